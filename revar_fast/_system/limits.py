"""The cores and the memory that this process may use, also inside a container."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..exceptions import TooLargeError

CGROUPS, OWN_CGROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """The process's control groups of version 2 and of version 1, with their parents, whose limits apply too."""
    own = {"": "/", controller: "/"}
    with suppress(OSError, ValueError):
        for line in OWN_CGROUP.read_text().splitlines():
            _, names, path = line.split(":", 2)
            own |= {name: path for name in names.split(",") if name in own}
    for name, path in own.items():
        inner = Path(path.lstrip("/"))
        yield from (CGROUPS / name / part for part in (inner, *inner.parents))


def _numbers(folder: Path, *files: str) -> list[float]:
    """None at all if a file is missing or says that there is no limit."""
    with suppress(OSError, ValueError):
        values = [float(word) for name in files for word in (folder / name).read_text().split()]
        return values if min(values) > 0 else []
    return []


@cache
def _quota() -> float:
    """In cores. It is read once, since every fit asks."""
    forms = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    found = (_numbers(folder, *files) for folder in _folders("cpu") for files in forms)
    return min((pair[0] / pair[1] for pair in found if len(pair) == 2), default=math.inf)


def usable_cores() -> int:
    """No more than a batch system has granted, or the user allows libraries to take."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    settings = (os.environ.get(name, "").partition(",")[0] for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"))
    return math.ceil(min(present, _quota(), *(int(one) for one in settings if one.isdecimal() and int(one))))


def total_memory() -> float:
    """In bytes. psutil sees the machine, and not the limits of a container or a batch job."""
    import psutil

    files = ("memory.max", "memory.limit_in_bytes")
    limits = [value for folder in _folders("memory") for name in files for value in _numbers(folder, name)]
    return min([psutil.virtual_memory().total, *limits])


def check_memory(n_bytes: float, what: str, advice: str) -> None:
    if n_bytes > 1e8 and n_bytes > 0.8 * (available := total_memory()):
        raise TooLargeError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine has {available / 1e9:,.1f} GB. {advice}"
        )
