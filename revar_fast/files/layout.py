"""Finding the table among a file's rows: the separator, the header, and the titles and notes around them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, islice, zip_longest
from typing import NamedTuple

from .._input.spelled_dates import is_date
from ..exceptions import ReadWarning, warn
from . import numbers
from .date_columns import DATE_HEADER, YEAR
from .frequencies import one_frequency
from .source import WHITESPACE, Row, split_lines

SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
SAMPLE_LINES = 200
IDENTIFIER = re.compile(r"(series[ _]?)?(id|key|code|mnemonic)|cdid|ticker|variable", re.IGNORECASE)
FRED_ROWS = ("factors", "transform")
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#(?i:N/A|NV)|#{4,}")

# Numbers that may be dates: 2003, 200301, 2003.25, and the serial days of spreadsheets and MATLAB.
NUMERIC_DATE = re.compile(r"(1[6-9]|20)\d\d(\d{1,2}|\d{4}|\.\d+)|[1-5]\d{4}|7[0-4]\d{4}")


class Layout(NamedTuple):
    names: list[str]  # "" where a column has none
    rows: list[Row]  # all as wide as the names
    codes: list[str] | None  # FRED's transformation row
    first_period: str | None  # from a line such as <1960 Q1>
    series_lines: Mapping[str, int] = {}  # where each series is, if the dates run across the page


@lru_cache(maxsize=4096)  # each separator and layout that is tried asks about the same cells
def _is_short_value(cell: str) -> bool:
    return is_date(cell) or numbers.is_number(cell)


def _is_value(cell: str) -> bool:
    if cell.removeprefix("-").replace(".", "", 1).isdecimal() and len(cell) <= numbers.LONGEST_NUMBER:
        return True  # nearly every cell, and far quicker than the patterns
    return _is_short_value(cell) if len(cell) <= numbers.LONGEST_NUMBER else is_date(cell)


def _may_be_date(cell: str) -> bool:
    return is_date(cell) or bool(YEAR.fullmatch(cell) or NUMERIC_DATE.fullmatch(cell))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_data(row: Row) -> bool:
    cells = _filled(row)
    text = [cell for cell in cells if not (_is_value(cell) or numbers.is_missing(cell))]
    return bool(cells) and (
        2 * len(text) <= len(cells) or (any(map(is_date, cells[:2])) and len(text) <= len(cells) - 2)
    )


def _is_record(row: Row) -> bool:
    """A row of a long table: a date and a number among any amount of text."""
    values = [cell for cell in _filled(row) if _is_value(cell)]
    return len(values) >= 2 and any(map(_may_be_date, values))


def _starts_with_date(row: Row) -> bool:
    return _may_be_date(_filled(row)[0])


def _is_dated(rows: Sequence[Row]) -> bool:
    ahead = rows[: SAMPLE_LINES // 4]
    return 2 * sum(map(_starts_with_date, ahead)) > len(ahead)


def _is_data_or_dated(row: Row) -> bool:
    """A row that belongs to the table even if its values are garbled."""
    return _is_value(_filled(row)[0]) or _is_data(row) or _is_record(row)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not SPREADSHEET_ERROR.fullmatch(row.cells[0])


def _fred_label(row: Row) -> str | None:
    labels = (label for cell in row.cells if (label := cell.lower().rstrip(": ")) in FRED_ROWS)
    return next(labels, None) if len(row.cells) > 1 and any(map(numbers.is_number, row.cells)) else None


def _could_be_values(row: Row) -> bool:
    """A line that describes the series, by their base year for instance, has no fractions."""
    found = [cell for cell in row.cells[1:] if numbers.is_number(cell)]
    return not _is_comment(row) and bool(found) and (is_date(row.cells[0]) or not all(map(str.isdecimal, found)))


def holds_data(rows: Sequence[Row]) -> bool:
    return sum(_is_data(row) or _is_record(row) for row in rows[:SAMPLE_LINES]) > 2


def find_separator(lines: Sequence[str]) -> str:
    """The one that leaves most cells as values, and then the one under which the header is as wide as the data."""
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        return hint[1]

    def merit(sep: str) -> tuple[float, bool]:
        rows = [row for row in split_lines(lines[:SAMPLE_LINES], sep) if any(row.cells)]
        data = [row for row in rows if _is_data(row) or (sep != WHITESPACE and _is_record(row))]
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


def _is_described(rows: list[Row], place: int) -> bool:
    """Whether a row above the dates is one of several lines that describe the series, and not the header itself."""
    is_last = all(_is_value(_filled(row)[0]) for row in rows[place + 1 : place + 2])
    return (
        place > 0
        and not (is_last and DATE_HEADER.fullmatch(rows[place].cells[0]))
        and (len(_filled(rows[place - 1])) > 1 or not is_last)
        and bool(rows[place].cells[0])
    )


def _repeats_names(row: Row) -> bool:
    return len(set(_filled(row))) < len(_filled(row))


def _filled_from_left(left: str, cell: str) -> str:
    return cell or left


def _joined(stack: list[Row]) -> Row:
    """A header of several lines as one."""
    columns = list(zip_longest(*(row.cells for row in stack), fillvalue=""))
    names = [" ".join(filter(None, column)) for column in columns]
    if len(set(names)) < len(names):  # a merged cell names the columns to its right too
        spread = [list(accumulate(row.cells, _filled_from_left)) for row in stack[:-1]]
        names = [" ".join(filter(None, column)) for column in zip_longest(*spread, stack[-1].cells, fillvalue="")]
    is_label = any(DATE_HEADER.fullmatch(cell) for cell in columns[0]) or all(columns[0])
    return Row(
        stack[-1].line, [next(filter(DATE_HEADER.fullmatch, columns[0]), "date") if is_label else names[0], *names[1:]]
    )


def _among_descriptions(block: list[Row]) -> Row | None:
    """The line of names in a block that describes each series, as statistical offices write them."""
    widest = max(len(_filled(Row(0, row.cells[1:]))) for row in block)
    usable = [row for row in block if len(_filled(Row(0, row.cells[1:]))) == widest and not _repeats_names(row)]
    header = next((row for row in usable if IDENTIFIER.fullmatch(row.cells[0])), usable[0] if usable else None)
    if header and len(usable) > 1:
        warn(
            f"several lines describe the series, and line {header.line} was taken for their names; see header=",
            ReadWarning,
        )
    return header and Row(header.line, ["date", *header.cells[1:]])


def _find_header(rows: list[Row], sep: str | None) -> tuple[Row | None, int]:
    """The header, if any, and the position of the first row of data."""
    runs = (i for i in range(len(rows)) if _is_data(rows[i]) and all(map(_is_data_or_dated, rows[i + 1 : i + 2])))
    start = next(runs, None)
    records = list(islice((i for i, row in enumerate(rows[:SAMPLE_LINES]) if _is_record(row)), 3))
    if len(records) == 3 and (start is None or records[2] == records[0] + 2):
        start = min(records[0], len(rows) if start is None else start)
    if start is None:
        advice = "; if there is one, give its separator with sep=" if sep and len(rows) > 1 else " under a header"
        raise ValueError(f"no table of numbers was found{advice}" if rows else "no table was found: it is empty")
    if _is_dated(rows[start:]):  # rows such as "revised, 2011-03-17" are not data
        while not _is_value(_filled(rows[start])[0]) and _is_described(rows, start):
            start += 1
    while start and is_date(rows[start - 1].cells[0]):
        start -= 1
    width = max(len(_filled(row)) for row in rows[start : start + 50])
    block: list[Row] = []  # the lines just above the data
    for row in reversed(rows[:start]):
        if _is_comment(row) or (block and not block[0].follows(row)):
            break
        block.insert(0, row)
    is_dated, full = _starts_with_date(rows[start]), [row for row in block if any(row.cells[1:])]
    if (
        is_dated
        and len(full) > 2
        and not (DATE_HEADER.fullmatch(full[-1].cells[0]) and not IDENTIFIER.fullmatch(full[-1].cells[0]))
    ) and (header := _among_descriptions(full)):
        return header, start
    if (
        is_dated
        and len(full) > 1
        and any(map(_repeats_names, full[-2:]))
        and not _repeats_names(joined := _joined(full[-2:]))
    ) and (_repeats_names(full[-1]) or len(_filled(full[-2])) >= len(_filled(full[-1]))):
        return joined, start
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
    rival = next((row for row in named if header.follows(row) and not _is_comment(row)), None)
    if rival and width > 1 and len(_filled(rival)) >= len(_filled(header)) and len(rival.cells) == len(header.cells):
        raise ValueError(f"lines {rival.line} and {header.line} could both be the header; give its line with header=")
    return header, start


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _first_table(body: list[Row], header: Row | None) -> list[Row]:
    """Up to the title or header of another table. A repeat of this one's header, as after a page break, is skipped."""
    kept: list[Row] = []
    for place, row in enumerate(body):
        if _is_value(_filled(row)[0]) or _is_data_or_dated(row) or not kept:
            kept.append(row)
            continue
        follows_gap, is_header = (
            not row.follows(body[place - 1]),
            len(_filled(row)) >= max(len(_filled(kept[0])) - 1, 2),
        )
        if header and row.cells == header.cells and not follows_gap:
            continue
        later = next((other for other in body[place:] if _is_data_or_dated(other)), None)
        if later and (follows_gap or is_header) and not any(map(_is_value, row.cells)):
            above = body[body.index(later, place) - 1]
            warn(f"only the first table was read; another follows, which header={above.line} reads", ReadWarning)
            break
        kept.append(row)
    return kept


def find_layout(rows: list[Row], sep: str | None, header_line: int | None, frequency: str | None = None) -> Layout:
    rows = [row for row in rows if any(row.cells)]
    special = {label: row for row in rows[:SAMPLE_LINES] if (label := _fred_label(row))}
    marker = next((row for row in rows[:SAMPLE_LINES] if re.fullmatch(r"<\s*\d{4}.*>", " ".join(_filled(row)))), None)
    aside = {row.line for row in (*special.values(), marker) if row}
    rows = [row for row in rows if row.line not in aside]
    if header_line is None:
        header, start = _find_header(rows, sep)
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header is None and header_line:
            raise ValueError(f"header={header_line}, but that line is empty; lines count from 1")
        below = [i for i, row in enumerate(rows) if row.line > header_line]
        starts = [
            i for i in below[:SAMPLE_LINES] if _is_data(rows[i]) or _is_record(rows[i]) or _starts_with_date(rows[i])
        ]
        if starts and _is_dated(rows[starts[0] :]):
            starts = [i for i in starts if _is_value(_filled(rows[i])[0])]
        start = starts[0] if starts else len(rows)
    body = _first_table([row for row in rows[start:] if not _is_comment(row)], header)
    skipped = [row for row in rows[:start] if is_date(row.cells[0]) or (header and row.line > header.line)]
    while body and not _is_data_or_dated(body[-1]):
        skipped.append(body.pop())  # notes under the table
    numbers.report_left_out(filter(_could_be_values, skipped), "outside the table")
    while len(body) > 1 and _is_dated(body[1:]) and not any(map(_is_value, body[0].cells)) and not body[0].cells[0]:
        del body[0]  # a row of units
    body = one_frequency(body, frequency)
    if any(is_date(cell) for row in body[:3] for cell in row.cells):  # a row without a date or value is empty
        body = [row for row in body if not all(map(numbers.is_missing, row.cells))]
    if not body:
        raise ValueError("the table has no rows of data")

    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    names = [""] * width if header is None else list(header.cells)
    if header and _is_comment(header) and (names[0] == "#" if len(names) > width else names[0].startswith("# ")):
        names = names[1:] if names[0] == "#" else [names[0][2:], *names[1:]]  # as numpy.savetxt writes it
    if len(names) == width - 1 and any(row.cells[-1] for row in body if len(row.cells) == width):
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
