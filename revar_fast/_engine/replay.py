"""Whether a job gives again the replicates that a checkpoint holds.

Another version of the package may draw or estimate otherwise, whatever the arguments say, and its replicates must not
be mixed with ours.
"""

from __future__ import annotations

import numpy as np

from .._system.blas import single_threaded_blas
from .._system.threads import as_worker
from .._system.types import Array
from .collectors import SPARE, rows_by_part
from .protocols import Job, Outputs

N_REPLAYED = 32  # a change of method may show in few replicates; one in ten is then missed by a chance of 3%
N_MATCHED = 8  # draws of a bootstrap, each of which must be among its order statistics
TOLERANCE = 1e-4  # of the largest entry of an output
# Of the mean distance between order statistics. A draw that is none of them comes so close by a chance of 2%.
NEARNESS = 0.01
# How the estimates were found and laid out, which says nothing about their values.
UNCOMPARED = ("n_evaluations", "n_starts", "n_agreeing", "runner_up_gap", "frame")


def _distance(found: Array, stored: Array) -> float:
    """The largest over the rows. An entry that was not stored is NaN, and does not count."""
    stored = stored.reshape(len(stored), -1).astype(float)
    errors = np.where(np.isnan(stored), 0, np.nan_to_num(found.reshape(stored.shape), nan=np.inf) - stored)
    sizes = np.abs(np.nan_to_num(stored)).max(axis=1, initial=1e-300)
    return float(np.max(np.abs(errors).max(axis=1, initial=0) / sizes))


def _gives_rows(job: Job, start: int, stored: Outputs) -> bool:
    count = min(N_REPLAYED, *map(len, stored.values()))
    if not count:
        return True
    found = job(start, start + count)
    compared = [name for name in stored if name not in UNCOMPARED]
    return all(_distance(found[name], stored[name][:count]) < TOLERANCE for name in compared)


def _gives_distribution(job: Job, state: Outputs, n_done: int) -> bool:
    """A bootstrap keeps only some order statistics. A draw that falls among them must be one of them.

    Tied ones prove nothing. If too few others are hit, all the replicates are made again, and their mean decides.
    """
    n_used = int(state["counts"][0])
    if not n_used:
        return True
    kept = state["windows"][..., : min(n_used, SPARE)]
    kept = kept[..., np.isfinite(kept).all(axis=(0, 1))]
    lowest = np.where(state["n_outside"] == 0, -np.inf, kept[..., 0])
    is_untied = np.all(np.diff(kept) > 0, axis=-1) & (np.ptp(kept, axis=-1) > TOLERANCE * np.abs(kept[..., 0]))
    spacing = np.ptp(kept, axis=-1) / kept.shape[-1]
    n_matched = 0
    total = np.zeros(len(state["mean"]))
    for number in range(n_done):
        draw = job(number, number + 1)["draws"].ravel()
        total += np.nan_to_num(draw)
        at_each_end = np.stack([draw, -draw])
        is_among = is_untied & (lowest <= at_each_end) & (at_each_end <= kept[..., -1])
        if is_among.any():
            misses = np.abs(kept[is_among] - at_each_end[is_among, None]).min(axis=-1)
            if np.any(misses > NEARNESS * spacing[is_among] + 1e-12 * np.abs(draw).max()):
                return False
            n_matched += 1
        if n_matched == N_MATCHED:
            return True
    return _distance(total[None] / n_used, state["mean"][None]) < TOLERANCE


def gives_again(job: Job, state: Outputs, n_done: int) -> bool:
    """`state` is that of the job's collector, with the same names and shapes."""
    with single_threaded_blas(), as_worker(), np.errstate(all="ignore"):
        if "windows" in state:
            return _gives_distribution(job, state, n_done)
        if "by_origin" in state:  # of a backtest, whose last origins have seen data that its first have not
            errors, deviations = state["by_origin"][:n_done], state["deviations"][:n_done]
            starts = {0, max(len(errors) - 1, 0)}
            return all(_gives_rows(job, k, {"errors": errors[k:], "deviations": deviations[k:]}) for k in starts)
        length = getattr(job, "part_length", 0)
        return all(_gives_rows(job, k * length, rows) for k, rows in enumerate(rows_by_part(state)))
