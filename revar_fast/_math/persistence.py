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
    if not terms.size:
        return series
    seen = np.isfinite(series)
    regressors = terms - terms[seen].mean(axis=0)
    regressors /= np.maximum(np.abs(regressors).max(axis=0), 1e-300)
    return series - regressors @ np.linalg.lstsq(regressors[seen], series[seen] - series[seen].mean())[0]


def _critical_root(series: Array) -> float:
    return 1 - DICKEY_FULLER / max(np.isfinite(series).sum(), 2 * DICKEY_FULLER)


def find_persistent(y: Array, terms: Array) -> Array:
    """(q,): true where the first autocorrelation, net of the terms, is beyond 0.85 or no evidence against a unit root.

    The rule is ours. NaN marks the cells that have no say.
    """
    return np.array([_autocorrelation(_net_of(terms, one)) > min(NEAR_UNIT_ROOT, _critical_root(one)) for one in y.T])


def find_unit_roots(y: Array, terms: Array) -> Array:
    """(q,): true only where both hold: the autocorrelation is beyond 0.85, and is no evidence against a unit root."""
    centred = np.nan_to_num(y - np.nanmean(y, axis=0))
    # Ranks are slow, and need a look only where the plain autocorrelation is high. Gaps pull that down.
    is_high = np.einsum("ij,ij->j", centred[1:], centred[:-1]) > np.einsum("ij,ij->j", centred, centred) / 2
    found = np.zeros(y.shape[1], dtype=bool)
    for j in np.flatnonzero(is_high | np.isnan(y).any(axis=0)):
        found[j] = _autocorrelation(_net_of(terms, y[:, j])) > max(NEAR_UNIT_ROOT, _critical_root(y[:, j]))
    return found
