"""The benchmark of a backtest: a Minnesota BVAR with a common volatility, on winsorised data."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from .arrays import lag_matrix
from .outliers import distances
from .persistence import find_unit_roots
from .priors import Regressions, best_tightness, by_series, centred, on_diagonal, ridge, smoothed

REACH = 3  # interquartile ranges from the median
PERSISTENT = 0.8  # above this root a series is shrunk towards a random walk (Banbura, Giannone and Reichlin 2010)
OWN_DEVIATIONS, SHARED_DEVIATIONS = np.geomspace(0.05, 1.6, 6), np.geomspace(0.005, 0.32, 13)
VOLATILITY_MEMORY = 0.7


def winsorised(y: Array) -> Array:
    low, median, high = np.quantile(y, [0.25, 0.5, 0.75], axis=0)
    reach = REACH * np.maximum(high - low, np.quantile(np.abs(y - median), 0.9, axis=0) / 2)
    return np.where(reach > 0, np.clip(y, median - reach, median + reach), y)


def tamed(y: Array, excluded: Array) -> Array:
    """Winsorised, with medians in the excluded rows. In a series with a unit root that is done to the changes."""
    rows = np.where(excluded[:, None], np.nan, y)
    changes = np.diff(rows, axis=0)
    is_level = find_unit_roots(rows, np.empty((len(y), 0))) & np.isfinite(changes).any(axis=0)
    found = winsorised(np.where(np.isnan(rows), np.nanmedian(rows, axis=0), rows) if excluded.any() else y)
    if is_level.any():
        changes = changes[:, is_level]
        changes = winsorised(np.where(np.isnan(changes), np.nanmedian(changes, axis=0), changes))
        levels = np.pad(changes, [(1, 0), (0, 0)]).cumsum(axis=0)
        last = np.flatnonzero(~excluded)[-1]  # forecasts start from where the series is
        found[:, is_level] = levels - levels[last] + y[last, is_level]
    return found


def _fit(lagged: Array, target: Array, weights: Array) -> tuple[Array, Array, Array]:
    (rows, q), lags = target.shape, lagged.shape[1] // target.shape[1]
    (x, x_mean), (y, y_mean) = centred(lagged, weights), centred(target, weights)
    own = by_series(x, y)
    moments, squares = own.mT @ own, np.arange(1.0, lags + 1) ** 2
    explained = np.sum(ridge(moments, np.zeros(1)) * moments[:, :-1, -1], axis=1)
    variance = (moments[:, -1, -1] - explained) / (rows - lags - 1)
    mean = np.zeros((q, lags))
    mean[:, 0] = moments[:, 0, -1] > PERSISTENT * moments[:, 0, 0]
    own[..., -1] -= own[..., 0] * mean[:, :1]
    unit = 1 / np.sqrt(np.outer(squares, variance)).ravel()
    penalties = np.outer(variance, squares) / OWN_DEVIATIONS[:, None, None] ** 2
    coefs, _, shared = best_tightness(Regressions.of([own], x * unit), penalties, SHARED_DEVIATIONS**2)
    beta = on_diagonal(mean + coefs)
    beta += np.linalg.solve(x.T @ x + np.diag(1 / (shared * unit**2)), x.T @ (y - x @ beta.T)).T
    errors = y - x @ beta.T
    return beta, y_mean - beta @ x_mean, (errors.T @ errors + np.diag(variance)) / (rows - lags)


def fit_bvar(y: Array, lags: int) -> tuple[Array, Array, Array]:
    """beta, the intercept, and the error covariance at the last row's volatility. `y` is already tamed."""
    lagged, target = lag_matrix(y, lags), y[lags:]
    beta, intercept, sigma = _fit(lagged, target, np.ones(len(target)))
    state = smoothed(np.log(distances(target - intercept - lagged @ beta.T, sigma)), VOLATILITY_MEMORY)
    return _fit(lagged, target, np.exp(state[-1] - state))
