"""What the noise in an estimate adds to each shock's part of the forecast error variances. This is ours.

A squared response is too large by its variance. That has a part from Sigma and a part from beta, and both are taken
out to first order. Arrays of parts have shape (steps, response, shock), and are summed over the steps so far.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._system.types import Array
from . import recursions

HORIZON = 120  # beyond it, the share of the variance that the noise adds is held


def noise_of_coefficients(beta: Array, factors: Sequence[tuple[Array, Array]], impact: Array, steps: int) -> Array:
    """The covariance of beta is the sum of the Kronecker products of root root' and weight, for each pair of `factors`.

    An error in beta acts at each step on the last p responses, and is carried on from there.
    """
    (q, n), width = beta.shape, impact.shape[1]
    noise = np.zeros((steps, q, width))
    if steps < 2 or not n:
        return noise
    padded = np.concatenate([np.zeros((n // q - 1, q, width)), recursions.responses(beta, impact, steps - 1)])
    states = np.array([padded[step : step + n // q][::-1].reshape(n, width) for step in range(steps - 1)])
    states = states.transpose(2, 0, 1)  # (shock, step, regressor)
    for root, weight in factors:
        carried = recursions.responses(beta, root, steps - 1).swapaxes(0, 1)
        by_response = carried @ carried.mT
        by_shock = states @ weight @ states.mT
        for step in range(1, steps):
            delays = by_response[:, step - 1 :: -1, step - 1 :: -1]
            noise[step] += delays.reshape(q, -1) @ by_shock[:, :step, :step].reshape(width, -1).T
    return noise.cumsum(axis=0)


def net_of_ordered_shocks(parts: Array, residual_df: float) -> Array:
    """For orthogonal shocks in their order. Each takes by chance 1 / (df - j) of what the j earlier ones have left.

    So what is left after j shocks is too small by (df - j) / df, as in an adjusted R squared.
    """
    n_earlier = np.arange(parts.shape[-1])
    left = np.cumsum(parts[..., ::-1], axis=-1)[..., ::-1] * residual_df / np.maximum(residual_df - n_earlier, 1)
    return -np.diff(left, append=0)


def net_of_single_shocks(parts: Array, whole: Array, residual_df: float) -> Array:
    """For shocks that each come first, as generalised ones do."""
    return whole - (whole - parts) * residual_df / max(residual_df - 1, 1)


def without_negatives(values: Array) -> Array:
    """The nearest rows that have none, and the same sums as far as those are positive: all entries lose one amount."""
    if not values.size:
        return values
    descending = -np.sort(-values, axis=-1)
    totals = np.maximum(values.sum(axis=-1, keepdims=True), 0)
    amounts = (np.cumsum(descending, axis=-1) - totals) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - np.maximum(amounts.max(axis=-1, keepdims=True), 0), 0)
