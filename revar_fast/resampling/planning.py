"""From the arguments of a bootstrap to its plan: the scheme, the sampler and the rule that suit the fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.jobs.schemes import MOVING_BLOCK, NEAREST_OF_ERRORS, POSTERIOR, RESIDUAL, SCHEMES, WILD, Scheme
from .._engine.runner import Engine
from .._input import checks
from .._math.estimator import METHODS, QUICK
from .._math.selection.rule import Request
from .._system.blas import single_threaded_blas
from .._system.threads import is_worker
from ..estimates.kinds import kind_of
from ..estimates.misfit import why_blind_to_its_errors
from ..estimates.options import KNOWN
from ..estimates.record import Estimates, refuse_gaps
from ..estimates.refusals import require_linear, require_posterior
from ..estimates.regression import Regression
from ..estimates.volatility import volatility_changes
from ..estimates.weights import settled_reweighting
from ..exceptions import RevarWarning, warn
from . import rules
from .block_length import cube_root_length, resolve_block_length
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


def _why_refitted(fit: Estimates, needs_samples: bool) -> str:
    """What of the fit's uncertainty a draw from the posterior cannot hold."""
    if kind_of(fit).has_errors_out_of_sample:
        return ""
    if needs_samples:
        return "the function reads the data or the residuals, which a draw from a posterior leaves as they are"
    if fit.law is not None:
        return "a posterior would take the estimated weights as known"
    return ""


def _scheme_for(
    fit: Estimates, name: str | None, for_refits: list[str], needs_samples: bool
) -> tuple[Scheme | None, str]:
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
    cause = _why_refitted(fit, needs_samples)
    if name and cause:
        warn(f"{cause}, so these replicates are refitted, as by scheme='residual'", RevarWarning)
    return RESIDUAL if cause else POSTERIOR, cause


def _why_drawn(fit: Estimates, purpose: Purpose, scheme: Scheme | None) -> str:
    """Why a fit needs drawn truths, though its kind does not. A test has its own null, and rows need no model."""
    if purpose == "null" or kind_of(fit).has_truths_drawn or (scheme and scheme.draws in ("rows", "parameters")):
        return ""
    return why_blind_to_its_errors(fit)


def _sampler_and_rule(
    fit: Estimates, purpose: Purpose, scheme: Scheme | None, corrects: bool, request: Request | None, is_blind: bool
) -> tuple[Sampler, rules.Rule]:
    """Variance shares get drawn truths whatever the model.

    Noise gives every shock a share. Replicates of a large fit would start from shares that noise has already moved
    towards equality, and show too small an error. Truths from a shrunken VAR do not have that noise.
    """
    kind = kind_of(fit)
    if scheme is POSTERIOR:
        sampler = FromThePredictiveLaw() if kind.has_errors_out_of_sample else FromThePosterior(purpose)
        return sampler, rules.OF_A_POSTERIOR
    if corrects and fit.lags and (kind.has_truths_drawn or purpose == "shares" or is_blind):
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


def _may_search_quickly(fit: Estimates, purpose: Purpose, corrects: bool) -> bool:
    """The last few units of likelihood hardly move beta. A test or a user's statistic may depend on just those.

    With own lags, a single descent goes astray too often.
    """
    if kind_of(fit).has_truths_drawn or purpose in ("null", "statistic"):
        return False
    return corrects and fit.options.effort == 1


def _refit(
    fit: Estimates, scheme: Scheme, request: Request | None, warm_start: bool, is_quick: bool, weighted_as: Estimates
) -> Refit:
    specs = Regression(fit).specs
    if is_quick:
        specs = tuple(spec._replace(effort=min(spec.effort, QUICK)) for spec in specs)
    refit = Refit(specs, fit.init, request, reweighting=None, pull=fit.pull)
    if warm_start:
        if not fit.options.has_envelope or fit.method == KNOWN or len(refit.specs) > 1 or request:
            raise ValueError("warm_start applies to a single envelope model with fixed dimensions and no basis")
        spec = refit.specs[0]._replace(method=METHODS.index("fg"))
        refit = refit._replace(specs=(spec,), start=np.ascontiguousarray(fit.basis.T))
    if scheme.draws == "rows" and fit.estimator is not None:
        raise ValueError(f"scheme={scheme.name!r} builds no series to give your estimator. Use 'moving block'")
    if scheme.draws == "rows":
        refuse_gaps(fit, f"scheme={scheme.name!r}, which moves the rows,", "Use scheme='residual' or 'wild'")
    if weighted_as.law is None:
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
    why_drawn: str | None = None,
    needs_samples: bool = False,
) -> Plan:
    """`weighted_as` is the fit that estimated the weights of this one, if another did.

    `why_drawn` is for a study whose replicates must all have one sampler. `needs_samples` is for a statistic that
    reads each replicate's data.
    """
    engine = engine or Engine()
    corrects = bias_correction is None or checks.flag(bias_correction, "bias_correction")
    warm_start = checks.flag(warm_start, "warm_start")
    asked = {"bias_correction=False": not corrects, "reselect": reselect is not None, "warm_start": warm_start}
    for_refits = [option for option, is_given in asked.items() if is_given]
    named, why_refitted = _scheme_for(fit, scheme, for_refits, needs_samples)
    if named is not POSTERIOR or purpose != "forecasts":
        require_linear(fit, "bootstraps")
    why_drawn = _why_drawn(fit, purpose, named) if why_drawn is None else why_drawn
    if reselect is not None:
        reselect = checks.flag(reselect, "reselect")
    elif warm_start or (why_drawn and corrects):  # the errors of drawn truths hold whatever the dimensions leave out
        reselect = False
    request = _reselection(fit, reselect)
    sampler, rule = _sampler_and_rule(fit, purpose, named, corrects, request, bool(why_drawn))
    used = named or RESIDUAL
    if named is None and corrects and block_length is None and purpose != "forecasts" and volatility_changes(fit):
        used = WILD if purpose == "coefficients" else MOVING_BLOCK  # signs would hardly vary Sigma
        block_length = cube_root_length(fit.nobs) if used.runs else None
    if isinstance(sampler, FromDrawnTruths) or fit.law is not None:  # runs of rows have no truth, and fixed weights
        used = NEAREST_OF_ERRORS.get(used, used)
    if block_length is not None or used.runs:
        block_length = resolve_block_length(block_length, Regression(fit).cells.mean, used)
    is_quick = request is None and _may_search_quickly(fit, purpose, corrects)
    return Plan(
        fit=fit,
        sampler=sampler,
        rule=rule,
        scheme=used,
        block_length=block_length,
        refit=_refit(fit, used, request, warm_start, is_quick, weighted_as or fit),
        process=sampler.process(fit),
        n_resamples=n_resamples,
        engine=engine,
        key=engine.key(rng),
        keep_draws=checks.flag(keep_draws, "keep_draws"),
        why_refitted=why_refitted,
        why_drawn=why_drawn if isinstance(sampler, FromDrawnTruths) else "",
    )


def plan_for_test(fit: Estimates, n_resamples: int | None, rng: Any, **options: Any) -> Plan:
    return make_plan(
        fit, count_resamples(n_resamples, may_be_pooled=True), seed_or_default(rng), purpose="null", **options
    )
