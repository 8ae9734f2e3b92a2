"""Excluded rows reach no result, and labels are matched or refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

OLS = {"lags": 1, "model": "ols"}


@pytest.fixture
def dated():
    values = np.random.default_rng(0).normal(size=(120, 2))
    return pd.DataFrame(values, pd.date_range("1995-01-01", periods=120, freq="QS"), ["a", "b"])


def test_a_slice_of_dates_means_the_same_quarters_however_they_are_dated(dated):
    ends = dated.set_axis(dated.index + pd.offsets.QuarterEnd())
    for data in (dated, dated.to_period("Q"), ends):
        fit = rv.fit(data, **OLS, exclude=slice("2020-03", "2020-12"))
        assert_array_equal(np.flatnonzero(fit.weights == 0), [0, 100, 101, 102, 103, 104])


def test_a_dummy_is_a_mask(dated):
    mask = dated.index.year == 2020
    right = rv.fit(dated, **OLS, exclude=mask).beta
    for dummy in (pd.Series(mask.astype(int), dated.index), mask.astype(int), mask.astype(float)):
        assert_allclose(rv.fit(dated, **OLS, exclude=dummy).beta, right)


def test_a_gap_has_no_residuals_or_shocks(dated):
    dated.iloc[60:63] = np.nan
    fit = rv.fit(dated, **OLS, exclude=[60, 61, 62], trend="ct")
    assert_array_equal(np.flatnonzero(np.isnan(fit.resid[:, 0])), [59, 60, 61, 62])
    assert not np.nan_to_num(rv.historical_decomposition(fit).shocks[59:63]).any()


def test_exog_in_an_excluded_row_reaches_no_result(dated):
    x, bands = np.random.default_rng(1).normal(size=120), []
    for value in (0, 1e6, np.nan):
        x[60] = value
        bands.append(rv.bootstrap(rv.fit(dated, **OLS, exog=x, exclude=[60]), 19, rng=0).upper)
        assert_array_equal(x[60], value)
    assert_allclose(bands[1:], bands[:2])


def test_a_backtest_scores_no_forecast_of_or_from_an_excluded_row(dated):
    options = OLS | {"lags": 2, "exclude": [110], "baselines": ["mean", "ar1", "bvar", "minnesota"]}
    first = rv.backtest(dated, 1, 20, **options)
    assert_array_equal(np.flatnonzero(np.isnan(first.errors[:, 0, 0])), [10, 11, 12, 13, 14])  # "bvar" has four lags
    assert first.n_failed == 0
    kept = dated.to_numpy()[np.arange(120) != 110]
    assert_allclose(first["mean"].errors[-1, 0], kept[-1] - kept[:-1].mean(axis=0))
    for value in (1e4, np.nan):
        dated.iloc[110] = value
        second = rv.backtest(dated, 1, 20, **options)
        for model in first:
            assert_allclose(second[model].errors, first[model].errors)
    with pytest.raises(ValueError, match="exclude leaves no forecast"):
        rv.backtest(dated, 1, 2, **OLS, exclude=[110, 118])


def test_monthly_series_are_refused_in_a_quarterly_fit(dated):
    monthly = pd.Series(np.random.default_rng(1).normal(size=360), pd.date_range("1995", periods=360, freq="MS"))
    with pytest.raises(ValueError, match="exog"):
        rv.fit(dated, **OLS, exog=monthly)
    with pytest.raises(ValueError, match="instrument"):
        rv.irf(rv.fit(dated, **OLS), 2, shock=rv.Instrument(monthly, "a"))


def test_named_columns_are_not_matched_by_position(dated):
    x = pd.DataFrame(np.random.default_rng(1).normal(size=(124, 2)), columns=["x1", "x2"])
    fit = rv.fit(dated.reset_index(drop=True), **OLS, exog=x[:120])
    with pytest.raises(ValueError, match="x1"):
        rv.forecast(fit, 4, exog=x[120:][["x2", "x1"]].rename(columns={"x1": "X1"}))
    plain, errors = rv.fit(dated, **OLS), dated[:10]
    assert_allclose(*(rv.simulate(plain, 10, innovations=one) for one in (errors, errors[["b", "a"]])))


def test_a_statistic_keeps_its_labels(dated):
    dated.iloc[:60, 0] *= 3
    dated.iloc[60:, 1] *= 3

    def variances(fit):
        return pd.Series(np.diag(fit.sigma), fit.names)

    right = rv.rolling(dated, 40, statistic=variances, **OLS).to_frame()
    got = rv.rolling(dated, 40, statistic=lambda fit: variances(fit).sort_values(), **OLS).to_frame()
    assert sorted(got) == ["a", "b"]
    assert_allclose(got[["a", "b"]], right)


def test_a_statistic_that_is_not_finite_is_named_as_the_cause(dated):
    fit = rv.fit(dated, **OLS)
    with pytest.raises(ValueError, match="statistic is not finite"):
        rv.bootstrap(fit, 30, statistic=lambda one: [np.nan, one.llf], rng=0)
    with pytest.warns(rv.ReplicateWarning, match="statistic"):
        rv.monte_carlo(fit, 119, 5, models=["ols"], statistic=lambda one: [np.nan, one.llf], rng=0)


def test_the_seasons_of_trading_days_are_the_weekdays():
    days = pd.bdate_range("2021-01-04", periods=330).delete([17, 60, 130, 201, 255, 300])
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 2)), days, ["a", "b"])
    y["a"] += 5 * (days.day_of_week == 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.RevarWarning)
        right, got = rv.fit(y, **OLS, exog=np.eye(5)[days.day_of_week, 1:]), rv.fit(y, **OLS, season=5)
    assert_allclose(got.sigma, right.sigma)


def test_a_simulation_continues_the_seasons(dated):
    dated["a"] += 50 * (dated.index.quarter == 2)
    fit = rv.fit(dated, **OLS, season=4)
    assert_array_equal(np.flatnonzero(rv.simulate(fit, 200, rng=0)[:, 0] > 25), np.arange(1, 201, 4))
    study = rv.monte_carlo(fit, fit.nobs, 3, models=["ols"], keep="forecast_errors", steps=4, rng=0)
    assert np.abs(study.forecast_errors["ols"]).max() < 10


def test_messages_name_the_cure(dated):
    fit = rv.fit(dated, **OLS)
    with pytest.raises(TypeError, match=r"result of rv\.forecast"):
        rv.to_levels(rv.irf(fit, 4), dated)
    with pytest.raises((TypeError, ValueError), match=r"(?i)nan"):
        rv.irf(fit, 1, shock=rv.ShortRun(np.array([[1, 0], ["E", 1]])))


def test_rolling_connectedness(dated):
    result = rv.rolling(dated, 119, statistic=lambda fit: rv.connectedness(fit).total, **OLS)
    assert_allclose(result.values[0], rv.connectedness(rv.fit(dated[:119], **OLS)).total)


def test_latex_spells_out_every_greek_letter(dated):
    names = ["αβγδεζηθικλμνξοπρςστυφχψω", "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"]
    text = rv.connectedness(rv.fit(dated.set_axis(names, axis=1), **OLS)).summary().to_latex()
    assert text.isascii()
    assert r"\ensuremath{\kappa}" in text


def test_the_options_of_a_dask_executor_are_kept(dated, cluster):
    with cluster(2) as client:
        allowed, other = client.cluster.workers.values()
        executor = client.get_executor(workers=[allowed.address])
        rv.bootstrap(rv.fit(dated, **OLS), 40, rng=0, chunk_size=2, executor=executor)
        assert allowed.state.executed_count and not other.state.executed_count
