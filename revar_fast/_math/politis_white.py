"""The block length of Politis and White."""

from __future__ import annotations

import math

import numpy as np

from .._system.types import Array


def politis_white_length(x: Array, stationary: bool) -> float:
    n, x = len(x), x - x.mean()
    run = max(5, int(math.log10(n)))
    longest = math.ceil(math.sqrt(n)) + run
    covariance = np.array([x[lag:] @ x[: max(n - lag, 0)] / n for lag in range(longest + run + 1)])
    # The bandwidth is twice the lag from which `run` autocorrelations in a row are insignificant.
    small = np.abs(covariance) < 2 * math.sqrt(math.log10(n) / n) * covariance[0]
    quiet = next((lag for lag in range(1, longest) if small[lag : lag + run].all()), longest)
    bandwidth = min(2 * quiet, longest)
    lags = np.arange(1, bandwidth + 1)
    weighted = 2 * np.minimum(1, 2 * (1 - lags / bandwidth)) * covariance[lags]  # the flat-top kernel
    variance = (2 if stationary else 4 / 3) * (covariance[0] + weighted.sum()) ** 2
    cap = math.ceil(min(3 * math.sqrt(n), n / 3))
    return min((2 * n * (lags @ weighted) ** 2 / variance) ** (1 / 3), cap) if variance > 0 else cap
