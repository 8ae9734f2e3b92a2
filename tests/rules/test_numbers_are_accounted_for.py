"""Every number of a file is in the table, or an error says why not. The layouts are those of real offices."""

import csv
import gzip
import io
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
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


def test_another_line_of_descriptions_can_name_the_series(tmp_path):
    path = write(tmp_path, *LAYOUTS["ONS"][1:])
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


BY_YEAR = [["year", *NAMES], *down(YEARS)]
BY_MONTH = [["date", *NAMES], *down(dates("M", "%Y-%m"))]
WIDE = [["name", *YEARS], *([name, *cells] for name, cells in series())]


def offered(error):
    """The first option that a message spells out."""
    name, value = re.search(r"(\w+)=(range\(\d+, \d+\)|\[[\d, ]+\]|'[^']*'|\d+)", str(error)).groups()
    return {name: eval(value)}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*WIDE, ["", *"12345678"]], "line 4 has numbers .* no name"),
        ([*WIDE, [], ["name", *(str(int(year) + 8) for year in YEARS)], ["x", *"12345678"]], "line 5 has dates across"),
        ([*BY_MONTH, ["Mean", "5.1", "4.9"]], "'Mean' in line 10 is not a date"),
        ([*BY_MONTH, ["Mean of all", "see", "the notes", "4.9"]], "line 10 has numbers such as 4.9"),
        ([*BY_MONTH[:5], [], ["Estimates"], *BY_MONTH[5:]], "line 7 interrupts"),
        ([*BY_MONTH[:5], [], ["date", "Alpha", "Beta"], *BY_MONTH[5:]], "line 7 interrupts"),
        ([["t", *NAMES], *down([str(2003 + k / 4) for k in range(8)])], "'t' may hold dates"),
        ([[*NAMES, "when"], *([*row[1:], row[0] + "06"] for row in down(YEARS))], "'when' may hold dates"),
    ],
)
def test_an_error_offers_the_option_that_reads_the_table(rows, message, tmp_path):
    with pytest.raises(ValueError, match=message) as caught:
        rv.read_table(path := write(tmp_path, "csv", rows))
    table = rv.read_table(path, **offered(caught.value))
    assert isinstance(table.index, pd.DatetimeIndex)
    assert_allclose(table, VALUES)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[*WIDE[0], "2011 (est.)"], *([*row, "4.5"] for row in WIDE[1:])], r"under '2011 \(est.\)', which is no date"),
        ([["name", *YEARS[:4], "Total", *YEARS[4:]], *([*row, "4.5"] for row in WIDE[1:])], "by years"),
        ([["date", *NAMES], *down([f"Spring {year}" for year in YEARS])], "none that we know from 'Spring 2003'"),
        ([["time", *NAMES], *down([str(8 + k / 2) for k in range(8)])], "none that we know from '8.0'"),
        ([["qdate", *NAMES], *down([str(172 + k) for k in range(8)])], "none that we know from '172'"),
        (
            [["", "", *NAMES], *([YEARS[k // 4] * (k % 4 == 0), f"Q{k % 4 + 1}", 1.5, 2.5] for k in range(8))],
            "may hold",
        ),
        ([["", *NAMES], *down([*YEARS[:7], "2010*"])], "may hold dates"),
        ([["", *NAMES], *down([f"{year}年" for year in YEARS[::-1]])], "may hold dates"),
        ([["FY", *NAMES], *down([f"{year}-{int(year) - 1999:02}" for year in YEARS])], "fiscal years"),
        ([row[1:] for row in WIDE], "line 1 may name its columns by years"),
        ([row[:3] for row in WIDE], "line 1 may name its columns by years"),
        ([["Year", "Period", "Value"], *([2003, f"M{k:02}", 1.5] for k in range(1, 14))], "'Period' has other dates"),
        (
            [["date", "a", "dates of b", "b"], *([year + "-01", "1.5", f"{int(year) + 1}-01", "2"] for year in YEARS)],
            "'dates of b' has other dates than 'date'",
        ),
        (
            [
                ["LAST UPDATE", "geo", "TIME_PERIOD", "OBS_VALUE"],
                *([STAMP, name, f"2003-D00{k}", "1.5"] for name in NAMES for k in range(1, 5)),
            ],
            "none that we know from '2003-D001'",
        ),
        (
            [
                ["date", "gdp", "prices"],
                *([date, "1.5", ""] for date in dates("Q", "%Y Q%q")),
                *([date, "", "2.5"] for date in dates("M", "%Y-%m")),
            ],
            "'gdp' has quarters and no months.*frequency='Q'",
        ),
        (
            [
                ["name", "time", "value"],
                *(["gdp", date, "1.5"] for date in dates("Q", "%Y-Q%q")),
                *([name, date, "2.5"] for name in NAMES for date in dates("M", "%Y-%m")),
            ],
            "has quarters and no months",
        ),
    ],
)
def test_what_would_be_lost_or_misdated_is_refused(rows, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        rv.read_table(write(tmp_path, "csv", rows))


@pytest.mark.parametrize("between", [[], [[]], [[], ["Table 1 (continued)"]]])
@pytest.mark.parametrize("rows", [BY_YEAR, BY_MONTH, [row[1:] for row in BY_YEAR]], ids=["years", "months", "undated"])
def test_a_table_goes_on_after_its_header_is_repeated(rows, between, tmp_path):
    assert_allclose(rv.read_table(write(tmp_path, "csv", [*rows[:5], *between, rows[0], *rows[5:]])), VALUES)


def test_a_second_table_of_the_same_dates_is_named(tmp_path):
    path = write(
        tmp_path, "csv", [*BY_MONTH, [], ["Equal weights"], BY_MONTH[0], *([r[0], "1", "2"] for r in BY_MONTH[1:])]
    )
    with pytest.warns(rv.ReadWarning, match="header=12"):
        assert_allclose(rv.read_table(path), VALUES)
    assert (rv.read_table(path, header=12)["beta"] == 2).all()


def test_numbers_that_describe_a_series_are_no_observations(tmp_path):
    with pytest.warns(rv.ReadWarning, match="under 'mean' have no date"):
        table = rv.read_table(write(tmp_path, "csv", [[*WIDE[0], "mean"], *([*row, "4.5"] for row in WIDE[1:])]))
    assert_allclose(table, VALUES)
    rows = [["name", "time", "value", "scale", "error"], *long(YEARS, lambda *row: [*row[:3], len(row[0]), row[1][-1]])]
    table = rv.read_table(write(tmp_path, "csv", rows))
    assert list(table) == [*NAMES, "error alpha", "error beta"]
    assert_allclose(table.iloc[:, :3], np.column_stack([VALUES, np.arange(3, 11) % 10]))


@pytest.mark.parametrize(
    "other",
    [lambda p: f"{p.end_time:%Y-%m-%d}", lambda p: f"{p.year + (p.month - 1) / 12:.3f}", lambda p: p.strftime("%Y%m")],
)
def test_the_same_dates_in_another_column_are_no_series(other, tmp_path):
    rows = [[*row, extra] for row, extra in zip(BY_MONTH, ["x", *map(other, PERIODS["M"])], strict=True)]
    assert_allclose(rv.read_table(write(tmp_path, "csv", rows)), VALUES)


@pytest.mark.parametrize(
    ("spelled", "first", "second"),
    [
        (["ene-03", "abr-03"], "2003-01-01", "2003-04-01"),
        (["agosto de 2003", "diciembre de 2003"], "2003-08-01", "2003-12-01"),
        (["fev/2003", "out/2003"], "2003-02-01", "2003-10-01"),
        (["1 de março de 2003", "1 de setembro de 2003"], "2003-03-01", "2003-09-01"),
        (["déc. 2003", "févr. 2004"], "2003-12-01", "2004-02-01"),
        (["Mär 2003", "Okt 2003"], "2003-03-01", "2003-10-01"),
        (["Q4-03", "Q1-04"], "2003-10-01", "2004-01-01"),
        (["4Q03", "1Q04"], "2003-10-01", "2004-01-01"),
        (["2003T4", "2004T1"], "2003-10-01", "2004-01-01"),
        (["2019-S2", "2020-S1"], "2019-07-01", "2020-01-01"),
        (["2020-W01", "2020-W53"], "2019-12-30", "2020-12-28"),
        (["1500-01-01", "1501-01-01"], "1500-01-01", "1501-01-01"),
    ],
)
@pytest.mark.parametrize("shape", ["down", "long"])
@pytest.mark.filterwarnings("ignore:the years have two digits")
def test_more_spellings_of_dates(spelled, first, second, shape, tmp_path):
    rows = [["x", *NAMES], *([date, "1.5", "2.5"] for date in spelled)]
    if shape == "long":
        rows = [["LAST UPDATE", "geo", "TIME_PERIOD", "OBS_VALUE"]]
        rows += [[STAMP, name, date, "1.5"] for name in NAMES for date in spelled]
    table = rv.read_table(write(tmp_path, "csv", rows))
    assert (tuple(table), [str(date)[:10] for date in table.index]) == (NAMES, [first, second])


@pytest.mark.parametrize("cell", ["1.3 bep", "1.3 bdep", "1.3 p @N", ": @C", ": @P", ": bdip"])
@pytest.mark.filterwarnings("ignore:the flags on")
def test_eurostats_flags(cell, tmp_path):
    table = rv.read_table(write(tmp_path, "tsv", [*WIDE, ["gamma", "1", cell, *"345678"]]))
    assert_allclose(table["gamma"].iloc[1], np.nan if cell[0] == ":" else 1.3)


def test_an_extreme_that_may_be_a_code_is_refused(tmp_path):
    values = np.random.default_rng(0).normal(0, 30, 120).round(2)
    values[[5, 50]] = -99.99
    path = write(tmp_path, "csv", [["year", "returns"], *zip(range(1900, 2020), values, strict=True)])
    with pytest.raises(ValueError, match=r"-99.99, may be a code.*na_values=.*sentinels=False"):
        rv.read_table(path)
    assert rv.read_table(path, na_values=["-99.99"])["returns"].count() == 118
    assert rv.read_table(path, sentinels=False)["returns"].count() == 120


def test_dates_that_name_series_and_codes_above_the_months(tmp_path):
    bonds = [["", "Short", "Linked", "Linked", "Linked"], ["", "one", "2011-03-15", "2016-06-20", "2021-06-20"]]
    bonds += [["Notes"], ["Unit", *"%%%%"], ["Series Id", *"abcd"], *([*row, "1.5", "2.5"] for row in BY_MONTH[1:])]
    assert_allclose(rv.read_table(write(tmp_path, "xlsx", bonds))[["a", "b"]], VALUES)
    coded = [["", "period code", *dates("M", "%Y00%m%m")], ["number", "item", *dates("M", "%Y%m")]]
    table = rv.read_table(write(tmp_path, "xlsx", coded + [["7", *row] for row in WIDE[1:]]))
    assert (tuple(table), list(table.index)) == (NAMES, list(PERIODS["M"].to_timestamp()))
    assert_allclose(table, VALUES)


def test_row_numbers_that_run_backwards_reach_the_fit(tmp_path):
    table = rv.read_table(write(tmp_path, "csv", [["", *NAMES], *([str(30 - k), k % 7, k % 5] for k in range(30))]))
    with pytest.raises(ValueError, match="row labels go from 30 to 29"):
        rv.fit(table, 1, model="ols")


@pytest.mark.parametrize(
    ("suffixes", "months"), [([".12"], [12]), ([".06", ".12"], [6, 12]), ([".4"], [10]), ([".5"], [7])]
)
def test_one_month_of_each_year(suffixes, months, tmp_path):
    rows = [["Date", *NAMES], *down([year + suffix for year in YEARS for suffix in suffixes][:8])]
    assert list(rv.read_table(write(tmp_path, "csv", rows)).index.month[: len(months)]) == months
