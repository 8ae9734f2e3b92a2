"""LaTeX tables, read back as a reader would, against the results' data frames."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import revar_fast as rv
from revar_fast._display.latex import _text

Q = 26  # with a line of bands under each series, that is more than a page
POWER = re.compile(r" ?\(?\$\\times10\^\{(-?\d+)\}\$\)?")


@pytest.fixture(scope="module")
def fit():
    y = rv.simulate(rv.random_process(Q, 1, 3, 6, rng=0), 239, rng=0) * np.logspace(-9, 11, Q)
    dates = pd.period_range("1965Q1", periods=240, freq="Q")
    return rv.fit(pd.DataFrame(y, dates, [f"s{j}" for j in range(Q)]), 1, model="ols")


def tabulars(summary):
    """Each as its header and its rows of cells."""
    for body in re.findall(r"\\begin\{tabular\*\}(.*?)\\end\{tabular\*\}", summary.to_latex(), re.DOTALL):
        header, *rows = (line.removesuffix(r" \\").split(" & ") for line in body.splitlines() if " & " in line)
        yield header, rows


def split_power(cell):
    match = POWER.search(cell)
    return POWER.sub("", cell), int(match[1]) if match else 0


def assert_rounds_to(cell, value, power=0):
    digits, own_power = split_power(cell)
    unit = 10.0 ** (power + own_power)
    last_place = 10.0 ** -len(digits.partition(".")[2])
    assert abs(float(digits.replace("$-$", "-").replace(",", "")) * unit - value) <= 0.5001 * last_place * unit, cell


def assert_pvalue(cell, value):
    assert (cell == "$<$0.001") == (value < 0.001), (cell, value)
    if value >= 0.001:
        assert_rounds_to(cell, value)


def check_bands(result, row_of):
    """`row_of` gives the estimate and the two ends, from a series and a heading. Returns the cells that were seen."""
    seen, powers = [], set()
    for header, rows in tabulars(result.summary()):
        for estimates, bands in zip(rows[::2], rows[1::2], strict=True):
            name, power = split_power(estimates[0])
            powers.add(power)
            for heading, estimate, band in zip(header[1:], estimates[1:], bands[1:], strict=True):
                cells = [estimate, *re.fullmatch(r"\{\\scriptsize\[(.*), (.*)\]\}", band).groups()]
                for cell, value in zip(cells, row_of(name, heading), strict=True):
                    assert_rounds_to(cell, value, power)
                seen.append((name, heading))
    assert min(powers) < 0 < max(powers)
    return seen


def test_a_table_of_coefficients_has_every_row_once(fit):
    frame, seen = fit.to_frame(kind="normal"), []
    columns = dict(zip(["Estimate", "Std. error", "z", "p-value", "Lower", "Upper"], frame, strict=True))
    for header, rows in tabulars(fit.summary(equations=list(fit.names), kind="normal")):
        for row in rows if header[0] == "Equation" else ():
            for heading, cell in zip(header[2:], row[2:], strict=True):
                check = assert_pvalue if heading == "p-value" else assert_rounds_to
                check(cell, frame.at[tuple(row[:2]), columns[heading]])
                seen.append((*row[:2], heading))
    assert sorted(seen) == sorted((*labels, heading) for labels in frame.index for heading in columns)
    assert np.histogram(frame["pvalue"], [0, 0.001, 0.01, 0.1, 1])[0].all()


def test_responses_and_their_bands(fit):
    result = rv.irf(fit, 3, shocks="s0", n_resamples=19, rng=0)
    frame = result.to_frame()
    seen = check_bands(result, lambda name, step: frame.loc[int(step), name, "s0"])
    assert sorted(seen) == sorted((name, str(step)) for name in fit.names for step in range(4))


def test_forecasts_and_their_intervals(fit):
    result = rv.forecast(fit, 2)
    frame = result.to_frame()
    seen = check_bands(result, lambda name, date: frame.loc[pd.Period(date), name])
    assert sorted(seen) == sorted((name, date) for name in fit.names for date in ("2025Q1", "2025Q2"))


def test_granger_links(fit):
    result = rv.granger_table(fit)
    frame, seen = result.to_frame(), []
    for _, rows in tabulars(result.summary()):
        for caused, causing, statistic, pvalue, adjusted, significant in rows:
            expected = frame.loc[caused, causing]
            assert_rounds_to(statistic, expected["statistic"])
            assert_pvalue(pvalue, expected["pvalue"])
            assert_pvalue(adjusted, expected["adjusted_pvalue"])
            assert significant == ("yes" if expected["significant"] else "no")
            seen.append((caused, causing))
    assert seen == list(frame["pvalue"].nsmallest(len(seen)).index) != []


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, which Debian has in texlive-latex-base")
def test_every_character_compiles_without_a_package(tmp_path):
    lines = "\\par\n".join(_text("".join(map(chr, range(first, first + 16)))) for first in range(0, 0x2400, 16))
    (tmp_path / "a.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{lines}\end{{document}}", "ascii")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-1000:]
