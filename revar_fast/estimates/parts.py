"""How much of each series its own lags and the shared part account for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._math.own_lag_prior import left_by
from .._math.priors import on_diagonal
from .._system.types import Array
from .regression import Regression

if TYPE_CHECKING:
    from .record import Estimates


def part_deviations(fit: Estimates) -> tuple[Array, Array]:
    """The standard deviations of the own and of the shared part of the fitted values, over that of each series.

    All are net of the trend and exog. The two parts are correlated, so their squares need not sum to R squared.
    """
    assert fit.own_coefs is not None
    regression = Regression(fit)
    lagged = regression.lag_covariance

    def deviation(part: Array) -> Array:
        n = part.shape[1]
        variance = np.maximum(np.sum(part @ lagged[:n, :n] * part, axis=1), 0)
        return np.sqrt(variance / np.diag(lagged)[: fit.n_series])

    return deviation(on_diagonal(fit.own_coefs.T)), deviation(fit.shared_beta)


def _observed_variance(rows: Array, weights: Array) -> Array:
    """Of each column, over its cells that are not NaN."""
    shares, rows = weights[:, None] * ~np.isnan(rows), np.nan_to_num(rows)
    return np.average((rows - np.average(rows, axis=0, weights=shares)) ** 2, axis=0, weights=shares)


def variances_before_and_after(fit: Estimates) -> tuple[Array, Array]:
    """Of each series, and of its residuals, under the fit's weights."""
    if fit.sample.gaps is not None and fit.guard is None:  # filled lags have seen the errors that follow them
        moments = Regression(fit).moments[:-1]
        left = left_by(np.hstack([fit.term_coefs, fit.beta]), moments)[0]
        return np.diag(moments)[-fit.n_series :], np.diag(left)
    weights = np.ones(len(fit.resid)) if fit.weights is None else fit.weights[fit.lags :]
    return _observed_variance(fit.sample.without_excluded[fit.lags :], weights), _observed_variance(fit.resid, weights)
