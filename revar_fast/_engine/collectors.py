"""What is kept of each replicate: all of it, or running summaries."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._system.limits import check_memory
from .._system.types import Array
from ..exceptions import ConvergenceWarning, ReplicateWarning, warn
from .protocols import Outputs

WINDOW = 256  # order statistics kept around each quantile
# More of them, in a study that may be extended. The chance that a longer one then needs a draw that was dropped is
# below 1e-9 for each end of an interval.
SPARE = 16


def report_trouble(n_failed: int, n_unconverged: int, total: int, what: str, has_statistic: bool = False) -> None:
    if n_failed:
        cause = "because the statistic was not finite, or " if has_statistic else ""
        warn(
            f"{n_failed} of {total} {what} failed, {cause}on singular or overflowing samples. "
            "They are NaN in the results and left out of the summaries",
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


class Distribution:
    """The mean, standard deviation and central interval of each entry of the output "draws", in fixed memory."""

    def __init__(
        self, total: int, shape: tuple[int, ...], confidence_level: float, keep_draws: bool, may_extend: bool = False
    ) -> None:
        self.shape, self.tail = shape, (1 - confidence_level) / 2
        size, width = math.prod(shape), min(2 * math.ceil(self.tail * total) + 2 + SPARE * may_extend, WINDOW)
        check_memory(16 * size * width, f"intervals for {size:,} statistics", "Ask for fewer steps")
        self.rows = Rows(total, {"draws": shape}) if keep_draws else None
        self.counts = np.zeros(3, dtype=np.int64)  # used, failed, unconverged
        self.mean, self.squares = np.zeros(size), np.zeros(size)
        self.windows, self.n_outside = np.zeros((2, size, width)), np.zeros((2, size), dtype=np.int64)

    def add(self, start: int, outputs: Outputs) -> None:
        from .._loops.summaries import update_moments, update_window

        if self.rows:
            self.rows.add(start, outputs)
        failed = outputs["failed"]
        draws = outputs["draws"].reshape(len(failed), len(self.mean))[~failed]
        update_moments(draws, self.counts[0], self.mean, self.squares)
        for sign, window, n_outside in zip((1.0, -1.0), self.windows, self.n_outside, strict=True):
            update_window(draws, sign, self.counts[0], self.tail, window, n_outside)
        self.counts += len(draws), failed.sum(), outputs["unconverged"].sum()

    def state(self, n_done: int) -> Outputs:
        state = {name: getattr(self, name) for name in ("counts", "mean", "squares", "windows", "n_outside")}
        return state | (self.rows.state(n_done) if self.rows else {})

    @property
    def draws(self) -> Array | None:
        return self.rows.arrays["draws"] if self.rows else None

    @property
    def standard_deviation(self) -> Array:
        return np.sqrt(self.squares / (self.counts[0] - 1)).reshape(self.shape)

    def interval(self) -> tuple[Array, Array]:
        """Interpolated as numpy.quantile does."""
        last = min(self.windows.shape[2], self.counts[0]) - 1
        place = np.clip(self.tail * (self.counts[0] - 1) - self.n_outside, 0, last)[..., None]
        below, above = (np.take_along_axis(self.windows, end(place).astype(int), 2) for end in (np.floor, np.ceil))
        lower, upper = (below + (place % 1) * (above - below)).reshape(2, *self.shape)
        return np.asarray(lower), np.asarray(0.0 - upper)


def with_wider_windows(stored: Outputs, wanted: Outputs) -> Outputs:
    """The stored state of a Distribution, with room for the order statistics that a longer study keeps.

    The draws that were dropped are taken to lie inside the interval.
    """
    if "windows" not in stored or "windows" not in wanted:
        return stored
    extra = max(wanted["windows"].shape[-1] - stored["windows"].shape[-1], 0)
    return stored | {"windows": np.pad(stored["windows"], [(0, 0), (0, 0), (0, extra)], constant_values=np.inf)}


class RowsByPart:
    """Rows for each part of a job."""

    def __init__(self, part_length: int, shapes: Sequence[dict[str, tuple[int, ...]]]) -> None:
        size = 8 * part_length * sum(math.prod(shape) for part in shapes for shape in part.values())
        check_memory(size, f"the results of {len(shapes):,} studies", "Ask for fewer replicates or fewer outputs")
        self.length, self.parts = part_length, [Rows(part_length, part) for part in shapes]
        self.n_inherited = 0  # the rows that every part has from a shorter study

    def add(self, start: int, outputs: Outputs) -> None:
        self.parts[start // self.length].add(start % self.length, outputs)

    def state(self, n_done: int) -> Outputs:
        states = (part.state(max(n_done - k * self.length, self.n_inherited)) for k, part in enumerate(self.parts))
        return {f"{k}/{name}": array for k, state in enumerate(states) for name, array in state.items()}
