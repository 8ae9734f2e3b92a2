"""Every part of a result is in the same units, and every output says the same."""

import io
import json
import shutil
import subprocess
import sys
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv

SERIES = ["gdp", "tbill", "unemployment"]
FORECASTS = {
    "plain": {},
    "given": {"given": {"tbill": [0.25, 0.25]}},
    "scenario": {"given": {"tbill": [0.25, 0.25]}, "shocks": "tbill"},
}


@pytest.mark.parametrize("kind", FORECASTS)
@pytest.mark.parametrize("is_ragged", [False, True])
@pytest.mark.parametrize("code", [1, 2, 5])
def test_every_part_and_output_of_a_forecast(macro, kind, is_ragged, code, tmp_path):
    y = macro[SERIES] / (100 if code == 5 else 1)
    levels = {1: y, 2: y.cumsum() + 500, 5: 500 * np.exp(y.cumsum())}[code].copy()
    if is_ragged:
        y.iloc[-1, 0] = levels.iloc[-1, 0] = np.nan
    fit, options = rv.fit(y, 1, model="ols", missing="estimate"), dict(FORECASTS[kind])
    if options:
        options["given"] = {"tbill": [y["tbill"].iloc[-1]] * 2}
    ahead = rv.forecast(fit, 4, n_resamples=99, keep_draws=True, rng=0, **options)
    result = rv.to_levels(ahead, levels, codes=dict.fromkeys(SERIES, code))
    slack = 1e-9 * np.abs(result.mean)
    for centre in (result.mean, np.median(result.bootstrap.draws, axis=0), result.bootstrap.mean):
        assert ((result.lower - slack <= centre) & (centre <= result.upper + slack)).all()

    table, texts = result.to_frame(), (str(result.summary()), result.summary().to_latex())
    assert len(table) == len(rv.forecast(rv.fit(macro[SERIES], 1, model="ols"), 4).to_frame())
    assert all(("Imposed" in text) == bool(options) for text in texts)
    if is_ragged:
        nowcast = table["nowcast"].to_numpy()[:3]
        assert_allclose(nowcast, result.history[-1])
        assert abs(nowcast[0] - levels.iloc[-2, 0]) < 5 * levels["gdp"].diff().std()
    for ending, read in {
        "csv": pd.read_csv,
        "json": partial(pd.read_json, dtype=False),
        "xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
    }.items():
        rv.write_table(result, path := tmp_path / f"table.{ending}")
        numbers = table.select_dtypes("number")
        assert_allclose(read(path)[numbers.columns].astype(float), numbers.astype(float), rtol=1e-9)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "int64[pyarrow]", "double[pyarrow]", "Float32", object])
def test_nullable_numbers_stay_numbers(dtype, tmp_path):
    table = pd.DataFrame({"x": [Decimal(-1) if dtype is object else -1, pd.NA]}, dtype=dtype).assign(y=1)
    for ending in ("json", "csv", "xlsx"):
        rv.write_table(table, tmp_path / f"x.{ending}")
    assert [row["x"] for row in json.loads((tmp_path / "x.json").read_text())] == [-1, None]
    assert_allclose(pd.read_csv(tmp_path / "x.csv")["x"], [-1, np.nan])
    assert_allclose(pd.read_excel(tmp_path / "x.xlsx", engine="openpyxl")["x"], [-1, np.nan])


def test_csv_from_the_command_line_is_utf8(y, tmp_path, monkeypatch):
    names = ["Δgdp", "π", "Löhne"]
    pd.DataFrame(y[:, :3], columns=names).to_csv(tmp_path / "y.csv", index=False)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # as Windows sets a redirected stream
    command = [sys.executable, "-m", "revar_fast", "fit", tmp_path / "y.csv", "-p1", "--model=ols", "--format=csv"]
    written = subprocess.run(command, capture_output=True, check=True).stdout
    assert list(pd.read_csv(io.BytesIO(written), encoding="utf-8").iloc[:, 0].unique()) == names


def test_any_mark_in_a_name_reaches_latex(y, tmp_path):
    names = ["∆gdp π", "CO₂ m³", "u≥5 ½", "Łódź €", "円 ☃\u200b"]
    latex = rv.fit(pd.DataFrame(y, columns=names), 1, model="ols").summary().to_latex()
    assert not set(latex) & set("∆π₂³≥½円☃\u200b")
    assert r"CO\ensuremath{_2}" in latex
    if shutil.which("pdflatex"):
        text = rf"\documentclass{{article}}\begin{{document}}{latex}\end{{document}}"
        (tmp_path / "a.tex").write_text(text, encoding="utf-8")
        subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, check=True)


@pytest.mark.parametrize("options", [{"lags": 1, "model": "ols"}, {"preset": "forecast"}, {"preset": "analysis"}])
def test_an_absurd_condition_warns(macro, options):
    with pytest.warns(rv.OutlierWarning, match="gdp"):
        rv.forecast(rv.fit(macro[SERIES], **options), 8, given={"gdp": [20000.0] * 4})


def test_a_check_of_units_that_cannot_be_made_is_refused():
    dates, changes = pd.period_range("1960Q1", periods=240, freq="Q"), np.random.default_rng(0).normal(size=(240, 2))
    levels = pd.DataFrame(np.exp(0.01 * changes.cumsum(axis=0)), dates, ["a", "b"])
    levels.attrs["transform_codes"] = {"a": 5, "b": 5}
    y = 100 * np.log(levels).diff().iloc[120:]
    for data, table in ((y, levels.iloc[:100]), (y.to_numpy(), levels.set_axis(["y1", "y2"], axis=1))):
        table.attrs["transform_codes"] = dict.fromkeys(table.columns, 5)
        with pytest.raises(ValueError, match="too few dates in common"):
            rv.irf(rv.fit(data, 1, model="ols"), 2, levels=table)
