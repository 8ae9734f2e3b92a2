"""The lag order, by information criteria."""

from __future__ import annotations

from typing import Any

from .._input import checks
from .._math.selection.lag_criteria import default_max_lags
from .._system.types import Table, Trend
from ..estimates.options import Options
from ..estimates.selection_tables import CRITERIA, LagSelection, lag_table
from ..model.dimensions import checked_least_squares, watched
from .weighted_sample import sample_for_tables


def select_lags(
    y: Table,
    max_lags: int | None = None,
    *,
    criterion: str = "bic",
    trend: Trend = "c",
    exog: Table = None,
    season: int | None = None,
    weights: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
) -> LagSelection:
    """Choose the lag order of the unrestricted VAR. Every candidate explains the same rows.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    max_lags : int, optional
        By default ``12 (rows / 100)^(1/4)``, cut to what the rows can support.
    criterion : {"bic", "aic", "hq", "fpe"}
    trend, exog, season, weights, exclude, progress
        As in `fit`.

    Returns
    -------
    LagSelection

    Raises
    ------
    ValueError
        As in `fit`.

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.select_lags(rv.load_macrodata(), max_lags=4).lags
    1
    """
    criterion = checks.choice("hq" if criterion == "hqic" else criterion, "criterion", CRITERIA)
    options, sample = Options(model="ols", trend=trend), sample_for_tables(y, exog, 0, trend, weights, exclude, season)
    if max_lags is None:
        max_lags = default_max_lags(options.spec(sample, 0), sample.nobs(1) + 1, at_least=0)
    request = options.request(lags := checks.integer(max_lags, "max_lags"), None, None)
    return lag_table(
        watched(lambda: checked_least_squares(sample, options, lags), sample, options, request, progress), criterion
    )
