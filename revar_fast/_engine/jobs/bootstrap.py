"""The bootstrap as a job: resample, re-estimate, and compute a statistic of the estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._math.estimator import Spec, Status
from ..._system.types import Array
from .. import batches
from ..protocols import Outputs

SCHEMES = ("residual", "wild", "block", "stationary")


class Statistic(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def __call__(self, records: Array, future_errors: Callable[[int], Array]) -> Array:
        """`future_errors(steps)` draws (records, steps, q) errors that are independent of the estimates."""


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
    confidence_level: float  # only so that a checkpoint knows it

    @property
    def bytes_per_replicate(self) -> int:
        return batches.chunk_bytes(self.specs[0], len(self.y)) + 24 * int(np.prod(self.statistic.shape))

    def _moments(self, start: int, stop: int) -> Array:
        spec, nobs = self.specs[0], len(self.errors)
        if self.scheme in ("block", "stationary"):
            rows = batches.resample_rows(
                self.key, start, stop, nobs, nobs, self.block_length, self.scheme == "stationary"
            )
            return batches.moments_of_rows(spec, self.y, self.terms, rows + spec.lags)
        series = np.empty((stop - start, *self.y.shape))
        series[:, : spec.lags] = self.y[: spec.lags]
        if self.scheme == "wild":
            # The envelope is estimated partly from the products of the two parts, which one sign would leave fixed.
            signs = batches.resample_rows(self.key, start, stop, nobs, 4)[..., None]
            errors = (self.errors - self.immaterial) * (signs % 2 * 2.0 - 1) + self.immaterial * (signs // 2 * 2.0 - 1)
        else:
            errors = self.errors.take(batches.resample_rows(self.key, start, stop, nobs, nobs), axis=0)
        np.add(errors, self.drift, out=series[:, spec.lags :])
        return batches.moments_of_series(spec, batches.run_forward(self.beta, series), self.terms)

    def __call__(self, start: int, stop: int) -> Outputs:
        records = batches.estimate(self.specs, self._moments(start, stop), len(self.errors), self.start)
        usable = records["status"] == Status.OK

        def future_errors(steps: int) -> Array:
            return self.errors[batches.resample_rows(~self.key, start, stop, steps, len(self.errors))[usable]]

        draws = np.full((stop - start, *self.statistic.shape), np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            draws[usable] = self.statistic(records[usable], future_errors)
        failed = ~(usable & np.isfinite(draws).all(axis=tuple(range(1, draws.ndim))))
        draws[failed] = np.nan
        return {"draws": draws, "failed": failed, "unconverged": ~failed & (records["converged"] == 0)}
