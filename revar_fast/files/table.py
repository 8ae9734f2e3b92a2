"""Reading a table of time series."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from .._input import checks
from .._input.spelled_dates import DayOrMonthError
from ..exceptions import TooLargeError
from . import source
from .columns import Reading
from .frequencies import FREQUENCIES, of_one_frequency
from .layout import find_layout, find_separator, holds_data
from .reshaping import turned

MAX_BYTES = 10**9


def _several(values: Any) -> Iterable[Any]:
    return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _rows(
    file: Path, max_bytes: float, sep: str | None, encoding: str | None, sheet: str | None
) -> tuple[list[source.Row], str | None, int | None]:
    """With the separator of a text, and the line of the names if the format has one."""
    data, kind = source.contents(file, max_bytes)
    usable = {"text": ("sep", "encoding"), "workbook": ("sheet",)}.get(kind, ())
    for name, value in {"sep": sep, "encoding": encoding, "sheet": sheet}.items():
        if value is not None and name not in usable:
            raise ValueError(f"it is a {kind} file, and cannot use {name!r}; leave that out")
    if kind == "text":
        lines = source.text_lines(data, encoding)
        sep = sep or find_separator(lines)
        return list(source.split_lines(lines, sep)), sep, None
    if kind != "workbook":
        return source.typed_rows(data, kind), None, 1
    sheets = source.workbook_sheets(data, sheet, max_bytes)
    candidates = [name for name, rows in sheets.items() if holds_data(rows)] or list(sheets)[:1]
    if len(candidates) != 1:
        raise ValueError(f"the sheets {checks.listing(candidates)} all hold data; choose one with sheet=")
    return sheets[candidates[0]], None, None


def read_table(
    path: Any,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    date_column: str | int | Literal[False] | None = None,
    skip_lines: Sequence[int] = (),
    na_values: Sequence[str] = (),
    names: Sequence[str] | None = None,
    sentinels: bool = True,
    frequency: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.DataFrame:
    """Read text in columns, a workbook (xlsx, xls or ods), Parquet or Stata, zipped or not, as people save them.

    The options are found from the file. Where it is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : path
    sep : str, optional
        One character; a space means any run of whitespace.
    decimal : "." or ",", optional
    dayfirst : bool, optional
        Whether 3/1/1959 is 3 January.
    encoding : str, optional
        Needed unless the file is in Unicode or Windows-1252.
    header : int, optional
        The line of the column names, counted from 1; 0 if there are none.
    sheet : str, optional
    date_column : str, int or False, optional
        The name of the column of dates, or its place counted from 1; False if there is none.
    skip_lines : list or range of int
        Lines that are no part of the table, such as one of totals.
    na_values : list of str
        More spellings of a missing value.
    names : list of str, optional
        In place of the file's own, one for each column but the dates.
    sentinels : bool
        Read codes such as -99.99 and -9999 as missing, if they lie far outside the other numbers.
    frequency : "W", "M", "Q", "S" or "Y", optional
        Which to read of a file that mixes them; "S" is half-years. The default is the finest, if it has every series.
    max_bytes : int
        Larger files are refused.

    Returns
    -------
    DataFrame
        Oldest row first. The date column, if there is one, is a DatetimeIndex; a quarter is dated by its first day.

    Raises
    ------
    ValueError
        If the file is damaged, too large or ambiguous.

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
    if not (date_column is None or date_column is False or isinstance(date_column, str)):
        date_column = checks.integer(date_column, "date_column", 1)
    decimal = None if decimal is None else checks.choice(decimal, "decimal", (".", ","))
    dayfirst = None if dayfirst is None else checks.flag(dayfirst, "dayfirst")
    header = None if header is None else checks.integer(header, "header")
    frequency = None if frequency is None else checks.choice(frequency, "frequency", FREQUENCIES)
    skipped = {checks.integer(line, "skip_lines", 1) for line in _several(skip_lines)}
    missing, sentinels = set(map(str, _several(na_values))), checks.flag(sentinels, "sentinels")
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        rows, sep, line_of_names = _rows(file, checks.number(max_bytes, "max_bytes"), sep, encoding, sheet)
        rows = [row for row in rows if any(row.cells) and row.line not in skipped]
        header = line_of_names if header is None else header
        layout = (date_column is None and turned(rows, header)) or find_layout(rows, sep, header)
        reading = Reading(sep, decimal, dayfirst, date_column, missing, names, sentinels)
        return of_one_frequency(layout, reading, frequency)
    except ValueError as error:
        kind = type(error) if isinstance(error, DayOrMonthError | TooLargeError) else ValueError
        raise kind(f"{file}: {error}") from None
