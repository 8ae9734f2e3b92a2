"""Scenarios and changes, against the joint normal law of all the rows, written out in full."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

Q, STEPS, NAMES = 3, 6, ["a", "b", "c"]
BETA = np.array([[0.5, 0.1, -0.2, 0.1, 0, 0], [0.2, 0.4, 0, 0, 0.1, 0], [0.1, -0.3, 0.3, 0, 0, 0.2]])
SIGMA = np.array([[1, 0.3, 0.2], [0.3, 1.5, -0.4], [0.2, -0.4, 0.8]])
EXOG = np.random.default_rng(1).normal(size=(70 + STEPS, 1))


def sample(nobs=68):
    dates = pd.period_range("2000Q1", periods=nobs + 2, freq="Q")
    return pd.DataFrame(rv.simulate(rv.Process(BETA, SIGMA), nobs, rng=0), dates, NAMES)


def fitted(case):
    """And the other arguments of its forecast."""
    y = sample()
    if "gaps" in case:
        y.iloc[-2:, 0] = y.iloc[-1, 2] = y.iloc[-4, 1] = y.iloc[20, 1] = np.nan
    options = {"missing": "estimate"} if "gaps" in case else {}
    options |= {"exog": EXOG[:70]} if "exog" in case else {}
    if "levels" in case:
        y, options = 50 + y.cumsum(), options | {"preset": "analysis", "persistent": True}
    else:
        options["model"] = "ols"
    return rv.fit(y, 2, **options), {"exog": EXOG[70:]} if "exog" in case else {}


def dense(fit, impact):
    """Every row as its mean plus loadings on independent shocks: those of `impact` first, given the observed cells."""
    y, root = fit.sample.y, np.linalg.cholesky(fit.sigma)
    rotation = np.linalg.qr(np.linalg.solve(root, impact), mode="complete")[0]
    rotation[:, : impact.shape[1]] = np.linalg.solve(root, impact)
    n_rows, exog = len(y) + STEPS, EXOG[:, : fit.exog_coefs.shape[1]]
    mean, loadings = np.zeros((n_rows, Q)), np.zeros((n_rows, Q, n_rows, Q))
    mean[:2] = y[:2]
    for t in range(2, n_rows):
        mean[t] = fit.intercept + fit.exog_coefs @ exog[t] + fit.coefs[0] @ mean[t - 1] + fit.coefs[1] @ mean[t - 2]
        loadings[t] = np.tensordot(fit.coefs[0], loadings[t - 1], 1) + np.tensordot(fit.coefs[1], loadings[t - 2], 1)
        loadings[t, :, t] = root @ rotation
    is_seen = np.zeros((n_rows, Q), dtype=bool)
    is_seen[2 : len(y)] = ~np.isnan(y[2:])
    values = np.vstack([y, np.zeros((STEPS, Q))])
    return conditioned(mean.ravel(), loadings.reshape(n_rows * Q, -1), is_seen.ravel(), values[is_seen])[:2]


def conditioned(mean, loadings, is_given, values, may_move=slice(None)):
    """Normal conditioning of the shocks that may move, at any values of the others. Also their means."""
    inverse = np.linalg.pinv(loadings[is_given][:, may_move])
    gain, shocks = loadings[:, may_move] @ inverse, inverse @ (values - mean[is_given])
    return mean + loadings[:, may_move] @ shocks, loadings - gain @ loadings[is_given], shocks


def expected(fit, given, impact, change_over, is_scenario=True):
    mean, loadings = dense(fit, impact)
    n_past, k = len(fit.sample.y), impact.shape[1]
    is_given = np.vstack([np.zeros((n_past, Q), dtype=bool), ~np.isnan(given)]).ravel()
    may_move = np.zeros((n_past + STEPS, Q), dtype=bool)
    may_move[n_past:, :k] = True
    movers = may_move.ravel() if is_scenario else slice(None)
    mean, loadings, shocks = conditioned(mean, loadings, is_given, given[~np.isnan(given)], movers)
    if change_over:
        mean, loadings = (one - np.roll(one, Q * change_over, axis=0) for one in (mean, loadings))
    return mean.reshape(-1, Q), np.linalg.norm(loadings, axis=1).reshape(-1, Q), shocks


def path_near(fit, future):
    given = np.full((STEPS, Q), np.nan)
    given[[0, 1, 3], 1] = rv.forecast(fit, STEPS, **future).mean[[0, 1, 3], 1] + [1, 0.5, 1]
    return given


def without_error_in_the_coefficients(monkeypatch):
    """The analysis preset has no asymptotic=True."""
    monkeypatch.setattr("revar_fast.forecasting.prediction.error_parts", lambda *_: ())


CASES = ["plain", "gaps", "exog", "levels", "gaps exog", "gaps levels"]


@pytest.mark.parametrize("change_over", [None, 1, 4])
@pytest.mark.parametrize("shocks", [["b"], ["c", "b"], None])
@pytest.mark.parametrize("case", CASES)
def test_it_equals_dense_conditioning(case, shocks, change_over, monkeypatch):
    fit, future = fitted(case)
    given, impact = path_near(fit, future), np.linalg.cholesky(fit.sigma)[:, [NAMES.index(n) for n in shocks or NAMES]]
    without_error_in_the_coefficients(monkeypatch)
    result = rv.forecast(fit, STEPS, given=given, shocks=shocks, change_over=change_over, **future)
    mean, deviation, needed = expected(fit, given, impact, change_over, shocks is not None)
    assert_allclose(result.mean, mean[-STEPS:], atol=1e-7)
    assert_allclose(result.standard_error, deviation[-STEPS:], atol=1e-6)
    assert_allclose(result.history[-2:], mean[-STEPS - 2 : -STEPS], atol=1e-7)
    if "gaps" in case:
        assert_allclose(result.history_std[-2:], deviation[-STEPS - 2 : -STEPS], atol=1e-6)
    if shocks:
        one_deviation = rv.irf(fit, 0, shocks=shocks).responses[0]
        assert_allclose(result.shocks @ one_deviation.T, needed.reshape(STEPS, -1) @ impact.T, atol=1e-7)
        assert result.shock_names == tuple(shocks)


@pytest.mark.parametrize("case", CASES)
def test_changes_without_conditions_equal_it_too(case, monkeypatch):
    fit, future = fitted(case)
    without_error_in_the_coefficients(monkeypatch)
    result = rv.forecast(fit, STEPS, change_over=4, **future)
    mean, deviation, _ = expected(fit, np.full((STEPS, Q), np.nan), np.linalg.cholesky(fit.sigma), 4, False)
    assert_allclose([result.mean, result.standard_error], [mean[-STEPS:], deviation[-STEPS:]], atol=1e-6)


def identifications(fit):
    surprise = fit.resid[:, 1] + np.random.default_rng(0).normal(0, 0.5, fit.nobs)
    return {
        "order": {"shocks": "b", "order": ["c", "b", "a"]},
        "long run": {"shocks": "b", "shock": "long_run"},
        "instrument": {"shocks": "b", "shock": rv.Instrument(surprise, "b")},
        "short run": {"shocks": "b", "shock": rv.ShortRun([[1, 0, 0], [np.nan, 1, 0], [0, np.nan, 1]])},
        "generalized": {"shocks": "b", "shock": "generalized"},
        "matrix": {"shocks": 0, "shock": [0.0, 3.0, -1.0]},
        "function": {"shocks": 0, "shock": lambda one: one.sigma[:, 1]},
    }


@pytest.mark.parametrize("name", ["order", "long run", "instrument", "short run", "generalized", "matrix", "function"])
def test_the_shocks_are_those_of_irf(name):
    fit, _ = fitted("plain")
    options, given = identifications(fit)[name], path_near(fit, {})
    shown = rv.irf(fit, 0, **options).responses[0]
    impact = shown / np.sqrt(shown.T @ np.linalg.solve(fit.sigma, shown))
    result = rv.forecast(fit, STEPS, given=given, asymptotic=True, **options)
    mean, deviation, needed = expected(fit, given, impact, None)
    assert_allclose([result.mean, result.standard_error], [mean[-STEPS:], deviation[-STEPS:]], atol=1e-6)
    plain = rv.irf(fit, 0, df_correction=False, **options).responses[0]
    assert_allclose(result.shocks[:, 0] * np.linalg.norm(shown) / np.linalg.norm(plain), needed, atol=1e-7)
    drawn = rv.forecast(fit, STEPS, given=given, n_resamples=19, rng=0, keep_draws=True, **options)
    assert np.all(drawn.bootstrap.draws[:, ~np.isnan(given)] == given[~np.isnan(given)])


def test_all_the_shocks_give_the_conditional_forecast():
    fit, _ = fitted("plain")
    plain, every = (
        rv.forecast(fit, STEPS, given=path_near(fit, {}), shocks=one, asymptotic=True) for one in (None, NAMES)
    )
    assert_allclose(every.mean, plain.mean, atol=1e-10)
    assert_allclose(every.upper, plain.upper, atol=1e-7)


@pytest.mark.parametrize("change_over", [None, 4])
@pytest.mark.parametrize("options", [{"model": "ols"}, {"preset": "analysis"}, {"preset": "forecast"}, {"own_lags": 1}])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_draws_agree_with_the_intervals_in_a_long_sample(options, change_over, has_gaps):
    y = sample(1500).reset_index(drop=True)
    y.iloc[-2:, 0] = np.nan if has_gaps else y.iloc[-2:, 0]
    fit = rv.fit(y, 2, missing="estimate", **options)
    asked = {"given": path_near(fit, {}), "change_over": change_over}
    asked |= {} if options.get("preset") == "forecast" else {"shocks": "b"}
    exact, drawn = rv.forecast(fit, STEPS, **asked), rv.forecast(fit, STEPS, **asked, n_resamples=300, rng=0)
    assert_allclose(drawn.mean, exact.mean)
    assert_allclose(drawn.standard_error, exact.standard_error, rtol=0.2, atol=1e-9)
    assert np.all(np.abs(drawn.bootstrap.mean - exact.mean) <= 0.25 * exact.standard_error + 1e-9)


@pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")
def test_intervals_cover_what_the_true_shocks_would_do_also_if_those_are_large():
    process, root, covered = rv.Process(BETA, SIGMA), np.linalg.cholesky(SIGMA), []
    for i in range(300):
        y, shocks = rv.simulate(process, 60, rng=0, replicate=i), np.random.default_rng(i).normal(size=(STEPS, Q))
        path = list(y[-2:])
        for shock in shocks:
            value = BETA @ np.r_[path[-1], path[-2]] + root @ shock
            path.append(value + root[:, 2] * (8 - value[2]) / root[2, 2])
        result = rv.forecast(rv.fit(y, 2, model="ols"), STEPS, given={2: 8}, shocks=2, confidence_level=0.9)
        covered.append(((result.lower <= path[2:]) & (path[2:] <= result.upper))[1:, :2])
    assert 0.86 < np.mean(covered) < 0.94


def test_a_scenario_goes_into_levels():
    y = sample()
    fit, levels = rv.fit(y, 2, model="ols"), y.cumsum()
    given = path_near(fit, {})
    result = rv.forecast(fit, STEPS, given=given, shocks="b", asymptotic=True)
    summed = rv.to_levels(result, levels, codes=dict.fromkeys(NAMES, 2))
    mean, loadings = dense(fit, np.linalg.cholesky(fit.sigma)[:, [1]])
    is_given, may_move = np.zeros((2, 70 + STEPS, Q), dtype=bool)
    is_given[70:], may_move[70:, 0] = ~np.isnan(given), True
    loadings = conditioned(mean, loadings, is_given.ravel(), given[is_given[70:]], may_move.ravel())[1]
    sums = loadings.reshape(70 + STEPS, Q, -1)[70:].cumsum(axis=0)
    assert_allclose(summed.standard_error, np.linalg.norm(sums, axis=-1), atol=1e-6)
    assert "Scenario in levels" in summed.summary()
    with pytest.raises(ValueError, match="holds changes"):
        rv.to_levels(rv.forecast(fit, 2, change_over=1), levels, codes=dict.fromkeys(NAMES, 2))


@pytest.mark.parametrize("missing", ["raise", "estimate"])
def test_changes_are_measured_from_excluded_rows_as_they_were(missing):
    y = sample()
    y.iloc[-4] += 30
    y.iloc[-1, 0] = np.nan if missing == "estimate" else y.iloc[-1, 0]
    fit = rv.fit(y, 2, model="ols", exclude=[66], missing=missing)
    result = rv.forecast(fit, 1, change_over=4, n_resamples=39, rng=0)
    assert_allclose(result.mean, rv.forecast(fit, 1).mean - y.iloc[[-4]].to_numpy())
    assert np.all((result.lower < result.mean) & (result.mean < result.upper))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": {"a": 1}, "shocks": "b"}, "cannot deliver 'a' in 2017Q3: .* do not move that series so soon"),
        ({"given": {"b": [1], "c": [1]}, "shocks": "b"}, "cannot deliver 'c' in 2017Q3: .* already fix"),
        ({"given": {"b": 1, "c": 1}, "shocks": "b"}, "already fix"),
        ({"shocks": "b"}, "give that path"),
        ({"given": {"b": 1}, "order": NAMES}, "name those in shocks="),
        ({"given": {"b": 1}, "shock": "long_run"}, "name those in shocks="),
        ({"given": {"b": 1}, "shocks": "d"}, "shocks names 'd'"),
        ({"given": {"b": 1}, "shocks": "up", "shock": rv.Signs({"up": {"b": 1}})}, "a set of shocks"),
        ({"change_over": 0}, "change_over must be at least 1"),
        ({"change_over": 71}, "beyond the 70 rows"),
        ({"change_over": 4, "history": np.ones((3, Q))}, "beyond the 3 rows"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(options, message):
    with pytest.raises(ValueError, match=message):
        rv.forecast(fitted("plain")[0], STEPS, **options)


@pytest.mark.filterwarnings("ignore:this scenario needs")
def test_a_later_value_of_an_earlier_series_can_be_delivered():
    result = rv.forecast(fitted("plain")[0], 3, given={"a": [np.nan, 0.1]}, shocks="c")
    assert result.mean[1, 0] == 0.1
    assert_array_equal(result.shocks[:, 0] != 0, [True, False, False])


def test_large_shocks_and_absurd_values_warn():
    fit, _ = fitted("plain")
    rv.forecast(fit, STEPS, given={"b": [6]})
    with pytest.warns(rv.OutlierWarning, match="implausibly large shocks"):
        rv.forecast(fit, STEPS, given={"b": [6]}, shocks="b")
    for shocks in (None, "b"):
        with pytest.warns(rv.OutlierWarning, match=r"'b' in 2017Q4 lies \d+ standard deviations"):
            rv.forecast(fit, STEPS, given={"b": [0, 100]}, shocks=shocks)


@pytest.mark.parametrize("shocks", [None, "b"])
def test_every_table_says_what_was_imposed(shocks):
    result = rv.forecast(fitted("plain")[0], 4, given={"b": [0.25, 0.25, np.nan, 1]}, shocks=shocks, change_over=4)
    summary = result.summary()
    for text in (str(summary), summary.to_latex(), summary.html):
        text = " ".join(text.split())
        assert ("Scenario" if shocks else "Conditional forecast") + " of the change over 4 quarters" in text
        assert "b is 0.25 from 2017Q3 to 2017Q4, 1 in 2018Q2" in text
    table = result.to_frame()
    assert_array_equal(table["imposed"].unstack()["b"], [True, True, False, True])
    assert ("shock_b" in table) == bool(shocks)


def test_the_plot_has_the_baseline_and_the_imposed_values():
    fit, _ = fitted("plain")
    scenario, plain = rv.forecast(fit, 4, given={"b": [1, 1]}, shocks="b"), rv.forecast(fit, 4)
    figure = rv.plot_forecast(scenario, baseline=plain)
    *_, mean, imposed, baseline = (line.get_ydata() for line in figure.axes[0].lines)
    assert figure.axes[0].get_title() == "b"
    assert_allclose([mean[1:], baseline[1:]], [scenario.mean[:, 1], plain.mean[:, 1]])
    assert_array_equal(imposed, [1, 1])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["scenario", "imposed", "baseline"]
    for other, message in ((rv.forecast(fit, 5), "steps"), (rv.forecast(fit, 4, change_over=1), "change_over")):
        with pytest.raises(ValueError, match=message):
            rv.plot_forecast(scenario, baseline=other)


@pytest.mark.filterwarnings("ignore:this scenario needs")
def test_a_checkpoint_knows_the_shocks_and_the_change(tmp_path):
    fit, options = fitted("plain")[0], {"given": {"b": [1]}, "n_resamples": 9, "rng": 0, "checkpoint": tmp_path / "c"}
    first = rv.forecast(fit, 2, shocks="b", **options)
    assert_array_equal(rv.forecast(fit, 2, shocks="b", **options).upper, first.upper)
    for other in ({"shocks": "a"}, {}, {"shocks": "b", "change_over": 1}):
        with pytest.raises(ValueError, match="different settings"):
            rv.forecast(fit, 2, **other, **options)


def test_the_forecast_preset_is_refused_on_every_route_to_a_shock():
    fit = rv.fit(sample(), preset="forecast")
    for call in (rv.irf, rv.fevd, rv.connectedness, lambda one: rv.forecast(one, 2, given={"b": 0}, shocks="b")):
        with pytest.raises(ValueError, match=r"wrong sign\. Use rv\.fit\(y, preset='analysis'\)"):
            call(fit)


def test_correlated_shocks_are_reported_as_they_were_named():
    fit, _ = fitted("plain")
    given, options = path_near(fit, {}), {"shock": "generalized", "shocks": ["c", "b"]}
    result = rv.forecast(fit, STEPS, given=given, **options)
    responses = rv.irf(fit, STEPS, **options).responses
    added = [sum(responses[h - s] @ result.shocks[s] for s in range(h + 1)) for h in range(STEPS)]
    assert_allclose(result.mean, rv.forecast(fit, STEPS).mean + added, atol=1e-7)
