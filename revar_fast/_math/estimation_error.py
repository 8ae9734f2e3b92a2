"""What the error in the coefficients adds to a forecast's error.

With V the in-sample variance of the fitted model's errors at some horizon, and P the variance that the coefficients'
error gives the forecast, the variance out of sample is about V, plus P averaged over the sample (by which V is too
small), plus P at the origin. The coefficients' covariance is a sum of Kronecker products, and P follows from each.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import diagonal, outer

HORIZON = 40  # beyond it, the added share of the variance is held
MAX_ELEMENTS = 2e7  # of the regressors' paths, which shortens the horizon of a very large model


class Part(NamedTuple):
    """One Kronecker product."""

    impulses: Array  # (steps, q, k): the responses to a root of its factor across equations
    kernel: Array  # (steps, steps): its other factor, between the regressors of two steps


def horizon(n_lagged: int, steps: int) -> int:
    return min(steps, HORIZON, max(2, int(MAX_ELEMENTS / max(n_lagged, 1) ** 2)))


def kernel_of(beta: Array, starts: Array, weight: Array, steps: int, errors: Array | None = None) -> Array:
    """x_a' weight x_b, summed over the columns of `starts`, where x_a is predicted a steps on from each.

    The first column also gets these known errors (steps, q).
    """
    paths = [starts]
    for step in range(steps - 1):
        paths.append(np.vstack([beta @ paths[-1], paths[-1]])[: beta.shape[1]])
        if errors is not None:
            paths[-1][: len(beta), 0] += errors[step]
    stacked = np.array(paths)
    return stacked.reshape(steps, -1) @ (weight @ stacked).reshape(steps, -1).T


def root_of(covariance: Array) -> Array:
    """Also of a singular one, whatever its units."""
    values, vectors = np.linalg.eigh(covariance / outer(unit := np.sqrt(diagonal(covariance)), unit))
    return vectors * np.sqrt(np.maximum(values, 0)) * unit[:, None]


def added_variance(parts: Sequence[Part]) -> Array:
    """(steps, q). At step h the error is the sum over i of the response at i to the misfit at step h - i."""
    total = np.zeros(parts[0].impulses.shape[:2])
    for impulses, kernel in parts:
        products = np.swapaxes(impulses, 0, 1) @ np.moveaxis(impulses, 0, 2)
        for h in range(len(kernel)):
            total[h] += np.sum(products[:, : h + 1, : h + 1] * kernel[h::-1, h::-1], axis=(1, 2))
    return total


def inflation(impulses: Array, parts: Sequence[Part]) -> Array:
    """(steps, q): the factor sqrt(1 + P / V) on the standard deviation of forecasts whose errors have these responses.

    V is the errors' own variance, and P what `parts` add to it.
    """
    variance = np.cumsum(np.sum(impulses**2, axis=-1), axis=0)
    if not parts:
        return np.ones(variance.shape)
    added = added_variance(parts)
    return np.pad(np.sqrt(1 + added / variance[: len(added)]), [(0, len(variance) - len(added)), (0, 0)], mode="edge")
