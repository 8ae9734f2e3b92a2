"""The rank and the envelope dimension together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core import checks
from .._core.estimator import blas_guard, count_parameters
from .._core.likelihoods import Cells, least_squares, warn_about_scales
from .._core.memory import check_memory
from .._core.options import Options
from .._core.sample import as_sample
from .._core.tables import long_frame
from .._core.text import Summary, frame_grid, summarise
from .._core.threads import count_jobs
from .._core.types import Array, Table, Trend

if TYPE_CHECKING:
    import pandas as pd

# Every cell gets a short search. The best few, within this much of the best criterion, also get the full one.
CONTENDERS = 24
CONTENDER_MARGIN = 60


@dataclass(frozen=True, eq=False, repr=False)
class DimensionSelection:
    """The joint grid. Arrays have shape (q + 1, q + 1) and are indexed [rank, envelope_dim].

    Attributes
    ----------
    rank, envelope_dim : int
    llf, values : ndarray
        The log-likelihood and the criterion; NaN where a cell is not `feasible` or is `ruled_out`.
    feasible : ndarray of bool
        The cells that are models: (0, 0), and 1 <= rank <= envelope_dim.
    ruled_out : ndarray of bool
        Cells that were not fitted, because `bound` already exceeds the best criterion.
    bound : ndarray
        The least the criterion could be, from the RRVAR likelihood at that rank.
    """

    rank: int
    envelope_dim: int
    criterion: str
    llf: Array
    values: Array
    n_params: Array
    feasible: Array
    ruled_out: Array
    bound: Array

    def __repr__(self) -> str:
        return f"DimensionSelection(rank={self.rank}, envelope_dim={self.envelope_dim}, criterion={self.criterion!r})"

    def to_frame(self) -> pd.DataFrame:
        axes = dict.fromkeys(("rank", "envelope_dim"), range(len(self.llf)))
        columns = {"llf": self.llf, "n_params": self.n_params, self.criterion: self.values}
        return long_frame(axes, columns | {"bound": self.bound, "ruled_out": self.ruled_out})[self.feasible.ravel()]

    def summary(self) -> Summary:
        best = self.to_frame().dropna().nsmallest(10, self.criterion)[["llf", "n_params", self.criterion]]
        return summarise(
            f"Rank {self.rank} and envelope dimension {self.envelope_dim}, by {self.criterion.upper()}",
            frame_grid(best),
            f"These are the best of {self.feasible.sum()} cells, of which the RRVAR bound ruled out "
            f"{self.ruled_out.sum()}. to_frame() has them all.",
        )


def _fill_grid(cells: Cells, bound: Array, penalty: Array, effort: int, prune: bool) -> None:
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


def select_dimensions(
    y: Table,
    lags: int,
    *,
    criterion: str = "bic",
    prune: bool = True,
    effort: int = 1,
    standardize: bool = False,
    trend: Trend = "c",
    exog: Table = None,
    n_jobs: int | None = None,
) -> DimensionSelection:
    """Choose the rank and the envelope dimension together, over the whole grid.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    criterion : {"bic", "aic"}
    prune : bool
        Skip the cells that cannot win, since no envelope beats the RRVAR likelihood at its rank.
    effort, standardize, trend, exog, n_jobs
        As in `fit`.

    Returns
    -------
    DimensionSelection

    Examples
    --------
    >>> import revar_fast as rv
    >>> grid = rv.select_dimensions(rv.load_macrodata(), 1)
    >>> grid.llf.shape
    (10, 10)
    """
    checks.choice(criterion, "criterion", ("aic", "bic"))
    options, sample = Options("revar", "search", effort, standardize, trend), as_sample(y, exog)
    problem = least_squares(sample, options, checks.integer(lags, "lags"))
    q = problem.spec.n_series
    check_memory(4 * q**4, "the grid of envelopes", "Use select_rank and select_envelope")
    warn_about_scales(np.diag(problem.total), sample.names)

    rank, dim = np.indices((q + 1, q + 1))
    feasible = ((rank >= 1) & (rank <= dim) & (lags > 0)) | (rank + dim == 0)
    n_params = count_parameters(q, lags, rank, dim)
    penalty = n_params * (2 if criterion == "aic" else np.log(problem.nobs))
    bound = np.where(feasible, penalty - 2 * problem.llf(problem.reduced_rank_objective)[:, None], np.nan)
    cells = Cells(problem, count_jobs(n_jobs))
    with blas_guard(problem.spec):
        _fill_grid(cells, bound, penalty, options.effort, checks.flag(prune, "prune"))
    cells.report_convergence()

    llf = np.full(bound.shape, np.nan)
    for cell, objective in cells.objective.items():
        llf[cell] = problem.llf(objective)
    values = penalty - 2 * llf
    best = divmod(int(np.nanargmin(values)), q + 1)
    return DimensionSelection(*best, criterion, llf, values, n_params, feasible, feasible & np.isnan(llf), bound)
