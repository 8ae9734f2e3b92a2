"""`load` gives of any checkpoint what a run of that length gives, and a checkpoint knows every argument."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from record import BreaksAfter

import revar_fast as rv

pytestmark = pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")

DATES = pd.period_range("1990Q1", periods=101, freq="Q")
Y = pd.DataFrame(rv.simulate(rv.random_process(4, 1, 2, 3, rng=0), 100, rng=0), DATES, ["a", "b.c", "d/e", "f"])
RAGGED = Y.where(np.add.outer(range(101), range(4)) < 102)
OLS, PRESET, CHOSEN = rv.fit(Y, 1, model="ols"), rv.fit(Y, 1, preset="analysis"), rv.fit(Y, 1, model="revar")
SIGNS = rv.Signs({"up": {"a": 1, "f": 1}}, n_draws=10)

RESAMPLED = {
    "coefficients": lambda n, **file: rv.bootstrap(OLS, n, keep_draws=True, confidence_level=[0.5, 0.9], **file),
    "a number": lambda n, **file: rv.bootstrap(OLS, n, statistic=lambda fit: fit.llf, **file),
    "labelled": lambda n, **file: rv.bootstrap(
        OLS, n, statistic=lambda fit: pd.Series(fit.intercept, fit.names), **file
    ),
    "responses": lambda n, **file: rv.irf(PRESET, 2, n_resamples=n, **file).bootstrap,
    "rescaled": lambda n, **file: rv.irf(CHOSEN, 2, n_resamples=n, keep_draws=True, **file).bootstrap,
    "sets": lambda n, **file: rv.irf(PRESET, 1, shock=SIGNS, n_resamples=n, **file).bootstrap,
    "shares": lambda n, **file: rv.fevd(OLS, 2, n_resamples=n, **file).bootstrap,
    "connectedness": lambda n, **file: rv.connectedness(PRESET, 2, n_resamples=n, **file).bootstrap,
    "ragged": lambda n, **file: (
        rv.forecast(
            rv.fit(RAGGED, 1, model="ols", missing="estimate"), 2, n_resamples=n, keep_draws=True, **file
        ).bootstrap
    ),
}


def interrupted(call, path, n_chunks=4, chunk_size=5):
    with pytest.raises(ConnectionError):
        call(checkpoint=path, chunk_size=chunk_size, executor=BreaksAfter(n_chunks))
    return rv.load(path)


@pytest.mark.parametrize("name", RESAMPLED)
def test_of_a_bootstrap(name, tmp_path):
    part = interrupted(lambda **file: RESAMPLED[name](60, rng=0, **file), tmp_path / "file", 3, chunk_size=8)
    shorter = RESAMPLED[name](24, rng=0)
    assert_frame_equal(part.to_frame(), shorter.to_frame(), rtol=1e-12)
    assert part.describe() == shorter.describe()
    assert_array_equal(part.draws, shorter.draws)


def test_of_a_backtest(tmp_path):
    def backtest(**file):
        return rv.backtest(Y, 1, 8, lags=1, model="ols", n_resamples=4, rng=0, **file)

    whole, early = backtest(), interrupted(backtest, tmp_path / "early", 1)
    assert_array_equal(early.errors[:5], whole.errors[:5])
    assert np.isnan(early.errors[5:]).all()
    assert_allclose(early.rmsfe, np.sqrt(np.sum(whole.errors[:5] ** 2) / 5))
    later = interrupted(backtest, tmp_path / "later")
    assert (later.names, list(later.dates)) == (whole.names, list(whole.dates))
    assert_allclose(later.resampled_rmsfe["ols"], whole.resampled_rmsfe["ols"][:1])


def test_of_windows_and_of_many_fits(tmp_path):
    def rolling(**file):
        return rv.rolling(Y, 60, statistic=lambda fit: pd.Series(fit.intercept, fit.names), lags=1, model="ols", **file)

    assert_frame_equal(interrupted(rolling, tmp_path / "windows").to_frame(), rolling().to_frame()[:20])
    samples = [Y[start : start + 50] for start in range(30)]
    estimates = interrupted(lambda **file: rv.fit_many(samples, 1, model="ols", **file), tmp_path / "many")
    assert_array_equal(estimates["sigma"], [rv.fit(one, 1, model="ols").sigma for one in samples[:20]])


def test_one_draw_is_no_distribution(tmp_path):
    with pytest.raises(ConnectionError):
        rv.bootstrap(OLS, 9, checkpoint=tmp_path / "file", chunk_size=1, executor=BreaksAfter(1))
    with pytest.raises(ValueError, match="fewer than two"):
        rv.load(tmp_path / "file")


@pytest.mark.parametrize(
    "other",
    [
        {"size": {"a": np.sqrt(OLS.sigma[0, 0])}},  # which has the same estimate, and other draws
        {"order": [0, 1, 3, 2]},
        {"shock": "generalized"},
        {"cumulative": ["f"]},
        {"scheme": "moving block"},
        {"bias_correction": False},
        {"confidence_level": 0.9},
    ],
    ids=lambda other: next(iter(other)),
)
def test_a_refusal_names_the_argument(other, tmp_path):
    options = {"shocks": "a", "n_resamples": 5, "rng": 0, "checkpoint": tmp_path / "file"}
    rv.irf(OLS, 2, **options)
    with pytest.raises(
        ValueError, match=rf"different settings \(.*{next(iter(other)).replace('bias_correction', 'rule')}"
    ):
        rv.irf(OLS, 2, **options, **other)
