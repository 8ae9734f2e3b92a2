"""What a study was, apart from its rows: enough to label them, to save them, and to match the parts of one study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.functions import Axes
from .._input import checks
from .._input.stored_labels import as_hashable, as_plain
from .._system.archive import Tree
from .._system.stored import from_stored, stored_fields
from .process import Process

Pools = dict[str, tuple[Any, ...]]  # by output: its rule, the entries that it stands for, and whether it is refined


@dataclass(frozen=True, eq=False)
class Description:
    process: Process | None  # None if the file that it came from does not hold it
    nobs: int
    errors: str
    labels: dict[str, Axes | None]  # of the models in the user's order, each with those of its statistic
    confidence_level: float
    first_replicate: int
    cell: Any  # the label of the process, in a grid
    automatic: str  # the label of the fit that chooses everything
    pools: Pools
    notes: tuple[str, ...]
    arguments: dict[str, Any]  # a sketch of each, as far as they are known
    version: str  # of the package that ran it


def _pack_process(process: Process) -> Tree:
    stored = stored_fields(process)
    return {name: value if isinstance(value, np.ndarray) else as_plain(value) for name, value in stored.items()}


def _unpack_process(stored: Tree) -> Process:
    """The compiled loops trust its shapes, so those are checked."""
    stored = {name: as_hashable(value) for name, value in stored.items()}
    process = Process(stored["beta"], stored["sigma"], stored["intercept"])
    q = process.n_series
    n_terms = len(stored["exog_names"]) + (stored["trend"] == "ct")
    shapes = {"presample": (process.lags, q), "presample_noise": (q,), "basis": (q, None), "term_coefs": (q, n_terms)}
    checked = {name: checks.finite_array(stored[name], name, shape) for name, shape in shapes.items()}
    return from_stored(Process, stored | checked)


def pack_descriptions(descriptions: list[Description]) -> Tree:
    """Cells that share a process share its entry."""
    processes = list(dict.fromkeys(one.process for one in descriptions if one.process))
    cells = [stored_fields(one) for one in descriptions]
    for cell in cells:
        cell["process"] = cell["process"] and str(processes.index(cell["process"]))
        cell["cell"] = as_plain(cell["cell"])
        cell["labels"] = {label: as_plain(axes) for label, axes in cell["labels"].items()}
    return {"cells": cells, "processes": {str(k): _pack_process(process) for k, process in enumerate(processes)}}


def unpack_descriptions(stored: Tree) -> list[Description]:
    processes = {k: _unpack_process(process) for k, process in stored["processes"].items()}
    for cell in stored["cells"]:
        cell["process"] = cell["process"] and processes[cell["process"]]
        cell["cell"] = as_hashable(cell["cell"])
        cell["notes"] = tuple(cell["notes"])
        cell["labels"] = {label: as_hashable(axes) for label, axes in cell["labels"].items()}
        cell["pools"] = {name: tuple(pool) for name, pool in cell["pools"].items()}
    return [from_stored(Description, cell) for cell in stored["cells"]]
