"""Finding the table among a file's rows: the separator, the header, and the titles and notes around them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from . import calendar, numbers
from .source import WHITESPACE, Row, split_lines

SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
SAMPLE_LINES = 200
FRED_ROWS = ("factors", "transform")
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#(?i:N/A|NV)|#{4,}")


class Layout(NamedTuple):
    names: list[str]  # "" where a column has none
    rows: list[Row]  # all as wide as the names
    codes: list[str] | None  # FRED's transformation row
    first_period: str | None  # from a line such as <1960 Q1>


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or calendar.is_date(cell)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_data(row: Row) -> bool:
    cells = _filled(row)
    text = [cell for cell in cells if not (_is_value(cell) or numbers.is_missing(cell))]
    return bool(cells) and (
        2 * len(text) <= len(cells) or (any(map(calendar.is_date, cells[:2])) and len(text) <= len(cells) - 2)
    )


def _is_data_or_dated(row: Row) -> bool:
    """A row that belongs to the table even if its values are garbled."""
    return _is_value(_filled(row)[0]) or _is_data(row)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not SPREADSHEET_ERROR.fullmatch(row.cells[0])


def _fred_label(row: Row) -> str | None:
    labels = (label for cell in row.cells if (label := cell.lower().rstrip(": ")) in FRED_ROWS)
    return next(labels, None) if len(row.cells) > 1 and any(map(numbers.is_number, row.cells)) else None


def holds_data(rows: Sequence[Row]) -> bool:
    return sum(map(_is_data, rows[:SAMPLE_LINES])) > 2


def find_separator(lines: Sequence[str]) -> str:
    """The one that leaves most cells as values, and then the one under which the header is as wide as the data."""
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        return hint[1]

    def merit(sep: str) -> tuple[float, bool]:
        rows = [row for row in split_lines(lines[:SAMPLE_LINES], sep) if any(row.cells)]
        data = [row for row in rows if _is_data(row)]
        if not data:
            return 0, False
        cells = [cell for row in data for cell in row.cells]
        share = sum(_is_value(cell) or numbers.is_missing(cell) for cell in cells) / len(cells)
        width, above = len(data[-1].cells), rows[max(rows.index(data[0]) - 1, 0)]
        return round(share * len(data) / len(rows), 1), width > 1 and len(above.cells) == width

    return max(SEPARATORS, key=merit)


def _is_numeric_header(row: Row, below: Sequence[Row]) -> bool:
    """Names such as 1, 5 and 10 over a column of dates, or the 0, 1, 2 of an unnamed data frame."""
    if not below:
        return False
    if not _is_value(row.cells[0]) and all(_is_value(other.cells[0]) for other in below):
        return row.cells[0] == "" or not numbers.is_missing(row.cells[0])
    counted = len(row.cells) > 1 and row.cells == [str(i) for i in range(len(row.cells))]
    return counted and not all(cell.lstrip("-").isdigit() for cell in below[0].cells)


def _find_header(rows: list[Row]) -> tuple[Row | None, int]:
    """The header, if any, and the position of the first row of data."""
    runs = (i for i in range(len(rows)) if _is_data(rows[i]) and all(map(_is_data_or_dated, rows[i + 1 : i + 2])))
    start = next(runs, None)
    if start is None:
        raise ValueError("no table of numbers was found; if there is one, give its separator with sep=")
    while start and calendar.is_date(rows[start - 1].cells[0]):
        start -= 1
    width = max(len(_filled(row)) for row in rows[start : start + 50])
    named = [
        row for row in rows[:start] if len(_filled(row)) >= max(width - 1, min(width, 2) - (row is rows[start - 1]))
    ]
    if (not named or len(_filled(named[-1])) < width - (not rows[start].cells[0])) and _is_numeric_header(
        rows[start], rows[start + 1 : start + 4]
    ):
        return rows[start], start + 1
    if not named:
        if start and len(_filled(rows[start - 1])) > 1 and not _is_comment(rows[start - 1]):
            return rows[start - 1], start  # it may not fit the data, which is then reported
        return None, start
    header = named[-1]
    rival = next((row for row in named if row.line == header.line - 1 and not _is_comment(row)), None)
    if rival and width > 1 and len(_filled(rival)) >= len(_filled(header)) and len(rival.cells) == len(header.cells):
        raise ValueError(f"lines {rival.line} and {header.line} could both be the header; give its line with header=")
    return header, start


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def find_layout(rows: list[Row], sep: str | None, header_line: int | None) -> Layout:
    rows = [row for row in rows if any(row.cells)]
    special = {label: row for row in rows[:SAMPLE_LINES] if (label := _fred_label(row))}
    marker = next((row for row in rows[:SAMPLE_LINES] if re.fullmatch(r"<\s*\d{4}.*>", " ".join(_filled(row)))), None)
    aside = {row.line for row in (*special.values(), marker) if row}
    rows = [row for row in rows if row.line not in aside]
    if header_line is None:
        header, start = _find_header(rows)
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header is None and header_line:
            raise ValueError(f"header={header_line}, but that line is empty; lines count from 1")
        start = next((i for i, row in enumerate(rows) if row.line > header_line and _is_data(row)), len(rows))
    body = [row for row in rows[start:] if not _is_comment(row)]
    while body and not _is_data_or_dated(body[-1]):
        body.pop()  # notes under the table
    if any(calendar.is_date(cell) for row in body[:3] for cell in row.cells):  # a row without a date or value is empty
        body = [row for row in body if not all(map(numbers.is_missing, row.cells))]
    if not body:
        raise ValueError("the table has no rows of data")

    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    names = [""] * width if header is None else list(header.cells)
    if header and _is_comment(header) and (names[0] == "#" if len(names) > width else names[0].startswith("# ")):
        names = names[1:] if names[0] == "#" else [names[0][2:], *names[1:]]  # as numpy.savetxt writes it
    if len(names) == width - 1 and any(row.cells[-1] for row in body):
        names.insert(0, "")  # R leaves the column of row names out of the header
    for row in body:
        extra = len(row.cells) > len(names) and len(_without_trailing_blanks(row.cells)) > len(names)
        if extra or (sep == WHITESPACE and len(row.cells) < len(names)):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, and the table has {len(names)} columns. "
                "Correct it, or give sep= or header="
            )

    def fitted(cells: list[str]) -> list[str]:
        return cells if len(cells) == len(names) else (cells + [""] * len(names))[: len(names)]

    return Layout(
        names,
        [Row(row.line, fitted(row.cells)) for row in body],
        fitted(special["transform"].cells) if "transform" in special else None,
        " ".join(_filled(marker)).strip("<> ") if marker else None,
    )
