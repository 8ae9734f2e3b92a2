"""Tests of the rank, by the sequence of Bura and Cook (2003)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._system.blas import single_threaded_blas
from ..._system.types import Array
from .. import estimator
from ..arrays import lag_matrix
from ..estimator import Spec
from ..recursions import residuals
from ..rows import Weighting, standardised
from ..volatility import evening_weights, has_changing_variance, leverages
from ..wilks import rao_f
from .least_squares import LeastSquares, regress_on_lags

DEFAULT_ALPHA = 0.01  # as in the paper's data analysis
LEAST_SPREAD = 0.02  # the variance of the log weights, which is about the share by which a statistic would be too large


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


def evened_problem(problem: LeastSquares, y: Array, terms: Array, weighting: Weighting | None) -> LeastSquares | None:
    """The same regression with weights against the volatility that the series share, if that changes materially.

    In a volatile spell a few rows hold most of the variance, and any lags predict so few rows well.
    """
    spec, lags = problem.spec, problem.spec.lags
    if not lags:
        return None
    given = weighting or Weighting(np.ones(len(y)), np.zeros(len(y), dtype=np.int8))
    weights = given.at(lags)
    counts = weights > 0
    with single_threaded_blas():
        ols_spec = Spec(n_series=spec.n_series, lags=lags, n_terms=spec.n_terms, constant=spec.constant)
        ols_spec = ols_spec._replace(rank=spec.n_series, envelope_dim=spec.n_series)
        ols = estimator.estimate_or_refuse(ols_spec, problem.moments, problem.nobs)
        errors = standardised(residuals(ols["beta"], ols["intercept"], ols["term_coefs"], y, terms), weights)
        leverage = leverages(np.hstack([terms[lags:], lag_matrix(y, lags)])[counts[lags:]], weights[counts])
        if not has_changing_variance(errors / np.sqrt(1 - leverage)[:, None]):
            return None
        evened = evening_weights(y, terms, lags, given)
    if np.var(np.log(evened.weights[counts] / given.weights[counts])) < LEAST_SPREAD:
        return None
    return regress_on_lags(spec, y, terms, lags, 1, evened)
