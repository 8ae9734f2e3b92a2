"""Small operations on stacks of matrices."""

from __future__ import annotations

import numpy as np

from .._system.types import Array


def inverse(covariance: Array) -> Array:
    """The inverse of a positive definite matrix, whatever the units of its variables."""
    deviation = np.sqrt(diagonal(covariance))
    units = outer(deviation, deviation)
    return np.linalg.inv(covariance / units) / units


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]


def lag_matrix(y: Array, lags: int) -> Array:
    """Rows [lag 1, ..., lag p] for every row of y that has them."""
    stop = y.shape[-2]
    return np.concatenate([y[..., lags:, :0], *(y[..., lags - k : stop - k, :] for k in range(1, lags + 1))], axis=-1)
