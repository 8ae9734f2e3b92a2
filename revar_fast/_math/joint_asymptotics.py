"""The asymptotic covariance of a fit with own lags, from that of its shared part; and of one with zeros.

Let W be the covariance of beta when the own coefficients are known, J = G ⊗ Sigma^-1 the information for an
unrestricted beta, and E the matrix that puts the own coefficients into beta. The shared part takes back W J E of a
change in them, so beta moves by R = E - W J E. By the inverse of a partitioned matrix,

    avar(beta) = W + R (E' J R)^-1 R'.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._system.types import Array
from .arrays import inverse
from .asymptotics import Linearisation, block_entries

UNIDENTIFIED = 1e-9  # a direction with less than this share of its information left does not move beta


@dataclass(frozen=True)
class JointLinearisation(Linearisation):
    """For one fit. `moves` are the columns of R (E' J R)^-1/2, each with its effect on Sigma beside it."""

    moves: Array  # (count, q, n + q)
    precision: Array  # Sigma^-1
    sign: int = 1  # -1 for moves that restrictions take away

    @property
    def _on_beta(self) -> Array:
        return self.moves[..., : self.xi.shape[1]]

    def variances(self, through: Array | None = None) -> Array:
        moves = self._on_beta if through is None else self._on_beta @ through
        return super().variances(through) + self.sign * np.sum(moves**2, axis=0)

    def influence(self, errors: Array, lagged: Array, with_sigma: bool = False) -> Iterator[Array]:
        """A row adds each move in proportion to its score along that move."""
        weighted = errors @ self.precision
        regressors = np.hstack([lagged, weighted / 2])  # the score of Sigma is (w w' - Sigma^-1) / 2
        scores = np.empty((len(errors), len(self.moves)))
        for move, score in zip(self.moves, scores.T, strict=True):
            on_sigma = move[:, lagged.shape[1] :]
            score[:] = np.sum(weighted @ move * regressors, axis=1) - np.sum(on_sigma * self.precision) / 2
        moves, done = self.moves if with_sigma else self._on_beta, 0
        for block in super().influence(errors, lagged, with_sigma):
            yield block + self.sign * np.tensordot(scores[done : done + len(block)], moves, axes=1)
            done += len(block)

    def _own_covariance(self, equations: Any, regressors: Any, with_sigma: bool) -> Array:
        rows, columns = block_entries((self.moves.shape[1], self.xi.shape[1]), equations, regressors, with_sigma)
        moves = self.moves[:, rows, columns]
        return self.sign * moves.T @ moves

    def covariance(self, equations: Any, regressors: Any, with_sigma: bool = False) -> Array:
        shared = super().covariance(equations, regressors, with_sigma)
        return shared + self._own_covariance(equations, regressors, with_sigma)


def with_own_lags(shared: Linearisation, sigma: Array, lagged: Array, own_order: int) -> JointLinearisation:
    """`shared` is linearised on the shared lags alone, and `lagged` is G for all the lags."""
    q, n = len(sigma), len(lagged)
    extra = n - shared.xi.shape[1]
    shared = replace(
        shared,
        xi=np.pad(shared.xi, [(0, 0), (0, extra)]),
        right=np.pad(shared.right, [(0, 0), (0, extra)]),
        lag_precision=np.pad(shared.lag_precision, (0, extra)),
    )
    # Column j of J E is the score of a row whose error is 1 in that coefficient's series, and whose lags are G[j].
    # W times it is that row's influence, less the part that comes from the square of the error.
    own = np.arange(q * own_order)
    series, errors = own % q, np.eye(q)[own % q]
    without_lags = np.concatenate(list(shared.influence(np.eye(q), np.zeros((q, n)), with_sigma=True)))
    moves = without_lags[series] - np.concatenate(list(shared.influence(errors, lagged[own], with_sigma=True)))
    moves[own, series, own] += 1

    precision = inverse(sigma)
    information = np.einsum("bja,aj->ab", moves[..., :n] @ lagged[:, own], precision[series])
    unit = np.sqrt(precision[series, series] * lagged[own, own])
    values, vectors = np.linalg.eigh(information / np.outer(unit, unit))
    root = vectors[:, values > UNIDENTIFIED] / np.sqrt(values[values > UNIDENTIFIED]) / unit[:, None]
    return JointLinearisation(**vars(shared), moves=np.tensordot(root.T, moves, axes=1), precision=precision)


def with_zeros(unrestricted: Linearisation, sigma: Array, lagged: Array, zeros: Array) -> JointLinearisation:
    """From the smaller of two sets of coefficients (Lütkepohl 2005, section 5.2).

    With E for the free ones, avar(beta) = E (E' J E)^-1 E'. With Z for the fixed ones, it is W - W Z (Z' W Z)^-1 Z' W.
    """
    from scipy.linalg import solve_triangular

    (q, n), precision, by_free = zeros.shape, inverse(sigma), 2 * zeros.sum() > zeros.size
    rows, columns = np.nonzero(zeros ^ by_free)
    across, along = (precision, lagged) if by_free else (sigma, unrestricted.lag_precision)
    root = np.linalg.cholesky(across[np.ix_(rows, rows)] * along[np.ix_(columns, columns)])
    moves = np.zeros((len(rows), q, n + q))
    moves[:, rows, columns] = solve_triangular(root, np.eye(len(rows)), lower=True) if len(rows) else 0
    if by_free:
        unrestricted = replace(unrestricted, lag_precision=np.zeros((n, n)))
    else:
        moves[..., :n] = across @ (moves[..., :n] @ along)
    return JointLinearisation(**vars(unrestricted), moves=moves, precision=precision, sign=1 if by_free else -1)
