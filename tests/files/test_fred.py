import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv


@pytest.mark.parametrize("n_trailing", [0, 1, 2])
def test_all_seven_codes_and_no_lost_row(fred_file, n_trailing):
    fred_file.write_text(fred_file.read_text() + ",,,,,,,\n" * n_trailing)
    x, table = rv.read_fred(fred_file, transform=False), rv.read_fred(fred_file)
    expected = [x.c1, x.c2.diff(), x.c3.diff().diff(), np.log(x.c4), np.log(x.c5).diff(), np.log(x.c6).diff().diff()]
    assert_allclose(table, np.transpose([*expected, (x.c7 / x.c7.shift() - 1).diff()]), atol=1e-14)
    assert len(table) == 120
    assert table.attrs["transform_codes"] == {f"c{code}": code for code in range(1, 8)}


def test_columns_and_dates_are_chosen_after_transforming(fred_file):
    table = rv.read_fred(fred_file, columns=["c6", "c2"], start="1960Q1", end=1961)
    assert_array_equal(table, rv.read_fred(fred_file)[["c6", "c2"]][4:12])
    with pytest.raises(ValueError, match="closest are 'c1'"):
        rv.read_fred(fred_file, columns=["C1"])
    with pytest.raises(ValueError, match="runs from 1959-03-01"):
        rv.read_fred(fred_file, start="2050")


def test_what_cannot_be_transformed_is_reported(tmp_path):
    path = tmp_path / "fred.csv"
    path.write_text("sasdate,a\nTransform:,5\n1/1/1959,1\n2/1/1959,-1\n3/1/1959,2\n")
    with pytest.warns(rv.ReadWarning, match="'a'.*logarithm"):
        rv.read_fred(path)
    path.write_text("sasdate,a\nTransform:,2\n1/1/1959,1\n2/1/1959,1\n4/1/1959,2\n")
    with pytest.raises(ValueError, match="skip from 1959-02-01"):
        rv.read_fred(path)


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_levels_undo_the_codes(fred_file):
    levels, table = rv.read_fred(fred_file, transform=False), rv.read_fred(fred_file)
    fit = rv.fit(table[2:-5], 1, model="ols")
    known = rv.to_levels(rv.forecast(fit, 5, given=table[-5:]), levels)
    for part in (known.mean, known.lower, known.upper):
        assert_allclose(part, levels[-5:], rtol=1e-6)
    gaussian = rv.to_levels(rv.forecast(fit, 5), levels)
    resampled = rv.to_levels(rv.forecast(fit, 5, n_resamples=2000, keep_draws=True, rng=0), levels)
    assert_allclose((resampled.upper - resampled.lower) / (gaussian.upper - gaussian.lower), 1.1, atol=0.2)
    assert gaussian.dates.equals(levels.index[-5:])
    with pytest.raises(ValueError, match="untransformed"):
        rv.to_levels(rv.forecast(fit, 5), table)
    with pytest.raises(ValueError, match="not what the forecast continued"):
        rv.to_levels(rv.forecast(rv.fit(100 * table[2:], 1, model="ols"), 5), levels)


def test_balance():
    table = pd.DataFrame(
        np.arange(24.0).reshape(8, 3), columns=list("abc"), index=pd.period_range("2000Q1", periods=8, freq="Q")
    )
    table.iloc[0, 0] = table.iloc[-2:, 1] = np.nan
    trimmed, dropped = rv.balance(table), rv.balance(table, "drop")
    assert trimmed.data.equals(table[1:6])
    assert list(map(str, trimmed.removed_rows)) == ["2000Q1", "2001Q3", "2001Q4"]
    assert (list(dropped.data), dropped.removed_columns) == (["c"], ("a", "b"))
    with pytest.raises(ValueError, match="skip from 2000Q3 to 2001Q1"):
        rv.balance(table.drop(table.index[3]))
    table.iloc[3, 2] = np.nan
    with pytest.raises(ValueError, match="gaps inside 'c', first in 'c' at 2000Q4"):
        rv.balance(table)
    assert "2000Q4" in rv.balance(table, "close").summary()


def test_the_reference_panels_come_from_the_file(reference_dir, reference_cases):
    table = rv.read_fred(reference_dir / "data" / "fredqd_2020Q3.csv", end="2019Q4")
    expected = {case["name"]: y for case, y in reference_cases}
    for name, columns in json.loads((reference_dir / "reference" / "panels.json").read_text()).items():
        assert_allclose(rv.balance(table[columns]).data, expected[name], atol=1e-14)


def test_the_standard_error_in_levels_is_by_the_delta_method(fred_file):
    levels = rv.read_fred(fred_file, transform=False)
    ahead = rv.forecast(rv.fit(rv.read_fred(fred_file, columns=["c5", "c4"])[2:], 1, model="ols"), 1)
    undone = rv.to_levels(ahead, levels)
    assert_allclose(undone.standard_error / undone.mean, ahead.standard_error, rtol=1e-9)


def test_levels_are_in_percent_from_the_file_to_the_figure(fred_file, tmp_path):
    raw, y = rv.read_fred(fred_file, transform=False), rv.read_fred(fred_file, transform="levels")
    assert_allclose(y, raw.assign(**{name: 100 * np.log(raw[name]) for name in ("c4", "c5", "c6")}))
    rv.save(rv.fit(y[["c2", "c4", "c5"]], preset="analysis"), tmp_path / "fit")
    fit = rv.load(tmp_path / "fit")
    responses = rv.irf(fit, 4)
    assert responses.units == ("own units", "percent", "percent")
    assert_array_equal(rv.irf(fit, 4, levels=raw).responses, responses.responses)
    assert rv.plot_history(rv.historical_decomposition(fit), series="c5").axes[0].get_ylabel() == "percent"
    ahead = rv.forecast(fit, 3)
    assert "percent" in ahead.summary()
    undone = rv.to_levels(ahead, raw)
    for name in ("mean", "lower", "upper"):
        values = getattr(ahead, name)
        assert_allclose(getattr(undone, name), np.c_[values[:, 0], np.exp(values[:, 1:] / 100)])
    with pytest.raises(ValueError, match="in levels already"):
        rv.irf(fit, levels=raw.attrs["transform_codes"])


def test_a_rescaled_series_is_no_longer_in_percent(fred_file):
    y = rv.read_fred(fred_file, "levels", columns=["c4", "c5"])
    y["c5"] *= 10
    assert rv.irf(rv.fit(y, preset="analysis")).units == ("percent", "own units")
