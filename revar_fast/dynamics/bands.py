"""Responses as a statistic of replicates, and the corrections that their bands need."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import BLOCK_SCHEMES, Replicates
from .._kernels import bindings
from .._math import recursions
from .._math.bias import corrected_coefficients, no_less_stable
from .._math.transforms import InLevels
from .._system.types import Array
from ..exceptions import CoverageWarning, warn
from ..model.var_fit import VARFit
from ..resampling.data_generating_process import with_coefficients
from ..resampling.intervals import warn_about_persistence, warn_about_the_model
from ..resampling.plan import Plan
from ..resampling.procedure import plan_for_bands
from .identification.instrument import block_options
from .shocks import Shocks


@dataclass(frozen=True)
class Responses:
    shocks: Shocks
    shape: tuple[int, ...]
    cumulative: bool | tuple[int, ...] | InLevels
    shift: Array | float = field(default=0.0, compare=False)  # added to each replicate's beta
    scale: Array | float = field(default=1.0, compare=False)  # of each shock
    df_correction: bool = False  # whether that is in `scale`, so that a checkpoint knows

    def coefficients(self, estimates: Any) -> Array:
        """Each replicate's beta, shifted as far as makes it no less stable."""
        betas, sigmas = estimates["beta"], estimates["sigma"]
        if not np.any(self.shift):
            return betas
        shifted = betas + self.shift
        for i in np.flatnonzero(~bindings.prove_each_stable(shifted, sigmas)):
            shifted[i] = no_less_stable(betas[i], -np.asarray(self.shift), np.sqrt(np.diag(sigmas[i])))
        return shifted

    def at(self, estimates: Any, replicates: Replicates | None = None) -> Array:
        beta = self.coefficients(estimates)
        impact = self.shocks.impact(beta, estimates["sigma"], replicates) * self.scale
        return recursions.accumulated(recursions.responses(beta, impact, self.shape[0]), self.cumulative)

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records, replicates)


@dataclass(frozen=True)
class _Pilot:
    """beta, and then the logarithm of each shock's size."""

    shocks: Shocks
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        beta, sizes = replicates.records["beta"], self.shocks.sizes(replicates.records, replicates)
        return np.hstack([beta.reshape(len(beta), self.shape[0] - sizes.shape[1]), np.log(sizes)])


def _biases(plan: Plan, shocks: Shocks, stage: int) -> tuple[Array, Array]:
    """Of beta, and the factor by which each shock comes out too large."""
    beta = plan.truth["beta"]
    mean = plan.pilot(stage).run(_Pilot(shocks, (beta.size + len(shocks.names),))).mean
    return mean[: beta.size].reshape(beta.shape) - beta, np.exp(mean[beta.size :]) / shocks.sizes(plan.truth)


def corrected(plan: Plan, statistic: Responses) -> tuple[Plan, Responses]:
    """The plan and the statistic of bands that are corrected for bias.

    For beta this is Kilian's (1998) bootstrap after bootstrap. A pilot measures the bias b, replicates are drawn from
    beta - b, and b is taken from each again, as far as keeps it stable. Measuring b again, at beta - b, is ours.

    The like correction of each shock's size is ours too. The j-th Cholesky shock loses j degrees of freedom in the fit
    and again in each replicate. If the pilot's shocks come out f times too large, replicates are divided by f^2.
    """
    if plan.draws_truths:
        return plan, replace(statistic, scale=1.0)  # the errors of the replicates hold the lost degrees of freedom
    if not plan.bias_correction:
        return plan, statistic
    fit, shocks, shift = plan.fit, statistic.shocks, np.zeros(plan.fit.beta.shape)
    bias, factor = _biases(plan, shocks, stage=1)
    if plan.corrects_coefficients:
        deviation = np.sqrt(np.diag(fit.sigma))
        if plan.scheme not in BLOCK_SCHEMES:
            # The bias grows with persistence, so it is measured again nearer the truth.
            unbiased = corrected_coefficients(fit.beta, bias, deviation)
            plan = replace(plan, process=with_coefficients(fit, plan.process, unbiased))
            bias, factor = _biases(plan, shocks, stage=2)
        shift = corrected_coefficients(fit.beta, bias, deviation) - plan.truth["beta"] - bias
    scale = shocks.sizes(vars(fit)) / shocks.sizes(plan.truth) / factor**2
    return plan, replace(statistic, shift=shift, scale=scale)


def warn_about_bands(plan: Plan, shocks: Shocks) -> None:
    warn_about_the_model(plan)
    warn_about_persistence(plan.fit, "bands may cover less than their level")
    if plan.scheme == "wild" and shocks.kind not in ("unit", "given"):
        warn(
            f"the wild scheme hardly varies sigma, so its bands for {shocks.kind} shocks are too narrow. "
            "Use scheme='block', which also allows for heteroskedasticity",
            CoverageWarning,
        )


def plan_for_shocks(
    fit: VARFit, shocks: Shocks, n_resamples: int | None, confidence_level: float, options: dict[str, Any]
) -> Plan | None:
    length = None
    if shocks.kind == "signs" and not n_resamples:  # the rotations have used these
        options = {name: value for name, value in options.items() if name not in ("rng", "n_jobs")}
    elif shocks.kind == "instrument" and n_resamples:
        options, length = block_options(fit, options)
    if plan := plan_for_bands(fit, n_resamples, confidence_level, options):
        warn_about_bands(plan, shocks)
    return replace(plan, block_length=length) if plan and length else plan
