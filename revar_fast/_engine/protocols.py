"""What the engine runs, and what receives the results.

A job maps a range of replicate numbers to arrays with one row each, and depends on nothing else.
"""

from __future__ import annotations

from typing import Protocol

from .._system.types import Array

Outputs = dict[str, Array]


class Job(Protocol):
    @property
    def bytes_per_replicate(self) -> int:
        """Roughly the working memory."""

    def __call__(self, start: int, stop: int) -> Outputs: ...


class Collector(Protocol):
    def add(self, start: int, outputs: Outputs) -> None: ...

    def state(self, n_done: int) -> Outputs:
        """Views of everything collected so far; writing to them restores it."""
