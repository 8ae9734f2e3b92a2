import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR

import revar_fast as rv


@pytest.mark.parametrize("trend", ["c", "n", "ct"])
def test_ols_matches_statsmodels(y, exog, trend):
    future = np.arange(12.0).reshape(6, 2)
    ours = rv.forecast(
        rv.fit(y, 3, model="ols", trend=trend, exog=exog), 6, exog=future, confidence_level=0.9, asymptotic=True
    )
    peer = VAR(y, exog).fit(3, trend=trend)
    mean, lower, _ = peer.forecast_interval(y[-3:], 6, alpha=0.1, exog_future=future)
    assert_allclose(ours.mean, mean, atol=1e-9)
    assert_allclose(ours.upper - ours.mean, (mean - lower) * np.sqrt(peer.df_resid / peer.nobs), atol=1e-9)


def test_history_needs_no_refit_and_is_placed_in_time(macro, model):
    fit = rv.fit(macro[:150], 2, trend="ct", **model)
    assert_allclose(rv.forecast(fit, 1, history=macro.values[40:100]).mean[0], fit.fittedvalues[98])
    later = rv.forecast(fit, 3, history=macro[178:180][macro.columns[::-1]])
    assert_allclose(later.mean, rv.forecast(fit, 3, history=macro.values[:180]).mean)
    assert_allclose(later.mean, rv.forecast(fit, 3, history=macro.values[178:180], origin=180).mean)
    assert later.dates.equals(macro.index[180:183])
    with pytest.raises(ValueError, match="origin="):
        rv.forecast(fit, 3, history=macro.values[178:180])


@pytest.mark.parametrize("frequency", ["D", "B", "W-FRI", "MS", "ME", "QS-DEC", "QE", "YS", "h"])
def test_future_dates(y, frequency):
    dates = pd.date_range("1900-01-01", periods=104, freq=frequency)
    frame = pd.DataFrame(y[:100], index=pd.DatetimeIndex(dates[:100].values))
    fit = rv.fit(frame, 1, model="ols")
    for history in (None, frame[-1:]):
        assert list(rv.forecast(fit, 4, history=history).dates) == list(dates[100:])


def test_conditional_forecast_is_the_gaussian_conditional(y, model):
    fit = rv.fit(y, 2, **model)
    free, unit = rv.forecast(fit, 3), rv.irf(fit, 2, shock="unit").responses
    stacked = np.block([[unit[h - s] * (h >= s) for s in range(3)] for h in range(3)])
    covariance, known, values = stacked @ np.kron(np.eye(3), fit.sigma) @ stacked.T, [1, 3, 11], [0.5, 2, -1]
    gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    result = rv.forecast(fit, 3, given={"y2": [0.5, np.nan, -1], "y4": [2]}, asymptotic=True)
    assert_allclose(result.mean.ravel(), free.mean.ravel() + gain @ (values - free.mean.ravel()[known]), atol=1e-10)
    assert_allclose(result.standard_error.ravel() ** 2, np.diag(covariance - gain @ covariance[known]), atol=1e-10)
    resampled = rv.forecast(fit, 3, given={"y2": [0.5, np.nan, -1], "y4": [2]}, n_resamples=600, rng=0)
    assert_array_equal(resampled.lower.ravel()[known], values)
    assert_allclose(resampled.standard_error, result.standard_error, rtol=0.25, atol=1e-12)


@pytest.mark.slow
def test_intervals_and_bands_cover():
    process, hits, band_hits = rv.random_process(3, 1, 1, 2, rng=0), [], []
    truth = np.array([np.linalg.matrix_power(process.beta, h) for h in range(3)]) @ np.linalg.cholesky(process.sigma)
    for i in range(200):
        y = rv.simulate(process, 402, rng=0, replicate=i)
        fit = rv.fit(y[:-2], 1, rank=1, envelope_dim=2)
        resample = {"n_resamples": 59, "rng": i, "n_jobs": 1, "chunk_size": 59, "confidence_level": 0.9}
        forecasts = rv.forecast(fit, 2, confidence_level=0.9), rv.forecast(fit, 2, **resample)
        hits.append([np.mean((result.lower <= y[-2:]) & (y[-2:] <= result.upper)) for result in forecasts])
        if i < 80:  # a sample has four times as many responses as forecasts
            bands = rv.irf(fit, 2, **resample)
            band_hits.append(np.mean(((bands.lower <= truth) & (truth <= bands.upper))[truth != 0]))
    assert_allclose([*np.mean(hits, axis=0), np.mean(band_hits)], 0.9, atol=0.035)


def test_bootstrap_intervals_include_parameter_uncertainty(y):
    fit = rv.fit(y[:45], 3, model="ols")
    assert (
        rv.forecast(fit, 1, n_resamples=999, rng=0).standard_error.mean()
        > 1.3 * rv.forecast(fit, 1, asymptotic=True).standard_error.mean()
    )


@pytest.mark.parametrize(
    "options", [{"lags": 0}, {"lags": 2, "rank": 0}, {"lags": 1, "shrinkage": 0.1, "own_lags": True}]
)
def test_every_function_takes_the_edge_cases(macro, options):
    data, exog = macro.iloc[:, :4], macro[["tbill"]]
    options = {**options, "trend": "ct", "standardize": True}
    fit = rv.fit(data, exog=exog, **options)
    ahead = rv.forecast(fit, 2, exog=[0, 0], given={"gdp": 1}, n_resamples=20, rng=0)
    results = [
        ahead,
        rv.irf(fit, 2, n_resamples=20),
        rv.fevd(fit, 2, n_resamples=20),
        rv.bootstrap(fit, 20, scheme="block"),
    ]
    results += [rv.historical_decomposition(fit), rv.backtest(data, n_test=10, exog=exog, **options)]
    for result in results:
        assert np.isfinite(result.to_frame().to_numpy()).all()
        assert result.summary()
    assert ahead.to_frame().loc[("2010Q1", "gdp"), "mean"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"history": np.zeros((1, 5))}, "at least 2"),
        ({"history": np.zeros((3, 4))}, "5 columns"),
        ({"history": np.full((3, 5), np.nan)}, "missing value"),
        ({"exog": np.ones((2, 1))}, "no exogenous"),
        ({"given": {"gdp": 1}}, "not among"),
        ({"given": {"y1": [1, 2, 3]}}, "at most 2"),
        ({"rng": 0}, "give n_resamples"),
        ({"n_resamples": 9, "seed": 0}, "unknown options: 'seed'"),
        ({"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_bad_requests(y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rv.forecast(rv.fit(y, 2, model="ols"), **{"steps": 2} | options)


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_one_step_ols_intervals_are_the_textbook_prediction_intervals(y, trend):
    fixed = np.column_stack([np.ones(60), np.arange(60)])[:, : len(trend)]
    design = np.column_stack([fixed, y[1:61], y[:60]])
    peer = OLS(y[2:61, 3], design[:-1]).fit().get_prediction(design[-1:]).conf_int(obs=True)[0]
    ours = rv.forecast(rv.fit(y[:61], 2, model="ols", trend=trend), 1)
    assert_allclose([ours.lower[0, 3], ours.upper[0, 3]], peer, rtol=1e-9)
