"""The rank and the envelope dimension together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summarised, Summary, summarise
from .._input import checks, diagnosis
from .._input.checks import count_jobs
from .._math.estimator import blas_guard, count_parameters
from .._math.selection.cell_grid import CONTENDERS, THOROUGH_CONTENDERS, THOROUGH_MARGIN, CellGrid, feasible_cells
from .._math.selection.least_squares import bic_weight, envelope_surcharge
from .._math.selection.rule import with_rank_guarded
from .._system.limits import check_memory
from .._system.types import Array, Table, Trend
from ..estimates.options import Options
from ..estimates.selection_tables import narrowing, warn_about_cells
from ..model.dimensions import checked_least_squares, watched
from ..model.fit_warnings import warn_about_scales
from .weighted_sample import sample_for_tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class DimensionSelection(Summarised):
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
    surcharge : ndarray
        The part of the criterion beyond the textbook's, which is charged when the rows are few for the series.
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
    surcharge: Array

    def __repr__(self) -> str:
        return f"DimensionSelection(rank={self.rank}, envelope_dim={self.envelope_dim}, criterion={self.criterion!r})"

    def to_frame(self) -> pd.DataFrame:
        axes = dict.fromkeys(("rank", "envelope_dim"), range(len(self.llf)))
        columns = {"llf": self.llf, "n_params": self.n_params, self.criterion: self.values - self.surcharge}
        columns |= {"surcharge": self.surcharge, "criterion": self.values}
        return long_frame(axes, columns | {"bound": self.bound, "ruled_out": self.ruled_out})[self.feasible.ravel()]

    def _beyond_the_textbook(self) -> str:
        if not (self.surcharge > 0).any():
            return ""
        return (
            "There are few rows for so many series, so the criterion is BIC plus a surcharge against what noise "
            "would pay for."
        )

    def summary(self) -> Summary:
        best = self.to_frame().dropna().nsmallest(10, "criterion").drop(columns=["bound", "ruled_out"])
        if not self._beyond_the_textbook():
            best = best.drop(columns=["surcharge", "criterion"])
        return summarise(
            f"Rank {self.rank} and envelope dimension {self.envelope_dim}, by {self.criterion.upper()}",
            frame_grid(best),
            self._beyond_the_textbook(),
            narrowing(int(best.index[0][1]), self.envelope_dim),
            Note(
                f"These are the best of {self.feasible.sum()} cells, of which the RRVAR bound ruled out "
                f"{self.ruled_out.sum()}.",
                "to_frame() has them all.",
                "--format csv has them all.",
            ),
        )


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
    season: int | None = None,
    weights: Any = None,
    exclude: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DimensionSelection:
    """Choose the rank and the envelope dimension together, over the whole grid.

    This is the criterion and the search of an automatic `fit`, which gives up on hopeless cells sooner.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    criterion : {"bic", "bic_only", "aic"}
        The first two are those of `selection` in `fit`.
    prune : bool
        Skip the cells that cannot win, since no envelope beats the RRVAR likelihood at its rank.
    effort, standardize, trend, exog, season, weights, exclude, n_jobs, progress
        As in `fit`.

    Returns
    -------
    DimensionSelection

    Raises
    ------
    ValueError
        As in `fit`.

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> grid = rv.select_dimensions(rv.load_macrodata(), 1)
    >>> grid.llf.shape
    (10, 10)
    """
    checks.choice(criterion, "criterion", ("aic", "bic", "bic_only"))
    options, sample = Options.among(locals()), sample_for_tables(y, exog, lags, trend, weights, exclude, season)
    options.require_maximum("select_dimensions")
    request = options.request(checks.integer(lags, "lags"), None, None)
    problem = watched(lambda: checked_least_squares(sample, options, lags), sample, Options("ols"), request, False)
    q = problem.spec.n_series
    check_memory(4 * q**4, "the grid of envelopes", "Use select_rank and select_envelope")
    warn_about_scales(np.diag(problem.total), sample.names)

    sizes = problem.spec, problem.nobs
    weight, surcharge = (2, 1) if criterion == "aic" else (bic_weight(*sizes), envelope_surcharge(*sizes))
    request = request._replace(rule="bic" if criterion == "bic" else "bic_only")
    request, _ = with_rank_guarded(request, problem, sample.without_excluded, sample.terms(trend), sample.weighting)
    grid = CellGrid(
        problem,
        feasible_cells(q, lags, request.highest_rank),
        weight,
        surcharge,
        count_jobs(n_jobs),
        None,
        criterion == "bic",
    )

    def work() -> None:
        grid.scan(slack=np.inf, prune=checks.flag(prune, "prune"))
        grid.refine(THOROUGH_CONTENDERS, THOROUGH_MARGIN, n_full=CONTENDERS)
        grid.make_monotone()

    with blas_guard(problem.spec), diagnosis.explained(sample, trend):
        watched(work, sample, options, request, progress)
    warn_about_cells(grid.cells)

    feasible, n_params = grid.feasible, count_parameters(q, lags, *np.indices((q + 1, q + 1)))
    llf = np.where(feasible & np.isfinite(grid.found), problem.llf(grid.found / problem.nobs), np.nan)
    price = 2 if criterion == "aic" else np.log(problem.nobs)
    penalty = grid.penalty + price * n_params[0, 0]
    bound = np.where(feasible, penalty - 2 * problem.llf(problem.reduced_rank_objective)[:, None], np.nan)
    values = penalty - 2 * llf
    best_rank, best_dim = grid.best
    return DimensionSelection(
        rank=best_rank,
        envelope_dim=best_dim,
        criterion=criterion.removesuffix("_only"),
        llf=llf,
        values=values,
        n_params=n_params,
        feasible=feasible,
        ruled_out=feasible & np.isnan(llf),
        bound=bound,
        surcharge=np.where(feasible, np.maximum(penalty - price * n_params, 0).round(6), np.nan),
    )
