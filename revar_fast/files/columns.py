"""From columns of cells to a data frame."""

from __future__ import annotations

import calendar
import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import checks, dates
from .._input.spelled_dates import parse_dates
from ..exceptions import ReadWarning, warn
from .date_columns import DATE_HEADER, YEAR_HEADERS, Column, spell_out, take_dates
from .layout import Layout
from .numbers import NUMBER, find_decimal, find_sentinel, holds_only_flags, is_number, parse_column, repeats_a_sentinel
from .reshaping import FLAG_HEADER, REMARK_HEADER, pivoted

if TYPE_CHECKING:
    import pandas as pd

ROW_NUMBER_HEADER = re.compile(r"|#|\.\.\.1|unnamed: 0|index|row|obs", re.IGNORECASE)
MONTH_NAMES = {name.lower() for name in (*calendar.month_name[1:], *calendar.month_abbr[1:], "sept")}


def _is_row_numbers(name: str, cells: Sequence[str]) -> bool:
    if not (ROW_NUMBER_HEADER.fullmatch(name) or name == "X") or not all(cell.isdecimal() for cell in cells):
        return False
    steps = np.diff([int(cell) for cell in cells])
    if not name:  # R keeps the numbers of the rows that a subset left
        return bool((steps > 0).all() or (steps < 0).all()) and not 1000 <= int(cells[0]) < 2300
    return bool((np.abs(steps) == 1).all()) and min(int(cells[0]), int(cells[-1])) <= 1


def _periods_from(first: str, count: int) -> pd.DatetimeIndex:
    import pandas as pd

    frequency = "QS" if "Q" in first.upper() else "MS" if "M" in first.upper() else "YS"
    start = parse_dates([first if frequency != "YS" else f"{first}-01"], [1], None)[0]
    return pd.date_range(start, periods=count, freq=frequency, name="date")


class Reading(NamedTuple):
    """The options that say how cells are read."""

    sep: str | None
    decimal: str | None
    dayfirst: bool | None
    na_values: set[str]
    names: Sequence[str] | None
    sentinels: bool
    frequency: str | None = None


def _without_missing_codes(data: dict[str, Any], reading: Reading) -> None:
    """A code that one column shows is a code in all, also in a column that moves so much that it could be a number."""
    listed = [float(cell) for cell in reading.na_values if NUMBER["."].fullmatch(cell) and "," not in cell]
    numeric = {name: values for name, values in data.items() if isinstance(values, np.ndarray)}
    found = {find_sentinel(values) for values in numeric.values() if reading.sentinels}
    codes = sorted(code for code in found if code is not None and code not in listed)
    coded = [name for name, values in numeric.items() if codes and np.isin(values, codes).any()]
    for name, values in numeric.items() if listed or codes else ():
        data[name] = np.where(np.isin(values, listed + codes), np.nan, values)
    if coded:
        warn(
            f"{checks.listing(codes)} in {checks.listing(coded)} was read as a missing value. "
            "Say so with na_values=, or keep it with sentinels=False",
            ReadWarning,
        )
    if reading.sentinels and (doubtful := [name for name in numeric if repeats_a_sentinel(data[name])]):
        warn(
            f"in {checks.listing(doubtful)}, the extreme value recurs and is a usual code for a missing one. It was "
            "read as a number; list it in na_values=, or say that it is none with sentinels=False",
            ReadWarning,
        )


def _parsed(columns: list[Column], lines: list[Sequence[int]], reading: Reading) -> dict[str, Any]:
    """`lines` has those of each column's cells."""
    names = [name or f"y{position + 1}" for position, (name, _) in enumerate(columns)]
    if reading.names is not None:
        if len(reading.names) != len(names):
            raise ValueError(
                f"names has {len(reading.names)} entries, and the table has {len(names)} columns besides its dates"
            )
        names = list(reading.names)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"duplicate column names: {checks.listing(repeated)}. Give others with names=")
    text = [(own, cells) for own, (_, cells) in zip(lines, columns, strict=True) if not isinstance(cells, np.ndarray)]
    decimal, data, flags, idle = reading.decimal or find_decimal(text, reading.sep), {}, list[str](), []
    for name, own, (_, cells) in zip(names, lines, columns, strict=True):
        is_parsed = isinstance(cells, np.ndarray)
        values = cells if is_parsed else parse_column(name, cells, own, decimal, reading.na_values, flags)
        is_empty = values is None or np.isnan(values).all()
        if not (FLAG_HEADER.fullmatch(name) and is_empty):
            data[name] = list(cells) if values is None else values
            idle += [name] * bool(
                is_empty and not is_parsed and not REMARK_HEADER.search(name) and holds_only_flags(cells)
            )
    if idle:
        warn(f"there are flags but no numbers in {checks.listing(idle)}", ReadWarning)
    if flags:
        warn(f"the flags on {len(flags)} numbers, such as {flags[0]!r}, were dropped", ReadWarning)
    _without_missing_codes(data, reading)
    return data


def _warn_about_dates(columns: list[Column], index: Any) -> None:
    """Where the series may hold dates, or parts of them."""
    names = [name.lower() for name, _ in columns]
    parts = [name[:3] for name in names if name in MONTH_NAMES or re.fullmatch(r"q[1-4]", name)]
    if len(set(parts)) == (4 if "q1" in parts else 12) and (index is not None or names[0] in YEAR_HEADERS):
        warn(
            "this looks like one series in a grid of years by months or quarters, and was read as a series for each "
            "month or quarter; table.stack() puts it in one column",
            ReadWarning,
        )
    for place, (name, cells) in enumerate(columns if index is None else ()):
        if isinstance(cells, np.ndarray):
            continue
        if DATE_HEADER.fullmatch(name) and len(cells[0]) > 3 and is_number(cells[0]):
            warn(f"column {name!r} is named like dates, but {cells[0]} is none, so it is a series", ReadWarning)
        elif place < 3 and len(cells) > 2 and _count_like_dates(cells):
            warn(
                f"column {name!r} may hold dates, such as {cells[0]}, and was read as a series. If so, call it date",
                ReadWarning,
            )


def _count_like_dates(cells: Sequence[str]) -> bool:
    """They would be dates under a date's name, and they rise by a calendar's steps, which a series does not."""
    if not (spelled := spell_out("date", cells, True)):
        return False
    try:
        days = np.diff(np.unique(parse_dates(spelled, range(len(cells)), None).to_numpy("datetime64[D]").astype(int)))
    except ValueError:
        return False
    return len(days) > 1 and bool(np.mean(days < 1.15 * np.median(days)) > 0.75 and days.min() > 0.85 * np.median(days))


def as_frame(layout: Layout, cells: Sequence[Any], lines: Sequence[int], reading: Reading) -> pd.DataFrame:
    """`cells` holds each column as text, or as an array if it is known to be plain numbers."""
    import pandas as pd

    named = zip(layout.names, cells, strict=True)
    columns = [(name, column) for name, column in named if name or isinstance(column, np.ndarray) or any(column)]
    while any(layout.names) and len(columns) > 1 and not isinstance(columns[0][1], np.ndarray):
        if not _is_row_numbers(*columns[0]) or spell_out(*columns[0], True):
            break
        del columns[0]
    index = take_dates(columns, lines, reading.dayfirst)
    if index is None and layout.first_period:
        index = _periods_from(layout.first_period, len(lines))
    _warn_about_dates(columns, index)
    across = layout.series_lines
    by_column = [[across[name]] * len(lines) if name in across else lines for name, _ in columns]
    frame = pd.DataFrame(_parsed(columns, by_column, reading), index=index, copy=False)
    if index is not None and index.has_duplicates:
        if (wide := pivoted(frame)) is None:
            again = int(index.duplicated().argmax())
            raise ValueError(
                f"the date {dates.label(index[again])} in line {lines[again]} is repeated; keep one row per date. "
                "A long table needs a column that names the series, to pivot on"
            )
        frame = wide
    if layout.codes is not None:
        given = dict(zip(layout.names, layout.codes, strict=True))
        codes = pd.to_numeric(pd.Series({name: given.get(name, "").replace(",", ".") for name in frame}), "coerce")
        frame.attrs = {"transform_codes": codes[codes % 1 == 0].astype(int).to_dict(), "transformed": False}
    return frame if index is None or frame.index.is_monotonic_increasing else frame.sort_index()
