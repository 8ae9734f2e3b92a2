"""Warp speed: one resample in each replicate, pooled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import revar_fast as rv
from revar_fast.simulation.pooling import Pool
from revar_fast.simulation.warp import MOST_ENTRIES, some_entries

PROCESS = rv.random_process(5, 1, 2, 3, rng=0)
WARP = {"kind": "bootstrap", "n_resamples": 1, "rng": 1}


def own_roots(q, root, link=0.0):
    return rv.Process(root * np.eye(q) + link * np.eye(q, k=q - 1), 0.7 * np.eye(q) + 0.3)


def normal_rows(rng, n, spread=1.0, pull=1.0, bias=0.0, n_entries=8):
    estimate = bias + rng.normal(size=(n, n_entries))
    draw = pull * estimate + bias + spread * rng.normal(size=estimate.shape)
    return np.stack([estimate, draw, estimate, np.ones(draw.shape)], axis=1)


@pytest.mark.parametrize(
    ("rule", "law", "reach"),
    [
        ("percentile", {}, 1),
        ("percentile", {"spread": 0.6}, 0.6),
        ("percentile", {"spread": 0.4, "pull": 0.5}, 0.8),
        ("without_bias", {"bias": 1.5}, 1),
        ("after_selection", {"spread": 0.6}, 0.6),
    ],
)
def test_the_pool_finds_a_known_coverage(rule, law, reach):
    pool = Pool(normal_rows(np.random.default_rng(0), 4000, **law), 0.9, rule)
    assert pool.values().mean() == pytest.approx(2 * stats.norm.cdf(reach * stats.norm.ppf(0.95)) - 1, abs=0.01)


def test_each_replicate_keeps_the_spread_of_its_own_draws():
    """Every interval has the same coverage here, and the plain pool would give them all one width."""
    rng = np.random.default_rng(0)
    rows = normal_rows(rng, 4000, spread=0.5)
    rows *= np.exp(0.5 * rng.normal(size=(4000, 1, 8)))
    rows[:, 3] **= 2
    assert Pool(rows, 0.9, "percentile").values().mean() == pytest.approx(0.589, abs=0.015)
    rows[:, 3] = 0
    assert Pool(rows, 0.9, "percentile").values().mean() > 0.63


@pytest.mark.parametrize("rule", ["test", "percentile"])
def test_the_standard_error_is_the_spread_over_studies(rule):
    """That of independent replicates would be too small by a third."""
    rng = np.random.default_rng(0)
    draw = (lambda: rng.normal([1.5, 0], size=(400, 2))) if rule == "test" else lambda: normal_rows(rng, 400, 0.7)
    pools = [Pool(draw(), 0.95, rule) for _ in range(150)]
    rates = [np.mean(pool.values() <= 0.05) if rule == "test" else pool.values().mean() for pool in pools]
    assert np.sqrt(np.mean([pool.standard_error() ** 2 for pool in pools[:60]])) == pytest.approx(np.std(rates), 0.17)


def test_a_pooled_pvalue_counts_the_draws_that_are_as_large():
    rows = np.array([[3.0, 1], [0, 2], [9, 3], [np.nan, 7], [2.5, 4]])
    assert_allclose(Pool(rows, 0.95).values(), [3 / 5, 5 / 5, 1 / 5, np.nan, 3 / 5])


def test_the_kept_entries_have_the_true_share_of_own_effects_and_of_each_step():
    is_free = np.indices((5, 40, 40))[0] > 0
    steps, rows, columns = np.unravel_index(places := some_entries(is_free), is_free.shape)
    assert len(set(places)) == MOST_ENTRIES
    assert abs(np.sum(rows == columns) - MOST_ENTRIES / 40) < 1
    assert_allclose(np.bincount(steps), [0, *[MOST_ENTRIES / 4] * 4], atol=2)


def test_the_resample_is_the_first_of_the_full_study():
    study = rv.monte_carlo(PROCESS, 100, 40, models=["revar"], keep="coverage", **WARP)
    fit = rv.fit(rv.simulate(PROCESS, 100, rng=1, replicate=7), 1, rank=2, envelope_dim=3)
    draw = rv.bootstrap(fit, 2, keep_draws=True, rng=7).draws[0]
    assert_allclose(np.sort(study._rows["coverage/revar"][7, 1]), np.sort((draw - PROCESS.beta).ravel()), atol=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::revar_fast.CoverageWarning")
@pytest.mark.parametrize(
    ("process", "model", "level"),
    [
        (own_roots(7, 0.9), "ols", 0.95),
        (own_roots(12, 0.5), "ols", 0.68),
        (rv.random_process(12, 1, 2, 4, rng=2), "revar", 0.9),
    ],
)
def test_intervals_and_bands_agree_with_a_full_study(process, model, level):
    keep = ["coverage", "band_coverage"] if model == "ols" else "coverage"
    options = {"models": [model], "keep": keep, "confidence_level": level}
    quick = rv.monte_carlo(process, 240, 600, **options, **WARP).to_frame()
    full = rv.monte_carlo(process, 240, 150, **options, **WARP | {"n_resamples": 199}).to_frame()
    assert_allclose(quick["mean"].iloc[1:], full["mean"].iloc[1:], atol=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("link", [0, 0.13])
def test_a_granger_test_agrees_with_a_full_study(link):
    options = {"models": ["ols"], "keep": "granger", "kind": "bootstrap", "caused": 0, "rng": 3}
    quick, full = (
        rv.monte_carlo(own_roots(5, 0.5, link), 200, count, n_resamples=n, **options).to_frame().iloc[-1]
        for count, n in ((1500, 1), (600, 99))
    )
    assert abs(quick["mean"] - full["mean"]) < 2.5 * np.hypot(quick["std_err"], full["std_err"])
    assert (quick["mean"] > 0.3) if link else (0.03 < quick["mean"] < 0.07)


def test_every_test_has_its_size_and_resamples_of_its_own():
    study = rv.monte_carlo(own_roots(3, 0.3), 80, 120, models=["ols"], keep="tests", **WARP)
    for name, pvalues in study.pvalues.items():
        assert len(set(study._rows[f"{name}/ols"][:, 1])) == 120
        assert abs(pvalues["ols"].mean() - 0.5) < 0.12, name


def test_the_table_has_the_pooled_errors_and_says_how_it_was_made():
    models = {"given": {"lags": 1, "rank": 2, "envelope_dim": 3}, "chosen": {"lags": 1}}
    study = rv.monte_carlo(PROCESS, 100, 60, models=models, keep="coverage", **WARP)
    pool = Pool(study._rows["coverage/given"], 0.95, "percentile", is_refined=True)
    assert_array_equal(study.coverage["given"], pool.values())
    assert study.to_frame().loc[("coverage", "given"), "std_err"] == pool.standard_error()
    assert all(words in " ".join(study.summary().split()) for words in ("pooled", "error that pooling makes"))


@pytest.mark.parametrize(
    "model",
    [
        {"preset": "analysis", "lags": 2},
        {"lags": 1, "own_lags": 1, "rank": 1, "envelope_dim": 2},
        {"lags": 1, "model": "ols", "weights": "t"},
        {"lags": 1, "model": "ols", "zeros": np.eye(5, k=2, dtype=bool)},
        {"lags": 2, "model": "ols", "exclude": [40]},
        lambda y: rv.fit(y, 1, model="ols"),
    ],
)
@pytest.mark.filterwarnings("ignore::revar_fast.ConvergenceWarning", "ignore::revar_fast.IdentificationWarning")
def test_it_works_for_every_kind_of_fit(model):
    process = rv.Process(np.diag([0.5, 0.4, 0.3, 0.2, 0.1]), np.eye(5))
    study = rv.monte_carlo(process, 150, 50, models={"m": model}, keep=["coverage", "band_coverage"], steps=1, **WARP)
    assert 0.8 < study.coverage["m"].mean() <= 1
    assert 0.8 < study.band_coverage["m"].mean() <= 1


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"keep": "se_ratios"}, "own standard errors"),
        ({"keep": "coverage", "models": {"auto": {}}}, "'auto' chooses its lags"),
        ({"keep": "granger", "models": {"auto": {"lags": 1, "own_lags": "auto"}}}, "chooses its lags"),
        ({"keep": "band_coverage", "models": {"auto": {"lags": 1}}}, "'auto' has a reduced rank, or chooses"),
        ({"keep": "band_coverage", "models": ["ols", "rrvar"]}, "'rrvar' has a reduced rank"),
        ({"keep": "band_coverage", "models": ["evar"]}, "'evar' has a reduced rank"),
        ({"keep": "estimates"}, "keep one of them"),
        ({"keep": "coverage", "n_resamples": 0}, "n_resamples"),
    ],
)
def test_what_it_cannot_estimate_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        rv.monte_carlo(PROCESS, 100, 40, **WARP | options)


def test_a_function_whose_fits_differ_is_refused():
    with pytest.raises(rv.ReplicateError, match="other lags"):
        rv.monte_carlo(PROCESS, 100, 40, models=[lambda y: rv.fit(y, 1 + int(y[0, 0] > 0))], keep="coverage", **WARP)


def test_one_resample_is_for_studies_only():
    fit = rv.fit(rv.simulate(PROCESS, 100, rng=0), 1, model="ols")
    for call in (rv.bootstrap, rv.irf, rv.normality_test, rv.whiteness_test):
        with pytest.raises(ValueError, match="n_resamples"):
            call(fit, n_resamples=1)


@pytest.mark.parametrize(
    ("keep", "level", "needed"), [("band_coverage", 0.95, 39), ("band_coverage", 0.9, 19), ("normality", 0.95, 19)]
)
def test_too_few_resamples_for_the_level_warn(keep, level, needed):
    options = {"models": ["ols"], "keep": keep, "confidence_level": level, "rng": 0}
    for count, n_resamples in ((2, 2), (2, needed - 1), (needed - 1, 1)):
        with pytest.warns(rv.CoverageWarning, match=f"needs {needed}"):
            rv.monte_carlo(PROCESS, 100, count, n_resamples=n_resamples, **options)
    rv.monte_carlo(PROCESS, 100, 2, n_resamples=needed, **options)
    rv.monte_carlo(PROCESS, 100, needed, n_resamples=1, **options)


def test_the_pool_allows_for_draws_that_may_find_a_further_direction():
    """Where the truth has such a direction, half the draws find it. Elsewhere they are too narrow."""
    generator, shape = np.random.default_rng(0), (3000, 40)
    estimate, extra = 2 * generator.normal(size=shape), generator.choice([0, 0, -8, 8], shape)
    draw = estimate + generator.normal(size=shape) + extra * generator.integers(2, size=shape)
    rows = np.stack([estimate, draw, estimate + extra, np.ones(shape)], axis=1)
    assert Pool(rows, 0.95, "after_selection").values().mean() == pytest.approx((0.673 + 1) / 2, abs=0.02)


@pytest.mark.slow
def test_tails_that_follow_the_error_bring_a_revar_nearer_to_its_full_study():
    process = rv.random_process(40, 1, 3, 6, rng=5)
    quick, full = (
        rv.monte_carlo(process, 240, count, models=["revar"], keep="coverage", **WARP | {"n_resamples": n_resamples})
        for count, n_resamples in ((600, 1), (60, 199))
    )
    plain = Pool(quick._rows["coverage/revar"], 0.95, "percentile").values()
    expected = full.coverage["revar"].mean()
    assert abs(quick.coverage["revar"][:60].mean() - expected) < min(0.02, 0.75 * (plain[:60].mean() - expected))


@pytest.mark.slow
def test_replicates_that_choose_are_pooled_with_their_like():
    """One pool for all is 7 points too high here, since fits with little left to find have narrow intervals."""
    process = rv.random_process(20, 1, 3, 6, rng=7)
    options = {"models": {"m": {"lags": 1}}, "keep": "coverage", "kind": "bootstrap", "rng": 7}
    quick, full = (
        rv.monte_carlo(process, 240, 600, n_resamples=1, **options),
        rv.monte_carlo(process, 240, 40, **options),
    )
    excess = quick.coverage["m"][:40].mean() - full.coverage["m"].mean()
    assert excess < min(0.035, quick.to_frame().loc[("coverage", "m"), "std_err"])


def test_the_standard_error_holds_the_change_that_refining_made():
    generator = np.random.default_rng(0)
    rows = normal_rows(generator, 2000, n_entries=20)
    rows[:, 1] = rows[:, 0] + (rows[:, 1] - rows[:, 0]) * np.where(np.abs(rows[:, 0]) > 1.5, 0.5, 1)
    plain, refined = (Pool(rows, 0.95, "percentile", is_refined=flag) for flag in (False, True))
    change = plain.values().mean() - refined.values().mean()
    assert change > 0.05
    assert refined.standard_error() == pytest.approx(np.hypot(plain.standard_error(), change))
