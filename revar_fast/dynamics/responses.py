"""Impulse responses and forecast error variance shares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.frames import long_frame
from .._display.summary import Grid, Summary, summarise
from .._input import checks
from .._math import recursions
from .._math.recursions import level_map
from .._system.limits import check_memory
from .._system.types import Array
from ..model.result import VARFit
from ..resampling.procedure import plan_for_bands, resample
from ..resampling.result import Bootstrap
from .bands import Responses, Shares, corrected, share_interval, warn_about_bands
from .shocks import ORTHOGONAL, Shocks

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class _WithBands:
    names: tuple[str, ...]
    shock: str
    bootstrap: Bootstrap | None

    @property
    def lower(self) -> Array | None:
        return None if self.bootstrap is None else self.bootstrap.lower

    @property
    def upper(self) -> Array | None:
        return None if self.bootstrap is None else self.bootstrap.upper

    def _table(self, title: str, matrix: Array) -> Summary:
        rows = [[name, *values] for name, values in zip(self.names, matrix, strict=True)]
        note = "Rows are responses, and columns shocks. to_frame() has every step."
        return summarise(
            title, Grid(["", *self.names], rows), note, self.bootstrap.describe() if self.bootstrap else ""
        )


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(_WithBands):
    """Responses to shocks. Both follow the order of the data's columns, whatever the Cholesky order.

    Attributes
    ----------
    responses : ndarray, shape (steps + 1, response, shock)
    lower, upper : ndarray or None
        Pointwise bootstrap bands, of the same shape.
    long_run : ndarray, shape (response, shock), or None
        The responses summed over all horizons; None if the fit is not stable.
    """

    responses: Array
    long_run: Array | None
    cumulative: bool

    def __repr__(self) -> str:
        return f"ImpulseResponses(steps={len(self.responses) - 1}, shock={self.shock!r}, cumulative={self.cumulative})"

    def to_frame(self) -> pd.DataFrame:
        axes = {"step": range(len(self.responses)), "response": self.names, "shock": self.names}
        return long_frame(axes, {"value": self.responses, "lower": self.lower, "upper": self.upper})

    def summary(self) -> Summary:
        total = self.responses[-1] if self.cumulative else self.responses.sum(axis=0)
        return self._table(f"Responses to {self.shock} shocks, summed over steps 0 to {len(self.responses) - 1}", total)


@dataclass(frozen=True, eq=False, repr=False)
class VarianceShares(_WithBands):
    """The share of each forecast error variance that each shock accounts for.

    Attributes
    ----------
    shares : ndarray, shape (response, steps, shock)
    lower, upper : ndarray or None
        Pointwise bootstrap bands, of the same shape.
    """

    shares: Array

    def __repr__(self) -> str:
        return f"VarianceShares(steps={self.shares.shape[1]}, shock={self.shock!r})"

    def to_frame(self) -> pd.DataFrame:
        axes = {"response": self.names, "step": range(1, self.shares.shape[1] + 1), "shock": self.names}
        return long_frame(axes, {"share": self.shares, "lower": self.lower, "upper": self.upper})

    def summary(self) -> Summary:
        title = f"Variance shares of {self.shock} shocks, {self.shares.shape[1]} steps ahead"
        return self._table(title, self.shares[:, -1].round(3))


def _at_the_fit(statistic: Responses | Shares, fit: VARFit) -> Array:
    check_memory(32 * np.prod(statistic.shape, dtype=float), "the responses", "Ask for fewer steps")
    with np.errstate(over="ignore", invalid="ignore"):
        values = statistic.at(vars(fit))
    recursions.check_overflow(values, "responses")
    return values


def irf(
    fit: VARFit,
    steps: int = 10,
    *,
    shock: str = "cholesky",
    order: Any = None,
    cumulative: bool = False,
    n_resamples: int | None = None,
    confidence_level: float = 0.95,
    **bootstrap_options: Any,
) -> ImpulseResponses:
    """Impulse responses, from the fit's `beta` and `sigma`.

    Parameters
    ----------
    fit : VARFit
    steps : int
    shock : {"cholesky", "unit", "generalized", "long_run"}
        "cholesky": orthogonal shocks of one standard deviation, none of which moves an earlier series on impact.
        "unit": one unit added to one error. "generalized": Pesaran and Shin's, which need no order.
        "long_run": Blanchard and Quah's, none of which has a summed effect on an earlier series.
    order : list of names or positions, optional
        For "cholesky" and "long_run"; by default the order of the columns.
    cumulative : bool
    n_resamples : int, optional
        Bootstrap pointwise bands at `confidence_level`. They are corrected for the bias of the coefficients and of
        the size of each shock, and `responses` is not, so with many series it may lie outside them.
    **bootstrap_options
        Those of `bootstrap`. The wild scheme hardly varies `sigma`, so its bands suit only unit shocks.

    Returns
    -------
    ImpulseResponses

    Examples
    --------
    >>> import revar_fast as rv
    >>> responses = rv.irf(rv.fit(rv.load_macrodata()), 8, n_resamples=199, rng=0)
    >>> responses.responses.shape, responses.lower.shape
    ((9, 9, 9), (9, 9, 9))
    """
    shocks = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "unit", "generalized"))
    shape = (checks.integer(steps, "steps") + 1, fit.n_series, fit.n_series)
    statistic = Responses(shocks, shape, checks.flag(cumulative, "cumulative"))
    responses = _at_the_fit(statistic, fit)
    long_run = np.linalg.solve(level_map(fit.beta), responses[0]) if fit.is_stable else None
    axes = {"step": range(shape[0]), "response": fit.names, "shock": fit.names}
    resampled = None
    if plan := plan_for_bands(fit, n_resamples, confidence_level, bootstrap_options):
        warn_about_bands(plan, shocks)
        resampled = resample(*corrected(plan, statistic), responses, axes, confidence_level)
    return ImpulseResponses(
        names=fit.names,
        shock=shocks.kind,
        bootstrap=resampled,
        responses=responses,
        long_run=long_run,
        cumulative=statistic.cumulative,
    )


def fevd(
    fit: VARFit,
    steps: int = 10,
    *,
    shock: str = "cholesky",
    order: Any = None,
    normalize: bool = True,
    n_resamples: int | None = None,
    confidence_level: float = 0.95,
    **bootstrap_options: Any,
) -> VarianceShares:
    """The forecast error variance decomposition, 1 to `steps` steps ahead.

    Parameters
    ----------
    fit : VARFit
    steps : int
    shock : {"cholesky", "generalized", "long_run"}
    normalize : bool
        Scale generalised shares to sum to 1, as Diebold and Yilmaz do. The other kinds always do.
    order, n_resamples, confidence_level, **bootstrap_options
        As in `irf`.

    Returns
    -------
    VarianceShares

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.fevd(rv.fit(rv.load_macrodata()), 4, shock="generalized").shares.shape
    (9, 4, 9)
    """
    shocks = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "generalized"))
    shape = (fit.n_series, checks.integer(steps, "steps", 1), fit.n_series)
    statistic = Shares(shocks, shape, checks.flag(normalize, "normalize"))
    shares = _at_the_fit(statistic, fit)
    axes = {"response": fit.names, "step": range(1, shape[1] + 1), "shock": fit.names}
    resampled = None
    if plan := plan_for_bands(fit, n_resamples, confidence_level, bootstrap_options):
        warn_about_bands(plan, shocks)
        resampled = resample(plan, statistic, shares, axes, confidence_level, partial(share_interval, plan, statistic))
    return VarianceShares(names=fit.names, shock=shocks.kind, bootstrap=resampled, shares=shares)
