"""The unit vectors that obey sign and zero restrictions. A shock is such a vector, after the root of sigma."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._system.types import Array

NEGLIGIBLE = 1e-9
WALK_STEPS = 400


class Cone(NamedTuple):
    """The vectors ``x @ basis`` for which ``rows @ x`` is nowhere negative."""

    basis: Array  # (free, q), orthonormal
    rows: Array  # (restrictions, free), of unit length and lower triangular


class Cones(NamedTuple):
    """Several, padded to one shape for the compiled loop."""

    bases: Array
    n_free: Array
    rows: Array
    n_rows: Array


def make_cone(positive: Array, zero: Array) -> Cone:
    """Rows are responses in error deviations. One that is zero whatever the shock restricts nothing."""
    basis = np.linalg.qr(zero.T, mode="complete")[0][:, len(zero) :].T
    lengths = np.linalg.norm(rows := positive @ basis.T, axis=1)
    rows = rows[lengths > NEGLIGIBLE] / lengths[lengths > NEGLIGIBLE, None]
    rotation, triangle = np.linalg.qr(rows.T, mode="complete")
    return Cone(rotation.T @ basis, triangle.T)


def padded(cones: Sequence[Cone]) -> Cones:
    q, (n_rows, n_free) = cones[0].basis.shape[1], np.array([cone.rows.shape for cone in cones]).T
    bases, rows = np.zeros((len(cones), q, q)), np.zeros((len(cones), max(n_rows.max(), 1), q))
    for j, cone in enumerate(cones):
        bases[j, : n_free[j]], rows[j, : n_rows[j], : n_free[j]] = cone
    return Cones(bases, n_free, rows, n_rows)


def _nnls(matrix: Array, target: Array) -> tuple[Array, float]:
    from scipy.optimize import nnls

    return nnls(matrix, target, maxiter=30 * matrix.shape[1])


def centre(cone: Cone) -> Array | None:
    """A point well inside, or None if there is none: the nearest to zero of the rows' convex combinations."""
    if not len(cone.rows):
        return np.eye(len(cone.basis))[0]
    weights, _ = _nnls(np.vstack([cone.rows.T, np.ones(len(cone.rows))]), np.eye(len(cone.basis) + 1)[-1])
    length = np.linalg.norm(point := weights @ cone.rows)
    return point / length if length > NEGLIGIBLE and (cone.rows @ point > 0).all() else None


def is_pointed(cone: Cone) -> bool:
    """Whether no direction is free of every restriction. Only then can a set of responses exclude zero."""
    return len(cone.rows) >= len(cone.basis) and np.linalg.matrix_rank(cone.rows, NEGLIGIBLE) == len(cone.basis)


def walk(cone: Cone, start: Array, count: int, generator: np.random.Generator) -> Array:
    """(count, q) nearly uniform unit vectors, for a cone too thin to hit: chains of elliptical slice sampling."""
    x = np.tile(start * np.sqrt(len(start)), (count, 1))
    for _ in range(WALK_STEPS):
        other = generator.standard_normal(x.shape)
        middles = np.arctan2(other @ cone.rows.T, x @ cone.rows.T)  # of the half circle that each restriction allows
        first, last = middles.max(axis=1) - np.pi / 2, middles.min(axis=1) + np.pi / 2
        angle = (first + (last - first) * generator.random(count))[:, None]
        x = x * np.cos(angle) + other * np.sin(angle)
    return x @ cone.basis / np.linalg.norm(x, axis=1, keepdims=True)
