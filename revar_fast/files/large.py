"""Large, plain files, which pandas' reader takes once their first lines have shown the layout."""

from __future__ import annotations

import re
import warnings
from collections import deque
from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..exceptions import ReadWarning
from .columns import Reading, as_frame
from .date_columns import DATE_HEADER, PART_HEADERS, spell_out
from .layout import SAMPLE_LINES, find_layout, find_separator
from .numbers import MISSING, find_decimal, is_missing, is_number
from .reshaping import is_wide
from .source import WHITESPACE, split_lines

if TYPE_CHECKING:
    import pandas as pd


LARGE_BYTES = 500_000
HEAD_BYTES, HEAD_ROWS = 40_000, 20
PLAIN_NUMBER = {mark: re.compile(rf"[+-]?\d*[{mark}]?\d+(?:[eE][+-]?\d+)?") for mark in ".,"}
LEADING_COLUMNS = 3  # which may hold dates, however they are named


def _head(file: Path) -> list[str] | None:
    with file.open("rb") as stream:
        lines = list(islice(stream, SAMPLE_LINES))
    sizes = np.cumsum([len(line) for line in lines])
    try:
        text = b"".join(lines[: max(int(np.searchsorted(sizes, HEAD_BYTES)), HEAD_ROWS)]).decode("utf-8-sig")
    except UnicodeDecodeError:
        return None
    text = text.replace("\r\n", "\n")
    return None if "\0" in text or "\r" in text or text.lstrip().startswith("/*") else text.split("\n")


def _may_be_dates(position: int, name: str, cells: Sequence[str]) -> bool:
    is_whole = all(cell.isdecimal() for cell in cells)
    is_part = any(name.lower() in names for names in PART_HEADERS.values())
    return bool(
        DATE_HEADER.fullmatch(name)
        or (is_whole and (is_part or position < LEADING_COLUMNS))
        or spell_out(name, cells, position == 0)
    )


def read_large(file: Path, header: int | None, reading: Reading) -> pd.DataFrame | None:
    """None unless the whole file is as plain as its head; the careful reader then has the last word."""
    import pandas as pd

    if file.stat().st_size < LARGE_BYTES or reading.frequency or (lines := _head(file)) is None:
        return None
    sep = reading.sep or find_separator(lines)
    try:
        rows = list(split_lines(lines, sep))
        with warnings.catch_warnings():
            warnings.simplefilter("error", ReadWarning)
            layout = find_layout(rows, sep, header)
        head = list(zip(*(row.cells for row in layout.rows), strict=True))
        decimal = reading.decimal or find_decimal(product([[row.line for row in layout.rows]], head), sep)
    except (ValueError, ReadWarning):
        return None
    first = layout.rows[0].line
    if is_wide(rows, header) or any(
        any(row.cells) and not any(map(is_number, row.cells)) for row in rows if row.line >= first
    ):
        return None
    numeric = [
        not _may_be_dates(i, name, cells)
        and (name or any(cells))
        and all(PLAIN_NUMBER[decimal].fullmatch(cell) or is_missing(cell) for cell in cells)
        for i, (name, cells) in enumerate(zip(layout.names, head, strict=True))
    ]
    missing = sorted(
        {case(word) for word in MISSING for case in (str, str.upper, str.title)} | {"NaN"} | reading.na_values
    )
    try:
        with warnings.catch_warnings(), file.open("rb") as stream:
            # pandas would count a header with a line break in it as one line.
            deque(islice(stream, max((row.line for row in rows if row.line < first), default=0)), maxlen=0)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            table = pd.read_csv(
                stream,
                sep=r"\s+" if sep == WHITESPACE else sep,
                decimal=decimal,
                header=None,
                names=range(len(numeric)),
                index_col=False,
                skipinitialspace=True,
                keep_default_na=False,
                # Stating that the others are floats would halve pandas' speed.
                dtype={i: object for i, is_numeric in enumerate(numeric) if not is_numeric},
                na_values={i: missing for i, is_numeric in enumerate(numeric) if is_numeric},
                encoding="utf-8-sig",
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    if any(is_numeric and table[i].dtype.kind not in "iuf" for i, is_numeric in enumerate(numeric)):
        return None
    if sep == WHITESPACE and table.iloc[:, -1].isna().any():  # a short line, whose cells could belong anywhere
        return None
    cells = [
        table[i].to_numpy(dtype=float) if is_numeric else [cell.strip() for cell in table[i].fillna("").tolist()]
        for i, is_numeric in enumerate(numeric)
    ]
    stop = len(table)
    while stop and table.iloc[stop - 1].fillna("").eq("").all():  # FRED ends with rows of commas
        stop -= 1
    try:
        return as_frame(
            layout,
            [column[:stop] for column in cells],
            range(first, first + stop),
            reading._replace(sep=sep, decimal=decimal),
        )
    except ValueError:  # such as a note under the table
        return None
