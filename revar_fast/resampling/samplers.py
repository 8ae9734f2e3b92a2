"""Where the replicates of a bootstrap come from. A sampler gives the process to draw from, and the job that draws."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._engine.jobs.bootstrap import Resampler
from .._engine.jobs.posterior_bootstrap import PosteriorResampler, as_observed
from .._engine.jobs.posterior_draws import PosteriorDraws, PredictiveDraws, SharedDraws
from .._math.selection.rule import Request
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from .completion import Completion, completion, completions, with_cells
from .data_generating_process import (
    DataGeneratingProcess,
    fitted_process,
    posterior_process,
    process_without_errors,
    richer_process,
)

Purpose = Literal["coefficients", "responses", "shares", "forecasts", "null", "statistic"]


def widening(fit: Estimates) -> float:
    """The factor on the errors of replicates that have their own truths: T / (T - q), and at most 2.

    This is ours, from simulation (docs/own-lags.md). Without it, bands hold their level on average but fall short for
    own and large responses, by more as q / T grows. One cause is that the replicates take as true a Sigma whose small
    eigenvalues are too small.
    """
    return fit.nobs / max(fit.nobs - fit.n_series, fit.nobs / 2)


def _record_of(fit: Estimates, process: DataGeneratingProcess) -> Array:
    """The fit's, with the coefficients and Sigma of the process."""
    record = Regression(fit).record()
    record["beta"] = process.beta
    record["sigma"] = process.sigma
    record["intercept"] = process.coefs[:, 0]
    record["term_coefs"] = process.coefs[:, 1:]
    return record


def _term_slopes(fit: Estimates) -> Array:
    """With a row for the constant, also if the fit has none."""
    return np.pad(Regression(fit).term_slopes, [(int(fit.trend == "n"), 0), (0, 0)])


class Sampler:
    name: str
    refits = True
    promise = ""  # for a result, unless it is enough to say what becomes of the dimensions

    def process(self, fit: Estimates) -> DataGeneratingProcess:
        raise NotImplementedError

    def job(self, fit: Estimates, process: DataGeneratingProcess, refits: Resampler) -> Resampler:
        """From the job that refits samples of the process."""
        return refits


@dataclass(frozen=True)
class FromTheFit(Sampler):
    is_corrected: bool
    name = "the fit"

    def process(self, fit: Estimates) -> DataGeneratingProcess:
        return fitted_process(fit, self.is_corrected)


@dataclass(frozen=True)
class FromARicherFit(Sampler):
    """For replicates that choose their dimensions again."""

    request: Request
    is_quick: bool  # any good maximum will do for directions that are mostly noise
    name = "a richer fit"

    def process(self, fit: Estimates) -> DataGeneratingProcess:
        return richer_process(fit, self.request, self.is_quick)


@dataclass(frozen=True)
class FromDrawnTruths(Sampler):
    """Each replicate has a truth of its own, and a draw is the estimate less that replicate's error."""

    purpose: Purpose
    name = "drawn truths"
    promise = "Each drew its truth from a VAR of full rank, so the level holds on average over the entries."

    def process(self, fit: Estimates) -> DataGeneratingProcess:
        return posterior_process(fit, is_refitted=True)

    def job(self, fit: Estimates, process: DataGeneratingProcess, refits: Resampler) -> Resampler:
        assert process.posterior is not None
        regression = Regression(fit)
        centre = None
        if self.purpose != "null":  # whose replicates stand for a hypothesis, and not for the fit's errors
            data = regression.moments[None], fit.sample.y[None], fit.nobs, fit.weights
            with single_threaded_blas():
                centre = refits.statistic(as_observed(regression.record(), *data))
        return PosteriorResampler(
            **vars(refits),
            posterior=process.posterior,
            term_slopes=_term_slopes(fit),
            truth=_record_of(fit, process),
            centre=centre,
            widening=1.0 if self.purpose == "forecasts" else widening(fit),  # they err mostly by the shocks to come
        )


@dataclass(frozen=True)
class FromThePosterior(Sampler):
    """The same truths are themselves the draws, and nothing is refitted."""

    purpose: Purpose
    name = "the posterior"
    refits = False
    promise = (
        "The coefficients were drawn from the posterior of a VAR of full rank, and the errors reweighted; nothing was "
        "refitted. The level holds on average over the entries, and not for each one."
    )

    def process(self, fit: Estimates) -> DataGeneratingProcess:
        if fit.sample.gaps is not None:
            return completion(fit, Regression(fit).completed).process
        return posterior_process(fit, is_refitted=False)

    def job(self, fit: Estimates, process: DataGeneratingProcess, refits: Resampler) -> Resampler:
        if fit.sample.gaps is None:
            return self._draws(fit, process, refits)
        first = Completion(with_cells(fit, Regression(fit).completed), process)
        return SharedDraws(**vars(refits), parts=tuple(self._draws(*one, refits) for one in completions(fit, first)))

    def _draws(self, fit: Estimates, process: DataGeneratingProcess, refits: Resampler) -> PosteriorDraws:
        assert process.posterior is not None
        regression = Regression(fit)
        record = _record_of(fit, process)
        record["converged"] = 1
        # Responses see to their own. A regression on q errors leaves (T - q) / T of any error in its R squared.
        reflections = {"shares": widening(fit), "statistic": 1.0}
        return PosteriorDraws(
            **vars(replace(refits, beta=process.beta, errors=process.errors)),
            record=record,
            moments=regression.moments,
            posterior=process.posterior,
            term_slopes=_term_slopes(fit),
            term_root=np.pad(np.linalg.cholesky(regression.term_precision / fit.nobs), (int(fit.trend == "n"), 0)),
            reflection=reflections.get(self.purpose, 0.0),
        )


class FromThePredictiveLaw(Sampler):
    """Paths of a fit whose Sigma already holds the error in its coefficients."""

    name = "the predictive law"
    refits = False
    promise = "They are paths under normal errors whose variance moves, as in the intervals without draws."

    def process(self, fit: Estimates) -> DataGeneratingProcess:
        return process_without_errors(fit)

    def job(self, fit: Estimates, process: DataGeneratingProcess, refits: Resampler) -> Resampler:
        return PredictiveDraws(**vars(refits), record=Regression(fit).record(), moments=np.empty((0, 0)))
