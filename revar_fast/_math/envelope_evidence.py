"""Whether a few directions explain the shared part so much better than all of them that a REVAR should stand alone.

This is ours. Under a ridge R, let r_j be the squared canonical correlations of the lags with y less its own part. The
marginal likelihood of the first d directions is then given by

    -2 log p = sum over j <= d of  T log(1 - r_j) + log|I + G / R| + (q - j) log(1 + T r_j / (q (1 - r_j))).

The last term is the price of finding direction j among the q - j that are left. The model of full rank pays none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._system.types import Array
from .estimator import Spec
from .own_lag_prior import OWN_DEVIATIONS, Prior, SharedLags, left_by
from .selection.least_squares import least_squares
from .selection.rule import Request, choose_structure

MOST_LAGS = 4
EVERY = 3  # of the ridges, since the evidence is flat near its best
UNWANTED = 100  # times the ridge on own lags, if the data ask for the tightest that was tried


class Alone(NamedTuple):
    spec: Spec
    start: Array | None  # the basis of its envelope, as rows


def _losses(shared: SharedLags, whitened: Array) -> tuple[Array, Array]:
    """For each ridge, -2 log p at the best low rank and at full rank. `whitened` is the covariance of y with x."""
    q, nobs, ridges = len(whitened), shared.nobs, shared.ridges[::EVERY]
    along = whitened[:, : len(shared.weights)] @ shared.weights
    squares = np.linalg.eigvalsh(along / np.add.outer(ridges, shared.variances)[:, None] @ along.T)[:, ::-1]
    squares = np.clip(squares, 0, 1 - 1e-12)
    by_direction = nobs * np.log1p(-squares) + np.log1p(shared.variances / ridges[:, None]).sum(axis=1, keepdims=True)
    prices = np.arange(q)[::-1] * np.log1p(nobs * squares / (q * (1 - squares)))
    return np.cumsum(by_direction + prices, axis=1)[:, : usual_rank(q)].min(axis=1), by_direction.sum(axis=1)


def usual_rank(n_series: int) -> int:
    return math.ceil(math.sqrt(n_series / 2))


def revar_alone(prior: Prior, nobs: int) -> Alone | None:
    """Under its own prior, if it beats the model of full rank by BIC's price of one coefficient for each series."""
    spec, joint = prior.spec, prior.joint
    q = spec.n_series
    if spec.in_levels or nobs < 4 * q or prior.shared is None:
        return None
    total, cross = left_by(prior.own, joint)
    whitened = np.linalg.solve(np.linalg.cholesky(total), cross)

    def of_low_rank(lags: int) -> tuple[float, int, float]:
        shared = SharedLags(joint[: q * lags, : q * lags], spec._replace(lags=lags), nobs)
        losses = _losses(shared, whitened)[0]
        return losses.min(), lags, shared.ridges[::EVERY][losses.argmin()]

    if of_low_rank(1)[0] + q * math.log(nobs) > _losses(prior.shared, whitened)[1].min():
        return None
    _, lags, ridge = min(of_low_rank(lags) for lags in range(1, min(spec.lags, MOST_LAGS, nobs // q - 3) + 1))

    m = q * lags
    moments = np.block([[joint[:m, :m], cross[:, :m].T], [cross[:, :m], total], [np.zeros((1, m + q))]])
    plain = Spec(n_series=q, lags=lags, constant=True, effort=1)
    chosen = choose_structure(least_squares(plain, moments, nobs), Request(lags, None, None, True, True, "bic"))
    if not chosen.spec.rank:
        return None
    is_tightest = np.isclose(spec.own_shrinkage, 1 / (nobs * OWN_DEVIATIONS[0] ** 2))
    spec = spec._replace(
        shared_lags=lags,
        rank=chosen.spec.rank,
        envelope_dim=chosen.spec.envelope_dim,
        shrinkage=float(ridge) / prior.loosening**2,
        own_shrinkage=spec.own_shrinkage * (UNWANTED if is_tightest else 1),
        error_shrinkage=0.0,  # it would hide the small variances from which an envelope gains
    )
    return Alone(spec, chosen.start)
