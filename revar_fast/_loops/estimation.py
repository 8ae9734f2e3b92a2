"""Moments and estimates for many samples. `spec` is a packed Spec, and `work` the kernels' workspace."""

import numpy as np

from .._system.types import Array
from .linking import compiled, helper, kernel

_lagged_moments = kernel("lagged_moments")
_row_moments = kernel("row_moments")
_estimate = kernel("estimate")

REFRESH_EVERY = 16  # origins between exact recomputations of rolling moments


@compiled
def moments_of_series(spec: Array, series: Array, terms: Array, out: Array, work: Array) -> None:
    for i in range(len(out)):
        _lagged_moments(spec.ctypes, series[i].ctypes, terms.ctypes, series.shape[1], out[i].ctypes, work.ctypes)


@compiled
def moments_of_rows(spec: Array, y: Array, terms: Array, rows: Array, weights: Array, out: Array, work: Array) -> None:
    """Of each series, under each list of rows and each set of weights. Any of the three may be one for all."""
    for i in range(len(out)):
        series, listed = y[min(i, len(y) - 1)], rows[min(i, len(rows) - 1)]
        counts = weights[min(i, len(weights) - 1)]
        _row_moments(
            spec.ctypes,
            series.ctypes,
            terms.ctypes,
            len(series),
            listed.ctypes,
            len(listed),
            counts.ctypes,
            len(counts),
            out[i].ctypes,
            work.ctypes,
        )


@compiled
def estimate_each(spec: Array, moments: Array, nobs: Array, start: Array, out: Array, work: Array) -> None:
    for i in range(len(out)):
        _estimate(spec.ctypes, moments[i].ctypes, nobs[i], start.ctypes, len(start), out[i].ctypes, work.ctypes)


@helper
def _update(moments: Array, y: Array, terms: Array, t: int, count: int, sign: int, deviation: Array) -> bool:
    """Add (sign 1) or remove (-1) row t from the moments of `count` rows. Returns False if that lost digits."""
    m, k, q = moments.shape[1], terms.shape[1], y.shape[1]
    for j in range(m):
        lag = 0 if j >= m - q else 1 + (j - k) // q
        deviation[j] = (terms[t, j] if j < k else y[t - lag, (j - k) % q]) - moments[m, j]
    weight, accurate = sign / (count + sign), True
    for i in range(m):
        before = moments[i, i]
        for j in range(m):
            moments[i, j] = (1 - weight) * (moments[i, j] + weight * deviation[i] * deviation[j])
        moments[m, i] += weight * deviation[i]
        accurate = accurate and moments[i, i] >= 1e-3 * before
    return accurate


@compiled
def rolling_moments(
    spec: Array, y: Array, terms: Array, lags: int, window: int, first_origin: int, out: Array, work: Array
) -> None:
    """Moments of the `window` rows, at most, before each of the origins from first_origin on.

    Updates always start from the same origins, so the rounding does not depend on how origins are split into chunks.
    """
    moments, deviation = np.empty(out.shape[1:]), np.empty(out.shape[2])
    anchor = max(first_origin - first_origin % REFRESH_EVERY, lags + 1)
    for origin in range(anchor, first_origin + len(out)):
        oldest = max(origin - window, 0)
        current = origin != anchor and origin % REFRESH_EVERY != 0
        for j in range(terms.shape[1]):  # a term that has not moved must stay exactly so
            current = current and moments[j, j] > 0
        if current:
            count = min(origin - 1, window) - lags
            _update(moments, y, terms, origin - 1, count, 1, deviation)
            current = oldest == 0 or _update(moments, y, terms, oldest - 1 + lags, count + 1, -1, deviation)
        if not current:
            _lagged_moments(
                spec.ctypes, y[oldest:].ctypes, terms[oldest:].ctypes, origin - oldest, moments.ctypes, work.ctypes
            )
        if origin >= first_origin:
            for i in range(moments.shape[0]):
                for j in range(moments.shape[1]):
                    out[origin - first_origin, i, j] = moments[i, j]


@compiled
def fit_each_series(y: Array, starts: Array, ends: Array, lags: int, counts: Array, out: Array) -> None:
    """out[:, origin] gets the means of y and of its lag, the slope and the error variance. Each window stands alone."""
    out.fill(0.0)
    for origin in range(len(ends)):
        now, before, slope, variance = out[0, origin], out[1, origin], out[2, origin], out[3, origin]
        first = starts[origin] + lags
        rows = first + np.flatnonzero(counts[first : ends[origin]])
        if len(rows) <= 1 + lags:
            out[:, origin] = np.nan
            continue
        for t in rows:
            for j in range(len(now)):
                now[j] += y[t, j]
                before[j] += y[t - lags, j]
        spread = np.zeros(len(now))
        for j in range(len(now)):
            now[j] /= len(rows)
            before[j] /= len(rows)
        for t in rows:
            for j in range(len(now)):
                ahead, behind = y[t, j] - now[j], y[t - lags, j] - before[j]
                slope[j] += ahead * behind
                spread[j] += behind * behind
                variance[j] += ahead * ahead
        for j in range(len(now)):
            slope[j] = slope[j] / spread[j] if lags and spread[j] > 0 else 0.0
            variance[j] = max(variance[j] - slope[j] ** 2 * spread[j], 0.0) / (len(rows) - 1 - lags)
