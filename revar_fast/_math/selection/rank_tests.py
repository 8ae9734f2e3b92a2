"""Tests of the rank, by the sequence of Bura and Cook (2003)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._system.types import Array
from ..wilks import rao_f
from .least_squares import LeastSquares

DEFAULT_ALPHA = 0.01  # as in the paper's data analysis


def first_not_rejected(pvalue: Array, alpha: float) -> int:
    return int(np.append(pvalue > alpha, True).argmax())


class RankTests(NamedTuple):
    """For the null ranks 0 to q - 1."""

    statistic: Array
    df: Array
    pvalue: Array
    df_denominator: Array | None


def rank_tests(problem: LeastSquares, asymptotic: bool) -> RankTests:
    """The paper's chi-squared statistics, or Rao's F for Wilks' lambda of the remaining canonical correlations."""
    from scipy.special import chdtrc

    q, n = problem.spec.n_series, problem.spec.n_series * problem.spec.lags
    ranks = np.arange(q if n else 0)
    if not asymptotic:
        law = rao_f(np.cumsum(np.log(problem.shares))[::-1][ranks], q - ranks, n - ranks, problem.residual_df)
        return RankTests(law.statistic, law.df, law.pvalue, law.df_denominator)
    statistic = problem.residual_df * np.cumsum(np.maximum(1 / problem.shares - 1, 0))[::-1][ranks]
    df = (n - ranks) * (q - ranks)
    return RankTests(statistic, df, chdtrc(df, statistic), None)
