"""The arguments `weights` and `exclude`, matched to the rows of a sample."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._math.rows import Weighting
from .._system.types import Array
from . import checks, dates
from .alignment import check_finite, rows_like
from .dates import FIRST_YEAR
from .frames import Columns, as_columns

ESTIMATED = ("t", "volatility")
EQUAL = "equal"  # turns off the analysis preset's guard against outliers
EXCLUDED, FILLED_IN = 1, 2  # the second is an excluded row that had missing values


def _period(value: Any, times: Any) -> Any:
    try:
        return dates.as_period(value, times)
    except ValueError:
        raise ValueError(
            f"exclude must hold dates such as 2020, 2020Q2 or 2020-03, or row numbers, not {value!r}"
        ) from None


def _between(times: Any, first: Any, last: Any) -> Array:
    """Both ends are included, and a year, quarter or month stands for all of it."""
    times = dates.as_periods(times)  # so that it does not matter by which of its days a quarter is dated
    inside = np.ones(len(times), dtype=bool)
    if first is not None:
        inside &= dates.moments(times, "end") >= dates.moments(_period(first, times))
    return inside if last is None else inside & (dates.moments(times) <= dates.moments(_period(last, times), "end"))


def _check_is_no_label(item: Any, labels: Any) -> None:
    """Numbers are positions, as in iloc. Among other row numbers they could be meant as labels."""
    if labels is None or labels.nlevels > 1 or labels.dtype.kind not in "iu":
        return
    for end in (item.start, item.stop) if isinstance(item, slice) else (item,):
        if end is not None and end in labels and not (0 <= end < len(labels) and labels[end] == end):
            raise ValueError(
                f"{end} in exclude labels one row of y, and counted from 0 it is another. Pass a mask, such as "
                "y.index.isin(labels), or count the rows of y.reset_index(drop=True)"
            )


def _one_exclusion(item: Any, labels: Any, times: Any, count: int) -> Array:
    ends = [item.start, item.stop] if isinstance(item, slice) else [item, item]
    given = [end for end in ends if end is not None]
    rows = np.zeros(count, dtype=bool)
    is_number = all(isinstance(end, numbers.Integral) for end in given)
    is_year = is_number and times is not None and given and min(given) >= max(FIRST_YEAR, count)
    if is_number and not is_year:
        _check_is_no_label(item, labels)
        if not isinstance(item, slice):
            checks.integer(item, "a row in exclude", -count, count - 1)
        rows[item] = True
    elif times is None:
        raise ValueError(f"exclude has {item!r}, but y has no dates; give row numbers")
    elif isinstance(item, slice) and item.step is not None:
        raise ValueError("a slice of dates in exclude cannot have a step")
    else:
        rows = _between(times, *ends)
    if not rows.any():
        raise ValueError(
            f"exclude has {item!r}, which matches no row of y" + ("" if times is None else f" ({dates.span(times)})")
        )
    return rows


def _is_mask(exclude: Any, items: list[Any]) -> bool:
    """A dummy of zeros and ones is one too. Row numbers could not be more than two of those, and have no dates."""
    if getattr(exclude, "ndim", 1) == 2 or (hasattr(exclude, "iloc") and dates.times_of(exclude.index) is not None):
        kinds = {
            dtype.kind
            for dtype in np.ravel(exclude.dtypes if hasattr(exclude, "iloc") else [np.asarray(exclude).dtype])
        }
        return kinds <= set("biuf") or all(isinstance(item, bool | np.bool_) for item in items)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        return True
    return len(items) > 2 and all(isinstance(item, numbers.Real) and item in (0, 1) for item in items)


def excluded_rows(exclude: Any, series: Columns) -> Array:
    count, times = len(series.values), dates.times_of(series.labels)
    items = list(exclude) if isinstance(exclude, Iterable) and not isinstance(exclude, str) else [exclude]
    if not _is_mask(exclude, items):
        return np.any(
            [np.zeros(count, dtype=bool), *(_one_exclusion(item, series.labels, times, count) for item in items)],
            axis=0,
        )
    mask = rows_like(as_columns(exclude, "exclude"), series.labels, count, "exclude").values
    if mask.shape[1] != 1 or not np.isin(mask, (0, 1)).all():
        raise ValueError("exclude, as a mask, must be one column of True and False, or of 1 and 0")
    return mask[:, 0] > 0


def checked_weighting(series: Columns, weights: Any, exclude: Any, presample: int) -> Weighting:
    """Missing values in excluded rows are filled in, in place."""
    values, count = series.values, len(series.values)
    excluded, given = np.zeros(count, dtype=np.int8), np.ones(count)
    if exclude is not None:
        rows = excluded_rows(exclude, series)
        if rows.all():
            raise ValueError("exclude leaves no rows")
        holes = ~np.isfinite(values) & rows[:, None]
        excluded[rows], excluded[holes.any(axis=1)] = EXCLUDED, FILLED_IN
        values[holes] = np.broadcast_to(np.nan_to_num(values[~rows][0]), values.shape)[holes]
    if weights is not None and not isinstance(weights, str):
        table = rows_like(as_columns(weights, "weights"), series.labels, count, "weights", spare=presample)
        if table.values.shape[1] != 1:
            raise ValueError(f"weights must be one number for each row of y, not {table.values.shape[1]}")
        table.values[np.isnan(table.values[:, 0]) & ((np.arange(count) < presample) | (excluded > 0))] = 0
        check_finite(table, "weights")
        given = table.values[:, 0]
        if (given < 0).any() or not given.any():
            raise ValueError("weights must not be negative, and not all zero")
    return Weighting(given / given.max(), excluded)


def without_empty_start(weighting: Weighting | None, gaps: Array, presample: int) -> Weighting | None:
    """Empty rows before the first observation are not explained, and nor are the rows that supply its lags."""
    n_empty = int(gaps.all(axis=1).argmin())
    if n_empty <= max(presample, 1):
        return weighting
    weights, excluded = weighting or (np.ones(len(gaps)), np.zeros(len(gaps), dtype=np.int8))
    return Weighting(weights * (np.arange(len(gaps)) >= n_empty + presample), excluded)


def take_row_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove from a fit's options those that belong to the sample. `missing` belongs to both, and stays."""
    taken = {name: options.pop(name, None) for name in ("exclude", "season")} | {"missing": options.get("missing")}
    return taken if isinstance(options.get("weights"), str) else taken | {"weights": options.pop("weights", None)}
