"""How close the search comes to the maximum, at each effort."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv


def papers_design(q, nobs, count):
    for seed in range(count):
        yield rv.simulate(rv.random_process(q, 1, q // 4, q // 2, rng=seed), nobs, rng=seed)


@pytest.mark.slow
def test_the_default_is_close_to_a_long_search_on_the_papers_design():
    gaps = [
        rv.fit(y, 1, rank=10, envelope_dim=20, effort=10).llf - rv.fit(y, 1, rank=10, envelope_dim=20).llf
        for nobs in (240, 720)
        for y in papers_design(40, nobs, 80)
    ]
    assert min(gaps) > -1e-6
    assert np.mean(gaps) < 0.18


def test_a_quick_search_ends_at_a_lower_local_maximum_for_less_work():
    gaps = []
    for y in papers_design(40, 240, 6):
        quick, full = (rv.fit(y, 1, rank=10, envelope_dim=20, effort=effort) for effort in (0, 1))
        assert_allclose(rv.fit(y, 1, rank=10, envelope_dim=20, method="fg", init=quick.basis).llf, quick.llf, atol=1e-6)
        assert quick.search.n_starts == 1
        assert quick.search.n_evaluations < full.search.n_evaluations / 2
        gaps.append(full.llf - quick.llf)
    assert min(gaps) > -1e-6
    assert 0.5 < np.mean(gaps) < 15


@pytest.mark.filterwarnings("ignore:[12] of 199 .* did not converge")  # own lags rise along a ridge in one of a hundred
@pytest.mark.parametrize("options", [{"rank": 2, "envelope_dim": 3}, {}, {"own_lags": 1}, {"missing": "estimate"}])
def test_a_quick_fit_says_so_and_is_saved(y, options, tmp_path):
    y[5, 0] = np.nan if "missing" in options else y[5, 0]
    fit = rv.fit(y, 2, effort=0, **options)
    rv.save(fit, tmp_path / "fit")
    for one in (fit, rv.load(tmp_path / "fit")):
        assert "not the maximum" in " ".join(one.summary().split())
    assert "not the maximum" not in " ".join(rv.fit(y, 2, **options).summary().split())


def test_a_quick_study_says_so_and_has_the_quick_fits():
    process = rv.random_process(12, 1, 3, 6, rng=0)
    study = rv.monte_carlo(process, 100, 4, effort=0, keep="estimates", rng=1)
    alone = rv.fit(rv.simulate(process, 100, rng=1, replicate=3), 1, rank=3, envelope_dim=6, effort=0)
    assert_array_equal(study.estimates["revar"][3], alone.beta)
    for result in (study, rv.backtest(alone.sample.y, 1, 3, lags=1, rank=3, envelope_dim=6, effort=0)):
        assert "not the maximum" in " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("function", "sizes"), [(rv.select_envelope, (1, 2)), (rv.select_dimensions, (1,)), (rv.compare, (1,))]
)
def test_tables_of_likelihoods_refuse_it(y, function, sizes):
    with pytest.raises(ValueError, match="compares likelihoods"):
        function(y, *sizes, effort=0)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_true_model_of_many_series_is_not_taken_for_a_misfit(seed):
    """One climb leaves these far enough below the RRVAR for the plain test to reject them. Races would add starts."""
    y = rv.simulate(rv.random_process(80, 1, 20, 40, rng=seed), 2000, rng=seed)
    fit, quick = (rv.fit(y, 1, rank=20, envelope_dim=40, effort=effort) for effort in (1, 0))
    assert fit.search.n_evaluations < 20 * quick.search.n_evaluations
    assert fit.llf > quick.llf + 4
    assert fit.search == rv.fit(y, 1, rank=20, envelope_dim=40, n_jobs=1).search
