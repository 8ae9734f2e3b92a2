"""The record of a run, by which a checkpoint knows the call that may resume it.

It holds a sketch of each public argument, and nothing of the objects that do the work.
"""

from __future__ import annotations

import dataclasses
import hashlib
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._system.archive import Tree
from .._system.types import Array
from .code_outline import Bytecode, outline_of_code

# Of a column's largest entry. A process that was fitted on another processor differs by what its search left.
TOLERANCE = 1e-5
RESULT_TOLERANCE = 1e-4  # a function of such a fit may differ by more


class Run(NamedTuple):
    function: str  # the public one that was called; all bands go by "bootstrap"
    arguments: dict[str, Any]  # those that decide the replicates, but not their number
    about: Callable[[Any], Tree]  # from the collector, what `load` needs beside its state to give the finished part


class Outline(dict[str, Any]):
    """The sketch of an array of floats, or of bytecode: one that need not be equal to be alike."""


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def exactly(array: Array) -> list[Any]:
    return [list(array.shape), _digest(array.tobytes())]


def outline(array: Array, tolerance: float = TOLERANCE) -> Any:
    """A few sums that move with every entry, in whatever units, and hardly with its rounding."""
    if array.dtype.kind != "f" or not array.size:
        return exactly(array)
    columns = np.nan_to_num(np.atleast_1d(array), nan=np.pi, posinf=np.pi, neginf=np.pi)
    sizes = np.abs(columns).max(axis=0, keepdims=True)
    sizes = np.where(sizes > 0, sizes, 1)
    values = np.append(columns / sizes, np.log(sizes))
    sums = [float(np.sum(wave(np.arange(values.size)) * values)) for wave in (np.cos, np.sin)]
    return Outline(shape=list(array.shape), sums=sums, tolerance=tolerance)


def outline_of_result(array: Array) -> Any:
    """As one column, since a column of a result may be nothing but rounding."""
    return outline(array.astype(float).ravel(), RESULT_TOLERANCE)


def sketch(value: Any) -> Any:
    """Any argument as plain values, which are alike on every processor."""
    if isinstance(value, bool | np.bool_):
        return str(value)  # own_lags=True is not own_lags=1
    if isinstance(value, np.generic):
        return sketch(value.item())
    if isinstance(value, str | int | float | Outline | None):
        return value
    if isinstance(value, Bytecode):
        return Outline(python=sys.implementation.cache_tag, bytecode=_digest(value))
    if isinstance(value, bytes):
        return _digest(value)
    if isinstance(value, np.ndarray):
        return sketch(value.tolist()) if value.dtype.hasobject else outline(value)
    if hasattr(value, "to_numpy"):  # a series or a data frame, with its labels
        labels = [list(map(str, axis)) for axis in getattr(value, "axes", [getattr(value, "columns", ())])]
        return [_digest(str(labels).encode()), sketch(np.asarray(value.to_numpy()))]
    if callable(value):
        return sketch(outline_of_code(value))
    if dataclasses.is_dataclass(value):
        return sketch(vars(value))
    if isinstance(value, Mapping):
        return [[str(name), sketch(item)] for name, item in value.items()]
    if isinstance(value, Iterable):
        return [sketch(item) for item in (sorted(value, key=str) if isinstance(value, set) else value)]
    return str(value)


def sketches(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: sketch(value) for name, value in arguments.items()}


def _are_alike(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_are_alike, one, other))
    if isinstance(one, dict) and isinstance(other, dict) and "sums" in one and "sums" in other:
        return one["shape"] == other["shape"] and math.dist(one["sums"], other["sums"]) <= one["tolerance"]
    if isinstance(one, dict) and isinstance(other, dict) and "python" in one and "python" in other:
        return one["python"] != other["python"] or one == other
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)


def differences(stored: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """The names among the stored sketches for which the other is not alike."""
    return [name for name in stored if not _are_alike(stored[name], other.get(name))]
