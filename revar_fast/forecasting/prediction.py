"""Forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input import checks
from .._math import recursions
from .._math.estimation_error import Part, inflation
from .._math.recursions import error_deviation
from .._system.limits import check_memory
from .._system.types import Array, Table
from ..dynamics.bands import plan_for_shocks
from ..estimates.kinds import kind_of
from ..estimates.refusals import require_linear
from ..estimates.regression import Regression
from ..model.var_fit import VARFit, check_fit
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band
from ..resampling.plan import Plan
from ..resampling.procedure import Target, plan_for_bands, resample
from .coefficient_error import error_parts, observed_df
from .conditions import check_deliverable, describe_given, driving_shocks, warn_if_far_off
from .forecast_variance import variance_ratios, volatility_factors
from .given import checked_given
from .inputs import checked_history, future_labels, future_terms, rows_before_forecast
from .paths import Path, Paths
from .ragged_edge import History, fill_history
from .result import Forecast, axes_of, step_labels


def _resampled(plan: Plan, target: Target, levels: Sequence[float], steps: int) -> tuple[Bootstrap, Array | None]:
    """Without the rows of a ragged edge that come before the steps; and any draws of those rows."""
    whole = None

    def only_steps(result: Bootstrap) -> Bootstrap:
        nonlocal whole
        whole = result.draws
        return result._mapped(lambda array: array[..., -steps:, :])

    resampled = resample(plan, replace(target, finish=only_steps), levels)
    return resampled, None if whole is None else whole[:, :-steps]


def interval_quantile(confidence_level: float, df: Any) -> Any:
    from scipy.special import stdtrit

    return checks.normal_quantile(confidence_level) if df is None else stdtrit(df, (1 + confidence_level) / 2)


class _Errors(NamedTuple):
    """The loadings of a forecast's errors, as `error_deviation` takes them."""

    impulses: Array
    revealed: Array
    carried: Array
    added: Array | None
    parts: tuple[Part, ...]  # of the error in the coefficients

    def of_changes(self, count: int) -> _Errors:
        impulses, revealed, carried = (recursions.changes(loadings, count) for loadings in self[:3])
        parts = tuple(Part(recursions.changes(part.impulses, count), part.kernel) for part in self.parts)
        added = None if self.added is None else recursions.changes(self.added, count)
        return _Errors(impulses, revealed, carried, added, parts)

    def deviations(self, volatility: Array) -> Array:
        widening = inflation(self.impulses, self.parts) * volatility
        return error_deviation(self.impulses, self.revealed, self.carried, widening, self.added)


def _error_in_parameters(fit: VARFit, paths: Paths, path: Path) -> tuple[tuple[Part, ...], Array]:
    """And the degrees of freedom of each series' intervals."""
    parts = error_parts(fit, paths.history, paths.terms, path.delivery and path.delivery.errors)
    return parts, np.minimum(observed_df(fit), (fit.law and fit.law.df) or np.inf)


def _rows_before(filled: History, count: int) -> Array:
    """Those before the path. A ragged edge holds all that the changes need, and its own first changes are not used."""
    return filled.rows[-count:] if filled.edge is None else np.zeros((count, filled.rows.shape[1]))


def _history_of_changes(rows: Array, std: Array | None, of_edge: Array, count: int) -> tuple[Array, Array | None]:
    """`of_edge` has the deviations of the last changes. Further back, two missing cells are taken as independent."""
    if std is not None:
        std = np.hypot(std, np.pad(std, [(count, 0), (0, 0)])[: len(std)])
        std[len(std) - len(of_edge[count:]) :] = of_edge[count:]
    return recursions.changes(rows, count, np.nan), std


def _for_draws(paths: Paths, fit: VARFit, filled: History, ratios: Array, clipping: Array | float) -> Paths:
    paths = replace(paths, volatility=np.sqrt(ratios), known_errors=clipping)
    return replace(paths, last=filled.last) if kind_of(fit).has_errors_out_of_sample else paths


def forecast(
    fit: VARFit,
    steps: int,
    *,
    history: Table = None,
    confidence_level: float | Sequence[float] = 0.95,
    exog: Table = None,
    given: Any = None,
    shocks: Any = None,
    shock: Any = "cholesky",
    order: Any = None,
    change_over: int | None = None,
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
        A value for a quarter or a year holds on average over its rows.
        The forecast is the Gaussian conditional distribution, in which every shock may move.
    shocks : name or position, or a list of them, optional
        Make it a scenario, in which only these shocks deliver the given values, by the least sum of squares. The
        intervals allow for the other shocks, which these then also offset, and for the coefficients. Only those of
        `n_resamples` also allow for the error in the shocks' impact, which matters with an instrument.
    shock, order : optional
        Identify them, as in `irf`. `Signs` identify no single shock, and are refused.
    change_over : int, optional
        Give each series less its value so many rows before, such as 12 for yearly growth of monthly series in log
        levels. `given` still refers to the fitted series.
    origin : int, optional
        For a trend or seasons: the number of rows from the fit's first to the last of `history`, counting both. It is
        found from the dates, or from the first row of `history` if that is in the sample.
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
        If `history`, `exog` or `given` lack a needed date or series, an unstable forecast overflows, or `shocks`
        cannot deliver the given values.

    Warns
    -----
    OutlierWarning
        If a given value lies absurdly far from its forecast, or needs implausibly large shocks.

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer. Antolín-Díaz, J., Petrella, I.
    and Rubio-Ramírez, J. F. (2021), Structural scenario analysis with SVARs. Journal of Monetary Economics 117,
    798-815.

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata())
    >>> ahead = rv.forecast(fit, 4, given={"tbill": [0.25, 0.25]})
    >>> ahead.mean.shape, str(ahead.dates[0])
    ((4, 9), '2009Q4')
    >>> rv.forecast(fit, 4, given={"tbill": [0.25, 0.25]}, shocks="tbill").shocks.shape
    (4, 1)
    """
    fit = check_fit(fit)
    steps = checks.integer(steps, "steps", 1)
    check_memory(24 * steps * fit.n_series**2, f"a forecast of {steps:,} steps", "Ask for fewer")
    span = 0 if change_over is None else checks.integer(change_over, "change_over", 1)
    past = checked_history(fit, history, span)
    future = future_labels(fit, past, steps, exog)
    end = rows_before_forecast(fit, past, origin, history is None)
    terms = future_terms(fit, exog, future, steps, end)
    imposed = checked_given(given, fit, past, future, steps)
    filled = fill_history(fit, past, end, history is None, span)
    labels = step_labels(future, steps)
    lagged = filled.rows[len(filled.rows) - fit.lags :]
    before = _rows_before(filled, span) if span else None
    driving = driving_shocks(fit, imposed, shocks, shock, order)
    paths = Paths(lagged, terms, imposed, edge=filled.edge, shocks=driving, before=before)
    check_memory(32.0 * np.prod(paths.shape) * len(imposed.targets), "conditioning", "Give fewer values")

    with np.errstate(over="ignore", invalid="ignore"):
        if driving:
            check_deliverable(fit, driving, imposed, labels)
        clipping = Regression(fit).predictor.known_errors(lagged, terms)  # it acts as a known error in the linear model
        path = paths.under(fit, clipping, filled.last)
        impulses = recursions.responses(fit.beta, np.linalg.cholesky(fit.sigma), steps)
        recursions.check_overflow(path.values[-steps:] + np.sum(impulses**2, axis=-1), "forecast")
    warn_if_far_off(fit, path, imposed, labels)
    resampling = n_resamples, confidence_level, bootstrap_options
    if driving:
        plan = plan_for_shocks(fit, driving, *resampling, "forecasts")
    else:
        plan = plan_for_bands(fit, *resampling, "forecasts")
    if checks.flag(asymptotic, "asymptotic"):
        require_linear(fit, "intervals with known parameters")
        if plan:
            raise ValueError("asymptotic=True takes the parameters as known, and cannot use n_resamples")
    parts, df = ((), None) if asymptotic else _error_in_parameters(fit, paths, path)
    errors = _Errors(impulses, path.revealed, path.carried, path.delivery and path.delivery.added, parts)
    ratios = variance_ratios(fit, filled.rows, terms, filled.std)
    volatility = volatility_factors(ratios)
    deviations = errors.deviations(volatility)
    rows, history_std = filled.ending_in(path.values[:-steps], deviations[:-steps])  # given values tell of the gaps too
    if span:
        deviations = (errors := errors.of_changes(span)).deviations(volatility)
        rows, history_std = _history_of_changes(rows, history_std, deviations[:-steps], span)

    values = paths.as_asked(path.values)
    levels = checks.confidence_levels(confidence_level)
    mean, deviation, resampled, late_draws = values[-steps:], deviations[-steps:], None, None
    bands = [
        Band(level, *(mean + np.multiply.outer([-1, 1], interval_quantile(level, df) * deviation))) for level in levels
    ]
    if plan:
        asked: dict[str, Any] = {
            "statistic": "forecast",
            "history": past.values,
            "future exog": terms,
            "given": imposed.values,
        }
        if imposed.spans.max() > 1:
            asked["given for the mean of"] = imposed.spans
        asked |= {"shocks": driving and [shock, driving.names, driving.order], "change_over": span}
        statistic = _for_draws(paths, fit, filled, ratios, clipping)
        target = Target(statistic, values, axes_of(future, steps, fit.names), asked)
        resampled, late_draws = _resampled(plan, target, levels, steps)
        bands = [Band(level, lower.copy(), upper.copy()) for level, lower, upper in resampled._bands]
        deviation = resampled.standard_error.copy()
    *inner, (level, lower, upper) = bands
    return Forecast(
        mean=mean,
        lower=lower,
        upper=upper,
        standard_error=deviation,
        confidence_level=level,
        names=fit.names,
        dates=future,
        history=rows,
        history_dates=past.labels,
        history_std=history_std,
        bootstrap=resampled,
        df=None if df is None else float(df.min()),
        in_percent=fit.sample.in_percent,
        imposed=imposed.imposed if imposed.targets.size else None,
        shocks=path.delivery and path.delivery.shocks,
        shock_names=driving.names if driving else (),
        identification=driving and driving.report,
        change_over=span or None,
        _conditions=describe_given(fit, imposed, labels),
        _inner=tuple(inner),
        _loadings=(errors.impulses, errors.revealed),
        _carried=errors.carried,
        _added=errors.added,
        _parts=errors.parts,
        _volatility=volatility,
        _late_draws=late_draws,
        _df_by_series=df,
    )
