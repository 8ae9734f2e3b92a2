"""Finding the table among a file's rows: the separator, the header, and the titles and notes around them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby, islice, zip_longest
from typing import NamedTuple

from .._input.spelled_dates import is_date
from ..exceptions import ReadWarning, warn
from . import numbers
from .date_columns import DATE_HEADER, YEAR, count_years
from .source import WHITESPACE, Row, split_lines

SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
SAMPLE_LINES = 200
SAMPLE_CHARACTERS = 20_000  # beyond the first 20 lines, in the search for the separator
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


def _is_value(cell: str) -> bool:
    if len(cell) > numbers.LONGEST_NUMBER:  # a whole line, split at the wrong separator
        return False
    return cell.replace(".", "", 1).isdecimal() or numbers.is_number(cell) or is_date(cell)


def _may_be_date(cell: str) -> bool:
    return is_date(cell) or bool(YEAR.fullmatch(cell) or NUMERIC_DATE.fullmatch(cell))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _first(row: Row) -> str:
    return next(filter(None, row.cells))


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
    return _may_be_date(_first(row))


def _is_dated(rows: Sequence[Row]) -> bool:
    ahead = rows[: SAMPLE_LINES // 4]
    return 2 * sum(map(_starts_with_date, ahead)) > len(ahead)


def _is_data_or_dated(row: Row) -> bool:
    """A row that belongs to the table even if its values are garbled."""
    return _is_value(_first(row)) or _is_data(row) or _is_record(row)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not SPREADSHEET_ERROR.fullmatch(row.cells[0])


def _fred_label(row: Row) -> str | None:
    labels = {cell.lower().rstrip(": ") for cell in (*row.cells[:3], row.cells[-1])} & set(FRED_ROWS)
    return labels.pop() if labels and any(map(numbers.is_number, row.cells)) else None


def _could_be_values(row: Row) -> bool:
    """A line that describes the series, by their base year for instance, has no fractions."""
    found = [cell for cell in row.cells[1:] if numbers.is_number(cell)]
    return not _is_comment(row) and bool(found) and (is_date(row.cells[0]) or not all(map(str.isdecimal, found)))


def holds_data(rows: Sequence[Row]) -> bool:
    return sum(_is_data(row) or _is_record(row) for row in rows[:SAMPLE_LINES]) > 2


def find_separator(lines: Sequence[str]) -> str:
    """The one that leaves most cells as values, and then the one under which the header is as wide as the data."""
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0])
    if hint:
        return hint[1]
    count = sum(size < SAMPLE_CHARACTERS for size in accumulate(map(len, lines[:SAMPLE_LINES])))
    head = lines[: max(count, 20)]

    def merit(sep: str) -> tuple[float, bool]:
        rows = [row for row in split_lines(head, sep) if any(row.cells)]
        data = [row for row in rows if _is_data(row) or (sep != WHITESPACE and _is_record(row))]
        if not data:
            return 0, False
        cells = [cell for row in data for cell in row.cells]
        share = sum(_is_value(cell) or numbers.is_missing(cell) for cell in cells) / len(cells)
        width, above = len(data[-1].cells), rows[max(rows.index(data[0]) - 1, 0)]
        return round(share * len(data) / len(rows), 1), width > 1 and len(above.cells) == width

    return max((sep for sep in SEPARATORS if sep == "\t" or sep in "".join(head)), key=merit)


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
    is_last = all(_is_value(_first(row)) for row in rows[place + 1 : place + 2])
    return (
        place > 0
        and not (is_last and DATE_HEADER.fullmatch(rows[place].cells[0]))
        and (len(_filled(rows[place - 1])) > 1 or not is_last)
        and bool(rows[place].cells[0])
    )


def _repeats_names(row: Row) -> bool:
    return len(set(_filled(row))) < len(_filled(row))


def _joined(upper: Row, lower: Row) -> Row:
    """A header of two lines as one."""
    columns = list(zip_longest(upper.cells, lower.cells, fillvalue=""))
    names = [" ".join(filter(None, column)) for column in columns]
    if len(set(names)) < len(names):  # a merged cell names the columns to its right too
        group = ""
        for place, (top, bottom) in enumerate(columns):
            group = top or group
            names[place] = f"{group} {bottom}".strip()
    if any(map(DATE_HEADER.fullmatch, columns[0])) or all(columns[0]):
        names[0] = next(filter(DATE_HEADER.fullmatch, columns[0]), "date")
    return Row(lower.line, names)


def _among_descriptions(block: list[Row]) -> Row | None:
    """The line of names in a block that describes each series, as statistical offices write them."""
    widest = max(len(_filled(Row(0, row.cells[1:]))) for row in block)
    usable = [row for row in block if len(_filled(Row(0, row.cells[1:]))) == widest and not _repeats_names(row)]
    header = next((row for row in usable if IDENTIFIER.fullmatch(row.cells[0])), usable[0] if usable else None)
    return header and Row(header.line, ["date", *header.cells[1:]])


def _start_of_data(rows: list[Row], sep: str | None) -> int:
    runs = (i for i in range(len(rows)) if _is_data(rows[i]) and all(map(_is_data_or_dated, rows[i + 1 : i + 2])))
    start = next(runs, None)
    records = list(islice((i for i, row in enumerate(rows[:SAMPLE_LINES]) if _is_record(row)), 3))
    if len(records) == 3 and (start is None or records[2] == records[0] + 2):
        start = min(records[0], len(rows) if start is None else start)
    if start is None:
        advice = "; if there is one, give its separator with sep=" if sep and len(rows) > 1 else " under a header"
        raise ValueError(f"no table of numbers was found{advice}" if rows else "no table was found: it is empty")
    if _is_dated(rows[start:]):  # rows such as "revised, 2011-03-17" are not data
        while not _is_value(_first(rows[start])) and _is_described(rows, start):
            start += 1
    while start and is_date(rows[start - 1].cells[0]):
        start -= 1
    return start


def _header_of_several_lines(above: list[Row]) -> Row | None:
    """From the lines that adjoin the dated rows."""
    block: list[Row] = []
    for row in reversed(above):
        if _is_comment(row) or (block and not block[0].follows(row)):
            break
        block.insert(0, row)
    block = [row for row in block if any(row.cells[1:])]
    if len(block) < 2:
        return None
    upper, lower = block[-2:]
    header = _among_descriptions(block) if len(block) > 2 and not DATE_HEADER.fullmatch(lower.cells[0]) else None
    is_split = _repeats_names(lower) or (_repeats_names(upper) and len(_filled(upper)) >= len(_filled(lower)))
    if header is None and is_split and not _repeats_names(_joined(upper, lower)):
        return _joined(upper, lower)
    return header


def _find_header(rows: list[Row], sep: str | None) -> tuple[Row | None, int]:
    """The header, if any, and the position of the first row of data."""
    start = _start_of_data(rows, sep)
    header = _header_of_several_lines(rows[:start]) if _starts_with_date(rows[start]) else None
    if header:
        return header, start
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
        if count_years([cell for cell in rows[start].cells if numbers.is_number(cell)]):
            raise ValueError(f"line {rows[start].line} may name its columns by years. Give that line, or 0, as header=")
        return None, start
    header = named[-1]
    rival = next((row for row in named if header.follows(row) and not _is_comment(row)), None)
    if rival and width > 1 and len(_filled(rival)) >= len(_filled(header)) and len(rival.cells) == len(header.cells):
        raise ValueError(f"lines {rival.line} and {header.line} could both be the header; give its line with header=")
    return header, start


def _goes_on(kept: list[Row], row: Row) -> bool:
    """Whether a row after a break has a new date of the same form as those before. A year is not like 200301."""
    date, last = _first(row), _first(kept[-1])
    is_alike = len(date) == len(last) if date.isdecimal() else is_date(date) and is_date(last)
    return _may_be_date(date) and is_alike and date not in map(_first, kept)


def _first_table(body: list[Row], header: Row | None) -> list[Row]:
    """Up to the title or header of another table. A repeat of this one's header, as after a page break, is skipped."""
    kept: list[Row] = []
    end = 0
    for is_data, run in groupby(body, lambda row: any(map(_is_value, row.cells)) or _is_data(row)):
        rows = list(run)
        end += len(rows)
        if is_data or not kept or end == len(body):
            kept += rows
            continue
        has_header = any(len(_filled(row)) >= max(len(_filled(kept[0])) - 1, 2) for row in rows)
        goes_on = _goes_on(kept, body[end])
        if header and rows[-1].cells == header.cells and (len(rows) == 1 or goes_on or not _is_dated(kept)):
            continue
        if rows[0].follows(kept[-1]) and not has_header:  # a garbled row, which is reported with its cell
            kept += rows
        elif goes_on or not has_header:
            lines = [row.line for row in rows]
            raise ValueError(
                f"line {lines[0]} interrupts the table. If the rows below belong to it, give skip_lines={lines}; "
                f"if not, skip_lines=range({lines[0]}, {body[-1].line + 1})"
            )
        else:
            warn(f"only the first table was read; another follows, which header={rows[-1].line} reads", ReadWarning)
            break
    return kept


def _given_header(rows: list[Row], line: int) -> tuple[Row | None, int]:
    """The header in that line, and the position of the first row of data."""
    header = next((row for row in rows if row.line == line), None)
    if header is None and line:
        raise ValueError(f"header={line}, but that line is empty; lines count from 1")
    below = [i for i, row in enumerate(rows) if row.line > line][:SAMPLE_LINES]
    starts = [i for i in below if _is_data_or_dated(rows[i])]
    if starts and _is_dated(rows[starts[0] :]):
        starts = [i for i in starts if _is_value(_first(rows[i]))]
    return header, starts[0] if starts else len(rows)


def _body(rows: list[Row], header: Row | None, start: int, is_given: bool) -> list[Row]:
    """The rows of data, without the notes under them."""
    body = _first_table([row for row in rows[start:] if not _is_comment(row)], header)
    outside = [row for row in rows[:start] if header and row.line > header.line]
    outside += [row for row in rows[:start] if is_date(row.cells[0]) and not is_given]
    while body and not _is_data_or_dated(body[-1]):
        outside.append(body.pop())
    numbers.refuse_stray_numbers(filter(_could_be_values, outside), "but is not a row of the table")
    while len(body) > 1 and _is_dated(body[1:]) and not any(map(_is_value, body[0].cells)) and not body[0].cells[0]:
        del body[0]  # a row of units
    if any(is_date(cell) for row in body[:3] for cell in row.cells):  # a row without a date or value is empty
        body = [row for row in body if not all(map(numbers.is_missing, row.cells))]
    if not body or (header is None and len(body) == 1 and not all(map(_is_value, _filled(body[0])))):
        raise ValueError("the table has no rows of data")
    return body


def _names(header: Row | None, body: list[Row], sep: str | None) -> list[str]:
    """One for each column of the body."""
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    names = [""] * width if header is None else list(header.cells)
    if names[0] == "#" and len(names) > width:  # as numpy.savetxt writes it
        del names[0]
    names[0] = names[0].removeprefix("# ")
    if len(names) == width - 1 and any(row.cells[-1] for row in body if len(row.cells) == width):
        names.insert(0, "")  # R leaves the column of row names out of the header
    for row in body:
        if any(row.cells[len(names) :]) or (sep == WHITESPACE and len(row.cells) < len(names)):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, and the table has {len(names)} columns. "
                "Correct it, or give sep= or header="
            )
    return names


def find_layout(rows: list[Row], sep: str | None, header_line: int | None) -> Layout:
    """Among rows that are not empty."""
    special = {_fred_label(row): row for row in rows[:SAMPLE_LINES]}
    special.pop(None, None)
    markers = [row for row in rows[:SAMPLE_LINES] if re.fullmatch(r"<\s*\d{4}.*>", " ".join(row.cells[:3]).strip())]
    aside = {row.line for row in (*special.values(), *markers)}
    rows = [row for row in rows if row.line not in aside]
    header, start = _find_header(rows, sep) if header_line is None else _given_header(rows, header_line)
    body = _body(rows, header, start, header_line is not None)
    names = _names(header, body, sep)

    def fitted(cells: list[str]) -> list[str]:
        return cells if len(cells) == len(names) else (cells + [""] * len(names))[: len(names)]

    return Layout(
        names,
        [Row(row.line, fitted(row.cells)) for row in body],
        fitted(special["transform"].cells) if "transform" in special else None,
        " ".join(markers[0].cells).strip("<> ") if markers else None,
    )
