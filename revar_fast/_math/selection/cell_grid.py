"""The best cell of the grid of ranks and envelope dimensions, without solving most cells.

Write F(d, u) = R(d) + G(d, u), where R is the RRVAR's closed form. F falls as d or u grows. G is at least 0, falls as u
grows and, because canonical correlations interlace, rises with d. So each solved cell bounds two quadrants of others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._system.types import Array
from ..estimator import count_parameters
from .cells import ROUGH, Cell, Cells, Task
from .envelope_path import EnvelopePath
from .least_squares import LeastSquares

STRIDES = (8, 4, 2, 1)  # in u; coarse passes come first, since their bounds spare most of the fine ones
SLACK = 40  # in units of the criterion: how far a short search is taken to fall short, at most
CONTENDERS = 6  # the best few cells get the full search,
CONTENDER_MARGIN = 30  # if they are this close to the best
THOROUGH_CONTENDERS, THOROUGH_MARGIN = 24, 60


class CellGrid:
    """Arrays are indexed [rank, dimension]. Criteria are relative to that of rank 0."""

    def __init__(self, problem: LeastSquares, feasible: Array, weight: float, surcharge: float, n_jobs: int) -> None:
        self.problem, self.feasible, self.cells = problem, feasible, Cells(problem, n_jobs)
        q = problem.spec.n_series
        rank, dim = np.ogrid[: q + 1, : q + 1]
        self.penalty = weight * rank * (q * problem.spec.lags + surcharge * (dim - rank))
        self.closed_form = problem.nobs * problem.reduced_rank_objective[:, None]
        self.found = np.where((rank == 0) | (dim == q), self.closed_form, np.inf)  # T F, where it is known
        self.is_exact = np.isfinite(self.found)
        self.searched = self.is_exact.copy()  # in full

    @property
    def scores(self) -> Array:
        return np.where(self.feasible, self.found + self.penalty, np.inf)

    @property
    def best(self) -> Cell:
        return divmod(int(self.scores.argmin()), len(self.found))

    @property
    def no_model(self) -> float:
        """BIC at rank 0, from which the criteria here are measured."""
        problem = self.problem
        return math.log(problem.nobs) * count_parameters(problem.spec.n_series, 0, 0, 0) - 2 * problem.llf(0)

    def bounds(self, slack: float = np.inf) -> Array:
        """The least that each criterion could be; with infinite slack, by the RRVAR alone."""
        least = self.closed_form
        if slack < np.inf:
            known = np.where(np.isfinite(self.found), self.found - slack, -np.inf)
            known = np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
            from_above = np.maximum.accumulate(known[::-1])[::-1]
            least = np.maximum(from_above, least + np.maximum.accumulate(np.maximum(known - least, 0)))
        return np.where(self.feasible, least + self.penalty, np.inf)

    def _solve(self, tasks: Sequence[Task]) -> None:
        self.cells.solve_all(tasks)
        for task in tasks:
            self.found[task.cell] = self.problem.nobs * self.cells.objective[task.cell]

    def _nearest(self, cell: Cell, reach: int) -> Cell | None:
        """A solved cell to start from. Ranks share most of an envelope, so a step in rank counts for little."""

        def distance(other: Cell) -> tuple[float, float]:
            return abs(other[1] - cell[1]) + abs(other[0] - cell[0]) / len(self.found), other[1]

        return min(
            (other for other in self.cells.frames if abs(other[1] - cell[1]) <= reach), key=distance, default=None
        )

    def scan(self, ceiling: float = np.inf, slack: float = SLACK, prune: bool = True) -> None:
        """Give a short search to each cell that could beat the best so far, and `ceiling`."""
        rank, dim = np.ogrid[: len(self.found), : len(self.found)]
        # The row that does best halfway between its bounds goes first, to set a ceiling for the others.
        widest = np.where(self.feasible, self.penalty, 0).max(axis=1)
        first = np.argmin(self.bounds().min(axis=1) + self.closed_form[:, 0] + widest + np.where(rank[:, 0], 0, np.inf))
        passes = [(stride, rank == first) for stride in STRIDES[:2]] + [(stride, True) for stride in STRIDES]
        for stride, rows in passes:
            is_open = self.feasible & np.isinf(self.found) & rows & (((dim - first) % stride == 0) | (stride == 1))
            if prune:
                is_open &= self.bounds(slack) < min(ceiling, self.scores.min())
            cells = [(d, u) for d, u in np.argwhere(is_open).tolist()]
            self._solve(
                [Task(cell, ROUGH if slack < np.inf else 0, self._nearest(cell, min(stride, 2))) for cell in cells]
            )

    def refine(self, count: int = CONTENDERS, margin: float = CONTENDER_MARGIN) -> None:
        """Search the leaders in full, and restart the winner's neighbours from it, until the winner stays."""
        effort = self.problem.spec.effort
        shared: set[Cell] = set()
        while True:
            scores = self.scores
            order = np.argsort(scores, axis=None, kind="stable")[: count * effort]
            leaders = [
                divmod(int(place), len(scores)) for place in order if scores.flat[place] <= scores.min() + margin
            ]
            if not shared or not self.searched[leaders[0]]:
                fresh = [cell for cell in leaders if not self.searched[cell]]
                self._solve([Task(cell, effort, None) for cell in fresh])
                for cell in fresh:
                    self.searched[cell] = True
            winner = self.best
            if winner in shared or self.is_exact[winner]:
                return
            shared.add(winner)
            near = np.zeros_like(self.feasible)
            near[max(winner[0] - 1, 0) : winner[0] + 2, max(winner[1] - 1, 0) : winner[1] + 2] = True
            near &= ~self.is_exact & (self.bounds() < self.scores.min())
            self._solve([Task((d, u), 0, winner) for d, u in np.argwhere(near).tolist() if (d, u) != winner])

    def make_monotone(self) -> None:
        """Restart any cell that a smaller model beats from that model's optimum."""
        for rank, dim in sorted(self.cells.objective):
            lower = next(((d, dim) for d in range(rank - 1, 0, -1) if (d, dim) in self.cells.frames), None)
            for start in (lower, (rank, dim - 1)):
                if start in self.cells.frames and self.found[start] < self.found[rank, dim]:
                    self._solve([Task((rank, dim), 0, start)])

    def path(self, rank: int | None) -> EnvelopePath:
        """One row, or with None the EVAR's diagonal. A cell that a smaller one beats gets that one's likelihood."""
        dims = np.arange(rank or 0, len(self.found))
        is_diagonal = rank is None and self.problem.spec.lags > 0
        ranks = dims if is_diagonal else np.full(len(dims), rank or 0)
        if np.isinf(self.found[ranks[0], dims[0]]):
            self._solve([Task((int(ranks[0]), int(dims[0])), 0, None)])
        return EnvelopePath(
            cells=self.cells,
            row=len(self.found) - 1 if rank is None else rank,
            dims=dims,
            llf=self.problem.llf(np.minimum.accumulate(self.found[ranks, dims]) / self.problem.nobs),
            n_params=count_parameters(self.problem.spec.n_series, self.problem.spec.lags, ranks, dims),
            penalty=self.no_model + 2 * self.problem.llf(0) + self.penalty[ranks, dims],
            ruled_out=~self.searched[ranks, dims],
        )


def feasible_cells(n_series: int, lags: int) -> Array:
    """The cells that are models: (0, 0), and 1 <= rank <= dimension."""
    rank, dim = np.ogrid[: n_series + 1, : n_series + 1]
    return ((rank >= 1) & (rank <= dim) & (lags > 0)) | (rank + dim == 0)
