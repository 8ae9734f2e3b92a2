"""Signs that a fit does not suit its series."""

from __future__ import annotations

import math

from .._kernels import bindings
from .._math.estimator import blas_guard
from .._math.selection.least_squares import least_squares
from .._math.wilks import largest_noise_gain
from .record import Estimates
from .regression import Regression

VERY_STRONG = 10  # a difference in BIC that stands for odds of about 150 to 1
NEAR_UNIT_ROOT = 0.85  # beyond it, bands for own responses fall short (docs/own-lags.md)


def describe_misfit(fit: Estimates) -> str:
    """What to tell the user if one own lag of each series would plainly lower BIC; otherwise nothing.

    One GLS step for those q coefficients gives a lower bound on their gain in likelihood.
    """
    q, options = fit.n_series, fit.options
    if fit.rank == q or not fit.lags or options.own_lags or options.is_penalised:
        return ""
    regression, nobs = Regression(fit), fit.nobs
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
    if fit.rank == q or not fit.lags or fit.options.own_lags or not fit.is_maximum_likelihood:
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
    """What to tell the user if a third or more of the series of a fit with own lags look like levels."""
    if not fit.own:
        return ""
    count = int((fit.coefs.sum(axis=0).diagonal() > NEAR_UNIT_ROOT).sum())
    if 3 * count < fit.n_series:
        return ""
    return f"{count} of the {fit.n_series} series are near a unit root, as series in levels are"


def describe_gap_shrinkage(fit: Estimates) -> str:
    if not fit.gap_shrinkage:
        return ""
    return (
        "with this many gaps the likelihood has no usable maximum, since the filled cells can be made to fit some "
        f"combination of the series exactly. So it was penalised: each missing cell's variance was raised by "
        f"{fit.gap_shrinkage:.2g} of that of its series' one-step error"
    )
