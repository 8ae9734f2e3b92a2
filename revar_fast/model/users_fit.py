"""A fit from the user's estimator of beta."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._engine.functions import UserFunction
from .._engine.jobs.users_estimator import completed_record
from .._input.sample import Sample
from .._math.estimator import Status
from .._system.types import Array, Trend
from ..estimates.options import Member, Options
from .assembly import assemble
from .dimensions import Dimensions
from .var_fit import VARFit


def users_fit(result: Any, beta: Array, function: UserFunction, sample: Sample, trend: Trend) -> VARFit | None:
    """`result` is what the function returned for the sample, and `beta` its coefficients. None if they fail."""
    if isinstance(result, VARFit):
        return result
    q = len(beta)
    options, lags = Options(model="ols", trend=trend), beta.shape[1] // q
    rank, envelope_dim = options.dimensions(q, lags, None, None)
    dimensions = Dimensions(lags, (Member(0.0, rank, envelope_dim),), estimator=replace(function, shape=beta.shape))
    record = completed_record(dimensions.specs(options, sample)[0], beta, sample.y, sample.terms(trend))
    if record["status"] != Status.OK:
        return None
    return assemble(sample, options, dimensions, None, record.item(), None)
