"""How a fit predicts: as a linear VAR, or with the guard of the forecast preset."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._input.sample import Sample
from .._input.seasons import phases_of
from .._math import recursions
from .._math.arrays import lag_matrix
from .._math.estimator import packed_mask
from .._math.gaps import NO_NOISE, Conditional, Incomplete
from .._math.guard import FIRST_CLIP, LARGEST_SURPRISE, Guard
from .._math.outliers import MEDIAN_SIZE, MoveLimits, least_over_lags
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

    @property
    def filling_sigma(self) -> Array:
        """By which a missing cell is told from the rest of its row."""
        return self.sigma

    def cells(self, data: Incomplete, phases: Array, noise: Array = NO_NOISE) -> Conditional:
        """Those of any sample of the fit's series, given the observed ones."""
        return data.given(self.beta, self.sigma, data.drift(vars(self)), noise)

    def completed(self, generator: np.random.Generator) -> Array:
        """The sample's y, with one draw of its missing cells."""
        gaps = np.isnan(self.sample.y)
        noise = generator.standard_normal((1, np.count_nonzero(gaps)))
        _, y, _, deviations = self.cells(self.sample.incomplete(self.trend), self.sample.phases, noise)
        y[gaps] += deviations[0]
        return y

    def reordered(self, order: Array) -> Linear:
        """The same with the series in that order. It is for a linear VAR."""
        sample = self.sample
        y = np.ascontiguousarray(sample.y[:, order])
        sample = replace(sample, y=y, gaps=np.isnan(y), in_levels=packed_mask(sample.persistent[order]))
        regressors = np.add.outer(len(order) * np.arange(self.lags), order).ravel()
        beta, sigma = self.beta[np.ix_(order, regressors)], self.sigma[np.ix_(order, order)]
        return type(self)(sample, self.trend, beta, self.intercept[order], self.term_coefs[order], sigma)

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
class WaryOfOutliers(Linear):
    """The analysis preset's. One wild cell says little about the other series, whether they are missing or to come."""

    @cached_property
    def _limits(self) -> MoveLimits:
        return MoveLimits.of(self.sample.observed_values, self.sample.persistent)

    def known_errors(self, history: Array, terms: Array) -> Array | float:
        """Those that leave the excess to its own series' lags."""
        excess = self._limits.excess(history, FIRST_CLIP)
        if not excess.any():
            return 0.0
        own = self.beta * np.tile(np.eye(len(self.beta)), self.lags)
        later = recursions.forecast_paths(own, excess, np.zeros((len(terms), len(own))))
        return lag_matrix(np.vstack([excess, later]), self.lags) @ (own - self.beta).T

    def path(self, history: Array, terms: Array) -> Array:
        history = history[len(history) - self.lags :]
        drift = recursions.drift(self.intercept, self.term_coefs, terms) + self.known_errors(history, terms)
        return recursions.forecast_paths(self.beta, history, drift)

    def cells(self, data: Incomplete, phases: Array, noise: Array = NO_NOISE) -> Conditional:
        plain, drift, gaps = super().cells(data, phases, noise), data.drift(vars(self)), np.isnan(data.y)
        if len(data.y) <= self.lags:
            return plain
        errors = plain.mean[self.lags :] - drift[self.lags :] - lag_matrix(plain.mean, self.lags) @ self.beta.T
        sizes = np.where(gaps[self.lags :], 0, np.abs(errors)) / np.sqrt(np.diag(self.sigma))
        # If the whole row is far out, as in 2020, its missing cells are too.
        usual = np.ma.median(np.ma.array(sizes, mask=gaps[self.lags :]), axis=1).filled(0) / MEDIAN_SIZE
        volatility = np.ones(data.y.shape)
        volatility[self.lags :] = np.maximum(sizes / np.sqrt(LARGEST_SURPRISE) / np.maximum(usual, 1)[:, None], 1)
        volatility[least_over_lags(np.where(gaps.any(axis=1), 0.0, 1.0), self.lags) > 0] = (
            1  # those rows bear on no missing cell
        )
        if volatility.max() == 1:
            return plain
        return super().cells(data._replace(volatility=volatility), phases, noise)


@dataclass(frozen=True, eq=False)
class Guarded(Linear):
    """Its guard clips the lags, takes out seasonal means, and moves the variance."""

    guard: Guard

    @property
    def _filler(self) -> Filler:
        return Filler.of(self.guard, self.beta, self.intercept, self.sigma, self.sample.nobs(self.lags))

    @property
    def filling_sigma(self) -> Array:
        return self._filler.sigma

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
