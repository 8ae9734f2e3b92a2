"""Fits whose weights are estimated along with them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._input.sample import Sample
from .._math.outliers import distances, robust_start
from .._math.reweighting import t_log_likelihood
from .._math.rows import Weighting
from .._math.selection.rule import Request
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.options import Options
from ..estimates.record import ErrorLaw
from ..estimates.weights import reweighting_of, studentised_distances
from .assembly import estimate
from .dimensions import Dimensions, choose_dimensions
from .var_fit import VARFit

MAX_STEPS, TOLERANCE = 200, 1e-5  # on the largest change of a weight, over the mean weight
COLLAPSED = 1e-6  # a median weight that would mean errors a thousand times as large in most rows as in the rest
LAW_STEPS = 4  # after which the volatility's memory is held, since a search over a grid could cycle


class _Iteration:
    """The EM algorithm, with the weights kept at mean 1, which speeds it up (Kent, Tyler and Vardi 1994)."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, options
        self.given = sample.given_weighting
        self.law = ErrorLaw()

    def weighted(self, weights: Array) -> Sample:
        return replace(self.sample, weighting=Weighting(self.given.weights * weights, self.given.excluded))

    def start(self, lags: int) -> Array:
        return robust_start(self.sample.y, (self.given.excluded == 0) & (self.given.weights > 0), lags)

    def settle(self, fit: VARFit, init: Array | None) -> tuple[Array, VARFit, bool]:
        """Reweight at the fit's dimensions, each time by one descent from the last envelope."""
        lags, rule = fit.lags, reweighting_of(fit)
        descends = fit.method == "search" and fit.options.has_envelope and len(fit.members) == 1
        caps = rule.caps(self.sample.y, self.start(lags)[lags:])
        options = replace(self.options, method="fg", effort=1) if descends else self.options
        weights, dimensions = np.ones(len(self.sample.y)), Dimensions.of(fit)
        stride, last_change = 1.0, np.zeros(len(weights))
        for step in range(1, MAX_STEPS + 1):
            updated, law = rule.weights(studentised_distances(fit, rule), caps)
            self.law = ErrorLaw(df=law.item()) if rule.kind == "t" else ErrorLaw(memory=law[0])
            if rule.kind == "volatility" and step == LAW_STEPS:
                rule = rule._replace(volatility_law=law)
            change = np.concatenate([np.ones(lags), np.where(rule.present, updated, 1)]) - weights
            # With few series, a residual near zero moves its log variance so much that full steps can cycle.
            if step > LAW_STEPS and change @ last_change < -(last_change @ last_change) / 2:
                stride /= 2
            weights, last_change = weights + stride * change, change
            if np.median(updated[rule.present]) < COLLAPSED:
                raise ValueError(
                    f"weights={rule.kind!r} collapsed onto a few rows, which the model then fits exactly: {fit.nobs} "
                    "rows are too few for its coefficients. Use fewer lags or own lags, or exclude= for the outliers"
                )
            basis = np.ascontiguousarray(fit.basis.T) if descends else init
            has_settled = bool(np.abs(change).max() < TOLERANCE)
            is_last = has_settled or step == MAX_STEPS
            fit = estimate(self.weighted(weights), options, dimensions, basis, is_interim=not is_last)
            if is_last:
                break
        return weights, fit, has_settled


def fit_reweighted(sample: Sample, options: Options, request: Request, init: Array | None, n_jobs: int) -> VARFit:
    """Choose and search under the robust start, let the weights settle, and do both once more."""
    iteration = _Iteration(sample, options)
    weights, basis = iteration.start(1 if request.lags is None else request.lags), None
    with single_threaded_blas():
        for _ in range(2):
            weighted = iteration.weighted(weights)
            dimensions = choose_dimensions(weighted, options, request, n_jobs)
            searched = estimate(
                weighted, options, dimensions._replace(start=basis if request.is_complete else None), init, n_jobs
            )
            weights, fit, has_settled = iteration.settle(searched, init)
            basis = np.ascontiguousarray(fit.basis.T) if options.method == "search" and len(fit.members) == 1 else None
    llf = fit.llf
    if iteration.law.df is not None:
        distance = distances(fit.resid[reweighting_of(fit).present], fit.sigma)
        llf = (
            t_log_likelihood(distance, fit.n_series, iteration.law.df) - fit.nobs * np.linalg.slogdet(fit.sigma)[1] / 2
        )
    return replace(
        fit,
        options=options,
        init=init,
        llf=float(llf),
        law=iteration.law,
        selection=dimensions.selection,
        search=searched.search,
        converged=fit.converged and has_settled,
    )
