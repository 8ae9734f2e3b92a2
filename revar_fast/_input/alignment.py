"""Matching labelled input to a sample, by date and by name. Every such argument comes through here."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels import bindings
from .._system.types import Array, Table
from ..exceptions import ReplicateError
from . import checks, dates
from .calendar import locate
from .frames import Columns, as_columns

LARGEST_VALUE = 1e100


@lru_cache(maxsize=64)
def default_names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i + 1}" for i in range(count))


def describe_column(columns: Columns, position: int) -> str:
    return f"column {position}" if columns.names is None else f"column {columns.names[position]!r}"


def check_finite(columns: Columns, name: str, for_gaps: str = "") -> None:
    """`for_gaps` is the advice if a value is missing."""
    values = columns.values
    if bindings.all_below(values, LARGEST_VALUE):
        return
    wrong = ~((values > -LARGEST_VALUE) & (values < LARGEST_VALUE))
    row, position = divmod(int(wrong.argmax()), values.shape[1])
    value = values[row, position]
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value" if np.isinf(value) else f"{value:g}"
    date = f" ({dates.label(columns.labels[row])})" if dates.is_dated(columns.labels) else ""
    advice = "Give a number there"
    if np.isfinite(value):
        advice = f"Values must be below {LARGEST_VALUE:g}; rescale it"
    elif np.isnan(value) and for_gaps:
        advice = for_gaps
    raise ValueError(
        f"{name} has {what} in {describe_column(columns, position)}, row {row}{date}; {wrong.sum()} in all. {advice}"
    )


def _counts_from_zero(labels: Any) -> bool:
    """Such labels are those that pandas gives to rows that have none."""
    return labels.nlevels == 1 and labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def have_like_labels(first: Any, second: Any) -> bool:
    """Whether both have dates, or both have other labels."""
    if first is None or second is None:
        return False
    return (dates.times_of(first) is None) == (dates.times_of(second) is None)


def _refuse_coarser(own: Any, spacing: Any, name: str) -> None:
    """A quarter that is dated by its first day would pass for that month."""
    steps = dates.month_steps(own)
    usual = dates.month_steps(spacing)
    if steps is not None and usual is not None and len(steps) > 1 and np.ptp(steps) == 0 and steps[0] > usual.min():
        raise ValueError(
            f"the dates of {name} are {steps[0]} months apart, and those of the data {usual.min()}. If each value is "
            "for its own date alone, give it the frequency of the data, with NaN where it has none. If it is the mean "
            "of a quarter in a forecast, use to_period('Q')"
        )


def refuse_disorder(labels: Any, name: str) -> None:
    if labels is None:
        return
    if not labels.is_unique or (labels.dtype.kind in "iu" and not labels.is_monotonic_increasing):
        raise ValueError(f"the rows of {name} are repeated or out of order; use sort_index(), or pass an array")


def sparse_places(own: Any, wanted: Any, name: str, spacing: Any = None) -> Array | None:
    """For rows that may cover only some of the wanted ones: the position of each of those among them, or -1.

    None means that they go by position: they have no labels of their own.
    """
    if own is None or _counts_from_zero(own):
        return None
    times = dates.times_of(own)
    wanted_times = dates.times_of(wanted)
    if times is not None and wanted_times is not None:
        places = locate(wanted_times, times, name, dates.times_of(spacing))
        _refuse_coarser(times, wanted_times if spacing is None else dates.times_of(spacing), name)
        return places
    refuse_disorder(own, name)
    if times is None and wanted is not None and wanted.nlevels == own.nlevels:
        places = own.get_indexer(wanted)
        if (places >= 0).any():
            return places
    cause = "has dates and the data have none" if times is not None else f"has the unknown row labels {dates.span(own)}"
    raise ValueError(f"{name} {cause}. To match it by position, pass a list or an array")


def _rows_by_date(columns: Columns, labels: Any, name: str, spacing: Any, spare: int) -> Columns:
    own = dates.times_of(columns.labels)
    wanted = dates.times_of(labels)
    places = locate(wanted, own, name, dates.times_of(spacing))
    absent = np.flatnonzero(places[spare:] < 0)
    if absent.size:
        raise ValueError(
            f"{name} has no row for {dates.label(wanted[spare + absent[0]])} ({absent.size} such dates). "
            f"Its dates run from {dates.span(own)}, and differ from those needed, {dates.span(wanted)}"
        )
    if len(steps := np.diff(places[places >= 0])) > 2 and np.median(steps) > 1:
        raise ValueError(f"{name} has several rows for each row of the data; give it the frequency of the data")
    return Columns(np.where(places[:, None] < 0, np.nan, columns.values[places]), columns.names, labels)


def _rows_by_label(columns: Columns, labels: Any, name: str) -> Columns:
    """For labels that are no dates, and differ."""
    own = columns.labels
    has_same_length = len(columns.labels) == len(labels)
    is_comparable = own.is_unique and labels.is_unique and own.nlevels == labels.nlevels
    places = own.get_indexer(labels) if is_comparable and not _counts_from_zero(labels) else np.array([-1])
    if (places >= 0).all() and (np.diff(places) > 0).all():
        return Columns(columns.values[places], columns.names, labels)
    if is_comparable and has_same_length and set(labels) == set(own):
        raise ValueError(f"{name} has the row labels of y in another order; sort both alike, or pass an array")
    if not has_same_length:
        raise ValueError(f"{name} has {len(own)} rows and y has {len(labels)}; they must match")
    if not _counts_from_zero(own) or own.isin(labels).any():
        raise ValueError(
            f"the row labels of {name} ({dates.span(own)}) are not those of y ({dates.span(labels)}); "
            "give it those, or pass an array to match by position"
        )
    return columns


def rows_like(columns: Columns, labels: Any, count: int, name: str, spacing: Any = None, spare: int = 0) -> Columns:
    """The `count` rows that go with these labels: by date or by label if both have them, and otherwise by position.

    With dates, the first `spare` rows are never used, and are NaN if they are absent.
    """
    if have_like_labels(columns.labels, labels):
        if dates.times_of(labels) is not None:
            return _rows_by_date(columns, labels, name, spacing, spare)
        if not labels.equals(columns.labels):
            return _rows_by_label(columns, labels, name)
    else:
        refuse_disorder(columns.labels, name)
    if len(columns.values) != count:
        raise ValueError(f"{name} has {len(columns.values)} rows, and {count} are needed")
    return columns


def series_order(labels: Any, names: tuple[str, ...], name: str, axis: str = "rows") -> list[int]:
    """Where each series is among these labels. Those that pandas gives by default stand for positions."""
    own = list(map(str, labels))
    if sorted(own) == sorted(names):
        return [own.index(label) for label in names]
    if own != list(map(str, range(len(own)))):
        raise ValueError(f"the {axis} of {name} must be the series {checks.listing(names)}, not {checks.listing(own)}")
    return list(range(len(own)))


def rows_by_series(matrix: Any, names: tuple[str, ...], name: str) -> Any:
    """A pandas frame or series with its rows in the order of the series. Anything else stays as it is."""
    return matrix.iloc[series_order(matrix.index, names, name)] if hasattr(matrix, "iloc") else matrix


def lag_order(columns: Any, names: tuple[str, ...], name: str) -> list[int]:
    """Where the series are among these labels, or else the regressors L1.name, L2.name and so on."""
    labels = [str(label) for label in columns]
    if sorted(labels) == sorted(names):
        return [labels.index(name) for name in names]
    if labels == [str(j) for j in range(len(labels))]:  # a frame made from an array
        return list(range(len(labels)))
    lags = max(round(len(labels) / len(names)), 1)
    regressors = [f"L{lag}.{name}" for lag in range(1, lags + 1) for name in names]
    wanted = regressors if set(labels) & set(regressors) else list(names)
    if sorted(labels) != sorted(wanted):
        absent = Counter(wanted) - Counter(labels)
        extra = Counter(labels) - Counter(wanted)
        trouble = f"it lacks {checks.listing(absent)}" if absent else f"it also has {checks.listing(extra)}"
        raise ValueError(
            f"the columns of {name} must be the series, or their lags such as {regressors[0]!r}; {trouble}"
        )
    return [labels.index(label) for label in wanted]


def check_both_axes(matrix: Any, names: tuple[str, ...], name: str) -> None:
    """If one axis has the series in another order and the other has no labels, nothing tells which order that has."""
    if getattr(matrix, "ndim", 0) != 2 or not hasattr(matrix, "iloc") or matrix.shape != (len(names), len(names)):
        return
    rows, columns = ([str(label) for label in axis] for axis in matrix.axes)
    numbers = [str(j) for j in range(len(names))]
    for own, other, axis in ((rows, columns, "rows"), (columns, rows, "columns")):
        if other == numbers and own not in (numbers, list(names)) and sorted(own) == sorted(names):
            raise ValueError(
                f"only the {axis} of {name} are labelled, and in another order than the series. Label both axes"
            )


def refuse_another_order(matrix: Any, names: tuple[str, ...], name: str) -> None:
    """For a frame from a user's estimator: neither axis may have the series, their first lags or numbers shuffled."""
    for axis in matrix.axes if hasattr(matrix, "iloc") else ():
        own = [str(label).lower().removeprefix("l1.") for label in axis[: len(names)]]
        for expected in ([one.lower() for one in names], [str(j) for j in range(len(names))]):
            if own != expected and sorted(own) == sorted(expected):
                raise ReplicateError(f"{name} has the series in another order, {checks.listing(own)}, than the data")


def columns_like(columns: Columns, names: tuple[str, ...], name: str) -> Columns:
    """Known series: by name where both sides have names, and otherwise by position."""
    if columns.names is not None and set(names) <= set(columns.names):
        values = np.ascontiguousarray(columns.values[:, [columns.names.index(label) for label in names]])
        return Columns(values, names, columns.labels)
    is_unnamed = names in (default_names("y", len(names)), default_names("x", len(names)))
    if columns.names is not None and (not is_unnamed or set(names) & set(map(str.lower, columns.names))):
        raise ValueError(f"{name} lacks the columns {checks.listing(n for n in names if n not in columns.names)}")
    if columns.values.shape[1] != len(names):
        raise ValueError(f"{name} must have {len(names)} columns, not {columns.values.shape[1]}")
    numbers = [str(j) for j in range(len(names))]
    if set(columns.names or ()) == set(numbers):  # a frame made from an array
        return columns_like(columns, tuple(numbers), name)
    return columns


def _by_row_numbers(columns: Columns, labels: Any, name: str) -> Columns:
    """Without labels of its own, in the order of these if it has any of them."""
    refuse_disorder(columns.labels, name)
    places = None if labels is None else sparse_places(columns.labels, labels, name)
    if places is None:
        return columns._replace(labels=None)
    if (places < 0).any():
        raise ValueError(f"{name} has no row labelled {labels[places.argmin()]}, and needs {dates.span(labels)}")
    return Columns(columns.values[places], columns.names, None)


def aligned(table: Table, names: tuple[str, ...], labels: Any, count: int, name: str, spacing: Any = None) -> Array:
    """(count, len(names)), complete."""
    columns = columns_like(as_columns(table, name), names, name)
    if dates.times_of(labels) is None or dates.times_of(columns.labels) is None:
        columns = _by_row_numbers(columns, labels, name)
        labels = None
    columns = rows_like(columns, labels, count, name, spacing)
    check_finite(columns, name)
    return columns.values
