"""What makes draws and replicates quick must not change what they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import revar_fast as rv
from revar_fast._loops.summaries import update_tail
from revar_fast._math import recursions
from revar_fast._math.arrays import large_inverse
from revar_fast._math.random_numbers import single_normals, stratified_uniforms
from revar_fast.estimates.kinds import AnalysisPreset
from revar_fast.resampling.data_generating_process import posterior_process

CHANGES = rv.simulate(rv.random_process(14, 1, 2, 4, own_lags=2, rng=0), 300, rng=0)


def test_the_normals_are_normal_and_independent():
    normals = single_normals(np.random.default_rng(0), (2, 500_001))
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert_allclose(np.mean(np.abs(normals) > 3.5), 2 * stats.norm.sf(3.5), rtol=0.15)
    assert np.abs([np.corrcoef(normals)[0, 1], np.corrcoef(normals**2)[0, 1]]).max() < 0.005  # each pair is a column
    assert single_normals(np.random.default_rng(0), (3, 3)).shape == (3, 3)


def test_each_stratified_uniform_is_uniform():
    generator = np.random.default_rng(0)
    uniforms = np.array([stratified_uniforms(generator, 8) for _ in range(2000)])
    assert (np.sort(uniforms * 8 // 1) == np.arange(8)).all()
    assert min(stats.kstest(column, "uniform").pvalue for column in uniforms.T) > 0.001


def test_the_inverse_of_one_large_matrix():
    root, units = np.random.default_rng(0).normal(size=(150, 300)), np.geomspace(1e-6, 1e6, 150)
    found = large_inverse(root @ root.T * np.outer(units, units)) * np.outer(units, units)
    assert_allclose(found, np.linalg.inv(root @ root.T), atol=1e-14)


@pytest.mark.parametrize("y", [CHANGES, CHANGES.cumsum(axis=0)], ids=["changes", "levels"])
def test_a_draw_depends_on_its_number_alone(y):
    fit = rv.fit(y, preset="analysis")

    def draws(count, **engine):
        return rv.irf(fit, 3, n_resamples=count, keep_draws=True, rng=0, **engine).bootstrap.draws

    expected = draws(43, n_jobs=1)
    assert len(np.unique(expected[:, 1, 0, 0])) == 43
    assert_array_equal(draws(43, n_jobs=2), expected)
    assert_array_equal(draws(19, chunk_size=3), expected[:19])


@pytest.mark.parametrize("y", [CHANGES, CHANGES.cumsum(axis=0)], ids=["changes", "levels"])
def test_the_prior_that_a_fit_kept_gives_the_posterior_of_one_chosen_again(y, monkeypatch):
    fit = rv.fit(y * np.geomspace(1e-3, 1e3, 14) + 100, 9, preset="analysis", prior_scale=1.5)
    kept = posterior_process(fit, False).posterior
    monkeypatch.setattr(AnalysisPreset, "has_prior_of_full_rank", False)
    chosen = posterior_process(fit, False).posterior
    deviation = chosen.draws(np.random.default_rng(0), 200).std(axis=0)
    assert np.sqrt(np.mean(((kept.mean - chosen.mean) / deviation) ** 2)) < 0.05
    assert_allclose(kept.draws(np.random.default_rng(0), 200).std(axis=0).mean(), deviation.mean(), rtol=0.05)


def test_replicates_search_quickly_unless_their_likelihood_may_matter():
    y = rv.simulate(rv.random_process(8, 1, 2, 4, rng=0), 200, rng=0)
    fit, thorough = (rv.fit(y, 1, rank=2, envelope_dim=4, effort=effort) for effort in (1, 2))

    def is_quick(result):
        return "quick search" in result.describe()

    assert is_quick(rv.bootstrap(fit, 9, rng=0))
    assert not is_quick(rv.bootstrap(thorough, 9, rng=0))
    assert not is_quick(rv.bootstrap(fit, 9, bias_correction=False, rng=0))
    assert not is_quick(rv.bootstrap(rv.fit(y, 1, model="ols"), 9, rng=0))
    starts = rv.bootstrap(fit, 9, statistic=lambda one: one.search.n_starts, keep_draws=True, rng=0)
    assert starts.draws.min() > 1


@pytest.mark.parametrize("width", [14, 20])
def test_drawn_responses_are_the_exact_ones_in_any_units(width):
    rng = np.random.default_rng(width)
    units = np.geomspace(1e-30, 1e30, 20)
    betas = np.hstack([1.5 * np.eye(20), -0.5 * np.eye(20)]) + rng.normal(0, 0.002, (3, 20, 40))
    impacts = np.tril(rng.normal(size=(3, 20, 20)))[..., :width]
    impacts[..., 1] = 0
    exact = recursions.responses(betas, impacts, 49)
    found = recursions.drawn_responses(betas * units[:, None] / np.tile(units, 2), impacts * units[:, None], 49, units)
    assert_allclose(found / units[:, None], exact, atol=1e-4 * np.abs(exact).max())
    assert_array_equal(found[:, 0], impacts * units[:, None])


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_tail_holds_the_most_extreme_draws(sign):
    draws = np.random.default_rng(0).normal(size=(40, 600)).round(1)
    window = np.zeros((600, 7))
    for start, stop in ((0, 3), (3, 19), (19, 40)):
        update_tail(draws[start:stop], sign, start, window)
    assert_array_equal(window, np.sort(sign * draws, axis=0)[:7].T)
