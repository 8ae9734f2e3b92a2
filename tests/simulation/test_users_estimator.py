"""The user's own estimator of beta is measured as ours are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

PROCESS = rv.random_process(5, 1, 2, 3, rng=0)
COVERAGE = {"keep": ["coverage", "band_coverage"], "kind": "bootstrap", "rng": 0}


def ridge(y, penalty=200):
    lagged, now = y[:-1] - y[:-1].mean(axis=0), y[1:] - y[1:].mean(axis=0)
    return np.linalg.solve(lagged.T @ lagged + penalty * np.eye(y.shape[1]), lagged.T @ now).T


def least_squares(y):
    return ridge(y, 0)


def subsampled(y, rng):
    rows = rng.choice(len(y) - 1, len(y) // 2, replace=False)
    return np.linalg.lstsq(y[rows], y[rows + 1])[0].T


def fit_by(estimator, process=PROCESS):
    fits = []
    rv.monte_carlo(process, 120, 1, models=[estimator], statistic=lambda fit: fits.append(fit) or 0.0, rng=0, n_jobs=1)
    return fits[-1]


def test_its_beta_is_completed_from_its_residuals():
    process = rv.Process(PROCESS.beta, PROCESS.sigma, np.full(5, 100.0))
    fit, y = fit_by(ridge, process), rv.simulate(process, 120, rng=0)
    rest = y[1:] - y[:-1] @ ridge(y).T
    assert_array_equal(fit.beta, ridge(y))
    assert_allclose(fit.intercept, rest.mean(axis=0))
    assert_allclose(fit.sigma, np.cov(rest.T, ddof=0))
    assert "your own estimator" in fit.summary()


def test_it_has_the_terms_of_the_process():
    y = rv.simulate(PROCESS, 120, rng=1) + np.arange(121)[:, None]
    process = rv.Process.from_fit(rv.fit(y, 1, model="ols", trend="ct", season=4))

    def ours(y):
        return rv.fit(y, 1, model="ols", trend="ct", season=4)

    fit = fit_by(lambda y: ours(y).beta, process)
    expected = ours(fit.sample.y)
    for name in ("intercept", "term_coefs", "sigma", "llf"):
        assert_allclose(getattr(fit, name), getattr(expected, name), atol=1e-9)


@pytest.mark.parametrize("n_resamples", [39, 1])
def test_ols_as_a_function_has_the_coverage_of_ours(n_resamples):
    count = 300 if n_resamples == 1 else 12
    study = rv.monte_carlo(PROCESS, 120, count, models=["ols", least_squares], n_resamples=n_resamples, **COVERAGE)
    for measure in COVERAGE["keep"]:
        ours, theirs = (study.to_frame().loc[(measure, model)] for model in ("ols", "least_squares"))
        assert abs(ours["mean"] - theirs["mean"]) < (ours["std_err"] if n_resamples == 1 else 1e-12)


def test_resamples_call_the_function_and_allow_for_its_bias():
    study = rv.monte_carlo(PROCESS, 120, 25, models=[ridge], n_resamples=59, **COVERAGE)
    assert study.coverage["ridge"].mean() > 0.88
    fit = fit_by(ridge)
    plain = rv.bootstrap(fit, 99, bias_correction=False, rng=0)
    assert plain.standard_error.mean() < 0.6 * rv.standard_errors(fit_by(least_squares)).mean()


def test_threads_parts_and_dask_agree(cluster):
    def study(count, **options):
        return rv.monte_carlo(
            PROCESS, 120, count, models=[least_squares, subsampled], **COVERAGE | options, n_resamples=1
        )

    whole = study(80, n_jobs=2).to_frame()
    assert rv.combine([study(40), study(40, first_replicate=40)]).to_frame().equals(whole)
    with cluster(2) as client:
        assert study(80, executor=client).to_frame().equals(whole)


def test_functions_get_the_process_and_random_numbers_of_their_own():
    def oracle(y, process, rng=None):
        return process.beta + rng.normal()

    def study(seed):
        return rv.monte_carlo(
            PROCESS, 60, 6, models=[oracle], statistic=lambda fit, rng: rng.normal(), keep="estimates", rng=seed
        )

    shifts = (study(0).estimates["oracle"] - PROCESS.beta)[:, 0, 0]
    assert len({*shifts.round(9), *study(0).statistics["oracle"].round(9), *study(1).statistics["oracle"]}) == 18
    assert_array_equal(study(0).estimates["oracle"], study(0).estimates["oracle"])


def test_what_would_not_call_it_is_refused(tmp_path):
    fit = fit_by(ridge)
    calls = {
        "your own estimator": lambda: rv.standard_errors(fit, "normal"),
        "never call": lambda: rv.bootstrap(fit, 9, scheme="posterior"),
        "builds no series": lambda: rv.bootstrap(fit, 9, scheme="block"),
        "cannot hold the function": lambda: rv.save(fit, tmp_path / "fit"),
    }
    for cause, call in calls.items():
        with pytest.raises(ValueError, match=cause):
            call()


def test_a_sample_without_a_finite_beta_is_counted_as_failed():
    def sometimes(y):
        return ridge(y) * (np.nan if y[5, 0] < 0 else 1)

    with pytest.warns(rv.ReplicateWarning):
        study = rv.monte_carlo(PROCESS, 60, 12, models=[sometimes], statistic=lambda fit: fit.llf, rng=0)
    assert_array_equal(study.failed, [rv.simulate(PROCESS, 60, rng=0, replicate=i)[5, 0] < 0 for i in range(12)])


@pytest.mark.parametrize("options", [{}, {"refit_every": 3}, {"window": 90}, {"n_resamples": 2, "rng": 0}])
def test_a_backtest_of_ols_as_a_function_is_ours(options):
    models = {"ols": {"lags": 1}, "beta": least_squares, "fit": lambda y: rv.fit(y, 1, model="ols")}
    result = rv.backtest(rv.load_macrodata(), 3, 12, models=models, **options)
    for label in ("beta", "fit"):
        assert_allclose(result[label].errors, result["ols"].errors, atol=1e-8)


def test_a_backtest_seeds_the_function_and_refuses_what_it_cannot_pass_on():
    y = rv.simulate(PROCESS, 120, rng=0)
    first, again, other = (rv.backtest(y, 1, 5, models=[subsampled], rng=seed).errors for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)
    with pytest.raises(ValueError, match="gets only the rows"):
        rv.backtest(y, 1, 5, models=[ridge], exclude=[40])
