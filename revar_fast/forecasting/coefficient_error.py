"""The covariance of a fit's coefficients, in the form that forecast intervals need."""

from __future__ import annotations

import math

import numpy as np

from .._math import asymptotics, estimator, recursions
from .._math.arrays import inverse
from .._math.bias import without_noise
from .._math.design_matrix import with_constant
from .._math.estimation_error import Part, horizon, kernel_of, root_of
from .._system.types import Array
from ..estimates.regression import Regression
from ..model.var_fit import VARFit

NOISE_CARRIED = 1 / math.sqrt(2)  # see _dynamics; docs/method.md tries others


def _factors(fit: VARFit, lagged: Array) -> list[tuple[Array, Array]]:
    """Pairs of a root across equations and a matrix across lags, whose Kronecker products sum to T cov(beta).

    The errors that move the coefficients are those of the population, so lost degrees of freedom are restored.
    """
    root, n = np.linalg.cholesky(fit.sigma), len(lagged)
    n_fixed = len(fit.sample.term_names(fit.trend)) + (fit.trend != "n")
    if fit.options.is_penalised:  # the posterior, under the prior that the penalty stands for
        squares = np.repeat(np.arange(1, fit.lags + 1) ** 2, fit.n_series)
        variances = np.tile(fit.scale**2, fit.lags) if fit.own else np.diag(lagged)
        ridges = [np.diag(member.shrinkage * squares * variances) for member in fit.members]
        return [(root, np.mean([inverse(lagged + ridge) for ridge in ridges], axis=0))] if fit.rank else []
    if fit.own:  # the shared part's coefficients, spread evenly over the equations
        n_shared = fit.n_series * fit.shared_lags
        precision = np.pad(inverse(lagged[:n_shared, :n_shared]), (0, n - n_shared))
        return [(root, precision * fit.rank / fit.n_series)]
    if fit.zeros is not None:
        return _factors_with_zeros(fit, fit.zeros, lagged)
    restored = math.sqrt(fit.nobs / max(fit.nobs - n - n_fixed, 1))
    if fit.rank == fit.n_series:
        return [(root * restored, inverse(lagged))]
    if fit.own_lags or not fit.rank:
        return [(root, inverse(lagged) * fit.rank / fit.n_series)] if fit.rank else []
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


def _factors_with_zeros(fit: VARFit, zeros: Array, lagged: Array) -> list[tuple[Array, Array]]:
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


def _fitted_noise(fit: VARFit, lagged: Array) -> Array:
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


def _dynamics(fit: VARFit, lagged: Array) -> Array:
    """The coefficients that carry an error forward: for OLS, its signal and 1 / sqrt(2) of its noise.

    This is ours. At the estimate itself, the delta method counts the variance of a product of m noises m times. The
    largest such product is that of two, and halving the variance of one of them counts it once.
    """
    if fit.rank < fit.n_series or fit.options.shrinkage or fit.own or not fit.lags:
        return fit.beta
    signal = without_noise(fit.beta, fit.sigma, lagged, residual_df(fit))
    return np.where(Regression(fit).spec.fixed, 0, signal + (fit.beta - signal) * NOISE_CARRIED)


def error_parts(fit: VARFit, history: Array, terms: Array) -> tuple[Part, ...]:
    """For a forecast from these last p rows, with these future terms."""
    steps = horizon(fit.beta.shape[1], len(terms))
    regression = Regression(fit)
    lagged = regression.lag_covariance
    fixed = with_constant(terms[:steps], fit.trend != "n")
    beta = _dynamics(fit, lagged)
    # A penalised sigma is not too small, so it needs no term for the sample.
    in_sample = 0 if fit.options.is_penalised else 1
    n_own = fit.own.order if fit.own else fit.own_lags * fit.lags * (fit.rank < fit.n_series)
    own = np.eye(steps) * n_own * (1 + in_sample)
    kernel = fixed @ regression.term_precision @ fixed.T + in_sample * fixed.shape[1] + own
    pairs = [(np.linalg.cholesky(fit.sigma * fit.nobs / residual_df(fit)), kernel)]
    if fit.lags:
        starts = (history[::-1].ravel() - fixed[0] @ regression.term_slopes)[:, None]
        starts = np.hstack([starts, root_of(lagged)]) if in_sample else starts
        pairs += [(root, kernel_of(beta, starts, weight, steps)) for root, weight in _factors(fit, lagged)]
    return tuple(Part(recursions.responses(beta, root, steps), kernel / fit.nobs) for root, kernel in pairs)


def residual_df(fit: VARFit) -> float:
    if fit.options.is_penalised:  # their sigma already allows for the coefficients
        return float(fit.nobs)
    return float(max(fit.nobs - Regression(fit).degrees_used, 1))
