"""Text cells as numbers."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from .._system.types import Array
from ..exceptions import ReadWarning, warn
from .source import Row

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "–", "—", ":", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "nd"}
    | {"null", "none", "no data", "…", "[x]", "[z]", "[c]"}
)
# Eurostat's letters, as in "1.31 e" and ": c", and marks such as (p) and *.
FLAG = re.compile(r"(?<=[\d:])(?: ?@[CN]| [bcdefinprsuz]{1,3}| ?\([a-zA-Z]\)| ?\*+)$")
LONE_FLAG = re.compile(r": ?[a-z]{0,3}(@[CN])?|[a-z]{1,2}|[A-Z]|(: ?)?(\([a-zA-Z]\)|\*+)")
SENTINELS: tuple[float, ...] = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
SENTINELS += (999999.0, 9999999.0, 99999999.0, 123456789.0, 999999999.0)
DECORATION = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("$€£¥%"))
SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
        r"|[+-]?(?i:inf(?:inity)?)"
    )
    for decimal, group in (".,", ",.")
}
LONGEST_NUMBER = 330  # characters: the largest float, written out


def _bare(cell: str) -> str:
    cell = SPACED_THOUSANDS.sub("", FLAG.sub("", cell).translate(DECORATION).strip().removeprefix("'"))
    return f"-{cell[1:-1].strip()}" if cell.startswith("(") and cell.endswith(")") else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or (cell[0] == ":" and bool(LONE_FLAG.fullmatch(cell)))


def holds_only_flags(cells: Sequence[str]) -> bool:
    """Letters in every row are rather a label, such as Q for the frequency."""
    marks = [cell for cell in cells if cell.lower() not in MISSING]
    is_label = len(marks) == len(cells) and all(map(str.isalpha, marks))
    return bool(marks) and not is_label and all(map(LONE_FLAG.fullmatch, marks))


def is_number(cell: str) -> bool:
    if len(cell) > LONGEST_NUMBER:  # a whole line, split at the wrong separator
        return False
    if NUMBER["."].fullmatch(cell):
        return True
    bare = _bare(cell)
    return any(pattern.fullmatch(bare) for pattern in NUMBER.values())


def report_left_out(rows: Iterable[Row], where: str) -> None:
    """Whatever leaves cells out of the table passes them here."""
    if lost := [(row.line, cell) for row in rows for cell in row.cells if is_number(cell)]:
        warn(f"{len(lost)} numbers {where} were left out, such as {lost[0][1]} in line {lost[0][0]}", ReadWarning)


def find_decimal(columns: Iterable[tuple[Sequence[int], Sequence[str]]], sep: str | None) -> str:
    """The first cell that only one convention can read settles it. `sep` is None for a workbook."""
    doubtful = None
    for lines, cells in columns:
        for line, cell in zip(lines, cells, strict=True):
            if "." in cell or "," in cell:
                readings = [decimal for decimal, pattern in NUMBER.items() if pattern.fullmatch(_bare(cell))]
                if len(readings) == 1:
                    return readings[0]
                if readings and doubtful is None and (("." in cell) == (sep == ";")):
                    doubtful = line, cell
    if doubtful:
        raise ValueError(
            f"{doubtful[1]!r} in line {doubtful[0]} could have a decimal mark or a thousands separator. "
            "Say which is the decimal mark, with decimal='.' or decimal=','"
        )
    return "," if sep == ";" else "."


def parse_column(
    name: str, cells: Sequence[str], lines: Sequence[int], decimal: str, na_values: Collection[str], flags: list[str]
) -> Array | None:
    """None for a column of text. Cells that lost a flag are added to `flags`."""
    cells = ["nan" if cell in na_values or is_missing(cell) else cell for cell in cells]
    if decimal == "." and not any("_" in cell for cell in cells):
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    present = [cell for cell in cells if cell != "nan"]
    if present and not any(map(is_number, present)) and not present[0].startswith("="):
        return None
    flags.extend(cell for cell in present if FLAG.search(cell))
    if percent := sum(cell.endswith("%") for cell in present):
        if percent < len(present):
            raise ValueError(f"column {name!r} has percent signs on only some of its numbers")
        warn(f"the percent signs in column {name!r} were dropped, so that 5% is 5", ReadWarning)
    values, group = np.full(len(cells), np.nan), "," if decimal == "." else "."
    for i, cell in enumerate(cells):
        if NUMBER[decimal].fullmatch(bare := _bare(cell)):
            values[i] = float(bare.replace(group, "").replace(",", "."))
        elif cell != "nan":
            advice = "correct it, or list it in na_values="
            if is_number(cell):
                advice = f"the decimal mark is taken to be {decimal!r}; correct it, or give decimal="
            raise ValueError(f"{cell!r} in line {lines[i]}, column {name!r}, is not a number: {advice}")
    return values


def find_sentinel(values: Array) -> float | None:
    """A usual code for a missing value, if it lies far outside the other numbers."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for code in (float(end) for end in (low, high) if end in SENTINELS):
        others = values[(values != code) & ~np.isnan(values)]
        if not len(others) or np.abs(others - code).min() > np.ptp(others) / (
            2 if len(values) - len(others) > 1 else 0.5
        ):
            return code
    return None


def repeats_a_sentinel(values: Array) -> bool:
    """Whether the least or the greatest value is a usual code, and occurs more than once."""
    ends = np.fmin.reduce(values), np.fmax.reduce(values)
    return any(end in SENTINELS and np.count_nonzero(values == end) > 1 for end in ends)
