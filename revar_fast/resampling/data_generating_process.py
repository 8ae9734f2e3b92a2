"""The process that a bootstrap draws from: the fit itself, a richer one, or one that obeys a null hypothesis."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._input import diagnosis
from .._math import recursions
from .._math.estimator import QUICK, Status, packed_mask
from .._math.level_pull import learn_pull
from .._math.own_lag_prior import Prior, choose_prior, known_prior, of_some_series
from .._math.posterior import BlockPosterior, CoefficientLaw, Posterior, posterior_under
from .._math.rows import standardised
from .._math.selection.cells import Frames
from .._math.selection.least_squares import least_squares
from .._math.selection.rule import Request, choose_structure
from .._math.stability import is_stable
from .._math.volatility import variance_ratios
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..estimates.regression import Regression, degrees_used
from ..estimates.volatility import studentised_errors, volatility_changes

LEAST_EXTRA_RANKS = 2
SERIES_PER_EXTRA_RANK = 12  # more series have more room for directions that noise hides


@dataclass(frozen=True, eq=False)
class DataGeneratingProcess:
    """A VAR, and the errors that are resampled to drive it."""

    beta: Array
    coefs: Array  # (q, 1 + k): the intercept, then the coefficients of the terms
    errors: Array  # (nobs, q)
    immaterial: Array  # (nobs, q): the part of the errors outside the envelope
    posterior: CoefficientLaw | None = None  # around beta, if each replicate draws its own
    envelopes: Frames = field(default_factory=dict)  # its own and the fit's, where they have one

    @property
    def sigma(self) -> Array:
        return self.errors.T @ self.errors / len(self.errors)


def _recoloured(resid: Array, sigma: Array, used: Array | float) -> Array:
    """The residuals, centred, and moved as little as possible to have the covariance sigma T / (T - used).

    This is ours. An envelope's sigma is not the residuals' own covariance, and bands would otherwise be centred
    elsewhere. With sigma = L L' and the whitened residuals W = E L^-T, the result is proportional to W (W'W)^-1/2 L'.
    The factor restores the `used` degrees of freedom of each equation, which a refit would lose once more.
    """
    root = np.linalg.cholesky(sigma)
    nobs = len(resid)
    whitened = (resid - resid.mean(axis=0)) @ np.linalg.inv(root).T
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    is_spanned = values > 1e-12 * values[-1]  # a penalised fit may have fewer rows than series
    values, vectors = values[is_spanned], vectors[:, is_spanned]
    colouring = vectors / np.sqrt(values) @ (root @ vectors).T
    return whitened @ colouring * np.sqrt(nobs * nobs / np.maximum(nobs - used, 1))


def _envelopes(frames: Frames) -> Frames:
    return {(d, u): np.array(frame, order="C") for (d, u), frame in frames.items() if d and u < len(frame)}


def _process(fit: Estimates, estimates: Any, rank: int, dim: int, used: Array | float) -> DataGeneratingProcess:
    beta, intercept, term_coefs = estimates["beta"], estimates["intercept"], estimates["term_coefs"]
    with single_threaded_blas():
        resid = recursions.residuals(
            beta, intercept, term_coefs, Regression(fit).completed, fit.sample.terms(fit.trend)
        )
        errors = _recoloured(standardised(resid, fit.weights), estimates["sigma"], used)
        outside = estimates["frame"][dim:]
        immaterial = errors / estimates["scale"] @ outside.T @ outside * estimates["scale"]
    coefs = np.column_stack([intercept, term_coefs])
    envelopes = _envelopes({(fit.rank, fit.envelope_dim): fit.frame, (rank, dim): estimates["frame"]})
    return DataGeneratingProcess(
        beta=np.array(beta), coefs=coefs, errors=errors, immaterial=immaterial, envelopes=envelopes
    )


def fitted_process(fit: Estimates, corrected: bool = True) -> DataGeneratingProcess:
    return _process(fit, vars(fit), fit.rank, fit.envelope_dim, kind_of(fit).restored_degrees(corrected))


def richer_process(fit: Estimates, request: Request, is_quick: bool = False) -> DataGeneratingProcess:
    """The fit with a few more directions than were chosen. They stand for the weak ones that selection leaves out.

    This is ours: the rank, or else the envelope, grows by max(2, q / 12). examples/constants_study.py tries others.
    """
    q = fit.n_series
    regression = Regression(fit)
    highest_rank = q if request.envelope_dim is None else request.envelope_dim
    extra = max(LEAST_EXTRA_RANKS, round(q / SERIES_PER_EXTRA_RANK))
    if request.needs_rank:
        request = request._replace(rank=min(fit.rank + extra, highest_rank))
    else:
        request = request._replace(envelope_dim=min(fit.envelope_dim + extra, q))
    moments = regression.moments_without_empty_rows
    nobs = fit.sample.n_observed(fit.lags)
    spec = regression.spec._replace(effort=QUICK) if is_quick else regression.spec
    chosen = choose_structure(least_squares(spec, moments, nobs), request)
    record = chosen.estimate()
    if record["status"] != Status.OK or (fit.is_stable and not is_stable(record["beta"], record["sigma"])):
        return fitted_process(fit)
    return _process(fit, record, chosen.spec.rank, chosen.spec.envelope_dim, degrees_used(chosen.spec))


def _prior_of(fit: Estimates, series: Array, persistent: Array) -> Prior:
    regression = Regression(fit)
    moments, loosening = regression.moments_without_empty_rows, fit.options.prior_scale
    if kind_of(fit).has_prior_of_full_rank:
        own_coefs = np.array(fit.own_coefs)
        if fit.pull is not None:
            own_coefs[0] -= fit.pull.coefs.diagonal()
        return known_prior(regression.specs[-1], moments, fit.scale, own_coefs, loosening)
    spec = regression.spec._replace(in_levels=packed_mask(persistent))
    return choose_prior(*of_some_series(spec, moments, series), fit.sample.n_observed(fit.lags), loosening)


def _posterior_of(fit: Estimates, series: Array, persistent: Array, is_corrected: bool) -> Posterior:
    """In a VAR of those series alone."""
    prior, nobs = _prior_of(fit, series, persistent), fit.sample.n_observed(fit.lags)
    pull = learn_pull(prior, nobs, fit.sample.trust(fit.trend, fit.lags)[series])
    posterior = posterior_under(prior, nobs, is_corrected, pull)
    if is_corrected and volatility_changes(fit):  # refitted replicates have the volatility themselves
        ratios = variance_ratios(studentised_errors(fit)[:, series], fit.lags)
        posterior = posterior._replace(own_root=posterior.own_root * np.sqrt(ratios).reshape(-1, 1))
    return posterior.in_single_precision()


def posterior_process(fit: Estimates, is_refitted: bool = True) -> DataGeneratingProcess:
    """A shrunken VAR of full rank, with the fit's lags. It has room for whatever the fit leaves out."""
    kind = kind_of(fit)
    persistent = kind.persistent_in_posterior
    with single_threaded_blas(), diagnosis.explained(fit.sample, fit.trend):
        whole = _posterior_of(fit, np.arange(fit.n_series), persistent, not is_refitted)
        posterior: CoefficientLaw = whole._replace(mean=whole.mean * ~kind.fixed, units=whole.units * ~kind.fixed)
        block = kind.exogenous_block
        if block.size:
            posterior = BlockPosterior.of(whole, _posterior_of(fit, block, persistent, not is_refitted), block)
        process = unrestricted_process(fit, posterior.mean)
        errors = _recoloured(process.errors, posterior.sigma, 0)
    envelopes = _envelopes({(fit.rank, fit.envelope_dim): fit.frame})
    return replace(process, errors=errors, posterior=posterior, envelopes=envelopes)


def process_without_errors(fit: Estimates) -> DataGeneratingProcess:
    """For a job that makes its own."""
    nothing = np.empty((0, fit.n_series))
    return DataGeneratingProcess(fit.beta, np.column_stack([fit.intercept, fit.term_coefs]), nothing, nothing)


def _coefs_for(fit: Estimates, beta: Array, other_beta: Array, other_coefs: Array) -> Array:
    """The intercept and term coefficients that go with beta, from those that go with another."""
    slopes = Regression(fit).term_slopes
    coefs = other_coefs.copy()
    coefs[:, int(fit.trend == "n") :] += (other_beta - beta) @ slopes.T
    return coefs


def with_coefficients(fit: Estimates, process: DataGeneratingProcess, beta: Array) -> DataGeneratingProcess:
    return replace(process, beta=beta, coefs=_coefs_for(fit, beta, process.beta, process.coefs))


def unrestricted_process(fit: Estimates, beta: Array) -> DataGeneratingProcess:
    """With these coefficients, their own residuals, and no envelope."""
    coefs = _coefs_for(fit, beta, fit.beta, np.column_stack([fit.intercept, fit.term_coefs]))
    resid = recursions.residuals(
        beta, coefs[:, 0], coefs[:, 1:], Regression(fit).completed, fit.sample.terms(fit.trend)
    )
    errors = standardised(resid, fit.weights)
    errors = errors - errors.mean(axis=0)
    return DataGeneratingProcess(beta=beta, coefs=coefs, errors=errors, immaterial=np.zeros_like(errors))
