"""The methods of resampling. Each has the process that it draws from, and its rule for an interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._engine.collectors import Distribution
from .._engine.first_release import Defaults
from .._engine.jobs.bootstrap import BLOCK_SCHEMES, Replicates, Resampler
from .._engine.jobs.posterior_bootstrap import PosteriorResampler, as_observed
from .._engine.jobs.posterior_draws import PosteriorDraws, PredictiveDraws
from .._math.selection.rule import Request
from .._math.stability import corrected_coefficients
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from .data_generating_process import (
    DataGeneratingProcess,
    fitted_process,
    posterior_process,
    process_without_errors,
    richer_process,
)
from .intervals import Interval, Share, after_selection, around_share, percentile_interval, without_bias

if TYPE_CHECKING:
    from .plan import Plan

Purpose = Literal["coefficients", "shares", "forecasts", "null", "statistic"]  # responses go with the coefficients
Sizes = Callable[..., Array]  # of the shocks, from estimates and the replicates that they belong to
Biases = tuple[Array, Array]  # of beta, and the factor by which each shock comes out too large


def widening(fit: Estimates) -> float:
    """The factor on the errors of replicates that have their own truths: T / (T - q), and at most 2.

    This is ours, from simulation (docs/own-lags.md). Without it, bands hold their level on average but fall short for
    own and large responses, by more as q / T grows. One cause is that the replicates take as true a Sigma whose small
    eigenvalues are too small.
    """
    return fit.nobs / max(fit.nobs - fit.n_series, fit.nobs / 2)


class Percentile:
    """Replicates of the fit, and their plain percentiles. Every other method says how it differs."""

    corrects = False
    refits = True
    draws_truths = measures_sizes_in_the_run = False
    rule = "percentile"  # the name of `interval`, for replicates that are pooled
    note = ""  # for a table of coefficients
    promise = ""  # for a result, unless it is enough to say what becomes of the dimensions

    def moves_rows(self, scheme: str) -> bool:
        """Whether it draws rows of the data, and rebuilds no series."""
        return scheme in BLOCK_SCHEMES

    def process(self, fit: Estimates, scheme: str, request: Request | None) -> DataGeneratingProcess:
        if request is None or self.moves_rows(scheme):
            return fitted_process(fit, self.corrects)
        return richer_process(fit, request)

    def job(self, plan: Plan, refits: Resampler) -> Resampler:
        return refits

    def interval(self, plan: Plan, collected: Distribution, estimate: Array, is_beta: bool) -> Interval:
        """For coefficients, or a user's statistic. `is_beta` says that the last columns are beta."""
        return percentile_interval(collected)

    def share_interval(self, plan: Plan, collected: Distribution, share: Share) -> Interval:
        return percentile_interval(collected)

    def next_pilot(self, plan: Plan) -> Plan | None:
        """The plan of the first pilot for responses whose biases are not yet known."""
        return None

    def for_responses(self, plan: Plan, sizes: Sizes, scale: Any) -> tuple[Plan, Any, Any]:
        """The plan, what to add to each replicate's beta, and the factor on each shock in place of `scale`."""
        return plan, 0.0, scale


@dataclass(frozen=True)
class _LogSizes:
    sizes: Sizes
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        return np.log(self.sizes(replicates.records, replicates))


def scale_of_shocks(plan: Plan, sizes: Sizes, factor: Array) -> Array:
    """For replicates whose shocks come out too large by this factor."""
    return sizes(vars(plan.fit)) / sizes(plan.truth) / factor**2


def pilot_biases(pilot: Plan, sizes: Sizes) -> Biases:
    true_sizes = sizes(pilot.truth)
    beta, logs = pilot.pilot_means(len(pilot.biases) + 1, _LogSizes(sizes, true_sizes.shape))
    return beta - pilot.truth["beta"], np.exp(logs) / true_sizes


def _after_pilots(plan: Plan, sizes: Sizes) -> Plan:
    while pilot := plan.method.next_pilot(plan):
        plan = replace(plan, biases=(*plan.biases, pilot_biases(pilot, sizes)))
    return plan


class SizeCorrected(Percentile):
    """The size of each shock is corrected for bias, and beta is not.

    This is ours. The j-th Cholesky shock loses j degrees of freedom in the fit and again in each replicate. If a
    pilot's shocks come out f times too large, replicates are divided by f^2.
    """

    corrects = True

    def next_pilot(self, plan: Plan) -> Plan | None:
        return None if plan.biases else plan

    def for_responses(self, plan: Plan, sizes: Sizes, scale: Any) -> tuple[Plan, Any, Any]:
        return plan, 0.0, scale_of_shocks(plan, sizes, _after_pilots(plan, sizes).biases[0][1])

    def share_interval(self, plan: Plan, collected: Distribution, share: Share) -> Interval:
        error = collected.mean.reshape(collected.shape) - share.statistic.at(plan.truth)
        return around_share(collected, share, share.estimate - widening(plan.fit) * error, widening(plan.fit))


class BiasCorrected(SizeCorrected):
    """Kilian's (1998) bootstrap after bootstrap.

    A pilot measures the bias b, replicates are drawn from beta - b, and b is taken from each again, as far as keeps it
    stable. Measuring b again, at beta - b, is ours.
    """

    rule = "without_bias"
    note = " z is net of any evident bias."

    def interval(self, plan: Plan, collected: Distribution, estimate: Array, is_beta: bool) -> Interval:
        return without_bias(collected, estimate)

    def _corrected(self, plan: Plan, bias: Array) -> Array:
        return corrected_coefficients(plan.fit.beta, bias, np.sqrt(np.diag(plan.fit.sigma)))

    def _nearer_the_truth(self, plan: Plan) -> Plan:
        """The bias grows with persistence, so it is measured again there."""
        return (
            plan if self.moves_rows(plan.scheme) else plan.with_coefficients(self._corrected(plan, plan.biases[0][0]))
        )

    def next_pilot(self, plan: Plan) -> Plan | None:
        if len(plan.biases) == 1 and not self.moves_rows(plan.scheme):
            return self._nearer_the_truth(plan)
        return super().next_pilot(plan)

    def for_responses(self, plan: Plan, sizes: Sizes, scale: Any) -> tuple[Plan, Any, Any]:
        plan = self._nearer_the_truth(_after_pilots(plan, sizes))
        bias, factor = plan.biases[-1]
        shift = self._corrected(plan, bias) - plan.truth["beta"] - bias
        return plan, shift, scale_of_shocks(plan, sizes, factor)


class AfterSelection(SizeCorrected):
    """Each replicate chooses its dimensions again."""

    rule = "after_selection"

    def interval(self, plan: Plan, collected: Distribution, estimate: Array, is_beta: bool) -> Interval:
        truth = collected.mean.reshape(collected.shape).copy()
        if is_beta and plan.engine.defaults.sees_selection_bias:
            truth[:, -plan.fit.beta.shape[1] :] = plan.truth["beta"]
        return after_selection(collected, estimate, collected.level, truth)


class QuicklyAfterSelection(AfterSelection):
    """For responses it needs no pilot, and a replicate only walks among the dimensions."""

    measures_sizes_in_the_run = True

    def process(self, fit: Estimates, scheme: str, request: Request | None) -> DataGeneratingProcess:
        """Any good maximum will do for directions that are mostly noise. Earlier rules keep their seeded results."""
        assert request is not None
        return richer_process(fit, request, fit.selection.guarded_envelope)

    def for_responses(self, plan: Plan, sizes: Sizes, scale: Any) -> tuple[Plan, Any, Any]:
        return replace(plan, refit=plan.refit._replace(only_walks=True)), 0.0, 1.0


def _record_of(plan: Plan) -> Array:
    """The fit's, with the coefficients and Sigma of the process."""
    record, process = Regression(plan.fit).record(), plan.process
    record["beta"], record["sigma"] = process.beta, process.sigma
    record["intercept"], record["term_coefs"] = process.coefs[:, 0], process.coefs[:, 1:]
    return record


def _term_slopes(fit: Estimates) -> Array:
    """With a row for the constant, also if the fit has none."""
    return np.pad(Regression(fit).term_slopes, [(int(fit.trend == "n"), 0), (0, 0)])


class DrawnTruths(Percentile):
    """Each replicate has a truth of its own, and a draw is the estimate less that replicate's error."""

    corrects = draws_truths = True
    note = " They allow for what the model leaves out or shrinks, and z is net of that bias."
    promise = "Each drew its truth from a VAR of full rank, so the level holds on average over the entries."

    def __init__(self, purpose: Purpose) -> None:
        self.purpose = purpose

    def moves_rows(self, scheme: str) -> bool:
        return False

    def process(self, fit: Estimates, scheme: str, request: Request | None) -> DataGeneratingProcess:
        return posterior_process(fit, self.refits)

    def job(self, plan: Plan, refits: Resampler) -> PosteriorResampler:
        fit, process, regression = plan.fit, plan.process, Regression(plan.fit)
        assert process.posterior is not None
        estimate, centre = regression.record(), None
        if self.purpose != "null":  # whose replicates stand for a hypothesis, and not for the fit's errors
            observed = as_observed(estimate, regression.moments[None], fit.sample.y[None], fit.nobs, fit.weights)
            with single_threaded_blas():
                centre = refits.statistic(observed)
        factor = 1.0 if self.purpose == "forecasts" else widening(fit)  # they err mostly by the shocks to come
        law: dict[str, Any] = {
            "posterior": process.posterior,
            "term_slopes": _term_slopes(fit),
            "truth": _record_of(plan),
        }
        return PosteriorResampler(**vars(refits), **law, centre=centre, widening=factor)

    def interval(self, plan: Plan, collected: Distribution, estimate: Array, is_beta: bool) -> Interval:
        return percentile_interval(collected)._replace(bias=estimate - collected.mean.reshape(collected.shape))

    def share_interval(self, plan: Plan, collected: Distribution, share: Share) -> Interval:
        return around_share(collected, share, collected.mean.reshape(collected.shape))

    def for_responses(self, plan: Plan, sizes: Sizes, scale: Any) -> tuple[Plan, Any, Any]:
        return plan, 0.0, 1.0  # the errors of the replicates hold the lost degrees of freedom


class FromPosterior(DrawnTruths):
    """The same truths are themselves the draws, and nothing is refitted."""

    refits = draws_truths = False
    note = " They are from a posterior, and z is that of its mean."
    promise = (
        "The coefficients were drawn from the posterior of a VAR of full rank, and the errors reweighted; nothing was "
        "refitted. The level holds on average over the entries, and not for each one."
    )

    def _reflection(self, fit: Estimates) -> float:
        """Responses see to their own. A regression on q errors leaves (T - q) / T of any error in its R squared."""
        return {"shares": widening(fit), "statistic": 1.0}.get(self.purpose, 0.0)

    def job(self, plan: Plan, refits: Resampler) -> Any:
        fit, regression = plan.fit, Regression(plan.fit)
        assert plan.process.posterior is not None
        record = _record_of(plan)
        record["converged"] = 1
        return PosteriorDraws(
            **vars(refits),
            record=record,
            moments=regression.moments,
            posterior=plan.process.posterior,
            term_slopes=_term_slopes(fit),
            term_root=np.pad(np.linalg.cholesky(regression.term_precision / fit.nobs), (int(fit.trend == "n"), 0)),
            reflection=self._reflection(fit),
        )


class Predictive(Percentile):
    """Paths of a fit whose Sigma already holds the error in its coefficients."""

    corrects, refits = True, False
    promise = "They are paths under normal errors whose variance moves, as in the intervals without draws."

    def process(self, fit: Estimates, scheme: str, request: Request | None) -> DataGeneratingProcess:
        return process_without_errors(fit)

    def job(self, plan: Plan, refits: Resampler) -> Resampler:
        return PredictiveDraws(**vars(refits), record=Regression(plan.fit).record(), moments=np.empty((0, 0)))


def choose_method(
    fit: Estimates, purpose: Purpose, scheme: str | None, corrects: bool, reselects: bool, defaults: Defaults
) -> Percentile:
    """A scheme of None resamples the residuals, with any shortcut that keeps the level.

    Variance shares get drawn truths whatever the model. Noise gives every shock a share. Replicates of a large fit
    would start from shares that noise has already moved towards equality, and show too small an error. Truths from a
    shrunken VAR do not have that noise.
    """
    if scheme == "posterior":
        return Predictive() if fit.kind.has_errors_out_of_sample else FromPosterior(purpose)
    if not corrects:
        return Percentile()
    if fit.lags and (fit.kind.has_truths_drawn or (purpose == "shares" and defaults.draws_shares)):
        return DrawnTruths(purpose)
    if reselects:
        return AfterSelection() if scheme else QuicklyAfterSelection()
    return BiasCorrected() if fit.kind.has_correctable_bias else SizeCorrected()
