"""The missing cells of a sample, under the forecast preset. NaN marks them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from .._system.blas import single_threaded_blas
from .._system.types import Array
from .arrays import inverse
from .gaps import Conditional, Incomplete
from .guard import Guard
from .recursions import residuals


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


def filtered(guard: Guard, beta: Array, intercept: Array, sigma: Array, y: Array, phases: Array) -> Array:
    """With each missing cell's mean given the earlier rows and the rest of its own row.

    Later rows have no say, so as a lag such a cell holds nothing of the errors that follow it.
    """
    if not (gaps := np.isnan(y)).any():
        return y
    lags, y = beta.shape[1] // len(beta), np.where(gaps, guard.centre + guard.seasonal_means(phases), y)
    with single_threaded_blas():
        precision = inverse(sigma)
        for t in lags + np.flatnonzero(gaps[lags:].any(axis=1)):
            predicted = guard.path(beta, intercept, y[t - lags : t], 1, int(phases[t]))[0]
            y[t, gaps[t]] = predicted[gaps[t]] + _within_rows(y[t] - predicted, gaps[t], precision)[0]
    return y


def given(
    guard: Guard, beta: Array, intercept: Array, sigma: Array, data: Incomplete, phases: Array, noise: Array
) -> Conditional:
    """The cells given every observed one, later rows included.

    Whatever the clipping and the seasonal means add to the linear VAR is taken from the filtered series, as known.
    Each deviation then follows its series' recent volatility, as a forecast's does.
    """
    q, gaps = len(beta), np.isnan(data.y)
    lags, y = beta.shape[1] // q, filtered(guard, beta, intercept, sigma, data.y, phases)
    drift, ratios = np.zeros(y.shape), np.ones(y.shape)
    # Its own weights also discount old rows, which says nothing of their errors.
    counts = np.ones(len(y), dtype=bool) if data.weighting is None else ~data.weighting.spoilt(lags)
    with single_threaded_blas():
        errors = y[lags:] - guard.fitted(beta, intercept, y, phases)
        drift[lags:] = residuals(beta, np.zeros(q), np.empty((q, 0)), y, np.empty((len(y), 0))) - errors
    if len(errors):
        known = np.where(gaps[lags:] | ~counts[lags:, None], np.nan, errors * guard.optimism)
        ratios[lags:] = guard.ratios_in_sample(known, np.diag(sigma))
    weighting = data.weighting and data.weighting._replace(weights=np.ones(len(y)))
    found = data._replace(weighting=weighting).given(beta, sigma, drift, noise)
    factors = np.sqrt(ratios)
    on_noise = factors[gaps][np.count_nonzero(gaps) - noise.shape[1] :]
    return found._replace(std=found.std * factors, deviations=found.deviations * on_noise)
