"""A backtest as a job. A replicate is one forecast origin of one sample; sample 0 is the data itself.

An origin is the number of rows before the first forecast.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..._math import recursions
from ..._math.estimator import Spec
from ..._math.recursions import build_terms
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
    moments: dict[tuple[int, int], Array] = field(default_factory=dict)  # shared by models with the same regressors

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


class Forecaster(Protocol):
    def __call__(self, windows: Windows) -> tuple[Array, Array]:
        """Forecasts (origins, steps, q), NaN on failure, and for each origin (converged, lags, rank, envelope_dim)."""


def _details(count: int, converged: Array | float, lags: int, rank: int, envelope_dim: int) -> Array:
    details = np.tile([1.0, lags, rank, envelope_dim], (count, 1))
    details[:, 0] = converged
    return details


@dataclass(frozen=True, eq=False)
class FixedModel:
    """The compiled estimator at fixed dimensions, on updated moments."""

    specs: tuple[Spec, ...]
    trend: str
    start: Array | None

    def __call__(self, windows: Windows) -> tuple[Array, Array]:
        spec, terms = self.specs[0], build_terms(self.trend, windows.exog, first_row=0)
        key = spec.lags, spec.n_terms
        if key not in windows.moments:
            windows.moments[key] = batches.rolling_moments(spec, windows.y, terms, windows.length, windows.origins)
        records = batches.estimate(
            self.specs, windows.moments[key], windows.ends - windows.starts - spec.lags, self.start
        )
        history = windows.y[windows.ends[:, None] + np.arange(-spec.lags, 0)]
        drift = recursions.drift(records["intercept"], records["term_coefs"], terms[windows.targets])
        dimensions = (spec.rank, spec.envelope_dim) if len(self.specs) == 1 else (spec.n_series, spec.n_series)
        details = _details(len(records), records["converged"], spec.lags, *dimensions)
        return recursions.forecast_paths(records["beta"], history, drift), details


@dataclass(frozen=True)
class Baseline:
    """Each series on its own: its mean, or an AR(1) with a constant."""

    lags: int

    def __call__(self, windows: Windows) -> tuple[Array, Array]:
        starts, ends = windows.starts, windows.ends - self.lags
        y = windows.y[: windows.ends[-1]] - windows.y[0]

        def mean(rows: Array) -> Array:
            sums = np.cumsum(rows, axis=0)
            return (sums[ends - 1] - sums[starts - 1] * (starts > 0)[:, None]) / (ends - starts)[:, None]

        now, before = y[self.lags :], y[: len(y) - self.lags]
        now_mean = mean(now)
        before_mean, slope = now_mean, np.zeros_like(now_mean)
        if self.lags:
            before_mean = mean(before)
            slope = (mean(now * before) - now_mean * before_mean) / (mean(before**2) - before_mean**2)
        paths = [y[windows.ends - 1]]
        for _ in range(windows.steps):
            paths.append(now_mean + slope * (paths[-1] - before_mean))
        return np.stack(paths[1:], axis=1) + windows.y[0], _details(len(ends), 1, self.lags, 0, 0)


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

    def _sample(self, number: int) -> tuple[Array, Array]:
        if number == 0:
            return self.y, self.exog
        rows = batches.resample_rows(self.key, number - 1, number, len(self.y), len(self.y), self.block_length, True)[0]
        return self.y[rows], self.exog[rows]

    def __call__(self, start: int, stop: int) -> Outputs:
        origins = range(*self.origins)
        errors, details = [], []
        for number in range(start // len(origins), (stop - 1) // len(origins) + 1):
            done = number * len(origins)
            windows = Windows(
                *self._sample(number), origins[max(start - done, 0) : stop - done], self.length, self.steps
            )
            with np.errstate(all="ignore"):
                forecasts, reports = zip(
                    *(forecaster(windows) for forecaster in self.forecasters.values()), strict=True
                )
                errors.append(windows.y[windows.targets][:, None] - np.stack(forecasts, axis=1))
            details.append(np.stack(reports, axis=1))
        return {"errors": np.concatenate(errors), "details": np.concatenate(details)}


class Scores:
    """Every error on the data, and only the summed squares on the resampled series."""

    def __init__(self, n_models: int, n_test: int, steps: int, n_series: int, n_resamples: int) -> None:
        self.n_origins = n_test + steps - 1
        size = 16 * n_models * steps * (self.n_origins * n_series + n_resamples)
        check_memory(size, "the backtest's results", "Ask for fewer steps or resamples")
        # The row that origin i forecasts at step h is test row i + h - (steps - 1).
        test_row = np.arange(self.n_origins)[:, None] + np.arange(steps) - (steps - 1)
        self.scored = (test_row >= 0) & (test_row < n_test)
        self.by_origin = np.zeros((self.n_origins, n_models, steps, n_series))
        self.dimensions = np.zeros((self.n_origins, n_models, 3))
        self.squares, self.counts = np.zeros((2, n_resamples + 1, n_models, steps))
        self.trouble = np.zeros(2, dtype=np.int64)  # fits that failed, and that did not converge

    def add(self, start: int, outputs: Outputs) -> None:
        errors, details = outputs["errors"], outputs["details"]
        sample, origin = np.divmod(start + np.arange(len(errors)), self.n_origins)
        failed: Array = np.any(~np.isfinite(errors), axis=(2, 3))
        errors = np.where(failed[..., None, None], np.nan, errors)
        self.trouble += failed.sum(), np.sum(~failed & (details[..., 0] == 0))
        self.by_origin[origin[sample == 0]] = errors[sample == 0]
        self.dimensions[origin[sample == 0]] = details[sample == 0, :, 1:]
        counted = self.scored[origin][:, None] & ~failed[..., None]
        np.add.at(self.squares, sample, np.where(counted, np.sum(errors**2, axis=-1), 0))
        np.add.at(self.counts, sample, counted)

    def state(self, n_done: int) -> Outputs:
        return {name: getattr(self, name) for name in ("by_origin", "dimensions", "squares", "counts", "trouble")}

    def errors(self) -> Array:
        """(models, n_test, steps, q)."""
        columns = [self.by_origin[self.scored[:, step], :, step] for step in range(self.scored.shape[1])]
        return np.stack(columns, axis=2).swapaxes(0, 1)

    def rmsfe(self) -> Array:
        """(models, 1 + n_resamples, steps)."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(self.squares / self.counts).swapaxes(0, 1)
