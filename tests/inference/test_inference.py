import tracemalloc

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from statsmodels.api import OLS
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.api import VAR

import revar_fast as rv
from revar_fast._math.asymptotics import linearise


@pytest.mark.parametrize("kind", ["normal", "robust"])
def test_covariances_match_the_dense_formulas(y, model, kind):
    fit = rv.fit(y, 2, **model)
    parameters = fit.beta, fit.sigma, fit.basis, fit.rank
    if kind == "normal":
        dense = oracle.normal_covariance(*parameters, oracle.moments(y, 2)[2])
    else:
        dense = oracle.robust_covariance(*parameters, fit.resid, oracle.design(y, 2)[1])
    assert_allclose(rv.covariance(fit, kind, parameters="all") * fit.nobs, dense, atol=1e-9)
    assert_allclose(rv.covariance(fit, kind) * fit.nobs, dense[:50, :50], atol=1e-9)
    assert_allclose(rv.covariance(fit, kind, parameters="sigma") * fit.nobs, dense[50:, 50:], atol=1e-9)
    assert_allclose(oracle.vec(rv.standard_errors(fit, kind)) ** 2 * fit.nobs, np.diag(dense)[:50], rtol=1e-8)


def test_proposition_4_orders_the_models_at_common_parameters(y):
    truth = rv.fit(y, 2, rank=2, envelope_dim=3)
    gram = oracle.moments(y, 2)[2]
    ols, rrvar, evar, revar = (
        linearise(truth.beta, truth.sigma, truth.frame, truth.scale, gram, d, u).covariance(range(5), range(10), True)
        for d, u in [(5, 5), (2, 5), (3, 3), (2, 3)]
    )
    for larger, smaller in [(ols, rrvar), (rrvar, revar), (ols, evar), (evar, revar)]:
        values = np.linalg.eigvalsh(larger - smaller)
        assert values[0] > -1e-10
        assert values[-1] > 0.01


@pytest.mark.parametrize("trend", ["c", "n", "ct"])
def test_ols_errors_match_statsmodels(macro, trend):
    data, exog = macro[["tbill", "gdp", "money"]], macro[["income"]]
    fit, peer = (
        rv.fit(data, 11, model="ols", trend=trend, exog=exog),
        VAR(data.values, exog.values).fit(11, trend=trend),
    )
    table = fit.to_frame(kind="normal")
    divisor = np.sqrt(peer.df_resid / peer.nobs)
    assert_allclose(table["coef"], peer.params.T.ravel(), atol=1e-10)
    assert_allclose(table["std_err"], peer.stderr.T.ravel() * divisor, rtol=1e-8)
    assert table.loc[("gdp", "L10.money"), "coef"] == fit.coefs[9, 1, 2]


@pytest.mark.parametrize(
    ("kind", "peers"), [("robust", {"cov_type": "HC0"}), ("hac", {"cov_type": "HAC", "cov_kwds": {"maxlags": 16}})]
)
def test_sandwich_errors_of_ols_are_whites_and_newey_wests(y, exog, kind, peers, monkeypatch):
    monkeypatch.setattr(rv._math.asymptotics, "BLOCK_ELEMENTS", 400)  # blocks shorter than the bandwidth
    target, lagged = oracle.design(y, 2)
    peer = OLS(target[:, 3], np.column_stack([np.ones(300), exog[2:], lagged])).fit(**peers)
    table = rv.fit(y, 2, model="ols", exog=exog).to_frame(kind=kind).loc["y4"]
    assert_allclose(table["std_err"], peer.bse, rtol=1e-9)
    assert_allclose(table["pvalue"], peer.pvalues, atol=1e-9)
    assert_allclose(table[["lower", "upper"]], peer.conf_int(), atol=1e-9)


def test_ols_tests_match_statsmodels(macro):
    data = macro[["tbill", "gdp", "money", "consumption"]]
    fit, peer = rv.fit(data, 10, model="ols"), VAR(data.reset_index(drop=True)).fit(10)
    granger = rv.granger_test(fit, causing=["money", "tbill"], caused=["gdp", "consumption"], asymptotic=True)
    expected = peer.test_causality(["gdp", "consumption"], ["money", "tbill"], kind="wald")
    assert granger.statistic * peer.df_resid / peer.nobs == pytest.approx(expected.test_statistic, rel=1e-8)
    assert granger.df == expected.df
    pairs = [
        (rv.whiteness_test(fit, 14, adjusted=a, asymptotic=True), peer.test_whiteness(14, adjusted=a))
        for a in (False, True)
    ]
    for ours, theirs in [*pairs, (rv.normality_test(fit, asymptotic=True), peer.test_normality())]:
        assert_allclose([ours.statistic, ours.df, ours.pvalue], [theirs.test_statistic, theirs.df, theirs.pvalue], 1e-8)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("multivariate", [False, True])
def test_arch_test_of_one_series_is_engles(macro, multivariate):
    fit = rv.fit(macro["tbill"], 2, model="ols")
    test = rv.arch_test(fit, 3, multivariate=multivariate, asymptotic=True)
    assert_allclose([test.statistic, test.pvalue], tuple(het_arch(fit.resid[:, 0], nlags=3))[:2], rtol=1e-8)


@pytest.mark.parametrize("kind", ["normal", "robust"])
def test_wald_test_agrees_with_z_and_granger(y, model, kind):
    fit = rv.fit(y, 2, **model)
    restrictions = np.zeros((2, 5, 10))
    restrictions[0, 1, 3] = restrictions[1, 1, 8] = 1
    z = (fit.beta[1, 3] - 0.1) / rv.standard_errors(fit, kind)[1, 3]
    assert rv.wald_test(fit, oracle.vec(restrictions[0]), 0.1, kind=kind, asymptotic=True).statistic == pytest.approx(
        z**2
    )
    granger = rv.granger_test(fit, causing="y4", caused=1, kind=kind)
    assert rv.wald_test(fit, restrictions, kind=kind).statistic == pytest.approx(granger.statistic)


def test_singular_hypotheses_are_reduced_or_refused(y):
    fit = rv.fit(y, 2, rank=2, envelope_dim=3)
    assert rv.granger_test(fit, causing="y1").df == 4
    with pytest.raises(ValueError, match="singular under the null"):
        rv.wald_test(fit, np.eye(50)[:4])
    with pytest.raises(ValueError, match="is singular"):
        rv.wald_test(fit, np.eye(50), 0.1)
    with pytest.raises(ValueError, match="redundant"):
        rv.wald_test(fit, np.eye(50)[[0, 0]])
    with pytest.raises(ValueError, match="contradicts"):
        rv.granger_test(rv.fit(y, 1, rank=3, envelope_dim=4), causing=[0, 1, 2], caused=[2, 3, 4])
    with pytest.raises(ValueError, match="'gdp', which is not among"):
        rv.granger_test(fit, causing="gdp")


@pytest.mark.parametrize("kind", ["normal", "robust"])
def test_standard_errors_need_no_dense_matrix(kind):
    fit = rv.fit(oracle.sample(50, 4, 10, 25, 600, seed=0), 4, rank=10, envelope_dim=25, method="1d")
    tracemalloc.start()
    errors = rv.standard_errors(fit, kind)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert (errors > 0).all()
    assert max(map(len, fit.summary().splitlines())) <= 120


def test_compare(y):
    comparison = rv.compare(y, 2, rank=2, envelope_dim=3)
    ratios = rv.standard_errors(rv.fit(y, 2, model="ols")) / rv.standard_errors(comparison.fits["revar"])
    assert_allclose(
        comparison.to_frame().loc["ols", ["r_min", "r_avg", "r_max"]], [ratios.min(), ratios.mean(), ratios.max()]
    )
    assert "rrvar" in comparison.summary()


def test_compare_uses_its_kind(y):
    comparison = rv.compare(y, 2, rank=2, envelope_dim=3, kind="robust")
    ratios = rv.standard_errors(comparison.fits["ols"], "robust") / rv.standard_errors(
        comparison.fits["revar"], "robust"
    )
    assert comparison.se_ratios["ols"][1] == pytest.approx(ratios.mean())


def test_granger_on_noise_is_manovas_test():
    y = np.random.default_rng(0).normal(size=(80, 6))
    target, lagged = oracle.design(y, 1)
    peer = MANOVA(target[:, :3], np.column_stack([lagged, np.ones(79)])).mv_test([("a", np.eye(7)[3:6])])
    test = rv.granger_test(rv.fit(y, 1, model="ols"), causing=[3, 4, 5], caused=[0, 1, 2])
    expected = peer.results["a"]["stat"].loc["Wilks' lambda"].astype(float)
    assert_allclose([test.df, test.df_denominator, test.statistic, test.pvalue], expected.to_numpy()[1:], rtol=1e-8)


def test_bootstrap_is_a_kind_everywhere(y):
    fit, options = rv.fit(y, 2, rank=2, envelope_dim=3), {"kind": "bootstrap", "n_resamples": 40, "rng": 3}
    expected = rv.bootstrap(fit, 40, rng=3, keep_draws=True)
    assert_allclose(rv.standard_errors(fit, **options), expected.standard_error)
    assert_allclose(rv.covariance(fit, **options), np.cov(expected.draws.mT.reshape(40, -1).T))
    assert_allclose(fit.to_frame(**options).drop("const", level=1)["upper"], expected.upper.ravel())
    assert "40 replicates" in " ".join(fit.summary(**options).split())
    assert "40 residual" in rv.granger_test(fit, causing=0, **options).method
    assert "40 residual" in rv.wald_test(fit, np.eye(50)[0], **options).method
    assert rv.compare(y, 2, rank=2, envelope_dim=3, **options).se_ratios["ols"][1] > 1
    with pytest.raises(ValueError, match="only to resampling"):
        rv.standard_errors(fit, "normal", rng=0)


def test_a_general_wald_test_of_ols_agrees_with_the_limit_in_a_long_sample():
    process = rv.random_process(3, 1, 2, 3, rng=0)
    fit = rv.fit(rv.simulate(process, 1500, rng=0), 1, model="ols")
    restrictions = np.random.default_rng(0).normal(size=(3, 3, 3))
    values = np.sum(restrictions * process.beta, axis=(1, 2))
    limit = rv.wald_test(fit, restrictions, values, asymptotic=True)
    assert rv.wald_test(fit, restrictions, values, n_resamples=999).pvalue == pytest.approx(limit.pvalue, abs=0.05)
    assert rv.wald_test(fit, restrictions, values + 0.5).pvalue == 1 / 200


@pytest.mark.parametrize("causing", range(3))
def test_the_directed_and_the_whole_block_test_share_the_level(causing):
    y = oracle.sample(q=6, lags=1, rank=1, dim=2, nobs=120, seed=5)
    target, regressors = y[1:, 3:], np.column_stack([y[:-1], np.ones(120)])
    tested = np.eye(7)[[causing]]
    whole = MANOVA(target, regressors).mv_test([("", tested)])[""]["stat"].loc["Wilks' lambda", "Pr > F"]
    # The combination of the caused series that the other regressors predict best.
    left = OLS(target, np.delete(regressors, causing, axis=1)).fit().resid
    combination = eigh(np.cov(left.T), np.cov(target.T))[1][:, 0]
    directed = OLS(target @ combination, regressors).fit().f_test(tested).pvalue

    test = rv.granger_test(rv.fit(y, 1, model="rrvar", rank=1), causing=causing, caused=[3, 4, 5])
    assert test.pvalue == pytest.approx(min(directed / 0.75, whole / 0.25, 1), rel=1e-6)


def test_a_null_whose_process_would_explode_is_still_resampled():
    fit = rv.fit(rv.simulate(rv.random_process(5, 2, 2, 3, rng=0), 150, rng=0), 2, model="ols")
    resampled = rv.granger_test(fit, causing=[0, 1], kind="robust", n_resamples=30)
    assert resampled.method.startswith("30 wild")
    assert resampled.pvalue == 1 / 31
