"""Forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.frames import long_frame
from .._display.summary import Summary, frame_grid, summarise
from .._engine.jobs.bootstrap import Replicates
from .._input import checks, dates
from .._input.frames import as_columns
from .._input.sample import matching_columns
from .._math import recursions
from .._math.estimation_error import Part, inflation
from .._math.recursions import build_terms, error_deviation
from .._system.limits import check_memory
from .._system.types import Array, Table
from ..model.result import VARFit, check_fit
from ..resampling.procedure import plan_for_bands, resample
from ..resampling.result import Bootstrap
from .uncertainty import error_parts, residual_df

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Forecasts with intervals.

    Attributes
    ----------
    mean, lower, upper, standard_error : ndarray, shape (steps, q)
    dates : pandas Index or None
        Of the steps, if the data's index can be continued.
    history : ndarray, shape (rows, q)
        The rows that the forecast continues, with their `history_dates`.
    bootstrap : Bootstrap or None
        Without it the intervals take the errors to be normal.
    df : float or None
        Of the t law of those intervals; None if they take the parameters as known.
    """

    mean: Array
    lower: Array
    upper: Array
    standard_error: Array
    confidence_level: float
    names: tuple[str, ...]
    dates: Any
    history: Array
    history_dates: Any
    bootstrap: Bootstrap | None
    # The errors' loadings on the shocks of each step, and on the part of those shocks that given values reveal.
    _loadings: tuple[Array, Array] | None
    df: float | None = None
    _parts: tuple[Part, ...] = ()  # of the error in the coefficients

    def __repr__(self) -> str:
        return f"Forecast(steps={len(self.mean)}, series={len(self.names)}, confidence_level={self.confidence_level})"

    def to_frame(self) -> pd.DataFrame:
        """A row for each step and series; ``to_frame()["mean"].unstack()`` has a column for each series."""
        return long_frame(
            _axes(self.dates, len(self.mean), self.names),
            {name: getattr(self, name) for name in ("mean", "lower", "upper")},
        )

    def summary(self) -> Summary:
        how = "take the parameters as known" if self.df is None else "allow for the error in the parameters"
        note = f"{100 * self.confidence_level:g}% intervals for normal errors, which {how}."
        return summarise(
            f"Forecast{' in levels' if self._loadings is None else ''}, {len(self.mean)} steps ahead",
            frame_grid(self.to_frame(), max_rows=400),
            self.bootstrap.describe() if self.bootstrap else note,
        )


def _axes(future: Any, steps: int, names: tuple[str, ...]) -> dict[str, Any]:
    return ({"step": range(1, steps + 1)} if future is None else {"date": future}) | {"series": names}


def _reveal(beta: Array, sigma: Array, given: Array) -> tuple[Array, Array]:
    """The covariance (..., steps, q, c) of the path with c standardised combinations of its given entries, and the
    triangular matrix (..., c, c) that maps those combinations to the entries."""
    (steps, q), (when, which) = given.shape, np.nonzero(~np.isnan(given))
    factor = np.linalg.cholesky(sigma)
    impulses = recursions.responses(beta, factor, steps)
    delay = when[:, None] - np.arange(steps)
    loadings = impulses[..., np.maximum(delay, 0), which[:, None], :] * (delay >= 0)[..., None]
    shocks, triangle = np.linalg.qr(loadings.reshape(*beta.shape[:-2], len(when), steps * q).mT)
    shocks = shocks.reshape(*beta.shape[:-2], steps, q, len(when))
    return recursions.propagate(beta, factor[..., None, :, :] @ shocks), triangle.mT


@dataclass(frozen=True, eq=False)
class _Paths:
    """Future paths under any estimates, moved by the smallest shocks that make them meet the given values."""

    history: Array
    terms: Array
    given: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.given.shape

    def under(self, estimates: Any, errors: Array | float) -> tuple[Array, Array]:
        drift = recursions.drift(estimates["intercept"], estimates["term_coefs"], self.terms)
        paths, known = recursions.forecast_paths(estimates["beta"], self.history, drift + errors), ~np.isnan(self.given)
        if not known.any():
            return paths, np.empty((*paths.shape, 0))
        revealed, triangle = _reveal(estimates["beta"], estimates["sigma"], self.given)
        surprise = np.linalg.solve(triangle, (self.given - paths)[..., known, None])
        return np.where(known, self.given, paths + (revealed @ surprise[..., None, :, :])[..., 0]), revealed

    def __call__(self, replicates: Replicates) -> Array:
        return self.under(replicates.records, replicates.future_errors(len(self.given)))[0]


def point_forecast(fit: VARFit, history: Array, terms: Array) -> Array:
    """(steps, q), after these rows and with these future terms."""
    drift = recursions.drift(fit.intercept, fit.term_coefs, terms)
    return recursions.forecast_paths(fit.beta, history[len(history) - fit.lags :], drift)


def interval_quantile(confidence_level: float, df: float | None) -> float:
    from scipy.special import stdtrit

    return checks.normal_quantile(confidence_level) if df is None else float(stdtrit(df, (1 + confidence_level) / 2))


def _given_values(given: Any, names: tuple[str, ...], steps: int) -> Array:
    """(steps, q), with NaN where the forecast is free."""
    values = np.full((steps, len(names)), np.nan)
    if given is None:
        return values
    if not isinstance(given, Mapping):
        table = as_columns(given, "given")
        if table.names is None and table.values.shape[1] != len(names):
            raise ValueError(f"given must be a dict or a data frame by series, or an array with {len(names)} columns")
        given = dict(zip(table.names or names, table.values.T, strict=True))
    for column, (name, path) in zip(
        checks.positions(given, names, "given") if given else [], given.items(), strict=True
    ):
        path = as_columns(np.full(steps, path) if np.ndim(path) == 0 else path, "given").values
        if path.shape[1] != 1 or len(path) > steps or np.isinf(path).any():
            raise ValueError(f"given[{name!r}] must be a number, or at most {steps} numbers with NaN for a free step")
        values[: len(path), column] = path[:, 0]
    return values


def _rows_before_forecast(fit: VARFit, history: Array, index: Any) -> int:
    """Where a history ends, counted from the fit's first row. Only a trend needs to know."""
    own = fit.sample.index
    if dates.is_dated(index) and dates.is_dated(own):
        future = dates.future_index(own, len(own) + len(history))
        place = (own if future is None else own.append(future)).get_indexer(index[-1:])[0]
        if place >= 0:
            return int(place) + 1
    elif len(matches := np.flatnonzero((fit.sample.y == history[0]).all(axis=1))) == 1:
        return int(matches[0]) + len(history)
    raise ValueError(
        "the fit has a trend, and history cannot be placed in time. Give origin=, the number of rows from the fit's "
        "first row to the last row of history"
    )


def _future_exog(fit: VARFit, exog: Table, steps: int) -> Array:
    names = fit.sample.exog_names
    if exog is None and not names:
        return np.empty((steps, 0))
    if not names:
        raise ValueError("exog was given, but the fit has no exogenous series")
    values = None if exog is None else matching_columns(as_columns(exog, "exog"), names, "exog")
    if values is None or len(values) != steps:
        raise ValueError(f"exog must give the {steps} future rows of {checks.listing(names)}")
    return values


def forecast(
    fit: VARFit,
    steps: int,
    *,
    history: Table = None,
    confidence_level: float = 0.95,
    exog: Table = None,
    given: Any = None,
    origin: int | None = None,
    asymptotic: bool = False,
    n_resamples: int | None = None,
    **bootstrap_options: Any,
) -> Forecast:
    """Forecast from the end of the sample, or from new data without refitting.

    Parameters
    ----------
    fit : VARFit
    steps : int
    history : array or data frame, shape (at least lags, q), optional
        The rows to continue. Named columns are matched by name.
    confidence_level : float
    exog : array or data frame, shape (steps, k)
        The future values, if the fit has exogenous series.
    given : dict, data frame or array, optional
        Future values to condition on, by series, from the first step; NaN leaves a step free. The forecast is the
        Gaussian conditional distribution, in which every shock may move.
    origin : int, optional
        For a fit with a trend: the number of rows from the fit's first row to the last of `history`. It is found
        from the dates, or from the first row of `history` if that is in the sample.
    asymptotic : bool
        Take the parameters as known. By default the intervals allow for the degrees of freedom and for the error in
        the coefficients, without which they are far too narrow in a large model.
    n_resamples : int, optional
        Bootstrap the intervals, which then do not assume normal errors.
    **bootstrap_options
        Those of `bootstrap`.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata())
    >>> ahead = rv.forecast(fit, 4, given={"tbill": [0.25, 0.25]})
    >>> ahead.mean.shape, str(ahead.dates[0])
    ((4, 9), '2009Q4')
    """
    fit, steps = check_fit(fit), checks.integer(steps, "steps", 1)
    check_memory(24 * steps * fit.n_series**2, f"a forecast of {steps:,} steps", "Ask for fewer")
    rows, index = fit.sample.y, fit.sample.index
    if history is not None:
        table = as_columns(history, "history")
        rows, index = matching_columns(table, fit.names, "history"), table.labels
        if len(rows) < max(fit.lags, 1):
            raise ValueError(f"history has {len(rows)} rows, and the fit needs at least {max(fit.lags, 1)}")
    if origin is None:
        origin = _rows_before_forecast(fit, rows, index) if history is not None and fit.trend == "ct" else len(rows)
    terms = build_terms(fit.trend, _future_exog(fit, exog, steps), checks.integer(origin, "origin"))
    paths = _Paths(rows[len(rows) - fit.lags :], terms, _given_values(given, fit.names, steps))
    check_memory(32 * paths.given.size * np.isfinite(paths.given).sum(), "conditioning", "Give fewer values")

    with np.errstate(over="ignore", invalid="ignore"):
        mean, revealed = paths.under(vars(fit), 0.0)
        impulses = recursions.responses(fit.beta, np.linalg.cholesky(fit.sigma), steps)
        deviation = error_deviation(impulses, revealed)
        recursions.check_finite(mean + np.sum(impulses**2, axis=-1), "forecast")
    future, resampled, df = dates.future_index(index, steps, like=fit.sample.index), None, None
    parts: tuple[Part, ...] = ()
    plan = plan_for_bands(fit, n_resamples, confidence_level, bootstrap_options)
    if not checks.flag(asymptotic, "asymptotic"):
        parts, df = error_parts(fit, np.vstack([paths.history, mean]), terms), residual_df(fit)
        deviation = deviation * inflation(impulses, parts)
    elif plan:
        raise ValueError("asymptotic=True takes the parameters as known, and cannot use n_resamples")
    half_width = interval_quantile(confidence_level, df) * deviation
    lower, upper = mean - half_width, mean + half_width
    if plan:
        resampled = resample(plan, paths, mean, _axes(future, steps, fit.names), confidence_level)
        lower, upper, deviation = resampled.lower, resampled.upper, resampled.standard_error
    return Forecast(
        df=df,
        _parts=parts,
        mean=mean,
        lower=lower,
        upper=upper,
        standard_error=deviation,
        confidence_level=confidence_level,
        names=fit.names,
        dates=future,
        history=rows,
        history_dates=index,
        bootstrap=resampled,
        _loadings=(impulses, revealed),
    )
