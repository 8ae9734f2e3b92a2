"""Projections onto cones, by Lawson and Hanson's (1974) non-negative least squares."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from .linking import compiled, helper

TOLERANCE = 1e-11  # of a target's length: a smaller violation of a restriction is none
DEPENDENT = 1e-13  # a restriction with less of its square outside the active ones adds nothing to them


@helper
def _solve_active(gram: Array, scores: Array, active: Array, count: int, factor: Array, solution: Array) -> bool:
    """The multipliers at which the active restrictions all bind. False if those are linearly dependent."""
    for i in range(count):
        for j in range(i + 1):
            value = gram[active[i], active[j]]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = value / factor[j, j]
            elif value > DEPENDENT * gram[active[i], active[i]]:
                factor[i, i] = np.sqrt(value)
            else:
                return False
        value = -scores[active[i]]
        for k in range(i):
            value -= factor[i, k] * solution[k]
        solution[i] = value / factor[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            solution[i] -= factor[k, i] * solution[k]
        solution[i] /= factor[i, i]
    return True


@helper
def _step_towards(solution: Array, multipliers: Array, active: Array, count: int) -> int:
    """As far as keeps the multipliers positive. One that reaches zero leaves; returns how many stay."""
    share, leaving = 1.0, -1
    for i in range(count):
        if solution[i] <= 0:
            reach = multipliers[i] / (multipliers[i] - solution[i]) if multipliers[i] > 0 else 0.0
            if reach <= share:
                share, leaving = reach, i
    for i in range(count):
        multipliers[i] += share * (solution[i] - multipliers[i])
    if leaving < 0:
        return count
    active[leaving], multipliers[leaving] = active[count - 1], multipliers[count - 1]
    return count - 1


@helper
def _most_violated(gram: Array, scores: Array, active: Array, multipliers: Array, count: int, work: Array) -> int:
    for i in range(len(scores)):
        work[i] = scores[i]
    for k in range(count):
        row, multiplier = gram[active[k]], multipliers[k]
        for i in range(len(scores)):
            work[i] += multiplier * row[i]
    for k in range(count):
        work[active[k]] = 0.0
    worst = 0
    for i in range(len(scores)):
        if work[i] < work[worst]:
            worst = i
    return worst


@compiled
def find_multipliers(grams: Array, scores: Array, lengths: Array, out: Array) -> None:
    """For each target d, the v >= 0 for which d + A'v is its projection onto the cone A x >= 0.

    `scores` (n, m) holds A d, and `lengths` (n,) the length of d. `grams` holds A A', for all targets or for each.
    Neighbouring targets are much alike, so each starts from the active restrictions of the last.
    """
    m = scores.shape[1]
    active, multipliers = np.zeros(m + 1, np.int64), np.zeros(m + 1)
    factor, solution, work = np.empty((m + 1, m + 1)), np.empty(m + 1), np.empty(m)
    count = 0
    for target in range(len(scores)):
        gram, own = grams[target % len(grams)], scores[target]
        for _ in range(10 * m + 10):
            if not _solve_active(gram, own, active, count, factor, solution):
                count -= 1
                break
            staying = _step_towards(solution, multipliers, active, count)
            if staying < count:
                count = staying
                continue
            worst = _most_violated(gram, own, active, multipliers, count, work)
            if work[worst] >= -TOLERANCE * lengths[target]:
                break
            active[count], multipliers[count] = worst, 0.0
            count += 1
        for i in range(m):
            out[target, i] = 0.0
        for k in range(count):
            out[target, active[k]] = multipliers[k]
        if len(grams) > 1:
            count = 0
