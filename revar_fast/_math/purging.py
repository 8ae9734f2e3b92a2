"""Taking out of an instrument what the VAR's own lags predict of it."""

from __future__ import annotations

import numpy as np

from .._system.types import Array

LEVEL = 0.05  # the chance that an unpredictable instrument is changed at all
NOTHING_LEFT = 1e-7  # of a column's length


def _standardised(columns: Array) -> Array:
    columns = columns - columns.mean(axis=0)
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def purged(values: Array, lagged: Array, n_series: int) -> Array:
    """The instrument, less its regression on those lags that evidently predict it. Zeros if nothing is left.

    Least-squares residuals are orthogonal to every lag. Shrunken or restricted ones are not, so that a mere lag would
    pass for an instrument. There may be more lags than rows, so they are chosen one at a time, as long as one has a
    heteroskedasticity-robust t ratio beyond Bonferroni's limit. The candidates are the lags, their changes, and the
    principal components of the first lag and of its change.
    """
    from scipy.special import chdtri

    changes = lagged[:, :-n_series] - lagged[:, n_series:]
    firsts = (_standardised(part[:, :n_series]) for part in (lagged, changes))
    components = [first @ np.linalg.eigh(first.T @ first)[1] for first in firsts]
    candidates, left = _standardised(np.hstack([lagged, changes, *components])), values - values.mean()
    limit = chdtri(1, LEVEL / candidates.shape[1])
    for count in range(len(values) // 2):
        lengths, products = np.linalg.norm(candidates, axis=0), left @ candidates
        is_evident = (lengths > NOTHING_LEFT) & (products**2 > limit * (left**2 @ candidates**2))
        if not is_evident.any():
            return left if count else values
        best = np.argmax(np.abs(products) * is_evident / np.maximum(lengths, NOTHING_LEFT))
        direction = candidates[:, best] / lengths[best]
        left = left - direction * (direction @ left)
        candidates -= np.outer(direction, direction @ candidates)
        if np.linalg.norm(left) < NOTHING_LEFT * np.linalg.norm(values):
            return np.zeros(len(values))
    return left
