"""The posterior of a VAR of full rank, from which bands draw their truths.

The prior is that of `own_lag_prior.py`, but its shared part adapts further. The past moves the principal components of
large variance far more than the others, as an envelope supposes. So the components are put in groups of 1, 1, 2, 4, 8
and so on, and each group has its own tightness. That is the loosest which a likelihood-ratio test does not reject: the
likeliest often allows no effect at all, and would leave bands of no width.

Series in levels also get the pull of `level_pull.py`.

Even so the few large effects are shrunk too far, since they share a prior with the many small ones. So a draw that is
not refitted also gets the bootstrap's correction for that bias, times a random factor between 0 and 2. Levels get
none of it, since it would enlarge their spurious regressions.

Draws are made several at a time, so that each large matrix is fetched once for all of them. Their departures from the
mean are in single precision, whose rounding is nothing beside their own noise.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from .arrays import inverse, single
from .estimator import Spec
from .level_pull import PullDraws, PullLaw, less_pull
from .own_lag_prior import Prior, SharedLags, left_by, level_columns, own_ridges
from .priors import on_diagonal
from .random_numbers import single_normals, stratified_uniforms

NOT_REJECTED = 3.84  # the 95th percentile of chi-squared with one degree of freedom


class CoefficientLaw(Protocol):
    @property
    def mean(self) -> Array: ...

    @property
    def sigma(self) -> Array: ...

    @property
    def degrees_used(self) -> float: ...

    def draws(self, generator: np.random.Generator, count: int) -> Array: ...


class Posterior(NamedTuple):
    """Of beta given Sigma. Shared coefficients are indexed by a principal component and a coordinate of the lags."""

    mean: Array  # (q, n), like sigma in the data's units
    sigma: Array
    units: Array  # (q, n): from the standardised coefficients to those
    own_root: Array  # (n, n): root root' is the covariance of the own coefficients, lag 1 first
    components: Array  # (q, q), as columns
    weights: Array  # (n, n): the coordinates are x @ weights
    loadings: Array  # (n, n): the covariance of x with them
    gain: Array  # (q, n): the posterior mean of a shared coefficient, over the covariance that it explains
    deviation: Array  # (q, n): its posterior deviation, given the own coefficients
    shrunk_away: Array  # (q, n): what the same shrinkage would take from the mean, if that were true
    degrees_used: float  # by the average equation
    spec: Spec  # its series in levels are in the error-correction form, in all but `mean`
    pull: PullDraws | None

    def in_single_precision(self) -> Posterior:
        """As far as only the draws need it."""
        names = "own_root", "components", "weights", "loadings", "gain", "deviation", "shrunk_away"
        arrays: dict[str, Any] = {name: single(getattr(self, name)) for name in names}
        return self._replace(**arrays)

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        """(count, q, n). On the way the draws are the middle axis, which makes each product one call."""
        q, n = self.mean.shape
        own = self.own_root @ single_normals(generator, (n, count))
        own = own.reshape(-1, q, count).transpose(1, 2, 0)
        # The shared part takes back some of any change in the own lags.
        moved = np.ascontiguousarray(own) @ self.loadings.reshape(-1, q, n).swapaxes(0, 1)
        taken_back = (self.components.T @ moved.reshape(q, -1)).reshape(q, count, n)
        taken_back *= self.gain[:, None]
        shared = single_normals(generator, (q, count, n))
        shared *= self.deviation[:, None]
        shared -= taken_back

        of_components = shared.reshape(-1, n) @ self.weights.T
        change = (self.components @ of_components.reshape(q, -1)).reshape(q, count, n)
        change.reshape(q, count, -1, q)[np.arange(q), :, :, np.arange(q)] += own
        change += single(2 * stratified_uniforms(generator, count))[:, None] * self.shrunk_away[:, None]
        if self.pull is not None:
            change += self.pull.changes(generator, count)

        beta = bindings.converted_coefficients(self.spec, change.swapaxes(0, 1), True)
        beta *= self.units
        beta += self.mean
        return beta


class BlockPosterior(NamedTuple):
    """With an exogenous block, from the laws of all the series and of the block alone: see kernels/exogeneity.pyx."""

    whole: CoefficientLaw
    alone: CoefficientLaw
    block: Array  # the positions of its series
    slopes: Array  # (q, size of the block): of all the errors on its own

    @classmethod
    def of(cls, whole: CoefficientLaw, alone: CoefficientLaw, block: Array) -> BlockPosterior:
        slopes = whole.sigma[:, block] @ inverse(whole.sigma[np.ix_(block, block)])
        return cls(whole, alone, block, slopes)

    def _joined(self, whole: Array, alone: Array) -> Array:
        """They may be stacks."""
        *stack, q, n = whole.shape
        size = len(self.block)
        rows = np.zeros((*stack, size, n // q, q))
        rows[..., self.block] = alone.reshape(*stack, size, -1, size)
        rows = rows.reshape(*stack, size, n)
        beta = whole + self.slopes @ (rows - whole[..., self.block, :])
        beta[..., self.block, :] = rows
        return beta

    @property
    def mean(self) -> Array:
        return self._joined(self.whole.mean, self.alone.mean)

    @property
    def sigma(self) -> Array:
        change = self.alone.sigma - self.whole.sigma[np.ix_(self.block, self.block)]
        return self.whole.sigma + self.slopes @ change @ self.slopes.T

    @property
    def degrees_used(self) -> float:
        return self.whole.degrees_used

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        return self._joined(self.whole.draws(generator, count), self.alone.draws(generator, count))


def _groups(n_series: int) -> list[slice]:
    ends = [0, *(2**k for k in range(n_series.bit_length()) if 2**k < n_series), n_series]
    return [slice(start, stop) for start, stop in pairwise(ends)]


def _absorbed(gain: Array, variances: Array, likeliest: Array) -> Array:
    """(q,): the degrees of freedom that each component's residuals lose to the shared part.

    A coordinate that keeps the share h of its least-squares fit takes 2 h - h^2 of them, and gives back the effect
    that it leaves out. That effect has the variance of the likeliest prior, and not of the looser one in use.
    """
    kept = gain * variances
    return np.sum(kept * (2 - kept) - (1 - kept) ** 2 * variances / likeliest[:, None], axis=1)


class _Tightness(NamedTuple):
    """The prior of the shared part, for each principal component of the errors."""

    variances: Array  # (q,), falling
    components: Array  # (q, q), as columns
    likeliest: Array  # (q,): the likeliest ridge
    ridges: Array  # (q,): the one in use


class _Fitted(NamedTuple):
    beta: Array
    sigma: Array
    gain: Array
    coefs: Array  # (q, n): the shared ones, by component and coordinate
    used: Array  # (q,): the degrees of freedom that each component lost


class _SharedPart(NamedTuple):
    """The regression of y, less its own part, on the coordinates of the lags."""

    own: Array
    joint: Array
    shared: SharedLags
    total: Array  # the covariance of what the own part leaves
    along: Array  # (q, n): its covariance with the coordinates

    @classmethod
    def beside(cls, own: Array, prior: Prior, shared: SharedLags) -> _SharedPart:
        total, cross = left_by(own, prior.joint)
        return cls(own, prior.joint, shared, total, cross @ shared.weights)

    def fit(self, tightness: _Tightness, own_degrees: float | None) -> _Fitted:
        """Sigma is the residuals' covariance plus what the coefficients absorbed: exactly so, given `own_degrees`."""
        shared, components = self.shared, tightness.components
        gain = 1 / np.add.outer(tightness.ridges, shared.variances)
        coefs = gain * (components.T @ self.along)
        beta = self.own + components @ coefs @ shared.weights.T
        used = gain @ shared.variances + 1
        if own_degrees is not None:
            used = _absorbed(gain, shared.variances, tightness.likeliest) + 1 + own_degrees
        absorbed = components * (tightness.variances * used / shared.nobs) @ components.T
        return _Fitted(beta, left_by(beta, self.joint)[0] + absorbed, gain, coefs, used)


def _tightness(prior: Prior, shared: SharedLags, sigma: Array, regression: _SharedPart) -> _Tightness:
    variances, components = np.linalg.eigh(sigma)
    found = _Tightness(variances[::-1], components[:, ::-1], np.empty(len(sigma)), np.empty(len(sigma)))
    for group in _groups(len(sigma)):
        part = found.components[:, group]
        losses = shared.losses(np.diag(part.T @ regression.total @ part), part.T @ regression.along)
        found.likeliest[group] = shared.ridges[losses.argmin()]
        found.ridges[group] = shared.ridges[losses <= losses.min() + NOT_REJECTED].min() / prior.loosening**2
    return found


def _own_regression(prior: Prior, shared: SharedLags, tightness: _Tightness) -> tuple[Array, Array]:
    """The precision and the score of GLS on the own lags, with the shared coefficients integrated out."""
    q, n = prior.own.shape
    cross = prior.joint[n:, :n]
    along = cross @ shared.weights
    loadings = shared.loadings.reshape(-1, q, n)
    root = shared.root
    precision = np.zeros((n, n))
    score = np.zeros(n)
    for ridge in np.unique(tightness.ridges):
        has_it = tightness.ridges == ridge
        part = tightness.components[:, has_it]
        weight = part / (tightness.variances[has_it] + prior.spec.error_shrinkage) @ part.T
        gain = 1 / (shared.variances + ridge)
        # The covariance of the lags, less what the shared part would explain with them.
        left = root * np.sqrt(ridge * gain[n - root.shape[1] :])
        left = (left @ left.T).reshape(-1, q, n)
        left *= np.tile(weight, n // q)
        precision += left.reshape(n, n)
        score += np.einsum("ij,jli->li", weight, cross.reshape(q, -1, q)).ravel()
        score -= np.einsum("ik,lik->li", weight @ along * gain, loadings).ravel()
    return precision + np.diag(own_ridges(prior.spec, prior.joint.diagonal()[:n])), score


def posterior_under(prior: Prior, nobs: int, is_corrected: bool = False, pull: PullLaw | None = None) -> Posterior:
    """Replicates that are refitted see the bias of beta and Sigma for themselves, and need no `is_corrected`."""
    from scipy.linalg.lapack import dtrtri

    if pull is not None:
        prior = prior._replace(joint=less_pull(prior.joint, pull.levels, pull.mean))
    spec, joint = prior.spec, prior.joint
    q, n = prior.own.shape
    shared = prior.shared
    if shared is None or spec.in_levels:  # the prior was chosen without the levels
        shared = SharedLags(joint[:n, :n], spec, nobs)

    # An estimated mean makes a level of variance V seem to return: it lowers its covariance with the errors by 2 V / T,
    # and by 1 / 2 at a unit root. Lancaster (2002) takes the same bias out of panels.
    variances = joint.diagonal()[:n]
    for_the_mean = level_columns(spec) * np.minimum(2 * variances / nobs, 0.5) * is_corrected
    # The prior's own lags serve for a first Sigma, by which they are then estimated again.
    first = _SharedPart.beside(prior.own, prior, shared)
    tightness = _tightness(prior, shared, first.total, first)
    tightness = _tightness(prior, shared, first.fit(tightness, 0 if is_corrected else None).sigma, first)
    precision, score = _own_regression(prior, shared, tightness)
    own_root = dtrtri(np.linalg.cholesky(precision).T, overwrite_c=True)[0]
    own = on_diagonal((own_root @ ((score + for_the_mean) @ own_root)).reshape(-1, q).T)
    by_own = n - own_ridges(spec, variances) @ np.sum(own_root**2, axis=1)
    found = _SharedPart.beside(own, prior, shared).fit(tightness, by_own / q if is_corrected else None)
    beta, sigma, gain, coefs, used = found
    components = tightness.components

    shrunk_away = components @ (coefs * (1 - gain * shared.variances)) @ shared.weights.T * ~level_columns(spec)
    if pull is not None:
        beta[:, pull.levels] += pull.mean
    units = prior.scale[:, None] / np.tile(prior.scale, n // q)
    return Posterior(
        mean=(bindings.converted_coefficients(spec, beta, True) + np.eye(q, n) * spec.persistent[:, None]) * units,
        spec=spec,
        pull=None if pull is None else pull.for_draws(),
        sigma=sigma * np.outer(prior.scale, prior.scale),
        units=units,
        own_root=own_root / np.sqrt(nobs),
        components=components,
        weights=shared.weights,
        loadings=shared.loadings,
        gain=gain,
        deviation=np.sqrt(tightness.variances[:, None] * gain / nobs),
        shrunk_away=shrunk_away * is_corrected,
        degrees_used=float(used.mean()),
    )
