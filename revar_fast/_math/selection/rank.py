"""Tests of the rank, by the sequence of Bura and Cook (2003)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._system.types import Array
from .least_squares import LeastSquares

DEFAULT_ALPHA = 0.01  # as in the paper's data analysis


def first_not_rejected(pvalue: Array, alpha: float) -> int:
    return int(np.append(pvalue > alpha, True).argmax())


class RankTests(NamedTuple):
    """For the null ranks 0 to q - 1."""

    statistic: Array
    df: Array
    pvalue: Array


def rank_tests(problem: LeastSquares) -> RankTests:
    from scipy.special import chdtrc

    spec = problem.spec
    ranks = np.arange(spec.n_series if spec.lags else 0)
    residual_df = problem.nobs - (spec.n_columns - spec.n_series) - spec.constant
    statistic = residual_df * np.cumsum(np.maximum(1 / problem.shares - 1, 0))[::-1][ranks]
    df = (spec.n_series * spec.lags - ranks) * (spec.n_series - ranks)
    return RankTests(statistic, df, chdtrc(df, statistic))
