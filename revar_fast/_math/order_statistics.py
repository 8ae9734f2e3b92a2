"""Central intervals from the order statistics that a bootstrap keeps."""

from __future__ import annotations

import numpy as np

from .._system.types import Array


def tail_of(level: float) -> float:
    return (1 - level) / 2


def central_interval(windows: Array, n_outside: Array, tail: float, count: int) -> tuple[Array, Array]:
    """As numpy.quantile interpolates them among `count` draws.

    `windows` (2, statistics, width) has consecutive order statistics of the draws, and then of their negatives.
    `n_outside` (2, statistics) counts the draws below each window.
    """
    place = np.clip(tail * (count - 1) - n_outside, 0, min(windows.shape[2], count) - 1)[..., None]
    below, above = (np.take_along_axis(windows, end(place).astype(int), 2) for end in (np.floor, np.ceil))
    lower, upper = (below + (place % 1) * (above - below))[..., 0]
    return lower, 0.0 - upper
