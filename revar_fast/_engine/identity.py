"""What makes two jobs the same study, so that a checkpoint of one may resume the other."""

from __future__ import annotations

import dataclasses
import hashlib
from typing import Any

import numpy as np

from .first_release import without_unsaid

# Computed from the other settings. Their last bits depend on the release and the machine.
DERIVED = {"root", "correction", "critical"}
DERIVED_IN_A_BOOTSTRAP = {"beta", "drift", "errors", "immaterial"}
FROM_ESTIMATED_WEIGHTS = {"weights", "values"}  # the second is an instrument
LENGTHS = {"part_length"}  # a study may be extended


def describe(settings: Any) -> Any:
    """Nested settings as plain values, with a digest for each array.

    A field that is at its default is left out, so that adding an option does not orphan earlier checkpoints.
    """
    if isinstance(settings, np.ndarray):
        return [list(settings.shape), hashlib.sha256(settings.tobytes()).hexdigest()]
    if isinstance(settings, bytes) and settings:
        return hashlib.sha256(settings).hexdigest()
    if dataclasses.is_dataclass(settings):
        fields = {field.name: field.default for field in dataclasses.fields(settings) if field.compare}
    elif hasattr(settings, "_field_defaults"):
        fields = dict.fromkeys(settings._fields, dataclasses.MISSING) | settings._field_defaults
    elif isinstance(settings, dict):
        return [[name, describe(value)] for name, value in settings.items()]
    elif isinstance(settings, tuple | list):
        return [describe(item) for item in settings]
    else:
        return settings.item() if isinstance(settings, np.generic) else settings
    values = {name: describe(getattr(settings, name)) for name in fields}
    for name, value in values.items():
        if fields[name] is False and type(value) is int:  # own_lags=1 is not own_lags=True
            values[name] = str(value)
    return {name: value for name, value in values.items() if value != fields[name] or name == "selection"}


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
    """For two described jobs, the first from a checkpoint of that version."""
    ignored = DERIVED | LENGTHS
    if "estimated_weights" in current and isinstance(stored, dict) and stored.get("weights"):
        # Version 2 does not say whether weights were estimated, or how.
        ignored |= FROM_ESTIMATED_WEIGHTS | ({"estimated_weights"} if version <= 2 else set())
    return bool(_essentials(stored, ignored) == _essentials(current, ignored))
