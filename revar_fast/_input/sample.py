"""The checked series that every estimate starts from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels import bindings
from .._math.recursions import build_terms
from .._system.types import Array, Table
from ..exceptions import SkippedDatesWarning, warn
from . import checks, dates
from .frames import Columns, as_columns

LARGEST_VALUE = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """A private copy of the user's data."""

    y: Array  # (rows, q)
    names: tuple[str, ...]
    index: Any  # a pandas Index, or None
    exog: Array  # (rows, k), possibly with no columns
    exog_names: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Sample({len(self.y)} rows, {len(self.names)} series)"

    def terms(self, trend: str) -> Array:
        return build_terms(trend, self.exog, first_row=0)

    def term_names(self, trend: str) -> tuple[str, ...]:
        return ("trend", *self.exog_names) if trend == "ct" else self.exog_names

    def rows(self, start: int, stop: int) -> Sample:
        index = None if self.index is None else self.index[start:stop]
        return Sample(self.y[start:stop], self.names, index, self.exog[start:stop], self.exog_names)

    def with_series(self, y: Array) -> Sample:
        return Sample(y, self.names, self.index, self.exog, self.exog_names)


@lru_cache(maxsize=64)
def default_names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i + 1}" for i in range(count))


def _describe(columns: Columns, position: int) -> str:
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
    advice = f"Values must be below {LARGEST_VALUE:g}; rescale it" if np.isfinite(value) else "Fill or trim the series"
    raise ValueError(
        f"{name} has {what} in {_describe(columns, position)}, row {row}{date}; {wrong.sum()} in all. {advice}"
    )


def as_sample(y: Table, exog: Table = None) -> Sample:
    series = as_columns(y, "y")
    values = series.values
    if not values.size:
        raise ValueError(f"y is empty: it has {values.shape[0]} rows and {values.shape[1]} series")
    check_finite(series, "y")
    if len(values) > max(2, values.shape[1]):  # otherwise the real trouble is too few rows
        position = bindings.constant_column(values)
        if position >= 0:
            raise ValueError(f"{_describe(series, position)} of y is constant; drop it")
    if gaps := dates.skipped_periods(series.labels):
        warn(
            f"{dates.describe_gaps(gaps)}, but neighbouring rows are taken to be one period apart",
            SkippedDatesWarning,
        )
    names = series.names or default_names("y", values.shape[1])
    if exog is None:
        return Sample(values, names, series.labels, np.empty((len(values), 0)), ())

    extra = as_columns(exog, "exog")
    if len(extra.values) != len(values):
        raise ValueError(f"exog has {len(extra.values)} rows and y has {len(values)}; they must match")
    if dates.is_dated(series.labels) and dates.is_dated(extra.labels) and not series.labels.equals(extra.labels):
        raise ValueError("the dates of exog differ from those of y; align them first")
    check_finite(extra, "exog")
    if shared := set(series.names or ()) & set(extra.names or ()):
        raise ValueError(f"y and exog have duplicate names: {checks.listing(sorted(shared))}")
    return Sample(values, names, series.labels, extra.values, extra.names or default_names("x", extra.values.shape[1]))


def matching_columns(columns: Columns, names: tuple[str, ...], name: str) -> Array:
    """New rows of known series: matched by name where both sides have names, otherwise by position."""
    check_finite(columns, name)
    if columns.names is not None and set(names) <= set(columns.names):
        return np.ascontiguousarray(columns.values[:, [columns.names.index(label) for label in names]])
    if columns.names is not None and names not in (default_names("y", len(names)), default_names("x", len(names))):
        raise ValueError(f"{name} lacks the columns {checks.listing(n for n in names if n not in columns.names)}")
    if columns.values.shape[1] != len(names):
        raise ValueError(f"{name} must have {len(names)} columns, not {columns.values.shape[1]}")
    return columns.values


@contextmanager
def naming(what: str) -> Iterator[None]:
    """Say which of several inputs an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise type(error)(f"{what}: {error}") from None


class _Stacked(Sequence[Sample]):
    def __init__(self, first: Sample, values: Array) -> None:
        self.first, self.values = first, values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, i: Any) -> Any:
        return self.first.with_series(self.values[i])


def as_samples(samples: Any, check: Callable[[Table], Sample], is_plain: bool) -> Sequence[Sample]:
    """`is_plain` says that `check` adds nothing to an array, so that a stack of them can be checked at once."""
    if isinstance(samples, str | Mapping) or not isinstance(samples, Iterable) or getattr(samples, "ndim", 3) != 3:
        raise TypeError("samples must be a list of samples, or an array of shape (samples, rows, series)")
    if is_plain and type(samples) is np.ndarray and samples.dtype.kind == "f" and samples.size:
        values = np.array(samples, dtype=np.float64, order="C")
        if bindings.all_below(values.reshape(len(values), -1), LARGEST_VALUE):
            with naming("samples[0]"):
                return _Stacked(check(values[0]), values)
    checked: list[Sample] = []
    for i, y in enumerate(samples):
        try:
            checked.append(check(y))
        except (ValueError, TypeError):
            with naming(f"samples[{i}]"):
                raise
        if len(checked[i].names) != len(checked[0].names):
            raise ValueError(
                f"samples[{i}] has {len(checked[i].names)} series, and samples[0] has {len(checked[0].names)}"
            )
    if not checked:
        raise ValueError("samples is empty")
    return checked
