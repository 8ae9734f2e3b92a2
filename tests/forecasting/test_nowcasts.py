import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv
from revar_fast.cli import main

NAMES = ["sales", "jobs", "prices"]
BETA = np.array([[0.5, 0.2, 0, 0.1, 0, 0], [0.1, 0.4, 0, 0, 0.2, 0], [0, -0.2, 0.3, 0, 0, 0]])
SIGMA = np.array([[1, 0.6, 0.2], [0.6, 1, -0.1], [0.2, -0.1, 1]])
EFFECTS = np.array([0.5, 0.3, 0.0])


def economy(seed=0, n_months=362, noise=0.4):
    """Monthly growth, and the growth of a quarterly series that is made of it. The months end inside a quarter."""
    rng = np.random.default_rng(seed)
    dates = pd.period_range("1990-01", periods=n_months + 7, freq="M")
    months = pd.DataFrame(rv.simulate(rv.Process(BETA, SIGMA), len(dates) - 2, rng=rng) + 0.2, dates, NAMES)
    levels = months.cumsum().groupby(dates.asfreq("Q")).mean()
    gdp = (levels.diff() @ EFFECTS + rng.normal(0, noise, len(levels))).rename("gdp")
    return months.iloc[:n_months], gdp.iloc[1 : n_months // 3], gdp


MONTHS, GDP, _ = economy()
OLS = rv.fit(MONTHS.iloc[:-3], 2, model="ols")
RAGGED = MONTHS.copy()
RAGGED.iloc[-1, 1:] = RAGGED.iloc[-2, 2] = RAGGED.iloc[-4, 0] = np.nan


def conditioned(fit, months, first, n_rows):
    """The mean and covariance of that many rows from `first`, given their observed cells and the two rows before."""
    q = len(NAMES)
    companion = np.vstack([fit.beta, np.eye(q, 2 * q)])
    state, means = months.to_numpy()[[first - 1, first - 2]].ravel(), []
    loadings = np.zeros((n_rows, q, n_rows, q))
    for t in range(n_rows):
        state = companion @ state + np.r_[fit.intercept, np.zeros(q)]
        means.append(state[:q])
        for s in range(t + 1):
            loadings[t, :, s] = np.linalg.matrix_power(companion, t - s)[:q, :q] @ np.linalg.cholesky(fit.sigma)
    mean, loadings = np.ravel(means), loadings.reshape(n_rows * q, -1)
    covariance = loadings @ loadings.T
    values = months.reset_index(drop=True).reindex(range(first, first + n_rows)).to_numpy().ravel()
    seen = ~np.isnan(values)
    gain = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)])
    return mean + gain @ (values - mean)[seen], covariance - gain @ covariance[seen]


def test_the_news_equals_dense_gaussian_conditioning():
    old = RAGGED.iloc[:-1].copy()
    old.iloc[-1, 0] = np.nan
    earlier, later = (rv.nowcast(OLS, GDP, history=months) for months in (old, RAGGED))
    # The quarter is a linear function of its last five months, whose coefficients complete data reveal.
    whole = pd.concat([MONTHS, MONTHS.iloc[[-1]].set_axis([MONTHS.index[-1] + 1])])
    base, first = rv.nowcast(OLS, GDP, history=whole).mean[0, 0], len(whole) - 6
    on_cells = np.zeros((6, 3))
    for t, j in product(range(6), range(3)):
        moved = whole.copy()
        moved.iloc[first + t, j] += 0.1
        on_cells[t, j] = (rv.nowcast(OLS, GDP, history=moved).mean[0, 0] - base) / 0.1
    assert_allclose(on_cells, np.outer([0, 1, 2, 3, 2, 1], on_cells[1]), atol=1e-9)
    assert_allclose(3 * on_cells[1], EFFECTS, atol=0.08)

    mean, covariance = conditioned(OLS, old, first, 6)
    assert earlier.mean[0, 0] == pytest.approx(base + on_cells.ravel() @ (mean - whole[first:].to_numpy().ravel()))
    cells = [
        RAGGED.reindex(whole.index)[first:].to_numpy().ravel(),
        old.reindex(whole.index)[first:].to_numpy().ravel(),
    ]
    is_new = ~np.isnan(cells[0]) & np.isnan(cells[1])
    weights = on_cells.ravel() @ covariance[:, is_new] @ np.linalg.inv(covariance[np.ix_(is_new, is_new)])
    news = later.news(earlier)
    assert list(news.index) == [("2020-01", "sales"), ("2020-02", "sales")]
    assert_allclose(news["expected"], mean[is_new])
    assert_allclose(news["actual"], cells[0][is_new])
    assert_allclose(news["weight"], weights)
    assert_allclose(news["impact"], weights * (cells[0] - mean)[is_new])


KINDS = {
    "ols": {"lags": 2, "model": "ols"},
    "revar": {"lags": 1, "rank": 2, "envelope_dim": 2},
    "trend and seasons": {"lags": 1, "model": "ols", "trend": "ct", "season": 12},
    "analysis": {"preset": "analysis"},
    "forecast": {"preset": "forecast"},
}


@pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")
@pytest.mark.parametrize("in_levels", [False, True], ids=["growth", "levels"])
@pytest.mark.parametrize("kind", KINDS)
def test_releases_and_revisions_add_up_in_any_order(kind, in_levels):
    months, gdp = (MONTHS.cumsum(), GDP.cumsum()) if in_levels else (MONTHS, GDP)
    old, new = months.iloc[:-3].copy(), months.where(RAGGED.notna() | (MONTHS.index == MONTHS.index[-4])[:, None])
    old.iloc[-1, 1] = np.nan
    old.iloc[-3, 0] += 0.5
    old_gdp = gdp.iloc[:-1].copy()
    old_gdp.iloc[-1] -= 0.3

    def news(order):
        fit = rv.fit(months[order].iloc[:-12], **KINDS[kind])
        earlier, later = rv.nowcast(fit, old_gdp, history=old, steps=1), rv.nowcast(fit, gdp, history=new)
        found = later.news(earlier)
        assert found["impact"].sum() == pytest.approx(later.mean[0, 0] - earlier.mean[1, 0])
        assert_allclose(found["impact"], found["weight"] * (found["actual"] - found["expected"]), atol=1e-12)
        return found.sort_index()

    found = news(NAMES)
    assert found.loc[("2019-09", "sales"), "expected"] == old.iloc[-3, 0]
    assert found.loc[("2019Q4", "gdp"), "actual"] == gdp.iloc[-1]
    assert (("2019Q3", "gdp") in found.index) == in_levels
    pd.testing.assert_frame_equal(news(NAMES[::-1]), found, atol=1e-4)


def test_a_new_fit_has_a_row_of_its_own():
    earlier = rv.nowcast(OLS, GDP, history=MONTHS.iloc[:-1])
    later = rv.nowcast(rv.fit(MONTHS[NAMES[::-1]], 1, model="ols"), GDP)
    news = later.news(earlier)
    assert news.index[-1] == ("", "the estimates")
    assert news["impact"].sum() == pytest.approx(later.mean[0, 0] - earlier.mean[0, 0])
    pd.testing.assert_frame_equal(
        rv.nowcast(OLS, GDP, history=MONTHS).news(), rv.nowcast(OLS, GDP, history=MONTHS).news(earlier)
    )


def test_a_wild_release_is_cut_and_still_adds_up():
    wild = MONTHS.copy()
    wild.iloc[-1, 0] = 1e4
    earlier, later = (rv.nowcast(OLS, GDP, history=months) for months in (MONTHS.iloc[:-1], wild))
    news = later.news(earlier)
    assert 1 < news.loc[("2020-02", "sales"), "impact"] < 10
    assert len(news) == 3
    assert news["impact"].sum() == pytest.approx(later.mean[0, 0] - earlier.mean[0, 0])


@pytest.mark.parametrize("in_levels", [False, True], ids=["growth", "levels"])
def test_intervals_cover_this_quarter_and_the_next(in_levels):
    scores = []
    for seed in range(200):
        months, gdp, truth = economy(seed, 241 + seed % 2)
        if in_levels:
            months, gdp, truth = months.cumsum(), gdp.cumsum(), truth.cumsum()
        result = rv.nowcast(rv.fit(months, 3, preset="analysis"), gdp, steps=1)
        scores.append((result.mean[:, 0] - truth[result.dates]) / result.standard_error[:, 0])
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.15)


def test_each_month_narrows_the_interval_down_to_the_equations_error():
    widths = [rv.nowcast(OLS, GDP.iloc[:-1], history=MONTHS.iloc[:-k]).standard_error[0, 0] for k in (4, 3, 2)]
    assert widths[0] > widths[1] > widths[2]
    assert widths[2] == pytest.approx(0.4, rel=0.2)


@pytest.mark.parametrize("preset", ["forecast", "analysis"])
def test_2020_decides_nothing(preset):
    def shaken(size):
        months, gdp = MONTHS.copy(), GDP.copy()
        months.loc["2015-04"] -= 6 * size
        months.loc["2015-06"] += 5 * size
        gdp[["2015Q2", "2015Q3"]] += [4 * size, -7 * size]
        result = rv.nowcast(rv.fit(months, preset=preset), gdp)
        return result.mean[0, 0], result.standard_error[0, 0]

    means, deviations = np.transpose([shaken(size) for size in (0, 10, 100)])
    assert np.ptp(means) < 0.5 * deviations[0]
    assert_allclose(deviations, deviations[0], rtol=0.2)


def test_a_collapse_of_all_series_is_followed():
    months = MONTHS.copy()
    months.iloc[-2] -= 40
    usual, collapse = (rv.nowcast(OLS, GDP, history=one) for one in (MONTHS, months))
    assert collapse.mean[0, 0] - usual.mean[0, 0] < -20
    assert collapse.standard_error[0, 0] > 2 * usual.standard_error[0, 0]


def test_later_quarters_change_no_coefficient():
    fit = rv.fit(MONTHS.iloc[:300], 2, model="ols")
    other = GDP.copy()
    other.iloc[105:-1] += 3
    first, second = (rv.nowcast(fit, quarters, history=MONTHS) for quarters in (GDP, other))
    assert first.mean == pytest.approx(second.mean)
    assert second.standard_error > 2 * first.standard_error


def test_dates_of_any_kind_and_a_ragged_table_of_quarters():
    quarters = pd.DataFrame({"gdp": GDP, "late": 2 * GDP.iloc[:-1]})
    expected = rv.nowcast(OLS, quarters, history=MONTHS, confidence_level=[0.68, 0.9])
    assert list(map(str, expected.dates)) == ["2019Q4", "2020Q1"]
    assert (expected.mean[0, 0], expected.standard_error[0, 0]) == (GDP.iloc[-1], 0)
    assert expected.mean[1, 0] == pytest.approx(rv.nowcast(OLS, GDP, history=MONTHS).mean[0, 0])
    assert list(expected.to_frame()) == ["mean", "lower", "upper", "lower_68", "upper_68"]
    assert "2019Q4  gdp" not in expected.summary()
    for index in (quarters.index.to_timestamp(), quarters.index.asfreq("M").to_timestamp(), quarters.index.astype(str)):
        again = rv.nowcast(OLS, quarters.set_axis(index), history=MONTHS.to_timestamp().iloc[-30:])
        assert_allclose(again.mean, expected.mean)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rv.nowcast(rv.fit(MONTHS.to_numpy(), 1), GDP), "fit's data must have dates"),
        (lambda: rv.nowcast(rv.fit(rv.load_macrodata(), 1, model="ols"), GDP), "one row for each month"),
        (lambda: rv.nowcast(OLS, GDP.to_numpy()), "quarters must have dates"),
        (lambda: rv.nowcast(OLS, MONTHS), "one row for each quarter"),
        (lambda: rv.nowcast(OLS, GDP), "has a value for 2019Q4, and the months end in 2019-11"),
        (lambda: rv.nowcast(OLS, GDP.iloc[-10:-1]), "needs 20"),
        (lambda: rv.nowcast(OLS, GDP.iloc[:-1] * np.nan), "needs 20"),
        (lambda: rv.nowcast(OLS, GDP.iloc[:40]), "over 40 quarters before"),
        (lambda: rv.nowcast(OLS, GDP, history=MONTHS[["sales"]]), "lacks the columns"),
        (lambda: rv.nowcast(OLS, GDP, history=MONTHS).news(rv.nowcast(OLS, GDP.iloc[:-1])), "steps= adds"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command(tmp_path, capsys):
    RAGGED.to_csv(tmp_path / "months.csv")
    GDP.to_csv(tmp_path / "quarters.csv")
    files = [str(tmp_path / name) for name in ("months.csv", "quarters.csv")]
    assert not main(["nowcast", *files, "--format", "json", "--plot", str(tmp_path / "a.png")])
    printed = json.loads(capsys.readouterr().out)
    expected = rv.nowcast(rv.fit(RAGGED, preset="forecast", missing="estimate"), GDP)
    assert printed["table"][0]["mean"] == pytest.approx(expected.mean[0, 0])
    assert printed["news"][0]["series"] == "sales"
    assert (tmp_path / "a.png").stat().st_size


def test_the_figure_shows_the_nowcast_and_its_news():
    result = rv.nowcast(OLS, GDP, history=MONTHS)
    left, right = rv.plot_nowcast(result).axes
    assert left.lines[-1].get_ydata() == pytest.approx(result.mean[:, 0])
    assert sum(bar.get_width() for bar in right.patches) == pytest.approx(result.news()["impact"].sum())
