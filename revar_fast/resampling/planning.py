"""From the arguments of a bootstrap to its plan: the scheme, the sampler and the rule that suit the fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.jobs.schemes import NEAREST_OF_ERRORS, POSTERIOR, RESIDUAL, SCHEMES, Scheme
from .._engine.runner import Engine
from .._input import checks
from .._math.estimator import METHODS
from .._math.selection.rule import Request
from .._system.blas import single_threaded_blas
from .._system.threads import is_worker
from ..estimates.kinds import kind_of
from ..estimates.misfit import doubt_about_bootstrap, doubt_about_persistence
from ..estimates.record import Estimates, refuse_gaps
from ..estimates.refusals import require_linear, require_posterior
from ..estimates.regression import Regression
from ..estimates.weights import settled_reweighting
from ..exceptions import CoverageWarning, RevarWarning, warn
from . import rules
from .block_length import resolve_block_length
from .plan import Plan, Refit
from .samplers import (
    FromARicherFit,
    FromDrawnTruths,
    FromTheFit,
    FromThePosterior,
    FromThePredictiveLaw,
    Purpose,
    Sampler,
)

DEFAULT_RESAMPLES = 199  # where resampling serves a test or a table
DEFAULT_SEED = 0  # there too, so that the same call gives the same answer


def count_resamples(n_resamples: int | None, may_be_pooled: bool = False) -> int:
    """A test inside a study may have a single one, which warp speed pools with those of the other replicates."""
    if n_resamples is None:
        return DEFAULT_RESAMPLES
    return checks.integer(n_resamples, "n_resamples", 1 if may_be_pooled and is_worker() else 2)


def seed_or_default(rng: Any) -> Any:
    return DEFAULT_SEED if rng is None else rng


def refuse_resampling_options(n_resamples: int | None, rng: Any, remedy: str, scheme: str | None = None) -> None:
    if n_resamples is not None or rng is not None:
        raise ValueError(f"n_resamples and rng apply only to resampling; {remedy}")
    if scheme is not None:
        raise ValueError(f"scheme applies only to resampling; {remedy}")


def _reselection(fit: Estimates, reselect: bool | None) -> Request | None:
    """What each replicate chooses again, or None if the dimensions are held fixed."""
    chosen = fit.selection
    if kind_of(fit).has_truths_drawn:
        if reselect:
            raise ValueError(
                "reselect does not apply with own lags, whose intervals already allow for what is left out"
            )
        return None
    if not (fit.lags and (chosen.chose_rank or chosen.chose_envelope)):
        if reselect:
            raise ValueError("reselect applies to a maximum-likelihood fit whose rank or envelope_dim was chosen")
        return None
    rank = None if chosen.chose_rank or not fit.options.has_rank else fit.rank
    dim = None if chosen.chose_envelope or not fit.options.has_envelope else fit.envelope_dim
    request = fit.options.request(fit.lags, rank, dim)
    if request.guards_envelope:  # the guard would cut the same weak directions from every replicate, and hide its bias
        request = request._replace(rule="bic_only")
    return None if reselect is False else request


def _why_refitted(fit: Estimates) -> str:
    """What of the fit's uncertainty a draw from the posterior cannot hold."""
    if kind_of(fit).has_errors_out_of_sample:
        return ""
    if fit.sample.gaps is not None:
        return "a posterior would take the filled cells as observed"
    if fit.law is not None:
        return "a posterior would take the estimated weights as known"
    return ""


def _scheme_for(fit: Estimates, name: str | None, for_refits: list[str]) -> tuple[Scheme | None, str]:
    """None resamples the residuals, with any shortcut that keeps the level. The options `for_refits` ask for refits.

    The text says why draws from the posterior will not do, if they were wanted.
    """
    if name is None and (for_refits or not kind_of(fit).is_preset):
        return None, ""
    scheme = POSTERIOR if name is None else SCHEMES[checks.choice(name, "scheme", SCHEMES)]
    if scheme is not POSTERIOR:
        return scheme, ""
    require_posterior(fit)
    if for_refits:
        raise ValueError(f"scheme='posterior' refits nothing, so it cannot use {for_refits[0]}")
    cause = _why_refitted(fit)
    if name and cause:
        warn(f"{cause}, so these replicates are refitted, as by scheme='residual'", RevarWarning)
    return RESIDUAL if cause else POSTERIOR, cause


def _sampler_and_rule(
    fit: Estimates, purpose: Purpose, scheme: Scheme | None, corrects: bool, request: Request | None
) -> tuple[Sampler, rules.Rule]:
    """Variance shares get drawn truths whatever the model.

    Noise gives every shock a share. Replicates of a large fit would start from shares that noise has already moved
    towards equality, and show too small an error. Truths from a shrunken VAR do not have that noise.
    """
    kind = kind_of(fit)
    if scheme is POSTERIOR:
        sampler = FromThePredictiveLaw() if kind.has_errors_out_of_sample else FromThePosterior(purpose)
        return sampler, rules.OF_A_POSTERIOR
    if corrects and fit.lags and (kind.has_truths_drawn or purpose == "shares"):
        return FromDrawnTruths(purpose), rules.OF_ERRORS
    if not corrects:
        rule = rules.PLAIN
    elif request is None:
        rule = rules.BIAS_CORRECTED if kind.has_correctable_bias else rules.SIZE_CORRECTED
    else:
        rule = rules.AFTER_SELECTION if scheme else rules.QUICKLY_AFTER_SELECTION
    if request is None or (scheme and scheme.draws == "rows"):
        return FromTheFit(corrects), rule
    return FromARicherFit(request, is_quick=rule is rules.QUICKLY_AFTER_SELECTION), rule


def _refit(fit: Estimates, scheme: Scheme, request: Request | None, warm_start: bool, weighted_as: Estimates) -> Refit:
    refit = Refit(Regression(fit).specs, fit.init, request, reweighting=None)
    if warm_start:
        if not fit.options.has_envelope or len(refit.specs) > 1 or request:
            raise ValueError("warm_start applies to a single envelope model whose dimensions are held fixed")
        spec = refit.specs[0]._replace(method=METHODS.index("fg"))
        refit = refit._replace(specs=(spec,), start=np.ascontiguousarray(fit.basis.T))
    if scheme.draws == "rows":
        refuse_gaps(fit, f"scheme={scheme.name!r}, which moves the rows,", "Use scheme='residual' or 'wild'")
    if weighted_as.law is None:
        return refit
    if scheme.draws == "rows":
        cause = f"scheme={scheme.name!r} takes the estimated weights as known"
        warn(f"{cause}, so the spread is somewhat too small", CoverageWarning)
        return refit
    with single_threaded_blas():
        return refit._replace(reweighting=settled_reweighting(weighted_as))


def make_plan(
    fit: Estimates,
    n_resamples: int = DEFAULT_RESAMPLES,
    rng: Any = DEFAULT_SEED,
    *,
    engine: Engine | None = None,
    purpose: Purpose = "coefficients",
    scheme: str | None = "residual",
    block_length: float | None = None,
    bias_correction: bool | None = None,
    reselect: bool | None = None,
    warm_start: bool = False,
    keep_draws: bool = False,
    weighted_as: Estimates | None = None,
) -> Plan:
    """`weighted_as` is the fit that estimated the weights of this one, if another did."""
    engine = engine or Engine()
    corrects = bias_correction is None or checks.flag(bias_correction, "bias_correction")
    warm_start = checks.flag(warm_start, "warm_start")
    asked = {"bias_correction=False": not corrects, "reselect": reselect is not None, "warm_start": warm_start}
    named, why_refitted = _scheme_for(fit, scheme, [option for option, is_given in asked.items() if is_given])
    if named is not POSTERIOR or purpose != "forecasts":
        require_linear(fit, "bootstraps")
    if reselect is not None:
        reselect = checks.flag(reselect, "reselect")
    elif warm_start:
        reselect = False
    request = _reselection(fit, reselect)
    sampler, rule = _sampler_and_rule(fit, purpose, named, corrects, request)
    used = named or RESIDUAL
    if isinstance(sampler, FromDrawnTruths):  # runs of the data's rows would have no known truth
        used = NEAREST_OF_ERRORS.get(used, used)
    if block_length is not None or used.runs:
        block_length = resolve_block_length(block_length, Regression(fit).cells.mean, used)
    return Plan(
        fit=fit,
        sampler=sampler,
        rule=rule,
        scheme=used,
        block_length=block_length,
        refit=_refit(fit, used, request, warm_start, weighted_as or fit),
        process=sampler.process(fit),
        n_resamples=n_resamples,
        engine=engine,
        key=engine.key(rng),
        keep_draws=checks.flag(keep_draws, "keep_draws"),
        why_refitted=why_refitted,
    )


def plan_for_test(fit: Estimates, n_resamples: int | None, rng: Any, **options: Any) -> Plan:
    return make_plan(fit, count_resamples(n_resamples, may_be_pooled=True), seed_or_default(rng), **options)


def warn_about_coverage(
    plan: Plan, consequence: str = "intervals for own lags may cover far less than their level"
) -> None:
    if plan.sampler.refits:  # a posterior does not depend on the fit's own errors
        warn_about_the_model(plan)
        warn_about_persistence(plan.fit, consequence)


def warn_about_the_model(plan: Plan) -> None:
    doubt = doubt_about_bootstrap(plan.fit)
    if doubt:
        warn(doubt, CoverageWarning)


def warn_about_persistence(fit: Estimates, consequence: str) -> None:
    doubt = doubt_about_persistence(fit, consequence)
    if doubt:
        warn(doubt, CoverageWarning)
