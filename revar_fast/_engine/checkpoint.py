"""Saving a study as it runs, and resuming or extending it."""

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
from .collectors import Distribution, Rows, RowsByPart, rows_by_part, with_wider_windows
from .identity import describe, differences, is_same_study, sketch, without_digests
from .protocols import Attachment, Collector, Job, Outputs
from .replay import gives_again

VERSION = 4  # which has intervals of several levels, and the description of a Monte Carlo study
ABOUT = "about/"  # before the names of that description's arrays
PLAIN_VERSION = 2  # still written wherever it says enough, so that earlier releases can resume it
# Version 3 keeps spare order statistics for intervals, and has this in the header while a grid is being extended:
INHERITED = "n_inherited"  # the replicates that each of its cells has from the shorter study


def _read(path: Any) -> tuple[dict[str, Any], dict[str, Array]] | None:
    file = Path(path).expanduser()
    if not (file.exists() and file.stat().st_size):
        return None
    header, arrays = read_archive(path, "checkpoint", VERSION)
    key = header.get("key")
    if not (
        isinstance(header.get("n_done"), int)
        and header["n_done"] >= 0
        and isinstance(header.get(INHERITED, 0), int)
        and isinstance(settings := header.get("settings"), list)
        and len(settings) == 2
        and isinstance(settings[1], int)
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
    def __init__(
        self, path: Any, job: Job, total: int, key: Array, collector: Collector, about: Attachment | None = None
    ) -> None:
        self.path, self.job, self.total, self.collector = path, job, total, collector
        self.header: dict[str, Any] = {
            "settings": describe((job, total)),
            "sketch": sketch(job) | {"truth": about and about.truth},
            "key": key.tolist(),
            "written_by": __version__,
        }
        self.header |= {"about": about.header, "arguments": about.arguments} if about else {}
        self.attached = {ABOUT + name: array for name, array in about.arrays.items()} if about else {}
        self.next_save, self.has_warned, self.holds_more = 0.0, False, False
        self.n_inherited = 0

    def _other_settings(self, header: dict[str, Any]) -> ValueError:
        named = differences(header["arguments"], self.header.get("arguments", {})) if "arguments" in header else []
        cause = "seed" if header["key"] != self.header["key"] else ", ".join(named[:6])
        return ValueError(
            f"the checkpoint {self.path} comes from different settings ({cause or 'data, model, statistic or options'})"
            f". {first_release.advice(header)}"
        )

    def _is_same_study(self, header: dict[str, Any], arrays: Outputs) -> bool:
        stored, current, version = header["settings"][0], self.header["settings"][0], header["version"]
        if "sketch" in header:
            return is_same_study(header["sketch"], self.header["sketch"], version)
        current = first_release.with_rules_as_named_then(current)
        if is_same_study(stored, current, version):
            return True
        is_similar = is_same_study(without_digests(stored), without_digests(current), version)
        if not (is_similar and "about" in self.header and header["key"] == self.header["key"]):
            return False
        length = getattr(self.job, "part_length", 0)
        return all(gives_again(self.job, k * length, rows) for k, rows in enumerate(rows_by_part(arrays)))

    def _shortened(self, header: dict[str, Any], arrays: Outputs) -> tuple[int, Outputs]:
        """The first replicates of a longer study, and how many they are. The file keeps the others."""
        n_parts = len(self.collector.parts) if isinstance(self.collector, RowsByPart) else 1
        length, has_rows = self.total // n_parts, isinstance(self.collector, Rows | RowsByPart)
        self.holds_more = has_rows and all(len(rows) >= length for rows in arrays.values())
        if self.holds_more or isinstance(self.collector, Rows):
            return self.total if self.holds_more else header["n_done"], {
                name: rows[:length] for name, rows in arrays.items()
            }
        raise ValueError(
            f"the checkpoint {self.path} comes from a larger number of replicates, and cannot give fewer. Ask for as "
            "many as before, or use another path"
        )

    def _progress_by_part(self, header: dict[str, Any], n_parts: int) -> tuple[int, int]:
        """The replicates that are done in order, and those that each part has anyway."""
        stored_total = header["settings"][1]
        if stored_total == self.total:
            return header["n_done"], header.get(INHERITED, 0)
        if header["n_done"] < stored_total:
            raise ValueError(
                f"the checkpoint {self.path} holds an unfinished grid of {stored_total // n_parts} replicates. "
                "Finish it with that number, and then ask for more"
            )
        return 0, stored_total // n_parts

    def restore(self) -> int:
        """Load what was done, and return how many replicates that is. The study may have been a shorter one."""
        stored = _read(self.path)
        if stored is None:
            self._write(0)  # an unwritable path should fail now, and not hours in
            return 0
        header, arrays = stored
        arrays = {name: array for name, array in arrays.items() if not name.startswith(ABOUT)}
        if not self._is_same_study(header, arrays):
            raise self._other_settings(header)
        n_done = header["n_done"]
        if header["settings"][1] > self.total:
            n_done, arrays = self._shortened(header, arrays)
        elif isinstance(self.collector, RowsByPart):
            n_done, self.n_inherited = self._progress_by_part(header, len(self.collector.parts))
            self.collector.n_inherited = self.n_inherited
        state = first_release.restorable(self.collector.state(n_done), header, arrays)
        arrays = with_wider_windows(arrays, state)
        shapes = [{name: array.shape for name, array in side.items()} for side in (state, arrays)]
        if shapes[0] != shapes[1]:
            raise self._other_settings(header)
        self.header |= first_release.marks(header)
        for name, target in state.items():
            target[...] = arrays[name]
        return int(n_done)

    def is_due(self) -> bool:
        return time.monotonic() >= self.next_save

    def _write(self, n_done: int) -> None:
        header = self.header | {"n_done": int(n_done)}
        if self.n_inherited and n_done < self.total:
            header[INHERITED] = self.n_inherited
        arrays = self.collector.state(n_done) | self.attached
        write_archive(self.path, "checkpoint", self._earliest_version(), header, arrays)

    def _earliest_version(self) -> int:
        if isinstance(self.collector, Distribution):
            return VERSION if self.collector.n_levels > 1 else 3
        return VERSION if self.attached else PLAIN_VERSION

    def save(self, n_done: int, is_last: bool = False) -> None:
        """A refusal does not end the study, whose results are worth more than its checkpoint."""
        if self.holds_more:
            return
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
