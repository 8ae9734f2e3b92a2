"""Threads: sharing work among them, and stopping them."""

import contextvars
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TypeVar

import numpy as np

from .blas import is_held, single_threaded_blas

MAX_CREW = 16  # threads in one kernel, each with its own workspace
POLL_SECONDS = 0.1
Item = TypeVar("Item")
Result = TypeVar("Result")


class _Local(threading.local):
    signals: Any = None  # of the long call that this thread works for
    crews: dict[int, Any] | None = None  # of that call, by size
    is_worker = False  # in a replicate, or in a piece of a fit; such a thread starts no others


_local = _Local()


@contextmanager
def as_worker(signals: Any = None) -> Iterator[None]:
    before = _local.is_worker, _local.signals
    _local.is_worker, _local.signals = True, signals
    try:
        yield
    finally:
        _local.is_worker, _local.signals = before


def is_worker() -> bool:
    return _local.is_worker


class _Stopped(BaseException):
    """Ends the thread of a long call that nobody waits for any more."""


def stop_if_asked() -> None:
    if _local.signals is not None and _local.signals[0]:
        raise _Stopped


def crew(n_jobs: int, new: Callable[[int, Any], Result]) -> Result:
    """What a kernel needs to share its work and to be stopped. A long call keeps its threads from kernel to kernel."""
    stop_if_asked()
    size = 1 if _local.is_worker else min(n_jobs, MAX_CREW)
    if size == 1 or _local.crews is None:
        return new(size, _local.signals)
    if size not in _local.crews:
        _local.crews[size] = new(size, _local.signals)
    return _local.crews[size]


def thread_map(function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int) -> list[Result]:
    """The calling thread takes items too. After an error, those not yet begun are dropped."""
    if n_jobs == 1 or len(items) < 2 or _local.is_worker:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting, errors, signals = deque(enumerate(items)), {}, _local.signals

    def work() -> None:
        with as_worker(signals), single_threaded_blas() if is_held() else nullcontext(), suppress(IndexError):
            while True:
                place, item = waiting.popleft()
                try:
                    results[place] = function(item)
                except (Exception, _Stopped) as error:
                    errors[place] = error
                    waiting.clear()

    helpers = [
        threading.Thread(target=work, name="revar_fast", daemon=True) for _ in range(min(n_jobs, len(items)) - 1)
    ]
    try:
        for helper in helpers:
            helper.start()
        work()
    finally:
        waiting.clear()
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
    if errors:
        raise errors[min(errors)]
    return results


def shows_progress(progress: bool | None) -> bool:
    return bool(progress or (progress is None and sys.stderr is not None and sys.stderr.isatty() and not is_worker()))


def stoppable(function: Callable[[], Result], progress: bool | None, label: str) -> Result:
    """Run a long call on another thread, while this one shows progress, takes Ctrl-C and stops the kernels."""
    if _local.is_worker or _local.signals is not None:
        return function()
    signals, done = np.zeros(2, dtype=np.int64), threading.Event()
    outcome: dict[str, Any] = {}

    def work() -> None:
        _local.signals, _local.crews = signals, {}
        try:
            with single_threaded_blas() if is_held() else nullcontext():
                outcome["result"] = function()
        except BaseException as error:
            outcome["error"] = error
        for one in _local.crews.values():
            one.dismiss()
        done.set()

    bar = None
    if shows_progress(progress):
        from tqdm.auto import tqdm

        bar = tqdm(desc=label, unit=" descents", delay=0 if progress else 1)
    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), name="revar_fast", daemon=True)
    try:
        thread.start()
        while True:
            is_done = done.wait(POLL_SECONDS)
            if bar is not None:
                bar.update(int(signals[1]) - bar.n)
            if is_done:
                break
    finally:
        signals[0] = 1
        if bar is not None:
            bar.close()
        if thread.is_alive():  # it stops at its next step; a second Ctrl-C does not wait for that
            thread.join()
    if "error" in outcome:
        raise outcome.pop("error")
    return outcome["result"]
