"""From a table of cells to a data frame."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._input import checks, dates
from .._input.spelled_dates import frequency_of, is_date, month_number, parse_dates
from ..exceptions import ReadWarning, warn
from .date_columns import DATE_HEADER, Column, refuse_unread_dates, spell_out, take_dates
from .layout import Layout
from .numbers import NUMBER, find_decimal, parse_column, remove_missing_codes
from .reshaping import FLAG_HEADER, pivoted

WIDEST_GRID = 20  # the months of a year, and some means of them
ROW_NUMBER_HEADER = re.compile(r"(?i:|#|\.\.\.1|unnamed: 0|index|row|t)|X")


class Reading(NamedTuple):
    """The options that say how cells are read."""

    sep: str | None
    decimal: str | None
    dayfirst: bool | None
    date_column: str | int | None
    na_values: set[str]
    names: Sequence[str] | None
    sentinels: bool


def _is_row_numbers(name: str, cells: Sequence[str]) -> bool:
    is_named_so = ROW_NUMBER_HEADER.fullmatch(name) or DATE_HEADER.fullmatch(name)
    if not (is_named_so and all(map(str.isdecimal, cells))) or spell_out(name, cells, True):
        return False
    numbers = [int(cell) for cell in cells]
    if not name:  # R and pandas keep the numbers of the rows through a subset or a sort
        return not 1000 <= min(numbers) <= max(numbers) < 2300
    return bool((np.abs(np.diff(numbers)) == 1).all()) and min(numbers) <= 1


def _row_labels(layout: Layout, columns: list[Column], lines: Sequence[int], reading: Reading) -> Any:
    """Remove the columns that label the rows, and return the dates, or row numbers that do not simply count."""
    numbers: list[int] = []
    while any(layout.names) and len(columns) > 1 and _is_row_numbers(*columns[0]):
        numbers = [int(cell) for cell in columns.pop(0)[1]]
    by_number = pd.Index(numbers) if (np.diff(numbers) != 1).any() else None
    if reading.date_column is False:
        return by_number
    index = take_dates(columns, lines, reading.dayfirst, _place_of_dates(layout, columns, reading.date_column))
    if index is not None:
        return index
    if layout.first_period:
        frequency = frequency_of(layout.first_period) or "Y"
        first = parse_dates([layout.first_period + "-01" * (frequency == "Y")], [1], None)[0]
        return pd.date_range(first, periods=len(lines), freq=f"{frequency}S", name="date")
    refuse_unread_dates(columns)
    return by_number


def _place_of_dates(layout: Layout, columns: list[Column], wanted: str | int | None) -> int | None:
    if wanted is None:
        return None
    if isinstance(wanted, int):
        place = checks.integer(wanted, "date_column", 1, len(layout.names)) - 1
    else:
        place = layout.names.index(checks.choice(wanted, "date_column", layout.names))
    column = layout.names[place], tuple(row.cells[place] for row in layout.rows)
    if column not in columns:
        raise ValueError(f"date_column={wanted!r} holds no dates")
    return columns.index(column)


def _refuse_dates_as_names(names: list[str], has_dates: bool) -> None:
    is_quarters = {name.upper() for name in names} >= {"Q1", "Q2", "Q3", "Q4"}
    is_months = 12 <= len(names) <= WIDEST_GRID and set(map(month_number, names)) >= set(range(1, 13))
    if has_dates and (is_quarters or is_months):
        raise ValueError(
            "this looks like one series in a grid of years by months or quarters. Read it with date_column=1, and put "
            "it in one column with table.stack()"
        )
    if not has_dates and sum(map(is_date, names)) > 2:
        raise ValueError(
            "its columns are named by dates, and something else is among them. Correct that, or read it as it is with "
            "date_column=False"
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
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(f"duplicate column names: {checks.listing(repeated)}. Give others with names=")
    texts = [cells for _, cells in columns]
    decimal = reading.decimal or find_decimal(zip(lines, texts, strict=True), reading.sep)
    listed = [float(cell) for cell in reading.na_values if NUMBER["."].fullmatch(cell) and "," not in cell]
    data: dict[str, Any] = {}
    flags: list[str] = []
    for name, own_lines, cells in zip(names, lines, texts, strict=True):
        values = parse_column(name, cells, own_lines, decimal, reading.na_values, flags)
        if values is not None and listed:  # however they are spelled
            values[np.isin(values, listed)] = np.nan
        if not (FLAG_HEADER.fullmatch(name) and (values is None or np.isnan(values).all())):
            data[name] = list(cells) if values is None else values
    if flags:
        warn(f"the flags on {len(flags)} numbers, such as {flags[0]!r}, were dropped", ReadWarning)
    if reading.sentinels:
        remove_missing_codes({name: values for name, values in data.items() if isinstance(values, np.ndarray)})
    return data


def as_frame(layout: Layout, reading: Reading) -> pd.DataFrame:
    lines = [row.line for row in layout.rows]
    named = zip(layout.names, zip(*(row.cells for row in layout.rows), strict=True), strict=True)
    columns: list[Column] = [(name, cells) for name, cells in named if name or any(cells)]
    index = _row_labels(layout, columns, lines, reading)
    has_dates = dates.is_dated(index)
    if reading.date_column is None:
        _refuse_dates_as_names([name for name, _ in columns], has_dates)
    across = layout.series_lines
    by_column: list[Sequence[int]] = [[across[name]] * len(lines) if name in across else lines for name, _ in columns]
    frame = pd.DataFrame(_parsed(columns, by_column, reading), index=index, copy=False)
    if has_dates and index.has_duplicates:
        frame = pivoted(frame)
        if frame is None:
            again = int(index.duplicated().argmax())
            raise ValueError(
                f"the date {dates.label(index[again])} in line {lines[again]} is repeated; keep one row per date, or "
                "give the right date_column=. A long table needs a column that names the series"
            )
    if layout.codes is not None:
        given = dict(zip(layout.names, layout.codes, strict=True))
        codes = pd.to_numeric(pd.Series({name: given.get(name, "").replace(",", ".") for name in frame}), "coerce")
        frame.attrs = {"transform_codes": codes[codes % 1 == 0].astype(int).to_dict(), "transformed": False}
    return frame.sort_index() if has_dates and not frame.index.is_monotonic_increasing else frame
