"""Which series are persistent, as those in levels are."""

from __future__ import annotations

import numpy as np

from .._system.types import Array

NEAR_UNIT_ROOT = 0.85  # beyond it, a prior around white noise makes responses die out too soon (docs/levels.md)
DICKEY_FULLER = 14.1  # the 5% critical value of T (1 - r) in a regression with a constant (Fuller 1976)


def _ranks(values: Array) -> Array:
    """Centred, and averaged over ties."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts + len(values)) / 2)[places]


def _autocorrelation(series: Array) -> float:
    """Of the ranks, so that no outlier decides it. NaN is a gap."""
    pairs = np.isfinite(series[1:] + series[:-1])
    now, before = _ranks(series[1:][pairs]), _ranks(series[:-1][pairs])
    return float(now @ before / max(np.sqrt((now @ now) * (before @ before)), 1e-300))


def _net_of(terms: Array, series: Array) -> Array:
    seen = np.isfinite(series)
    regressors = terms - terms[seen].mean(axis=0)
    regressors /= np.maximum(np.abs(regressors).max(axis=0), 1e-300)
    return series - regressors @ np.linalg.lstsq(regressors[seen], series[seen] - series[seen].mean())[0]


def find_persistent(y: Array, terms: Array) -> Array:
    """(q,): true where the first autocorrelation, net of the terms, is beyond 0.85 or no evidence against a unit root.

    The rule is ours. NaN marks the cells that have no say.
    """
    found = []
    for series in y.T:
        count = float(np.isfinite(series).sum())
        limit = min(NEAR_UNIT_ROOT, 1 - DICKEY_FULLER / max(count, 2 * DICKEY_FULLER))
        found.append(_autocorrelation(_net_of(terms, series) if terms.size else series) > limit)
    return np.array(found)
