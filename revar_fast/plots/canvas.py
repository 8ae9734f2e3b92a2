"""What the plots share: figures that grow with their content, and labels that stay text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks, dates
from .._system.types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PANELS = 100
MAX_TICK_LABELS = 60
LONGEST_LABEL = 32


def new_figure(width: float, height: float) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return pyplot.figure(figsize=(width, height), layout="constrained")


def panels(
    count: int, n_columns: int | None = None, size: tuple[float, float] = (3.0, 2.0)
) -> tuple[Figure, list[Any]]:
    if count > MAX_PANELS:
        raise ValueError(f"that would be {count} panels, and the limit is {MAX_PANELS}; choose some of the series")
    n_columns = n_columns or min(math.ceil(math.sqrt(count)), 6)
    n_rows = math.ceil(count / n_columns)
    figure = new_figure(max(size[0] * n_columns, 6), max(size[1] * n_rows + 0.5, 3.5))
    axes = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    return figure, axes


def short(name: str) -> str:
    half = LONGEST_LABEL // 2
    return name if len(name) <= LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def chosen(series: Any, names: Sequence[str], argument: str, default: int | None = None) -> list[int]:
    """The named series, or the first few."""
    return list(range(len(names)))[:default] if series is None else checks.positions(series, names, argument)


def time_axis(index: Any, first: int, count: int) -> Array:
    if (index := dates.times_of(index)) is None:
        return np.arange(first, first + count)
    return (index.to_timestamp() if hasattr(index, "to_timestamp") else index.tz_localize(None)).to_numpy()


def tidy_time_axis(ax: Any, values: Array) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if values.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    else:
        ax.xaxis.get_major_locator().set_params(integer=True)


def heat_map(
    values: Array, rows: Sequence[str], columns: Sequence[str], label: str, signed: bool = True
) -> tuple[Figure, Any]:
    height, width = (min(max(0.2 * n, 3), 13) for n in values.shape)
    figure = new_figure(width + 3, height + 1.8)
    ax, limit = figure.add_subplot(), float(np.abs(values).max()) or 1.0
    image = ax.imshow(
        values,
        cmap="RdBu_r" if signed else "Blues",
        vmin=-limit * signed,
        vmax=limit,
        aspect="auto",
        interpolation="nearest",
    )
    for axis, names in ((ax.xaxis, columns), (ax.yaxis, rows)):
        ticks = range(0, len(names), math.ceil(len(names) / MAX_TICK_LABELS))
        axis.set_ticks(ticks, [short(names[i]) for i in ticks], fontsize=8)
    ax.tick_params(axis="x", rotation=90 if max(map(len, columns)) > 2 else 0)
    figure.colorbar(image, label=label, shrink=0.8)
    return figure, ax


def finish(figure: Figure, title: str) -> Figure:
    """Add the title, and stop matplotlib from reading anyone's dollar signs as mathematics."""
    from matplotlib.text import Text

    figure.suptitle(title)
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    return figure
