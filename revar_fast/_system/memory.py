"""Refusing work whose output cannot fit."""

import os
from contextlib import suppress
from pathlib import Path

from ..exceptions import TooLargeError


def total_memory() -> float:
    """Bytes of memory on this machine, or in this container if that is less."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def check_memory(n_bytes: float, what: str, advice: str) -> None:
    if n_bytes > 1e8 and n_bytes > 0.8 * (available := total_memory()):
        raise TooLargeError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine has {available / 1e9:,.1f} GB. {advice}"
        )
