"""Reading and checking row labels. pandas is imported only once there is one."""

import operator
import re
from typing import Any

import numpy as np

from .spelled_dates import dates_or_none, frequency_of, is_date

FIRST_YEAR, LAST_YEAR = 1500, 2200  # whole numbers in this range are years, and others count rows
PERIOD_BY_MONTHS = {1: "M", 3: "Q", 12: "Y"}
LONGEST_HOLIDAY = 14  # days; Taiwan's exchange has closed for 12 at the lunar new year
TIME_UNIT = re.compile(
    r"(year|half|quarter|month|week|(week)?day|hour|minute|second|period|season|time)s?", re.IGNORECASE
)
POOLING = "Fit each with rv.fit_many, or pool them as the manual shows under 'Several subjects'"


def is_dated(index: Any) -> bool:
    return type(index).__name__ in ("DatetimeIndex", "PeriodIndex")


def plain_labels(index: Any) -> Any:
    """With NumPy's types in place of Arrow's and the nullable ones."""
    import pandas as pd

    if index.nlevels > 1:
        levels = [plain_labels(level) for level in index.levels]
        return index if all(map(operator.is_, levels, index.levels)) else index.set_levels(levels)
    if isinstance(index.dtype, pd.ArrowDtype) or (hasattr(index.dtype, "numpy_dtype") and not index.hasnans):
        plain = pd.Index([None if label is pd.NA else label for label in index], name=index.name)
        return pd.DatetimeIndex(plain) if index.dtype.kind == "M" else plain
    return index


def as_period(value: Any, like: Any = None) -> Any:
    """Such as 2020, 2020Q2 or 2020-03. Among fiscal quarters or years, such a label is that of the same name."""
    import pandas as pd

    if isinstance(value, pd.Period):
        return value
    text = label(value).upper().replace(" Q", "Q").replace("M", "-")
    period = pd.Period(text)
    is_alike = isinstance(like, pd.PeriodIndex) and like.freqstr[0] == period.freqstr[0] in "QYA"
    return pd.Period(text, like.freq) if is_alike else period


def label(date: Any) -> str:
    return str(date).removesuffix(" 00:00:00")


def span(index: Any) -> str:
    return f"{label(index[0])} to {label(index[-1])}"


def check_order(index: Any, name: str) -> None:
    if index.hasnans:
        raise ValueError(f"{name} has a missing date in row {int(np.argmax(index.isna()))}")
    ticks = index.asi8
    wrong = np.flatnonzero(ticks[1:] <= ticks[:-1])
    if not wrong.size:
        return
    if index.has_duplicates:
        raise ValueError(
            f"the date {label(index[index.duplicated()][0])} is repeated in {name}; keep one row per date. Does it "
            f"stack several subjects? {POOLING}"
        )
    raise ValueError(
        f"the dates of {name} are out of order: {label(index[wrong[0] + 1])} follows {label(index[wrong[0]])}. "
        "Rows must run oldest first; use sort_index()"
    )


def moments(times: Any, how: str = "start") -> Any:
    """As NumPy's local times: of a period, its start or end. The timestamps of pandas 2 span only 1677 to 2262."""
    if type(times).__name__ == "Period":
        return np.datetime64(times.asfreq("us", how).ordinal, "us")
    if type(times).__name__ == "PeriodIndex":
        return times.asfreq("us", how).asi8.astype("datetime64[us]")
    return times.tz_localize(None).to_numpy().astype("datetime64[us]")


def month_steps(index: Any) -> Any:
    """Months from each date to the next, or None if the dates are not months, quarters or years apart."""
    days = moments(index).astype("datetime64[D]")
    if len(days) < 2 or np.diff(days).min() < np.timedelta64(25, "D"):
        return None
    steps = np.diff(days.astype("datetime64[M]").astype(np.int64))
    return steps if steps.min() in (1, 2, 3, 4, 6) or steps.min() % 12 == 0 else None


def as_periods(times: Any) -> Any:
    """Dates that are months, quarters or years apart as those periods. Any others stay as they are."""
    months = None if type(times).__name__ == "PeriodIndex" else month_steps(times)
    if months is None or months.min() not in PERIOD_BY_MONTHS:
        return times
    return times.tz_localize(None).to_period(PERIOD_BY_MONTHS[int(months.min())])


def before_skips(index: Any) -> Any:
    """The rows after which a month, quarter, year or week is missing, or in daily data more than any holiday."""
    if not is_dated(index) or len(index) < 3:
        return []
    if type(index).__name__ == "PeriodIndex":
        steps = np.diff(index.asi8)
        if np.ptp(steps) == 0 or index.freqstr[0] in "YAQMW":
            return np.flatnonzero(steps > steps.min())
    elif index.freq is not None:
        return []
    months = month_steps(index)
    if months is not None:
        return np.flatnonzero(months > months.min())
    days = np.diff(moments(index)) / np.timedelta64(1, "D")
    usual = np.median(days)
    return np.flatnonzero(days > (LONGEST_HOLIDAY if usual < 7 else 1.75 * usual))


def skipped_periods(index: Any) -> list[tuple[str, str]]:
    """The pairs of dates on either side of each skip."""
    return [(label(index[i]), label(index[i + 1])) for i in before_skips(index)]


def describe_gaps(gaps: list[tuple[str, str]]) -> str:
    return f"the dates skip from {gaps[0][0]} to {gaps[0][1]} ({len(gaps)} such gaps)"


def _from_levels(index: Any) -> Any:
    """A MultiIndex of years and quarters or months, or one that has dates among its levels."""
    import pandas as pd

    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if len(levels) == 2 and _are_years(levels[0]):
        # A slice keeps the levels of the whole, which tell quarters from the first four months.
        parts = pd.to_numeric(index.levels[1].astype(str).str.lstrip("QqMm"), errors="coerce")
        if parts.min() >= 1 and parts.max() <= 12 and not parts.hasnans:
            per_year = 12 if parts.max() > 4 or str(index.names[1]).lower().startswith("m") else 4
            ordinals = (levels[0].to_numpy() - 1970) * per_year + parts.to_numpy()[index.codes[1]] - 1
            return pd.PeriodIndex.from_ordinals(ordinals.astype(int), freq="Q" if per_year == 4 else "M")
    return next((times for level in levels if (times := times_of(level)) is not None), None)


def _are_years(index: Any) -> bool:
    if index.dtype.kind not in "iuf" or index.hasnans or not FIRST_YEAR <= index[0] <= LAST_YEAR:
        return False
    return bool(index.min() >= FIRST_YEAR and index.max() <= LAST_YEAR and (index % 1 == 0).all())


def _from_text(index: Any) -> Any:
    import pandas as pd

    if not all(isinstance(cell, str) for cell in index):
        return None
    if all(len(cell) == 4 and cell.isdecimal() for cell in index):
        return times_of(pd.Index([int(cell) for cell in index]))
    if not (is_date(index[0]) and is_date(index[-1])):
        return None
    moments = dates_or_none(list(index))
    if moments is None:  # ambiguous dates stay plain labels
        return None
    moments = moments.rename(index.name)
    return moments.to_period("Q") if frequency_of(index[0]) == "Q" else moments


def times_of(index: Any) -> Any:
    """Row labels as dates or periods, if they are any: also years, text, and the levels of a MultiIndex."""
    if index is None or is_dated(index):
        return index
    import pandas as pd

    if not len(index):
        return None
    if is_dated(index := plain_labels(index)):
        return index
    if index.nlevels > 1:
        return _from_levels(index)
    if isinstance(index, pd.CategoricalIndex):
        return times_of(pd.Index(index.to_numpy()))
    if _are_years(index):
        return pd.PeriodIndex.from_ordinals(index.to_numpy().astype(int) - 1970, freq="Y", name=index.name)
    if index.dtype == object and pd.api.types.infer_dtype(index).startswith("date"):
        return pd.DatetimeIndex(index)
    return _from_text(index) if index.dtype.kind == "O" else None


def irregular_numbers(index: Any) -> str:
    """What is odd about row numbers that skip, repeat or run backwards."""
    if index is None or index.nlevels > 1 or index.dtype.kind not in "iu" or getattr(index, "step", 0) > 0:
        return ""
    steps = np.diff(index.to_numpy().astype(np.int64))
    odd = np.flatnonzero((steps != np.median(steps)) | (steps <= 0)) if len(steps) else steps
    return f"the row labels go from {index[odd[0]]} to {index[odd[0] + 1]} ({len(odd)} such breaks)" if len(odd) else ""


def check_one_subject(index: Any, name: str) -> None:
    """The levels of a MultiIndex without dates must be units of time, or one of them must count all the rows."""
    if index.nlevels == 1 or all(TIME_UNIT.fullmatch(str(unit)) for unit in index.names):
        return
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if len(index) > 1 and not any(level.is_unique for level in levels):
        raise ValueError(
            f"{name} seems to stack several subjects, and one's last row would be the next one's lag. {POOLING}. If it "
            "is one sample, use reset_index(drop=True)"
        )
