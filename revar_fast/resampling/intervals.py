"""From the replicates of a bootstrap to intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engine.collectors import Distribution
from .._input import checks
from .._math.bias import evident_bias
from .._system.types import Array
from ..estimates.record import Estimates
from ..exceptions import CoverageWarning, warn

if TYPE_CHECKING:
    from .plan import Plan


class Interval(NamedTuple):
    lower: Array
    upper: Array
    bias: Array  # that was taken out


class Share(NamedTuple):
    """What the interval of variance shares needs to know of them."""

    statistic: Any
    estimate: Array
    flattening: Array  # the factor by which noise shrinks their errors
    limits: tuple[Any, Any]


def percentile_interval(collected: Distribution) -> Interval:
    lower, upper = collected.interval()
    return Interval(lower, upper, np.zeros(lower.shape))


def without_bias(collected: Distribution, truth: Array) -> Interval:
    """The percentile interval less 2 b, where b = mean - truth is the bias that is evident in the replicates.

    The estimate has the bias once, and replicates drawn from it have it twice. This is the shift of Kilian's (1998)
    bootstrap after bootstrap, applied to the ends of the interval; leaving out a bias that is not evident is ours.
    """
    mean, count = collected.mean.reshape(collected.shape), int(collected.counts[0])
    bias = evident_bias(mean, truth, collected.standard_deviation, count)
    lower, upper = collected.interval()
    return Interval(lower - 2 * bias, upper - 2 * bias, bias)


def after_selection(collected: Distribution, estimate: Array, confidence_level: float, truth: Array) -> Interval:
    """The union of the percentile interval and a normal one, estimate ± z × the replicates' root mean squared error.

    This is ours. Replicates that choose their dimensions are a mixture, whose percentiles can miss a rare part of it.
    Their error is measured from the `truth` that drew them, since choosing leaves weak effects out.
    """
    interval, mean = percentile_interval(collected), collected.mean.reshape(collected.shape)
    error = np.hypot(collected.standard_deviation, mean - truth)
    half_width = checks.normal_quantile(confidence_level) * error
    lower, upper = np.minimum(interval.lower, estimate - half_width), np.maximum(interval.upper, estimate + half_width)
    return Interval(lower, upper, interval.bias)


def around_share(collected: Distribution, share: Share, centre: Array, widening: float = 1) -> Interval:
    """`centre`, which is the estimate less its bias, plus or minus the longer half of the errors' central interval.

    This is ours. The errors of a share are skewed away from 0 and 1, and which way depends on the unknown truth.
    """
    (lower, upper), mean = collected.interval(), collected.mean.reshape(collected.shape)
    reach = widening * (np.maximum(upper - mean, mean - lower) * share.flattening)
    lower, upper = (np.clip(end, *share.limits) for end in (centre - reach, centre + reach))
    return Interval(lower, upper, share.estimate - centre)


def coefficient_interval(plan: Plan, collected: Distribution, estimate: Array, is_beta: bool = True) -> Interval:
    """`is_beta` says that the last columns of the statistic are beta, whose true value in the replicates is known."""
    return plan.method.interval(plan, collected, estimate, is_beta)


def warn_about_coverage(
    plan: Plan, consequence: str = "intervals for own lags may cover far less than their level"
) -> None:
    if plan.method.refits:  # a posterior does not depend on the fit's own errors
        warn_about_the_model(plan)
        warn_about_persistence(plan.fit, consequence)


def warn_about_the_model(plan: Plan) -> None:
    if doubt := plan.fit.kind.doubt_about_bootstrap():
        warn(doubt, CoverageWarning)


def warn_about_persistence(fit: Estimates, consequence: str) -> None:
    if doubt := fit.kind.doubt_about_persistence(consequence):
        warn(doubt, CoverageWarning)
