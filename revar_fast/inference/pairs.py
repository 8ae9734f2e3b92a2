"""Granger tests of every pair of series."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summarised, Summary, summarise
from .._engine.jobs.bootstrap import Replicates, Statistic
from .._input import checks
from .._math import asymptotics
from .._math.arrays import inverse
from .._math.estimator import Spec
from .._math.exclusion import pairwise_f, robust_pairwise_f
from .._math.rows import standardised
from .._system.types import Array
from ..estimates.refusals import require_linear
from ..estimates.regression import Regression
from ..estimates.volatility import volatility_changes, with_even_volatility
from ..model.nesting_ols import describe_ols, nesting_ols
from ..model.var_fit import VARFit, check_fit
from ..reports.outcome import pvalue_from_count
from ..resampling.completion import completed_for_a_test
from .nesting import plan_in_ols, plan_in_whole_model
from .ols_tests import TOLERABLE, distortion, weighting_of

if TYPE_CHECKING:
    import pandas as pd

# Null statistics are pooled over pairs and replicates. A lone link is decided at alpha over the number of pairs, and
# there are enough replicates for this many statistics to lie beyond that.
DRAWS_BEYOND = 10
POOLED_DRAWS = 10_000  # at least, which gives a p-value of 0.05 a standard error of 0.002
MOST_RESAMPLES = 10_000
N_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class GrangerTable(Summarised):
    """Tests of every pair. Arrays have shape (caused, causing); a series is not tested on itself, so diagonals are NaN.

    Attributes
    ----------
    statistic, pvalue : ndarray
    adjusted_pvalue : ndarray
        Benjamini and Hochberg's.
    significant : ndarray of bool
        Of these links, a share of at most `alpha` is expected to be false.
    """

    statistic: Array
    pvalue: Array
    adjusted_pvalue: Array
    significant: Array
    alpha: float
    names: tuple[str, ...]
    method: str

    def __repr__(self) -> str:
        return f"GrangerTable(series={len(self.names)}, links={self.significant.sum()}, alpha={self.alpha:g})"

    def to_frame(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("statistic", "pvalue", "adjusted_pvalue", "significant")}
        frame = long_frame({"caused": self.names, "causing": self.names}, columns)
        return frame[~np.eye(len(self.names), dtype=bool).ravel()]

    def summary(self) -> Summary:
        frame = self.to_frame().sort_values("statistic", ascending=False, kind="stable")
        return summarise(
            "Granger causality between pairs",
            Note(
                f"{self.significant.sum()} of {len(frame)} links are significant at a false discovery rate of "
                f"{self.alpha:g}, by {self.method}. These have the smallest p-values.",
                "to_frame() has all.",
            ),
            frame_grid(frame[:N_SHOWN]),
        )


@dataclass(frozen=True, eq=False)
class _Exceedances:
    """How many of a replicate's statistics are as large as each of the observed ones."""

    spec: Spec
    residual_df: int
    observed: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.observed.shape

    def __call__(self, replicates: Replicates) -> Array:
        records, precision = replicates.records, inverse(asymptotics.partial_out(self.spec, replicates.moments)[0])
        statistics = pairwise_f(records["beta"], records["sigma"], precision, self.residual_df)
        ascending = np.sort(statistics[:, ~np.eye(self.spec.n_series, dtype=bool)])
        counts = [len(one) - one.searchsorted(self.observed) for one in ascending]
        return np.reshape(counts, (-1, *self.shape))


def _is_distorted(ols: VARFit) -> bool:
    """Links are decided at about 5% over the number of pairs, and a stretch grows with the log of that level."""
    return distortion(ols, ols.lags) * math.log(ols.n_series * (ols.n_series - 1) / 0.05) >= TOLERABLE


def _resampled_pvalues(fit: VARFit, ols: VARFit, observed: Array, alpha: float) -> tuple[Array, int]:
    """And the number of resamples. This is ours.

    Samples are drawn in which each series follows only its own lags, so that every null is true. Each statistic is
    referred to those of all pairs in all samples.
    """
    q = ols.n_series
    whole = ols if ols.lags == fit.lags else fit
    lagged, beta = Regression(whole).lag_covariance, np.zeros(whole.beta.shape)
    for j, products in enumerate(whole.beta @ lagged):
        beta[j, j::q] = np.linalg.solve(lagged[j::q, j::q], products[j::q])
    n_resamples = min(math.ceil(max(DRAWS_BEYOND / alpha, POOLED_DRAWS / len(observed))), MOST_RESAMPLES)
    regression = Regression(ols)
    statistic: Statistic = _Exceedances(regression.spec, regression.ols_residual_df, observed)
    if whole is ols:
        plan = plan_in_ols(fit, ols, n_resamples, None, "residual").under_null(beta)
    else:
        plan, statistic = plan_in_whole_model(fit, ols, range(q), beta, statistic, n_resamples, None, "residual")
    collected = plan.run(statistic)
    count = collected.n_used
    return pvalue_from_count(np.rint(collected.mean * count), count * len(observed)), count


def _adjusted(pvalues: Array) -> Array:
    """Benjamini and Hochberg's: of m p-values, the i-th smallest becomes the least m p_(j) / j over j >= i."""
    order, adjusted = np.argsort(-pvalues), np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(pvalues[order] * len(pvalues) / np.arange(len(pvalues), 0, -1))
    return adjusted


def granger_table(fit: VARFit, *, alpha: float = 0.05, kind: str = "auto", asymptotic: bool = False) -> GrangerTable:
    """Test, for every pair, that one series does not help to predict the other, given all the rest.

    The tests are F tests in the OLS fit with the same lags, terms and weights, so they hold whether or not the fit's
    rank and envelope do. Where the series are persistent or the weights estimated, the F law does not hold. The
    p-values then come from 10 / alpha or more resamples under the null, pooled over the pairs. With own lags, the OLS
    fit is the one of `granger_test`.

    Parameters
    ----------
    fit : VARFit
    alpha : float
        The false discovery rate.
    kind : {"auto", "normal", "robust"}
        "robust" weighs the rows against the volatility that the series share, and allows for any other by White's
        errors. "auto" is that if the size of the residuals changes over time, and otherwise "normal".
    asymptotic : bool
        Use the F law in any case.

    Returns
    -------
    GrangerTable

    Raises
    ------
    ValueError
        Without lags, with one series, or with too few rows for OLS.

    References
    ----------
    Benjamini, Y. and Hochberg, Y. (1995), Controlling the false discovery rate. JRSS B 57, 289-300.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.granger_table(rv.fit(rv.load_macrodata(), 2, model="ols")).significant.shape
    (9, 9)
    """
    from scipy.special import fdtrc

    require_linear(check_fit(fit), "tests of the coefficients")
    alpha, is_plain = checks.probability(alpha, "alpha"), checks.flag(asymptotic, "asymptotic")
    if not fit.lags or fit.n_series < 2:
        raise ValueError("Granger tests need lags and at least two series")
    fit, note = completed_for_a_test(fit, fit.n_series)
    if checks.choice(kind, "kind", ("auto", "normal", "robust")) == "auto":
        kind = "robust" if not is_plain and volatility_changes(fit) else "normal"
    if kind == "robust" and not is_plain:
        fit = with_even_volatility(fit)
    ols = nesting_ols(fit, range(fit.n_series))
    method = f"F tests in {describe_ols(ols, fit)}"
    regression = Regression(ols)
    df = regression.ols_residual_df
    if kind == "robust":
        regressors = standardised(regression.design_matrix(), ols.weights)
        statistic = robust_pairwise_f(ols.beta, regressors, ols.standardised_resid)
        method = f"heteroskedasticity-robust {method}" + ("" if is_plain else weighting_of(kind))
    else:
        statistic = pairwise_f(ols.beta, ols.sigma, regression.lag_precision, df)
    np.fill_diagonal(statistic, np.nan)
    pvalue, pairs = fdtrc(ols.lags, df, statistic), ~np.eye(ols.n_series, dtype=bool)
    if not is_plain and (ols.lags < fit.lags or fit.law is not None or _is_distorted(ols)):
        pvalue[pairs], count = _resampled_pvalues(fit, ols, statistic[pairs], alpha)
        method += f", referred to those of all pairs in {count} resamples under the null"
    adjusted = np.full(pvalue.shape, np.nan)
    adjusted[pairs] = _adjusted(pvalue[pairs])
    return GrangerTable(statistic, pvalue, adjusted, adjusted <= alpha, alpha, fit.names, method + note)
