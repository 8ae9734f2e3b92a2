"""The mathematics of preset="forecast". docs/forecasting.md gives the reasons for each step."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._system.types import Array
from . import estimator
from .arrays import column_quantiles, lag_matrix, towards_diagonal
from .estimator import Refusal, Spec, Status
from .guard import (
    BLOCK_ENTRIES,
    CLIP,
    LARGEST_SURPRISE,
    POOLED_SERIES,
    Guard,
    Levels,
    clipped_own,
    level_shift,
    likeliest_anchor,
    own_limits,
)
from .outliers import least_deviation, robust_deviation, robust_units
from .preset_gaps import Filler, expected_squares
from .priors import Regressions, best_tightness, centred, on_diagonal, ridge, smoothed
from .seasonal_means import seasonal_means, with_unseen_seasons_filled
from .stability import spectral_radius, with_roots_scaled

HUBER = 2.0  # the errors' limit, in deviations of their row
YEARS_OF_UNDATED = 60  # a sample without dates is taken to span this many, as FRED's files do
HALF_LIFE = 0.45  # of a row's weight, as a share of the sample
OWN_DEVIATIONS, SHARED_DEVIATIONS = np.geomspace(0.18, 1.4, 4), np.geomspace(0.007, 0.23, 9)
RANKS = (1, 2, 3, 5, 8, 12)
LOOSENING = 2.0  # of the shared prior, since averaging over ranks shrinks as well
TAIL_DEGREES = 4
NORMAL_NINTH_DECILE = 2.7  # of its square
LEVEL_DECAY = 8.0  # a standardised own level has the prior of a second lag
FARTHEST = 1000  # in robust deviations; a cell beyond it would spoil even the first, rough fit
LEAST_SCALE = 1e-6
MOST_COVARIANCE_STEPS, COVARIANCE_TOLERANCE = 200, 1e-3  # of a correlation, whose sampling error is above 0.01
FILLING_PASSES = 2  # examples/missing_study.py tries others


class Pace(NamedTuple):
    """The settings that depend on how often the series are observed."""

    lags: int
    shared_lags: int
    memory: float  # of the variance of a forecast
    smoothing: float  # of each series' volatility in the sample


QUARTERLY, MONTHLY = Pace(8, 2, 0.6, 0.8), Pace(12, 3, 0.85, 0.93)


def pace_of(n_rows: int, per_year: float | None = None) -> Pace:
    """Between four and twelve rows a year, it moves from one setting to the other in proportion."""
    per_year = n_rows / YEARS_OF_UNDATED if per_year is None else per_year
    lags, shared_lags, memory, smoothing = (
        float(np.interp(per_year, (4, 12), ends)) for ends in zip(QUARTERLY, MONTHLY, strict=True)
    )
    return Pace(min(round(lags), max(n_rows // 12, 1)), round(shared_lags), memory, smoothing)


class Tuned(NamedTuple):
    beta: Array
    intercept: Array
    sigma: Array
    weights: Array  # of the rows after the presample
    shrinkage: float
    guard: Guard


class Autoregressions(NamedTuple):
    """Each series' regression on its own clipped lags, and with series in levels on its own last level."""

    history: Array  # (q, rows + lags), standardised
    target: Array  # (q, rows)
    shift: Array  # (q, rows): the level that each series has moved to
    observed: Array  # (q, rows): a target that is not has no weight, and an error of zero
    least: Array  # (q,): the least robust deviation of each one's errors
    level: Array  # (q, rows, 1 or 0): standardised, and zero for a series that is not in levels

    @classmethod
    def of(cls, history: Array, lags: int, observed: Array, least: Array, level: Array) -> Autoregressions:
        own = cls(history, history[:, lags:], np.empty(0), observed, least, level)
        return own._replace(shift=level_shift(own._lagged, axis=2))

    @property
    def _lagged(self) -> Array:
        """(q, rows, lags), as a view."""
        return sliding_window_view(self.history[:, :-1], self.history.shape[1] - self.target.shape[1], axis=1)[
            ..., ::-1
        ]

    def _groups(self) -> Iterator[tuple[slice, Array]]:
        """A few series at a time, and their columns (series, rows, k + 1), of which the target is the last."""
        q, rows, lags = (lagged := self._lagged).shape
        size = max(BLOCK_ENTRIES // (rows * (lags + 1)), 1)
        for series in (slice(first, first + size) for first in range(0, q, size)):
            columns = np.empty((len(lagged[series]), rows, lags + self.level.shape[2] + 1))
            columns[..., :lags] = clipped_own(lagged[series], own_limits(lags), self.shift[series, :, None])
            columns[..., lags:-1] = self.level[series]
            columns[..., -1] = self.target[series]
            yield series, columns

    def regressions(self, weights: Array, shared: Array | None = None) -> tuple[Regressions, Array]:
        """Under weights (rows,) or (q, rows), and the columns' means (q, k + 1)."""
        means = []
        weights = weights if self.observed.all() else weights * self.observed

        def centred_groups() -> Iterator[Array]:
            for series, group in self._groups():
                columns, mean = centred(group, weights if weights.ndim == 1 else weights[series])
                means.append(mean)
                yield columns

        products = Regressions.of(centred_groups(), np.empty((weights.shape[-1], 0)) if shared is None else shared)
        return products, np.concatenate(means)

    def residuals(self, coefs: Array, means: Array) -> Array:
        """(q, rows)."""
        errors = self.target - (means[:, -1] - np.sum(means[:, :-1] * coefs, axis=1))[:, None]
        lags = coefs.shape[1] - self.level.shape[2]
        errors -= np.sum(self.level * coefs[:, None, lags:], axis=2)
        for lag, limit in enumerate(own_limits(lags)):
            errors -= coefs[:, lag, None] * clipped_own(self._lagged[..., lag], limit, self.shift)
        errors *= self.observed
        return errors

    def mean_squares(self, errors: Array, weights: Array) -> Array:
        """(q,), over each series' observed rows."""
        return errors**2 @ weights / (self.observed @ weights)

    def leverages(self, weights: Array, means: Array, posterior: Array) -> Array:
        """(q, rows): how far each row decides its own fitted value, under these weights and posterior covariances."""
        spread = np.empty(weights.shape)
        for series, columns in self._groups():
            lagged = columns[..., :-1] - means[series, None, :-1]
            spread[series] = np.einsum("...i,...i->...", lagged @ posterior[series], lagged)
        return weights * (spread + 1 / weights.sum(axis=1, keepdims=True))


def _tame(own: Autoregressions, decay: Array, given: Array) -> tuple[Array, Array, Array]:
    """Weights that level the rows' volatility, errors within Huber's limit, and what was cut."""
    weights, n_observed = given, own.observed.sum(axis=0)
    for _ in range(2):
        products, means = own.regressions(weights)
        errors = own.residuals(ridge(products.own, 2 * np.diag(decay)), means)
        variance = np.maximum(own.mean_squares(errors, weights), 1e-12)[:, None]
        squares = np.sum(errors**2 / variance, axis=0)
        # With few series one row's squares say little, so they are pooled with the average row's.
        pooled = squares + POOLED_SERIES * (squares @ weights) / (n_observed @ weights)
        volatility = pooled / (n_observed + POOLED_SERIES)
        weights = given / volatility / np.mean(given / volatility)
    limit = HUBER * np.sqrt(variance * volatility / np.average(volatility, weights=weights))
    kept = np.clip(errors, -limit, limit)
    return weights, kept, errors - kept


def averaged_over_ranks(joint: Array, spec: Spec, rows: int) -> Array:
    """The mean of the reduced-rank regressions and the full one, from the compiled estimator."""
    q = spec.n_series
    ranks = [rank for rank in RANKS if rank < q and 2 * q < rows]
    specs = [spec._replace(rank=rank, envelope_dim=q) for rank in (*ranks, q)]
    return estimator.estimate(specs, joint, rows)


def _shared_part(shared: Array, left: Array, variance: float) -> tuple[Array, Array]:
    """The regression of what own lags leave on everyone's lags, under the prior that the scaling of `shared` states.

    Also each row's leverage: that of the ridge regression, times the share of its fit that the low ranks keep.
    """
    (rows, n), q = shared.shape, left.shape[1]
    cross = left.T @ shared
    joint = np.block([[shared.T @ shared, cross.T], [cross, left.T @ left]]) / rows
    joint[np.diag_indices(n + q)] += np.concatenate(
        [np.full(n, 1 / (variance * rows)), np.diag(joint)[n:] / rows + 1e-12]
    )
    spec = Spec(n_series=q, lags=n // q, constant=True, effort=1)
    record = averaged_over_ranks(np.vstack([joint, np.zeros(n + q)]), spec, rows)
    if record["status"] != Status.OK:
        raise Refusal(Status.NUMERICAL_FAILURE)
    precision = np.linalg.inv(joint[:n, :n] * rows)
    kept = np.sum(record["beta"] * cross) / (np.sum(cross @ precision * cross) + 1e-300)
    return record["beta"], kept * np.einsum("ti,ti->t", shared @ precision, shared)


def _typical_square(errors: Array, level: float, least: Array) -> Array:
    """That quantile of each column's squares, raised for a series that seldom moves as its robust deviation is."""
    sizes = np.abs(errors)
    raised = robust_deviation(sizes, least) ** 2 - (column_quantiles(sizes, 0.9) / 1.645) ** 2
    return column_quantiles(sizes**2, level) + NORMAL_NINTH_DECILE * raised


def _not_explosive(coefs: Array) -> Array:
    """Own lags (q, lags), with no root beyond 1. A few rows, such as a rate's first off its floor, can ask for that."""
    coefs = coefs.copy()
    for j in np.flatnonzero(np.abs(coefs).sum(axis=1) > 1):
        radius = spectral_radius(coefs[[j]])
        coefs[j] = with_roots_scaled(coefs[[j]], min(1 / radius, 1))[0]
    return coefs


def _refined(own: Autoregressions, errors: Array, discount: Array, prior: Array, memory: float) -> tuple[Array, ...]:
    """Own lags, intercepts and leverages, under each series' volatility and t errors. The series share a prior."""
    squares = errors**2
    typical = _typical_square(np.where(own.observed, errors, np.nan).T, 0.75, own.least)[:, None] + 1e-12
    local = np.minimum(squares, 25 * typical)
    local = np.where(own.observed, local, local.mean(axis=1, keepdims=True, where=own.observed))
    local = smoothed(local.T, memory).T
    local += 0.1 * local.mean(axis=1, keepdims=True) + 1e-12
    weights = discount * own.observed * (TAIL_DEGREES + 1) / (TAIL_DEGREES * local + squares)
    del local, squares
    products, means = own.regressions(weights)
    moments, covariance = products.own, np.diag(prior)
    for _ in range(4):  # EM steps for that prior's covariance
        posterior = np.linalg.inv(moments[:, :-1, :-1] + np.linalg.inv(covariance))
        coefs = (posterior @ moments[:, :-1, -1:])[..., 0]
        scatter = coefs.T @ coefs + posterior.sum(axis=0) + POOLED_SERIES * np.diag(prior)
        covariance = scatter / (len(errors) + POOLED_SERIES)
    lags = coefs.shape[1] - own.level.shape[2]
    coefs[:, :lags] = _not_explosive(coefs[:, :lags])
    return coefs, means[:, -1] - np.sum(means[:, :-1] * coefs, axis=1), own.leverages(weights, means, posterior)


def _error_covariance(errors: Array, weights: Array, least: Array) -> Array:
    """Of errors that are cut at the largest surprise, shrunk towards its diagonal by q / (q + 4 T). This is ours.

    If some are NaN, it is the fixed point of the EM algorithm with that shrinkage.
    """
    usual = _typical_square(errors[weights > 0], 0.9, least) / NORMAL_NINTH_DECILE
    limit = np.sqrt(LARGEST_SURPRISE * usual) + 1e-6 * np.nanstd(errors, axis=0) * (usual == 0)
    kept, (rows, q) = np.clip(errors, -limit, limit), errors.shape
    share = q / (q + 4 * rows)
    step = expected_squares(kept, weights)
    variances = np.nansum(weights[:, None] * kept**2, axis=0) / (weights @ ~np.isnan(kept))
    sigma = np.diag(variances)
    for _ in range(MOST_COVARIANCE_STEPS if np.isnan(kept).any() else 1):
        before, sigma = sigma, towards_diagonal(step(sigma), share)
        if np.abs((sigma - before) / np.sqrt(np.outer(variances, variances))).max() < COVARIANCE_TOLERANCE:
            break
    return sigma


class _Shared(NamedTuple):
    """The first estimates, under the priors that fit best."""

    weights: Array
    variance: float  # of the shared prior
    own_deviation: float
    own_coefs: Array
    own_means: Array
    coefs: Array  # of the shared lags
    means: Array
    leverages: Array


def _fit_shared(own: Autoregressions, lagged: Array, decay: Array, given: Array, discount: Array) -> _Shared:
    """Weigh the rows, choose how tight the two priors are, and regress what own lags leave on the shared lags."""
    q = len(own.target)
    weights, kept, cut = _tame(own, decay, given)
    weights = weights * discount / np.maximum(given, 1e-300)
    weights /= weights.mean()
    penalties = np.outer(own.mean_squares(kept, weights) + 1e-12, decay) / OWN_DEVIATIONS[:, None, None] ** 2
    tamed = own._replace(target=own.target - cut)
    del kept, cut
    shared, shared_means = centred(lagged, weights)
    deviations = np.sqrt(np.mean(shared[:, :q] ** 2, axis=0)) + 1e-12
    unit = 1 / np.outer(np.arange(1, lagged.shape[1] // q + 1), deviations).ravel()
    shared *= unit
    products, means = tamed.regressions(weights, shared)
    coefs, place, variance = best_tightness(products, penalties, SHARED_DEVIATIONS**2)
    cross, leverages = _shared_part(shared, (tamed.residuals(coefs, means) * np.sqrt(weights)).T, LOOSENING * variance)
    return _Shared(weights, variance, OWN_DEVIATIONS[place], coefs, means, cross * unit, shared_means, leverages)


def _with_variance(found: Tuned, errors: Array, retained: Array, discount: Array, least: Array) -> Tuned:
    """With Sigma, and how it moves, from the errors that each row would have had if it had been left out.

    Those are the residuals over `retained`, which is 1 less the leverage. In a short sample they are far larger.
    """
    counts, memory = discount > 0, found.guard.memory
    left_out = errors / retained
    sigma = _error_covariance(left_out, discount, least)
    recency = memory ** np.arange(np.count_nonzero(counts))[::-1]
    optimism = 1 / np.average(retained[counts].mean(axis=1), weights=recency)
    anchor = likeliest_anchor(left_out[counts], np.diag(sigma), memory)
    return found._replace(sigma=sigma, guard=found.guard._replace(anchor=anchor, optimism=float(optimism)))


def _guard_for(y: Array, marks: Array, pace: Pace, discount: Array, phases: Array, season: int) -> Guard:
    """The seasonal means and the units. `discount` is zero in the rows that are not explained."""
    levels = Levels(marks, np.zeros(len(marks)), np.ones(len(marks))) if marks.any() else None

    def as_explained(rows: Array) -> Array:
        return rows if levels is None else np.vstack([levels.changes(rows)[:1], levels.changes(rows)])

    explained, seasonal = as_explained(y), None
    if season:
        seasonal = seasonal_means(as_explained(with_unseen_seasons_filled(y, phases, season)), phases, discount, season)
    counts, least = (discount > 0) & (np.arange(len(y)) >= pace.lags), least_deviation(y)
    centre, scale = robust_units((explained if seasonal is None else explained - seasonal[phases])[counts], least)
    scale = np.maximum(scale, LEAST_SCALE * robust_units(explained[counts], least)[1])  # a series may be all season
    if levels is not None:
        if seasonal is not None:  # those of a level add up those of its changes
            seasonal = np.where(marks, seasonal.cumsum(axis=0) - seasonal.cumsum(axis=0).mean(axis=0), seasonal)
        levels = Levels(marks, *robust_units(y[counts], least))
        scale = np.maximum(scale, LEAST_SCALE * levels.scale * marks)  # or all trend
    if not scale.all():
        raise Refusal(Status.NUMERICAL_FAILURE)
    return Guard(
        centre, scale, pace.memory, anchor=1.0, optimism=1.0, follows_shifts=True, seasonal=seasonal, levels=levels
    )


def _fit_once(y: Array, filled: Array, guard: Guard, pace: Pace, given: Array, discount: Array, phases: Array) -> Tuned:
    """A missing cell is never a target, and as a lag it is taken from `filled`. The weights start after the lags."""
    centre, scale, levels, seasonal, q = guard.centre, guard.scale, guard.levels, guard.seasonal, y.shape[1]
    lags = pace.lags - (levels is not None)  # of the changes
    shared_lags, decay = min(lags, pace.shared_lags), np.arange(1.0, lags + 1) ** 3
    adjusted, level = filled - guard.seasonal_means(phases), np.empty((q, len(given), 0))
    if levels is not None:
        level, decay = levels.scores(adjusted[lags:-1]).T[..., None], np.r_[decay, LEVEL_DECAY]
    history = np.ascontiguousarray(np.clip(guard.scores(adjusted), -FARTHEST, FARTHEST).T)
    observed = np.ascontiguousarray(~np.isnan(guard.scores(y))[lags:].T)
    own = Autoregressions.of(history, lags, observed, least_deviation(y) / scale, level)
    lagged = lag_matrix(np.clip(history.T[lags - shared_lags :], -CLIP, CLIP), shared_lags)
    shared = _fit_shared(own, lagged, decay, given, discount)

    # Estimate the own lags again beside the shared part, and return to the units of the data.
    offset = shared.coefs @ shared.means
    own = own._replace(target=own.target - shared.coefs @ lagged.T + offset[:, None])
    del lagged
    errors, prior = own.residuals(shared.own_coefs, shared.own_means), shared.own_deviation**2 / decay
    coefs, constant, leverages = _refined(own, errors, discount, prior, pace.smoothing)
    beta = on_diagonal(coefs[:, :lags])
    beta[:, : q * shared_lags] += shared.coefs
    beta *= scale[:, None] / np.tile(scale, lags)
    intercept = centre + scale * (constant - offset) - beta @ np.tile(centre, lags)
    if levels is not None:
        pull = levels.marks * coefs[:, -1] * scale / levels.scale
        beta, intercept = levels.joined(beta, pull), intercept - pull * levels.centre

    retained = (1 - leverages.T) * (1 - shared.leverages[:, None])
    if seasonal is not None:
        in_its_season = discount / np.bincount(phases[pace.lags :], discount, len(seasonal))[phases[pace.lags :]]
        retained *= 1 - np.outer(in_its_season, seasonal.any(axis=0))
    found = Tuned(beta, intercept, np.eye(q), shared.weights, 1 / (shared.variance * len(given)), guard)
    errors = np.where(observed.T, y[pace.lags :] - guard.fitted(beta, intercept, filled, phases), np.nan)
    return _with_variance(found, errors, retained, discount, own.least * scale)


def fit_forecaster(y: Array, pace: Pace, given: Array, phases: Array, season: int, persistent: Array) -> Tuned:
    """`given` holds the user's weights, and `phases` the seasons, for each row of y. A season of 0 is none.

    If some lags are missing, each pass fills them for the next.
    """
    discount = given * 0.5 ** (np.arange(len(y))[::-1] / (HALF_LIFE * len(y)))
    guard = _guard_for(y, persistent, pace, discount, phases, season)
    rest = guard, pace, given[pace.lags :], discount[pace.lags :], phases
    found = _fit_once(y, guard.first_guess(y, phases) if np.isnan(y).any() else y, *rest)
    for _ in range(FILLING_PASSES - 1 if np.isnan(y[:-1]).any() else 0):
        filler = Filler.of(found.guard, found.beta, found.intercept, found.sigma, int(np.count_nonzero(given)))
        found = _fit_once(y, filler.filtered(y, phases), *rest)
    return found
