"""Saving a Monte Carlo study, and reading one from its file or its checkpoint. docs/architecture.md has the format."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

from .._engine.checkpoint import ABOUT
from .._engine.collectors import rows_by_part
from .._math.laws import LAWS
from .._system.archive import write_archive
from .._system.types import Array
from .._system.version import __version__
from ..simulation.description import Description, packed, unpacked
from ..simulation.result import MonteCarlo, described, result_of

VERSION = 1


class NoStudyError(ValueError):
    """A sound checkpoint, from which there is no study to give."""


def save_study(study: Any, path: Any) -> None:
    is_grid = not isinstance(study, MonteCarlo)
    descriptions, parts = zip(*map(described, study.studies.values() if is_grid else [study]), strict=True)
    header, about = packed(list(descriptions), is_grid)
    arrays = {f"{k}/{name}": rows for k, part in enumerate(parts) for name, rows in part.items()}
    arrays |= {ABOUT + name: array for name, array in about.items()}
    write_archive(path, "study", VERSION, {"written_by": __version__, "about": header}, arrays)


def _of_an_earlier_release(job: dict[str, Any], rows: dict[str, Array], cell: int | None) -> Description:
    """Its checkpoint has only digests of the process, and no label for it."""
    labels = [name.partition("/")[2] for name in rows if name.startswith("estimation_error/")]
    errors = next(name for name, law in LAWS.items() if law == job["simulator"].get("law", 0))
    level = round(2 * NormalDist().cdf(job["quantile"]) - 1, 10)
    return Description(None, job["nobs"], errors, dict.fromkeys(labels), level, cell=cell)


def study_from(header: dict[str, Any], arrays: dict[str, Array]) -> Any:
    """Of an interrupted grid, the cells that were begun."""
    about = {name.removeprefix(ABOUT): array for name, array in arrays.items() if name.startswith(ABOUT)}
    rows = {name: array for name, array in arrays.items() if not name.startswith(ABOUT)}
    if "about" in header:
        is_grid, descriptions = header["about"]["is_grid"], unpacked(header["about"], about)
    else:
        job = header["settings"][0]
        if not (is_grid := "studies" in job) and "simulator" not in job:
            raise NoStudyError(
                "is the checkpoint of a bootstrap, a backtest or many fits. Repeat that call to resume it"
            )
        jobs = zip(job["studies"] if is_grid else [job], rows_by_part(rows), strict=True)
        descriptions = [_of_an_earlier_release(*pair, k if is_grid else None) for k, pair in enumerate(jobs)]
    pairs = zip(descriptions, rows_by_part(rows), strict=True)
    results = [result_of(description, part) for description, part in pairs if len(part["unconverged"])]
    if not results:
        raise NoStudyError("has no finished replicate yet")
    if not is_grid:
        return results[0]
    from ..simulation.grid_table import grid_of

    return grid_of(results)
