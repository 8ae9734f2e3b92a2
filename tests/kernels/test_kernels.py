import numpy as np
import oracle
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from revar_fast._kernels import bindings, linalg, probes
from revar_fast._math.estimator import Spec, lagged_moments
from revar_fast._math.stability import is_stable

ORDERS = [1, 2, 3, 4, 5, 7, 8, 13, 40, 111, 112, 113, 150]  # on both sides of the switch to BLAS
sizes = st.integers(0, 30) | st.sampled_from([112, 113])


def positive_definite(n):
    root = np.random.default_rng(n).normal(size=(n, 2 * n))
    return root @ root.T


@given(sizes, sizes, sizes, st.sampled_from("CF"), st.sampled_from("CF"))
def test_multiply(rows, inner, cols, left_order, right_order):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(rows, inner)).copy(left_order), rng.normal(size=(inner, cols)).copy(right_order)
    assert_allclose(probes.multiply(a, b), a @ b, atol=1e-12)


@pytest.mark.parametrize("n", ORDERS)
@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_factorisations(n, scale):
    a = positive_definite(n) * scale
    whitener, log_det = probes.inverse_cholesky(a)
    assert_allclose(whitener @ np.linalg.cholesky(a), np.eye(n), atol=1e-12)
    assert log_det == pytest.approx(oracle.log_det(a), rel=1e-12)
    values, vectors = probes.symmetric_eigen(a / np.sqrt(scale))
    assert_allclose(values * np.sqrt(scale), np.linalg.eigvalsh(a)[::-1], rtol=1e-11)
    assert_allclose(vectors @ a @ vectors.T / scale, np.diag(values) / np.sqrt(scale), atol=1e-11 * n)


@pytest.mark.parametrize("a", [np.zeros((5, 5)), np.eye(6), np.ones((7, 7)), np.kron(np.eye(3), [[2.0, 1], [1, 2]])])
def test_repeated_eigenvalues(a):
    values, vectors = probes.symmetric_eigen(a)
    assert_allclose(vectors @ vectors.T, np.eye(len(a)), atol=1e-14)
    assert_allclose(vectors.T * values @ vectors, a, atol=1e-14)


@pytest.mark.parametrize("n", [3, 120])
def test_factorisations_report_failure(n):
    assert np.isnan(probes.inverse_cholesky(-np.eye(n))[1])
    with pytest.raises(ValueError, match="failed"):
        probes.symmetric_eigen(np.full((n, n), np.nan))


@given(st.integers(1, 9), st.integers(0, 14), st.integers(0, 3), st.integers(2, 300))
def test_moments_are_those_of_the_lag_matrix(q, lags, n_terms, nobs):
    rng = np.random.default_rng(nobs)
    y, terms = rng.normal(1e6, 1, (nobs + lags, q)), rng.normal(-50, 1, (nobs + lags, n_terms))
    target, lagged = oracle.design(y, lags)
    rows = np.hstack([terms[lags:], lagged, target])
    moments = lagged_moments(Spec(n_series=q, lags=lags, n_terms=n_terms, constant=True), y, terms)
    assert_allclose(moments[:-1], np.atleast_2d(np.cov(rows.T, ddof=0)), atol=1e-12)
    assert_allclose(moments[-1], rows.mean(axis=0), rtol=1e-14)


@pytest.mark.parametrize(("rank", "dim"), [(1, 1), (1, 3), (3, 3), (2, 5), (5, 5), (4, 6)])
def test_objective_and_gradient(rank, dim):
    total, _, _, residual = oracle.moments(oracle.sample(7, 2, 3, 4, 200, seed=3), 2)
    rng = np.random.default_rng(dim)
    step = 0.4 * rng.normal(size=(dim, 7 - dim))
    value, gradient, frame = probes.objective(total, residual, rank, np.linalg.qr(rng.normal(size=(7, 7)))[0], step)

    def literal(point):
        basis = np.linalg.qr((np.hstack([np.eye(dim), point]) @ frame).T)[0]
        return oracle.objective(basis, total, residual, rank)

    assert value == pytest.approx(literal(step), abs=1e-11)
    moves = 1e-5 * np.eye(step.size).reshape(-1, *step.shape)
    assert_allclose(gradient.ravel(), [(literal(step + h) - literal(step - h)) / 2e-5 for h in moves], atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_each_1d_step_reaches_the_one_variable_oracle(seed):
    total, _, _, residual = oracle.moments(oracle.sample(7, 1, 3, 4, 2000, seed), 1)
    frame, converged = bindings.one_direction(total, residual, 3)
    assert converged
    for k in range(3):
        inner_total, inner_residual = (frame[k:] @ matrix @ frame[k:].T for matrix in (total, residual))
        reached = np.log(inner_residual[0, 0] * np.linalg.inv(inner_total)[0, 0])
        assert reached == pytest.approx(oracle.best_single_direction(inner_total, inner_residual), abs=1e-8)


@given(st.integers(1, 6), st.integers(1, 4), st.sampled_from([0.3, 0.99, 0.99999999, 1.0000001, 1.5]))
def test_stability_agrees_with_the_roots(q, lags, radius):
    beta = np.random.default_rng(q).normal(size=(q, q * lags))
    largest = np.abs(np.linalg.eigvals(np.vstack([beta, np.eye(q * lags - q, q * lags)]))).max()
    beta *= np.repeat((radius / largest) ** np.arange(1, lags + 1), q)
    assert is_stable(beta, np.eye(q)) == (radius < 1)


def test_bindings_refuse_wrong_shapes():
    spec = Spec(n_series=3, lags=1, constant=True, rank=1, envelope_dim=2, effort=1)
    with pytest.raises(ValueError, match="shape"):
        bindings.estimate(spec, np.eye(4), 100)
    with pytest.raises(ValueError, match="float64"):
        bindings.lagged_moments(spec, np.ones((9, 3), dtype=np.float32), np.empty((9, 0)))


def test_the_widest_instruction_set_of_the_processor_is_used(run_python, monkeypatch):
    from llvmlite import binding  # an independent reader of the processor

    has = binding.get_host_cpu_features().get
    widest = "portable" if not (has("avx2") and has("fma")) else "avx512" if has("avx512f") else "avx2"
    monkeypatch.delenv("REVAR_INSTRUCTIONS", raising=False)
    assert run_python("from revar_fast._kernels import linalg; print(linalg.INSTRUCTIONS)").strip() == widest


@pytest.mark.parametrize("instructions", ["portable", "avx2"])
def test_narrower_instruction_sets(instructions, run_python):
    if linalg.INSTRUCTIONS in ("portable", instructions):
        pytest.skip("the other tests already use this set, or a narrower one")
    arguments = [
        __file__,
        "-q",
        "-k",
        "not narrower and not widest",
        "-oaddopts=",
        "-pno:cacheprovider",
        "-pno:unraisableexception",
    ]
    code = f"""import pytest
from revar_fast._kernels.linalg import INSTRUCTIONS
assert INSTRUCTIONS in ("portable", {instructions!r})
raise SystemExit(pytest.main({arguments!r}))"""
    assert "passed" in run_python(code, REVAR_INSTRUCTIONS=instructions, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")


@given(st.integers(3, 60), st.sampled_from([1e-2, 1e-4, 1e-6, 1e-9, 0]), st.sampled_from([0, 3, 12]))
def test_eigenvectors_of_clustered_and_graded_spectra(n, gap, decades):
    rng = np.random.default_rng(n)
    spectrum = np.sort(10.0 ** (-decades * rng.random(n)) * rng.uniform(0.5, 1, n))
    spectrum[n // 2] = spectrum[n // 2 - 1] * (1 + gap)
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
    a = basis * spectrum @ basis.T
    values, vectors = probes.symmetric_eigen(a)
    assert_allclose(values, np.sort(spectrum)[::-1], atol=1e-13)
    assert_allclose(vectors @ vectors.T, np.eye(n), atol=1e-13)
    assert_allclose(vectors @ a @ vectors.T, np.diag(values), atol=1e-13)


def graded_problem(q, decades, seed):
    """S and M of series whose deviations span that many orders of magnitude."""
    y = oracle.sample(q, 1, 2, 4, 30 * q, seed) * np.logspace(0, decades, q)
    total, _, _, residual = oracle.moments(y, 1)
    return total, residual


@pytest.mark.parametrize(("q", "dim", "decades"), [(5, 1, 0), (7, 6, 0), (13, 6, 0), (13, 6, 7), (30, 11, 4)])
@pytest.mark.parametrize("is_full", [False, True])
def test_the_lanes_descend_to_local_optima_of_the_objective(q, dim, decades, is_full):
    total, residual = graded_problem(q, decades, seed=q)
    rng, ranks = np.random.default_rng(0), [dim if is_full else 1 + lane % dim for lane in range(16)]
    bases = [np.eye(q)[rng.permutation(q)[:dim]] for _ in ranks]
    start = np.array(
        [oracle.objective(basis.T, total, residual, rank) for basis, rank in zip(bases, ranks, strict=True)]
    )
    unstarted, unmoved = (probes.rough_descents(total, residual, ranks, bases, n, 0, 0)[1] for n in (0, 1))
    assert_allclose(unmoved, unstarted, atol=1e-4)  # a new basis spans the same subspace
    if decades < 5:  # beyond that, the literal formula has no digits left
        assert_allclose(unstarted, start, atol=1e-6)

    seen, exact, stages = probes.rough_descents(total, residual, ranks, bases, 400, 5, 1e-7)
    further = probes.rough_descents(total, residual, ranks, bases, 400, 5, 1e-9)[1]
    assert stages.max() < 100
    assert_allclose(seen, exact, atol=5e-5)  # which also shows that the variates have descended
    assert (exact < unstarted).all()
    assert np.median(exact - further) < 1e-5


def test_a_lane_does_not_depend_on_the_others():
    total, residual = graded_problem(12, 3, seed=1)
    rng = np.random.default_rng(1)
    bases = [np.eye(12)[rng.permutation(12)[:5]] for _ in range(16)]
    together = probes.rough_descents(total, residual, [3] * 16, bases, 4, 5, 1e-5)
    for lane in (0, 7, 15):
        alone = probes.rough_descents(total, residual, [3], bases[lane : lane + 1], 4, 5, 1e-5)
        assert alone[:, 0].tolist() == together[:, lane].tolist()


def test_the_lanes_leave_the_threads_arithmetic_as_it_was():
    probes.rough_descents(*graded_problem(6, 5, seed=0), [1], [np.eye(6)[:2]], 2, 5, 0)
    assert np.float32(1e-38) / np.float32(100) > 0
