"""Impulse responses and forecast error variance shares."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._input import checks, seasons
from .._math import recursions
from .._system.limits import check_memory
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.regression import Regression
from ..model.truth import Truth, fit_or_truth
from ..model.var_fit import VARFit
from ..resampling.procedure import Target, resample
from ..resampling.rules import percentile
from ..resampling.samplers import Purpose
from .bands import Responses, corrected, plan_for_shocks, response_bands
from .identification.instrument import Instrument
from .net_shares import net_shares, wants_net_shares
from .original_units import in_levels
from .results import ImpulseResponses, VarianceShares
from .sets import SetBounds, of_the_set, under_signs
from .shares import Shares, share_interval
from .shocks import ORTHOGONAL, Shocks, check_separate


def _checked(fit: VARFit | Truth, shock: Any, **needs_data: Any) -> VARFit:
    return fit_or_truth(fit, needs_data | {"an instrument": isinstance(shock, Instrument)})


def _at_the_fit(statistic: Responses | Shares, fit: VARFit) -> Array:
    check_memory(32.0 * math.prod(statistic.shape), "the responses", "Ask for fewer steps")
    with np.errstate(over="ignore", invalid="ignore"):
        values = statistic.at(vars(fit))
    recursions.check_overflow(values, "responses")
    return values


def _df_factors(fit: VARFit, shocks: Shocks, df_correction: bool | None) -> Array | float:
    if df_correction is None:
        return shocks.size_factors(fit)
    if not checks.flag(df_correction, "df_correction"):
        return 1.0
    if not shocks.is_in_deviations or not kind_of(fit).is_maximum_likelihood:
        raise ValueError("df_correction applies to shocks of one standard deviation, in a maximum-likelihood fit")
    n_coefficients = Regression(fit).degrees_used - (fit.trend == "n")
    return math.sqrt(fit.nobs / (fit.nobs - n_coefficients))


def irf(
    fit: VARFit | Truth,
    steps: int = 10,
    *,
    shock: Any = "cholesky",
    shocks: Any = None,
    order: Any = None,
    size: float | Mapping[Any, float] | None = None,
    cumulative: Any = False,
    levels: Any = None,
    df_correction: bool | None = None,
    n_resamples: int | None = None,
    confidence_level: float | Sequence[float] = 0.95,
    **bootstrap_options: Any,
) -> ImpulseResponses:
    """Impulse responses, from the fit's `beta` and `sigma`.

    Parameters
    ----------
    fit : VARFit or Process
    steps : int
    shock : {"cholesky", "unit", "generalized", "long_run"}, Instrument, Signs, ShortRun, array (q, k) or function
        "cholesky": orthogonal shocks of one standard deviation, none of which moves an earlier series on impact.
        "unit": one unit added to one error. "generalized": Pesaran and Shin's, which need no order.
        "long_run": Blanchard and Quah's, none of which has a summed effect on an earlier series.
        An array or a data frame is your own impact matrix, which bands hold fixed. A function maps a fit to such a
        matrix, and bands call it again for each draw, so it should fix the sign of each column.
    shocks : name or position, or a list of them, optional
        Compute only these.
    order : list of names or positions, optional
        For "cholesky" and "long_run": the first series, or all of them. The others follow in the order of the columns,
        with any exogenous block first.
    size : float or {series: float}, optional
        Each shock's impact on its own series, or on the named one. `Signs` need a series, and for a matrix a number
        is a factor.
    cumulative : bool or list of series
        Sum the responses of all series over the steps, or of these.
    levels : DataFrame or {series: code}, optional
        Give the responses of the original series: the table of ``read_fred(path, transform=False)``, or each series'
        FRED code. Differences are summed once or twice. A series in logarithms responds in percent, which is 100 times
        the change in its logarithm, and so does one of code 7, whose growth rate is taken for such a change. The others
        respond in their own units. Each replicate is put in levels before the bands are formed. `size` and `Signs`
        still refer to the fitted series. A fit of ``read_fred(path, transform="levels")`` needs none of this.
    df_correction : bool, optional
        By default each shock gets back the degrees of freedom that it lost: to the coefficients, and to the shocks
        before it in the order. True restores only the first, as statsmodels and vars do. False uses `sigma` as it is.
    n_resamples : int, optional
        Bootstrap pointwise bands at `confidence_level`. They are corrected for the bias of the coefficients.
        The analysis preset draws them from its posterior, and refits nothing.
    confidence_level : float or list of float
        Several come from one run. `lower` and `upper` are then the widest, and ``band(level)`` gives each.
    **bootstrap_options
        Those of `bootstrap`. The wild scheme hardly varies `sigma`, so it is only for unit shocks.
        `Signs` use `rng`, by default a fixed seed, and `n_jobs` without a bootstrap too.

    Returns
    -------
    ImpulseResponses

    Raises
    ------
    ValueError
        If the restrictions do not identify the shocks, or no shock obeys them. For the forecast preset, and for
        "long_run" among series in levels.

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

    fit = _checked(fit, shock, n_resamples=n_resamples, df_correction=df_correction, levels=hasattr(levels, "index"))
    count = checks.integer(steps, "steps") + 1
    chosen = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "unit", "generalized"), bootstrap_options, shocks)
    chosen = chosen.sized(size, fit)
    summed: bool | tuple[int, ...]
    if isinstance(cumulative, numbers.Number | np.bool_ | None):
        summed = checks.flag(cumulative, "cumulative, unless a list of series,")
    else:
        summed = tuple(checks.positions(cumulative, fit.names, "cumulative"))
    if summed and levels is not None:
        raise ValueError("levels already sums the series that were differenced; leave cumulative out")
    original = None if levels is None else in_levels(levels, fit)
    in_percent = None if summed else fit.sample.in_percent
    shape = (count, fit.n_series, len(chosen.names))
    statistic = Responses(chosen, shape, original or summed, scale=_df_factors(fit, chosen, df_correction))
    responses = _at_the_fit(statistic, fit)
    responses, identified = under_signs(statistic, fit, responses)
    if identified is not None and chosen.anchors and n_resamples:
        raise ValueError(
            "the signs allow shocks that hardly move that series, so at a given size no band holds their whole set. "
            "Leave size out, or use Signs(..., prior='uniform')"
        )
    plan = plan_for_shocks(fit, chosen, n_resamples, confidence_level, bootstrap_options)
    resampled = None
    if plan:
        plan, statistic = corrected(plan, statistic)
        axes = {"step": range(count), "response": fit.names, "shock": chosen.names}
        asked = {"statistic": "irf", "steps": steps, "shock": shock, "shocks": chosen.names, "order": chosen.order}
        asked |= {"size": size, "cumulative": summed, "levels": levels, "df_correction": df_correction}
        target = Target(statistic, responses, axes, asked)
        if identified is None:
            resampled = response_bands(plan, target, statistic, confidence_level)
        else:
            resampled = resample(plan, of_the_set(target, SetBounds(statistic), identified), confidence_level)
    return ImpulseResponses(
        names=fit.names,
        shock=chosen.kind,
        bootstrap=resampled,
        responses=responses,
        _model=None if original else (fit.beta, fit.sigma),
        cumulative=summed if isinstance(summed, bool) else tuple(fit.names[i] for i in summed),
        in_percent=in_percent if original is None else original.in_percent,
        labels=chosen.names,
        identification=chosen.report,
        identified_set=identified,
        period=seasons.period_name(fit.sample.index),
        _how=chosen.describe(fit.names),
    )


def fevd(
    fit: VARFit | Truth,
    steps: int = 10,
    *,
    shock: Any = "cholesky",
    shocks: Any = None,
    order: Any = None,
    normalize: bool = True,
    n_resamples: int | None = None,
    confidence_level: float | Sequence[float] = 0.95,
    **bootstrap_options: Any,
) -> VarianceShares:
    """The forecast error variance decomposition, 1 to `steps` steps ahead.

    Noise in the estimates gives every shock a share. The shares are net of that, unless ``bias_correction=False`` asks
    for the textbook's. Those of `Signs` are left as they are.

    Parameters
    ----------
    fit : VARFit or Process
    steps : int
    shock : {"cholesky", "generalized", "long_run"}, Instrument, Signs, ShortRun, array (q, k) or function
        The columns of your own matrix are scaled to shocks of one standard deviation.
    normalize : bool
        Scale generalised shares to sum to 1, as Diebold and Yilmaz do. The other kinds do if there are q shocks.
    shocks, order, n_resamples, confidence_level, **bootstrap_options
        As in `irf`. Each replicate draws a truth of its own, as `bootstrap` describes.

    Returns
    -------
    VarianceShares

    Raises
    ------
    ValueError
        As in `irf`, and if noise gives too much of the variances to take out.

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

    fit = _checked(fit, shock, n_resamples=n_resamples)
    steps = checks.integer(steps, "steps", 1)
    chosen = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "generalized"), bootstrap_options, shocks)
    check_separate(chosen, fit.sigma, uncorrelated=True)
    statistic = Shares(chosen, (fit.n_series, steps, len(chosen.names)), checks.flag(normalize, "normalize"))
    shares = plug_in = _at_the_fit(statistic, fit)
    is_net = wants_net_shares(fit, bootstrap_options, n_resamples) and chosen.kind != "signs"
    if is_net:
        shares = net_shares(fit, statistic)
    shares, identified = under_signs(statistic, fit, shares)
    purpose: Purpose = "responses" if chosen.kind == "signs" else "shares"
    plan = plan_for_shocks(fit, chosen, n_resamples, confidence_level, bootstrap_options, purpose)
    resampled = None
    if plan:
        axes = {"response": fit.names, "step": range(1, steps + 1), "shock": chosen.names}
        asked = {"statistic": "fevd", "steps": steps, "shock": shock, "shocks": chosen.names, "order": chosen.order}
        interval = partial(
            share_interval, plan, plug_in=plug_in, at_the_truth=statistic.at, steps=np.arange(1, steps + 1)[:, None]
        )
        target = Target(statistic, shares, axes, asked | {"normalize": normalize}, interval)
        if identified is not None:
            target = of_the_set(target, SetBounds(statistic), identified)
        elif chosen.kind == "signs":
            target = replace(target, interval=percentile)
        resampled = resample(plan, target, confidence_level)
    return VarianceShares(
        names=fit.names,
        shock=chosen.kind,
        bootstrap=resampled,
        shares=shares,
        bias_correction=is_net,
        labels=chosen.names,
        identification=chosen.report,
        identified_set=identified,
        period=seasons.period_name(fit.sample.index),
        _how=chosen.describe(fit.names),
    )
