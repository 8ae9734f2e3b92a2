"""Recognising a study by its results, where a checkpoint knows its arrays only by their digests.

A digest changes with the last bit, and so with the processor. The first replicates hardly do.
"""

from __future__ import annotations

import numpy as np

from .._system.blas import single_threaded_blas
from .._system.threads import as_worker
from .._system.types import Array
from .protocols import Job, Outputs

N_REPLAYED = 5  # and the median counts, since a search may now and then end at another maximum
ROUNDING, CONVERGENCE = 1e-6, 1e-3


def _distance(found: Array, stored: Array) -> float:
    found, stored = (np.nan_to_num(rows.astype(float)).reshape(len(stored), -1) for rows in (found, stored))
    size = np.maximum(np.abs(stored).max(axis=1, initial=0), 1e-300)
    return float(np.median(np.abs(found - stored).max(axis=1, initial=0) / size))


def gives_again(job: Job, start: int, stored: Outputs) -> bool:
    """Whether the replicates from `start` on are the stored rows: all roughly, and one model's errors closely."""
    count = min(N_REPLAYED, *map(len, stored.values()))
    if not count:
        return True
    with single_threaded_blas(), as_worker():
        found = job(start, start + count)
    distances = {name: _distance(found[name], rows[:count]) for name, rows in stored.items()}
    closest = min((value for name, value in distances.items() if name.startswith("estimation_error")), default=1)
    return closest < ROUNDING and max(distances.values()) < CONVERGENCE
