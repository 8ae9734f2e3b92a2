"""Signs that a fit does not suit its series."""

from __future__ import annotations

import math

import numpy as np

from .._kernels import bindings
from .._math.estimator import blas_guard
from .._math.persistence import NEAR_UNIT_ROOT
from .._math.selection.least_squares import least_squares
from .._math.wilks import largest_noise_gain
from .._system.threads import is_worker
from .._system.types import Array
from .kinds import AnalysisPreset, JointOwnLags, Ridge, kind_of
from .record import Estimates
from .regression import Regression

VERY_STRONG = 10  # a difference in BIC that stands for odds of about 150 to 1


def describe_misfit(fit: Estimates) -> str:
    """What to tell the user if one own lag of each series would plainly lower BIC; otherwise nothing.

    One GLS step for those q coefficients gives a lower bound on their gain in likelihood.
    """
    q = fit.n_series
    if fit.rank == q or not (fit.lags and kind_of(fit).can_misfit):
        return ""
    regression = Regression(fit)
    nobs = fit.nobs
    spec = regression.spec
    with blas_guard(spec):
        gain = bindings.gain_from_own_lags(spec, regression.moments, fit.beta, fit.sigma)
    fall = nobs * gain - q * math.log(nobs)
    if not fall > VERY_STRONG:
        return ""
    return (
        f"these series follow their own past, which a model of rank {fit.rank} leaves out: own lags would lower BIC "
        f"by at least {fall:.0f}. Use preset='analysis', or own_lags='auto' for maximum likelihood"
    )


def describe_weakness(fit: Estimates) -> str:
    """What to tell the user if a reduced-rank fit cannot tell any predictable direction from noise."""
    q = fit.n_series
    if fit.rank == q or not (fit.lags and kind_of(fit).can_misfit):
        return ""
    if not fit.rank:
        was_chosen = fit.selection.chose_rank or fit.selection.chose_envelope
        return "the chosen rank of 0 leaves out any weak effects" if was_chosen else ""
    regression = Regression(fit)
    problem = least_squares(regression.spec, regression.moments, fit.nobs)
    if -math.log(problem.shares[-1]) > largest_noise_gain(q, q * fit.lags, problem.residual_df):
        return ""
    return "no combination of these series is more predictable than noise could be. Use model='ols', or more rows"


def mean_own_root(fit: Estimates) -> float:
    """The sum of a series' own coefficients, averaged over the series."""
    return float(fit.coefs.sum(axis=0).trace()) / fit.n_series


def describe_levels(fit: Estimates) -> str:
    """What to tell the user if a third or more of the series look like levels, and the fit does not take them so."""
    count = int(np.sum((fit.coefs.sum(axis=0).diagonal() > NEAR_UNIT_ROOT) & ~fit.sample.persistent))
    if 3 * count < fit.n_series:
        return ""
    return f"{count} of the {fit.n_series} series are near a unit root, as series in levels are"


def describe_persistence(fit: Estimates, consequence: str) -> str:
    """What to tell the user if an OLS fit is too persistent for its bias to be corrected.

    For q series with the root r, noise scatters the estimated roots over a disc of radius sqrt(q (1 - r^2) / T). A
    correction is cut short once that disc reaches the unit circle, which is from r = (T - q) / (T + q). OLS estimates
    r as about r (T - q) / T.
    """
    q = fit.n_series
    nobs = fit.nobs
    own = mean_own_root(fit)
    if own <= (nobs - q) ** 2 / (nobs * (nobs + q)):
        return ""
    return (
        f"these {q} series are very persistent for {nobs} rows (their own lags sum to {own:.2f} on average, and "
        f"truly to more), so {consequence}. Use preset='analysis'; bands also do better with scheme='posterior'"
    )


def describe_exogeneity(fit: Estimates, zeros: Array, impact: Array) -> str:
    """Zeros keep one block's lags from moving another, but only the identification keeps its shocks from doing so."""
    q = fit.n_series
    depends = ~zeros.reshape(q, -1, q).all(axis=1) | np.eye(q, dtype=bool)
    for _ in range(q.bit_length()):  # also through other series
        depends = depends @ depends.astype(float) > 0
    moves = np.abs(impact) > 1e-8 * np.sqrt(np.diag(fit.sigma))[:, None]
    if not len(pairs := np.argwhere(~depends & depends.T & moves)):
        return ""
    exogenous, other = (fit.names[place] for place in pairs[0])
    return (
        f"the zeros make {exogenous!r} exogenous to {other!r}, but that series' shock moves it on impact. Put the "
        "exogenous series first, in order= or in the restrictions"
    )


def describe_gap_shrinkage(fit: Estimates) -> str:
    if not fit.gap_shrinkage:
        return ""
    return (
        "with this many gaps the likelihood has no usable maximum, since the filled cells can be made to fit some "
        f"combination of the series exactly. So it was penalised: each missing cell's variance was raised by "
        f"{fit.gap_shrinkage:.2g} of that of its series' one-step error"
    )


def advice_for_levels(fit: Estimates) -> str:
    if isinstance(kind_of(fit), AnalysisPreset):
        return "Name any series in levels in persistent="
    return "For series in levels, use preset='analysis'"


def doubt_about_bootstrap(fit: Estimates) -> str:
    """Replicates that are drawn from the fit cannot show what the fit itself gets wrong."""
    kind = kind_of(fit)
    if kind.has_tests:
        cause = "" if is_worker() else describe_misfit(fit) or describe_weakness(fit)
        return cause and f"these intervals may cover far less than their level, because {cause}"
    if fit.rank == fit.n_series and not isinstance(kind, Ridge):
        return ""
    return (
        "shrinkage, and own_lags=True with reduced rank, bias the coefficients by more than a bootstrap can undo, "
        "so these intervals may cover far less than their level. For inference, use preset='analysis'"
    )


def doubt_about_persistence(fit: Estimates, consequence: str) -> str:
    kind = kind_of(fit)
    if isinstance(kind, JointOwnLags | AnalysisPreset) and describe_levels(fit):
        return f"{describe_levels(fit)}, so {consequence}. {advice_for_levels(fit)}"
    return describe_persistence(fit, consequence) if kind.n_free_lags else ""


def doubt_about_shocks(fit: Estimates, impact: Array | None) -> str:
    """`impact` has a structural shock for each series, if the identification gives that."""
    kind = kind_of(fit)
    if not kind.is_linear:
        return (
            "preset='forecast' shrinks the effects of one series on another too far to show what a shock does, and "
            "can give them the wrong sign. Use preset='analysis'"
        )
    if impact is None or not kind.fixed.any():
        return ""
    return describe_exogeneity(fit, kind.fixed, impact)
