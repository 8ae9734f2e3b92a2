"""A function of the fit as `shock`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

BANDS = {"n_resamples": 39, "rng": 0}
FITS = {
    "ols": {"model": "ols"},
    "revar": {"rank": 2, "envelope_dim": 3},
    "automatic": {},
    "own lags": {"own_lags": 1, "rank": 1, "envelope_dim": 2},
    "preset": {"preset": "analysis"},
    "weights": {"model": "ols", "weights": "t"},
    "gaps": {"model": "ols", "missing": "estimate"},
}


def cholesky(fit):
    return np.linalg.cholesky(fit.sigma)


def reversed_cholesky(fit):
    return np.linalg.cholesky(fit.sigma[::-1, ::-1])[::-1, ::-1]


@pytest.mark.parametrize("kind", FITS)
def test_the_cholesky_factor_gives_choleskys_bands(y, kind):
    y[7, 1] = np.nan if kind == "gaps" else y[7, 1]
    fit = rv.fit(y, 2, **FITS[kind])
    for function in (rv.irf, rv.fevd):
        for own, order in ((cholesky, None), (reversed_cholesky, range(4, -1, -1))):
            ours, theirs = function(fit, 3, shock=own, **BANDS), function(fit, 3, order=order, **BANDS)
            assert_allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], atol=1e-8)


@pytest.mark.parametrize("kind", ["ols", "preset"])
def test_one_column_gives_nearly_its_bands_among_many_series(kind):
    y = rv.simulate(rv.Process(0.4 * np.eye(30), 0.7 * np.eye(30) + 0.3), 200, rng=0)
    fit, bands = rv.fit(y, 1, **FITS[kind]), {"n_resamples": 199, "rng": 0}
    ours, theirs = rv.irf(fit, 1, shock=lambda one: cholesky(one)[:, 20], **bands), rv.irf(fit, 1, shocks=20, **bands)
    width = theirs.upper - theirs.lower
    assert np.all(np.abs([ours.lower - theirs.lower, ours.upper - theirs.upper]) <= 0.12 * width + 1e-12)


@pytest.mark.parametrize("kind", ["ols", "preset", "automatic"])
def test_what_the_function_fixes_stays_fixed_and_the_rest_varies(y, kind):
    fit = rv.fit(y, 2, **FITS[kind])
    result = rv.irf(fit, 0, shock=lambda one: one.sigma[:, :2] / np.diag(one.sigma)[:2], **BANDS)
    assert_allclose((result.upper - result.lower)[0, [0, 1], [0, 1]], 0, atol=1e-10)
    assert np.all((result.upper - result.lower)[0, 2:] > 0.01)
    constant, matrix = (rv.irf(fit, 2, shock=one, **BANDS) for one in (lambda _: np.ones(5), np.ones(5)))
    assert_allclose(constant.upper, matrix.upper)


def test_it_is_taken_wherever_a_matrix_is(macro):
    fit = rv.fit(macro, 1, model="ols")

    def labelled(one):
        return pd.DataFrame(cholesky(one)[:, :2], one.names, ["first", "second"])[::-1]

    matrix = labelled(fit)
    plain = partial(rv.irf, df_correction=False)  # a matrix has the size that it is given
    for function, field in ((plain, "responses"), (rv.fevd, "shares"), (rv.historical_decomposition, "contributions")):
        ours, theirs = function(fit, shock=labelled, shocks="second"), function(fit, shock=matrix, shocks="second")
        assert_array_equal(getattr(ours, field), getattr(theirs, field))
    assert_allclose(rv.irf(fit, 2, shock=labelled, **BANDS).upper, rv.irf(fit, 2, shocks=[0, 1], **BANDS).upper)
    process = rv.Process.from_fit(fit)
    assert_allclose(rv.irf(process, 2, shock=cholesky).responses, rv.irf(process, 2).responses)


def test_threads_and_checkpoints_change_nothing_and_know_the_function(y, tmp_path):
    fit, options = rv.fit(y, 2, preset="analysis"), BANDS | {"checkpoint": tmp_path / "c"}
    first = rv.irf(fit, 2, shock=cholesky, n_jobs=1, **BANDS)
    for _ in range(2):
        assert_array_equal(rv.irf(fit, 2, shock=cholesky, n_jobs=3, chunk_size=4, **options).upper, first.upper)
    with pytest.raises(ValueError, match="different settings"):
        rv.irf(fit, 2, shock=reversed_cholesky, **options)


def test_a_function_that_fails_is_named(y):
    fit = rv.fit(y, 2, preset="analysis")
    with pytest.raises(ValueError, match="shock raised in the fit itself"):
        rv.irf(fit, shock=lambda _: 1 / 0)
    with pytest.raises(ValueError, match="the impact matrix must have shape"):
        rv.irf(fit, shock=lambda _: np.eye(4))
    with pytest.raises(rv.ReplicateError, match=r"shock returned shape \(5, 2\) in replicate 0"):
        rv.irf(fit, shock=lambda one: np.eye(5, 1 if one.beta is fit.beta else 2), **BANDS)
    with pytest.warns(rv.ReplicateWarning, match="failed"):
        rv.irf(fit, shock=lambda one: np.eye(5) * (np.nan if one.beta[0, 0] > fit.beta[0, 0] + 0.03 else 1), **BANDS)
