"""Running a bootstrap of a fit, for every function that has one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.collectors import Distribution, report_trouble
from .._engine.jobs.bootstrap import BLOCK_SCHEMES, Replicates, Resampler, Statistic
from .._engine.jobs.posterior_bootstrap import PosteriorResampler, as_observed
from .._engine.jobs.replicate_gaps import SameGaps
from .._engine.runner import Engine
from .._input import checks
from .._math import recursions
from .._math.bias import corrected_coefficients, order_statistic_level
from .._math.estimator import METHODS, Spec
from .._math.reweighting import Reweighting
from .._math.selection.rule import Request
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.record import Estimates, refuse_gaps, refuse_preset
from ..estimates.regression import Regression
from ..estimates.weights import reweighting_of, settled_reweighting
from ..exceptions import CoverageWarning, warn
from .data_generating_process import (
    DataGeneratingProcess,
    fitted_process,
    posterior_process,
    richer_process,
    with_coefficients,
)

DEFAULT_RESAMPLES = 199  # where resampling serves a test or a table
ROUGH_RESAMPLES = 32
PILOT_RESAMPLES = 200  # their noise then costs about a fifth of a point of coverage
DEFAULT_SEED = 0  # there too, so that the same call gives the same answer


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything about a bootstrap but its statistic."""

    fit: Estimates
    process: DataGeneratingProcess
    specs: tuple[Spec, ...]
    start: Array | None
    request: Request | None
    n_resamples: int
    scheme: str
    block_length: float | None
    bias_correction: bool
    engine: Engine
    key: Array
    keep_draws: bool = False
    is_null: bool = False  # whether the replicates stand for a hypothesis, and not for the fit's errors
    widens: bool = True  # see `widening`
    reweighting: Reweighting | None = None  # if each replicate estimates its weights again

    @property
    def draws_truths(self) -> bool:
        """Whether each replicate has a truth of its own. The draws then need no further correction."""
        return self.process.posterior is not None

    @property
    def widening(self) -> float:
        """The factor on the errors of replicates that have their own truths: T / (T - q), and at most 2.

        This is ours, from simulation (docs/own-lags.md). Without it, bands hold their level on average but fall short
        for own and large responses, by more as q / T grows. One cause is that the replicates take as true a Sigma
        whose small eigenvalues are too small.
        """
        fit = self.fit
        return fit.nobs / max(fit.nobs - fit.n_series, fit.nobs / 2) if self.widens else 1.0

    @property
    def truth(self) -> dict[str, Array]:
        """The beta and sigma that the replicates estimate."""
        source = self.fit if self.scheme in BLOCK_SCHEMES else self.process
        return {"beta": source.beta, "sigma": source.sigma}

    @property
    def corrects_coefficients(self) -> bool:
        """Whether the bias of beta is taken out of intervals and bands."""
        if not self.bias_correction or self.draws_truths:
            return False
        if not self.fit.is_maximum_likelihood:
            return True
        # Under reduced rank the replicates' bias is mostly that of directions fitted to noise, and is best left.
        return self.fit.rank == self.fit.n_series and not self.request

    def pilot(self, stage: int) -> Plan:
        """A short run with other streams. It is repeated on resuming, so it needs no checkpoint."""
        engine = replace(self.engine, chunk_size=None, checkpoint=None)
        key = np.roll(self.key, stage)
        return replace(
            self, n_resamples=min(self.n_resamples, PILOT_RESAMPLES), engine=engine, key=key, keep_draws=False
        )

    def job(self, statistic: Statistic, confidence_level: float = 0) -> Resampler:
        fit, process, terms = self.fit, self.process, self.fit.sample.terms(self.fit.trend)
        job = Resampler(
            specs=self.specs,
            y=np.vstack([fit.sample.without_excluded[: fit.lags], fit.sample.y[fit.lags :]]),  # replicates start there
            terms=terms,
            beta=process.beta,
            drift=recursions.drift(process.coefs[:, 0], process.coefs[:, 1:], terms[fit.lags :]),
            errors=process.errors,
            immaterial=process.immaterial,
            scheme=self.scheme,
            block_length=self.block_length or 1,
            start=self.start,
            key=self.key,
            statistic=statistic,
            request=self.request,
            weights=fit.weights,
            reweighting=self.reweighting,
            guesses=process.envelopes,
            gaps=self._gaps(),
            confidence_level=confidence_level,
            bias_correction=self.bias_correction,
            estimated_weights=None if fit.law is None else (str(fit.options.weights), reweighting_of(fit).present),
        )
        return self._with_truths(job) if self.draws_truths else job

    def _gaps(self) -> SameGaps | None:
        sample, regression = self.fit.sample, Regression(self.fit)
        if sample.gaps is None:
            return None
        return SameGaps(sample.gaps, sample.weighting, regression.cells.mean[: self.fit.lags], regression.record()[0])

    def _with_truths(self, job: Resampler) -> PosteriorResampler:
        fit, process, regression = self.fit, self.process, Regression(self.fit)
        assert process.posterior is not None
        estimate = regression.record()
        truth = estimate.copy()
        truth["beta"], truth["sigma"] = process.beta, process.sigma
        truth["intercept"], truth["term_coefs"] = process.coefs[:, 0], process.coefs[:, 1:]
        slopes, centre = regression.term_slopes, None
        if fit.trend == "n":
            slopes = np.vstack([np.zeros(fit.beta.shape[1]), slopes])
        if not self.is_null:
            with single_threaded_blas():
                centre = job.statistic(
                    as_observed(estimate, regression.moments[None], fit.sample.y[None], fit.nobs, fit.weights)
                )
        return PosteriorResampler(
            **vars(job),
            posterior=process.posterior,
            term_slopes=slopes,
            truth=truth,
            centre=centre,
            widening=self.widening,
        )

    def run(self, statistic: Statistic, confidence_level: float = 0.95) -> Distribution:
        level = order_statistic_level(confidence_level, self.n_resamples) if self.bias_correction else confidence_level
        collected = Distribution(
            self.n_resamples, statistic.shape, level, self.keep_draws, self.engine.checkpoint is not None
        )
        self.engine.run(self.job(statistic, confidence_level), collected, self.n_resamples, self.key, "Bootstrap")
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

    def rough_mean(self, statistic: Statistic, stage: int) -> Array:
        """The mean over a short pilot. It serves corrections, in which its noise is small beside that of the fit."""
        return replace(self.pilot(stage), n_resamples=ROUGH_RESAMPLES).run(statistic).mean.reshape(statistic.shape)

    def draws(self, statistic: Statistic) -> Array:
        """Of the replicates that did not fail."""
        draws = replace(self, keep_draws=True).run(statistic).draws
        assert draws is not None
        return draws[~np.isnan(draws.reshape(len(draws), -1)).any(axis=1)]


def _reselection(fit: Estimates, reselect: bool | None) -> Request | None:
    """What each replicate chooses again, or None if the dimensions are held fixed."""
    chosen = fit.selection
    if reselect and fit.options.is_joint:
        raise ValueError("reselect does not apply with own lags, whose intervals already allow for what is left out")
    if fit.options.is_joint or not (fit.lags and (chosen.chose_rank or chosen.chose_envelope)):
        if reselect:
            raise ValueError("reselect applies to a maximum-likelihood fit whose rank or envelope_dim was chosen")
        return None
    rank = None if chosen.chose_rank or not fit.options.has_rank else fit.rank
    dim = None if chosen.chose_envelope or not fit.options.has_envelope else fit.envelope_dim
    return None if reselect is False else fit.options.request(fit.lags, rank, dim)


def replicate_reweighting(fit: Estimates) -> Reweighting | None:
    """How a replicate estimates the fit's weights, if the fit did."""
    if fit.law is None:
        return None
    with single_threaded_blas():
        return settled_reweighting(fit)


def make_plan(
    fit: Estimates,
    n_resamples: int | None = None,
    rng: Any = DEFAULT_SEED,
    *,
    engine: Engine | None = None,
    scheme: str = "residual",
    block_length: float | None = None,
    bias_correction: bool | None = None,
    reselect: bool | None = None,
    warm_start: bool = False,
) -> Plan:
    refuse_preset(fit, "bootstraps")
    engine = engine or Engine()
    n_resamples = DEFAULT_RESAMPLES if n_resamples is None else checks.integer(n_resamples, "n_resamples", 2)
    defaults = engine.defaults
    corrects = defaults.bias_correction if bias_correction is None else checks.flag(bias_correction, "bias_correction")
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
    if fit.options.is_joint and fit.lags and corrects:
        process = posterior_process(fit)
    elif request is None or scheme in BLOCK_SCHEMES:
        process = fitted_process(fit, corrects)
    else:
        process = richer_process(fit, request)
    if scheme in BLOCK_SCHEMES and process.posterior is None:
        refuse_gaps(fit, f"scheme={scheme!r}, which moves the rows,", "Use scheme='residual' or 'wild'")
    can_reweight = defaults.reweights and (scheme not in BLOCK_SCHEMES or process.posterior is not None)
    if fit.law is not None and not can_reweight:
        cause = f"scheme={scheme!r}" if defaults.reweights else "the release that began this checkpoint"
        warn(f"{cause} takes the estimated weights as known, so the spread is somewhat too small", CoverageWarning)
    return Plan(
        fit=fit,
        process=process,
        specs=specs,
        start=start,
        request=request,
        n_resamples=n_resamples,
        scheme=scheme,
        block_length=block_length,
        bias_correction=corrects,
        engine=engine,
        key=engine.key(rng),
        reweighting=replicate_reweighting(fit) if can_reweight else None,
    )


def seed_or_default(rng: Any) -> Any:
    return DEFAULT_SEED if rng is None else rng


def refuse_resampling_options(n_resamples: Any, rng: Any, remedy: str) -> None:
    if n_resamples is not None or rng is not None:
        raise ValueError(f"n_resamples and rng apply only to resampling; {remedy}")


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
    return plan.rough_mean(Coefficients(plan.fit.beta.shape), stage) - plan.process.beta


def without_bias_in_its_process(plan: Plan, estimate: Array, imposed: Callable[[Array], Array] = np.asarray) -> Plan:
    """Drawing from the estimate less its bias, which is measured there, and then again nearer the truth.

    `imposed` turns a replicate's beta into the estimate under a hypothesis, if the replicates do not obey it already.
    """
    fit = plan.fit
    for stage in (1, 2):
        bias = imposed(plan.process.beta + coefficient_bias(plan, stage)) - plan.process.beta
        beta = imposed(corrected_coefficients(estimate, bias, np.sqrt(np.diag(fit.sigma))))
        plan = replace(plan, process=with_coefficients(fit, plan.process, beta))
    return plan
