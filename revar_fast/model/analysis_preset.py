"""The fit of preset="analysis". docs/own-lags.md gives the reasons for each step."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._input import checks, diagnosis
from .._input.sample import Sample
from .._math import estimator, recursions
from .._math.outliers import outlier_weights
from .._math.own_lag_prior import choose_prior
from .._math.rows import Weighting
from .._math.selection.lag_criteria import cube_root_lags
from .._system.blas import single_threaded_blas
from ..estimates.options import Member, Options, OwnLags, check_size
from .assembly import estimate
from .dimensions import Dimensions
from .var_fit import VARFit

WEIGHT_PASSES = 2  # an outlier bends the first fit, but is still found by it


def analysis_lags(n_rows: int, n_series: int, lags: int | None) -> int:
    if lags is None:
        return cube_root_lags(n_rows, n_series)
    return checks.integer(lags, "lags, with this preset,", 1)


def check_analysis_rows(layout: Sample, options: Options, lags: int, n_rows: int, what: str) -> None:
    check_size(options.member_spec(layout, lags, Member(1.0, 0, 0), OwnLags(lags, lags)), n_rows, what)


def _with_outliers_weighted(sample: Sample, options: Options, lags: int) -> Sample:
    """Outliers are sought in the errors of short autoregressions, so that series in levels can have them too."""
    given, order = sample.given_weighting, min(lags, 2)
    known = given.at(order)[order:]
    spec = options.spec(sample, order, shrinkage=1.0)._replace(own_lags=True)  # rank 0, so the ridge only lifts a limit
    weighted = sample
    for _ in range(WEIGHT_PASSES):
        record = estimator.estimate_or_refuse(spec, weighted.moments(spec, options.trend), sample.nobs(order))
        estimates = record["beta"], record["intercept"], record["term_coefs"]
        resid = recursions.residuals(*estimates, sample.y, sample.terms(options.trend))
        weights = outlier_weights(resid * np.sqrt(known)[:, None], known > 0, lags)
        if weights.min() == 1:
            return sample
        weighted = replace(sample, weighting=Weighting(given.weights * np.r_[np.ones(order), weights], given.excluded))
    return weighted


def fit_analysis_preset(sample: Sample, options: Options, lags: int | None) -> VARFit:
    """The mean of two shrunken fits with own lags: a REVAR for the strong directions, and one of full rank."""
    q = len(sample.names)
    lags = analysis_lags(sample.nobs(0), q, lags)
    check_analysis_rows(sample, options, lags, sample.nobs(lags) + lags, "y")
    with single_threaded_blas(), diagnosis.explained(sample, options.trend):
        sample = _with_outliers_weighted(sample, options, lags)
        sizes = options.spec(sample, lags)
        full = choose_prior(sizes, sample.moments(sizes, options.trend), sample.nobs(lags)).spec
        rank = math.ceil(math.sqrt(q / 2))
        members = Member(full.shrinkage, rank, min(2 * rank, q)), Member(full.shrinkage, q, q)
        own = OwnLags(lags, lags, full.own_shrinkage, full.own_decay, full.error_shrinkage)
        return estimate(sample, options, Dimensions(lags, members, own=own))
