"""The covariance of a fit's coefficients, in the form that forecast intervals need."""

from __future__ import annotations

import math

import numpy as np

from .._math import asymptotics, recursions
from .._math.arrays import inverse, lag_matrix
from .._math.estimation_error import Part, average_kernel, horizon
from .._system.types import Array
from ..model.result import VARFit
from ..model.world import degrees_used


def _factors(fit: VARFit, lagged: Array) -> list[tuple[Array, Array]]:
    """Pairs of a root across equations and a matrix across lags, whose Kronecker products sum to T cov(beta).

    The errors that move the coefficients are those of the population, so lost degrees of freedom are restored.
    """
    root, n = np.linalg.cholesky(fit.sigma), len(lagged)
    n_fixed = len(fit.sample.term_names(fit.trend)) + (fit.trend != "n")
    if fit.options.shrinkage:  # the posterior, under the prior that the penalty stands for
        squares = np.repeat(np.arange(1, fit.lags + 1) ** 2, fit.n_series)
        ridges = [np.diag(member.shrinkage * squares * np.diag(lagged)) for member in fit.members]
        return [(root, np.mean([inverse(lagged + ridge) for ridge in ridges], axis=0))] if fit.rank else []
    restored = math.sqrt(fit.nobs / max(fit.nobs - n - n_fixed, 1))
    if fit.rank == fit.n_series:
        return [(root * restored, inverse(lagged))]
    if fit.own_lags or not fit.rank:
        return [(root, inverse(lagged) * fit.rank / fit.n_series)] if fit.rank else []
    # The predictable directions depend on every lag, and the others only on the d predictors.
    linear = asymptotics.linearise(fit.beta, fit.sigma, fit.frame, fit.scale, lagged, fit.rank, fit.envelope_dim)
    predictors = linear.right.T @ linear.right
    return [
        (linear.basis @ linear.left * restored, linear.lag_precision - predictors),
        (linear.basis @ np.linalg.cholesky(linear.omega), predictors),
    ]


def error_parts(fit: VARFit, path: Array, terms: Array) -> tuple[Part, ...]:
    """For a forecast whose `path` holds the last p rows and then the forecast, and whose future terms are given."""
    steps = horizon(fit.beta.shape[1], len(terms))
    lagged, slopes, term_precision = asymptotics.partial_out(fit._spec, fit._moments)
    fixed = np.hstack([np.ones((steps, int(fit.trend != "n"))), terms[:steps]])
    net_lags = lag_matrix(path[: fit.lags + steps], fit.lags) - fixed @ slopes
    # A penalised sigma is not too small, so it needs no term for the sample.
    in_sample = 0 if fit.options.shrinkage else 1
    restored = fit.nobs / max(fit.nobs - degrees_used(fit._spec), 1) if in_sample else 1
    own = np.eye(steps) * fit.own_lags * fit.lags * (fit.rank < fit.n_series) * (1 + in_sample)
    kernel = fixed @ term_precision @ fixed.T + in_sample * fixed.shape[1] + own
    pairs = [(np.linalg.cholesky(fit.sigma * restored), kernel)]
    for root, weight in _factors(fit, lagged) if fit.lags else ():
        kernel = net_lags @ weight @ net_lags.T
        pairs.append((root, kernel + average_kernel(fit.beta, lagged, weight, steps) if in_sample else kernel))
    return tuple(Part(recursions.responses(fit.beta, root, steps), kernel / fit.nobs) for root, kernel in pairs)


def residual_df(fit: VARFit) -> float:
    return float(fit.nobs if fit.options.shrinkage else max(fit.nobs - degrees_used(fit._spec), 1))
