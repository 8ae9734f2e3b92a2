"""Which series are persistent, as those in levels are."""

from __future__ import annotations

import numpy as np

from .._system.types import Array

NEAR_UNIT_ROOT = 0.85  # beyond it, a prior around white noise makes responses die out too soon (docs/levels.md)
# The 5% critical values of T (1 - r), in a regression with a constant and in one with a trend too (Fuller 1976).
DICKEY_FULLER = {False: 14.1, True: 21.8}


def _ranks(values: Array) -> Array:
    """Centred, and averaged over ties."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts + len(values)) / 2)[places]


def _autocorrelation(series: Array) -> float:
    """Of the ranks, so that no outlier decides it. NaN is a gap."""
    pairs = np.isfinite(series[1:] + series[:-1])
    now, before = _ranks(series[1:][pairs]), _ranks(series[:-1][pairs])
    return float(now @ before / max(np.sqrt((now @ now) * (before @ before)), 1e-300))


def net_of(terms: Array, series: Array) -> Array:
    """NaN is a gap."""
    if not terms.size:
        return series
    seen = np.isfinite(series)
    regressors = terms - terms[seen].mean(axis=0)
    regressors /= np.maximum(np.abs(regressors).max(axis=0), 1e-300)
    return series - regressors @ np.linalg.lstsq(regressors[seen], series[seen] - series[seen].mean())[0]


def _critical_root(series: Array, has_trend: bool) -> float:
    critical = DICKEY_FULLER[has_trend]
    return 1 - critical / max(np.isfinite(series).sum(), 2 * critical)


def find_persistent(y: Array, terms: Array, has_trend: bool = False) -> Array:
    """(q,): true where the first autocorrelation, net of the terms, is beyond 0.85 or no evidence against a unit root.

    The rule is ours. NaN marks the cells that have no say.
    """
    limits = (min(NEAR_UNIT_ROOT, _critical_root(one, has_trend)) for one in y.T)
    return np.array([_autocorrelation(net_of(terms, one)) > limit for one, limit in zip(y.T, limits, strict=True)])


def before_its_start(series: Array) -> tuple[Array, Array]:
    """Of a series in levels, in each row before its first observation: where its drift puts it, and the variance.

    The variance of a change over k rows is Cochrane's (1988), for k up to a third of the m observed rows, and grows in
    proportion after that. The error in the drift multiplies it by 1 + k / m. That estimate has only
    n = 1.5 m / k degrees of freedom, and a t law has n / (n - 2) times its variance.
    """
    is_seen = np.flatnonzero(np.isfinite(series))
    observed = series[is_seen[0] : is_seen[-1] + 1]
    m = len(observed)
    drift = (observed[-1] - observed[0]) / (m - 1)
    net = observed - np.arange(m) * drift
    back = np.arange(is_seen[0], 0, -1)
    reach = np.minimum(back, max(m // 3, 1))
    spread = {k: np.nanmean((net[k:] - net[:-k]) ** 2) * m / (m - k) for k in np.unique(reach)}
    df = np.maximum(1.5 * m / reach, 3)
    variance = np.array([spread[k] for k in reach]) * back / reach * (1 + back / m) * df / (df - 2)
    return observed[0] - back * drift, variance


def find_unit_roots(y: Array, terms: Array, has_trend: bool = False) -> Array:
    """(q,): true only where both hold: the autocorrelation is beyond 0.85, and is no evidence against a unit root."""
    centred = np.nan_to_num(y - np.nanmean(y, axis=0))
    # Ranks are slow, and need a look only where the plain autocorrelation is high. Gaps and seasons pull that down.
    is_high = np.einsum("ij,ij->j", centred[1:], centred[:-1]) > np.einsum("ij,ij->j", centred, centred) / 2
    found = np.zeros(y.shape[1], dtype=bool)
    for j in np.flatnonzero(is_high | np.isnan(y).any(axis=0) | (terms.shape[1] > has_trend)):
        found[j] = _autocorrelation(net_of(terms, y[:, j])) > max(NEAR_UNIT_ROOT, _critical_root(y[:, j], has_trend))
    return found
