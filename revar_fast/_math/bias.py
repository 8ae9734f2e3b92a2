"""Corrections for the bias that a bootstrap would otherwise double."""

from __future__ import annotations

import math

import numpy as np

from .._system.types import Array
from . import estimator
from .arrays import inverse
from .estimator import spectral_radius
from .wilks import largest_noise_gain

NEGLIGIBLE = 0.25  # in standard errors (Efron and Tibshirani 1993); it costs under a point of coverage
MONTE_CARLO_ERRORS = 3.5  # a smaller bias may be nothing but the noise of the replicates
MANY_DRAWS = 400
LARGEST_ROOT = 0.995
ROUNDING = 1e-6  # of a root
STEPS_BACK = np.linspace(1, 0, 21)  # Kilian's are hundredths, which cost five times the eigenvalues


def evident_bias(mean: Array, truth: Array, deviation: Array, count: int) -> Array:
    """mean - truth for `count` replicates, or zero where it is too small to matter or to tell from their noise.

    The rule is ours: it must exceed max(0.25, 3.5 / sqrt(count)) standard deviations.
    """
    bias = mean - truth
    return np.where(np.abs(bias) > max(NEGLIGIBLE, MONTE_CARLO_ERRORS / math.sqrt(count)) * deviation, bias, 0)


def _pulling_in(roots: Array, left: Array, radius: float, n_series: int) -> Array:
    """The least change of beta that moves the roots beyond `radius` onto it and leaves the others where they are.

    The columns of `left` are the left eigenvectors of its companion matrix.
    """
    outside = np.abs(roots) > radius
    roots, left = roots[outside], left[:, outside].T
    return (np.linalg.pinv(left[:, :n_series]) * (roots * (radius / np.abs(roots) - 1)) @ left).real


def no_less_stable(beta: Array, bias: Array, deviation: Array) -> Array:
    """beta - bias, with no root beyond the unit circle, or beyond beta's largest if that is outside already.

    Kilian (1998) scales the whole correction down until the result is stable. With many series, the full correction
    nearly always puts some root outside the unit circle, so his rule would lose much of it. We first move only those
    roots back, and use his rule if that fails or changes beta by more than the bias did. `deviation` holds the errors'
    standard deviations.
    """
    units = deviation[:, None] / np.tile(deviation, beta.shape[1] // len(beta))
    roots, left = np.linalg.eig(estimator.companion((beta - bias) / units).T)
    if np.abs(roots).max(initial=0) < 1:
        return beta - bias

    def has_roots_within(coefs: Array, radius: float) -> bool:  # nearly always settled without the eigenvalues
        return estimator.is_stable(estimator.with_roots_scaled(coefs, 1 / radius), np.diag(deviation**2))

    radius = LARGEST_ROOT if has_roots_within(beta, LARGEST_ROOT) else spectral_radius(beta)
    limit = max(radius * (1 + ROUNDING), 1)
    moved = beta - bias + _pulling_in(roots, left, radius, len(beta)) * units
    moved[(beta == 0) & (bias == 0)] = 0  # a coefficient that the model fixes stays fixed
    if np.linalg.norm((moved - beta + bias) / units) < np.linalg.norm(bias / units) and has_roots_within(moved, limit):
        return moved
    return next(beta - share * bias for share in STEPS_BACK if has_roots_within(beta - share * bias, limit))


def corrected_coefficients(beta: Array, bias: Array, deviation: Array) -> Array:
    """The same for a fit, which is left alone if it is not stable, as by Kilian."""
    return no_less_stable(beta, bias, deviation) if beta.size and spectral_radius(beta) < 1 else beta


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
    squares = estimator.roots(beta) ** 2
    return float(np.sum(squares / (1 - squares)).real) if np.abs(squares).max(initial=0) < 1 else np.inf
