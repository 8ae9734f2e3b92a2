"""Maximised likelihoods over ranks and envelope dimensions, with work shared between neighbours."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..._kernels import bindings
from ..._system.threads import thread_map
from ..._system.types import Array
from ..estimator import SEARCH, Refusal, Status
from .least_squares import LeastSquares

SMALLEST_THREADED = 12  # with fewer series, a cell costs less than handing it to a thread


class Cells:
    """The best envelope found so far for each (rank, dimension). A rank of q stands for rank = dimension."""

    def __init__(self, problem: LeastSquares, n_jobs: int) -> None:
        self.problem = problem
        self.n_jobs = n_jobs if problem.spec.n_series >= SMALLEST_THREADED else 1
        self.objective: dict[tuple[int, int], float] = {}
        self.frames: dict[tuple[int, int], Array] = {}
        self._moments = problem.total, problem.residual, problem.nobs
        self._unconverged: set[tuple[int, int]] = set()

    @cached_property
    def _nested(self) -> Array:
        """One pass of the 1D algorithm starts every cell."""
        return bindings.one_direction(self.problem.total, self.problem.residual, self.problem.spec.n_series - 1)[0]

    def each(self, function: Callable[[Any], None], items: Iterable[Any]) -> None:
        """Run on the threads. The items must touch different cells, so that their order does not matter."""
        _ = self._nested
        thread_map(function, list(items), self.n_jobs)

    def solve(self, cell: tuple[int, int], effort: int, start: tuple[int, int] | None = None) -> None:
        """Search from another cell's optimum or from the 1D result. Effort 0 is one descent and a few exchanges."""
        frame, dim = (self._nested, cell[1]) if start is None else (self.frames[start], start[1])
        value, frame, converged = bindings.solve_cell(
            *self._moments, *cell, self.problem.spec.method, effort, frame, dim
        )
        if value < self.objective.get(cell, np.inf):
            self.objective[cell], self.frames[cell] = value, frame
            (self._unconverged.discard if converged else self._unconverged.add)(cell)
        elif cell not in self.objective:
            raise Refusal(Status.NUMERICAL_FAILURE)

    def share(self, rank: int, dims: range) -> None:
        """Restart the cells of a row from their neighbours, after which the likelihood cannot fall along it."""
        if self.problem.spec.method != SEARCH or len(dims) < 2:
            return
        values = np.array([[self.objective[rank, u] for u in dims]])
        frames = np.concatenate([self.frames[rank, u] for u in dims])
        bindings.share_along_path(*self._moments, rank, dims.start, values, frames)
        for u, value, frame in zip(dims, values[0], np.split(frames, len(dims)), strict=True):
            self.objective[rank, u], self.frames[rank, u] = value, frame

    def make_monotone(self) -> None:
        """Restart any cell that a smaller model beats from that model's optimum."""
        for rank, dim in sorted(self.objective):
            smaller = (
                next(((d, dim) for d in range(rank - 1, -1, -1) if (d, dim) in self.objective), None),
                (rank, dim - 1) if (rank, dim - 1) in self.objective else None,
            )
            for start in filter(None, smaller):
                if self.objective[start] < self.objective[rank, dim]:
                    self.solve((rank, dim), 0, start)

    @property
    def unconverged_dims(self) -> list[int]:
        return sorted({dim for _, dim in self._unconverged})
