import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2
from statsmodels.multivariate.manova import MANOVA
from statsmodels.tsa.api import VAR

import revar_fast as rv


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_lag_criteria_match_statsmodels(y, exog, trend):
    table, peer = rv.select_lags(y, 12, trend=trend, exog=exog), VAR(y, exog=exog).select_order(12, trend=trend)
    for ours, theirs in [("aic", "aic"), ("bic", "bic"), ("hq", "hqic"), ("fpe", "fpe")]:
        assert_allclose(getattr(table, ours), peer.ics[theirs], rtol=1e-9)
        assert rv.select_lags(y, 12, criterion=ours, trend=trend, exog=exog).lags == peer.selected_orders[theirs]


@pytest.mark.parametrize(("q", "rows"), [(1, 4), (3, 5), (3, 8), (10, 22), (43, 242), (50, 120)])
def test_the_default_maximum_can_be_estimated(q, rows):
    table = rv.select_lags(np.random.default_rng(0).normal(size=(rows, q)))
    assert np.isfinite(table.bic).all()
    assert (table.max_lags > 0) == (rows >= 2 * q + 2)


def test_rank_statistic_is_the_papers(y):
    _, cross, gram, residual = oracle.moments(y, 2)
    standardised = np.sqrt((300 - 11) / 300) * oracle.power(gram, -0.5) @ cross.T @ oracle.power(residual, -0.5)
    squares = np.linalg.svd(standardised, compute_uv=False) ** 2
    table = rv.select_rank(y, 2, asymptotic=True)
    assert_allclose(table.statistic, [300 * squares[d:].sum() for d in range(5)], rtol=1e-9)
    assert_allclose(table.pvalue, chi2.sf(table.statistic, [(10 - d) * (5 - d) for d in range(5)]))


def test_a_long_sample_gives_the_true_dimensions():
    y = oracle.sample(6, 2, 2, 4, 50_000, seed=1)
    fit, grid = rv.fit(y), rv.select_dimensions(y, 2)
    assert (fit.lags, fit.rank, fit.envelope_dim) == (2, 2, 4)
    assert (grid.rank, grid.envelope_dim) == (2, 4)
    assert rv.select_envelope(y, 2, 2, criterion="lrt").envelope_dim == 4
    assert rv.fit(y, model="evar").envelope_dim == 4
    assert rv.fit(y, model="rrvar").rank == 2
    assert rv.fit(y, envelope_dim=1).rank == 1


def test_white_noise_gives_rank_zero_and_says_so():
    fit = rv.fit(np.random.default_rng(0).normal(size=(300, 4)))
    assert (fit.lags, fit.rank, fit.envelope_dim, fit.selection.lags.lags) == (1, 0, 0, 0)
    assert "preferred 0 lags" in " ".join(fit.summary().split())
    assert "no standard error ratios" in rv.compare(fit.sample.y).summary()


@pytest.mark.parametrize("rank", [4, None])
def test_envelope_table_is_monotone_and_at_least_the_direct_fits(rank):
    y = oracle.sample(16, 1, 4, 8, 120, seed=0)
    table = rv.select_envelope(y, 1, rank, n_jobs=2)
    options = {"model": "evar"} if rank is None else {"rank": rank}
    direct = [rv.fit(y, 1, envelope_dim=u, **options) for u in table.dims]
    assert np.diff(table.llf).min() > -1e-8
    assert (table.llf > np.array([fit.llf for fit in direct]) - 1e-8).all()
    assert_array_equal(table.n_params, [fit.n_params for fit in direct])
    assert_array_equal(table.llf, rv.select_envelope(y, 1, rank, n_jobs=1).llf)
    chosen = rv.fit(y, 1, **options)
    assert chosen.envelope_dim == table.envelope_dim
    assert chosen.llf > table.llf[table.dims == table.envelope_dim] - 1e-7


def test_an_automatic_fit_skimps_only_on_dimensions_that_cannot_win():
    y = oracle.sample(20, 1, 3, 5, 300, seed=1)
    pruned, full = rv.fit(y, 1, rank=3, selection="paper").selection.envelope, rv.select_envelope(y, 1, 3)
    assert pruned.ruled_out.any()
    assert not full.ruled_out.any()
    assert (full.bic[pruned.ruled_out] > pruned.bic.min()).all()
    assert_allclose(pruned.llf[~pruned.ruled_out], full.llf[~pruned.ruled_out], atol=1e-5)
    assert np.diff(pruned.llf).min() > -1e-8
    assert "short search" in pruned.summary()


@pytest.mark.parametrize("criterion", ["aic", "bic_only"])
@pytest.mark.parametrize(("q", "seed"), [(6, 0), (9, 1), (13, 2), (16, 3)])
def test_pruning_picks_the_cell_of_the_full_grid(q, seed, criterion):
    y = oracle.sample(q, 1, 3, 5, 250, seed)
    pruned, full = (rv.select_dimensions(y, 1, criterion=criterion, prune=prune) for prune in (True, False))
    cells, criterion = [(d, u) for d, u in np.argwhere(full.feasible)], criterion.removesuffix("_only")
    by_direct_fits = min(cells, key=lambda cell: getattr(rv.fit(y, 1, rank=cell[0], envelope_dim=cell[1]), criterion))
    assert (pruned.rank, pruned.envelope_dim) == (full.rank, full.envelope_dim) == by_direct_fits
    assert pruned.ruled_out.any()
    assert not full.ruled_out.any()
    assert (full.values[pruned.ruled_out] > np.nanmin(pruned.values)).all()
    for axis in (0, 1):
        assert np.nanmin(np.diff(full.llf, axis=axis)) > -1e-8
    assert len(pruned.to_frame()) == len(cells)
    assert f"Rank {pruned.rank}" in pruned.summary()


def test_without_lags_everything_is_zero(y):
    assert rv.select_rank(y, 0).rank == rv.select_envelope(y, 0, 0).envelope_dim == rv.select_dimensions(y, 0).rank == 0
    assert [rv.fit(y, 0, model=model).rank for model in ("ols", "rrvar", "evar", "revar")] == [0] * 4


@pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")  # the money panel has 2008
def test_the_real_panels_need_no_dimensions(reference_cases):
    for case, y in reference_cases:
        if not case["name"].startswith("sim"):
            fit = rv.fit(y, model="revar")
            assert fit.converged
            assert np.diff(fit.selection.envelope.llf).min() > -1e-7
            assert len(fit.summary().splitlines()) < 130


def test_the_envelope_table_against_direct_fits(y):
    table, fits = rv.select_envelope(y, 2, 2), [rv.fit(y, 2, rank=2, envelope_dim=u) for u in range(2, 6)]
    assert_allclose(table.aic, [fit.aic for fit in fits])
    assert_allclose(table.statistic, [2 * (fits[-1].llf - fit.llf) for fit in fits], atol=1e-6)


def test_the_default_rank_test_is_wilks(y):
    target, lagged = oracle.design(y[:60], 2)
    peer = MANOVA(target, np.column_stack([lagged, np.ones(58)])).mv_test([("a", np.eye(11)[:10])])
    table = rv.select_rank(y[:60], 2)
    assert_allclose(table.pvalue[0], peer.results["a"]["stat"].loc["Wilks' lambda", "Pr > F"], rtol=1e-7)
    assert_allclose(table.df, [(10 - d) * (5 - d) for d in range(5)])


@pytest.mark.parametrize("model", ["revar", "evar", "rrvar"])
@pytest.mark.parametrize("seed", range(3))
def test_an_automatic_fit_has_the_least_bic_of_all_direct_fits(model, seed):
    y = oracle.sample(8, 2, 2, 4, 200, seed)
    cells = {
        "revar": [{"rank": d, "envelope_dim": u} for u in range(9) for d in range(u + 1)],
        "evar": [{"envelope_dim": u} for u in range(9)],
        "rrvar": [{"rank": d} for d in range(9)],
    }[model]
    fit = rv.fit(y, model=model, selection="bic_only")
    widest = fit.selection.lags.max_lags
    by_lags = [min(rv.fit(y[widest - p :], p, model=model, **cell).bic for cell in cells) for p in (1, 2, 3)]
    assert fit.lags == fit.selection.lags.lags == 1 + np.argmin(by_lags)
    assert fit.bic <= min(rv.fit(y, fit.lags, model=model, **cell).bic for cell in cells) + 1e-6
    assert model == "evar" or fit.selection.rank.bic.min() == pytest.approx(fit.bic)
    assert model == "rrvar" or fit.selection.envelope.bic.min() == pytest.approx(fit.bic)


def test_noise_gives_rank_zero_even_when_the_lags_use_up_the_rows():
    noise = np.random.default_rng(0).normal(size=(5, 240, 46))
    assert [rv.fit(y, 4, model="rrvar").rank for y in noise] == [0] * 5
