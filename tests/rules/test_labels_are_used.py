"""A label is used or refused: on either axis of every argument, and whatever its type."""

import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv

NAMES, ROWS = list("abc"), 90
QUARTERS = pd.period_range("2000Q1", periods=ROWS, freq="Q")
INDEXES = {
    "row numbers": pd.RangeIndex(ROWS),
    "numbers from 101": pd.Index(range(101, 101 + ROWS)),
    "numbers from 1": pd.RangeIndex(1, 1 + ROWS),
    "years": pd.Index(range(1930, 1930 + ROWS)),
    "quarters": QUARTERS,
    "fiscal quarters": pd.period_range("2000Q1", periods=ROWS, freq="Q-MAR"),
    "dates": QUARTERS.to_timestamp(),
    "text": QUARTERS.astype(str),
}
VALUES = np.random.default_rng(0).normal(size=(ROWS, 5)) @ np.triu(np.ones((5, 5)))
LOWER = np.tril(np.full((3, 3), np.nan), -1) + np.eye(3)
pytestmark = pytest.mark.filterwarnings("ignore::revar_fast.IdentificationWarning")


def square(values, columns=NAMES):
    return pd.DataFrame(values, NAMES, columns)


def arguments(index):
    table = pd.DataFrame(VALUES, index, [*NAMES, "x", "z"])
    past, regressors = table.iloc[:80], [f"L{lag}.{name}" for lag in (1, 2) for name in NAMES]
    return {
        "y": past[NAMES],
        "exog": past[["x", "z"]],
        "weights": 1 + past["x"] ** 2,
        "exclude": past["z"] > 4,
        "instrument": past["a"] + past["x"] / 9,
        "history": table[NAMES].iloc[78:83],
        "future": table[["x", "z"]].iloc[80:84],
        "given": table[["b", "c"]].iloc[82:84] / 2,
        "path": table["b"].iloc[82:84] / 2,
        "levels": table[NAMES].iloc[:80].cumsum(),
        "zeros": square(np.array([[0, 1, 0], [0, 0, 0], [1, 1, 0]], dtype=bool)),
        "init": pd.DataFrame([[1.0, 0], [0, 1], [2, 0]], NAMES),
        "impact": square(VALUES[:3, :3]),
        "A": square(LOWER),
        "restriction": square(VALUES[:3, :1] * np.arange(6), regressors),
        "beta": square(VALUES[:3, :3] / 20),
        "sigma": square(np.cov(VALUES[:, :3].T)),
        "intercept": pd.Series([1.0, 2.0, 3.0], NAMES),
    }


def ols(of, **options):
    return rv.fit(of["y"], 2, model="ols", **options)


def impact(of, shock):
    responses = rv.irf(ols(of), 1, shock=shock).responses[0]
    return responses @ responses.T  # whatever the order of the shocks


def simulated(of):
    process = rv.Process(of["beta"], of["sigma"], of["intercept"])
    order = np.argsort(process.names)
    return np.c_[process.beta[np.ix_(order, order)], process.sigma[np.ix_(order, order)], process.intercept[order]]


CALLS = {
    "y": lambda of: ols(of, exog=of["exog"]).llf,
    "exog": lambda of: ols(of, exog=of["exog"]).beta,
    "weights": lambda of: ols(of, weights=of["weights"]).beta,
    "exclude": lambda of: ols(of, exclude=of["exclude"]).beta,
    "instrument": lambda of: impact(of, rv.Instrument(of["instrument"], "a")),
    "history": lambda of: rv.forecast(ols(of), 2, history=of["history"]).mean,
    "future": lambda of: rv.forecast(ols(of, exog=of["exog"]), 4, exog=of["future"]).mean,
    "given": lambda of: rv.forecast(ols(of), 4, given=of["given"]).mean,
    "path": lambda of: rv.forecast(ols(of), 4, given={"b": of["path"]}).mean,
    "levels": lambda of: rv.to_levels(rv.forecast(ols(of), 2), of["levels"], codes=dict.fromkeys(NAMES, 2)).mean,
    "zeros": lambda of: ols(of, zeros=of["zeros"]).beta,
    "init": lambda of: rv.fit(of["y"], 1, rank=1, envelope_dim=2, method="fg", init=of["init"]).beta,
    "impact": lambda of: impact(of, of["impact"]),
    "A": lambda of: impact(of, rv.ShortRun(of["A"])),
    "restriction": lambda of: rv.wald_test(ols(of), [of["restriction"]], asymptotic=True).statistic,
    **dict.fromkeys(("beta", "sigma", "intercept"), simulated),
}
HAVE_ROWS = list(CALLS)[:10]


@pytest.mark.parametrize("name", CALLS)
def test_the_order_of_named_series_does_not_matter(name):
    given = arguments(QUARTERS)
    expected = CALLS[name](given)
    for axis in range(name in HAVE_ROWS, 1 if name == "init" else given[name].ndim):
        assert_allclose(
            CALLS[name](given | {name: given[name].take(np.roll(range(given[name].shape[axis]), 1), axis=axis)}),
            expected,
            atol=1e-6,
        )


@pytest.mark.parametrize("kind", INDEXES)
@pytest.mark.parametrize("name", HAVE_ROWS)
def test_rows_in_another_order_or_place_are_never_taken_by_position(name, kind):
    given, index = arguments(INDEXES[kind]), INDEXES[kind]
    expected, table = CALLS[name](given), given[name]
    assert_allclose(expected, CALLS[name](arguments(QUARTERS)))
    with suppress(ValueError, rv.SkippedDatesWarning):
        assert_allclose(CALLS[name](given | {name: table.iloc[::-1]}), expected)
    if name not in ("y", "history"):  # which bring their own place
        later = table.set_axis(index[index.get_indexer(table.index) + 1])
        with suppress(ValueError, rv.SkippedDatesWarning):
            assert not np.allclose(CALLS[name](given | {name: later}), expected)


def converted(table, backend):
    table = table.convert_dtypes(dtype_backend=backend)
    axes = [axis.to_series().convert_dtypes(dtype_backend=backend) for axis in table.axes]
    for number, labels in enumerate(axes):
        table = table.set_axis(pd.Index(labels).rename(None), axis=number)
    return table


@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
@pytest.mark.parametrize("kind", ["row numbers", "years", "dates", "text"])
def test_arrow_and_nullable_types_give_numpys_results(kind, backend):
    plain = arguments(INDEXES[kind])
    given = {name: converted(table, backend) for name, table in plain.items()}
    for name, call in CALLS.items():
        assert_allclose(call(given), call(plain), err_msg=name)
    for call in (
        lambda y: rv.forecast(rv.fit(y, 1), 2).dates,
        lambda y: rv.rolling(y, 78, lags=1, model="ols").dates,
        lambda y: rv.backtest(y, 1, 3, lags=1, model="ols").summary().to_latex(),
        lambda y: rv.forecast(rv.fit(rv.balance(y, "auto").data, 1), 2).dates,
    ):
        assert list(call(given["y"])) == list(call(plain["y"]))
    if kind != "row numbers":
        with pytest.raises(ValueError, match="out of order"):
            rv.fit(given["y"][::-1], 1)


def test_arrow_days_date_a_forecast():
    y = arguments(INDEXES["dates"])["y"]
    days = pd.Index(y.index.date, dtype=pd.ArrowDtype(pa.date32()))
    read = pd.read_csv(io.StringIO(y.to_csv(index_label="day")), parse_dates=["day"], dtype_backend="pyarrow")
    for table in (y.set_axis(days), y.reset_index(drop=True).assign(day=days), read):
        assert rv.forecast(rv.fit(table, 1), 1).dates[0] == pd.Timestamp("2020-01-01")


@pytest.mark.parametrize("name", ["zeros", "A", "sigma", "beta"])
@pytest.mark.parametrize("axis", [0, 1])
def test_one_labelled_axis_in_another_order_is_refused(name, axis):
    given = arguments(QUARTERS)
    table = given[name].iloc[::-1, ::-1].set_axis(range(3), axis=axis)
    with suppress(ValueError):
        assert_allclose(CALLS[name](given | {name: table}), CALLS[name](given))


@pytest.mark.parametrize("frequency", ["Q-DEC", "Q-MAR", "Q-JUN", "Q-NOV"])
def test_a_quarter_means_the_row_with_that_label(frequency):
    y = pd.DataFrame(VALUES, index := pd.period_range("2000Q1", periods=ROWS, freq=frequency))
    for exclude, labels in (("2020Q2", ["2020Q2"]), (slice("2020Q2", "2020Q3"), ["2020Q2", "2020Q3"])):
        assert list(index[rv.fit(y, 1, exclude=exclude).sample.weighting.excluded > 0].astype(str)) == labels


def test_a_quarterly_path_is_no_monthly_one():
    fit = rv.fit(pd.DataFrame(VALUES, pd.date_range("2000-01", periods=ROWS, freq="MS")), 1)
    for quarters in (pd.period_range("2007Q3", periods=3, freq="Q"), pd.date_range("2007-07", periods=3, freq="QS")):
        ahead = rv.forecast(fit, 12, given={0: pd.Series([1.0, 2.0, 3.0], quarters)})
        means = pd.Series(ahead.mean[:, 0], ahead.dates).resample("QS").mean()
        assert_allclose(means["2007-07":"2008-01"], [1, 2, 3])
    with pytest.raises(ValueError, match=r"3 months apart.*to_period"):
        rv.forecast(fit, 9, given={0: pd.Series(0.0, pd.to_datetime(["2007-07", "2007-10", "2008-01"]))})


def test_an_instrument_that_ends_early_is_not_shifted():
    given = arguments(INDEXES["numbers from 101"])
    short = given["instrument"].iloc[:-2]
    expected = CALLS["instrument"](given | {"instrument": short.reindex(given["y"].index)})
    assert_allclose(CALLS["instrument"](given | {"instrument": short}), expected)
    given = arguments(INDEXES["row numbers"])
    with pytest.raises(ValueError, match="reindex"):
        CALLS["instrument"](given | {"instrument": given["instrument"].iloc[:-2]})


def test_a_mask_is_no_list_of_positions():
    with pytest.raises((TypeError, ValueError)):
        rv.granger_test(rv.fit(VALUES, 1, model="ols"), causing=[False, True, False, False, False])
    with pytest.raises(TypeError, match="values of a dict"):
        rv.fit(pd.DataFrame(VALUES[:, :3], columns=NAMES), preset="analysis", persistent={"a": True, "b": False})


@pytest.mark.parametrize("exclude", [20, [20], slice(20, 25)])
def test_a_number_that_labels_another_row_is_refused(exclude):
    with pytest.raises(ValueError, match="20 in exclude labels one row"):
        rv.fit(pd.DataFrame(VALUES, range(10, 10 + ROWS)), 1, exclude=exclude)


@pytest.mark.parametrize("name", ["exog", "weights", "exclude", "instrument"])
def test_row_numbers_that_contradict_their_position_are_refused(name):
    shifted, dated = arguments(INDEXES["numbers from 1"]), arguments(QUARTERS)
    with pytest.raises(ValueError, match="label"):
        CALLS[name](shifted | {name: shifted[name].reset_index(drop=True)})
    for y in (dated["y"], dated["y"].reset_index(drop=True)):
        with pytest.raises(ValueError, match=r"out of order|another order"):
            CALLS[name](dated | {"y": y, name: dated[name].reset_index(drop=True)[::-1]})


@pytest.mark.parametrize("name", ["exog", *list(CALLS)[5:]])
def test_names_in_another_case_are_never_taken_by_position(name):
    given = arguments(QUARTERS)
    expected, table = CALLS[name](given), given[name]
    for axis in range(name in HAVE_ROWS, 1 if name == "init" else table.ndim):
        other = table.take(np.arange(table.shape[axis])[::-1], axis=axis)
        other = other.set_axis(other.axes[axis].str.upper(), axis=axis)
        with suppress(ValueError):
            assert_allclose(CALLS[name](given | {name: other}), expected, atol=1e-6)


def test_a_path_for_later_steps_is_imposed_there():
    ahead = rv.forecast(rv.fit(VALUES, 1, model="ols"), 6, given={0: pd.Series([1.0, 2.0], [3, 4])})
    assert_allclose(ahead.mean[2:4, 0], [1, 2])


def test_samples_in_two_orders_do_not_share_a_mask():
    given = arguments(QUARTERS)
    with pytest.raises(ValueError, match="another order"):
        rv.fit_many([given["y"], given["y"].iloc[:, ::-1]], 1, model="ols", zeros=given["zeros"])


TAKE_DATA = {
    "fit": lambda y: rv.fit(y, 1),
    "select_lags": lambda y: rv.select_lags(y, 2),
    "compare": lambda y: rv.compare(y, 1),
    "backtest": lambda y: rv.backtest(y, 1, 3, lags=1),
    "rolling": lambda y: rv.rolling(y, 88, lags=1, model="ols"),
    "granger_table": lambda y: rv.granger_table(rv.fit(y, 1, model="ols")),
}


@pytest.mark.parametrize("name", TAKE_DATA)
@pytest.mark.parametrize("times", [range(30), QUARTERS[:30]], ids=["numbers", "dates"])
def test_subjects_are_not_lagged_across(name, times):
    parts = {subject: pd.DataFrame(VALUES[30 * i : 30 * i + 30], times) for i, subject in enumerate("uvw")}
    stacked = pd.concat(parts, names=["subject", "time"])
    for y in (stacked, stacked.swaplevel().sort_index(), stacked.droplevel(0)):
        with pytest.raises((ValueError, rv.SkippedDatesWarning), match="Several subjects"):
            TAKE_DATA[name](y)


@pytest.mark.parametrize("how", ["trim", "drop", "auto"])
def test_balance_keeps_a_column_of_dates(how):
    y = pd.DataFrame(VALUES).assign(date=INDEXES["dates"])
    y.iloc[0, 0] = np.nan
    assert rv.forecast(rv.fit(rv.balance(y, how).data, 1), 1).dates[0] == pd.Timestamp("2022-07-01")


def test_what_cannot_be_used_is_refused(y, tmp_path):
    (path := tmp_path / "y.csv").write_text("a,b\n1.5,2\n3.5,5\n2.5,7\n")
    fit, dated = rv.fit(y, 1, model="ols"), pd.Series([0.5, 1.0], pd.period_range("2001Q1", periods=2, freq="Q"))
    start = pd.DataFrame(np.eye(5)[:, :2], index=list("vwxyz"))
    calls = {
        "cannot use 'sheet'": lambda: rv.read_table(path, sheet="one"),
        "origin applies": lambda: rv.forecast(fit, 2, origin=5),
        "has dates and the data have none": lambda: rv.forecast(fit, 3, given={0: dated}),
        "rows of init must be the series": lambda: rv.fit(y, 1, init=start, rank=1, envelope_dim=2, method="fg"),
    }
    for cause, call in calls.items():
        with pytest.raises(ValueError, match=cause):
            call()


def test_the_rows_of_a_simulation_do_not_run_backwards():
    given = arguments(INDEXES["row numbers"])
    fit = ols(given, exog=given["exog"])
    for options in ({"exog": given["exog"][::-1]}, {"innovations": given["y"][:78][::-1]}):
        with pytest.raises(ValueError, match="out of order"):
            rv.simulate(fit, 78, **options)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_beta_of_a_users_estimator_is_not_shuffled(axis):
    given = arguments(QUARTERS)
    models = {"mine": lambda _: given["beta"].take([2, 1, 0], axis=axis)}
    for call in (
        lambda: rv.backtest(given["y"], 1, 3, models=models),
        lambda: rv.monte_carlo(ols(given), 50, 2, models=models),
    ):
        with pytest.raises(ValueError, match="in another order"):
            call()
