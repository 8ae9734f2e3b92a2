"""Forecasts of transformed series, put back in levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import dates
from .._input.calendar import locate
from .._input.frames import Columns, select_columns
from .._input.skipped_rows import with_skipped_rows
from .._math.bias import order_statistic_level
from .._math.estimation_error import Part, inflation
from .._math.recursions import error_deviation
from .._math.transforms import LOG_FACTORS, in_log_levels, integrate, n_sums, transformation, transformed
from .._system.types import Array
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band
from .prediction import interval_quantile
from .result import Forecast

if TYPE_CHECKING:
    import pandas as pd


class _Series(NamedTuple):
    """How one series' path becomes levels. The path starts with the last `n_late` rows, in which it is missing."""

    levels: Array  # up to the forecast's origin
    kind: str
    order: int
    n_late: int

    @property
    def _anchor(self) -> int | None:
        """The last of those rows whose level is known, as it is after a hole in a series that is differenced."""
        known = np.flatnonzero(~np.isnan(self.levels[len(self.levels) - self.n_late :]))
        return int(known[-1]) if known.size else None

    def integrated(self, paths: Array) -> Array:
        """Along the last axis."""
        past, late = np.split(self.levels, [len(self.levels) - self.n_late])
        levels, anchor = integrate(paths, past, self.kind, self.order), self._anchor
        if anchor is not None and self.kind == "level":
            levels[..., anchor:] += late[anchor] - levels[..., [anchor]]
        elif anchor is not None:
            levels[..., anchor:] *= late[anchor] / levels[..., [anchor]]
        return levels

    def accumulated(self, loadings: Array, has_late_rows: bool = False) -> Array:
        """The same for the loadings of its errors, along the first axis, in logarithms unless it is in levels."""
        for _ in range(n_sums(self.kind, self.order)):
            loadings = np.cumsum(loadings, axis=0)
        if has_late_rows and (anchor := self._anchor) is not None:
            loadings = np.concatenate([loadings[:anchor], loadings[anchor:] - loadings[anchor]])
        return loadings


def _gaussian_spread(forecast: Forecast, column: int, series: _Series, centre: Array) -> tuple[Array, ...]:
    """The ends of the intervals, narrowest first, and the standard errors."""
    assert forecast._loadings is not None and forecast._carried is not None
    impulses, revealed = forecast._loadings
    carried = forecast._carried
    impulses = series.accumulated(impulses[:, [column]])
    revealed, carried = (series.accumulated(part[-len(centre) :, [column]], True) for part in (revealed, carried))
    added = None if forecast._added is None else series.accumulated(forecast._added[-len(centre) :, [column]], True)
    parts = [Part(series.accumulated(part.impulses[:, [column]]), part.kernel) for part in forecast._parts]
    widening = inflation(impulses, parts) * np.broadcast_to(forecast._volatility, forecast.mean.shape)[:, [column]]
    deviation = error_deviation(impulses, revealed, carried, widening, added)[:, 0]
    df = forecast.df if forecast._df_by_series is None else forecast._df_by_series[column]
    quantiles = [sign * interval_quantile(level, df) for level in forecast.confidence_levels for sign in (-1, 1)]
    ends = np.outer(quantiles, deviation)
    if series.kind == "level":
        return *(centre + ends), deviation
    factor = LOG_FACTORS.get(series.kind, 1)
    return *(centre * np.exp(ends / factor * np.sign(centre))), np.abs(centre) * deviation / factor


def _draws_in_levels(forecast: Forecast, column: int, series: _Series) -> Array:
    """They start with the series' late rows."""
    assert forecast.bootstrap is not None
    assert forecast.bootstrap.draws is not None
    draws = forecast.bootstrap.draws[:, :, column]
    if forecast._late_draws is not None and series.n_late:
        draws = np.hstack([forecast._late_draws[:, -series.n_late :, column], draws])
    return series.integrated(draws)


def _resampled_spread(resampled: Bootstrap, draws: Array) -> tuple[Array, ...]:
    levels = resampled.confidence_levels
    if resampled.bias_correction:
        levels = tuple(order_statistic_level(level, len(draws)) for level in levels)
    probabilities = [(1 + sign * level) / 2 for level in levels for sign in (-1, 1)]
    return *np.nanquantile(draws, probabilities, axis=0), np.nanstd(draws, axis=0, ddof=1)


def _is_continued(known: Array, continued: Array) -> bool:
    """Whether they end alike, and most other rows agree, so that outliers may be clipped. Zeros agree in any unit."""
    count = min(len(known), len(continued))
    known, continued = known[-count:], continued[-count:]
    agrees = np.abs(known - continued) <= 1e-6 * np.nanmax(np.abs(continued))
    tells = ~np.isnan(known - continued) & (known != 0)
    return bool(agrees[-1] and 2 * np.sum(agrees & tells) > tells.sum())


def _checked_series(forecast: Forecast, column: int, levels: Array, codes: Mapping[str, int]) -> _Series:
    name, continued = forecast.names[column], forecast.history[:, column]
    by_code = transformation(codes, name)
    is_filled = np.zeros(1, dtype=bool) if forecast.history_std is None else forecast.history_std[:, column] > 0
    n_late = int(np.logical_and.accumulate(is_filled[::-1]).sum())
    if n_late >= min(len(continued), len(levels)):
        raise ValueError(f"{name!r} has no observed value to continue in levels")
    observed = np.where(is_filled, np.nan, continued)[: len(continued) - n_late]
    known = {one: transformed(levels, *one) for one in (by_code, in_log_levels(by_code[0]))}
    matches = [one for one, values in known.items() if _is_continued(values[: len(levels) - n_late], observed)]
    if not matches:
        raise ValueError(
            f"{name!r} up to {dates.label(forecast.history_dates[-1 - n_late])}, under code {codes[name]}, is not what "
            "the forecast continued. Do not rescale it, and start from a history in which it moves"
        )
    if len(matches) > 1:
        raise ValueError(f"the history of {name!r} is too short to tell its levels from its changes; give a longer one")
    if n_late and not np.isnan(known[matches[0]][-n_late:]).all():  # the fit's data hid these levels, and so do we
        levels = np.concatenate([levels[:-n_late], np.full(n_late, np.nan)])
    return _Series(levels, *matches[0], n_late)


def to_levels(forecast: Forecast, levels: pd.DataFrame, *, codes: Mapping[str, int] | None = None) -> Forecast:
    """Turn a forecast of transformed series back into levels.

    The intervals allow for the accumulation of errors. For a series in logarithms `mean` becomes the median, and the
    standard error is by the delta method. For code 7 the interval treats growth as a change in the logarithm.
    A series whose last rows are missing continues from its last known level, through its filled cells and their errors.

    Parameters
    ----------
    forecast : Forecast
        Of dated series, as either of `read_fred`'s transformations gives them.
        A bootstrap forecast needs ``keep_draws=True``.
    levels : DataFrame
        The untransformed series, from ``read_fred(path, transform=False)``.
    codes : dict, optional
        The code of each series, if `levels` does not carry them.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import revar_fast as rv
    >>> levels = rv.load_macrodata()[["tbill", "unemployment"]].cumsum()
    >>> ahead = rv.forecast(rv.fit(levels.diff()[1:]), 4)
    >>> rv.to_levels(ahead, levels, codes={"tbill": 2, "unemployment": 2}).mean.shape
    (4, 2)
    """
    if not isinstance(forecast, Forecast):
        raise TypeError(f"to_levels takes the result of rv.forecast, not {type(forecast).__name__}")
    codes = levels.attrs.get("transform_codes") if codes is None else codes
    if codes is None or levels.attrs.get("transformed"):
        raise ValueError(
            "levels must be the untransformed series, from read_fred(path, transform=False) or with codes="
        )
    if forecast._is_in_levels:
        raise ValueError("this forecast is already in levels")
    if forecast.change_over:
        raise ValueError(
            "this forecast holds changes, which have no levels. Leave change_over out; or for growth rates, fit "
            "read_fred(path, transform='levels'), whose changes need no to_levels"
        )
    start, own = dates.times_of(forecast.history_dates), dates.times_of(levels.index)
    place = -1
    if start is not None and own is not None:
        dates.check_order(own, "levels")
        if dates.skipped_periods(own):
            every = with_skipped_rows(Columns(np.empty((len(own), 0)), None, own), "levels")[0].labels
            levels, own = levels.set_axis(own).reindex(every), every
        place = locate(start[-1:], own, "levels", start)[0]
    elif forecast.history_dates is not None and levels.index.is_unique:
        place = levels.index.get_indexer(forecast.history_dates[-1:])[0]
    if place < 0:
        raise ValueError(
            "the forecast must start from one of the dates of levels; fit a data frame with the same index"
        )
    if forecast.bootstrap and forecast.bootstrap.draws is None:
        raise ValueError("a bootstrap forecast can be put in levels only if it was made with keep_draws=True")

    table = select_columns(levels, list(forecast.names)).iloc[: place + 1]
    history, codes = table.to_numpy(dtype=float, copy=True), {str(name): code for name, code in codes.items()}
    results, history_std = (
        np.empty((2 + 2 * len(forecast.confidence_levels), *forecast.mean.shape)),
        np.zeros(history.shape),
    )
    draws = []
    for column in range(len(forecast.names)):
        series = _checked_series(forecast, column, history[:, column], codes)
        late = slice(len(history) - series.n_late, None)
        filled = forecast.history[len(forecast.history) - series.n_late :, column]
        centre = series.integrated(np.concatenate([filled, forecast.mean[:, column]]))
        if forecast.bootstrap:
            paths = _draws_in_levels(forecast, column, series)
            spread = _resampled_spread(forecast.bootstrap, paths)
            draws.append(paths[:, series.n_late :])
        else:
            spread = _gaussian_spread(forecast, column, series, centre)
        before, results[:, :, column] = np.hsplit(np.array([centre, *spread]), [series.n_late])
        is_missing = np.isnan(series.levels[late])
        history[late, column] = np.where(is_missing, before[0], series.levels[late])
        history_std[late, column] = before[-1] * is_missing
    *inner, widest = map(Band, forecast.confidence_levels, results[1:-1:2], results[2:-1:2])
    spreads: dict[str, Any] = {"lower": widest.lower, "upper": widest.upper, "standard_error": results[-1]}
    spreads["_inner"], resampled = tuple(inner), forecast.bootstrap
    if resampled:
        paths = np.stack(draws, axis=-1)
        resampled = replace(resampled, estimate=results[0], mean=np.nanmean(paths, axis=0), draws=paths, **spreads)
    return replace(
        forecast,
        mean=results[0],
        **spreads,
        bootstrap=resampled and resampled._mapped(np.copy),
        history=history,
        history_dates=table.index,
        history_std=history_std if history_std.any() else None,
        _loadings=None,
        in_percent=None,
    )
