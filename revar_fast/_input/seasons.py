"""Seasonal dummies. They are centred, so that the constant keeps its meaning, and the first season has none."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.types import Array
from . import dates
from .alignment import default_names
from .frames import Columns

MAX_SEASONS = 366


def dummies(phases: Array, season: int) -> Array:
    """(rows, season - 1)."""
    return (phases[:, None] % season == np.arange(1, season)) - 1 / season


def phase_of(row: Array) -> int:
    """The season, from 0, that one row of dummies stands for."""
    return int(row.argmax()) + 1 if row.max() > 0 else 0


def calendar_phases(labels: Any, season: int) -> Array | None:
    """The quarter or month of each row, if the seasons are those."""
    times = dates.times_of(labels)
    months = None if times is None else dates.month_steps(times)
    if months is None or months.min() * season != 12:
        return None
    return (np.asarray(times.month) - 1) // int(months.min())


def with_seasons(exog: Columns | None, series: Columns, season: int) -> Columns:
    phases, names = calendar_phases(series.labels, season), tuple(f"season{k}" for k in range(2, season + 1))
    values = dummies(np.arange(len(series.values)) if phases is None else phases, season)
    own = () if exog is None else exog.names or default_names("x", exog.values.shape[1])
    if taken := set(names) & {*own, *(series.names or ())}:
        raise ValueError(f"season= makes a column named {min(taken)!r}, which the data have already; rename it")
    return Columns(values if exog is None else np.hstack([exog.values, values]), own + names, series.labels)
