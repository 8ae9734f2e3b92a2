"""The block length of a block bootstrap."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._core import checks
from ._core.sample import as_sample
from ._core.types import Array, Table


def _one_series(x: Array, stationary: bool) -> float:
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


def optimal_block_length(y: Table, *, scheme: str = "stationary") -> Array:
    """The automatic block length of Politis and White (2004), as corrected by Patton, Politis and White (2009).

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    scheme : {"stationary", "block"}
        "block" is the circular block bootstrap.

    Returns
    -------
    ndarray, shape (q,)
        One length for each series. The bootstrap uses their mean, and at least 1.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.optimal_block_length(rv.load_macrodata()).shape
    (9,)
    """
    stationary = checks.choice(scheme, "scheme", ("stationary", "block")) == "stationary"
    return np.array([_one_series(x / (np.abs(x).max() or 1), stationary) for x in as_sample(y).y.T])


def resolve_block_length(block_length: Any, y: Array, scheme: str) -> float | None:
    """None for a scheme without blocks."""
    if scheme not in ("block", "stationary"):
        if block_length is not None:
            raise ValueError(f"block_length applies to the schemes 'block' and 'stationary', not to {scheme!r}")
        return None
    if block_length is None:
        length = max(1.0, float(optimal_block_length(y, scheme=scheme).mean()))
        return round(length) if scheme == "block" else length
    length = (
        checks.integer(block_length, "block_length")
        if scheme == "block"
        else checks.number(block_length, "block_length")
    )
    if not 1 <= length <= len(y) / 2:
        raise ValueError(f"block_length must be between 1 and half the {len(y)} rows, not {block_length}")
    return length
