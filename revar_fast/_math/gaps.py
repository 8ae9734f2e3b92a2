"""Calls to the kernels for a sample with missing cells. docs/method.md has the mathematics."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._kernels import gap_bindings
from .._system.blas import single_threaded_blas
from .._system.limits import check_memory
from .._system.types import Array
from . import estimator, recursions
from .estimator import Refusal, Spec, Status, moments_of_fewer_lags
from .level_pull import Pull, estimated_beside
from .rows import Weighting

NO_NOISE = np.empty((0, 0))
GAP_SHRINKAGE = 1.0  # times q / T


class Conditional(NamedTuple):
    """The cells of a sample, given all that were observed."""

    llf: float  # of the observed cells
    mean: Array
    std: Array
    deviations: Array  # from the means, of the last few missing cells: a row for each row of the noise


class Estimated(NamedTuple):
    record: Any
    llf: float  # with several specs, of the last
    moments: Array  # the expected ones, from which the record was estimated
    gap_shrinkage: float


def observed_means(rows: Array) -> Array:
    is_seen = ~np.isnan(rows)
    return np.where(is_seen, rows, 0).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)


def _walks(rows: Array) -> Array:
    """(3, q): the mean and variance of the changes, and where that drift puts the first row, less the series' mean."""
    changes, first = np.diff(rows, axis=0), np.isnan(rows).argmin(axis=0)
    drift = observed_means(changes)
    start = rows[first, range(rows.shape[1])] - first * drift
    return np.array([drift, observed_means((changes - drift) ** 2), start - observed_means(rows)])


def prior_of(rows: Array, persistent: Array | bool = False) -> Array:
    """(5, q): the mean and variance of each series' observed cells, and the variance that its own lag leaves.

    Then, for a series in levels, the mean and variance of its changes. Such a series may have begun far from the mean
    of its observed cells, and its variance allows for that. One cause is its drift. The other is that a random walk,
    n rows before m observed ones, has 2 + 6 n / m times the variance that those have around their mean.
    """
    mean = observed_means(rows)
    centred = rows - mean
    variance, changes = observed_means(centred**2), observed_means(np.diff(centred, axis=0) ** 2)
    # For an autocorrelation r, the changes have the variance 2 (1 - r) v, and the lag leaves (1 - r^2) v.
    distance = np.where(changes > 0, changes, 2 * variance) / np.maximum(2 * variance, 1e-300)
    left = variance * np.minimum(distance, 1) * (2 - np.minimum(distance, 1))
    drift, walk, start = _walks(rows) * persistent if np.any(persistent) else np.zeros((3, len(mean)))
    is_missing = np.isnan(rows)
    wandering = np.where(persistent, 2 + 6 * is_missing.argmin(axis=0) / np.maximum((~is_missing).sum(axis=0), 1), 1)
    return np.array([mean, variance * wandering + start**2, left, drift, walk])


class Incomplete(NamedTuple):
    """A sample in which NaN marks a missing cell.

    The model says nothing of a cell in a row that it does not explain, such as one of the first p. Such a cell is
    taken to be normal, with the mean and variance in `prior`. A series in levels instead walks back from the last of
    those rows.
    """

    y: Array
    terms: Array
    prior: Array
    weighting: Weighting | None = None
    volatility: Array | None = None  # like y: the factor on each error's deviation. Only `given` allows for it.
    pull: Pull | None = None  # which the estimates hold as it is

    def _data(self, spec: Spec) -> tuple[Array, Array, Array, Array | None]:
        if self.y.size * (spec.lags + 1) * spec.n_series > 1e7:  # with less, even the widest band fits
            size = 8 * gap_bindings.workspace_size(spec, self.y)
            check_memory(size, "the covariances of the missing cells", "Use fewer lags, or drop the emptiest series")
        return self.y, self.terms, self.prior, None if self.weighting is None else self.weighting.at(spec.lags)[None]

    def _condition(self, beta: Array, sigma: Array, drift: Array, noise: Array, with_moments: bool) -> tuple[Any, ...]:
        q = len(sigma)
        spec = Spec(n_series=q, lags=beta.shape[1] // q, n_terms=self.terms.shape[1])
        beta, sigma, drift = map(np.ascontiguousarray, (beta, sigma, np.broadcast_to(drift, self.y.shape)))
        sharpness = None if self.volatility is None else np.ascontiguousarray(1 / self.volatility)
        with estimator.blas_guard(spec):
            found = gap_bindings.condition(spec, *self._data(spec), beta, sigma, drift, sharpness, noise, with_moments)
        if not np.isfinite(found[0]):
            raise Refusal(Status.NUMERICAL_FAILURE)
        return found

    def drift(self, estimates: Any) -> Array:
        with single_threaded_blas():
            return recursions.drift(estimates["intercept"], estimates["term_coefs"], self.terms)

    def given(self, beta: Array, sigma: Array, drift: Array, noise: Array = NO_NOISE) -> Conditional:
        """`drift` has a row for each row of y, and `noise` a column for each of the last few missing cells."""
        deviations = np.array(noise, order="C")
        llf, mean, std, _ = self._condition(beta, sigma, drift, deviations, False)
        return Conditional(llf, mean, std, deviations)

    def moments(self, spec: Spec, guess: Any = None) -> Array:
        """The expected moments under some estimates, whose lags may differ from the spec's.

        Without them, each series follows its own lag alone.
        """
        q = spec.n_series
        if guess is None:
            mean, variance, left = self.prior[:3]
            roots = np.sqrt(np.maximum(1 - left / variance, 0)) * min(spec.lags, 1)
            beta, sigma = np.diag(roots)[:, : q * spec.lags], np.diag(variance * (1 - roots**2))
            drift = mean * (1 - roots)
        else:
            beta, sigma, drift = guess["beta"], guess["sigma"], self.drift(guess)
        widest = spec._replace(lags=max(spec.lags, beta.shape[1] // q))
        padded = np.zeros((q, q * widest.lags))
        padded[:, : beta.shape[1]] = beta
        moments = self._condition(padded, sigma, drift, NO_NOISE, True)[-1]
        return moments if widest.lags == spec.lags else moments_of_fewer_lags(widest, moments, spec.lags)

    def iterate(
        self, spec: Spec, guess: Any = None, start: Array | None = None, is_rough: bool = False, n_jobs: int = 1
    ) -> Estimated:
        """The EM algorithm for this very spec, from a guess at the estimates. The record has its status."""
        moments = self.moments(spec, guess)
        nothing = np.empty((0, spec.n_series))
        known = (nothing if start is None else start, nothing if self.pull is None else self.pull.coefs)
        needed = 0 if spec.gap_shrinkage else spec.rows_needed - spec.lags
        with estimator.blas_guard(spec):
            crew = estimator.search_crew(spec, n_jobs)
            numbers, llf = gap_bindings.estimate(spec, *self._data(spec), moments, *known, needed, is_rough, crew)
        record = np.frombuffer(numbers, spec.record)[0]
        if self.pull is not None:
            record["own_coefs"][0] += self.pull.coefs.diagonal()
        return Estimated(record, llf, moments, spec.gap_shrinkage)

    def estimate(
        self,
        specs: Sequence[Spec],
        nobs: int,
        guess: Any = None,
        start: Array | None = None,
        is_rough: bool = False,
        n_jobs: int = 1,
    ) -> Estimated:
        """The same, with the gaps shrunk if the likelihood has no maximum. Of several specs the last fills for all.

        The shrinkage is ours: each missing cell's variance is raised by q / T times that of its series' one-step
        error, as the analysis preset raises that of every error. A tenth to three times that did as well.
        """
        spec = specs[-1]
        found = self.iterate(spec, guess, start, is_rough, n_jobs)
        if found.record["status"] == Status.TOO_MANY_GAPS:
            found = self.iterate(
                spec._replace(gap_shrinkage=GAP_SHRINKAGE * spec.n_series / nobs), guess, start, is_rough, n_jobs
            )
        if found.record["status"] != Status.OK:
            raise Refusal(found.record["status"], spec, found.moments)
        solvers = (partial(estimator.estimate, [other], nobs=nobs, start=None, n_jobs=n_jobs) for other in specs[:-1])
        others = [estimated_beside(self.pull, solve, found.moments, spec.n_terms) for solve in solvers]
        if not others:
            return found
        return found._replace(record=estimator.average(np.array([one]) for one in (*others, found.record))[0])
