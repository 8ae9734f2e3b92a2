import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv


@pytest.mark.parametrize("is_dated", [True, False])
def test_seasons_are_dummies_that_continue(y, exog, tmp_path, is_dated):
    index = pd.period_range("1950Q3", periods=len(y), freq="Q")
    data = pd.DataFrame(y + np.c_[index.quarter], index) if is_dated else y + np.c_[index.quarter]
    both, options = np.hstack([exog, np.eye(4)[index.quarter - 1, 1:]]), {"lags": 1, "model": "ols"}
    ours, theirs = rv.fit(data[:-7], exog=exog[:-7], season=4, **options), rv.fit(data[:-7], exog=both[:-7], **options)
    rv.save(ours, tmp_path / "fit")
    for end in (-7, -6, -21):
        found = rv.forecast(rv.load(tmp_path / "fit"), 5, exog=exog[end : end + 5], history=data[:end])
        assert_allclose(found.mean, rv.forecast(theirs, 5, exog=both[end : end + 5], history=data[:end]).mean)
    seasonal, by_hand = (
        rv.backtest(data, 2, 6, **terms, **options) for terms in ({"season": 4}, {"exog": both[:, 2:]})
    )
    assert_allclose(seasonal.errors, by_hand.errors, atol=1e-9)
    assert ours.sample.exog[0, 2:].tolist() == [-0.25, 0.75 if is_dated else -0.25, -0.25]
