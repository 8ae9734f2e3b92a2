"""The OLS fit in which the restrictions on another fit are tested."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._input.sample import Sample
from .._math.arrays import lag_matrix
from .._math.priors import on_diagonal
from .._math.rows import Weighting
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.options import Member, Options
from .assembly import estimate, unrestricted
from .dimensions import Dimensions
from .var_fit import VARFit


def later_own_lags(fit: VARFit, lags: int, equations: Sequence[int]) -> Array:
    """(q p, equations): the own coefficients of those series beyond the first `lags`."""
    assert fit.own_coefs is not None
    own = np.zeros(fit.beta.shape)
    own[:, : fit.own_coefs.size] = on_diagonal(fit.own_coefs.T)
    own[:, : fit.n_series * lags] = 0
    return own[list(equations)].T


def nesting_ols(fit: VARFit, equations: Sequence[int], least_lags: int = 1) -> VARFit:
    """On the same rows. Tests in it hold whether or not the fit's restrictions and prior do.

    With own lags, OLS can seldom afford the whole order. It then gets the shared lags of a maximum-likelihood fit, or
    as many as use half the spare rows. For each tested equation it also gets one more regressor: what that series'
    later own lags add to its fitted value.
    """
    q, sample = fit.n_series, fit.sample
    lags = max(kind_of(fit).tested_lags(len(equations)), least_lags)
    if lags >= fit.lags:
        return unrestricted(fit)

    start, equations = fit.lags - lags, list(equations if lags < fit.own_order else ())
    later = np.pad(lag_matrix(sample.y, fit.lags) @ later_own_lags(fit, lags, equations), [(lags, 0), (0, 0)])
    names = (*sample.exog_names, *(f"later lags of {fit.names[i]}" for i in equations))
    weights = fit.weights
    weighting = None if weights is None else Weighting(weights[start:], np.zeros(len(later), dtype=np.int8))
    shorter = Sample(sample.y[start:], fit.names, None, np.hstack([sample.exog[start:], later]), names, weighting)
    return estimate(shorter, Options(model="ols", trend=fit.trend), Dimensions(lags, (Member(0.0, q, q),)))


def describe_ols(ols: VARFit, fit: VARFit) -> str:
    if ols.lags == fit.lags:
        return "the OLS fit"
    return f"the OLS fit of {ols.lags} {'lag' if ols.lags == 1 else 'lags'}, given the later own lags"
