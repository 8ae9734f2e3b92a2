"""The bootstrap of any statistic of the estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from .._engine.collectors import Distribution
from .._engine.jobs.bootstrap import Statistic
from .._engine.runner import Engine
from .._input import checks
from .._system.types import Array
from ..estimates.record import Estimates
from .bootstrap_result import Bootstrap
from .confidence_bands import Band
from .intervals import Interval, percentile_interval
from .methods import Purpose
from .plan import Plan, make_plan

OPTIONS = {"rng", "scheme", "block_length", "keep_draws", "warm_start", "bias_correction", "reselect"}


def _refuse_unknown(options: dict[str, Any]) -> None:
    if unknown := options.keys() - OPTIONS - {option.name for option in fields(Engine)}:
        raise TypeError(f"unknown options: {checks.listing(sorted(unknown))}")


def checked_plan(fit: Estimates, n_resamples: int, purpose: Purpose = "coefficients", /, **options: Any) -> Plan:
    """From the keywords of `bootstrap`."""
    _refuse_unknown(options)
    engine, rng, scheme = Engine.taken_from(options), options.pop("rng", None), options.pop("scheme", None)
    count = checks.integer(n_resamples, "n_resamples", 2)
    return make_plan(fit, count, rng, engine=engine, purpose=purpose, scheme=scheme, **options)


def plan_for_bands(
    fit: Estimates,
    n_resamples: int | None,
    confidence_level: Any,
    options: dict[str, Any],
    purpose: Purpose = "coefficients",
) -> Plan | None:
    """If bands were asked for. Their options are an error otherwise, since they would do nothing."""
    checks.confidence_levels(confidence_level)
    if n_resamples:
        return checked_plan(fit, n_resamples, purpose, **options)
    _refuse_unknown(options)
    if options:
        raise TypeError(f"{checks.listing(options)} is not an option here, unless for a bootstrap: give n_resamples")
    return None


def _promise(plan: Plan) -> str:
    dimensions = (
        "Each chose its rank and envelope again." if plan.refit.request else "The model's dimensions are held fixed."
    )
    return (plan.method.promise or dimensions) + (
        plan.why_refitted and f" Each was refitted, since {plan.why_refitted}."
    )


def resample(
    plan: Plan,
    statistic: Statistic,
    estimate: Array,
    axes: dict[str, Any],
    confidence_level: Any,
    interval: Callable[[Distribution], Interval] = percentile_interval,
) -> Bootstrap:
    levels = checks.confidence_levels(confidence_level)
    collected = plan.run(statistic, levels)
    *inner, (level, lower, upper) = (Band(level, *interval(collected.at(level))[:2]) for level in levels)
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
        _inner=tuple(inner),
        _promise=_promise(plan),
    )
