"""Drawing errors, and running a VAR forward."""

import numpy as np

from .._math.laws import CHI2, GARCH, GARCH_NEWS, GARCH_PERSISTENCE, SV, SV_LINK, SV_MEMORY, SV_SHOCK, UNIFORM, T
from .._system.types import Array
from .linking import compiled, helper, inlined
from .streams import fill_normal, seed_stream, uniform


@inlined
def add_combination(weights: Array, matrix: Array, out: Array) -> None:
    """out += weights @ matrix, four rows at a time so that `out` is loaded and stored less often."""
    whole = len(weights) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(len(out)):
            out[j] += a * matrix[i, j] + b * matrix[i + 1, j] + c * matrix[i + 2, j] + d * matrix[i + 3, j]
    for i in range(whole, len(weights)):
        a = weights[i]
        for j in range(len(out)):
            out[j] += a * matrix[i, j]


@inlined
def _standard_draws(law: int, state: Array, variance: Array, out: Array) -> None:
    """Independent components of mean 0 and variance 1. `variance` is the GARCH state."""
    if law != UNIFORM and law != CHI2:
        fill_normal(state, out)
    if law == UNIFORM:
        for j in range(len(out)):
            out[j] = (uniform(state) - 0.5) * np.sqrt(12.0)
    elif law in (T, CHI2):
        for j in range(len(out)):
            chi2 = -2 * np.log(uniform(state) * uniform(state) * uniform(state))  # 6 degrees of freedom
            out[j] = out[j] * np.sqrt(4 / chi2) if law == T else (chi2 - 6) / np.sqrt(12.0)
    elif law == GARCH:
        for j in range(len(out)):
            out[j] *= np.sqrt(variance[j])
            variance[j] = 1 + GARCH_NEWS * (out[j] * out[j] - 1) + GARCH_PERSISTENCE * (variance[j] - 1)


@helper
def _step_volatility(state: Array, shock: float, draws: Array, volatility: Array) -> None:
    fill_normal(state, draws)
    linked = draws[0]
    for j in range(len(draws)):  # an autoregression across series gives the correlations SV_LINK^|k - l|
        if j:
            linked = SV_LINK * linked + np.sqrt(1 - SV_LINK**2) * draws[j]
        volatility[j] = SV_MEMORY * volatility[j] + shock * linked


@compiled
def draw_errors(key: Array, first: int, law: int, root: Array, correction: Array, lags: int, out: Array) -> None:
    """Fill out (replicates, rows, q) with `lags` standard normal rows and then errors of covariance root'root."""
    q = out.shape[2]
    state, draws, error = np.empty(4, np.uint64), np.empty(q), np.empty(q)
    variance, volatility = np.empty(q), np.empty(q)
    for replicate in range(out.shape[0]):
        seed_stream(key, first + replicate, state)
        for t in range(lags):
            fill_normal(state, out[replicate, t])
        variance.fill(1.0)
        volatility.fill(0.0)
        if law == SV:
            _step_volatility(state, SV_SHOCK / np.sqrt(1 - SV_MEMORY**2), draws, volatility)
        for t in range(lags, out.shape[1]):
            _standard_draws(law, state, variance, draws)
            error.fill(0.0)
            add_combination(draws, root, error)
            if law == SV:
                _step_volatility(state, SV_SHOCK, draws, volatility)
                for j in range(q):
                    draws[j] = error[j] * np.exp(volatility[j])
                error.fill(0.0)
                add_combination(draws, correction, error)
            for j in range(q):
                out[replicate, t, j] = error[j]


@compiled
def run_forward(weights: Array, series: Array) -> None:
    """Turn the inputs in series (replicates, rows, q) into the process, keeping the presample.

    weights[lag - 1] is that lag's coefficient matrix, transposed.
    """
    value = np.empty(series.shape[2])
    for replicate in range(series.shape[0]):
        for t in range(len(weights), series.shape[1]):
            for j in range(len(value)):
                value[j] = series[replicate, t, j]
            for lag in range(len(weights)):
                add_combination(series[replicate, t - 1 - lag], weights[lag], value)
            for j in range(len(value)):
                series[replicate, t, j] = value[j]
