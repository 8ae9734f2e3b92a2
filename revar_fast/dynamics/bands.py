"""Responses as a statistic of replicates, and the corrections that their bands need."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import Replicates, WithOneMoreStep
from .._engine.jobs.schemes import WILD
from .._math import recursions
from .._math.stability import no_less_stable, surely_stable
from .._math.transforms import InLevels
from .._system.types import Array
from ..estimates.refusals import why_no_posterior
from ..model.replicate_fits import reads_the_data
from ..model.var_fit import VARFit
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.corrections import correction_of_responses, scale_of_shocks
from ..resampling.plan import Plan
from ..resampling.procedure import Levels, Target, plan_for_bands, resample
from ..resampling.samplers import FromDrawnTruths, Purpose
from .identification.function import FunctionRule
from .identification.instrument import InstrumentRule, block_options
from .identification.signs import SignRule
from .shock_sizes import SizeNoise, size_noise
from .shocks import Shocks
from .weak_instruments import require_relevance, robust_to_weakness


def responses_in(replicates: Replicates | None, beta: Array, impact: Array, count: int) -> Array:
    """In single precision if the replicates are draws from a posterior, and otherwise exactly."""
    if replicates is None or replicates.reweighted is None:
        return recursions.responses(beta, impact, count)
    return recursions.drawn_responses(beta, impact, count, np.sqrt(np.diag(replicates.reweighted.estimate)))


@dataclass(frozen=True)
class Responses:
    shocks: Shocks
    shape: tuple[int, ...]
    cumulative: bool | tuple[int, ...] | InLevels
    shift: Array | float = 0.0  # added to each replicate's beta
    scale: Array | float = 1.0  # of each shock
    noise: SizeNoise | None = None

    def coefficients(self, estimates: Any) -> Array:
        """Each replicate's beta, shifted as far as makes it no less stable."""
        betas, sigmas = estimates["beta"], estimates["sigma"]
        if not np.any(self.shift):
            return betas
        shifted = betas + self.shift
        for i in np.flatnonzero(~surely_stable(shifted, sigmas)):
            shifted[i] = no_less_stable(betas[i], -np.asarray(self.shift), np.sqrt(np.diag(sigmas[i])))
        return shifted

    def at(self, estimates: Any, replicates: Replicates | None = None) -> Array:
        beta = self.coefficients(estimates)
        impact = self.shocks.drawn_impact(beta, estimates["sigma"], replicates) * self.scale
        if replicates is not None and self.noise is not None:
            impact = impact * self.noise.factors(replicates)
        paths = responses_in(replicates, beta, impact, self.shape[0])
        return recursions.accumulated(paths, self.cumulative)

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records, replicates)


def corrected(plan: Plan, statistic: Responses) -> tuple[Plan, Responses]:
    """The plan and the statistic of bands, with whatever corrections for bias their method makes."""
    plan, shift, scale = correction_of_responses(plan, statistic.shocks.sizes, statistic.scale)
    return plan, replace(statistic, shift=shift, scale=scale, noise=size_noise(plan, statistic.shocks))


def _log_sizes(shocks: Shocks, replicates: Replicates) -> Array:
    return np.log(shocks.sizes(replicates.records, replicates))[:, None]


def _rescaled_afterwards(plan: Plan, target: Target, statistic: Responses) -> Target:
    """Responses are proportional to their shock, so its scale can be corrected after the run that measures it."""
    sizes = statistic.shocks.sizes

    def rescaled(found: Bootstrap) -> Bootstrap:
        scale = scale_of_shocks(plan, sizes, np.exp(found.mean[-1, 0]) / sizes(plan.truth))
        result = found._mapped(lambda array: array[..., : len(target.estimate), :, :] * scale)
        return replace(result, estimate=found.estimate)

    with_sizes = WithOneMoreStep(statistic, partial(_log_sizes, statistic.shocks))
    return replace(target, statistic=with_sizes, finish=rescaled)


def response_bands(plan: Plan, target: Target, statistic: Responses, levels: Levels) -> Bootstrap:
    if plan.rule.in_responses == "sizes in the run":
        target = _rescaled_afterwards(plan, target, statistic)
    shocks = statistic.shocks
    if isinstance(shocks.rule, InstrumentRule) and plan.rule.corrects:
        plan, target = robust_to_weakness(plan, target, shocks.rule, (shocks.anchors or [shocks.rule.target])[0])
    return resample(plan, target, levels)


def _without_drawn_truths(fit: VARFit, options: dict[str, Any]) -> dict[str, Any]:
    """Those take the difference of two draws, which means nothing if each has a random rotation of its own."""
    if options.get("scheme") is None and fit.law is None and not why_no_posterior(fit):
        return options | {"scheme": "posterior"}
    return options | {"bias_correction": False}


def plan_for_shocks(
    fit: VARFit,
    shocks: Shocks,
    n_resamples: int | None,
    confidence_level: Any,
    options: dict[str, Any],
    purpose: Purpose = "responses",
) -> Plan | None:
    length = None
    if shocks.kind == "signs" and not n_resamples:  # the rotations have used these
        options = {name: value for name, value in options.items() if name not in ("rng", "n_jobs")}
    elif shocks.kind == "instrument" and n_resamples:
        options, length = block_options(fit, options)
        if purpose != "responses" and options.get("bias_correction") is not False:
            require_relevance(shocks.report, confidence_level)
    function = shocks.rule.function if isinstance(shocks.rule, FunctionRule) and n_resamples else None
    needs_samples = function is not None and reads_the_data(function, fit, options.get("scheme"))
    plan = plan_for_bands(fit, n_resamples, confidence_level, options, purpose, needs_samples)
    if plan and isinstance(plan.sampler, FromDrawnTruths) and isinstance(shocks.rule, SignRule) and shocks.rule.prior:
        plan = plan_for_bands(fit, n_resamples, confidence_level, _without_drawn_truths(fit, options), purpose)
    if plan and plan.scheme is WILD and plan.rule.corrects and shocks.depends_on_sigma:
        raise ValueError(
            f"the wild scheme hardly varies sigma, so its bands for {shocks.kind} shocks would be too narrow. Leave "
            "scheme out, since the default allows for changing volatility. bias_correction=False gives the textbook's"
        )
    return plan.in_blocks(length) if plan and length else plan
