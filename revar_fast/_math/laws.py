"""The error laws, and the matrices that give each of them a chosen covariance."""

import numpy as np

from .._system.types import Array

NORMAL, UNIFORM, T, CHI2, SV, GARCH = range(6)
# The paper's martingale differences are the steps of a Gaussian random walk, which are independent normals.
LAWS = {"normal": NORMAL, "uniform": UNIFORM, "t": T, "chi2": CHI2, "mds": NORMAL, "sv": SV, "garch": GARCH}

SV_MEMORY, SV_SHOCK, SV_LINK = 0.25, 0.05, 0.9
GARCH_NEWS, GARCH_PERSISTENCE = 0.1, 0.8


def decaying_correlation(size: int, ratio: float) -> Array:
    """The matrix ratio^|i - j|."""
    return ratio ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def square_root(sigma: Array, law: int) -> Array:
    """R with R'R = sigma whatever the units, being a rotated Cholesky factor.

    It is symmetric, as in the paper. For GARCH its rows are principal components, so that the envelope also reduces
    each conditional covariance.
    """
    factor = np.linalg.cholesky(sigma)
    left, _, right = np.linalg.svd(factor)
    return np.ascontiguousarray((right if law == GARCH else left @ right) @ factor.T)


def volatility_correction(sigma: Array) -> Array:
    """The matrix, close to the identity, that takes rows of stochastic-volatility errors back to covariance sigma."""
    inflation = np.exp(SV_SHOCK**2 / (1 - SV_MEMORY**2) * (1 + decaying_correlation(len(sigma), SV_LINK)))
    return np.ascontiguousarray(np.linalg.solve(np.linalg.cholesky(sigma * inflation).T, np.linalg.cholesky(sigma).T))
