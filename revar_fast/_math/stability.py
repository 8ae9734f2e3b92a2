"""The roots of a VAR, whether it is stable, and how to make it so.

A correction for bias moves only the roots that are outside, since it must keep the rest of itself. A process that
is merely to be drawn from has all its roots scaled, which is cheaper.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from .estimator import Status
from .recursions import forecast_paths

FOLLOWED_STEPS = 400
LARGEST_ROOT = 0.995
ROUNDING = 1e-6  # of a root
EIGENVECTOR_ERROR = 1e-7  # relative to the largest coefficient
# These change the time that `outer_roots` takes, and not its answer.
OUTER = 0.99
LEAST_POWER, STEPS_IN_A_PASS = 48, 384
FOLLOWED_ROOTS, MOST_PASSES = 12, 6
LARGEST_QUICK_PROOF = 160  # regressors
STEPS_BACK = np.linspace(1, 0, 21)  # Kilian's are hundredths, which cost five times the eigenvalues


def companion(beta: Array) -> Array:
    q, n = beta.shape
    return np.vstack([beta, np.eye(n - q, n)]) if n else np.empty((0, 0))


def roots(beta: Array) -> Array:
    """The eigenvalues of the companion matrix."""
    return np.linalg.eigvals(companion(beta))


def spectral_radius(beta: Array) -> float:
    return float(np.abs(roots(beta)).max(initial=0))


def _by_iteration(beta: Array) -> tuple[Array, Array] | None:
    """A high power of the companion matrix turns any few rows towards the left eigenvectors of its largest roots."""
    q, n = beta.shape
    squarings = max(math.ceil(math.log2(LEAST_POWER * q / n)), 0)
    power, exponent = bindings.companion_power(np.ascontiguousarray(beta), squarings), n // q * 2**squarings
    if np.abs(power).max() < OUTER**exponent / n:
        return np.empty(0), np.empty((n, 0))
    tolerance = EIGENVECTOR_ERROR * max(np.abs(beta).max(), 1)
    count = math.ceil(STEPS_IN_A_PASS / exponent)
    rows = np.cos(np.arange(FOLLOWED_ROOTS * n).reshape(-1, n) ** 1.5)
    for number in range(MOST_PASSES if np.abs(power).max() < 1e12 else 0):
        before = rows = np.linalg.qr(rows.T)[0].T
        for _ in range(count):
            rows = rows @ power
        if not number:
            continue
        powers, vectors = np.linalg.eig(before @ rows.T)
        sizes = np.abs(powers) ** (1 / (count * exponent))
        outer = sizes >= min(OUTER, sizes.max())
        if outer.all() or sizes.max() > OUTER**-4:  # beside an explosive root, rounding would hide the next ones
            return None
        left = vectors[:, outer].T @ rows
        left /= np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-300)
        moved = left[:, :q] @ beta
        moved[:, :-q] += left[:, q:]
        values = np.sum(moved * left.conj(), axis=1)
        if left.any() and np.linalg.norm(moved - values[:, None] * left) < tolerance:
            return values, left.T
    return None


def outer_roots(beta: Array) -> tuple[Array, Array]:
    """Roots, among them all beyond 0.99, and their left eigenvectors as columns.

    beta is in standard units. The whole eigenproblem costs fifteen times as much in a large model.
    """
    found = _by_iteration(beta) if beta.shape[1] > 4 * FOLLOWED_ROOTS else None
    values, left = found or np.linalg.eig(companion(beta).T)
    return values, left


def _largest_root(beta: Array) -> float:
    """Exact only beyond 0.99."""
    return float(np.abs(outer_roots(beta)[0]).max(initial=0))


def _units(beta: Array, deviation: Array) -> Array:
    return deviation[:, None] / np.tile(deviation, beta.shape[1] // len(beta))


def with_roots_scaled(beta: Array, factor: float) -> Array:
    """Multiplying lag l by factor^l multiplies every root by the factor."""
    q, n = beta.shape
    return beta * np.repeat(factor ** np.arange(1, n // q + 1), q)


def is_stable(beta: Array, sigma: Array) -> bool:
    verdict = bindings.judge_stability(np.ascontiguousarray(beta), sigma)
    return _largest_root(beta / _units(beta, np.sqrt(np.diag(sigma)))) < 1 if verdict is None else verdict


def dies_out(beta: Array, sigma: Array) -> bool:
    """Stability of a model with many lags, whose companion matrix is too large to square: by following one path."""
    unit, lags = np.sqrt(np.diag(sigma)), beta.shape[1] // len(beta)
    history = np.cos(np.arange(beta.shape[1]) ** 2).reshape(lags, -1) * unit
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.abs(forecast_paths(beta, history, np.zeros((FOLLOWED_STEPS, len(beta)))) / unit)
    return bool(sizes[-lags:].max() <= sizes[: FOLLOWED_STEPS // 2][-lags:].max() < 1e6)


def are_stable(records: Array) -> Array:
    """False for a record that failed."""
    stable = bindings.prove_each_stable(records["beta"], records["sigma"])
    for i in np.flatnonzero(~stable & (records["status"] == Status.OK)):
        stable[i] = is_stable(records["beta"][i], records["sigma"][i])
    return stable


def no_more_explosive(beta: Array, reference: Array, sigma: Array) -> Array:
    """With its roots scaled to lie within the unit circle, or within the largest of `reference` if that is outside."""
    if is_stable(beta, sigma):
        return beta
    radius, limit = spectral_radius(beta), max(spectral_radius(reference), 1)
    return with_roots_scaled(beta, LARGEST_ROOT * limit / radius) if radius > limit else beta


def without_growth(beta: Array, path: Array) -> Array:
    """With its roots divided by the rate at which this path of it grows, if it does. The path is in standard units.

    One path costs far less than the eigenvalues of a companion matrix of several hundred rows.
    """
    half = len(path) // 2
    before, after = np.abs(path).reshape(2, half, -1)[:, half // 2 :].max(axis=(1, 2))
    return with_roots_scaled(beta, (before / after) ** (1 / half)) if after > before else beta


def _pulling_in(values: Array, left: Array, radius: float, n_series: int) -> Array:
    """The least change of beta that moves the roots beyond `radius` onto it and leaves the others where they are.

    The columns of `left` are the left eigenvectors of its companion matrix.
    """
    outside = np.abs(values) > radius
    values, left = values[outside], left[:, outside].T
    return (np.linalg.pinv(left[:, :n_series]) * (values * (radius / np.abs(values) - 1)) @ left).real


def surely_stable(betas: Array, sigmas: Array) -> Array:
    """Of stacks, as far as that is cheaper to tell than their `outer_roots`."""
    is_small = betas.shape[-1] <= LARGEST_QUICK_PROOF
    return bindings.prove_each_stable(betas, sigmas) if is_small else np.zeros(len(betas), dtype=bool)


def no_less_stable(beta: Array, bias: Array, deviation: Array) -> Array:
    """beta - bias, with no root beyond the unit circle, or beyond beta's largest if that is outside already.

    Kilian (1998) scales the whole correction down until the result is stable. With many series, the full correction
    nearly always puts some root outside the unit circle, so his rule would lose much of it. We first move only those
    roots back, and use his rule if that fails or changes beta by more than the bias did. `deviation` holds the errors'
    standard deviations.
    """
    units = _units(beta, deviation)
    values, left = outer_roots((beta - bias) / units)
    if np.abs(values).max(initial=0) < 1:
        return beta - bias
    radius = max(_largest_root(beta / units), LARGEST_ROOT)
    limit = max(radius * (1 + ROUNDING), 1)
    moved = beta - bias + _pulling_in(values, left, radius, len(beta)) * units
    fixed = (beta == 0) & (bias == 0)  # by the model
    moved[fixed] = 0

    def is_within(coefs: Array) -> bool:
        return is_stable(with_roots_scaled(coefs, 1 / limit), np.diag(deviation**2))

    outside = left[: len(beta), np.abs(values) > radius]
    is_exact = not fixed.any() and np.linalg.matrix_rank(outside, ROUNDING**0.5) == outside.shape[1]
    is_small = np.linalg.norm((moved - beta + bias) / units) < np.linalg.norm(bias / units)
    if is_small and (is_exact or is_within(moved)):
        return moved
    return next(beta - share * bias for share in STEPS_BACK if is_within(beta - share * bias))


def corrected_coefficients(beta: Array, bias: Array, deviation: Array) -> Array:
    """The same for a fit, which is left alone if it is not stable, as by Kilian."""
    return no_less_stable(beta, bias, deviation) if beta.size and is_stable(beta, np.diag(deviation**2)) else beta
