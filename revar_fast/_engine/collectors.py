"""What is kept of each replicate: all of it, or running summaries."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._math.bias import order_statistic_level
from .._math.order_statistics import central_interval, tail_of
from .._system.limits import check_memory
from .._system.types import Array
from ..exceptions import ConvergenceWarning, ReplicateWarning, warn
from .protocols import Outputs

WINDOW = 256  # order statistics kept around each quantile
# More of them, in a study that may be extended. The chance that a longer one then needs a draw that was dropped is
# below 1e-9 for each end of an interval.
SPARE = 16
# A window follows its quantile. If it is w times as wide as the deviation of that one's rank, the chance that it loses
# it is about exp(-w^2 / 2).
DEVIATIONS_KEPT = 8
SHORT_TAIL = 32  # up to here it is quicker to pass every draw through the window than to test it first
WAITING_DRAWS = 16  # so that each window is fetched from memory once for that many


def report_trouble(
    n_failed: int, n_unconverged: int, total: int, what: str, has_statistic: bool = False, example: str = ""
) -> None:
    if n_failed:
        cause = "because the statistic was not finite, or " if has_statistic else ""
        cause = f". In one, {example}" if example else f", {cause}on singular or overflowing samples"
        warn(
            f"{n_failed} of {total} {what} failed{cause}. They are NaN in the results and left out of the summaries",
            ReplicateWarning,
        )
    if n_unconverged:
        warn(f"{n_unconverged} of {total} {what} did not converge, and are kept as they stopped", ConvergenceWarning)


class Rows:
    """Every output of every replicate."""

    def __init__(self, total: int, shapes: dict[str, tuple[int, ...]]) -> None:
        size = 8 * total * sum(map(math.prod, shapes.values()))
        check_memory(size, f"the results of {total:,} replicates", "Ask for fewer replicates or fewer outputs")
        self.arrays = {name: np.empty((total, *shape)) for name, shape in shapes.items()}

    def add(self, start: int, outputs: Outputs) -> None:
        for name, array in self.arrays.items():
            array[start : start + len(outputs[name])] = outputs[name]

    def state(self, n_done: int) -> Outputs:
        return {name: array[:n_done] for name, array in self.arrays.items()}


class Records(Rows):
    """Outputs that are the fields of one array of records."""

    def __init__(self, total: int, layout: np.dtype[Any]) -> None:
        check_memory(total * layout.itemsize, f"the results of {total:,} replicates", "Ask for fewer replicates")
        self.records = np.empty(total, layout)
        self.arrays = {name: self.records[name] for name in layout.names or ()}


def _window(total: int, level: float, may_extend: bool) -> tuple[int, float]:
    """Its width, and the quantile that it keeps in its middle, or 0 if it holds the whole tail."""
    tail = tail_of(level)
    whole_tail = math.ceil(tail * total) + 1
    if may_extend:
        return min(2 * whole_tail + SPARE, WINDOW), tail
    width = min(math.ceil(DEVIATIONS_KEPT * math.sqrt(total * tail * (1 - tail))) + 8, WINDOW)
    return (whole_tail, 0.0) if whole_tail <= width else (width, tail)


class _Ends:
    """The order statistics around both ends of the central interval of each of `size` statistics."""

    def __init__(self, size: int, width: int, followed: float) -> None:
        self.followed = followed
        self.windows = np.zeros((2, size, width))
        self.n_outside = np.zeros((2, size), dtype=np.int64)

    def add(self, draws: Array, n_before: int) -> None:
        from .._loops.summaries import update_tail, update_window

        for sign, window, n_outside in zip((1.0, -1.0), self.windows, self.n_outside, strict=True):
            if self.followed == 0 and window.shape[1] <= SHORT_TAIL:
                update_tail(draws, sign, n_before, window)
            else:
                update_window(draws, sign, n_before, self.followed, window, n_outside)


class Distribution:
    """The mean, standard deviation and central intervals of each entry of the output "draws", in fixed memory."""

    def __init__(
        self,
        total: int,
        shape: tuple[int, ...],
        levels: Sequence[float],
        keep_draws: bool,
        may_extend: bool = False,
        by_order_statistics: bool = False,
    ) -> None:
        self.shape = shape
        self.levels = sorted(levels)
        self.level = self.levels[-1]
        self._by_order_statistics = by_order_statistics
        size = math.prod(shape)
        windows = {level: _window(total, self._level_at(level, total), may_extend) for level in self.levels[::-1]}
        # For each statistic: both windows, their counts and ends; the waiting draws, twice; and those that are kept.
        count = sum(2 * width + 4 for width, _ in windows.values()) + 2 * min(total, WAITING_DRAWS) + total * keep_draws
        advice = "Ask for fewer resamples, or keep no draws" if keep_draws else "Ask for fewer steps or levels"
        check_memory(8 * size * count, f"intervals for {size:,} statistics", advice)
        self._ends = {level: _Ends(size, *window) for level, window in windows.items()}
        self.rows = Rows(total, {"draws": shape}) if keep_draws else None
        self.counts = np.zeros(3, dtype=np.int64)  # used, failed, unconverged
        self._means, self._squares = np.zeros((2, size))
        self._waiting: list[Array] = []
        self._patience = 0 if may_extend else WAITING_DRAWS  # a checkpoint must hold every draw

    def _level_at(self, level: float, count: int) -> float:
        return order_statistic_level(level, count) if self._by_order_statistics else level

    def add(self, start: int, outputs: Outputs) -> None:
        from .._loops.summaries import update_moments

        if self.rows:
            self.rows.add(start, outputs)
        failed = outputs["failed"]
        draws = outputs["draws"].reshape(len(failed), len(self._means))
        if failed.any():
            draws = draws[~failed]
        update_moments(draws, self.counts[0], self._means, self._squares)
        self.counts += len(draws), failed.sum(), outputs["unconverged"].sum()
        self._waiting.append(draws)
        if sum(map(len, self._waiting)) >= self._patience:
            self._sort_in()

    def _sort_in(self) -> None:
        if self._waiting:
            draws = np.concatenate(self._waiting)
            self._waiting.clear()
            for ends in self._ends.values():
                ends.add(draws, self.counts[0] - len(draws))

    @property
    def n_used(self) -> int:
        return int(self.counts[0])

    @property
    def n_done(self) -> int:
        return int(self.counts[0] + self.counts[1])

    @property
    def mean(self) -> Array:
        return self._means.reshape(self.shape)

    def state(self, n_done: int) -> Outputs:
        state: Outputs = {"counts": self.counts, "mean": self._means, "squares": self._squares}
        for place, ends in enumerate(self._ends.values()):  # the widest has no suffix
            suffix = f"/{place}" if place else ""
            state |= {f"windows{suffix}": ends.windows, f"n_outside{suffix}": ends.n_outside}
        return state | (self.rows.state(n_done) if self.rows else {})

    @property
    def draws(self) -> Array | None:
        return self.rows.arrays["draws"][: self.n_done] if self.rows else None

    @property
    def standard_deviation(self) -> Array:
        return np.sqrt(self._squares / (self.n_used - 1)).reshape(self.shape)

    def at(self, level: float) -> Distribution:
        """The same, with the interval of another of its levels than the widest."""
        other = copy.copy(self)
        other.level = level
        return other

    def interval(self) -> tuple[Array, Array]:
        self._sort_in()
        ends = self._ends[self.level]
        tail = tail_of(self._level_at(self.level, self.n_done))
        lower, upper = central_interval(ends.windows, ends.n_outside, tail, self.n_used)
        return lower.reshape(self.shape), upper.reshape(self.shape)


def with_wider_windows(stored: Outputs, wanted: Outputs) -> Outputs:
    """The stored state of a Distribution, with room for the order statistics that a longer study keeps.

    The draws that were dropped are taken to lie inside the interval.
    """
    widened = dict(stored)
    for name in stored.keys() & wanted.keys():
        if name.startswith("windows"):
            extra = max(wanted[name].shape[-1] - stored[name].shape[-1], 0)
            widened[name] = np.pad(stored[name], [(0, 0), (0, 0), (0, extra)], constant_values=np.inf)
    return widened


class RowsByPart:
    """Rows for each part of a job."""

    def __init__(self, part_length: int, shapes: Sequence[dict[str, tuple[int, ...]]]) -> None:
        size = 8 * part_length * sum(math.prod(shape) for part in shapes for shape in part.values())
        check_memory(size, f"the results of {len(shapes):,} studies", "Ask for fewer replicates or fewer outputs")
        self.length = part_length
        self.parts = [Rows(part_length, part) for part in shapes]
        self.n_inherited = 0  # the rows that every part has from a shorter study

    def add(self, start: int, outputs: Outputs) -> None:
        self.parts[start // self.length].add(start % self.length, outputs)

    def state(self, n_done: int) -> Outputs:
        states = (part.state(max(n_done - k * self.length, self.n_inherited)) for k, part in enumerate(self.parts))
        return {f"{k}/{name}": array for k, state in enumerate(states) for name, array in state.items()}


def rows_by_part(state: Outputs) -> list[Outputs]:
    """The state of `RowsByPart`, or of `Rows` as one part."""
    if not all(name.partition("/")[0].isdigit() for name in state):
        return [state]
    parts: dict[int, Outputs] = {}
    for name, rows in state.items():
        place, _, own = name.partition("/")
        parts.setdefault(int(place), {})[own] = rows
    return [parts[place] for place in range(len(parts))]
