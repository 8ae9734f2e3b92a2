"""Impulse responses and forecast error variance shares."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import Grid, largest_grid, matrix_grid
from .._display.long_frames import long_frame
from .._display.summary import Summary, summarise
from .._input import checks
from .._math import recursions
from .._math.recursions import level_map
from .._system.limits import check_memory
from .._system.types import Array
from ..estimates.regression import Regression
from ..model.var_fit import VARFit
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.procedure import resample
from .bands import Responses, corrected, plan_for_shocks
from .identification.instrument import FirstStage
from .identification.matrices import ShortRunFit
from .identification.signs import SignDraws
from .sets import SetBounds, set_bands
from .shares import Shares, plan_for_shares, share_interval
from .shocks import ORTHOGONAL, Shocks, check_separate

if TYPE_CHECKING:
    import pandas as pd

KINDS = {"instrument": "instrumented", "signs": "sign-restricted", "short_run": "short-run", "long_run": "long-run"}


@dataclass(frozen=True, eq=False, repr=False)
class _WithBands:
    names: tuple[str, ...]
    shock: str
    bootstrap: Bootstrap | None
    _: KW_ONLY
    labels: tuple[str, ...] | None = None
    identification: FirstStage | SignDraws | ShortRunFit | None = None
    identified_set: Array | None = None

    @property
    def shock_names(self) -> tuple[str, ...]:
        return self.labels or self.names

    def _end(self, side: int) -> Array | None:
        """The lower (0) or upper (1) end of the band."""
        if self.bootstrap is None:
            return None if self.identified_set is None else self.identified_set[side]
        end = self.bootstrap.upper if side else self.bootstrap.lower
        if self.identified_set is None:
            return end
        outermost = np.maximum if side else np.minimum
        return outermost(end[side], self.identified_set[side])

    @property
    def lower(self) -> Array | None:
        return self._end(0)

    @property
    def upper(self) -> Array | None:
        return self._end(1)

    @property
    def shock_kind(self) -> str:
        return KINDS.get(self.shock, self.shock)

    def _table(self, title: str, grid: Grid, note: str) -> Summary:
        notes = (part.describe() for part in (self.identification, self.bootstrap) if part)
        return summarise(title, grid, f"{note} to_frame() has every step.", *notes)


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(_WithBands):
    """Responses to shocks. Both follow the order of the data's columns, whatever the Cholesky order.

    Attributes
    ----------
    responses : ndarray, shape (steps + 1, response, shock)
    lower, upper : ndarray or None
        Pointwise bootstrap bands, of the same shape. With `Signs`, the identified set, or bands around it.
    identified_set : ndarray, shape (2, steps + 1, response, shock), or None
    identification : FirstStage, SignDraws, ShortRunFit or None
    shock_names : tuple of str
    long_run : ndarray, shape (response, shock), or None
        The responses summed over all horizons; None if the fit is not stable.
    """

    responses: Array
    long_run: Array | None
    cumulative: bool | tuple[str, ...]

    def __repr__(self) -> str:
        return f"ImpulseResponses(steps={len(self.responses) - 1}, shock={self.shock!r}, cumulative={self.cumulative})"

    def to_frame(self) -> pd.DataFrame:
        axes = {"step": range(len(self.responses)), "response": self.names, "shock": self.shock_names}
        return long_frame(axes, {"value": self.responses, "lower": self.lower, "upper": self.upper})

    def summary(self) -> Summary:
        last = len(self.responses) - 1
        if len(self.shock_names) == 1:
            steps = np.unique(np.round(np.r_[0, np.geomspace(1, max(last, 1), 6)]).clip(0, last).astype(int))
            grid = matrix_grid(self.names, steps.tolist(), self.responses[steps, :, 0].T)
            title = f"Responses to the {self.shock_kind} shock {self.shock_names[0]}"
            return self._table(title, grid, "Columns are steps.")
        summed = [self.cumulative is True or name in (self.cumulative or ()) for name in self.names]
        total = np.where(np.c_[summed], self.responses[-1], self.responses.sum(axis=0))
        title = f"Responses to {self.shock_kind} shocks, summed over steps 0 to {last}"
        return self._table(
            title, matrix_grid(self.names, self.shock_names, total), "Rows are responses, and columns shocks."
        )


@dataclass(frozen=True, eq=False, repr=False)
class VarianceShares(_WithBands):
    """The share of each forecast error variance that each shock accounts for.

    Attributes
    ----------
    shares : ndarray, shape (response, steps, shock)
    lower, upper : ndarray or None
        Pointwise bootstrap bands, of the same shape. With `Signs`, the range of the draws, or bands around it.
    """

    shares: Array

    def __repr__(self) -> str:
        return f"VarianceShares(steps={self.shares.shape[1]}, shock={self.shock!r})"

    def to_frame(self) -> pd.DataFrame:
        axes = {"response": self.names, "step": range(1, self.shares.shape[1] + 1), "shock": self.shock_names}
        return long_frame(axes, {"share": self.shares, "lower": self.lower, "upper": self.upper})

    def summary(self) -> Summary:
        title = f"Variance shares of {self.shock_kind} shocks, {self.shares.shape[1]} steps ahead"
        grid = largest_grid(self.names, self.shock_names, self.shares[:, -1].round(3), "shock")
        return self._table(title, grid, "Rows are responses.")


def _at_the_fit(statistic: Responses | Shares, fit: VARFit) -> Array:
    check_memory(32.0 * math.prod(statistic.shape), "the responses", "Ask for fewer steps")
    with np.errstate(over="ignore", invalid="ignore"):
        values = statistic.at(vars(fit))
    recursions.check_overflow(values, "responses")
    return values


def _df_factor(fit: VARFit, shocks: Shocks, df_correction: bool) -> float:
    """sqrt(T / (T - k)) for k coefficients in each equation, if `df_correction` asks for it."""
    if not checks.flag(df_correction, "df_correction"):
        return 1.0
    if not shocks.is_in_deviations or not fit.is_maximum_likelihood:
        raise ValueError("df_correction applies to shocks of one standard deviation, in a maximum-likelihood fit")
    n_coefficients = Regression(fit).degrees_used - (fit.trend == "n")
    return math.sqrt(fit.nobs / (fit.nobs - n_coefficients))


def irf(
    fit: VARFit,
    steps: int = 10,
    *,
    shock: Any = "cholesky",
    shocks: Any = None,
    order: Any = None,
    size: float | Mapping[Any, float] | None = None,
    cumulative: Any = False,
    df_correction: bool = False,
    n_resamples: int | None = None,
    confidence_level: float = 0.95,
    **bootstrap_options: Any,
) -> ImpulseResponses:
    """Impulse responses, from the fit's `beta` and `sigma`.

    Parameters
    ----------
    fit : VARFit
    steps : int
    shock : {"cholesky", "unit", "generalized", "long_run"}, Instrument, Signs, ShortRun, or array (q, k)
        "cholesky": orthogonal shocks of one standard deviation, none of which moves an earlier series on impact.
        "unit": one unit added to one error. "generalized": Pesaran and Shin's, which need no order.
        "long_run": Blanchard and Quah's, none of which has a summed effect on an earlier series.
        An array or a data frame is your own impact matrix, which bands hold fixed.
    shocks : name or position, or a list of them, optional
        Compute only these.
    order : list of names or positions, optional
        For "cholesky" and "long_run"; by default the order of the columns.
    size : float or {series: float}, optional
        Each shock's impact on its own series, or on the named one. For `Signs` or a matrix, a factor.
    cumulative : bool or list of series
        Sum the responses of all series over the steps, or of these.
    df_correction : bool
        Divide sigma by the residual degrees of freedom, as statsmodels and vars do. Corrected bands do so anyway.
    n_resamples : int, optional
        Bootstrap pointwise bands at `confidence_level`. They are corrected for the bias of the coefficients and of
        the size of each shock, and `responses` is not, so with many series it may lie outside them.
    **bootstrap_options
        Those of `bootstrap`. The wild scheme hardly varies `sigma`, so its bands suit only unit shocks.
        `Signs` use `rng`, by default a fixed seed, and `n_jobs` without a bootstrap too.

    Returns
    -------
    ImpulseResponses

    Raises
    ------
    ValueError
        If the restrictions do not identify the shocks, or no shock obeys them.

    References
    ----------
    Kilian, L. (1998), Small-sample confidence intervals for impulse response functions. Review of Economics and
    Statistics 80, 218-230.

    Examples
    --------
    >>> import revar_fast as rv
    >>> responses = rv.irf(rv.fit(rv.load_macrodata(), 1, rank=3, envelope_dim=5), 8, n_resamples=199, rng=0)
    >>> responses.responses.shape, responses.lower.shape
    ((9, 9, 9), (9, 9, 9))
    """

    count = checks.integer(steps, "steps") + 1
    chosen = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "unit", "generalized"), bootstrap_options, shocks)
    chosen = chosen.sized(size, fit)
    summed: bool | tuple[int, ...]
    if isinstance(cumulative, numbers.Number | np.bool_ | None):
        summed = checks.flag(cumulative, "cumulative, unless a list of series,")
    else:
        summed = tuple(checks.positions(cumulative, fit.names, "cumulative"))
    shape = (count, fit.n_series, len(chosen.names))
    statistic = Responses(
        chosen, shape, summed, scale=_df_factor(fit, chosen, df_correction), df_correction=df_correction
    )
    responses = _at_the_fit(statistic, fit)
    identified = SetBounds(statistic).of_the_fit(fit, responses) if chosen.kind == "signs" else None
    axes, resampled = {"step": range(count), "response": fit.names, "shock": chosen.names}, None
    if plan := plan_for_shocks(fit, chosen, n_resamples, confidence_level, bootstrap_options):
        plan, statistic = corrected(plan, statistic)
        if identified is None:
            resampled = resample(plan, statistic, responses, axes, confidence_level)
        else:
            resampled = set_bands(plan, SetBounds(statistic), identified, axes, confidence_level)
    return ImpulseResponses(
        names=fit.names,
        shock=chosen.kind,
        bootstrap=resampled,
        responses=responses,
        long_run=np.linalg.solve(level_map(fit.beta), responses[0]) if fit.is_stable else None,
        cumulative=summed if isinstance(summed, bool) else tuple(fit.names[i] for i in summed),
        labels=chosen.names,
        identification=chosen.report,
        identified_set=identified,
    )


def fevd(
    fit: VARFit,
    steps: int = 10,
    *,
    shock: Any = "cholesky",
    shocks: Any = None,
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
    shock : {"cholesky", "generalized", "long_run"}, Instrument, Signs, ShortRun, or array (q, k)
        The columns of your own matrix are scaled to shocks of one standard deviation.
    normalize : bool
        Scale generalised shares to sum to 1, as Diebold and Yilmaz do. The other kinds do if there are q shocks.
    shocks, order, n_resamples, confidence_level, **bootstrap_options
        As in `irf`. Each replicate draws a truth of its own, as `bootstrap` describes for a fit with own lags.

    Returns
    -------
    VarianceShares

    Raises
    ------
    ValueError
        As in `irf`.

    References
    ----------
    Pesaran, H. H. and Shin, Y. (1998), Generalized impulse response analysis in linear multivariate models. Economics
    Letters 58, 17-29.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.fevd(rv.fit(rv.load_macrodata()), 4, shock="generalized").shares.shape
    (9, 4, 9)
    """

    steps = checks.integer(steps, "steps", 1)
    chosen = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "generalized"), bootstrap_options, shocks)
    check_separate(chosen, fit.sigma, uncorrelated=True)
    statistic = Shares(chosen, (fit.n_series, steps, len(chosen.names)), checks.flag(normalize, "normalize"))
    shares = _at_the_fit(statistic, fit)
    identified = SetBounds(statistic).of_the_fit(fit, shares) if chosen.kind == "signs" else None
    axes, resampled = {"response": fit.names, "step": range(1, steps + 1), "shock": chosen.names}, None
    if plan := plan_for_shocks(fit, chosen, n_resamples, confidence_level, bootstrap_options):
        if identified is None:
            plan = plan_for_shares(plan)
            interval = partial(share_interval, plan, statistic, shares, np.arange(1, steps + 1)[:, None])
            resampled = resample(plan, statistic, shares, axes, confidence_level, interval)
        else:
            resampled = set_bands(plan, SetBounds(statistic), identified, axes, confidence_level)
    return VarianceShares(
        names=fit.names,
        shock=chosen.kind,
        bootstrap=resampled,
        shares=shares,
        labels=chosen.names,
        identification=chosen.report,
        identified_set=identified,
    )
