"""Files that hold years, quarters and months together, as statistical offices write them."""

from __future__ import annotations

from itertools import groupby

from .._input.spelled_dates import is_date
from ..exceptions import ReadWarning, warn
from .date_columns import YEAR
from .numbers import is_number, report_left_out
from .source import Row

FREQUENCIES = {"M": "months", "Q": "quarters", "Y": "years"}  # the finest first
LONGEST_PERIOD = len("2003-M01")  # of a date without a day


def _frequency(cell: str) -> str:
    return "Y" if YEAR.fullmatch(cell) else "" if not is_date(cell) else "Q" if "q" in cell.lower() else "M"


def _mixed(body: list[Row]) -> list[str]:
    """The frequency of each row, if there are several. One series of dates that is spelled in two ways has only one."""
    sample = body[:40] + body[:: len(body) // 40 + 1] + body[-1:]
    for place in (i for i, cell in enumerate(body[0].cells) if _frequency(cell)):
        if len({_frequency("".join(row.cells[place : place + 1])) for row in sample} - {""}) > 1:
            cells = ["".join(row.cells[place : place + 1]) for row in body]
            kinds = list(map(_frequency, cells))
            runs = [kind for kind, _ in groupby(filter(None, kinds))]
            if (runs[0] != "M" and len(runs) == len(set(runs))) or max(map(len, cells)) <= LONGEST_PERIOD:
                return kinds
    return []


def one_frequency(body: list[Row], wanted: str | None) -> list[Row]:
    """The rows of that frequency, or else of the finest one that has numbers."""
    if not body or not (kinds := _mixed(body)):
        if wanted:
            raise ValueError("it does not mix years, quarters and months, and cannot use frequency; leave that out")
        return body
    filled = {kind for row, kind in zip(body, kinds, strict=True) if any(map(is_number, row.cells[1:]))}
    held = [kind for kind in FREQUENCIES if kind in (filled - {""} or kinds)]
    if wanted and wanted not in held:
        raise ValueError(f"it has no numbers for {FREQUENCIES[wanted]}; give frequency={held[0]!r}")
    if not wanted and len(held) > 1:
        warn(
            f"the file has several frequencies, and only its {FREQUENCIES[held[0]]} were read; for its "
            f"{FREQUENCIES[held[1]]} give frequency={held[1]!r}",
            ReadWarning,
        )
    kept = [row for row, kind in zip(body, kinds, strict=True) if kind == (wanted or held[0])]
    report_left_out((row for row, kind in zip(body, kinds, strict=True) if not kind), "without a date")
    return kept
