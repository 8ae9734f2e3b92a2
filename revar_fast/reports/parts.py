"""How much of each series its own lags and the shared part account for."""

from __future__ import annotations

import numpy as np

from .._math.priors import on_diagonal
from .._system.types import Array
from ..estimates.record import Estimates
from ..estimates.regression import Regression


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
