"""Both presets on persistent series, and the analysis preset with an exogenous block."""

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.tsa.vector_ar.var_model import ma_rep

import revar_fast as rv
from revar_fast._math.estimator import estimate
from revar_fast._math.gaps import Incomplete, prior_of
from revar_fast.estimates.regression import Regression

each_preset = pytest.mark.parametrize("preset", ["analysis", "forecast"])
FEW = {"n_resamples": 19, "rng": 0}


def panel(seed, rows=240):
    """Four trending levels, a rate that returns slowly, and three stationary series."""
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(rows, 8)) + 0.6 * rng.normal(size=(rows, 1))
    y = lfilter([1], [1, -0.4], errors, axis=0)
    y[:, :4] = 500 + (y[:, :4] + 0.5).cumsum(axis=0)
    y[:, 4] = 5 + lfilter([1], [1, -0.95], errors[:, 4])
    return pd.DataFrame(y, pd.period_range("1960Q1", periods=rows, freq="Q"), list("abcdrxyz"))


Y = panel(0)
INSIDE = np.isin(list(Y), ["b", "r", "x"])
BLOCK = INSIDE[:, None] & ~INSIDE


@each_preset
def test_they_are_found_and_named(preset):
    fit = rv.fit(Y, preset=preset)
    assert fit.persistent == tuple("abcdr")
    assert "all 8 series but 'x', 'y', 'z'" in " ".join(fit.summary().split())
    assert rv.fit(Y, preset=preset, persistent=["x", 0]).persistent == ("a", "x")
    assert len(rv.fit(Y, preset=preset, persistent=True).persistent) == 8


@each_preset
def test_a_panel_without_any_keeps_its_estimates(preset):
    found, told = (rv.fit(Y[["x", "y", "z"]], preset=preset, persistent=which) for which in (None, False))
    assert found.persistent == ()
    assert_array_equal(found.beta, told.beta)


def test_refusals():
    with pytest.raises(ValueError, match="applies to a preset"):
        rv.fit(Y, persistent=True)
    with pytest.raises(ValueError, match=r"persistent.*'GDP'"):
        rv.fit(Y, preset="analysis", persistent=["GDP"])
    with pytest.raises(ValueError, match="needs 2 lags"):
        rv.fit(Y, 1, preset="forecast", persistent=["a"])
    with pytest.raises(ValueError, match="one block exogenous"):
        rv.fit(Y, preset="analysis", zeros=np.tril(~np.eye(8, dtype=bool)))
    with pytest.raises(ValueError, match="granger_test"):
        rv.fit(Y, preset="analysis", zeros=BLOCK).zeros_test()


def test_the_full_rank_member_is_the_mode_of_the_stated_posterior():
    """In the error-correction form, written out: one GLS regression on the Kronecker product."""
    y, q = Y[["a", "r", "x"]].to_numpy(), 3
    fit = rv.fit(y, 2, preset="analysis")
    spec = Regression(fit).specs[1]._replace(error_shrinkage=0)
    record = estimate([spec], Regression(fit).moments, fit.nobs)
    z, is_level = y / record["scale"], np.array([1, 1, 0])
    target = z[2:] - is_level * z[1:-1]
    x = np.hstack([z[1:-1] - is_level * z[:-2], np.where(is_level, z[1:-1], z[:-2])])
    joint = np.cov(np.hstack([x, target]).T, ddof=0)
    gram, cross, levels = joint[:6, :6], joint[6:, :6], np.r_[0, 0, 0, is_level]
    lag = np.repeat([1, 2], q)
    shared = np.diag(np.where(levels, 0.25 * np.diag(gram), lag**2)) + 1.25 * gram * np.outer(levels, levels)
    own = np.where(levels, spec.own_level_shrinkage * np.diag(gram), spec.own_shrinkage * lag**spec.own_decay)
    precision = np.linalg.inv(record["sigma"] / np.outer(record["scale"], record["scale"]))
    columns = np.hstack([np.eye(18), np.eye(18)[:, [q * j + j % q for j in range(6)]]])
    information = columns.T @ np.kron(gram, precision) @ columns
    information[:18, :18] += np.kron(spec.shrinkage * shared, precision)
    information[18:, 18:] += np.diag(own)
    mode = (columns @ np.linalg.solve(information, columns.T @ oracle.vec(precision @ cross))).reshape(6, q).T
    expected = (target - x @ mode.T) * record["scale"]
    resid = y[2:] - np.hstack([y[1:-1], y[:-2]]) @ record["beta"].T - record["intercept"]
    assert_allclose(resid, expected - expected.mean(axis=0), atol=5e-3)


@each_preset
def test_units_origin_and_order_do_not_matter(preset):
    units, order = np.geomspace(1e-3, 1e5, 8), list("zrabxcyd")
    fit, other = rv.fit(Y, preset=preset), rv.fit(((Y + 1e4) * units)[order], preset=preset)
    ahead, moved = rv.forecast(fit, 8), rv.forecast(other, 8)
    back = [order.index(name) for name in Y]
    assert_allclose(moved.upper[:, back] / units - 1e4, ahead.upper, atol=0.01)


@each_preset
@pytest.mark.filterwarnings("ignore:preset=.forecast. shrinks")
def test_a_level_stays_and_a_rate_returns(preset):
    paths = np.mean([ma_rep(rv.fit(panel(seed), preset=preset).coefs, 25) for seed in range(6)], 0)
    assert np.diag(paths[24])[:4].mean() == pytest.approx(1 / 0.6, abs=0.45)
    assert paths[24, 4, 4] == pytest.approx(0.95**24, abs=0.25)


@each_preset
def test_forecasts_are_nearly_the_best_and_their_intervals_hold(preset):
    errors, ideal, covered = [], [], []
    for seed in range(25):
        y = panel(seed, 248).to_numpy()
        ahead, excess = rv.forecast(rv.fit(y[:-8], preset=preset), 8), y[-9, :4] - y[-10, :4] - 0.5
        errors.append((y[-1] - ahead.mean[-1])[:4])
        ideal.append(y[-1, :4] - y[-9, :4] - 8 * 0.5 - excess * np.sum(0.4 ** np.arange(1, 9)))
        covered.append((ahead.lower < y[-8:]) & (y[-8:] < ahead.upper))
    assert np.linalg.norm(errors) < 1.15 * np.linalg.norm(ideal)
    assert 0.9 < np.mean(covered) < 0.985


def test_the_forecast_presets_beta_is_its_path_where_nothing_is_clipped():
    fit = rv.fit(Y, preset="forecast")
    linear = fit.intercept + oracle.design(Y.to_numpy(), fit.lags)[1] @ fit.beta.T
    assert np.mean(np.abs(linear - fit.fittedvalues).max(axis=1) < 1e-8) > 0.9


def test_the_forecast_preset_finds_the_seasons_of_a_level():
    seasons = np.tile([6, -2, -7, 3], 60)
    fit = rv.fit(Y.assign(a=Y["a"] + seasons), preset="forecast")
    assert_allclose(fit.guard.seasonal[:, 0], seasons[:4], atol=0.4)
    assert_allclose(
        rv.forecast(fit, 4).mean[:, 0] - seasons[:4], rv.forecast(rv.fit(Y, preset="forecast"), 4).mean[:, 0], atol=0.6
    )


def test_bands_cover_the_responses_of_levels():
    coefs = [np.diag([1.4] * 4 + [0.95] + [0.4] * 3), np.diag([-0.4] * 4 + [0] * 4)]
    truth, covered = ma_rep(np.array(coefs), 12) @ np.linalg.cholesky(np.eye(8) + 0.36), []
    for seed in range(12):
        bands = rv.irf(rv.fit(panel(seed), preset="analysis"), 12, n_resamples=79, rng=seed)
        covered.append(np.diagonal((bands.lower < truth) & (truth < bands.upper), axis1=1, axis2=2))
    assert np.mean(covered) > 0.87


def test_the_summary_is_of_the_changes_and_only_an_explosion_warns():
    table = rv.fit(Y, preset="analysis").summary()
    std, _, r_squared = map(float, next(line for line in table.splitlines() if line.startswith("a ")).split()[1:4])
    assert (std, r_squared) == pytest.approx((Y["a"].diff().std(), 0.16), abs=0.08)
    exploding = Y.assign(a=lfilter([1], [1, -1.08], np.random.default_rng(1).normal(size=240)))[:160]
    with pytest.warns(rv.UnstableWarning):
        rv.fit(exploding, preset="analysis")
    with pytest.warns(rv.UnstableWarning, match="preset='analysis'"):
        rv.fit(exploding, 1, model="ols")


@each_preset
def test_a_level_may_start_late(preset):
    y = Y.copy()
    y.iloc[:100, 0] = y.iloc[-2:, 1] = y.iloc[150:153, 2] = np.nan
    fit, whole = rv.fit(y, preset=preset, missing="estimate"), rv.fit(Y, preset=preset)
    assert (fit.converged, fit.persistent) == (True, whole.persistent)
    assert_allclose(np.diag(fit.sigma), np.diag(whole.sigma), rtol=0.25)
    gaps = y.isna().to_numpy()
    assert np.abs((fit.filled - Y.to_numpy())[gaps] / fit.filled_std[gaps]).max() < 3.5
    ahead, known = rv.forecast(fit, 4), rv.forecast(whole, 4)
    assert np.abs((ahead.mean - known.mean) / ahead.standard_error).max() < 1.5


def test_missing_first_rows_of_a_level_walk_back_from_the_last():
    y, beta = Y[["a"]].to_numpy()[:30].copy(), np.array([[1.2, 0.1, -0.3]])
    y[:5] = np.nan
    prior = prior_of(y, True)
    found = Incomplete(y, np.empty((30, 0)), prior).given(beta, np.eye(1), np.array([0.4]))
    # Each row of `system` is one independent error.
    system = np.eye(30) - sum(coef * np.eye(30, k=-lag) for lag, coef in enumerate(beta[0], 1))
    system[:3] = [*(np.eye(30, k=1) - np.eye(30))[:2], np.eye(30)[2]]
    means, variances = np.r_[prior[[3, 3, 0], 0], [0.4] * 27], np.r_[prior[[4, 4, 1], 0], [1] * 27]
    precision = system[:, :5].T / variances @ system[:, :5]
    expected = np.linalg.solve(precision, system[:, :5].T / variances @ (means - system[:, 5:] @ y[5:, 0]))
    assert_allclose(found.mean[:5, 0], expected)
    assert_allclose(found.std[:5, 0], np.sqrt(np.diag(np.linalg.inv(precision))))
    errors = system @ np.r_[expected, y[5:, 0]] - means
    deviance = np.sum(errors**2 / variances + np.log(variances)) + oracle.log_det(precision) + 25 * np.log(2 * np.pi)
    assert found.llf == pytest.approx(-deviance / 2)


@pytest.mark.parametrize(
    "options",
    [{"preset": "forecast"}, {"preset": "analysis", "zeros": BLOCK, "persistent": ["a", "r", "b", "c", "d"]}],
    ids=["forecast", "block"],
)
def test_a_saved_fit_is_whole(options, tmp_path):
    y = Y.copy()
    y.iloc[:30, 0] = np.nan
    fit = rv.fit(y, missing="estimate", **options)
    rv.save(fit, tmp_path / "fit")
    loaded = rv.load(tmp_path / "fit")
    assert (loaded.persistent, loaded.options, loaded.own) == (fit.persistent, fit.options, fit.own)
    assert_array_equal(loaded.filled, fit.filled)
    assert_array_equal(rv.forecast(loaded, 3).upper, rv.forecast(fit, 3).upper)


def test_a_backtest_has_a_random_walk_with_drift():
    result, y = rv.backtest(Y, 2, 3, preset="forecast"), Y.to_numpy()
    assert result.models == ("preset", "mean", "ar1", "random_walk")
    changes = np.diff(y[:-2], axis=0)
    assert_allclose(result["random_walk"].errors[-1, 1], y[-1] - y[-3] - 2 * changes.mean(axis=0))
    assert_allclose(result.deviations_by_model["random_walk"][-1, 1], np.sqrt(2 * changes.var(axis=0, ddof=1)))
    assert "random_walk" not in rv.backtest(Y[["x", "y"]], 1, 3, lags=1, model="ols").models


@pytest.mark.slow
def test_a_granger_test_of_a_block_holds_its_size():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        y = lfilter([1], [1, -0.4], rng.normal(0.3, 1, (240, 20)) + 0.7 * rng.normal(size=(240, 1)), axis=0).cumsum(0)
        fit = rv.fit(y, 3, preset="analysis")
        pvalues.append(rv.granger_test(fit, causing=range(10), n_resamples=19, rng=rng).pvalue)
    assert 0.02 < np.mean(np.array(pvalues) <= 0.05) < 0.09


def test_an_exogenous_block_is_its_own_var_and_leaves_the_rest_given_it():
    free, fit = rv.fit(Y, 3, preset="analysis"), rv.fit(Y, 3, preset="analysis", zeros=BLOCK)
    assert not fit.beta[np.tile(BLOCK, 3)].any()
    spec, moments = Regression(fit).specs[1], Regression(fit).moments
    joined, whole = (estimate([one], moments, fit.nobs) for one in (spec, Regression(free).specs[1]))
    alone = Regression(rv.fit(Y.loc[:, INSIDE], 3, preset="analysis"))
    small = spec._replace(n_series=3, rank=3, envelope_dim=3, zeros=b"", in_levels=b"110")
    block = estimate([small], alone.moments, fit.nobs)
    assert_allclose(joined["beta"][np.ix_(INSIDE, np.tile(INSIDE, 3))], block["beta"], atol=1e-9)
    assert_allclose(joined["sigma"][np.ix_(INSIDE, INSIDE)], block["sigma"])

    def given_the_block(record):
        rows = np.linalg.inv(record["sigma"])[~INSIDE]
        return np.hstack([rows, rows @ record["beta"], rows @ record["intercept"][:, None]])

    assert_allclose(given_the_block(joined), given_the_block(whole), atol=1e-7)


@pytest.mark.parametrize("scheme", ["posterior", "residual"])
def test_bands_obey_an_exogenous_block(scheme):
    fit, order = rv.fit(Y, preset="analysis", zeros=BLOCK), np.argsort(~INSIDE, kind="stable").tolist()
    bands = rv.irf(fit, 6, scheme=scheme, **FEW)
    assert_allclose(bands.responses, rv.irf(fit, 6, order=order).responses)
    assert_allclose([bands.lower[:, BLOCK], bands.upper[:, BLOCK]], 0, atol=1e-10)
    assert (bands.lower < bands.upper)[1:, ~BLOCK].all()
    assert "'b', 'r', 'x'" in fit.summary()
    with pytest.warns(rv.IdentificationWarning, match="exogenous"):
        rv.irf(fit, 1, order=range(fit.n_series))
