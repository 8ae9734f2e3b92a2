"""Responses and variance shares as statistics of replicates, and the corrections that their bands need."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._engine.collectors import Distribution
from .._engine.jobs.bootstrap import BLOCK_SCHEMES, Replicates
from .._math import recursions
from .._math.bias import corrected_coefficients
from .._system.types import Array
from ..exceptions import CoverageWarning, warn
from ..model.intervals import Interval, percentile_interval, warn_about_two_steps, without_bias
from ..model.replication import Plan
from ..model.world import with_coefficients
from .shocks import Shocks


@dataclass(frozen=True)
class Responses:
    shocks: Shocks
    shape: tuple[int, ...]
    cumulative: bool
    shift: Array | float = field(default=0.0, compare=False)  # added to each replicate's beta
    scale: Array | float = field(default=1.0, compare=False)  # of each shock

    def at(self, estimates: Any) -> Array:
        beta = estimates["beta"] + self.shift
        responses = recursions.responses(beta, self.shocks.impact(beta, estimates["sigma"]) * self.scale, self.shape[0])
        return np.cumsum(responses, axis=-3) if self.cumulative else np.ascontiguousarray(responses)

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records)


@dataclass(frozen=True)
class Shares:
    shocks: Shocks
    shape: tuple[int, ...]
    normalize: bool

    def at(self, estimates: Any) -> Array:
        beta, sigma, steps = estimates["beta"], estimates["sigma"], self.shape[1]
        parts = np.cumsum(recursions.responses(beta, self.shocks.impact(beta, sigma), steps) ** 2, axis=-3)
        whole = parts
        if not self.normalize:
            whole = np.cumsum(recursions.responses(beta, np.linalg.cholesky(sigma), steps) ** 2, axis=-3)
        return np.ascontiguousarray(np.swapaxes(parts / whole.sum(axis=-1, keepdims=True), -2, -3))

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records)


@dataclass(frozen=True)
class _Pilot:
    """beta, with the logarithm of each shock's size as one more column."""

    shocks: Shocks
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        return np.dstack([replicates.records["beta"], np.log(self.shocks.sizes(replicates.records["sigma"]))])


def _biases(plan: Plan, shocks: Shocks, stage: int) -> tuple[Array, Array]:
    """Of beta, and the factor by which each shock comes out too large."""
    q, n = plan.fit.beta.shape
    mean = plan.pilot(stage).run(_Pilot(shocks, (q, n + 1))).mean.reshape(q, n + 1)
    return mean[:, :-1] - plan.truth["beta"], np.exp(mean[:, -1]) / shocks.sizes(plan.truth["sigma"])


def corrected(plan: Plan, statistic: Responses) -> tuple[Plan, Responses]:
    """Kilian's (1998) bootstrap after bootstrap, and its like for the size of each shock.

    The j-th Cholesky shock loses j degrees of freedom in the fit and again in each replicate.
    """
    if not plan.bias_correction:
        return plan, statistic
    fit, shocks, shift = plan.fit, statistic.shocks, np.zeros(plan.fit.beta.shape)
    bias, factor = _biases(plan, shocks, stage=1)
    if plan.corrects_coefficients:
        deviation = np.sqrt(np.diag(fit.sigma))
        if plan.scheme not in BLOCK_SCHEMES:
            # The bias grows with persistence, so it is measured again nearer the truth.
            plan = replace(
                plan, world=with_coefficients(fit, plan.world, corrected_coefficients(fit.beta, bias, deviation))
            )
            bias, factor = _biases(plan, shocks, stage=2)
        shift = corrected_coefficients(fit.beta, bias, deviation) - plan.truth["beta"] - bias
    scale = shocks.sizes(fit.sigma) / shocks.sizes(plan.truth["sigma"]) / factor**2
    return plan, replace(statistic, shift=shift, scale=scale)


def share_interval(plan: Plan, statistic: Shares, collected: Distribution) -> Interval:
    """Noise adds to every small share, in the fit and again in each replicate."""
    if not plan.bias_correction:
        return percentile_interval(collected)
    lower, upper, bias = without_bias(collected, statistic.at(plan.truth))
    return Interval(np.clip(lower, 0, 1), np.clip(upper, 0, 1), bias)


def warn_about_bands(plan: Plan, shocks: Shocks) -> None:
    warn_about_two_steps(plan)
    if plan.scheme == "wild" and shocks.kind != "unit":
        warn(
            f"the wild scheme hardly varies sigma, so its bands for {shocks.kind} shocks are too narrow. "
            "Use scheme='block', which also allows for heteroskedasticity",
            CoverageWarning,
        )
