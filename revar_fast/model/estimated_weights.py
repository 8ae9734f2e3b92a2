"""Fits whose weights are estimated along with them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.sample import Sample
from .._math.arrays import lag_matrix
from .._math.reweighting import distances, leverage_caps, log_volatility, robust_start, t_degrees, t_log_likelihood
from .._math.rows import Weighting
from .._math.selection.rule import Request
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.options import Options
from ..estimates.record import ErrorLaw
from .assembly import estimate
from .dimensions import Dimensions, choose_dimensions
from .var_fit import VARFit

MAX_STEPS, TOLERANCE = 200, 1e-5  # on the largest change of a weight, over the mean weight
LAW_STEPS = 4  # after which the volatility's memory is held, since a search over a grid could cycle


class _Iteration:
    """The EM algorithm, with the weights kept at mean 1, which speeds it up (Kent, Tyler and Vardi 1994)."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, options
        self.given = sample.given_weighting
        self.law, self.volatility_law = ErrorLaw(), None

    def weighted(self, weights: Array) -> Sample:
        return replace(self.sample, weighting=Weighting(self.given.weights * weights, self.given.excluded))

    def start(self, lags: int) -> Array:
        return robust_start(self.sample.y, (self.given.excluded == 0) & (self.given.weights > 0), lags)

    def distances(self, fit: VARFit) -> tuple[Array, Array]:
        """Of each residual, and which of them count."""
        given = self.given.at(fit.lags)[fit.lags :]
        return distances(fit.resid, fit.sigma) * given, given > 0

    def update(self, fit: VARFit, caps: Array, step: int) -> Array:
        """The next weights, from each residual's squared Mahalanobis length m.

        Under t errors they are (df + q) / (df + m). Under a common volatility they are its inverse, smoothed over time.
        """
        distance, present = self.distances(fit)
        q = fit.n_series
        if self.options.weights == "t":
            df = t_degrees(distance[present], q)
            weights, self.law = (df + q) / (df + distance), ErrorLaw(df=df)
        else:
            held: Any = self.volatility_law if step >= LAW_STEPS else None
            state, held = log_volatility(distance, present, q, held)
            weights = np.exp(-state)
            self.law, self.volatility_law = ErrorLaw(memory=held[0]), held
        return np.concatenate([np.ones(fit.lags), np.minimum(weights / weights[present].mean(), caps)])

    def settle(self, fit: VARFit, init: Array | None) -> tuple[Array, VARFit, bool]:
        """Reweight at the fit's dimensions, each time by one descent from the last envelope."""
        lags = fit.lags
        descends = fit.method == "search" and fit.options.has_envelope and len(fit.members) == 1
        start = self.start(lags) * self.given.at(lags)
        shared = lag_matrix(self.sample.y, lags)[:, : fit.n_series * fit.shared_lags]
        caps = leverage_caps(shared, start[lags:])
        options = replace(self.options, method="fg", effort=1) if descends else self.options
        weights, dimensions = np.ones(len(start)), Dimensions.of(fit)
        for step in range(MAX_STEPS):
            before, weights = weights, self.update(fit, caps, step)
            basis = np.ascontiguousarray(fit.basis.T) if descends else init
            fit = estimate(self.weighted(weights), options, dimensions, basis)
            if np.abs(weights - before).max() < TOLERANCE:
                return weights, fit, True
        return weights, fit, False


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
        distance, present = iteration.distances(fit)
        given = iteration.given.at(fit.lags)
        llf = t_log_likelihood(distance[present], fit.n_series, iteration.law.df)
        llf += (fit.n_series * np.log(given[given > 0]).sum() - fit.nobs * np.linalg.slogdet(fit.sigma)[1]) / 2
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
