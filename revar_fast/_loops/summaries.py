"""Running means, variances and quantiles of many statistics, in fixed memory."""

import numpy as np

from .._system.types import Array
from .linking import compiled

SIDE_BY_SIDE = 256  # statistics, whose draws and windows stay in the nearest cache


@compiled
def update_moments(draws: Array, count: int, mean: Array, squares: Array) -> None:
    """Welford's recurrence, after `count` earlier draws."""
    for i in range(draws.shape[0]):
        share = 1 / (count + i + 1)
        for j in range(draws.shape[1]):
            deviation = draws[i, j] - mean[j]
            mean[j] += deviation * share
            squares[j] += deviation * (draws[i, j] - mean[j])


@compiled
def update_tail(draws: Array, sign: float, count: int, window: Array) -> None:
    """Keep, for each statistic, the smallest of sign * draws in order, after `count` earlier draws.

    Every draw sinks through the whole window. That has no branch, so it runs on vectors of statistics.
    """
    size, width = window.shape
    kept, values = np.empty((width, SIDE_BY_SIDE)), np.empty(SIDE_BY_SIDE)
    for first in range(0, size, SIDE_BY_SIDE):
        n = min(SIDE_BY_SIDE, size - first)
        for j in range(n):
            for k in range(width):
                kept[k, j] = window[first + j, k] if k < count else np.inf
        for i in range(draws.shape[0]):
            drawn = draws[i, first:]
            for j in range(n):
                values[j] = sign * drawn[j]
            for k in range(width):
                row = kept[k]
                for j in range(n):
                    old, new = row[j], values[j]
                    row[j] = new if new < old else old
                    values[j] = old if new < old else new
        for j in range(n):
            for k in range(width):
                window[first + j, k] = kept[k, j]


@compiled
def update_window(draws: Array, sign: float, count: int, probability: float, window: Array, n_below: Array) -> None:
    """Keep, for each statistic, consecutive order statistics of sign * draws around a lower quantile.

    This is the one-pass selection of Munro and Paterson (1980). window[j] is sorted, and n_below[j] draws lie below
    it. A draw that falls inside pushes out the end that is further from the quantile.
    """
    width = window.shape[1]
    for j in range(draws.shape[1]):
        kept = window[j]
        for i in range(draws.shape[0]):
            value, seen = sign * draws[i, j], count + i
            if seen >= width and value >= kept[width - 1]:
                continue
            if n_below[j] > 0 and value <= kept[0]:
                n_below[j] += 1
            elif seen >= width and probability * seen > n_below[j] + width / 2:
                place = 0
                n_below[j] += 1
                if value > kept[0]:
                    while kept[place + 1] < value:
                        kept[place] = kept[place + 1]
                        place += 1
                    kept[place] = value
            else:
                place = min(seen, width - 1)
                while place > 0 and kept[place - 1] > value:
                    kept[place] = kept[place - 1]
                    place -= 1
                kept[place] = value
