"""Variance shares as a statistic of replicates, and the corrections that their bands need."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.collectors import Distribution
from .._engine.jobs.bootstrap import Replicates
from .._math import recursions
from .._math.arrays import diagonal
from .._system.types import Array
from ..resampling.intervals import Interval, percentile_interval, without_bias
from ..resampling.plan import Plan
from .shocks import Shocks, shock_covariance

LEAST_CONTRAST = 0.02  # shares nearer equality than this sum of squares say nothing about the flattening
LEAST_SLOPE = 0.5


def explained(beta: Array, impact: Array, steps: int) -> Array:
    """(..., steps, q, shocks): each shock's part of the forecast error variances."""
    return np.cumsum(recursions.responses(beta, impact, steps) ** 2, axis=-3)


@dataclass(frozen=True)
class Shares:
    shocks: Shocks
    shape: tuple[int, ...]
    normalize: bool

    def at(self, estimates: Any, replicates: Replicates | None = None) -> Array:
        beta, sigma = estimates["beta"], estimates["sigma"]
        steps, shocks = self.shape[1], self.shocks
        impact = shocks.every_impact(beta, sigma, replicates)
        if shocks.kind == "given":
            impact = impact * np.sqrt(diagonal(shock_covariance(impact, sigma)))[..., None, :]
        parts = whole = explained(beta, impact, steps)
        if not self.normalize or impact.shape[-1] < impact.shape[-2]:
            whole = explained(beta, np.linalg.cholesky(sigma), steps)
        return np.ascontiguousarray(np.swapaxes(shocks.among(parts) / whole.sum(axis=-1, keepdims=True), -2, -3))

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records, replicates)


@dataclass(frozen=True)
class _Contrast:
    """How far the shares of all the shocks go in the direction of given departures from equality."""

    shares: Shares
    departures: Array
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        return np.sum(self.shares(replicates) * self.departures, axis=-1)


def stretch(plan: Plan, shocks: Shocks, steps: int) -> Array:
    """(q, steps, 1): the factor 1 / s^2 by which the bands of each series' shares are stretched.

    This is ours. Noise gives every shock a share, which moves all shares towards equality and shrinks their errors with
    them. If d holds the true shares less their mean, and w a replicate's shares, a pilot measures the slope
    s = E(w'd) / d'd. It is squared because the fit flattens the shares once, and each replicate again.
    """
    shape = (plan.fit.n_series, steps)
    if shocks.kind == "instrument":
        return np.ones((*shape, 1))
    statistic = Shares(replace(shocks, columns=None), shape, normalize=True)
    shares = statistic.at(plan.truth)
    departures = shares - shares.mean(axis=-1, keepdims=True)
    kept = plan.rough_mean(_Contrast(statistic, departures, shape), stage=1)
    slope = (kept + LEAST_CONTRAST) / (np.sum(departures**2, axis=-1) + LEAST_CONTRAST)
    return np.clip(slope, LEAST_SLOPE, 1)[..., None] ** -2.0


def stretched_interval(collected: Distribution, truth: Array, factor: Array) -> Interval:
    """The interval without its bias, with each end `factor` times as far from the truth of the replicates."""
    lower, upper, bias = without_bias(collected, truth)
    return Interval(truth + factor * (lower - truth), truth + factor * (upper - truth), factor * bias)


def share_interval(plan: Plan, statistic: Shares, collected: Distribution) -> Interval:
    if not plan.bias_correction:
        return percentile_interval(collected)
    if plan.draws_truths:
        lower, upper, bias = percentile_interval(collected)
    else:
        factor = stretch(plan, statistic.shocks, statistic.shape[1])
        lower, upper, bias = stretched_interval(collected, statistic.at(plan.truth), factor)
    return Interval(np.clip(lower, 0, 1), np.clip(upper, 0, 1), bias)
