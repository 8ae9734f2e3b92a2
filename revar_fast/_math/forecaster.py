"""The mathematics of preset="forecast". docs/forecasting.md gives the reasons for each step.

It knows no dates. A long sample is taken to be a finer one, and gets more lags and longer memories.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._system.types import Array
from . import estimator
from .arrays import lag_matrix
from .estimator import Refusal, Spec, Status
from .priors import Regressions, best_tightness, centred, on_diagonal, ridge, smoothed

CLIP, FIRST_CLIP = 4.0, 10.0  # in robust deviations: of every lag, and of a series' own first
HUBER = 2.0  # the errors' limit, in deviations of their row
FINE_ROWS = 400  # a hundred years of quarters
HALF_LIFE = 0.45  # of a row's weight, as a share of the sample
OWN_DEVIATIONS, SHARED_DEVIATIONS = np.geomspace(0.18, 1.4, 4), np.geomspace(0.007, 0.23, 9)
RANKS = (1, 2, 3, 5, 8, 12)
LOOSENING = 2.0  # of the shared prior, since averaging over ranks shrinks as well
TAIL_DEGREES, POOLED_SERIES = 4, 5
LARGEST_SURPRISE = 16  # times the usual squared error; more says nothing more about the next one
ANCHOR = 0.35  # the share of the long-run variance in a forecast's
MEMORIES = (0.6, 0.85)  # of the variance, in a coarse sample and a fine one
BLOCK_ENTRIES = 1_000_000  # lags are laid out in blocks of this size, so that a long sample needs little memory


class Guard(NamedTuple):
    """The limits of the lags, and how the errors' variance moves."""

    centre: Array
    scale: Array
    memory: float

    def predict(self, beta: Array, intercept: Array, lagged: Array) -> Array:
        """For rows of lags."""
        q = len(beta)
        centre, scale = (np.tile(part, beta.shape[1] // q) for part in (self.centre, self.scale))
        clipped = np.clip(lagged, centre - CLIP * scale, centre + CLIP * scale)
        first = np.clip(lagged[:, :q], self.centre - FIRST_CLIP * self.scale, self.centre + FIRST_CLIP * self.scale)
        return intercept + clipped @ beta.T + (first - clipped[:, :q]) * np.diag(beta)

    def fitted(self, beta: Array, intercept: Array, y: Array) -> Array:
        """For each row of y that has its lags."""
        lags, step = beta.shape[1] // len(beta), max(BLOCK_ENTRIES // beta.shape[1], 1)
        blocks = (y[start : start + step + lags] for start in range(0, max(len(y) - lags, 1), step))
        return np.vstack([self.predict(beta, intercept, lag_matrix(block, lags)) for block in blocks])

    def path(self, beta: Array, intercept: Array, history: Array, steps: int) -> Array:
        lagged, path = history[::-1].reshape(1, -1), np.empty((steps, len(beta)))
        for step in range(steps):
            path[step] = self.predict(beta, intercept, lagged)[0]
            lagged = np.hstack([path[step : step + 1], lagged[:, : -len(beta)]])
        return path

    def variance_ratios(self, errors: Array, variance: Array, steps: int) -> Array:
        """(steps, q): each step's error variance over the long-run one, after these errors."""
        weights = (1 - self.memory) * self.memory ** np.arange(len(errors))[::-1]
        excess = weights @ (np.minimum(errors**2 / variance, LARGEST_SURPRISE) - 1)
        return 1 + (1 - ANCHOR) * excess * ((1 + 3 * self.memory**0.1) / 4) ** np.arange(steps)[:, None]


class Tuned(NamedTuple):
    beta: Array
    intercept: Array
    sigma: Array
    weights: Array  # of the rows after the presample
    shrinkage: float
    guard: Guard


def default_lags(n_rows: int) -> int:
    return min(12 if n_rows > FINE_ROWS else 8, max(n_rows // 12, 1))


class Autoregressions(NamedTuple):
    """Each series' regression on its own clipped lags."""

    history: Array  # (q, rows + lags), standardised
    target: Array  # (q, rows)

    def _groups(self) -> Iterator[tuple[slice, Array]]:
        """A few series at a time, and their columns (series, rows, lags + 1), of which the target is the last."""
        q, rows = self.target.shape
        lags = self.history.shape[1] - rows
        size = max(BLOCK_ENTRIES // (rows * (lags + 1)), 1)
        for series in (slice(first, first + size) for first in range(0, q, size)):
            lagged = sliding_window_view(self.history[series, :-1], lags, axis=1)[..., ::-1]
            columns = np.empty((len(lagged), rows, lags + 1))
            np.clip(lagged, -CLIP, CLIP, out=columns[..., :-1])
            columns[..., 0], columns[..., -1] = np.clip(lagged[..., 0], -FIRST_CLIP, FIRST_CLIP), self.target[series]
            yield series, columns

    def regressions(self, weights: Array, shared: Array | None = None) -> tuple[Regressions, Array]:
        """Under weights (rows,) or (q, rows), and the columns' means (q, lags + 1)."""
        means = []

        def centred_groups() -> Iterator[Array]:
            for series, group in self._groups():
                columns, mean = centred(group, weights if weights.ndim == 1 else weights[series])
                means.append(mean)
                yield columns

        products = Regressions.of(centred_groups(), np.empty((weights.shape[-1], 0)) if shared is None else shared)
        return products, np.concatenate(means)

    def residuals(self, coefs: Array, means: Array) -> Array:
        """(q, rows)."""
        rows = self.target.shape[1]
        clipped, first = np.clip(self.history, -CLIP, CLIP), np.clip(self.history, -FIRST_CLIP, FIRST_CLIP)
        errors = self.target - (means[:, -1] - np.sum(means[:, :-1] * coefs, axis=1))[:, None]
        for lag, coef in enumerate(coefs.T, start=1):
            errors -= coef[:, None] * (first if lag == 1 else clipped)[:, -lag - rows : -lag]
        return errors


def _tame(own: Autoregressions, decay: Array, given: Array) -> tuple[Array, Array, Array]:
    """Weights that level the rows' volatility, errors within Huber's limit, and what was cut."""
    weights, q = given, len(own.target)
    for _ in range(2):
        products, means = own.regressions(weights)
        errors = own.residuals(ridge(products.own, 2 * np.diag(decay)), means)
        variance = np.maximum(errors**2 @ weights / weights.sum(), 1e-12)[:, None]
        volatility = np.mean(errors**2 / variance, axis=0)
        # With few series one row's squares say little, so they are pooled with the average row's.
        pooled = q * volatility + POOLED_SERIES * np.average(volatility, weights=weights)
        volatility = pooled / (q + POOLED_SERIES)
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


def _shared_part(shared: Array, left: Array, variance: float) -> Array:
    """The regression of what own lags leave on everyone's lags, under the prior that the scaling of `shared` states."""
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
    return record["beta"]


def _refined(own: Autoregressions, errors: Array, discount: Array, prior: Array, memory: float) -> tuple[Array, Array]:
    """Own lags and intercepts under each series' own volatility and t errors, with a prior learned across series."""
    squares = errors**2
    typical = np.quantile(squares, 0.75, axis=1, keepdims=True) + 1e-12
    local = smoothed(np.minimum(squares, 25 * typical).T, memory).T
    local += 0.1 * local.mean(axis=1, keepdims=True) + 1e-12
    products, means = own.regressions(discount * (TAIL_DEGREES + 1) / (TAIL_DEGREES * local + squares))
    moments, covariance = products.own, np.diag(prior)
    for _ in range(4):  # EM steps for that prior's covariance
        posterior = np.linalg.inv(moments[:, :-1, :-1] + np.linalg.inv(covariance))
        coefs = (posterior @ moments[:, :-1, -1:])[..., 0]
        scatter = coefs.T @ coefs + posterior.sum(axis=0) + POOLED_SERIES * np.diag(prior)
        covariance = scatter / (len(errors) + POOLED_SERIES)
    return coefs, means[:, -1] - np.sum(means[:, :-1] * coefs, axis=1)


def _error_covariance(errors: Array, weights: Array, used: float) -> Array:
    """The covariance of errors that are cut at the largest surprise. This is ours.

    It is shrunk towards its diagonal by q / (q + 4 T), and multiplied by 1 + 2 used / T: the `used` coefficients made
    the errors smaller in the sample, and will make them larger out of it.
    """
    usual = np.quantile(errors[weights > 0] ** 2, 0.9, axis=0) / 2.7  # 2.7 is that quantile of a squared normal
    limit = np.sqrt(LARGEST_SURPRISE * usual) + 1e-6 * errors.std(axis=0)
    kept = np.clip(errors, -limit, limit)
    sigma = (kept.T * weights) @ kept / weights.sum()
    share = len(sigma) / (len(sigma) + 4 * len(errors))
    return ((1 - share) * sigma + share * np.diag(np.diag(sigma))) * (1 + 2 * used / len(errors))


class _Shared(NamedTuple):
    """The first estimates, under the priors that fit best."""

    weights: Array
    variance: float  # of the shared prior
    own_deviation: float
    own_coefs: Array
    own_means: Array
    coefs: Array  # of the shared lags
    means: Array


def _fit_shared(own: Autoregressions, lagged: Array, decay: Array, given: Array, discount: Array) -> _Shared:
    """Weigh the rows, choose how tight the two priors are, and regress what own lags leave on the shared lags."""
    q, rows = own.target.shape
    weights, kept, cut = _tame(own, decay, given)
    weights = weights * discount / np.maximum(given, 1e-300)
    weights /= weights.mean()
    penalties = np.outer(kept**2 @ weights / rows + 1e-12, decay) / OWN_DEVIATIONS[:, None, None] ** 2
    tamed = own._replace(target=own.target - cut)
    del kept, cut
    shared, shared_means = centred(lagged, weights)
    deviations = np.sqrt(np.mean(shared[:, :q] ** 2, axis=0)) + 1e-12
    unit = 1 / np.outer(np.arange(1, lagged.shape[1] // q + 1), deviations).ravel()
    shared *= unit
    products, means = tamed.regressions(weights, shared)
    coefs, place, variance = best_tightness(products, penalties, SHARED_DEVIATIONS**2)
    cross = _shared_part(shared, (tamed.residuals(coefs, means) * np.sqrt(weights)).T, LOOSENING * variance) * unit
    return _Shared(weights, variance, OWN_DEVIATIONS[place], coefs, means, cross, shared_means)


def _robust_units(counted: Array) -> tuple[Array, Array]:
    centre = np.median(counted, axis=0)
    scale = np.quantile(np.abs(counted - centre), 0.9, axis=0) / 1.645
    scale = np.where(scale > 0, scale, counted.std(axis=0))
    if not scale.all():
        raise Refusal(Status.NUMERICAL_FAILURE)
    return centre, scale


def fit_forecaster(y: Array, lags: int, given: Array) -> Tuned:
    """`given` holds the user's weights, for the rows after the presample."""
    rows, q = y[lags:].shape
    is_fine = len(y) > FINE_ROWS
    shared_lags = min(lags, 3 if is_fine else 2)
    decay = np.arange(1.0, lags + 1) ** 3
    discount = given * 0.5 ** (np.arange(rows)[::-1] / (HALF_LIFE * len(y)))

    centre, scale = _robust_units(y[lags:][given > 0])
    guard, history = Guard(centre, scale, MEMORIES[is_fine]), np.ascontiguousarray(((y - centre) / scale).T)
    own = Autoregressions(history, history[:, lags:])
    lagged = lag_matrix(np.clip(history.T[lags - shared_lags :], -CLIP, CLIP), shared_lags)
    shared = _fit_shared(own, lagged, decay, given, discount)

    # Estimate the own lags again beside the shared part, and return to the units of the data.
    offset = shared.coefs @ shared.means
    own = own._replace(target=own.target - shared.coefs @ lagged.T + offset[:, None])
    del lagged
    errors, prior = own.residuals(shared.own_coefs, shared.own_means), shared.own_deviation**2 / decay
    coefs, level = _refined(own, errors, discount, prior, 0.93 if is_fine else 0.8)
    beta = on_diagonal(coefs)
    beta[:, : q * shared_lags] += shared.coefs
    beta *= scale[:, None] / np.tile(scale, lags)
    intercept = centre + scale * (level - offset) - beta @ np.tile(centre, lags)
    errors = y[lags:] - guard.fitted(beta, intercept, y)
    used = min(lags, 4) + rows * shared.variance / (1 + rows * shared.variance) * q / 2
    sigma = _error_covariance(errors, discount, used)
    return Tuned(beta, intercept, sigma, shared.weights, 1 / (shared.variance * rows), guard)
