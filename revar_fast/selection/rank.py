"""The rank, by the chi-squared sequence of Bura and Cook (2003)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.likelihoods import LeastSquares, least_squares
from .._core.options import Options
from .._core.sample import as_sample
from .._core.tables import long_frame
from .._core.text import Summary, frame_grid, summarise
from .._core.types import Array, Table, Trend

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_ALPHA = 0.01  # as in the paper's data analysis


@dataclass(frozen=True, eq=False, repr=False)
class RankSelection:
    """Tests of each rank against a larger one.

    Attributes
    ----------
    rank : int
        The first rank that is not rejected at level `alpha`, or q.
    statistic, df, pvalue : ndarray, shape (q,)
        For the null ranks 0 to q - 1; empty without lags.
    """

    rank: int
    alpha: float
    statistic: Array
    df: Array
    pvalue: Array

    def __repr__(self) -> str:
        return f"RankSelection(rank={self.rank}, alpha={self.alpha})"

    def to_frame(self) -> pd.DataFrame:
        columns = {"statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}
        return long_frame({"rank": range(len(self.df))}, columns)

    def summary(self) -> Summary:
        return summarise(f"Rank: {self.rank}, the first not rejected at {self.alpha:g}", frame_grid(self.to_frame()))


def degrees_of_freedom(n_series: int, lags: Any, rank: Any) -> Any:
    return (n_series * lags - rank) * (n_series - rank)


def critical_values(n_series: int, max_lags: int) -> Array:
    """Of the automatic fit's rank test, by lag order and null rank."""
    from scipy.special import chdtri

    lags, rank = np.indices((max_lags + 1, n_series))
    return chdtri(degrees_of_freedom(n_series, np.maximum(lags, 1), rank), DEFAULT_ALPHA)


def first_not_rejected(pvalue: Array, alpha: float) -> int:
    return int(np.append(pvalue > alpha, True).argmax())


def rank_table(problem: LeastSquares, alpha: float) -> RankSelection:
    from scipy.special import chdtrc

    spec = problem.spec
    ranks = np.arange(spec.n_series if spec.lags else 0)
    residual_df = problem.nobs - (spec.n_columns - spec.n_series) - spec.constant
    statistic = residual_df * np.cumsum(np.maximum(1 / problem.shares - 1, 0))[::-1][ranks]
    df = degrees_of_freedom(spec.n_series, spec.lags, ranks)
    pvalue = chdtrc(df, statistic)
    return RankSelection(first_not_rejected(pvalue, alpha), alpha, statistic, df, pvalue)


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
    problem = least_squares(as_sample(y, exog), Options(trend=trend), checks.integer(lags, "lags"))
    return rank_table(problem, checks.probability(alpha, "alpha"))
