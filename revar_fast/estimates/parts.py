"""How much of each series its own lags and the shared part account for."""

from __future__ import annotations

import numpy as np

from .._math.asymptotics import partial_out
from .._math.own_lag_prior import left_by
from .._math.priors import on_diagonal
from .._system.types import Array
from .record import Estimates
from .regression import Regression


def part_deviations(fit: Estimates) -> tuple[Array, Array]:
    """The standard deviations of the own and of the shared part of the fitted values, over that of each series.

    All are net of the trend and exog. The two parts are correlated, so their squares need not sum to R squared. For a
    series in levels they are parts of its change, and over the standard deviation of that.
    """
    assert fit.own_coefs is not None
    regression = Regression(fit)
    lagged, q, persistent = regression.lag_covariance, fit.n_series, fit.sample.persistent
    unit_roots, variances = np.eye(q, fit.own_coefs.size) * persistent[:, None], np.diag(lagged)[:q]
    if persistent.any():
        joint = partial_out(regression.spec, regression.moments, with_y=True)[0]
        variances = np.where(persistent, np.diag(left_by(unit_roots, joint)[0]), variances)

    def deviation(part: Array) -> Array:
        n = part.shape[1]
        variance = np.maximum(np.sum(part @ lagged[:n, :n] * part, axis=1), 0)
        return np.sqrt(variance / variances)

    return deviation(on_diagonal(fit.own_coefs.T) - unit_roots), deviation(fit.shared_beta)


def _observed_variance(rows: Array, weights: Array) -> Array:
    """Of each column, over its cells that are not NaN."""
    shares, rows = weights[:, None] * ~np.isnan(rows), np.nan_to_num(rows)
    return np.average((rows - np.average(rows, axis=0, weights=shares)) ** 2, axis=0, weights=shares)


def variances_before_and_after(fit: Estimates) -> tuple[Array, Array]:
    """Of each series, or of its changes if it is in levels, and of its residuals, under the fit's weights."""
    persistent = fit.sample.persistent
    if fit.sample.gaps is not None and fit.guard is None:  # filled lags have seen the errors that follow them
        moments, unit_roots = Regression(fit).moments[:-1], np.eye(*fit.beta.shape) * persistent[:, None]
        parts = np.hstack([0 * fit.term_coefs, unit_roots]), np.hstack([fit.term_coefs, fit.beta])
        before, after = (np.diag(left_by(part, moments)[0]) for part in parts)
        return before, after
    weights, y = (
        np.ones(len(fit.resid)) if fit.weights is None else fit.weights[fit.lags :],
        fit.sample.without_excluded,
    )
    explained = (y - np.where(persistent, np.roll(y, 1, axis=0), 0))[fit.lags :]
    return _observed_variance(explained, weights), _observed_variance(fit.resid, weights)
