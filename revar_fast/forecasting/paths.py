"""The future paths of a VAR, from last rows that may be uncertain, and through any values that are given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import recursions
from .._system.types import Array
from ..dynamics.shocks import Shocks
from ..model.var_fit import VARFit
from .given import Given
from .ragged_edge import LastRows, RaggedEdge


class Delivery(NamedTuple):
    """How the shocks of a scenario meet the given values."""

    shocks: Array  # (steps, k), in standard deviations
    errors: Array  # (steps, q): what they add to each step
    total: float  # their least sum of squares
    added: Array  # (rows, q, c): the loadings of the error that it adds to offset the other shocks by these alone


class Path(NamedTuple):
    """Each array has the rows of a ragged edge, if there is one, and then the steps."""

    values: Array  # (..., rows, q)
    revealed: Array  # (..., rows, q, c): its covariance with c standardised combinations of the given values
    carried: Array  # (..., rows, q, k): its loadings on the errors of the last rows' missing cells
    surprises: Array  # (..., c): those combinations
    delivery: Delivery | None = None


def loadings_of_given(beta: Array, impact: Array, given: Given) -> Array:
    """(..., c, steps k): of the given values, in order of time, on the k shocks of each step."""
    steps = len(given.values)
    responses = recursions.responses(beta, impact, steps)

    def at(when: Array, which: Array) -> Array:
        delay = when[:, None] - np.arange(steps)
        loadings = responses[..., np.maximum(delay, 0), which[:, None], :] * (delay >= 0)[..., None]
        return loadings.reshape(*beta.shape[:-2], len(when), steps * impact.shape[-1])

    return given.averaged(at)


def standard_shocks(impact: Array, sigma: Array) -> tuple[Array, Array]:
    """The impact of uncorrelated shocks of variance 1 that can do what these can; and those in terms of these."""
    root = np.linalg.cholesky(sigma)
    whitened = np.linalg.solve(root, impact)
    rotation, triangle = np.linalg.qr(whitened / np.linalg.norm(whitened, axis=-2, keepdims=True))
    return root @ rotation, np.linalg.inv(triangle)


def _least_shocks(beta: Array, impact: Array, given: Given, carried: Array) -> tuple[Array, Array, Array]:
    """For c orthonormal combinations of the shocks, and of the missing cells' errors, that move the given values.

    Returns their effect on the path (..., rows, q, c), their triangular effect on the given values (..., c, c), and
    their part in the shocks (..., steps, k, c).
    """
    steps, k = len(given.values), impact.shape[-1]
    loadings = np.concatenate([loadings_of_given(beta, impact, given), given.measured(carried)], -1)
    shocks, triangle = np.linalg.qr(loadings.mT)
    to_come = shocks[..., : steps * k, :].reshape(*beta.shape[:-2], steps, k, len(given.targets))
    effect = carried @ shocks[..., None, steps * k :, :]
    effect[..., -steps:, :, :] += recursions.propagate(beta, impact[..., None, :, :] @ to_come)
    return effect, triangle.mT, to_come


@dataclass(frozen=True, eq=False)
class Paths:
    """Future paths under any estimates, moved by the smallest shocks that make them meet the given values.

    In a scenario only some shocks move. The others keep their law, and are offset (Antolín-Díaz, Petrella and
    Rubio-Ramírez 2021).
    """

    history: Array  # its last p rows
    terms: Array
    given: Given
    volatility: Array | float = 1.0  # the factor on each step's resampled errors
    edge: RaggedEdge | None = None
    known_errors: Array | float = 0.0  # what a preset's limits on the lags add to the linear VAR
    last: LastRows | None = None  # for replicates that all have the fit's own estimates
    shocks: Shocks | None = None  # of a scenario
    before: Array | None = None  # the k rows before the first, if the draws are of changes over k rows

    @property
    def shape(self) -> tuple[int, ...]:
        n_late = 0 if self.edge is None else len(self.edge.gaps)
        steps, q = self.given.values.shape
        return n_late + steps, q

    def _free(self, estimates: Any, errors: Array | float, last: LastRows | None) -> tuple[Array, Array]:
        """`Path.values` and `Path.carried`, if nothing were given."""
        beta, (steps, q) = estimates["beta"], self.given.values.shape
        inputs = recursions.drift(estimates["intercept"], estimates["term_coefs"], self.terms) + errors
        if last is None:
            paths = recursions.forecast_paths(beta, self.history, inputs)
            carried = np.empty((*paths.shape, 0))
        else:
            first_lag, nothing = last.mean.shape[-2] - len(self.history), np.zeros((steps, q, last.loadings.shape[-1]))
            paths = recursions.forecast_paths(beta, last.mean[..., first_lag:, :], inputs)
            carried = recursions.propagate(beta, nothing, last.loadings[..., first_lag:, :, :])
            paths, carried = np.concatenate([last.mean, paths], -2), np.concatenate([last.loadings, carried], -3)
        return paths, carried

    def _meeting(self, free: Array, effect: Array, triangle: Array) -> tuple[Array, Array]:
        """The paths that meet the given values, and how much (..., c) of each combination that takes."""
        values, spans = self.given
        amounts = np.linalg.solve(triangle, self.given.targets[:, None] - self.given.measured(free[..., None]))
        paths = free + (effect @ amounts[..., None, :, :])[..., 0]
        ahead = paths[..., -len(values) :, :]
        ahead[:] = np.where(~np.isnan(values) & (spans == 1), values, ahead)  # which removes the rounding
        return paths, amounts[..., 0]

    def under(self, fit: VARFit, errors: Array | float, last: LastRows | None = None) -> Path:
        free, carried = self._free(vars(fit), errors, last)
        if not self.given.targets.size:
            return Path(free, np.empty((*free.shape, 0)), carried, np.empty(0))
        revealed, triangle, _ = _least_shocks(fit.beta, np.linalg.cholesky(fit.sigma), self.given, carried)
        values, surprises = self._meeting(free, revealed, triangle)
        if self.shocks is None:
            return Path(values, revealed, carried, surprises)
        impact, as_named = standard_shocks(self.shocks.impact(fit.beta, fit.sigma), fit.sigma)
        effect, own_triangle, parts = _least_shocks(fit.beta, impact, self.given, carried[..., :0])
        values, amounts = self._meeting(free, effect, own_triangle)
        shocks, added = parts @ amounts, revealed - effect @ np.linalg.solve(own_triangle, triangle)
        sizes = shocks @ as_named.T / self.shocks.size_factors(fit)
        delivery = Delivery(sizes, shocks @ impact.T, float(amounts @ amounts), added)
        return Path(values, revealed, carried, surprises, delivery)

    def _drawn_starts(self, replicates: Replicates) -> tuple[Array, LastRows | None]:
        """The errors to come, and the last rows of a ragged edge."""
        records, (steps, q) = replicates.records, self.given.values.shape
        if self.edge is None:
            return replicates.future_errors(steps), None
        # Further resampled errors, once whitened, are the shocks that draw the missing cells.
        last = self.last or self.edge.under(records)
        n_cells = last.loadings.shape[-1]
        errors, further = np.split(replicates.future_errors(steps + math.ceil(n_cells / q)), [steps], axis=1)
        shocks = np.linalg.solve(np.linalg.cholesky(records["sigma"]), further.mT).mT
        shocks = shocks.reshape(len(records), 1, further.shape[1] * q, 1)[..., :n_cells, :]
        loadings = np.broadcast_to(last.loadings, (len(records), *last.loadings.shape[-3:]))
        return errors, LastRows(last.mean + (loadings @ shocks)[..., 0], loadings)

    def __call__(self, replicates: Replicates) -> Array:
        beta, sigma = replicates.records["beta"], replicates.records["sigma"]
        errors, last = self._drawn_starts(replicates)
        paths, carried = self._free(replicates.records, errors * self.volatility + self.known_errors, last)
        if self.shocks is not None:
            drawn = self.shocks.drawn_impact(beta, sigma, replicates)
            moves = _least_shocks(beta, standard_shocks(drawn, sigma)[0], self.given, carried[..., :0])
            paths = self._meeting(paths, *moves[:2])[0]
        elif self.given.targets.size:
            paths = self._meeting(paths, *_least_shocks(beta, np.linalg.cholesky(sigma), self.given, carried)[:2])[0]
        return self.as_asked(paths)

    def as_asked(self, paths: Array) -> Array:
        """Themselves, or their changes."""
        if self.before is None:
            return paths
        before = np.broadcast_to(self.before, (*paths.shape[:-2], *self.before.shape))
        return paths - np.concatenate([before, paths], -2)[..., : paths.shape[-2], :]
