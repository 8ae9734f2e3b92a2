"""Forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import MATRIX_UP_TO, MAX_ROWS, Grid, cell, frame_grid, matrix_grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summarised, Summary, summarise
from .._input import checks
from .._math import recursions
from .._math.estimation_error import Part, inflation
from .._math.recursions import error_deviation
from .._system.limits import check_memory
from .._system.types import Array, Table
from ..estimates.coefficient_error import residual_df
from ..model.var_fit import VARFit, check_fit
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band, WithBands, percents
from ..resampling.procedure import plan_for_bands, resample
from .forecast_variance import variance_ratios, volatility_factors
from .inputs import checked_history, future_labels, future_terms, given_values, rows_before_forecast
from .paths import (
    Paths,
    clipping,
    point_forecast as point_forecast,  # programs import it from here
)
from .ragged_edge import fill_history

if TYPE_CHECKING:
    import pandas as pd

IN_LOGS = Note(
    "Series in logarithms are 100 times those, so a change is in percent.",
    "to_levels undoes that.",
    "--levels undoes that.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(WithBands, Summarised):
    """Forecasts with intervals.

    Attributes
    ----------
    mean, lower, upper, standard_error : ndarray, shape (steps, q)
        Of several levels these are the widest intervals, and ``band(level)`` gives each.
    dates : pandas Index or None
        Of the steps, if the data's index can be continued.
    history : ndarray, shape (rows, q)
        The rows that the forecast continues, with their `history_dates`. Missing cells hold their means.
    history_std : ndarray, shape (rows, q), or None
        If there were such cells, their standard deviations; zero in the others.
    bootstrap : Bootstrap or None
        Without it the intervals take the errors to be normal. With ``keep_draws=True``, ``bootstrap.draws`` has the
        paths, of shape (n_resamples, steps, q).
    df : float or None
        Of the t law of those intervals; None if they take the parameters as known.
    in_percent : tuple of bool, or None
        Which series are 100 times a logarithm, if `read_fred` made them so.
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
    _volatility: Array | float = 1.0  # the factor on the standard deviations
    history_std: Array | None = None
    # Of a ragged edge, whose rows then come first in `revealed` too: the loadings on its cells, and their draws.
    _carried: Array | None = None
    _late_draws: Array | None = None
    _inner: tuple[Band, ...] = ()
    in_percent: tuple[bool, ...] | None = None

    @property
    def _bands(self) -> tuple[Band, ...]:
        return *self._inner, Band(self.confidence_level, self.lower, self.upper)

    def __repr__(self) -> str:
        return f"Forecast(steps={len(self.mean)}, series={len(self.names)}, confidence_level={self.confidence_level})"

    def to_frame(self) -> pd.DataFrame:
        """A row for each step and series; ``to_frame()["mean"].unstack()`` has a column for each series."""
        return long_frame(
            _axes(self.dates, len(self.mean), self.names),
            {"mean": self.mean} | self._band_columns(),
        )

    def _labels(self, steps: list[int]) -> list[str]:
        return [f"step {h + 1}" if self.dates is None else cell(self.dates[h]) for h in steps]

    def _by_step(self) -> Grid:
        """For a paper: the first and last steps, and two between them."""
        steps = sorted({max(round(len(self.mean) * share) - 1, 0) for share in (0, 0.25, 0.5, 1)})
        steps = list(range(len(self.mean))) if len(self.mean) <= 4 else steps
        parts = np.array([self.mean, *(end for band in self._bands for end in band[1:])])[:, steps].mT
        return matrix_grid(self.names, self._labels(steps), parts[0], parts[1:])

    def _both_ends(self) -> tuple[Note, Grid]:
        """A row for each series, so that a screen shows them all."""
        ends = sorted({0, len(self.mean) - 1})
        bands = self._band_columns()
        header = [text for label in self._labels(ends) for text in (label, *bands)]
        values = np.column_stack([part[h] for h in ends for part in (self.mean, *bands.values())])
        return Note("These are the first and last steps.", "to_frame() has all.", "--format csv has all."), matrix_grid(
            self.names, header, values
        )

    def _nowcasts(self) -> list[str | Grid]:
        """The last cell of each series that lacks it."""
        if self.history_std is None or not (late := np.flatnonzero(self.history_std[-1])).size:
            return []
        when = "the last row" if self.history_dates is None else cell(self.history_dates[-1])
        values = np.column_stack([self.history[-1, late], self.history_std[-1, late]])
        grid = Grid(["series", "estimate", "std"], [[self.names[j], *row] for j, row in zip(late, values, strict=True)])
        return [f"Not observed in {when}, and estimated from the other cells:", grid]

    def summary(self) -> Summary:
        how = "take the parameters as known" if self.df is None else "allow for the error in the parameters"
        note = f"{percents(self.confidence_levels)} intervals for normal errors, which {how}."
        is_wide = len(self.names) > MATRIX_UP_TO and self.mean.size > MAX_ROWS
        title = f"Forecast{' in levels' if self._loadings is None else ''}, {len(self.mean)} steps ahead"
        tables = self._both_ends() if is_wide else [frame_grid(self.to_frame(), max_rows=400)]
        rest = (
            *self._nowcasts(),
            self.bootstrap.describe() if self.bootstrap else note,
            IN_LOGS if self.in_percent else "",
        )
        return summarise(title, *tables, *rest, printed=[title, self._by_step(), self._in_brackets("Intervals"), *rest])


def _axes(future: Any, steps: int, names: tuple[str, ...]) -> dict[str, Any]:
    return ({"step": range(1, steps + 1)} if future is None else {"date": future}) | {"series": names}


def _only_steps(resampled: Bootstrap, steps: int) -> tuple[Bootstrap, Array | None]:
    """Without the rows of a ragged edge that come before the steps; and any draws of those rows."""
    late = None if resampled.draws is None else resampled.draws[:, :-steps]
    return resampled._mapped(lambda array: array[..., -steps:, :]), late


def interval_quantile(confidence_level: float, df: float | None) -> float:
    from scipy.special import stdtrit

    return checks.normal_quantile(confidence_level) if df is None else float(stdtrit(df, (1 + confidence_level) / 2))


def forecast(
    fit: VARFit,
    steps: int,
    *,
    history: Table = None,
    confidence_level: float | Sequence[float] = 0.95,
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
        The rows to continue. Named columns are matched by name. If the fit has ``missing="estimate"``, they may have
        gaps. The forecast then starts after the last row, uses every observed cell, and is wider for the others.
    confidence_level : float or list of float
    exog : array or data frame, shape (steps, k)
        The future values, if the fit has exogenous series. Dated rows are matched by date.
    given : dict, data frame or array, optional
        Future values to condition on, by series: at their dates, or from the first step. NaN leaves a step free.
        The forecast is the Gaussian conditional distribution, in which every shock may move.
    origin : int, optional
        For a fit with a trend: the number of rows from the fit's first row to the last of `history`. It is found
        from the dates, or from the first row of `history` if that is in the sample.
    asymptotic : bool
        Take the parameters as known. By default the intervals allow for the degrees of freedom and for the error in
        the coefficients, without which they are far too narrow in a large model.
    n_resamples : int, optional
        Bootstrap the intervals, which then do not assume normal errors. The forecast preset draws paths from the normal
        law of its own intervals. With ``keep_draws=True`` you can form any function of the paths.
    **bootstrap_options
        Those of `bootstrap`.

    Returns
    -------
    Forecast

    Raises
    ------
    ValueError
        If `history`, `exog` or `given` lack a needed date or series, or an unstable forecast overflows.

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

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
    past = checked_history(fit, history)
    future, end = future_labels(fit, past, steps, exog), rows_before_forecast(fit, past, origin, history is None)
    terms = future_terms(fit, exog, future, steps, end)
    filled = fill_history(fit, past, end, history is None)
    lagged = filled.rows[len(filled.rows) - fit.lags :]
    paths = Paths(lagged, terms, given_values(given, fit, future, steps), edge=filled.edge)
    check_memory(32 * np.prod(paths.shape) * np.isfinite(paths.given).sum(), "conditioning", "Give fewer values")

    with np.errstate(over="ignore", invalid="ignore"):
        values, revealed, carried = paths.under(vars(fit), clipping(fit, paths), filled.last)
        impulses = recursions.responses(fit.beta, np.linalg.cholesky(fit.sigma), steps)
        recursions.check_overflow(values[-steps:] + np.sum(impulses**2, axis=-1), "forecast")
    resampled, late_draws, df = None, None, None
    parts: tuple[Part, ...] = ()
    plan = plan_for_bands(fit, n_resamples, confidence_level, bootstrap_options, "forecasts")
    if checks.flag(asymptotic, "asymptotic"):
        fit.kind.require_linear("intervals with known parameters")
        if plan:
            raise ValueError("asymptotic=True takes the parameters as known, and cannot use n_resamples")
    else:
        parts, df = fit.kind.error_parts(paths.history, terms), residual_df(fit)
        if fit.law and fit.law.df:
            df = min(df, fit.law.df)
    ratios = variance_ratios(fit, filled.rows, terms, filled.std)
    volatility = volatility_factors(ratios)
    deviations = error_deviation(impulses, revealed, carried, inflation(impulses, parts) * volatility)
    mean, deviation = values[-steps:], deviations[-steps:]
    rows, history_std = filled.ending_in(values[:-steps], deviations[:-steps])  # given values tell of the gaps too
    levels = checks.confidence_levels(confidence_level)
    bands = [
        Band(level, *(mean + np.multiply.outer([-1, 1], interval_quantile(level, df) * deviation))) for level in levels
    ]
    if plan:
        if plan.engine.defaults.reweights:
            paths = replace(paths, volatility=np.sqrt(ratios))
        if fit.kind.has_errors_out_of_sample:
            paths = replace(paths, known_errors=clipping(fit, paths), last=filled.last)
        resampled, late_draws = _only_steps(
            resample(plan, paths, values, _axes(future, steps, fit.names), levels), steps
        )
        bands = [Band(level, lower.copy(), upper.copy()) for level, lower, upper in resampled._bands]
        deviation = resampled.standard_error.copy()
    *inner, (level, lower, upper) = bands
    return Forecast(
        df=df,
        _parts=parts,
        _volatility=volatility,
        mean=mean,
        lower=lower,
        upper=upper,
        standard_error=deviation,
        confidence_level=level,
        _inner=tuple(inner),
        names=fit.names,
        dates=future,
        history=rows,
        history_dates=past.labels,
        history_std=history_std,
        bootstrap=resampled,
        _loadings=(impulses, revealed),
        _carried=carried,
        _late_draws=late_draws,
        in_percent=fit.sample.in_percent,
    )
