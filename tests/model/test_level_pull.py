"""The analysis preset learns which series follow the levels of others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_t

import revar_fast as rv
from revar_fast._math import level_pull
from revar_fast._math.own_lag_prior import choose_prior, own_ridges, shared_ridge
from revar_fast.estimates.regression import Regression

PULL, ROWS = 0.15, 700


def followed(walks=12, followers=4, seed=0, rows=ROWS):
    """Random walks, and then series that each return to some mixture of those."""
    rng = np.random.default_rng(seed)
    beta = np.eye(walks + followers)
    beta[walks:] = np.c_[PULL * rng.normal(size=(followers, walks)) / np.sqrt(walks), (1 - PULL) * np.eye(followers)]
    y = rng.normal(size=(rows, len(beta)))
    for t in range(1, rows):
        y[t] += beta @ y[t - 1]
    return y


def left_after(fit, steps=24):
    return rv.irf(fit, steps, size=1).responses[steps].diagonal()


def test_bands_cover_a_shock_that_dies_out():
    covered = []
    for seed in range(2):
        fit = rv.fit(followed(30, 10, seed))
        result = rv.irf(fit, 24, shocks=list(range(30, 40)), size=1, n_resamples=59, confidence_level=0.9, rng=0)
        lower, upper = (end[24, 30:].diagonal() for end in (result.lower, result.upper))
        covered.append((lower <= (1 - PULL) ** 24) & (upper >= (1 - PULL) ** 24))
    assert np.mean(covered) >= 0.65


def test_bands_of_random_walks_reach_a_lasting_shock():
    result = rv.irf(rv.fit(followed(30, 0)), 48, size=1, n_resamples=199, confidence_level=0.9, rng=0)
    assert (result.upper[48].diagonal() > 1).mean() > 0.72


def with_holes(y):
    y = y.copy()
    y[:40, 0] = y[-1, -2:] = y[300, 3] = np.nan
    return y


BLOCK = np.arange(16) < 6
WITH = {
    "nothing": lambda y: (y, {}),
    "weights": lambda y: (y, {"weights": np.linspace(1, 2, ROWS)}),
    "exclude": lambda y: (y, {"exclude": slice(100, 110)}),
    "gaps": lambda y: (with_holes(y), {"missing": "estimate"}),
    "a trend": lambda y: (y + 0.2 * np.arange(ROWS)[:, None], {"trend": "ct"}),
    "exog": lambda y: (y, {"exog": np.random.default_rng(1).normal(size=ROWS)}),
    "a block": lambda y: (y, {"zeros": BLOCK[:, None] & ~BLOCK}),
    "one lag": lambda y: (y, {"lags": 1}),
}


@pytest.mark.parametrize("name", WITH)
def test_followers_are_found_and_named(name, tmp_path):
    y, options = WITH[name](followed())
    fit = rv.fit(y, preset="analysis", persistent=True, **options)
    is_true = np.isin(fit.followers, ["y13", "y14", "y15", "y16"])
    assert is_true.sum() >= 2
    assert (~is_true).sum() <= (name == "a trend")  # which makes any level seem to return
    assert f"follow the levels of other series: {fit.followers[0]!r}" in " ".join(fit.summary(kind="normal").split())
    assert left_after(fit)[12:].mean() < 0.15 < 0.5 < left_after(fit)[:12].mean()
    assert fit.zeros is None or not fit.beta[fit.zeros].any()
    assert np.abs(np.nanmean(fit.resid, axis=0)).max() < 0.05

    rv.save(fit, tmp_path / "fit")
    bands = [
        rv.irf(one, 24, size=1, n_resamples=19, rng=0, scheme="residual") for one in (fit, rv.load(tmp_path / "fit"))
    ]
    assert_allclose(bands[0].upper, bands[1].upper, atol=1e-6)
    assert np.abs(bands[0].bootstrap.mean[24].diagonal()[12:].mean()) < 0.3


def test_random_walks_follow_nothing():
    assert not any(rv.fit(followed(20, 0, seed)).followers for seed in range(4))


def test_the_pull_does_not_depend_on_the_units_or_the_means():
    y, units = followed(), np.geomspace(1e-3, 1e3, 16)
    assert_allclose(left_after(rv.fit((y + 500) * units)), left_after(rv.fit(y)), atol=1e-4)


def test_plain_replicates_are_fitted_as_the_data_were():
    fit = rv.fit(followed())
    own = rv.bootstrap(fit, 9, bias_correction=False, rng=0).mean.reshape(16, -1, 16).sum(axis=1).diagonal()
    assert_allclose(own[12:], fit.coefs.sum(axis=0).diagonal()[12:], atol=0.03)


@pytest.fixture(scope="module")
def small():
    """A prior, and the pull under it."""
    fit = rv.fit(followed(3, 1, rows=150), 2, preset="analysis", persistent=["y1", "y2", "y4"])
    prior = choose_prior(Regression(fit).spec, Regression(fit).moments, fit.nobs)
    return prior, level_pull.learn_pull(prior, fit.nobs, np.ones(4)), fit.nobs


def dense_posterior(prior, law, nobs, i, tau):
    """Of equation i's coefficients, as one regression whose prior is the sum of three. And its marginal likelihood."""
    lagged, n = prior.joint[:8, :8], 8
    covariance = np.linalg.inv(nobs * shared_ridge(prior.spec, lagged, np.ones(4)))
    covariance += np.diag((np.arange(n) % 4 == i) / (nobs * own_ridges(prior.spec, np.diag(lagged))))
    covariance[law.levels, law.levels] += (tau * law.weights[i]) ** 2
    columns = [*range(n), n + i]
    rows = np.linalg.qr(np.random.default_rng(0).normal(size=(nobs, n + 1)))[0]
    rows = rows @ np.linalg.cholesky(nobs * prior.joint[np.ix_(columns, columns)]).T
    x, y = rows[:, :n], rows[:, n]
    evidence = multivariate_t(shape=1e-3 * (np.eye(nobs) + x @ covariance @ x.T), df=1e-6).logpdf(y)
    return np.linalg.solve(x.T @ x + np.linalg.inv(covariance), x.T @ y), evidence


def test_the_chances_and_the_mean_are_those_of_dense_regressions(small):
    law = small[1]
    found = [[dense_posterior(*small, i, tau) for tau in level_pull.DEVIATIONS] for i in range(4)]
    evidence = np.array([[one[1] for one in row] for row in found])
    assert_allclose(law.chances, level_pull._chances(level_pull.TEMPER * evidence), atol=1e-5)

    # What the mean pull adds to the coefficients of a model without it, and what the others take back.
    for i, row in enumerate(found):
        added = law.chances[i] @ np.array([one[0] for one in row]) - row[0][0]
        own = law.own_slopes[i] @ law.mean[i]
        assert_allclose(law.mean[i] @ law.kept[law.levels] - own @ law.kept[i::4], added, atol=1e-9)


def test_the_draws_have_the_spread_of_one_deviation(small):
    law = small[1]
    certain = np.tile(np.eye(len(level_pull.DEVIATIONS))[-1], (4, 1))
    law = law._replace(chances=certain, drawn_chances=certain)
    generator = np.random.default_rng(0)
    draws = law.for_draws().changes(generator, 4000).swapaxes(0, 1)
    for i in range(4):
        root = law.weights[i, :, None] * law.directions[i] * law.deviations[i, -1]
        effect = law.kept[law.levels] - law.own_slopes[i].T @ law.kept[i::4]
        assert_allclose(draws[:, i].std(axis=0), np.linalg.norm(root.T @ effect, axis=0), rtol=0.06)
    assert np.abs(draws.mean(axis=0) / draws.std(axis=0)).max() < 0.07


def test_fat_tails_are_trusted_less():
    rng = np.random.default_rng(0)
    changes = np.column_stack([rng.normal(size=100_000), rng.laplace(size=100_000)])  # whose kurtosis is 6
    assert_allclose(level_pull.trust_in(changes.cumsum(axis=0), changes[:, :0], np.ones(100_000)), [1, 0.4], atol=0.04)


@pytest.mark.parametrize("y", [followed(), np.diff(followed(), axis=0)], ids=["levels", "changes"])
def test_the_prior_can_be_loosened_and_tightened(y):
    fits = [rv.fit(y, preset="analysis", prior_scale=scale) for scale in (0.5, 1, 2)]
    assert_array_equal(fits[1].beta, rv.fit(y, preset="analysis").beta)
    assert_allclose([fit.shrinkage / fits[1].shrinkage for fit in fits], [4, 1, 0.25], rtol=0.5)
    is_other = ~np.eye(16, dtype=bool)
    sizes = [np.linalg.norm(fit.coefs.sum(axis=0)[is_other]) for fit in fits]
    widths = [rv.standard_errors(fit)[:, :16][is_other].mean() for fit in fits]
    assert sizes[0] < sizes[1] < sizes[2]
    assert widths[0] < widths[1] < widths[2]
    assert "multiplied by 2" in " ".join(fits[2].summary().split())


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"prior_scale": 2}, "add preset='analysis'"),
        ({"prior_scale": 2, "preset": "forecast"}, "cannot use 'prior_scale'"),
        ({"weights": "equal", "preset": "forecast"}, "cannot use 'weights'"),
        ({"prior_scale": 0, "preset": "analysis"}, "from 0.01 to 100"),
        ({"prior_scale": np.nan, "preset": "analysis"}, "prior_scale"),
    ],
)
def test_those_options_are_used_or_refused(y, options, match):
    with pytest.raises(ValueError, match=match):
        rv.fit(y, **options)


def test_each_discounted_episode_is_named_and_can_be_kept():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(240, 6)), pd.period_range("1960Q1", periods=240, freq="Q"))
    y.iloc[[55, 120, 200, 230]] += 9
    guarded, equal = (rv.fit(y, 1, preset="analysis", weights=weights) for weights in (None, "equal"))
    text = " ".join(guarded.summary().split())
    assert all(f"{y.index[row]} to {y.index[row + 1]} (" in text for row in (55, 120, 200, 230))
    assert equal.weights is None
    assert "No row is discounted" in " ".join(equal.summary().split())
    assert np.diag(equal.sigma).min() > 1.5 * np.diag(guarded.sigma).max()
