"""Drawing uniform rotations, and keeping those that obey sign restrictions."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from .linking import compiled, helper
from .streams import fill_normal, seed_stream

POOL = 256  # normal numbers drawn at a time


@helper
def _dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@helper
def _remove(x: Array, unit: Array, count: int) -> None:
    along = _dot(x, unit, count)
    for i in range(count):
        x[i] -= along * unit[i]


@helper
def _normalise(x: Array, count: int) -> None:
    length = np.sqrt(_dot(x, x, count))
    for i in range(count):
        x[i] = x[i] / length if length > 1e-10 else 0.0


@helper
def _keep(x: Array, sign: float, basis: Array, free: int, out: Array) -> None:
    _normalise(x, free)
    out.fill(0.0)
    for i in range(free):
        for k in range(len(out)):
            out[k] += sign * x[i] * basis[i, k]


@helper
def _later_shock(state: Array, basis: Array, free: int, rows: Array, found: Array, j: int, work: Array) -> bool:
    """Draw found[j], orthogonal to those before it."""
    x = work[j]
    fill_normal(state, x[:free])
    for earlier in range(j):
        for i in range(free):
            work[earlier, i] = _dot(basis[i], found[earlier], basis.shape[1])
        for other in range(earlier):
            _remove(work[earlier], work[other], free)
        _normalise(work[earlier], free)
        _remove(x, work[earlier], free)
    sign = -1.0 if len(rows) and _dot(rows[0], x, free) < 0 else 1.0
    for row in rows:
        if sign * _dot(row, x, free) < 0:
            return False
    _keep(x, sign, basis, free, found[j])
    return True


@compiled
def draw_admissible(
    key: Array, block: int, bases: Array, n_free: Array, rows: Array, n_rows: Array, tries: int, out: Array
) -> tuple[int, int]:
    """Fill `out` until it is full or the tries are spent. A vector whose opposite is admissible is turned round.

    The first shock's restrictions are triangular, so most candidates are refused after two or three of their q numbers.
    """
    state, pool, work = np.empty(4, np.uint64), np.empty(POOL), np.empty((len(bases), bases.shape[2]))
    x, free, used, accepted = np.empty(bases.shape[2]), n_free[0], POOL, 0
    seed_stream(key, block, state)
    for tried in range(tries):
        sign, holds = 1.0, True
        for i in range(max(n_rows[0], free)):
            if i < free:
                if used == POOL:
                    fill_normal(state, pool)
                    used = 0
                x[i], used = pool[used], used + 1
            if i < n_rows[0]:
                value = 0.0
                for k in range(min(i + 1, free)):
                    value += rows[0, i, k] * x[k]
                if i == 0 and value < 0:
                    sign = -1.0
                if sign * value < 0:
                    holds = False
                    break
        if not holds:
            continue
        _keep(x, sign, bases[0], free, out[accepted, 0])
        for j in range(1, len(bases)):
            holds = holds and _later_shock(state, bases[j], n_free[j], rows[j, : n_rows[j]], out[accepted], j, work)
        accepted += holds
        if accepted == len(out):
            return accepted, tried + 1
    return accepted, tries
