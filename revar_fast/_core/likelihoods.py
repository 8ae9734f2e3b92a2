"""Maximised likelihoods over ranks and envelope dimensions, with work shared between neighbours."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import bindings
from ..exceptions import ConvergenceWarning, ScaleWarning, warn
from . import diagnosis, estimator
from .estimator import METHODS, Spec, Status
from .options import Options, check_size
from .sample import Sample
from .threads import thread_map
from .types import Array

SEARCH = METHODS.index("search")
LARGEST_SCALE_RATIO = 300
SMALLEST_THREADED = 12  # with fewer series, a cell costs less than handing it to a thread


@dataclass(frozen=True)
class LeastSquares:
    """The OLS fit, as far as selection needs it."""

    spec: Spec
    nobs: int
    total: Array  # S and M, standardised if the spec says so
    residual: Array
    log_dets: Array  # log|Sigma| with 0, ..., p lags
    shares: Array  # one minus the squared canonical correlations, descending

    def llf(self, objective: Any) -> Any:
        return estimator.log_likelihood(self.log_dets[0] + objective, self.spec.n_series, self.nobs)

    @property
    def reduced_rank_objective(self) -> Array:
        """F at u = q, for ranks 0 to q."""
        return np.concatenate([[0.0], np.cumsum(np.log(self.shares[::-1]))])


def least_squares(sample: Sample, options: Options, lags: int) -> LeastSquares:
    spec = options.spec(sample, lags)
    check_size(spec, len(sample.y))
    moments = estimator.lagged_moments(spec, sample.y, sample.terms(options.trend))
    with estimator.blas_guard(spec):
        status, *parts = bindings.least_squares(tuple(spec), moments)
    if status != Status.OK:
        raise diagnosis.explain(status, spec, moments, sample, options.trend)
    return LeastSquares(spec, len(sample.y) - lags, *parts)


def warn_about_scales(variances: Array, names: Sequence[str]) -> None:
    largest, smallest = int(variances.argmax()), int(variances.argmin())
    if variances[largest] > LARGEST_SCALE_RATIO**2 * variances[smallest]:
        warn(
            f"the standard deviation of {names[largest]!r} is {np.sqrt(variances[largest] / variances[smallest]):.3g} "
            f"times that of {names[smallest]!r}, and an envelope depends on the units. Consider standardize=True",
            ScaleWarning,
        )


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
            raise diagnosis.numerical_failure()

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

    def report_convergence(self) -> None:
        if self._unconverged:
            warn(
                f"the optimisation did not converge at envelope_dim {sorted({u for _, u in self._unconverged})}, "
                "so their likelihoods may be too low. standardize=True usually helps",
                ConvergenceWarning,
            )
