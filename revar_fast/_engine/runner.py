"""Running a job in chunks.

Chunks are collected in order, so results do not depend on their size or on where they ran.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input import checks
from .._input.checks import count_jobs
from .._system.blas import single_threaded_blas
from .._system.threads import as_worker, is_worker, shows_progress
from .._system.types import Array
from .checkpoint import Checkpoint, began_with_first_defaults, stored_key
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


def _run_chunk(job: Job, start: int, stop: int) -> tuple[Outputs, float]:
    began = time.perf_counter()
    with single_threaded_blas(), as_worker():
        outputs = job(start, stop)
    return outputs, time.perf_counter() - began


class _InPlace:
    """The executor of a study inside a replicate of another."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        from concurrent.futures import Future

        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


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

    def key(self, rng: Any) -> Array:
        """An unseeded study resumes with the key that it drew the first time."""
        stored = stored_key(self.checkpoint) if rng is None and self.checkpoint is not None else None
        return stream_key(rng) if stored is None else stored

    @property
    def has_first_defaults(self) -> bool:
        """An option that is not given takes the default under which the checkpoint was started."""
        return self.checkpoint is not None and began_with_first_defaults(self.checkpoint)

    @contextmanager
    def _workers(self) -> Iterator[tuple[Any, int]]:
        """An executor, and how many chunks it can run at once."""
        executor, n_workers = self.executor, count_jobs(self.n_jobs)
        if executor is None and is_worker():
            yield _InPlace(), 1
            return
        if executor is None:
            from concurrent.futures import ThreadPoolExecutor

            # Even one job runs on a thread, which leaves this one free to take Ctrl-C.
            pool = ThreadPoolExecutor(n_workers, thread_name_prefix="revar_fast")
            try:
                with single_threaded_blas():
                    yield pool, n_workers
            except BaseException:
                pool.shutdown(wait=False, cancel_futures=True)
                raise
            pool.shutdown()
            return
        size = getattr(executor, "_max_workers", n_workers)
        if hasattr(executor, "get_executor"):  # a Dask client, whose scheduler reruns the chunks of a lost worker
            executor, size = executor.get_executor(pure=False), sum(executor.nthreads().values()) or n_workers
        yield executor, size if self.n_jobs is None else n_workers

    def _chunks(self, job: Job, start: int, total: int) -> Iterator[tuple[int, int, Outputs]]:
        pending: deque[tuple[int, int, Any]] = deque()
        largest = max(1, int(CHUNK_BYTES / job.bytes_per_replicate))
        with self._workers() as (executor, n_workers):
            size, depth = self.chunk_size or 1, n_workers  # until the first chunk has been timed
            try:
                while start < total or pending:
                    while start < total and len(pending) < depth:
                        # Chunks shrink towards the end, so that the workers finish together.
                        share = max((total - start) // (2 * n_workers), size // 10, 1)
                        share = total if self.chunk_size or n_workers == 1 else share
                        stop = min(start + min(size, largest, share), total)
                        pending.append((start, stop, executor.submit(_run_chunk, job, start, stop)))
                        start = stop
                    outputs, seconds = pending[0][2].result()
                    first, last, _ = pending.popleft()
                    size = self.chunk_size or max(1, int(CHUNK_SECONDS * (last - first) / max(seconds, 1e-6)))
                    depth = 1 if n_workers == 1 and self.executor is None else 3 * n_workers
                    yield first, last, outputs
            finally:
                for *_, future in pending:
                    future.cancel()

    def run(self, job: Job, collector: Collector, total: int, key: Array, label: str) -> None:
        checkpoint = None if self.checkpoint is None else Checkpoint(self.checkpoint, (job, total), key, collector)
        n_done = checkpoint.restore() if checkpoint else 0
        with ExitStack() as stack:
            bar = None
            if shows_progress(self.progress):
                from tqdm.auto import tqdm

                bar = stack.enter_context(
                    tqdm(desc=label, total=total, initial=n_done, delay=0 if self.progress else 1)
                )
            chunks: Any = self._chunks(job, n_done, total)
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
                        bar.update(stop - start)
            finally:
                if checkpoint and consistent:
                    checkpoint.save(n_done)
