"""Seasonal dummies. They are centred, so that the constant keeps its meaning, and the first season has none."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.types import Array
from . import dates
from .alignment import default_names
from .frames import Columns

MAX_SEASONS = 366
SECONDS_PER_YEAR = 365.25 * 24 * 3600


def dummies(phases: Array, season: int) -> Array:
    """(rows, season - 1)."""
    return (phases[:, None] % season == np.arange(1, season)) - 1 / season


def phases_of(dummies: Array) -> Array:
    """The season, from 0, that each row of dummies stands for. Without columns it is 0."""
    return np.concatenate([np.zeros((*dummies.shape[:-1], 1)), dummies], axis=-1).argmax(axis=-1)


def rows_per_year(labels: Any) -> float | None:
    """By the dates, if there are any. For months, quarters and years it is exact."""
    times = dates.times_of(labels)
    if times is None or len(times) < 2:
        return None
    if (months := dates.month_steps(times)) is not None:
        return 12 / int(months.min())
    moments = times.to_timestamp() if type(times).__name__ == "PeriodIndex" else times
    return (len(times) - 1) / ((moments[-1] - moments[0]).total_seconds() / SECONDS_PER_YEAR)


def season_names(season: int) -> tuple[str, ...]:
    return tuple(f"season{k}" for k in range(2, season + 1))


def calendar_phases(labels: Any, season: int) -> Array | None:
    """The quarter or month of each row, if the seasons are those."""
    times = dates.times_of(labels)
    months = None if times is None else dates.month_steps(times)
    if months is None or months.min() * season != 12:
        return None
    return (np.asarray(times.month) - 1) // int(months.min())


def with_seasons(exog: Columns | None, series: Columns, season: int) -> Columns:
    phases, names = calendar_phases(series.labels, season), season_names(season)
    values = dummies(np.arange(len(series.values)) if phases is None else phases, season)
    own = () if exog is None else exog.names or default_names("x", exog.values.shape[1])
    if taken := set(names) & {*own, *(series.names or ())}:
        raise ValueError(f"season= makes a column named {min(taken)!r}, which the data have already; rename it")
    return Columns(values if exog is None else np.hstack([exog.values, values]), own + names, series.labels)
