"""Likelihoods along the envelope dimension, at one rank."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._system.limits import check_memory
from ..._system.types import Array
from ..estimator import SHORT, blas_guard, count_parameters
from .cells import Cells, Task
from .least_squares import LeastSquares, bic_weight, envelope_surcharge, shared_penalty

ROUNDING = 1e-3  # at u = q the bound is the criterion itself, which must not rule itself out


@dataclass(frozen=True)
class EnvelopePath:
    cells: Cells
    row: int  # the rank, or q for an EVAR
    dims: Array
    llf: Array
    n_params: Array
    penalty: Array
    ruled_out: Array

    @property
    def bic(self) -> Array:
        return self.penalty - 2 * self.llf

    def basis(self, dim: int) -> Array:
        """As rows."""
        return self.cells.frames[self.row, dim][:dim]


def envelope_path(
    problem: LeastSquares, rank: int | None, n_jobs: int, prune: bool = False, is_guarded: bool = False
) -> EnvelopePath:
    """A rank of None is the EVAR's. `prune` gives only a short search to dimensions that cannot win by BIC.

    That BIC is the paper's, or if `is_guarded` that of an automatic fit.
    """
    spec, q = problem.spec, problem.spec.n_series
    highest_rank = q if spec.lags else 0
    row = highest_rank if rank is None else rank
    dims = range(rank or 0, q + 1)
    check_memory(16 * len(dims) * q * q, "the table of envelopes", "Give envelope_dim")
    cells, ruled_out = Cells(problem, n_jobs), np.zeros(len(dims), dtype=bool)
    n_params = count_parameters(q, spec.lags, np.minimum(row, dims), np.array(dims))
    penalty = np.log(problem.nobs) * n_params
    if is_guarded:
        prices = bic_weight(spec, problem.nobs), envelope_surcharge(spec, problem.nobs)
        shared = shared_penalty(spec, np.minimum(row, dims), np.array(dims), *prices)
        penalty = shared + np.log(problem.nobs) * count_parameters(q, 0, 0, 0)

    def likelihoods() -> Array:
        return problem.llf(np.array([cells.objective[row, u] for u in dims]))

    with blas_guard(spec):
        if prune:
            cells.solve_all([Task((row, u), SHORT) for u in dims])
            bound = problem.llf(problem.reduced_rank_objective[np.minimum(row, dims)])
            ruled_out = penalty - 2 * bound > np.min(penalty - 2 * likelihoods()) + ROUNDING
        cells.solve_all([Task((row, u), spec.effort) for u in compress(dims, ~ruled_out)])
        cells.share(row, dims)
    return EnvelopePath(
        cells=cells,
        row=row,
        dims=np.array(dims),
        llf=likelihoods(),
        n_params=n_params,
        penalty=penalty,
        ruled_out=ruled_out,
    )
