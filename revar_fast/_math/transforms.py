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
LOG_FACTORS = {"log": 1, "percent": 100}


def transformation(codes: Mapping[str, int], name: str) -> tuple[str, int]:
    if codes.get(name) not in CODES:
        raise ValueError(f"the transformation code of {name!r} must be 1 to 7, not {codes.get(name)}")
    return CODES[codes[name]]


def in_log_levels(kind: str) -> tuple[str, int]:
    """The transformation of transform="levels", for a series of that kind."""
    return "percent" if kind == "log" else "level", 0


def n_sums(kind: str, order: int) -> int:
    """How often a change is summed to give that of the level, or of its logarithm. Growth counts as a log change."""
    return order + (kind == "growth")


class InLevels(NamedTuple):
    """For each series, what turns its responses into those of the original series."""

    n_sums: tuple[int, ...]
    in_percent: tuple[bool, ...]
    as_they_are: tuple[int, ...] = ()  # the series that are 100 times a logarithm already

    @classmethod
    def of(cls, transformations: Sequence[tuple[str, int]]) -> InLevels:
        return cls(
            tuple(n_sums(*one) for one in transformations),
            tuple(kind != "level" for kind, _ in transformations),
            tuple(j for j, (kind, _) in enumerate(transformations) if kind == "percent"),
        )

    def applied(self, paths: Array) -> Array:
        """To responses (..., steps, q, shocks)."""
        factors = np.where(self.in_percent, 100.0, 1.0)
        factors[list(self.as_they_are)] = 1
        paths = paths * factors[:, None]
        for done in range(max(self.n_sums)):
            series = np.greater(self.n_sums, done)
            paths[..., series, :] = np.cumsum(paths[..., series, :], axis=-3)
        return paths


def _base(levels: Array, kind: str) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        base = LOG_FACTORS[kind] * np.log(levels) if kind in LOG_FACTORS else levels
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
    if kind in LOG_FACTORS:
        return np.exp(paths / LOG_FACTORS[kind])
    if kind == "growth":
        return past[-1] * np.cumprod(1 + paths, axis=-1)
    return paths
