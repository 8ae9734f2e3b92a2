"""A backtest as a job. A replicate is one forecast origin of one sample; sample 0 is the data itself.

An origin is the number of rows before the first forecast.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._math import recursions, stability
from ..._math.arrays import diagonal
from ..._math.bvar import fit_bvar, tamed
from ..._math.estimator import Spec
from ..._math.recursions import build_terms
from ..._math.rows import Weighting
from ..._system.limits import check_memory
from ..._system.types import Array
from .. import batches
from ..protocols import Outputs


@dataclass(frozen=True, eq=False)
class Windows:
    """Consecutive origins of one sample."""

    y: Array
    exog: Array
    origins: range
    length: int  # the most rows that a fit may use
    steps: int
    weighting: Weighting | None
    refits: range  # the origins at which models are fitted; the first is at or before the first of `origins`
    moments: dict[tuple[int, int], Array] = field(default_factory=dict)  # shared by models with the same regressors

    @property
    def fitted(self) -> Windows:
        return replace(self, origins=self.refits)

    @property
    def fit_of(self) -> Array:
        """For each origin, the place of its last fit among those."""
        return (self.ends - self.refits.start) // self.refits.step

    @property
    def ends(self) -> Array:
        return np.array(self.origins)

    @property
    def starts(self) -> Array:
        return np.maximum(self.ends - self.length, 0)

    @property
    def targets(self) -> Array:
        """(origins, steps). Rows past the end repeat the last, and are never scored."""
        return np.minimum(self.ends[:, None] + np.arange(self.steps), len(self.y) - 1)

    @property
    def excluded(self) -> Array:
        return np.zeros(len(self.y), dtype=bool) if self.weighting is None else self.weighting.excluded > 0

    def unscored(self, lags: Array) -> Array:
        """(origins, steps, q): the forecasts of missing cells and excluded rows, and those with such a row as a lag."""
        n_before = np.concatenate([[0], np.cumsum(self.excluded)])
        starts_there = n_before[self.ends] > n_before[np.maximum(self.ends - lags, 0)]
        return (self.excluded[self.targets] | starts_there[:, None])[..., None] | np.isnan(self.y[self.targets])


class Predicted(NamedTuple):
    paths: Array  # (origins, steps, q), NaN on failure
    deviations: Array  # the same shape
    details: Array  # (origins, 5): converged, p, d, u, stable


def plain_deviations(beta: Array, sigma: Array, steps: int, added: Array | float) -> Array:
    """(..., steps, q). The error in the coefficients adds that share of sigma, at every step as at the first."""
    first, q = diagonal(sigma), sigma.shape[-1]
    later = recursions.responses(beta, np.eye(q), steps)[..., 1:, :, :]
    each = np.concatenate([first[..., None, :], np.sum(later @ sigma[..., None, :, :] * later, axis=-1)], axis=-2)
    return np.sqrt(np.cumsum(each, axis=-2) + (first * added)[..., None, :])


class Forecaster(Protocol):
    def __call__(self, windows: Windows) -> Predicted: ...


def _details(
    count: int, converged: Array | float, lags: int, rank: int, envelope_dim: int, stable: Array | float = 1
) -> Array:
    details = np.tile([1.0, lags, rank, envelope_dim, 1], (count, 1))
    details[:, 0], details[:, 4] = converged, stable
    return details


@dataclass(frozen=True, eq=False)
class FixedModel:
    """The compiled estimator at fixed dimensions, on updated moments."""

    specs: tuple[Spec, ...]
    trend: str
    start: Array | None

    def __call__(self, windows: Windows) -> Predicted:
        spec, terms = self.specs[0], build_terms(self.trend, windows.exog, first_row=0)
        key, fitted = (spec.lags, spec.n_terms), windows.fitted
        if key not in windows.moments:
            windows.moments[key] = batches.rolling_moments(spec, windows.y, terms, windows.length, windows.refits)
        nobs = fitted.ends - fitted.starts - spec.lags
        records = batches.estimate(self.specs, windows.moments[key], nobs, self.start)[windows.fit_of]
        history = windows.y[windows.ends[:, None] + np.arange(-spec.lags, 0)]
        drift = recursions.drift(records["intercept"], records["term_coefs"], terms[windows.targets])
        dimensions = (spec.rank, spec.envelope_dim) if len(self.specs) == 1 else (spec.n_series, spec.n_series)
        details = _details(len(records), records["converged"], spec.lags, *dimensions, stability.are_stable(records))
        n_lagged = spec.rank * spec.shared_lags + spec.own_order if spec.own_order else spec.rank * spec.lags
        used = 0 if spec.shrinkage else n_lagged + spec.n_terms + 1
        used = used - spec.fixed.sum(axis=1)
        added = 2 * used / np.maximum(nobs[windows.fit_of, None] - used, 1)
        deviations = plain_deviations(records["beta"], records["sigma"], windows.steps, added)
        return Predicted(recursions.forecast_paths(records["beta"], history, drift), deviations, details)


@dataclass(frozen=True)
class Baseline:
    """Each series on its own: its mean, or an AR(1) with a constant."""

    lags: int

    def _estimates(self, windows: Windows) -> Array:
        """As `fit_each_series` has them. A series with gaps has rows of its own."""
        y, sizes = windows.y, (windows.starts, windows.ends, self.lags)
        counts = ~(windows.excluded if windows.weighting is None else windows.weighting.spoilt(self.lags))
        estimates = batches.fit_each_series(y, *sizes, counts)
        for j in np.flatnonzero(np.isnan(y).any(axis=0)):
            is_observed = ~np.isnan(y[:, j] + np.roll(y[:, j], self.lags))
            estimates[..., [j]] = batches.fit_each_series(y[:, [j]], *sizes, counts & is_observed)
        return estimates

    def __call__(self, windows: Windows) -> Predicted:
        mean, before, slope, variance = self._estimates(windows.fitted)[:, windows.fit_of]
        rows = np.where(np.isnan(windows.y), 0, np.arange(len(windows.y))[:, None])
        last = np.maximum.accumulate(rows)[windows.ends - 1]
        n_late = windows.ends[:, None] - 1 - last
        paths, variances = [np.take_along_axis(windows.y, last, axis=0)], [np.zeros(mean.shape)]
        for _ in range(windows.steps + n_late.max()):
            paths.append(mean + slope * (paths[-1] - before))
            variances.append(variance + slope**2 * variances[-1])
        wanted = n_late[:, None] + 1 + np.arange(windows.steps)[:, None]
        path, spread = (np.take_along_axis(np.stack(part, axis=1), wanted, axis=1) for part in (paths, variances))
        return Predicted(path, np.sqrt(spread), _details(len(mean), 1, self.lags, 0, 0))


@dataclass(frozen=True)
class RandomWalk(Baseline):
    """With each series' mean change as its drift."""

    def _estimates(self, windows: Windows) -> Array:
        changes = np.diff(windows.y, axis=0, prepend=np.nan)
        changes[windows.excluded | np.roll(windows.excluded, 1)] = np.nan
        parts = np.nan_to_num([~np.isnan(changes), changes, changes**2]).cumsum(axis=1)
        count, total, squares = parts[:, windows.ends - 1] - parts[:, windows.starts]
        drift = total / count
        return np.array([drift, 0 * drift, np.ones(drift.shape), (squares - total * drift) / (count - 1)])


@dataclass(frozen=True)
class Bayesian:
    """The Minnesota BVAR with a common volatility."""

    lags: int

    @staticmethod
    def _rows(windows: Windows, end: int) -> Array:
        y, excluded = (rows[max(end - windows.length, 0) : end] for rows in (windows.y, windows.excluded))
        if excluded.all():
            raise np.linalg.LinAlgError
        return tamed(y, excluded)

    def __call__(self, windows: Windows) -> Predicted:
        q = windows.y.shape[1]
        paths, deviations = np.full((2, len(windows.origins), windows.steps, q), np.nan)
        for place, end in enumerate(windows.refits):
            with suppress(np.linalg.LinAlgError):
                beta, intercept, sigma = fit_bvar(rows := self._rows(windows, end), self.lags)
                for i in np.flatnonzero(windows.fit_of == place):
                    y = rows if windows.origins[i] == end else self._rows(windows, windows.origins[i])
                    paths[i] = recursions.forecast_paths(beta, y[-self.lags :], np.tile(intercept, (windows.steps, 1)))
                    deviations[i] = plain_deviations(beta, sigma, windows.steps, 0)
        return Predicted(paths, deviations, _details(len(paths), 1, self.lags, q, q))


@dataclass(frozen=True, eq=False)
class Origins:
    forecasters: dict[str, Forecaster]
    y: Array
    exog: Array
    origins: tuple[int, int]
    length: int
    steps: int
    block_length: float
    key: Array
    bytes_per_replicate: int
    weighting: Weighting | None = None
    refit_every: int = 1

    def natural_stop(self, stop: int) -> int:
        """The next one that splits no fit's origins, so that no fit is made twice."""
        count = len(range(*self.origins))
        return stop + min(-(stop % count) % self.refit_every, -stop % count)

    def _windows(self, number: int, origins: range) -> Windows:
        rows: Any = slice(None)
        if number:
            rows = batches.resample_rows(
                self.key, number - 1, number, len(self.y), len(self.y), self.block_length, True
            )[0]
        return Windows(
            self.y[rows],
            self.exog[rows],
            origins,
            self.length,
            self.steps,
            self.weighting and self.weighting.rows(rows),
            range(origins.start - (origins.start - self.origins[0]) % self.refit_every, origins.stop, self.refit_every),
        )

    def __call__(self, start: int, stop: int) -> Outputs:
        origins = range(*self.origins)
        errors, spreads, details, unscored = [], [], [], []
        for number in range(start // len(origins), (stop - 1) // len(origins) + 1):
            done = number * len(origins)
            windows = self._windows(number, origins[max(start - done, 0) : stop - done])
            with np.errstate(all="ignore"):
                forecasts, deviations, reports = zip(
                    *(forecaster(windows) for forecaster in self.forecasters.values()), strict=True
                )
                errors.append(windows.y[windows.targets][:, None] - np.stack(forecasts, axis=1))
            spreads.append(np.stack(deviations, axis=1))
            details.append(np.stack(reports, axis=1))
            unscored.append(windows.unscored(details[-1][..., 1].max(axis=1).astype(int)))
        return {
            "errors": np.concatenate(errors),
            "deviations": np.concatenate(spreads),
            "details": np.concatenate(details),
            "unscored": np.concatenate(unscored),
        }


class Scores:
    """Every error on the data, and only the summed squares on the resampled series."""

    def __init__(self, n_models: int, n_test: int, steps: int, n_series: int, n_resamples: int) -> None:
        self.n_origins = n_test + steps - 1
        size = 32 * n_models * steps * (self.n_origins * n_series + n_resamples)
        check_memory(size, "the backtest's results", "Ask for fewer steps or resamples")
        # The row that origin i forecasts at step h is test row i + h - (steps - 1).
        test_row = np.arange(self.n_origins)[:, None] + np.arange(steps) - (steps - 1)
        self.scored = (test_row >= 0) & (test_row < n_test)
        self.by_origin = np.full((self.n_origins, n_models, steps, n_series), np.nan)
        self.deviations = np.full(self.by_origin.shape, np.nan)
        self.dimensions = np.zeros((self.n_origins, n_models, 3))
        self.squares, self.counts = np.zeros((2, n_resamples + 1, n_models, steps))
        self.trouble = np.zeros(2, dtype=np.int64)  # fits that failed, and that did not converge
        self.unstable = np.zeros(n_models, dtype=np.int64)  # on the data

    def add(self, start: int, outputs: Outputs) -> None:
        errors, details = outputs["errors"], outputs["details"]
        sample, origin = np.divmod(start + np.arange(len(errors)), self.n_origins)
        unscored = outputs["unscored"][:, None]
        failed: Array = np.any(~np.isfinite(errors) & ~unscored, axis=(2, 3))
        errors = np.where(failed[..., None, None] | unscored, np.nan, errors)
        self.trouble += failed.sum(), np.sum(~failed & (details[..., 0] == 0))
        self.by_origin[origin[sample == 0]] = errors[sample == 0]
        self.deviations[origin[sample == 0]] = np.where(unscored, np.nan, outputs["deviations"])[sample == 0]
        self.dimensions[origin[sample == 0]] = details[sample == 0, :, 1:4]
        self.unstable += np.sum((sample == 0)[:, None] & ~failed & (details[..., 4] == 0), axis=0)
        scored = self.scored[origin] & ~outputs["unscored"].all(axis=2)
        counted = np.broadcast_to(scored[:, None] & ~np.any(failed, axis=1, keepdims=True)[..., None], errors.shape[:3])
        np.add.at(self.squares, sample, np.where(counted, np.nansum(errors**2, axis=-1), 0))
        np.add.at(self.counts, sample, counted)

    def state(self, n_done: int) -> Outputs:
        return {
            "by_origin": self.by_origin,
            "deviations": self.deviations,
            "dimensions": self.dimensions,
            "squares": self.squares,
            "counts": self.counts,
            "trouble": self.trouble,
            "unstable": self.unstable,
        }

    def by_test_row(self, by_origin: Array) -> Array:
        """(models, n_test, steps, q)."""
        columns = [by_origin[self.scored[:, step], :, step] for step in range(self.scored.shape[1])]
        return np.stack(columns, axis=2).swapaxes(0, 1)

    def rmsfe(self) -> Array:
        """(models, 1 + n_resamples, steps)."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(self.squares / self.counts).swapaxes(0, 1)
