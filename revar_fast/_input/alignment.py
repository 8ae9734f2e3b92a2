"""Matching labelled input to a sample, by date and by name. Every such argument comes through here."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels import bindings
from .._system.types import Array, Table
from . import checks, dates
from .calendar import locate
from .frames import Columns, as_columns

LARGEST_VALUE = 1e100


@lru_cache(maxsize=64)
def default_names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i + 1}" for i in range(count))


def describe_column(columns: Columns, position: int) -> str:
    return f"column {position}" if columns.names is None else f"column {columns.names[position]!r}"


def check_finite(columns: Columns, name: str) -> None:
    values = columns.values
    if bindings.all_below(values, LARGEST_VALUE):
        return
    wrong = ~((values > -LARGEST_VALUE) & (values < LARGEST_VALUE))
    row, position = divmod(int(wrong.argmax()), values.shape[1])
    value = values[row, position]
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value" if np.isinf(value) else f"{value:g}"
    date = f" ({dates.label(columns.labels[row])})" if dates.is_dated(columns.labels) else ""
    advice = (
        f"Values must be below {LARGEST_VALUE:g}; rescale it"
        if np.isfinite(value)
        else "Fill or trim the series; rv.balance(y, 'auto') does it and says what it left out"
    )
    raise ValueError(
        f"{name} has {what} in {describe_column(columns, position)}, row {row}{date}; {wrong.sum()} in all. {advice}"
    )


def rows_like(columns: Columns, labels: Any, count: int, name: str, spacing: Any = None, spare: int = 0) -> Columns:
    """The `count` rows that go with these labels: by date if both have dates, and otherwise by position.

    The first `spare` rows are never used, and are NaN if they are absent.
    """
    own, wanted = dates.times_of(columns.labels), dates.times_of(labels)
    if own is not None and wanted is not None:
        places = locate(wanted, own, name, dates.times_of(spacing))
        if (absent := np.flatnonzero(places[spare:] < 0)).size:
            raise ValueError(
                f"{name} has no row for {dates.label(wanted[spare + absent[0]])} ({absent.size} such dates). "
                f"Its dates run from {dates.span(own)}, and differ from those needed, {dates.span(wanted)}"
            )
        return Columns(np.where(places[:, None] < 0, np.nan, columns.values[places]), columns.names, labels)
    if len(columns.values) != count:
        raise ValueError(f"{name} has {len(columns.values)} rows, and {count} are needed")
    if (
        labels is not None
        and columns.labels is not None
        and not labels.equals(columns.labels)
        and labels.is_unique
        and set(labels) == set(columns.labels)
    ):
        raise ValueError(f"{name} has the row labels of y in another order; sort both alike, or pass an array")
    return columns


def columns_like(columns: Columns, names: tuple[str, ...], name: str) -> Columns:
    """Known series: by name where both sides have names, and otherwise by position."""
    if columns.names is not None and set(names) <= set(columns.names):
        values = np.ascontiguousarray(columns.values[:, [columns.names.index(label) for label in names]])
        return Columns(values, names, columns.labels)
    is_unnamed = names in (default_names("y", len(names)), default_names("x", len(names)))
    if columns.names is not None and (not is_unnamed or set(names) & set(columns.names)):
        raise ValueError(f"{name} lacks the columns {checks.listing(n for n in names if n not in columns.names)}")
    if columns.values.shape[1] != len(names):
        raise ValueError(f"{name} must have {len(names)} columns, not {columns.values.shape[1]}")
    numbers = [str(j) for j in range(len(names))]
    if set(columns.names or ()) == set(numbers):  # a frame made from an array
        return columns_like(columns, tuple(numbers), name)
    return columns


def aligned(table: Table, names: tuple[str, ...], labels: Any, count: int, name: str, spacing: Any = None) -> Array:
    """(count, len(names)), complete."""
    columns = rows_like(columns_like(as_columns(table, name), names, name), labels, count, name, spacing)
    check_finite(columns, name)
    return columns.values
