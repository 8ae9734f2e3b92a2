"""The FRED-QD and FRED-MD files of McCracken and Ng, and their transformation codes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks, dates
from .._core.types import Array
from ..exceptions import ReadWarning, warn
from ..forecasting import Forecast, error_deviation
from .panel import check_no_skipped_dates, select_columns, select_dates
from .table import read_table

if TYPE_CHECKING:
    import pandas as pd

# What is differenced, and how often.
CODES = {
    1: ("level", 0),
    2: ("level", 1),
    3: ("level", 2),
    4: ("log", 0),
    5: ("log", 1),
    6: ("log", 2),
    7: ("growth", 1),
}


def _code(codes: Mapping[str, int], name: str) -> tuple[str, int]:
    if codes.get(name) not in CODES:
        raise ValueError(f"the transformation code of {name!r} must be 1 to 7, not {codes.get(name)}")
    return CODES[codes[name]]


def _base(levels: Array, kind: str) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        base = np.log(levels) if kind == "log" else levels
        if kind == "growth":
            base = np.append(np.nan, levels[1:] / levels[:-1] - 1)
    return np.where(np.isfinite(base), base, np.nan)


def _transformed(levels: Array, kind: str, order: int) -> Array:
    return np.diff(_base(levels, kind), order, prepend=np.full(order, np.nan))


def apply_codes(levels: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    check_no_skipped_dates(levels.index, "differences across them would be wrong, so add the missing rows")
    columns, undefined = {}, []
    for name, column in levels.items():
        if column.dtype.kind != "f":  # remarks stay as they are
            columns[name] = column
            continue
        kind, order = _code(levels.attrs["transform_codes"], name)
        columns[name] = _transformed(column.to_numpy(), kind, order)
        if (kind == "log" and (column <= 0).any()) or (kind == "growth" and (column.iloc[:-1] == 0).any()):
            undefined.append(name)
    if undefined:
        warn(
            f"{checks.listing(undefined)} has values for which its logarithm or growth rate is undefined; they are NaN",
            ReadWarning,
        )
    table = pd.DataFrame(columns, index=levels.index)
    table.attrs = levels.attrs | {"transformed": True}
    return table


def read_fred(
    path: Any,
    transform: bool = True,
    *,
    columns: Sequence[str] | None = None,
    start: Any = None,
    end: Any = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Read an official FRED-QD or FRED-MD file.

    Parameters
    ----------
    path : path
    transform : bool
        Apply each series' code: 1 none; 2 and 3 first and second differences; 4 logarithm; 5 and 6 its first and
        second differences; 7 the difference of the growth rate. Every row is kept, so the first two hold NaN.
    columns : list of str, optional
    start, end : str or date, optional
        Such as "1960Q1" or "2019-12"; both are included. Rows are cut after transforming.
    **read_options
        Those of `read_table`.

    Returns
    -------
    DataFrame
        Dated as in the file, where a quarter has its last month. ``attrs["transform_codes"]`` has the codes.

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "current.csv")
    ...     _ = path.write_text("sasdate,UNRATE\\ntransform,2\\n9/1/1959,5.5\\n12/1/1959,6\\n3/1/1960,5\\n,\\n")
    ...     rv.read_fred(path, start="1959Q4")["UNRATE"].tolist()
    [0.5, -1.0]
    """
    try:
        table = read_table(path, **read_options)
    except ValueError as error:
        if "dayfirst=" not in str(error):
            raise
        table = read_table(path, **read_options | {"dayfirst": False})  # too few rows to tell, and FRED is American
    table, codes = select_columns(table, columns), table.attrs.get("transform_codes")
    if codes is not None:
        table.attrs["transform_codes"] = {name: codes[name] for name in table.columns if name in codes}
    elif transform:
        raise ValueError(f"{path} has no 'transform' row, so it is not a FRED-QD or FRED-MD file; use read_table")
    return select_dates(apply_codes(table) if checks.flag(transform, "transform") else table, start, end)


def _integrate(paths: Array, past: Array, kind: str, order: int) -> Array:
    """Undo a transformation along the last axis, continuing the levels `past`."""
    base = _base(past, kind)
    for done in range(order - 1, -1, -1):
        paths = np.diff(base, done)[-1] + np.cumsum(paths, axis=-1)
    return np.exp(paths) if kind == "log" else past[-1] * np.cumprod(1 + paths, axis=-1) if kind == "growth" else paths


def _gaussian_spread(loadings: list[Array], level: float, centre: Array, kind: str, order: int) -> tuple[Array, ...]:
    impulses, revealed = loadings
    for _ in range(order + (kind == "growth")):
        impulses, revealed = np.cumsum(impulses, axis=0), np.cumsum(revealed, axis=0)
    deviation = error_deviation(impulses, revealed)
    ends = np.outer([-1, 1], checks.normal_quantile(level) * deviation)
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
    codes = levels.attrs.get("transform_codes") if codes is None else codes
    if codes is None or levels.attrs.get("transformed"):
        raise ValueError(
            "levels must be the untransformed series, from read_fred(path, transform=False) or with codes="
        )
    if forecast._loadings is None:
        raise ValueError("this forecast is already in levels")
    if forecast.history_dates is None or forecast.history_dates[-1] not in levels.index:
        raise ValueError(
            "the forecast must start from one of the dates of levels; fit a data frame with the same index"
        )
    resampled, last = forecast.bootstrap, forecast.history_dates[-1]
    if resampled and resampled.draws is None:
        raise ValueError("a bootstrap forecast can be put in levels only if it was made with keep_draws=True")

    history = select_columns(levels, forecast.names).loc[:last]
    results = np.empty((4, *forecast.mean.shape))
    for column, name in enumerate(forecast.names):
        (kind, order), past = _code(codes, name), history[name].to_numpy(dtype=float)
        expected = forecast.history[:, column]
        if not abs(_transformed(past, kind, order)[-1] - expected[-1]) <= 1e-6 * np.abs(expected).max():
            raise ValueError(
                f"{name!r} at {dates.label(last)}, under code {codes[name]}, is not what the forecast continued"
            )
        centre = _integrate(forecast.mean[:, column], past, kind, order)
        if resampled and resampled.draws is not None:
            draws = _integrate(resampled.draws[:, :, column], past, kind, order)
            tail = (1 - forecast.confidence_level) / 2
            spread = (*np.nanquantile(draws, [tail, 1 - tail], axis=0), np.nanstd(draws, axis=0, ddof=1))
        else:
            loadings = [loading[:, column] for loading in forecast._loadings]
            spread = _gaussian_spread(loadings, forecast.confidence_level, centre, kind, order)
        results[:, :, column] = centre, *spread
    fields: dict[str, Any] = dict(zip(("mean", "lower", "upper", "standard_error"), results, strict=True))
    return replace(
        forecast, **fields, history=history.to_numpy(dtype=float), history_dates=history.index, _loadings=None
    )
