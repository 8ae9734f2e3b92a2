import numpy as np
import pandas as pd
import pytest
from gap_oracle import conditioned, of_fit, with_holes
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._math.gaps import Incomplete, prior_of
from revar_fast.cli import main

ESTIMATE = {"missing": "estimate"}
OLS = {"model": "ols", **ESTIMATE}


@pytest.fixture
def ragged():
    y = with_holes(rv.simulate(rv.random_process(3, 2, 2, 3, rng=0), 60, rng=1), 0.05, seed=0)
    y[-4:] = np.nan_to_num(y[-4:], nan=0.5)
    y[-3:, 0] = y[-1, 1] = np.nan
    return pd.DataFrame(y, pd.period_range("2000-01", periods=len(y), freq="M"), list("abc"))


@pytest.mark.parametrize("lags", [0, 1, 2])
@pytest.mark.parametrize("given", [None, {"a": [np.nan, 1.0], "c": [-1.0]}])
def test_a_forecast_is_the_dense_conditional_distribution(ragged, lags, given):
    fit, future = rv.fit(ragged, lags, **OLS), np.full((3, 3), np.nan)
    if given:
        future[1, 0], future[0, 2] = 1, -1
    ahead = rv.forecast(fit, 3, given=given, asymptotic=True)
    dense = of_fit(fit, np.vstack([ragged, future]), prior=prior_of(ragged.to_numpy()))
    assert str(ahead.dates[0]) == "2005-03"
    assert_allclose(np.vstack([ahead.history, ahead.mean])[-6:], dense.mean[-6:], atol=1e-9)
    assert_allclose(np.vstack([ahead.history_std, ahead.standard_error])[-6:], dense.std[-6:], atol=1e-6)


def test_new_data_with_gaps_need_no_refit(ragged):
    fit = rv.fit(ragged[:40], 2, trend="ct", season=12, model="rrvar", rank=1, shrinkage=0.1, **ESTIMATE)
    terms = rv.fit(ragged, 2, trend="ct", season=12, **OLS).sample.terms("ct")
    dense = conditioned(ragged.to_numpy(), fit.beta, fit.sigma, fit.intercept + terms @ fit.term_coefs.T)
    assert_allclose(rv.forecast(fit, 1, history=ragged[30:]).history[-3:], dense.mean[-3:], atol=1e-6)
    with pytest.raises(ValueError, match="missing='estimate'"):
        rv.forecast(rv.fit(ragged.fillna(0), 1), 1, history=ragged)


def test_each_error_may_have_its_own_volatility():
    rng = np.random.default_rng(0)
    y, volatility = with_holes(rng.normal(size=(12, 3)), 0.3, seed=1), rng.uniform(0.5, 2, (12, 3))
    beta, sigma = rng.normal(0, 0.3, (3, 6)), np.eye(3) + 0.5
    found = Incomplete(y, np.empty((12, 0)), prior_of(y), None, volatility).given(beta, sigma, np.ones(3))
    dense = conditioned(y, beta, sigma, np.ones(3), volatility=volatility)
    assert_allclose([found.mean, found.std], [dense.mean, dense.std], atol=1e-6)
    assert_allclose(found.llf, dense.llf)


@pytest.mark.parametrize("resampling", [{}, {"n_resamples": 400, "keep_draws": True, "rng": 0}])
def test_levels_carry_the_errors_of_the_missing_changes(resampling):
    changes = np.random.default_rng(0).normal(size=(500, 3)) @ (np.eye(3) + 0.4)
    levels = pd.DataFrame(changes.cumsum(axis=0), pd.period_range("1980-01", periods=500, freq="M"), list("abc"))
    levels.iloc[-3:, 0] = levels.iloc[-2, 1] = np.nan  # the second has its last level, though not its last change
    y = levels.diff()[1:]
    fit = rv.fit(y, 1, **OLS)
    ahead = rv.forecast(fit, 2, asymptotic=not resampling, **resampling)
    result = rv.to_levels(ahead, levels, codes=dict.fromkeys("abc", 2))
    dense = of_fit(fit, y.to_numpy()[-30:], steps=2)
    for j, n_late in enumerate((3, 0, 0)):
        cells = np.arange(30 - n_late, 32) * 3 + j
        assert_allclose(result.mean[-1, j], levels.iloc[-1 - n_late, j] + dense.mean.ravel()[cells].sum())
        deviation = np.sqrt(dense.covariance[np.ix_(cells, cells)].sum())
        assert_allclose(result.standard_error[-1, j], deviation, rtol=0.1 if resampling else 1e-6)
    assert_array_equal(result.history_std > 0, levels.isna())
    assert_allclose(result.history[-3, 0], levels.iloc[-4, 0] + fit.filled[-3, 0])


def test_a_plot_marks_the_filled_cells(ragged):
    fit = rv.fit(ragged, 1, **OLS)
    (axes,) = rv.plot_forecast(rv.forecast(fit, 2), series="a", n_history=4).axes
    assert_allclose(axes.containers[0].lines[0].get_ydata().astype(float), fit.filled[-3:, 0])
    assert np.isnan(axes.lines[0].get_ydata()[1:]).all()


def test_the_preset_nowcasts_and_is_not_misled_by_a_late_start():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(400, 8)) * 0.5 + rng.normal(size=(400, 1))
    y = rv.simulate(rv.Process(0.6 * np.eye(8), np.eye(8)), 400, innovations=errors)
    holed = y.copy()
    holed[:250, 0] = holed[-1, :3] = holed[300:380:2, 1] = np.nan
    fit, whole = rv.fit(holed, preset="forecast", **ESTIMATE), rv.fit(y, preset="forecast")
    assert_allclose(np.diag(fit.beta), np.diag(whole.beta), atol=0.15)
    assert_allclose(np.diag(fit.sigma), np.diag(whole.sigma), rtol=0.3)
    scores = ((fit.filled - y) / np.where(np.isnan(holed), fit.filled_std, np.nan))[20:]
    assert 0.8 < np.nanstd(scores) < 1.2
    assert (fit.filled_std[-1, :3] < 0.8 * rv.forecast(whole, 1).standard_error[0, :3]).all()
    known = rv.forecast(fit, 1, history=fit.filled).standard_error[0]
    assert (rv.forecast(fit, 1).standard_error[0, :3] > 1.02 * known[:3]).all()


def test_a_backtest_scores_the_observed_cells(ragged):
    result = rv.backtest(ragged, 1, 8, lags=1, **OLS)
    assert result.n_failed == 0
    assert_array_equal(np.isnan(result.errors[:, 0]), ragged[-8:].isna())
    assert_allclose(
        result.errors[-1, 0, 2], ragged["c"].iloc[-1] - rv.forecast(rv.fit(ragged[:-1], 1, **OLS), 1).mean[0, 2]
    )
    assert np.isfinite(result.to_frame().to_numpy()).all() and np.isfinite(result.diebold_mariano().pvalue).all()

    ragged.iloc[-2, 2] = np.nan  # so the AR(1) takes two steps to the last row
    pairs = pd.concat([ragged["c"].shift(), ragged["c"]], axis=1)[:-1].dropna().to_numpy()
    step = np.poly1d(np.polyfit(*pairs.T, 1))
    error = rv.backtest(ragged, 1, 1, lags=1, **OLS)["ar1"].errors[0, 0, 2]
    assert_allclose(error, ragged["c"].iloc[-1] - step(step(ragged["c"].iloc[-3])))


def test_the_command_keeps_the_late_series_of_a_whole_file(reference_dir, capsys):
    def forecast_of(*flags):
        file = reference_dir / "data" / "fredmd_2025M08.csv"
        assert main(["forecast", str(file), "--start", "2012", "--steps", "1", "--format", "csv", *flags]) == 0
        return capsys.readouterr().out

    kept = forecast_of("--levels")
    assert kept.count("2025-09-01") >= 120 and "BUSINVx" in kept and ",," not in kept
    assert "BUSINVx" not in forecast_of("--balance", "auto")


def test_an_outlier_beside_a_gap_does_not_decide_the_presets_nowcast():
    y = np.random.default_rng(0).normal(size=(200, 6)) @ (np.eye(6) + 0.3)
    y[-1, :2] = np.nan, 300
    assert abs(rv.fit(y, preset="forecast", **ESTIMATE).filled[-1, 0]) < 4
