"""The mathematics of preset="forecast". docs/forecasting.md gives the reasons for each step.

It knows no dates. A long sample is taken to be a finer one, and gets more lags and longer memories.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._system.types import Array
from . import estimator
from .arrays import lag_matrix
from .estimator import Refusal, Spec, Status
from .priors import Regressions, best_tightness, by_series, centred, on_diagonal, ridge, smoothed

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


def _residuals(own: Array, coefs: Array, means: Array) -> Array:
    """(q, rows)."""
    return ((own - means[:, None]) @ np.column_stack([-coefs, np.ones(len(coefs))])[..., None])[..., 0]


def _tame(own: Array, decay: Array, given: Array) -> tuple[Array, Array, Array]:
    """From autoregressions: weights that level the rows' volatility, errors within Huber's limit, and what was cut."""
    weights = given
    for _ in range(2):
        columns, means = centred(own, weights)
        errors = _residuals(own, ridge(columns.mT @ columns, 2 * np.diag(decay)), means)
        variance = np.maximum(errors**2 @ weights / weights.sum(), 1e-12)[:, None]
        volatility = np.mean(errors**2 / variance, axis=0)
        # With few series one row's squares say little, so they are pooled with the average row's.
        pooled = len(own) * volatility + POOLED_SERIES * np.average(volatility, weights=weights)
        volatility = pooled / (len(own) + POOLED_SERIES)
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
    columns = np.hstack([shared, left])
    joint = columns.T @ columns / rows
    joint[np.diag_indices(n + q)] += np.concatenate(
        [np.full(n, 1 / (variance * rows)), np.diag(joint)[n:] / rows + 1e-12]
    )
    spec = Spec(n_series=q, lags=n // q, constant=True, effort=1)
    record = averaged_over_ranks(np.vstack([joint, np.zeros(n + q)]), spec, rows)
    if record["status"] != Status.OK:
        raise Refusal(Status.NUMERICAL_FAILURE)
    return record["beta"]


def _refined(own: Array, errors: Array, discount: Array, prior: Array, memory: float) -> tuple[Array, Array]:
    """Own lags and intercepts under each series' own volatility and t errors, with a prior learned across series."""
    squares = errors**2
    typical = np.quantile(squares, 0.75, axis=1, keepdims=True) + 1e-12
    local = smoothed(np.minimum(squares, 25 * typical).T, memory).T
    local += 0.1 * local.mean(axis=1, keepdims=True) + 1e-12
    columns, means = centred(own, discount * (TAIL_DEGREES + 1) / (TAIL_DEGREES * local + squares))
    moments, covariance = columns.mT @ columns, np.diag(prior)
    for _ in range(4):  # EM steps for that prior's covariance
        posterior = np.linalg.inv(moments[:, :-1, :-1] + np.linalg.inv(covariance))
        coefs = (posterior @ moments[:, :-1, -1:])[..., 0]
        scatter = coefs.T @ coefs + posterior.sum(axis=0) + POOLED_SERIES * np.diag(prior)
        covariance = scatter / (len(own) + POOLED_SERIES)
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


def fit_forecaster(y: Array, lags: int, given: Array) -> Tuned:
    """`given` holds the user's weights, for the rows after the presample."""
    rows, q = y[lags:].shape
    is_fine = len(y) > FINE_ROWS
    shared_lags = min(lags, 3 if is_fine else 2)

    # Standardise robustly, and clip the lags.
    counted = y[lags:][given > 0]
    centre = np.median(counted, axis=0)
    scale = np.quantile(np.abs(counted - centre), 0.9, axis=0) / 1.645
    scale = np.where(scale > 0, scale, counted.std(axis=0))
    guard = Guard(centre, scale, MEMORIES[is_fine])
    if not scale.all():
        raise Refusal(Status.NUMERICAL_FAILURE)
    z = (y - centre) / scale
    lagged, decay = np.clip(lag_matrix(z, lags), -CLIP, CLIP), np.arange(1.0, lags + 1) ** 3
    own = by_series(lagged, z[lags:])
    own[..., 0] = np.clip(z[lags - 1 : -1].T, -FIRST_CLIP, FIRST_CLIP)

    # Weigh the rows, and choose how tight the two priors are.
    discount = given * 0.5 ** (np.arange(rows)[::-1] / (HALF_LIFE * len(y)))
    weights, kept, cut = _tame(own, decay, given)
    weights = weights * discount / np.maximum(given, 1e-300)
    weights /= weights.mean()
    tamed = own.copy()
    tamed[..., -1] -= cut
    columns, means = centred(tamed, weights)
    shared, shared_means = centred(lagged[:, : q * shared_lags], weights)
    unit = 1 / np.outer(np.arange(1, shared_lags + 1), np.sqrt(np.mean(shared[:, :q] ** 2, axis=0)) + 1e-12).ravel()
    penalties = np.outer(kept**2 @ weights / rows + 1e-12, decay) / OWN_DEVIATIONS[:, None, None] ** 2
    coefs, place, variance = best_tightness(Regressions(columns, shared * unit), penalties, SHARED_DEVIATIONS**2)
    cross = _shared_part(shared * unit, _residuals(columns, coefs, 0 * means).T, LOOSENING * variance) * unit

    # Estimate the own lags again beside the shared part, and return to the units of the data.
    own[..., -1] -= cross @ (lagged[:, : len(unit)] - shared_means).T
    coefs, level = _refined(
        own, _residuals(own, coefs, means), discount, OWN_DEVIATIONS[place] ** 2 / decay, 0.93 if is_fine else 0.8
    )
    beta = on_diagonal(coefs)
    beta[:, : len(unit)] += cross
    beta *= scale[:, None] / np.tile(scale, lags)
    intercept = centre + scale * (level - cross @ shared_means) - beta @ np.tile(centre, lags)
    errors = y[lags:] - guard.predict(beta, intercept, lag_matrix(y, lags))
    used = min(lags, 4) + rows * variance / (1 + rows * variance) * q / 2
    return Tuned(beta, intercept, _error_covariance(errors, discount, used), weights, 1 / (variance * rows), guard)
