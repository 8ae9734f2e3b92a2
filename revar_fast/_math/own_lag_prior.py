"""A Minnesota prior for own lags and a shared part, with its tightness chosen by marginal likelihood.

In units of each series' one-step error, with T rows:

    own lag l                       normal, with variance 1 / (T own_shrinkage l^own_decay)
    shared lag l of any one series  normal across the equations, with covariance Sigma / (T shrinkage l^2)

The second is the conjugate prior, so given the own lags it is the estimator's usual ridge.

GLS weighs each combination of the errors by its inverse variance. With many own lags and few rows it can fit one
combination almost exactly, and would then stake everything on it. So q / T is added to every error variance while the
coefficients are estimated, and is taken off Sigma afterwards.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from .._system.types import Array
from . import estimator
from .asymptotics import partial_out
from .estimator import Spec
from .priors import marginal_losses, on_diagonal

# Prior deviations at lag 1. Each grid runs from a prior that leaves almost nothing to one that hardly binds.
OWN_DEVIATIONS, SHARED_DEVIATIONS = np.geomspace(0.05, 1.6, 11), np.geomspace(0.002, 1, 37)
DECAYS = (1.0, 2.0, 3.0, 4.0)


def _own_prior(joint: Array, n_series: int, nobs: int) -> tuple[float, float]:
    """The shrinkage and decay under which the series' separate autoregressions are likeliest."""
    blocks = np.array([joint[i::n_series, i::n_series] for i in range(n_series)])
    lags = np.arange(1.0, blocks.shape[1])
    priors = product((1 / (nobs * OWN_DEVIATIONS**2)).tolist(), DECAYS)
    return min(priors, key=lambda prior: float(marginal_losses(blocks, prior[0] * lags[None] ** prior[1], nobs)))


class SharedLags:
    """The shared lags in the coordinates where both their covariance and their prior are diagonal."""

    def __init__(self, lagged: Array, n_series: int, nobs: int, decay: float = 2.0) -> None:
        deviation = (1 + np.arange(len(lagged)) // n_series) ** (-decay / 2)
        variances, vectors = np.linalg.eigh(lagged * np.outer(deviation, deviation))
        self.variances = np.maximum(variances, 0)
        self.weights = vectors * deviation[:, None]  # the coordinates are x @ weights
        self.nobs, self.decay = nobs, decay
        self.ridges = 1 / (nobs * SHARED_DEVIATIONS**2)

    def losses(self, total: Array, cross: Array) -> Array:
        """-2 log p(y) under each of `ridges`, summed over series that are each taken alone.

        They have the variances `total` and the covariances `cross` with the lags. This is `marginal_losses`, for
        moments and a ridge that are both diagonal.
        """
        left = total[:, None] - (cross @ self.weights) ** 2 @ (1 / np.add.outer(self.variances, self.ridges))
        left = np.where(left > 0, left, np.inf)  # rounding can leave nothing
        complexity = np.log1p(self.variances[:, None] / self.ridges).sum(axis=0)
        return len(total) * complexity + self.nobs * np.log(left).sum(axis=0)

    def least_shrinkage(self, total: Array, cross: Array, allowance: float = 0) -> float:
        """The loosest ridge whose loss is within `allowance` of the best; by default the likeliest."""
        losses = self.losses(total, cross)
        return float(self.ridges[losses <= losses.min() + allowance].min())


def left_by(beta: Array, joint: Array) -> tuple[Array, Array]:
    """The covariance of y - beta x, and its covariance with x, from that of [x, y]."""
    n = beta.shape[1]
    cross = joint[n:, :n] - beta @ joint[:n, :n]
    return joint[n:, n:] - beta @ joint[:n, n:] - cross @ beta.T, cross


class Prior(NamedTuple):
    """The chosen prior, and what was computed on the way, in the units of `scale`."""

    spec: Spec  # of the full-rank model under it
    scale: Array  # each series' one-step error
    joint: Array  # the covariance of [x, y], net of the terms
    own: Array  # the own part of beta
    shared: SharedLags


def choose_prior(spec: Spec, moments: Array, nobs: int) -> Prior:
    """Only the sizes of `spec` matter."""
    q, lags = spec.n_series, spec.lags
    sizes = Spec(n_series=q, lags=lags, n_terms=spec.n_terms, constant=spec.constant)
    # Own lags alone, under any tight ridge, give the units and meet singular data first.
    alone = sizes._replace(effort=1, standardize=True, own_order=lags, shrinkage=1.0, own_shrinkage=1e6)
    units = np.tile(estimator.estimate_or_refuse(alone, moments, nobs)["scale"], lags + 1)
    joint = partial_out(sizes, moments, with_y=True)[0] / np.outer(units, units)
    own_shrinkage, own_decay = _own_prior(joint, q, nobs)
    spec = alone._replace(own_shrinkage=own_shrinkage, own_decay=own_decay, error_shrinkage=q / nobs)
    shared = SharedLags(joint[:-q, :-q], q, nobs)
    for _ in range(2):  # own lags alone take some of the shared part, so they are fitted again beside it
        own = on_diagonal(estimator.estimate_or_refuse(spec, moments, nobs)["own_coefs"].T)
        total, cross = left_by(own, joint)
        # The likelihood of the whole system would shrink two or three times as hard. It gives the many combinations
        # of small variance, which the past hardly moves, as much say as the few that make up most of each series.
        shrinkage = shared.least_shrinkage(np.diag(total), cross)
        spec = spec._replace(shared_lags=lags, rank=q, envelope_dim=q, shrinkage=shrinkage)
    return Prior(spec, units[:q], joint, own, shared)
