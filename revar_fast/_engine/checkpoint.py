"""Saving a study as it runs, and resuming it."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np

from .._system.archive import read_archive, write_archive
from .._system.types import Array
from .._system.version import __version__
from ..exceptions import ReplicateWarning, warn
from . import first_release
from .identity import describe, essentials
from .protocols import Collector

VERSION = 2


def _read(path: Any) -> tuple[dict[str, Any], dict[str, Array]] | None:
    file = Path(path).expanduser()
    if not (file.exists() and file.stat().st_size):
        return None
    header, arrays = read_archive(path, "checkpoint", VERSION)
    key = header.get("key")
    if not (
        isinstance(header.get("n_done"), int)
        and header["n_done"] >= 0
        and "settings" in header
        and isinstance(key, list)
        and len(key) == 4
    ):
        raise ValueError(f"{path} is damaged: its header is incomplete")
    return header, arrays


def stored_key(path: Any) -> Array | None:
    stored = _read(path)
    return None if stored is None else np.array(stored[0]["key"], dtype=np.uint64)


def stored_defaults(path: Any) -> first_release.Defaults:
    stored = None if path is None else _read(path)
    return first_release.defaults_of(stored[0] if stored else None)


class Checkpoint:
    def __init__(self, path: Any, settings: Any, key: Array, collector: Collector) -> None:
        self.path, self.collector = path, collector
        self.header = {"settings": describe(settings), "key": key.tolist(), "written_by": __version__}
        self.next_save, self.has_warned = 0.0, False

    def restore(self) -> int:
        """Load what was done, and return how many replicates that is."""
        stored = _read(self.path)
        if stored is None:
            self._write(0)  # an unwritable path should fail now, and not hours in
            return 0
        header, arrays = stored
        state = first_release.restorable(self.collector.state(header["n_done"]), header, arrays)
        shapes = [{name: array.shape for name, array in side.items()} for side in (state, arrays)]
        if essentials(header["settings"]) != essentials(self.header["settings"]) or shapes[0] != shapes[1]:
            cause = (
                "seed"
                if header["key"] != self.header["key"]
                else "data, model, statistic, options or number of replicates"
            )
            advice = first_release.ADVICE if first_release.began_there(header) else "Delete it, or use another path"
            raise ValueError(f"the checkpoint {self.path} comes from different settings ({cause}). {advice}")
        self.header[first_release.MARK] = first_release.began_there(header)
        for name, target in state.items():
            target[...] = arrays[name]
        return int(header["n_done"])

    def is_due(self) -> bool:
        return time.monotonic() >= self.next_save

    def _write(self, n_done: int) -> None:
        write_archive(
            self.path, "checkpoint", VERSION, self.header | {"n_done": int(n_done)}, self.collector.state(n_done)
        )

    def save(self, n_done: int, is_last: bool = False) -> None:
        """A refusal does not end the study, whose results are worth more than its checkpoint."""
        began = time.monotonic()
        try:
            self._write(n_done)
        except OSError as error:
            if is_last or not self.has_warned:
                warn(
                    f"the checkpoint {self.path} could not be updated ({error}), and holds earlier work",
                    ReplicateWarning,
                )
            self.has_warned = True
        ended = time.monotonic()
        self.next_save = ended + max(1.0, 20 * (ended - began))  # at most 5% of the time goes on saving
