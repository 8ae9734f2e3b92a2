"""Cutting a table down to a complete panel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.summary import Summary, summarise
from .._input import checks, dates

if TYPE_CHECKING:
    import pandas as pd


def select_dates(table: pd.DataFrame, start: Any, end: Any) -> pd.DataFrame:
    """Both ends are included, and a year, quarter or month stands for all of it."""
    import pandas as pd

    if start is None and end is None:
        return table
    if not isinstance(table.index, pd.DatetimeIndex):
        raise ValueError("start and end need a table with dates")
    keep = np.ones(len(table), dtype=bool)
    for name, value in (("start", start), ("end", end)):
        if value is not None:
            try:
                period = pd.Period(dates.label(value).upper().replace(" Q", "Q").replace("M", "-"))
            except ValueError:
                raise ValueError(
                    f"{name} must be a date such as 1960, 1960Q1, 1960-03 or 1960-03-01, not {value!r}"
                ) from None
            keep &= table.index >= period.start_time if name == "start" else table.index <= period.end_time
    if not keep.any():
        raise ValueError(f"no rows lie between start and end; the table runs from {dates.span(table.index)}")
    return table[keep]


def check_no_skipped_dates(index: Any, consequence: str) -> None:
    if gaps := dates.skipped_periods(index):
        raise ValueError(f"{dates.describe_gaps(gaps)}; {consequence}")


@dataclass(frozen=True, eq=False, repr=False)
class Balanced:
    """A panel without missing values, and what was removed to get it.

    Attributes
    ----------
    data : DataFrame
    removed_rows : pandas Index
    removed_columns : tuple
    """

    data: pd.DataFrame
    removed_rows: Any
    removed_columns: tuple[Any, ...]

    def __repr__(self) -> str:
        return f"Balanced({self.describe()})"

    def describe(self) -> str:
        text = f"Kept {self.data.shape[1]} series and {len(self.data)} rows, {dates.span(self.data.index)}."
        if len(self.removed_rows):
            text += f" Removed {len(self.removed_rows)} rows: {checks.listing(map(dates.label, self.removed_rows), 4)}."
        if self.removed_columns:
            text += f" Removed {len(self.removed_columns)} series: {checks.listing(self.removed_columns)}."
        return text

    def summary(self) -> Summary:
        return summarise("Balanced panel", self.describe())


def balance(table: pd.DataFrame, how: str = "trim") -> Balanced:
    """Remove the missing values from a table, and report what went.

    Parameters
    ----------
    table : DataFrame
    how : {"trim", "drop", "close"}
        "trim" cuts the ragged ends, to the span that every series covers. "drop" removes the incomplete series. Both
        refuse to close a gap inside that span, or a skipped date. "close" removes every incomplete row, so that rows
        either side of a gap become neighbours; that suits holidays in daily data.

    Returns
    -------
    Balanced

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.balance(rv.load_macrodata().diff())
    Balanced(Kept 9 series and 200 rows, 1959Q4 to 2009Q3. Removed 1 rows: '1959Q3'.)
    """
    import pandas as pd

    checks.choice(how, "how", ("trim", "drop", "close"))
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a pandas DataFrame, not {type(table).__name__}")
    present = table.notna().to_numpy()
    usable = np.flatnonzero(present.any(axis=1) if how == "drop" else present.all(axis=1))
    if not usable.size:
        shortest = f"; {table.columns[present.sum(axis=0).argmin()]!r} is the shortest" if table.size else ""
        raise ValueError(f"no row has every series{shortest}. Choose other columns, or use how='drop'")
    rows = usable if how == "close" else np.arange(usable[0], usable[-1] + 1)
    if how == "trim":  # a gap next to the common span's end is still a gap
        rows = np.arange(present.argmax(axis=0).max(), len(table) - present[::-1].argmax(axis=0).max())
    complete = present[rows].all(axis=0)
    if not (complete.any() if how == "drop" else complete.all()):
        row, column = np.argwhere(~present[rows])[0]
        raise ValueError(
            f"there are gaps inside {checks.listing(table.columns[~complete])}, first in {table.columns[column]!r} at "
            f"{dates.label(table.index[rows[row]])}. Fill them, choose other dates, or use how='drop' or how='close'"
        )
    data = table.iloc[rows, complete]
    if how != "close":
        dated = [data.index, *(pd.DatetimeIndex(column) for _, column in data.select_dtypes("datetime").items())]
        check_no_skipped_dates(dated[-1], "add the missing rows, or use how='close'")
    return Balanced(data, table.index.delete(rows), tuple(table.columns[~complete]))
