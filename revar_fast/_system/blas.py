"""Holding BLAS to one thread."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


def _set_threads(library: Any, count: int) -> None:
    """threadpoolctl ignores a change while another thread is inside a block of threadpool_limits."""
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


class _BlasLimit:
    """The limit is process-wide, so the first holder sets it and the last restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.before: list[tuple[Any, int]] = []

    def set(self) -> None:
        self.before = [(library, library.get_num_threads()) for library in _process_wide()]
        for library, _ in self.before:
            _set_threads(library, 1)

    def restore(self) -> None:
        for library, count in self.before:
            if library.get_num_threads() == 1:  # otherwise the user has set another meanwhile
                _set_threads(library, count)

    def after_fork(self) -> None:
        # The threads that held the lock or the limit do not exist in the child.
        if self.holders:
            self.restore()
        self.lock, self.holders = threading.Lock(), 0


_limit = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@cache
def _process_wide() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    own = [library.filepath for library in _per_thread().lib_controllers]
    return [one for one in ThreadpoolController().select(user_api="blas").lib_controllers if one.filepath not in own]


@cache
def _per_thread() -> Any:
    """The libraries whose limit holds only in the thread that sets it: MKL, and whatever runs on OpenMP."""
    from threadpoolctl import ThreadpoolController

    everything = ThreadpoolController()
    libraries = everything.info()
    bound = [one for one in libraries if one["internal_api"] == "mkl" or one.get("threading_layer") == "openmp"]
    bound += [one for one in libraries if one["user_api"] == "openmp" and bound]
    return everything.select(filepath=[one["filepath"] for one in bound])


def is_limited_per_thread() -> bool:
    return bool(_per_thread().lib_controllers)


def is_held() -> bool:
    return _limit.holders > 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """At these sizes BLAS threads cost more than they save, and they change the rounding."""
    with _limit.lock:
        own = _per_thread().limit(limits=1) if is_limited_per_thread() else None
        if not _limit.holders:
            _limit.set()
        _limit.holders += 1
    try:
        yield
    finally:
        with _limit.lock:
            if own is not None:
                own.restore_original_limits()
            _limit.holders = max(_limit.holders - 1, 0)
            if not _limit.holders:
                _limit.restore()
