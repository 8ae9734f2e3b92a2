"""Saving a study as it runs, and resuming it."""

from __future__ import annotations

import dataclasses
import hashlib
import time
from pathlib import Path
from typing import Any

import numpy as np

from .._system.archive import read_archive, write_archive
from .._system.types import Array
from .migration import essentials
from .protocols import Collector

VERSION = 1


def describe(settings: Any) -> Any:
    """Nested settings as plain values, with a digest for each array.

    A field that is at its default is left out, so that adding an option does not orphan earlier checkpoints.
    """
    if isinstance(settings, np.ndarray):
        return [list(settings.shape), hashlib.sha256(settings.tobytes()).hexdigest()]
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
    return {name: value for name, value in values.items() if value != fields[name]}


def _read(path: Any) -> tuple[dict[str, Any], dict[str, Array]] | None:
    file = Path(path).expanduser()
    return read_archive(path, "checkpoint", VERSION) if file.exists() and file.stat().st_size else None


def stored_key(path: Any) -> Array | None:
    stored = _read(path)
    return None if stored is None else np.array(stored[0]["key"], dtype=np.uint64)


class Checkpoint:
    def __init__(self, path: Any, settings: Any, key: Array, collector: Collector) -> None:
        self.path, self.collector = path, collector
        self.header = {"settings": describe(settings), "key": key.tolist()}
        self.next_save = 0.0

    def restore(self) -> int:
        """Load what was done, and return how many replicates that is."""
        stored = _read(self.path)
        if stored is None:
            self.save(0)  # an unwritable path should fail now, and not hours in
            return 0
        header, arrays = stored
        state = self.collector.state(header["n_done"])
        shapes = [{name: array.shape for name, array in side.items()} for side in (state, arrays)]
        if essentials(header["settings"]) != essentials(self.header["settings"]) or shapes[0] != shapes[1]:
            cause = "seed" if header["key"] != self.header["key"] else "data, model, options or number of replicates"
            raise ValueError(
                f"the checkpoint {self.path} comes from different settings ({cause}). Delete it, or use another path"
            )
        for name, target in state.items():
            target[...] = arrays[name]
        return int(header["n_done"])

    def is_due(self) -> bool:
        return time.monotonic() >= self.next_save

    def save(self, n_done: int) -> None:
        began = time.monotonic()
        write_archive(self.path, "checkpoint", VERSION, self.header | {"n_done": n_done}, self.collector.state(n_done))
        ended = time.monotonic()
        self.next_save = ended + max(1.0, 20 * (ended - began))  # at most 5% of the time goes on saving
