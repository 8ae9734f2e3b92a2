"""Weights from the residuals, for t errors and for a common volatility.

A fit and its bootstrap replicates take the same steps. Arrays have an entry for each row after the presample, and may
have leading axes.
"""

from __future__ import annotations

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import lag_matrix
from .estimator import Spec
from .outliers import leverage_caps, scatter_distances

DEGREES = (2.1, 1000.0)  # of the t law; below 2 it has no covariance, and at 1000 it is normal
EXACT_HALVINGS = 26  # of that range, which leave seven digits
MEMORIES, SIGNALS = (0.5, 0.8, 0.9, 0.96, 0.99), (0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)

VolatilityLaw = tuple[float, float]  # a memory and a signal


def t_log_likelihood(distance: Array, q: int, df: float) -> float:
    """Less the term in log|Sigma|."""
    constant = math.lgamma((df + q) / 2) - math.lgamma(df / 2) - q / 2 * math.log(df * math.pi)
    return float(len(distance) * constant - (df + q) / 2 * np.log1p(distance / df).sum())


def t_degrees(distance: Array, q: int, halvings: int = EXACT_HALVINGS) -> Array:
    """(..., 1): the maximum of that likelihood, by bisection on the sign of its slope."""
    from scipy.special import digamma

    (low, high), n_rows = np.log(DEGREES), distance.shape[-1]
    middle, step = np.full(distance.shape[:-1], (low + high) / 2), (high - low) / 4
    for halving in range(halvings):
        df = np.exp(middle)  # the bisection is over log df, which is also a term of the slope
        total = distance + df[..., None]
        over_rows = (df + q) * (1 / total).sum(axis=-1) + np.log(total).sum(axis=-1)
        slope = 1 + middle + digamma((df + q) / 2) - digamma(df / 2) - over_rows / n_rows
        middle = middle + np.sign(slope) * step / 2**halving
    return np.exp(middle)[..., None]


def _smooth(observed: Array, present: Array, memory: float, signal: float) -> tuple[Any, Array]:
    """-2 log-likelihood less a constant, and the smoothed state, of an AR(1) seen through noise of variance 1."""
    from scipy.linalg.lapack import dptsv

    diagonal = np.full(len(present), (1 + memory**2) / signal)
    diagonal[[0, -1]] = 1 / signal
    pivots, _, solution, _ = dptsv(diagonal + present, np.full(len(present) - 1, -memory / signal), observed.T)
    state = solution.T
    log_det = np.log(pivots).sum() + len(present) * math.log(signal) - math.log(1 - memory**2)
    return np.sum(observed * (observed - state), axis=-1) + log_det, state


def log_volatility(distance: Array, present: Array, q: int, law: VolatilityLaw | None) -> tuple[Array, VolatilityLaw]:
    """The log variance of each row, as a smoothed AR(1); and its memory and signal, by likelihood unless given."""
    from scipy.special import polygamma

    noise = math.sqrt(polygamma(1, q / 2))  # that of the logarithm of a chi-squared
    logs = np.log(np.maximum(distance, 1e-4 * q))
    observed = np.where(present, logs - logs.compress(present, axis=-1).mean(axis=-1, keepdims=True), 0) / noise
    if law is None:
        law = min(product(MEMORIES, SIGNALS), key=lambda one: _smooth(observed, present, *one)[0])
    return noise * _smooth(observed, present, *law)[1], law


def own_influence(law: VolatilityLaw) -> float:
    """The share of a row's own distance in its smoothed log variance, away from the ends of the sample."""
    memory, signal = law
    return 1 / math.sqrt((1 + (1 + memory**2) / signal) ** 2 - (2 * memory / signal) ** 2)


class Reweighting(NamedTuple):
    """How the weights of one model follow from its residuals."""

    kind: str  # "t" or "volatility"
    spec: Spec
    used: float  # coefficients in each equation
    present: Array  # the rows that count
    volatility_law: VolatilityLaw | None = None  # to hold it fixed

    @property
    def _shared_lags(self) -> int:
        return self.spec.shared_lags if self.spec.own_order else self.spec.lags

    def _regressors(self, y: Array, terms: Array) -> Array:
        """The terms and the shared lags."""
        spec, shared = self.spec, self._shared_lags
        lagged = lag_matrix(y[..., spec.lags - shared :, :], shared)
        return np.concatenate([np.broadcast_to(terms[spec.lags :], (*lagged.shape[:-1], spec.n_terms)), lagged], -1)

    def _own_lags(self, y: Array) -> Array:
        """(..., q, rows, own order)."""
        return lag_matrix(y[..., self.spec.lags - self.spec.own_order :, :].mT[..., None], self.spec.own_order)

    def caps(self, y: Array, distrusting: Array) -> Array:
        """Against rows whose shared lags are outlying, or the own lags of the average series."""
        weights, count = distrusting * self.present, int(self.present.sum())
        lagged = lag_matrix(y[..., self.spec.lags - self._shared_lags :, :], self._shared_lags)
        caps = leverage_caps(lagged, weights, count)
        if not self.spec.own_order:
            return caps
        return np.minimum(
            caps, 1 / np.mean(1 / leverage_caps(self._own_lags(y), weights[..., None, :], count), axis=-2)
        )

    def remoteness(self, y: Array, terms: Array, weights: Array) -> tuple[Array, Array | float]:
        """For each row, the g for which its leverage h has the odds h / (1 - h) = w g, whatever its own weight w.

        The first is for the terms and shared lags, and the second for the own lags of the average series.
        """
        spec, count = self.spec, self.present.sum()

        def odds(spread: Array) -> Array:
            return spread / np.maximum(count - weights * spread, 1e-12)

        shared = odds(1 + scatter_distances(self._regressors(y, terms), weights, spec.shrinkage))
        if not spec.own_order:
            return shared, 0.0
        return shared, odds(scatter_distances(self._own_lags(y), weights[..., None, :]).mean(axis=-2))

    def studentised(self, distance: Array, remoteness: tuple[Array, Array | float], weights: Array) -> Array:
        """Squared Mahalanobis lengths of the residuals, over 1 - h for a row of leverage h.

        Otherwise a heavy row is fitted well, is given more weight for that, and ends up fitted exactly: with k
        coefficients in each equation, the t likelihood has no maximum once df < k q / (T - k). The lengths keep their
        weighted mean, which is q. Under reduced rank, 1 - h is that of OLS to the power of the share of coefficients.
        """
        spec, (shared, own) = self.spec, remoteness
        share = (self.used - spec.own_order) / (1 + spec.n_terms + spec.n_series * self._shared_lags)
        raised = distance * (1 + weights * shared) ** share * (1 + weights * own) * self.present
        return raised * spec.n_series * self.present.sum() / np.sum(weights * raised, axis=-1, keepdims=True)

    def weights(self, distance: Array, caps: Array, halvings: int = EXACT_HALVINGS) -> tuple[Array, Any]:
        """The next weights, of mean 1, and their law.

        Under t errors they are (df + q) / (df + distance). Under a common volatility they are its inverse.
        """
        q, present = self.spec.n_series, self.present
        law: Any
        if self.kind == "t":
            law = t_degrees(distance.compress(present, axis=-1), q, halvings)
            weights = (law + q) / (law + distance)
        else:
            state, law = log_volatility(distance, present, q, self.volatility_law)
            weights = np.exp(-state)
        return self._of_mean_one(np.minimum(self._of_mean_one(weights), caps)), law

    def _of_mean_one(self, weights: Array) -> Array:
        return weights / weights.compress(self.present, axis=-1).mean(axis=-1, keepdims=True)
