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


def dependent_series(y: Array, tolerance: float = 1e-5) -> Array:
    """Which series are linear functions of earlier ones, and of a lag of those if there are rows enough to tell."""
    rows, q = y.shape
    parts = [y[1:], y[:-1]] if rows > 2 * q + 10 else [y]
    basis, found = np.empty((len(parts[0]), 0)), np.zeros(q, dtype=bool)
    for j in range(q if rows > q + 1 else 0):
        columns = np.column_stack([part[:, j] - part[:, j].mean() for part in parts])
        columns /= np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
        for _ in range(2):  # once leaves rounding of the size that is being tested
            columns -= basis @ (basis.T @ columns)
        vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
        found[j] = lengths[-1] < tolerance
        basis = basis if found[j] else np.hstack([basis, vectors])
    return found
