"""Seasonal means for the series that have them."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from .guard import CLIP
from .outliers import robust_units

FEWEST_CYCLES = 3  # the median of fewer cannot tell a season from an outlier


def has_enough_cycles(phases: Array, weights: Array, season: int) -> bool:
    return bool(np.bincount(phases[weights > 0], minlength=season).min() >= FEWEST_CYCLES)


def with_unseen_seasons_filled(y: Array, phases: Array, season: int) -> Array:
    """Where a series lacks a few seasons in almost every year, those are interpolated, so that it keeps the others."""
    y = y.copy()
    for series in (y[:, j] for j in np.flatnonzero(np.isnan(y).any(axis=0))):
        seen = np.flatnonzero(~np.isnan(series))
        is_unseen = np.bincount(phases[seen], minlength=season) < FEWEST_CYCLES
        if 2 * is_unseen.sum() < season:
            rows = np.flatnonzero(is_unseen[phases] & np.isnan(series))
            series[rows] = np.interp(rows, seen, series[seen], left=np.nan, right=np.nan)
    return y


def _left_by_own_lag(now: Array, before: Array, weights: Array) -> tuple[Array, Array]:
    """For centred columns: each slope, and the weighted sum of the squared residuals."""
    cross, squares = weights @ (now * before), weights @ before**2
    slope = np.divide(cross, squares, out=np.zeros(len(cross)), where=squares > 0)
    return slope, weights @ (now - slope * before) ** 2


def seasonal_means(y: Array, phases: Array, weights: Array, season: int) -> Array:
    """(season, q): means that sum to zero, and are zero for a series whose BIC does not want them.

    Each series is regressed on its own lag, with and without seasonal dummies, so that persistence is not taken for
    a season. `weights` has an entry for each row of y, and is zero where the row or its lag must not be used.
    A series with gaps is taken alone, on the rows in which it and its lag are observed.
    """
    means, is_complete = np.zeros((season, y.shape[1])), ~np.isnan(y).any(axis=0)
    means[:, is_complete] = _means_on_common_rows(y[:, is_complete], phases, weights, season)
    for j in np.flatnonzero(~is_complete):
        own = weights * ~np.isnan(y[:, j] + np.roll(y[:, j], 1))
        if has_enough_cycles(phases, own, season):
            means[:, [j]] = _means_on_common_rows(y[:, [j]], phases, own, season)
    return means


def _means_on_common_rows(y: Array, phases: Array, weights: Array, season: int) -> Array:
    rows = np.flatnonzero(weights[1:] > 0) + 1
    medians = np.array([np.median(y[rows[phases[rows] == k]], axis=0) for k in range(season)])[phases]
    reach = CLIP * robust_units((y - medians)[rows])[1]
    tamed = medians + np.clip(y - medians, -reach, reach)
    now, before, weights, phases = tamed[rows], tamed[rows - 1], weights[rows], phases[rows]

    shares = (phases == np.arange(season)[:, None]) * weights
    shares /= shares.sum(axis=1, keepdims=True)
    slope, with_seasons = _left_by_own_lag(now - (shares @ now)[phases], before - (shares @ before)[phases], weights)
    _, without = _left_by_own_lag(now - np.average(now, 0, weights), before - np.average(before, 0, weights), weights)
    count = weights.sum() ** 2 / (weights @ weights)  # the rows that these weights are worth
    is_seasonal = without > with_seasons * count ** ((season - 1) / (count - season))

    # The dummies' coefficients are s_k - slope s_(k-1) for the means s, which a Fourier transform undoes.
    spectrum = np.fft.fft(shares @ (now - slope * before), axis=0)
    spectrum[0] = 0
    spectrum[1:] /= 1 - np.clip(slope, 0, 1) * np.exp(-2j * np.pi * np.arange(1, season) / season)[:, None]
    plain = shares @ now - np.mean(shares @ now, axis=0)  # better where the series does not persist
    return np.where(slope > 0, np.fft.ifft(spectrum, axis=0).real, plain) * is_seasonal
