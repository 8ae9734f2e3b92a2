"""Running a bootstrap of a fit, for every function that has one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.collectors import Distribution, report_trouble
from .._engine.jobs.bootstrap import SCHEMES, Replicates, Resampler, Statistic
from .._engine.jobs.replicate_gaps import SameGaps
from .._engine.runner import Engine
from .._input import checks
from .._math import recursions
from .._math.estimator import METHODS, Spec
from .._math.reweighting import Reweighting
from .._math.selection.rule import Request
from .._math.stability import corrected_coefficients
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.record import Estimates, refuse_gaps
from ..estimates.regression import Regression
from ..estimates.weights import reweighting_of, settled_reweighting
from ..exceptions import CoverageWarning, RevarWarning, warn
from .block_length import resolve_block_length
from .data_generating_process import (
    DataGeneratingProcess,
    unrestricted_process,
    with_coefficients,
)
from .methods import Biases, Percentile, Purpose, choose_method

DEFAULT_RESAMPLES = 199  # where resampling serves a test or a table
ROUGH_RESAMPLES = 32  # for the corrections of a test, in which their noise is small beside that of the fit
PILOT_RESAMPLES = 200  # their noise then costs about a fifth of a point of coverage
DEFAULT_SEED = 0  # there too, so that the same call gives the same answer


class _Pooled(int):
    pass


ONE_RESAMPLE = _Pooled(1)  # as `n_resamples`, by a study that pools its replicates' resamples


def count_resamples(n_resamples: int | None) -> int:
    if isinstance(n_resamples, _Pooled):
        return n_resamples
    return DEFAULT_RESAMPLES if n_resamples is None else checks.integer(n_resamples, "n_resamples", 2)


class Refit(NamedTuple):
    """How a replicate is estimated."""

    specs: tuple[Spec, ...]
    start: Array | None
    request: Request | None  # what it chooses again
    reweighting: Reweighting | None  # if it estimates its weights again
    only_walks: bool = False  # among the dimensions


@dataclass(frozen=True)
class _Pilot:
    """beta, and then any other statistic."""

    other: Statistic | None
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        beta = replicates.records["beta"]
        flat = beta.reshape(len(beta), math.prod(beta.shape[1:]))
        return flat if self.other is None else np.column_stack([flat, self.other(replicates)])


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything about a bootstrap but its statistic."""

    fit: Estimates
    method: Percentile
    process: DataGeneratingProcess
    refit: Refit
    scheme: str
    block_length: float | None
    n_resamples: int
    engine: Engine
    key: Array
    keep_draws: bool = False
    why_refitted: str = ""  # if draws from the posterior were wanted
    biases: tuple[Biases, ...] = ()  # of the first pilots for responses, if they were measured elsewhere

    @property
    def truth(self) -> dict[str, Array]:
        """The beta and sigma that the replicates estimate."""
        source = self.fit if self.method.moves_rows(self.scheme) else self.process
        return {"beta": source.beta, "sigma": source.sigma}

    def with_purpose(self, purpose: Purpose) -> Plan:
        """By the method for that kind of statistic."""
        request, process = self.refit.request, self.process
        method = choose_method(
            self.fit, purpose, self.scheme, self.method.corrects, request is not None, self.engine.defaults
        )
        if type(method) is not type(self.method):
            process = replace(method.process(self.fit, self.scheme, request), envelopes=process.envelopes)
        return replace(self, method=method, process=process)

    def with_coefficients(self, beta: Array) -> Plan:
        """Drawing from these, with the same errors."""
        return replace(self, process=with_coefficients(self.fit, self.process, beta))

    def under_null(self, beta: Array, **refit: Any) -> Plan:
        """Drawing from these coefficients and their own residuals, with any changes to the `Refit`."""
        return replace(self, process=unrestricted_process(self.fit, beta), refit=self.refit._replace(**refit))

    def in_blocks(self, length: int) -> Plan:
        """With the errors drawn in runs."""
        return replace(self, block_length=length)

    def pilot_means(self, stage: int, other: Statistic | None = None, count: int | None = None) -> tuple[Array, Array]:
        """The means of beta and of another statistic, in a short run with other streams.

        It is repeated on resuming, so it needs no checkpoint.
        """
        beta, engine = self.fit.beta, replace(self.engine, chunk_size=None, checkpoint=None)
        count = count or min(self.n_resamples, PILOT_RESAMPLES)
        pilot = replace(self, n_resamples=count, engine=engine, key=np.roll(self.key, stage), keep_draws=False)
        mean = pilot.run(_Pilot(other, (beta.size + (0 if other is None else math.prod(other.shape)),))).mean
        return mean[: beta.size].reshape(beta.shape), mean[beta.size :]

    def job(self, statistic: Statistic, levels: Sequence[float] = (0,)) -> Resampler:
        fit, process, terms = self.fit, self.process, self.fit.sample.terms(self.fit.trend)
        job = Resampler(
            **self.refit._asdict(),
            y=np.vstack([fit.sample.without_excluded[: fit.lags], fit.sample.y[fit.lags :]]),  # replicates start there
            terms=terms,
            beta=process.beta,
            drift=recursions.drift(process.coefs[:, 0], process.coefs[:, 1:], terms[fit.lags :]),
            errors=process.errors,
            immaterial=process.immaterial,
            scheme=self.scheme,
            block_length=self.block_length or 1,
            key=self.key,
            statistic=statistic,
            weights=fit.weights,
            guesses=process.envelopes,
            gaps=self._gaps(),
            confidence_level=tuple(levels) if len(levels) > 1 else levels[0],
            bias_correction=self.method.corrects,
            estimated_weights=None if fit.law is None else (str(fit.options.weights), reweighting_of(fit).present),
        )
        return self.method.job(self, job)

    def _gaps(self) -> SameGaps | None:
        sample, regression = self.fit.sample, Regression(self.fit)
        if sample.gaps is None or not self.method.refits:
            return None
        return SameGaps(sample.gaps, sample.weighting, regression.cells.mean[: self.fit.lags], regression.record()[0])

    def run(self, statistic: Statistic, levels: Sequence[float] = (0.95,)) -> Distribution:
        may_extend = self.engine.checkpoint is not None
        collected = Distribution(
            self.n_resamples, statistic.shape, levels, self.keep_draws, may_extend, self.method.corrects
        )
        self.engine.run(self.job(statistic, levels), collected, self.n_resamples, self.key, "Bootstrap")
        n_used, n_failed, n_unconverged = collected.counts.tolist()
        is_users = hasattr(statistic, "function")
        if n_used < 2 and is_users:
            raise ValueError(f"in {n_failed} of {self.n_resamples} replicates the statistic or the fit was not finite")
        if n_used < 2:
            raise ValueError(
                f"{n_failed} of {self.n_resamples} replicates failed, on singular or overflowing samples, which leaves "
                "no distribution. Block schemes need about 60% more rows than the fit does; try scheme='residual'"
            )
        report_trouble(n_failed, n_unconverged, self.n_resamples, "bootstrap replicates", is_users)
        return collected

    def draws(self, statistic: Statistic) -> Array:
        """Of the replicates that did not fail."""
        is_one = self.n_resamples == 1
        draws = self.job(statistic)(0, 1)["draws"] if is_one else replace(self, keep_draws=True).run(statistic).draws
        assert draws is not None
        return draws[~np.isnan(draws.reshape(len(draws), -1)).any(axis=1)]


def _reselection(fit: Estimates, reselect: bool | None) -> Request | None:
    """What each replicate chooses again, or None if the dimensions are held fixed."""
    chosen = fit.selection
    if fit.kind.has_truths_drawn or not (fit.lags and (chosen.chose_rank or chosen.chose_envelope)):
        if reselect:
            raise ValueError(f"reselect {fit.kind.without_reselection}")
        return None
    rank = None if chosen.chose_rank or not fit.options.has_rank else fit.rank
    dim = None if chosen.chose_envelope or not fit.options.has_envelope else fit.envelope_dim
    request = fit.options.request(fit.lags, rank, dim)
    if request.guards_envelope:  # the guard would cut the same weak directions from every replicate, and hide its bias
        request = request._replace(rule="bic_only")
    return None if reselect is False else request


def replicate_reweighting(fit: Estimates) -> Reweighting | None:
    """How a replicate estimates the fit's weights, if the fit did."""
    if fit.law is None:
        return None
    with single_threaded_blas():
        return settled_reweighting(fit)


def _scheme_for(fit: Estimates, scheme: str | None, for_refits: list[str]) -> tuple[str | None, str]:
    """And why draws from the posterior will not do, if they were wanted. Those options ask for refits."""
    kind = fit.kind
    if scheme is None and (for_refits or not kind.prefers_drawing):
        return None, ""
    if scheme is not None and checks.choice(scheme, "scheme", SCHEMES) != "posterior":
        return scheme, ""
    kind.require_posterior()
    if for_refits:
        raise ValueError(f"scheme='posterior' refits nothing, so it cannot use {for_refits[0]}")
    if scheme and kind.why_refitted:
        warn(f"{kind.why_refitted}, so these replicates are refitted, as by scheme='residual'", RevarWarning)
    return "residual" if kind.why_refitted else "posterior", kind.why_refitted


def make_plan(
    fit: Estimates,
    n_resamples: int | None = None,
    rng: Any = DEFAULT_SEED,
    *,
    engine: Engine | None = None,
    purpose: Purpose = "coefficients",
    scheme: str | None = "residual",
    block_length: Any = None,
    bias_correction: bool | None = None,
    reselect: bool | None = None,
    warm_start: bool = False,
    keep_draws: bool = False,
    weighted_as: Estimates | None = None,
) -> Plan:
    """`weighted_as` is the fit that estimated the weights of this one, if another did."""
    engine = engine or Engine()
    n_resamples, defaults = count_resamples(n_resamples), engine.defaults
    corrects = defaults.bias_correction if bias_correction is None else checks.flag(bias_correction, "bias_correction")
    asked = {"bias_correction=False": not corrects, "reselect": reselect is not None, "warm_start": warm_start}
    for_refits = [option for option, is_given in asked.items() if is_given]
    named, why_refitted = _scheme_for(fit, defaults.scheme if scheme is None else scheme, for_refits)
    if named != "posterior" or purpose != "forecasts":
        fit.kind.require_linear("bootstraps")
    scheme = named or "residual"
    if block_length is not None or scheme not in ("residual", "wild"):
        block_length = resolve_block_length(block_length, Regression(fit).cells.mean, scheme)
    if reselect is not None:
        reselect = checks.flag(reselect, "reselect")
    elif warm_start or not defaults.reselect:
        reselect = False
    request = _reselection(fit, reselect)
    specs, start = Regression(fit).specs, fit.init
    if checks.flag(warm_start, "warm_start"):
        if not fit.options.has_envelope or len(specs) > 1 or request:
            raise ValueError("warm_start applies to a single envelope model whose dimensions are held fixed")
        specs = (specs[0]._replace(method=METHODS.index("fg")),)
        start = np.ascontiguousarray(fit.basis.T)
    method = choose_method(fit, purpose, named, corrects, request is not None, defaults)
    if method.moves_rows(scheme):
        refuse_gaps(fit, f"scheme={scheme!r}, which moves the rows,", "Use scheme='residual' or 'wild'")
    can_reweight = defaults.reweights and not method.moves_rows(scheme)
    if fit.law is not None and not can_reweight:
        cause = f"scheme={scheme!r}" if defaults.reweights else "the release that began this checkpoint"
        warn(f"{cause} takes the estimated weights as known, so the spread is somewhat too small", CoverageWarning)
    process, keep_draws = method.process(fit, scheme, request), checks.flag(keep_draws, "keep_draws")
    refit = Refit(specs, start, request, replicate_reweighting(weighted_as or fit) if can_reweight else None)
    key = engine.key(rng)
    return Plan(fit, method, process, refit, scheme, block_length, n_resamples, engine, key, keep_draws, why_refitted)


def seed_or_default(rng: Any) -> Any:
    return DEFAULT_SEED if rng is None else rng


def refuse_resampling_options(n_resamples: Any, rng: Any, remedy: str, scheme: Any = None) -> None:
    if n_resamples is not None or rng is not None:
        raise ValueError(f"n_resamples and rng apply only to resampling; {remedy}")
    if scheme is not None:
        raise ValueError(f"scheme applies only to resampling; {remedy}")


@dataclass(frozen=True)
class Coefficients:
    """beta, after the intercept and the terms' coefficients if the shape has room for them."""

    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        records = replicates.records
        if self.shape == records["beta"].shape[1:]:
            return records["beta"]
        return np.concatenate([records["intercept"][..., None], records["term_coefs"], records["beta"]], axis=-1)


def coefficient_bias(plan: Plan, stage: int) -> Array:
    """The replicates' mean beta, less the beta that they were drawn from."""
    return plan.pilot_means(stage, count=ROUGH_RESAMPLES)[0] - plan.process.beta


def without_bias_in_its_process(plan: Plan, estimate: Array, imposed: Callable[[Array], Array] = np.asarray) -> Plan:
    """Drawing from the estimate less its bias, which is measured there, and then again nearer the truth.

    `imposed` turns a replicate's beta into the estimate under a hypothesis, if the replicates do not obey it already.
    """
    fit = plan.fit
    for stage in (1, 2):
        bias = imposed(plan.process.beta + coefficient_bias(plan, stage)) - plan.process.beta
        beta = imposed(corrected_coefficients(estimate, bias, np.sqrt(np.diag(fit.sigma))))
        plan = plan.with_coefficients(beta)
    return plan
