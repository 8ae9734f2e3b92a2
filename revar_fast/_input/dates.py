"""Checking and extending a row index. pandas is imported only once there is one."""

from typing import Any

import numpy as np


def is_dated(index: Any) -> bool:
    return type(index).__name__ in ("DatetimeIndex", "PeriodIndex")


def label(date: Any) -> str:
    return str(date).removesuffix(" 00:00:00")


def span(index: Any) -> str:
    return f"{label(index[0])} to {label(index[-1])}"


def check_order(index: Any, name: str) -> None:
    if index.hasnans:
        raise ValueError(f"{name} has a missing date in row {int(np.argmax(index.isna()))}")
    ticks = index.asi8
    wrong = np.flatnonzero(ticks[1:] <= ticks[:-1])
    if not wrong.size:
        return
    if index.has_duplicates:
        raise ValueError(f"the date {label(index[index.duplicated()][0])} is repeated in {name}; keep one row per date")
    raise ValueError(
        f"the dates of {name} are out of order: {label(index[wrong[0] + 1])} follows {label(index[wrong[0]])}. "
        "Rows must run oldest first; use sort_index()"
    )


def _month_steps(index: Any) -> Any:
    """Months from each date to the next, or None if the dates are not months, quarters or years apart."""
    if type(index).__name__ == "PeriodIndex":
        index = index.to_timestamp()
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    if len(days) < 2 or np.diff(days).min() < np.timedelta64(25, "D"):
        return None
    steps = np.diff(days.astype("datetime64[M]").astype(np.int64))
    return steps if steps.min() in (1, 3, 6, 12) else None


def skipped_periods(index: Any) -> list[tuple[str, str]]:
    """The pairs of neighbouring dates between which a month, quarter, year or week is missing.

    Daily data has weekends and holidays, so there only a gap of more than a week counts.
    """
    if not is_dated(index) or len(index) < 3:
        return []
    if type(index).__name__ == "PeriodIndex":
        if np.ptp(np.diff(index.asi8)) == 0:
            return []
        index_days = index.to_timestamp()
    elif index.freq is not None:
        return []
    else:
        index_days = index.tz_localize(None)
    months = _month_steps(index)
    if months is not None:
        gaps = months > months.min()
    else:
        days = np.diff(index_days.to_numpy()) / np.timedelta64(1, "D")
        gaps = days > max(7, 1.75 * np.median(days))
    return [(label(index[i]), label(index[i + 1])) for i in np.flatnonzero(gaps)]


def describe_gaps(gaps: list[tuple[str, str]]) -> str:
    return f"the dates skip from {gaps[0][0]} to {gaps[0][1]} ({len(gaps)} such gaps)"


def _date_step(index: Any) -> Any:
    """The offset between the dates of a DatetimeIndex, or None."""
    import pandas as pd

    step = index.freq or pd.DatetimeIndex(index, freq="infer").freq
    if step is None and (months := _month_steps(index)) is not None:
        count = int(months.min())
        return pd.offsets.MonthEnd(count) if index.is_month_end.all() else pd.DateOffset(months=count)
    if step is None and len(index) > 10 and index.is_normalized and (index.dayofweek < 5).all():
        return "B" if (index[1:] - index[:-1]).median().days == 1 else None
    return step


def future_index(index: Any, steps: int, like: Any = None) -> Any:
    """The next `steps` labels of a regular index, or None. A short one takes its spacing from the index `like`."""
    if index is None or not len(index):
        return None
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, freq=index.freq, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        step = _date_step(like if len(index) <= 10 and isinstance(like, pd.DatetimeIndex) else index)
        if step is None:
            return None
        future = pd.date_range(index[-1], periods=steps + 1, freq=step, name=index.name)
        return future[future > index[-1]][:steps]
    if index.dtype.kind in "iu" and (np.diff(index) == 1).all():
        return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + steps, name=index.name)
    return None
