"""What inference needs to know of a fit whose errors may change in size."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from .._math import recursions
from .._math.arrays import lag_matrix
from .._math.rows import standardised
from .._math.volatility import evening_weights, has_changing_variance, leverages
from .._system.blas import single_threaded_blas
from .._system.types import Array
from .kinds import kind_of
from .record import Estimates, Fit
from .refitting import estimated_on
from .regression import Regression

EVENED = ", with the rows weighted against changing volatility"  # for the `method` of a test
# A script may test every pair of series in one fit.
_CHANGES: WeakKeyDictionary[Estimates, bool] = WeakKeyDictionary()
_EVENED: WeakKeyDictionary[Estimates, Estimates] = WeakKeyDictionary()


def leverage_factors(fit: Estimates) -> Array:
    """(nobs, 1), of mean square about 1: what each residual lost, beyond the others, by its row's pull on the fit."""
    n_free = fit.n_series * kind_of(fit).n_free_lags
    regression = Regression(fit)
    regressors = np.hstack([regression.terms[fit.lags :], lag_matrix(regression.cells.mean, fit.lags)[:, :n_free]])
    weights = fit.sample.given_weighting.at(fit.lags)[fit.lags :]
    with single_threaded_blas():
        left = 1 - leverages(regressors[weights > 0], weights[weights > 0])
    return np.sqrt(left.mean() / left)[:, None]


def studentised_errors(fit: Estimates) -> Array:
    """(nobs, q): of equal variance, if the true errors have that. A missing cell is drawn."""
    regression = Regression(fit)
    resid = recursions.residuals(fit.beta, fit.intercept, fit.term_coefs, regression.completed, regression.terms)
    return standardised(resid, fit.weights) * leverage_factors(fit)


def volatility_changes(fit: Estimates) -> bool:
    if fit not in _CHANGES:
        _CHANGES[fit] = bool(fit.lags) and has_changing_variance(studentised_errors(fit))
    return _CHANGES[fit]


def with_even_volatility(fit: Fit) -> Fit:
    """The same model, with weights against the volatility that its series share. Estimated weights already are that."""
    if fit.law is not None:
        return fit
    if fit not in _EVENED:
        sample = fit.sample
        with single_threaded_blas():
            weighting = evening_weights(
                sample.without_excluded, sample.terms(fit.trend), fit.lags, sample.given_weighting
            )
        _EVENED[fit] = estimated_on(fit, replace(sample, weighting=weighting))
    return _EVENED[fit]  # type: ignore[return-value]
