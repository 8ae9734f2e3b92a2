"""Summaries, exports and plots, with names that markup would misread."""

import csv
import json

import openpyxl
import pytest
from matplotlib.text import Text

import revar_fast as rv
from revar_fast.estimates.regression import Regression

NAMES = ["S&P 500", "$x_1", "<b>", "=A1", r"$\frac{$", "_hidden"]
PLOTS = {
    "forecast": lambda y, fit: rv.plot_forecast(rv.forecast(fit, 4)),
    "irf": lambda y, fit: rv.plot_irf(rv.irf(fit, 4, n_resamples=9, rng=0), shocks=[1, 4]),
    "fevd": lambda y, fit: rv.plot_fevd(rv.fevd(fit, 4)),
    "history": lambda y, fit: rv.plot_history(rv.historical_decomposition(fit), series=0, n_shocks=6, n_rows=9),
    "coefficients": lambda y, fit: rv.plot_coefficients(fit),
    "envelope": lambda y, fit: rv.plot_envelope(fit),
    "backtest": lambda y, fit: rv.plot_backtest(rv.backtest(y, lags=1, model="ols")),
}


@pytest.fixture
def named(macro):
    return macro.iloc[:, :6].set_axis(NAMES, axis=1)


@pytest.mark.parametrize("kind", PLOTS)
def test_names_stay_text_in_plots(named, kind):
    figure = PLOTS[kind](named, rv.fit(named))
    figure.set_layout_engine("none")  # one pass is enough to parse every text
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if text.get_visible()]
    assert all(any(name in text.get_text() for text in texts) for name in NAMES)
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


def test_names_stay_text_in_summaries(named):
    fit = rv.fit(named)
    results = [fit, rv.forecast(fit, 1), rv.irf(fit), rv.fevd(fit), rv.granger_test(fit, causing="<b>")]
    for summary in (result.summary() for result in results):
        assert "<b>" in summary
        assert "&lt;b&gt;" in summary._repr_html_()
        assert "<b>" not in summary._repr_html_()
    assert "\x1b" not in rv.fit(named.rename(columns={"<b>": "\x1b[2J\n"})).summary()


def test_names_stay_text_in_exports(named, tmp_path):
    result = rv.forecast(rv.fit(named), 1)
    for ending in ("csv", "xlsx", "json"):
        rv.write_table(result, tmp_path / f"out.{ending}")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["series"] for row in rows] == [*NAMES[:3], "'=A1", *NAMES[4:]]
    assert [float(row["lower"]) for row in rows] == result.lower[0].tolist()
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    assert [row["series"] for row in json.loads((tmp_path / "out.json").read_text())] == NAMES


def numbers_after(name, summary):
    return [float(word) for word in next(line for line in summary.splitlines() if line.startswith(name)).split()[1:]]


def test_a_table_of_shares_shows_the_steps_that_it_names(macro):
    shares = rv.fevd(rv.fit(macro, 2, model="ols"), 4, shocks="gdp")
    expected = shares.shares[shares.names.index("tbill"), [0, 2], 0]
    assert numbers_after("tbill", shares.summary(steps=[1, 3])) == pytest.approx(expected, abs=5e-4)


def test_a_table_of_nowcasts_shows_the_last_row(macro):
    macro.loc[macro.index[-2:], "tbill"] = float("nan")
    fit = rv.fit(macro, 1, model="ols", missing="estimate")
    table, j = rv.forecast(fit, 1).summary().split("Not observed")[1], fit.names.index("tbill")
    assert numbers_after("tbill", table) == pytest.approx(
        [fit.filled[-1, j], Regression(fit).cells.std[-1, j]], rel=0.05
    )
