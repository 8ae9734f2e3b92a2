"""The bootstrap as a job: resample, re-estimate, and compute a statistic of the estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..._math.estimator import Spec, Status
from ..._math.level_pull import Pull, estimated_beside
from ..._math.reweighting import Reweighting
from ..._math.selection.cells import Frames
from ..._math.selection.rule import Request
from ..._system.types import Array
from .. import batches
from ..functions import ESTIMATOR_STREAM, UserFunction
from ..protocols import Outputs
from .replicate_gaps import SameGaps
from .replicate_weights import estimated_again
from .schemes import Scheme
from .users_estimator import estimated_by


class Reweighted(NamedTuple):
    """Where each Sigma comes from, in replicates that refit nothing."""

    errors: Array  # (nobs, q)
    estimate: Array  # their covariance
    weights: Array  # (records, nobs), which sum to 1
    sigma: Array  # (records, q, q): their covariance under those


@dataclass(frozen=True, eq=False)
class Replicates:
    """The replicates of a chunk that could be fitted."""

    numbers: Array
    records: Array
    dimensions: Array | None  # (records, 2), if they were chosen again
    moments: Array
    series: Array | None  # (records, rows, q), with the cells of any gaps; the block schemes rebuild none
    future_errors: Callable[[int], Array]  # (records, steps, q) for that many steps, independent of the estimates
    drawn: Callable[[], Array]  # (records, nobs): which error each row got, in the residual scheme
    weights: Array | None  # by row of y: the fit's, or (records, rows) if each replicate estimated its own
    reweighted: Reweighted | None = None
    are_exact: bool = False  # whether the records are true parameters, or draws of them, and no estimates


class Statistic(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def __call__(self, replicates: Replicates) -> Array: ...


@dataclass(frozen=True)
class WithOneMoreStep:
    """Responses (steps, q, shocks), and after them something else that the same run should measure."""

    of: Statistic
    extra: Callable[[Replicates], Array]  # which broadcasts to (replicates, q, shocks)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.of.shape[0] + 1, *self.of.shape[1:]

    def __call__(self, replicates: Replicates) -> Array:
        values = np.empty((len(replicates.records), *self.shape))
        values[:, :-1] = self.of(replicates)
        values[:, -1] = self.extra(replicates)
        return values


@dataclass(frozen=True, eq=False)
class Resampler:
    specs: tuple[Spec, ...]
    y: Array
    terms: Array
    beta: Array
    drift: Array  # (nobs, q): the fitted constant, trend and exogenous part
    errors: Array  # (nobs, q)
    immaterial: Array  # (nobs, q): the part of the errors outside the envelope
    scheme: Scheme
    block_length: float
    start: Array | None
    key: Array
    statistic: Statistic
    request: Request | None = None  # to choose the rank and envelope again in each replicate
    weights: Array | None = None  # by row of y; `errors` has the rows that count, each times its weight's root
    reweighting: Reweighting | None = None  # otherwise the weights are held fixed
    guesses: Frames = field(default_factory=dict)  # envelopes from which that choice starts
    only_walks: bool = False  # whether that choice spares its leading cells their races
    gaps: SameGaps | None = None
    pull: Pull | None = None
    estimator: UserFunction | None = None  # the user's, in place of the specs'

    @property
    def bytes_per_replicate(self) -> int:
        size = batches.chunk_bytes(self.specs[0], len(self.y)) + 24 * int(np.prod(self.statistic.shape))
        return size if self.reweighting is None else size + 16 * len(self.y) * self.specs[0].n_columns

    def _drawn(self, start: int, stop: int) -> Array:
        nobs = len(self.errors)
        return batches.resample_rows(self.key, start, stop, nobs, nobs, self.block_length, self.scheme.runs == "random")

    @property
    def _counted(self) -> Array:
        """The rows of y that are explained."""
        return np.arange(self.specs[0].lags, len(self.y)) if self.weights is None else np.flatnonzero(self.weights)

    def _resampled_errors(self, start: int, stop: int) -> Array:
        if self.scheme.draws != "signs":
            return self.errors.take(self._drawn(start, stop), axis=0)
        # The envelope is estimated partly from the products of the two parts, which one sign would leave fixed.
        signs = batches.resample_rows(self.key, start, stop, len(self.errors), 4)[..., None]
        return (self.errors - self.immaterial) * (signs % 2 * 2.0 - 1) + self.immaterial * (signs // 2 * 2.0 - 1)

    @property
    def _weights_follow_errors(self) -> bool:
        """A weight under t errors belongs to its error. Any other belongs to its row."""
        return self.reweighting is not None and self.reweighting.kind == "t"

    def _error_weights(self, start: int, stop: int) -> Array | None:
        """(replicates, rows of y), or one set for all: the weight that each row's error is drawn for."""
        if self.weights is None or self.scheme.draws == "signs" or not self._weights_follow_errors:
            return self.weights
        weights = np.zeros((stop - start, len(self.y)))
        weights[:, self._counted] = self.weights[self._counted][self._drawn(start, stop)]
        return weights

    def _inputs(self, errors: Array, weights: Array | None) -> Array:
        """The presample, and then each row's error and drift."""
        lags = self.specs[0].lags
        series = np.empty((len(errors), *self.y.shape))
        series[:, :lags] = self.y[:lags] if self.gaps is None else self.gaps.presample
        if weights is None:
            np.add(errors, self.drift, out=series[:, lags:])
            return series
        # A row that does not count still feeds the next, so it gets an ordinary error.
        spare = np.arange(len(self.drift))[::-1] % len(self.errors)
        series[:, lags:] = errors[:, spare] * (weights[..., lags:, None] == 0)
        series[:, self._counted] = errors / np.sqrt(weights[..., self._counted, None])
        series[:, lags:] += self.drift
        return series

    def _future_errors(self, start: int, stop: int, steps: int) -> Array:
        rows = batches.resample_rows(~self.key, start, stop, steps, len(self.errors))
        if self.weights is None or not self._weights_follow_errors:
            return self.errors[rows]
        return self.errors[rows] / np.sqrt(self.weights[self._counted][rows, None])

    def _refit_series(self, start: int, stop: int, series: Array, weights: Array | None) -> Replicates:
        if self.gaps is not None:
            settings = len(self.errors), self.start, self.request, self.guesses
            records, moments, dimensions = self.gaps.estimate(self.specs, series, self.terms, *settings)
            return self._usable(start, stop, records, moments, dimensions, series, weights)
        if self.estimator is not None:
            function = self.estimator.seeded(self.key, ESTIMATOR_STREAM)
            records = estimated_by(function, self.specs[0], series, self.terms, start)
            moments = batches.moments_of_series(self.specs[0], series, self.terms)
            return self._usable(start, stop, records, moments, None, series, None)
        if weights is None:
            return self._refit(start, stop, batches.moments_of_series(self.specs[0], series, self.terms), series, None)
        if self.reweighting is not None:
            weights = estimated_again(self.reweighting, series, self.terms, np.broadcast_to(weights, series.shape[:2]))
        moments = batches.moments_of_rows(self.specs[0], series, self.terms, self._counted[None], weights)
        return self._refit(start, stop, moments, series, weights)

    def _refit_rows(self, start: int, stop: int) -> Replicates:
        """The block schemes, which draw rows of the data with their lags and weights."""
        rows = self._counted[self._drawn(start, stop)]
        moments = batches.moments_of_rows(self.specs[0], self.y[None], self.terms, rows, self.weights)
        return self._refit(start, stop, moments, None, self.weights)

    def _estimate(self, moments: Array) -> Array:
        solve = partial(batches.estimate, self.specs, nobs=len(self.errors), start=self.start)
        return estimated_beside(self.pull, solve, moments, self.specs[0].n_terms)

    def _refit(self, start: int, stop: int, moments: Array, series: Array | None, weights: Array | None) -> Replicates:
        nobs = len(self.errors)
        if self.request is None:
            records = self._estimate(moments)
            dimensions = None
        else:
            choice = self.request, moments, nobs, self.guesses, self.only_walks
            records, dimensions = batches.choose_and_estimate(self.specs[0], *choice)
        return self._usable(start, stop, records, moments, dimensions, series, weights)

    def _usable(
        self,
        start: int,
        stop: int,
        records: Array,
        moments: Array,
        dimensions: Array | None,
        series: Array | None,
        weights: Array | None,
    ) -> Replicates:
        usable = records["status"] == Status.OK
        kept = slice(None) if usable.all() else usable
        return Replicates(
            numbers=np.arange(start, stop)[kept],
            records=records[kept],
            dimensions=None if dimensions is None else dimensions[kept],
            moments=moments[kept],
            series=None if series is None else series[kept],
            future_errors=lambda steps: self._future_errors(start, stop, steps)[kept],
            drawn=lambda: self._drawn(start, stop)[kept],
            weights=weights[kept] if weights is not None and weights.ndim > 1 and usable.any() else self.weights,
        )

    def _evaluate(self, start: int, stop: int) -> tuple[Replicates, Array]:
        if self.scheme.draws == "rows":
            replicates = self._refit_rows(start, stop)
        else:
            weights = self._error_weights(start, stop)
            series = batches.run_forward(self.beta, self._inputs(self._resampled_errors(start, stop), weights))
            replicates = self._refit_series(start, stop, series, weights)
        return replicates, self.statistic(replicates)

    def __call__(self, start: int, stop: int) -> Outputs:
        with np.errstate(over="ignore", invalid="ignore"):
            replicates, values = self._evaluate(start, stop)
        shape = (stop - start, *self.statistic.shape)
        places = replicates.numbers - start
        unconverged = np.zeros(stop - start, dtype=bool)
        unconverged[places] = replicates.records["converged"] == 0
        failed = np.ones(stop - start, dtype=bool)
        failed[places] = ~np.isfinite(values).all(axis=tuple(range(1, len(shape))))
        if failed.any():
            draws = np.full(shape, np.nan)
            draws[places] = values
            draws[failed] = np.nan
        else:
            draws = np.require(values, float, ["C", "W"])
        return {"draws": draws, "failed": failed, "unconverged": unconverged & ~failed}
