from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import revar_fast as rv


def by_refitting(y, exog, steps, n_test, window=None, **options):
    errors, first = np.empty((n_test, steps, y.shape[1])), len(y) - n_test
    for origin in range(first - steps + 1, len(y)):
        past, future = slice(origin - window if window else 0, origin), slice(origin, origin + steps)
        fit = rv.fit(y[past], exog=None if exog is None else exog[past], **options)
        ahead = rv.forecast(fit, len(y[future]), exog=None if exog is None else exog[future])
        for h, error in enumerate(y[future] - ahead.mean):
            if origin + h >= first:
                errors[origin + h - first, h] = error
    return errors


@pytest.mark.parametrize("window", [None, 120])
def test_updated_moments_equal_refitting(y, exog, model, window):
    options = {"lags": 2, "trend": "ct", "standardize": True, **model}
    result = rv.backtest(y + 1e4, 3, 35, window=window or "expanding", exog=exog, **options)
    expected = by_refitting(y + 1e4, exog, 3, 35, window, **options)
    assert_allclose(result.errors, expected, atol=1e-6)
    assert_allclose(result.rmsfe, np.sqrt(np.mean(np.sum(expected**2, axis=2), axis=0)), atol=1e-6)


def test_an_outlier_leaving_the_window_costs_no_accuracy(y):
    y[230, 0] = 1e7
    result = rv.backtest(y, 1, 20, window=50, lags=1, model="ols")
    assert_allclose(result.errors, by_refitting(y, None, 1, 20, 50, lags=1, model="ols"), atol=1e-9)


@pytest.mark.parametrize("window", [None, 50])
def test_baselines(y, window):
    result = rv.backtest(y, 2, 10, window=window or "expanding", lags=1, model="ols")
    assert_allclose(result["mean"].errors, by_refitting(y, None, 2, 10, window, lags=0), atol=1e-10)
    assert_allclose(
        result["ar1"].errors[..., 3:4], by_refitting(y[:, 3:4], None, 2, 10, window, lags=1, model="ols"), atol=1e-10
    )


def test_reselection_is_an_automatic_fit_at_each_origin(y):
    assert_allclose(rv.backtest(y, 2, 6, reselect=True).errors, by_refitting(y, None, 2, 6), atol=1e-12)


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@pytest.mark.parametrize("reselect", [False, True])
@pytest.mark.parametrize("options", [{"standardize": True}, {"lags": 1, "shrinkage": "auto", "own_lags": True}])
def test_the_future_does_not_affect_a_forecast(y, options, reselect):
    changed = y.copy()
    changed[-4:] = 50 * changed[-4:] + 7
    before, after = (
        rv.backtest(data, 2, 8, reselect=reselect, baselines=["mean", "ar1", "minnesota"], **options)
        for data in (y, changed)
    )
    for name in before.models:
        assert_array_equal(before[name].errors[:4], after[name].errors[:4])
        # These two forecasts were made just before the change, of rows after it.
        for i, h in [(4, 0), (5, 1)]:
            assert_allclose(y[i - 8] - before[name].errors[i, h], changed[i - 8] - after[name].errors[i, h], atol=1e-12)
    assert not np.allclose(y[-1] - before.errors[-1], changed[-1] - after.errors[-1])


def test_several_models_equal_separate_calls(macro, model):
    together = rv.backtest(macro, lags=1, rank=2, envelope_dim=3, models=["ols", "rrvar", "evar", "revar"])
    assert_array_equal(together[model["model"]].errors, rv.backtest(macro, lags=1, **model).errors)
    labelled = rv.backtest(macro, models={"short": {"lags": 1, **model}, "long": {"lags": 3, **model}})
    assert_array_equal(labelled.errors, together[model["model"]].errors)
    assert labelled.dates.equals(macro.index[-50:])


def test_the_bootstrap_average_reruns_the_exercise(y):
    result = rv.backtest(y, 2, 20, lags=1, model="ols", n_resamples=3, block_length=5, rng=0)
    rows = rv._engine.batches.resample_rows(rv._engine.runner.stream_key(0), 2, 3, 302, 302, 5, True)[0]
    assert_allclose(result.resampled_rmsfe["ols"][2], rv.backtest(y[rows], 2, 20, lags=1, model="ols").rmsfe)


def test_diebold_mariano(y):
    result = rv.backtest(y, 2, 60, lags=2, model="ols")
    test, loss = result.diebold_mariano("mean", series="y2"), (result.errors**2 - result["mean"].errors ** 2)[..., 1]
    assert_allclose([test.statistic[0], test.pvalue[0]], stats.ttest_1samp(loss[:, 0], 0))  # at one step it is a t test
    centred = loss[:, 1] - loss[:, 1].mean()
    variance = (centred @ centred + 2 * centred[1:] @ centred[:-1]) / 60**2
    assert test.statistic[1] == pytest.approx(loss[:, 1].mean() / np.sqrt(variance) * np.sqrt((57 + 2 / 60) / 60))
    assert_allclose(result["mean"].diebold_mariano("ols", series=1).statistic, -test.statistic)


def test_failed_origins_are_counted(y):
    y[-40:-5, 0] = 1.0
    with pytest.warns(rv.ReplicateWarning):
        result = rv.backtest(y, 1, 50, window=30, lags=1, model="ols", baselines=[])
    assert result.n_failed == np.isnan(result.errors[:, 0, 0]).sum() > 0
    assert np.isfinite(result.rmsfe).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_test": 300}, "none to train on"),
        ({"n_test": 290}, "first training window has 9"),
        ({"model": "ols", "rank": 2}, "cannot use 'rank'"),
        ({"model": "ols", "models": ["ols"]}, "not both"),
        ({"window": 1000}, "window must be between"),
        ({"lag": 2}, "unknown options: 'lag'"),
    ],
)
def test_bad_requests(y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rv.backtest(y, **{"lags": 1} | options)


def test_labelled_models_are_revars_unless_they_say_otherwise(y):
    result = rv.backtest(y, lags=2, envelope_dim=3, models={"one": {"rank": 1}, "two": {"rank": 2}})
    assert_array_equal(result["two"].errors, rv.backtest(y, lags=2, rank=2, envelope_dim=3).errors)
    with pytest.raises(TypeError, match="must be a dict of fit options"):
        rv.backtest(y, models={"plain": "ols"})


def test_a_rolling_window_keeps_the_first_length(y):
    result = rv.backtest(y, 2, 40, window="rolling", lags=1, model="ols")
    assert result.window == 302 - 40 - 1
    assert_allclose(result.errors, by_refitting(y, None, 2, 40, 261, lags=1, model="ols"), atol=1e-9)


def test_relative_measures(y):
    result = rv.backtest(y * [1, 10, 100, 0.1, 1], 1, 40, lags=2, model="ols")
    ours, theirs = result.errors[:, 0] ** 2, result["ar1"].errors[:, 0] ** 2
    assert result.relative_rmsfe()[0] == pytest.approx(np.mean(np.sqrt(ours.sum(axis=0) / theirs.sum(axis=0))))
    loss = np.sum((ours - theirs) / theirs.mean(axis=0), axis=1)
    assert result.diebold_mariano(relative=True).statistic[0] == pytest.approx(stats.ttest_1samp(loss, 0).statistic)


def test_reselection_in_a_rolling_window_restarts_the_trend(y):
    options = {"lags": 2, "model": "rrvar", "trend": "ct"}
    y = y + 0.05 * np.arange(302)[:, None]
    result = rv.backtest(y, 2, 4, window=150, reselect=True, **options)
    assert_allclose(result.errors, by_refitting(y, None, 2, 4, 150, **options), atol=1e-10)


def test_minnesota_is_a_shrunken_var_with_own_lags(y):
    result = rv.backtest(y, 1, 1, lags=1, models=["minnesota"])
    assert_allclose(result.errors, by_refitting(y, None, 1, 1, lags=1, model="ols", own_lags=True, shrinkage="auto"))


def test_the_table_has_the_mean_over_resamples(y):
    result = rv.backtest(y, 2, 20, lags=1, model="ols", n_resamples=3, rng=0)
    assert_allclose(result.to_frame().loc["ols", "resampled_rmsfe"], sum(result.resampled_rmsfe["ols"]) / 3)


def test_diebold_mariano_survives_a_negative_variance_estimate(y):
    result, loss = rv.backtest(y, 2, 20, lags=1, model="ols"), 2 + (-1.0) ** np.arange(20)
    errors = {"a": np.sqrt(loss)[:, None, None] * np.ones((20, 2, 1)), "b": np.zeros((20, 2, 1))}
    variance = 1 - 19 / 20  # with Bartlett's weight of one half on the first autocovariance
    statistic = replace(result, errors_by_model=errors).diebold_mariano("b").statistic[1]
    assert statistic == pytest.approx(2 * np.sqrt((17 + 2 / 20) / variance))


def test_models_are_compared_on_the_same_rows(y):
    result = rv.backtest(y, 1, 40, lags=1, model="ols")
    errors = {name: values.copy() for name, values in result.errors_by_model.items()}
    errors["ols"][:15] = np.nan
    holed, shorter = replace(result, errors_by_model=errors), rv.backtest(y, 1, 25, lags=1, model="ols")
    assert_allclose(holed.to_frame(), shorter.to_frame())
    assert_allclose(holed.diebold_mariano(relative=True).pvalue, shorter.diebold_mariano(relative=True).pvalue)


def test_a_value_outside_every_window_does_not_move_the_baselines(y):
    spoilt = y.copy()
    spoilt[20, 0] = 999_999_999
    clean, other = (rv.backtest(data, 1, 50, lags=1, model="ols", window=50) for data in (y, spoilt))
    assert_array_equal(other["ar1"].errors, clean["ar1"].errors)


@pytest.mark.parametrize("trend", ["c", "n"])
def test_an_event_dummy_stops_nothing(y, trend):
    event, options = (np.arange(302) == 250) * 1.0, {"lags": 1, "model": "ols", "trend": trend}
    result = rv.backtest(y, 1, 70, window=30, exog=event, **options)
    without = rv.backtest(y, 1, 70, window=30, **options)
    assert_allclose(result.errors[np.r_[:19, 49:70]], without.errors[np.r_[:19, 49:70]], atol=1e-9)
    assert rv.bootstrap(rv.fit(y, exog=event, **options), 30, scheme="block", rng=0).n_failed == 0
    assert rv.fit(y, 1, exog=event, shrinkage="auto", own_lags=True, trend=trend).exog_coefs.all()


def test_options_are_honoured_or_refused(y):
    assert "ols" in (result := rv.backtest(y, 1, 5, models={"ols": {"lags": 1}}))
    assert result.dimensions["ols"][0].tolist() == [1, 5, 5]
    with pytest.raises(ValueError, match="has no options"):
        rv.backtest(y, 1, 5, models={"ar4": {"model": "ar1", "lags": 4}})
    penalised = rv.backtest(y, 1, 1, lags=1, models={"a": {"model": "minnesota", "shrinkage": 9.0}})
    assert_allclose(penalised.errors, by_refitting(y, None, 1, 1, lags=1, model="ols", own_lags=True, shrinkage=9.0))
    assert rv.fit(y, 1, shrinkage="auto", method="search").method == "search"
    y[-9:-5, 0] = [20, 200, 2000, 20000]
    with pytest.warns(rv.UnstableWarning):
        assert rv.backtest(y, 1, 8, lags=1, model="ols").n_unstable["ols"] > 0
