"""Text cells as numbers."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

import numpy as np

from .._input import checks
from .._system.types import Array
from ..exceptions import ReadWarning, warn
from .source import Row

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "–", "—", ":", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "nd"}
    | {"null", "none", "no data", "…", "[x]", "[z]", "[c]"}
)
# Eurostat's letters, as in "1.31 bde" and ": @C", and marks such as (p) and *. A lone k or m may be a unit.
FLAG = re.compile(r"(?<=[\d:])(?: [bcdefinprsuz]{1,5}(?: ?@[A-Z])?| ?@[A-Z]| ?\([a-zA-Z]\)| ?\*+)$")
LONE_FLAG = re.compile(r": ?[a-z]{0,5} ?(@[A-Z])?|[a-z]{1,2}|[A-Z]|(: ?)?(\([a-zA-Z]\)|\*+)")
SENTINELS: tuple[float, ...] = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
SENTINELS += (999999.0, 9999999.0, 99999999.0, 123456789.0, 999999999.0)
DECORATION = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("$€£¥%"))
SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
GROUP_MARK = {".": ",", ",": "."}  # of thousands, by the decimal mark
NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
        r"|[+-]?(?i:inf(?:inity)?)"
    )
    for decimal, group in GROUP_MARK.items()
}
LONGEST_NUMBER = 330  # characters: the largest float, written out


def _bare(cell: str) -> str:
    cell = SPACED_THOUSANDS.sub("", FLAG.sub("", cell).translate(DECORATION).strip().removeprefix("'"))
    return f"-{cell[1:-1].strip()}" if cell.startswith("(") and cell.endswith(")") else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or (cell[0] == ":" and bool(LONE_FLAG.fullmatch(cell)))


def is_number(cell: str) -> bool:
    if len(cell) > LONGEST_NUMBER:  # a whole line, split at the wrong separator
        return False
    if NUMBER["."].fullmatch(cell):
        return True
    bare = _bare(cell)
    return any(pattern.fullmatch(bare) for pattern in NUMBER.values())


def refuse_stray_numbers(rows: Iterable[Row], trouble: str) -> None:
    """Whatever would leave cells out of the table passes them here."""
    stray = {row.line: cell for row in rows for cell in row.cells if is_number(cell)}
    if stray:
        raise ValueError(
            f"line {min(stray)} has numbers such as {stray[min(stray)]}, {trouble}. Correct it, or leave it out with "
            f"skip_lines={sorted(stray)[:20]}"
        )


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


def _plain_numbers(cells: list[str], decimal: str) -> Array | None:
    """All at once, if that is what they are."""
    whole = "".join(cells)
    if "_" not in whole and GROUP_MARK[decimal] not in whole:  # Python would take 1_000
        with suppress(ValueError):
            return np.array(cells if decimal == "." else [cell.replace(",", ".") for cell in cells], dtype=float)
    return None


def parse_column(
    name: str, cells: Sequence[str], lines: Sequence[int], decimal: str, na_values: Collection[str], flags: list[str]
) -> Array | None:
    """None for a column of text. Cells that lost a flag are added to `flags`."""
    values = None if na_values else _plain_numbers([cell or "nan" for cell in cells], decimal)
    if values is None:
        cells = ["nan" if cell in na_values or is_missing(cell) else cell for cell in cells]
        values = _plain_numbers(cells, decimal)
    if values is not None:
        return values
    present = [cell for cell in cells if cell != "nan"]
    if present and not any(map(is_number, present)) and not present[0].startswith("="):
        return None
    flags.extend(cell for cell in present if FLAG.search(cell))
    is_percent = [cell.endswith("%") for cell in present]
    if any(is_percent):
        if not all(is_percent):
            raise ValueError(f"column {name!r} has percent signs on only some of its numbers")
        warn(f"the percent signs in column {name!r} were dropped, so that 5% is 5", ReadWarning)
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        bare = _bare(cell)
        if NUMBER[decimal].fullmatch(bare):
            values[i] = float(bare.replace(GROUP_MARK[decimal], "").replace(",", "."))
        elif cell != "nan":
            advice = "correct it, or list it in na_values="
            if is_number(cell):
                advice = f"the decimal mark is taken to be {decimal!r}; correct it, or give decimal="
            raise ValueError(f"{cell!r} in line {lines[i]}, column {name!r}, is not a number: {advice}")
    return values


def _lies_far_out(code: float, values: Array) -> bool:
    """By twice the range of the others, or by half of it if it recurs."""
    others = values[(values != code) & ~np.isnan(values)]
    recurs = np.count_nonzero(values == code) > 1
    return not len(others) or bool(np.abs(others - code).min() > np.ptp(others) * (0.5 if recurs else 2))


def _codes_at_the_ends(values: Array) -> list[float]:
    return [float(end) for end in (np.fmin.reduce(values), np.fmax.reduce(values)) if end in SENTINELS]


def remove_missing_codes(series: dict[str, Array]) -> None:
    """A code that one column shows is a code in all, also in one that moves so much that it could be a number."""
    codes = {code for one in series.values() for code in _codes_at_the_ends(one) if _lies_far_out(code, one)}
    coded = [name for name, values in series.items() if codes and np.isin(values, list(codes)).any()]
    for name in coded:
        series[name][np.isin(series[name], list(codes))] = np.nan
    for name, values in series.items():
        for code in _codes_at_the_ends(values):
            raise ValueError(
                f"the extreme value of {name!r}, {code:.10g}, may be a code for a missing one. If so list it in "
                "na_values=, and if not give sentinels=False"
            )
    if coded:
        warn(
            f"{checks.listing(sorted(codes))} in {checks.listing(coded)} was read as a missing value. "
            "Say so with na_values=, or keep it with sentinels=False",
            ReadWarning,
        )
