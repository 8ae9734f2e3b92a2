"""The bounds of sign restrictions, against brute force, and what a result under signs promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, minimize, nnls
from statsmodels.tsa.vector_ar.var_model import ma_rep

import revar_fast as rv
from revar_fast._math.cones import make_cone
from revar_fast.dynamics.identification import extremes


def process(q, seed):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(q, q))
    return rv.Process(0.5 * np.eye(q) + rng.normal(0, 0.35 / np.sqrt(q), (q, q)), np.eye(q) + loadings @ loadings.T / q)


def paths_of(truth, count):
    return ma_rep(truth.coefs, count) @ np.linalg.cholesky(truth.sigma)


@pytest.mark.parametrize(("q", "m", "spread"), [(3, 8, 0.5), (12, 5, 1), (40, 24, 0.01), (6, 24, 0.2)])
def test_projections_are_those_of_scipy(q, m, spread):
    rng = np.random.default_rng(q)
    rows = np.repeat(rng.normal(size=(2, q)) + 1, m // 2 + 1, axis=0)[:m] + spread * rng.normal(size=(m, q))
    directions = np.vstack([rng.normal(size=(200, q)), -rows, np.zeros(q)])
    cone = make_cone(rows, np.empty((0, q)))
    expected = [[nnls(-rows.T, sign * one)[1] for one in directions] for sign in (-1, 1)]
    assert_allclose(extremes.reach(cone, directions), expected, atol=1e-6)
    assert not extremes.reach(cone, -rows)[1].any()


@pytest.mark.parametrize(("q", "steps"), [(2, 0), (3, 2), (5, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_the_set_of_shares_is_that_of_many_local_searches(q, steps, seed):
    truth = process(q, seed)
    result = rv.fevd(truth, 4, shock=rv.Signs({"one": {0: 1, 1: -1}}, steps=steps))
    paths = paths_of(truth, 4)
    rows = np.vstack([paths[: steps + 1, 0], -paths[: steps + 1, 1]])
    starts = np.linalg.solve(np.linalg.cholesky(truth.sigma), result.identification.impacts[:8, :, 0].T).T
    limits = [{"type": "ineq", "fun": lambda x: rows @ x}, {"type": "eq", "fun": lambda x: x @ x - 1}]
    for series, horizon in ((0, 1), (1, 4), (q - 1, 3)):
        part = paths[:horizon, series]
        for sign, bound in ((1, result.lower), (-1, result.upper)):

            def share(x, sign=sign, part=part):
                return sign * np.sum((part @ x) ** 2) / np.sum(part**2)

            found = [minimize(share, x, constraints=limits, tol=1e-10) for x in starts]
            best = sign * min(one.fun for one in found if one.success)
            assert bound[series, horizon - 1, 0] == pytest.approx(best, abs=1e-3)


def test_among_many_series_the_set_holds_the_shares_of_any_admissible_shock():
    assert_allclose(rv.fevd(rv.Process(0.5 * np.eye(40), np.eye(40)), 3, shock=rv.Signs({"first": {0: 1}})).upper, 1)
    truth = process(40, 0)
    shares = rv.fevd(truth, 6).shares
    for shock in range(3):
        signs = np.sign(rv.irf(truth, 0).responses[0, shock : shock + 4, shock]).astype(int)
        result = rv.fevd(truth, 6, shock=rv.Signs({"one": dict(enumerate(signs.tolist(), shock))}))
        assert (result.lower[..., 0] <= shares[..., shock] + 1e-9).all()
        assert (shares[..., shock] <= result.upper[..., 0] + 1e-6).all()


@pytest.mark.parametrize("size", [0.25, -2])
@pytest.mark.parametrize(("q", "steps"), [(2, 0), (3, 4), (6, 1)])
def test_a_size_gives_the_bounds_of_a_linear_programme(q, steps, size):
    truth = process(q, 1)
    result = rv.irf(truth, 5, shock=rv.Signs({"one": {0: 1, 1: -1}}, steps=steps), size={1: size})
    paths = paths_of(truth, 6)
    rows = np.vstack([paths[: steps + 1, 0], -paths[: steps + 1, 1]])
    assert result.responses[0, 1, 0] == pytest.approx(size)
    for place in np.ndindex(6, q):
        ends = []
        for sign in (1, -1):
            found = linprog(sign * paths[place], -rows, np.zeros(len(rows)), [paths[0, 1]], [-1], bounds=(None, None))
            ends.append(-size * sign * (found.fun if found.status == 0 else -np.inf))
        assert_allclose([result.lower[*place, 0], result.upper[*place, 0]], sorted(ends), rtol=1e-4, atol=1e-5)


def test_a_size_is_in_the_units_of_a_series_with_a_sign():
    fit = rv.fit(rv.load_macrodata(), 1, model="ols")
    restrictions = {"demand": {"tbill": 1, "gdp": 1}}
    for size, message in ((0.25, "name one"), ({"money": 1}, "needs the sign of 'money'")):
        with pytest.raises(ValueError, match=message):
            rv.irf(fit, shock=rv.Signs(restrictions), size=size)
    with pytest.raises(ValueError, match="prior='uniform'"):
        rv.irf(fit, shock=rv.Signs(restrictions), size={"tbill": 0.25}, n_resamples=9)
    result = rv.irf(fit, shock=rv.Signs(restrictions, prior="uniform"), size={"tbill": 0.25}, n_resamples=9, rng=0)
    assert_allclose(
        [part[0, fit.names.index("tbill"), 0] for part in (result.responses, result.lower, result.upper)], 0.25
    )


LARGE = rv.fit(rv.simulate(rv.random_process(30, 1, 3, 6, rng=0), 400, rng=0), preset="analysis")


@pytest.mark.parametrize(
    "restrictions",
    [
        {"demand": {0: 1, 1: 1}},
        {"demand": {0: 1, 1: 1}, "supply": {0: -1, 1: 1}},
        {"demand": {0: 1, 1: 1, 2: 1}, "supply": {0: -1, 1: 1}, "policy": {0: 0, 1: -1, 2: 1}},
    ],
    ids=len,
)
def test_the_seed_does_not_decide_the_history(restrictions):
    signs = rv.Signs(restrictions)
    results = [rv.historical_decomposition(LARGE, shock=signs, rng=seed) for seed in range(3)]
    for shock in range(len(restrictions)):
        assert np.corrcoef([one.contributions[:, 1, shock] for one in results]).min() > 0.99
    impact = rv.irf(LARGE, 0, shock=signs, df_correction=False).responses[0]
    assert_allclose(impact.T @ np.linalg.solve(LARGE.sigma, impact), np.eye(len(restrictions)), atol=1e-8)
    for column, wanted in zip(impact.T, restrictions.values(), strict=True):
        assert all(column[i] * sign > -1e-9 and (sign or column[i] == 0) for i, sign in wanted.items())


def test_shocks_with_the_same_signs_have_no_history():
    with pytest.raises(ValueError, match="do not tell the shocks apart"):
        rv.historical_decomposition(LARGE, shock=rv.Signs({"one": {0: 1}, "other": {0: 1}}))


@pytest.mark.parametrize("options", [{"lags": 1, "model": "ols"}, {"preset": "analysis"}, {"own_lags": 1}], ids=str)
def test_the_bands_of_a_uniform_prior_are_those_of_a_uniform_angle(options):
    """With two independent series and a long sample, the impacts are the cosine and the sine of that angle."""
    fit = rv.fit(rv.simulate(rv.Process(0.5 * np.eye(2), np.eye(2)), 5000, rng=0), **options)
    signs = rv.Signs({"one": {0: 1}}, prior="uniform", n_draws=4000)
    result = rv.irf(fit, 1, shock=signs, n_resamples=600, confidence_level=0.5, rng=0)
    assert result.identified_set is None
    assert_allclose(result.responses[0, :, 0], [np.cos(np.pi / 4), 0], atol=0.06)
    assert_allclose(result.lower[0, :, 0], [np.cos(3 * np.pi / 8), -np.sin(np.pi / 4)], atol=0.09)
    assert_allclose(result.upper[0, :, 0], [np.cos(np.pi / 8), np.sin(np.pi / 4)], atol=0.09)
    assert "uniform prior" in result.summary()
    shares = rv.fevd(fit, 1, shock=signs, n_resamples=300, confidence_level=0.5, rng=0)
    assert_allclose(np.ravel([shares.lower[0], shares.shares[0], shares.upper[0]]), [0.146, 0.5, 0.854], atol=0.09)


@pytest.mark.parametrize("prior", [None, "uniform"])
def test_threads_change_no_bands(prior):
    signs = rv.Signs({"demand": {0: 1, 1: 1}}, steps=2, prior=prior)
    first, second = (rv.irf(LARGE, 3, shock=signs, n_resamples=24, rng=0, n_jobs=n, chunk_size=8 * n) for n in (1, 2))
    assert_array_equal(first.upper, second.upper)
    assert ("whole set" in first.summary()) == (prior is None)
