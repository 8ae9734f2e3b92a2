"""Finding the dates among a table's columns, also where they were saved as numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.spelled_dates import MONTHS, is_date, parse_dates
from .._system.types import Array

if TYPE_CHECKING:
    import pandas as pd


Column = tuple[str, Any]  # a name, and text cells or an array of numbers
DATE_HEADER = re.compile(
    r"(.*[ _.]|sas|cal|m|q)?(date|dates|datum|fecha|time|timestamp|period|year|quarter|month|day)"
    r"(num|[ _]?id|[ _]?period)?"
    r"|y{2,4}[ _:.-]?(q|qq|m|mm|mmdd)?|yr|jahr|year[ _]?(q|qtr|mon|mo|month)|obs|caldt",
    re.IGNORECASE,
)
YEAR_HEADERS = ("year", "yr", "yyyy", "jahr")
PART_HEADERS = {
    "Q": ("quarter", "qtr", "q", "quartal"),
    "M": ("month", "mon", "mo", "mm", "m", "monat"),
    "": ("period", "per"),
}
YEAR = re.compile(r"[12]\d{3}")
STAMP_HEADER = re.compile("updat|releas|revis|extract", re.IGNORECASE)
SPREADSHEET_DAYS, MATLAB_DAYS, UNIX_SECONDS = (5_000, 80_000), (650_000, 800_000), (1e8, 5e9)


def _count_evenly(ordinals: Array, allowed: tuple[int, ...] = (1, 3)) -> bool:
    """Mostly one step at a time, so that a gap or two does not hide a calendar."""
    steps = np.diff(ordinals)
    return bool(len(steps)) and bool(np.mean(steps == steps.min()) > 0.75) and steps.min() in allowed


def _years_and_parts(years: Array, parts: Array) -> tuple[str, bool] | None:
    """The letter of the period that the parts count, and whether the turn of a year proves it."""
    if years.min() < 1000 or years.max() > 2300 or parts.min() < 1 or parts.max() > 12:
        return None
    turns = len(set(years.tolist())) > 1
    if (
        parts.max() <= 4
        and turns
        and _count_evenly(ordinals := np.unique(4 * years + parts))
        and np.diff(ordinals).min() == 1
    ):
        return "Q", True
    return "M", turns and _count_evenly(np.unique(12 * years + parts))


def _spelled(years: Array, parts: Array, letter: str) -> list[str]:
    return [f"{year}{letter}{part}" for year, part in zip(years.tolist(), parts.tolist(), strict=True)]


def _from_fractions(values: Array) -> list[str] | None:
    """2003, 2003.25 or 2003.042; or 2003.1 for a quarter, or 2003.07 for a month."""
    years = values.astype(int)
    for scale, per_year, letter in ((10, 4, "Q"), (100, 12, "M")):
        parts = np.round((values - years) * scale).astype(int)
        is_exact = (
            np.abs((values - years) * scale - parts).max() < 1e-6 and parts.min() >= 1 and parts.max() <= per_year
        )
        if is_exact and _count_evenly(np.unique(per_year * years + parts), (1, 3, per_year // 2, per_year)):
            return _spelled(years, parts, letter)
    for middle in (0, 0.5, 1.5):  # in months, from the start of the period to where it is dated
        months = np.round(12 * values - middle).astype(int)
        if np.abs(12 * values - middle - months).max() < 0.07 and (middle != 0.5 or np.any(months % 3 != 1)):
            return _spelled(months // 12, months % 12 + 1, "M")
    return None


def _from_day_counts(values: Array, is_named: bool) -> list[str] | None:
    low, high, steps = values.min(), values.max(), np.diff(np.unique(values))
    if UNIX_SECONDS[0] < low and is_named:
        seconds = values / 1000 if high > UNIX_SECONDS[1] else values
        return seconds.astype("datetime64[s]").astype(str).tolist() if seconds.max() < UNIX_SECONDS[1] else None
    # Without a name to go by, only the steps of a calendar tell days from a count of rows.
    typical = np.median(steps) if len(steps) else 0
    is_calendar = (
        28 <= typical <= 31
        or 89 <= typical <= 92
        or typical in (7, 365, 366)
        or (typical == 1 and np.mean(steps == 3) > 0.15)
    )
    for (first, last), zero in ((SPREADSHEET_DAYS, "1899-12-30"), (MATLAB_DAYS, "-001-12-31")):
        if first < low and high < last and (is_named or (is_calendar and steps.max() < 2 * typical + 4)):
            moments = np.datetime64(zero, "s") + np.round(values * 86_400).astype("timedelta64[s]")
            return moments.astype("datetime64[s]" if (values % 1).any() else "datetime64[D]").astype(str).tolist()
    return None


def spell_out(name: str, cells: Sequence[str], is_first: bool) -> list[str] | None:
    """Dates that were saved as numbers, or None. Under a name unlike a date's, the numbers themselves must prove it."""
    is_named = bool(DATE_HEADER.fullmatch(name))
    if not (is_named or is_first) or not all(re.fullmatch(r"\d{4,13}([.,]\d+)?", cell) for cell in cells):
        return None
    values = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    steps, whole, is_likely = np.diff(values), values.astype(int), is_named or not name
    if not ((steps > 0).all() or (steps < 0).all() or (is_named and len(set(values)) < len(values))):
        return None
    if values.min() >= 1000 and values.max() < 2300:
        return _from_fractions(values) if is_likely else None
    if (values == whole).all():
        found = _years_and_parts(*np.divmod(whole, 10))
        if found and (whole % 10).max() <= 4 and (found[0] == "Q" or (is_named and len(set(whole // 10)) == 1)):
            return _spelled(*np.divmod(whole, 10), "Q")
        if (found := _years_and_parts(*np.divmod(whole, 100))) and (is_likely or found[1]):
            return _spelled(
                *np.divmod(whole, 100), "Q" if name.lower().endswith("q") and (whole % 100).max() <= 4 else found[0]
            )
        is_day = (whole % 100).min() >= 1 and (whole % 100).max() <= 31
        if is_day and (found := _years_and_parts(*np.divmod(whole // 100, 100))) and (is_likely or found[1]):
            return [f"{day // 10_000}-{day // 100 % 100}-{day % 100}" for day in whole.tolist()]
    return _from_day_counts(values, is_named and bool(re.search("dat|stamp|day", name.lower()))) if is_likely else None


def _whole_numbers(cells: Any) -> Array | None:
    """Of a year, quarter, month or day, however it is written."""
    if isinstance(cells, np.ndarray):
        return None
    bare = [
        str(MONTHS.index(cell[:3].lower()) + 1) if cell[:3].lower() in MONTHS else re.sub(r"^[QqMm]|[.,]0+$", "", cell)
        for cell in cells
    ]
    return np.array(bare, dtype=int) if all(cell.isdecimal() and len(cell) <= 4 for cell in bare) else None


def _from_several(columns: list[Column]) -> tuple[list[str], list[int]] | None:
    """Dates from a year with a quarter, or with a month and perhaps a day; and the positions of those columns."""
    headers = [name.lower() for name, _ in columns]
    year = next((i for i, name in enumerate(headers) if name in YEAR_HEADERS), None if headers[0] else 0)
    if year is None or (years := _whole_numbers(columns[year][1])) is None:
        return None
    named = [(headers.index(name), letter) for letter in "MQ" for name in PART_HEADERS[letter] if name in headers]
    unnamed = [(i, "") for i, name in enumerate(headers) if name in PART_HEADERS[""] or (not name and i == year + 1)]
    for part, letter in named + unnamed:
        if (parts := _whole_numbers(columns[part][1])) is None or not (found := _years_and_parts(years, parts)):
            continue
        day = headers.index("day") if "day" in headers else part + 1 if headers[part : part + 2] == ["", ""] else None
        repeats = len(set(zip(years.tolist(), parts.tolist(), strict=True))) < len(years)
        days = _whole_numbers(columns[day][1]) if day is not None and (repeats or headers[day]) else None
        if days is not None and day is not None and days.min() >= 1 and days.max() <= 31:
            spelled = [f"{y}-{m}-{d}" for y, m, d in zip(years.tolist(), parts.tolist(), days.tolist(), strict=True)]
            return spelled, [year, part, day]
        if (letter or headers[part] or found[1]) and not (letter == "Q" and parts.max() > 4):
            initial = columns[part][1][0][:1].upper()
            return _spelled(years, parts, letter or (initial if initial in "QM" else found[0])), [year, part]
    return None


def _repeats_the_dates(name: str, cells: Any, index: pd.DatetimeIndex) -> bool:
    if isinstance(cells, np.ndarray):
        return False
    if all(map(is_date, cells[:9])) and all(map(is_date, cells[-9:])):
        return True
    if not DATE_HEADER.fullmatch(name) and name.lower() not in PART_HEADERS["Q"] + PART_HEADERS["M"]:
        return False
    parts = _whole_numbers(cells)
    known = (index.year, index.quarter, index.month, index.day)
    return (
        any(np.array_equal(parts, part) for part in known if parts is not None)
        or spell_out(name, cells, False) is not None
    )


def take_dates(columns: list[Column], lines: Sequence[int], dayfirst: bool | None) -> pd.DatetimeIndex | None:
    """Remove every column that holds the dates, and return them."""
    written = [
        i
        for i, (_, cells) in enumerate(columns)
        if not isinstance(cells, np.ndarray) and 2 * sum(map(is_date, cells[:9])) > len(cells[:9])
    ]
    # An export may start with the date of its making, which is the last resort.
    stamps = [i for i in written if len(set(columns[i][1][:999])) == 1 or STAMP_HEADER.search(columns[i][0])]
    written = [i for i in written if i not in stamps]
    numeric = (
        (spell_out(name, cells, i == 0), [i])
        for i, (name, cells) in enumerate(columns)
        if not isinstance(cells, np.ndarray)
    )
    found = (columns[written[0]][1], written[:1]) if written else _from_several(columns)
    found = found or max((one for one in numeric if one[0]), key=lambda one: len(set(one[0] or ())), default=None)
    found = found or ((columns[stamps[0]][1], stamps[:1]) if stamps else None)
    if found is None:
        return None
    spelled, used = found
    index = parse_dates(spelled or [], lines, dayfirst).rename(
        columns[used[0]][0] or "date" if len(used) == 1 else "date"
    )
    columns[:] = [one for i, one in enumerate(columns) if i not in used and not _repeats_the_dates(*one, index)]
    return index
