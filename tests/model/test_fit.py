import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
import threadpoolctl
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

import revar_fast as rv


def test_estimates_are_those_of_proposition_3(y, model):
    fit = rv.fit(y, 2, **model)
    beta, sigma, intercept = oracle.estimates(y, 2, fit.basis, fit.rank)
    assert_allclose(fit.beta, beta, atol=1e-11)
    assert_allclose(fit.sigma, sigma, atol=1e-11)
    assert_allclose(fit.intercept, intercept, atol=1e-11)
    assert_allclose(
        fit.basis @ fit.omega @ fit.basis.T + fit.complement @ fit.omega0 @ fit.complement.T, sigma, atol=1e-11
    )
    assert fit.llf == pytest.approx(oracle.log_likelihood(fit.resid, sigma), abs=1e-8)


@pytest.mark.parametrize("trend", ["c", "n", "ct"])
@pytest.mark.parametrize(("q", "lags"), [(2, 1), (7, 3), (40, 1), (30, 5)])
def test_ols_matches_statsmodels(q, lags, trend):
    y = oracle.sample(q, 1, 1, 1, 400, seed=q) + 3
    exog = np.random.default_rng(0).normal(size=(len(y), 2))
    fit, peer = rv.fit(y, lags, model="ols", trend=trend, exog=exog), VAR(y, exog=exog).fit(lags, trend=trend)
    assert_allclose(fit.coefs, peer.coefs, atol=1e-10)
    assert_allclose(fit.exog_coefs, peer.coefs_exog[:, -2:], atol=1e-10)
    assert_allclose(fit.resid, peer.resid, atol=1e-9)
    assert_allclose(fit.sigma, peer.sigma_u_mle, atol=1e-10)
    assert fit.llf == pytest.approx(peer.llf, abs=1e-8)
    if trend == "ct":
        assert_allclose([fit.intercept, fit.trend_coefs], peer.params[:2], atol=1e-9)


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@given(st.data())
def test_every_shape_gives_a_fit_inside_its_model(data):
    q, lags = data.draw(st.integers(1, 9)), data.draw(st.integers(0, 3))
    dim = data.draw(st.integers(0, q))
    rank = data.draw(st.integers(0, dim if lags else 0))
    options = data.draw(
        st.fixed_dictionaries(
            {
                "method": st.sampled_from(["search", "1d", "fg"]),
                "trend": st.sampled_from(["c", "n", "ct"]),
                "standardize": st.booleans(),
            }
        )
    )
    y = oracle.sample(q, 1, 1, 1, 90, seed=dim) if q > 1 else np.random.default_rng(0).normal(size=(90, 1))
    fit = rv.fit(y, lags, rank=rank, envelope_dim=dim, **options)
    beta, sigma = fit.beta / fit.scale[:, None], fit.sigma / np.outer(fit.scale, fit.scale)
    assert fit.converged
    assert fit.coefs.shape == (lags, q, q)
    assert np.linalg.matrix_rank(np.hstack([beta, np.zeros((q, 1))]), tol=1e-10) == rank
    assert_allclose(fit.frame @ fit.frame.T, np.eye(q), atol=1e-12)
    assert_allclose(fit.complement.T @ beta, 0, atol=1e-12)
    assert_allclose(fit.complement.T @ sigma @ fit.basis, 0, atol=1e-12)
    assert fit.llf == pytest.approx(oracle.log_likelihood(fit.resid, fit.sigma), abs=1e-8)
    assert "Standard errors" in fit.summary()


def test_the_search_ends_at_a_stationary_point_that_random_starts_cannot_beat():
    y = oracle.sample(10, 1, 3, 5, 160, seed=2)
    fit, rng = rv.fit(y, 1, rank=3, envelope_dim=5), np.random.default_rng(0)
    total, _, _, residual = oracle.moments(y, 1)
    for _ in range(5):
        move = 1e-5 * rng.normal(size=(10, 5))
        up, down = (oracle.objective(np.linalg.qr(fit.basis + h)[0], total, residual, 3) for h in (move, -move))
        assert abs(up - down) / 2e-5 < 1e-5
    others = [rv.fit(y, 1, rank=3, envelope_dim=5, method="fg", init=rng.normal(size=(10, 5))).llf for _ in range(300)]
    assert np.ptp(others) > 1
    assert max(others) == pytest.approx(fit.llf, abs=1e-6)


@pytest.mark.filterwarnings("ignore::revar_fast.ScaleWarning", "ignore::revar_fast.UnstableWarning")
@pytest.mark.filterwarnings("ignore::revar_fast.CollinearityWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_a_predictable_combination_that_is_near_no_eigenvector(seed):
    y = np.random.default_rng(seed).normal(size=(200, 20))
    y[:, :4] = y[:, :4].cumsum(axis=0)  # decoys
    y[1:, 4] = y[1:, 5] + 0.3 * y[:-1, 6] + 0.01 * y[1:, 4]
    y[:, 7:] = 0.01 * (y[:, 7:] + y[:, [4]])  # as quiet as the combination's error, which they hide
    settings = {"lags": 1, "rank": 1, "envelope_dim": 1}
    planted = rv.fit(y, **settings, method="fg", init=np.eye(20)[:, [4]] - np.eye(20)[:, [5]])
    assert rv.fit(y, **settings, method="fg").llf < planted.llf - 100
    assert rv.fit(y, **settings).llf > planted.llf - 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_more_work_never_lowers_the_likelihood(seed):
    y = oracle.sample(24, 1, 5, 12, 120, seed)
    ladder = [{"method": "1d"}, {"method": "fg"}, {}, {"effort": 2}, {"effort": 6}]
    llf = [rv.fit(y, 1, rank=5, envelope_dim=12, **options).llf for options in ladder]
    assert np.diff(llf).min() > -1e-8
    assert llf[-1] > llf[0] + 1


@pytest.mark.parametrize("seed", range(5))
def test_the_four_likelihoods_are_nested(seed):
    y = oracle.sample(8, 2, 2, 4, 150, seed)
    ols, rrvar = rv.fit(y, 2, model="ols").llf, rv.fit(y, 2, model="rrvar", rank=2).llf
    evar, revar = rv.fit(y, 2, model="evar", envelope_dim=4).llf, rv.fit(y, 2, rank=2, envelope_dim=4).llf
    assert ols > rrvar > revar
    assert ols > evar > revar
    for rank, dim, llf in [(8, 8, ols), (2, 8, rrvar), (4, 4, evar)]:
        assert rv.fit(y, 2, rank=rank, envelope_dim=dim).llf == llf


@pytest.mark.parametrize(
    ("rank", "dim", "lags", "q", "counts"),
    [
        (2, 6, 1, 7, (77, 52, 70, 50)),
        (5, 6, 1, 7, (77, 73, 70, 68)),
        (3, 4, 1, 7, (77, 61, 56, 52)),
        (3, 4, 2, 7, (126, 82, 84, 73)),
        (5, 10, 1, 20, (610, 385, 410, 335)),
        (5, 10, 2, 20, (1010, 485, 610, 435)),
        (10, 20, 1, 40, (2420, 1520, 1620, 1320)),
        (10, 20, 2, 40, (4020, 1920, 2420, 1720)),
        (3, 4, 1, 8, (100, 75, 68, 63)),
        (13, 14, 1, 20, (610, 561, 490, 483)),
        (18, 19, 1, 43, (2795, 2170, 1763, 1738)),
    ],
)
def test_parameter_counts_of_tables_1_2_and_4_to_6(rank, dim, lags, q, counts):
    fits = rv.compare(oracle.sample(q, lags, rank, dim, 400, 0), lags, rank=rank, envelope_dim=dim, method="1d").fits
    assert tuple(fit.n_params for fit in fits.values()) == counts
    assert fits["revar"].bic == pytest.approx(np.log(400) * counts[3] - 2 * fits["revar"].llf)


def test_invariance_to_shifts_rescaling_and_column_order(y, model):
    fit = rv.fit(y, 2, **model)
    shifted = rv.fit(y + 1e6, 2, **model)
    assert_allclose(shifted.beta, fit.beta, atol=1e-7)
    assert_allclose(shifted.resid, fit.resid, atol=1e-6)
    for factor in (1e-60, 1e-4, 1e7, 1e60):
        scaled = rv.fit(y * factor, 2, **model)
        assert_allclose(scaled.beta, fit.beta, atol=1e-7)
        assert scaled.llf == pytest.approx(fit.llf - fit.resid.size * np.log(factor), abs=1e-7)
    order = [3, 0, 4, 2, 1]
    permuted = rv.fit(y[:, order], 2, **model)
    assert_allclose(permuted.coefs, fit.coefs[:, order][:, :, order], atol=1e-7)
    if fit.envelope_dim < 5:
        assert_allclose(permuted.basis, fit.basis[order], atol=1e-6)


def test_column_scales_do_not_matter_without_an_envelope_or_with_standardize(y, model):
    units = np.array([1e5, 1e-3, 1, 30, 1e-2])
    standardize = "envelope_dim" in model
    fit, scaled = (rv.fit(data, 2, standardize=standardize, **model) for data in (y, y * units))
    assert_allclose(scaled.coefs / units[:, None] * units, fit.coefs, atol=1e-7 if standardize else 1e-11)
    assert_allclose(scaled.resid / units, fit.resid, atol=1e-6)
    assert_allclose(rv.standard_errors(scaled) / units[:, None] * np.tile(units, 2), rv.standard_errors(fit), rtol=1e-6)


def test_terms_are_unrestricted(y, exog, model):
    fit = rv.fit(y, 2, trend="ct", exog=exog, **model)
    terms = np.column_stack([np.ones(fit.nobs), np.arange(fit.nobs), exog[2:]])
    assert_allclose(terms.T @ fit.resid, 0, atol=1e-8)
    assert fit.llf > rv.fit(y, 2, **model).llf


def test_basis_has_a_fixed_order_and_sign(y):
    fit = rv.fit(y, 2, rank=2, envelope_dim=3)
    for variances in (fit.omega, fit.omega0):
        assert_allclose(variances, np.diag(np.sort(np.diag(variances))[::-1]), atol=1e-12)
    assert (fit.frame.max(axis=1) > -fit.frame.min(axis=1)).all()


def test_fits_from_several_threads_are_identical_and_restore_blas(every_core):
    cases = [(oracle.sample(q, 1, 2, 4, 400, seed=q), lags) for q, lags in [(7, 1), (20, 1), (30, 4), (12, 10)]] * 4

    def run(case):
        return rv.fit(*case, rank=2, envelope_dim=4).beta

    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        for case, beta in zip(cases, pool.map(run, cases), strict=True):
            assert_array_equal(beta, run(case))
    assert threadpoolctl.threadpool_info() == before


def test_beyond_the_small_kernels():
    fit = rv.fit(oracle.sample(120, 1, 3, 5, 1500, seed=0), 1, rank=3, envelope_dim=5, method="fg")
    assert fit.converged
    assert_allclose(fit.beta, oracle.estimates(fit.sample.y, 1, fit.basis, 3)[0], atol=1e-9)


def test_the_lag_matrix_is_never_built():
    y = np.random.default_rng(0).normal(size=(100_000, 10))
    tracemalloc.start()
    rv.fit(y, 8, model="ols")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * y.nbytes


def test_result_is_frozen_and_pickles(macro):
    fit = rv.fit(macro)
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
    assert len(repr(fit)) < 120
    with pytest.raises(AttributeError):
        fit.rank = 1


def test_a_fit_loads_no_heavy_library(run_python):
    code = """
import sys, numpy as np, revar_fast as rv
rv.fit(np.random.default_rng(0).normal(size=(99, 4)), 1, rank=1, envelope_dim=2)
print([name for name in ("numba", "pandas", "matplotlib", "scipy.stats") if name in sys.modules])"""
    assert run_python(code).strip() == "[]"


def test_an_unbuilt_checkout_says_how_to_build(tmp_path, run_python):
    code = f"""
import shutil
shutil.copytree({rv.__path__[0]!r}, "revar_fast", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder)]
try:
    import revar_fast
except ImportError as error:
    print(error)"""
    assert "pip install -e ." in run_python(code)


@pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")  # the money panel has 2008
def test_reference_likelihoods(reference_cases):
    gaps = []
    for case, y in reference_cases:
        dimensions = {name: case[name] for name in ("lags", "rank", "envelope_dim")}
        assert rv.fit(y, **dimensions, method="1d").llf == pytest.approx(case["llf_1d"], abs=0.01)
        gaps.append(max(case["best_llf"] - rv.fit(y, **dimensions).llf, 0))
    assert np.mean(np.array(gaps) <= 0.05) >= 0.75
    assert np.mean(gaps) <= 1
    assert max(gaps) <= 10


@pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")
def test_a_wider_envelope_leads_past_a_wall_behind_which_all_starts_agree(reference_dir):
    columns = """52 4 2 109 90 86 56 61 27 17 23 53 45 83 121 38 20 35 93 103 96 36 114 79 46 59 111 0 115 29 119 16 8
        68 62 98 9 81 91 18 87 60 11 73 77 64 50 57 95 66"""
    table = rv.read_fred(reference_dir / "data" / "fredmd_2019M09.csv", start="1960-03", end="2019-06").dropna(axis=1)
    y, settings = table.iloc[:, list(map(int, columns.split()))], {"rank": 4, "envelope_dim": 9, "standardize": True}
    alone, shared = (rv.fit(y, 2, **settings, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert alone.llf == shared.llf > 85403  # the best known, 60 above where the starts agree
    assert alone.search.n_agreeing >= 1
