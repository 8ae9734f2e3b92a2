import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv
from revar_fast._math import forecaster, guard
from revar_fast._math.selection import long_lags


def with_a_late_lag(lag, strength, rows=3000, q=20):
    """A VAR(1), and one factor that comes back after `lag` periods."""
    y, direction = np.random.default_rng(lag).normal(size=(rows, q)), np.full(q, q**-0.5)
    for t in range(lag, rows):
        y[t] += 0.4 * y[t - 1, 0] * np.eye(q)[1] + strength * direction * (direction @ y[t - lag])
    return y


@pytest.mark.parametrize(("rows", "lags"), [(50, 3), (1000, 31), (9001, 32)])
def test_lagged_products_are_the_plain_sums(rows, lags):
    errors = np.random.default_rng(0).normal(size=(rows, 4)).astype(np.float32)
    plain = [errors[: rows - lag].T.astype(float) @ errors[lag:] for lag in range(lags + 1)]
    assert_allclose(long_lags._lagged_products(errors, lags), plain, atol=1e-6 * rows)


@pytest.mark.slow
@pytest.mark.parametrize(("lag", "strength"), [(2, 0), (6, 0.8), (12, 0.9), (24, 0.95), (24, 0.3)])
@pytest.mark.parametrize("options", [{}, {"exclude": slice(40, 60), "trend": "ct"}, {"selection": "paper"}])
def test_long_lags_are_skipped_only_where_they_would_not_be_chosen(lag, strength, options, monkeypatch):
    y = with_a_late_lag(lag, strength)
    fit = rv.fit(y, model="rrvar", **options)
    monkeypatch.setattr(long_lags, "CHEAP_REGRESSORS", 10**6)
    whole = rv.fit(y, model="rrvar", **options)
    assert (fit.lags, fit.rank, fit.llf) == (whole.lags, whole.rank, whole.llf)
    shorter, longer = fit.selection.lags.bic, whole.selection.lags.bic
    assert len(shorter) < len(longer)
    assert_allclose(shorter, longer[: len(shorter)], atol=1e-9)
    if strength > 0.5 and not options:
        assert fit.lags == lag


@pytest.mark.parametrize("options", [{}, {"preset": "forecast"}])
def test_memory_is_a_small_multiple_of_the_data(options):
    y = np.random.default_rng(0).normal(size=(24_000, 30))
    rv.fit(y[:100], **options)
    tracemalloc.start()
    rv.fit(y, n_jobs=1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * y.nbytes


def test_the_forecast_preset_does_not_depend_on_its_blocks(monkeypatch):
    y = rv.load_macrodata()
    whole = rv.fit(y, preset="forecast")
    expected = whole.beta, whole.sigma, whole.resid
    monkeypatch.setattr(forecaster, "BLOCK_ENTRIES", 4000)
    monkeypatch.setattr(guard, "BLOCK_ENTRIES", 4000)
    fit = rv.fit(y, preset="forecast")
    for found, wanted in zip((fit.beta, fit.sigma, fit.resid), expected, strict=True):
        assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


def test_noise_among_many_series_seldom_passes_for_a_long_lag():
    """Its sum of squared autocorrelations alone would, in one sample of fifteen."""
    samples = (np.random.default_rng(seed).standard_normal((2400, 45), dtype=np.float32) for seed in range(60))
    assert not any(long_lags._last_telling_lag(errors, 2400, range(5, 27)) for errors in samples)
