"""A forecast's history and future exogenous values, each matched to the fit by its labels."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .._input import checks, dates, seasons
from .._input.alignment import aligned, check_finite, columns_like
from .._input.calendar import FEW_ROWS, future_index, has_holidays, locate
from .._input.frames import Columns, as_columns
from .._input.skipped_rows import describe_skips, with_skipped_rows
from .._input.weights import FILLED_IN
from .._math.recursions import build_terms
from .._system.types import Array, Table
from ..exceptions import OutlierWarning, warn
from ..model.var_fit import VARFit

FOR_GAPS_IN_HISTORY = "Fit with missing='estimate' to forecast from gaps, or end it at a complete row"
ENOUGH_TO_MATCH = 8  # whole numbers; fewer could equal some old rows by chance


def _own_history(fit: VARFit, change_over: int) -> Columns:
    """With NaN in excluded rows, unless the forecast must start from them, or measure changes from them."""
    sample, excluded = fit.sample, fit.sample.given_weighting.excluded
    if not excluded.any():
        return Columns(sample.y, fit.names, sample.index)
    first = len(excluded) - max(fit.lags, change_over)
    if (excluded[first:] == FILLED_IN).any():
        raise ValueError("the last rows of y, from which a forecast starts, have missing values; give history=")
    if excluded[len(excluded) - fit.lags :].any():
        warn(
            "this forecast starts from rows that exclude= left out of the fit; give history= to choose", OutlierWarning
        )
    is_hidden = (excluded > 0) & (np.arange(len(excluded)) < first)
    return Columns(np.where(is_hidden[:, None], np.nan, sample.y), fit.names, sample.index)


def _with_every_row(fit: VARFit, history: Table, n_used: int) -> Columns:
    """The rows that its labels skip become missing ones."""
    table = columns_like(as_columns(history, "history"), fit.names, "history")
    whole, places = with_skipped_rows(table, "history")
    if fit.options.missing != "estimate" and (np.diff(places[-n_used:]) > 1).any():
        raise ValueError(
            f"in history {describe_skips(table.labels)}, and the forecast needs its last {n_used} rows. "
            "Fit with missing='estimate' to forecast across that"
        )
    return whole


def checked_history(fit: VARFit, history: Table, change_over: int = 0) -> Columns:
    """Only the rows that the forecast uses must be one period apart, and complete unless the fit estimates gaps."""
    table = None if history is None else _with_every_row(fit, history, max(fit.lags, change_over, 1))
    n_rows = len(fit.sample.y if table is None else table.values)
    if n_rows < change_over:
        raise ValueError(f"change_over={change_over} reaches back beyond the {n_rows} rows that the forecast continues")
    if table is None:
        return _own_history(fit, change_over)
    used = max(fit.lags, change_over, 1)
    if len(table.values) < used:
        raise ValueError(f"history has {len(table.values)} rows, and the fit needs at least {used}")
    last = None if table.labels is None else table.labels[-used:]
    if fit.options.missing == "estimate" and np.isnan(table.values[-used:]).any():  # filling them takes all its rows
        check_finite(table._replace(values=np.where(np.isnan(table.values), 0, table.values)), "history")
    else:
        name = f"the last {used} rows of history" if len(table.values) > used else "history"
        check_finite(Columns(table.values[-used:], table.names, last), name, FOR_GAPS_IN_HISTORY)
    times = dates.times_of(table.labels)
    own = dates.times_of(fit.sample.index)
    if times is not None and own is not None and len(times) > 1 and not has_holidays(own):
        recent = times[-max(used, 2) :]
        expected = future_index(recent[:1], len(recent) - 1, like=own)
        if expected is None:
            return table
        wrong = np.flatnonzero(locate(expected, recent, "history", own) != np.arange(1, len(recent)))
        if wrong.size:
            raise ValueError(
                f"history goes from {dates.label(recent[wrong[0]])} to "
                f"{dates.label(recent[wrong[0] + 1])}, which is not one period of the fit"
            )
    return table


def _place_by_date(own: Any, times: Any) -> int | None:
    place = locate(times[-1:], own, "the fit's data", own)[0]
    if place >= 0:
        return int(place) + 1
    place = locate(own[-1:], times, "history", own)[0]
    if place >= 0 and not dates.skipped_periods(times[place:]):
        return len(own) + len(times) - 1 - int(place)
    if has_holidays(own):  # the days to come are unknown
        return None
    future = future_index(own, len(own) + len(times))
    if future is None:
        future = future_index(own, len(times) + FEW_ROWS)
    place = -1 if future is None else locate(times[-1:], future, "the fit's data", own)[0]
    return len(own) + int(place) + 1 if place >= 0 else None


def _place_by_value(y: Array, history: Array) -> int | None:
    starts = [
        start
        for start in np.flatnonzero(((y == history[0]) | np.isnan(y + history[0])).all(axis=1)).tolist()
        if np.array_equal(y[start : start + len(history)], history[: len(y) - start], equal_nan=True)
    ]
    if len(starts) != 1:
        return None
    shared = history[: len(y) - starts[0]]
    return starts[0] + len(history) if shared.size >= ENOUGH_TO_MATCH or (shared % 1).any() else None


def rows_before_forecast(fit: VARFit, history: Columns, origin: Any, is_own: bool = False) -> int:
    """Where a history ends, counted from the fit's first row. Only a trend and seasons need to know."""
    is_timeless = fit.trend != "ct" and not fit.sample.season
    if origin is not None:
        if is_timeless:
            raise ValueError("origin applies to a fit with a trend or seasons; use history= to start elsewhere")
        return checks.integer(origin, "origin")
    if is_timeless or is_own:
        return len(history.values)
    own = dates.times_of(fit.sample.index)
    times = dates.times_of(history.labels)
    if fit.trend != "ct" and seasons.weekday_phases(own, times, fit.sample.season) is not None:
        return len(history.values)  # the dates to come tell their own seasons
    if own is None or times is None:
        place = _place_by_value(fit.sample.y, history.values)
    else:
        place = _place_by_date(own, times)
    if place is None:
        raise ValueError(
            "the fit has a trend or seasons, and history cannot be placed in time. Give origin=, the number of rows "
            "from the fit's first row to the last row of history"
        )
    return place


def future_labels(fit: VARFit, history: Columns, steps: int, exog: Table) -> Any:
    """Where the calendar does not tell the days to come, those of exog are taken."""
    future = future_index(history.labels, steps, like=fit.sample.index)
    times = dates.times_of(history.labels)
    if exog is None or times is None or not (future is None or has_holidays(dates.times_of(fit.sample.index))):
        return future
    given = dates.times_of(as_columns(exog, "exog").labels)
    if type(given) is not type(times) or getattr(given, "tz", None) != getattr(times, "tz", None):
        return future
    later = given[given > times[-1]][:steps]
    if len(later) < steps:
        raise ValueError(f"exog has {len(later)} rows after {dates.label(times[-1])}, and {steps} are needed")
    return future if dates.skipped_periods(times[-FEW_ROWS:].append(later)) and future is not None else later


def future_terms(fit: VARFit, exog: Table, future: Any, steps: int, first_row: int) -> Array:
    values = _future_exog(fit, exog, future, steps)
    sample = fit.sample
    if sample.season:
        known = min(max(first_row - 1, 0), len(sample.y) - 1)
        phase = int(sample.phases[known]) + first_row - known
        phases = seasons.weekday_phases(dates.times_of(sample.index), dates.times_of(future), sample.season)
        phases = phase + np.arange(steps) if phases is None else phases
        values = np.hstack([values, seasons.dummies(phases, sample.season)])
    return build_terms(fit.trend, values, first_row)


def _future_exog(fit: VARFit, exog: Table, future: Any, steps: int) -> Array:
    names = fit.sample.exog_names[: 1 - fit.sample.season if fit.sample.season else None]
    if exog is None and not names:
        return np.empty((steps, 0))
    if not names:
        raise ValueError("exog was given, but the fit has no exogenous series")
    if exog is None:
        raise ValueError(f"exog must give the {steps} future rows of {checks.listing(names)}")
    return aligned(exog, names, step_numbers(future, steps), steps, "exog", fit.sample.index)


def step_numbers(future: Any, steps: int) -> Any:
    """The forecast's own labels, which without any others are those of its table."""
    if future is not None or "pandas" not in sys.modules:
        return future
    return sys.modules["pandas"].RangeIndex(1, steps + 1)
