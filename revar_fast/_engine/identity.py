"""What makes two jobs the same study, so that a checkpoint of one may resume the other."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._system.types import Array
from .first_release import without_unsaid

# Computed from the other settings. Their last bits depend on the release and the machine.
DERIVED = {"root", "correction", "critical"}
DERIVED_IN_A_BOOTSTRAP = {"beta", "drift", "errors", "immaterial"}
FROM_ESTIMATED_WEIGHTS = {"weights", "values"}  # the second is an instrument
LENGTHS = {"part_length"}  # a study may be extended
# Of a column's largest entry. A process that was fitted on another processor differs by what its search left.
TOLERANCE = 1e-5


def _digest(array: Array) -> Any:
    return [list(array.shape), hashlib.sha256(array.tobytes()).hexdigest()]


def outline(array: Array, tolerance: float = TOLERANCE) -> Any:
    """A few sums that move with every entry, in whatever units, and hardly with its rounding."""
    if array.dtype.kind != "f" or not array.size:
        return _digest(array)
    columns = np.nan_to_num(np.atleast_1d(array), nan=np.pi, posinf=np.pi, neginf=np.pi)
    sizes = np.abs(columns).max(axis=0, keepdims=True)
    sizes = np.where(sizes > 0, sizes, 1)
    values = np.append(columns / sizes, np.log(sizes))
    sums = [float(np.sum(wave(np.arange(values.size)) * values)) for wave in (np.cos, np.sin)]
    return {"shape": list(array.shape), "sums": sums, "tolerance": tolerance}


def describe(settings: Any, of_array: Callable[[Array], Any] = _digest) -> Any:
    """Nested settings as plain values, with a digest for each array.

    A field that is at its default is left out, so that adding an option does not orphan earlier checkpoints.
    """
    if isinstance(settings, np.ndarray):
        return of_array(settings)
    if of_array is outline and hasattr(settings, "sketch"):  # a user's function
        return settings.sketch
    if isinstance(settings, bytes) and settings:
        return hashlib.sha256(settings).hexdigest()
    if dataclasses.is_dataclass(settings):
        fields = {field.name: field.default for field in dataclasses.fields(settings) if field.compare}
    elif hasattr(settings, "_field_defaults"):
        fields = dict.fromkeys(settings._fields, dataclasses.MISSING) | settings._field_defaults
    elif isinstance(settings, dict):
        return [[name, describe(value, of_array)] for name, value in settings.items()]
    elif isinstance(settings, tuple | list | range) or hasattr(settings, "to_list"):
        return [describe(item, of_array) for item in settings]
    else:
        return settings.item() if isinstance(settings, np.generic) else settings
    values = {name: describe(getattr(settings, name), of_array) for name in fields}
    for name, value in values.items():
        if fields[name] is False and type(value) is int:  # own_lags=1 is not own_lags=True
            values[name] = str(value)
    return {name: value for name, value in values.items() if value != fields[name] or name == "selection"}


def sketch(settings: Any) -> Any:
    """The same with an outline for each array, so that it is alike on every processor."""
    return describe(settings, outline)


def are_alike(one: Any, other: Any) -> bool:
    """For two descriptions or sketches."""
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(are_alike, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        if "sums" in one and "sums" in other and one.get("shape") == other.get("shape"):
            return math.dist(one["sums"], other["sums"]) <= one["tolerance"]
        return one.keys() == other.keys() and all(are_alike(value, other[name]) for name, value in one.items())
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)


def differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    """The names whose sketches are not alike."""
    return [name for name in one | other if not are_alike(one.get(name), other.get(name))]


def without_digests(described: Any) -> Any:
    if isinstance(described, dict):
        return {name: without_digests(value) for name, value in described.items()}
    if isinstance(described, list):
        return [without_digests(item) for item in described]
    return "digest" if isinstance(described, str) and re.fullmatch("[0-9a-f]{64}", described) else described


def _essentials(described: Any, ignored: set[str]) -> Any:
    """Described settings, without what may differ between two runs of one study."""
    if isinstance(described, list):
        return [_essentials(item, ignored) for item in described]
    if not isinstance(described, dict):
        return described
    dropped = ignored | (DERIVED_IN_A_BOOTSTRAP if "scheme" in described else set())
    kept = {name: _essentials(value, ignored) for name, value in described.items() if name not in dropped}
    return without_unsaid(kept)


def is_same_study(stored: Any, current: Any, version: int) -> bool:
    """For two described or sketched jobs, the first from a checkpoint of that version."""
    ignored = DERIVED | LENGTHS
    if "estimated_weights" in current and isinstance(stored, dict) and stored.get("weights"):
        # Version 2 does not say whether weights were estimated, or how.
        ignored |= FROM_ESTIMATED_WEIGHTS | ({"estimated_weights"} if version <= 2 else set())
    return are_alike(_essentials(stored, ignored), _essentials(current, ignored))
