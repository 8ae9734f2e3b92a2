"""FRED's transformations, and how to undo them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._system.types import Array

# What is differenced, and how often.
CODES = {
    1: ("level", 0),
    2: ("level", 1),
    3: ("level", 2),
    4: ("log", 0),
    5: ("log", 1),
    6: ("log", 2),
    7: ("growth", 1),
}


def transformation(codes: Mapping[str, int], name: str) -> tuple[str, int]:
    if codes.get(name) not in CODES:
        raise ValueError(f"the transformation code of {name!r} must be 1 to 7, not {codes.get(name)}")
    return CODES[codes[name]]


def n_sums(kind: str, order: int) -> int:
    """How often a change is summed to give that of the level, or of its logarithm. Growth counts as a log change."""
    return order + (kind == "growth")


class InLevels(NamedTuple):
    """For each series, what turns its responses into those of the original series."""

    n_sums: tuple[int, ...]
    in_percent: tuple[bool, ...]

    @classmethod
    def of(cls, transformations: Sequence[tuple[str, int]]) -> InLevels:
        return cls(
            tuple(n_sums(*one) for one in transformations), tuple(kind != "level" for kind, _ in transformations)
        )

    def applied(self, paths: Array) -> Array:
        """To responses (..., steps, q, shocks)."""
        paths = paths * np.where(self.in_percent, 100.0, 1.0)[:, None]
        for done in range(max(self.n_sums)):
            series = np.greater(self.n_sums, done)
            paths[..., series, :] = np.cumsum(paths[..., series, :], axis=-3)
        return paths


def _base(levels: Array, kind: str) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        base = np.log(levels) if kind == "log" else levels
        if kind == "growth":
            base = np.append(np.nan, levels[1:] / levels[:-1] - 1)
    return np.where(np.isfinite(base), base, np.nan)


def transformed(levels: Array, kind: str, order: int) -> Array:
    return np.diff(_base(levels, kind), order, prepend=np.full(order, np.nan))


def integrate(paths: Array, past: Array, kind: str, order: int) -> Array:
    """Undo a transformation along the last axis, continuing the levels `past`."""
    base = _base(past, kind)
    for done in range(order - 1, -1, -1):
        paths = np.diff(base, done)[-1] + np.cumsum(paths, axis=-1)
    if kind == "log":
        return np.exp(paths)
    if kind == "growth":
        return past[-1] * np.cumprod(1 + paths, axis=-1)
    return paths
