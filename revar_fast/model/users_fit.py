"""A fit from the user's estimator of beta."""

from __future__ import annotations

from dataclasses import replace

from .._engine.functions import UserFunction
from .._engine.jobs.users_estimator import as_beta, completed_record
from .._input.alignment import refuse_another_order
from .._input.sample import Sample
from .._math.estimator import Status
from .._system.types import Array, Trend
from ..estimates.options import Member, Options
from .assembly import assemble
from .dimensions import Dimensions
from .var_fit import VARFit


def users_fit(function: UserFunction, sample: Sample, trend: Trend, number: int) -> tuple[Array, VARFit | None]:
    """The function's beta in this replicate, and its fit; None if that beta leaves no usable residuals."""
    q = len(sample.names)
    result = function.call(sample.y.copy(), number)
    beta = as_beta(result, function, q, number)
    refuse_another_order(result, sample.names, f"the beta of {function.label}")
    if isinstance(result, VARFit):
        return beta, result
    options, lags = Options(model="ols", trend=trend), beta.shape[1] // q
    rank, envelope_dim = options.dimensions(q, lags, None, None)
    dimensions = Dimensions(lags, (Member(0.0, rank, envelope_dim),), estimator=replace(function, shape=beta.shape))
    record = completed_record(dimensions.specs(options, sample)[0], beta, sample.y, sample.terms(trend))
    if record["status"] != Status.OK:
        return beta, None
    return beta, assemble(sample, options, dimensions, None, record.item(), None)
