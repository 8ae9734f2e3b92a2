"""From the replicates of a bootstrap to intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._engine.collectors import Distribution
from .._input import checks
from .._math.bias import evident_bias
from .._system.threads import is_worker
from .._system.types import Array
from ..estimates.misfit import describe_levels, describe_misfit, describe_weakness, mean_own_root
from ..estimates.record import Estimates
from ..exceptions import CoverageWarning, warn
from .plan import Plan


class Interval(NamedTuple):
    lower: Array
    upper: Array
    bias: Array  # that was taken out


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


def coefficient_interval(
    plan: Plan, collected: Distribution, estimate: Array, confidence_level: float, is_beta: bool = True
) -> Interval:
    """`is_beta` says that the last columns of the statistic are beta, whose true value in the replicates is known."""
    warn_about_the_model(plan)
    warn_about_persistence(plan.fit, "intervals for own lags may cover far less than their level")
    if plan.draws_truths:
        bias = estimate - collected.mean.reshape(collected.shape)
        return percentile_interval(collected)._replace(bias=bias)
    if plan.corrects_coefficients:
        return without_bias(collected, estimate)
    if plan.request and plan.bias_correction:
        truth = collected.mean.reshape(collected.shape).copy()
        if is_beta and plan.engine.defaults.sees_selection_bias:
            truth[:, -plan.fit.beta.shape[1] :] = plan.truth["beta"]
        return after_selection(collected, estimate, confidence_level, truth)
    return percentile_interval(collected)


def warn_about_the_model(plan: Plan) -> None:
    """Replicates that are drawn from the fit cannot show what the fit itself gets wrong."""
    fit = plan.fit
    if not is_worker() and (cause := describe_misfit(fit) or describe_weakness(fit)):
        warn(f"these intervals may cover far less than their level, because {cause}", CoverageWarning)
    if fit.options.shrinkage or (fit.own_lags is True and fit.rank < fit.n_series):
        warn(
            "shrinkage, and own_lags=True with reduced rank, bias the coefficients by more than a bootstrap can undo, "
            "so these intervals may cover far less than their level. For inference, use preset='analysis'",
            CoverageWarning,
        )


def warn_about_persistence(fit: Estimates, consequence: str) -> None:
    """Warn where a fit with own lags, or an OLS fit, is too persistent for its bias to be corrected.

    For q series with the root r, noise scatters the estimated roots over a disc of radius sqrt(q (1 - r^2) / T). A
    correction is cut short once that disc reaches the unit circle, which is from r = (T - q) / (T + q). OLS estimates
    r as about r (T - q) / T.
    """
    q, nobs = fit.n_series, fit.nobs
    if levels := describe_levels(fit):
        warn(f"{levels}, so {consequence}. Difference them", CoverageWarning)
        return
    if fit.rank < q or fit.options.is_penalised or not fit.lags:
        return
    if (own := mean_own_root(fit)) > (nobs - q) ** 2 / (nobs * (nobs + q)):
        warn(
            f"these {q} series are very persistent for {nobs} rows (their own lags sum to {own:.2f} on average, and "
            f"truly to more), so {consequence}. Difference the most persistent ones",
            CoverageWarning,
        )
