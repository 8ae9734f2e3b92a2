from functools import partial
from itertools import pairwise

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv


def own_autoregressions(target, lagged):
    q = target.shape[1]
    own = np.zeros((q, lagged.shape[1]))
    for i in range(q):
        own[i, i::q] = np.linalg.lstsq(lagged[:, i::q], target[:, i])[0]
    return own


@pytest.mark.parametrize("own_lags", [False, True])
@pytest.mark.parametrize(("rows", "lags"), [(302, 2), (40, 10)])
def test_the_ridge_is_least_squares_with_dummy_rows(y, rows, lags, own_lags):
    fit = rv.fit(y[:rows], lags, model="ols", shrinkage=0.3, own_lags=own_lags)
    target, lagged = (part - part.mean(axis=0) for part in oracle.design(y[:rows], lags))
    own = own_autoregressions(target, lagged) * own_lags
    dummies = np.diag(np.sqrt(0.3 * len(target)) * lagged.std(axis=0) * np.repeat(np.arange(1, lags + 1), 5))
    left, right = np.vstack([lagged, dummies]), np.vstack([target - lagged @ own.T, np.zeros((5 * lags, 5))])
    ridge = np.linalg.lstsq(left, right)[0]
    assert_allclose(fit.beta, own + ridge.T, atol=1e-10)
    assert_allclose(fit.sigma, (right - left @ ridge).T @ (right - left @ ridge) / len(target), atol=1e-10)
    assert_allclose(fit.resid.mean(axis=0), 0, atol=1e-12)
    assert fit.llf == pytest.approx(oracle.log_likelihood(fit.resid, fit.sigma))


def test_the_structure_applies_to_what_own_lags_leave(y):
    fit = rv.fit(y, 2, rank=1, envelope_dim=2, own_lags=True, shrinkage=0.1)
    rest = fit.beta - own_autoregressions(*(part - part.mean(axis=0) for part in oracle.design(y, 2)))
    assert np.linalg.matrix_rank(rest, tol=1e-10) == 1
    assert_allclose(fit.complement.T @ rest, 0, atol=1e-11)


def test_a_vanishing_penalty_gives_the_plain_fit(y, model):
    assert_allclose(rv.fit(y, 2, shrinkage=1e-12, **model).beta, rv.fit(y, 2, **model).beta, atol=1e-7)


def test_auto_averages_its_members_and_ignores_units(macro):
    fit = rv.fit(macro, 1, shrinkage="auto", own_lags=True)
    options = {"own_lags": True, "standardize": True, "method": "fg"}
    members = [rv.fit(macro, 1, **member._asdict(), **options) for member in fit.members]
    assert len(members) > 5
    assert_allclose(rv.forecast(fit, 1).mean, np.mean([rv.forecast(member, 1).mean for member in members], axis=0))
    units = 10.0 ** np.arange(-4, 5)
    assert_allclose(rv.fit(macro * units, 1, shrinkage="auto", own_lags=True).resid / units, fit.resid, atol=1e-6)
    assert "biased on purpose" in rv.bootstrap(fit, 10, rng=0).describe()
    assert "average" in fit.summary()


def test_validation_scores_are_out_of_sample(y):
    table = rv.fit(y, 1, model="ols", shrinkage="auto").selection.validation
    edges, squares = np.linspace(151, 302, 7).round().astype(int), np.zeros((2, 5))
    for start, stop in pairwise(edges):
        fit = rv.fit(y[:start], 1, model="ols", shrinkage=table.shrinkage[0])
        squares[0] += np.sum((y[start:stop] - fit.intercept - y[start - 1 : stop - 1] @ fit.beta.T) ** 2, axis=0)
        squares[1] += np.sum((y[start:stop] - y[1:start].mean(axis=0)) ** 2, axis=0)
    assert table.score[0] == pytest.approx(np.mean(np.sqrt(squares[0] / squares[1])))


def test_given_dimensions_are_kept_and_missing_ones_validated(y, model):
    fit = rv.fit(y, shrinkage="auto", **model)
    assert fit.lags >= 2  # the second lag matters, and later ones are shrunk too hard to cost much
    assert (fit.rank, fit.envelope_dim) == (rv.fit(y, 2, **model).rank, rv.fit(y, 2, **model).envelope_dim)
    assert np.linalg.matrix_rank(fit.beta, tol=1e-10) == fit.rank


def test_likelihood_inference_refuses(y):
    for options in ({"shrinkage": 0.1}, {"own_lags": True}):
        fit = rv.fit(y, 1, **options)
        formulas = [partial(function, kind="normal") for function in (rv.standard_errors, rv.covariance)]
        calls = [*formulas, rv.whiteness_test, partial(rv.granger_test, causing=0)]
        for call in calls:
            with pytest.raises(ValueError, match="bootstrap"):
                call(fit)
        with pytest.raises(ValueError, match="bootstrap"):
            rv.compare(y, **options)
        assert list(fit.to_frame(kind="normal")) == ["coef"]
        assert fit.to_frame().equals(fit.to_frame(kind="bootstrap"))


@pytest.mark.parametrize("shrinkage", [-1, np.nan, np.inf, "best", True])
def test_bad_penalties(y, shrinkage):
    with pytest.raises((ValueError, TypeError), match="shrinkage"):
        rv.fit(y, 1, shrinkage=shrinkage)
