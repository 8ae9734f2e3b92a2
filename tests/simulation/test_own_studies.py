import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from record import BreaksAfter

import revar_fast as rv

pytestmark = pytest.mark.filterwarnings("ignore:Not measured for 'mine'", "ignore:19 resamples are too few")
PROCESS = rv.random_process(4, 2, 1, 2, rng=0)
Y = rv.simulate(PROCESS, 90, rng=0)
OPTIONS = {
    "short": {"lags": 1, "rank": 1, "envelope_dim": 3},
    "long": {"lags": 3, "model": "ols", "trend": "ct"},
    "chosen": {},
    "shrunken": {"lags": 2, "model": "rrvar", "rank": 1, "shrinkage": 0.2},
}


def least_squares(y):
    return np.linalg.lstsq(y[:-1], y[1:])[0].T


def summary(fit):
    return [fit.llf, fit.rank, fit.is_stable, fit.resid[0, 0], fit.sigma[0, 1]]


def study(**engine):
    models = OPTIONS | {"mine": least_squares}
    result = rv.monte_carlo(PROCESS, 90, 12, models=models, statistic=lambda fit: summary(fit), rng=1, **engine)
    return np.column_stack([*result.estimation_error.values(), *result.statistics.values()])


def grid(**engine):
    return rv.monte_carlo_grid([PROCESS, PROCESS], [60, 90], 5, errors=["t"], rng=1, **engine)["mean"]


def resampled(**engine):
    return rv.bootstrap(rv.fit(Y, 2), 12, statistic=lambda fit: summary(fit), keep_draws=True, rng=1, **engine).draws


def many(**engine):
    return [fit.beta for fit in rv.fit_many([Y[i:] for i in range(12)], **OPTIONS["short"], **engine)]


def windows(**engine):
    return rv.rolling(Y, 80, statistic=lambda fit: summary(fit), lags=1, **engine).values


CALLS = [study, grid, resampled, many, windows]


def test_a_study_is_a_plain_loop():
    models = OPTIONS | {"mine": least_squares, "my fit": lambda y: rv.fit(y, 1, model="ols")}
    keep = ["estimates", "forecast_errors"]
    result = rv.monte_carlo(PROCESS, 90, 4, models=models, statistic=summary, keep=keep, steps=2, rng=1)
    assert list(result.estimation_error) == list(models)
    for i in range(4):
        y, future = np.split(rv.simulate(PROCESS, 92, rng=1, replicate=i), [92])
        for label, options in (OPTIONS | {"my fit": {"lags": 1, "model": "ols"}}).items():
            fit, padded = rv.fit(y, **options), np.zeros((4, 60))
            padded[:, : 4 * fit.lags] = fit.beta
            assert_array_equal(result.estimates[label][i], padded[:, : result.estimates[label].shape[2]])
            assert_array_equal(result.statistics[label][i], summary(fit))
            assert_allclose(result.forecast_errors[label][i], future - rv.forecast(fit, 2).mean, atol=1e-12)
            padded[:, :8] -= PROCESS.beta
            assert result.estimation_error[label][i] == pytest.approx(np.linalg.norm(padded))
        assert_array_equal(result.estimates["mine"][i], least_squares(y))


def test_tests_bands_and_bootstrap_coverage_are_those_of_single_fits():
    keep = ["tests", "band_coverage", "coverage"]
    result = rv.monte_carlo(
        PROCESS, 90, 2, models=["revar"], keep=keep, kind="bootstrap", n_resamples=19, steps=1, rng=1
    )
    fit = rv.fit(rv.simulate(PROCESS, 90, rng=1, replicate=1), 2, rank=1, envelope_dim=2)
    assert result.pvalues["granger"]["revar"][1] == rv.granger_test(fit, causing=3, n_resamples=19).pvalue
    assert result.pvalues["arch"]["revar"][1] == rv.arch_test(fit, n_resamples=19).pvalue
    bands, truth = rv.irf(fit, 1, n_resamples=19, rng=1), PROCESS.coefs[0] @ np.linalg.cholesky(PROCESS.sigma)
    assert result.band_coverage["revar"][1] == np.mean((bands.lower[1] <= truth) & (truth <= bands.upper[1]))
    interval = rv.bootstrap(fit, 19, rng=1)
    assert result.coverage["revar"][1] == np.mean((interval.lower <= PROCESS.beta) & (interval.upper >= PROCESS.beta))
    assert result.to_frame().loc[("arch_rejects", "revar"), "mean"] == np.mean(result.pvalues["arch"]["revar"] < 0.05)


def test_a_cell_of_a_grid_is_a_study():
    table = rv.monte_carlo_grid({"a": PROCESS}, nobs=[60, 90], n_replicates=7, errors=["t", "sv"], rng=1)
    cell = table.query("nobs == 90 and errors == 't'").set_index(["measure", "model"])[["mean", "std_err", "n_used"]]
    pd.testing.assert_frame_equal(cell, rv.monte_carlo(PROCESS, 90, 7, errors="t", rng=1).to_frame())
    assert len(rv.plot_monte_carlo(table).axes) == 2


def test_a_statistic_of_the_bootstrap_sees_the_same_replicates():
    fit = rv.fit(Y, 2, rank=1, envelope_dim=2)
    own, plain = (rv.bootstrap(fit, 9, statistic=f, keep_draws=True, rng=0) for f in (lambda fit: fit.beta, None))
    assert_allclose(own.draws, plain.draws, atol=1e-6)  # the second take the quick search
    assert len(rv.bootstrap(fit, 9, statistic=lambda fit: fit.llf, rng=0).to_frame()) == 1


@pytest.mark.parametrize("call", CALLS)
def test_threads_and_resuming_change_nothing(call, tmp_path):
    expected = call(n_jobs=1)
    assert_array_equal(call(n_jobs=2, chunk_size=2), expected)
    with pytest.raises(ConnectionError):
        call(executor=BreaksAfter(2), chunk_size=3, checkpoint=tmp_path / "c")
    assert_array_equal(call(executor=(rest := BreaksAfter(99)), checkpoint=tmp_path / "c"), expected)
    assert min(rest.starts) >= 5


def test_dask_changes_nothing_and_takes_lambdas(cluster):
    with cluster(2) as client:
        for call in CALLS:
            assert_array_equal(call(executor=client), call())


class Surroundings:
    """Like a file or a server, which a checkpoint cannot see."""

    result = None

    def read(self):
        return self.result


def test_an_error_names_the_replicate_and_keeps_the_work(tmp_path):
    marked, state = rv.simulate(PROCESS, 90, rng=0, replicate=17)[5, 0], Surroundings()

    def statistic(fit):
        return 1 / state.read() if fit.sample.y[5, 0] == marked else 1.0

    def run(function=statistic, **engine):
        return rv.monte_carlo(
            PROCESS, 90, 30, models=["ols"], statistic=function, rng=0, checkpoint=tmp_path / "c", **engine
        )

    with pytest.raises(rv.ReplicateError, match=r"replicate 17: TypeError"):
        run(chunk_size=5)
    state.result = np.ones(2)
    with pytest.raises(rv.ReplicateError, match=r"shape \(2,\) in replicate 17"):
        run(chunk_size=5)
    with pytest.raises(ValueError, match="different settings"):
        run(lambda fit: 1.0)
    state.result = 4
    assert run(executor=(rest := BreaksAfter(99))).statistics["ols"][17] == 0.25
    assert min(rest.starts) == 15


def test_functions_that_differ_only_in_a_constant_are_told_apart(tmp_path):
    def run(level):
        return rv.monte_carlo(PROCESS, 90, 3, statistic=lambda fit: fit.llf < level, rng=0, checkpoint=tmp_path / "c")

    run(1), run(1)
    with pytest.raises(ValueError, match="different settings"):
        run(2)


def test_bad_requests():
    for options, message in [
        ({"models": {"a": {"lag": 1}}}, "unknown options"),
        ({"models": {"a": {}}, "rank": 1}, "own options"),
        ({"models": {"a": lambda y: y}}, "must return a VARFit"),
        ({"statistic": lambda fit: fit}, "real numbers"),
        ({"causing": 0}, "keep='granger'"),
        ({"models": {"a": {"shrinkage": 1.0}}, "keep": "coverage"}, "bootstrap"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            rv.monte_carlo(PROCESS, 90, 2, **options)
    with pytest.raises(ValueError, match=r"samples\[1\]: .*collinear"):
        rv.fit_many([Y, Y[:, [0, 1, 2, 2]]], 1, model="ols")
