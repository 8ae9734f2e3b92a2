"""The OLS fit, as far as selection needs it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._kernels import bindings
from ..._system.types import Array
from .. import estimator
from ..estimator import Refusal, Spec, Status
from ..rows import Weighting, count_rows
from ..wilks import largest_noise_gain

ROWS_PER_SERIES, MAX_SURCHARGE = 7, 3  # examples/constants_study.py tries others


@dataclass(frozen=True)
class LeastSquares:
    spec: Spec
    moments: Array
    nobs: int
    total: Array  # S, standardised if the spec says so
    residuals: Array  # (p + 1, q, q): M with 0, ..., p lags, standardised like S
    log_dets: Array  # log|Sigma| with 0, ..., p lags

    @property
    def residual(self) -> Array:
        return self.residuals[-1]

    @cached_property
    def shares(self) -> Array:
        """One minus the squared canonical correlations, descending."""
        with estimator.blas_guard(self.spec):
            shares = bindings.canonical_shares(self.total, self.residual)
        if shares is None:
            raise Refusal(Status.NUMERICAL_FAILURE)
        return shares

    def llf(self, objective: Any) -> Any:
        return estimator.log_likelihood(self.log_dets[0] + objective, self.spec.n_series, self.nobs)

    @property
    def residual_df(self) -> int:
        return self.spec.residual_df(self.nobs)

    @cached_property
    def reduced_rank_objective(self) -> Array:
        """F at u = q, for ranks 0 to q."""
        return np.concatenate([[0.0], np.cumsum(np.log(self.shares[::-1]))])


def bic_weight(spec: Spec, nobs: int) -> float:
    """The price of a parameter: log T, unless noise could pay that.

    This guard is ours. When the q series and n lags nearly use up the rows, the likelihood is almost unbounded.
    The price is then at least T g / (n + q - 1), where g is what the first rank gains from noise 1% of the time
    and n + q - 1 is the number of its parameters. From ten series up, that price has fallen to about log T by
    T = 2 (n + q), where the guard ends.
    """
    q, n = spec.n_series, spec.n_series * spec.lags
    if not (n and 20 < nobs < 2 * (n + q)):
        return math.log(nobs)
    return max(math.log(nobs), nobs * largest_noise_gain(q, n, spec.residual_df(nobs)) / (n + q - 1))


def envelope_surcharge(spec: Spec, nobs: int) -> float:
    """The factor on that price for an envelope's dimensions beyond its rank: (7 q / T)^2, kept between 1 and 3.

    This is ours, from simulation. Each such dimension is the best of many directions, so among many series noise
    pays for more than it should. Beyond one series for seven rows, plain BIC picks envelopes so wide that the fit
    is further from the truth than no fit at all.
    """
    return min(max((ROWS_PER_SERIES * spec.n_series / nobs) ** 2, 1), MAX_SURCHARGE)


def least_squares(spec: Spec, moments: Array, nobs: int) -> LeastSquares:
    with estimator.blas_guard(spec):
        status, total, residuals, log_dets = bindings.least_squares(spec, moments)
    if status != Status.OK:
        raise Refusal(status, spec, moments)
    return LeastSquares(spec=spec, moments=moments, nobs=nobs, total=total, residuals=residuals, log_dets=log_dets)


def regress_on_lags(
    spec: Spec, y: Array, terms: Array, lags: int, n_jobs: int = 1, weighting: Weighting | None = None
) -> LeastSquares:
    spec = spec._replace(lags=lags)
    moments = estimator.lagged_moments(spec, y, terms, n_jobs, None if weighting is None else weighting.at(lags))
    return least_squares(spec, moments, count_rows(len(y), lags, weighting))


def with_fewer_lags(problem: LeastSquares, lags: int) -> LeastSquares:
    """On the same rows, for their likelihoods. It has no moments, since all orders' would not fit in memory."""
    if lags == problem.spec.lags:
        return problem
    orders = slice(lags + 1)
    fewer = replace(problem, residuals=problem.residuals[orders], log_dets=problem.log_dets[orders])
    return replace(fewer, spec=problem.spec._replace(lags=lags), moments=np.empty((0, 0)))


def shared_penalty(spec: Spec, rank: Any, envelope_dim: Any, weight: float, surcharge: float) -> Any:
    """What a criterion charges for the d (q p + u - d) coefficients of the shared part."""
    return weight * rank * (spec.n_series * spec.lags + surcharge * (envelope_dim - rank))
