"""The fit of preset="analysis". docs/own-lags.md gives the reasons for each step."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._input import checks, diagnosis
from .._input.sample import Sample
from .._math import estimator, recursions
from .._math.estimator import Spec, packed_mask
from .._math.outliers import least_deviation, outlier_weights
from .._math.own_lag_prior import choose_prior
from .._math.rows import Weighting
from .._math.selection.lag_criteria import cube_root_lags
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.options import Member, Options, OwnLags, check_sample, check_size, persistent_series
from .assembly import estimate
from .dimensions import Dimensions
from .var_fit import VARFit

WEIGHT_PASSES = 2  # an outlier bends the first fit, but is still found by it


def analysis_lags(n_rows: int, n_series: int, lags: int | None) -> int:
    if lags is None:
        return cube_root_lags(n_rows, n_series)
    return checks.integer(lags, "lags, with this preset,", 1)


def _smallest_spec(layout: Sample, options: Options, lags: int) -> Spec:
    return options.member_spec(layout, lags, Member(1.0, 0, 0), OwnLags(lags, lags))


def check_analysis_rows(layout: Sample, options: Options, lags: int, n_rows: int, what: str) -> None:
    check_size(_smallest_spec(layout, options, lags), n_rows, what)


def _short_autoregressions(sample: Sample, options: Options, lags: int) -> tuple[Any, Array]:
    """Their record, and their residuals, which are NaN in a missing cell."""
    # The rank is 0, so the ridge only lifts a limit.
    spec = options.spec(sample, lags, shrinkage=1.0)._replace(own_lags=True, zeros=b"")
    if sample.gaps is None:
        y, record = sample.y, estimator.estimate_or_refuse(spec, sample.moments(spec, options.trend), sample.nobs(lags))
    else:
        data = sample.incomplete(options.trend)
        record = data.estimate([spec], sample.nobs(lags), is_rough=True).record
        y = data.given(record["beta"], record["sigma"], data.drift(record)).mean
    estimates = record["beta"], record["intercept"], record["term_coefs"]
    resid = recursions.residuals(*estimates, y, sample.terms(options.trend))
    return record, np.where(np.isnan(sample.y[lags:]), np.nan, resid)


def _with_outliers_weighted(sample: Sample, options: Options, lags: int) -> tuple[Sample, Any]:
    """Outliers are sought in the errors of short autoregressions, so that series in levels can have them too.

    Also the record of those autoregressions.
    """
    given, order = sample.given_weighting, min(lags, 2)
    known = given.at(order)[order:]
    roots, least = np.sqrt(known)[:, None], least_deviation(sample.y)
    first, exog = int(options.trend == "ct"), sample.exog[:, : sample.exog.shape[1] - max(sample.season - 1, 0)]
    weighted = sample
    for _ in range(WEIGHT_PASSES):
        record, resid = _short_autoregressions(weighted, options, order)
        by_exog = exog[order:] @ record["term_coefs"][:, first : first + exog.shape[1]].T
        as_lags = (resid + by_exog) * roots if exog.size else None
        weights = outlier_weights(resid * roots, known > 0, lags, least, as_lags)
        if weights.min() == 1:
            return sample, record
        weighted = replace(sample, weighting=Weighting(given.weights * np.r_[np.ones(order), weights], given.excluded))
    return weighted, record


def _full_rank_spec(sample: Sample, options: Options, lags: int, pilot: Any) -> tuple[Spec, Any]:
    """Under the likeliest prior. With gaps, also a guess at its estimates.

    The pilot fills them without any shared part, so the prior is chosen again under its own first estimates.
    """
    sizes, nobs = options.spec(sample, lags)._replace(in_levels=sample.in_levels), sample.nobs(lags)
    if sample.gaps is None:
        return choose_prior(sizes, sample.moments(sizes, options.trend), nobs).spec, None
    data = sample.incomplete(options.trend)
    first = choose_prior(sizes, data.moments(sizes, pilot), nobs).spec
    found = data.estimate([first], nobs, pilot, is_rough=True)
    return choose_prior(sizes, found.moments, nobs).spec, found.record


def fit_analysis_preset(sample: Sample, options: Options, lags: int | None) -> VARFit:
    """The mean of two shrunken fits with own lags: a REVAR for the strong directions, and one of full rank."""
    q = len(sample.names)
    lags = analysis_lags(sample.n_observed(0), q, lags)
    check_sample(_smallest_spec(sample, options, lags), sample)
    with single_threaded_blas(), diagnosis.explained(sample, options.trend):
        sample = replace(sample, in_levels=packed_mask(persistent_series(sample, options)))
        sample, pilot = _with_outliers_weighted(sample, options, lags)
        full, guess = _full_rank_spec(sample, options, lags, pilot)
        rank = math.ceil(math.sqrt(q / 2))
        members = Member(full.shrinkage, rank, min(2 * rank, q)), Member(full.shrinkage, q, q)
        return estimate(sample, options, Dimensions(lags, members, own=OwnLags.of(full), guess=guess))
