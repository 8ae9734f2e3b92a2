"""A fit's model, estimated again on other rows or with other weights."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from .._input import diagnosis
from .._input.sample import Sample
from .._math import estimator
from .._math.estimator import Refusal, Status
from .._math.level_pull import estimated_beside
from .record import Fit
from .regression import Regression


def estimated_on(fit: Fit, sample: Sample) -> Fit:
    """With the same dimensions and prior, on a complete sample. Only the estimates change, so it serves only tests."""
    specs = [spec._replace(gap_shrinkage=0.0) for spec in Regression(fit).specs]
    moments = sample.with_series(sample.without_excluded).moments(specs[0], fit.trend)
    solve = partial(estimator.estimate, specs, nobs=sample.nobs(fit.lags), start=fit.init)
    record = estimated_beside(fit.pull, solve, moments, specs[0].n_terms)
    if record["status"] != Status.OK:
        raise diagnosis.explain(Refusal(record["status"], specs[0], moments), sample, fit.trend)
    estimates = {name: record[name] for name in (*estimator.AVERAGED, "scale") if name in record.dtype.names}
    frame = record["frame"] if len(specs) == 1 else fit.frame
    return replace(
        fit, **estimates, frame=frame, sample=sample, is_stable=None, gap_shrinkage=0.0, _known_moments=moments
    )
