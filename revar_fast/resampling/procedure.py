"""The bootstrap of any statistic of the estimates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from .._engine.collectors import Distribution
from .._engine.identity import Run, outline_of_result
from .._engine.jobs.bootstrap import Statistic
from .._engine.runner import Engine
from .._input import checks
from .._system.archive import Tree
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from .bootstrap_result import Bootstrap, pack_bootstrap
from .completion import count_completions
from .confidence_bands import Band
from .plan import Plan
from .planning import make_plan
from .rules import Interval, percentile
from .samplers import FromDrawnTruths, FromThePosterior, Purpose

OPTIONS = {"rng", "scheme", "block_length", "keep_draws", "warm_start", "bias_correction", "reselect"}
Levels = float | Sequence[float]


def _refuse_unknown(options: dict[str, Any]) -> None:
    unknown = options.keys() - OPTIONS - {option.name for option in fields(Engine)}
    if unknown:
        raise TypeError(f"unknown options: {checks.listing(sorted(unknown))}")


def checked_plan(
    fit: Estimates, n_resamples: int, purpose: Purpose = "coefficients", needs_samples: bool = False, /, **options: Any
) -> Plan:
    """From the keywords of `bootstrap`."""
    _refuse_unknown(options)
    engine = Engine.taken_from(options)
    count = checks.integer(n_resamples, "n_resamples", 2)
    rng = options.pop("rng", None)
    options = {"scheme": None} | options
    return make_plan(fit, count, rng, engine=engine, purpose=purpose, needs_samples=needs_samples, **options)


def plan_for_bands(
    fit: Estimates,
    n_resamples: int | None,
    confidence_level: Levels,
    options: dict[str, Any],
    purpose: Purpose = "coefficients",
    needs_samples: bool = False,
) -> Plan | None:
    """If bands were asked for. Their options are an error otherwise, since they would do nothing."""
    checks.confidence_levels(confidence_level)
    if n_resamples:
        return checked_plan(fit, n_resamples, purpose, needs_samples, **options)
    _refuse_unknown(options)
    if options:
        raise TypeError(f"{checks.listing(options)} is not an option here, unless for a bootstrap: give n_resamples")
    return None


def _as_it_is(result: Bootstrap) -> Bootstrap:
    return result


@dataclass(frozen=True, eq=False)
class Target:
    """What is resampled, and how its replicates become a result."""

    statistic: Statistic
    estimate: Array
    axes: dict[str, Any]  # the labels along each axis of the result
    arguments: dict[str, Any]  # those of the public call that decide the statistic
    interval: Callable[[Distribution, Array], Interval] = percentile
    finish: Callable[[Bootstrap], Bootstrap] = _as_it_is


def _promise(plan: Plan) -> str:
    promise = plan.sampler.promise
    if not promise and plan.refit.request:
        promise = "Each chose its rank and envelope again."
    elif not promise:
        promise = "The model's dimensions are held fixed."
    if plan.searches_more_quickly:
        promise += " Each took the quick search for its envelope."
    if isinstance(plan.sampler, FromThePosterior) and plan.fit.sample.gaps is not None:
        count = count_completions(plan.fit)
        promise += f" The missing cells were drawn {'once' if count == 1 else f'{count} times'}."
    if plan.why_drawn:
        promise += f" Replicates of the fit itself would not do, since {plan.why_drawn}."
    return f"{promise} Each was refitted, since {plan.why_refitted}." if plan.why_refitted else promise


def _result(plan: Plan, target: Target, collected: Distribution) -> Bootstrap:
    bands = [Band(level, *target.interval(collected.at(level), target.estimate)[:2]) for level in collected.levels]
    n_used, n_failed, n_unconverged = collected.counts.tolist()
    result = Bootstrap(
        estimate=target.estimate.copy(),
        mean=collected.mean,
        standard_error=collected.standard_deviation,
        lower=bands[-1].lower,
        upper=bands[-1].upper,
        draws=collected.draws,
        confidence_level=bands[-1].level,
        scheme=plan.scheme.name,
        block_length=plan.block_length,
        n_resamples=n_used + n_failed,
        n_failed=n_failed,
        n_unconverged=n_unconverged,
        axes=target.axes,
        bias_correction=plan.rule.corrects,
        reselected=plan.refit.request is not None,
        drawn_truths=isinstance(plan.sampler, FromDrawnTruths),
        _inner=tuple(bands[:-1]),
        _promise=_promise(plan),
    )
    return target.finish(result)


def _record(plan: Plan, target: Target, levels: Sequence[float]) -> Run:
    """Weights that the fit estimated follow from its data and options, up to rounding."""
    fit = plan.fit
    weights = fit.sample.given_weighting.weights
    is_given = fit.law is None and not kind_of(fit).is_preset

    def finished_part(collected: Distribution) -> Tree:
        return pack_bootstrap(_result(plan, target, collected), collected.draws) if collected.n_used > 1 else {}

    arguments = {
        "y": fit.sample.y,
        "exog": fit.sample.exog,
        "weights": weights if is_given else weights > 0,
        "options of the fit": [fit.options, fit.lags, fit.members],
        "sampler": plan.sampler.name,
        "rule": plan.rule.name,
        "scheme": plan.scheme.name,
        "block_length": plan.block_length,
        "reselect": plan.refit.request is not None,
        "warm_start": plan.refit.start is not fit.init,
        "confidence_level": levels,
        **target.arguments,
        "estimate": outline_of_result(target.estimate),
    }
    return Run("bootstrap", arguments, finished_part)


def resample(plan: Plan, target: Target, confidence_level: Levels) -> Bootstrap:
    levels = checks.confidence_levels(confidence_level)
    record = None if plan.engine.checkpoint is None else _record(plan, target, levels)
    return _result(plan, target, plan.run(target.statistic, levels, record))
