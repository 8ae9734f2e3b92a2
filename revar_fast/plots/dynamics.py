"""Forecasts and decompositions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks, dates
from ..dynamics.history import OTHERS, HistoricalDecomposition
from ..dynamics.results import VarianceShares
from ..forecasting.result import Forecast, step_labels
from ..resampling.confidence_bands import percents
from .bands import ends_of, shade, shading
from .canvas import Canvas, chosen, left_out, relabel, short, tidy_time_axis, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COLOURS = 10


def _with_future(past: Any, future: Any) -> Any:
    return (dates.times_of(past) if dates.is_dated(future) else past).append(future)


def _check_baseline(forecast: Forecast, baseline: Any) -> None:
    if not isinstance(baseline, Forecast):
        raise TypeError(f"baseline must be the result of rv.forecast, not {type(baseline).__name__}")

    def traits(one: Forecast) -> dict[str, Any]:
        units = one.change_over, one._is_in_levels, one.in_percent
        return {
            "series": set(one.names),
            "steps": step_labels(one.dates, len(one.mean)),
            "change_over or levels": units,
        }

    if other := [name for name, value in traits(forecast).items() if value != traits(baseline)[name]]:
        raise ValueError(f"baseline must have the same {' and '.join(other)} as the forecast")


def _forecast_title(forecast: Forecast) -> str:
    title = forecast._title.replace("Forecast", "Forecasts", 1)
    if forecast.shock_names:
        names = forecast.shock_names
        title += f" by the shock {short(names[0])}," if len(names) == 1 else f" by {len(names)} shocks,"
    title += f" with {percents(forecast.confidence_levels)} intervals"
    return title + ", darker in their inner half" * (len(forecast.confidence_levels) == 1)


def plot_forecast(
    forecast: Forecast, *, baseline: Forecast | None = None, series: Any = None, n_history: int = 24, ax: Any = None
) -> Figure:
    """A fan for each series, by default the first 12, after its last `n_history` rows.

    Each of the forecast's levels is shaded; a single one is darker in its inner half. A missing cell is an open
    circle, with its interval. A given value is a dot, and its series comes first. `baseline` is another forecast, such
    as the plain one beside a scenario, whose mean is dashed. As in every plot, `ax` is your own axes, one for each
    panel, and the figure is returned.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_forecast(rv.forecast(rv.fit(rv.load_macrodata()), 8), series=["gdp", "tbill"])
    """
    if baseline is not None:
        _check_baseline(forecast, baseline)
    canvas, history = Canvas(ax), forecast.history[-checks.integer(n_history, "n_history", 1) :]
    columns = chosen(series, forecast.names, "series", canvas.room())
    imposed = np.zeros(forecast.mean.shape, dtype=bool) if forecast.imposed is None else forecast.imposed
    if series is None:
        columns = list(dict.fromkeys(np.flatnonzero(imposed.any(axis=0)).tolist() + columns))[: len(columns)]
    index = None if forecast.dates is None else _with_future(forecast.history_dates[-len(history) :], forecast.dates)
    time = time_axis(index, 1 - len(history), len(history) + len(forecast.mean))
    spread = np.zeros(history.shape) if forecast.history_std is None else forecast.history_std[-len(history) :]
    spread = spread * checks.normal_quantile(forecast.confidence_level)
    bands = [forecast.band(level) for level in forecast.confidence_levels]
    title, lines = _forecast_title(forecast), {}
    if len(bands) == 1:
        bands.append(((forecast.mean + forecast.lower) / 2, (forecast.mean + forecast.upper) / 2))
    for ax, j in zip(canvas.panels(len(columns)), columns, strict=True):
        last, ahead = history[-1, j], time[len(history) - 1 :]
        shade(ax, ahead, [(np.append(last, lower[:, j]), np.append(last, upper[:, j])) for lower, upper in bands])
        past, is_filled = time[: len(history)], spread[:, j] > 0
        ax.plot(past, np.where(is_filled, np.nan, history[:, j]), color="0.2", lw=1)
        if is_filled.any():
            ax.plot(past, history[:, j], color="0.2", lw=0.8, ls=":", marker=".", markersize=2, markevery=~is_filled)
            cells = past[is_filled], history[is_filled, j], spread[is_filled, j]
            ax.errorbar(*cells, fmt="o", color="C1", markerfacecolor="white", markersize=4, lw=1, zorder=3)
        (lines[forecast._kind.lower()],) = ax.plot(ahead, np.append(last, forecast.mean[:, j]), color="C0")
        if imposed[:, j].any():
            given = ahead[1:][imposed[:, j]], forecast.mean[imposed[:, j], j]
            (lines["imposed"],) = ax.plot(*given, "o", color="C0", markersize=3)
        if baseline is not None:
            k = baseline.names.index(forecast.names[j])
            other = np.append(baseline.history[-1, k], baseline.mean[:, k])
            (lines["baseline"],) = ax.plot(ahead, other, color="C3", ls="--", lw=1.2)
        ax.set_title(short(forecast.names[j]), fontsize=10)
        if forecast.in_percent and forecast.in_percent[j]:
            ax.set_ylabel("percent" if forecast.change_over else "100 log, so percent", fontsize=8)
        tidy_time_axis(ax, time)
    if len(lines) > 1:
        canvas.legend(list(lines.values()), list(lines))
    omitted = left_out(len(columns), len(forecast.names), "series", "" if imposed.any() else "the first ")
    omitted *= series is None
    if spread[:, columns].any():
        title += "\nOpen circles are missing values, as estimated"
    return canvas.finish(title, "", omitted)


def plot_fevd(result: VarianceShares, *, series: Any = None, ax: Any = None) -> Figure:
    """Variance shares by step: a line with its band for one shock, and stacked bars for up to 10.

    For more shocks it is a heat map at the last step.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_fevd(rv.fevd(rv.fit(rv.load_macrodata()), 8), series="gdp")
    """
    canvas, labels, steps = Canvas(ax), result.shock_names, np.arange(1, result.shares.shape[1] + 1)
    if len(labels) > MOST_COLOURS:
        rows = chosen(series, result.names, "series")
        ax = canvas.heat_map(result.shares[rows, -1], [result.names[i] for i in rows], labels, "share", signed=False)
        ax.set(xlabel="shock", ylabel="response")
        return canvas.finish(f"Forecast error variance shares, {steps[-1]} {result.period}s ahead")
    rows, bands = chosen(series, result.names, "series", canvas.room()), ends_of(result)
    for ax, i in zip(canvas.panels(len(rows)), rows, strict=True):
        shares = result.shares[i].T
        if len(labels) > 1:
            bottoms = np.cumsum(shares, axis=0) - shares
            bars = [ax.bar(steps, share, bottom=bottom) for share, bottom in zip(shares, bottoms, strict=True)]
        else:
            ax.plot(steps, shares[0], marker="o" * (len(steps) == 1))
            shade(ax, steps, [(lower[i, :, 0], upper[i, :, 0]) for lower, upper in bands])
        ax.set_ylim(bottom=0)
        ax.set_title(short(result.names[i]), fontsize=10)
        tidy_time_axis(ax, steps)
    title = "Forecast error variance shares"
    if len(labels) > 1:
        canvas.legend(bars, [short(name) for name in labels], "shock")
    else:
        title += f" of the shock {short(labels[0])}{shading(result)}"
    omitted = left_out(len(rows), len(result.names), "series") * (series is None)
    return canvas.finish(title, f"{result.period}s ahead", omitted)


def plot_history(
    result: HistoricalDecomposition, *, series: Any = None, n_shocks: int = 5, n_rows: int = 80, ax: Any = None
) -> Figure:
    """The last `n_rows` of some series, by default the first four, less the baseline and split by shock.

    Each series shows its `n_shocks` largest contributions, and the rest together.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_history(rv.historical_decomposition(rv.fit(rv.load_macrodata())), series="gdp")
    """
    canvas, labels = Canvas(ax), result.shock_names
    n_named = result.shocks.shape[1]
    rows, n_shocks = (
        chosen(series, result.names, "series", canvas.room(4)),
        checks.integer(n_shocks, "n_shocks", 1, MOST_COLOURS),
    )
    time = time_axis(result.dates, 0, len(result.baseline))[-checks.integer(n_rows, "n_rows", 2) :]
    axes, is_unfitted = canvas.panels(len(rows), 1, (11, 2.4)), np.isnan(result.shocks[-len(time) :, 0])
    palette = [f"C{k}" for k in (0, 1, 2, 3, 4, 5, 6, 8, 9)] + ["navy"]
    colours: dict[int, str] = {}
    for ax, i in zip(axes, rows, strict=True):
        parts = result.contributions[-len(time) :, i]
        largest = np.argsort(-parts[:, :n_named].std(axis=0))[:n_shocks].tolist()
        parts = np.where(is_unfitted[:, None], np.nan, parts)
        # A shock keeps its colour from one panel to the next, unless another one there has it.
        kept = {colours[j]: j for j in largest if j in colours}
        unused = (colour for colour in sorted(palette, key=lambda c: c in colours.values()) if colour not in kept)
        colours |= {j: next(unused) for j in largest if j not in kept.values()}
        layers = [(short(labels[j]), parts[:, j], colours[j]) for j in largest]
        if len(labels) > len(largest):
            layers.append((OTHERS, np.delete(parts, largest, axis=1).sum(axis=1), "0.8"))
        above, below, handles = np.zeros(len(time)), np.zeros(len(time)), []
        for _, values, colour in layers:
            base = np.where(values > 0, above, below)
            handles.append(ax.fill_between(time, base, base + values, step="mid", color=colour, linewidth=0))
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        handles += ax.plot(time, parts.sum(axis=1), color="black", lw=1)
        ax.use_sticky_edges = False
        legend = ax.legend(handles, ["-"] * len(handles), loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
        relabel(legend, [*(layer[0] for layer in layers), "total"])
        ax.set_title(short(result.names[i]), fontsize=10)
        ax.set_ylabel("percent" if result.in_percent and result.in_percent[i] else "own units", fontsize=8)
        tidy_time_axis(ax, time)
    omitted = left_out(len(rows), len(result.names), "series") * (series is None)
    earlier = left_out(len(time), len(result.baseline), "rows", "the last ")
    blank = "\nRows are blank where they, or their lags, are excluded from the fit" if is_unfitted.any() else ""
    return canvas.finish(f"Historical decomposition: deviations from the baseline{blank}", "", omitted, earlier)
