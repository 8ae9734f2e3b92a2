"""Information criteria by lag order."""

from __future__ import annotations

import math

import numpy as np

from ..._system.types import Array
from ..estimator import MAX_REGRESSORS, Spec
from .least_squares import LeastSquares


def default_max_lags(spec: Spec, n_rows: int, at_least: int) -> int:
    """Schwert's rule, cut so that the lags use at most half the spare rows; beyond that every criterion overfits."""
    q = spec.n_series
    spare = n_rows - q - spec.n_terms - spec.constant
    limit = min(round(12 * (n_rows / 100) ** 0.25), spare // (2 * q + 1), MAX_REGRESSORS // q)
    return max(limit, int(spare > q), at_least)


def cube_root_lags(n_rows: int, n_series: int) -> int:
    """The order of a long autoregression, which may grow as the cube root of the rows: 7 at 240, and 9 at 720.

    It is at most 12, a year of months, and leaves eleven twelfths of a short sample.
    """
    return max(min(math.ceil(n_rows ** (1 / 3)), 12, n_rows // 12, MAX_REGRESSORS // n_series), 1)


def lag_criteria(problem: LeastSquares) -> dict[str, Array]:
    """Of OLS fits with 0 to p lags on the same rows, per observation. "fpe" is the logarithm."""
    spec, nobs = problem.spec, problem.nobs
    q = spec.n_series
    per_equation = q * np.arange(spec.lags + 1) + spec.n_terms + spec.constant
    penalties = {
        "aic": 2 * q * per_equation / nobs,
        "bic": np.log(nobs) * q * per_equation / nobs,
        "hq": 2 * np.log(np.log(max(nobs, 3))) * q * per_equation / nobs,
        "fpe": q * np.log((nobs + per_equation) / (nobs - per_equation)),
    }
    return {name: problem.log_dets + penalty for name, penalty in penalties.items()}


def best_order(criterion: Array) -> int:
    """From 1 up, if there is such an order: 0 lags leave no model."""
    return 1 + int(criterion[1:].argmin()) if len(criterion) > 1 else 0
