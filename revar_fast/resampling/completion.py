"""Samples whose missing cells are drawn, so that methods for complete data can allow for the gaps.

Intervals use several such samples, by the data augmentation of Tanner and Wong (1987): the cells are drawn given the
parameters, and the parameters from their posterior given the completed sample. A test uses one, drawn under its null
hypothesis. That sample has the law of a complete one under the null, so the test keeps its size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._input import dates
from .._input.sample import Sample
from .._math.arrays import inverse
from .._math.persistence import before_its_start
from .._math.stability import dies_out, with_roots_scaled
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.predictors import Linear
from ..estimates.record import Estimates, Fit
from ..estimates.refitting import estimated_on
from ..estimates.regression import Regression
from .data_generating_process import DataGeneratingProcess, posterior_process, unrestricted_process, with_coefficients

MOST_COMPLETIONS = 20
MOST_TRIES = 8
SPARE_ROWS = 20  # beyond the fewest in which a test exists
SEED = 1  # so that the same fit has the same completed samples


class Completion(NamedTuple):
    fit: Estimates  # the same estimates, with a complete sample
    process: DataGeneratingProcess  # around the posterior mean in that sample


def _complete(sample: Sample, y: Array) -> Sample:
    return replace(sample, y=y, gaps=None)


def count_completions(fit: Estimates) -> int:
    """As many as the percentage of missing cells in the emptiest series (White, Royston and Wood 2011)."""
    share = 1 - Regression(fit).observations.min() / fit.nobs
    return min(max(math.ceil(100 * share), 1), MOST_COMPLETIONS)


def with_cells(fit: Estimates, y: Array) -> Estimates:
    return replace(fit, sample=_complete(fit.sample, y), gap_shrinkage=0.0, _known_moments=None)


def completion(fit: Estimates, y: Array) -> Completion:
    whole = with_cells(fit, y)
    return Completion(whole, posterior_process(whole, is_refitted=False))


def _predictor(fit: Estimates, process: DataGeneratingProcess, sigma: Array) -> Linear:
    model = process.beta, process.coefs[:, 0], process.coefs[:, 1:], sigma
    if kind_of(fit).is_linear:
        return type(Regression(fit).predictor)(fit.sample, fit.trend, *model)
    return Linear(fit.sample, fit.trend, *model)


def _drawn_sigma(sigma: Array, nobs: int, generator: np.random.Generator) -> Array:
    """An inverse Wishart. Its mean gives back the share q / T that a series' variance loses, given the others.

    Without that, each completed sample would fit its drawn cells more closely than the last.
    """
    q = len(sigma)
    lost = q / max(nobs - q, q) / inverse(sigma).diagonal()
    root = np.linalg.cholesky(nobs * (sigma + np.diag(lost)))
    noise = generator.standard_normal((nobs + q + 1, q))
    return root @ inverse(noise.T @ noise) @ root.T


def _drawn_beta(fit: Estimates, given: Completion, generator: np.random.Generator) -> Array:
    """The first of a few draws that would not explode over the longest gap. Such cells would feed on themselves."""
    assert given.process.posterior is not None
    rows = np.arange(len(fit.sample.y))[:, None]
    longest = np.max(rows - np.maximum.accumulate(np.where(np.isnan(fit.sample.y), -1, rows)))
    for _ in range(MOST_TRIES):
        beta = given.process.posterior.draws(generator, 1)[0]
        if dies_out(with_roots_scaled(beta, longest / (longest + 1)), fit.sigma):
            return beta
    return fit.beta


def _drawn_predictor(fit: Estimates, given: Completion, generator: np.random.Generator) -> Linear:
    """With parameters from the posterior in a completed sample."""
    process = with_coefficients(given.fit, given.process, _drawn_beta(fit, given, generator))
    sigma = given.process.sigma
    term_root = np.linalg.cholesky(Regression(given.fit).term_precision / fit.nobs)
    noise = np.linalg.cholesky(sigma) @ generator.standard_normal((len(sigma), len(term_root))) @ term_root.T
    process.coefs[:, int(fit.trend == "n") :] += noise
    return _predictor(fit, process, _drawn_sigma(sigma, fit.nobs, generator))


def completions(fit: Estimates, first: Completion | None = None) -> Iterator[Completion]:
    """The first has the cells that the fit itself draws."""
    generator = np.random.default_rng(SEED)
    found = first or completion(fit, Regression(fit).completed)
    yield found
    for _ in range(count_completions(fit) - 1):
        with single_threaded_blas():
            y = _drawn_predictor(fit, found, generator).completed(generator)
        found = completion(fit, y)
        yield found


def errors_of_filling(fit: Estimates) -> Array:
    """Shaped like y: the root mean squared error of the fit's filled cells, if the parameters are unknown too."""
    generator = np.random.default_rng(SEED + 1)
    data, filled = fit.sample.incomplete(fit.trend), Regression(fit).cells.mean
    each = math.ceil(MOST_COMPLETIONS / count_completions(fit))
    squares = []
    for given in completions(fit):
        with single_threaded_blas():
            drawn = [_drawn_predictor(fit, given, generator).cells(data, fit.sample.phases) for _ in range(each)]
        squares += [cells.std**2 + (cells.mean - filled) ** 2 for cells in drawn]
    errors = np.sqrt(np.mean(squares, axis=0))
    # A short sample makes levels seem to return, to their mean or to each other. Far back that decides everything.
    y = fit.sample.observed_values
    for j in np.flatnonzero(kind_of(fit).persistent_in_posterior & np.isnan(fit.sample.y[0])):
        mean, variance = before_its_start(y[:, j])
        before = slice(len(mean)), j
        errors[before] = np.fmax(errors[before], np.sqrt(variance + (mean - filled[before]) ** 2))
    return errors * np.isnan(fit.sample.y)


def _tested_span(fit: Estimates, n_equations: int) -> tuple[int, int]:
    """The rows in which every series has begun and none has ended, and others as far as a test needs more."""
    is_seen = ~np.isnan(fit.sample.y)
    start = int(is_seen.argmax(axis=0).max())
    stop = len(is_seen) - int(is_seen[::-1].argmax(axis=0).max())
    of_ols = 2 * fit.n_series + fit.lags + n_equations * (fit.own_order > 0)  # each has a regressor for its own lags
    needed = max(Regression(fit).spec.rows_needed, of_ols) + SPARE_ROWS
    start = max(min(start, stop - needed), 0)
    return start, min(max(stop, start + needed), len(is_seen))


def completed_for_a_test(
    fit: Fit, n_equations: int = 0, under_null: Callable[[Array], Array] | None = None
) -> tuple[Fit, str]:
    """The same model in a complete sample, and what was done to get that, for the `method` of the test.

    Rows before a series begins or after it ends are left out: over so long a run, an error in the law of the drawn
    cells would pass for evidence. Holes are drawn from a shrunken VAR, which does not repeat the fit's own noise.
    """
    sample, note = fit.sample, ""
    if sample.gaps is None:
        return fit, note
    start, stop = _tested_span(fit, n_equations)
    if stop - start < len(sample.y):
        rows = f"{start} to {stop - 1}" if sample.index is None else dates.span(sample.index[start:stop])
        note = f", on the rows {rows}"
    y = sample.y
    if n_drawn := np.count_nonzero(sample.gaps[start:stop]):
        with single_threaded_blas():
            beta = posterior_process(fit).beta if fit.lags else fit.beta
            process = unrestricted_process(fit, beta if under_null is None else under_null(beta))
            by_name = np.argsort(fit.names)  # so that a test does not depend on the order of the series
            y = _predictor(fit, process, process.sigma).reordered(by_name).completed(np.random.default_rng(SEED))
            y = np.ascontiguousarray(y[:, np.argsort(by_name)])
        note += f", with {n_drawn} missing {'cell' if n_drawn == 1 else 'cells'} drawn under the null"
    return estimated_on(fit, _complete(sample, y).rows(start, stop)), note
