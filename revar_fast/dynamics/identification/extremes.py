"""The extremes of responses, of their ratios and of variance shares, over the unit vectors of a cone.

A response is d'x for such a vector x. Its largest value, if positive, is the length of the projection of d onto the
cone. The rest are iterations of that projection.
"""

from __future__ import annotations

import numpy as np

from ..._engine import batches
from ..._math.cones import Cone
from ..._system.types import Array

ROUNDING = 1e-6  # of a direction's length; the restrictions of neighbouring steps are nearly collinear
MOST_STEPS = 60
SETTLED = 1e-6  # of a share


def _projected(rows: Array, targets: Array) -> Array:
    """Targets (n, f) onto the cone rows @ x >= 0. `rows` is (m, f), or (n, m, f) with a cone for each."""
    if not rows.shape[-2]:
        return targets
    lengths = _lengths(targets)
    if rows.ndim == 2:
        return targets + batches.cone_multipliers((rows @ rows.T)[None], targets @ rows.T, lengths) @ rows
    multipliers = batches.cone_multipliers(rows @ rows.mT, (rows @ targets[..., None])[..., 0], lengths)
    return targets + (multipliers[:, None] @ rows)[:, 0]


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(_lengths(vectors), 1e-300)[..., None]


def projection(cone: Cone, directions: Array) -> Array:
    """Of directions (n, q)."""
    return _projected(cone.rows, directions @ cone.basis.T) @ cone.basis


def reach(cone: Cone, directions: Array) -> Array:
    """(2, n): how far below zero, and how far above it, each direction (n, q) gets along a unit vector."""
    least = ROUNDING * _lengths(directions)
    if len(cone.basis) < directions.shape[1]:
        directions = directions @ cone.basis.T @ cone.basis
    rows = cone.rows @ cone.basis
    lengths, scores, gram = _lengths(directions), directions @ rows.T, (rows @ rows.T)[None]
    found = np.empty((2, len(directions)))
    for out, sign in zip(found, (-1, 1), strict=True):
        multipliers = batches.cone_multipliers(gram, sign * scores, lengths) if len(rows) else scores
        # By Pythagoras, unless so little is left that it would be lost in the difference.
        out[:] = np.sqrt(np.maximum(lengths**2 + sign * np.einsum("ij,ij->i", multipliers, scores), 0))
        is_small = out < 0.01 * lengths
        out[is_small] = _lengths(sign * directions[is_small] + multipliers[is_small] @ rows)
    return np.where(found > least, found, 0)


def largest_ratios(cone: Cone, directions: Array, anchor: Array, member: Array) -> Array:
    """(n,): of d'x to anchor'x, which the cone keeps from being negative. It may be infinite.

    By Dinkelbach's (1967) method: a ratio t is the largest if no x makes (d - t anchor)'x positive, and otherwise the
    x that does so most has a higher one. `member` is some vector well inside.
    """
    ratios = directions @ member / (anchor @ member)
    for _ in range(MOST_STEPS):
        is_open = np.flatnonzero(np.isfinite(ratios))
        targets = directions[is_open] - ratios[is_open, None] * anchor
        best = projection(cone, targets)
        sizes = _lengths(best)
        can_rise = sizes > ROUNDING * (_lengths(directions[is_open]) + _lengths(targets))
        if not can_rise.any():
            break
        along = best @ anchor
        is_endless = along <= 10 * ROUNDING * sizes * _lengths(anchor)
        gains = np.divide(sizes**2, along, out=np.full(len(along), np.inf), where=~is_endless)
        ratios[is_open] += np.where(can_rise, gains, 0)
    return np.where(np.abs(ratios) * _lengths(anchor) > ROUNDING * _lengths(directions), ratios, 0)


def _parts(paths: Array, vectors: Array) -> Array:
    """(q, steps, steps): the responses up to each horizon, to that series' and horizon's own vector."""
    return vectors @ paths.mT * np.tri(paths.shape[1])


def largest_squares(cone: Cone, paths: Array, whole: Array) -> Array:
    """(q, steps): the most that a series' squared responses sum to, up to each horizon, as a share of `whole`.

    `paths` is (q, steps, q). That sum is x'M x, and the power method raises it if each M x is projected onto the cone.
    The problem is not convex, but M is nearly of rank one or two, so a few starts of either sign reach its maximum.
    """
    paths = paths @ cone.basis.T
    best = np.zeros(whole.shape)
    starts = (paths, np.broadcast_to(paths[:, :1], paths.shape), paths.cumsum(axis=1))
    for targets in (sign * start for start in starts for sign in (1, -1)):
        shares = np.full(whole.shape, -1.0)
        for _ in range(MOST_STEPS):
            vectors = _unit(_projected(cone.rows, _unit(targets).reshape(-1, paths.shape[-1]))).reshape(paths.shape)
            # A target that points away from the whole cone leaves only rounding, which need not lie inside it.
            parts = _parts(paths, vectors * np.all(vectors @ cone.rows.T > -ROUNDING, axis=-1, keepdims=True))
            before, shares = shares, np.sum(parts**2, axis=-1) / whole
            best = np.maximum(best, shares)
            if np.all(shares - before < np.maximum(SETTLED, (best - shares) / MOST_STEPS)):
                break
            targets = parts @ paths
    return np.maximum.accumulate(best * whole, axis=1) / whole


def least_squares(cone: Cone, paths: Array, whole: Array, starts: Array) -> Array:
    """The least of the same sums, by inverse iteration from `starts` (q, steps, q): x'M x is minimised in the cone.

    Many series leave so many directions free of every restriction that one of them moves a series hardly at all.
    """
    paths, m = paths @ cone.basis.T, len(cone.rows)
    least = np.zeros(whole.shape)
    is_open = np.ones(len(paths), dtype=bool)
    if paths.shape[-1] > m:
        free = paths[..., m:]
        is_open = np.linalg.eigvalsh(free.mT @ free)[:, 0] > SETTLED * whole[:, 0]
    if not is_open.any():
        return least
    paths, size = paths[is_open], paths.shape[-1]
    forms = np.cumsum(paths[..., None] * paths[..., None, :], axis=1) / whole[is_open, :, None, None]
    forms = forms.reshape(-1, size, size)
    whiteners = np.linalg.inv(np.linalg.cholesky(forms + SETTLED * np.eye(size)))
    rows = _unit(cone.rows @ whiteners.mT)
    vectors = _unit(starts[is_open].reshape(len(forms), -1) @ cone.basis.T)
    shares = np.einsum("ni,nij,nj->n", vectors, forms, vectors)
    for _ in range(MOST_STEPS):
        vectors = _unit((_projected(rows, (whiteners @ vectors[..., None])[..., 0])[:, None] @ whiteners)[:, 0])
        before, shares = shares, np.minimum(shares, np.einsum("ni,nij,nj->n", vectors, forms, vectors))
        if np.all(before - shares < SETTLED / 100):
            break
    least[is_open] = np.where(shares > 2 * SETTLED, shares, 0).reshape(-1, whole.shape[1])
    return least
