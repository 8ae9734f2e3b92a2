"""A known envelope, the factors of beta, and the paper's two ways to choose dimensions, against its formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from scipy.stats import chi2

import revar_fast as rv

PROCESS = rv.random_process(6, 1, 2, 4, rng=2)
PHI = PROCESS.basis
Y = rv.simulate(PROCESS, 300, rng=0) + 50


def lemma_one(y, phi, rank):
    now, lagged = y[1:] - y[1:].mean(axis=0), y[:-1] - y[:-1].mean(axis=0)
    nobs, outside = len(now), np.eye(len(phi)) - phi @ phi.T
    root, lag_root = sqrtm(phi.T @ now.T @ now @ phi / nobs), sqrtm(lagged.T @ lagged / nobs)
    left, values, right = np.linalg.svd(np.linalg.solve(root, phi.T @ now.T @ lagged / nobs) @ np.linalg.inv(lag_root))
    cut = left[:, :rank] * values[:rank] @ right[:rank]
    sigma = phi @ root @ (np.eye(len(root)) - cut @ cut.T) @ root @ phi.T + outside @ now.T @ now @ outside / nobs
    return phi @ root @ cut @ np.linalg.inv(lag_root), sigma


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_known_envelope_is_lemma_one_for_any_basis_of_it(rank, tmp_path):
    fit = rv.fit(Y, 1, rank=rank, basis=PHI @ np.random.default_rng(0).normal(size=(4, 4)))
    beta, sigma = lemma_one(Y, PHI, rank)
    assert_allclose(fit.beta, beta, atol=1e-10)
    assert_allclose(fit.sigma, sigma, atol=1e-10)
    assert fit.n_params == rank * (6 + 4 - rank) + 10 + 3
    rv.save(fit, tmp_path / "fit")
    assert rv.load(tmp_path / "fit").summary() == fit.summary()
    assert "known envelope" in fit.summary()


def test_everything_that_refits_keeps_the_basis():
    options, outside = {"lags": 1, "rank": 2, "basis": PHI}, np.eye(6) - PHI @ PHI.T
    fit = rv.fit(Y, **options)
    betas = [
        rv.bootstrap(fit, 9, keep_draws=True, bias_correction=False, rng=0).draws,
        rv.monte_carlo(PROCESS, 99, 3, models={"known": options}, keep="estimates", rng=0).estimates["known"],
        [one.beta for one in rv.fit_many([Y[:99], Y[99:]], **options)],
        rv.rolling(Y, 295, statistic=lambda one: one.beta, **options).values,
    ]
    for beta in betas:
        assert np.abs(outside @ np.array(beta)).max() < 1e-10
    errors = rv.backtest(Y, 1, 1, **options).errors[0, 0]
    assert_allclose(errors, Y[-1] - rv.forecast(rv.fit(Y[:-1], **options), 1).mean[0], atol=1e-8)


@pytest.mark.parametrize("kind", ["normal", "robust"])
def test_its_standard_errors_are_the_spread_of_its_estimates(kind):
    options = {"lags": 1, "rank": 2, "basis": PHI}
    study = rv.monte_carlo(
        PROCESS, 3000, 300, models={"known": options}, statistic=lambda fit: rv.standard_errors(fit, kind),
        keep="estimates", rng=0,
    )  # fmt: skip
    ratios = study.statistics["known"].mean(axis=0) / study.estimates["known"].std(axis=0)
    assert_allclose(ratios, 1, atol=0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rank": None}, "needs lags and a rank"),
        ({"rank": 0}, "needs lags and a rank"),
        ({"weights": "t"}, "no estimated weights"),
        ({"envelope_dim": 3}, "4 columns"),
        ({"method": "fg"}, "cannot be used with 'method'"),
        ({"model": "rrvar"}, "cannot use"),
        ({"basis": PHI[:, [0, 0]]}, "linearly independent"),
        ({"basis": None, "method": "known"}, "unless basis"),
        ({"basis": None, "alpha": 0.05}, "selection='paper'"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        rv.fit(Y, 1, **{"rank": 2, "basis": PHI} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"rank": 2, "envelope_dim": 4},
        {"rank": 0, "envelope_dim": 0},
        {"rank": 2, "envelope_dim": 4, "standardize": True, "own_lags": 3},
        {"model": "ols"},
        {"preset": "analysis"},
    ],
)
def test_the_factors_multiply_to_beta(options):
    fit = rv.fit(Y, 2, **options)
    nu, b = fit.factors
    assert nu.shape == (fit.envelope_dim, fit.rank)
    assert_allclose(fit.scale[:, None] * fit.basis @ nu @ b, fit.shared_beta, atol=1e-10)
    assert_allclose(nu.T @ nu, np.eye(fit.rank), atol=1e-10)


def test_the_rank_is_the_first_that_tests_at_alpha_accept():
    ranks = []
    for replicate in range(12):
        y = rv.simulate(PROCESS, 150, rng=0, replicate=replicate)
        statistics = rv.select_rank(y, 1, asymptotic=True).statistic[:6]
        for alpha in (0.001, 0.3):
            expected = np.argmax([*(chi2.sf(statistics, (6 - np.arange(6)) ** 2) > alpha), True])
            ranks.append(rv.fit(y, 1, model="rrvar", selection="paper", alpha=alpha).rank)
            assert ranks[-1] == expected
    assert ranks[::2] != ranks[1::2]
    study = rv.monte_carlo(PROCESS, 150, 12, models=["ols"], keep="dimensions", selection="paper", alpha=0.3, rng=0)
    assert study.dimensions[:, 1].tolist() == ranks[1::2]


@pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")
def test_the_plain_bic_is_the_least_over_all_dimensions():
    differs = []
    for replicate in range(8):
        y = rv.simulate(PROCESS, 30, rng=1, replicate=replicate)
        cells = [(0, 0), *((d, u) for u in range(1, 7) for d in range(1, u + 1))]
        bic = {(d, u): rv.fit(y, 1, rank=d, envelope_dim=u).bic for d, u in cells}
        plain, ours = (rv.fit(y, 1, selection=rule) for rule in ("paper_bic", "bic"))
        assert (plain.rank, plain.envelope_dim) == min(bic, key=bic.get)
        differs.append(plain.envelope_dim != ours.envelope_dim)
    assert any(differs)
    assert rv.fit(Y, selection="paper_bic").lags == rv.fit(Y, selection="paper").lags
