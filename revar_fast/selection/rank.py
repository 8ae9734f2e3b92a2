"""The rank, by the chi-squared sequence of Bura and Cook (2003)."""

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
    y: Table, lags: int, *, alpha: float = DEFAULT_ALPHA, trend: Trend = "c", exog: Table = None
) -> RankSelection:
    """Choose the rank of the coefficient matrix by testing 0, 1, ... until one is not rejected.

    The statistic for rank d is ``(T - qp - 1) sum_{j > d} r_j^2 / (1 - r_j^2)``, for the canonical correlations r of
    y with its lags. It has ``(qp - d)(q - d)`` degrees of freedom.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    alpha : float
        The level of each test.
    trend, exog
        As in `fit`.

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
    return rank_table(rank_tests(problem), checks.probability(alpha, "alpha"))
