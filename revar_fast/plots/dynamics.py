"""Forecasts, impulse responses and decompositions."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks, dates
from ..dynamics.history import HistoricalDecomposition
from ..dynamics.responses import ImpulseResponses, VarianceShares
from ..forecasting.prediction import Forecast
from .canvas import chosen, finish, heat_map, panels, short, tidy_time_axis, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COLOURS = 10
FULL_GRID_UP_TO = 6


def _with_future(past: Any, future: Any) -> Any:
    return (dates.times_of(past) if dates.is_dated(future) else past).append(future)


def plot_forecast(forecast: Forecast, *, series: Any = None, n_history: int = 24) -> Figure:
    """A fan for each series, after its last `n_history` rows.

    The outer band is the forecast's interval, and the inner one is half as wide.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_forecast(rv.forecast(rv.fit(rv.load_macrodata()), 8), series=["gdp", "tbill"])
    """
    columns, history = (
        chosen(series, forecast.names, "series"),
        forecast.history[-checks.integer(n_history, "n_history", 1) :],
    )
    index = None if forecast.dates is None else _with_future(forecast.history_dates[-len(history) :], forecast.dates)
    time = time_axis(index, 1 - len(history), len(history) + len(forecast.mean))
    figure, axes = panels(len(columns))
    for ax, j in zip(axes, columns, strict=True):
        mean, lower, upper = (
            np.append(history[-1, j], part[:, j]) for part in (forecast.mean, forecast.lower, forecast.upper)
        )
        ahead = time[len(history) - 1 :]
        for share in (1, 0.5):
            ax.fill_between(
                ahead, mean + share * (lower - mean), mean + share * (upper - mean), color="C0", alpha=0.2, lw=0
            )
        ax.plot(time[: len(history)], history[:, j], color="0.2", lw=1)
        ax.plot(ahead, mean, color="C0")
        ax.set_title(short(forecast.names[j]), fontsize=10)
        tidy_time_axis(ax, time)
    return finish(figure, f"Forecasts with {100 * forecast.confidence_level:g}% intervals")


def plot_irf(result: ImpulseResponses, *, responses: Any = None, shocks: Any = None) -> Figure:
    """Impulse responses, with their bands if they have any.

    By default every response is drawn: to every shock for up to 6 series, and otherwise to the first shock.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_irf(rv.irf(rv.fit(rv.load_macrodata()), 8), shocks="tbill")
    """
    rows = chosen(responses, result.names, "responses")
    columns = chosen(shocks, result.names, "shocks", None if len(result.names) <= FULL_GRID_UP_TO else 1)
    figure, axes = panels(len(rows) * len(columns), len(columns) if len(columns) > 1 else None, (2.8, 1.8))
    steps = np.arange(len(result.responses))
    for ax, (i, j) in zip(axes, product(rows, columns), strict=True):
        ax.axhline(0, color="0.6", lw=0.8)
        if result.lower is not None and result.upper is not None:
            ax.fill_between(steps, result.lower[:, i, j], result.upper[:, i, j], color="C0", alpha=0.25, lw=0)
        ax.plot(steps, result.responses[:, i, j], color="C0")
        source = f"{short(result.names[j])} → " if len(columns) > 1 else ""
        ax.set_title(source + short(result.names[i]), fontsize=9)
        tidy_time_axis(ax, steps)
    figure.supxlabel("steps after the shock", fontsize=10)
    cause = (
        f"{result.shock} shocks" if len(columns) > 1 else f"a {result.shock} shock in {short(result.names[columns[0]])}"
    )
    bands = f", with {100 * result.bootstrap.confidence_level:g}% bands" if result.bootstrap else ""
    return finish(figure, f"{'Cumulative responses' if result.cumulative else 'Responses'} to {cause}{bands}")


def plot_fevd(result: VarianceShares, *, series: Any = None) -> Figure:
    """Variance shares: stacked by step for up to 10 shocks, and otherwise a heat map at the last step.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_fevd(rv.fevd(rv.fit(rv.load_macrodata()), 8), series="gdp")
    """
    rows, steps = chosen(series, result.names, "series"), np.arange(1, result.shares.shape[1] + 1)
    if len(result.names) > MOST_COLOURS:
        figure, ax = heat_map(
            result.shares[rows, -1], [result.names[i] for i in rows], result.names, "share", signed=False
        )
        ax.set(xlabel="shock", ylabel="response")
        return finish(figure, f"Forecast error variance shares, {steps[-1]} steps ahead")
    figure, axes = panels(len(rows))
    for ax, i in zip(axes, rows, strict=True):
        bottoms = np.cumsum(result.shares[i], axis=1) - result.shares[i]
        bars = [
            ax.bar(steps, share, bottom=bottom) for share, bottom in zip(result.shares[i].T, bottoms.T, strict=True)
        ]
        ax.set_title(short(result.names[i]), fontsize=10)
        tidy_time_axis(ax, steps)
    figure.legend(bars, [short(name) for name in result.names], title="shock", loc="outside right center", fontsize=8)
    figure.supxlabel("steps ahead", fontsize=10)
    return finish(figure, "Forecast error variance shares")


def plot_history(result: HistoricalDecomposition, *, series: Any = None, n_shocks: int = 5, n_rows: int = 80) -> Figure:
    """The last `n_rows` of some series, by default the first four, less the baseline and split by shock.

    Each series shows its `n_shocks` largest contributions, and the rest together.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_history(rv.historical_decomposition(rv.fit(rv.load_macrodata())), series="gdp")
    """
    rows, n_shocks = chosen(series, result.names, "series", 4), checks.integer(n_shocks, "n_shocks", 1, MOST_COLOURS)
    time = time_axis(result.dates, 0, len(result.baseline))[-checks.integer(n_rows, "n_rows", 2) :]
    figure, axes = panels(len(rows), 1, (11, 2.4))
    palette = [f"C{k}" for k in (0, 1, 2, 3, 4, 5, 6, 8, 9)] + ["navy"]
    colours: dict[int, str] = {}
    for ax, i in zip(axes, rows, strict=True):
        parts = result.contributions[-len(time) :, i]
        largest = np.argsort(-parts.std(axis=0))[:n_shocks].tolist()
        # A shock keeps its colour from one panel to the next, unless another one there has it.
        kept = {colours[j]: j for j in largest if j in colours}
        unused = (colour for colour in sorted(palette, key=lambda c: c in colours.values()) if colour not in kept)
        colours |= {j: next(unused) for j in largest if j not in kept.values()}
        layers = [(short(result.names[j]), parts[:, j], colours[j]) for j in largest]
        if len(result.names) > n_shocks:
            layers.append(("other shocks", np.delete(parts, largest, axis=1).sum(axis=1), "0.8"))
        above, below, handles = np.zeros(len(time)), np.zeros(len(time)), []
        for _, values, colour in layers:
            handles.append(ax.bar(time, values, np.diff(time).min(), np.where(values > 0, above, below), color=colour))
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        handles += ax.plot(time, parts.sum(axis=1), color="black", lw=1)
        ax.use_sticky_edges = False
        ax.legend(
            handles, [*(layer[0] for layer in layers), "total"], loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8
        )
        ax.set_title(short(result.names[i]), fontsize=10)
        tidy_time_axis(ax, time)
    return finish(figure, "Historical decomposition: deviations from the baseline")
