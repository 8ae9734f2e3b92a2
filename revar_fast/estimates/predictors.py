"""How a fit predicts: as a linear VAR, or with the guard of the forecast preset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._input.sample import Sample
from .._input.seasons import phases_of
from .._math import recursions
from .._math.arrays import lag_matrix
from .._math.gaps import NO_NOISE, Conditional, Incomplete
from .._math.guard import Guard
from .._math.preset_gaps import Filler
from .._system.types import Array

RECENT_ROWS = 60  # older errors have no weight left in the current volatility


@dataclass(frozen=True, eq=False)
class Linear:
    sample: Sample
    trend: str
    beta: Array
    intercept: Array
    term_coefs: Array
    sigma: Array

    @property
    def lags(self) -> int:
        return self.beta.shape[1] // len(self.beta)

    def cells(self, data: Incomplete, phases: Array, noise: Array = NO_NOISE) -> Conditional:
        """Those of any sample of the fit's series, given the observed ones."""
        return data.given(self.beta, self.sigma, data.drift(vars(self)), noise)

    def fitted(self, filled: Array) -> Array:
        """`filled` is the sample's y, with the mean of each missing cell."""
        fitted = self.sample.terms(self.trend)[self.lags :] @ self.term_coefs.T
        fitted += self.intercept
        for lag, coefs in enumerate(np.split(self.beta, self.lags, axis=1) if self.lags else (), start=1):
            fitted += filled[self.lags - lag : len(filled) - lag] @ coefs.T
        return fitted

    def path(self, history: Array, terms: Array) -> Array:
        """(steps, q), after these rows and with these future terms."""
        drift = recursions.drift(self.intercept, self.term_coefs, terms)
        return recursions.forecast_paths(self.beta, history[len(history) - self.lags :], drift)

    def known_errors(self, history: Array, terms: Array) -> Array | float:
        """What the path after these p rows has at each step beyond the linear VAR."""
        return 0.0

    def variance_ratios(self, history: Array, terms: Array, std: Array | None) -> Array:
        """(steps, q) or (steps, 1): the expected error variance over the fit's. `std` is positive in filled cells."""
        return np.ones((len(terms), 1))


@dataclass(frozen=True, eq=False)
class Guarded(Linear):
    """Its guard clips the lags, takes out seasonal means, and moves the variance."""

    guard: Guard

    @property
    def _filler(self) -> Filler:
        return Filler.of(self.guard, self.beta, self.intercept, self.sigma, self.sample.nobs(self.lags))

    def cells(self, data: Incomplete, phases: Array, noise: Array = NO_NOISE) -> Conditional:
        return self._filler.given(data, phases, noise)

    def fitted(self, filled: Array) -> Array:
        phases = self.sample.phases
        filtered = self._filler.filtered(self.sample.without_excluded, phases)  # which has not seen the later rows
        return self.guard.fitted(self.beta, self.intercept, filtered, phases)

    def path(self, history: Array, terms: Array) -> Array:
        return self.guard.path(self.beta, self.intercept, history[-self.lags :], len(terms), int(phases_of(terms[0])))

    def known_errors(self, history: Array, terms: Array) -> Array:
        mean = self.path(history, terms)
        drift = recursions.drift(self.intercept, self.term_coefs, terms)
        return mean - drift - lag_matrix(np.vstack([history, mean]), self.lags) @ self.beta.T

    def variance_ratios(self, history: Array, terms: Array, std: Array | None) -> Array:
        recent = history[-(self.lags + RECENT_ROWS) :]
        phases = int(phases_of(terms[0])) + np.arange(-len(recent), 0)
        errors = recent[self.lags :] - self.guard.fitted(self.beta, self.intercept, recent, phases)
        is_filled = np.zeros(errors.shape, dtype=bool) if std is None else std[len(std) - len(errors) :] > 0
        was_fitted = (np.isin(recent[self.lags :], self.sample.y) | is_filled).all(axis=1)
        errors[was_fitted] *= self.guard.optimism
        known = np.where(is_filled, np.nan, errors)[np.isfinite(errors).all(axis=1)]
        return self.guard.variance_ratios(known, np.diag(self.sigma), len(terms))
