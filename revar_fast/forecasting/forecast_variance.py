"""How the errors' variance is expected to move over a forecast."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from ..estimates.record import Estimates

RECENT_ROWS = 60  # older errors have no weight left in the current volatility


def volatility_factors(fit: Estimates, history: Array, steps: int) -> Array:
    """(steps, q) or (steps, 1): what the current volatility does to the forecasts' standard deviations.

    This is ours. With r_j the expected error variance at step j over the usual one, the factor at step h is the root of
    the mean of r_1, ..., r_h. Under weights="volatility" the log variance is an AR(1), so r_j is a lognormal mean.
    """
    recent, ratios = history[-(fit.lags + RECENT_ROWS) :], np.ones((steps, 1))
    if fit.guard is not None:
        errors = recent[fit.lags :] - fit.guard.fitted(fit.beta, fit.intercept, recent)
        ratios = fit.guard.variance_ratios(errors[np.isfinite(errors).all(axis=1)], np.diag(fit.sigma), steps)
    elif fit.law is not None and fit.law.memory is not None and (weights := fit.weights) is not None:
        logs = -np.log(weights[weights > 0])
        # Another history has no estimate of its own, and starts from the average.
        excess = logs[-1] - logs.mean() if np.array_equal(history[-1], fit.sample.y[-1]) else 0
        left = fit.law.memory ** np.arange(1, steps + 1)[:, None]
        ratios = np.exp(logs.mean() + left * excess + (1 - left**2) * logs.var() / 2)
    return np.sqrt(np.cumsum(ratios, axis=0) / np.arange(1, steps + 1)[:, None])
