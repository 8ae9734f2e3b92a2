"""Tables of values, and how a value is written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import dates
from .._system.types import Array
from .page import Error, Span

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 60
MATRIX_UP_TO, N_LARGEST = 10, 3


def cell(value: Any) -> str:
    if isinstance(value, float):
        if value != value:
            return "-"
        return f"{value:.2f}" if 100 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, Span):
        return f"[{value.lower:.3g}, {value.upper:.3g}]"
    if isinstance(value, Error):
        return f"({value.size:.2g})" if value.size == value.size else ""
    text = dates.label(value)
    return text if text.isprintable() else repr(text)[1:-1]


class Grid(NamedTuple):
    header: Sequence[Any]
    rows: Iterable[Sequence[Any]]
    n_labels: int = 1  # leading columns that are aligned left
    has_units_by_row: bool = False  # so that a printed table rounds each row alike, and not each column
    has_names_on_top: bool = False  # the user's, which a printed table must not reword


def frame_grid(frame: pd.DataFrame, max_rows: int | None = MAX_ROWS) -> Grid:
    """A data frame as a grid, with its middle rows left out if it is long."""
    header = [*(name or "" for name in frame.index.names), *frame.columns]
    shown = frame
    if max_rows is not None and len(frame) > max_rows:
        shown = frame.iloc[[*range(max_rows // 2), *range(-max_rows // 2, 0)]]
    rows = [[*(row[0] if frame.index.nlevels > 1 else row[:1]), *row[1:]] for row in shown.itertuples(name=None)]
    if len(shown) < len(frame):
        rows.insert(len(rows) // 2, ["..."] * len(header))
    return Grid(header, rows, frame.index.nlevels)


def matrix_grid(
    rows: Sequence[Any],
    columns: Sequence[Any],
    values: Array,
    bands: Array | None = None,
    has_units_by_row: bool = True,
) -> Grid:
    """`bands` stacks the lower and upper end of each band, which goes in a line under each row."""
    lines: list[list[Any]] = []
    for i, name in enumerate(rows):
        lines.append([name, *values[i]])
        for ends in () if bands is None else bands[:, i].reshape(-1, 2, len(columns)):
            lines.append(["", *map(Span, *ends)])
    return Grid(["", *columns], lines, 1, has_units_by_row, has_names_on_top=True)


def largest_grid(rows: Sequence[Any], columns: Sequence[Any], values: Array, what: str, has_units_by_row: bool) -> Grid:
    """A narrow matrix whole, and of a wide one the largest entries of each row."""
    if len(columns) <= MATRIX_UP_TO:
        return matrix_grid(rows, columns, values, None, has_units_by_row)
    header = ["", f"largest {what}", "", "second", "", "third", ""]
    places = np.argsort(-values, axis=1)[:, :N_LARGEST]
    return Grid(
        header,
        [[name, *(part for j in places[i] for part in (columns[j], values[i, j]))] for i, name in enumerate(rows)],
        has_units_by_row=has_units_by_row,
    )
