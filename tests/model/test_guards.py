"""The presets tell outliers from the moves of a series that seldom moves, and instruments from mere lags."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import revar_fast as rv

each_preset = pytest.mark.parametrize("preset", ["analysis", "forecast"])


def with_a_policy_rate(seed, share, jitter=0.0):
    """Its changes, and five AR(1) series, of which the first responds to them."""
    rng = np.random.default_rng(seed)
    moves = np.zeros(240)
    count = round(share * 240)
    moves[rng.choice(np.arange(12, 228), count, replace=False)] = rng.choice([-0.5, -0.25, 0.25, 0.5], count)
    errors = rng.normal(size=(240, 5))
    errors[1:, 0] += 4 * moves[:-1]
    return np.column_stack([moves + jitter * rng.normal(size=240), lfilter([1], [1, -0.5], errors, axis=0)])


@each_preset
@pytest.mark.parametrize(("share", "jitter"), [(0.012, 0), (0.04, 0), (0.08, 0), (0.08, 1e-3), (0.2, 0)])
@pytest.mark.parametrize("is_level", [False, True])
def test_a_rate_that_seldom_moves_keeps_its_moves(preset, share, jitter, is_level):
    for seed in range(4):
        y = with_a_policy_rate(seed, share, jitter)
        deviation = y[:, 0].std()
        y[:, 0] = 2 + y[:, 0].cumsum() if is_level else y[:, 0]
        assert 0.55 < np.sqrt(rv.fit(y, preset=preset).sigma[0, 0]) / deviation < 1.4


def test_such_a_rate_does_not_spoil_filled_cells():
    for seed in range(8):
        y = with_a_policy_rate(seed, 0.08)
        y[:, 1:][np.random.default_rng(seed).random((240, 5)) < 0.02] = np.nan
        assert np.abs(rv.fit(y, preset="analysis", missing="estimate").filled).max() <= np.nanmax(np.abs(y))


def test_intervals_for_a_stepping_rate_hold():
    covered = []
    for seed in range(30):
        y = np.roll(with_a_policy_rate(seed, 0.06), 40, axis=0)
        y[:, 0] = 2 + y[:, 0].cumsum()
        ahead = rv.forecast(rv.fit(y[:-12], preset="forecast"), 12)
        covered.append(ahead.lower[-1, 0] <= y[-1, 0] <= ahead.upper[-1, 0])
    assert np.mean(covered) > 0.8


@each_preset
@pytest.mark.parametrize("kind", ["stationary", "levels", "seldom moving"])
@pytest.mark.parametrize("size", [1e3, 1e7])
def test_one_huge_cell_hardly_moves_a_forecast(preset, kind, size):
    y = with_a_policy_rate(0, 0.08)[:, :: 1 if kind == "seldom moving" else -1]
    y = y.cumsum(axis=0) if kind == "levels" else y.copy()
    clean = rv.forecast(rv.fit(y, preset=preset), 2)
    y[100, 0] = size
    ahead = rv.forecast(rv.fit(y, preset=preset), 2)
    assert np.abs((ahead.mean - clean.mean) / clean.standard_error).max() < 0.5
    assert_allclose(ahead.standard_error, clean.standard_error, rtol=0.4)


def test_dummies_leave_the_guard_on_the_lags():
    clean = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(240, 5)), axis=0)
    y = clean.copy()
    y[200:202] += [[-25], [20]]
    fits = rv.fit(clean, preset="analysis"), rv.fit(y, preset="analysis", exog=np.eye(240)[:, 200:202])
    assert np.trace(fits[1].coefs[0]) / 5 == pytest.approx(np.trace(fits[0].coefs[0]) / 5, abs=0.05)


def test_bands_for_price_levels_are_as_wide_as_the_errors():
    def fitted(seed):
        errors = np.random.default_rng(seed).normal(size=(400, 17))
        growth = 0.3 + 0.2 * errors[:, :15]
        growth[:, :8] += lfilter([0.05], [1, -0.97], errors[:, 16])[:, None]
        return rv.fit(np.c_[growth.cumsum(axis=0), lfilter([0.5], [1, -0.9], errors[:, 15])], 12, preset="analysis")

    errors = [rv.irf(fitted(seed), 12, shocks=15, size=1).responses[3:, :8] for seed in range(10)]  # the truth is 0
    bands = rv.irf(fitted(0), 12, shocks=15, size=1, n_resamples=49, confidence_level=0.9, rng=0)
    assert 0.7 < np.mean((bands.upper - bands.lower)[3:, :8]) / 2 / np.quantile(np.abs(errors), 0.9) < 3


@pytest.mark.parametrize(
    "options", [{"preset": "analysis"}, {"shrinkage": 3.0, "model": "ols"}, {"rank": 0, "model": "rrvar"}], ids=str
)
def test_the_past_is_no_instrument_and_news_still_is(options):
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(400, 30))
    y = errors.copy()
    y[1:, 0] += 0.5 * errors[:-1, 1] + 0.1 * errors[:-1, 2:].sum(axis=1)
    fit, past = rv.fit(y, 4, **options), np.pad(y[:-1], [(1, 0), (0, 0)])

    def first_stage(values):
        return rv.irf(fit, 0, shock=rv.Instrument(values, 0)).identification

    for stale in (past[:, 1], past[:, 1] + 0.3 * rng.normal(size=400), past[:, 1:5].sum(axis=1)):
        with pytest.warns(rv.IdentificationWarning, match="weak"):
            first_stage(stale)
    news = errors[:, 0] + rng.normal(size=400)
    assert first_stage(news).r_squared == pytest.approx(np.corrcoef(news[4:], fit.resid[:, 0])[0, 1] ** 2)
    assert first_stage(news + 3 * past[:, 1]).f == pytest.approx(first_stage(news).f, rel=0.1)
