"""A fit's structure, and the choice of its dimensions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from ..model.assembly import with_its_envelope
from ..model.var_fit import VARFit, check_fit
from ..reports.kind_wording import label_of
from ..selection.grid import DimensionSelection
from .canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_coefficients(fit: VARFit, *, lag: int = 1, standardize: bool = True, ax: Any = None) -> Figure:
    """A heat map of one lag's coefficients, by default in standard deviations of the series.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_coefficients(rv.fit(rv.load_macrodata()))
    """
    if not check_fit(fit).lags:
        raise ValueError("a fit with lags=0 has no coefficients to plot")
    units = fit.sample.deviations if standardize else np.ones(fit.n_series)
    values = fit.coefs[checks.integer(lag, "lag", 1, fit.lags) - 1] * units / units[:, None]
    ax = (canvas := Canvas(ax)).heat_map(
        values, fit.names, fit.names, "standardised coefficient" if standardize else "coefficient"
    )
    ax.set(xlabel="regressor", ylabel="equation")
    return canvas.finish(f"{label_of(fit)} coefficients at lag {lag}")


def plot_envelope(fit: VARFit, *, ax: Any = None) -> Figure:
    """A heat map of the envelope's basis: the combinations of series that respond to the past.

    For the analysis preset, it is that of the REVAR that makes up half of it.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_envelope(rv.fit(rv.load_macrodata()))
    """
    fit = with_its_envelope(check_fit(fit))
    if not fit.envelope_dim:
        raise ValueError("the fit's envelope has dimension 0, so there is nothing to plot")
    ax = (canvas := Canvas(ax)).heat_map(fit.basis, fit.names, [str(k + 1) for k in range(fit.envelope_dim)], "weight")
    ax.set(xlabel="direction, by falling error variance" if fit.envelope_dim < fit.n_series else "direction")
    return canvas.finish(
        f"Envelope basis, dimension {fit.envelope_dim} of {fit.n_series}\nIt leaves out "
        f"{fit.noise_left_out:.0%} of the error variance"
    )


def plot_dimensions(grid: DimensionSelection, *, ax: Any = None) -> Figure:
    """The criterion over ranks and envelope dimensions, as its excess over the best cell.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_dimensions(rv.select_dimensions(rv.load_macrodata(), 1))
    """
    (ax,) = (canvas := Canvas(ax)).take(1, 1, 1, (7.5, 6.3))
    from matplotlib.colors import SymLogNorm
    from matplotlib.patches import Patch

    excess = grid.values - np.nanmin(grid.values)
    layout = {"origin": "lower", "aspect": "auto"}  # square cells could push a label off the figure
    ax.imshow(np.where(grid.ruled_out, 0.2, np.nan), cmap="Greys", vmin=0, vmax=1, **layout)
    image = ax.imshow(excess, cmap="viridis_r", norm=SymLogNorm(10, vmin=0, vmax=max(np.nanmax(excess), 10)), **layout)
    (star,) = ax.plot(grid.envelope_dim, grid.rank, "*", color="crimson", markersize=12)
    ax.legend([star, Patch(color="0.85")], ["chosen", "ruled out without a fit"], loc="upper left", frameon=False)
    ax.set(xlabel="envelope dimension", ylabel="rank")
    ax.locator_params(integer=True)
    ax.figure.colorbar(image, ax=ax, label=f"{grid.criterion.upper()} above the best", format="%g", shrink=0.8)
    return canvas.finish(f"Rank {grid.rank}, envelope dimension {grid.envelope_dim}")
