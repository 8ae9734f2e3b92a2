"""Small operations on stacks of matrices."""

from __future__ import annotations

import numpy as np

from .._system.types import Array


def inverse(covariance: Array) -> Array:
    """The inverse of a positive definite matrix, whatever the units of its variables."""
    deviation = np.sqrt(diagonal(covariance))
    units = outer(deviation, deviation)
    return np.linalg.inv(covariance / units) / units


def large_inverse(covariance: Array) -> Array:
    """The same for one matrix, in a third of the time if it is large."""
    from scipy.linalg.lapack import dpotri

    upper = dpotri(np.linalg.cholesky(covariance).T, overwrite_c=True)[0]
    whole = upper + upper.T
    np.fill_diagonal(whole, upper.diagonal())
    return whole


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def towards_diagonal(covariance: Array, share: float) -> Array:
    return (1 - share) * covariance + share * np.diag(np.diag(covariance))


def outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]


def single(array: Array) -> Array:
    """In single precision."""
    return array.astype(np.float32, order="C")


def lag_matrix(y: Array, lags: int) -> Array:
    """Rows [lag 1, ..., lag p] for every row of y that has them."""
    stop = y.shape[-2]
    return np.concatenate([y[..., lags:, :0], *(y[..., lags - k : stop - k, :] for k in range(1, lags + 1))], axis=-1)


def column_quantiles(rows: Array, level: float) -> Array:
    """Of the cells that are not NaN. numpy's nanquantile is slow, so only columns that need it get it."""
    quantiles = np.quantile(rows, level, axis=0)
    if (has_gaps := np.isnan(quantiles)).any():
        quantiles[has_gaps] = np.nanquantile(rows[:, has_gaps], level, axis=0)
    return quantiles
