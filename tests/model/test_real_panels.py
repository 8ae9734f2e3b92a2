"""The search where the model does not fit: series with pasts of their own, unequal units and near-identities."""

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from benchmarks.panels import macro_panel

pytestmark = pytest.mark.filterwarnings(
    "ignore::revar_fast.ScaleWarning", "ignore::revar_fast.OutlierWarning", "ignore::revar_fast.UnstableWarning"
)


def best_of_many_descents(y, count, **options):
    """From random subsets of principal components, by the descent in double precision alone."""
    rng, z = np.random.default_rng(0), y / y.std(axis=0) if options["standardize"] else y
    components = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)[2].T
    starts = (components[:, rng.permutation(y.shape[1])[: options["envelope_dim"]]] for _ in range(count))
    return max(rv.fit(y, 1, method="fg", init=start, **options).llf for start in starts)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("q", "rows", "seed"), [(14, 120, 0), (24, 240, 1), (45, 240, 2), (16, 20_000, 3)])
def test_races_beat_many_single_descents(q, rows, seed, standardize):
    y, options = macro_panel(q, rows, seed), {"rank": 3, "envelope_dim": 6, "standardize": standardize}
    fit = rv.fit(y, 1, **options)
    assert fit.converged
    assert fit.llf > best_of_many_descents(y, 60, **options) - 0.02
    assert rv.fit(y, 1, effort=3, **options).llf >= fit.llf - 1e-8


@pytest.mark.parametrize("standardize", [True, False])
def test_an_automatic_fit_finds_the_best_cell_on_any_number_of_threads(standardize):
    y = macro_panel(40, 240, seed=4)
    fit, threaded = (rv.fit(y, 1, standardize=standardize, n_jobs=n_jobs) for n_jobs in (1, 3))
    assert_array_equal(fit.beta, threaded.beta)
    given = rv.fit(y, 1, rank=fit.rank, envelope_dim=fit.envelope_dim, standardize=standardize)
    assert fit.llf >= given.llf - 1e-6
    price = np.log(fit.nobs) * np.array([40, (7 * 40 / fit.nobs) ** 2])
    for rank in (fit.rank - 1, fit.rank, fit.rank + 1):
        for dim in range(max(rank, fit.envelope_dim - 2), fit.envelope_dim + 3):
            other = rv.fit(y, 1, rank=rank, envelope_dim=dim, standardize=standardize)
            extra = price @ [rank - fit.rank, rank * (dim - rank) - fit.rank * (fit.envelope_dim - fit.rank)]
            assert 2 * (other.llf - fit.llf) - extra < 0.1


def test_scales_beyond_single_precision_still_give_a_fit():
    y = macro_panel(8, 200, seed=0)
    y = y / y.std(axis=0) * np.logspace(-6, 6, 8)
    fit = rv.fit(y, 1, rank=2, envelope_dim=3)
    assert fit.llf >= rv.fit(y, 1, rank=2, envelope_dim=3, method="fg").llf - 1e-3


def with_a_spread(q, rows, rounding):
    """Two rates in differences, and the level of their spread, from figures that are rounded separately."""
    y = macro_panel(q - 1, rows, seed=5)
    table = pd.DataFrame(y / y.std(axis=0)).add_prefix("x").rename(columns={"x0": "long", "x1": "short"})
    noise = rounding * np.random.default_rng(0).uniform(-1, 1, rows)
    return table.assign(spread=(table["long"] - table["short"]).cumsum() + noise)


@pytest.mark.parametrize("rounding", [1e-2, 1e-4])
@pytest.mark.parametrize("place", [0, 29])
def test_a_near_identity_is_named_and_balance_removes_it(rounding, place):
    table = with_a_spread(30, 300, rounding)
    table.insert(place, "spread", table.pop("spread"))
    with pytest.warns(rv.CollinearityWarning, match="'spread' is a linear function of 'long', 'short' and the lags"):
        rv.fit(table, 1, model="ols")
    balanced = rv.balance(table, "auto")
    assert balanced.removed_columns == ("spread",)
    rv.fit(balanced.data, 1, model="ols")


def test_series_in_levels_are_no_near_identity():
    levels = pd.DataFrame(
        (macro_panel(20, 2000, seed=0) / macro_panel(20, 2000, seed=0).std(axis=0) + 1).cumsum(axis=0)
    )
    assert rv.balance(levels, "auto").removed_columns == ()
    rv.fit(levels, 1, model="ols")


@pytest.mark.filterwarnings("ignore::revar_fast.CollinearityWarning")
def test_a_near_identity_leaves_the_table_of_likelihoods_true_and_the_search_short():
    y = with_a_spread(30, 300, 1e-3).to_numpy()
    fit = rv.fit(y, 1, standardize=True)
    table = fit.selection.envelope
    assert table.llf.max() <= rv.fit(y, 1, model="rrvar", rank=fit.rank).llf + 1e-3
    assert_allclose(table.llf[table.dims == fit.envelope_dim], fit.llf, atol=0.02)
    total, _, _, residual = oracle.moments(y / y[1:].std(axis=0), 1)
    other = rv.fit(y, 1, rank=fit.rank, envelope_dim=fit.envelope_dim, standardize=True, method="1d")
    gain = oracle.objective(other.basis, total, residual, fit.rank) - oracle.objective(
        fit.basis, total, residual, fit.rank
    )
    assert_allclose(fit.llf - other.llf, fit.nobs * gain / 2, atol=0.02)
    descent = rv.fit(y, 1, rank=4, envelope_dim=12, standardize=True, method="fg")
    assert descent.search.n_evaluations < 1500  # rounding alone moves it from 100 to 700; a crawl takes 6,000


def test_a_near_identity_that_is_exact_over_many_lags_is_refused_in_a_few_words():
    table = with_a_spread(5, 400, 0)
    table["spread"] += 1e-3 * np.cos(np.arange(400))  # which two more lags predict exactly
    with pytest.raises(rv.CollinearityError, match=r"^'spread' is a linear function of 'long', 'short' and the lags"):
        rv.fit(table, model="revar")
