"""Allocating for the Numba loops and calling them, a chunk of replicates at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._kernels import bindings
from .._math.cones import Cones
from .._math.estimator import Refusal, Spec, average
from .._math.selection.cells import Frames
from .._math.selection.least_squares import least_squares
from .._math.selection.rule import Request, choose_near
from .._system.types import Array


def _workspace(spec: Spec) -> Array:
    return np.empty(bindings.workspace_size(spec))


def _empty_moments(spec: Spec, count: int) -> Array:
    return np.empty((count, spec.n_columns + 1, spec.n_columns))


def _plain(array: Array) -> Array:
    """Contiguous and writable, or Numba would compile another version; unpickled arrays can be read-only."""
    return np.require(array, requirements=["C", "A", "W"])


def chunk_bytes(spec: Spec, n_rows: int) -> int:
    """The memory of one replicate's series, moments and estimate."""
    return 8 * (2 * n_rows * spec.n_series + spec.n_columns**2) + 2 * spec.record.itemsize


def draw_errors(
    key: Array, start: int, law: int, root: Array, correction: Array, lags: int, shape: tuple[int, ...]
) -> Array:
    from .._loops import simulation

    out = np.empty(shape)
    simulation.draw_errors(_plain(key), start, law, _plain(root), _plain(correction), lags, out)
    return out


def run_forward(beta: Array, series: Array) -> Array:
    """In place: the rows after the presample hold each period's error and drift on entry."""
    from .._loops import simulation

    q = len(beta)
    simulation.run_forward(np.array(beta.T.reshape(-1, q, q), order="C"), series)
    return series


def resample_rows(
    key: Array, start: int, stop: int, count: int, population: int, block_length: float = 1, stationary: bool = False
) -> Array:
    from .._loops import streams

    out = np.empty((stop - start, count), dtype=np.int64)
    streams.resample_rows(_plain(key), start, population, float(block_length), stationary, out)
    return out


def moments_of_series(spec: Spec, series: Array, terms: Array) -> Array:
    from .._loops import estimation

    out = _empty_moments(spec, len(series))
    estimation.moments_of_series(spec.packed, _plain(series), _plain(terms), out, _workspace(spec))
    return out


def moments_of_rows(spec: Spec, series: Array, terms: Array, rows: Array, weights: Array | None = None) -> Array:
    from .._loops import estimation

    out = _empty_moments(spec, max(len(series), len(rows)))
    counts = np.empty((1, 0)) if weights is None else _plain(np.atleast_2d(weights))
    estimation.moments_of_rows(spec.packed, _plain(series), _plain(terms), rows, counts, out, _workspace(spec))
    return out


def rolling_moments(spec: Spec, y: Array, terms: Array, window: int, origins: range) -> Array:
    from .._loops import estimation

    out, data = _empty_moments(spec, len(origins)), (spec.packed, _plain(y), _plain(terms), spec.lags, window)
    for first, part in [(origins.start, out)] if origins.step == 1 else zip(origins, out[:, None], strict=True):
        estimation.rolling_moments(*data, first, part, _workspace(spec))
    return out


def estimate(specs: Sequence[Spec], moments: Array, nobs: int | Array, start: Array | None = None) -> Array:
    """One record for each set of moments, averaged over the specs."""
    from .._loops import estimation

    counts = np.full(len(moments), nobs, dtype=np.int64)
    basis = np.empty((0, 0)) if start is None else _plain(start)

    def records(spec: Spec) -> Array:
        out = np.empty((len(moments), spec.record.itemsize // 8))
        estimation.estimate_each(spec.packed, moments, counts, basis, out, _workspace(spec))
        return out.view(spec.record)[:, 0]

    return average(map(records, specs))


def choose_and_estimate(
    spec: Spec, request: Request, moments: Array, nobs: int, guesses: Frames, only_walks: bool = False
) -> tuple[Array, Array]:
    """A record and its (rank, envelope dimension) for each set of moments, by the criterion of an automatic fit."""
    records = np.full((len(moments), spec.record.itemsize // 8), np.nan).view(spec.record)[:, 0]
    dimensions = np.zeros((len(moments), 2), dtype=int)
    for i, one in enumerate(moments):
        try:
            chosen = choose_near(least_squares(spec, one, nobs), request, guesses, only_walks)
        except Refusal as refusal:
            records[i]["status"] = refusal.status
        else:
            records[i], dimensions[i] = chosen.estimate(), (chosen.spec.rank, chosen.spec.envelope_dim)
    return records, dimensions


def fit_each_series(y: Array, starts: Array, ends: Array, lags: int, counts: Array) -> Array:
    """`counts` is true in the rows that are explained."""
    from .._loops import estimation

    out = np.empty((4, len(ends), y.shape[1]))
    estimation.fit_each_series(_plain(y), starts, ends, lags, counts, out)
    return out


def draw_rotations(key: Array, block: int, cones: Cones, tries: int, wanted: int) -> tuple[Array, int]:
    """Admissible unit vectors (accepted, shocks, q), and how many candidates that took."""
    from .._loops import rotations

    out = np.empty((wanted, *cones.bases.shape[:2]))
    accepted, tried = rotations.draw_admissible(_plain(key), block, *map(_plain, cones), tries, out)
    return out[:accepted], tried


def cone_multipliers(grams: Array, scores: Array, lengths: Array) -> Array:
    """(targets, restrictions): those that project each target onto a cone."""
    from .._loops import projections

    out = np.empty(scores.shape)
    projections.find_multipliers(_plain(grams), _plain(scores), _plain(lengths), out)
    return out
