"""The replicates of a bootstrap as fits, for the user's functions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._engine.functions import UserFunction
from .._engine.jobs.bootstrap import Replicates
from ..estimates.kinds import kind_of
from ..estimates.options import Member
from ..estimates.regression import Regression
from .assembly import Stack
from .dimensions import Dimensions
from .var_fit import VARFit


def fits_of(replicates: Replicates, fit: VARFit) -> Iterator[tuple[int, VARFit]]:
    """With their numbers."""
    series, dimensions = replicates.series, replicates.dimensions
    stack = Stack(fit.options, Dimensions.of(fit), fit.init, replicates.records, replicates.moments)
    for i, number in enumerate(replicates.numbers.tolist()):
        choice = None if dimensions is None else Dimensions(fit.lags, (Member(0.0, *dimensions[i].tolist()),))
        sample = fit.sample if series is None else fit.sample.with_series(series[i])
        if replicates.weights is not None and replicates.weights.ndim > 1:
            sample = replace(sample, weighting=sample.given_weighting._replace(weights=replicates.weights[i]))
        one = stack.fit(i, sample, choice)
        yield number, replace(one, is_stable=None, _is_exact=True) if replicates.are_exact else one


def reads_the_data(function: UserFunction, fit: VARFit, scheme: str | None) -> bool:
    """Whether that scheme would draw, and the function changes when only the sample does, as its residuals do.

    Draws from a posterior all have the fit's own sample, so such a function needs replicates that are refitted.
    """
    is_drawn = scheme == "posterior" or (scheme is None and kind_of(fit).is_preset)
    if not (is_drawn and kind_of(fit).is_linear):
        return False
    y = fit.sample.y
    noise = np.random.default_rng(0).standard_normal(y.shape) * np.sqrt(np.diag(fit.sigma)) / 10
    samples = fit.sample, replace(fit.sample, y=y + noise)
    moments = Regression(fit).moments
    fits = (replace(fit, sample=sample, _known_moments=moments, _is_exact=True) for sample in samples)
    first, second = (function(one, -1) for one in fits)
    return not np.array_equal(first, second, equal_nan=True)
