"""The posterior of a VAR of full rank, from which bands draw their truths.

The prior is that of `own_lag_prior.py`, but its shared part adapts further. The past moves the principal components of
large variance far more than the others, as an envelope supposes. So the components are put in groups of 1, 1, 2, 4, 8
and so on, and each group has its own tightness. That is the loosest which a likelihood-ratio test does not reject: the
likeliest often allows no effect at all, and would leave bands of no width.

Series in levels also get the pull of `level_pull.py`.

Even so the few large effects are shrunk too far, since they share a prior with the many small ones. So a draw that is
not refitted also gets a random share, from none to all, of the bootstrap's correction for that bias.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from .arrays import inverse
from .estimator import Spec
from .level_pull import PullLaw, less_pull
from .own_lag_prior import Prior, SharedLags, left_by, level_columns, own_ridges
from .priors import on_diagonal

NOT_REJECTED = 3.84  # the 95th percentile of chi-squared with one degree of freedom
PASSES = 2  # in the first, Sigma still holds the shared part


class CoefficientLaw(Protocol):
    @property
    def mean(self) -> Array: ...

    @property
    def sigma(self) -> Array: ...

    @property
    def degrees_used(self) -> float: ...

    def draw(self, generator: np.random.Generator) -> Array: ...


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
    shrunk_away: Array | None  # (q, n): what the same shrinkage would take from the mean, if that were true
    degrees_used: float  # by the average equation
    spec: Spec  # its series in levels are in the error-correction form, in all but `mean`
    pull: PullLaw | None

    def draw(self, generator: np.random.Generator) -> Array:
        q, n = self.mean.shape
        own = (self.own_root @ generator.standard_normal(n)).reshape(-1, q).T
        # The shared part takes back some of any change in the own lags.
        moved = (own[:, None, :] @ self.loadings.reshape(-1, q, n).swapaxes(0, 1))[:, 0]
        shared = self.deviation * generator.standard_normal((q, n)) - self.gain * (self.components.T @ moved)
        if self.shrunk_away is not None:
            shared += generator.random() * self.shrunk_away
        change = on_diagonal(own) + self.components @ shared @ self.weights.T
        if self.pull is not None:
            change += self.pull.change(generator)
        return self.mean + bindings.converted_coefficients(self.spec, change, True) * self.units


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
        (q, n), size = whole.shape, len(self.block)
        rows = np.zeros((size, n // q, q))
        rows[..., self.block] = alone.reshape(size, -1, size)
        beta = whole + self.slopes @ (rows.reshape(size, n) - whole[self.block])
        beta[self.block] = rows.reshape(size, n)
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

    def draw(self, generator: np.random.Generator) -> Array:
        return self._joined(self.whole.draw(generator), self.alone.draw(generator))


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


def posterior_under(prior: Prior, nobs: int, is_corrected: bool = False, pull: PullLaw | None = None) -> Posterior:
    """Replicates that are refitted see the bias of beta and Sigma for themselves, and need no `is_corrected`."""
    from scipy.linalg.lapack import dtrtri

    if pull is not None:
        prior = prior._replace(joint=less_pull(prior.joint, pull.levels, pull.mean))
    spec, joint = prior.spec, prior.joint
    q, n = prior.own.shape
    shared = SharedLags(joint[:n, :n], spec, nobs) if spec.in_levels else prior.shared  # which leaves the levels out
    series = np.arange(n) % q  # whose lag each regressor is
    lagged, loadings = joint[:n, :n], joint[:n, :n] @ shared.weights
    along = joint[n:, :n] @ shared.weights
    own, sigma, ridges = prior.own, left_by(prior.own, joint)[0], own_ridges(spec, np.diag(lagged))
    # An estimated mean makes a level of variance V seem to return: it lowers its covariance with the errors by 2 V / T,
    # and by 1 / 2 at a unit root. Lancaster (2002) takes the same bias out of panels.
    for_the_mean = level_columns(spec) * np.minimum(2 * np.diag(lagged) / nobs, 0.5)
    for _ in range(PASSES):
        variances, components = (part[..., ::-1] for part in np.linalg.eigh(sigma))
        total, cross = left_by(own, joint)
        gain, likeliest = np.empty((q, n)), np.empty(q)
        precision, score = np.diag(ridges), for_the_mean * is_corrected
        for group in _groups(q):
            part = components[:, group]
            left = np.diag(part.T @ total @ part), part.T @ cross
            likeliest[group] = shared.least_shrinkage(*left)
            gain[group] = 1 / (shared.variances + shared.least_shrinkage(*left, NOT_REJECTED) / prior.loosening**2)
            # The group's share in the GLS regression on own lags, with its shared coefficients integrated out.
            weight = part / (variances[group] + spec.error_shrinkage) @ part.T
            absorbed = loadings * np.sqrt(gain[group.start])
            precision += np.tile(weight, (n // q, n // q)) * (lagged - absorbed @ absorbed.T)
            score += (weight @ (joint[n:, :n] - along * gain[group.start] @ loadings.T))[series, np.arange(n)]
        own_root = dtrtri(np.linalg.cholesky(precision), lower=True)[0].T
        own = on_diagonal((own_root @ (score @ own_root)).reshape(-1, q).T)
        coefs = gain * (components.T @ left_by(own, joint)[1] @ shared.weights)
        beta = own + components @ coefs @ shared.weights.T
        # Sigma is the residuals' covariance, plus what the coefficients absorbed.
        used = gain @ shared.variances + 1
        if is_corrected:
            used = _absorbed(gain, shared.variances, likeliest) + 1 + (n - ridges @ np.sum(own_root**2, axis=1)) / q
        sigma = left_by(beta, joint)[0] + components * (variances * used / nobs) @ components.T
    if pull is not None:
        beta[:, pull.levels] += pull.mean
    units = prior.scale[:, None] / prior.scale[series]
    return Posterior(
        mean=(bindings.converted_coefficients(spec, beta, True) + np.eye(q, n) * spec.persistent[:, None]) * units,
        spec=spec,
        pull=pull,
        sigma=sigma * np.outer(prior.scale, prior.scale),
        units=units,
        own_root=own_root / np.sqrt(nobs),
        components=components,
        weights=shared.weights,
        loadings=loadings,
        gain=gain,
        deviation=np.sqrt(variances[:, None] * gain / nobs),
        shrunk_away=coefs * (1 - gain * shared.variances) if is_corrected else None,
        degrees_used=float(used.mean()),
    )
