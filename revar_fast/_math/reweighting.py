"""Weights from the data: for t errors, for a common volatility, and against rows of high leverage."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from .._system.types import Array
from .arrays import inverse

DEGREES = (2.1, 1000.0)  # of the t law; below 2 it has no covariance, and at 1000 it is normal
START_DEGREES, START_PASSES = 4, 8
LEVERAGE_ROOM = 3  # times the usual leverage, which ordinary rows stay under
FAT_TAILS = 3  # real rows exceed the normal limit often, and carry information; docs/own-lags.md tries 1 to 5
MEMORIES, SIGNALS = (0.5, 0.8, 0.9, 0.96, 0.99), (0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)


def distances(errors: Array, sigma: Array) -> Array:
    """Squared Mahalanobis lengths."""
    return np.sum(errors @ inverse(sigma) * errors, axis=1)


def _scatter_distances(rows: Array, weights: Array) -> Array:
    centred = rows - weights @ rows / weights.sum()
    scatter = (centred.T * weights) @ centred / weights.sum()
    return distances(centred, scatter + 1e-9 * np.diag(np.diag(scatter)))


def robust_start(y: Array, allowed: Array, lags: int) -> Array:
    """Low for a row that is outlying, or whose lags are.

    A large model fits such a row exactly, so that its residual looks small. This needs no fit.
    """
    q, deviation = y.shape[1], np.abs(y - np.median(y[allowed], axis=0))
    typical = np.quantile(deviation[allowed], 0.75, axis=0)
    weights = 1 / np.maximum(np.mean((deviation / np.where(typical > 0, typical, np.inf)) ** 2, axis=1), 1)
    for _ in range(START_PASSES if np.count_nonzero(allowed) > 2 * q else 0):
        weights = (START_DEGREES + q) / (START_DEGREES + _scatter_distances(y, weights * allowed))
    weights /= np.median(weights[allowed])
    padded = np.concatenate([np.ones(lags), np.where(allowed, weights, 1)])
    return np.min([padded[lags - lag : len(padded) - lag] for lag in range(lags + 1)], axis=0)


def outlier_weights(resid: Array, counts: Array, lags: int) -> Array:
    """For each row of residuals, 1 unless it or one of its lags is far out. `counts` marks the rows in use.

    This is ours. A row's size m is its mean square, in robust deviations, and lag l counts as m / l^2, as under a
    Minnesota prior. With normal errors of correlations r, m is about chi-squared over its degrees of freedom,
    q^2 / sum(r^2). The limit is three times the 99.9th percentile of that law. Beyond it the weight is (limit / m)^2,
    but no less than the 1 / m that makes the row an ordinary one.
    """
    from scipy.special import chdtri

    centred = resid - np.median(resid[counts], axis=0)
    deviation = np.quantile(np.abs(centred[counts]), 0.9, axis=0) / 1.645
    scores = centred / np.where(deviation > 0, deviation, np.inf)
    bounded = np.clip(scores[counts], -3, 3)  # so that the outliers do not set the correlations
    products = bounded.T @ bounded
    df = max(np.trace(products) ** 2 / max(np.sum(products**2), 1e-300), 1)
    sizes = np.concatenate([np.zeros(lags), np.mean(scores**2, axis=1) * counts])
    largest = np.max([sizes[lags - lag : len(sizes) - lag] / max(lag, 1) ** 2 for lag in range(lags + 1)], axis=0)
    limit = FAT_TAILS * chdtri(df, 0.001) / df
    return 1 / np.clip((largest / limit) ** 2, 1, np.maximum(largest, 1))


def leverage_caps(lagged: Array, weights: Array) -> Array:
    """The most weight that each row may have without deciding its own fit. `weights` must already distrust it.

    This is ours. With weight w, a row whose n lags lie at the squared distance m has a leverage h with odds
    h / (1 - h) of about w m / (T - n). The cap holds those odds to 1, or to three times the usual n / (T - n).
    """
    count, n = np.count_nonzero(weights), lagged.shape[1]
    if not 0 < 2 * n < count:
        return np.full(len(weights), np.inf)
    odds = _scatter_distances(lagged, weights) / (count - n)
    return max(1, LEVERAGE_ROOM * n / (count - n)) / np.maximum(odds, 1e-12)


def t_log_likelihood(distance: Array, q: int, df: float) -> float:
    """Less the term in log|Sigma|."""
    constant = math.lgamma((df + q) / 2) - math.lgamma(df / 2) - q / 2 * math.log(df * math.pi)
    return float(len(distance) * constant - (df + q) / 2 * np.log1p(distance / df).sum())


def t_degrees(distance: Array, q: int) -> float:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda x: -t_log_likelihood(distance, q, math.exp(x)),
        bounds=np.log(DEGREES),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return math.exp(found.x)


def _smooth(observed: Array, present: Array, memory: float, signal: float) -> tuple[float, Array]:
    """-2 log-likelihood less a constant, and the smoothed state, of an AR(1) seen through noise of variance 1."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    bands = np.array([np.full(len(observed), -memory), np.full(len(observed), 1 + memory**2)]) / signal
    bands[1, [0, -1]] = 1 / signal
    bands[1] += present
    factor = cholesky_banded(bands, check_finite=False)
    state = cho_solve_banded((factor, False), observed, check_finite=False)
    log_det = 2 * np.log(factor[1]).sum() + len(observed) * math.log(signal) - math.log(1 - memory**2)
    return float(observed @ (observed - state) + log_det), state


def log_volatility(
    distance: Array, present: Array, q: int, law: tuple[float, float] | None
) -> tuple[Array, tuple[float, float]]:
    """The log variance of each row, as a smoothed AR(1); and its memory and signal, by likelihood unless given."""
    from scipy.special import polygamma

    noise = math.sqrt(polygamma(1, q / 2))  # that of the logarithm of a chi-squared
    logs = np.log(np.maximum(distance, 1e-4 * q))
    observed = np.where(present, logs - logs[present].mean(), 0) / noise
    if law is None:
        law = min(product(MEMORIES, SIGNALS), key=lambda one: _smooth(observed, present, *one)[0])
    return noise * _smooth(observed, present, *law)[1], law
