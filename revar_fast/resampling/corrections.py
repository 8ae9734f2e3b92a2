"""The biases that pilot runs measure, and take out of the bands of responses.

The j-th Cholesky shock loses j degrees of freedom in the fit and again in each replicate. So if a pilot's shocks come
out f times too large, replicates are divided by f^2; this is ours. The bias of beta is taken out by Kilian's (1998)
bootstrap after bootstrap. A pilot measures it as b, replicates are drawn from beta - b, and b is taken from each again,
as far as keeps it stable. Measuring b once more, at beta - b, is ours.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math.stability import corrected_coefficients
from .._system.types import Array
from .plan import Biases, Plan

ROUGH_RESAMPLES = 32  # for the corrections of a test, in which their noise is small beside that of the fit
Sizes = Callable[..., Array]  # of the shocks, from estimates and the replicates that they belong to


class Correction(NamedTuple):
    plan: Plan
    shift: Array | float  # to add to each replicate's beta
    scale: Array | float  # the factor on each shock


@dataclass(frozen=True)
class _LogSizes:
    sizes: Sizes
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        return np.log(self.sizes(replicates.records, replicates))


def scale_of_shocks(plan: Plan, sizes: Sizes, factor: Array) -> Array:
    """For replicates whose shocks come out too large by this factor."""
    return sizes(vars(plan.fit)) / sizes(plan.truth) / factor**2


def pilot_biases(pilot: Plan, sizes: Sizes) -> Biases:
    true_sizes = sizes(pilot.truth)
    beta, logs = pilot.pilot_means(len(pilot.biases) + 1, _LogSizes(sizes, true_sizes.shape))
    return Biases(beta - pilot.truth["beta"], np.exp(logs) / true_sizes)


def _less_bias(plan: Plan, beta: Array, bias: Array) -> Array:
    return corrected_coefficients(beta, bias, np.sqrt(np.diag(plan.fit.sigma)))


def _nearer_the_truth(plan: Plan) -> Plan:
    """The bias grows with persistence, so it is measured again there. Rows of the data cannot be drawn from there."""
    if plan.scheme.draws == "rows":
        return plan
    return plan.with_coefficients(_less_bias(plan, plan.fit.beta, plan.biases[0].of_beta))


def next_pilot(plan: Plan) -> Plan | None:
    """The plan of the first pilot whose biases are not yet known."""
    corrected = plan.rule.in_responses
    if corrected in ("sizes", "beta") and not plan.biases:
        return plan
    if corrected == "beta" and len(plan.biases) == 1 and plan.scheme.draws != "rows":
        return _nearer_the_truth(plan)
    return None


def correction_of_responses(plan: Plan, sizes: Sizes, scale: Array | float) -> Correction:
    """`scale` is the factor that the shocks have in the estimate."""
    if not plan.rule.corrects:
        return Correction(plan, shift=0.0, scale=scale)
    if plan.rule.in_responses == "sizes in the run":  # and a replicate then only walks among the dimensions
        plan = replace(plan, refit=plan.refit._replace(only_walks=True))
    if plan.rule.in_responses in ("nothing", "sizes in the run"):
        return Correction(plan, shift=0.0, scale=1.0)
    while pilot := next_pilot(plan):
        plan = replace(plan, biases=(*plan.biases, pilot_biases(pilot, sizes)))
    bias, factor = plan.biases[-1].of_beta, plan.biases[-1].of_sizes
    if plan.rule.in_responses == "sizes":
        return Correction(plan, shift=0.0, scale=scale_of_shocks(plan, sizes, factor))
    plan = _nearer_the_truth(plan)
    shift = _less_bias(plan, plan.fit.beta, bias) - plan.truth["beta"] - bias
    return Correction(plan, shift, scale_of_shocks(plan, sizes, factor))


def without_bias_in_its_process(plan: Plan, estimate: Array, imposed: Callable[[Array], Array] = np.asarray) -> Plan:
    """Drawing from the estimate less its bias, which is measured there, and then again nearer the truth.

    `imposed` turns a replicate's beta into the estimate under a hypothesis, if the replicates do not obey it already.
    """
    for stage in (1, 2):
        mean, _ = plan.pilot_means(stage, count=ROUGH_RESAMPLES)
        bias = imposed(mean) - plan.process.beta
        plan = plan.with_coefficients(imposed(_less_bias(plan, estimate, bias)))
    return plan
