"""Files that hold years, quarters and months together, as statistical offices write them."""

from itertools import groupby

import pandas as pd

from .._input import checks
from .._input.spelled_dates import frequency_of
from ..exceptions import ReadWarning, warn
from .columns import Reading, as_frame
from .date_columns import YEAR
from .layout import Layout
from .numbers import is_number, refuse_stray_numbers
from .source import Row

FREQUENCIES = {"W": "weeks", "M": "months", "Q": "quarters", "S": "half-years", "Y": "years"}  # the finest first
LONGEST_PERIOD = len("2003-M01")  # of a date without a day


def _frequency(cell: str) -> str:
    return "Y" if YEAR.fullmatch(cell) else frequency_of(cell)


def _mixed(rows: list[Row]) -> tuple[int, list[str]]:
    """The place of the dates, and the frequency of each if there are several. Two spellings of one are not that."""
    sample = rows[:40] + rows[:: len(rows) // 40 + 1] + rows[-1:]
    for place in (i for i, cell in enumerate(rows[0].cells) if _frequency(cell)):
        if len({_frequency(row.cells[place]) for row in sample} - {""}) > 1:
            cells = [row.cells[place] for row in rows]
            kinds = list(map(_frequency, cells))
            runs = [kind for kind, _ in groupby(filter(None, kinds))]
            if (runs[0] != "M" and len(runs) == len(set(runs))) or max(map(len, cells)) <= LONGEST_PERIOD:
                return place, kinds
    return 0, []


def _series_in(frame: pd.DataFrame) -> list[str]:
    return list(frame.select_dtypes("number").dropna(axis=1, how="all"))


def of_one_frequency(layout: Layout, reading: Reading, wanted: str | None) -> pd.DataFrame:
    """The table of that frequency, or else of the finest one, if no series would be lost with the others."""
    place, kinds = (0, []) if reading.date_column is False else _mixed(layout.rows)
    if not kinds and wanted:
        raise ValueError("it does not mix years, quarters and months, and cannot use frequency; leave that out")
    if not kinds:
        return as_frame(layout, reading)
    reading = reading._replace(date_column=reading.date_column or place + 1)
    rows: dict[str, list[Row]] = {kind: [] for kind in (*FREQUENCIES, "")}
    for row, kind in zip(layout.rows, kinds, strict=True):
        rows[kind].append(row)
    refuse_stray_numbers(rows.pop(""), "but no date")
    held = [kind for kind in rows if any(is_number(cell) for row in rows[kind] for cell in row.cells[1:])] or kinds[:1]
    if wanted and wanted not in held:
        raise ValueError(f"it has no numbers for {FREQUENCIES[wanted]}; give frequency={held[0]!r}")
    table = as_frame(layout._replace(rows=rows[wanted or held[0]]), reading)
    if wanted or len(held) == 1:
        return table
    finest, kept = FREQUENCIES[held[0]], _series_in(table)
    for kind in held[1:]:
        lost = [name for name in _series_in(as_frame(layout._replace(rows=rows[kind]), reading)) if name not in kept]
        if lost:
            raise ValueError(
                f"{checks.listing(lost)} has {FREQUENCIES[kind]} and no {finest}, unlike others. Read each with its "
                f"own call, by frequency={held[0]!r} and frequency={kind!r}"
            )
    warn(
        f"the file has several frequencies, and only its {finest} were read; for its {FREQUENCIES[held[1]]} give "
        f"frequency={held[1]!r}",
        ReadWarning,
    )
    return table
