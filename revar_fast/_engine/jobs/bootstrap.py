"""The bootstrap as a job: resample, re-estimate, and compute a statistic of the estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._math.estimator import Spec, Status
from ..._math.selection.rule import Request
from ..._system.types import Array
from .. import batches
from ..protocols import Outputs

BLOCK_SCHEMES = ("block", "stationary")
SCHEMES = ("residual", "wild", *BLOCK_SCHEMES)


@dataclass(frozen=True, eq=False)
class Replicates:
    """The replicates of a chunk that could be fitted."""

    numbers: Array
    records: Array
    dimensions: Array | None  # (records, 2), if they were chosen again
    moments: Array
    series: Array | None  # (records, rows, q); the block schemes rebuild none
    future_errors: Callable[[int], Array]  # (records, steps, q) for that many steps, independent of the estimates
    drawn: Callable[[], Array]  # (records, nobs): which error each row got, in the residual scheme


class Statistic(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def __call__(self, replicates: Replicates) -> Array: ...


@dataclass(frozen=True, eq=False)
class Resampler:
    specs: tuple[Spec, ...]
    y: Array
    terms: Array
    beta: Array
    drift: Array  # (nobs, q): the fitted constant, trend and exogenous part
    errors: Array  # (nobs, q)
    immaterial: Array  # (nobs, q): the part of the errors outside the envelope
    scheme: str
    block_length: float
    start: Array | None
    key: Array
    statistic: Statistic
    request: Request | None = None  # to choose the rank and envelope again in each replicate
    weights: Array | None = None  # by row of y; they are held fixed, and `errors` has the rows that count
    # Only so that a checkpoint knows them:
    confidence_level: float = 0
    bias_correction: bool = False

    @property
    def bytes_per_replicate(self) -> int:
        return batches.chunk_bytes(self.specs[0], len(self.y)) + 24 * int(np.prod(self.statistic.shape))

    def _drawn(self, start: int, stop: int) -> Array:
        return batches.resample_rows(self.key, start, stop, len(self.errors), len(self.errors), self.block_length)

    def _draw(self, start: int, stop: int) -> tuple[Array, Array | None]:
        """The moments, and the series if the scheme has any."""
        spec, nobs = self.specs[0], len(self.errors)
        counted = spec.lags + np.arange(nobs) if self.weights is None else np.flatnonzero(self.weights)
        if self.scheme in BLOCK_SCHEMES:
            rows = batches.resample_rows(
                self.key, start, stop, nobs, nobs, self.block_length, self.scheme == "stationary"
            )
            return batches.moments_of_rows(spec, self.y[None], self.terms, counted[rows], self.weights), None
        series = np.empty((stop - start, *self.y.shape))
        series[:, : spec.lags] = self.y[: spec.lags]
        if self.scheme == "wild":
            # The envelope is estimated partly from the products of the two parts, which one sign would leave fixed.
            signs = batches.resample_rows(self.key, start, stop, nobs, 4)[..., None]
            errors = (self.errors - self.immaterial) * (signs % 2 * 2.0 - 1) + self.immaterial * (signs // 2 * 2.0 - 1)
        else:
            errors = self.errors.take(self._drawn(start, stop), axis=0)
        if self.weights is None:
            np.add(errors, self.drift, out=series[:, spec.lags :])
            return batches.moments_of_series(spec, batches.run_forward(self.beta, series), self.terms), series
        # A row that does not count still feeds the next, so it gets an ordinary error.
        series[:, spec.lags :] = errors[:, np.arange(len(self.drift))[::-1] % nobs] * (
            self.weights[spec.lags :, None] == 0
        )
        series[:, counted] = errors / np.sqrt(self.weights[counted, None])
        series[:, spec.lags :] += self.drift
        batches.run_forward(self.beta, series)
        return batches.moments_of_rows(spec, series, self.terms, counted[None], self.weights), series

    def __call__(self, start: int, stop: int) -> Outputs:
        moments, series = self._draw(start, stop)
        if self.request is None:
            records, dimensions = batches.estimate(self.specs, moments, len(self.errors), self.start), None
        else:
            records, dimensions = batches.choose_and_estimate(self.specs[0], self.request, moments, len(self.errors))
        usable = records["status"] == Status.OK

        def future_errors(steps: int) -> Array:
            return self.errors[batches.resample_rows(~self.key, start, stop, steps, len(self.errors))[usable]]

        draws = np.full((stop - start, *self.statistic.shape), np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            kept = slice(None) if usable.all() else usable
            draws[kept] = self.statistic(
                Replicates(
                    numbers=np.arange(start, stop)[kept],
                    records=records[kept],
                    dimensions=None if dimensions is None else dimensions[kept],
                    moments=moments[kept],
                    series=None if series is None else series[kept],
                    future_errors=future_errors,
                    drawn=lambda: self._drawn(start, stop)[kept],
                )
            )
        failed = ~(usable & np.isfinite(draws).all(axis=tuple(range(1, draws.ndim))))
        draws[failed] = np.nan
        return {"draws": draws, "failed": failed, "unconverged": ~failed & (records["converged"] == 0)}
