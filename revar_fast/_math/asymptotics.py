"""Asymptotic covariances of all four estimators (Propositions 4 to 7), without dense information matrices.

To first order the estimator is a linear map of the per-row scores; docs/method.md derives it. Every array may have
leading axes, so that a chunk of replicates is handled at once. Covariances are those of sqrt(T) times the estimate.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from .._system.types import Array
from .arrays import diagonal, inverse, outer
from .estimator import Spec

KINDS = ("normal", "robust", "hac")
ALL_KINDS = ("auto", *KINDS, "bootstrap")
BLOCK_ELEMENTS = 2**17  # of the influence array at a time


def partial_out(spec: Spec, moments: Array, with_y: bool = False) -> tuple[Array, Array, Array]:
    """G, the slopes of the lags on [constant, terms], and the inverse second moment of [constant, terms].

    `with_y` counts y as one more lag.
    """
    k, stop = spec.n_terms, spec.n_columns - (0 if with_y else spec.n_series)
    covariance, means = moments[..., :stop, :stop], moments[..., -1, :stop]
    if not spec.constant:
        covariance = covariance + outer(means, means)
    idle = np.eye(k) * (diagonal(covariance)[..., None, :k] == 0)  # such a term has no coefficient
    precision = inverse(covariance[..., :k, :k] + idle) - idle
    slopes = precision @ covariance[..., :k, k:]
    lagged = covariance[..., k:, k:] - covariance[..., k:, :k] @ slopes if k else covariance
    if spec.constant:
        # The intercept is a mean, less the terms' means times their coefficients.
        lift = np.concatenate([-means[..., None, :k], np.broadcast_to(np.eye(k), precision.shape)], axis=-2)
        slopes, precision = lift @ slopes, lift @ precision @ lift.mT
        slopes[..., 0, :] += means[..., k:]
        precision[..., 0, 0] += 1
    return lagged, slopes, precision


@dataclass(frozen=True)
class Linearisation:
    """A fitted model in the coordinates where its information matrix is block diagonal."""

    basis: Array  # (q, u) Phi, in the data's units
    complement: Array  # (q, q - u) Phi0, along the eigenvectors of Omega0
    coordinates: Array  # (q, q) maps an error to its parts in Phi and Phi0
    omega: Array  # (u, u)
    omega0: Array  # (q - u,) eigenvalues
    xi: Array  # (u, n) Phi' beta
    left: Array  # (u, d) spans the columns of xi, orthonormal for Omega^-1
    right: Array  # (d, n) spans its rows, orthonormal for G; no rows if the rank does not bind
    lag_precision: Array  # (n, n) G^-1
    rotation_variance: Array  # (q - u, u, u) the inverses of K_j

    def variances(self, through: Array | None = None) -> Array:
        """Under normal errors, for each entry of beta, or of beta @ through."""
        xi, right, lag_variance = self.xi, self.right, diagonal(self.lag_precision)
        if through is not None:
            xi, right = xi @ through, right @ through
            lag_variance = np.sum(through * (self.lag_precision @ through), axis=-2)
        in_span = np.sum(right**2, axis=-2)
        total = outer(np.sum((self.basis @ self.left) ** 2, axis=-1), np.maximum(lag_variance - in_span, 0))
        total += outer(np.sum((self.basis @ self.omega) * self.basis, axis=-1), in_span)
        each = xi[..., None, :, :]  # for each direction outside the envelope
        return total + self.complement**2 @ np.sum(each * (self.rotation_variance @ each), axis=-2)

    def influence(self, errors: Array, lagged: Array, with_sigma: bool = False) -> Iterator[Array]:
        """Each row's effect on beta (rows, q, n), or on [beta, Sigma], a block of rows at a time.

        `lagged` is net of the unrestricted terms.
        """
        u, n = self.xi.shape[-2:]
        q = errors.shape[-1]
        omega_inverse = inverse(self.omega)
        block = max(1, BLOCK_ELEMENTS // (q * max(n, q)))
        for start in range(0, errors.shape[-2], block):
            x = lagged[..., start : start + block, :]
            parts = errors[..., start : start + block, :] @ self.coordinates.mT
            inside, outside = parts[..., :u], parts[..., u:]
            weighted = inside @ omega_inverse
            in_span = x @ self.right.mT @ self.right
            # A row's effect has rank u + 2 at most, so one product of its two factors writes it in a single pass.
            left = np.empty((*x.shape[:-1], q, 2 + u * (u < q)))
            right = np.empty((*x.shape[:-1], left.shape[-1], n))
            left[..., 0], right[..., 0, :] = inside @ self.basis.mT, in_span
            left[..., 1] = weighted @ self.left @ (self.basis @ self.left).mT
            right[..., 1, :] = x @ self.lag_precision - in_span
            # Row j of the rotation A in Phi + Phi0 A has the score e0_j ((xi x + e) / omega_j - Omega^-1 e).
            material = (x @ self.xi.mT + inside)[..., None, :, :]
            score = material / self.omega0[..., None, None] - weighted[..., None, :, :]
            rotation = np.swapaxes(outside.mT[..., None] * score @ self.rotation_variance, -2, -3)
            if u < q:
                left[..., 2:] = self.complement[..., None, :, :] @ rotation
                right[..., 2:, :] = self.xi[..., None, :, :]
            beta = left @ right
            yield np.dstack([beta, self._sigma_influence(inside, outside, rotation)]) if with_sigma else beta

    def _sigma_influence(self, inside: Array, outside: Array, rotation: Array) -> Array:
        material, immaterial = inside @ self.basis.T, outside @ self.complement.T
        cross = self.complement @ (rotation @ self.omega - self.omega0[:, None] * rotation) @ self.basis.T
        return outer(material, material) + outer(immaterial, immaterial) - sum(self.sigma_parts()) + cross + cross.mT

    def sigma_parts(self) -> tuple[Array, Array]:
        return self.basis @ self.omega @ self.basis.T, self.complement * self.omega0 @ self.complement.T

    def known_span_covariance(self, equations: Any, regressors: Any) -> Array:
        """The covariance of a block of beta, by columns, if the span of beta's columns were known."""
        left = (self.basis @ self.left)[equations]
        return np.kron(self.lag_precision[np.ix_(regressors, regressors)], left @ left.T)

    def covariance(self, equations: Any, regressors: Any, with_sigma: bool = False) -> Array:
        """Under normal errors, for one fit: that block of beta by columns, then vech Sigma if asked for."""
        basis, right, xi = self.basis[equations], self.right[:, regressors], self.xi[:, regressors]
        size, (q, u) = len(basis) * xi.shape[1], self.basis.shape
        first, second = np.triu_indices(q if with_sigma else 0)
        total = np.zeros((size + len(first), size + len(first)))
        total[:size, :size] = self.known_span_covariance(equations, regressors)
        total[:size, :size] += np.kron(right.T @ right, basis @ (self.omega - self.left @ self.left.T) @ basis.T)
        for part in self.sigma_parts():
            total[size:, size:] += part[np.ix_(first, first)] * part[np.ix_(second, second)]
            total[size:, size:] += part[np.ix_(first, second)] * part[np.ix_(second, first)]
        if u < q:
            directions = self.complement.T[..., None]  # each has a matrix of slopes, on its row of the rotation
            turned = self.basis @ self.omega - self.omega0[:, None, None] * self.basis
            on_beta = (xi.T[None, :, None] * directions[:, None, equations]).reshape(q - u, size, u)
            on_sigma = directions[:, first] * turned[:, second] + directions[:, second] * turned[:, first]
            slopes = np.concatenate([on_beta, on_sigma], axis=1)
            total += np.tensordot(slopes @ self.rotation_variance, slopes, axes=([0, 2], [0, 2]))
        return total


def linearise(
    beta: Array, sigma: Array, frame: Array, scale: Array, lagged: Array, rank: int, dim: int
) -> Linearisation:
    """`frame` holds the envelope's basis as its first `dim` rows, then eigenvectors of Omega0; `lagged` is G."""
    u = dim if rank else sigma.shape[-1]  # without coefficients, the envelope restricts nothing
    coordinates, directions = frame / scale[..., None, :], frame.mT * scale[..., :, None]
    rotated = coordinates @ sigma @ coordinates.mT
    omega, omega0 = rotated[..., :u, :u], diagonal(rotated)[..., u:]
    xi = coordinates[..., :u, :] @ beta
    root = np.linalg.cholesky(omega)
    left, right, blocks = root, xi[..., :0, :], np.empty((*omega0.shape, u, u))
    if rank < sigma.shape[-1]:
        fitted, omega_inverse = xi @ lagged @ xi.mT, inverse(omega)
        if rank < u:
            whitener = root.mT @ omega_inverse
            strength, vectors = np.linalg.eigh(whitener @ fitted @ whitener.mT)
            strength, vectors = strength[..., u - rank :], vectors[..., u - rank :]
            left, right = root @ vectors, vectors.mT @ whitener @ xi / np.sqrt(strength[..., None])
        variance = omega0[..., None, None]
        information = variance * omega_inverse[..., None, :, :] + (omega + fitted)[..., None, :, :] / variance
        blocks = inverse(information - 2 * np.eye(u))
    return Linearisation(
        directions[..., :u], directions[..., u:], coordinates, omega, omega0, xi, left, right, inverse(lagged), blocks
    )


def block_entries(beta_shape: tuple[int, ...], equations: Any, regressors: Any, with_sigma: bool) -> tuple[Any, Any]:
    """The rows and columns in [beta, Sigma] of that block of beta by columns, followed by vech Sigma if asked for."""
    q, n_lagged = beta_shape
    first, second = np.triu_indices(q if with_sigma else 0)
    rows = np.concatenate([np.tile(equations, len(regressors)), first])
    columns = np.concatenate([np.repeat(regressors, len(equations)), n_lagged + second])
    return rows, columns


def sandwich_rows(blocks: Iterable[Array], kind: str, nobs: int) -> Iterator[Array]:
    """Blocks (rows, q, columns) whose summed products, over nobs, estimate the long-run covariance of the given ones.

    For "hac" they are moving sums of sqrt(nobs) rows, which gives Bartlett's weights; otherwise the rows themselves.
    """
    width = round(nobs**0.5) if kind == "hac" else 1
    if width == 1:
        yield from blocks
        return
    first = next(remaining := iter(blocks))
    carried = padding = np.zeros((*first.shape[:-3], width, *first.shape[-2:]))
    for block in chain([first], remaining, [padding]):
        rows = np.concatenate([carried, block], axis=-3)
        sums, carried = np.cumsum(rows, axis=-3), rows[..., -width:, :, :]
        yield (sums[..., width:, :, :] - sums[..., :-width, :, :]) / np.sqrt(width)


def sandwich_variances(blocks: Iterable[Array], kind: str, nobs: int) -> Array:
    squares = (np.einsum("...tij,...tij->...ij", block, block) for block in sandwich_rows(blocks, kind, nobs))
    return np.asarray(sum(squares)) / nobs


def ratio_range(errors: Array, reference: Array) -> Array:
    """The minimum, mean and maximum of errors / reference over the last two axes."""
    ratios = (errors / reference).reshape(*errors.shape[:-2], -1)
    return np.stack([ratios.min(axis=-1), ratios.mean(axis=-1), ratios.max(axis=-1)], axis=-1)
