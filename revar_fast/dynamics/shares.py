"""Variance shares as a statistic of replicates, and the corrections that their bands need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.collectors import Distribution
from .._engine.jobs.bootstrap import Replicates
from .._math import recursions
from .._math.arrays import diagonal
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..resampling.plan import Plan
from ..resampling.rules import Interval, percentile
from ..resampling.samplers import widening
from .shocks import Shocks, shock_covariance


def explained(beta: Array, impact: Array, steps: int) -> Array:
    """(..., steps, q, shocks): each shock's part of the forecast error variances."""
    return np.cumsum(recursions.responses(beta, impact, steps) ** 2, axis=-3)


@dataclass(frozen=True)
class Shares:
    shocks: Shocks
    shape: tuple[int, ...]
    normalize: bool

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None = None) -> Array:
        """Of every shock, at one standard deviation."""
        impact = self.shocks.every_impact(beta, sigma, replicates)
        if self.shocks.kind == "given":
            return impact * np.sqrt(diagonal(shock_covariance(impact, sigma)))[..., None, :]
        return impact

    def at(self, estimates: Any, replicates: Replicates | None = None) -> Array:
        beta, sigma = estimates["beta"], estimates["sigma"]
        steps, shocks = self.shape[1], self.shocks
        impact = self.impact(beta, sigma, replicates)
        parts = whole = explained(beta, impact, steps)
        if not self.normalize or impact.shape[-1] < impact.shape[-2]:
            whole = explained(beta, np.linalg.cholesky(sigma), steps)
        return np.ascontiguousarray(np.swapaxes(shocks.among(parts) / whole.sum(axis=-1, keepdims=True), -2, -3))

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records, replicates)


def _flattening(fit: Estimates, steps: Array | int) -> Array:
    """The factor by which noise in k coefficients shrinks the errors of shares after the first step: T / (T - k).

    That noise adds about k / T to each forecast variance, spread over all the shocks. A replicate's error is shrunk by
    it too, so taking out the mean error does not undo it. A penalty leaves little such noise.
    """
    return np.where(np.greater(steps, 1), fit.nobs / max(fit.nobs - kind_of(fit).lost_degrees, fit.nobs / 2), 1)


def share_interval(
    plan: Plan,
    collected: Distribution,
    estimate: Array,
    *,
    plug_in: Array,
    at_the_truth: Callable[[dict[str, Array]], Array],
    steps: Array | int,
    limits: tuple[Array | float, Array | float] = (0, 1),
) -> Interval:
    """The share less its bias, plus or minus the longer half of the errors' central interval.

    This is ours. The errors of a share are skewed away from 0 and 1, and which way depends on the unknown truth.
    The band holds `estimate`, whose bias a formula took out. `steps` says how far ahead each entry looks.
    """
    if not plan.rule.corrects:
        return percentile(collected, estimate)
    lower, upper = collected.interval()
    centre = collected.mean
    reach = np.maximum(upper - centre, centre - lower) * _flattening(plan.fit, steps)
    if plan.rule.in_responses != "nothing":  # a fit without lags, whose replicates are not yet corrected
        centre = plug_in - widening(plan.fit) * (centre - at_the_truth(plan.truth))
        reach = widening(plan.fit) * reach
    # Draws from a posterior keep the spread of a loose prior as a bias, so the band is laid around the estimate too.
    margin = 0 if plan.sampler.refits else reach
    lower = np.minimum(centre - reach, estimate - margin)
    upper = np.maximum(centre + reach, estimate + margin)
    return Interval(np.clip(lower, *limits), np.clip(upper, *limits), estimate - centre)
