"""Shocks have their true size, and shares are net of noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv
from revar_fast._math import recursions
from revar_fast._math.share_noise import noise_of_coefficients, without_negatives

FITS = {"ols": {"lags": 2, "model": "ols"}, "default": {}}
each_fit = pytest.mark.parametrize("options", FITS.values(), ids=FITS)


def unrelated(root=0.5, seed=0):
    return rv.simulate(rv.Process(root * np.eye(40), np.eye(40)), 240, rng=seed)


@each_fit
def test_a_shock_has_its_size_wherever_it_is_ordered(options):
    sizes = np.mean([rv.irf(rv.fit(unrelated(seed=i), **options), 0).responses[0].diagonal() for i in range(3)], axis=0)
    assert_allclose([sizes[:10].mean(), sizes[-10:].mean()], 1, atol=0.04)


@each_fit
def test_unrelated_series_are_hardly_connected(options):
    fit = rv.fit(unrelated(), **options)
    result = rv.connectedness(fit, n_resamples=39, rng=0)
    assert result.lower.total < result.total < 10 < rv.connectedness(fit, bias_correction=False).total
    assert_allclose(result.table.sum(axis=1), 100)
    assert result.table.min() >= 0
    assert rv.fevd(fit, 10).shares[:, -1].diagonal()[-10:].mean() > 0.88


@each_fit
def test_related_series_keep_their_shares(options):
    process = rv.Process(0.4 * np.eye(40) + 0.01, 0.7 * np.eye(40) + 0.3)
    fit = rv.fit(rv.simulate(process, 240, rng=0), **options)
    assert_allclose(rv.connectedness(fit).total, rv.connectedness(process).total, atol=5)
    shares = rv.fevd(fit, 10, n_resamples=39, rng=0)
    assert_allclose(shares.shares[:, -1].trace() / 40, rv.fevd(process, 10).shares[:, -1].trace() / 40, atol=0.06)
    assert ((shares.lower <= shares.shares) & (shares.shares <= shares.upper)).all()


@pytest.mark.parametrize(("root", "lags"), [(0.5, 4), (0.9, 1)], ids=["many lags", "persistent"])
@pytest.mark.parametrize("function", [rv.fevd, rv.connectedness])
@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_too_much_noise_is_refused(function, root, lags):
    fit = rv.fit(unrelated(root), lags, model="ols")
    with pytest.raises(ValueError, match="too much to take out"):
        function(fit, 10)
    assert not function(fit, 10, bias_correction=False).bias_correction


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_a_small_var_in_levels_is_not_refused():
    y = (np.random.default_rng(0).normal(size=(240, 6)) + 0.3).cumsum(axis=0)
    assert np.isfinite(rv.fevd(rv.fit(y, 4, model="ols"), 20, n_resamples=19, rng=0).upper).all()


def test_the_noise_is_the_variance_of_responses_under_small_errors():
    rng = np.random.default_rng(0)
    beta, impact = 0.2 * rng.normal(size=(3, 6)), rng.normal(size=(3, 2))
    root, right = 1e-3 * rng.normal(size=(3, 3)), rng.normal(size=(6, 6))
    drawn = recursions.responses(beta + root @ rng.normal(size=(20_000, 3, 6)) @ right.T, impact[None], 5)
    found = noise_of_coefficients(beta, [(root, right @ right.T)], impact, 5)
    assert_allclose(found, drawn.var(axis=0).cumsum(axis=0), rtol=0.04, atol=1e-20)


def test_negative_parts_are_paid_for_by_the_others():
    assert_allclose(
        without_negatives(np.array([[5.0, 2, -1], [1, 2, 3], [1, -2, 0]])), [[4.5, 1.5, 0], [1, 2, 3], [0] * 3]
    )
