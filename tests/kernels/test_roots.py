import numpy as np
import pytest
from numpy.testing import assert_allclose

from revar_fast._kernels import bindings
from revar_fast._math import stability


def with_largest_root(radius, seed, q=20, lags=4):
    beta = np.random.default_rng(seed).normal(size=(q, q * lags)) / np.repeat(np.arange(1, lags + 1) ** 2, q)
    return stability.with_roots_scaled(beta, radius / stability.spectral_radius(beta))


@pytest.mark.parametrize("squarings", [0, 3])
def test_powers_of_the_companion_matrix(squarings):
    beta = with_largest_root(0.99, 0)
    expected = np.linalg.matrix_power(stability.companion(beta), 4 * 2**squarings)
    assert_allclose(bindings.companion_power(beta, squarings), expected, atol=1e-10)


@pytest.mark.parametrize("radius", [0.5, 0.995, 0.99999, 1.00001, 1.02, 1.5])
@pytest.mark.parametrize("seed", range(4))
def test_the_outer_roots_are_those_of_the_whole_eigenproblem(radius, seed):
    beta = with_largest_root(radius, seed)
    (values, left), every = stability.outer_roots(beta), np.abs(stability.roots(beta))
    assert_allclose(np.sort(np.abs(values[np.abs(values) > 0.99])), np.sort(every[every > 0.99]), atol=1e-6)
    assert_allclose(stability.companion(beta).T @ left, left * values, atol=1e-6)
    assert stability.is_stable(beta, np.eye(20)) == (radius < 1)
