"""The OLS fit, as far as selection needs it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._kernels import bindings
from ..._system.types import Array
from .. import estimator
from ..estimator import Refusal, Spec, Status


@dataclass(frozen=True)
class LeastSquares:
    spec: Spec
    nobs: int
    total: Array  # S and M, standardised if the spec says so
    residual: Array
    log_dets: Array  # log|Sigma| with 0, ..., p lags
    shares: Array  # one minus the squared canonical correlations, descending

    def llf(self, objective: Any) -> Any:
        return estimator.log_likelihood(self.log_dets[0] + objective, self.spec.n_series, self.nobs)

    @property
    def reduced_rank_objective(self) -> Array:
        """F at u = q, for ranks 0 to q."""
        return np.concatenate([[0.0], np.cumsum(np.log(self.shares[::-1]))])


def least_squares(spec: Spec, moments: Array, nobs: int) -> LeastSquares:
    with estimator.blas_guard(spec):
        status, total, residual, log_dets, shares = bindings.least_squares(spec, moments)
    if status != Status.OK:
        raise Refusal(status, spec, moments)
    return LeastSquares(spec=spec, nobs=nobs, total=total, residual=residual, log_dets=log_dets, shares=shares)


def regress_on_lags(spec: Spec, y: Array, terms: Array, lags: int) -> LeastSquares:
    spec = spec._replace(lags=lags)
    return least_squares(spec, estimator.lagged_moments(spec, y, terms), len(y) - lags)
