"""Backtests that fit only now and then."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from record import BreaksAfter

import revar_fast as rv
from revar_fast.model.recipe import Recipe

Y = rv.load_macrodata().iloc[-110:, :4]
N_TEST, EVERY = 10, 4
pytestmark = pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")


def with_a_late_cell():
    y = Y.copy()
    y.iloc[-5, 1] = y.iloc[20, 2] = np.nan
    return y


@pytest.mark.parametrize("window", ["expanding", 80])
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y, {"lags": 2, "model": "ols", "trend": "ct"}),
        (Y, {"lags": 1, "rank": 1, "envelope_dim": 2, "season": 4}),
        (Y, {"lags": 2, "model": "ols", "weights": "t", "trend": "ct"}),
        (Y, {"preset": "analysis", "season": 4}),
        (Y, {"preset": "forecast"}),
        (Y.cumsum() + 3 * np.tile([1, 0, -1, 0], 28)[:110, None], {"preset": "forecast"}),
        (with_a_late_cell(), {"preset": "analysis", "missing": "estimate"}),
        (with_a_late_cell(), {"preset": "forecast", "missing": "estimate"}),
    ],
)
def test_each_forecast_is_that_of_the_last_fit_from_the_latest_rows(y, options, window):
    result = rv.backtest(y, 1, N_TEST, window=window, refit_every=EVERY, **options)
    for k, origin in enumerate(range(len(y) - N_TEST, len(y))):
        end = origin - k % EVERY
        start = 0 if window == "expanding" else end - window
        ahead = rv.forecast(rv.fit(y.iloc[start:end], **options), 1, history=y.iloc[start:origin])
        assert_allclose(result.errors[k], y.iloc[[origin]] - ahead.mean, atol=1e-6)
    assert "refitted every 4 rows" in " ".join(result.summary().split())


def test_the_baselines_are_refitted_as_seldom():
    baselines, y = ["mean", "ar1", "random_walk", "bvar", "minnesota"], Y.to_numpy()
    seldom, always = (rv.backtest(Y, 1, N_TEST, lags=1, baselines=baselines, refit_every=n) for n in (EVERY, 1))
    for name in baselines:
        assert_allclose(seldom[name].errors[::EVERY], always[name].errors[::EVERY], atol=1e-9)
        assert 0 < np.abs(seldom[name].errors - always[name].errors).max() < Y.std().max()
    assert_allclose(seldom["mean"].errors[6, 0], y[106] - y[:104].mean(axis=0))
    assert_allclose(seldom["random_walk"].errors[6, 0], y[106] - y[105] - np.diff(y[:104], axis=0).mean(axis=0))


def test_no_fit_is_made_twice_and_chunks_change_nothing(monkeypatch, tmp_path):
    def run(**options):
        return rv.backtest(Y, 2, N_TEST, preset="analysis", lags=1, n_resamples=1, rng=0, refit_every=EVERY, **options)

    sizes, try_fit = [], Recipe.try_fit
    monkeypatch.setattr(Recipe, "try_fit", lambda self, sample: sizes.append(len(sample.y)) or try_fit(self, sample))
    whole = run(chunk_size=1, n_jobs=1)
    assert sizes == [99, 103, 107] * 2
    with pytest.raises(ConnectionError):
        run(executor=BreaksAfter(2), chunk_size=3, checkpoint=tmp_path / "file")
    resumed = run(n_jobs=2, checkpoint=tmp_path / "file")
    assert_array_equal(resumed.errors, whole.errors)
    assert_array_equal(resumed.resampled_rmsfe["preset"], whole.resampled_rmsfe["preset"])


def test_excluded_rows_are_still_not_scored():
    seldom, always = (rv.backtest(Y, 1, N_TEST, lags=1, exclude=[102], refit_every=n) for n in (EVERY, 1))
    assert_array_equal(np.isnan(seldom.errors), np.isnan(always.errors))


def test_refusals():
    with pytest.raises(ValueError, match="refit_every"):
        rv.backtest(Y, refit_every=0)
    with pytest.raises(ValueError, match="leave refit_every out"):
        rv.backtest(with_a_late_cell(), lags=1, missing="estimate", season=4, refit_every=2)
