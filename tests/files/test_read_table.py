import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

DATES = pd.date_range("1959-01-01", periods=6, freq="QS")
VALUES = np.array([[2710.5, 2.82], [2778.25, np.nan], [2775, -3.5], [2785.75, 4], [2847.5, 0.125], [2834, 2.5]])
NAMES = ["Größe", "S&P 500"]


def text(sep=",", date="%Y-%m-%d", missing="", number=str, header="date"):
    rows = [[header, *NAMES]]
    for day, values in zip(DATES, VALUES.tolist(), strict=True):
        label = day.strftime(date.replace("%q", str(day.quarter)))
        rows.append([label, *(missing if np.isnan(value) else number(value) for value in values)])
    return "".join(sep.join(row) + "\n" for row in rows)


def comma(value):
    return str(value).replace(".", ",")


def lines(change):
    return "\n".join(change(text().splitlines()))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rv.read_table(path, **options)

    return read


def assert_clean(frame):
    assert list(frame.columns) == NAMES
    assert list(frame.index) == list(DATES)
    assert_array_equal(frame.to_numpy(), VALUES)


DATE_FORMS = ["%YQ%q", "%Y Q%q", "Q%q %Y", "%Y:%q", "%Y-%m", "%YM%m", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d"]
DATE_FORMS += ["%Y%m", "%b %Y", "%d-%b-%Y", "%Y/%m/%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00+01:00", '"%B %d, %Y"']
VARIANTS = {
    **{f"date {form}": text(date=form) for form in DATE_FORMS},
    **{
        encoding: text().encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"missing {mark}": text(missing=mark) for mark in (".", "NA", "#N/A", "nan")},
    "tabs": text("\t"),
    "pipes": text(" | "),
    "spaces": text("   ", "%Y Q%q", "NA").replace("S&P 500", '"S&P 500"'),
    "semicolons": text(";"),
    "decimal commas": text(";", "%d.%m.%Y", number=comma),
    "quoted decimal commas": text(number=lambda value: f'"{comma(value)}"'),
    "thousands": text(number=lambda value: f'"{value:,.3f}"'),
    "continental thousands": text(";", number=lambda value: f"{value:,.3f}".translate(str.maketrans(",.", ".,"))),
    "separator hint": "sep=;\n" + text(";", number=comma),
    "windows": text().replace("\n", "\r\n"),
    "old mac": text().replace("\n", "\r"),
    "titles": "US data\nSource: FRED, 2020\n\n" + text(),
    "padded title": "US data,,\n,,\n" + text(),
    "comments": "# made on 2020-01-01, by a script\n" + text() + "# end\n",
    "notes below": text() + "\nSource: FRED\nAll rates, in percent\n",
    "empty rows": lines(lambda rows: [*rows[:3], "", ",,", "NA,NA,NA", *rows[3:], ",,", ",,"]),
    "trailing separators": text().replace("\n", ",\n"),
    "empty first column": lines(lambda rows: ["," + row for row in rows]),
    "newest first": lines(lambda rows: [rows[0], *rows[:0:-1]]),
    "row numbers": lines(lambda rows: [f'"{i or ""}",{row}' for i, row in enumerate(rows)]),
    "row numbers without a header": lines(lambda rows: [rows[0], *(f"{i},{row}" for i, row in enumerate(rows[1:], 1))]),
    "unnamed dates": text(header=""),
    "dates last": lines(lambda rows: [f"{row.partition(',')[2]},{row.partition(',')[0]}" for row in rows]),
    "year and quarter": text(date="%Y,%q", header="year,quarter"),
    "fractional years": lines(lambda rows: [rows[0], *(f"{1959 + i / 4}{row[10:]}" for i, row in enumerate(rows[1:]))]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_file(read, name):
    assert_clean(read(VARIANTS[name]))


def test_what_had_to_be_assumed_is_said(read):
    with pytest.warns(rv.ReadWarning, match="1959 to 1960"):
        assert_clean(read(text(date="%m/%d/%y")))
    assert list(read("ВВП,b\n1,2\n3,4\n".encode("cp1251"), encoding="cp1251")) == ["ВВП", "b"]


@pytest.mark.parametrize(
    ("content", "names", "values"),
    [
        ("1.5,2\n3,4\n5,6\n", ["y1", "y2"], [[1.5, 2], [3, 4], [5, 6]]),
        ("1,2\n2,5\n3,6\n", ["y1", "y2"], [[1, 2], [2, 5], [3, 6]]),
        ("0,1\n1.5,2\n3,4\n", ["0", "1"], [[1.5, 2], [3, 4]]),
        ("x\n1,5\n2,25\n", ["x"], [[1.5], [2.25]]),
        ("# a b\n1.5 2\n3 4\n", ["a", "b"], [[1.5, 2], [3, 4]]),
        ("a b\n1,5 2,5\n3,5 4,5\n", ["a", "b"], [[1.5, 2.5], [3.5, 4.5]]),
        ("date,2,10\n1959-01,1,2\n1959-02,3,4\n", ["2", "10"], [[1, 2], [3, 4]]),
        ("a,b\nNA,NA\n1,2\n", ["a", "b"], [[np.nan, np.nan], [1, 2]]),
        ("a,b\n2000,1\n2001,2\n", ["a", "b"], [[2000, 1], [2001, 2]]),
        ("date,a,b\n1959-01,,\n1959-02,,1\n1959-03,2,3\n", ["a", "b"], [[np.nan, np.nan], [np.nan, 1], [2, 3]]),
    ],
)
def test_bare_tables_lose_no_row_or_column(read, content, names, values):
    frame = read(content)
    assert list(frame) == names
    assert_array_equal(frame.to_numpy(), values)


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        ("date,a\n1/2/2020,1\n1/3/2020,2\n1/4/2020,3\n", "line 2 .*dayfirst=", {"dayfirst": True}),
        ("a;b\n1.234;2\n3.456;4\n", "'1.234' in line 2 .*decimal=", {"decimal": ","}),
        ("a\tb\n1,234\t2\n3,456\t4\n", "'1,234' in line 2 .*decimal=", {"decimal": "."}),
        ("a,b\nbn,pct\n1,2\n3,4\n", "lines 1 and 2 .*header=", {"header": 1}),
        ("a,b\n1,2\n3,oops\n5,6\n", "'oops' in line 3, column 'b'.*na_values=", {"na_values": ["oops"]}),
        ("a,b\n1,2\n#DIV/0!,4\n5,6\n", "line 3, column 'a'", {"na_values": "#DIV/0!"}),
        ("a,b\n1,2\n3,4\n" * 9, "limit of 20;.*max_bytes=", None),
        ("a;b\n1,5;2\n3.5;4\n", "'3.5' in line 3", None),
        ("a,a\n1,2\n3,4\n", "duplicate column names", None),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells", None),
        ("date,a\n1959Q1,1\n1959Q1,2\n", "line 3 is repeated", None),
        ("date,a\n1959-01-31,1\n1959-02-31,2\n", "line 3 is not a valid date", None),
        (text() + "Total,1,2\n", "'Total' in line 8", None),
        ("", "no table", None),
        ("date,rate,S&P 500\n", "no rows of data", None),
        (b"\x89PNG\0\0\0" + bytes(range(256)), "not a text file", None),
        (b"PK\x03\x04junk", "not a readable workbook", None),
    ],
)
def test_ambiguous_or_broken_files_name_the_cause(read, content, message, cure):
    with pytest.raises(ValueError, match=message):
        read(content, max_bytes=20 if "max_bytes" in message else 1e9)
    if cure:
        assert len(read(content, **cure)) >= 2


def test_workbooks(tmp_path):
    workbook, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    workbook.active.append(["Read me first"])
    sheet = workbook.create_sheet("Quarterly")
    for row in (["US data"], [], [None, "date", *NAMES]):
        sheet.append(row)
    for day, values in zip(DATES, VALUES.tolist(), strict=True):
        sheet.append([None, datetime.date(day.year, day.month, 1), *(None if np.isnan(v) else v for v in values)])
    workbook.save(path)
    assert_clean(rv.read_table(path))
    workbook.copy_worksheet(sheet)["C5"] = "=C4*2"
    workbook.save(path)
    assert_clean(rv.read_table(path, sheet="Quarterly"))
    with pytest.raises(ValueError, match="sheet="):
        rv.read_table(path)
    with pytest.raises(ValueError, match=r"'=C4\*2' in line 5"):
        rv.read_table(path, sheet="Quarterly Copy")


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    st.sampled_from(",;\t "),
)
def test_numbers_survive_exactly(tmp_path_factory, rows, sep):
    path = tmp_path_factory.mktemp("numbers") / "table.csv"
    pd.DataFrame([(0.5, 0.25), *rows], columns=["a", "b"]).to_csv(path, sep=sep, decimal="," if sep == ";" else ".")
    assert_array_equal(rv.read_table(path, sentinels=False).to_numpy()[1:], rows)


def test_the_e1_file_of_statsmodels():
    frame = rv.read_table(Path(statsmodels.__file__).parent / "tsa/vector_ar/tests/results/e1.dat")
    assert frame.shape == (92, 3)
    assert frame.loc["1960-01-01"].to_dict() == {"invest": 180, "income": 451, "cons": 415}
    assert frame.index[-1] == pd.Timestamp("1982-10-01")


def test_real_files_match_pandas(reference_dir):
    files = sorted((reference_dir / "data").glob("*.csv"))
    assert files
    for path in files:
        expected = pd.read_csv(path, index_col=0, na_values=".")
        expected = expected[expected.index.str.match(r"\d", na=False)]
        frame = rv.read_table(path)
        assert list(frame.index) == list(pd.to_datetime(expected.index))
        assert list(frame) == list(expected)
        assert_allclose(frame.to_numpy(), expected.to_numpy(), rtol=1e-14)
