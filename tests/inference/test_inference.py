import tracemalloc

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS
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
    table = fit.to_frame()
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
    granger = rv.granger_test(fit, causing=["money", "tbill"], caused=["gdp", "consumption"])
    expected = peer.test_causality(["gdp", "consumption"], ["money", "tbill"], kind="wald")
    assert granger.statistic * peer.df_resid / peer.nobs == pytest.approx(expected.test_statistic, rel=1e-8)
    assert granger.df == expected.df
    pairs = [(rv.whiteness_test(fit, 14, adjusted=a), peer.test_whiteness(14, adjusted=a)) for a in (False, True)]
    for ours, theirs in [*pairs, (rv.normality_test(fit), peer.test_normality())]:
        assert_allclose([ours.statistic, ours.df, ours.pvalue], [theirs.test_statistic, theirs.df, theirs.pvalue], 1e-8)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("multivariate", [False, True])
def test_arch_test_of_one_series_is_engles(macro, multivariate):
    fit = rv.fit(macro["tbill"], 2, model="ols")
    test = rv.arch_test(fit, 3, multivariate=multivariate)
    assert_allclose([test.statistic, test.pvalue], tuple(het_arch(fit.resid[:, 0], nlags=3))[:2], rtol=1e-8)


@pytest.mark.parametrize("kind", ["normal", "robust"])
def test_wald_test_agrees_with_z_and_granger(y, model, kind):
    fit = rv.fit(y, 2, **model)
    restrictions = np.zeros((2, 5, 10))
    restrictions[0, 1, 3] = restrictions[1, 1, 8] = 1
    z = (fit.beta[1, 3] - 0.1) / rv.standard_errors(fit, kind)[1, 3]
    assert rv.wald_test(fit, oracle.vec(restrictions[0]), 0.1, kind=kind).statistic == pytest.approx(z**2)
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
