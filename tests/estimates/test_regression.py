"""What tests and intervals take from a fit's regression, against counts and dense conditioning."""

import gap_oracle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast.estimates.regression import Regression
from revar_fast.resampling.data_generating_process import fitted_process


@pytest.fixture
def with_zeros(y):
    zeros = np.zeros((5, 10), dtype=bool)
    zeros[0, 1:] = zeros[1, 5:] = True
    return rv.fit(y[:60], 2, model="ols", zeros=zeros)


def test_zeros_give_back_their_degrees_of_freedom(with_zeros):
    estimated = np.count_nonzero(with_zeros.beta, axis=1) + 1
    assert list(estimated) == [2, 6, 11, 11, 11]
    assert_allclose(Regression(with_zeros).degrees_by_equation, estimated)
    assert Regression(with_zeros).degrees_used == pytest.approx(estimated.mean())
    plain, corrected = (rv.irf(with_zeros, 0, df_correction=flag).responses for flag in (False, True))
    assert_allclose(corrected, plain * np.sqrt(58 / (58 - estimated.mean())))


def test_resampled_errors_have_each_equations_unbiased_variance(with_zeros):
    unbiased = (with_zeros.resid**2).sum(axis=0) / (58 - np.count_nonzero(with_zeros.beta, axis=1) - 1)
    assert_allclose(np.diag(fitted_process(with_zeros).sigma), unbiased, rtol=1e-6)


def test_gaps_are_drawn_from_their_conditional_law(y):
    holed = gap_oracle.with_holes(y[:200], 0.25, seed=0)
    fit, gaps = rv.fit(holed, 1, model="ols", missing="estimate"), np.isnan(holed)
    dense, completed = gap_oracle.of_fit(fit, holed), Regression(fit).completed
    assert_array_equal(completed[~gaps], holed[~gaps])
    among = dense.covariance[np.ix_(gaps.ravel(), gaps.ravel())]
    whitened = np.linalg.solve(np.linalg.cholesky(among), (completed - dense.mean)[gaps])
    assert np.mean(whitened**2) == pytest.approx(1, abs=3 * np.sqrt(2 / gaps.sum()))
