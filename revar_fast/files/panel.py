"""Cutting a table down to a complete panel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._display.summary import Summarised, Summary, summarise
from .._input import checks, dates
from .._input.frames import as_dates
from .._input.observations import describe_lower_frequency
from .._math.identities import dependent_series, nearly_dependent_series
from .._system.types import Array

HOWS = ("trim", "drop", "close", "auto")
INCOMPLETE = "that are incomplete"
MAX_DIFFERENCES = 2
FOR_SKIPS = "keep them as missing rows with missing='estimate', or choose other dates"


def select_dates(table: pd.DataFrame, start: Any, end: Any) -> pd.DataFrame:
    """Both ends are included, and a year, quarter or month stands for all of it."""
    if start is None and end is None:
        return table
    if not isinstance(table.index, pd.DatetimeIndex):
        raise ValueError("start and end need a table with dates")
    keep = np.ones(len(table), dtype=bool)
    for name, value in (("start", start), ("end", end)):
        if value is not None:
            try:
                period = dates.as_period(value)
            except ValueError:
                raise ValueError(
                    f"{name} must be a date such as 1960, 1960Q1, 1960-03 or 1960-03-01, not {value!r}"
                ) from None
            keep &= table.index >= period.start_time if name == "start" else table.index <= period.end_time
    if not keep.any():
        raise ValueError(f"no rows lie between start and end; the table runs from {dates.span(table.index)}")
    return table[keep]


def check_no_skipped_dates(index: Any, consequence: str) -> None:
    if gaps := dates.skipped_periods(dates.times_of(index)):
        raise ValueError(f"{dates.describe_gaps(gaps)}; {consequence}")


@dataclass(frozen=True, eq=False, repr=False)
class Balanced(Summarised):
    """A panel without missing values, and what was removed to get it.

    Attributes
    ----------
    data : DataFrame
    removed_rows : pandas Index
    removed_columns : tuple
    reasons : dict
        Why each of those columns went.
    """

    data: pd.DataFrame
    removed_rows: Any
    removed_columns: tuple[Any, ...]
    reasons: dict[Any, str]

    def __repr__(self) -> str:
        return f"Balanced({self.describe()})"

    def describe(self, limit: int = 12) -> str:
        text = f"Kept {self.data.shape[1]} series and {len(self.data)} rows, {dates.span(self.data.index)}."
        if len(self.removed_rows):
            text += f" Removed {len(self.removed_rows)} rows: {checks.listing(map(dates.label, self.removed_rows), 4)}."
        for reason in dict.fromkeys(self.reasons.values()):
            names = [name for name, own in self.reasons.items() if own == reason]
            text += f" Removed {len(names)} series {reason}: {checks.listing(names, limit)}."
        return text

    def summary(self) -> Summary:
        return summarise("Balanced panel", self.describe(limit=len(self.removed_columns)))


def _lost_to_differences(table: pd.DataFrame, present: Array) -> int:
    """How many first rows are empty only because series were differenced, which must not cost those series."""
    counts = [int(present[start:].all(axis=0).sum()) for start in range(min(MAX_DIFFERENCES + 1, len(present)))]
    return counts.index(counts[-1]) if table.attrs.get("transformed") is True or 2 * counts[0] < counts[-1] else 0


def _numbers_in(table: pd.DataFrame) -> tuple[pd.DataFrame, Array, dict[Any, str]]:
    """Its numeric columns, which of their cells are present, and the reason for leaving out each other column."""
    numeric = table.loc[:, [dtype.kind in "fiub" for dtype in table.dtypes]]
    present = np.isfinite(numeric.to_numpy(dtype=float, na_value=np.nan))
    if not present.any():
        raise ValueError("the table holds no numbers")
    others = (name for name, column in table.items() if name not in numeric.columns and as_dates(column) is None)
    return numeric, present, dict.fromkeys(others, "that are not numbers")


def _dates_of(table: pd.DataFrame) -> Any:
    """Its column of dates, or else its index."""
    columns = (as_dates(column) for _, column in table.items() if column.dtype.kind not in "fiub")
    return next((index for index in columns if index is not None), table.index)


def _is_coarse(column: pd.Series) -> bool:
    return bool(describe_lower_frequency(checks.as_floats(column.to_frame()), [""]))


def _redundant(complete: pd.DataFrame) -> dict[Any, str]:
    values = complete.to_numpy(dtype=float)
    is_constant = (values == values[0]).all(axis=0)
    dependent = complete.columns[~is_constant][dependent_series(values[:, ~is_constant])]
    reasons = dict.fromkeys(complete.columns[is_constant], "that are constant")
    return reasons | dict.fromkeys(dependent, "that are exact functions of others")


def _kept(table: pd.DataFrame, start: int, stop: int, reasons: dict[Any, str]) -> Balanced:
    data = table.iloc[start:stop, [name not in reasons for name in table.columns]]
    removed = tuple(name for name in table.columns if name in reasons)
    return Balanced(data, table.index.delete(np.arange(start, stop)), removed, reasons)


def with_its_gaps(table: pd.DataFrame, fewest: int | None = None) -> Balanced:
    """For missing="estimate": from the first row that has most series, to the last that has any.

    If `fewest` is given, series with fewer observations go, and so do those that no fit could use.
    """
    numeric, present, reasons = _numbers_in(table)
    counts = present.sum(axis=1)
    start, stop = int(np.argmax(2 * counts > counts.max())), int(np.flatnonzero(counts)[-1]) + 1
    if fewest is None:
        return _kept(table, start, stop, {})
    start += _lost_to_differences(table, present[start:stop])
    data, present = numeric.iloc[start:stop], present[start:stop]
    reasons |= dict.fromkeys(data.columns[data.nunique() < 2], "that are constant")
    reasons |= dict.fromkeys(data.columns[present.sum(axis=0) < fewest], "with too few observations")
    reasons |= dict.fromkeys(filter(lambda name: _is_coarse(data[name]), data.columns), "of a lower frequency")
    return _kept(table, start, stop, reasons | _redundant(data.loc[:, present.all(axis=0)]))


def ready_to_fit(table: pd.DataFrame, keeps_near_identities: bool = False) -> Balanced:
    numeric, present, reasons = _numbers_in(table)
    counts = present.sum(axis=1)
    stop = int(np.flatnonzero(2 * counts > counts.max())[-1]) + 1  # the latest rows matter most, for forecasts
    complete_from = np.logical_and.accumulate(present[:stop][::-1])[::-1]
    start = int(np.argmax(complete_from.sum(axis=1) * np.arange(stop, 0, -1)))
    for j in np.flatnonzero(~complete_from[start]):
        late, early = not present[start, j], not present[stop - 1, j]
        reasons[numeric.columns[j]] = "that start later" if late else "that end earlier" if early else "with gaps"
    coarse = [name for name, column in numeric.iloc[start:stop].items() if _is_coarse(column)]
    reasons |= dict.fromkeys(coarse, "of a lower frequency")
    data = numeric.iloc[start:stop, [name not in reasons for name in numeric.columns]]
    reasons |= _redundant(data)
    if not keeps_near_identities:
        data = data.loc[:, [name not in reasons for name in data.columns]]
        is_rounded = nearly_dependent_series(data.to_numpy(dtype=float))
        reasons |= dict.fromkeys(data.columns[is_rounded], "that are functions of others up to rounding")
    check_no_skipped_dates(_dates_of(table.iloc[start:stop]), FOR_SKIPS)
    return _kept(table, start, stop, reasons)


def balance(table: pd.DataFrame, how: str = "trim") -> Balanced:
    """Remove the missing values from a table, and report what went.

    Parameters
    ----------
    table : DataFrame
    how : {"trim", "drop", "close", "auto"}
        "trim" cuts the ragged ends, to the span that every series covers. "drop" removes the incomplete series. Both
        refuse to close a gap inside that span, or a skipped date. "close" removes every incomplete row, so that rows
        either side of a gap become neighbours; that suits only holidays in daily data. "auto" makes any table ready
        for a fit: it starts where that keeps most cells, and drops series that are incomplete, not numbers, constant,
        or functions of the others, exactly or up to rounding.

    Returns
    -------
    Balanced

    Raises
    ------
    ValueError
        If `how` does not allow a gap, or nothing would be left.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.balance(rv.load_macrodata().diff())
    Balanced(Kept 9 series and 200 rows, 1959Q4 to 2009Q3. Removed 1 rows: '1959Q3'.)
    """
    checks.choice(how, "how", HOWS)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a pandas DataFrame, not {type(table).__name__}")
    if how == "auto":
        return ready_to_fit(table)
    present = table.notna().to_numpy()
    usable = np.flatnonzero(present.any(axis=1) if how == "drop" else present.all(axis=1))
    if not usable.size:
        shortest = f"; {table.columns[present.sum(axis=0).argmin()]!r} is the shortest" if table.size else ""
        raise ValueError(f"no row has every series{shortest}. Choose other columns, or use how='auto'")
    rows = usable if how == "close" else np.arange(usable[0], usable[-1] + 1)
    if how == "trim":  # a gap next to the common span's end is still a gap
        rows = np.arange(present.argmax(axis=0).max(), len(table) - present[::-1].argmax(axis=0).max())
    if how == "drop":
        rows = rows[_lost_to_differences(table, present[rows]) :]
    complete = present[rows].all(axis=0)
    if not (complete.any() if how == "drop" else complete.all()):
        row, column = np.argwhere(~present[rows])[0]
        raise ValueError(
            f"there are gaps inside {checks.listing(table.columns[~complete])}, first in {table.columns[column]!r} at "
            f"{dates.label(table.index[rows[row]])}. Keep them with missing='estimate', choose other dates, or "
            "drop those series with how='auto' or how='drop'"
        )
    data = table.iloc[rows, complete]
    if how != "close":
        check_no_skipped_dates(_dates_of(data), FOR_SKIPS)
    return Balanced(
        data,
        table.index.delete(rows),
        tuple(table.columns[~complete]),
        dict.fromkeys(table.columns[~complete], INCOMPLETE),
    )
