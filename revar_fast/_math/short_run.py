"""Maximum likelihood in the model A u = B e, by scoring (Amisano and Giannini 1997)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._system.types import Array

MAX_STEPS, TOLERANCE = 200, 1e-18


class Solution(NamedTuple):
    pair: Array  # (2, q, q): A and B
    discrepancy: float  # the likelihood ratio against a free sigma, over T
    converged: bool


def _discrepancy(pair: Array, root: Array) -> float:
    try:
        whitened = np.linalg.solve(pair[1], pair[0] @ root)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.sum(whitened**2) - 2 * np.linalg.slogdet(whitened)[1] - len(root))


def _score_and_information(pair: Array, free: Array, sigma: Array) -> tuple[Array, Array]:
    """Each free entry changes the shocks by a matrix of rank one, left right'."""
    (which, i, j), inverse_b, eye = np.nonzero(free), np.linalg.inv(pair[1]), np.eye(len(sigma))
    left = inverse_b.T[i] * (1 - 2 * which)[:, None]
    right = np.stack([np.linalg.solve(*pair), eye])[which, j]
    whitener, across = inverse_b @ pair[0], left @ right.T
    score = np.sum(right @ (eye - whitener @ sigma @ whitener.T) * left, axis=1)
    return score, (left @ left.T) * (right @ right.T) + across * across.T


def n_unidentified(pair: Array, free: Array) -> int:
    """The directions that leave sigma unchanged near this point (Rothenberg 1971)."""
    information = _score_and_information(pair, free, np.eye(pair.shape[1]))[1]
    deviation = np.sqrt(np.diag(information))
    return int(np.sum(np.linalg.eigvalsh(information / np.outer(deviation, deviation)) < 1e-11))


def maximise(pair: Array, free: Array, sigma: Array) -> Solution:
    root = np.linalg.cholesky(sigma)
    value = _discrepancy(pair, root)
    for _ in range(MAX_STEPS if np.isfinite(value) else 0):
        score, information = _score_and_information(pair, free, sigma)
        step = np.zeros(pair.shape)
        step[free] = np.linalg.solve(information + np.diag(1e-12 * np.diag(information)), score)
        if (promise := score @ step[free]) < TOLERANCE:
            return Solution(pair, value, True)
        for length in 0.5 ** np.arange(30):
            # The last steps gain less than the rounding of the objective.
            if (trial := _discrepancy(pair + length * step, root)) < value + 1e-12 - 0.2 * length * promise:
                pair, value = pair + length * step, trial
                break
        else:
            break
    return Solution(pair, value, False)
