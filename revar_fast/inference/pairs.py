"""Granger tests of every pair of series."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summary, summarise
from .._engine.jobs.bootstrap import Replicates
from .._input import checks
from .._math import asymptotics
from .._math.arrays import inverse
from .._math.estimator import Spec
from .._math.exclusion import pairwise_f, robust_pairwise_f
from .._math.rows import standardised
from .._system.types import Array
from ..estimates.record import refuse_preset
from ..estimates.regression import Regression
from ..model.var_fit import VARFit, check_fit
from ..resampling.data_generating_process import unrestricted_process
from ..resampling.plan import make_plan
from .nesting import describe_ols, draws_from_whole_model, nesting_ols
from .ols_tests import TOLERABLE, distortion

if TYPE_CHECKING:
    import pandas as pd

CALIBRATION_TESTS, TAIL = 100_000, 0.002  # pooled over pairs and replicates; small p-values decide the links
N_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class GrangerTable:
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
        frame = self.to_frame().sort_values("pvalue", kind="stable")
        return summarise(
            "Granger causality between pairs",
            f"{self.significant.sum()} of {len(frame)} links are significant at a false discovery rate of "
            f"{self.alpha:g}, by {self.method}. These have the smallest p-values; to_frame() has all.",
            frame_grid(frame[:N_SHOWN]),
        )


@dataclass(frozen=True)
class _NullStatistics:
    spec: Spec
    residual_df: int
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        records, precision = replicates.records, inverse(asymptotics.partial_out(self.spec, replicates.moments)[0])
        statistics = pairwise_f(records["beta"], records["sigma"], precision, self.residual_df)
        return statistics[:, ~np.eye(self.spec.n_series, dtype=bool)]


def _is_distorted(ols: VARFit) -> bool:
    """Links are decided at about 5% over the number of pairs, and a stretch grows with the log of that level."""
    return distortion(ols, ols.lags) * math.log(ols.n_series * (ols.n_series - 1) / 0.05) >= TOLERABLE


def _inflation(fit: VARFit, ols: VARFit, residual_df: int) -> float:
    """The factor by which persistence stretches the upper tail of the F statistics.

    This is ours. Samples are drawn in which each series follows only its own lags, so that every null is true. The
    factor is the statistics' 99.8th percentile there, pooled over the pairs, over that of the F law; and at least 1.
    """
    from scipy.special import fdtri

    q = ols.n_series
    whole = ols if ols.lags == fit.lags else fit
    lagged, beta = Regression(whole).lag_covariance, np.zeros(whole.beta.shape)
    for j, products in enumerate(whole.beta @ lagged):
        beta[j, j::q] = np.linalg.solve(lagged[j::q, j::q], products[j::q])
    n_resamples = min(max(CALIBRATION_TESTS // q**2, 16), 2000)
    statistic = _NullStatistics(Regression(ols).spec, residual_df, (q * (q - 1),))
    if whole is ols:
        draws = replace(make_plan(ols, n_resamples), process=unrestricted_process(ols, beta)).draws(statistic)
    else:
        draws = draws_from_whole_model(fit, ols, range(q), beta, statistic, n_resamples, None, "residual")
    tail = max(TAIL, 200 / draws.size)
    return max(float(np.quantile(draws, 1 - tail) / fdtri(ols.lags, residual_df, 1 - tail)), 1.0)


def _adjusted(pvalues: Array) -> Array:
    """Benjamini and Hochberg's: of m p-values, the i-th smallest becomes the least m p_(j) / j over j >= i."""
    order, adjusted = np.argsort(-pvalues), np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(pvalues[order] * len(pvalues) / np.arange(len(pvalues), 0, -1))
    return adjusted


def granger_table(fit: VARFit, *, alpha: float = 0.05, kind: str = "normal", asymptotic: bool = False) -> GrangerTable:
    """Test, for every pair, that one series does not help to predict the other, given all the rest.

    The tests are F tests in the OLS fit with the same lags, terms and weights, so they hold whether or not the fit's
    rank and envelope do. Where the series are persistent, the statistics are divided by their simulated inflation.
    With own lags, that OLS fit is the one of `granger_test`.

    Parameters
    ----------
    fit : VARFit
    alpha : float
        The false discovery rate.
    kind : {"normal", "robust"}
        "robust" allows for heteroskedasticity, at some cost in power.
    asymptotic : bool
        Leave out the correction for persistence.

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

    refuse_preset(check_fit(fit), "tests of the coefficients")
    alpha, is_plain = checks.probability(alpha, "alpha"), checks.flag(asymptotic, "asymptotic")
    if not fit.lags or fit.n_series < 2:
        raise ValueError("Granger tests need lags and at least two series")
    ols = nesting_ols(fit, range(fit.n_series))
    method = f"F tests in {describe_ols(ols, fit)}"
    regression = Regression(ols)
    df = regression.ols_residual_df
    if checks.choice(kind, "kind", ("normal", "robust")) == "robust":
        regressors = standardised(regression.design_matrix(), ols.weights)
        statistic = robust_pairwise_f(ols.beta, regressors, ols.standardised_resid)
        method = f"heteroskedasticity-robust {method}"
    else:
        statistic = pairwise_f(ols.beta, ols.sigma, regression.lag_precision, df)
    if not is_plain and (ols.lags < fit.lags or _is_distorted(ols)):
        factor = _inflation(fit, ols, df)
        statistic /= factor
        method += f", divided by {factor:.2f} for persistence"
    np.fill_diagonal(statistic, np.nan)
    pvalue = fdtrc(ols.lags, df, statistic)
    pairs = ~np.eye(ols.n_series, dtype=bool)
    adjusted = np.full(pvalue.shape, np.nan)
    adjusted[pairs] = _adjusted(pvalue[pairs])
    return GrangerTable(statistic, pvalue, adjusted, adjusted <= alpha, alpha, fit.names, method)
