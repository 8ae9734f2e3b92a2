"""Every default summary and figure at 45 series."""

import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import revar_fast as rv

NAMES = ["_a$b$ & 50% <i>", r"\input{x}#^~[β]", *(f"CES{k:010}x" for k in range(43))]


@pytest.fixture(scope="module")
def results():
    process = rv.random_process(45, 1, 3, 6, rng=0)
    y = pd.DataFrame(rv.simulate(process, 239, rng=0), pd.period_range("1965Q1", periods=240, freq="Q"), NAMES)
    fit, given = rv.fit(y), {"lags": 1, "rank": 3, "envelope_dim": 6}
    months = pd.period_range("1965-01", periods=240, freq="M")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.RevarWarning)
        return {
            "coefficients": fit,
            "envelope": fit,
            "report": rv.explain_envelope(fit),
            "forecast": rv.forecast(fit, 8, asymptotic=True),
            "nowcast": rv.nowcast(rv.fit(y.set_axis(months), **given), y.iloc[:79, ::-1]),
            "irf": rv.irf(fit),
            "fevd": rv.fevd(fit),
            "history": rv.historical_decomposition(fit),
            "connectedness": rv.connectedness(fit),
            "granger": rv.granger_table(fit),
            "dimensions": rv.select_dimensions(y, 1),
            "backtest": rv.backtest(y, 2, 4, lags=1, model="ols"),
            "monte_carlo": rv.monte_carlo(process, 240, 2, rng=0),
            "rolling": rv.rolling(y, 230, lags=1, model="ols", statistic=lambda one: one.intercept),
            "bootstrap": rv.bootstrap(rv.fit(y, 1, model="ols"), 9, rng=0),
            "comparison": rv.compare(y, **given),
            "selection": fit.selection.envelope,
        }


def test_summaries_fit_a_screen_and_the_rest_is_at_hand(results):
    for name, result in results.items():
        assert len(result.summary().splitlines()) <= 80, name
    summary = results["irf"].summary()
    assert "summary().full()" in summary
    assert summary.full().count(NAMES[-1]) > 2
    assert "<i>" not in summary._repr_html_()
    assert r"\_a\$b\$ \& 50\% \textless{}i" in summary.to_latex()
    assert r"\input" not in summary.to_latex()


def test_a_forecast_shows_every_series_at_its_last_step(results):
    forecast = results["forecast"]
    (row,) = (line.split() for line in forecast.summary().splitlines() if line.startswith(NAMES[-1]))
    expected = [part[h, -1] for h in (0, -1) for part in (forecast.mean, forecast.lower, forecast.upper)]
    assert [float(value) for value in row[1:]] == pytest.approx(expected, rel=1e-3)
    assert "2026Q4" in forecast.summary()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, which Debian has in texlive-latex-base")
def test_latex_compiles(results, tmp_path):
    body = "\n\\clearpage\n".join(result.summary().to_latex() for result in results.values())
    (tmp_path / "a.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}", "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:]
    assert not [width for width in re.findall(r"Overfull .hbox .([\d.]+)pt", done.stdout) if float(width) > 5]


def test_printed_tables_hold_no_python(results):
    for name, result in results.items():
        latex = result.summary().to_latex()
        assert not re.findall(r"\w\(\)|\de[-+]\d|summary|fit\.\w|\bnan\b", latex), name


def test_a_result_shows_its_summary_in_a_notebook(results):
    for name, result in results.items():
        assert isinstance(result, rv.VARFit) or result._repr_html_() == result.summary().html, name
        assert "<table>" in result._repr_html_(), name


def test_a_figure_that_a_notebook_has_shown_is_not_left_to_be_shown_again(results, monkeypatch):
    figure = rv.plot_monte_carlo(results["monte_carlo"])
    figure._repr_mimebundle_()
    assert pyplot.fignum_exists(figure.number)
    monkeypatch.setattr("matplotlib.get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert not pyplot.fignum_exists(figure.number)


def test_a_plot_says_what_it_leaves_out(results):
    figure = rv.plot_history(results["history"])
    pyplot.close(figure)
    assert "the first 4 of 45 series; the last 80 of 239 rows" in figure.get_suptitle()


def visible_texts(figure):
    hidden = set()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        shown = {tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high}
        shown |= {tick.label2 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high}
        hidden |= set(axis.findobj(Text)) - shown - {axis.label}
    return [text for text in set(figure.findobj(Text)) - hidden if text.get_visible() and text.get_text().strip()]


PLOTS = [name.removeprefix("plot_") for name in rv.__all__ if name.startswith("plot_")]


@pytest.mark.parametrize("name", PLOTS)
def test_figures_fit_a_page_without_overlaps(results, name):
    figure = getattr(rv, f"plot_{name}")(results[name])
    figure.draw_without_rendering()
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in visible_texts(figure)]
    pyplot.close(figure)
    assert figure.get_figheight() <= 11
    left, bottom, right, top = np.transpose([box.extents for _, box in boxes])
    reaches = (left[:, None] <= right) & (bottom[:, None] <= top)
    assert not [(boxes[i][0], boxes[j][0]) for i, j in np.argwhere(np.triu(reaches & reaches.T, 1))]
    assert all(figure.bbox.padded(2).contains(*corner) for _, box in boxes for corner in (box.p0, box.p1))


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_goes_into_the_users_axes(results, name):
    figure, (mine, second, other) = pyplot.subplots(1, 3)
    title = other.set_title("$x$")
    assert getattr(rv, f"plot_{name}")(results[name], ax=[mine, second] if name == "nowcast" else mine) is figure
    pyplot.close(figure)
    assert np.array_equal([mine.has_data(), other.has_data(), title.get_parse_math()], [True, False, True])


def test_the_bottom_row_of_the_users_axes_is_labelled(results):
    figure, axes = pyplot.subplots(2, 2, layout="constrained")
    rv.plot_irf(results["irf"], responses=[2, 3, 4, 5], shocks=0, ax=axes)
    pyplot.close(figure)
    assert [bool(ax.get_xlabel()) for ax in axes.flat] == [False, False, True, True]
