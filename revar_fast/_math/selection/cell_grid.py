"""The best cell of the grid of ranks and envelope dimensions, without solving most cells.

Write F(d, u) = R(d) + G(d, u), where R is the RRVAR's closed form. F falls as d or u grows. G is at least 0, falls as u
grows and, because canonical correlations interlace, rises with d. So each solved cell bounds two quadrants of others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..._system.types import Array
from ..estimator import BRIEF, QUICK, ROUGH, SHARED, SHORT, count_parameters
from .cells import Cell, Cells, Frames, Task
from .envelope_path import EnvelopePath
from .envelope_tests import largest_loss, narrowed
from .least_squares import LeastSquares, shared_penalty

STRIDES = (8, 4, 2, 1)  # in u; coarse passes come first, since their bounds spare most of the fine ones
SLACK = 40  # in units of the criterion: how far a short search is taken to fall short, at most
CONTENDERS = 6  # the best few cells get a race,
CONTENDER_MARGIN = 30  # if they are this close to the best
THOROUGH_CONTENDERS, THOROUGH_MARGIN = 24, 60
MOST_CONTENDERS, MOST_FINALISTS = 16, 2  # where races show the scan to be unreliable
NEARBY_CONTENDERS, NEARBY_MARGIN = 2, 8  # in a walk from a known model
WORTH_OFFERING = 2  # a gain in the criterion by which a cell's neighbours may gain too


class CellGrid:
    """Arrays are indexed [rank, dimension]. Criteria are relative to that of rank 0."""

    def __init__(
        self,
        problem: LeastSquares,
        feasible: Array,
        weight: float,
        surcharge: float,
        n_jobs: int,
        guesses: Frames | None = None,
        is_guarded: bool = False,
    ) -> None:
        self.problem, self.feasible, self.cells = problem, feasible, Cells(problem, n_jobs, guesses)
        self.is_guarded = is_guarded  # whether tests narrow the leader's envelope
        q = problem.spec.n_series
        rank, dim = np.ogrid[: q + 1, : q + 1]
        self.penalty = shared_penalty(problem.spec, rank, dim, weight, surcharge)
        self.closed_form = problem.nobs * problem.reduced_rank_objective[:, None]
        self.found = np.where((rank == 0) | (dim == q), self.closed_form, np.inf)  # T F, where it is known
        self.is_exact = np.isfinite(self.found)
        self.searched = self.is_exact.copy()  # beyond the scan
        self._offered = np.full(self.found.shape, np.inf)  # T F when the cell last started its neighbours
        self._offered_below = self._offered.copy()  # and when it last started the next narrower one, for the guard

    @property
    def scores(self) -> Array:
        return np.where(self.feasible, self.found + self.penalty, np.inf)

    @property
    def leader(self) -> Cell:
        """By the criterion alone."""
        return divmod(int(self.scores.argmin()), len(self.found))

    @property
    def best(self) -> Cell:
        return self._narrowed(self.leader)

    def _passes(self, cell: Cell, value: float) -> bool:
        """Whether the guard would accept that cell, if its T F were this value."""
        if not (self.is_guarded and self.feasible[cell]):
            return False
        return bool(value - self.closed_form[cell[0], 0] < largest_loss(self.problem.spec, self.problem.nobs, *cell))

    def _narrowed(self, cell: Cell) -> Cell:
        rank, dim = cell
        return rank, narrowed(dim, rank, lambda lower: self._passes((rank, lower), self.found[rank, lower]))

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

    def _nearest(self, cell: Cell, reach: int) -> list[Cell]:
        """A cell to start from, if any is in reach. Ranks share most of an envelope, so they count for little."""
        if cell in self.cells.frames:
            return [cell]
        rank, dim = cell
        near = [(abs(u - dim), abs(d - rank), u, d) for d, u in self.cells.frames if -reach <= u - dim <= reach]
        return [min(near)[:1:-1]] if near else []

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
                [Task(cell, ROUGH if slack < np.inf else SHORT, self._nearest(cell, min(stride, 2))) for cell in cells]
            )

    def _around(self, cell: Cell) -> list[Cell]:
        """Its neighbours, if they are models that need a search."""
        size = len(self.found)
        ranks, dims = (range(max(place - 1, 0), min(place + 2, size)) for place in cell)
        return [
            near for near in product(ranks, dims) if near != cell and self.feasible[near] and not self.is_exact[near]
        ]

    def _leaders(self, count: int, margin: float, among: Array | bool = True) -> list[Cell]:
        """The best `count` cells, as far as they are within `margin` of the best."""
        scores = np.where(among, self.scores, np.inf).ravel()
        close = np.flatnonzero(np.isfinite(scores) & (scores <= scores.min() + margin))
        best = close[np.argsort(scores[close], kind="stable")[:count]]
        return [divmod(place, len(self.found)) for place in best.tolist()]

    def _narrower(self) -> list[Cell]:
        """The best cell with one dimension less, if it could win. Too narrow an envelope has optima far apart."""
        rank, dim = self.best
        cell = min(rank, dim - 1), dim - 1
        if cell not in self.cells.objective:
            return []
        could_win = self.bounds()[cell] < self.scores.min() or self._passes(cell, self.found[cell] - SLACK)
        return [cell] if could_win else []

    def _walk_down(self) -> None:
        """Start the next narrower cell from the best one, for as long as the guard might accept it."""
        while self.found[best := self.best] < self._offered_below[best] - WORTH_OFFERING:
            self._offered_below[best], cell = self.found[best], (best[0], best[1] - 1)
            if cell[1] > 0 and self._passes(cell, self.found[best]):  # which is its least
                self._solve([Task(cell, ROUGH, [best] if best in self.cells.frames else self._nearest(cell, 1))])

    def _walk(self, count: int, margin: float) -> None:
        """Start the neighbours of the leading cells from them, until none of those has a new optimum to offer.

        Cells with a closed form have no envelope to offer, and do not stop the walk if they lead.
        """
        while True:
            leaders = self._leaders(count, margin, among=~self.is_exact)
            improved = [cell for cell in leaders if self.found[cell] < self._offered[cell] - WORTH_OFFERING]
            if not improved:
                return self._walk_down()
            source = improved[0]
            self._offered[source] = self.found[source]
            is_open = self.bounds() < self.scores[source]
            if source != leaders[0]:  # a runner-up only opens new cells
                is_open &= np.isinf(self.found)
            self._solve([Task(cell, ROUGH, [source]) for cell in self._around(source) if is_open[cell]])

    def _race(self, cells: Sequence[Cell], effort: int) -> float:
        """Give each a race among its own optimum and those of its neighbours. Returns the largest gain."""
        places, solved = tuple(zip(*cells, strict=True)), self.cells.objective
        before = self.found[places]
        starts = {cell: [cell, *(near for near in self._around(cell) if near in solved)] for cell in cells}
        self._solve([Task(cell, effort, starts[cell]) for cell in cells])
        self.searched[places] = True
        return float(np.max(before - self.found[places]))

    def _settle(self) -> None:
        """Without races: walk, and give the winner a quick search, until it stays."""
        while True:
            self._walk(1, 0)
            if self.is_exact[best := self.best] or best in self.cells.searched_in_full:
                return
            self._solve([Task(best, QUICK, [best])])
            self.searched[best] = True

    def refine(self, count: int = CONTENDERS, margin: float = CONTENDER_MARGIN, n_full: int = 1) -> None:
        """Race the leading cells, and search the best `n_full` in full, until the winner stays.

        The scan can miss a cell's optimum by far. So a cell is also a contender if it would lead after the largest
        gain that a race has brought. The effort multiplies both counts.
        """
        effort, largest_gain = self.problem.spec.effort, 0.0
        if effort == QUICK:
            return self._settle()
        while True:
            self._walk(1, 0)
            leaders = self._leaders(count * effort, margin)
            contenders = dict.fromkeys(leaders + self._leaders(MOST_CONTENDERS, largest_gain) + self._narrower())
            best = leaders[: n_full * effort] + self._leaders(MOST_FINALISTS, largest_gain / 2)
            finalists = [cell for cell in dict.fromkeys(map(self._narrowed, best)) if not self.is_exact[cell]]
            if fresh := [cell for cell in contenders if not self.searched[cell]]:
                largest_gain = max(largest_gain, self._race(fresh, SHARED))
            elif fresh := [cell for cell in finalists if cell not in self.cells.searched_in_full]:
                self._solve([Task(cell, effort) for cell in fresh])
            else:
                return

    def explore(self, cells: Sequence[Cell], only_walks: bool = False) -> None:
        """Without a scan: walk from these cells, which have guesses, and race the leaders until the winner stays."""
        self._solve([Task(cell, ROUGH, [cell]) for cell in cells])
        while True:
            self._walk(NEARBY_CONTENDERS, NEARBY_MARGIN)
            leaders = dict.fromkeys(map(self._narrowed, self._leaders(NEARBY_CONTENDERS, NEARBY_MARGIN)))
            fresh = [cell for cell in leaders if not self.searched[cell]]
            if only_walks or self.problem.spec.effort == QUICK or not fresh:
                return
            self._race(fresh, BRIEF)

    def make_monotone(self) -> None:
        """Restart any cell that a smaller model beats from that model's optimum."""
        for rank, dim in sorted(self.cells.objective):
            lower = next(((d, dim) for d in range(rank - 1, 0, -1) if (d, dim) in self.cells.objective), None)
            for start in (lower, (rank, dim - 1)):
                if start in self.cells.objective and self.found[start] < self.found[rank, dim]:
                    self._solve([Task((rank, dim), SHORT, [start])])

    def path(self, rank: int | None) -> EnvelopePath:
        """One row, or with None the EVAR's diagonal. A cell that a smaller one beats gets that one's likelihood."""
        dims = np.arange(rank or 0, len(self.found))
        is_diagonal = rank is None and self.problem.spec.lags > 0
        ranks = dims if is_diagonal else np.full(len(dims), rank or 0)
        if np.isinf(self.found[ranks[0], dims[0]]):
            self._solve([Task((int(ranks[0]), int(dims[0])), SHORT)])
        return EnvelopePath(
            cells=self.cells,
            row=len(self.found) - 1 if rank is None else rank,
            dims=dims,
            llf=self.problem.llf(np.minimum.accumulate(self.found[ranks, dims]) / self.problem.nobs),
            n_params=count_parameters(self.problem.spec.n_series, self.problem.spec.lags, ranks, dims),
            penalty=self.no_model + 2 * self.problem.llf(0) + self.penalty[ranks, dims],
            ruled_out=~self.searched[ranks, dims],
        )


def feasible_cells(n_series: int, lags: int, highest_rank: int | None = None) -> Array:
    """The cells that are models: (0, 0), and 1 <= rank <= dimension."""
    rank, dim = np.ogrid[: n_series + 1, : n_series + 1]
    highest = dim if highest_rank is None else np.minimum(dim, highest_rank)
    return ((rank >= 1) & (rank <= highest) & (lags > 0)) | (rank + dim == 0)
