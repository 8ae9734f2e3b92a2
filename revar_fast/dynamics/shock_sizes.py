"""The error in the size of a shock that resampling misses, under fat tails or clustered volatility.

A size is the root of a mean of squares, whose variance is their long-run variance over T. Runs of a few rows hold only
part of that. And a calm sample understates both a size and its error, so each shock gets at least the mean of all the
shocks' long-run variances. What the replicates lack is added to them as noise. This is ours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math.volatility import has_fat_tails
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.volatility import studentised_errors, volatility_changes
from ..resampling.plan import Plan
from .shocks import ORTHOGONAL, Shocks

N_COSINES = 6  # of the lowest frequencies (Müller 2007); 3 or 12 move the coverage by at most a point


class SizeNoise(NamedTuple):
    deviations: Array  # (shocks,): of the logarithm of each size
    places: Array  # in the order of all the shocks, so that asking for fewer changes no draw
    key: Array

    def factors(self, replicates: Replicates) -> Array | float:
        """(replicates, 1, shocks). True parameters get none."""
        is_drawn = replicates.reweighted is not None or not replicates.are_exact
        if not is_drawn or (replicates.numbers < 0).any():
            return 1.0
        seeds = ([*(~self.key).tolist(), number] for number in replicates.numbers.tolist())
        noise = [np.random.default_rng(seed).standard_normal(self.places.max() + 1)[self.places] for seed in seeds]
        return np.exp(self.deviations * np.reshape(noise, (-1, 1, len(self.places))))


def _squares(errors: Array, impact: Array) -> Array:
    """Of the shocks along these columns, over their mean and less 1."""
    squares = (errors @ np.linalg.solve(errors.T @ errors, impact)) ** 2
    return squares / np.maximum(squares.mean(axis=0), 1e-300) - 1


def _in_no_order(sigma: Array) -> Array:
    """The impact of uncorrelated shocks, from the symmetric root of the errors' correlations."""
    deviations = np.sqrt(np.diag(sigma))[:, None]
    variances, vectors = np.linalg.eigh(sigma / deviations / deviations.T)
    return deviations * (vectors * np.sqrt(np.maximum(variances, 0)) @ vectors.T)


def _long_run_variances(squares: Array) -> Array:
    count = len(squares)
    waves = np.cos(np.pi * np.outer(np.arange(1, N_COSINES + 1), np.arange(count) + 0.5) / count)
    return np.maximum(2 / count * np.mean((waves @ squares) ** 2, axis=0), np.mean(squares**2, axis=0))


def _variances_in_runs(squares: Array, length: int) -> Array:
    sums = np.cumsum(np.vstack([squares, squares[:length]]), axis=0)
    return np.mean((sums[length:] - sums[:-length]) ** 2, axis=0) / length


def size_noise(plan: Plan, shocks: Shocks) -> SizeNoise | None:
    fit = plan.fit
    if not (plan.rule.corrects and shocks.is_in_deviations) or shocks.kind == "signs":
        return None
    with single_threaded_blas():
        errors = studentised_errors(fit)
        if not (volatility_changes(fit) or has_fat_tails(errors)):
            return None
        impact = shocks.every_impact(fit.beta, fit.sigma)
        squares = _squares(errors, impact)
        usual = _long_run_variances(_squares(errors, _in_no_order(fit.sigma))).mean()
        needed = np.maximum(_long_run_variances(squares), usual)
        lacking = np.maximum(needed - _variances_in_runs(squares, round(plan.block_length or 1)), 0)
    columns = shocks.among(np.arange(impact.shape[1]))
    places = np.argsort(shocks.order)[columns] if shocks.kind in ORTHOGONAL else columns
    return SizeNoise(np.sqrt(lacking[columns] / len(errors)) / 2, places, plan.key)
