"""The criterion over every rank and envelope dimension."""

from __future__ import annotations

import numpy as np

from ..._system.types import Array
from .cells import Cells

# Every cell gets a short search. The best few, within this much of the best criterion, also get the full one.
CONTENDERS = 24
CONTENDER_MARGIN = 60


def fill_grid(cells: Cells, bound: Array, penalty: Array, effort: int, prune: bool) -> None:
    q = len(bound) - 1
    ranks = range(1, q + 1 if cells.problem.spec.lags else 1)

    def score(cell: tuple[int, int]) -> float:
        return penalty[cell] - 2 * cells.problem.llf(cells.objective[cell])

    def fill_row(rank: int) -> None:
        dims = range(rank, rank + int(np.sum(bound[rank, rank:] <= ceiling)))
        for dim in dims:
            cells.solve((rank, dim), 0)
            if (first, dim) in cells.objective and rank != first:
                cells.solve((rank, dim), 0, (first, dim))
        cells.share(rank, dims)

    cells.solve((0, 0), 0)
    if not ranks:
        return
    # The most promising row sets a ceiling for the others. Being fixed, it does not depend on the threads' order.
    first, ceiling = min(ranks, key=lambda rank: bound[rank, q]), np.inf
    fill_row(first)
    if prune:
        ceiling = min(map(score, cells.objective))
    cells.each(fill_row, (rank for rank in ranks if rank != first))

    leaders = sorted(cells.objective, key=score)[:CONTENDERS]
    contenders = [cell for cell in leaders if score(cell) <= score(leaders[0]) + CONTENDER_MARGIN]
    cells.each(lambda cell: cells.solve(cell, effort), contenders)
    cells.make_monotone()
