"""Forecasts of transformed series, put back in levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import dates
from .._input.calendar import locate
from .._input.frames import select_columns
from .._math.bias import order_statistic_level
from .._math.estimation_error import Part, inflation
from .._math.recursions import error_deviation
from .._math.transforms import integrate, transformation, transformed
from .._system.types import Array
from ..exceptions import SkippedDatesWarning, warn
from .prediction import Forecast, interval_quantile

if TYPE_CHECKING:
    import pandas as pd


def _gaussian_spread(forecast: Forecast, column: int, centre: Array, kind: str, order: int) -> tuple[Array, ...]:
    def accumulated(loadings: Array) -> Array:
        loadings = loadings[:, column : column + 1]
        for _ in range(order + (kind == "growth")):
            loadings = np.cumsum(loadings, axis=0)
        return loadings

    impulses, revealed = map(accumulated, forecast._loadings or ())
    parts = [Part(accumulated(part.impulses), part.kernel) for part in forecast._parts]
    deviation = (error_deviation(impulses, revealed) * inflation(impulses, parts))[:, 0]
    deviation *= np.broadcast_to(forecast._volatility, forecast.mean.shape)[:, column]
    ends = np.outer([-1, 1], interval_quantile(forecast.confidence_level, forecast.df) * deviation)
    if kind == "level":
        return *(centre + ends), deviation
    return *np.sort(centre * np.exp(ends), axis=0), np.abs(centre) * deviation


def to_levels(forecast: Forecast, levels: pd.DataFrame, *, codes: Mapping[str, int] | None = None) -> Forecast:
    """Turn a forecast of transformed series back into levels.

    The intervals allow for the accumulation of errors. For a series in logarithms `mean` becomes the median, and the
    standard error is by the delta method. For code 7 the interval treats growth as a change in the logarithm.

    Parameters
    ----------
    forecast : Forecast
        Of dated series. A bootstrap forecast needs ``keep_draws=True``.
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
    if forecast._loadings is None:
        raise ValueError("this forecast is already in levels")
    start, own = dates.times_of(forecast.history_dates), dates.times_of(levels.index)
    place = -1
    if start is not None and own is not None:
        dates.check_order(own, "levels")
        place = locate(start[-1:], own, "levels", start)[0]
        if gaps := dates.skipped_periods(own[: place + 1]):
            warn(f"in levels {dates.describe_gaps(gaps)}", SkippedDatesWarning)
    elif forecast.history_dates is not None and levels.index.is_unique:
        place = levels.index.get_indexer(forecast.history_dates[-1:])[0]
    if place < 0:
        raise ValueError(
            "the forecast must start from one of the dates of levels; fit a data frame with the same index"
        )
    resampled, last = forecast.bootstrap, forecast.history_dates[-1]
    if resampled and resampled.draws is None:
        raise ValueError("a bootstrap forecast can be put in levels only if it was made with keep_draws=True")

    history = select_columns(levels, list(forecast.names)).iloc[: place + 1]
    codes = {str(name): code for name, code in codes.items()}
    results = np.empty((4, *forecast.mean.shape))
    for column, name in enumerate(forecast.names):
        (kind, order), past = transformation(codes, name), history.iloc[:, column].to_numpy(dtype=float)
        expected = forecast.history[:, column]
        if not abs(transformed(past, kind, order)[-1] - expected[-1]) <= 1e-6 * np.nanmax(np.abs(expected)):
            raise ValueError(
                f"{name!r} at {dates.label(last)}, under code {codes[name]}, is not what the forecast continued"
            )
        centre = integrate(forecast.mean[:, column], past, kind, order)
        if resampled and resampled.draws is not None:
            draws = integrate(resampled.draws[:, :, column], past, kind, order)
            level = forecast.confidence_level
            tail = (1 - (order_statistic_level(level, len(draws)) if resampled.bias_correction else level)) / 2
            spread = (*np.nanquantile(draws, [tail, 1 - tail], axis=0), np.nanstd(draws, axis=0, ddof=1))
        else:
            spread = _gaussian_spread(forecast, column, centre, kind, order)
        results[:, :, column] = centre, *spread
    fields: dict[str, Any] = dict(zip(("mean", "lower", "upper", "standard_error"), results, strict=True))
    return replace(
        forecast,
        **fields,
        history=history.to_numpy(dtype=float, copy=True),
        history_dates=history.index,
        _loadings=None,
    )
