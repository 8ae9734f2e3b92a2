"""The future paths of a VAR, from last rows that may be uncertain, and through any values that are given."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import recursions
from .._system.types import Array
from ..model.var_fit import VARFit
from .ragged_edge import LastRows, RaggedEdge


class Path(NamedTuple):
    """Each array has the rows of a ragged edge, if there is one, and then the steps."""

    values: Array  # (..., rows, q)
    revealed: Array  # (..., rows, q, c): its covariance with c standardised combinations of the given values
    carried: Array  # (..., rows, q, k): its loadings on the errors of the last rows' missing cells


def _reveal(beta: Array, sigma: Array, given: Array, carried: Array) -> tuple[Array, Array]:
    """`Path.revealed`, and the triangular matrix (..., c, c) that maps its combinations to the given values."""
    (steps, q), (when, which), batch = given.shape, np.nonzero(~np.isnan(given)), beta.shape[:-2]
    factor = np.linalg.cholesky(sigma)
    impulses = recursions.responses(beta, factor, steps)
    delay = when[:, None] - np.arange(steps)
    loadings = impulses[..., np.maximum(delay, 0), which[:, None], :] * (delay >= 0)[..., None]
    loadings = np.concatenate(
        [loadings.reshape(*batch, len(when), steps * q), carried[..., when - steps, which, :]], -1
    )
    shocks, triangle = np.linalg.qr(loadings.mT)
    to_come = shocks[..., : steps * q, :].reshape(*batch, steps, q, len(when))
    revealed = carried @ shocks[..., None, steps * q :, :]
    revealed[..., -steps:, :, :] += recursions.propagate(beta, factor[..., None, :, :] @ to_come)
    return revealed, triangle.mT


@dataclass(frozen=True, eq=False)
class Paths:
    """Future paths under any estimates, moved by the smallest shocks that make them meet the given values."""

    history: Array  # its last p rows
    terms: Array
    given: Array
    volatility: Array | float = field(default=1.0, compare=False)  # the factor on each step's resampled errors
    edge: RaggedEdge | None = None
    # For replicates that all have the fit's own estimates: its `clipping`, and its last rows.
    known_errors: Array | float = field(default=0.0, compare=False)
    last: LastRows | None = field(default=None, compare=False)

    @property
    def shape(self) -> tuple[int, ...]:
        n_late = 0 if self.edge is None else len(self.edge.gaps)
        return n_late + len(self.given), self.given.shape[1]

    def under(self, estimates: Any, errors: Array | float, last: LastRows | None = None) -> Path:
        beta, (steps, q), known = estimates["beta"], self.given.shape, ~np.isnan(self.given)
        inputs = recursions.drift(estimates["intercept"], estimates["term_coefs"], self.terms) + errors
        if last is None:
            paths = recursions.forecast_paths(beta, self.history, inputs)
            carried = np.empty((*paths.shape, 0))
        else:
            first_lag, nothing = last.mean.shape[-2] - len(self.history), np.zeros((steps, q, last.loadings.shape[-1]))
            paths = recursions.forecast_paths(beta, last.mean[..., first_lag:, :], inputs)
            carried = recursions.propagate(beta, nothing, last.loadings[..., first_lag:, :, :])
            paths, carried = np.concatenate([last.mean, paths], -2), np.concatenate([last.loadings, carried], -3)
        if not known.any():
            return Path(paths, np.empty((*paths.shape, 0)), carried)
        revealed, triangle = _reveal(beta, estimates["sigma"], self.given, carried)
        surprise = np.linalg.solve(triangle, (self.given - paths[..., -steps:, :])[..., known, None])
        paths = paths + (revealed @ surprise[..., None, :, :])[..., 0]
        paths[..., -steps:, :] = np.where(known, self.given, paths[..., -steps:, :])
        return Path(paths, revealed, carried)

    def __call__(self, replicates: Replicates) -> Array:
        records, (steps, q) = replicates.records, self.given.shape
        if self.edge is None:
            return self.under(records, replicates.future_errors(steps) * self.volatility + self.known_errors).values
        # Further resampled errors, once whitened, are the shocks that draw the missing cells.
        last = self.last or self.edge.under(records)
        n_cells = last.loadings.shape[-1]
        errors, further = np.split(replicates.future_errors(steps + math.ceil(n_cells / q)), [steps], axis=1)
        shocks = np.linalg.solve(np.linalg.cholesky(records["sigma"]), further.mT).mT
        shocks = shocks.reshape(len(records), 1, further.shape[1] * q, 1)[..., :n_cells, :]
        loadings = np.broadcast_to(last.loadings, (len(records), *last.loadings.shape[-3:]))
        drawn = LastRows(last.mean + (loadings @ shocks)[..., 0], loadings)
        return self.under(records, errors * self.volatility + self.known_errors, drawn).values


def point_forecast(fit: VARFit, history: Array, terms: Array) -> Array:
    """(steps, q), after these rows and with these future terms."""
    return fit.kind.path(history[len(history) - fit.lags :], terms)


def clipping(fit: VARFit, paths: Paths) -> Array | float:
    """What any clipping of the lags adds to each step. It acts as a known error in the linear model."""
    return fit.kind.known_errors(paths.history, paths.terms)
