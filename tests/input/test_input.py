import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import revar_fast as rv

NAMES = list("zbxca")


@pytest.fixture
def frame(y):
    return pd.DataFrame(y, columns=NAMES, index=pd.date_range("1990-01-01", periods=len(y), freq="MS"))


def test_any_real_array_gives_the_same_fit(y):
    whole = np.round(100 * y)
    frozen = whole.copy()
    frozen.flags.writeable = False
    forms = [whole.astype(dtype) for dtype in (np.int32, np.float32, ">f8", object, np.longdouble)]
    forms += [frozen, np.asfortranarray(whole), np.repeat(whole, 2, axis=1)[:, ::2], whole.tolist(), np.ma.array(whole)]
    forms += [pd.DataFrame(whole).astype("Int64"), pd.DataFrame(whole).astype(object)]
    expected = rv.fit(whole, 2, rank=2, envelope_dim=3).beta
    for form in forms:
        assert_array_equal(rv.fit(form, 2, rank=2, envelope_dim=3).beta, expected)


def test_the_input_is_neither_changed_nor_kept(y):
    original = y.copy()
    fit = rv.fit(y, 1, standardize=True)
    assert_array_equal(y, original)
    y[:] = 0
    assert_array_equal(fit.resid, rv.fit(original, 1, standardize=True).resid)


def test_one_series(frame):
    assert rv.fit(frame["b"], 2, model="ols").names == ("b",)
    assert rv.fit(frame["b"].to_numpy()).coefs.shape[1:] == (1, 1)


def test_polars_frames_are_read_as_those_of_pandas(frame, pl):
    table = pl.DataFrame({"when": frame.index.to_numpy()} | {name: frame[name].to_numpy() for name in frame})
    expected = rv.fit(frame, 2, rank=2, envelope_dim=3)
    for form in (table, table.with_columns(pl.col("when").cast(pl.Date))):
        fit = rv.fit(form, 2, rank=2, envelope_dim=3)
        assert_array_equal(fit.beta, expected.beta)
        assert (fit.names, list(fit.dates), fit.summary()) == (expected.names, list(expected.dates), expected.summary())
    assert_array_equal(rv.fit(pl.DataFrame(frame.to_numpy()), 2, rank=2, envelope_dim=3).beta, expected.beta)
    with pytest.raises(TypeError, match=r"'note'.* not numeric"):
        rv.fit(table.with_columns(note=pl.lit("x")), 1)


def test_names_and_dates_reach_the_result(frame):
    with_column = frame.rename_axis("when").reset_index()
    as_objects = with_column.assign(when=with_column["when"].dt.date)
    for table in (frame, with_column, as_objects):
        fit = rv.fit(table, 2, model="ols")
        assert fit.names == tuple(NAMES)
        assert list(fit.dates) == list(frame.index[2:])
        assert "1990-03-01 to 2015-02-01" in fit.summary()


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite"), (1e200, "rescale")])
def test_a_bad_value_is_located(frame, value, word):
    frame.loc["1990-08-01", "x"] = value
    with pytest.raises(ValueError, match=word) as error:
        rv.fit(frame, 1)
    assert "column 'x', row 7 (1990-08-01)" in str(error.value)
    with pytest.raises(ValueError, match="column 2, row 7"):
        rv.fit(frame.to_numpy(), 1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.assign(note="text"), "'note'.* not numeric"),
        (lambda f: [[1.0, "a"], [2.0, "b"]], "column 1 .*text"),
        (lambda f: f.assign(flat=0.1), "'flat' of y is constant"),
        (lambda f: f.assign(spike=[1.0] + [0.3] * (len(f) - 1)), "constant over the rows used.*'spike'"),
        (lambda f: f.rename(columns={"a": "b"}), "duplicate column names: 'b'"),
        (lambda f: f[::-1], "out of order"),
        (lambda f: f.iloc[[0, 1, *range(1, 99)]], "1990-02-01 is repeated"),
        (lambda f: f.assign(one=f.index, two=f.index), "more than one column of dates"),
        (lambda f: f.to_numpy().T, "transposed"),
        (lambda f: f[:11], "has 11, .* at least 12"),
        (lambda f: f[:0], "empty"),
        (lambda f: f.to_numpy() * 1j, "real numbers"),
        (lambda f: f.to_numpy()[None], "two dimensions"),
        (lambda f: np.ma.masked_greater(f.to_numpy(), 3), "missing"),
        (lambda f: [[1, 2], [3]], "different lengths"),
        (lambda f: "data.csv", "not str"),
        (lambda f: np.broadcast_to(1.0, (10**9, 501)), "501 series, and the limit is 500"),
    ],
)
def test_bad_data(frame, damage, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rv.fit(damage(frame), 1, model="ols")


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_the_fewest_rows_that_are_accepted_fit(frame):
    assert np.isfinite(rv.fit(frame[:12], 1, model="ols").llf)


@pytest.mark.parametrize("weight", [1, 1e-3])
def test_collinear_columns_are_named_in_any_order(frame, weight):
    frame = frame[["z", "b", "x"]].assign(total=frame["z"] + weight * frame["x"])
    for order in itertools.permutations(frame.columns):
        with pytest.raises(rv.CollinearityError) as error:
            rv.fit(frame[list(order)], 2, rank=1, envelope_dim=2)
        assert {name for name in frame if repr(name) in str(error.value)} == {"z", "x", "total"}


@pytest.mark.parametrize("lags", [1, 3, None])
def test_exact_prediction_is_named(frame, lags):
    with pytest.raises(rv.CollinearityError, match=r"'late'.* predicted exactly by .*lag 1 of 'b'"):
        rv.fit(frame.assign(late=frame["b"].shift())[1:], lags)
    with pytest.raises(rv.CollinearityError, match="'time' is predicted exactly"):
        rv.fit(frame.assign(time=np.arange(len(frame))), lags)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": -1}, "lags must be at least 0"),
        ({"lags": 1.5}, "lags must be an integer"),
        ({"lags": True}, "lags must be an integer"),
        ({"lags": 10**9}, "limit is 5000"),
        ({"rank": 6}, "rank must be between 0 and 5"),
        ({"rank": 3, "envelope_dim": 2}, "cannot exceed"),
        ({"lags": 0, "rank": 1}, "rank must be 0"),
        ({"model": "var"}, "model must be one of"),
        ({"model": "ols", "rank": 2}, "cannot use rank"),
        ({"model": "evar", "rank": 2}, "cannot use rank"),
        ({"model": "rrvar", "envelope_dim": 2}, "cannot use envelope_dim"),
        ({"model": "ols", "method": "1d"}, "cannot use method"),
        ({"model": "rrvar", "effort": 2}, "cannot use effort"),
        ({"method": "fg", "effort": 2}, "effort applies"),
        ({"effort": -1}, "effort must be"),
        ({"trend": "t"}, "trend must be"),
        ({"standardize": "no"}, "True or False"),
        ({"envelope_dim": 2, "init": np.eye(5, 2)}, "method='fg'"),
        ({"envelope_dim": 2, "method": "fg", "init": np.eye(5, 3)}, "init must have shape"),
        ({"envelope_dim": 2, "method": "fg", "init": np.ones((5, 2))}, "independent"),
        ({"exog": np.ones(7)}, "exog has 7 rows"),
        ({"exog": np.ones(302)}, "constant .*'x1'"),
        ({"exog": np.arange(302), "trend": "ct"}, "collinear: 'trend', 'x1'"),
    ],
)
def test_bad_options(y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rv.fit(y, **{"lags": 1} | options)


def test_warnings_are_named_and_point_at_the_caller(frame):
    with pytest.warns(rv.UnstableWarning) as caught:
        assert not rv.fit(frame.assign(z=frame["z"] + 1.03 ** np.arange(len(frame))), 1, model="ols").is_stable
    assert caught[0].filename == __file__
    with pytest.warns(rv.ScaleWarning, match="'x'.*standardize=True"):
        assert rv.fit(frame * [1, 1, 1e5, 1e-3, 1], 1, rank=2, envelope_dim=3).converged
    with pytest.warns(rv.SkippedDatesWarning, match="1990-04-01 to 1990-06-01"):
        rv.fit(frame.drop(frame.index[4]), 1, missing="estimate")


def test_a_fit_that_did_not_converge_is_refused(y, monkeypatch):
    compiled = rv._math.estimator.estimate

    def stalled(*arguments, **options):
        record = compiled(*arguments, **options)
        record["converged"] = 0
        return record

    monkeypatch.setattr(rv._math.estimator, "estimate", stalled)
    with pytest.raises(rv.ConvergenceError, match="no maximum"):
        rv.fit(y, 1, rank=1, envelope_dim=2)


def test_an_identity_among_nearly_as_many_series_as_rows_is_named_alone():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(size=(130, 110)) * 0.01 + 1, axis=0)
    y[:, 70] = y[:, 3] - 2 * y[:, 40]
    with pytest.raises(rv.CollinearityError, match=r"collinear: 'y4', 'y41', 'y71'\. "):
        rv.fit(y, preset="analysis")


def test_too_few_rows_are_not_blamed_on_the_series():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(116, 110))
    y = y * np.geomspace(1, 1e-7, 110) @ np.linalg.qr(rng.normal(size=(110, 110)))[0]
    with pytest.raises(rv.CollinearityError, match=r"too few rows: with 115, some combination of 110 series"):
        rv.fit(y, 1, preset="analysis")
    with pytest.raises(ValueError, match=r"Use fewer series, or more rows"):
        rv.fit(y[:112], preset="analysis")
