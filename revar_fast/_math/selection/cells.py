"""Maximised likelihoods over ranks and envelope dimensions, with work shared between neighbours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._kernels import bindings
from ..._system.types import Array
from .. import estimator
from ..estimator import SEARCH, SHORT, Refusal, Status
from .least_squares import LeastSquares

SMALLEST_THREADED = 20  # with fewer series, a cell costs less than handing it to a thread

Cell = tuple[int, int]  # a rank and an envelope dimension
Frames = Mapping[Cell, Array]  # the leading rows of each span its cell's envelope


class Task(NamedTuple):
    cell: Cell
    effort: int
    starts: Sequence[Cell] = ()  # whose optima to start from; without any, a search makes its own start


class Cells:
    """The best envelope found so far for each (rank, dimension). A rank of q stands for rank = dimension."""

    def __init__(self, problem: LeastSquares, n_jobs: int, guesses: Frames | None = None) -> None:
        """`guesses` are the frames that were found in a like problem."""
        self.problem, self.n_jobs = problem, n_jobs
        self.objective: dict[Cell, float] = {}
        self.frames: dict[Cell, Array] = dict(guesses or {})  # a guess stands here until its cell is solved
        self.reports: dict[Cell, dict[str, float]] = {}  # of the full search, or else of the last
        self.searched_in_full: set[Cell] = set()
        self._moments = problem.total, problem.residual, problem.nobs
        self._unconverged: set[Cell] = set()

    @property
    def _crew(self) -> estimator.Crew:
        return estimator.search_crew(self.problem.spec, self.n_jobs)

    @cached_property
    def _nested(self) -> Array:
        """One pass of the 1D algorithm can start every cell."""
        return bindings.one_direction(
            self.problem.total, self.problem.residual, self.problem.spec.n_series - 1, self._crew
        )[0]

    def _starts(self, task: Task) -> list[tuple[Array, int]]:
        """Frames and their dimensions. The paper's two methods start from the 1D result, as may a short search."""
        if self.problem.spec.method == SEARCH and (task.starts or task.effort != SHORT):
            return [(self.frames[start], start[1]) for start in task.starts]
        return [(self._nested, task.cell[1])]

    def solve_all(self, tasks: Sequence[Task]) -> None:
        """On the threads. Each starts from what was known before any of them, so their order does not matter."""
        if not tasks:
            return
        # The slowest go first, so that threads finish together.
        tasks = sorted(tasks, key=lambda task: task.cell[::-1], reverse=True)
        spec, cells = self.problem.spec, [(*task.cell, task.effort, self._starts(task)) for task in tasks]
        crew = estimator.search_crew(spec, self.n_jobs, SMALLEST_THREADED) if len(tasks) > 1 else self._crew
        results = bindings.solve_cells(*self._moments, spec.method, cells, crew)
        for task, (value, frame, report) in zip(tasks, results, strict=True):
            if task.effort > SHORT:
                self.searched_in_full.add(task.cell)
            if task.effort > SHORT or task.cell not in self.searched_in_full:
                self.reports[task.cell] = report
            if value < self.objective.get(task.cell, np.inf):
                self.objective[task.cell], self.frames[task.cell] = value, frame
                (self._unconverged.discard if report["converged"] else self._unconverged.add)(task.cell)
            elif task.cell not in self.objective:
                raise Refusal(Status.NUMERICAL_FAILURE)

    def share(self, rank: int, dims: range) -> None:
        """Restart the cells of a row from their neighbours, after which the likelihood cannot fall along it."""
        if self.problem.spec.method != SEARCH or len(dims) < 2:
            return
        values = np.array([[self.objective[rank, u] for u in dims]])
        frames = np.concatenate([self.frames[rank, u] for u in dims])
        bindings.share_along_path(*self._moments, rank, dims.start, values, frames, self._crew)
        for u, value, frame in zip(dims, values[0], np.split(frames, len(dims)), strict=True):
            self.objective[rank, u], self.frames[rank, u] = value, frame

    @property
    def unconverged_dims(self) -> list[int]:
        return sorted({dim for _, dim in self._unconverged})
