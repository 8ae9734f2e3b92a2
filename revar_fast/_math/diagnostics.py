"""Statistics of residuals (..., rows, q)."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from .arrays import diagonal, lag_matrix


def whitened(resid: Array) -> Array:
    """Centred, and orthogonalised by the Cholesky factor of their covariance."""
    centred = resid - resid.mean(axis=-2, keepdims=True)
    centred /= centred.std(axis=-2, keepdims=True)
    return centred @ np.linalg.inv(np.linalg.cholesky(centred.mT @ centred / resid.shape[-2])).mT


def portmanteau(errors: Array, lags: int, adjusted: bool) -> Array:
    """Of whitened residuals, like the others below."""
    nobs, total = errors.shape[-2], np.zeros(errors.shape[:-2])
    for lag in range(1, lags + 1):
        products = errors[..., lag:, :].mT @ errors[..., :-lag, :]
        total += np.sum(products**2, axis=(-2, -1)) / (nobs - lag if adjusted else nobs)
    return total


def jarque_bera(errors: Array) -> Array:
    squares = errors * errors
    skewness, excess_kurtosis = np.mean(squares * errors, axis=-2), np.mean(squares * squares, axis=-2) - 3
    return errors.shape[-2] * np.sum(skewness**2 / 6 + excess_kurtosis**2 / 24, axis=-1)


def lagrange_multiplier(groups: Array, lags: int) -> Array:
    """For groups (..., g, rows, k): T times the squared canonical correlations of each with its lags, all summed."""
    target, regressors = (
        part - part.mean(axis=-2, keepdims=True) for part in (groups[..., lags:, :], lag_matrix(groups, lags))
    )
    cross = regressors.mT @ target
    explained = cross.mT @ np.linalg.solve(regressors.mT @ regressors, cross)
    return target.shape[-2] * diagonal(np.linalg.solve(target.mT @ target, explained)).sum(axis=(-2, -1))
