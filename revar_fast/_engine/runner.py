"""Running a job in chunks.

Chunks are collected in order, so results do not depend on their size or on where they ran.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._input import checks
from .._input.checks import count_jobs
from .._system.threads import shows_progress
from .._system.types import Array
from .checkpoint import Checkpoint, stored_key
from .executors import RECOUNT_SECONDS, Workers, workers_for
from .identity import Run
from .protocols import Collector, Job, Outputs

CHUNK_SECONDS = 0.1  # short enough for Ctrl-C and the progress bar
CHUNK_BYTES = 4e6


def stream_key(rng: Any) -> Array:
    """The four words from which every replicate's stream starts."""
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}") from None
    return generator.integers(2**64, size=4, dtype=np.uint64)


@dataclass(frozen=True)
class Engine:
    """Where and how replicates run. None of it changes their results."""

    n_jobs: int | None = None
    executor: Any = None
    progress: bool | None = None
    chunk_size: int | None = None
    checkpoint: Any = None

    def __post_init__(self) -> None:
        count_jobs(self.n_jobs)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {self.executor!r}")
        if self.progress is not None:
            checks.flag(self.progress, "progress")
        if self.chunk_size is not None:
            checks.integer(self.chunk_size, "chunk_size", 1)

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Engine:
        """Removes the engine's own from the options."""
        return cls(**{option.name: options.pop(option.name) for option in fields(cls) if option.name in options})

    def key(self, rng: Any) -> Array:
        """An unseeded study resumes with the key that it drew the first time."""
        stored = stored_key(self.checkpoint) if rng is None and self.checkpoint is not None else None
        return stream_key(rng) if stored is None else stored

    def _chunks(self, job: Job, start: int, total: int, n_inherited: int) -> Iterator[tuple[int, int, Outputs]]:
        """From `start` on, without the first `n_inherited` replicates of each part."""
        pending: deque[tuple[int, int, Any]] = deque()
        largest = max(1, int(CHUNK_BYTES / job.bytes_per_replicate))
        # A job may be in parts whose replicates differ in cost. A part's chunks are of one until one has been timed.
        part = getattr(job, "part_length", total)
        sizes = dict[int, int]()
        with workers_for(job, self.executor, self.n_jobs) as workers:
            try:
                while start < total or pending:
                    count = workers.count
                    is_alone = count == 1 and self.executor is None
                    while start < total:
                        n_queued = workers.n_queued if start // part in sizes else Workers.n_queued
                        if len(pending) >= (count if is_alone or not sizes else n_queued * count):
                            break
                        start = max(start, start // part * part + n_inherited)
                        size = int(self.chunk_size or sizes.get(start // part, 1))
                        # Chunks shrink towards the end, so that the workers finish together.
                        share = (
                            total if self.chunk_size or is_alone else max((total - start) // (2 * count), size // 10, 1)
                        )
                        stop = min(start + min(size, largest, share), (start // part + 1) * part, total)
                        stop = min(getattr(job, "natural_stop", int)(stop), total)
                        pending.append((start, stop, workers.submit(start, stop)))
                        start = stop
                    first, last, future = pending[0]
                    try:
                        outputs, seconds = future.result(RECOUNT_SECONDS if workers.may_grow else None)
                    except TimeoutError:
                        if not workers.may_grow or future.status == "error":
                            raise
                        continue
                    pending.popleft()
                    sizes[first // part] = max(1, int(CHUNK_SECONDS * (last - first) / max(seconds, 1e-6)))
                    yield first, last, outputs
            finally:
                for *_, future in pending:
                    future.cancel()

    def run(self, job: Job, collector: Collector, total: int, key: Array, label: str, record: Run | None) -> None:
        """`record` is needed only with a checkpoint."""
        total = int(total)
        checkpoint = None
        n_done = n_inherited = 0
        if self.checkpoint is not None:
            assert record is not None
            checkpoint = Checkpoint(self.checkpoint, record, job, total, key, collector)
            n_done = checkpoint.restore()
            n_inherited = checkpoint.n_inherited
        with ExitStack() as stack:
            bar = None
            if shows_progress(self.progress):
                from tqdm.auto import tqdm

                bar = stack.enter_context(
                    tqdm(desc=label, total=total, initial=n_done, delay=0 if self.progress else 1)
                )
            chunks: Any = self._chunks(job, n_done, total, n_inherited)
            stack.callback(chunks.close)
            consistent = True
            try:
                for start, stop, outputs in chunks:
                    consistent = False  # an interrupt here would leave the chunk half collected
                    collector.add(start, outputs)
                    n_done, consistent = stop, True
                    if checkpoint and checkpoint.is_due():
                        checkpoint.save(n_done)
                    if bar is not None:
                        bar.update(stop - bar.n)
            finally:
                if checkpoint and consistent:
                    checkpoint.save(n_done, is_last=True)
