"""Finding the dates among a table's columns, also where they were saved as numbers."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd

from .._input.spelled_dates import dates_or_none, is_date, month_number, parse_dates
from .._system.types import Array
from .numbers import is_missing

Column = tuple[str, Sequence[str]]  # a name, and the cells
DATE_HEADER = re.compile(
    r"(.*[ _.]|sas|cal|m|q)?(date|dates|datum|fecha|time|timestamp|period|year|quarter|month|day)"
    r"(num|[ _]?id|[ _]?period)?"
    r"|y{2,4}[ _:.-]?(q|qq|m|mm|mmdd)?|yr|jahr|a[ñn]o|per[ií]odo|year[ _]?(q|qtr|mon|mo|month)|obs|caldt",
    re.IGNORECASE,
)
YEAR_HEADERS = ("year", "yr", "yyyy", "jahr", "año", "ano")
PART_HEADERS = {
    "Q": ("quarter", "qtr", "q", "quartal", "trimestre"),
    "M": ("month", "mon", "mo", "mm", "m", "monat", "mes", "mês"),
    "": ("period", "per"),
}
PARTS = ("year", "quarter", "month", "day")
YEAR = re.compile(r"[12]\d{3}")
NUMBER_OR_DATE = re.compile(r"\d{4,13}([.,]\d+)?")
STAMP_HEADER = re.compile("updat|releas|revis|extract|vintage|realtime", re.IGNORECASE)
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
    if not (is_named or is_first) or not all(map(NUMBER_OR_DATE.fullmatch, cells)):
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


def _whole_numbers(cells: Sequence[str]) -> Array | None:
    """Of a year, quarter, month or day, however it is written."""
    bare = [str(month_number(cell) or re.sub(r"^[QqMm]|[.,]0+$", "", cell)) for cell in cells]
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


def _is_written(cells: Sequence[str]) -> bool:
    """Whether most of the first cells that hold anything are dates."""
    first = list(islice(filter(None, cells), 9))
    return 2 * sum(map(is_date, first)) > len(first)


def _is_stamp(name: str, cells: Sequence[str]) -> bool:
    """Of the file's making, or of a release."""
    return bool(STAMP_HEADER.search(name)) or (len(cells) > 1 and len(set(cells)) == 1)


def _find_dates(columns: list[Column]) -> tuple[Sequence[str], list[int]] | None:
    """The dates as text, and the positions of the columns that they come from."""
    written = [i for i, (_, cells) in enumerate(columns) if _is_written(cells)]
    for i in written:
        if not _is_stamp(*columns[i]):
            return columns[i][1], [i]
    numeric = ((spell_out(name, cells, i == 0) or [], [i]) for i, (name, cells) in enumerate(columns))
    spelled, used = _from_several(columns) or max(numeric, key=lambda one: len(set(one[0])), default=([], []))
    if spelled:
        return spelled, used
    named = {i for i, (name, _) in enumerate(columns) if DATE_HEADER.fullmatch(name)}
    if written and named <= set(written):  # a stamp is the last resort, unless other dates could not be read
        return columns[written[0]][1], written[:1]
    return None


def _repeats_the_dates(name: str, cells: Sequence[str], index: pd.DatetimeIndex, dayfirst: bool | None) -> bool:
    """Whether it holds a part of each date, or the same period in other words, such as its last day."""
    is_named = bool(DATE_HEADER.fullmatch(name)) or name.lower() in PART_HEADERS["Q"] + PART_HEADERS["M"]
    parts = _whole_numbers(cells) if is_named else None
    if parts is not None and any(np.array_equal(parts, getattr(index, one)) for one in PARTS):
        return True
    if is_named or cells[0].startswith(str(index[0].year)):
        cells = spell_out("date", cells, True) or cells
    other = dates_or_none(cells, dayfirst) if is_date(cells[0]) else None
    if other is None:
        return False
    for unit in "DWMQY":  # it must be so short that one of the two has a single date in each
        periods = index.to_period(unit)
        if periods.equals(other.to_period(unit)) and periods.nunique() in (index.nunique(), other.nunique()):
            return True
    return False


def take_dates(
    columns: list[Column], lines: Sequence[int], dayfirst: bool | None, given: int | None
) -> pd.DatetimeIndex | None:
    """Remove every column that holds the dates, and return them. `given` is the place that the user named."""
    found = _find_dates(columns) if given is None else _given_dates(columns, given)
    if found is None:
        return None
    spelled, used = found
    title = columns[used[0]][0] if len(used) == 1 else ""
    index = parse_dates(spelled, lines, dayfirst).rename(title or "date")
    kept = []
    for name, cells in (column for i, column in enumerate(columns) if i not in used):
        is_written = _is_written(cells)
        if (is_written and _is_stamp(name, cells)) or _repeats_the_dates(name, cells, index, dayfirst):
            continue
        is_part = any(name.lower() in names for names in (YEAR_HEADERS, *PART_HEADERS.values())) and len(name) > 2
        if (is_written or (is_part and any(cells) and not re.search("[.,]", "".join(cells)))) and given is None:
            raise ValueError(
                f"column {name!r} has other dates than {index.name!r}, or only parts of some. Correct it, or name the "
                "column that dates every series with date_column="
            )
        kept.append((name, cells))
    columns[:] = kept
    return index


def _given_dates(columns: list[Column], place: int) -> tuple[Sequence[str], list[int]]:
    several = _from_several(columns)
    if several and place in several[1]:
        return several
    cells = columns[place][1]
    return spell_out("date", cells, True) or cells, [place]


def count_years(cells: Sequence[str]) -> bool:
    """Whether those that are filled all start with a year, which goes up or down by one at a time."""
    filled = list(filter(None, cells))
    if not all(re.match(r"(1[89]|20)\d\d(?![\d.,])", cell) for cell in filled):
        return False
    return set(np.diff([int(cell[:4]) for cell in filled])) - {0} in ({1}, {-1})


def _counts_like_dates(cells: Sequence[str]) -> bool:
    """They would be dates under a date's name, and they rise by a calendar's steps, which a series does not."""
    index = dates_or_none(spell_out("date", cells, True))
    days = np.diff(np.unique(index.to_numpy("datetime64[D]").astype(int))) if index is not None else np.empty(0)
    return len(days) > 1 and bool(np.mean(days < 1.15 * np.median(days)) > 0.75 and days.min() > 0.85 * np.median(days))


def _varies_like_a_series(cells: Sequence[str]) -> bool:
    """Such as a yield that is named "3 month": it has fractions, and goes both up and down."""
    try:
        values = np.array([cell.replace(",", ".") for cell in cells if not is_missing(cell)], dtype=float)
    except ValueError:
        return False
    return not len(values) or bool((values % 1).any() and {-1, 1} <= set(np.sign(np.diff(values))))


def refuse_unread_dates(columns: list[Column]) -> None:
    """Where no dates were found, none may be left among the series."""
    for name, cells in columns:
        if DATE_HEADER.fullmatch(name) and not _varies_like_a_series(cells):
            raise ValueError(
                f"column {name!r} is named like dates, but has none that we know from {cells[0]!r} to {cells[-1]!r}. "
                "Write each like 1959Q1 or 1959-03, or give date_column=False"
            )
        if len(cells) > 2 and (count_years(cells) or _counts_like_dates(cells)):
            raise ValueError(
                f"column {name!r} may hold dates, such as {cells[0]}. If so give date_column={name!r}, and if not "
                "date_column=False"
            )
