"""The covariance of a fit's coefficients, in the form that forecast intervals need."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from .._kernels import bindings
from .._math import asymptotics, estimator
from .._math.arrays import inverse
from .._math.bias import without_noise
from .._math.own_lag_prior import shared_ridge
from .._system.types import Array
from .record import Estimates
from .regression import Regression

# Pairs of a root across equations and a matrix across lags, whose Kronecker products sum to T cov(beta).
Factors = list[tuple[Array, Array]]

NOISE_CARRIED = 1 / math.sqrt(2)  # see with_less_noise; examples/constants_study.py tries others
# A backtest forecasts many times from one fit. This is kept beside the fit, so that its pickle does not grow.
_PRESET_WEIGHTS: WeakKeyDictionary[Estimates, Array] = WeakKeyDictionary()


def of_ridge(fit: Estimates, lagged: Array) -> Factors:
    """Under the prior that a ridge stands for. It is in units of the variances of the lags."""
    squares = np.repeat(np.arange(1, fit.lags + 1) ** 2, fit.n_series)
    precisions = (inverse(lagged + np.diag(member.shrinkage * squares * np.diag(lagged))) for member in fit.members)
    return [(np.linalg.cholesky(fit.sigma), np.mean(list(precisions), axis=0))] if fit.rank else []


def of_preset(fit: Estimates, lagged: Array) -> Factors:
    """The same for the analysis preset, whose prior is on the error-correction form."""
    if fit not in _PRESET_WEIGHTS:
        spec = Regression(fit).spec
        to_changes = bindings.converted_coefficients(spec, np.eye(len(lagged)), True)  # of the regressors
        changes = to_changes @ lagged @ to_changes.T
        ridge = shared_ridge(spec, changes, fit.scale**2)
        _PRESET_WEIGHTS[fit] = to_changes.T @ inverse(changes + ridge) @ to_changes
    return [(np.linalg.cholesky(fit.sigma), _PRESET_WEIGHTS[fit])]


def of_shared_part(fit: Estimates, lagged: Array) -> Factors:
    """Its coefficients, spread evenly over the equations."""
    n_shared = fit.n_series * fit.shared_lags
    precision = np.pad(inverse(lagged[:n_shared, :n_shared]), (0, len(lagged) - n_shared))
    return [(np.linalg.cholesky(fit.sigma), precision * fit.rank / fit.n_series)]


def of_likelihood(fit: Estimates, lagged: Array) -> Factors:
    """The errors that move the coefficients are those of the population, so lost degrees of freedom are restored."""
    root, n = np.linalg.cholesky(fit.sigma), len(lagged)
    n_fixed = len(fit.sample.term_names(fit.trend)) + (fit.trend != "n")
    restored = math.sqrt(fit.nobs / max(fit.nobs - n - n_fixed, 1))
    if fit.rank in (0, fit.n_series):
        return [(root * restored, inverse(lagged))] if fit.rank else []
    # The predictable directions depend on every lag, and the others only on the d predictors.
    linear = asymptotics.linearise(fit.beta, fit.sigma, fit.frame, fit.scale, lagged, fit.rank, fit.envelope_dim)
    predictors = linear.right.T @ linear.right
    factors = [
        (linear.basis @ linear.left * restored, linear.lag_precision - predictors),
        (linear.basis @ np.linalg.cholesky(linear.omega), predictors),
    ]
    counted = sum(np.sum(part**2, axis=1) * np.sum(weight * lagged) for part, weight in factors) / fit.nobs
    missing = max(np.mean((_fitted_noise(fit, lagged) - counted) / np.diag(fit.sigma)), 0)
    return [*factors, (root * restored, inverse(lagged) * missing * fit.nobs / n)]


def with_zeros(fit: Estimates, zeros: Array, lagged: Array) -> Factors:
    """A pair for each group of equations with the same zeros, as if least squares had fitted it, which errs more."""
    restored = np.sqrt(fit.nobs / np.maximum(fit.nobs - Regression(fit).degrees_by_equation, 1))
    patterns, groups = np.unique(zeros, axis=0, return_inverse=True)
    factors = []
    for k, pattern in enumerate(patterns):
        members, free = np.flatnonzero(groups == k), np.ix_(~pattern, ~pattern)
        root, weight = np.zeros((fit.n_series, len(members))), np.zeros(lagged.shape)
        root[members] = np.linalg.cholesky(fit.sigma[np.ix_(members, members)]) * restored[members, None]
        weight[free] = inverse(lagged[free])
        factors.append((root, weight))
    return factors


def _fitted_noise(fit: Estimates, lagged: Array) -> Array:
    """(q,): the variance of the errors that the coefficients absorbed, if the model is true.

    This is ours. OLS absorbs diag(Sigma_ols) q p / (T - k), with k regressors, and the restrictions give back
    diag((beta - beta_ols) G (beta - beta_ols)'). Weak directions are the best of many, so they keep two or three times
    what the asymptotic covariance says.
    """
    regression = Regression(fit)
    spec = regression.spec._replace(rank=fit.n_series, envelope_dim=fit.n_series)
    ols = estimator.estimate([spec], regression.moments, fit.nobs)
    given_back = np.sum((fit.beta - ols["beta"]) @ lagged * (fit.beta - ols["beta"]), axis=1)
    return np.diag(ols["sigma"]) * len(lagged) / spec.residual_df(fit.nobs) - given_back


def with_less_noise(fit: Estimates, lagged: Array, residual_df: float) -> Array:
    """The signal in an OLS estimate, and 1 / sqrt(2) of its noise.

    This is ours. At the estimate itself, the delta method counts the variance of a product of m noises m times. The
    largest such product is that of two, and halving the variance of one of them counts it once.
    """
    signal = without_noise(fit.beta, fit.sigma, lagged, residual_df)
    return np.where(Regression(fit).spec.fixed, 0, signal + (fit.beta - signal) * NOISE_CARRIED)
