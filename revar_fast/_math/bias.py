"""Corrections for the bias that a bootstrap would otherwise double."""

from __future__ import annotations

import math

import numpy as np

from .._system.types import Array
from .arrays import inverse
from .stability import roots
from .wilks import largest_noise_gain

NEGLIGIBLE = 0.25  # in standard errors (Efron and Tibshirani 1993); it costs under a point of coverage
MONTE_CARLO_ERRORS = 3.5  # a smaller bias may be nothing but the noise of the replicates
MANY_DRAWS = 400


def evident_bias(mean: Array, truth: Array, deviation: Array, count: int) -> Array:
    """mean - truth for `count` replicates, or zero where it is too small to matter or to tell from their noise.

    The rule is ours: it must exceed max(0.25, 3.5 / sqrt(count)) standard deviations.
    """
    bias = mean - truth
    return np.where(np.abs(bias) > max(NEGLIGIBLE, MONTE_CARLO_ERRORS / math.sqrt(count)) * deviation, bias, 0)


def order_statistic_level(level: float, count: int) -> float:
    """The level at which numpy's quantiles are the order statistics at (count + 1) times each tail.

    Those hold a further draw with the stated probability; numpy's own lose two points of it at 99 draws. From 400
    draws the loss is under half a point, and is left.
    """
    tail = max((1 - level) / 2 * (count + 1) - 1, 0) / (count - 1)
    return 1 - 2 * tail if count < MANY_DRAWS else level


def without_noise(beta: Array, sigma: Array, lagged: Array, residual_df: float) -> Array:
    """OLS coefficients with each series' own lags kept, and of the rest only what stands out of the noise.

    The rest, a q by n matrix, is whitened so that its noise has variance 1. A singular value s then becomes
    sqrt((s^2 - q - n)^2 - 4 q n) / s, as by Gavish and Donoho (2017), or zero if noise alone could reach it.
    """
    q, n = beta.shape
    own = beta * np.tile(np.eye(q), n // q)
    left, right = np.linalg.cholesky(sigma), np.linalg.cholesky(lagged)
    rows, values, columns = np.linalg.svd(np.linalg.solve(left, beta - own) @ right, full_matrices=False)
    squares = values**2 * residual_df
    # Sigma is estimated too, which lets noise reach well past the edge that their formula has.
    reach = math.expm1(largest_noise_gain(q, n, residual_df)) * residual_df
    stands_out = squares > max((math.sqrt(q) + math.sqrt(n)) ** 2, reach)
    kept = np.sqrt(np.where(stands_out, (squares - q - n) ** 2 - 4 * q * n, 0)) / np.where(stands_out, squares, 1)
    return own + np.linalg.solve(right.T, (left @ (rows * values * kept) @ columns).T).T


def cross_strength(beta: Array, sigma: Array, lagged: Array) -> Array:
    """log|Sigma + C G C'| - log|Sigma|, where C is beta without its own lags. Takes stacks.

    It measures how much the other series' lags explain, in such a way that no one direction rules.
    """
    q, n = beta.shape[-2:]
    cross = beta * (1 - np.tile(np.eye(q), n // q))
    return np.linalg.slogdet(sigma + cross @ lagged @ cross.mT)[1] - np.linalg.slogdet(sigma)[1]


def with_pooled_own_lags(beta: Array, sigma: Array, lagged: Array, residual_df: float) -> Array:
    """Each lag's own coefficients drawn towards their mean, until they spread as they would without noise.

    This is ours. Their distances from the mean are multiplied by sqrt(1 - sampling variance / observed variance).
    """
    q, pooled = len(beta), beta.copy()
    precision = np.diag(inverse(lagged)).reshape(-1, q)
    for lag, scales in enumerate(precision if q > 1 else ()):
        places = np.arange(q), lag * q + np.arange(q)
        own, noise = beta[places], np.mean(np.diag(sigma) * scales) / residual_df
        kept = math.sqrt(1 - noise / max(own.var(ddof=1), noise))
        pooled[places] = own.mean() + kept * (own - own.mean())
    return pooled


def persistence(beta: Array) -> float:
    """The sum of r^2 / (1 - r^2) over the roots r. Those that noise scatters about the origin cancel."""
    squares = roots(beta) ** 2
    return float(np.sum(squares / (1 - squares)).real) if np.abs(squares).max(initial=0) < 1 else np.inf
