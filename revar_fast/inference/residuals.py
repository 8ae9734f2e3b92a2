"""Tests of the residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._engine.runner import stream_key
from .._input import checks
from .._math import recursions
from .._math.design_matrix import design_matrix
from .._math.diagnostics import jarque_bera, lagrange_multiplier, portmanteau, whitened
from .._math.rows import standardised
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.refusals import require_likelihood, require_tests
from ..estimates.volatility import EVENED, volatility_changes, with_even_volatility
from ..model.var_fit import VARFit, check_fit
from ..reports.outcome import HypothesisTest, calibrated, chi_squared_test
from ..resampling.completion import completed_for_a_test
from ..resampling.planning import count_resamples, plan_for_test, refuse_resampling_options, seed_or_default
from .denoising import denoised
from .nesting import instead_of_least_squares


def _uses_limit(asymptotic: bool, n_resamples: int | None, rng: Any) -> bool:
    if checks.flag(asymptotic, "asymptotic"):
        refuse_resampling_options(n_resamples, rng, "leave out asymptotic=True")
    return bool(asymptotic)


def _simulated(draw: Callable[[np.random.Generator], Array], n_resamples: int | None, rng: Any) -> Array:
    count = count_resamples(n_resamples, may_be_pooled=True)
    generator = np.random.default_rng(stream_key(seed_or_default(rng)))
    with single_threaded_blas():
        return np.array([draw(generator) for _ in range(count)])


@dataclass(frozen=True, eq=False)
class _Portmanteau:
    terms: Array
    lags: int
    adjusted: bool
    shape: tuple[int, ...] = ()

    def __call__(self, replicates: Replicates) -> Array:
        assert replicates.series is not None
        beta, intercept, term_coefs = (replicates.records[name] for name in ("beta", "intercept", "term_coefs"))
        resid = recursions.residuals(beta, intercept, term_coefs, replicates.series, self.terms)
        return portmanteau(whitened(standardised(resid, replicates.weights)), self.lags, self.adjusted)


def whiteness_test(
    fit: VARFit,
    lags: int | None = None,
    *,
    adjusted: bool = False,
    asymptotic: bool = False,
    n_resamples: int | None = None,
    rng: Any = None,
) -> HypothesisTest:
    """The portmanteau test that the residuals have no autocorrelation up to a given lag.

    The p-value is from a wild bootstrap of the fitted model. If the size of the residuals changes over time, the rows
    are first weighted against that, and the model is fitted again.
    The degrees of freedom are ``q² lags`` less the free coefficients of the fitted model, ``d (qp + u - d)``.

    Parameters
    ----------
    fit : VARFit
    lags : int, optional
        More than the fit's lags; by default 10, or twice the fit's lags if that is more.
    adjusted : bool
        Use the small-sample weights of Ljung and Box.
    asymptotic : bool
        Use the chi-squared limit. It is far off with many series, and under heteroskedasticity at any length.
    n_resamples, rng : optional
        The defaults are 199 and a fixed seed.

    Returns
    -------
    HypothesisTest

    Raises
    ------
    ValueError
        If too few lags are tested to leave any degrees of freedom.

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.whiteness_test(rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)).df
    750
    """
    kind = kind_of(check_fit(fit))
    require = require_likelihood if asymptotic else require_tests
    require(fit, "the portmanteau test's degrees of freedom")
    fit, note = completed_for_a_test(fit)
    is_evened = not _uses_limit(asymptotic, n_resamples, rng) and volatility_changes(fit)
    if is_evened:
        fit = with_even_volatility(fit)
    errors = whitened(fit.standardised_resid)
    nobs, q = errors.shape
    if lags is None:
        lags = min(max(10, 2 * fit.lags), nobs - 1)
    lags = checks.integer(lags, "lags", fit.lags + 1, nobs - 1)
    statistic = float(portmanteau(errors, lags, checks.flag(adjusted, "adjusted")))
    df = q * q * lags - (fit.n_params - q * (q + 1) // 2)
    test = chi_squared_test(statistic, df, f"no residual autocorrelation up to lag {lags}")
    if asymptotic:
        return test._noting(note)
    options: dict[str, Any] = {"scheme": "wild", "reselect": False, "bias_correction": kind.has_corrected_null}
    plan = plan_for_test(fit, n_resamples, rng, **options)
    if fit.lags and kind.likelihood_rank == q:
        beta = instead_of_least_squares(fit)
        plan = denoised(plan) if beta is None else plan.with_coefficients(beta)
    draws = plan.draws(_Portmanteau(fit.sample.terms(fit.trend), lags, adjusted))
    return calibrated(test, draws, f"wild resamples{EVENED}" if is_evened else "wild resamples")._noting(note)


def normality_test(
    fit: VARFit, *, asymptotic: bool = False, n_resamples: int | None = None, rng: Any = None
) -> HypothesisTest:
    """The Jarque-Bera test on the orthogonalised residuals, with 2q degrees of freedom.

    The p-value is from the statistic of simulated normal errors.

    Parameters
    ----------
    fit : VARFit
    asymptotic : bool
        Use the chi-squared limit, which is far off with many series.
    n_resamples, rng : optional
        The defaults are 199 and a fixed seed.

    Returns
    -------
    HypothesisTest

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.normality_test(rv.fit(rv.load_macrodata(), 1, model="ols")).pvalue < 0.01
    True
    """
    fit, note = completed_for_a_test(check_fit(fit))
    statistic = float(jarque_bera(whitened(fit.standardised_resid)))
    test = chi_squared_test(statistic, 2 * fit.n_series, "the errors are normal")
    if _uses_limit(asymptotic, n_resamples, rng):
        return test._noting(note)
    # The residuals of OLS lie in a smaller space, in which rows of high leverage have less variance.
    regressors = design_matrix(fit.sample.y, fit.sample.terms(fit.trend), fit.lags, constant=True)
    n_restricted = fit.n_series * (fit.lags - kind_of(fit).n_free_lags)
    regressors = regressors[:, : regressors.shape[1] - n_restricted]
    fitted_space = np.linalg.qr(standardised(regressors, fit.weights))[0]

    def draw(generator: np.random.Generator) -> Array:
        errors = generator.standard_normal((fit.nobs, fit.n_series))
        return jarque_bera(whitened(errors - fitted_space @ (fitted_space.T @ errors)))

    return calibrated(test, _simulated(draw, n_resamples, rng), "samples of normal errors")._noting(note)


def arch_test(
    fit: VARFit,
    lags: int = 4,
    *,
    multivariate: bool = False,
    asymptotic: bool = False,
    n_resamples: int | None = None,
    rng: Any = None,
) -> HypothesisTest:
    """The Lagrange multiplier test that the residuals have no conditional heteroskedasticity.

    The p-value is from permutations of the rows, so the errors need not be normal.

    Parameters
    ----------
    fit : VARFit
    lags : int
    multivariate : bool
        By default Engle's statistics of the q orthogonalised residuals are summed, which works at any q. The
        multivariate test regresses all q(q + 1)/2 squares and products on each other's lags, and needs many rows.
    asymptotic : bool
        Use the chi-squared limit, which is far off with many series.
    n_resamples, rng : optional
        The defaults are 199 and a fixed seed.

    Returns
    -------
    HypothesisTest

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.arch_test(rv.fit(rv.load_macrodata(), 1, model="ols")).df
    36
    """
    fit, note = completed_for_a_test(check_fit(fit))
    errors = whitened(fit.standardised_resid)
    lags = checks.integer(lags, "lags", 1)
    first, second = np.triu_indices(fit.n_series)
    width = len(first) if checks.flag(multivariate, "multivariate") else 1
    if fit.nobs <= (needed := lags + width * (lags + 1) + 1):
        raise ValueError(
            f"this test needs more than {needed} residuals, and the fit has {fit.nobs}; "
            "use fewer lags or multivariate=False"
        )
    groups = (errors[:, first] * errors[:, second])[None] if multivariate else (errors**2).T[..., None]
    statistic = float(lagrange_multiplier(groups, lags))
    test = chi_squared_test(statistic, len(groups) * lags * width**2, f"no ARCH effects up to lag {lags}")
    if _uses_limit(asymptotic, n_resamples, rng):
        return test._noting(note)
    draws = _simulated(
        lambda generator: lagrange_multiplier(groups[:, generator.permutation(fit.nobs)], lags), n_resamples, rng
    )
    return calibrated(test, draws, "permutations of the rows")._noting(note)
