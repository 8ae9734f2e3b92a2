"""Monte Carlo curves, backtest comparisons and rolling statistics."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from .._system.types import Array
from ..batch.rolling_windows import Rolling
from ..estimates.options import MODELS
from ..forecasting.accuracy import Backtest
from ..simulation.result import TESTS, MonteCarlo, in_words
from .canvas import MAX_TICK_LABELS, Canvas, chosen, left_out, relabel, short, tidy_time_axis, time_axis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MARKERS = "os^DvPX*"
FAR_WORSE = 2


def _table(studies: Any) -> tuple[pd.DataFrame, float | None]:
    """Like that of a grid, and its confidence level if that is known."""
    import pandas as pd

    if isinstance(studies, pd.DataFrame):
        return studies, studies.attrs.get("confidence_level")
    groups = (
        studies if isinstance(studies, Mapping) else {"": [studies] if isinstance(studies, MonteCarlo) else studies}
    )
    if not groups or not all(groups.values()):
        raise ValueError("studies is empty")
    cells = [(title, one) for title, group in groups.items() for one in group]
    tables = [
        one.to_frame().reset_index().assign(process=[title] * len(one._measures()), nobs=one.nobs, errors=one.errors)
        for title, one in cells
    ]
    levels = {one.confidence_level for _, one in cells}
    return pd.concat(tables), levels.pop() if len(levels) == 1 else None


def _by_panel(table: pd.DataFrame, x: str) -> dict[str, pd.DataFrame]:
    """A panel for each error law, and each process or sample size, whichever is not along the axis."""
    other, has_laws = "process" if x == "nobs" else "nobs", table["errors"].nunique() > 1
    panels = {}
    for (name, law), rows in table.groupby([other, "errors"], sort=False):
        title = f"{name} observations" if other == "nobs" else str(name)
        panels[", ".join(filter(None, [title, law * has_laws]))] = rows
    return panels


def _places(ax: Any, labels: Any, x: str) -> dict[Any, float]:
    """Set the axis up, and say where each sample size or process lies on it."""
    if x == "process" and all(isinstance(label, numbers.Real) for label in labels):
        ax.locator_params(axis="x", nbins=5)
        return {label: label for label in labels}
    places = {label: label if x == "nobs" else k for k, label in enumerate(labels)}
    if x == "nobs":
        ax.set_xscale("log")
    ax.set_xticks(list(places.values()), [short(str(label)) for label in labels])
    ax.minorticks_off()
    return places


def _nominal(measure: str, level: float | None) -> float | None:
    if level is not None and measure in (f"{test}_rejects" for test in TESTS):
        return 1 - level
    return level if measure in ("coverage", "band_coverage") else None


def plot_monte_carlo(
    studies: pd.DataFrame | MonteCarlo | Sequence[MonteCarlo] | Mapping[str, Sequence[MonteCarlo]],
    *,
    measure: str = "estimation_error",
    x: str = "nobs",
    n_columns: int | None = None,
    ax: Any = None,
) -> Figure:
    """A measure from `MonteCarlo.to_frame` against the sample size, with two Monte Carlo standard errors each way.

    `studies` is the table of `monte_carlo_grid`, which gives a panel for each process and error law; or studies that
    differ in `nobs`, or a dict of such lists. With ``x="process"`` the processes are along the axis, as in a power
    curve: at their labels, if those are numbers. A dashed line marks the nominal level of a coverage or a test.

    Examples
    --------
    >>> import revar_fast as rv
    >>> process = rv.random_process(7, 1, 3, 4, rng=0)
    >>> figure = rv.plot_monte_carlo([rv.monte_carlo(process, nobs, 50, rng=0) for nobs in (160, 450)])
    """
    (table, level), x = _table(studies), checks.choice(x, "x", ("nobs", "process"))
    groups = _by_panel(table[table["measure"] == checks.choice(measure, "measure", list(table["measure"].unique()))], x)
    styles = {model: (f"C{k % 10}", MARKERS[k % len(MARKERS)]) for k, model in enumerate(table["model"].unique())}
    axes, handles = (canvas := Canvas(ax)).panels(len(groups), n_columns, (3.3, 2.5)), {}
    for ax, (title, panel) in zip(axes, groups.items(), strict=True):
        places, n_models = _places(ax, list(dict.fromkeys(panel[x])), x), panel["model"].nunique()
        panel = panel.assign(place=[places[label] for label in panel[x]]).sort_values("place", kind="stable")
        for k, (model, rows) in enumerate(panel.groupby("model", sort=False)):
            label, (color, marker) = short(model.upper() if model in MODELS else model), styles[model]
            # With no curves to tell them apart, the models stand side by side.
            shift = 0.01 * (k - (n_models - 1) / 2) * (len(places) == 1)
            along = rows["place"] * (1 + shift) if x == "nobs" else rows["place"] + shift
            handles[label] = ax.errorbar(
                along, rows["mean"], 2 * rows["std_err"], color=color, marker=marker, markersize=4, lw=1.2, label=label
            )
        if (nominal := _nominal(measure, level)) is not None:
            ax.axhline(nominal, color="0.4", lw=0.8, ls="--")
        ax.set_title(title, fontsize=10)
    canvas.legend(list(handles.values()), list(handles))
    return canvas.finish(in_words(measure, level) if level else f"Mean {measure}", "sample size" if x == "nobs" else x)


def _limits(ratios: Array) -> tuple[float, float]:
    """Of an axis that shows these, and 1."""
    shown = np.append(ratios[np.isfinite(ratios)], 1)
    margin = 0.1 * max(np.ptp(shown), 0.01)
    return shown.min() - margin, shown.max() + margin


def plot_backtest(result: Backtest, *, against: str | None = None, step: int = 1, ax: Any = None) -> Figure:
    """Each model's RMSFE relative to another's, by default the AR(1): by horizon, and by series at one `step`.

    The mean, and any later model that errs twice as much as the reference, have no say in the scale.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_backtest(rv.backtest(rv.load_macrodata(), lags=1, models=["revar", "ols"]))
    """
    against = against or ("ar1" if "ar1" in result.models else result.models[-1])
    reference, (_, steps, q) = result[against].rmsfe_by_series, result.errors.shape
    horizon = checks.integer(step, "step", 1, steps) - 1
    canvas = Canvas(ax)
    left, *others = canvas.take(1, 2, min(canvas.room(2), 2), (10, min(max(4, 0.18 * q + 1.5), 10.8)))
    left.set_box_aspect(0.85)
    left.set_anchor("N")
    models, lines, labels = [model for model in result.models if model != against] or [against], [], []
    averages = np.array([result[model].relative_rmsfe(against) for model in models])
    by_series = np.array([(result[model].rmsfe_by_series / reference)[horizon] for model in models])
    sets_the_scale = [i == 0 or (model != "mean" and averages[i].max() < FAR_WORSE) for i, model in enumerate(models)]
    low, high = _limits(averages[sets_the_scale])
    for model, ratios, marker in zip(models, averages, cycle(MARKERS)):
        lines += left.plot(range(1, steps + 1), ratios, marker=marker)
        is_beyond = ratios.max() > high or ratios.min() < low
        labels.append(short(model) + f" (off the scale: {ratios.min():.2f} to {ratios.max():.2f})" * bool(is_beyond))
    left.axhline(1, color="0.5", lw=0.8)
    left.set(xlabel="steps ahead", ylabel="ratio", title="averaged over the series", ylim=(low, high))
    left.locator_params(axis="x", integer=True)
    legend = left.legend(lines, ["-"] * len(lines), frameon=False, loc="upper left", bbox_to_anchor=(0, -0.16))
    relabel(legend, labels)
    low, high = _limits(by_series[sets_the_scale])
    for right in others:
        for ratios, line in zip(by_series, lines, strict=True):
            style = {"color": line.get_color(), "markersize": 4, "ls": "", "clip_on": False}
            right.plot(
                np.where((low <= ratios) & (ratios <= high), ratios, np.nan),
                range(q),
                marker=line.get_marker(),
                **style,
            )
            for limit, is_beyond, marker in ((low, ratios < low, "<"), (high, ratios > high, ">")):
                right.plot(np.where(is_beyond, limit, np.nan), range(q), marker=marker, fillstyle="none", **style)
        right.axvline(1, color="0.5", lw=0.8)
        ticks = range(0, q, math.ceil(q / MAX_TICK_LABELS))
        right.set_yticks(ticks, [short(result.names[i]) for i in ticks], fontsize=8)
        beyond = "; open marks lie beyond the scale" if np.any((by_series < low) | (by_series > high)) else ""
        right.set(title=f"by series, at step {step}", xlabel=f"ratio{beyond}", xlim=(low, high), ylim=(q - 0.5, -0.5))
        right.grid(axis="y", color="0.92")
    return canvas.finish(f"RMSFE relative to {short(against)} (lower is better)")


def plot_rolling(result: Rolling, *, names: Sequence[Any] | None = None, series: Any = None, ax: Any = None) -> Figure:
    """A rolling statistic over time, with a panel for each entry; by default the first 12.

    `names` labels the entries, in the order of ``values[0].ravel()``, and `series` chooses among them.

    Examples
    --------
    >>> import revar_fast as rv
    >>> path = rv.rolling(rv.load_macrodata(), 180, statistic=lambda fit: rv.connectedness(fit).total, lags=1)
    >>> figure = rv.plot_rolling(path, names=["total connectedness, %"])
    """
    canvas, values = Canvas(ax), result.values.reshape(len(result.values), -1)
    shape = result.values.shape[1:]
    labels = [str(list(place) or "") for place in np.ndindex(shape)] if names is None else list(map(str, names))
    if len(labels) != values.shape[1]:
        raise ValueError(f"names has {len(labels)} labels, and the statistic has {values.shape[1]} entries")
    entries = chosen(series, labels, "series", canvas.room())
    time = time_axis(result.dates, result.window - 1, len(values))
    axes = (result.axes or result._beta_axes) if names is None else None
    for ax, j in zip(canvas.panels(len(entries)), entries, strict=True):
        ax.plot(time, values[:, j], lw=1.2)
        parts = [axis[i] for axis, i in zip(axes, np.unravel_index(j, shape), strict=True)] if axes else [labels[j]]
        ax.set_title(",\n".join(short(str(part)) for part in parts), fontsize=10)
        tidy_time_axis(ax, time)
    return canvas.finish(
        f"{'Expanding windows, from' if result.expanding else 'Rolling windows of'} {result.window} rows",
        "last row of the window",
        left_out(len(entries), len(labels), "entries") * (series is None),
    )
