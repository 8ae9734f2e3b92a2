"""FRED's transformations, and how to undo them."""

from __future__ import annotations

from collections.abc import Mapping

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
