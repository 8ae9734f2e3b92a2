"""Stated levels, one step away from the usual designs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

import revar_fast as rv
from revar_fast._math.stability import no_less_stable, spectral_radius


def heavy_noise(rng, rows, q, df=3):
    return rng.normal(size=(rows, q)) / np.sqrt(rng.chisquare(df, (rows, 1)) / df)


def autoregression(errors, root=0.5):
    return lfilter([1], [1, -root], errors, axis=0)


@pytest.mark.parametrize("weights", ["t", "volatility"])
@pytest.mark.parametrize(("rows", "q", "options"), [
    (240, 40, {"lags": 4, "model": "ols"}),
    (60, 4, {"lags": 3, "model": "ols"}),
    (70, 4, {"lags": 0, "model": "ols", "own_lags": 6}),
])  # fmt: skip
@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_estimated_weights_do_not_collapse(weights, rows, q, options):
    y = heavy_noise(np.random.default_rng(0), rows, q, df=5)
    y[-20:-17] *= 15
    fit = rv.fit(y, weights=weights, **options)
    assert fit.converged
    assert fit.weights.max() < 8
    assert fit.weights[-20:-17].max() < 0.2
    assert np.median(np.diag(fit.sigma)) > 0.1


def test_a_collapse_that_cannot_be_prevented_is_named():
    rng = np.random.default_rng(79)
    y = np.r_[rng.normal(size=(30, 2)), 1e-5 * rng.normal(size=(8, 2))]
    with pytest.raises(ValueError, match=r"weights='volatility' collapsed.*37 rows are too few"):
        rv.fit(y, 1, model="ols", weights="volatility")


def test_own_lags_that_use_up_the_rows_are_named():
    with pytest.raises(ValueError, match="too few rows: with 11, the own lags of 4 series"):
        rv.fit(heavy_noise(np.random.default_rng(5), 16, 4), 0, model="ols", own_lags=5, weights="t")


def test_intervals_after_selection_allow_for_what_it_leaves_out():
    covered = []
    for seed in range(8):
        process = rv.random_process(12, 1, 3, 6, rng=seed)
        result = rv.bootstrap(rv.fit(rv.simulate(process, 400, rng=seed), 1), 39, rng=0)
        covered.append((result.lower <= process.beta) & (process.beta <= result.upper))
    assert np.mean(covered) > 0.92


@pytest.mark.slow
def test_granger_tests_allow_for_estimated_weights():
    rng, pairs = np.random.default_rng(0), ~np.eye(3, dtype=bool)
    fits = [rv.fit(heavy_noise(rng, 150, 3), 1, model="ols", weights="t") for _ in range(5)]
    tables = [rv.granger_table(fit) for fit in fits]
    # The F statistics are too large by about (df + q + 2) / (df + q), which is 4 / 3.
    stretch = [table.statistic[pairs] / stats.f.isf(table.pvalue[pairs], 1, 145) for table in tables]
    assert np.median(stretch) == pytest.approx(4 / 3, abs=0.15)
    full_rank = rv.fit(fits[0].sample.y, 1, rank=3, envelope_dim=3, weights="t")
    test = rv.granger_test(full_rank, causing=0, caused=1, n_resamples=999)
    assert test.pvalue == pytest.approx(tables[0].pvalue[1, 0], abs=0.05)
    assert "resamples" in rv.granger_test(fits[0], causing=0, caused=1).method


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["t", "volatility"])
def test_the_bootstrap_of_a_weighted_fit_has_the_spread_of_the_estimates(weights):
    def estimates(fit):
        return np.r_[fit.beta.ravel(), np.log(np.diag(fit.sigma))]

    rng, scale = np.random.default_rng(1), np.exp(np.sin(np.arange(300) / 6))[:, None]
    draw = {"t": lambda: heavy_noise(rng, 300, 2), "volatility": lambda: rng.normal(size=(300, 2)) * scale}[weights]
    fits = [rv.fit(draw(), 1, model="ols", weights=weights) for _ in range(50)]
    spread = np.std([estimates(fit) for fit in fits], axis=0)
    results = [rv.bootstrap(fit, 100, statistic=estimates, rng=0) for fit in fits[:6]]
    errors = np.mean([result.standard_error for result in results], axis=0)
    assert_allclose([errors[:4].mean(), errors[4:].mean()], [spread[:4].mean(), spread[4:].mean()], rtol=0.15)
    assert np.mean([rv.standard_errors(fit) for fit in fits]) == pytest.approx(spread[:4].mean(), rel=0.1)


@pytest.mark.parametrize("weights", ["t", "volatility"])
@pytest.mark.parametrize("options", [{"rank": 2, "envelope_dim": 3}, {}, {"own_lags": 2, "rank": 1, "envelope_dim": 2}])
def test_weighted_replicates_do_not_depend_on_their_chunks(y, weights, options):
    fit = rv.fit(y, 2, weights=weights, exclude=[100, 101], **options)
    whole, apart = (rv.bootstrap(fit, 6, rng=0, keep_draws=True, chunk_size=size).draws for size in (6, 1))
    assert_array_equal(whole, apart)


def test_a_block_scheme_estimates_the_weights_again(y):
    fit = rv.fit(y, 2, model="ols", weights="t")
    blocks, runs = (rv.bootstrap(fit, 5, scheme=scheme, block_length=4, rng=0) for scheme in ("block", "moving block"))
    assert_allclose(blocks.upper, runs.upper)


def test_a_checkpoint_knows_how_the_weights_were_estimated(y, tmp_path):
    rv.bootstrap(rv.fit(y, 2, model="ols", weights="t"), 5, rng=0, checkpoint=tmp_path / "study")
    for other in ({"weights": "volatility"}, {"weights": "t", "exclude": 50}, {}):
        with pytest.raises(ValueError, match="different settings"):
            rv.bootstrap(rv.fit(y, 2, model="ols", **other), 5, rng=0, checkpoint=tmp_path / "study")


@pytest.mark.parametrize(("weights", "least"), [("t", 0.93), ("volatility", 0.88)])
def test_bootstrap_forecasts_remember_the_weights(weights, least):
    rng = np.random.default_rng(0)
    errors = heavy_noise(rng, 5600, 3) if weights == "t" else rng.normal(size=(5600, 3))
    errors[540:] *= 1 if weights == "t" else 3
    y = autoregression(errors[:600])
    ahead = rv.forecast(rv.fit(y, 1, model="ols", weights=weights), 1, n_resamples=399, rng=0)
    outcome = 0.5 * y[-1] + errors[600:]
    assert least < np.mean((ahead.lower <= outcome) & (outcome <= ahead.upper)) < 0.985


@pytest.mark.parametrize("test", [rv.whiteness_test, rv.normality_test, rv.arch_test])
def test_no_test_changes_its_law_in_a_long_sample(test):
    y = np.random.default_rng(0).normal(size=(5200, 1))
    assert test(rv.fit(y, 1, model="ols")).method == test(rv.fit(y[:300], 1, model="ols")).method


def test_whiteness_holds_under_garch_in_a_long_sample():
    errors, variance = np.random.default_rng(0).normal(size=(5400, 12, 2)), np.ones((12, 2))
    for row in errors:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.12 * row**2 + 0.86 * variance
    fits = [rv.fit(y, 1, model="ols") for y in errors[200:].swapaxes(0, 1)]
    assert np.mean([rv.whiteness_test(fit, n_resamples=19).pvalue for fit in fits]) > 0.3
    assert np.mean([rv.whiteness_test(fit, asymptotic=True).pvalue for fit in fits]) < 0.15


def test_resamples_show_no_smaller_p_value_than_they_can(y):
    short, few = rv.fit(y**3, 1, model="ols", exclude=0), {"n_resamples": 19, "rng": 0}
    given = rv.fit(y, 2, rank=2, envelope_dim=3)
    tests = [
        rv.whiteness_test(rv.fit(y, 0), **few),
        rv.normality_test(short, **few),
        rv.granger_test(given, causing=[0, 1, 2], **few),
        rv.wald_test(given, np.eye(50)[3], 10, **few),
    ]
    assert [test.pvalue for test in tests] == [1 / 20] * 4
    assert all("the least that so many can show" in test.method for test in tests)
    assert given.to_frame(kind="bootstrap", **few)["pvalue"].min() == 1 / 20


def test_the_correction_makes_no_replicate_explode(monkeypatch):
    monkeypatch.setattr("revar_fast.estimates.misfit.is_too_persistent", lambda _: False)  # or truths would be drawn
    process = rv.Process(0.95 * np.eye(2), np.eye(2))
    for seed in range(4):
        fit = rv.fit(rv.simulate(process, 100, burn_in=100, rng=seed), 1, model="ols")
        bands = rv.irf(fit, 40, shock="unit", n_resamples=199, rng=0, keep_draws=True)
        roots = np.array([spectral_radius(draw[1]) for draw in bands.bootstrap.draws])
        assert np.mean(roots >= 1) < 0.1  # those whose own estimate was explosive
        assert bands.upper[40, 0, 0] < 4


def test_an_unstable_replicate_is_corrected_without_growing_faster():
    beta, bias = np.diag([1.02, 0.5]), np.diag([-0.1, -0.1])
    assert_allclose(no_less_stable(beta, bias, np.ones(2)), np.diag([1.02, 0.6]))


@pytest.mark.parametrize("root", [0.9, 0.997])
def test_only_the_root_that_a_correction_pushes_out_is_pulled_back(root):
    units = np.array([1, 1e4])  # and the series are in unequal units
    beta, bias = (np.array(a) * units[:, None] / units for a in ([[root, 0], [0.2, 0.5]], [[-0.12, 0], [0, -0.1]]))
    assert_allclose(np.sort(np.linalg.eigvals(no_less_stable(beta, bias, units))), [0.6, max(root, 0.995)])


def test_shares_are_covered_inside_their_range():
    q, covered = 40, []
    sigma = 0.5 * np.eye(q) + 0.5
    truth = np.diag(np.linalg.cholesky(sigma))[1:] ** 2  # at every step, since beta is 0.5 I
    for seed in range(6):
        fit = rv.fit(rv.simulate(rv.Process(0.5 * np.eye(q), sigma), 240, burn_in=50, rng=seed), 1, model="ols")
        shares = rv.fevd(fit, 4, n_resamples=79, rng=seed)
        covered.append((np.diag(shares.lower[:, 3])[1:] <= truth) & (truth <= np.diag(shares.upper[:, 3])[1:]))
        assert np.diag(shares.upper[:, 3] - shares.lower[:, 3]).mean() < 0.33
    assert np.mean(covered) > 0.92


def test_the_critical_value_of_the_first_stage_is_that_of_its_law():
    assert pytest.approx(stats.ncx2.ppf(0.95, 1, 1 / 0.1), abs=0.005) == rv.FirstStage(1, 1, 1, 100).critical_value
    assert rv.FirstStage(1, 1, 1, 100, 6).critical_value == pytest.approx(stats.ncf.ppf(0.95, 1, 5, 10))


@pytest.mark.parametrize("dimensions", [{}, {"rank": 3, "envelope_dim": 6}], ids=["chosen", "given"])
def test_intervals_cover_effects_that_are_too_weak_for_a_rank(dimensions):
    """Replicates of the fit itself cover a tenth of these own lags."""
    y = rv.simulate(rv.Process(0.12 * np.eye(40), np.eye(40)), 240, rng=0)
    result = rv.bootstrap(rv.fit(y, 1, model="revar", **dimensions), 49, rng=0)
    assert np.diag((result.lower < 0.12) & (result.upper > 0.12)).mean() > 0.8


def test_the_formula_is_left_by_persistence_as_well_as_by_size():
    noise = np.random.default_rng(0).normal(size=(300, 10))
    assert "are asymptotic (normal)" in rv.fit(noise, 1, model="ols").summary()
    assert "own lags sum to 0.7" in " ".join(rv.fit(autoregression(noise, 0.8), 1, model="ols").summary().split())
