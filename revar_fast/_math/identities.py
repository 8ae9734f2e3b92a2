"""Series that are functions of others: exactly, or up to rounding, as a spread is of its two rates."""

from __future__ import annotations

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from . import estimator
from .estimator import Spec

# Of the variance that a series' own lag leaves. Rates that are published to two decimals move by a few tenths a
# period, so their rounding is about 1% of that. It is measured against the own lag so that levels do not count.
ROUNDING_SHARE = 3e-4
SPARE_ROWS = 10  # with fewer beyond the series and their lags, chance would pass for an identity
TAKES_PART = 0.1  # the least part of a series in an identity, relative to the largest
NEARLY_MINUS_ONE = 0.1  # the weight of a running sum's lag, over its own


def _has_rows_to_tell(n_rows: int, n_series: int) -> bool:
    return n_rows > 2 * n_series + SPARE_ROWS


def dependent_series(y: Array, tolerance: float = 1e-5) -> Array:
    """Which series are linear functions of earlier ones, and of a lag of those if there are rows enough to tell."""
    rows, q = y.shape
    parts = [y[1:], y[:-1]] if _has_rows_to_tell(rows, q) else [y]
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


def near_identity(spec: Spec, moments: Array, nobs: int) -> list[int]:
    """The series of the first identity that holds up to rounding, given one lag, or none.

    The last is the one to drop. That is a series which is the running sum of the others, as a spread is of changes
    in its rates, or else the latest of them.
    """
    q = spec.n_series
    if not (spec.lags and _has_rows_to_tell(nobs + 1, q)):
        return []
    with estimator.blas_guard(spec):
        last = bindings.first_near_identity(moments, spec.n_terms, q, ROUNDING_SHARE * (nobs - 2 * q) / nobs)
    if last < 0:
        return []
    columns = np.r_[spec.n_terms : spec.n_terms + q, spec.n_columns - q : spec.n_columns - q + last + 1]
    deviation = np.sqrt(moments.diagonal()[columns])
    correlation = moments[np.ix_(columns, columns)] / np.outer(deviation, deviation)
    root = np.linalg.cholesky(correlation + 1e-12 * np.eye(len(columns)))  # the identity may be exact
    weights = np.linalg.inv(root)[-1]
    parts = np.abs(weights[q:]) * np.linalg.norm(root[q:, q:], axis=1)
    series = [*np.flatnonzero(parts[:-1] > TAKES_PART * parts.max()).tolist(), last]
    weights /= deviation
    return sorted(series, key=lambda i: bool(abs(weights[i] / weights[q + i] + 1) < NEARLY_MINUS_ONE))


def nearly_dependent_series(y: Array) -> Array:
    """Which series complete a near-identity, among series of which none is an exact function of others."""
    found = np.zeros(y.shape[1], dtype=bool)
    while (kept := np.flatnonzero(~found)).size and _has_rows_to_tell(len(y), len(kept)):
        spec = Spec(n_series=len(kept), lags=1, constant=True)
        moments = estimator.lagged_moments(spec, np.ascontiguousarray(y[:, kept]), np.empty((len(y), 0)))
        if not (series := near_identity(spec, moments, len(y) - 1)):
            break
        found[kept[series[-1]]] = True
    return found
