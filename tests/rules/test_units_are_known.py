"""Percent and levels are right after any rescaling, or are not claimed."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv

pytestmark = pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")
RESCALINGS = {
    "standardised": lambda y: (y - y.mean()) / y.std(),
    "a hundredth": lambda y: y / 100,
    "a hundredfold": lambda y: y * 100,
    "a little": lambda y: y * 1.01,
    "other names": lambda y: y.set_axis(np.roll(y.columns, 1), axis=1),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """An exchange rate that passes through parity, and an interest rate that rises after years at zero."""
    rng, n = np.random.default_rng(0), 120
    rate = np.maximum(3 - 0.03 * np.arange(n) + rng.normal(0, 0.15, n), 0).round(2)
    rate[-8:], rate[-1] = 0, 0.5
    output = 100 * np.exp(np.cumsum(rng.normal(0.002, 0.01, n)))
    exchange = np.exp(np.linspace(-0.2, 0.4, n) + rng.normal(0, 0.02, n))
    rows = (f"{t % 12 + 1}/1/{2012 + t // 12},{output[t]},{exchange[t]},{rate[t]}\n" for t in range(n))
    path = tmp_path_factory.mktemp("units") / "panel.csv"
    path.write_text("sasdate,OUTPUT,EXCHANGE,RATE\nTransform:,5,5,2\n" + "".join(rows))
    return path


def ols(y):
    return rv.fit(y.dropna(), 1, model="ols")


@pytest.mark.parametrize("name", RESCALINGS)
def test_a_rescaled_series_is_not_in_percent(name, path):
    assert "percent" not in rv.irf(ols(RESCALINGS[name](rv.read_fred(path, transform="levels"))), 4).units


def test_a_selection_of_rows_or_a_mended_cell_still_is(path, tmp_path):
    y = rv.read_fred(path, transform="levels")
    mended = y.copy()
    mended.iloc[40] = (y.iloc[39] + y.iloc[41]) / 2
    y.to_parquet(tmp_path / "y.parquet")
    for table in (y, y[30:], y.iloc[::3], mended, pd.read_parquet(tmp_path / "y.parquet")):
        assert rv.irf(ols(table), 4).units == ("percent", "percent", "own units")


@pytest.mark.parametrize("name", RESCALINGS)
@pytest.mark.parametrize("transform", [True, "levels"])
def test_levels_of_a_rescaled_series_are_refused(name, transform, path):
    y, raw = RESCALINGS[name](rv.read_fred(path, transform)), rv.read_fred(path, False)
    for call in (
        lambda: rv.irf(ols(y), 4, levels=y),
        lambda: rv.irf(ols(y), 4, levels=raw),
        lambda: rv.to_levels(rv.forecast(ols(y), 4), raw),
    ):
        with pytest.raises(ValueError, match="code"):
            call()


def test_a_rate_that_leaves_zero_is_not_summed(path):
    y, raw = rv.read_fred(path, transform="levels"), rv.read_fred(path, False)
    ahead = rv.forecast(ols(y), 12)
    assert_allclose(rv.to_levels(ahead, raw).mean[:, 2], ahead.mean[:, 2])
    with suppress(ValueError):  # one row cannot tell
        assert_allclose(rv.to_levels(rv.forecast(ols(y), 12, history=y[-1:]), raw).mean[:, 2], ahead.mean[:, 2])


def test_a_last_change_of_zero_does_not_hide_a_rescaling(path):
    y, raw = rv.read_fred(path)[:-1] * [1, 1, 100], rv.read_fred(path, False)
    with pytest.raises(ValueError, match=r"'RATE' .* is not what the forecast continued"):
        rv.to_levels(rv.forecast(ols(y), 4), raw)
