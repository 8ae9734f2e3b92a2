"""Links between pairs of series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..dynamics.spillovers import Connectedness
from ..inference.pairs import GrangerTable
from .canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SMALLEST_SHOWN = 1e-10


def plot_connectedness(result: Connectedness, *, ax: Any = None) -> Figure:
    """A heat map of the table. Each series' own share, which would swamp the colours, is left grey.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_connectedness(rv.connectedness(rv.fit(rv.load_macrodata())))
    """
    canvas, values = Canvas(ax), np.where(np.eye(len(result.names)), np.nan, result.table)
    canvas.heat_map(values, result.names, result.names, "% of the variance", signed=False).set(
        xlabel="from", ylabel="to"
    )
    return canvas.finish(f"Connectedness {result.steps} steps ahead: {result.total:.1f}% in total")


def plot_granger(result: GrangerTable, *, ax: Any = None) -> Figure:
    """A heat map of the evidence for each link, with a dot on those that are significant.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_granger(rv.granger_table(rv.fit(rv.load_macrodata())))
    """
    canvas, values = Canvas(ax), -np.log10(np.maximum(result.pvalue, SMALLEST_SHOWN))
    ax = canvas.heat_map(values, result.names, result.names, "-log10 of the p-value, up to 10", signed=False)
    ax.plot(*np.nonzero(result.significant.T), "o", color="darkorange", markersize=4)
    ax.set(xlabel="causing", ylabel="caused")
    return canvas.finish(
        f"Granger causality: {result.significant.sum()} links at a false discovery rate of {result.alpha:g}"
    )
