"""A bootstrap in which each replicate has a truth of its own, drawn from a posterior.

A bootstrap from the fit cannot see what the fit leaves out or shrinks. Here a replicate draws beta, simulates a
sample from it, and runs the fit's estimator. Its error is known, since its truth is, and its draw is

    the statistic of the fit - widening × (the statistic of the refit - the statistic of the truth).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._math.posterior import CoefficientLaw
from ..._math.stability import without_growth
from ..._system.types import Array
from .. import batches
from .bootstrap import Replicates, Resampler


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorResampler(Resampler):
    posterior: CoefficientLaw
    term_slopes: Array  # (1 + k, n): of the lags on the constant and terms
    truth: Array  # one record, with the posterior mean
    centre: Array | None  # the statistic of the fit; None leaves the refits' as they are
    widening: float

    def _without_explosion(self, beta: Array) -> Array:
        lags = self.specs[0].lags
        path = np.zeros((1, lags + len(self.y) // 2 * 2, len(beta)))
        path[0, :lags] = self.errors[:lags]
        return without_growth(beta, batches.run_forward(beta, path)[0, lags:] / np.sqrt(np.diag(self.posterior.sigma)))

    def _truths(self, start: int, stop: int) -> Array:
        truths = np.repeat(self.truth, stop - start)
        for truth, number in zip(truths, range(start, stop), strict=True):
            generator = np.random.default_rng([*self.key.tolist(), number])
            truth["beta"] = self._without_explosion(self.posterior.draws(generator, 1)[0])
            change = (self.beta - truth["beta"]) @ self.term_slopes.T  # which keeps the series' means
            truth["intercept"] += change[:, 0]
            truth["term_coefs"] += change[:, 1:]
        return truths

    def _simulate(self, truths: Array, errors: Array, weights: Array | None) -> Array:
        lags = self.specs[0].lags
        series = self._inputs(errors, weights)
        for truth, one in zip(truths, series, strict=True):
            one[lags:] += truth["intercept"] + self.terms[lags:] @ truth["term_coefs"].T - self.drift
            batches.run_forward(truth["beta"], one[None])
        return series

    def _evaluate(self, start: int, stop: int) -> tuple[Replicates, Array]:
        truths = self._truths(start, stop)
        weights = self._error_weights(start, stop)
        series = self._simulate(truths, self._resampled_errors(start, stop), weights)
        refits = self._refit_series(start, stop, series, weights)
        if self.centre is None:
            return refits, self.statistic(refits)

        # A truth's own sample has each error once, in order. The future brings errors to it, and none to a forecast.
        truths = truths[refits.numbers - start]
        own_series = self._simulate(
            truths, np.broadcast_to(self.errors, (len(truths), *self.errors.shape)), self.weights
        )
        known = as_observed(truths, refits.moments, own_series, len(self.errors), self.weights)
        known = replace(known, numbers=refits.numbers, are_exact=True)
        true_values = self.statistic(replace(known, future_errors=refits.future_errors))
        estimates = self.statistic(replace(refits, future_errors=known.future_errors))
        return refits, self.centre - self.widening * (estimates - true_values)


def as_observed(records: Array, moments: Array, series: Array, nobs: int, weights: Array | None) -> Replicates:
    """Estimates in the form of replicates, with nothing resampled."""
    return Replicates(
        numbers=np.full(len(records), -1),
        records=records,
        dimensions=None,
        moments=moments,
        series=series,
        future_errors=lambda steps: np.zeros((len(records), steps, series.shape[-1])),
        drawn=lambda: np.broadcast_to(np.arange(nobs), (len(records), nobs)),
        weights=weights,
    )
