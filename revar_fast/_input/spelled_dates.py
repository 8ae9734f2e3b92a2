"""Text cells as dates. A quarter, month or year stands for its first day."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..exceptions import ReadWarning, warn

if TYPE_CHECKING:
    import pandas as pd

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_YEAR, _ANY_YEAR, _GAP = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)", r"[-/., ]+"
_TIME = r"(?:[ T](?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)(?P<zone> ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
FORMS = tuple(
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_ANY_YEAR}{_TIME}",
        rf"{_YEAR}[-/:. _]?q(?P<quarter>0?[1-4])",
        rf"q(?P<quarter>[1-4])[-/. ]?{_YEAR}",
        rf"(?P<quarter>[1-4])q ?{_YEAR}",
        rf"{_YEAR}(?:[-/]|[- ]?m)(?P<month>\d\d?)",
        rf"{_YEAR}:(?P<part>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)[-/., ]*{_NAME}[-/., ]*{_ANY_YEAR}{_TIME}",
        rf"{_NAME}{_GAP}(?P<day>\d\d?){_GAP}{_ANY_YEAR}{_TIME}",
        rf"{_NAME}[-/., ]*{_ANY_YEAR}",
        rf"{_YEAR}[-/. ]?{_NAME}(?:{_GAP}(?P<day>\d\d?))?",
    )
)

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?")
MANY_CELLS = 1000  # then pandas reads them, which is a hundred times faster


class DayOrMonthError(ValueError):
    """The dates do not tell which comes first."""


def _parts(cell: str) -> dict[str, str] | None:
    match = next(filter(None, (form.fullmatch(cell.removeprefix("'")) for form in FORMS)), None)
    return match and {name: text for name, text in match.groupdict().items() if text}


def is_date(cell: str) -> bool:
    return _parts(cell) is not None


def _full_years(parts: Sequence[dict[str, str]]) -> list[int]:
    years = np.array([int(part["year"]) for part in parts])
    if years.max() >= 100:
        return years.tolist()
    years = np.unwrap(years, period=100)
    years += 100 * ((datetime.date.today().year + 5 - years.max()) // 100)
    warn(f"the years have two digits, and were read as {years.min()} to {years.max()}", ReadWarning)
    return years.tolist()


def _moment(part: dict[str, str], year: int, dayfirst: bool, quarterly: bool) -> datetime.datetime:
    month, day = int(part.get("month", part.get("part", 1))), int(part.get("day", 1))
    if "first" in part:
        month, day = (int(part[name]) for name in (("second", "first") if dayfirst else ("first", "second")))
    elif "name" in part:
        month = 1 + MONTHS.index(part["name"].lower())
    elif "quarter" in part or ("part" in part and quarterly):
        month = 3 * int(part.get("quarter", month)) - 2
    moment = datetime.datetime(year, month, day)
    if "time" not in part:
        return moment
    from dateutil.parser import parse

    moment = parse(part["time"] + part.get("zone", "").upper(), default=moment)
    # Midnight is a date, whatever its zone. Other times go to UTC, so that a change of the clocks keeps their order.
    return (moment.astimezone(datetime.UTC) if moment.tzinfo and moment.time() != datetime.time() else moment).replace(
        tzinfo=None
    )


def _unevenness(index: pd.DatetimeIndex) -> float:
    gaps = np.abs(np.diff(index.asi8))
    return float(gaps.max() / max(np.median(gaps), 1)) if len(gaps) else 1.0


def parse_dates(cells: Sequence[str], lines: Sequence[int], dayfirst: bool | None) -> pd.DatetimeIndex:
    import pandas as pd

    if len(cells) > MANY_CELLS and ISO_DATE.fullmatch(cells[0]):
        with suppress(ValueError):
            index = pd.DatetimeIndex(pd.to_datetime(list(cells), format="ISO8601"))
            if index.tz is None and not index.hasnans:
                return index
    parts = []
    for line, cell in zip(lines, cells, strict=True):
        if (part := _parts(cell)) is None:
            raise ValueError(
                f"{cell!r} in line {line} is not a date, unlike the rest of its column; correct or remove that row"
            )
        parts.append(part)
    years, quarterly = _full_years(parts), max(int(part.get("part", 0)) for part in parts) == 4
    swappable = next(
        (i for i, part in enumerate(parts) if int(part.get("first", 0)) != int(part.get("second", 0))), None
    )

    readings, errors = {}, []
    for order in (True, False) if dayfirst is None and swappable is not None else (bool(dayfirst),):
        moments: list[datetime.datetime] = []
        try:
            for part, year in zip(parts, years, strict=True):
                if year < 100:
                    raise ValueError("its year has fewer digits than the others")
                moments.append(_moment(part, year, order, quarterly))
            readings[order] = pd.DatetimeIndex(moments)
        except ValueError as error:
            errors.append(
                (len(moments), f"{cells[len(moments)]!r} in line {lines[len(moments)]} is not a valid date: {error}")
            )
    if not readings:
        raise ValueError(max(errors)[1])
    if len(readings) == 1 or swappable is None:
        return next(iter(readings.values()))

    # Read the wrong way round, a regular series bunches up in the first days of January.
    unevenness = {order: _unevenness(index) for order, index in readings.items()}
    for order in (True, False):
        if 5 * unevenness[order] < unevenness[not order]:
            return readings[order]
    if parts[swappable]["mark"] == ".":
        return readings[True]
    raise DayOrMonthError(
        f"{cells[swappable]!r} in line {lines[swappable]} could be day/month or month/day, and the other dates do not "
        "tell. Give dayfirst=True or dayfirst=False"
    )
