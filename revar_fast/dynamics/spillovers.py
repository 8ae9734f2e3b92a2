"""Diebold and Yilmaz's connectedness."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._engine.jobs.bootstrap import Replicates
from .._input import checks
from .._math import recursions
from .._math.arrays import diagonal
from .._system.limits import check_memory
from .._system.stored import stored_as
from .._system.types import Array
from ..model.truth import Truth, fit_or_truth
from ..model.var_fit import VARFit
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band, WithBands
from ..resampling.procedure import Target, resample
from .bands import plan_for_shocks
from .net_shares import net_shares, wants_net_shares
from .shares import Shares, share_interval
from .shocks import ORTHOGONAL, Shocks

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("to", "from", "net")


@dataclass(frozen=True, eq=False, repr=False)
class Connectedness(WithBands, Summarised):
    """How much of each forecast error variance comes from the other series, in percent.

    Attributes
    ----------
    table : ndarray, shape (receiver, source)
        Each row sums to 100.
    total : float
        The mean of `from_others`.
    to_others, from_others, net : ndarray, shape (q,)
    lower, upper : Connectedness or None
        Pointwise bands for each of those. Of several levels they are the widest, and ``band(level)`` gives each.
    bias_correction : bool
        Whether the estimates are net of what noise alone gives.
    """

    table: Array
    total: float
    to_others: Array
    from_others: Array
    net: Array
    names: tuple[str, ...]
    steps: int
    lower: Connectedness | None = None
    upper: Connectedness | None = None
    bootstrap: Bootstrap | None = None
    bias_correction: bool = False
    _how: str = stored_as("how", "")  # the order of the shocks

    def __repr__(self) -> str:
        return f"Connectedness(total={self.total:.2f}, series={len(self.names)}, steps={self.steps})"

    @property
    def _bands(self) -> Sequence[Band]:
        return [
            Band(level, *(_unstacked(end.copy(), self.names, self.steps) for end in ends))
            for level, *ends in (self.bootstrap._bands if self.bootstrap else ())
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row for each series: to, from and net, with their bands."""
        parts = {"": self} | {f"_{name}": end for name, end in self._band_columns().items()}
        columns = {
            f"{name}{end}": values
            for end, part in parts.items()
            for name, values in zip(MEASURES, (part.to_others, part.from_others, part.net), strict=True)
        }
        return long_frame({"series": self.names}, columns)

    def summary(self) -> Summary:
        band = f" ({self.lower.total:.2f} to {self.upper.total:.2f})" if self.lower and self.upper else ""
        noise = "It is net of what noise alone would give."
        if not self.bias_correction:
            noise = "Any noise in the estimates adds to it."
        return summarise(
            f"Connectedness, {self.steps} steps ahead",
            f"Total: {self.total:.2f}%{band}. {noise}",
            frame_grid(self.to_frame().round(2)),
            self._how,
            self.bootstrap.describe() if self.bootstrap else None,
        )


def _unstacked(rows: Array, names: tuple[str, ...], steps: int) -> Connectedness:
    return Connectedness(rows[:-4], float(rows[-1, 0]), rows[-4], rows[-3], rows[-2], names, steps)


def _stacked(table: Array) -> Array:
    """The table, and under it rows for to, from, net and the total."""
    given = table.sum(axis=-2) - diagonal(table)
    taken = table.sum(axis=-1) - diagonal(table)
    total = np.broadcast_to(taken.mean(axis=-1, keepdims=True), taken.shape)
    return np.concatenate([table, np.stack([given, taken, given - taken, total], axis=-2)], axis=-2)


@dataclass(frozen=True)
class _Stacked:
    shocks: Shocks
    steps: int
    shape: tuple[int, ...]

    def at(self, estimates: Any) -> Array:
        beta = estimates["beta"]
        paths = recursions.responses(beta, self.shocks.impact(beta, estimates["sigma"]), self.steps)
        parts = np.square(paths, out=paths).sum(axis=-3)
        return _stacked(parts * (100 / parts.sum(axis=-1, keepdims=True)))

    def __call__(self, replicates: Replicates) -> Array:
        return self.at(replicates.records)


def _limits(n_series: int) -> tuple[Array, Array]:
    """Of each row of the stacked table."""
    least, most = np.zeros((n_series + len(MEASURES) + 1, 1)), np.full((n_series + len(MEASURES) + 1, 1), 100.0)
    most[-4] = np.inf  # "to" sums over all the other series
    least[-2], most[-2] = -100, np.inf  # "net" is "to" less "from"
    return least, most


def connectedness(
    fit: VARFit | Truth,
    steps: int = 10,
    *,
    shock: str = "generalized",
    order: Any = None,
    n_resamples: int | None = None,
    confidence_level: float | Sequence[float] = 0.95,
    **bootstrap_options: Any,
) -> Connectedness:
    """The connectedness table, and its total, directional and net measures.

    For its path over time, give `rolling` the statistic ``lambda fit: rv.connectedness(fit).total``, and draw that with
    `plot_rolling`.

    Parameters
    ----------
    fit : VARFit or Process
    steps : int
    shock : {"generalized", "cholesky", "long_run"}
    order, n_resamples, confidence_level, **bootstrap_options
        As in `irf`. The estimates and the bands are net of what noise alone gives, unless ``bias_correction=False``
        asks for the textbook's.

    Returns
    -------
    Connectedness

    Raises
    ------
    ValueError
        If the responses of an unstable fit overflow, or noise gives too much of the variances to take out.

    References
    ----------
    Diebold, F. X. and Yilmaz, K. (2012), Better to give than to receive. International Journal of Forecasting 28,
    57-66.

    Examples
    --------
    >>> import revar_fast as rv
    >>> result = rv.connectedness(rv.fit(rv.load_macrodata(), 1, model="ols"))
    >>> result.table.shape, bool(0 < result.total < 100)
    ((9, 9), True)
    """
    if not isinstance(shock, str):
        raise TypeError("connectedness needs a shock for each series: 'generalized', 'cholesky' or 'long_run'")
    fit = fit_or_truth(fit, {"n_resamples": n_resamples})
    shocks = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "generalized"), {})
    steps, names = checks.integer(steps, "steps", 1), fit.names
    check_memory(32.0 * steps * fit.sigma.size, "the responses", "Ask for fewer steps")
    statistic = _Stacked(shocks, steps, (len(names) + 4, len(names)))
    with np.errstate(over="ignore", invalid="ignore"):
        estimate = plug_in = statistic.at(vars(fit))
    recursions.check_overflow(estimate, "responses")
    is_net = wants_net_shares(fit, bootstrap_options, n_resamples)
    if is_net:
        estimate = _stacked(100 * net_shares(fit, Shares(shocks, (len(names), steps, len(names)), True))[:, -1])

    result = replace(_unstacked(estimate, names, steps), bias_correction=is_net, _how=shocks.describe(names))
    plan = plan_for_shocks(fit, shocks, n_resamples, confidence_level, bootstrap_options, "shares")
    if not plan:
        return result
    axes = {"row": (*(f"share of {name}" for name in names), *MEASURES, "total"), "series": names}
    asked = {"statistic": "connectedness", "steps": steps, "shock": shock, "order": shocks.order}
    interval = partial(
        share_interval, plan, plug_in=plug_in, at_the_truth=statistic.at, steps=steps, limits=_limits(len(names))
    )
    target = Target(statistic, estimate, axes, asked, interval)
    result = replace(result, bootstrap=resample(plan, target, confidence_level))
    return replace(result, lower=result._bands[-1].lower, upper=result._bands[-1].upper)
