"""Rows that a table's labels skip. Left out, they would make neighbours of distant rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.limits import check_memory
from .._system.types import Array
from . import dates
from .frames import Columns

IF_NEIGHBOURS = "If each row does follow the one before it, use reset_index(drop=True)"


def describe_skips(labels: Any) -> str:
    """Of dates or of row numbers; or nothing."""
    times = dates.times_of(labels)
    if times is None:
        return dates.irregular_numbers(labels)
    skipped = dates.skipped_periods(times)
    return dates.describe_gaps(skipped) if skipped else ""


def _every_number(numbers: Array) -> Array | None:
    steps = np.diff(numbers)
    if steps.min() <= 0 or (steps % steps.min()).any():
        return None
    check_memory(800.0 * np.ptp(numbers) / steps.min(), "the rows that the labels skip", IF_NEIGHBOURS)
    return np.arange(numbers[0], numbers[-1] + 1, steps.min())


def _every_date(times: Any) -> Any:
    """Those of a DatetimeIndex, and others at its usual spacing wherever it skips some."""
    import pandas as pd

    months = dates.month_steps(times)
    days = dates.moments(times).astype("datetime64[D]")
    usual = int(np.median(np.diff(days).astype(int)))
    step: Any
    if months is not None:
        count = int(months.min())
        if (months % count).any():
            return None
        step = pd.offsets.MonthEnd(count) if times.is_month_end.all() else pd.DateOffset(months=count)
    elif usual == 1 and np.is_busday(days).all():
        step = pd.offsets.BusinessDay()
    elif usual in (1, 7, 14):
        step = pd.DateOffset(days=usual)
    else:
        return None
    added = []
    for i in dates.before_skips(times):
        between = pd.date_range(times[i], times[i + 1], freq=step, inclusive="neither")
        added.append(between if months is None else between[: months[i] // months.min() - 1])
    return times.append(added).sort_values()


def _every_label(labels: Any) -> tuple[Any, Array] | None:
    """And the place of each given one among them. None if they have no regular spacing."""
    import pandas as pd

    times = dates.times_of(labels)
    if labels.nlevels == 1 and labels.dtype.kind in "iu":
        numbers = _every_number(labels.to_numpy().astype(np.int64))
        every = None if numbers is None else pd.Index(numbers, name=labels.name)
        times = labels
    elif isinstance(times, pd.PeriodIndex):
        numbers = _every_number(times.asi8)
        every = None if numbers is None else pd.PeriodIndex.from_ordinals(numbers, freq=times.freq, name=times.name)
    else:
        every = _every_date(times)
    return None if every is None else (every, every.get_indexer(times))


def with_skipped_rows(table: Columns, name: str) -> tuple[Columns, Array]:
    """With a row of NaN for each label that it skips; and the places of its own rows."""
    skips = describe_skips(table.labels)
    if not skips:
        return table, np.arange(len(table.values))
    found = _every_label(table.labels)
    if found is None:
        pooling = "" if table.labels.is_unique else f" Are these several subjects? {dates.POOLING}."
        raise ValueError(f"in {name} {skips}, and they have no regular spacing.{pooling} {IF_NEIGHBOURS}")
    labels, places = found
    values = np.full((len(labels), table.values.shape[1]), np.nan)
    values[places] = table.values
    return Columns(values, table.names, labels), places
