"""Layouts that could be misread are read rightly, or the error names the option that settles them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import revar_fast as rv

VALUES = np.round(np.random.default_rng(0).normal(5, 1, (8, 2)), 2)
MONTHS = pd.date_range("2011-01-01", periods=8, freq="MS")


def lines(dates, values=VALUES, ending=""):
    return "".join(f"{date},{a},{b}{ending}\n" for date, (a, b) in zip(dates, values, strict=True))


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (path := tmp_path / "table.csv").write_text(text)
        return rv.read_table(path, **options)

    return from_text


def assert_is_the_table(table, values=VALUES):
    assert list(table) == ["a", "b"]
    assert list(table.index.strftime("%Y%m")) == list(MONTHS.strftime("%Y%m"))
    assert_allclose(table, values)


def test_trailing_commas(read):
    assert_is_the_table(read("When,a,b\n" + lines(MONTHS.date, ending=",")))


def test_a_code_in_one_column_is_a_code_in_a_volatile_one(read):
    values = VALUES * [1, 20] * np.resize([[1, 1], [1, -1]], (8, 2))
    values[:2] = -99.99
    with pytest.warns(rv.ReadWarning, match="'a', 'b'"):
        table = read("date,a,b\n" + lines(MONTHS.date, values))
    assert_is_the_table(table, np.where(values == -99.99, np.nan, values))


@pytest.mark.filterwarnings("ignore::revar_fast.ReadWarning")
def test_footnotes_under_a_wide_table(read):
    wide = pd.DataFrame(VALUES.T, pd.Index(["a", "b"], name="Group"), MONTHS.strftime("%B %Y")).to_csv()
    assert_is_the_table(read(wide + '\nFootnotes:\n1,"One remark."\n2,"And another."\n'))


@pytest.mark.filterwarnings("ignore::revar_fast.ReadWarning")
def test_a_line_of_descriptions_that_is_named_like_dates(read):
    assert_is_the_table(read(",a,b\nUnit,Index,Index\nReport month,3,3\nSource,Ours,Ours\n" + lines(MONTHS.date)))


def test_numbers_that_may_be_dates_are_named(read):
    text = "X1,a,b\n" + lines(MONTHS.strftime("%Y%m"))
    with pytest.raises(ValueError, match=r"'X1' may hold dates.*date_column='X1'.*date_column=False"):
        read(text)
    assert_is_the_table(read(text, date_column="X1"))
    assert_is_the_table(read(text, date_column=1))
    assert list(read(text, date_column=False)) == ["X1", "a", "b"]


def test_a_grid_of_years_by_months_is_named(read):
    months = pd.date_range("2011", periods=12, freq="MS").strftime("%b")
    grid = pd.DataFrame(np.arange(48).reshape(4, 12) + 0.5, pd.Index(range(2011, 2015), name="Year"), months)
    with pytest.raises(ValueError, match=r"years by months.*date_column=1"):
        read(grid.to_csv())
    assert_allclose(read(grid.to_csv(), date_column=1).stack(), np.arange(48) + 0.5)


@given(
    name=st.sampled_from(["a", "GDP\n(real)", "two\n\nbreaks", 'a "b"', "a, b"]),
    title=st.sampled_from(["", "A title\n", "A title\n\n"]),
    dialect=st.sampled_from([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]),
    newline=st.sampled_from(["\n", "\r\n"]),
    missing=st.sampled_from(["", "NA", ".", "-99.99"]),
    gap=st.integers(0, 299),
    has_trailing_separator=st.booleans(),
    is_newest_first=st.booleans(),
)
def test_dialects_titles_and_odd_names_together(
    tmp_path_factory, name, title, dialect, newline, missing, gap, has_trailing_separator, is_newest_first
):
    dates = pd.date_range("2000-01-01", periods=300, name="date")
    table = pd.DataFrame(np.random.default_rng(gap).normal(size=(300, 2)).round(4), dates, [name, "z"])
    table.iloc[gap, 0] = np.nan
    written = table[::-1] if is_newest_first else table
    written = written.assign(**{"": ""}) if has_trailing_separator else written
    code = missing if missing == "." else missing.replace(".", dialect.get("decimal", "."))
    text = title + written.to_csv(na_rep=code, lineterminator="\n", **dialect)
    (path := tmp_path_factory.mktemp("sizes") / "table.csv").write_bytes(text.replace("\n", newline).encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.ReadWarning)
        found = rv.read_table(path)
    assert (list(found), list(found.index)) == (list(table), list(dates))
    assert_allclose(found, table)
