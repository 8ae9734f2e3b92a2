"""Sizes, coverage and selection at 40 series and 240 rows. The ranges allow for so few samples."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import revar_fast as rv
from revar_fast.inference.denoising import denoised
from revar_fast.resampling.planning import make_plan

Q, ROWS = 40, 240
HALF, REST = list(range(20)), list(range(20, 40))


def independent(root):
    return rv.Process(root * np.eye(Q), np.eye(Q))


def factors(cycles=False):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(Q, 3)) * (np.arange(Q) < 20)[:, None])[0]
    inside = basis @ basis.T
    return rv.Process(np.hstack([inside, -0.85 * inside]) if cycles else 0.85 * inside, 3 * np.eye(Q) - 2 * inside)


def samples(process, count, rows=ROWS):
    return [rv.simulate(process, rows, burn_in=50, rng=7, replicate=i) for i in range(count)]


def covers(result, truth):
    return (result.lower <= truth) & (truth <= result.upper)


def test_selection():
    assert [rv.fit(y).rank for y in samples(independent(0), 10)] == [0] * 10
    assert rv.fit(samples(independent(0), 1)[0], 1, model="rrvar", selection="paper").rank > 0
    fits = [rv.fit(y) for y in samples(factors(cycles=True), 2, 2 * ROWS)]
    assert [(fit.lags, fit.rank) for fit in fits] == [(2, 3)] * 2


def test_everything_works_at_rank_zero():
    y = samples(independent(0), 1)[0]
    y[1:, 1] += 0.4 * y[:-1, 0]
    fit = rv.fit(y)
    assert fit.rank == 0
    assert "Rank 0 means" in fit.summary()
    assert rv.granger_test(fit, causing=0, caused=1).pvalue < 1e-4
    assert "too weak to tell from noise" in rv.bootstrap(fit, 10, rng=0).describe()
    assert not rv.irf(fit, 2).responses[1:].any()
    assert (rv.forecast(fit, 2).standard_error > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("test", [
    lambda fit, **options: rv.granger_test(fit, causing=REST, caused=HALF, **options),
    rv.whiteness_test,
], ids=["granger", "whiteness"])  # fmt: skip
@pytest.mark.filterwarnings("ignore:.*this asymptotic test rejects too often")
def test_p_values_are_centred_under_the_null(test):
    fits = [rv.fit(y, 1, model="ols") for y in samples(independent(0.5), 16)]
    assert np.mean([test(fit, n_resamples=19, rng=i).pvalue for i, fit in enumerate(fits)]) == pytest.approx(
        0.5, abs=0.17
    )
    assert np.mean([test(fit, asymptotic=True).pvalue for fit in fits]) < 0.3


def test_tests_are_not_blind():
    y = samples(factors(cycles=True), 1)[0]
    assert rv.whiteness_test(rv.fit(y, 1, model="ols"), n_resamples=39).pvalue == 1 / 40
    assert rv.granger_test(rv.fit(y, 2, rank=3, envelope_dim=3), causing=HALF[:5], caused=HALF[5:]).pvalue < 0.01
    assert rv.normality_test(rv.fit(rv.simulate(factors(), ROWS, errors="t", rng=0), 1, model="ols")).pvalue < 0.01
    volatile = samples(independent(0), 1)[0] * np.exp(0.4 * np.sin(np.arange(ROWS + 1) / 10))[:, None]
    assert rv.arch_test(rv.fit(volatile, 1, model="ols")).pvalue < 0.01


@pytest.mark.slow
def test_bands_cover():
    impact, own, shares, slopes = [], [], [], []
    for i, y in enumerate(samples(independent(0.7), 5)):
        fit = rv.fit(y, 1, model="ols")
        inside = covers(rv.irf(fit, 3, n_resamples=99, rng=i), 0.7 ** np.arange(4)[:, None, None] * np.eye(Q))
        impact.append(np.diag(inside[0])[20:])
        own.append(np.diagonal(inside[1:], axis1=1, axis2=2))
        shares.append(np.diag(covers(rv.fevd(fit, 3, n_resamples=99, rng=i), np.eye(Q)[:, None])[:, -1]))
        slopes.append(np.diag(covers(rv.bootstrap(fit, 99, rng=i), 0.7 * np.eye(Q))))
    assert min(np.mean(impact), np.mean(own), np.mean(shares)) > 0.88
    assert np.mean(slopes) > 0.8


def test_the_band_for_connectedness_reaches_that_of_independent_series():
    result = rv.connectedness(rv.fit(samples(independent(0.5), 1)[0], 1, model="ols"), 4, n_resamples=39, rng=0)
    assert result.total < 8
    assert result.lower.total < 2


def test_a_block_test_is_centred_on_persistent_series():
    fits = [rv.fit(y, 1, model="ols") for y in samples(independent(0.9), 8)]
    pvalues = [rv.granger_test(fit, causing=REST, caused=HALF, n_resamples=19).pvalue for fit in fits]
    assert np.mean(pvalues) > 0.35


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@pytest.mark.parametrize("lags", [1, 2])
def test_tests_are_centred_on_random_walks(lags):
    walks = (np.random.default_rng(0).normal(size=(12, 240, Q)) + 0.3).cumsum(axis=1)
    fits = [rv.fit(y, lags, model="ols") for y in walks]
    for test in (partial(rv.granger_test, causing=REST, caused=HALF), rv.whiteness_test):
        assert 0.3 < np.mean([test(fit, n_resamples=19).pvalue for fit in fits]) < 0.75


def test_intervals_after_selection_cover():
    process = rv.random_process(Q, 1, 10, 20, rng=0)
    fit = rv.fit(samples(process, 1)[0], 1)
    assert covers(rv.bootstrap(fit, 39, rng=0), process.beta).mean() > 0.9
    for kind, (least, most) in {"auto": (0.9, 1), "normal": (0, 0.8)}.items():
        table = fit.to_frame(kind=kind).drop("const", level=1)
        assert (
            least < pd.Series(process.beta.ravel(), table.index).between(table["lower"], table["upper"]).mean() < most
        )
    assert "Here they are too small" in " ".join(fit.summary(kind="normal").split())


def test_forecast_intervals_cover():
    ys = samples(rv.random_process(Q, 1, 10, 20, rng=0), 30, ROWS + 4)
    covered = np.mean([covers(rv.forecast(rv.fit(y[:-4], 2, model="ols"), 4), y[-4:]) for y in ys], axis=(0, 2))
    assert covered == pytest.approx(0.95, abs=0.03)


def test_forecast_variances_allow_for_directions_fitted_to_noise():
    process, stated, true = rv.random_process(Q, 1, 10, 20, rng=0), [], []
    for y in samples(process, 100):
        result = rv.forecast(fit := rv.fit(y, 1, rank=10, envelope_dim=20), 1)
        stated.append(result.standard_error[0] ** 2)
        true.append(np.diag(process.sigma) + (fit.intercept + (fit.beta - process.beta) @ y[-1]) ** 2)
    assert np.mean(stated) / np.mean(true) == pytest.approx(1, abs=0.025)


@pytest.mark.parametrize("roots", [np.full(Q, 0.5), np.linspace(-0.6, 0.6, Q)], ids=["own lags", "many weak links"])
def test_the_whiteness_test_resamples_dynamics_as_strong_as_the_true_ones(roots):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(Q, Q)))[0]
    fits = [rv.fit(y, 1, model="ols") for y in samples(rv.Process(rotation * roots @ rotation.T, np.eye(Q)), 3)]
    strength = np.mean([np.sum(denoised(make_plan(fit)).process.beta ** 2) for fit in fits])
    assert strength == pytest.approx(np.sum(roots**2), rel=0.2)
    assert np.sum(fits[0].beta ** 2) != pytest.approx(np.sum(roots**2), rel=0.2)
