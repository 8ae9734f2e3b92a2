"""The p-value of the restrictions on A and B beyond those that identify them."""

from __future__ import annotations

import numpy as np

from ..._math import short_run
from ..._math.arrays import diagonal
from ..._math.rows import standardised
from ..._math.volatility import has_fat_tails
from ..._system.blas import single_threaded_blas
from ..._system.types import Array
from ...estimates.kinds import kind_of
from ...estimates.regression import Regression
from ...estimates.volatility import EVENED, studentised_errors, volatility_changes, with_even_volatility
from ...model.nesting_ols import describe_ols, nesting_ols
from ...model.var_fit import VARFit
from ...resampling.completion import completed_for_a_test
from ...resampling.planning import DEFAULT_RESAMPLES, DEFAULT_SEED

SIZE_STEPS = 3  # under changing volatility; otherwise the first is exact, and more would only enlarge noise
LIMIT = "the chi-squared limit"
ROWS_FOR_THE_LIMIT = 40  # for each regressor and series; the statistic's mean is then within 3% of its limit
ENOUGH_EXCEEDANCES = 20  # which settle a p-value to about a fifth (Besag and Clifford 1991)


def _with_true_row_sizes(shocks: Array, regressors: Array, n_steps: int) -> Array:
    """Least squares spreads each row's variance over the others. These steps undo that. `regressors` is orthonormal."""
    sizes = np.maximum(np.mean(shocks**2, axis=1), 1e-12)
    leverages = np.sum(regressors**2, axis=1)
    variances = np.ones(len(sizes))
    for _ in range(n_steps):
        from_all_rows = np.sum(regressors @ (regressors.T * variances @ regressors) * regressors, axis=1)
        variances *= sizes / np.maximum(variances * (1 - 2 * leverages) + from_all_rows, 1e-12)
    shocks = shocks * np.sqrt(variances / sizes)[:, None]
    return shocks / np.sqrt(np.mean(shocks**2, axis=0))


def _resampled_pvalue(ols: VARFit, pair: Array, free: Array, is_volatile: bool) -> tuple[float, str]:
    """The shocks get random signs, which leaves them uncorrelated with their volatility and tails as they were.

    They then lose what the regressors explain, as the residuals did. If the restrictions fix a variance, signs would
    not vary it, and normal numbers take their place. This is ours.
    """
    regressors = np.linalg.qr(standardised(Regression(ols).design_matrix(), ols.weights))[0]
    errors = ols.standardised_resid
    found = short_run.maximise(pair, free, errors.T @ errors / kind_of(ols).residual_df)
    impact = np.linalg.solve(*found.pair)
    shocks = _with_true_row_sizes(np.linalg.solve(impact, errors.T).T, regressors, SIZE_STEPS if is_volatile else 1)
    has_free_variances = diagonal(free).any(axis=0).all()
    generator, n_beyond = np.random.default_rng(DEFAULT_SEED), 0
    for count in range(1, DEFAULT_RESAMPLES + 1):
        noise = generator.standard_normal(shocks.shape)
        drawn = (shocks * (np.sign(noise) if has_free_variances else noise)) @ impact.T
        drawn -= regressors @ (regressors.T @ drawn)
        sigma = drawn.T @ drawn / kind_of(ols).residual_df
        n_beyond += short_run.maximise(found.pair, free, sigma).discrepancy >= found.discrepancy
        if n_beyond == ENOUGH_EXCEEDANCES:
            return n_beyond / count, f"{count} wild resamples"
    return (n_beyond + 1) / (DEFAULT_RESAMPLES + 1), f"{DEFAULT_RESAMPLES} wild resamples"


def pvalue_of_restrictions(fit: VARFit, pair: Array, free: Array, statistic: float, df: int) -> tuple[float, str]:
    """And where it comes from."""
    from scipy.special import chdtrc

    if not df:
        return 1.0, LIMIT
    if fit._is_exact:
        return float(chdtrc(df, statistic)), LIMIT
    fit = completed_for_a_test(fit, fit.n_series)[0]
    is_volatile = volatility_changes(fit)
    if is_volatile:  # or the fit would use up the degrees of freedom of the few rows that matter
        fit = with_even_volatility(fit)
    try:  # a rank or a prior takes more out of some directions than others, which would pass for correlation
        ols = nesting_ols(fit, range(fit.n_series))
    except ValueError:
        return np.nan, "no test, since OLS has too few rows"
    with single_threaded_blas():
        is_long = ols.nobs >= ROWS_FOR_THE_LIMIT * (ols.n_series + kind_of(ols).lost_degrees)
        if is_long and ols is fit and not (is_volatile or has_fat_tails(studentised_errors(ols))):
            return float(chdtrc(df, statistic)), LIMIT
        pvalue, method = _resampled_pvalue(ols, pair, free, is_volatile)
    return pvalue, method + f" in {describe_ols(ols, fit)}" * (ols is not fit) + EVENED * is_volatile
