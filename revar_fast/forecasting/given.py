"""The values that a forecast is given, matched to its series and steps."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._input import checks, dates
from .._input.alignment import sparse_places
from .._input.frames import Columns, as_columns
from .._system.types import Array
from ..model.var_fit import VARFit
from .inputs import step_numbers


class Given(NamedTuple):
    """Conditions on the steps of a forecast. Each holds for one step, or for the mean of a few."""

    values: Array  # (steps, q): NaN, or the value of the condition that ends at this step
    spans: Array  # (steps, q): how many steps that condition averages

    @property
    def targets(self) -> Array:
        """(c,), in order of time."""
        return self.values[~np.isnan(self.values)]

    @property
    def imposed(self) -> Array:
        """(steps, q): true where a step is in some condition."""
        imposed = np.zeros(self.values.shape, dtype=bool)
        for step, series in np.argwhere(~np.isnan(self.values)):
            imposed[step + 1 - self.spans[step, series] : step + 1, series] = True
        return imposed

    def averaged(self, at: Callable[[Array, Array], Array]) -> Array:
        """(..., c, k): over each condition's steps. `at` gives that shape for c steps and c series."""
        when, which = np.nonzero(~np.isnan(self.values))
        spans = self.spans[when, which]
        total = at(when, which)
        for back in range(1, spans.max(initial=1)):
            total = total + at(np.maximum(when - back, 0), which) * (back < spans)[:, None]
        return total / spans[:, None]

    def measured(self, paths: Array) -> Array:
        """(..., c, k): what the conditions refer to, in paths (..., rows, q, k) whose last rows are the steps."""
        return self.averaged(lambda when, which: paths[..., when - len(self.values), which, :])


def _paths_by_name(given: Any, fit: VARFit, steps: int) -> dict[Any, Columns]:
    if given is None:
        return {}
    if getattr(given, "ndim", 2) == 1 and hasattr(given, "to_dict") and given.name is None:  # a value for each name
        given = given.to_dict()
    if isinstance(given, Mapping):
        paths = {name: np.full(steps, path) if np.ndim(path) == 0 else path for name, path in given.items()}
        return {name: as_columns(path, "given") for name, path in paths.items()}
    table = as_columns(given, "given")
    if table.names is None and table.values.shape[1] != fit.n_series:
        raise ValueError(f"given must be a dict or a data frame by series, or an array with {fit.n_series} columns")
    return {name: Columns(table.values[:, [j]], None, table.labels) for j, name in enumerate(table.names or fit.names)}


def _steps_of(path: Columns, future: Any, fit: VARFit, name: str) -> Array:
    """The step of each row of a condition, or -1 for an empty one outside the forecast."""
    places = sparse_places(path.labels, future, name, fit.sample.index)
    if places is None:
        return np.arange(len(path.values))
    steps = np.full(len(path.values), -1)
    steps[places[places >= 0]] = np.flatnonzero(places >= 0)
    outside = np.flatnonzero((steps < 0) & ~np.isnan(path.values).all(axis=1))
    if outside.size:
        when = dates.label(path.labels[outside[0]])
        raise ValueError(f"{name} has a value at {when}, and the forecast runs from {dates.span(future)}")
    return steps


def _longer_periods(path: Columns, fit: VARFit) -> Any:
    """The path's quarters or years, if it says that it has those and the fit's rows are shorter; or None."""
    times, own = dates.times_of(path.labels), dates.times_of(fit.sample.index)
    months = None if own is None else dates.month_steps(own)
    if times is None or months is None or times.freq is None:
        return None
    periods = times if type(times).__name__ == "PeriodIndex" else dates.as_periods(times)
    length = {"Q": 3, "Y": 12}.get(periods.freqstr[0], 0) if type(periods).__name__ == "PeriodIndex" else 0
    return periods if length > months.min() else None


def _averages(path: Columns, periods: Any, past: Columns, future: Any, name: str) -> list[tuple[int, int, float]]:
    """For each period that has a value: its last step, its number of steps, and their mean.

    `past` is the series' history, in which the first period may have begun.
    """
    if future is None or dates.times_of(past.labels) is None:
        raise ValueError(f"{name} has dates, and the forecast has none. Give history with dates")
    moments, before = dates.moments(dates.times_of(future)), dates.moments(dates.times_of(past.labels))
    one_more = moments[-1].astype("datetime64[M]") + np.diff(np.r_[before[-1], moments].astype("datetime64[M]")).min()
    found = []
    for period, value in zip(periods, path.values[:, 0], strict=True):
        if np.isnan(value):
            continue
        start, end = dates.moments(period), dates.moments(period, "end")
        steps = np.flatnonzero((moments >= start) & (moments <= end))
        if not steps.size or one_more <= end:
            raise ValueError(f"{name} has a value for all of {period}, and the forecast runs from {dates.span(future)}")
        known = past.values[before >= start, 0]
        if np.isnan(known).any() or before[0].astype("datetime64[M]") > start:
            raise ValueError(f"{name} has a value for {period}, whose first rows the history lacks; leave that one NaN")
        found.append((steps[-1], len(steps), (value * (len(steps) + len(known)) - known.sum()) / len(steps)))
    return found


def checked_given(given: Any, fit: VARFit, past: Columns, future: Any, steps: int) -> Given:
    found = Given(np.full((steps, fit.n_series), np.nan), np.ones((steps, fit.n_series), dtype=int))
    paths = _paths_by_name(given, fit, steps)
    columns = checks.positions(list(paths), fit.names, "given") if paths else []
    for column, (series, path) in zip(columns, paths.items(), strict=True):
        name = f"given[{series!r}]"
        malformed = ValueError(f"{name} must be a number, or at most {steps} numbers with NaN for a free step")
        if path.values.shape[1] != 1 or np.isinf(path.values).any():
            raise malformed
        periods = _longer_periods(path, fit)
        if periods is not None:
            own_past = past._replace(values=past.values[:, [column]])
            for last, span, mean in _averages(path, periods, own_past, future, name):
                found.values[last, column] = mean
                found.spans[last, column] = span
            continue
        when = _steps_of(path, step_numbers(future, steps), fit, name)
        if when.max(initial=0) >= steps:
            raise malformed
        found.values[when[when >= 0], column] = path.values[when >= 0, 0]
    return found
