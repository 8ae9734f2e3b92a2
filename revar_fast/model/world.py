"""The process that a bootstrap draws from: the fit itself, a richer one, or one that obeys a null hypothesis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._math import asymptotics, recursions
from .._math.estimator import Spec, Status, is_stable
from .._math.rows import standardised
from .._math.selection.least_squares import least_squares
from .._math.selection.rule import Request, choose_structure
from .._system.blas import single_threaded_blas
from .._system.types import Array
from .estimates import Estimates

LEAST_EXTRA_RANKS = 2
SERIES_PER_EXTRA_RANK = 12  # more series have more room for directions that noise hides


@dataclass(frozen=True, eq=False)
class World:
    beta: Array
    coefs: Array  # (q, 1 + k): the intercept, then the coefficients of the terms
    errors: Array  # (nobs, q)
    immaterial: Array  # (nobs, q): the part of the errors outside the envelope

    @property
    def sigma(self) -> Array:
        return self.errors.T @ self.errors / len(self.errors)


def _recoloured(resid: Array, sigma: Array, used: float) -> Array:
    """The residuals, centred, and moved as little as possible to have the covariance of the model.

    An envelope's sigma is not the residuals' own covariance, and bands would otherwise be centred elsewhere. A refit
    loses `used` degrees of freedom in each equation once more, so those are restored.
    """
    root, nobs = np.linalg.cholesky(sigma), len(resid)
    whitened = np.linalg.solve(root, (resid - resid.mean(axis=0)).T).T
    left, _, right = np.linalg.svd(whitened, full_matrices=False)
    return left @ right @ root.T * np.sqrt(nobs * nobs / max(nobs - used, 1))


def degrees_used(spec: Spec) -> float:
    """By each equation, on average. Residuals are centred even without a constant, which costs one."""
    n = spec.n_series * spec.lags
    free = spec.rank * (n + spec.envelope_dim - spec.rank) / spec.n_series + spec.own_lags * spec.lags
    return min(free, n) + spec.n_terms + 1


def _world(fit: Estimates, estimates: Any, dim: int, used: float) -> World:
    beta, intercept, term_coefs = estimates["beta"], estimates["intercept"], estimates["term_coefs"]
    with single_threaded_blas():
        resid = recursions.residuals(beta, intercept, term_coefs, fit.sample.y, fit.sample.terms(fit.trend))
        errors, outside = (
            _recoloured(standardised(resid, fit.weights), estimates["sigma"], used),
            estimates["frame"][dim:],
        )
        immaterial = errors / estimates["scale"] @ outside.T @ outside * estimates["scale"]
    coefs = np.column_stack([intercept, term_coefs])
    return World(beta=np.array(beta), coefs=coefs, errors=errors, immaterial=immaterial)


def fitted_world(fit: Estimates, corrected: bool = True) -> World:
    """A penalised sigma already allows for its coefficients. Uncorrected, a fit with own lags is treated alike."""
    is_penalised = bool(fit.options.shrinkage) if corrected else not fit.is_maximum_likelihood
    return _world(fit, vars(fit), fit.envelope_dim, 0 if is_penalised else degrees_used(fit._spec))


def richer_world(fit: Estimates, request: Request) -> World:
    """With a few more directions than were chosen, which stand for the weak ones that selection leaves out."""
    q, top = fit.n_series, fit.n_series if request.envelope_dim is None else request.envelope_dim
    extra = max(LEAST_EXTRA_RANKS, round(q / SERIES_PER_EXTRA_RANK))
    if request.needs_rank:
        request = request._replace(rank=min(fit.rank + extra, top))
    else:
        request = request._replace(envelope_dim=min(fit.envelope_dim + extra, q))
    chosen = choose_structure(least_squares(fit._spec, fit._moments, fit.nobs), request)
    record = chosen.estimate()
    if record["status"] != Status.OK or (fit.is_stable and not is_stable(record["beta"], record["sigma"])):
        return fitted_world(fit)
    return _world(fit, record, chosen.spec.envelope_dim, degrees_used(chosen.spec))


def _coefs_for(fit: Estimates, beta: Array, other_beta: Array, other_coefs: Array) -> Array:
    """The intercept and term coefficients that go with beta, from those that go with another."""
    slopes = asymptotics.partial_out(fit._spec, fit._moments)[1]
    coefs = other_coefs.copy()
    coefs[:, int(fit.trend == "n") :] += (other_beta - beta) @ slopes.T
    return coefs


def with_coefficients(fit: Estimates, world: World, beta: Array) -> World:
    return replace(world, beta=beta, coefs=_coefs_for(fit, beta, world.beta, world.coefs))


def unrestricted_world(fit: Estimates, beta: Array) -> World:
    """With these coefficients, their own residuals, and no envelope."""
    coefs = _coefs_for(fit, beta, fit.beta, np.column_stack([fit.intercept, fit.term_coefs]))
    resid = recursions.residuals(beta, coefs[:, 0], coefs[:, 1:], fit.sample.y, fit.sample.terms(fit.trend))
    errors = standardised(resid, fit.weights)
    errors = errors - errors.mean(axis=0)
    return World(beta=beta, coefs=coefs, errors=errors, immaterial=np.zeros_like(errors))
