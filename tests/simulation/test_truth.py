"""A process in the place of a fit."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.var_model import VARProcess

import revar_fast as rv

PROCESS = rv.random_process(5, 2, 2, 3, rng=0)
DIMENSIONS = {"ols": {}, "rrvar": {"rank": 2}, "evar": {"envelope_dim": 3}, "revar": {"rank": 2, "envelope_dim": 3}}
LONG = 100_000


def test_responses_and_the_errors_of_ols_are_those_of_statsmodels():
    peer = VARProcess(PROCESS.coefs, None, PROCESS.sigma)
    responses = peer.orth_ma_rep(6)
    assert_allclose(rv.irf(PROCESS, 6).responses, responses, atol=1e-12)
    squares = np.sum(responses**2, axis=0)
    assert_allclose(rv.fevd(PROCESS, 7).shares[:, -1], squares / squares.sum(axis=1, keepdims=True), atol=1e-12)
    now, before = peer.acf(1)
    expected = np.kron(np.linalg.inv(np.block([[now, before], [before.T, now]])), PROCESS.sigma) / 240
    assert_allclose(rv.covariance(PROCESS, nobs=240, model="ols"), expected, atol=1e-12)


@pytest.mark.parametrize("model", DIMENSIONS)
def test_standard_errors_are_the_spread_of_the_estimates(model):
    study = rv.monte_carlo(PROCESS, 5000, 400, models=[model], keep="estimates", rng=0)
    assert_allclose(study.estimates[model].std(axis=0), rv.standard_errors(PROCESS, nobs=5000, model=model), rtol=0.17)


def test_the_models_are_ordered_as_the_paper_proves():
    variance = {model: rv.covariance(PROCESS, nobs=1, model=model, parameters="all") for model in DIMENSIONS}
    for larger, smaller in (("ols", "rrvar"), ("ols", "evar"), ("rrvar", "revar"), ("evar", "revar")):
        gains = np.linalg.eigvalsh(variance[larger] - variance[smaller])
        assert gains[0] > -1e-9 < 0.01 < gains[-1]
    assert_array_equal(rv.covariance(PROCESS, nobs=1, parameters="all"), variance["revar"])


@pytest.mark.parametrize(
    "options",
    [
        {"own_lags": 2, "rank": 1, "envelope_dim": 2},
        {"rank": 1, "envelope_dim": 2, "standardize": True, "trend": "ct", "season": 4},
        {"model": "ols", "zeros": np.eye(4, k=1, dtype=bool)},
    ],
)
def test_a_process_from_a_fit_has_the_errors_of_that_fit_in_a_long_sample(options):
    y = rv.simulate(rv.random_process(4, 1, 1, 2, own_lags=options.get("own_lags", 0), rng=1), LONG, rng=0)
    dates = pd.period_range("1900Q1", periods=len(y), freq="Q")
    obeying = rv.simulate(rv.fit(pd.DataFrame(y * [1, 3, 1, 0.5], dates), 1, **options), LONG, rng=1)
    fit = rv.fit(pd.DataFrame(obeying, dates), 1, **options)
    assert_allclose(rv.standard_errors(rv.Process.from_fit(fit), nobs=fit.nobs), rv.standard_errors(fit), rtol=0.03)


def test_every_identification_that_needs_no_data_works():
    fit = rv.fit(rv.load_macrodata().iloc[:, :3], 2, model="ols")
    triangle = np.where(np.tri(3) > 0, np.nan, 0)
    for shock in (
        "unit",
        "generalized",
        "long_run",
        np.ones((3, 1)),
        rv.Signs({"up": {"gdp": 1}}),
        rv.ShortRun(B=triangle),
    ):
        size = {"gdp": 2} if isinstance(shock, rv.Signs) else 2
        of_process = rv.irf(rv.Process.from_fit(fit), 4, shock=shock, size=size)
        of_fit = rv.irf(fit, 4, shock=shock, size=size, df_correction=False)
        assert_array_equal(of_process.responses, of_fit.responses)
        assert of_process.names == fit.names


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(rv.irf, n_resamples=99), "n_resamples needs data"),
        (partial(rv.fevd, n_resamples=99), "n_resamples needs data"),
        (partial(rv.irf, df_correction=True), "df_correction needs data"),
        (partial(rv.irf, shock=rv.Instrument(np.ones(9), 0)), "an instrument needs data"),
        (rv.standard_errors, "nobs="),
        (partial(rv.standard_errors, kind="robust", nobs=9), "needs data"),
        (partial(rv.covariance, kind="bootstrap", nobs=9), "needs data"),
        (partial(rv.covariance, nobs=9, model="var"), "model must be"),
        (lambda _: rv.standard_errors(rv.Process(np.eye(2), np.eye(2)), nobs=9), "stable"),
        (lambda process: rv.standard_errors(rv.fit(rv.simulate(process, 99, rng=0), 1), nobs=9), "for a Process"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(PROCESS)


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [
        (lambda fit, process: process.n_series, [5, 3]),
        (lambda fit, *, process: process.n_series, [5, 3]),
        (lambda fit, process, /: process.n_series, [5, 3]),
        (lambda fit, process=None: process.n_series, [5, 3]),
        (lambda fit, process=PROCESS: process.n_series, [5, 5]),
        (lambda fit, other=7: other, [7, 7]),
        (lambda process: process.nobs, [60, 60]),
    ],
)
def test_a_statistic_gets_the_process_if_it_asks(statistic, expected):
    processes = [PROCESS, rv.random_process(3, 1, 1, 2, rng=0)]
    table = rv.monte_carlo_grid(processes, 60, 2, models=["ols"], statistic=statistic, rng=0)
    assert table[table["measure"] == "statistic"]["mean"].tolist() == expected
