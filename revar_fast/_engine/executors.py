"""Where chunks run: on threads, on the user's executor, or on a Dask cluster."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from .._input.checks import count_jobs
from .._system.blas import single_threaded_blas
from .._system.threads import as_worker, is_worker
from .._system.version import __version__
from .protocols import Job, Outputs

RECOUNT_SECONDS = 0.25  # how often a cluster is asked for its size
# An adaptive cluster aims at 5 seconds of waiting work for each worker. So this many chunks let it triple each time.
QUEUED_ON_A_CLUSTER = 150


def run_chunk(version: str, job: Job | str, start: int, stop: int) -> tuple[Outputs, float]:
    if version != __version__:
        raise RuntimeError(f"a worker has revar-fast {__version__} and the client {version}; install the same on both")
    if isinstance(job, str):
        from .cluster import job_named

        job = job_named(job)
    began = time.perf_counter()
    with single_threaded_blas(), as_worker():
        outputs = job(start, stop)
    return outputs, time.perf_counter() - began


class Workers:
    """An executor that has been given a job."""

    may_grow = False
    n_queued = 3  # chunks for each worker

    def __init__(self, executor: Any, job: Any, count: int) -> None:
        self.executor, self.job, self._count = executor, job, count

    @property
    def count(self) -> int:
        """How many chunks can run at once."""
        return self._count

    def submit(self, start: int, stop: int) -> Any:
        return self.executor.submit(partial(run_chunk, __version__), self.job, start, stop)


class Cluster(Workers):
    """A Dask client, whose scheduler reruns the chunks of a lost worker. A task carries only the name of the job."""

    may_grow = True
    n_queued = QUEUED_ON_A_CLUSTER

    def __init__(self, client: Any, job: Job, limit: int | None, options: dict[str, Any]) -> None:
        """`options` are those of ``client.get_executor``, such as workers and resources."""
        from .cluster import JobPlugin

        super().__init__(client, f"revar-fast-{os.urandom(8).hex()}", 1)
        client.register_plugin(JobPlugin(job), name=self.job)
        self.limit, self.next_count, self.options = limit, 0.0, options | {"pure": False}

    @property
    def count(self) -> int:
        if self.limit is None and time.monotonic() >= self.next_count:
            self._count = max(sum(self.executor.nthreads().values()), 1)
            self.next_count = time.monotonic() + RECOUNT_SECONDS
        return self.limit or self._count

    def submit(self, start: int, stop: int) -> Any:
        return self.executor.submit(run_chunk, __version__, self.job, start, stop, **self.options)


class _InPlace:
    """The executor of a study inside a replicate of another."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        from concurrent.futures import Future

        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


@contextmanager
def workers_for(job: Job, executor: Any, n_jobs: int | None) -> Iterator[Workers]:
    count, client = count_jobs(n_jobs), getattr(executor, "_client", executor)
    if hasattr(client, "nthreads"):
        cluster = Cluster(client, job, None if n_jobs is None else count, getattr(executor, "_kwargs", {}))
        try:
            yield cluster
        finally:
            with suppress(Exception):  # a cluster that has gone must not hide the results, or the first error
                client.unregister_worker_plugin(cluster.job)
    elif executor is not None:
        yield Workers(executor, job, getattr(executor, "_max_workers", count) if n_jobs is None else count)
    elif is_worker():
        yield Workers(_InPlace(), job, 1)
    else:
        from concurrent.futures import ThreadPoolExecutor

        # Even one job runs on a thread, which leaves this one free to take Ctrl-C.
        pool = ThreadPoolExecutor(count, thread_name_prefix="revar_fast")
        try:
            with single_threaded_blas():
                yield Workers(pool, job, count)
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            raise
        pool.shutdown()
