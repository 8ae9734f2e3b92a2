"""Workbooks, Parquet and encodings, which libraries read for us."""

import gzip
import io
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, strategies as st
from numpy.testing import assert_array_equal

import revar_fast as rv

MONTHS = pd.date_range("2003-01-01", periods=6, freq="MS", name="date")
TABLE = pd.DataFrame({"Größe": np.arange(1, 7) + 0.25, "rate": [1, np.nan, 3, 4, 5, 6]}, MONTHS)


def assert_is_the_table(found):
    assert (list(found), list(found.index)) == (list(TABLE), list(MONTHS))
    assert_array_equal(found, TABLE)


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_older_and_open_workbooks(ending):
    assert_is_the_table(rv.read_table(Path(__file__).parent / "data" / f"months.{ending}"))


@pytest.mark.parametrize(
    "stored",
    [
        TABLE,
        TABLE.astype("float32"),
        TABLE.astype({"rate": "Int64"}),
        TABLE.to_period("M"),
        TABLE.tz_localize("Europe/Berlin"),
        TABLE.reset_index()[::-1],
        TABLE.reset_index().sample(frac=1, random_state=0),
        TABLE.reset_index().melt("date"),
        TABLE.stack().rename("value").to_frame(),
    ],
)
def test_parquet(stored, tmp_path):
    stored.to_parquet(path := tmp_path / "table.bin")
    assert_is_the_table(rv.read_table(path))


@given(
    st.sampled_from(["Größe", "año", "Preço", "€ bn", "£", "São Paulo", "m²", "a – b"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.sampled_from(",;\t"),
    st.integers(1, 300),
)
def test_names_survive_every_encoding(tmp_path_factory, name, encoding, sep, n_rows):
    table = pd.DataFrame({name: np.arange(n_rows) % 7 + 0.5}, pd.date_range("2000", periods=n_rows, name="date"))
    table.to_csv(path := tmp_path_factory.mktemp("encodings") / "table.csv", sep=sep, encoding=encoding)
    assert list(rv.read_table(path)) == [name]


def test_a_formula_whose_result_is_empty_text_is_a_missing_value(tmp_path):
    TABLE.assign(rate='=IFERROR(1/0,"")').to_excel(plain := io.BytesIO())

    def calculated(match):
        kind, value = (' t="str"', "") if match[1] == "3" else ("", int(match[1]) - 1)
        return f'<c r="C{match[1]}"{kind}>{match[2]}<v>{value}</v></c>'

    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path := tmp_path / "table.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(r'<c r="C(\d+)">(<f>.*?</f>).*?</c>', calculated, source.read(name).decode()))
    assert_is_the_table(rv.read_table(path))


def test_an_error_in_a_sheet_is_not_a_missing_value(tmp_path):
    TABLE.assign(rate=[1, "#DIV/0!", 3, 4, 5, 6]).to_excel(path := tmp_path / "table.xlsx")
    with pytest.raises(ValueError, match=r"'#DIV/0!' in line 3.*na_values="):
        rv.read_table(path)


@pytest.mark.parametrize("corner", ["Z400000", "XFD1048576"])
def test_a_sheet_that_spans_too_much_is_refused(corner, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active[corner] = 1
    workbook.save(path := tmp_path / "table.xlsx")
    with pytest.raises(ValueError, match="limit"):
        rv.read_table(path)


def test_parquet_that_expands_hugely_is_refused(tmp_path):
    pd.DataFrame({"a": np.zeros(5_000_001, dtype="int8")}).to_parquet(path := tmp_path / "table.parquet")
    with pytest.raises(rv.TooLargeError, match="limit is 5,000,000"):
        rv.read_table(path)


WRITERS = {
    "Feather": pd.DataFrame.to_feather,
    "JSON": pd.DataFrame.to_json,
    "JSON of rows": lambda table, path: table.to_json(path, orient="values", indent=1),
    "HTML": pd.DataFrame.to_html,
    "pickle": lambda table, path: path.write_bytes(pickle.dumps(table)),
    "MATLAB": lambda table, path: scipy.io.savemat(path, {"y": table.to_numpy()}),
    "NumPy": lambda table, path: np.save(str(path), table) or path.with_suffix(".dat.npy").rename(path),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_another_format_is_refused(writer, tmp_path):
    WRITERS[writer](TABLE.reset_index(drop=True), path := tmp_path / "table.dat")
    with pytest.raises(ValueError, match=r"not a text file.* with pandas"):
        rv.read_table(path)


def test_a_gzip_that_expands_hugely_is_refused(tmp_path):
    (path := tmp_path / "table.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**6))
    with pytest.raises(ValueError, match="max_bytes="):
        rv.read_table(path, max_bytes=10**5)
