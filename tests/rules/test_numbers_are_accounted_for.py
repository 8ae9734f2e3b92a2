"""Every number of a file is in the table, or a message says that it is not. The layouts are those of real offices."""

import csv
import gzip
import io
import pickle
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import revar_fast as rv

VALUES = np.round(np.random.default_rng(0).normal(5, 1, (8, 2)), 2)
VALUES[0, 1] = np.nan
PERIODS = {frequency: pd.period_range("2003", periods=8, freq=frequency) for frequency in "YQM"}
NAMES = ("alpha", "beta")


def dates(frequency, form):
    return [
        period.strftime(form).replace("M0", "M" if "IFS" in form else "M0").replace("IFS", "")
        for period in PERIODS[frequency]
    ]


def series(missing="", form="{}"):
    columns = ([missing if np.isnan(value) else form.format(value) for value in column] for column in VALUES.T)
    return list(zip(NAMES, columns, strict=True))


def down(spelled, missing=""):
    return [list(row) for row in zip(spelled, *(cells for _, cells in series(missing)), strict=True)]


def long(spelled, row):
    return [
        row(name, date, cell, "p" * (date == spelled[-1]))
        for name, cells in series()
        for date, cell in zip(spelled, cells, strict=True)
    ]


def interleaved(first, second):
    return [cell for pair in zip(first, second, strict=False) for cell in pair]


YEARS, STAMP = dates("Y", "%Y"), "17/09/24 23:00:00"
ONS = [
    ["Title", "One", "Two"],
    ["CDID", *NAMES],
    ["PreUnit", "", "£"],
    ["Unit", "", ""],
    ["Release date", *["16-10-2025"] * 2],
    ["Next release", *["13 November 2025"] * 2],
    ["Important Notes", "", "A remark.\n\n\n  Another."],
]
LAYOUTS = {  # the frequency, the ending of the file, and its rows
    "Eurostat TSV": (
        "M",
        "tsv",
        [["geo\\TIME_PERIOD", *dates("M", "%Y-%m ")], *([name, *cells] for name, cells in series(": m", "{} "))],
    ),
    "Eurostat TSV, packed and newest first": (
        "Q",
        "tsv.gz",
        [["geo\\time", *dates("Q", "%YQ%q ")[::-1]], *([name, *cells[::-1]] for name, cells in series(": @C"))],
    ),
    "Eurostat SDMX": (
        "Y",
        "csv",
        [
            ["DATAFLOW", "LAST UPDATE", "freq", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"],
            *long(YEARS, lambda *cells: ["X:Y(1.0)", STAMP, "A", *cells]),
        ],
    ),
    "Eurostat SDMX with labels": (
        "Q",
        "csv",
        [
            [
                "STRUCTURE",
                "geo",
                "Entity",
                "TIME_PERIOD",
                "Time",
                "OBS_VALUE",
                "Observation value",
                "OBS_FLAG",
                "Observation status (Flag) V2 structure",
            ],
            *long(
                dates("Q", "%Y-Q%q"),
                lambda name, date, cell, flag: [
                    "dataflow",
                    name,
                    name.title(),
                    date,
                    "",
                    cell,
                    "",
                    flag,
                    flag and "provisional",
                ],
            ),
        ],
    ),
    "Eurostat workbook": (
        "Q",
        "xlsx",
        [
            ["Data extracted on 17/09/2024"],
            ["Last updated:", STAMP],
            [],
            ["TIME", *interleaved(dates("Q", "%Y-Q%q"), [""] * 8)],
            ["GEO (Labels)"],
            *([name, *interleaved(cells, "       p")] for name, cells in series(":")),
            [],
            ["Special value"],
            [":", "not available"],
            ["p", "provisional"],
        ],
    ),
    "OECD workbook": (
        "Q",
        "xlsx",
        [
            ["Dataset: made up"],
            ["Period", "", "", *interleaved(dates("Q", "Q%q-%Y"), [""] * 8)],
            ["Country", "Unit"],
            *([name, "Percentage", "", *interleaved("E       ", cells)] for name, cells in series("..")),
        ],
    ),
    "ONS": ("M", "csv", ONS + down(dates("M", "%Y %b"))),
    "ONS with empty years": (
        "M",
        "csv",
        [*ONS, *([str(year), "", ""] for year in range(1900, 2004)), *down(dates("M", "%Y %b"))],
    ),
    "ONS with empty months": (
        "Q",
        "csv",
        [*ONS, *down(dates("Q", "%Y Q%q")), *([month, "", ""] for month in dates("M", "%Y %b"))],
    ),
    "IMF DataMapper": (
        "Y",
        "xlsx",
        [
            ["Real GDP growth (Annual percent change)", *YEARS],
            [],
            *([name, *cells] for name, cells in series("no data")),
            [],
            ["©IMF, 2024"],
        ],
    ),
    "IMF outlook": (
        "Y",
        "xls",
        [
            ["ISO", "Country", "Subject Notes", "Scale", *YEARS, "Estimates Start After", ""],
            *([name, name.title(), "Base year: 2015, see notes", "", *cells, "", ""] for name, cells in series("n/a")),
            [],
            ["International Monetary Fund, World Economic Outlook Database, April 2024"],
        ],
    ),
    "IMF bulk": (
        "M",
        "csv",
        [
            ["Indicator Name", "Country Code", "Attribute", "2003", "2003Q1", *dates("M", "IFS%YM%m"), "Base Year", ""],
            *(
                row
                for name, cells in series()
                for row in (
                    [name, "111", "Value", "", "", *cells, "", ""],
                    [name, "111", "Status", "", "", "e", *[""] * 9],
                )
            ),
        ],
    ),
    "IMF panel": (
        "M",
        "csv",
        [
            ["Country Name", "Country Code", "Time Period", "Value", "Status", ""],
            *long(dates("M", "IFS%YM%m"), lambda name, *cells: [name, str(len(name) + 110), *cells, ""]),
        ],
    ),
    "IMF portal": (
        "M",
        "csv",
        [
            ["DATASET", "SERIES_CODE", "OBS_MEASURE", "SCALE", *dates("M", "%Y-M%m")],
            *(["IMF.STA:X(5.0.0)", name, "OBS_VALUE", "Units", *cells] for name, cells in series()),
        ],
    ),
    "a row of units": ("M", "csv", [["date", *NAMES], ["", "-", "$"], *down(dates("M", "%Y-%m-01"))]),
    "a plain table": (
        "Q",
        "csv",
        [["Two series"], [], ["date", *NAMES], *down(dates("Q", "%YQ%q")), [], ["Source: made up"]],
    ),
}


def write(folder, ending, rows):
    path = folder / f"table.{ending}"
    if ending == "xlsx":
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append([float(cell) if re.fullmatch(r"[\d.]+\d", cell) else cell for cell in row])
        workbook.save(path)
    else:
        csv.writer(text := io.StringIO(), delimiter="," if ending == "csv" else "\t").writerows(rows)
        data = text.getvalue().encode("utf-16-le" if ending == "xls" else "utf-8")  # the IMF's .xls is text
        path.write_bytes(gzip.compress(data) if ending.endswith("gz") else data)
    return path


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.filterwarnings("ignore:several lines describe")
def test_downloads_are_read(name, tmp_path):
    frequency, ending, rows = LAYOUTS[name]
    table = rv.read_table(write(tmp_path, ending, rows))
    assert (tuple(table), list(table.index)) == (NAMES, list(PERIODS[frequency].to_timestamp()))
    assert_allclose(table, VALUES)


@settings(max_examples=300)
@given(st.sampled_from([name for name in LAYOUTS if "empty" not in name]), st.data())
def test_a_number_among_the_data_is_read_or_reported(tmp_path_factory, name, data):
    _, ending, rows = LAYOUTS[name]
    rows = [list(row) for row in rows]
    row = data.draw(st.sampled_from([row for row in rows if any(re.fullmatch(r"\d\.\d+ ?", cell) for cell in row)]))
    row.append("")
    first = next(i for i, cell in enumerate(row) if re.fullmatch(r"\d\.\d+ ?", cell))  # before it, a number is a label
    row[data.draw(st.integers(first, len(row) - 1))] = "7654.321"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "several lines describe")
        try:
            table = rv.read_table(write(tmp_path_factory.mktemp("stray"), ending, rows))
        except ValueError:
            return
    assert caught or "7654.321" in table.to_csv()


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.filterwarnings("ignore::revar_fast.ReadWarning")
def test_a_bad_cell_is_found_in_its_line_and_the_advice_works(name, tmp_path):
    _, ending, rows = LAYOUTS[name]
    rows = [[cell.replace(str(VALUES[3, 1]), "withheld") for cell in row] for row in rows]
    place = next(i for i, row in enumerate(rows) if "withheld" in map(str.strip, row))
    line = place + 1 + sum(cell.count("\n") for row in rows[:place] for cell in row)
    with pytest.raises(ValueError, match=f"'withheld' in line {line},.*na_values="):
        rv.read_table(path := write(tmp_path, ending, rows))
    assert rv.read_table(path, na_values=["withheld"]).isna().to_numpy().sum() == 2


def test_the_header_that_a_message_offers_works(tmp_path):
    path = write(tmp_path, *LAYOUTS["ONS"][1:])
    with pytest.warns(rv.ReadWarning, match="line 2 was taken for their names; see header="):
        rv.read_table(path)
    table = rv.read_table(path, header=1)
    assert_allclose(table, VALUES)
    assert list(table) == ["One", "Two"]


MIXED = YEARS[:2] + dates("Q", "%YQ%q") + dates("M", "%YM%m")


@pytest.mark.parametrize("order", [MIXED, sorted(MIXED)], ids=["in runs", "interleaved"])
@pytest.mark.parametrize("shape", ["down", "across", "long"])
def test_any_frequency_of_a_mixed_file_can_be_had(order, shape, tmp_path):
    values = [f"{MIXED.index(date)}.5" for date in order]
    rows = {
        "down": [["date", *NAMES], *zip(order, values, values, strict=True)],
        "across": [["name", *order], *([name, *values] for name in NAMES)],
        "long": [
            ["name", "time", "value"],
            *((name, *pair) for name in NAMES for pair in zip(order, values, strict=True)),
        ],
    }
    path = write(tmp_path, "csv", rows[shape])
    with pytest.warns(rv.ReadWarning, match="only its months were read; for its quarters give frequency='Q'"):
        assert rv.read_table(path)["beta"].iloc[0] == 10.5
    for frequency, first, count in (("Y", 0.5, 2), ("Q", 2.5, 8), ("M", 10.5, 8)):
        assert_allclose(rv.read_table(path, frequency=frequency)["alpha"], first + np.arange(count))
    with pytest.raises(ValueError, match="cannot use frequency"):
        rv.read_table(write(tmp_path, *LAYOUTS["a plain table"][1:]), frequency="M")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["name", *YEARS], ["alpha", *"12345678"], ["", *"12345678"]], "8 numbers .* no name .* line 3"),
        ([["name", *YEARS, "mean"], ["alpha", *"12345678", "4.5"]], "4.5 in line 2"),
        ([["name", *YEARS], ["alpha", *"12345678"], ["beta", *[": c"] * 8]], "flags but no numbers in 'beta'"),
        (
            [["date", "a", "b"], *([year, "1.5", "e" * (year > "2005")] for year in YEARS)],
            "flags but no numbers in 'b'",
        ),
        ([["Año", *NAMES], *down(YEARS)], "'Año' may hold dates"),
        ([["x", "when"], *([year[-1], year + "06"] for year in YEARS)], "'when' may hold dates"),
        (
            [["name", "time", "value", "error"], *([name, year, "1.5", year[-1]] for name in NAMES for year in YEARS)],
            "numbers in 'error' were left out",
        ),
    ],
)
def test_what_is_lost_is_said(rows, message, tmp_path):
    with pytest.warns(rv.ReadWarning, match=message):
        rv.read_table(write(tmp_path, "csv", rows))


@pytest.mark.parametrize(
    ("suffixes", "months"), [([".12"], [12]), ([".06", ".12"], [6, 12]), ([".4"], [10]), ([".5"], [7])]
)
def test_one_month_of_each_year(suffixes, months, tmp_path):
    rows = [["Date", *NAMES], *down([year + suffix for year in YEARS for suffix in suffixes][:8])]
    assert list(rv.read_table(write(tmp_path, "csv", rows)).index.month[: len(months)]) == months


WRITERS = {
    "read_parquet": pd.DataFrame.to_parquet,
    "read_feather": pd.DataFrame.to_feather,
    "read_json": pd.DataFrame.to_json,
    "read_html": pd.DataFrame.to_html,
    "read_pickle": lambda table, path: path.write_bytes(pickle.dumps(table)),
    "loadmat": lambda table, path: scipy.io.savemat(path, {"y": table.to_numpy()}),
    "numpy.load": lambda table, path: np.save(str(path), table) or path.with_suffix(".dat.npy").rename(path),
}


@pytest.mark.parametrize("reader", WRITERS)
def test_another_format_is_named_with_its_reader(reader, tmp_path):
    WRITERS[reader](pd.DataFrame(VALUES, columns=NAMES), path := tmp_path / "table.dat")
    with pytest.raises(ValueError, match=f"the format of .* is .*{reader}"):
        rv.read_table(path)


def test_a_gzip_that_expands_hugely_is_refused(tmp_path):
    (path := tmp_path / "table.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**6))
    with pytest.raises(ValueError, match="max_bytes="):
        rv.read_table(path, max_bytes=10**5)
