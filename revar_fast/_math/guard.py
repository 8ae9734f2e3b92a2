"""What preset="forecast" adds to a linear VAR: seasonal means, limits on the lags, and a variance that moves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from .arrays import diagonal, lag_matrix
from .estimator import Spec, packed_mask

CLIP, FIRST_CLIP = 4.0, 10.0  # in robust deviations: of every lag, and of a series' own first
SHIFT_ROWS = 4  # a series that stays far out on one side for this long has moved, and is no outlier
LARGEST_SURPRISE = 16  # times the usual squared error; more says nothing more about the next one
POOLED_SERIES = 5  # what one row or series says is pooled with this many average ones
ANCHORS = np.linspace(0.1, 1, 10)
BLOCK_ENTRIES = 1_000_000  # lags are laid out in blocks of this size, so that a long sample needs little memory


def level_shift(recent: Array, axis: int) -> Array:
    """Of standardised lags along that axis, newest first: the one nearest zero if the last few agree in sign, or 0."""
    last = recent.take(range(min(SHIFT_ROWS, recent.shape[axis])), axis)
    return np.clip(0, last.min(axis), last.max(axis)) * (recent.shape[axis] >= SHIFT_ROWS)


def clipped_own(values: Array, limit: Array | float, shift: Array | float) -> Array:
    """Standardised own lags within `limit` of the centre, or of the level that the series has shifted to."""
    return np.clip(values, np.minimum(shift, 0) - limit, np.maximum(shift, 0) + limit)


def own_limits(lags: int) -> Array:
    return np.where(np.arange(lags), CLIP, FIRST_CLIP)


def _surprises(errors: Array, variance: Array) -> Array:
    """A missing error is of the usual size."""
    return np.where(np.isnan(errors), 1, np.minimum(errors**2 / variance, LARGEST_SURPRISE))


def _running_excess(errors: Array, variance: Array, memory: float) -> Array:
    """After each row, the exponential average of how far the surprises exceed 1."""
    from scipy.linalg import solve_banded

    bands = np.repeat([[1], [-memory]], len(errors), axis=1)
    return solve_banded((1, 0), bands, (1 - memory) * (_surprises(errors, variance) - 1), check_finite=False)


def likeliest_anchor(errors: Array, variance: Array, memory: float) -> float:
    """The share of the long-run variance in the next error's, by Gaussian likelihood, pooled over the series."""
    surprises, excess = _surprises(errors, variance)[1:], _running_excess(errors, variance, memory)[:-1]
    is_observed = ~np.isnan(errors[1:])

    def loss(anchor: float) -> float:
        ratios = 1 + (1 - anchor) * excess
        return float(np.sum(np.log(ratios) + surprises / ratios, where=is_observed))

    return min(ANCHORS.tolist(), key=loss)


class Levels(NamedTuple):
    """The series in levels, of which the preset explains the changes, by their lags and by the own last level."""

    marks: Array  # (q,)
    centre: Array  # of the levels
    scale: Array

    def changes(self, y: Array) -> Array:
        """From the second row on. The other series stay as they are."""
        return y[1:] - np.where(self.marks, y[:-1], 0)

    def scores(self, y: Array) -> Array:
        return np.where(self.marks, np.clip((y - self.centre) / self.scale, -CLIP, CLIP), 0)

    def _converted(self, coefs: Array, to_levels: bool) -> Array:
        q, n = coefs.shape
        spec = Spec(n_series=q, lags=n // q, in_levels=packed_mask(self.marks))
        return bindings.converted_coefficients(spec, coefs, to_levels)

    def joined(self, beta: Array, pull: Array) -> Array:
        """The beta of the levels, from that of the changes and the coefficient of each own level."""
        unit_roots = np.eye(len(beta), beta.shape[1] + len(beta)) * self.marks[:, None]
        return self._converted(np.hstack([beta, np.diag(pull)]), True) + unit_roots

    def split(self, beta: Array) -> tuple[Array, Array]:
        """The inverse of that."""
        coefs = self._converted(beta - np.eye(*beta.shape) * self.marks[:, None], False)
        return coefs[:, : -len(beta)], np.diag(coefs[:, -len(beta) :])


class Guard(NamedTuple):
    centre: Array  # of each series, or of its changes if it is in levels
    scale: Array
    memory: float  # of the variance
    anchor: float  # the share of the long-run variance in a forecast's
    optimism: float  # an error out of the sample, over one of its last rows
    follows_shifts: bool
    seasonal: Array | None = None  # (season, q): the seasonal means, which sum to zero
    levels: Levels | None = None

    def seasonal_means(self, phases: Array) -> Array | float:
        return 0.0 if self.seasonal is None else self.seasonal[phases % len(self.seasonal)]

    def scores(self, y: Array) -> Array:
        """Of rows without their seasonal means. With series in levels there is one less."""
        return ((y if self.levels is None else self.levels.changes(y)) - self.centre) / self.scale

    def first_guess(self, y: Array, phases: Array) -> Array:
        """With each missing cell at its series' centre. A level goes on from the last one, or back from the first."""
        gaps, seasonal = np.isnan(y), self.seasonal_means(phases)
        guess = self.centre + seasonal
        if self.levels is not None:
            rows = np.arange(len(y))[:, None]
            known = np.maximum.accumulate(np.where(gaps, gaps.argmin(axis=0), rows), axis=0)
            start = np.take_along_axis(y - seasonal, known, axis=0)
            level = np.where(np.isnan(start), self.levels.centre, start + (rows - known) * self.centre)
            guess = np.where(self.levels.marks, level + seasonal, guess)
        return np.where(gaps, guess, y)

    def _predictor(self, beta: Array, intercept: Array) -> Callable[[Array], Array]:
        """For rows of lags without their seasonal means."""
        if (levels := self.levels) is None:
            return partial(self._predict, beta, intercept)
        q, (on_changes, pull) = len(beta), levels.split(beta)

        def predict(lagged: Array) -> Array:
            changes = lagged[:, :-q] - np.tile(levels.marks, on_changes.shape[1] // q) * lagged[:, q:]
            last = lagged[:, :q] * levels.marks
            return (
                last
                + pull * (levels.centre + levels.scale * levels.scores(last))
                + self._predict(on_changes, intercept, changes)
            )

        return predict

    def _predict(self, beta: Array, intercept: Array, lagged: Array) -> Array:
        q = len(beta)
        scores = (lagged.reshape(len(lagged), -1, q) - self.centre) / self.scale
        shared = np.clip(scores, -CLIP, CLIP)
        shift = level_shift(scores, axis=1)[:, None] if self.follows_shifts else 0.0
        beyond = clipped_own(scores, own_limits(scores.shape[1])[:, None], shift) - shared
        own = np.sum(beyond * diagonal(beta.reshape(q, -1, q).swapaxes(0, 1)), axis=1) * self.scale
        return intercept + (self.centre + self.scale * shared).reshape(lagged.shape) @ beta.T + own

    def fitted(self, beta: Array, intercept: Array, y: Array, phases: Array) -> Array:
        """For each row of y that has its lags. `phases` holds the season of each row of y."""
        lags, step = beta.shape[1] // len(beta), max(BLOCK_ENTRIES // beta.shape[1], 1)
        if len(y) <= lags:
            return np.empty((0, len(beta)))
        y = y - self.seasonal_means(phases)
        blocks = (y[start : start + step + lags] for start in range(0, len(y) - lags, step))
        predict = self._predictor(beta, intercept)
        fitted = np.vstack([predict(lag_matrix(block, lags)) for block in blocks])
        return fitted + self.seasonal_means(phases[lags:])

    def path(self, beta: Array, intercept: Array, history: Array, steps: int, phase: int) -> Array:
        """From the last p rows. `phase` is the season of the first step."""
        history = history - self.seasonal_means(phase + np.arange(-len(history), 0))
        lagged, path = history[::-1].reshape(1, -1), np.empty((steps, len(beta)))
        predict = self._predictor(beta, intercept)
        for step in range(steps):
            path[step] = predict(lagged)[0]
            lagged = np.hstack([path[step : step + 1], lagged[:, : -len(beta)]])
        return path + self.seasonal_means(phase + np.arange(steps))

    def variance_ratios(self, errors: Array, variance: Array, steps: int) -> Array:
        """(steps, q): each step's error variance over the long-run one, after these errors."""
        weights = (1 - self.memory) * self.memory ** np.arange(len(errors))[::-1]
        excess = weights @ (_surprises(errors, variance) - 1)
        return 1 + (1 - self.anchor) * excess * ((1 + 3 * self.memory**0.1) / 4) ** np.arange(steps)[:, None]

    def ratios_in_sample(self, errors: Array, variance: Array) -> Array:
        """The same for each of these rows, one step ahead of those before it."""
        excess = _running_excess(errors, variance, self.memory)[:-1]
        return 1 + (1 - self.anchor) * np.pad(excess, [(1, 0), (0, 0)])
