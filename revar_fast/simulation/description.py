"""What a study was, apart from its rows: enough to label them, to save them, and to match the parts of one study."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._engine.functions import Axes
from .._engine.identity import sketch
from .._engine.protocols import Attachment
from .._input import checks
from .._system.types import Array
from .process import Process


@dataclass(frozen=True, eq=False)
class Description:
    process: Process | None  # None for a checkpoint of an earlier release
    nobs: int
    errors: str
    labels: dict[str, Axes | None]  # of the models in the user's order, each with those of its statistic
    confidence_level: float = 0.95
    first_replicate: int = 0
    cell: Any = None  # the label of the process, in a grid
    automatic: str = "revar"  # the label of the fit that chooses everything
    pools: dict[str, tuple[str, int]] = field(
        default_factory=dict
    )  # by output: its rule, and the entries it stands for
    notes: tuple[str, ...] = ()
    arguments: dict[str, Any] = field(default_factory=dict)  # a sketch of each


def sketch_of_process(process: Process) -> Any:
    """Not of its basis, which rounding can rotate."""
    numbers = ("beta", "sigma", "intercept", "presample", "presample_noise", "rank", "envelope_dim")
    return sketch([getattr(process, name) for name in numbers])


def _plain(label: Any) -> Any:
    """As JSON can hold it. A label of another type becomes its text."""
    if isinstance(label, tuple | list):
        return [_plain(part) for part in label]
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, str | int | float | None) else str(label)


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label


def packed(descriptions: list[Description], is_grid: bool) -> tuple[dict[str, Any], dict[str, Array]]:
    """A header and arrays. Cells that share a process share its entry."""
    processes = list(dict.fromkeys(one.process for one in descriptions if one.process))
    scalars, arrays = [], dict[str, Array]()
    for k, process in enumerate(processes):
        values = {one.name: getattr(process, one.name) for one in fields(process)}
        arrays |= {f"{k}/{name}": value for name, value in values.items() if isinstance(value, np.ndarray)}
        scalars.append({name: _plain(value) for name, value in values.items() if f"{k}/{name}" not in arrays})
    cells = [
        vars(one)
        | {
            "process": one.process and processes.index(one.process),
            "cell": _plain(one.cell),
            "labels": {label: _plain(axes) for label, axes in one.labels.items()},
        }
        for one in descriptions
    ]
    return {"is_grid": is_grid, "cells": cells, "processes": scalars}, arrays


def _process(scalars: dict[str, Any], arrays: dict[str, Array]) -> Process:
    """The compiled loops trust its shapes, so those are checked."""
    values = {name: _hashable(value) for name, value in scalars.items()} | arrays
    process = Process(values["beta"], values["sigma"], values["intercept"])
    q, n_terms = process.n_series, len(values["exog_names"]) + (values["trend"] == "ct")
    shapes = {"presample": (process.lags, q), "presample_noise": (q,), "basis": (q, None), "term_coefs": (q, n_terms)}
    values |= {name: checks.finite_array(values[name], name, shape) for name, shape in shapes.items()}
    return process._with(**{one.name: values[one.name] for one in fields(process)})


def unpacked(header: dict[str, Any], arrays: dict[str, Array]) -> list[Description]:
    processes = [
        _process(scalars, {name.split("/")[1]: array for name, array in arrays.items() if name.startswith(f"{k}/")})
        for k, scalars in enumerate(header["processes"])
    ]
    return [
        Description(
            **cell
            | {
                "process": None if cell["process"] is None else processes[cell["process"]],
                "cell": _hashable(cell["cell"]),
                "labels": {label: _hashable(axes) for label, axes in cell["labels"].items()},
                "pools": {name: tuple(pool) for name, pool in cell["pools"].items()},
                "notes": tuple(cell["notes"]),
            }
        )
        for cell in header["cells"]
    ]


def attachment(descriptions: list[Description], is_grid: bool) -> Attachment:
    """For a checkpoint."""
    arguments: dict[str, Any] = {
        name: [one.arguments[name] for one in descriptions] for name in descriptions[0].arguments
    }
    arguments["first_replicate"] = descriptions[0].first_replicate
    del arguments["release"]  # a later one may resume it
    return Attachment(*packed(descriptions, is_grid), arguments, arguments["process"])
