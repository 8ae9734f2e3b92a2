"""Saving a study as it runs, and resuming or extending it."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np

from .._migration import read_stored
from .._system.archive import Tree, write_archive
from .._system.types import Array
from .._system.version import __version__
from .._system.writing import locked
from ..exceptions import ReplicateWarning, warn
from .collectors import Rows, RowsByPart, with_wider_windows
from .identity import Run, differences, sketches
from .protocols import Collector, Job, Outputs
from .replay import gives_again


def _read(path: Any) -> Tree | None:
    file = Path(path).expanduser()
    if not (file.exists() and file.stat().st_size):
        return None
    stored = read_stored(path, "checkpoint")
    counts = [stored.get(name) for name in ("total", "n_done", "n_inherited")]
    has_counts = all(isinstance(count, int) and count >= 0 for count in counts)
    has_branches = all(isinstance(stored.get(name), dict) for name in ("arguments", "state"))
    if not (has_counts and has_branches and np.shape(stored.get("key", ())) == (4,)):
        raise ValueError(f"{path} is damaged: its header is incomplete")
    return stored


def stored_key(path: Any) -> Array | None:
    stored = _read(path)
    return None if stored is None else np.array(stored["key"], dtype=np.uint64)


class Checkpoint:
    def __init__(self, path: Any, run: Run, job: Job, total: int, key: Array, collector: Collector) -> None:
        self.path = path
        self.run = run
        self.job = job
        self.total = total
        self.collector = collector
        self.record: Tree = {"function": run.function, "arguments": sketches(run.arguments), "key": key.tolist()}
        self.n_inherited = 0  # while a grid is being extended, the replicates that each cell has from the shorter one
        self.holds_more = False  # than was asked for; it is then left as it is
        self.known_file: tuple[int, ...] | None = None  # the stamp of the file as this job last saw it
        self.n_in_file = 0  # the replicates of another job that it then held
        self.next_save = 0.0
        self.has_warned = False

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"the checkpoint {self.path} {cause}, or use another path. rv.load gives its finished part")

    def _other_settings(self, names: list[str]) -> ValueError:
        return self._refusal(f"comes from different settings ({', '.join(names[:6])}). Resume it with its own")

    def _check_the_record(self, stored: Tree) -> None:
        if stored.get("function") != self.run.function:
            raise self._other_settings([f"those of rv.{stored.get('function')}"])
        if stored["key"] != self.record["key"]:
            raise self._other_settings(["seed"])
        changed = differences(stored["arguments"], self.record["arguments"])
        if changed:
            raise self._other_settings(changed)

    def _shortened(self, stored: Tree) -> tuple[int, Outputs]:
        """The first replicates of a longer study, and how many they are. The file keeps the others."""
        length = getattr(self.job, "part_length", self.total)
        has_rows = isinstance(self.collector, Rows | RowsByPart)
        self.holds_more = has_rows and all(len(rows) >= length for rows in stored["state"].values())
        if not (self.holds_more or isinstance(self.collector, Rows)):
            raise self._refusal("comes from a larger number of replicates, and cannot give fewer. Ask for as many")
        n_done = self.total if self.holds_more else stored["n_done"]
        return n_done, {name: rows[:length] for name, rows in stored["state"].items()}

    def _progress_by_part(self, stored: Tree, n_parts: int) -> tuple[int, int]:
        """The replicates that are done in order, and those that each part has anyway."""
        if stored["total"] == self.total:
            return stored["n_done"], stored["n_inherited"]
        length = stored["total"] // n_parts
        if stored["n_done"] < stored["total"]:
            raise self._refusal(f"holds an unfinished grid of {length} replicates. Finish it before you ask for more")
        return 0, length

    def restore(self) -> int:
        """Load what was done, and return how many replicates that is. The study may have been a shorter one."""
        self.known_file = self._stamp()
        stored = _read(self.path)
        if stored is None:
            self._write(0)  # an unwritable path should fail now, and not hours in
            return 0
        self._check_the_record(stored)
        n_done, arrays = stored["n_done"], stored["state"]
        if stored["total"] > self.total:
            n_done, arrays = self._shortened(stored)
        elif isinstance(self.collector, RowsByPart):
            n_done, self.n_inherited = self._progress_by_part(stored, len(self.collector.parts))
            self.collector.n_inherited = self.n_inherited
        state = self.collector.state(n_done)
        arrays = with_wider_windows(arrays, state)
        if arrays.keys() != state.keys() or any(arrays[name].shape != state[name].shape for name in state):
            raise self._other_settings(["what is kept of each replicate"])
        if stored["written_by"] != __version__ and not gives_again(self.job, arrays, n_done):
            raise self._refusal(
                f"was begun by version {stored['written_by']}, and this call does not give its first replicates again: "
                "it has different settings, or the method has changed. Finish it with its own settings and version"
            )
        for name, target in state.items():
            target[...] = arrays[name]
        return int(n_done)

    def is_due(self) -> bool:
        return time.monotonic() >= self.next_save

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            status = Path(self.path).expanduser().stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _replicates_of_others(self) -> int:
        """Those that another job has put in the file, which is read only if it has changed."""
        stamp = self._stamp()
        if stamp != self.known_file:
            stored = _read(self.path)
            if stored is not None:
                self._check_the_record(stored)
            self.n_in_file = 0 if stored is None else stored["n_done"]
            self.known_file = stamp
        return self.n_in_file

    def _write(self, n_done: int) -> None:
        """Unless the file has more, since two jobs of one study may share it."""
        progress = {"total": self.total, "n_done": int(n_done), "n_inherited": self.n_inherited * (n_done < self.total)}
        contents = {"state": self.collector.state(n_done), "about": self.run.about(self.collector)}
        with locked(self.path):
            if n_done >= self._replicates_of_others():
                write_archive(self.path, "checkpoint", self.record | progress | contents)
                self.known_file, self.n_in_file = self._stamp(), 0

    def save(self, n_done: int, is_last: bool = False) -> None:
        """A refusal does not end the study, whose results are worth more than its checkpoint."""
        if self.holds_more:
            return
        began = time.monotonic()
        try:
            self._write(n_done)
        except (OSError, ValueError) as error:  # the latter if another study has taken the file
            if is_last or not self.has_warned:
                warn(
                    f"the checkpoint {self.path} could not be updated ({error}), and holds earlier work",
                    ReplicateWarning,
                )
            self.has_warned = True
        ended = time.monotonic()
        self.next_save = ended + max(1.0, 20 * (ended - began))  # at most 5% of the time goes on saving
