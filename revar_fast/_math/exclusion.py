"""Least-squares tests of restrictions on the lag coefficients. Estimates may have leading axes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import diagonal, inverse
from .wilks import RaoF, rao_f

DIRECTED_SHARE = 0.75  # of the level, for the test along the model's own directions


class Block(NamedTuple):
    """The hypothesis that beta[equations, regressors] is `target`."""

    equations: list[int]
    regressors: list[int]
    target: Array | float = 0.0

    def within(self, n_lagged: int) -> Block:
        """In a model with only that many lagged regressors. A target must not reach beyond them."""
        return self._replace(regressors=[j for j in self.regressors if j < n_lagged])

    def excess(self, beta: Array) -> Array:
        return beta[..., self.equations, :][..., self.regressors] - self.target

    def weight(self, precision: Array) -> Array:
        """The covariance of the tested regressors, net of the others."""
        return inverse(precision[..., self.regressors, :][..., self.regressors])

    def imposed(self, beta: Array, sigma: Array, precision: Array) -> Array:
        """The maximum-likelihood beta under the hypothesis."""
        across = sigma[:, self.equations] @ inverse(sigma[np.ix_(self.equations, self.equations)])
        return beta - across @ self.excess(beta) @ self.weight(precision) @ precision[self.regressors]


def _log_lambda(error: Array, hypothesis: Array) -> Array:
    return np.linalg.slogdet(error)[1] - np.linalg.slogdet(error + hypothesis)[1]


def block_test(block: Block, beta: Array, sigma: Array, lagged: Array, residual_df: int, rank: int = 0) -> RaoF:
    """Wilks' test from an OLS fit, sharpened by a `rank` below the number of equations.

    The combinations of the equations that the other regressors predict best are then tested as well. They depend only
    on statistics that are sufficient under the null, so their test is exact too (Läuter 1996). It misses an effect
    outside them, so the two tests share the level by Bonferroni's rule: p = min(p_directed / 0.75, p_whole / 0.25).
    That split is ours.
    """
    rows, n_tested = block.equations, len(block.regressors)
    error, excess = sigma[..., rows, :][..., rows], block.excess(beta)
    hypothesis = excess @ block.weight(inverse(lagged)) @ excess.mT
    whole = rao_f(_log_lambda(error, hypothesis), len(rows), n_tested, residual_df)
    if not 0 < rank < len(rows) or lagged.shape[-1] - n_tested < rank:
        return whole
    total = error + beta[..., rows, :] @ lagged @ beta[..., rows, :].mT
    whitener = np.linalg.inv(np.linalg.cholesky(total))
    directions = np.linalg.eigh(whitener @ (error + hypothesis) @ whitener.mT)[1][..., :rank].mT @ whitener
    inside = (directions @ matrix @ directions.mT for matrix in (error, hypothesis))
    directed = rao_f(_log_lambda(*inside), rank, n_tested, residual_df)
    shared = np.minimum(directed.pvalue / DIRECTED_SHARE, whole.pvalue / (1 - DIRECTED_SHARE))
    return directed._replace(pvalue=np.minimum(shared, 1))


class Linear(NamedTuple):
    """The hypothesis that (weights[i] * beta).sum() is target[i]."""

    weights: Array  # (r, q, q p)
    target: Array

    @property
    def equations(self) -> list[int]:
        return np.flatnonzero(self.weights.any(axis=(0, 2))).tolist()

    def within(self, n_lagged: int) -> Linear:
        return self._replace(weights=self.weights[..., :n_lagged])

    def excess(self, beta: Array) -> Array:
        return np.tensordot(beta, self.weights, axes=([-2, -1], [1, 2])) - self.target

    def _covariances(self, sigma: Array, precision: Array) -> tuple[Array, Array]:
        """T times that of beta with each restriction, and that of the restrictions."""
        with_beta = sigma @ self.weights @ precision
        return with_beta, np.tensordot(with_beta, self.weights, axes=([1, 2], [1, 2]))

    def imposed(self, beta: Array, sigma: Array, precision: Array) -> Array:
        with_beta, covariance = self._covariances(sigma, precision)
        return beta - np.tensordot(inverse(covariance) @ self.excess(beta), with_beta, axes=1)

    def distance(self, beta: Array, sigma: Array, precision: Array) -> float:
        """Wald's statistic over T, for one fit."""
        return float(self.excess(beta) @ inverse(self._covariances(sigma, precision)[1]) @ self.excess(beta))


def pairwise_f(excess: Array, sigma: Array, precision: Array, residual_df: int) -> Array:
    """(..., caused, causing): the F statistic for all lags of one series in one equation."""
    q = sigma.shape[-1]
    lags = precision.shape[-1] // q
    blocks = np.einsum("...ajbj->...jab", precision.reshape(*precision.shape[:-2], lags, q, lags, q))
    coefs = np.moveaxis(excess.reshape(*excess.shape[:-1], lags, q), -1, -3)  # (..., causing, caused, lag)
    return np.sum(coefs @ np.linalg.inv(blocks) * coefs, axis=-1).mT / diagonal(sigma)[..., None] * residual_df / lags


def robust_pairwise_f(beta: Array, regressors: Array, resid: Array) -> Array:
    """The same under heteroskedasticity. The lags are the last of the regressors.

    The errors are HC3: a residual e of leverage h counts as (e / (1 - h))^2.
    """
    q, n = beta.shape
    units = np.linalg.norm(regressors, axis=0)
    influence = np.linalg.pinv(regressors / units)
    leverage = np.sum(regressors / units * influence.T, axis=1)
    squares = (resid / np.maximum(1 - leverage, 1e-8)[:, None]) ** 2
    by_series = (influence / units[:, None])[-n:].reshape(-1, q, len(resid))
    statistics = np.empty((q, q))
    for j in range(q):
        covariance = (by_series[:, None, j] * by_series[None, :, j] @ squares).T
        coefs = beta[:, j::q]
        statistics[:, j] = np.sum(coefs * np.linalg.solve(covariance, coefs[..., None])[..., 0], axis=1)
    return statistics * q / n
