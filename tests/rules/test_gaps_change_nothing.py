"""A few gaps change nothing that a user can do, and no skipped date makes neighbours of distant rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast.cli import main

MONTHS = pd.period_range("1980-01", periods=240, freq="M")
WALKS = pd.DataFrame((np.random.default_rng(0).normal(size=(240, 2)) + 2).cumsum(axis=0), MONTHS, ["a", "b"])
NOISE = WALKS.diff().fillna(2.0)
LABELS = {
    "periods": MONTHS,
    "starts": MONTHS.to_timestamp(),
    "ends": MONTHS.to_timestamp(how="end").normalize(),
    "middles": MONTHS.to_timestamp() + pd.Timedelta(days=14),
    "text": MONTHS.astype(str),
    "quarters": pd.date_range("1960-03", periods=240, freq="3MS"),
    "years": pd.Index(range(1780, 2020)),
    "weeks": pd.date_range("2000-01-07", periods=240, freq="W-FRI"),
    "weekdays": pd.bdate_range("2000-01-03", periods=240),
    "row numbers": pd.RangeIndex(240),
}


def process(q, rng):
    beta = np.diag(rng.uniform(0.2, 0.8, q))
    beta[2, 3] = 0.3
    loadings = rng.normal(0, 0.6, (q, 2))
    return rv.Process(beta, np.eye(q) + loadings @ loadings.T)


def with_gaps(y, kind, rng):
    y = y.copy()
    if kind == "holes":
        y[rng.random(y.shape) < (0.05 if y.shape[1] < 10 else 0.02)] = np.nan
    else:
        y[:80, 1] = y[:110, 3] = y[-2:, 5:] = y[200, :3] = np.nan
    return y


@pytest.mark.parametrize("name", LABELS)
def test_skipped_rows_are_refused_or_missing(name):
    y = WALKS.set_axis(LABELS[name])
    skipping = y.drop(y.index[100:124])
    with pytest.raises(ValueError, match=r"wrong lags.*missing='estimate'"):
        rv.fit(skipping, 1, model="ols")
    with pytest.warns(rv.SkippedDatesWarning, match="24 rows between"):
        fit = rv.fit(skipping, 1, model="ols", missing="estimate", exclude=np.arange(216) == 150, season=4)
    expected = rv.fit(skipping.reindex(y.index), 1, model="ols", missing="estimate", exclude=[174], season=4)
    assert_allclose(fit.beta, expected.beta)
    assert np.sqrt(fit.sigma[0, 0]) < 1.2
    changes = rv.forecast(expected, 1, history=skipping, change_over=1).history
    assert np.nanmax(changes) < 7


def test_holidays_are_no_gaps():
    days = pd.bdate_range("2020-01-01", periods=250).delete([*range(17, 24), 60, 61, 150])
    assert_array_equal(rv.fit(NOISE.set_axis(days), 1).beta, rv.fit(NOISE.to_numpy(), 1).beta)


def test_a_skip_in_the_last_rows_of_history_is_filled_or_refused():
    history = WALKS.drop(MONTHS[-2])
    with pytest.raises(ValueError, match="needs its last 2 rows"):
        rv.forecast(rv.fit(WALKS, 2, model="ols"), 1, history=history)
    fit = rv.fit(WALKS, 2, model="ols", missing="estimate")
    assert_allclose(
        rv.forecast(fit, 2, history=history).mean, rv.forecast(fit, 2, history=history.reindex(MONTHS)).mean
    )


def test_the_error_for_a_late_hole_keeps_the_series():
    y = NOISE.copy()
    y.iloc[-5, 0] = np.nan
    with pytest.raises(ValueError, match=r"in all\. Fit with missing='estimate'.*only the rows 1980-01 to 1999-07"):
        rv.fit(y)


def test_the_command_forecasts_from_the_end_of_the_file(tmp_path, capsys):
    y = NOISE.copy()
    y.iloc[-12:, 0] = np.nan
    y.to_csv(tmp_path / "y.csv")
    assert not main(["forecast", str(tmp_path / "y.csv"), "--format", "csv"])
    assert capsys.readouterr().out.splitlines()[1].startswith("2000-01")


def test_a_lag_that_no_observation_bears_on_is_refused():
    y = NOISE.copy()
    y.iloc[:119, 0] = y.iloc[120:, 1] = np.nan
    with pytest.raises(
        ValueError, match="no observation bears on the coefficient of lag 1 of 'a' in the equation of 'b'"
    ):
        rv.fit(y, 1, model="ols", missing="estimate")


@pytest.mark.parametrize("more", [{}, {"shocks": "a"}, {"n_resamples": 19, "rng": 0, "keep_draws": True}], ids=str)
def test_a_quarterly_path_holds_on_average_also_in_a_quarter_that_has_begun(more):
    y = rv.simulate(rv.Process([[0.6, 0.2], [0.3, 0.4]], [[1, 0.5], [0.5, 1]]), 237, rng=0)
    fit = rv.fit(pd.DataFrame(y, MONTHS[:238], ["a", "b"]), 1, model="ols")
    path = pd.Series([1.0, np.nan, -1.0], pd.period_range("1999Q4", periods=3, freq="Q"))
    ahead = rv.forecast(fit, 9, given={"a": path}, **more)
    for mean in ahead.bootstrap.draws if ahead.bootstrap else [ahead.mean]:
        assert_allclose([(y[-1, 0] + mean[:2, 0].sum()) / 3, mean[5:8, 0].mean()], [1, -1])
    assert ahead.imposed[:, 0].tolist() == [True] * 2 + [False] * 3 + [True] * 3 + [False]
    assert (ahead.standard_error[:, 0] > 0).all()
    assert "on average" in ahead.summary()
    with pytest.raises(ValueError, match="all of 2000Q2"):
        rv.forecast(fit, 7, given={"a": path})


def test_a_quarterly_path_is_gaussian_conditioning():
    fit = rv.fit(NOISE[["a"]], 1, model="ols")
    loadings = np.tril(fit.beta[0, 0] ** np.abs(np.subtract.outer(range(3), range(3))))
    covariance, free = loadings @ loadings.T, rv.forecast(fit, 3).mean[:, 0]
    ahead = rv.forecast(fit, 3, given={"a": pd.Series([3.0], [pd.Period("2000Q1")])})
    assert_allclose(ahead.mean[:, 0], free + covariance.mean(axis=1) / covariance.mean() * (3 - free.mean()))


@pytest.mark.parametrize("preset", ["analysis", "forecast"])
def test_the_deviations_of_late_levels_cover(preset):
    scores = []
    for seed in range(1, 4):
        growth = rv.simulate(rv.Process(0.9 * np.eye(8), np.eye(8)), 239, rng=seed)
        y = growth.cumsum(axis=0)
        fit = rv.fit(
            np.where((np.arange(240) < 160)[:, None] & (np.arange(8) < 4), np.nan, y), preset=preset, missing="estimate"
        )
        scores.append((fit.filled - y)[:160, :4] / fit.filled_std[:160, :4])
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_deviations_allow_for_the_coefficients_of_many_series():
    rng = np.random.default_rng(0)
    y = rv.simulate(process(30, rng), 240, rng=rng)
    fit = rv.fit(with_gaps(y, "late", rng), 1, model="ols", missing="estimate")
    assert np.std((fit.filled - y)[:80, [1, 3]] / fit.filled_std[:80, [1, 3]]) == pytest.approx(1, abs=0.25)


def rejections(q, kind, options, n_samples):
    found = []
    for seed in range(n_samples):
        rng = np.random.default_rng(seed)
        fit = rv.fit(with_gaps(rv.simulate(process(q, rng), 240, rng=rng), kind, rng), missing="estimate", **options)
        few = {"n_resamples": 19, "rng": rng}
        one = np.zeros((1, *fit.beta.shape))
        one[0, 0, 1] = 1
        tests = [rv.granger_test(fit, causing=0, caused=2, **few), rv.wald_test(fit, one, **few)]
        tests += [test(fit, **few) for test in (rv.whiteness_test, rv.normality_test, rv.arch_test)]
        pairs = rv.granger_table(fit).pvalue
        pairs[2, 3] = np.nan
        found.append([np.mean(pairs[~np.isnan(pairs)] <= 0.05), *(test.pvalue <= 0.05 for test in tests)])
        assert "drawn under the null" in tests[0].method
    return np.mean(found, axis=0)


@pytest.mark.filterwarnings("ignore::revar_fast.GapWarning")
@pytest.mark.parametrize("kind", ["holes", "late"])
@pytest.mark.parametrize(("q", "n_samples"), [(7, 60), pytest.param(45, 60, marks=pytest.mark.slow)])
def test_tests_hold_their_size(q, n_samples, kind):
    of_pairs, *others = rejections(q, kind, {"lags": 1, "model": "ols"}, n_samples)
    assert of_pairs == pytest.approx(0.05, abs=0.02)
    assert max(others) < 0.15
    assert np.mean(others) < 0.08


def test_a_test_draws_its_cells_under_its_null():
    """Drawn from the estimate, the many holes would repeat its noise, and the test would reject twice as often."""
    statistics = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        y = rng.normal(size=(300, 3)) @ np.triu(np.ones((3, 3)))
        y[1:, 2] += 0.8 * y[:-1, 0]
        y[1:-1][rng.random(298) < 0.5, 1] = np.nan
        fit = rv.fit(y, 1, model="ols", missing="estimate")
        statistics.append(rv.granger_test(fit, causing=0, caused=1, kind="normal").statistic)
    assert np.mean(statistics) == pytest.approx(1, abs=0.3)


def test_the_zeros_are_tested_with_gaps():
    rng = np.random.default_rng(0)
    y = with_gaps(rv.simulate(process(7, rng), 2000, rng=rng), "holes", rng)
    zeros = ~np.eye(7, dtype=bool)
    assert rv.fit(y, 1, model="ols", zeros=zeros, missing="estimate").zeros_test().pvalue < 0.02
    zeros[2, 3] = False
    assert rv.fit(y, 1, model="ols", zeros=zeros, missing="estimate").zeros_test().pvalue > 0.05


@pytest.mark.parametrize("kind", ["holes", "late"])
@pytest.mark.parametrize(("q", "n_samples"), [(7, 20), pytest.param(45, 12, marks=pytest.mark.slow)])
def test_drawn_bands_hold_their_level(q, n_samples, kind):
    covered = []
    for seed in range(n_samples):
        rng = np.random.default_rng(seed)
        truth = process(q, rng)
        fit = rv.fit(with_gaps(rv.simulate(truth, 240, rng=rng), kind, rng), preset="analysis", missing="estimate")
        bands = rv.irf(fit, 2, n_resamples=199, rng=rng)
        responses = [np.linalg.matrix_power(truth.beta, h) @ np.linalg.cholesky(truth.sigma) for h in range(3)]
        covered.append((bands.lower <= responses) & (responses <= bands.upper))
    assert bands.bootstrap.scheme == "posterior"
    assert np.mean(covered) > 0.93
    assert np.mean(np.array(covered)[:, :, [1, 3], [1, 3]]) > 0.83


def test_draws_are_wider_for_a_late_series_and_the_same_in_any_chunks():
    y = rv.simulate(rv.Process(0.5 * np.eye(2), np.eye(2)), 400, rng=0)
    y[:300, 1] = np.nan
    fit = rv.fit(y, 1, model="ols", missing="estimate")
    errors = rv.standard_errors(fit, "bootstrap", scheme="posterior", n_resamples=640)
    assert errors[1, 1] > 1.5 * errors[0, 0]
    first, second = (rv.irf(fit, 1, n_resamples=60, rng=0, scheme="posterior", chunk_size=n) for n in (8, 60))
    assert_array_equal(first.upper, second.upper)
    assert "drawn 20 times" in first.bootstrap.describe()


@pytest.mark.parametrize("options", [{"lags": 1, "model": "ols"}, {"preset": "analysis"}], ids=str)
def test_an_instrument_gives_a_late_series_its_whole_response(options):
    rng = np.random.default_rng(0)
    impact = np.array([[1, 0.8, 0], [1, -1, 0.3], [0.5, 0, 1]])
    shocks = rng.normal(size=(3000, 3))
    y = rv.simulate(rv.Process(0.5 * np.eye(3), np.eye(3)), 3000, innovations=shocks @ impact.T, burn_in=0)
    y[:2000, 1] = y[2500, 0] = np.nan
    instrument = rv.Instrument(shocks[:, 0] + rng.normal(0, 0.5, 3000), 0)
    if "preset" in options:
        instrument = rv.Instrument(np.r_[np.nan, instrument.series], 0)
    result = rv.irf(rv.fit(y, missing="estimate", **options), 0, shock=instrument, size=1, n_resamples=39, rng=0)
    assert_allclose(result.responses[0, :, 0], impact[:, 0], atol=0.12)
    assert_allclose(result.bootstrap.mean[0, :, 0], impact[:, 0], atol=0.12)
    with pytest.raises(ValueError, match="'y2' is observed in fewer than 10 of the instrument's rows"):
        rv.irf(rv.fit(y, 1, missing="estimate"), 0, shock=rv.Instrument(np.r_[shocks[:1500, 0], [np.nan] * 1500], 0))
