"""The bootstrap of any statistic of the estimates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._engine.collectors import Distribution
from .._engine.jobs.bootstrap import SCHEMES, Statistic
from .._engine.runner import Engine
from .._input import checks
from .._system.types import Array
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from .block_length import resolve_block_length
from .bootstrap_result import Bootstrap
from .intervals import Interval, percentile_interval
from .plan import Plan, make_plan


def checked_plan(
    fit: Estimates, n_resamples: int, *, scheme: str = "residual", block_length: float | None = None, **options: Any
) -> Plan:
    """From the keywords of `bootstrap`."""
    engine, rng = Engine.taken_from(options), options.pop("rng", None)
    if unknown := options.keys() - {"keep_draws", "warm_start", "bias_correction", "reselect"}:
        raise TypeError(f"unknown options: {checks.listing(sorted(unknown))}")
    count, scheme = checks.integer(n_resamples, "n_resamples", 2), checks.choice(scheme, "scheme", SCHEMES)
    length = resolve_block_length(block_length, Regression(fit).cells.mean, scheme)
    return make_plan(fit, count, rng, engine=engine, scheme=scheme, block_length=length, **options)


def plan_for_bands(
    fit: Estimates, n_resamples: int | None, confidence_level: float, options: dict[str, Any]
) -> Plan | None:
    """If bands were asked for. Their options are an error otherwise, since they would do nothing."""
    checks.probability(confidence_level, "confidence_level")
    if n_resamples:
        return checked_plan(fit, n_resamples, **options)
    if options:
        raise TypeError(f"{checks.listing(options)} is not an option here, unless for a bootstrap: give n_resamples")
    return None


def resample(
    plan: Plan,
    statistic: Statistic,
    estimate: Array,
    axes: dict[str, Any],
    confidence_level: float,
    interval: Callable[[Distribution], Interval] = percentile_interval,
) -> Bootstrap:
    level = checks.probability(confidence_level, "confidence_level")
    collected = plan.run(statistic, level)
    lower, upper, _ = interval(collected)
    _, n_failed, n_unconverged = collected.counts.tolist()
    return Bootstrap(
        estimate=estimate.copy(),
        mean=collected.mean.reshape(statistic.shape),
        standard_error=collected.standard_deviation,
        lower=lower,
        upper=upper,
        draws=collected.draws,
        confidence_level=level,
        scheme="moving block" if plan.scheme == "residual" and plan.block_length else plan.scheme,
        block_length=plan.block_length,
        n_resamples=plan.n_resamples,
        n_failed=n_failed,
        n_unconverged=n_unconverged,
        axes=axes,
        bias_correction=plan.method.corrects,
        reselected=plan.refit.request is not None,
        drawn_truths=plan.method.draws_truths,
    )
