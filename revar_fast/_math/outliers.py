"""How far out a row lies, and weights that keep such a row from deciding a fit. Rows may have leading axes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import column_quantiles, diagonal, inverse

START_DEGREES, START_PASSES = 4, 8
LEVERAGE_ROOM = 3  # times the usual leverage, which ordinary rows stay under
FAT_TAILS = 3  # real rows exceed the normal limit often, and carry information (docs/own-lags.md)
STRETCHES, RECURRENCES = 20, 4  # 2008 and 2020 can each reach into two stretches, but seldom both
ORDINARY, ROOM_FOR_TAILS = 3, 8  # in deviations
MEDIAN_SIZE = 0.6745  # of a standard normal error
LEAST_RIDGE = 1e-9  # so that collinear columns still have distances


def least_deviation(y: Array) -> Array:
    """(q,): for a series that is unchanged in most rows, the one under which its median move is ordinary. Else 0."""
    moves, least = np.abs(np.diff(y, axis=0)), np.zeros(y.shape[1])
    n_moves = np.sum(moves > 0, axis=0)
    for j in np.flatnonzero((n_moves > 0) & (n_moves < np.sum(moves == 0, axis=0))):
        least[j] = np.median(moves[moves[:, j] > 0, j]) / ORDINARY
    return least


def robust_deviation(distances: Array, least: Array | float = 0.0) -> Array:
    """For each column of distances from a centre, in time order: a standard deviation that outliers do not decide.

    It comes from the 90th percentile. That is nearly zero for a series that seldom moves, whose moves would all be
    outliers. But an outlier is an episode, and moves recur. So a distance that is reached in 4 of the sample's 20
    stretches counts for at most 11 deviations, and for 3 if the series is otherwise still. This is ours.
    """
    usual = column_quantiles(distances, 0.9) / 1.645
    if len(distances) >= STRETCHES:
        largest = np.maximum.reduceat(np.nan_to_num(distances), np.arange(STRETCHES) * len(distances) // STRETCHES)
        usual = np.maximum(usual, (np.sort(largest, axis=0)[-RECURRENCES] - ROOM_FOR_TAILS * usual) / ORDINARY)
    return np.maximum(usual, least)


def robust_units(rows: Array, least: Array | float = 0.0) -> tuple[Array, Array]:
    """The median, and that deviation, or the plain one where that is zero."""
    centre = column_quantiles(rows, 0.5)
    scale = robust_deviation(np.abs(rows - centre), least)
    return centre, scale if scale.all() else np.where(scale > 0, scale, np.nanstd(rows, axis=0))


def moves_of(rows: Array, is_level: Array) -> Array:
    """The series, or the changes of those in levels."""
    return np.where(is_level, np.diff(rows, axis=0, prepend=np.nan), rows)


class MoveLimits(NamedTuple):
    """How far each series usually moves: from its centre, or if it is in levels, from the row before."""

    is_level: Array
    centre: Array
    scale: Array

    @classmethod
    def of(cls, rows: Array, is_level: Array) -> MoveLimits:
        centre, scale = robust_units(moves_of(rows, is_level), least_deviation(rows))
        return cls(is_level, centre, np.where(scale > 0, scale, np.inf))

    @classmethod
    def by_quartiles(cls, rows: Array, is_level: Array) -> MoveLimits:
        """Tighter for a series with fat tails, unless it seldom moves at all."""
        wide = cls.of(rows, is_level)
        spread = column_quantiles(np.abs(moves_of(rows, is_level) - wide.centre), 0.5) / MEDIAN_SIZE
        return wide._replace(scale=np.where((spread > 0) & (least_deviation(rows) == 0), spread, wide.scale))

    def excess(self, rows: Array, limit: float, calm: float = 1.0) -> Array:
        """What these rows owe to moves beyond `limit` deviations.

        That grows in a row which is far out as a whole, and whose usual move is over `calm` times the usual one.
        """
        moves = np.nan_to_num(moves_of(rows, self.is_level) - self.centre)
        usual = np.median(np.abs(moves / self.scale), axis=1, keepdims=True) / MEDIAN_SIZE
        reach = limit * np.maximum(usual / calm, 1) * self.scale
        excess = moves - np.clip(moves, -reach, reach)
        return np.where(self.is_level, excess.cumsum(axis=0), excess)


def distances(errors: Array, sigma: Array) -> Array:
    """Squared Mahalanobis lengths."""
    return np.einsum("...i,...i->...", errors @ inverse(sigma), errors)


def scatter_distances(rows: Array, weights: Array, ridge: float = 0.0) -> Array:
    """From the weighted mean, under the weighted covariance with its diagonal raised by that share."""
    shares = (weights / weights.sum(axis=-1, keepdims=True))[..., None, :]
    centred = rows - shares @ rows
    scatter = (centred.mT * shares) @ centred
    variances = diagonal(scatter)
    added = np.where(variances > 0, max(ridge, LEAST_RIDGE) * variances, 1)
    return distances(centred, scatter + added[..., None] * np.eye(rows.shape[-1]))


def least_over_lags(weights: Array, lags: int) -> Array:
    """For each row, the least of its own weight and those of its lags."""
    padded = np.concatenate([np.ones((*weights.shape[:-1], lags)), weights], axis=-1)
    return np.min([padded[..., lags - lag : padded.shape[-1] - lag] for lag in range(lags + 1)], axis=0)


def robust_start(y: Array, allowed: Array, lags: int) -> Array:
    """Low for a row that is outlying, or whose lags are.

    A large model fits such a row exactly, so that its residual looks small. This needs no fit.
    """
    q, deviation = y.shape[1], np.abs(y - np.median(y[allowed], axis=0))
    typical = np.quantile(deviation[allowed], 0.75, axis=0)
    weights = 1 / np.maximum(np.mean((deviation / np.where(typical > 0, typical, np.inf)) ** 2, axis=1), 1)
    for _ in range(START_PASSES if np.count_nonzero(allowed) > 2 * q else 0):
        weights = (START_DEGREES + q) / (START_DEGREES + scatter_distances(y, weights * allowed))
    return least_over_lags(np.where(allowed, weights / np.median(weights[allowed]), 1), lags)


def _sizes(resid: Array, counts: Array, least: Array | float) -> tuple[Array, float]:
    """Each row's mean square in robust deviations, and the degrees of freedom of that."""
    centred = resid - column_quantiles(resid[counts], 0.5)
    deviation = robust_deviation(np.abs(centred[counts]), least)
    scores = np.nan_to_num(centred / np.where(deviation > 0, deviation, np.inf))
    bounded = np.clip(scores[counts], -3, 3)  # so that the outliers do not set the correlations
    products = bounded.T @ bounded
    df = max(np.trace(products) ** 2 / max(np.sum(products**2), 1e-300), 1)
    return np.sum(scores**2, axis=1) / np.maximum(np.sum(~np.isnan(resid), axis=1), 1), df


def _weights_for(sizes: Array, df: float) -> Array:
    from scipy.special import chdtri

    limit = FAT_TAILS * chdtri(df, 0.001) / df
    return 1 / np.clip((sizes / limit) ** 2, 1, np.maximum(sizes, 1))


def outlier_weights(
    resid: Array, counts: Array, lags: int, least: Array | float = 0.0, as_lags: Array | None = None
) -> Array:
    """For each row of residuals, 1 unless it or one of its lags is far out. `counts` marks the rows in use.

    A missing cell is NaN, and has no say. A dummy can explain a row, which as a lag is no less far out: `as_lags` holds
    the residuals with such effects left in.

    This is ours. A row's size m is its mean square, in robust deviations, and lag l counts as m / l^2, as under a
    Minnesota prior. With normal errors of correlations r, m is about chi-squared over its degrees of freedom,
    q^2 / sum(r^2). The limit is three times the 99.9th percentile of that law. Beyond it the weight is (limit / m)^2,
    but no less than the 1 / m that makes the row an ordinary one.
    """
    sizes, df = _sizes(resid, counts, least)
    sizes = sizes * counts
    earlier = sizes if as_lags is None else np.maximum(sizes, _sizes(as_lags, counts, least)[0] * counts)
    earlier = np.r_[np.zeros(lags), earlier]
    largest = np.max([sizes, *(earlier[lags - lag : -lag] / lag**2 for lag in range(1, lags + 1))], axis=0)
    return _weights_for(largest, df)


def weights_beside(rows: Array, others: Array) -> Array:
    """Those that some other rows would get among these, on which they have no say."""
    sizes, df = _sizes(np.vstack([rows, others]), np.arange(len(rows) + len(others)) < len(rows), 0.0)
    return _weights_for(sizes[len(rows) :], df)


def leverage_caps(lagged: Array, weights: Array, count: int) -> Array:
    """The most weight that each of `count` rows may have without deciding its own fit. `weights` must distrust it.

    This is ours. With weight w, a row whose n lags lie at the squared distance m has a leverage h with odds
    h / (1 - h) of about w m / (T - n). The cap holds those odds to 1, or to three times the usual n / (T - n).
    """
    n = lagged.shape[-1]
    if not 0 < n < count:
        return np.full(weights.shape, np.inf)
    return max(count - n, LEVERAGE_ROOM * n) / np.maximum(scatter_distances(lagged, weights), 1e-12)
