"""How much each series follows the levels of the others. This is ours.

The prior of `own_lag_prior.py` all but forbids that. So each equation of the error-correction form gets one more term,

    change_i = ... + pull_i' level,      pull_i normal, with the deviation tau_i for each level,

in units of the one-step errors. Each tau_i is one of `DEVIATIONS`, with chances that are learned from all the
equations. The estimate and the draws average over them. Every other coefficient is integrated out under its own prior.

The estimator itself never sees this term. It is given the moments of y less the mean pull, which is then added back.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._system.types import Array
from .arrays import large_inverse, single
from .own_lag_prior import Prior, left_by, level_columns, own_ridges, shared_ridge
from .persistence import net_of
from .random_numbers import single_normals, stratified_uniforms

# examples/long_run_study.py tries other values of these four.
DEVIATIONS = np.r_[0, np.geomspace(0.001, 0.064, 7)]  # from no pull to one that hardly binds
OWN_PULL = 3  # a series that follows others also returns from its own departures, by this many times as much
TEMPER = 0.15  # on the log of the evidence, which a break in a trend would overstate
PRIOR_COUNT = 0.05  # of equations, with which each deviation starts
STEPS = 200  # of the EM algorithm for the chances, which is slow where the evidence is flat
NOTABLE = 0.008  # the least deviation at which a series is said to follow others


class Pull(NamedTuple):
    """What a fit keeps."""

    coefs: Array  # (q, q): on the first lag, in the data's units
    chances: Array  # (q,): that each series follows the others notably


class PullDraws(NamedTuple):
    """What draws need of a `PullLaw`, in single precision."""

    cumulated_chances: Array  # (q, deviations - 1)
    departures: Array  # (q, deviations, m): the mean under each deviation, less the mean over them
    deviations: Array
    directions: Array
    weights: Array
    own_slopes: Array
    kept_of_levels: Array  # (m, n)
    kept_of_own: Array  # (q, p, n)
    error_root: Array

    def changes(self, generator: np.random.Generator, count: int) -> Array:
        """(q, count, n): draws less the mean, with what the other coefficients take back.

        One uniform number picks every equation's deviation, since what misleads one about the long run misleads all.
        """
        q, m = self.weights.shape
        uniforms = stratified_uniforms(generator, count)
        picked = np.arange(q)[:, None], np.sum(self.cumulated_chances[..., None] < uniforms, axis=1)
        noise = self.error_root @ single_normals(generator, (q, count * m))
        along = self.departures[picked] + self.deviations[picked] * (noise.reshape(q, count, m) @ self.directions)
        pull = along @ self.directions.mT * self.weights[:, None]
        changes = (pull.reshape(-1, m) @ self.kept_of_levels).reshape(q, count, -1)
        changes -= pull @ self.own_slopes.mT @ self.kept_of_own
        return changes


class PullLaw(NamedTuple):
    """The posterior of the pulls on m levels, in standard units. Each equation has its own principal directions."""

    levels: Array  # (m,): their places among the n regressors
    chances: Array  # (q, deviations)
    drawn_chances: Array  # half of the draws take the evidence as it is, since its tempering is in doubt too
    means: Array  # (q, deviations, m), along the directions
    deviations: Array  # the same
    directions: Array  # (q, m, m), orthogonal
    weights: Array  # (q, m): the prior deviation of each level, over tau
    own_slopes: Array  # (q, p, m): how much of a pull each own coefficient takes back
    kept: Array  # (n, n): what the shared coefficients leave of a change in any others
    error_root: Array  # (q, q): of the errors' correlations

    @property
    def _mean_along(self) -> Array:
        return np.einsum("ik,ikm->im", self.chances, self.means)

    @property
    def mean(self) -> Array:
        """(q, m)."""
        return self.weights * (self.directions @ self._mean_along[..., None])[..., 0]

    def for_a_fit(self, scale: Array) -> Pull:
        q = len(scale)
        coefs = np.zeros((q, q))
        coefs[:, self.levels % q] = self.mean
        return Pull(coefs * scale[:, None] / scale, self.chances[:, DEVIATIONS > NOTABLE * 0.99].sum(axis=1))

    def for_draws(self) -> PullDraws:
        return PullDraws(
            cumulated_chances=self.drawn_chances.cumsum(axis=1)[:, :-1],
            departures=single(self.means - self._mean_along[:, None]),
            deviations=single(self.deviations),
            directions=single(self.directions),
            weights=single(self.weights),
            own_slopes=single(self.own_slopes),
            kept_of_levels=single(self.kept[self.levels]),
            kept_of_own=single(self.kept.reshape(-1, len(self.weights), len(self.kept)).swapaxes(0, 1)),
            error_root=single(self.error_root),
        )


class _Regressions(NamedTuple):
    """Of each series on the levels, with all its other coefficients integrated out."""

    moments: Array  # (q, m + 1, m + 1): of the levels, and then of the series
    own_slopes: Array
    kept: Array


def _on_the_levels(prior: Prior, levels: Array) -> _Regressions:
    q, n = prior.own.shape
    lagged, cross = prior.joint[:n, :n], prior.joint[:n, n:]
    own, equations = np.arange(n).reshape(-1, q).T, np.arange(q)[:, None]

    # The shared coefficients have one prior in every equation, so they go first.
    ridge = shared_ridge(prior.spec, lagged, np.ones(q))
    precision = large_inverse(lagged + ridge)
    kept = ridge.diagonal()[:, None] * precision
    kept[levels] = ridge[np.ix_(levels, levels)] @ precision[levels]
    with_levels, with_y = kept @ lagged[:, levels], kept @ cross
    moments = np.empty((q, len(levels) + 1, len(levels) + 1))
    moments[:, :-1, :-1] = with_levels[levels]
    moments[:, :-1, -1] = moments[:, -1, :-1] = with_y[levels].T
    moments[:, -1, -1] = prior.joint.diagonal()[n:] - np.sum(cross * (precision @ cross), axis=0)

    of_own = kept[own] @ lagged[own].mT + own_ridges(prior.spec, lagged.diagonal())[own][..., None] * np.eye(n // q)
    with_own = np.dstack([with_levels[own], with_y[own, equations]])
    slopes = np.linalg.solve(of_own, with_own)
    return _Regressions(moments - with_own.mT @ slopes, slopes[..., :-1], kept)


def _chances(evidence: Array) -> Array:
    """(q, deviations), from the log marginal likelihoods."""
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    counts = np.ones(evidence.shape[1])
    for _ in range(STEPS):
        counts = counts * (1 / (likelihood @ counts) @ likelihood) + PRIOR_COUNT
    return likelihood * counts / (likelihood @ counts)[:, None]


def trust_in(y: Array, terms: Array, weights: Array) -> Array:
    """(q,): 2 / (kurtosis - 1) of each series' changes net of the terms, and at most 1. NaN is a gap.

    A normal likelihood overstates by the inverse of that what a sample tells of a variance, and the evidence for a
    pull is a fall in variance. So fat tails and changing volatility temper it further.
    """
    changes, moves = np.where(weights[1:, None] > 0, np.diff(y, axis=0), np.nan), np.diff(terms, axis=0)
    changes = np.ma.masked_invalid([net_of(moves, one) if np.isfinite(one).any() else one for one in changes.T]).T
    squares = (changes - changes.mean(axis=0)) ** 2 * weights[1:, None]
    kurtosis = ((squares / squares.mean(axis=0)) ** 2).mean(axis=0).filled(3)
    return 2 / (np.maximum(kurtosis, 3) - 1)


def learn_pull(prior: Prior, nobs: int, trust: Array) -> PullLaw | None:
    """None if no series is in levels. `trust` is that of `trust_in`."""
    q = len(prior.scale)
    levels = np.flatnonzero(level_columns(prior.spec))
    if not levels.size:
        return None
    moments, own_slopes, kept = _on_the_levels(prior, levels)
    weights = np.where(levels % q == np.arange(q)[:, None], np.hypot(1, OWN_PULL), 1.0)
    variances, directions = np.linalg.eigh(moments[:, :-1, :-1] * weights[:, None] * weights[..., None])
    variances = np.maximum(variances, 0)[:, None]
    scores = (moments[:, -1:, :-1] * weights[:, None]) @ directions

    def under(deviations: Array) -> tuple[Array, Array, Array]:
        """The posterior means and deviations, and the log marginal likelihoods."""
        inverse_ridges = nobs * deviations[:, None] ** 2
        gains = inverse_ridges / (1 + inverse_ridges * variances)
        left = np.maximum(moments[:, -1, -1:] - np.sum(gains * scores**2, axis=-1), 1e-12)
        evidence = -(np.log1p(inverse_ridges * variances).sum(axis=-1) + nobs * np.log(left)) / 2
        return gains * scores, np.sqrt(gains * left[..., None] / nobs), evidence

    # Learned among the loosened deviations, the chances would undo that loosening.
    evidence = under(DEVIATIONS)[2]
    means, deviations, _ = under(DEVIATIONS * prior.loosening)
    chances = _chances(TEMPER * trust[:, None] * evidence)
    errors = left_by(prior.own, prior.joint)[0] + prior.spec.error_shrinkage * np.eye(q)
    return PullLaw(
        levels=levels,
        chances=chances,
        drawn_chances=(chances + _chances(evidence)) / 2,
        means=means,
        deviations=deviations,
        directions=directions,
        weights=weights,
        own_slopes=own_slopes,
        kept=kept,
        error_root=np.linalg.cholesky(errors) / np.sqrt(errors.diagonal())[:, None],
    )


def less_pull(moments: Array, columns: Array | slice, coefs: Array) -> Array:
    """The moments when y, which has the last columns, loses `coefs` times those others.

    They may be a stack, and may have a row of means.
    """
    y = slice(moments.shape[-1] - len(coefs), moments.shape[-1])
    moments = moments.copy()
    moments[..., y] -= moments[..., columns] @ coefs.T
    moments[..., y, :] -= coefs @ moments[..., columns, :]
    return moments


def estimated_beside(pull: Pull | None, estimate: Callable[[Array], Any], moments: Array, n_terms: int) -> Any:
    """The record or records that `estimate` gives for these moments, with the pull held as it is."""
    if pull is None:
        return estimate(moments)
    q = len(pull.coefs)
    records = estimate(less_pull(moments, slice(n_terms, n_terms + q), pull.coefs)).copy()
    records["beta"][..., :q] += pull.coefs
    records["own_coefs"][..., 0, :] += pull.coefs.diagonal()
    return records
