"""The test of an envelope against none, and what it does to BIC's choice."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2
from statsmodels.multivariate.manova import MANOVA

import revar_fast as rv
from revar_fast._math.estimator import Spec
from revar_fast._math.selection.envelope_tests import envelope_pvalue, largest_loss


def factors(q, root, noise, own=0.0):
    """Three persistent combinations, among noise of equal variances."""
    basis = np.linalg.qr(np.random.default_rng(q).normal(size=(q, 3)))[0]
    inside = basis @ basis.T
    return rv.Process((root - own) * inside + own * np.eye(q), inside + noise * (np.eye(q) - inside))


def samples(process, nobs, count):
    return [rv.simulate(process, nobs, burn_in=50, rng=0, replicate=i) for i in range(count)]


def test_the_law_is_that_of_wilks_in_the_regression_of_the_factors():
    y = np.random.default_rng(0).normal(size=(61, 9))
    design = np.column_stack([y[1:, 5:], y[1:, 3:5], y[:-1], np.ones(60)])  # u = 5, d = 3
    peer = MANOVA(y[1:, :3], design).mv_test([("a", np.eye(16)[:4])]).results["a"]["stat"].loc["Wilks' lambda"]
    spec = Spec(n_series=9, lags=1, constant=True)
    assert_allclose(envelope_pvalue(spec, 60, -60 * np.log(peer["Value"]), 3, 5), peer["Pr > F"], rtol=1e-7)
    assert_allclose(envelope_pvalue(spec, 60, largest_loss(spec, 60, 3, 5), 3, 5), 0.01)


@pytest.mark.parametrize("rank", [3, None])
@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_the_test_has_its_size_where_only_the_factors_show_the_envelope(rank):
    spec, pvalues, asymptotic = Spec(n_series=20, lags=1, constant=True), [], []
    for y in samples(factors(20, 0.95, 1), 200, 300):
        narrow = rv.fit(y, 1, envelope_dim=3, **({"rank": 3} if rank else {"model": "evar"}))
        whole = rv.fit(y, 1, **({"model": "rrvar", "rank": 3} if rank else {"model": "ols"}))
        loss = 2 * (whole.llf - narrow.llf)
        pvalues.append(envelope_pvalue(spec, 200, loss, rank, 3))
        asymptotic.append(chi2.sf(loss, whole.n_params - narrow.n_params))
    assert 0.015 < np.mean(np.less(pvalues, 0.05)) < 0.09
    assert np.mean(np.less(asymptotic, 0.05)) > 0.15


@pytest.mark.parametrize("route", ["plain", "gaps", "own lags", "weights", "quick"])
def test_a_spare_dimension_that_fits_noise_is_left_out_on_every_route(route):
    options = {
        "plain": {},
        "gaps": {"missing": "estimate"},
        "own lags": {"own_lags": 1},
        "weights": {"weights": "t"},
        "quick": {"effort": 0},
    }[route]
    guarded, alone = [], []
    for y in samples(factors(24, 0.8, 5, own=0.3 * (route == "own lags")), 400, 6):
        y[:20, 0] = np.nan if route == "gaps" else y[:20, 0]
        guarded.append(rv.fit(y, 1, rank=3, **options).envelope_dim)
        alone.append(rv.fit(y, 1, rank=3, selection="bic_only", **options).envelope_dim)
    assert guarded == [3] * 6
    assert np.mean(alone) > 3.4


@pytest.mark.parametrize("seed", range(6))
def test_every_function_applies_the_rule_as_written(seed):
    y = oracle.sample(14, 1, 2, 6, 90, seed)
    fit, table, grid = rv.fit(y, 1), rv.select_envelope(y, 1, rv.fit(y, 1).rank), rv.select_dimensions(y, 1)
    place = table.bic.argmin()
    while place and table.pvalue[place - 1] > 0.01:
        place -= 1
    assert fit.envelope_dim == table.envelope_dim == grid.envelope_dim == table.dims[place]
    assert rv.fit(y, 1, selection="bic_only").envelope_dim == table.dims[table.bic.argmin()]
    for result in (table, grid, fit.selection.envelope):
        assert ("does not reject" in result.summary()) == (place < table.bic.argmin())


def test_the_papers_table_is_still_to_be_had():
    y = oracle.sample(14, 1, 2, 6, 90, 0)
    table, fit = rv.select_envelope(y, 1, 2, asymptotic=True), rv.fit(y, 1, rank=2, selection="paper")
    assert_allclose(table.pvalue[:-1], chi2.sf(table.statistic, table.df)[:-1])
    assert_allclose(table.bic, np.log(90) * table.n_params - 2 * table.llf)
    assert table.envelope_dim == fit.envelope_dim == table.dims[table.bic.argmin()]
    assert not fit.selection.guarded_envelope


def test_a_saved_fit_keeps_its_rule(y, tmp_path):
    for options in ({}, {"own_lags": 1}):
        for rule in ("bic", "bic_only"):
            rv.save(rv.fit(y, 1, selection=rule, **options), tmp_path / "fit")
            assert rv.load(tmp_path / "fit").selection.guarded_envelope == (rule == "bic")


@pytest.mark.slow
def test_intervals_cover_what_the_guard_cuts_off():
    process = rv.random_process(20, 1, 3, 6, rng=0)  # two of its six dimensions are too weak to find
    options = {"keep": "coverage", "kind": "bootstrap", "n_resamples": 59, "statistic": lambda fit: fit.envelope_dim}
    study = rv.monte_carlo(process, 240, 24, models={"chosen": {"lags": 1}}, rng=0, **options)
    assert study.statistics["chosen"].mean() < 5
    assert study.coverage["chosen"].mean() > 0.9
