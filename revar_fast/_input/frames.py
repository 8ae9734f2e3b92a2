"""Arrays, lists, and pandas or polars frames as a float64 matrix with names and a row index."""

from __future__ import annotations

import difflib
import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._system.types import Array, Table
from . import checks, dates

if TYPE_CHECKING:
    import pandas as pd

MAX_SERIES = 500


class Columns(NamedTuple):
    values: Array  # always a copy
    names: tuple[str, ...] | None
    labels: Any  # a pandas Index, or None


def as_columns(table: Table, name: str) -> Columns:
    if type(table) is np.ndarray:
        return Columns(_from_array(table, name), None, None)
    libraries = {kind.__module__.partition(".")[0] for kind in type(table).__mro__}
    if "pandas" in libraries and hasattr(table, "iloc"):
        columns = _from_pandas(table, name)
    elif "polars" in libraries:
        columns = _from_polars(table, name)
    else:
        return Columns(_from_array(table, name), None, None)
    repeated = [label for label, count in Counter(columns.names).items() if count > 1]
    if repeated:
        raise ValueError(f"{name} has duplicate column names: {checks.listing(repeated)}. Rename or drop them")
    if (times := dates.times_of(columns.labels)) is not None:
        dates.check_order(times, name)
    elif columns.labels is not None:
        dates.check_one_subject(columns.labels, name)
    return columns


def transposed_hint(n_rows: int, n_columns: int) -> str:
    return " It has more columns than rows and may be transposed: rows are time." if n_columns > n_rows else ""


def _check_width(n_rows: int, n_columns: int, name: str) -> None:
    if n_columns > MAX_SERIES:
        raise ValueError(
            f"{name} has {n_columns} series, and the limit is {MAX_SERIES}.{transposed_hint(n_rows, n_columns)}"
        )


def _not_numeric(name: str, column: Any, what: str) -> TypeError:
    return TypeError(
        f"column {column!r} of {name} is not numeric: it holds {what}. "
        "Drop it or convert it; dates must have a date type, as read_table gives them"
    )


def _check_objects(cells: Any, name: str, column: Any) -> None:
    for cell in cells:
        if cell is not None and not isinstance(cell, numbers.Real | Decimal):
            raise _not_numeric(name, column, f"{'text' if isinstance(cell, str) else 'values'} such as {cell!r}")


def _from_array(table: Table, name: str) -> Array:
    try:
        array = np.asarray(table)
    except ValueError:
        raise ValueError(f"the rows of {name} have different lengths") from None
    if array.ndim == 0:
        raise TypeError(f"{name} must be an array, a list of rows or a data frame, not {type(table).__name__}")
    if array.ndim > 2:
        raise ValueError(f"{name} must have two dimensions (time, series), not shape {array.shape}")
    array = array[:, None] if array.ndim == 1 else array
    _check_width(array.shape[0], array.shape[1], name)
    if array.dtype.kind in "OUS":
        for position, cells in enumerate(np.asarray(table, dtype=object).reshape(array.shape).T):
            _check_objects(cells, name, position)
    elif array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    values = checks.as_floats(array)
    if type(table) is not np.ndarray and np.ma.is_masked(table):
        values[np.ma.getmaskarray(table).reshape(values.shape)] = np.nan
    return values


def as_dates(labels: Any) -> Any:
    """An index or a column as a pandas date index, or None if it does not hold dates."""
    import pandas as pd

    if isinstance(labels.dtype, pd.ArrowDtype):
        labels = dates.plain_labels(pd.Index(labels))
    if labels.dtype.kind == "M" or (labels.dtype == object and pd.api.types.infer_dtype(labels).startswith("date")):
        return pd.DatetimeIndex(labels)
    return pd.PeriodIndex(labels) if isinstance(labels.dtype, pd.PeriodDtype) else None


def _one_date_column(found: list[Any], name: str) -> None:
    if len(found) > 1:
        raise ValueError(f"{name} has more than one column of dates: {checks.listing(found)}. Keep one")


def _from_pandas(frame: Any, name: str) -> Columns:
    if frame.ndim == 1:
        frame = frame.to_frame(f"{name}1" if frame.name is None else frame.name)
    others = {i: frame.iloc[:, i] for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "fiub"}
    dated = {i: index for i, column in others.items() if (index := as_dates(column)) is not None}
    _one_date_column([frame.columns[i] for i in dated], name)
    _check_width(len(frame), frame.shape[1] - len(dated), name)
    for position, column in others.items():
        if position not in dated:
            if column.dtype.kind not in "OU" or column.dtype.name == "category":
                raise _not_numeric(name, column.name, f"{column.dtype} values")
            _check_objects(column.dropna(), name, column.name)

    index = next(iter(dated.values()), dates.plain_labels(frame.index))
    if not dates.is_dated(index) and (converted := as_dates(index)) is not None:
        index = converted
    kept = [i for i in range(frame.shape[1]) if i not in dated]
    if others or not all(isinstance(dtype, np.dtype) for dtype in frame.dtypes) or frame.size > 1e6:
        values = np.empty((len(frame), len(kept)))  # by column, so that a large frame is copied only once
        for target, position in enumerate(kept):
            values[:, target] = frame.iloc[:, position].to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = checks.as_floats(frame.to_numpy())
    names = frame.columns.tolist()
    return Columns(values, tuple(str(names[i]) for i in kept), index)


def _from_polars(frame: Any, name: str) -> Columns:
    import polars as pl

    if isinstance(frame, pl.LazyFrame):
        raise TypeError(f"{name} is a LazyFrame; call collect() first")
    if isinstance(frame, pl.Series):
        frame = frame.to_frame(frame.name or f"{name}1")
    dated = [column.name for column in frame if column.dtype in (pl.Date, pl.Datetime)]
    _one_date_column(dated, name)
    kept = [column for column in frame if column.name not in dated]
    _check_width(len(frame), len(kept), name)
    values = np.empty((len(frame), len(kept)))
    for target, column in enumerate(kept):
        if not (column.dtype.is_numeric() or column.dtype == pl.Boolean):
            raise _not_numeric(name, column.name, "text" if column.dtype == pl.String else f"{column.dtype} values")
        values[:, target] = column.cast(pl.Float64).to_numpy()
    index = None
    if dated:
        import pandas as pd

        index = pd.DatetimeIndex(frame[dated[0]].to_numpy(), name=dated[0])
        if zone := getattr(frame[dated[0]].dtype, "time_zone", None):
            index = index.tz_localize("UTC").tz_convert(zone)
    return Columns(values, tuple(column.name for column in kept), index)


def select_columns(table: pd.DataFrame, columns: str | Sequence[str] | None) -> pd.DataFrame:
    if columns is None:
        return table
    by_text = {str(label): label for label in table.columns}
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable) or str(columns) in by_text
    wanted: list[Any] = [by_text.get(str(name), name) for name in ([columns] if is_one else columns)]
    for name in wanted:
        if name not in table.columns:
            by_lower = {str(column).lower(): column for column in table.columns}
            close = [by_lower[match] for match in difflib.get_close_matches(str(name).lower(), by_lower)]
            raise ValueError(
                f"there is no column {name!r}; the closest are {checks.listing(close or table.columns, 6)}"
            )
    return table[wanted]
