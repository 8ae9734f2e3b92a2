"""Calls that gave a right result in some release, though part of them had no effect. They run, and warn."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import revar_fast as rv


def test_a_sheet_for_a_text_file(tmp_path):
    (path := tmp_path / "y.csv").write_text("a,b\n1.5,2\n3.5,5\n2.5,7\n")
    with pytest.warns(rv.ReadWarning, match="sheet.* had no effect"):
        assert rv.read_table(path, sheet=0).equals(rv.read_table(path))


def test_an_origin_without_a_trend(y):
    fit = rv.fit(y, 1, model="ols")
    with pytest.warns(rv.RevarWarning, match="origin has no effect"):
        assert_array_equal(rv.forecast(fit, 2, origin=5).mean, rv.forecast(fit, 2).mean)


def test_a_dated_path_for_a_forecast_without_dates(y):
    fit, path = rv.fit(y, 1, model="ols"), pd.Series([0.5, 1.0], pd.period_range("2001Q1", periods=2, freq="Q"))
    with pytest.warns(rv.RevarWarning, match="has dates and the data have none"):
        assert_array_equal(rv.forecast(fit, 3, given={0: path}).mean, rv.forecast(fit, 3, given={0: [0.5, 1.0]}).mean)


def test_labels_that_name_no_series(y):
    options, start = {"rank": 1, "envelope_dim": 2, "method": "fg"}, np.eye(5)[:, :2]
    with pytest.warns(rv.RevarWarning, match="no label of init names a series"):
        fit = rv.fit(y, 1, init=pd.DataFrame(start, index=list("vwxyz")), **options)
    assert_array_equal(fit.beta, rv.fit(y, 1, init=start, **options).beta)
