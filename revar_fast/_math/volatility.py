"""Whether the errors' variance changes over time, and weights that even it out."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from .._system.types import Array
from .arrays import lag_matrix
from .outliers import scatter_distances
from .reweighting import log_volatility
from .rows import Weighting, standardised

# A false alarm costs only time, since the methods that it brings in hold under a constant variance too.
LEVEL = 0.01
SPAN = 5  # rows over which sizes are compared: a spell lasts longer, and one pair of outliers still shows
OWN_ORDER = 2  # of the autoregressions from which the weights come


def leverages(regressors: Array, weights: Array) -> Array:
    """Of each row in the weighted regression on a constant and these. It is at most 1 - 1 / rows."""
    leverage = weights * (1 + scatter_distances(regressors, weights)) / weights.sum()
    return np.minimum(leverage, 1 - 1 / len(weights))


def has_changing_variance(errors: Array) -> bool:
    """Whether the size of these errors (rows, q) follows the sizes in the last few rows.

    That is what makes the usual standard errors of a VAR wrong, since its regressors are made of earlier errors. For
    independent errors of any law, the sum of the first L autocorrelations of their sizes is normal with variance
    L / rows. It is tested for the mean size of each row, for the series on average, and for each series.
    """
    n_rows, q = errors.shape
    if n_rows <= 2 * SPAN:
        return False
    sizes = np.abs(errors)
    sizes /= np.maximum(sizes.mean(axis=0), 1e-300)
    sizes = np.column_stack([sizes, sizes.mean(axis=1)]) - 1
    products = sum(np.einsum("ij,ij->j", sizes[lag:], sizes[:-lag]) for lag in range(1, SPAN + 1))
    scores = products / np.maximum(np.einsum("ij,ij->j", sizes, sizes), 1e-300) * math.sqrt(n_rows / SPAN)
    own, common = scores[:-1], scores[-1]
    # The series may be correlated, so each test of them gets the level by Bonferroni's rule.
    critical, for_many = (NormalDist().inv_cdf(1 - level) for level in (LEVEL, LEVEL / q))
    return bool(common > critical or max(own.max(), own.mean() * math.sqrt(q)) > for_many)


def variance_ratios(errors: Array, lags: int) -> Array:
    """(lags, q): White's variance of each series' own coefficient over the usual one, and at least 1.

    The error of that lag stands for the regressor, so that levels and changes have the same.
    """
    squares = errors**2 / np.maximum(np.mean(errors**2, axis=0), 1e-300)
    return np.maximum([np.mean(squares[lag:] * squares[:-lag], axis=0) for lag in range(1, lags + 1)], 1)


def has_fat_tails(errors: Array) -> bool:
    """By Mardia's (1970) kurtosis. Under normal errors its mean is q (q + 2), and its variance 8 q (q + 2) / rows."""
    n_rows, q = errors.shape
    kurtosis = np.mean(scatter_distances(errors, np.ones(n_rows)) ** 2)
    return bool(kurtosis - q * (q + 2) > NormalDist().inv_cdf(1 - LEVEL) * math.sqrt(8 * q * (q + 2) / n_rows))


def _own_errors(y: Array, terms: Array, weights: Array, lags: int) -> Array:
    """Of each series' own autoregression, net of the terms, in the rows that count."""
    fixed = np.linalg.qr(standardised(np.column_stack([np.ones(len(y)), terms])[lags:], weights))[0]
    order = min(lags, OWN_ORDER)
    columns = standardised(np.hstack([y[lags:], lag_matrix(y[lags - order :], order)]), weights)
    by_series = (columns - fixed @ (fixed.T @ columns)).reshape(len(columns), order + 1, -1).transpose(2, 0, 1)
    now, past = by_series[..., :1], np.linalg.qr(by_series[..., 1:])[0]
    return (now - past @ (past.mT @ now))[..., 0].T


def evening_weights(y: Array, terms: Array, lags: int, given: Weighting) -> Weighting:
    """The given weights, over the variance that the series then have in common. This is ours.

    It is measured in each series' own autoregression. The residuals of a large VAR would be smallest in the rows that
    it happens to fit best, and a test that favoured those rows would reject too often.
    """
    weights = given.at(lags)
    counts = weights > 0
    squares = _own_errors(y, terms, weights, lags) ** 2
    distances = np.zeros(len(y))
    distances[counts] = np.sum(squares / np.maximum(squares.mean(axis=0), 1e-300), axis=1)
    log_variance, _ = log_volatility(distances, counts, y.shape[1], None)
    return Weighting(given.weights * np.exp(-log_variance), given.excluded)
