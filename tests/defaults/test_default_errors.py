"""Standard errors, intervals and p-values with no options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._math.volatility import variance_ratios
from revar_fast.resampling.plan import Plan

HALF = rv.simulate(rv.Process(0.5 * np.eye(40), np.eye(40)), 240, rng=0)


def first_lag(fit, column, **options):
    table = fit.to_frame(**options)
    return table[column].unstack().loc[list(fit.names), list(fit.regressor_names[: fit.n_series])].to_numpy()


def covers(fit, truth, **options):
    return (first_lag(fit, "lower", **options) <= truth) & (truth <= first_lag(fit, "upper", **options))


@pytest.fixture
def runs(monkeypatch):
    """The plans that were run."""
    found, run = [], Plan.run
    monkeypatch.setattr(Plan, "run", lambda plan, *arguments: found.append(plan) or run(plan, *arguments))
    return found


@pytest.mark.parametrize("options", [{"lags": 1, "model": "ols"}, {}], ids=["ols", "default"])
def test_intervals_cover_own_lags(options):
    assert covers(rv.fit(HALF, **options), 0.5).diagonal().mean() > 0.84


def test_the_formula_does_not():
    assert covers(rv.fit(HALF, 1, model="ols"), 0.5, kind="normal").diagonal().mean() < 0.75


def test_a_long_sample_has_the_formula(runs):
    fit = rv.fit(rv.simulate(rv.Process(0.3 * np.eye(3), np.eye(3)), 2000, rng=0), 1, model="ols")
    assert fit.to_frame().equals(fit.to_frame(kind="normal"))
    assert_array_equal(rv.covariance(fit), rv.covariance(fit, "normal"))
    assert not runs


def test_a_long_volatile_sample_has_the_sandwich():
    fit = rv.fit(rv.simulate(rv.Process(0.3 * np.eye(3), np.eye(3)), 2000, errors="garch", rng=0), 1, model="ols")
    assert_array_equal(rv.standard_errors(fit), rv.standard_errors(fit, "robust"))


def test_intervals_hold_through_a_volatile_spell():
    errors = np.random.default_rng(0).normal(size=(30, 240, 4)) * np.where(np.arange(240) // 40 == 3, 3, 1)[:, None]
    fits = [rv.fit(y, 1, model="ols") for y in errors]
    assert np.mean([covers(fit, 0) for fit in fits]) > 0.9
    assert np.mean([covers(fit, 0, kind="normal") for fit in fits]) < 0.85


def test_the_ratio_of_variances_is_that_of_many_samples():
    errors = np.random.default_rng(0).normal(size=(2000, 3000)) * np.where(np.arange(2000) < 500, 3, 1)[:, None]
    slopes = np.sum(errors[1:] * errors[:-1], axis=0) / np.sum(errors**2, axis=0)
    assert_allclose(variance_ratios(errors, 2).mean(), 2000 * slopes.var(), rtol=0.08)


def test_the_draws_are_made_once_and_shared(runs):
    fit = rv.fit(HALF[:, :12])
    assert "std_err" not in fit._repr_html_()
    assert not runs
    table = fit.to_frame()
    fit.summary()
    assert_array_equal(rv.standard_errors(fit)[:, :12], first_lag(fit, "std_err"))
    assert len(runs) == 1
    table.iloc[:] = 0
    assert fit.to_frame().equals(rv.fit(HALF[:, :12]).to_frame())


def test_the_covariance_is_that_of_the_same_draws(macro):
    fit = rv.fit(macro)
    assert_allclose(np.sqrt(np.diag(rv.covariance(fit))), rv.standard_errors(fit).ravel(order="F"))


def test_draws_that_take_long_must_be_asked_for(runs):
    y = HALF.copy()
    y[-1, :3] = np.nan
    fit = rv.fit(np.hstack([y, HALF[::-1, :6]]), own_lags=1, missing="estimate")
    assert list(fit.to_frame()) == ["coef"]
    assert "kind='bootstrap'" in fit.summary()
    assert not runs


@pytest.mark.parametrize("options", [{}, {"lags": 1, "model": "ols"}, {"preset": "analysis"}], ids=str)
def test_a_small_p_value_goes_with_an_interval_that_excludes_zero(macro, options):
    table = rv.fit(macro, **options).to_frame()
    is_small, excludes = table["pvalue"] < 0.05, table["lower"] * table["upper"] > 0
    assert is_small.sum() > 5
    assert excludes[is_small].all()
    assert (is_small != excludes).mean() < 0.03


@pytest.mark.parametrize("kind", ["auto", "normal", "bootstrap"])
def test_a_table_has_several_levels(macro, kind):
    fit = rv.fit(macro, 1, model="ols")
    both, one = (fit.to_frame(kind=kind, confidence_level=level) for level in ([0.68, 0.9], 0.68))
    assert_allclose(both["lower_68"], one["lower"])
    assert_allclose(both["pvalue"], fit.to_frame(kind=kind)["pvalue"])


@pytest.mark.parametrize(("kind", "words"), [(None, "the paper's formula"), ("auto", "each fit's default")])
def test_a_study_says_which_errors_it_measures(kind, words):
    study = rv.monte_carlo(rv.random_process(3, 1, 1, 2, rng=0), 80, 2, models=["ols"], keep=["coverage"], kind=kind)
    assert words in " ".join(study.summary().split())


def test_the_bic_of_a_grid_is_the_usual_one_and_a_named_surcharge():
    y = rv.simulate(rv.random_process(40, 1, 3, 6, rng=40), 160, rng=0)
    table = rv.select_dimensions(y, 1, criterion="bic_only").to_frame().dropna()
    assert_allclose(table["bic"], np.log(160) * table["n_params"] - 2 * table["llf"])
    assert table["surcharge"].max() > 0
