"""A bridge equation: the regression of a quarterly series on what the monthly ones did in that quarter.

There are about as many regressors as a few decades have quarters, and few of them matter much. So each coefficient has
a normal prior with a variance of its own, and those variances are drawn towards their mean. This prior is ours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import inverse

N_MONTHS = 6  # the quarter's own, and those of the quarter before
# A quarter's change is the mean of its levels less that of the last quarter's. The second row says the same of monthly
# changes (Mariano and Murasawa 2003). The oldest month comes first.
OF_LEVELS = np.array([-1, -1, -1, 1, 1, 1]) / 3
OF_CHANGES = np.array([0, 1, 2, 3, 2, 1]) / 3
RIDGES = np.geomspace(0.5, 2e4, 48)  # in quarters' worth of data
# examples/nowcast_study.py tries other values of these four.
POOLING = 0.25  # the share of a coefficient's prior variance that is common to all
PASSES = 4
HALF_LIFE = 48  # of a quarter's weight in the regression, in quarters
VOLATILITY_HALF_LIFE = 16  # and in the variance of the error


def aggregation(is_level: Array) -> Array:
    """(6, q): from each series' last six months to its quarterly change."""
    return np.where(is_level, OF_LEVELS[:, None], OF_CHANGES[:, None])


class Bridge(NamedTuple):
    """y = mean + coefs' (x - means) + error."""

    mean: float
    means: Array  # (k,)
    coefs: Array  # (k,)
    covariance: Array  # (k, k): of the coefficients
    variance_of_mean: float
    squares: Array  # of each quarter's error, as if it were an ordinary quarter and the estimates were exact
    precisions: Array  # a quarter that was far out says little of an ordinary one's error
    df: float  # of their mean

    def variance(self, x: Array, y: Array, precisions: Array) -> float:
        """Of the errors to come, which are as large as the last ones. These are any quarters after the sample's own."""
        offsets = x - self.means
        squares = (y - self.mean - offsets @ self.coefs) ** 2 * precisions
        by_estimates = np.sum(offsets @ self.covariance * offsets, axis=1) + self.variance_of_mean
        usual = _smoothed(self.squares, self.precisions)[-1]
        own_share = usual / np.maximum(usual + by_estimates * precisions, 1e-300)
        return float(_smoothed(np.r_[self.squares, squares * own_share], np.r_[self.precisions, precisions])[-1])

    def error_of(self, offsets: Array, n_means: float) -> float:
        """The variance that the estimates give to n_means × mean + coefs' offsets."""
        return float(offsets @ self.covariance @ offsets + n_means**2 * self.variance_of_mean)


def _likeliest_ridge(products: Array, cross: Array, total: float, nobs: float) -> float:
    """By the marginal likelihood, for coefficients that all have one prior variance."""
    variances, directions = np.linalg.eigh(products)
    variances = np.maximum(variances, 0)[:, None]
    left = total - ((cross @ directions) ** 2) @ (1 / (variances + RIDGES))
    losses = np.log1p(variances / RIDGES).sum(axis=0) + nobs * np.log(np.maximum(left, 1e-14 * total))
    return float(RIDGES[losses.argmin()])


def _regression(x: Array, y: Array, weights: Array, precisions: Array) -> Bridge:
    both = weights * precisions
    nobs = float(both.sum())
    means, mean = both @ x / nobs, both @ y / nobs
    x = (x - means) * np.sqrt(both)[:, None]
    y = (y - mean) * np.sqrt(both)
    units = np.sqrt(np.sum(x**2, axis=0) / nobs)
    units[units <= 1e-12 * np.abs(means)] = np.inf  # a regressor that never moves
    x = x / units
    products, cross, total = x.T @ x, y @ x, float(y @ y)

    deviations = np.ones(len(cross))  # of each coefficient's prior, relative to the others'
    for _ in range(PASSES):
        scaled = products * np.outer(deviations, deviations)
        ridge = _likeliest_ridge(scaled, cross * deviations, total, weights.sum())
        spread = inverse(products + np.diag(ridge / deviations**2))
        coefs = spread @ cross
        # An EM step: a prior variance is its coefficient's posterior mean square.
        squares = coefs**2 + (total - coefs @ cross) / weights.sum() * spread.diagonal()
        deviations = np.sqrt(POOLING + (1 - POOLING) * squares / squares.mean())

    leverages = np.sum(x @ spread * x, axis=1) + both / nobs
    squares = (y - x @ coefs) ** 2 / (1 - leverages) / weights
    variance = float(np.average(squares, weights=both))
    covariance = variance * spread / np.outer(units, units)
    df = max(weights.sum() ** 2 / (weights @ weights) - leverages.sum(), 3)
    return Bridge(float(mean), means, coefs / units, covariance, variance / nobs, squares, precisions, float(df))


def _smoothed(squares: Array, precisions: Array) -> Array:
    """Over the quarters on both sides."""
    places = np.arange(len(squares))
    kernel = 0.5 ** (np.abs(places[:, None] - places) / VOLATILITY_HALF_LIFE) * precisions
    return kernel @ squares / kernel.sum(axis=1)


def fit_bridge(x: Array, y: Array, ages: Array, precisions: Array) -> Bridge:
    """For x (quarters, k). Old quarters count for less, and an error's variance is in proportion to 1 / precision.

    That variance also drifts, as it fell in the 1980s. So the regression is run again with weights against its drift.
    """
    weights = 0.5 ** (ages / HALF_LIFE) * precisions  # the equation may not hold at all in such a quarter
    first = _regression(x, y, weights, precisions)
    if not first.squares.any():
        return first
    drift = _smoothed(first.squares, precisions) / np.average(first.squares, weights=weights * precisions)
    bridge = _regression(x, y, weights, precisions / drift)
    return bridge._replace(squares=bridge.squares * drift, precisions=precisions)
