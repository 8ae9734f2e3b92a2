"""Tests of the residuals."""

from __future__ import annotations

import numpy as np

from .._input import checks
from .._math.arrays import lag_matrix
from .._system.types import Array
from ..model.result import VARFit, check_fit, check_maximum_likelihood
from .outcome import HypothesisTest, chi_squared_test


def _whitened(fit: VARFit) -> Array:
    """The residuals, centred, and orthogonalised by the Cholesky factor of their covariance."""
    centred = check_fit(fit).resid - fit.resid.mean(axis=0)
    centred /= centred.std(axis=0)
    return np.linalg.solve(np.linalg.cholesky(centred.T @ centred / fit.nobs), centred.T).T


def whiteness_test(fit: VARFit, lags: int | None = None, *, adjusted: bool = False) -> HypothesisTest:
    """The portmanteau test that the residuals have no autocorrelation up to a given lag.

    The degrees of freedom are ``q² lags`` less the free coefficients of the fitted model, ``d (qp + u - d)``.

    Parameters
    ----------
    fit : VARFit
    lags : int, optional
        More than the fit's lags; by default 10, or twice the fit's lags if that is more.
    adjusted : bool
        Use the small-sample weights of Ljung and Box.

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.whiteness_test(rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)).df
    750
    """
    errors = _whitened(check_maximum_likelihood(fit, "the portmanteau test's degrees of freedom"))
    nobs, q = errors.shape
    if lags is None:
        lags = min(max(10, 2 * fit.lags), nobs - 1)
    lags = checks.integer(lags, "lags", fit.lags + 1, nobs - 1)
    statistic = sum(
        np.sum((errors[lag:].T @ errors[:-lag]) ** 2) / (nobs - lag if adjusted else nobs) for lag in range(1, lags + 1)
    )
    df = q * q * lags - (fit.n_params - q * (q + 1) // 2)
    return chi_squared_test(statistic, df, f"no residual autocorrelation up to lag {lags}")


def normality_test(fit: VARFit) -> HypothesisTest:
    """The Jarque-Bera test on the orthogonalised residuals, with 2q degrees of freedom.

    Parameters
    ----------
    fit : VARFit

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.normality_test(rv.fit(rv.load_macrodata(), 1, model="ols")).pvalue < 0.01
    True
    """
    errors = _whitened(fit)
    skewness, excess_kurtosis = np.mean(errors**3, axis=0), np.mean(errors**4, axis=0) - 3
    statistic = fit.nobs * np.sum(skewness**2 / 6 + excess_kurtosis**2 / 24)
    return chi_squared_test(statistic, 2 * fit.n_series, "the errors are normal")


def _lagrange_multiplier(squares: Array, lags: int) -> float:
    """T times the summed squared canonical correlations of the columns with their lags."""
    target, regressors = squares[lags:], lag_matrix(squares, lags)
    left, right = (np.linalg.qr(part - part.mean(axis=0))[0] for part in (target, regressors))
    return len(target) * float(np.sum((left.T @ right) ** 2))


def arch_test(fit: VARFit, lags: int = 4, *, multivariate: bool = False) -> HypothesisTest:
    """The Lagrange multiplier test that the residuals have no conditional heteroskedasticity.

    Parameters
    ----------
    fit : VARFit
    lags : int
    multivariate : bool
        By default Engle's statistics of the q orthogonalised residuals are summed, which works at any q. The
        multivariate test regresses all q(q + 1)/2 squares and products on each other's lags, and needs many rows.

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.arch_test(rv.fit(rv.load_macrodata(), 1, model="ols")).df
    36
    """
    errors, lags = _whitened(fit), checks.integer(lags, "lags", 1)
    first, second = np.triu_indices(fit.n_series)
    width = len(first) if multivariate else 1
    if fit.nobs <= (needed := lags + width * (lags + 1) + 1):
        raise ValueError(
            f"this test needs more than {needed} residuals, and the fit has {fit.nobs}; "
            "use fewer lags or multivariate=False"
        )
    groups = [errors[:, first] * errors[:, second]] if multivariate else np.hsplit(errors**2, fit.n_series)
    statistic = sum(_lagrange_multiplier(group, lags) for group in groups)
    return chi_squared_test(statistic, len(groups) * lags * width**2, f"no ARCH effects up to lag {lags}")
