"""How the errors' variance is expected to move over a forecast."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from ..estimates.record import Estimates

RECENT_ROWS = 60  # older errors have no weight left in the current volatility


def variance_ratios(fit: Estimates, history: Array, steps: int, phase: int = 0, std: Array | None = None) -> Array:
    """(steps, q) or (steps, 1): the expected error variance at each step, over the fit's.

    Under weights="volatility" the log variance is an AR(1), so this is a lognormal mean. `phase` is the season of
    the first step, and `std` is positive in the cells of the history that were filled.
    """
    recent, ratios = history[-(fit.lags + RECENT_ROWS) :], np.ones((steps, 1))
    if fit.guard is not None:
        phases = phase + np.arange(-len(recent), 0)
        errors = recent[fit.lags :] - fit.guard.fitted(fit.beta, fit.intercept, recent, phases)
        is_filled = np.zeros(errors.shape, dtype=bool) if std is None else std[len(std) - len(errors) :] > 0
        was_fitted = (np.isin(recent[fit.lags :], fit.sample.y) | is_filled).all(axis=1)
        errors[was_fitted] *= fit.guard.optimism
        known = np.where(is_filled, np.nan, errors)[np.isfinite(errors).all(axis=1)]
        ratios = fit.guard.variance_ratios(known, np.diag(fit.sigma), steps)
    elif fit.law is not None and fit.law.memory is not None and (weights := fit.weights) is not None:
        logs = -np.log(weights[weights > 0])
        # Another history has no estimate of its own, and starts from the average.
        excess = logs[-1] - logs.mean() if np.array_equal(history[-1], fit.sample.y[-1]) else 0
        left = fit.law.memory ** np.arange(1, steps + 1)[:, None]
        ratios = np.exp(logs.mean() + left * excess + (1 - left**2) * logs.var() / 2)
    return ratios


def volatility_factors(ratios: Array) -> Array:
    """What those do to the forecasts' standard deviations: at step h, the root of the mean of the first h ratios."""
    return np.sqrt(np.cumsum(ratios, axis=0) / np.arange(1, len(ratios) + 1)[:, None])
