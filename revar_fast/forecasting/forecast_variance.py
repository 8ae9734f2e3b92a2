"""How the errors' variance is expected to move over a forecast."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from ..estimates.record import Estimates
from ..estimates.regression import Regression


def variance_ratios(fit: Estimates, history: Array, terms: Array, std: Array | None = None) -> Array:
    """(steps, q) or (steps, 1): the expected error variance at each step with these terms, over the fit's.

    Under weights="volatility" the log variance is an AR(1), so this is a lognormal mean.
    """
    if fit.law is None or fit.law.memory is None or (weights := fit.weights) is None:
        return Regression(fit).predictor.variance_ratios(history, terms, std)
    logs = -np.log(weights[weights > 0])
    # Another history has no estimate of its own, and starts from the average.
    excess = logs[-1] - logs.mean() if np.array_equal(history[-1], fit.sample.y[-1]) else 0
    left = fit.law.memory ** np.arange(1, len(terms) + 1)[:, None]
    return np.exp(logs.mean() + left * excess + (1 - left**2) * logs.var() / 2)


def volatility_factors(ratios: Array) -> Array:
    """What those do to the forecasts' standard deviations: at step h, the root of the mean of the first h ratios."""
    return np.sqrt(np.cumsum(ratios, axis=0) / np.arange(1, len(ratios) + 1)[:, None])
