"""Any supported layout and spelling of dates reads back equal, and damage gives our own error."""

import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

import revar_fast as rv

pytestmark = pytest.mark.filterwarnings("ignore::revar_fast.ReadWarning")

EITHER = {
    "iso": lambda d: f"{d:%Y-%m-%d}",
    "yyyymm": lambda d: f"{d:%Y%m}",
    "yyyymmdd": lambda d: f"{d:%Y%m%d}",
    "spreadsheet": lambda d: str((d - pd.Timestamp("1899-12-30")).days),
    "matlab": lambda d: str(d.toordinal() + 366),
    "fraction": lambda d: f"{d.year + (d.month - 1) / 12:.4f}",
}
SPELLINGS = {
    "MS": EITHER | {"year.month": lambda d: str(float(f"{d:%Y.%m}")), "M": lambda d: f"{d:%YM%m}"},
    "QS": EITHER
    | {form: lambda d, form=form: form.format(d.year, d.quarter) for form in ("{}{}", "{}0{}", "{}.{}", "{}-Q{}")},
}


def body(table, spelled, between=","):
    return "".join(
        f"{date}{between}{a}{between}{b}\n" for date, (a, b) in zip(spelled, table.to_numpy().tolist(), strict=True)
    )


LAYOUTS = {
    "plain": lambda t, s: "date,a,b\n" + body(t, s),
    "blank header": lambda t, s: "A title\n\n,a,b\n" + body(t, s),
    "stacked": lambda t, s: ",a,b\n" + body(t, s) + "\nBy year\n,a,b\n2001,1.5,2\n2002,3,4\n",
    "described": lambda t, s: "Series ID,a,b\nUnit,pct,pct\nSource,us,them\nName,One,Two\n" + body(t, s),
    "flag column": lambda t, s: "date,a,b,b_FLAGS\n" + body(t, s).replace("\n", ",p\n"),
    "flagged": lambda t, s: "date,a,b\n" + body(t, s).replace("\n", " e\n"),
    "long": lambda t, s: (
        "area,unit,kind,time,value\n"
        + "".join(f"{name},pct,all,{date},{x}\n" for name in "ab" for date, x in zip(s, t[name], strict=True))
    ),
}


def table_of(frequency, start, seed, rows=30):
    index = pd.date_range(f"{start}-01-01", periods=rows + 3, freq=frequency)[seed % 3 :][:rows]
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(rows, 2)).round(4), index, ["a", "b"])


def assert_reads(path, table, names=True, **options):
    found = rv.read_table(path, **options)
    assert list(found.index) == list(table.index)
    assert not names or list(found) == list(table)
    assert_array_equal(found.to_numpy(), table.to_numpy())


@settings(max_examples=100)
@given(
    st.sampled_from(["MS", "QS"]),
    st.data(),
    st.sampled_from(list(LAYOUTS)),
    st.integers(1950, 2020),
    st.integers(0, 99),
)
def test_layouts_and_spellings_read_back(tmp_path_factory, frequency, data, layout, start, seed):
    spelling = data.draw(st.sampled_from(list(SPELLINGS[frequency])))
    table, path = table_of(frequency, start, seed), tmp_path_factory.mktemp("layouts") / "table.csv"
    path.write_text(LAYOUTS[layout](table, [SPELLINGS[frequency][spelling](day) for day in table.index]))
    assert_reads(path, table)


@pytest.mark.parametrize("frequency", ["MS", "QS"])
def test_other_shapes(tmp_path, frequency):
    table, path = table_of(frequency, 1999, 1), tmp_path / "table.csv"
    parts = [f"{day.year},{day.month if frequency == 'MS' else day.quarter:02}" for day in table.index]
    for header in ("", "Yr,Period,a,b\n"):
        path.write_text(header + body(table, parts))
        assert_reads(path, table, names=bool(header))
    table.T.set_axis(table.index.strftime("%Y-%m"), axis=1).to_csv(path)
    assert_reads(path, table)
    table.assign(year=table.index.year, again=table.index.strftime("%b %Y")).to_csv(path)
    assert_reads(path, table)
    path.write_text("Price,Close,Close\nTicker,Y,Z\nDate,,\n" + body(table, table.index.date))
    assert_reads(path, table.set_axis(["Close Y", "Close Z"], axis=1))
    table.to_stata(tmp_path / "table.dta")
    assert_reads(tmp_path / "table.dta", table)
    table.to_csv(tmp_path / "table.zip")
    assert_reads(tmp_path / "table.zip", table)


def test_sentinels_and_mixed_frequencies(tmp_path):
    table, path = table_of("QS", 2003, 0), tmp_path / "table.csv"
    table.iloc[:3, 1] = -99.99
    table.to_csv(path)
    with pytest.warns(rv.ReadWarning, match="-99.99 in 'b'"):
        assert_reads(path, table.replace(-99.99, np.nan))
    assert_reads(path, table, sentinels=False)
    path.write_text("Title,a,b\n2003,1,2\n2004,3,4\n" + body(table, table.index.to_period("Q")))
    with pytest.warns(rv.ReadWarning, match="several frequencies"):
        assert_reads(path, table, sentinels=False)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "na_rep": "n.a."}])
@pytest.mark.parametrize("ending", ["", "\nSource: made up\n"])
def test_a_long_file_with_a_late_gap(tmp_path, options, ending):
    table, path = table_of("D", 2000, 0, 1400), tmp_path / "table.csv"
    table.iloc[300, 0] = np.nan
    path.write_text(table.to_csv(**options, lineterminator="\n") + ending)
    assert_reads(path, table)


@pytest.fixture(scope="module")
def good_files(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("good"), table_of("MS", 2000, 0)
    fit = rv.fit(table, 1, model="ols")
    table.to_csv(folder / "a.csv")
    table.to_excel(folder / "a.xlsx")
    table.to_stata(folder / "a.dta")
    table.to_parquet(folder / "a.parquet")
    rv.save(fit, folder / "a.revar")

    def resume(path):
        return rv.bootstrap(fit, 4, rng=0, checkpoint=path)

    resume(folder / "a.npz")
    return folder, {".revar": rv.load, ".npz": resume}


@settings(max_examples=250)
@given(
    st.sampled_from([".csv", ".xlsx", ".dta", ".parquet", ".revar", ".npz"]), st.floats(0, 0.999), st.integers(0, 255)
)
def test_damage_gives_our_own_error(good_files, ending, where, bits):
    folder, readers = good_files
    data = bytearray((folder / f"a{ending}").read_bytes())
    place = int(where * len(data))
    data[place] ^= bits
    (path := folder / f"damaged{ending}").write_bytes(data if bits % 4 else data[:place])
    try:
        readers.get(ending, rv.read_table)(path)
    except ValueError as error:
        assert path.name in str(error)


def test_an_archive_that_expands_hugely_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for content, message in ((header.getvalue(), "damaged"), (bytes(101 * 10**6), "would expand")):
        with zipfile.ZipFile(tmp_path / "fit", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("y.npy", content)
        with pytest.raises(ValueError, match=message):
            rv.load(tmp_path / "fit")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_saving_keeps_permissions(y, tmp_path):
    (path := tmp_path / ("n" * 246)).touch(0o600)
    rv.save(rv.fit(y, 0), path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_auto_makes_a_table_ready_and_says_why(macro):
    table = macro.assign(note="x", one=1.0, spread=macro["gdp"] - macro["tbill"], late=macro["gdp"][150:] ** 2)
    table["money"] = table["money"].mask(table.index == "1980Q1")
    panel = rv.balance(table, "auto")
    assert [panel.reasons[name].split()[-1] for name in panel.removed_columns] == [
        "gaps",
        "numbers",
        "constant",
        "others",
        "later",
    ]
    assert rv.fit(panel.data, 1, model="ols").n_series == 8


def test_differencing_costs_a_fred_file_no_series(fred_file):
    assert rv.balance(rv.read_fred(fred_file), "drop").data.shape == (118, 7)
