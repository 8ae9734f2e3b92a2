"""The missing cells of a sample, under the forecast preset. NaN marks them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._system.blas import single_threaded_blas
from .._system.types import Array
from .arrays import inverse, towards_diagonal
from .gaps import Conditional, Incomplete
from .guard import LARGEST_SURPRISE, POOLED_SERIES, Guard

FILLING_SHRINKAGE = 1.0


def _within_rows(errors: Array, missing: Array, precision: Array) -> tuple[Array, Array]:
    """The means of the missing errors given the others, and their covariance, in rows that lack the same series."""
    covariance = np.linalg.inv(precision[np.ix_(missing, missing)])
    return -np.where(missing, 0, errors) @ precision[:, missing] @ covariance, covariance


def expected_squares(errors: Array, weights: Array) -> Callable[[Array], Array]:
    """The EM step for a covariance: from sigma to the expected weighted mean of the errors' outer products."""
    gaps, shares = np.isnan(errors), weights / weights.sum()
    alike = defaultdict(list)
    for t in np.flatnonzero(gaps.any(axis=1)):
        alike[gaps[t].tobytes()].append(t)

    def step(sigma: Array) -> Array:
        precision, filled, total = inverse(sigma), errors.copy(), np.zeros(sigma.shape)
        for rows in alike.values():
            missing = gaps[rows[0]]
            filled[np.ix_(rows, missing)], covariance = _within_rows(errors[rows], missing, precision)
            total[np.ix_(missing, missing)] += covariance * shares[rows].sum()
        return total + (filled.T * shares) @ filled

    return step


class Filler(NamedTuple):
    """The preset's estimates, as they fill gaps."""

    guard: Guard
    beta: Array
    intercept: Array
    sigma: Array

    @classmethod
    def of(cls, guard: Guard, beta: Array, intercept: Array, sigma: Array, nobs: int) -> Filler:
        """Filling regresses an error on up to q others, so Sigma is shrunk towards its diagonal by q / (q + T).

        This is ours; examples/missing_study.py tries others.
        """
        weight = FILLING_SHRINKAGE * len(sigma)
        return cls(guard, beta, intercept, towards_diagonal(sigma, weight / (weight + nobs)))

    @property
    def lags(self) -> int:
        return self.beta.shape[1] // len(self.beta)

    def filtered(self, y: Array, phases: Array) -> Array:
        """With each missing cell's mean given the earlier rows and the rest of its own row.

        Later rows have no say, so as a lag such a cell holds nothing of the errors that follow it.
        """
        if not (gaps := np.isnan(y)).any():
            return y
        guard, lags = self.guard, self.lags
        y = guard.first_guess(y, phases)
        if guard.levels is not None:  # a level that starts late must lead up to its first value
            gaps &= ~(guard.levels.marks & np.logical_and.accumulate(gaps, axis=0))
        with single_threaded_blas():
            precision, limit = inverse(self.sigma), np.sqrt(LARGEST_SURPRISE * np.diag(self.sigma))
            for t in lags + np.flatnonzero(gaps[lags:].any(axis=1)):
                predicted = guard.path(self.beta, self.intercept, y[t - lags : t], 1, int(phases[t]))[0]
                errors = np.clip(y[t] - predicted, -limit, limit)
                y[t, gaps[t]] = predicted[gaps[t]] + _within_rows(errors, gaps[t], precision)[0]
        return y

    def _volatility(self, errors: Array) -> Array:
        """The factor on each error's deviation: for its series' recent errors, and the observed ones of its row.

        An outlier gets one that cuts it to the largest surprise, as it was cut when Sigma was estimated.
        """
        variance = np.diag(self.sigma)
        ratios = self.guard.ratios_in_sample(errors, variance)
        squares, n_observed = np.nan_to_num(errors**2 / (ratios * variance)), np.sum(~np.isnan(errors), axis=1)
        by_row = (np.minimum(squares, LARGEST_SURPRISE).sum(axis=1) + POOLED_SERIES) / (n_observed + POOLED_SERIES)
        return np.sqrt(ratios * np.maximum(by_row[:, None], squares / LARGEST_SURPRISE))

    def given(self, data: Incomplete, phases: Array, noise: Array) -> Conditional:
        """The cells given every observed one, later rows included.

        Whatever the clipping and the seasonal means add to the linear VAR is taken from the filtered series, as known.
        """
        lags, y = self.lags, self.filtered(data.y, phases)
        # The preset's own weights also discount old rows, which says nothing of the size of their errors.
        weighting = data.weighting and data.weighting._replace(weights=1.0 * (data.weighting.weights > 0))
        counts = np.ones(len(y), dtype=bool) if weighting is None else weighting.at(lags) > 0
        drift, volatility = np.zeros(y.shape), np.ones(y.shape)
        with single_threaded_blas():
            drift[lags:] = fitted = self.guard.fitted(self.beta, self.intercept, y, phases)
            for lag, coefs in enumerate(np.hsplit(self.beta, lags), start=1):
                drift[lags:] -= y[lags - lag : len(y) - lag] @ coefs.T
        if len(fitted):
            errors = np.where(counts[lags:, None], data.y[lags:] - fitted, np.nan)
            volatility[lags:] = self._volatility(errors * self.guard.optimism)
        return data._replace(weighting=weighting, volatility=volatility).given(self.beta, self.sigma, drift, noise)
