"""The replicates of a bootstrap as fits, for the user's functions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from .._engine.jobs.bootstrap import Replicates
from ..estimates.options import Member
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
