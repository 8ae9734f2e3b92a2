"""Tables whose dates run across the page, or that have a row for each date and series."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._input.spelled_dates import is_date
from .date_columns import YEAR
from .layout import SAMPLE_LINES
from .numbers import is_missing, is_number
from .source import Row

if TYPE_CHECKING:
    import pandas as pd


ACROSS = re.compile(r"[XxYyF]?(\d{4})(?:\.0| \[YR\d{4}\])?")
VALUE_HEADER = re.compile(r"(obs[ _]?)?value|val|observation", re.IGNORECASE)
FLAG_HEADER = re.compile(r"(.*[ _.])?(flags?|flag[ _]codes?|status|footnotes?(_codes)?)", re.IGNORECASE)
FEWEST_ACROSS = 3


def _dates_across(row: Row) -> dict[int, str]:
    """By position, if the row ends in a run of dates after at least one label."""
    cells = {i: match[1] if (match := ACROSS.fullmatch(cell)) else cell for i, cell in enumerate(row.cells) if cell}
    found = {i: cell for i, cell in cells.items() if is_date(cell) or YEAR.fullmatch(cell)}
    if (
        len(found) < FEWEST_ACROSS
        or 0 in found
        or len(set(found.values())) < len(found)
        or any(i > min(found) for i in cells.keys() - found.keys())
    ):
        return {}
    years = [int(cell) for cell in found.values() if cell.isdecimal()]
    is_calendar = not years or (
        len(years) == len(found)
        and len(set(np.diff(years).tolist())) <= 2
        and np.abs(np.diff(years)).min() in (1, 5, 10)
    )
    return found if is_calendar else {}


def _distinct(labels: list[Sequence[str]]) -> list[str]:
    """For each series, the first of its labels that tells it from the rest, or else all those that differ."""
    varying = [column for column in labels if len(set(column)) > 1] or labels[:1]
    single = next((column for column in varying if len(set(column)) == len(column) and all(column)), None)
    return list(single) if single else [" ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]


def turned(rows: list[Row], header_line: int | None) -> list[Row] | None:
    """A wide table with its dates down the page, or None if it is not wide."""
    filled = [row for row in rows[:SAMPLE_LINES] if any(row.cells)]
    for row in filled[:-1]:
        if header_line in (None, row.line) and (across := _dates_across(row)):
            break
        if header_line is None and sum(map(is_number, row.cells)) > 1:
            return None
    else:
        return None
    first, width = min(across), max(across) + 1
    padded = ((other.cells + [""] * width)[:width] for other in rows if other.line > row.line)
    body = [cells for cells in padded if any(cells[first:]) and any(cells[:first])]
    while body and not any(map(is_number, body[-1][first:])) and not all(map(is_missing, body[-1][first:])):
        body.pop()  # notes under the table
    if not body or any(is_date(cells[0]) for cells in body[:3]):
        return None
    labels: list[Sequence[str]] = [[cells[i] for cells in body] for i in range(first)]
    dated = [Row(row.line, [date, *(cells[i] for cells in body)]) for i, date in across.items()]
    return [Row(0, ["date", *_distinct(labels)]), *dated]


def pivoted(frame: pd.DataFrame) -> pd.DataFrame | None:
    """A long table with a column for each series, or None if no column tells the rows of one date apart."""
    import pandas as pd

    numeric = [name for name in frame if frame[name].dtype.kind == "f"]
    values = [name for name in numeric if VALUE_HEADER.fullmatch(name)]
    keys = [name for name in frame if name not in numeric and frame[name].nunique() > 1]
    if not keys:  # series may be known by a number
        keys = [name for name in numeric if re.fullmatch(r"(.*[ _])?(id|code|key|permno)", name, re.IGNORECASE)]
    values = values or [name for name in numeric if name not in keys and frame[name].nunique() > 1]
    if not keys or not values:
        return None
    series = frame[keys].astype(str).drop_duplicates()
    names = dict(zip(series.itertuples(index=False), _distinct([series[key].tolist() for key in keys]), strict=True))
    labels = [names[row].removesuffix(".0") for row in frame[keys].astype(str).itertuples(index=False)]
    index = pd.MultiIndex.from_arrays([frame.index, labels])
    if index.has_duplicates:
        return None
    wide, order = frame[values].set_axis(index).unstack(), list(dict.fromkeys(labels))
    columns = {
        label if len(values) == 1 else f"{value} {label}": wide[value, label] for value in values for label in order
    }
    return pd.DataFrame(columns).rename_axis(frame.index.name)
