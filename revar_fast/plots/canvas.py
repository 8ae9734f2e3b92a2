"""What the plots share: a figure of their own or the user's axes, and labels that stay text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks, dates
from .._system.types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_PANELS = 12
MAX_PANELS = 100
MAX_TICK_LABELS = 55
LONGEST_LABEL = 28


def short(name: str) -> str:
    half = LONGEST_LABEL // 2
    return name if len(name) <= LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def chosen(series: Any, names: Sequence[str], argument: str, default: int | None = None) -> list[int]:
    """The named series, or the first few."""
    return list(range(len(names)))[:default] if series is None else checks.positions(series, names, argument)


def time_axis(index: Any, first: int, count: int) -> Array:
    if (index := dates.times_of(index)) is None:
        return np.arange(first, first + count)
    return dates.moments(index)


def tidy_time_axis(ax: Any, values: Array) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if values.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    else:
        ax.xaxis.get_major_locator().set_params(integer=True)


def left_out(shown: int, total: int, what: str, which: str = "the first ") -> str:
    count = "" if which and shown == 1 else f"{shown} "
    return f"{which}{count}of {total} {what}" if shown < total else ""


def clear_text(*artists: Any) -> None:
    """Stop matplotlib from reading anyone's dollar signs as mathematics."""
    from matplotlib.text import Text

    for artist in artists:
        for text in artist.findobj(Text):
            text.set_parse_math(False)
            text.set_usetex(False)


def _shown_as_a_result(figure: Figure, **_: Any) -> dict[str, Any]:
    """A notebook shows the figure that a cell returns, and then every open one. So it is closed once it is shown."""
    from matplotlib import get_backend, pyplot

    if "inline" in get_backend():
        pyplot.close(figure)
    return {}


class Canvas:
    """Where a plot goes. In the user's figure it touches nothing but the axes that it was given."""

    def __init__(self, ax: Any) -> None:
        try:
            from matplotlib.axes import Axes
        except ImportError:
            raise ImportError("plots need matplotlib: pip install matplotlib") from None
        self.axes: list[Any] = [] if ax is None else list(np.ravel(ax))
        self.is_own = ax is None
        if not self.is_own and not (self.axes and all(isinstance(one, Axes) for one in self.axes)):
            raise TypeError("ax must be matplotlib axes, one for each panel")
        self.figure: Any = None if self.is_own else self.axes[0].figure.figure

    def room(self, default: int = DEFAULT_PANELS) -> int:
        return len(self.axes) or default

    def take(self, n_rows: int, n_columns: int, count: int, size: tuple[float, float]) -> list[Any]:
        if self.is_own:
            from matplotlib import pyplot

            self.figure = pyplot.figure(figsize=size, layout="constrained")
            self.axes = [self.figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]
        elif len(self.axes) < count:
            raise ValueError(
                f"this plot has {count} panels, and ax has {len(self.axes)}; give more, or draw fewer series"
            )
        self.axes = self.axes[:count]
        return self.axes

    def panels(self, count: int, n_columns: int | None = None, size: tuple[float, float] = (3.0, 2.0)) -> list[Any]:
        if count > MAX_PANELS:
            raise ValueError(f"that would be {count} panels, and the limit is {MAX_PANELS}; choose some of the series")
        n_columns = n_columns or min(math.ceil(math.sqrt(count)), 6)
        n_rows = math.ceil(count / n_columns)
        for ax in self.take(n_rows, n_columns, count, (max(size[0] * n_columns, 7), max(size[1] * n_rows + 0.8, 3.5))):
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(labelsize=8)
        return self.axes

    def heat_map(
        self, values: Array, rows: Sequence[str], columns: Sequence[str], label: str, signed: bool = True
    ) -> Any:
        """NaN is grey."""
        height, width = (min(max(0.17 * n, 3), 8.5) for n in values.shape)
        (ax,), limit = (
            self.take(1, 1, 1, (width + 3.5, height + 2.3)),
            float(np.nanmax(np.abs(values), initial=0)) or 1.0,
        )
        ax.set_facecolor("0.75")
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
            axis.set_ticks(ticks, [short(names[i]) for i in ticks], fontsize=8 if len(names) < 30 else 7)
        ax.tick_params(axis="x", rotation=90 if max(map(len, columns)) > 2 or len(columns) > 30 else 0)
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
        return ax

    def legend(self, handles: Sequence[Any], labels: Sequence[str], title: str | None = None) -> None:
        owner, place = (self.figure, "outside right center") if self.is_own else (self.axes[-1], "best")
        legend = owner.legend(handles, ["-"] * len(labels), title=title, loc=place, fontsize=8, frameon=False)
        relabel(legend, labels)

    def finish(self, title: str, xlabel: str = "", *omissions: str) -> Figure:
        note = f"\nShown: {'; '.join(filter(None, omissions))}" if any(omissions) else ""
        if self.is_own:
            self.figure.suptitle(title + note, fontsize=11)
            if xlabel:
                self.figure.supxlabel(xlabel, fontsize=10)
        elif xlabel:
            lowest = min(ax.get_position(original=True).y0 for ax in self.axes)
            for ax in self.axes:
                if math.isclose(ax.get_position(original=True).y0, lowest):
                    ax.set_xlabel(xlabel)
        clear_text(*([self.figure] if self.is_own else self.axes))
        self.figure._repr_mimebundle_ = partial(_shown_as_a_result, self.figure)
        return self.figure


def relabel(legend: Any, labels: Sequence[str]) -> None:
    """Before 3.10, matplotlib drops an entry whose label starts with an underscore, so labels are set afterwards."""
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
