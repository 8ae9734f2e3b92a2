"""Signs that a fit does not suit its series."""

from __future__ import annotations

import math

from .._kernels import bindings
from .._math.estimator import blas_guard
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


def describe_levels(fit: Estimates) -> str:
    """What to tell the user if a third or more of the series of a fit with own lags look like levels."""
    if not fit.own:
        return ""
    count = int((fit.coefs.sum(axis=0).diagonal() > NEAR_UNIT_ROOT).sum())
    if 3 * count < fit.n_series:
        return ""
    return f"{count} of the {fit.n_series} series are near a unit root, as series in levels are"
