"""From a sample and its dimensions, through the kernels' record, to a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._input import diagnosis
from .._input.sample import Sample
from .._math import estimator
from .._math.arrays import inverse
from .._math.estimator import REPORT, Refusal, Status
from .._math.level_pull import estimated_beside
from .._system.types import Array
from ..estimates.options import Member, Options, check_sample
from ..estimates.record import SearchReport
from ..estimates.regression import Regression
from .dimensions import Dimensions
from .var_fit import VARFit


def estimate(
    sample: Sample,
    options: Options,
    dimensions: Dimensions,
    init: Array | None = None,
    n_jobs: int = 1,
    is_interim: bool = False,
) -> VARFit:
    """The fit for checked arguments, without warnings.

    An interim fit only leads to the next step of an iteration. Its likelihood is not worked out.
    """
    specs = dimensions.specs(options, sample)
    nobs = sample.nobs(dimensions.lags)
    check_sample(specs[0], sample, "y" if sample.weighting is None else "y, in the rows that count,")
    start = dimensions.start if init is None else init
    if sample.gaps is not None:
        data = sample.incomplete(options.trend)._replace(pull=dimensions.pull)
        with diagnosis.explained(sample, options.trend):
            found = data.estimate(specs, nobs, dimensions.guess, start, n_jobs=n_jobs)
        # The kernels' moments hold any shrinkage of the gaps, and both they and the likelihood are one member's.
        is_as_found = len(specs) == 1 and not found.gap_shrinkage
        moments, llf = (found.moments, found.llf) if is_as_found else (None, None)
        result = assemble(sample, options, dimensions, init, found.record.item(), moments, llf=llf)
        return replace(result, gap_shrinkage=found.gap_shrinkage) if found.gap_shrinkage else result
    if dimensions.chosen is None or init is not None:
        moments = sample.moments(specs[0], options.trend, n_jobs)
        solve = partial(estimator.estimate, specs, nobs=nobs, start=start, n_jobs=n_jobs)
        record = estimated_beside(dimensions.pull, solve, moments, specs[0].n_terms)
    else:
        moments = dimensions.chosen.problem.moments
        record = dimensions.chosen.estimate(n_jobs)
    fields = record.item()
    if fields[0] != Status.OK:
        raise diagnosis.explain(Refusal(record["status"], specs[0], moments), sample, options.trend)
    if is_interim:
        return assemble(sample, options, dimensions, init, fields, moments, llf=np.nan)
    return assemble(sample, options, dimensions, init, fields, moments)


def unrestricted(fit: VARFit) -> VARFit:
    """The OLS fit of the same rows, lags and terms."""
    if fit.model == "ols" and fit.is_maximum_likelihood and fit.zeros is None:
        return fit
    dimensions = Dimensions(fit.lags, (Member(0.0, fit.n_series, fit.n_series),))
    return estimate(replace(fit.sample, in_levels=b""), Options(model="ols", trend=fit.trend), dimensions)


def with_its_envelope(fit: VARFit) -> VARFit:
    """The fit itself, or for the analysis preset the REVAR that is one of its two members."""
    if fit.options.preset != "analysis" or len(fit.members) == 1:
        return fit
    return estimate(fit.sample, fit.options, Dimensions.of(fit)._replace(members=fit.members[:1]))


def assemble(
    sample: Sample,
    options: Options,
    dimensions: Dimensions,
    init: Array | None,
    record: tuple[Any, ...],
    moments: Array | None,
    llf: float | None = None,
) -> VARFit:
    """The fit for a record of the kernels that did not fail, given as the tuple of its fields."""
    _, log_det, converged, n_evaluations, n_starts, n_agreeing, gap = record[: len(REPORT)]
    intercept, scale, term_coefs, beta, sigma, frame, *own_coefs = record[len(REPORT) :]
    members = dimensions.members
    q = len(sigma)
    _, rank, envelope_dim = members[0]
    if len(members) > 1:  # an average obeys none of its members' restrictions
        rank = q
        envelope_dim = q
        frame = np.eye(q)
    result = VARFit(
        options=options,
        sample=sample,
        lags=dimensions.lags,
        rank=rank,
        envelope_dim=envelope_dim,
        beta=beta,
        intercept=intercept,
        term_coefs=term_coefs,
        sigma=sigma,
        frame=frame,
        scale=scale,
        llf=estimator.log_likelihood(log_det, q, sample.nobs(dimensions.lags)) if llf is None else llf,
        converged=bool(converged),
        is_stable=None,
        search=SearchReport(
            n_starts=int(n_starts), n_agreeing=int(n_agreeing), runner_up_gap=gap, n_evaluations=int(n_evaluations)
        ),
        selection=dimensions.selection,
        init=init,
        members=members,
        _known_moments=moments,
        own=dimensions.own,
        pull=dimensions.pull,
        estimator=dimensions.estimator,
        own_coefs=own_coefs[0] if own_coefs else None,
    )
    is_plain = options.is_maximum_likelihood and sample.weighting is None and sample.gaps is None
    if is_plain or llf is not None:
        return result
    return replace(result, llf=gaussian_log_likelihood(result), is_stable=None)


def gaussian_log_likelihood(result: VARFit) -> float:
    """Away from a maximum it depends on more than log|Sigma|. A row of weight w has the covariance Sigma / w."""
    if result.sample.gaps is not None:
        return Regression(result).cells.llf
    errors, weights = result.standardised_resid, result.weights
    distance = np.sum(inverse(result.sigma) * (errors.T @ errors))
    units = 0 if weights is None else result.n_series * np.log(weights[weights > 0]).sum()
    return float((units - result.nobs * np.linalg.slogdet(2 * np.pi * result.sigma)[1] - distance) / 2)


@dataclass(frozen=True, eq=False)
class Stack:
    """A chunk's records, ready to become fits one at a time."""

    options: Options
    dimensions: Dimensions
    init: Array | None
    records: Array
    moments: Array | None

    @cached_property
    def usable(self) -> Array:
        return self.records["status"] == Status.OK

    @cached_property
    def _columns(self) -> list[Any]:
        columns = (self.records[name] for name in self.records.dtype.names or ())
        return [column if column.ndim > 1 else column.tolist() for column in columns]

    def fit(self, i: int, sample: Sample, dimensions: Dimensions | None = None) -> VARFit:
        record = tuple([column[i] for column in self._columns])
        moments = None if self.moments is None else self.moments[i]
        return assemble(sample, self.options, dimensions or self.dimensions, self.init, record, moments)
