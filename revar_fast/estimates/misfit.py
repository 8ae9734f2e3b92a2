"""Signs that a fit does not suit its series."""

from __future__ import annotations

import math

import numpy as np

from .._kernels import bindings
from .._math import estimator
from .._math.estimator import blas_guard
from .._math.persistence import NEAR_UNIT_ROOT
from .._math.selection.least_squares import least_squares
from .._math.wilks import largest_noise_gain
from .._system.types import Array
from .kinds import AnalysisPreset, Ridge, UsersEstimator, kind_of
from .record import Estimates
from .regression import Regression

VERY_STRONG = 10  # a difference in BIC that stands for odds of about 150 to 1


def _fall_in_bic(fit: Estimates) -> float:
    """By one own lag for each series, at the least. One GLS step for those q coefficients gives that bound."""
    q = fit.n_series
    if fit.rank == q or not (fit.lags and kind_of(fit).can_misfit):
        return 0.0
    regression = Regression(fit)
    with blas_guard(regression.spec):
        gain = bindings.gain_from_own_lags(regression.spec, regression.moments, fit.beta, fit.sigma)
    return fit.nobs * gain - q * math.log(fit.nobs)


def follows_own_past(fit: Estimates) -> bool:
    """Whether the series plainly have own lags that the fit's rank leaves out."""
    return _fall_in_bic(fit) > VERY_STRONG


def loses_to_own_lags_alone(fit: Estimates) -> bool:
    """Whether one own lag for each series, and no other, has a far lower BIC. A high rank can imitate such lags."""
    if not fit.rank:
        return False
    q, regression = fit.n_series, Regression(fit)
    spec = regression.spec._replace(rank=0, envelope_dim=0)
    with blas_guard(spec):
        alone = estimator.estimate([spec], regression.moments, fit.nobs)
        gain = bindings.gain_from_own_lags(spec, regression.moments, alone["beta"], alone["sigma"])
    loss = np.linalg.slogdet(alone["sigma"])[1] - gain - np.linalg.slogdet(fit.sigma)[1]
    n_saved = fit.rank * (q * fit.lags + fit.envelope_dim - fit.rank) - q
    return n_saved * math.log(fit.nobs) - fit.nobs * loss > VERY_STRONG


def describe_misfit(fit: Estimates) -> str:
    fall = _fall_in_bic(fit)
    if not fall > VERY_STRONG:
        return ""
    return (
        f"these series follow their own past, which a model of rank {fit.rank} leaves out: own lags would lower BIC "
        f"by at least {fall:.0f}. Use preset='analysis', or own_lags='auto' for maximum likelihood"
    )


def is_weak(fit: Estimates) -> bool:
    """Whether a reduced-rank fit cannot tell any predictable direction from noise."""
    q = fit.n_series
    if fit.rank == q or not (fit.lags and kind_of(fit).can_misfit):
        return False
    if not fit.rank:
        return fit.selection.chose_rank or fit.selection.chose_envelope
    regression = Regression(fit)
    problem = least_squares(regression.spec, regression.moments, fit.nobs)
    return -math.log(problem.shares[-1]) <= largest_noise_gain(q, q * fit.lags, problem.residual_df)


def mean_own_root(fit: Estimates) -> float:
    """The sum of a series' own coefficients, averaged over the series."""
    return float(fit.coefs.sum(axis=0).trace()) / fit.n_series


def describe_levels(fit: Estimates) -> str:
    """What to tell the user if a third or more of the series look like levels, and the fit does not take them so."""
    count = int(np.sum((fit.coefs.sum(axis=0).diagonal() > NEAR_UNIT_ROOT) & ~fit.sample.persistent))
    if 3 * count < fit.n_series:
        return ""
    return f"{count} of the {fit.n_series} series are near a unit root, as series in levels are"


def is_too_persistent(fit: Estimates) -> bool:
    """For the bias of an OLS fit to be corrected by its own replicates.

    For q series with the root r, noise scatters the estimated roots over a disc of radius sqrt(q (1 - r^2) / T). A
    correction is cut short once that disc reaches the unit circle, which is from r = (T - q) / (T + q). OLS estimates
    r as about r (T - q) / T.
    """
    q, nobs = fit.n_series, fit.nobs
    return bool(kind_of(fit).n_free_lags) and mean_own_root(fit) > (nobs - q) ** 2 / (nobs * (nobs + q))


def _dependence(fit: Estimates) -> Array:
    """(q, q): true where the zeros let one series' lags reach another, also through further series."""
    q = fit.n_series
    depends = ~kind_of(fit).fixed.reshape(q, -1, q).all(axis=1) | np.eye(q, dtype=bool)
    for _ in range(q.bit_length()):
        depends = depends @ depends.astype(float) > 0
    return depends


def default_order(fit: Estimates) -> list[int]:
    """That of the columns, except that a series comes before any to which the zeros make it exogenous."""
    left = list(range(fit.n_series))
    if fit.zeros is None:
        return left
    depends = _dependence(fit)
    follows, order = depends & ~depends.T, []
    while left:
        order.append(next(i for i in left if not follows[i, left].any()))
        left.remove(order[-1])
    return order


def describe_exogeneity(fit: Estimates, impact: Array) -> str:
    """Zeros keep one block's lags from moving another, but only the identification keeps its shocks from doing so."""
    depends = _dependence(fit)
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


def why_blind_to_its_errors(fit: Estimates) -> str:
    """Why replicates that are drawn from the fit would not show what it gets wrong, if that is so."""
    kind = kind_of(fit)
    if not kind.is_maximum_likelihood and (fit.rank < fit.n_series or isinstance(kind, Ridge)):
        return "it is biased on purpose"
    if isinstance(kind, UsersEstimator) and not kind.has_orthogonal_residuals:
        return "it is not least squares, and may be biased"
    if follows_own_past(fit):
        return "its rank leaves out the series' own lags"
    if is_weak(fit):
        return "its effects are too weak to tell from noise"
    if is_too_persistent(fit):
        return "its series are very persistent for so few rows"
    return ""
