"""What the posterior draws and the priors on levels must equal, by calculations that share no code with them."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import revar_fast as rv
from revar_fast._math.own_lag_prior import choose_prior
from revar_fast._math.posterior import posterior_under
from revar_fast.estimates.regression import Regression
from revar_fast.inference.nesting import with_unit_roots
from revar_fast.model.assembly import estimate
from revar_fast.model.dimensions import Dimensions

DENSE = rv.Process(np.array([[0.5, 0.3, 0], [-0.2, 0.4, 0.3], [0.3, 0, 0.2]]), np.eye(3) + 0.4)
MEANS = np.array([300.0, -800.0, 50.0])


@pytest.mark.parametrize("scheme", ["posterior", "residual"])
@pytest.mark.parametrize("trend", ["c", "ct"])
def test_drawn_forecasts_do_not_depend_on_the_means(scheme, trend):
    """A draw of beta must take the intercept with it, or its error is multiplied by the means."""
    y = rv.simulate(DENSE, 300, rng=0)
    slopes = np.array([2.0, 0.0, -1.0]) * (trend == "ct")
    added = MEANS + slopes * np.arange(len(y) + 3)[:, None]
    fits = [rv.fit(one, 1, preset="analysis", trend=trend) for one in (y, y + added[: len(y)])]
    plain, moved = (rv.forecast(fit, 3, n_resamples=400, rng=0, scheme=scheme) for fit in fits)
    assert_allclose([moved.lower, moved.upper] - added[-3:], [plain.lower, plain.upper], atol=1e-4)
    assert_allclose(moved.standard_error[0], np.sqrt(np.diag(DENSE.sigma)), rtol=0.2)


def test_drawn_intercepts_have_the_spread_of_least_squares():
    y = rv.simulate(DENSE, 3000, rng=0)
    for data in (y, y + MEANS):
        regressors = np.column_stack([np.ones(len(y) - 1), data[:-1]])
        ols = rv.fit(data, 1, model="ols")
        expected = np.sqrt(np.diag(ols.sigma) * np.linalg.inv(regressors.T @ regressors)[0, 0])
        table = ols.to_frame(kind="bootstrap", scheme="posterior", n_resamples=600).xs("const", level="regressor")
        assert_allclose(table["std_err"], expected, rtol=0.15)


def test_a_scenarios_draws_carry_the_error_in_the_impact():
    """Holding the first series 30 deviations up moves the second by 30 times a slope, whose error is White's."""
    y = rv.simulate(DENSE, 400, rng=1) + MEANS
    fit = rv.fit(y, 1, preset="analysis")
    far = rv.forecast(fit, 1).mean[0, 0] + 30 * np.sqrt(fit.sigma[0, 0])
    with pytest.warns(rv.OutlierWarning):
        drawn = rv.forecast(fit, 1, given={0: [far]}, shocks=0, n_resamples=2000, rng=0)
    slope = sm.OLS(fit.resid[:, 1], fit.resid[:, 0]).fit(cov_type="HC0")
    expected = np.sqrt(slope.scale + 30**2 * fit.sigma[0, 0] * slope.bse[0] ** 2)
    assert drawn.standard_error[0, 1] == pytest.approx(expected, rel=0.1)


def test_the_ridges_on_levels_are_those_of_the_manual():
    """docs/levels.md: 1.25 times the levels' covariance matrix, and 0.25 times its diagonal."""
    rng = np.random.default_rng(0)
    y = MEANS + (rng.normal(size=(300, 3)) + rng.normal(size=(300, 1))).cumsum(axis=0)
    fit = rv.fit(y, 2, preset="analysis", persistent=True)
    spec = Regression(fit).spec
    assert_allclose([spec.joint_level_shrinkage, spec.shared_level_shrinkage], np.array([1.25, 0.25]) * fit.shrinkage)

    # Given its own lags, the member of full rank is the ridge regression of what they leave, in changes and levels.
    member = estimate(fit.sample, fit.options, Dimensions(2, fit.members[1:], own=fit.own))
    left = y[2:] - y[1:-1] * member.own_coefs[0] - y[:-2] * member.own_coefs[1]
    x = np.hstack([y[1:-1] - y[:-2], y[1:-1]])
    covariance = np.cov(np.hstack([x, left]).T, bias=True)
    levels = covariance[3:6, 3:6]
    ridge = np.zeros((6, 6))
    ridge[:3, :3], ridge[3:, 3:] = np.diag(member.scale**2), 1.25 * levels + 0.25 * np.diag(np.diag(levels))
    on_changes, on_levels = np.hsplit(covariance[6:, :6] @ np.linalg.inv(covariance[:6, :6] + fit.shrinkage * ridge), 2)
    assert_allclose(member.shared_beta, np.hstack([on_changes + on_levels, -on_changes]), atol=1e-5)


def test_draws_undo_the_shrinkage_on_average():
    """A few large effects among many of none are shrunk too far, so the draws must lean back towards least squares."""
    beta = 0.3 * np.eye(20)
    beta[[0, 1], [5, 6]] = 0.5
    y = rv.simulate(rv.Process(beta, np.eye(20)), 200, rng=0)
    fit, ols = rv.fit(y, 1, preset="analysis"), rv.fit(y, 1, model="ols")
    regression = Regression(fit)
    mean = posterior_under(choose_prior(regression.spec, regression.moments, fit.nobs), fit.nobs, True).mean
    drawn = rv.bootstrap(fit, 3000, rng=0).mean
    large = ([0, 1], [5, 6])
    kept = mean[large] / ols.beta[large]  # shrinking the mean again would take the share 1 - kept of it
    assert np.all(kept < 0.7)
    assert_allclose(drawn[large] - mean[large], mean[large] * (1 - kept), rtol=0.3)


@pytest.mark.parametrize("length", [1, 10])
def test_a_drawn_variance_has_the_spread_of_sums_over_its_runs(length):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(1001, 1)) * np.resize(np.repeat([1.0, 3.0], 50), (1001, 1))
    fit = rv.fit(y, 1, model="ols")
    drawn = rv.bootstrap(
        fit, 1500, statistic=lambda one: one.sigma[0, 0], scheme="posterior", block_length=length, rng=0
    )
    excess = fit.resid[:, 0] ** 2 - fit.sigma[0, 0]
    sums = np.convolve(excess, np.ones(length), "valid")
    assert drawn.standard_error == pytest.approx(np.sqrt(np.mean(sums**2) / length / fit.nobs), rel=0.1)


def test_draws_in_levels_know_the_sum_of_the_lags_far_better_than_each():
    """A unit root is estimated at the rate T, and a coefficient on a change at the rate sqrt(T)."""
    y = MEANS + rv.simulate(DENSE, 600, rng=0).cumsum(axis=0)
    draws = rv.bootstrap(rv.fit(y, 2, preset="analysis"), 400, keep_draws=True, rng=0).draws
    first, second = draws[:, :, :3], draws[:, :, 3:]
    assert_allclose(first.std(axis=0).diagonal(), 1 / np.sqrt(600), rtol=0.3)
    assert np.all((first + second).std(axis=0) < 0.2 * first.std(axis=0))


def test_the_null_of_a_test_in_levels_has_exact_unit_roots():
    y = MEANS + rv.simulate(DENSE, 200, rng=0).cumsum(axis=0)
    fit = rv.fit(y, 3, preset="analysis")
    null = with_unit_roots(fit).reshape(3, 3, 3)
    assert_allclose(null.sum(axis=1), np.eye(3), atol=1e-12)
    assert_allclose(null[:, 2], fit.coefs[2], atol=0.02)


def test_draws_with_an_exogenous_block_move_the_others_with_it():
    """Given the block's errors, the other equations are a regression of their own, whose slopes are those of Sigma."""
    sigma = np.eye(3) * 0.2 + 0.8
    y = rv.simulate(rv.Process(np.tril(DENSE.beta), sigma), 4000, rng=0)
    zeros = np.zeros((3, 3), dtype=bool)
    zeros[0, 1:] = True
    fit = rv.fit(y, 1, preset="analysis", zeros=zeros)
    draws = rv.bootstrap(fit, 500, keep_draws=True, rng=0).draws
    free = rv.fit(y, 1, model="ols", zeros=zeros)
    assert_allclose(draws[:, 1:, 1:].std(axis=0), rv.standard_errors(free, "normal")[1:, 1:], rtol=0.2)


def test_drawn_shares_lose_the_noise_of_sigma():
    """Unrelated errors seem to explain q / T of each other. A draw of Sigma has that twice, until it is reflected."""
    fit = rv.fit(np.random.default_rng(0).normal(size=(200, 30)), 1, preset="analysis")
    own = rv.fevd(fit, 1, n_resamples=99, rng=0).bootstrap.mean[-10:, 0, -10:].diagonal()
    assert_allclose(own.mean(), 1, atol=0.04)
