"""Reading a table of time series."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._input import checks
from .._input.spelled_dates import DayOrMonthError
from . import source
from .columns import Reading, as_frame
from .frequencies import FREQUENCIES
from .large import read_large
from .layout import find_layout, find_separator, holds_data
from .reshaping import turned

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 10**9


def _workbook_rows(file: Path, sheet: str | None, max_bytes: float) -> list[source.Row]:
    sheets = source.read_sheets(file, max_bytes)
    if sheet is not None:
        return sheets[checks.choice(sheet, "sheet", sheets)]
    candidates = [name for name, rows in sheets.items() if holds_data(rows)] or list(sheets)[:1]
    if len(candidates) > 1:
        raise ValueError(f"the sheets {checks.listing(candidates)} all hold data; choose one with sheet=")
    return sheets[candidates[0]]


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
    names: Sequence[str] | None = None,
    sentinels: bool = True,
    frequency: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text, xlsx or Stata, zipped or not, as people save them.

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
        Without it, a file that is not Unicode is read as Windows-1252, with a warning.
    header : int, optional
        The line of the column names, counted from 1; 0 if there are none.
    sheet : str, optional
    na_values : list of str
        More spellings of a missing value.
    names : list of str, optional
        In place of the file's own, one for each column but the dates.
    sentinels : bool
        Read codes such as -99.99 and -9999 as missing, with a warning, if they lie far outside the other numbers.
    frequency : "M", "Q" or "Y", optional
        Which to read of a file that mixes months, quarters and years. The default is the finest.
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
    import tempfile

    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise ValueError(f"sep must be one character, not {sep!r}")
    decimal = None if decimal is None else checks.choice(decimal, "decimal", (".", ","))
    dayfirst = None if dayfirst is None else checks.flag(dayfirst, "dayfirst")
    header = None if header is None else checks.integer(header, "header")
    missing = set(
        map(str, na_values if isinstance(na_values, Iterable) and not isinstance(na_values, str) else [na_values])
    )
    frequency = None if frequency is None else checks.choice(frequency, "frequency", FREQUENCIES)
    reading = Reading(sep, decimal, dayfirst, missing, names, checks.flag(sentinels, "sentinels"), frequency)
    file = source.checked_path(path, checks.number(max_bytes, "max_bytes"))
    with ExitStack() as stack:
        inner, kind = file, source.kind_of(file)
        if kind == "zip":
            inner = source.unpack(file, Path(stack.enter_context(tempfile.TemporaryDirectory())), max_bytes)
            kind = source.kind_of(inner)
        of_text = {} if kind == "text" else {"sep": sep, "encoding": encoding}
        unusable = of_text | ({} if kind == "workbook" else {"sheet": sheet})
        unused = [name for name, value in unusable.items() if value is not None]
        if unused:
            raise ValueError(f"{file} is a {kind} file, and cannot use {checks.listing(unused)}; leave that out")
        if kind == "text" and encoding is None and (frame := read_large(inner, header, reading)) is not None:
            return frame
        if kind in ("text", "zip"):
            lines = source.read_lines(inner, encoding)
            reading = reading._replace(sep=sep or find_separator(lines))
            rows = list(source.split_lines(lines, reading.sep or ","))
        else:
            rows = _workbook_rows(inner, sheet, max_bytes) if kind == "workbook" else source.read_stata(inner)
    try:
        layout = turned(rows, header, reading.frequency) or find_layout(rows, reading.sep, header, reading.frequency)
        cells = list(zip(*(row.cells for row in layout.rows), strict=True))
        return as_frame(layout, cells, [row.line for row in layout.rows], reading)
    except ValueError as error:
        kind_of_error = DayOrMonthError if isinstance(error, DayOrMonthError) else ValueError
        raise kind_of_error(f"{file}: {error}") from None
