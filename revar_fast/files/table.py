"""Reading a table of time series."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks, dates
from . import calendar, numbers, source
from .layout import Layout, find_layout, find_separator, holds_data

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 10**9
ROW_NUMBER_HEADER = re.compile(r"|#|\.\.\.1|unnamed: 0|index|row|obs", re.IGNORECASE)
Column = tuple[str, Sequence[str]]


def _workbook_rows(file: Path, sheet: str | None, max_bytes: float) -> list[source.Row]:
    sheets = source.read_sheets(file, max_bytes)
    if sheet is not None:
        return sheets[checks.choice(sheet, "sheet", sheets)]
    candidates = [name for name, rows in sheets.items() if holds_data(rows)] or list(sheets)[:1]
    if len(candidates) > 1:
        raise ValueError(f"the sheets {checks.listing(candidates)} all hold data; choose one with sheet=")
    return sheets[candidates[0]]


def _take_dates(columns: list[Column], lines: list[int], dayfirst: bool | None) -> pd.DatetimeIndex | None:
    """Remove the first column of dates, or a year column with a quarter or month column, and return the dates."""
    headers = [name.lower() for name, _ in columns]
    for unit, letter in (("quarter", "Q"), ("month", "M")):
        if "year" in headers and unit in headers:
            pair = [columns[headers.index(name)] for name in ("year", unit)]
            years, parts = ([re.sub(r"^[QqMm]|[.,]0+$", "", cell) for cell in cells] for _, cells in pair)
            days = columns[headers.index("day")][1] if "day" in headers and unit == "month" else None
            spelled = [f"{year}{letter}{part}" for year, part in zip(years, parts, strict=True)]
            if days is not None:
                spelled = [f"{year}-{month}-{day}" for year, month, day in zip(years, parts, days, strict=True)]
            if all(map(calendar.is_date, spelled)):
                used = ("year", unit, "day") if days is not None else ("year", unit)
                columns[:] = [column for column in columns if column[0].lower() not in used]
                return calendar.parse_dates(spelled, lines, dayfirst).rename("date")
    for position, (name, cells) in enumerate(columns):
        looks_dated = 2 * sum(map(calendar.is_date, cells[:9])) > len(cells[:9])
        if spelled_out := cells if looks_dated else calendar.spell_out(name, cells) if name or not position else None:
            del columns[position]
            return calendar.parse_dates(spelled_out, lines, dayfirst).rename(name or "date")
    return None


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
    start = calendar.parse_dates([first if frequency != "YS" else f"{first}-01"], [1], None)[0]
    return pd.date_range(start, periods=count, freq=frequency, name="date")


def _as_frame(
    layout: Layout, sep: str | None, decimal: str | None, dayfirst: bool | None, na_values: set[str]
) -> pd.DataFrame:
    import pandas as pd

    lines, headed = [row.line for row in layout.rows], any(layout.names)
    cells = zip(*(row.cells for row in layout.rows), strict=True)
    columns: list[Column] = [
        (name, column) for name, column in zip(layout.names, cells, strict=True) if name or any(column)
    ]
    while headed and len(columns) > 1 and _is_row_numbers(*columns[0]):
        del columns[0]
    index = _take_dates(columns, lines, dayfirst)
    if index is None and layout.first_period:
        index = _periods_from(layout.first_period, len(lines))
    if index is not None and index.has_duplicates:
        again = int(index.duplicated().argmax())
        raise ValueError(
            f"the date {dates.label(index[again])} in line {lines[again]} is repeated; keep one row per date"
        )

    names = [name or f"y{position + 1}" for position, (name, _) in enumerate(columns)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"duplicate column names: {checks.listing(repeated)}")
    decimal = decimal or numbers.find_decimal([column for _, column in columns], lines, sep)
    data = {}
    for name, (_, column) in zip(names, columns, strict=True):
        values = numbers.parse_column(name, column, lines, decimal, na_values)
        data[name] = list(column) if values is None else values
    frame = pd.DataFrame(data, index=index)
    if layout.codes is not None:
        given = dict(zip(layout.names, layout.codes, strict=True))
        codes = pd.to_numeric(pd.Series({name: given.get(name, "").replace(",", ".") for name in names}), "coerce")
        frame.attrs = {"transform_codes": codes[codes % 1 == 0].astype(int).to_dict(), "transformed": False}
    return frame if index is None else frame.sort_index()


def read_table(
    path: Any,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    na_values: Sequence[str] = (),
    max_bytes: float = MAX_BYTES,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text or xlsx, as people save them.

    The options are found from the file. Where it is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : path
    sep : str, optional
        One character; a space means any run of whitespace.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
        Whether 3/1/1959 is 3 January.
    encoding : str, optional
        Without it, a file that is not Unicode is read as Windows-1252, with a warning.
    header : int, optional
        The line of the column names, counted from 1; 0 if there are none.
    sheet : str, optional
    na_values : list of str
        More spellings of a missing value.
    max_bytes : int
        Larger files are refused.

    Returns
    -------
    DataFrame
        Oldest row first. The date column, if there is one, is a DatetimeIndex; a quarter is dated by its first day.

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Quartal;Zins\\n1959 Q2;3,08\\n1959 Q1;2,82\\n")
    ...     rv.read_table(path)["Zins"].tolist()
    [2.82, 3.08]
    """
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise ValueError(f"sep must be one character, not {sep!r}")
    decimal = None if decimal is None else checks.choice(decimal, "decimal", (".", ","))
    dayfirst = None if dayfirst is None else checks.flag(dayfirst, "dayfirst")
    header = None if header is None else checks.integer(header, "header")
    file = source.checked_path(path, max_bytes)
    if source.is_workbook(file):
        rows, sep = _workbook_rows(file, sheet, max_bytes), None
    else:
        lines = source.read_lines(file, encoding)
        sep = sep or find_separator(lines)
        rows = list(source.split_lines(lines, sep))
    try:
        missing = {na_values} if isinstance(na_values, str) else set(map(str, na_values))
        return _as_frame(find_layout(rows, sep, header), sep, decimal, dayfirst, missing)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
