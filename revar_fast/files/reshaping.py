"""Tables whose dates run across the page, or that have a row for each date and series."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._input.spelled_dates import is_date
from ..exceptions import ReadWarning, warn
from .date_columns import YEAR, spell_out
from .layout import SAMPLE_LINES, Layout
from .numbers import LONE_FLAG, is_missing, is_number, refuse_stray_numbers
from .source import Row

ACROSS = re.compile(r"[XxYyF]?(\d{4})(?:\.0| \[YR\d{4}\])?")
COMPACT = re.compile(r"(19|20)\d{3,6}")  # such as 20031, 200301 or 20030131
VALUE_HEADER = re.compile(r"(obs[ _]?)?value|val|observation", re.IGNORECASE)
FLAG_HEADER = re.compile(r"(.*[ _.])?(flags?|flag[ _]codes?|status|footnotes?(_codes)?)", re.IGNORECASE)
REMARK_HEADER = re.compile("flag|status|comment|footnote", re.IGNORECASE)  # of an observation, and not of its series
CODE_HEADER = re.compile(r"(.*[ _])?(id|code|key|permno)", re.IGNORECASE)
FEWEST_ACROSS = 3


def _dates_across(row: Row) -> dict[int, str]:
    """By position, if the row has a run of dates after at least one label. Only text may follow it."""
    cells = {i: match[1] if (match := ACROSS.fullmatch(cell)) else cell for i, cell in enumerate(row.cells) if cell}
    compact = {i: cell for i, cell in cells.items() if COMPACT.fullmatch(cell)}
    if len(compact) >= FEWEST_ACROSS:
        cells |= zip(compact, spell_out("", list(compact.values()), True) or (), strict=False)
    found = {i: cell for i, cell in cells.items() if is_date(cell) or YEAR.fullmatch(cell)}
    if len(set(found.values())) < max(len(found), FEWEST_ACROSS) or 0 in found:
        return {}
    first, last = min(found), max(found)
    if any(i > first and (i < last or is_number(cells[i])) for i in cells.keys() - found.keys()):
        return {}
    steps = np.abs(np.diff(years := [int(cell) for cell in found.values() if cell.isdecimal()]))
    if len(years) < len(found):  # years may stand among their quarters or months
        return found if 4 * len(years) <= len(found) and (len(years) != 1 or len(found) > 4) else {}
    return found if len(set(np.diff(years).tolist())) <= 2 and steps.min() in (1, 5, 10) else {}


def _distinct(labels: list[Sequence[str]]) -> list[str]:
    """For each series, the first of its labels that tells it from the rest, or else all those that differ."""
    varying = [column for column in labels if len(set(column)) > 1] or labels[:1]
    single = next((column for column in varying if len(set(column)) == len(column) and all(column)), None)
    return list(single) if single else [" ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]


def _header_across(rows: list[Row], header_line: int | None) -> tuple[Row, dict[int, str]] | None:
    for place, row in enumerate(rows[: min(SAMPLE_LINES, len(rows) - 1)]):
        across = _dates_across(row) if header_line in (None, row.line) else {}
        if across:  # they may also name series, as the maturities of bonds do
            below = rows[place + 1 : place + SAMPLE_LINES]
            return None if 2 * sum(is_date(other.cells[0]) for other in below) > len(below) else (row, across)
        numbers = [cell for cell in row.cells if is_number(cell)]
        are_codes = all(cell.isdecimal() and len(cell) > 4 for cell in numbers) and not row.cells[0]
        if header_line is None and len(numbers) > 1 and not are_codes:
            break
    return None


def _is_mark(cell: str) -> bool:
    return is_missing(cell) or bool(LONE_FLAG.fullmatch(cell))


def _is_status(row: Row, first: int) -> bool:
    """The IMF gives each series a second row, for the status of its values."""
    return any(map(FLAG_HEADER.fullmatch, row.cells[1:first])) and not any(map(is_number, row.cells[first:]))


def _account_for_the_rest(header: Row, below: list[Row], body: list[Row], first: int, places: list[int]) -> None:
    """The numbers of a wide table that are in no series. Under a name without digits, they describe their row."""
    lines = {row.line for row in body}
    unnamed = [Row(row.line, row.cells[first:]) for row in below if row.line not in lines]
    refuse_stray_numbers(unnamed, "but no name")
    for place in sorted(set(range(first, max(len(row.cells) for row in body))) - set(places)):
        title = "".join(header.cells[place : place + 1])
        column = [Row(row.line, row.cells[place : place + 1]) for row in body]
        if not re.fullmatch(r"\D+", title):
            refuse_stray_numbers(column, f"under {title!r}, which is no date")
        elif any(is_number(cell) for row in column for cell in row.cells):
            warn(f"the numbers under {title!r} have no date, and were left out", ReadWarning)


def turned(rows: list[Row], header_line: int | None) -> Layout | None:
    """A wide table with its dates down the page, or None if it is not wide."""
    found = _header_across(rows, header_line)
    if found is None:
        return None
    header, across = found
    first, stride = min(across), int(np.diff(list(across)).min())
    padded = (Row(row.line, row.cells + [""] * (max(across) + stride - len(row.cells))) for row in rows)
    below = [row for row in padded if row.line > header.line]
    # A date may head several cells, of which one has the value and the others its flags.
    shift = max(range(stride), key=lambda k: sum(is_number(row.cells[i + k]) for row in below for i in across))
    places = [i + shift for i in across]
    body = [row for row in below if any(row.cells[:first]) and any(row.cells[i] for i in places)]
    body = [row for row in body if not _is_status(row, first)]
    while body and not (any(map(is_number, body[-1].cells[first:])) or all(map(_is_mark, body[-1].cells[first:]))):
        body.pop()  # notes under the table
    if not body:
        return None
    for row in body:
        if _dates_across(row):
            raise ValueError(
                f"line {row.line} has dates across it too. Read the table above it with "
                f"skip_lines=range({row.line}, {rows[-1].line + 1}), and that below with header={row.line}"
            )
    _account_for_the_rest(header, below, body, first, places)
    names = _distinct([[row.cells[i] for row in body] for i in range(first)])
    dated = [Row(header.line, [date, *(row.cells[i + shift] for row in body)]) for i, date in across.items()]
    return Layout(["date", *names], dated, None, None, dict(zip(names, (row.line for row in body), strict=True)))


def pivoted(frame: pd.DataFrame) -> pd.DataFrame | None:
    """A long table with a column for each series, or None if no column tells the rows of one date apart."""
    numeric = [name for name in frame if frame[name].dtype.kind == "f"]
    values = [name for name in numeric if VALUE_HEADER.fullmatch(name)]
    keys = [name for name in frame if name not in numeric and frame[name].nunique() > 1]
    plain = [name for name in keys if not REMARK_HEADER.search(name)]
    if not pd.MultiIndex.from_arrays([frame.index, *(frame[name] for name in plain)]).has_duplicates:
        keys = plain
    keys = keys or list(filter(CODE_HEADER.fullmatch, numeric))  # series may be known by a number
    values = values or [name for name in numeric if name not in keys and frame[name].nunique() > 1]
    if not keys or not values:
        return None
    series = frame[keys].astype(str).drop_duplicates()
    names = dict(zip(series.itertuples(index=False), _distinct([series[key].tolist() for key in keys]), strict=True))
    labels = [names[row].removesuffix(".0") for row in frame[keys].astype(str).itertuples(index=False)]
    index = pd.MultiIndex.from_arrays([frame.index, labels])
    if index.has_duplicates:
        return None
    wide = frame[numeric].set_axis(index).unstack()
    # Another number that changes within a series is kept beside it. One that does not, such as a scale, describes it.
    others = [name for name in numeric if name not in values + keys and not CODE_HEADER.fullmatch(name)]
    others = [name for name in others if frame[name].groupby(np.array(labels)).nunique(dropna=False).max() > 1]
    columns = {
        label if [value] == values else f"{value} {label}": wide[value, label]
        for value in values + others
        for label in dict.fromkeys(labels)
    }
    return pd.DataFrame(columns).rename_axis(frame.index.name)
