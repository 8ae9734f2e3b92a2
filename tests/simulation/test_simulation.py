import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import revar_fast as rv

LAWS = ["normal", "uniform", "t", "chi2", "mds", "sv", "garch"]


@pytest.fixture(scope="module")
def process():
    return rv.random_process(5, 2, 2, 3, rng=0)


@pytest.mark.parametrize(("q", "lags", "rank", "dim"), [(7, 2, 3, 4), (4, 1, 4, 4), (3, 1, 0, 0), (1, 3, 1, 1)])
def test_random_process_is_the_papers_design(q, lags, rank, dim):
    process = rv.random_process(q, lags, rank, dim, rng=1)
    assert process.is_stable
    assert np.linalg.norm(process.beta) == pytest.approx(min(rank, 1))
    assert_allclose(
        process.basis.T @ process.sigma @ process.basis, oracle.toeplitz((-0.9) ** np.arange(dim)), atol=1e-12
    )
    assert_allclose(process.basis @ process.basis.T @ process.beta, process.beta, atol=1e-12)
    found = rv.Process(process.coefs, process.sigma)
    assert (found.rank, found.envelope_dim) == (rank, dim)


def test_the_covariances_are_adjustable():
    process = rv.random_process(4, 1, 1, 2, omega=np.eye(2), omega0=9 * np.eye(2), rng=0)
    assert_allclose(np.linalg.eigvalsh(process.sigma), [1, 1, 9, 9])


@pytest.mark.parametrize("law", LAWS)
def test_every_law_has_the_process_covariance(process, law):
    y, whitener = rv.simulate(process, 400_000, errors=law, rng=0), oracle.power(process.sigma, -0.5)
    assert_allclose(whitener @ rv.fit(y, 2, model="ols").sigma @ whitener, np.eye(5), atol=0.015)
    fit = rv.fit(y[:50_000], 2, model="ols")
    assert np.abs((fit.beta - process.beta) / rv.standard_errors(fit, "robust")).max() < 4
    if law != "sv":  # its volatility is too faint to count on either way
        assert (rv.arch_test(fit, asymptotic=True).pvalue < 1e-10) == (law == "garch")


@pytest.mark.parametrize(
    ("law", "distribution"),
    [
        ("normal", stats.norm()),
        ("uniform", stats.uniform(-np.sqrt(3), np.sqrt(12))),
        ("t", stats.t(6, scale=np.sqrt(4 / 6))),
        ("chi2", stats.chi2(6, loc=-6 / np.sqrt(12), scale=1 / np.sqrt(12))),
    ],
)
def test_marginal_distributions(law, distribution):
    draws = rv.simulate(rv.Process(np.zeros((3, 0)), np.eye(3)), 50_000, errors=law, rng=0)
    assert min(stats.kstest(column, distribution.cdf).pvalue for column in draws.T) > 0.001


def test_neighbouring_streams_are_independent():
    noise = rv.Process(np.zeros((2, 0)), np.eye(2))
    first = np.array([rv.simulate(noise, 1, rng=0, replicate=i)[0] for i in range(2000)])
    assert stats.kstest(first.ravel(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(first[1:, 0], first[:-1, 0])[0, 1]) < 0.07


def test_a_fits_residuals_rebuild_its_data(y, exog, model):
    fit = rv.fit(y, 2, trend="ct", exog=exog, **model)
    assert_allclose(rv.simulate(fit, fit.nobs, innovations=fit.resid), y, atol=1e-10)
    with pytest.raises(ValueError, match="exog with 502 rows"):
        rv.simulate(fit, 500)


def test_burn_in_drops_the_first_rows(process):
    assert_array_equal(rv.simulate(process, 30, burn_in=20, rng=3), rv.simulate(process, 50, rng=3)[20:])


@pytest.mark.parametrize("law", ["normal", "sv"])
@pytest.mark.filterwarnings("ignore::revar_fast.CoverageWarning")
def test_a_replicate_is_simulate_followed_by_fit(process, law):
    keep = ["estimates", "se_ratios", "coverage", "forecast_errors", "dimensions"]
    study = rv.monte_carlo(process, 120, 12, errors=law, keep=keep, kind="robust", steps=3, rng=5)
    for i in range(12):
        y = rv.simulate(process, 120, errors=law, rng=5, replicate=i)
        future = rv.simulate(process, 123, errors=law, rng=5, replicate=i)[-3:]
        fits = {"ols": rv.fit(y, 2, model="ols"), "evar": rv.fit(y, 2, model="evar", envelope_dim=3)}
        fits |= {"rrvar": rv.fit(y, 2, model="rrvar", rank=2), "revar": rv.fit(y, 2, rank=2, envelope_dim=3)}
        for name, fit in fits.items():
            errors, miss = rv.standard_errors(fit, "robust"), fit.beta - process.beta
            assert_array_equal(study.estimates[name][i], fit.beta)
            assert study.estimation_error[name][i] == pytest.approx(np.linalg.norm(miss))
            assert study.coverage[name][i] == np.mean(np.abs(miss) <= stats.norm.ppf(0.975) * errors)
            assert study.se_ratios[name][i, 1] == pytest.approx(
                np.mean(errors / rv.standard_errors(fits["revar"], "robust"))
            )
            assert_allclose(study.forecast_errors[name][i], future - rv.forecast(fit, 3).mean, atol=1e-12)
        automatic = rv.fit(y)
        assert study.dimensions[i].tolist() == [automatic.lags, automatic.rank, automatic.envelope_dim]
    row = study.to_frame().loc["estimation_error", "ols"]
    assert row["std_err"] == pytest.approx(stats.sem(study.estimation_error["ols"]))
    assert "correct_rank" in study.summary()


@pytest.mark.slow
@pytest.mark.parametrize(("law", "kind"), [("normal", "normal"), ("t", "robust"), ("garch", "robust")])
def test_intervals_cover_in_large_samples(law, kind):
    process = rv.random_process(4, 1, 1, 2, rng=0)
    study = rv.monte_carlo(process, 1000, 300, errors=law, keep="coverage", kind=kind, rng=0)
    for covered in study.coverage.values():
        assert 0.93 < covered.mean() < 0.97


@pytest.mark.slow
def test_the_limits_hold_in_large_samples():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    beta = basis[:, :3] @ [[0.5, 0], [0.3, 0.4], [-0.3, 0.4]] @ np.array([[1, 0.3, 0, 0], [0, 0.8, -0.7, 0]])
    process, pvalues = rv.Process(beta, basis * [1, 2, 0.5, 5] @ basis.T), []
    for i in range(400):
        y = rv.simulate(process, 1500, rng=0, replicate=i)
        fit = rv.fit(y, 1, rank=2, envelope_dim=3)
        tests = [rv.granger_test(fit, causing=3, kind=kind, asymptotic=True) for kind in ("normal", "robust")]
        tests += [
            rv.whiteness_test(fit, asymptotic=True),
            rv.normality_test(fit, asymptotic=True),
            rv.arch_test(fit, asymptotic=True),
            rv.arch_test(fit, 1, multivariate=True, asymptotic=True),
        ]
        pvalues.append([test.pvalue for test in tests] + [rv.select_rank(y, 1).pvalue[2]])
    assert_allclose(np.mean(np.array(pvalues) < 0.05, axis=0), 0.05, atol=0.033)  # three standard errors


def test_failed_replicates_are_counted_and_do_not_end_the_study():
    explosive = rv.Process(np.diag([1.1, 0.0]), np.eye(2))
    with pytest.warns(rv.ReplicateWarning, match="of 60 replicates failed"):
        study = rv.monte_carlo(explosive, 156, 60, keep=["coverage", "forecast_errors"], rng=0)
    assert 0 < study.n_failed < 60
    assert_array_equal(np.isnan(study.estimation_error["ols"]), study.failed)
    assert study.to_frame().loc[("estimation_error", "ols"), "n_used"] == 60 - study.n_failed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: rv.monte_carlo(p, 100, 10**12), r"take [\d,.]+ GB"),
        (lambda p: rv.simulate(p, 10**13), "GB"),
        (lambda p: rv.monte_carlo(p, 10, 5), "too few rows"),
        (lambda p: rv.monte_carlo(p, 100, 5, keep="draws"), "keep must be"),
        (lambda p: rv.monte_carlo(p, 100, 5, rng="seed"), "rng must be"),
        (lambda p: rv.simulate(p, 10, errors="cauchy"), "errors must be"),
        (lambda p: rv.simulate(p, 10, innovations=np.zeros((9, 5))), "innovations must have shape"),
        (lambda p: rv.simulate(rv.Process([[9.0]], [[1.0]]), 1000), "overflowed"),
        (lambda p: rv.Process(np.zeros((2, 3)), np.eye(2)), "multiple of 2"),
        (lambda p: rv.Process(np.zeros((2, 2)), [[1, 2], [2, 1]]), "positive definite"),
        (lambda p: rv.Process(np.zeros((2, 2)), np.ones((2, 3))), "positive definite"),
        (lambda p: rv.random_process(5, 1, 4, 3), "cannot exceed"),
    ],
)
def test_bad_requests(process, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(process)


def test_the_table_averages_what_it_says(process):
    study = rv.monte_carlo(
        process, 60, 100, keep=["forecast_errors", "dimensions"], steps=1, selection="bic_only", rng=0
    )
    means = study.to_frame()["mean"]
    assert means["msfe_1", "ols"] == pytest.approx(np.sum(study.forecast_errors["ols"] ** 2) / 100)
    assert means["correct_envelope_dim", "revar"] == np.mean(study.dimensions[:, 2] == 3)
    assert (study.dimensions[:, 2] > 3).any()


def test_a_study_of_a_standardised_fit_standardises(y):
    options = {"rank": 2, "envelope_dim": 3, "standardize": True}
    fit = rv.fit(y * [1, 10, 100, 0.1, 1], 2, **options)
    study = rv.monte_carlo(fit, 100, 1, models=["revar"], keep="estimates", rng=0)
    assert_array_equal(study.estimates["revar"][0], rv.fit(rv.simulate(fit, 100, rng=0), 2, **options).beta)
