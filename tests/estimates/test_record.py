import numpy as np
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv


def test_criteria_and_counts(y):
    fit = rv.fit(y, 2, rank=1, envelope_dim=2)
    assert (fit.n_params, fit.aic) == (11 + 15, pytest.approx(52 - 2 * fit.llf))
    assert rv.fit(y, 2, rank=1, envelope_dim=2, own_lags=True).n_params == 26 + 10


def test_omega_is_in_standardised_units(y):
    fit = rv.fit(y * [1, 10, 100, 0.1, 1], 2, rank=2, envelope_dim=3, standardize=True)
    inside, outside = fit.basis @ fit.omega @ fit.basis.T, fit.complement @ fit.omega0 @ fit.complement.T
    assert_allclose((inside + outside) * np.outer(fit.scale, fit.scale), fit.sigma, rtol=1e-8)
