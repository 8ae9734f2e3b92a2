"""The forecast preset on seasonal series, in short samples, and after a shift."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import revar_fast as rv

SEASONS = np.random.default_rng(0).normal(0, 3, (12, 10)) * (np.arange(10) < 6)
SEASONS -= SEASONS.mean(axis=0)


def noise(rows, q, root=0.3, seed=0):
    return lfilter([1], [1, -root], np.random.default_rng(seed).normal(size=(rows + 50, q)), axis=0)[50:]


@pytest.fixture
def monthly():
    dates = pd.period_range("2003-04", periods=204, freq="M")
    return pd.DataFrame(noise(204, 10) + SEASONS[dates.month - 1], dates).add_prefix("s")


def test_the_frequency_comes_from_the_dates():
    y = noise(480, 3)
    for freq, lags in (("QS", 8), ("MS", 12), ("YS", 8), ("W", 12), ("B", 12)):
        for rows in (200, 480):
            dated = pd.DataFrame(y[:rows], pd.date_range("1700-01-01", periods=rows, freq=freq))
            assert rv.fit(dated, preset="forecast").lags == lags


def test_without_dates_no_row_switches_the_method():
    y = noise(401, 5)
    shorter, longer = (rv.fit(y[start:], preset="forecast") for start in (1, 0))
    assert (shorter.lags, shorter.guard.memory) == (longer.lags, pytest.approx(longer.guard.memory, abs=1e-3))


def test_it_finds_the_series_with_seasons(monthly):
    fit = rv.fit(monthly, preset="forecast")
    assert_allclose(fit.guard.seasonal, SEASONS, atol=1)
    assert not fit.guard.seasonal[:, 6:].any()
    assert "seasonal means: 's0'" in fit.summary()
    result = rv.backtest(monthly, 2, 12, preset="forecast")
    assert np.sqrt(np.mean(result.errors**2)) < 1.2
    assert_allclose(
        result.errors[-1, 0], monthly.iloc[-1] - rv.forecast(rv.fit(monthly[:-1], preset="forecast"), 1).mean[0]
    )


def test_persistence_is_not_taken_for_a_season():
    dated = pd.DataFrame(noise(240, 30, root=0.95), pd.period_range("1960Q1", periods=240, freq="Q"))
    fit = rv.fit(dated, preset="forecast")
    assert (fit.guard.seasonal, fit.sample.season, fit.term_coefs.size) == (None, 0, 0)


def test_a_season_can_be_given_and_is_continued_everywhere(monthly, tmp_path):
    dated, y = rv.fit(monthly, preset="forecast"), monthly.to_numpy()
    fit = rv.fit(y, 12, preset="forecast", season=12)
    assert np.abs(rv.forecast(fit, 14).mean - rv.forecast(dated, 14).mean).max() < 0.5
    assert_allclose(rv.forecast(fit, 1, history=y[:100]).mean[0], fit.fittedvalues[100 - fit.lags])
    assert_allclose(rv.backtest(y, 1, 1, preset="forecast", season=12, lags=12).errors[0, 0], fit.resid[-1], atol=0.6)
    rv.save(dated, tmp_path / "fit")
    assert_array_equal(rv.forecast(rv.load(tmp_path / "fit"), 14).upper, rv.forecast(dated, 14).upper)
    with pytest.raises(ValueError, match="season=100 needs 3"):
        rv.fit(y, preset="forecast", season=100)


def test_its_coefficients_are_the_same_model_where_nothing_is_clipped(monthly):
    fit = rv.fit(monthly, preset="forecast")
    lagged = np.hstack([monthly.to_numpy()[fit.lags - k : -k] for k in range(1, fit.lags + 1)])
    linear = fit.intercept + lagged @ fit.beta.T + fit.sample.exog[fit.lags :] @ fit.exog_coefs.T
    assert np.median(np.abs(linear - fit.fittedvalues)) < 1e-10


def test_a_history_without_dates_needs_its_place_in_the_seasons(monthly):
    fit, later = rv.fit(monthly[:170], preset="forecast"), monthly[180:]
    with pytest.raises(ValueError, match="Give origin="):
        rv.forecast(fit, 3, history=later.to_numpy())
    placed = rv.forecast(fit, 3, history=later.to_numpy(), origin=len(monthly))
    assert_allclose(placed.mean, rv.forecast(fit, 3, history=later).mean)


@pytest.mark.parametrize("rows", [40, 60, 120])
def test_intervals_hold_in_short_samples(rows):
    covered = []
    for seed in range(15):
        y = noise(rows + 1, 30, root=0.5, seed=seed)
        ahead = rv.forecast(rv.fit(y[:-1], preset="forecast"), 1, confidence_level=0.9)
        covered.append((ahead.lower[0] <= y[-1]) & (y[-1] <= ahead.upper[0]))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rate_that_leaves_its_floor_does_not_fall_back(sign):
    y = noise(170, 20)
    y[:, 0] = sign * np.r_[np.repeat([0.5, 0.25, 0.75, 0.1], [85, 15, 25, 27]), np.linspace(0.25, 5, 18)]
    assert 4.7 < sign * rv.forecast(rv.fit(y, preset="forecast"), 1).mean[0, 0] < 5.7
