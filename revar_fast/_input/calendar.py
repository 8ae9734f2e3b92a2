"""Continuing row labels into the future, and finding dated rows among others."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from .._system.types import Array
from . import dates
from .dates import month_steps

FEW_ROWS = 10  # too few to show a calendar


def _date_step(index: Any) -> Any:
    """The offset between the dates of a DatetimeIndex, or None."""
    import pandas as pd

    wall = index.tz_localize(None)
    step = index.freq or pd.DatetimeIndex(wall, freq="infer").freq or pd.DatetimeIndex(index, freq="infer").freq
    if step is None and (months := month_steps(index)) is not None:
        count = int(months.min())
        return pd.offsets.MonthEnd(count) if index.is_month_end.all() else pd.DateOffset(months=count)
    return pd.offsets.BusinessDay() if step is None and has_holidays(index) else step


def has_holidays(index: Any) -> bool:
    """Weekdays, of which some are missing; so the days to come can only be guessed."""
    if type(index).__name__ != "DatetimeIndex" or index.freq is not None or len(index) <= FEW_ROWS:
        return False
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    gaps = np.diff(days).astype(int)
    return bool(
        np.is_busday(days).all()
        and gaps.min() == np.median(gaps) == 1
        and np.busday_count(days[0], days[-1]) >= len(days)
    )


def _next_dates(last: Any, step: Any, steps: int) -> Any:
    import pandas as pd

    # Days and longer steps keep the time on the wall clock, which may be skipped or repeated when the clocks change.
    by_wall = last.tz is not None and not (isinstance(step, pd.offsets.Tick) and step.nanos < 86_400e9)
    start = last.tz_localize(None) if by_wall else last
    future = pd.date_range(start, periods=steps + 1, freq=step, unit="us" if last.nanosecond == 0 else "ns")
    future = future[future > start][:steps]
    return (
        future.tz_localize(last.tz, ambiguous=np.ones(steps, dtype=bool), nonexistent="shift_forward")
        if by_wall
        else future
    )


def future_index(index: Any, steps: int, like: Any = None) -> Any:
    """The next `steps` labels of a regular index, or None. A short one takes its spacing from the index `like`."""
    if index is None or not len(index):
        return None
    import pandas as pd

    times, model = dates.times_of(index), dates.times_of(like)
    is_alike = len(index) <= FEW_ROWS and type(model) is type(times)
    if index.nlevels == 1 and index.dtype.kind in "iu":
        gaps = np.diff(
            like if is_alike and like is not None and like.dtype.kind in "iu" and times is not None else index
        )
        step = int(gaps.min()) if len(gaps) else 1
        is_regular = step > 0 and (times is not None or (gaps == 1).all())
        return (
            pd.RangeIndex(index[-1] + step, index[-1] + step * (steps + 1), step, name=index.name)
            if is_regular
            else None
        )
    spaced = model if is_alike else times
    with suppress(ValueError, OverflowError, NotImplementedError):  # dates beyond what pandas can hold
        if isinstance(times, pd.PeriodIndex):
            step = int(np.diff(spaced.asi8).min()) if len(spaced) > 1 and spaced.freq == times.freq else times.freq.n
            return pd.PeriodIndex.from_ordinals(
                times.asi8[-1] + step * np.arange(1, steps + 1), freq=times.freq, name=times.name
            )
        if times is not None and (offset := _date_step(spaced)) is not None:
            future = _next_dates(times[-1], offset, steps).rename(times.name)
            with suppress(ValueError, OverflowError):
                future = future.as_unit(times.unit)
            return future
    return None


def _periods(times: Any, frequency: Any) -> Any:
    return times if type(times).__name__ == "PeriodIndex" else times.tz_localize(None).to_period(frequency)


def locate(wanted: Any, among: Any, name: str, spacing: Any = None) -> Array:
    """The position of each wanted date or period among others, or -1. `spacing` is a long index like `wanted`.

    A month, quarter or year may be dated by any of its days.
    """
    import pandas as pd

    frequencies = [times.freq for times in (wanted, among) if isinstance(times, pd.PeriodIndex)]
    if len(frequencies) == 2 and frequencies[0] != frequencies[1]:
        raise ValueError(f"{name} has periods of {among.freqstr}, and those of the data are {wanted.freqstr}")
    if not frequencies:
        if (wanted.tz is None) != (among.tz is None):
            raise ValueError(f"only one of {name} and the data has a time zone; use tz_localize")
        places = among.get_indexer(wanted)
        months = month_steps(wanted if spacing is None else spacing)
        if months is None or months.min() not in dates.PERIOD_BY_MONTHS:
            return places
        frequencies = [dates.PERIOD_BY_MONTHS[int(months.min())]]
    periods = _periods(among, frequencies[0])
    if periods.has_duplicates:
        raise ValueError(
            f"{name} has several rows in {periods[periods.duplicated()][0]}; give it the frequency of the data"
        )
    own = wanted if spacing is None else spacing
    if isinstance(among, pd.PeriodIndex) and _periods(own, among.freq).has_duplicates:
        raise ValueError(f"{name} has periods of {among.freqstr}, which hold several rows of the data; date each row")
    return periods.get_indexer(_periods(wanted, frequencies[0]))
