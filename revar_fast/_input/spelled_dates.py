"""Text cells as dates. A period stands for its first day."""

from __future__ import annotations

import datetime
import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ..exceptions import ReadWarning, warn

if TYPE_CHECKING:
    import pandas as pd

LANGUAGES = ("en", "es", "pt", "fr", "de", "it", "nl")  # in which the months may be named
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR, _ANY_YEAR, _GAP = r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|\d\d)", r"(?: de |[-/., ]*)"
_TIME = r"(?:[ T](?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)(?P<zone> ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
FORMS = tuple(
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_ANY_YEAR}{_TIME}",
        rf"{_YEAR}[-/:. _]?[qt](?P<quarter>0?[1-4])",
        r"(?P<year>\d\d)[-/ ]?q(?P<quarter>[1-4])",
        rf"[qt](?P<quarter>[1-4])(?:[-/. ]'?|'|(?=\d{{4}})){_ANY_YEAR}",
        rf"(?P<quarter>[1-4])[qt][-/ ]?{_ANY_YEAR}",
        rf"{_YEAR}[- ]?[sh](?P<half>[12])",
        rf"{_YEAR}[- ]?w(?P<week>\d\d?)",
        rf"{_YEAR}(?:[-/]|[- ]?m)(?P<month>\d\d?)",
        rf"{_YEAR}:(?P<part>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?){_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}",
        rf"{_NAME}[-/., ]+(?P<day>\d\d?)[-/., ]+{_ANY_YEAR}{_TIME}",
        rf"(?![a-z]{{4,}}\d\d$){_NAME}{_GAP}{_ANY_YEAR}",  # but no mnemonic, such as WPSID61
        rf"{_YEAR}[-/. ]?{_NAME}(?:[-/., ]+(?P<day>\d\d?))?",
    )
)

PLAIN_NUMBER = re.compile(r"-?\d*\.?\d*")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?")
MANY_CELLS = 1000  # then pandas reads them, which is a hundred times faster


class DayOrMonthError(ValueError):
    """The dates do not tell which comes first."""


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode().rstrip(".")


@cache
def _months() -> dict[str, int]:
    """By every beginning of a month's name that has three letters or more, and fits no other month."""
    from babel.dates import get_month_names

    found: dict[str, set[int]] = {}
    for language, width in product(LANGUAGES, ("wide", "abbreviated")):
        for number, name in get_month_names(width, locale=language).items():  # type: ignore[arg-type]
            for length in range(3, len(name) + 1):
                found.setdefault(_folded(name[:length]), set()).add(number)
    return {word: min(numbers) for word, numbers in found.items() if len(numbers) == 1}


def month_number(word: str) -> int:
    """0 if it names no month."""
    return _months().get(_folded(word), 0) if re.fullmatch(_NAME, word) else 0


def _parts(cell: str) -> dict[str, str] | None:
    if PLAIN_NUMBER.fullmatch(cell):  # nearly every cell of a table
        return None
    match = next(filter(None, (form.fullmatch(cell.removeprefix("'")) for form in FORMS)), None)
    parts = {name: text for name, text in match.groupdict().items() if text} if match else None
    return None if parts and "name" in parts and not month_number(parts["name"]) else parts


def is_date(cell: str) -> bool:
    return _parts(cell) is not None


def frequency_of(cell: str) -> str:
    """The letter W, Q or S for a week, quarter or half-year, M for any other date, and otherwise nothing."""
    parts = _parts(cell)
    if parts is None:
        return ""
    return next((letter for name, letter in {"week": "W", "quarter": "Q", "half": "S"}.items() if name in parts), "M")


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
        month = month_number(part["name"])
    elif "half" in part:
        month = 6 * int(part["half"]) - 5
    elif "week" in part:
        return datetime.datetime.fromisocalendar(year, int(part["week"]), 1)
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
                f"{cell!r} in line {line} is not a date. Correct it, or leave it out with skip_lines=[{line}]"
            )
        parts.append(part)
    years, quarterly = _full_years(parts), max(int(part.get("part", 0)) for part in parts) == 4
    if len(set(years)) > 2 and all(int(part.get("month", -1)) == (int(part["year"]) + 1) % 100 for part in parts):
        raise ValueError(f"{cells[0]!r} to {cells[-1]!r} look like fiscal years. Write each as the year it begins in")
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
        except ValueError as error:
            place = len(moments)
            errors.append((place, f"{cells[place]!r} in line {lines[place]} is not a valid date: {error}"))
        else:  # in nanoseconds, pandas 2 would reach back only to 1677
            readings[order] = pd.DatetimeIndex(moments, dtype="datetime64[us]")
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


def dates_or_none(cells: Sequence[str] | None, dayfirst: bool | None = None) -> pd.DatetimeIndex | None:
    """For cells that may be something else, and so without errors or warnings."""
    if not cells:
        return None
    with suppress(ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadWarning)
        return parse_dates(cells, range(len(cells)), dayfirst)
    return None
