"""Minnesota priors with one tightness for own lags and another for the rest, chosen by marginal likelihood."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import diagonal


class Regressions(NamedTuple):
    """The cross-products of one regression for each series, centred and weighted.

    A series has k columns of its own: its lags, and then itself. All share n more lags, which are scaled so that
    their prior variances are equal.
    """

    own: Array  # (q, k, k)
    cross: Array  # (q, n, k)
    shared: Array  # (n, n)
    rows: int

    @classmethod
    def of(cls, groups: Iterable[Array], shared: Array) -> Regressions:
        """From the own columns (series, rows, k) of some series at a time, and the shared ones (rows, n)."""
        rows, n = shared.shape
        own, cross = [], []
        for group in groups:
            own.append(group.mT @ group)
            products = shared.T @ np.moveaxis(group, 0, 1).reshape(rows, -1)
            cross.append(products.reshape(n, len(group), group.shape[-1]).swapaxes(0, 1))
        return cls(np.concatenate(own), np.concatenate(cross), shared.T @ shared, rows)


def ridge(moments: Array, penalty: Array) -> Array:
    """(q, k - 1): the last column on the others."""
    return np.linalg.solve(moments[:, :-1, :-1] + penalty, moments[:, :-1, -1:])[..., 0]


def marginal_losses(moments: Array, penalties: Array, rows: int) -> Array:
    """-2 log p(y), summed over q regressions of the last column on the others, for penalties (..., q, k - 1).

    With the error variance integrated out it is log|G + R| - log|R| + T log(S - c'(G + R)^-1 c), for the ridge R. A
    Cholesky factor of each regression's moments (q, k, k) gives both.
    """
    padded = np.concatenate([penalties, np.zeros((*penalties.shape[:-1], 1))], axis=-1)
    logs = 2 * np.log(diagonal(np.linalg.cholesky(moments + padded[..., None] * np.eye(moments.shape[-1]))))
    return (logs[..., :-1] - np.log(penalties)).sum(axis=(-2, -1)) + rows * logs[..., -1].sum(axis=-1)


def best_tightness(data: Regressions, own_penalties: Array, shared_variances: Array) -> tuple[Array, int, float]:
    """The own-lag coefficients under the best pair, its place among own_penalties (m, q, k - 1), and its variance.

    Prior variances are relative to each equation's error variance, which is integrated out. So the shared lags are
    the same problem in every equation, and one eigendecomposition partials them out at any variance.
    """
    q, total = len(data.own), data.own
    values, vectors = np.linalg.eigh(data.shared)
    along = vectors.T @ data.cross
    best: tuple[float, Array, int, float] = (np.inf, total, 0, 0.0)
    for variance in shared_variances.tolist():
        left = total - along.mT @ (along / (values + 1 / variance)[:, None])
        losses = marginal_losses(left, own_penalties, data.rows - 1)
        losses += q * np.log1p(variance * np.maximum(values, 0)).sum()
        if losses.min() < best[0]:
            best = (losses.min(), left, int(losses.argmin()), variance)
    _, left, place, variance = best
    return ridge(left, own_penalties[place, ..., None] * np.eye(own_penalties.shape[-1])), place, variance


def by_series(lagged: Array, target: Array) -> Array:
    """(q, rows, p + 1), from the lags (rows, q p) and the series (rows, q)."""
    rows, q = target.shape
    return np.ascontiguousarray(np.hstack([lagged, target]).reshape(rows, -1, q).transpose(2, 0, 1))


def centred(columns: Array, weights: Array) -> tuple[Array, Array]:
    """Columns (..., rows, k) less their weighted means, times the roots of the weights; and those means."""
    means = weights[..., None, :] @ columns / weights.sum(axis=-1)[..., None, None]
    return (columns - means) * np.sqrt(weights)[..., None], means[..., 0, :]


def on_diagonal(own: Array) -> Array:
    """Own-lag coefficients (q, p) as a beta (q, q p)."""
    return (own[:, :, None] * np.eye(len(own))[:, None, :]).reshape(len(own), -1)


def smoothed(values: Array, memory: float) -> Array:
    """A two-sided exponential average along the rows."""
    from scipy.linalg import solveh_banded

    stiffness = memory / (1 - memory) ** 2
    bands = np.array([np.full(len(values), -stiffness), np.full(len(values), 1 + 2 * stiffness)])
    bands[1, [0, -1]] -= stiffness
    return solveh_banded(bands, values, check_finite=False)
