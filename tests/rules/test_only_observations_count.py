"""Only what was observed counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv

MODELS = {
    "ols": {"lags": 2, "model": "ols"},
    "revar": {"lags": 1, "rank": 2, "envelope_dim": 3},
    "automatic": {},
    "own lags": {"own_lags": "auto"},
    "analysis": {"preset": "analysis"},
    "forecast": {"preset": "forecast"},
}
each_model = pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)


def sample(rows, seed=0, q=6):
    return rv.simulate(rv.Process(0.4 * np.eye(q), np.eye(q) + 0.3), rows - 1, rng=seed)


def width(result):
    return result.upper - result.lower


@each_model
@pytest.mark.parametrize("place", [0, 30, 60], ids=["before", "amid", "after"])
def test_empty_rows_add_no_degrees_of_freedom(options, place):
    y = sample(60)
    plain, padded = rv.fit(y, **options), rv.fit(np.insert(y, [place] * 200, np.nan, 0), missing="estimate", **options)
    assert padded.lags == plain.lags
    ahead, again = rv.forecast(plain, 1), rv.forecast(padded, 1)
    assert again.df <= ahead.df + 2 * plain.lags + 1  # the first rows of a stretch may be explained too
    assert np.mean(width(again) / width(ahead)) > 0.93
    assert int(str(padded.summary()).split(" observations")[0].split()[-1]) <= 60
    if not options.get("preset"):
        assert (padded.bic + 2 * padded.llf) / padded.n_params <= np.log(60) + 1e-9


def test_a_fit_after_empty_rows_is_the_fit_without_them():
    y = sample(40)
    padded, plain = (
        rv.fit(np.vstack([np.full((200, 6), np.nan), y]), 2, model="ols", missing="estimate"),
        rv.fit(y, 2, model="ols"),
    )
    assert (padded.nobs, padded.llf) == (plain.nobs, pytest.approx(plain.llf))
    assert_allclose(rv.forecast(padded, 3).upper, rv.forecast(plain, 3).upper, atol=1e-6)


@pytest.mark.parametrize("name", ["own lags", "analysis"])
def test_empty_rows_do_not_narrow_bands(name):
    def mean_width(y):
        fit = rv.fit(y, missing="estimate", **MODELS[name])
        return width(rv.irf(fit, 1, n_resamples=39, rng=0))[1].mean()

    samples = [sample(60, seed) for seed in range(3)]
    assert np.median([mean_width(np.vstack([y, np.full((60, 6), np.nan)])) / mean_width(y) for y in samples]) > 0.8


def test_intervals_for_a_late_series_hold():
    hits = []
    for seed in range(300):
        y = sample(161, seed)
        y[:125, 0] = np.nan
        ahead = rv.forecast(rv.fit(y[:-1], 2, model="ols", missing="estimate"), 1, confidence_level=0.8)
        hits.append((ahead.lower[0] < y[-1]) & (y[-1] < ahead.upper[0]))
    assert_allclose(np.mean(hits, axis=0), 0.8, atol=0.08)


def test_a_complete_series_pays_for_regressors_that_start_late():
    """The error that its coefficients add to a forecast, as stated and as it is."""
    stated, found = [], []
    for seed in range(60):
        y = sample(200, seed)
        y[:160, 1:] = np.nan
        fit = rv.fit(y, 1, model="ols", missing="estimate")
        ahead = rv.forecast(fit, 1)
        stated.append(ahead.standard_error[0, 0] ** 2 - fit.sigma[0, 0] * 199 / 192)
        found.append((ahead.mean[0, 0] - 0.4 * y[-1, 0]) ** 2)
    assert 0.5 < np.mean(stated) / np.mean(found) < 2


@pytest.mark.parametrize("name", ["ols", "revar", "automatic", "own lags", "analysis"])
def test_a_coefficient_without_observations_is_named(name):
    y = pd.DataFrame(sample(160), columns=["late", *"bcdef"])
    y.iloc[:60, 0] = np.nan
    regime = pd.DataFrame({"regime": np.arange(160) < 40, "other": np.arange(160) % 7}, dtype=float)
    with pytest.raises(ValueError, match="coefficient of 'regime' in 'late'"):
        rv.fit(y, exog=regime, missing="estimate", **MODELS[name])
    with pytest.raises(ValueError, match="regime"):
        rv.fit(y.iloc[:, 1:], exog=regime, exclude=slice(0, 40), **MODELS[name])


@each_model
def test_a_lower_frequency_is_named(options):
    y = pd.DataFrame(sample(240), pd.period_range("2000-01", periods=240, freq="M"), ["output", *"bcdef"])
    y["output"] = y["output"].where(y.index.month % 3 == 0)
    for table, missing in ((y, "raise"), (y, "estimate"), (y.bfill(), "raise")):
        with pytest.raises(ValueError, match=r"'output' have a lower frequency.*rv.nowcast"):
            rv.fit(table, missing=missing, **options)
        assert "lower frequency" in str(rv.balance(table, "auto").summary())


def test_lags_that_explain_nothing_are_not_kept():
    for seed in range(4):
        y = sample(240, seed, q=8)
        y[np.random.default_rng(seed).random(y.shape) < 0.05] = np.nan
        assert rv.fit(y, own_lags="auto", missing="estimate").coefs[-1].any()
