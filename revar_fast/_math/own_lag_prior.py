"""A Minnesota prior for own lags and a shared part, with its tightness chosen by marginal likelihood.

In units of each series' one-step error, with T rows:

    own lag l                       normal, with variance 1 / (T own_shrinkage l^own_decay)
    shared lag l of any one series  normal across the equations, with covariance Sigma / (T shrinkage l^2)

The second is the conjugate prior, so given the own lags it is the estimator's usual ridge.

A series in levels is put in the error-correction form (kernels/error_correction.pyx), so these priors are on its
changes. Its last level is one more regressor. Its prior deviations, own and shared, fall with the spread of that level,
so that one which wanders far has no more say than one that stays near its mean. The shared prior also holds back what
many levels have in common, such as their trend, as Zellner's does.

GLS weighs each combination of the errors by its inverse variance. With many own lags and few rows it can fit one
combination almost exactly, and would then stake everything on it. So q / T is added to every error variance while the
coefficients are estimated, and is taken off Sigma afterwards.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from . import estimator
from .asymptotics import partial_out
from .estimator import Spec, packed_mask
from .priors import marginal_losses, on_diagonal, ridge

# Prior deviations at lag 1. Each grid runs from a prior that leaves almost nothing to one that hardly binds.
OWN_DEVIATIONS, SHARED_DEVIATIONS = np.geomspace(0.05, 1.6, 11), np.geomspace(0.002, 1, 37)
DECAYS = (1.0, 2.0, 3.0, 4.0)
LEVEL_DEVIATIONS = np.geomspace(0.02, 0.6, 8)
# The shared ridge on the levels is that on a first lag, times these multiples of their covariance matrix and of its
# diagonal. examples/levels_study.py tries others.
JOINT_LEVELS, SEPARATE_LEVELS = 1.25, 0.25


def level_columns(spec: Spec) -> Array:
    """(q p,): true for the regressors that are levels."""
    return np.r_[np.zeros(spec.n_series * (spec.lags - 1), dtype=bool), spec.persistent]


def own_ridges(spec: Spec, variances: Array) -> Array:
    """(q p,), as the kernel has them, for regressors with these variances."""
    lags = 1.0 + np.arange(len(variances)) // spec.n_series
    return np.where(
        level_columns(spec), spec.own_level_shrinkage * variances, spec.own_shrinkage * lags**spec.own_decay
    )


def _by_series(joint: Array, n_series: int) -> Array:
    """(q, p + 1, p + 1): the covariance of each series' own lags and itself."""
    return np.array([joint[i::n_series, i::n_series] for i in range(n_series)])


def _with_own_prior(spec: Spec, joint: Array, nobs: int) -> Spec:
    """The one under which the separate autoregressions are likeliest: first on the lags, and then on the levels."""
    q, variances = spec.n_series, np.diag(joint)[: -spec.n_series]
    blocks = _by_series(joint, q)

    def loss(candidate: Spec) -> float:
        return float(marginal_losses(blocks, own_ridges(candidate, variances).reshape(-1, q).T, nobs))

    priors = product((1 / (nobs * OWN_DEVIATIONS**2)).tolist(), DECAYS)
    spec = min((spec._replace(own_shrinkage=first, own_decay=decay) for first, decay in priors), key=loss)
    if not spec.in_levels:
        return spec
    on_levels = (1 / (nobs * LEVEL_DEVIATIONS**2)).tolist()
    return min((spec._replace(own_level_shrinkage=one) for one in on_levels), key=loss)


def shared_ridge(spec: Spec, lagged: Array, variances: Array) -> Array:
    """(q p, q p), as the kernel has it, for regressors of this covariance whose series' errors have these variances."""
    lags, is_level = 1 + np.arange(len(lagged)) // spec.n_series, level_columns(spec)
    on_lags = spec.shrinkage * lags**2 * np.tile(variances, spec.lags)
    diagonal = np.where(is_level, spec.shared_level_shrinkage * np.diag(lagged), on_lags)
    return np.diag(diagonal) + spec.joint_level_shrinkage * lagged * np.outer(is_level, is_level)


class SharedLags:
    """The shared lags in the coordinates where both their covariance and their prior are diagonal.

    Here a standardised level has the prior of a first lag. Zellner's depends on the data, and near unit roots its
    marginal likelihood would take spurious regressions for evidence.
    """

    def __init__(self, lagged: Array, spec: Spec, nobs: int, with_levels: bool = True) -> None:
        deviation = 1 / (1 + np.arange(len(lagged)) // spec.n_series)
        deviation = np.where(level_columns(spec), with_levels / np.sqrt(np.diag(lagged)), deviation)
        self._deviation = deviation
        used = np.flatnonzero(deviation)
        variances, vectors = np.linalg.eigh((lagged * np.outer(deviation, deviation))[np.ix_(used, used)])
        self.variances = np.maximum(variances, 0)
        self.weights = np.zeros((len(lagged), len(used)))  # the coordinates are x @ weights
        self.weights[used] = vectors * deviation[used, None]
        self.nobs = nobs
        self.ridges = 1 / (nobs * SHARED_DEVIATIONS**2)

    @cached_property
    def loadings(self) -> Array:
        """The covariance of x with the coordinates, if those include any levels."""
        return self.weights * self.variances / self._deviation[:, None] ** 2

    @cached_property
    def root(self) -> Array:
        """root root' is the covariance of x. It has only the last coordinates, if the rows are too few for all."""
        first = max(len(self.variances) - self.nobs, 0)
        return self.weights[:, first:] * np.sqrt(self.variances[first:]) / self._deviation[:, None] ** 2

    def losses(self, total: Array, along: Array) -> Array:
        """-2 log p(y) under each of `ridges`, summed over series that are each taken alone.

        They have the variances `total` and the covariances `along` with the coordinates. This is `marginal_losses`,
        for moments and a ridge that are both diagonal.
        """
        left = total[:, None] - along**2 @ (1 / np.add.outer(self.variances, self.ridges))
        left = np.where(left > 0, left, np.inf)  # rounding can leave nothing
        complexity = np.log1p(self.variances[:, None] / self.ridges).sum(axis=0)
        return len(total) * complexity + self.nobs * np.log(left).sum(axis=0)


def left_by(beta: Array, joint: Array) -> tuple[Array, Array]:
    """The covariance of y - beta x, and its covariance with x, from that of [x, y]."""
    n = beta.shape[1]
    cross = joint[n:, :n] - beta @ joint[:n, :n]
    return joint[n:, n:] - beta @ joint[:n, n:] - cross @ beta.T, cross


class Prior(NamedTuple):
    """The chosen prior, and what was computed on the way, in the units of `scale` and the error-correction form."""

    spec: Spec  # of the full-rank model under it
    scale: Array  # each series' one-step error
    joint: Array  # the covariance of [x, y], net of the terms
    own: Array  # the own part of beta
    loosening: float  # the user's factor on the prior deviations of the shared part; `spec` already has it
    shared: SharedLags | None = None  # if the prior was chosen just now


def _with_shared_ridge(spec: Spec, shrinkage: float) -> Spec:
    if not spec.in_levels:
        return spec._replace(shrinkage=shrinkage)
    separate, joint = (SEPARATE_LEVELS, JOINT_LEVELS) if spec.lags > 1 else (1.0, 0.0)  # as the likelihood chose it
    return spec._replace(
        shrinkage=shrinkage, shared_level_shrinkage=shrinkage * separate, joint_level_shrinkage=shrinkage * joint
    )


def _own_part(spec: Spec, own_coefs: Array) -> Array:
    """In the error-correction form."""
    own = own_coefs.reshape(1, -1) - np.r_[spec.persistent, np.zeros(own_coefs.size - spec.n_series)]
    return on_diagonal(bindings.converted_coefficients(spec, own, False).reshape(own_coefs.shape).T)


def of_some_series(spec: Spec, moments: Array, series: Array) -> tuple[Spec, Array]:
    """The sizes and the moments of a VAR of those series alone."""
    k, q = spec.n_terms, spec.n_series
    columns = np.r_[:k, k + np.add.outer(q * np.arange(spec.lags + 1), series).ravel()]
    sizes = spec._replace(n_series=len(series), in_levels=packed_mask(spec.persistent[series]))
    return sizes, moments[np.ix_([*columns, -1], columns)]


def _of_changes(spec: Spec, moments: Array) -> Array:
    """The covariance of [x, y], net of the terms."""
    return bindings.moments_of_changes(spec, np.ascontiguousarray(partial_out(spec, moments, with_y=True)[0]))


def _standardised(joint: Array, scale: Array) -> Array:
    units = np.tile(scale, len(joint) // len(scale))
    return joint / np.outer(units, units)


def _one_step_errors(spec: Spec, moments: Array, joint: Array, nobs: int) -> Array:
    """(q,): the deviations that the separate autoregressions leave."""
    with suppress(np.linalg.LinAlgError):
        scale = np.linalg.cholesky(_by_series(joint, spec.n_series))[:, -1, -1]
        if np.isfinite(scale).all():
            return scale
    return estimator.estimate_or_refuse(spec, moments, nobs)["scale"]  # which says what is wrong with the data


def known_prior(spec: Spec, moments: Array, scale: Array, own_coefs: Array, loosening: float) -> Prior:
    """That of a fit which has already chosen it."""
    return Prior(spec, scale, _standardised(_of_changes(spec, moments), scale), _own_part(spec, own_coefs), loosening)


def choose_prior(spec: Spec, moments: Array, nobs: int, loosening: float = 1.0) -> Prior:
    """Only the sizes of `spec` matter, and its series in levels."""
    q, lags = spec.n_series, spec.lags
    spec = Spec(n_series=q, lags=lags, n_terms=spec.n_terms, constant=spec.constant, in_levels=spec.in_levels)
    spec = spec._replace(effort=1, standardize=True, own_order=lags, shrinkage=1.0, own_shrinkage=1e6)
    spec = spec._replace(own_level_shrinkage=1e6 if spec.in_levels else 0)
    joint = _of_changes(spec, moments)
    scale = _one_step_errors(spec, moments, joint, nobs)
    joint = _standardised(joint, scale)
    spec = _with_own_prior(spec, joint, nobs)
    spec = spec._replace(error_shrinkage=q / nobs, shared_lags=lags, rank=q, envelope_dim=q)
    # The likelihood wants almost nothing of other series' levels, and would tighten the prior on the changes for them.
    # With one lag there are no changes.
    shared = SharedLags(joint[:-q, :-q], spec, nobs, with_levels=lags == 1)

    def with_likeliest_ridge(own: Array) -> Spec:
        # The likelihood of the whole system would shrink two or three times as hard. It gives the many combinations
        # of small variance, which the past hardly moves, as much say as the few that make up most of each series.
        total, cross = left_by(own, joint)
        likeliest = shared.ridges[shared.losses(np.diag(total), cross @ shared.weights).argmin()]
        return _with_shared_ridge(spec, float(likeliest) / loosening**2)

    penalties = own_ridges(spec, joint.diagonal()[:-q]).reshape(-1, q).T
    separate = on_diagonal(ridge(_by_series(joint, q), penalties[..., None] * np.eye(lags)))
    # Separate autoregressions take some of the shared part, so the own lags are fitted again beside it.
    own = _own_part(spec, estimator.estimate_or_refuse(with_likeliest_ridge(separate), moments, nobs)["own_coefs"])
    return Prior(with_likeliest_ridge(own), scale, joint, own, loosening, shared)
