"""Seasonal dummies. They are centred, so that the constant keeps its meaning, and the first season has none."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.types import Array
from . import dates
from .alignment import default_names
from .frames import Columns

PERIOD_NAMES = {1: "year", 4: "quarter", 12: "month", 52: "week"}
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
    if type(times).__name__ == "PeriodIndex":
        seconds = float(np.ptp(dates.moments(times)) / np.timedelta64(1, "s"))
    else:
        seconds = (times[-1] - times[0]).total_seconds()
    return (len(times) - 1) / (seconds / SECONDS_PER_YEAR)


def season_names(season: int) -> tuple[str, ...]:
    return tuple(f"season{k}" for k in range(2, season + 1))


def calendar_phases(labels: Any, season: int) -> Array | None:
    """The quarter or month of each row, if the seasons are those."""
    times = dates.times_of(labels)
    months = None if times is None else dates.month_steps(times)
    if months is None or months.min() * season != 12:
        return None
    return (np.asarray(times.month) - 1) // int(months.min())


def _days(times: Any) -> Array:
    return dates.moments(times).astype("datetime64[D]")


def weekday_phases(own: Any, times: Any, season: int) -> Array | None:
    """For a sample of days and a season of 5 weekdays or 7 days: those of `times`, counted from the sample's first."""
    if own is None or times is None or season not in (5, 7) or len(own) < 2:
        return None
    sample, days = _days(own), _days(times)
    gaps = np.diff(sample).astype(int)
    if not gaps.min() == np.median(gaps) == 1 or np.is_busday(sample).all() != (season == 5):
        return None
    return (np.busday_count(sample[0], days) if season == 5 else (days - sample[0]).astype(int)) % season


def _refuse_gaps(times: Any, season: int) -> None:
    if times is None or type(times).__name__ == "PeriodIndex" or len(times) < 3 or dates.month_steps(times) is not None:
        return
    is_even = any(np.ptp(np.diff(clock.asi8)) == 0 for clock in (times, times.tz_localize(None)))
    days = _days(times)
    if not (is_even or np.array_equal(np.busday_count(days[0], days), np.arange(len(days)))):
        raise ValueError(
            f"season={season} counts rows, and holidays or other gaps in the dates put it out of step with the "
            "calendar. Give your own dummies as exog, or pass an array to count rows"
        )


def with_seasons(exog: Columns | None, series: Columns, season: int) -> Columns:
    phases, names = calendar_phases(series.labels, season), season_names(season)
    times = dates.times_of(series.labels)
    if phases is None and (phases := weekday_phases(times, times, season)) is None:
        _refuse_gaps(times, season)
    values = dummies(np.arange(len(series.values)) if phases is None else phases, season)
    own = () if exog is None else exog.names or default_names("x", exog.values.shape[1])
    if taken := set(names) & {*own, *(series.names or ())}:
        raise ValueError(f"season= makes a column named {min(taken)!r}, which the data have already; rename it")
    return Columns(values if exog is None else np.hstack([exog.values, values]), own + names, series.labels)


def period_name(index: Any) -> str:
    """What to call the time from one row to the next."""
    per_year = rows_per_year(index) or 0
    return next((name for count, name in PERIOD_NAMES.items() if abs(per_year / count - 1) < 0.03), "step")
