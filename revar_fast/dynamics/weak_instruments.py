"""Bands that hold however weak an instrument is.

A response is a ratio n / d of two covariances with the instrument. Anderson and Rubin (1949) keep each r for which
n - r d = 0 is not rejected. That is linear in the covariances, so its draws are valid even if d is nearly zero
(Montiel Olea, Stock and Watson 2021). While every drawn d has one sign, this gives the percentile interval of the
ratios. A draw with the other sign counts against both ends, and once such draws fill a tail, nothing bounds the set.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.jobs.bootstrap import Replicates, WithOneMoreStep
from .._input import checks
from .._system.types import Array
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band
from ..resampling.plan import Plan
from ..resampling.procedure import Levels, Target
from .identification.instrument import FirstStage, InstrumentRule

FEWEST_DATES = 5  # with fewer, resampling cannot tell how much they vary
ROBUST = " They are Anderson and Rubin's sets, which hold however weak the instrument is."
UNBOUNDED = " At {} the instrument may not move {} at all, so nothing bounds the responses."


def _relevance(rule: InstrumentRule, anchor: int, replicates: Replicates) -> Array:
    """The denominator, signed to be positive at the estimate."""
    return (rule.covariances(replicates)[:, anchor] * np.sign(rule.covariance[anchor]))[:, None, None]


def _tail(level: float, n_dates: float) -> float:
    """Of the draws. Those are about normal, whereas a mean of so many dates has Student's law."""
    from scipy.special import ndtr, stdtrit

    return float(ndtr(stdtrit(n_dates - 1, (1 - level) / 2) * math.sqrt(n_dates / (n_dates - 1))))


def _band(level: float, ordered: Array, n_lost: int, n_dates: float) -> Band:
    """`ordered` has the sorted draws whose denominator kept its sign."""
    rank = _tail(level, max(n_dates, FEWEST_DATES)) * (len(ordered) + n_lost + 1) - n_lost
    if n_dates < FEWEST_DATES or (n_lost and rank < 1):
        is_fixed = np.ptp(ordered, axis=0) <= 1e-12 * np.abs(ordered[0])  # by the shock's size, or by zeros
        return Band(level, np.where(is_fixed, ordered[0], -np.inf), np.where(is_fixed, ordered[-1], np.inf))
    share = max(rank - 1, 0) / max(len(ordered) - 1, 1)
    return Band(level, *np.quantile(ordered, [share, 1 - share], axis=0))


def robust_to_weakness(plan: Plan, target: Target, rule: InstrumentRule, anchor: int) -> tuple[Plan, Target]:
    """`anchor` is the series whose impact the responses are divided by, or which gives them their sign."""

    def finish(found: Bootstrap) -> Bootstrap:
        assert found.draws is not None
        has_sign = found.draws[:, -1, 0, 0] > 0  # nor has a replicate that failed
        result = replace(found._mapped(lambda array: array[..., :-1, :, :]), estimate=found.estimate)
        assert result.draws is not None
        ordered = np.sort(result.draws[~np.isnan(found.draws[:, -1, 0, 0]) & (has_sign | ~has_sign.any())], axis=0)
        bands = [
            _band(level, ordered, int(np.sum(~has_sign)), rule.report.n_dates) for level in found.confidence_levels
        ]
        promise = found._promise + ROBUST
        if endless := [band.level for band in bands if np.isinf(band.upper).any()]:
            promise += UNBOUNDED.format(f"{100 * endless[0]:g}%", plan.fit.names[anchor])
        result = replace(
            result,
            lower=bands[-1].lower,
            upper=bands[-1].upper,
            draws=result.draws if plan.keep_draws else None,
            _inner=tuple(bands[:-1]),
            _promise=promise,
        )
        return target.finish(result)

    statistic = WithOneMoreStep(target.statistic, partial(_relevance, rule, anchor))
    robust = replace(target, statistic=statistic, finish=finish)
    return replace(plan, keep_draws=True), robust


def require_relevance(stage: FirstStage, confidence_level: Levels) -> None:
    """For the intervals of shares and scenarios, which have no such form."""
    level = checks.confidence_levels(confidence_level)[-1]
    if (
        stage.n_dates < FEWEST_DATES
        or stage.robust_f < checks.normal_quantile(1 - 2 * _tail(level, stage.n_dates)) ** 2
    ):
        raise ValueError(
            f"the instrument may not move its target at all: its robust F is {stage.robust_f:.2f}, on "
            f"{stage.n_dates:.0f} dates' worth of values. So nothing bounds these intervals; leave n_resamples out"
        )
