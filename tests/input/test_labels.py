"""A label is used or refused."""

import datetime
from contextlib import nullcontext, suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

MONTHS = pd.date_range("2000-01-01", periods=64, freq="MS")
# pandas 2 cannot read the zones of dateutil 4 that have changed their offset.
DATEUTIL_ZONE = "UTC" if pd.__version__.startswith("2.") else "America/New_York"
INDEXES = {
    "dates": MONTHS,
    "zone": MONTHS.tz_localize("America/New_York"),
    "periods": MONTHS.to_period("M"),
    "stepped periods": pd.date_range("2000-03-01", periods=64, freq="3MS").to_period("M"),
    "years": pd.Index(range(1950, 2014)),
    "text": pd.Index(MONTHS.strftime("%Y-%m-%d")),
    "quarters as text": pd.period_range("2000", periods=64, freq="Q").astype(str),
    "levels": pd.MultiIndex.from_product([range(2000, 2016), range(1, 5)]),
    "days": pd.Index(MONTHS.date),
}


def frame(index, columns="abc"):
    return pd.DataFrame(
        np.random.default_rng(len(columns)).normal(size=(len(index), len(columns))), index, list(columns)
    )


def everything(y, exog, history, future, given):
    fit = rv.fit(y, 2, model="ols", exog=exog, trend="ct")
    ahead = rv.forecast(fit, 3, history=history, exog=future, given=given)
    return pd.DataFrame(ahead.mean, columns=fit.names).sort_index(axis=1).to_numpy()


def arguments(index):
    y, exog = frame(index), frame(index, "xz")
    return {"y": y[:58], "exog": exog[:58], "history": y[56:60], "future": exog[60:63], "given": y[61:63][["b", "c"]]}


@given(st.sampled_from(list(INDEXES)), st.sampled_from(list(arguments(MONTHS))), st.integers(0, 1), st.integers(0, 99))
def test_shuffling_changes_nothing_or_raises(kind, name, axis, seed):
    given = arguments(INDEXES[kind])
    expected = everything(**given)
    given[name] = given[name].sample(frac=1, axis=axis, random_state=seed)
    with suppress(ValueError) if axis == 0 else nullcontext():
        assert_allclose(everything(**given), expected, atol=1e-9)


@pytest.mark.parametrize("kind", INDEXES)
def test_rows_are_matched_by_date(kind):
    given, exog = arguments(INDEXES[kind]), frame(INDEXES[kind], "xz")
    fit = rv.fit(given["y"].to_numpy(), 2, model="ols", exog=given["exog"].to_numpy(), trend="ct")
    path = np.full((3, 3), np.nan)
    path[1:, 1:] = given["given"]
    expected = rv.forecast(
        fit, 3, history=given["history"].to_numpy(), exog=exog[60:63].to_numpy(), given=path, origin=60
    )
    assert_allclose(everything(**given | {"exog": exog[2:], "future": exog}), expected.mean)
    for name, wrong, message in [
        ("exog", exog.drop(exog.index[9]), "no row for"),
        ("future", exog[59:62], "no row for"),
        ("given", given["history"], "has a value at"),
        ("history", given["history"].drop(exog.index[58]), "needs its last 2 rows"),
        ("y", given["y"][::-1], "out of order"),
    ]:
        with pytest.raises(ValueError, match=message):
            everything(**given | {name: wrong})
    with pytest.warns(rv.SkippedDatesWarning):
        rv.fit(given["y"].drop(exog.index[9]), 1, model="ols", missing="estimate")


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range(end="2024-03-29 02:00", periods=60, tz="Europe/Berlin"),
        pd.date_range(end="2024-10-27 00:00", periods=63, freq="h", tz="Europe/Berlin"),
        pd.date_range(end="2023-12-27", periods=63, freq=pd.offsets.CustomBusinessDay(holidays=["2023-12-25"])),
        pd.date_range(end="2019-12-01", periods=63, freq="MS", tz=f"dateutil/{DATEUTIL_ZONE}"),
        pd.date_range("2020", periods=63, tz=datetime.timezone(datetime.timedelta(hours=1), "MEZ")),
        INDEXES["stepped periods"],
        pd.Index(range(1700, 2015, 5)),
    ],
)
def test_forecasts_are_dated_also_after_saving(index, tmp_path):
    rv.save(fit := rv.fit(frame(index[:-3]), 1, model="ols"), tmp_path / "fit")
    for one in (fit, rv.load(tmp_path / "fit")):
        dates = rv.forecast(one, 9).dates
        assert list(dates[:3]) == list(index[-3:])
        assert dates.is_monotonic_increasing


def test_polars_keeps_its_time_zone(pl):
    days = pd.date_range(end="2024-03-30", periods=60, tz="Europe/Berlin")
    table = pl.DataFrame({"day": days.tz_localize(None).to_numpy(), "a": frame(days, "a")["a"].to_numpy()})
    fit = rv.fit(table.with_columns(pl.col("day").dt.replace_time_zone("Europe/Berlin")), 1, model="ols")
    assert str(rv.forecast(fit, 2).dates[-1]) == "2024-04-01 00:00:00+02:00"


def test_labels_that_are_not_text():
    nested = frame(MONTHS).set_axis(pd.MultiIndex.from_product([["us"], list("abc")]), axis=1)
    fit = rv.fit(nested, 1, model="ols", exog=pd.DataFrame(np.arange(64.0) % 5))
    assert rv.granger_test(fit, causing=("us", "b")).statistic == rv.granger_test(fit, causing=1).statistic
    levels = frame(pd.Index(MONTHS.date), [7, 3]).cumsum()
    ahead = rv.forecast(rv.fit(levels.diff()[1:], 1, model="ols"), 1)
    assert_allclose(rv.to_levels(ahead, levels, codes={7: 2, 3: 2}).mean[0], levels.iloc[-1] + ahead.mean[0])


def test_a_missing_value_that_is_never_used_is_no_error():
    y, exog = frame(MONTHS), frame(MONTHS, "x")
    fit, holed = rv.fit(y, 2, model="ols", exog=exog), y.assign(other=np.nan)
    assert_allclose(rv.fit(y, 2, model="ols", exog=exog[2:].reindex(MONTHS)).beta, fit.beta)
    holed.iloc[5] = np.nan
    assert_array_equal(rv.forecast(fit, 1, history=holed, exog=[0]).mean, rv.forecast(fit, 1, exog=[0]).mean)


def test_a_trend_is_never_placed_by_a_chance_match():
    counts = np.random.default_rng(3).poisson(2, (200, 2))
    fit = rv.fit(counts[:150], 1, model="ols", trend="ct")
    for k in range(151, 200):
        with pytest.raises(ValueError, match="origin="):
            rv.forecast(fit, 1, history=counts[k - 1 : k])
    y = frame(pd.bdate_range("2021-01-04", periods=420).delete(np.arange(10, 420, 21)))
    fit = rv.fit(y[:200], 1, model="ols", trend="ct")
    assert_array_equal(rv.forecast(fit, 1, history=y).mean, rv.forecast(fit, 1, history=y, origin=400).mean)


def test_results_share_no_writable_memory(y):
    fit = rv.fit(y, 2, rank=2, envelope_dim=3)
    ahead, resampled = rv.forecast(fit, 2, n_resamples=9, rng=0), rv.bootstrap(fit, 9, rng=0)
    results = [fit, ahead, ahead.bootstrap, resampled, rv.irf(fit), rv.Process.from_fit(fit), fit.sample]
    arrays = [[a for a in vars(one).values() if isinstance(a, np.ndarray) and a.flags.writeable] for one in results] + [
        [y]
    ]
    for i, own in enumerate(arrays):
        assert not any(np.shares_memory(a, b) for a in own for others in arrays[:i] for b in others)


@pytest.mark.parametrize("year", [1200, 2600])
@pytest.mark.parametrize("options", [{"model": "ols", "season": 4}, {"preset": "forecast"}, {"preset": "analysis"}])
def test_periods_may_lie_beyond_the_years_of_a_timestamp(year, options):
    y = np.random.default_rng(0).normal(size=(120, 3))

    def ahead(year):
        table = pd.DataFrame(y, pd.period_range(f"{year}Q2", periods=len(y), freq="Q"))
        return rv.forecast(rv.fit(table, exclude=slice(f"{year + 5}Q1", f"{year + 5}Q3"), **options), 4)

    far = ahead(year)
    assert np.array_equal(far.mean, ahead(2000).mean)
    assert str(rv.plot_forecast(far).axes[0].lines[0].get_xdata()[-1]).startswith(f"{year + 30}-01-01")
