"""The fit of preset="analysis". docs/own-lags.md gives the reasons for each step."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input import checks, diagnosis
from .._input.sample import Sample
from .._input.weights import EQUAL
from .._math import estimator, recursions
from .._math.envelope_evidence import revar_alone, usual_rank
from .._math.estimator import Spec, packed_mask
from .._math.level_pull import Pull, learn_pull
from .._math.outliers import least_deviation, outlier_weights
from .._math.own_lag_prior import Prior, choose_prior, of_some_series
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
        if options.weights == EQUAL:
            return sample, record
        by_exog = exog[order:] @ record["term_coefs"][:, first : first + exog.shape[1]].T
        as_lags = (resid + by_exog) * roots if exog.size else None
        weights = outlier_weights(resid * roots, known > 0, lags, least, as_lags)
        if weights.min() == 1:
            return sample, record
        weighted = replace(sample, weighting=Weighting(given.weights * np.r_[np.ones(order), weights], given.excluded))
    return weighted, record


def _likeliest_prior(sample: Sample, options: Options, lags: int, pilot: Any) -> tuple[Prior, Array, Any]:
    """With the moments that it was chosen for, and for a sample with gaps a guess at the estimates.

    The pilot fills them without any shared part, so the prior is chosen again under its own first estimates.
    """
    sizes, nobs = options.spec(sample, lags)._replace(in_levels=sample.in_levels), sample.nobs(lags)
    if sample.gaps is None:
        moments, guess = sample.moments(sizes, options.trend), None
    else:
        data = sample.incomplete(options.trend)
        first = choose_prior(sizes, data.moments(sizes, pilot), nobs, options.prior_scale).spec
        found = data.estimate([first], nobs, pilot, is_rough=True)
        moments, guess = found.moments, found.record
    return choose_prior(sizes, moments, nobs, options.prior_scale), moments, guess


def _pull_of(sample: Sample, options: Options, prior: Prior, moments: Array) -> Pull | None:
    """An exogenous block follows only its own levels."""
    if not sample.in_levels:
        return None
    spec = prior.spec._replace(zeros=options.zeros)
    nobs, trust = sample.n_observed(spec.lags), sample.trust(options.trend, spec.lags)
    law = learn_pull(prior, nobs, trust)
    assert law is not None
    pull = law.for_a_fit(prior.scale)
    block = np.flatnonzero(spec.fixed.any(axis=1))
    if block.size:
        prior = choose_prior(*of_some_series(spec, moments, block), nobs, options.prior_scale)
        law = learn_pull(prior, nobs, trust[block])
        pull.coefs[block] = pull.chances[block] = 0
        if law is not None:
            pull.coefs[np.ix_(block, block)], pull.chances[block] = law.for_a_fit(prior.scale)
    return pull


def _dimensions(sample: Sample, options: Options, prior: Prior, moments: Array) -> Dimensions:
    """A REVAR for the strong directions and a fit of full rank, unless the evidence is all for the first."""
    full, q = prior.spec, len(sample.names)
    alone = None if options.zeros else revar_alone(prior, sample.n_observed(full.lags))
    if alone is not None:
        member = Member(alone.spec.shrinkage, alone.spec.rank, alone.spec.envelope_dim)
        return Dimensions(full.lags, (member,), start=alone.start, own=OwnLags.of(alone.spec))
    rank = usual_rank(q)
    members = Member(full.shrinkage, rank, min(2 * rank, q)), Member(full.shrinkage, q, q)
    return Dimensions(full.lags, members, own=OwnLags.of(full), pull=_pull_of(sample, options, prior, moments))


def fit_analysis_preset(sample: Sample, options: Options, lags: int | None) -> VARFit:
    lags = analysis_lags(sample.n_observed(0), len(sample.names), lags)
    check_sample(_smallest_spec(sample, options, lags), sample)
    with single_threaded_blas(), diagnosis.explained(sample, options.trend):
        sample = replace(sample, in_levels=packed_mask(persistent_series(sample, options)))
        sample, pilot = _with_outliers_weighted(sample, options, lags)
        prior, moments, guess = _likeliest_prior(sample, options, lags, pilot)
        return estimate(sample, options, _dimensions(sample, options, prior, moments)._replace(guess=guess))
