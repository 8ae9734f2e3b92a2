"""The rank, by a sequence of tests."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._input import checks
from .._input.sample import as_sample
from .._math.selection.rank import DEFAULT_ALPHA, rank_tests
from .._system.types import Table, Trend
from ..model.choice import checked_least_squares
from ..model.options import Options
from ..model.tables import RankSelection, rank_table

if TYPE_CHECKING:
    pass


def select_rank(
    y: Table,
    lags: int,
    *,
    alpha: float = DEFAULT_ALPHA,
    trend: Trend = "c",
    exog: Table = None,
    asymptotic: bool = False,
) -> RankSelection:
    """Choose the rank of the coefficient matrix by testing 0, 1, ... until one is not rejected.

    The test of rank d is Rao's F for Wilks' lambda, ``prod_{j > d} (1 - r_j^2)``, in the canonical correlations r of
    y with its lags.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    alpha : float
        The level of each test.
    trend, exog
        As in `fit`.
    asymptotic : bool
        Use the paper's statistic, ``(T - qp - 1) sum_{j > d} r_j^2 / (1 - r_j^2)``, as chi-squared with
        ``(qp - d)(q - d)`` degrees of freedom. With many series it rejects far too often.

    Returns
    -------
    RankSelection

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.select_rank(rv.load_macrodata(), 1).rank
    5
    """
    problem = checked_least_squares(as_sample(y, exog), Options(trend=trend), checks.integer(lags, "lags"))
    return rank_table(rank_tests(problem, checks.flag(asymptotic, "asymptotic")), checks.probability(alpha, "alpha"))
