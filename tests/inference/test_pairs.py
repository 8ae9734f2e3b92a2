import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import f, false_discovery_control

import revar_fast as rv


@pytest.mark.parametrize(("kind", "covariance"), [("normal", "nonrobust"), ("robust", "HC3")])
def test_each_pair_is_an_f_test(y, model, kind, covariance):
    table = rv.granger_table(rv.fit(y, 2, **model), kind=kind, asymptotic=True)
    regression = sm.OLS(y[2:, 3], sm.add_constant(np.hstack([y[1:-1], y[:-2]]))).fit(cov_type=covariance)
    test, pairs = regression.f_test(np.eye(11)[[2, 7]]), ~np.eye(5, dtype=bool)
    assert_allclose([table.statistic[3, 1], table.pvalue[3, 1]], [test.fvalue, test.pvalue], rtol=1e-7)
    assert_allclose(table.adjusted_pvalue[pairs], false_discovery_control(table.pvalue[pairs]))
    assert table.significant.sum() == (table.adjusted_pvalue[pairs] <= 0.05).sum() > 0


def test_persistent_noise_has_few_false_links():
    panels = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(10, 340, 40)), axis=1)[:, 100:]
    fits = [rv.fit(y, 1, model="ols") for y in panels]
    assert sum(rv.granger_table(fit).significant.any() for fit in fits) <= 2
    assert sum(rv.granger_table(fit, asymptotic=True).significant.any() for fit in fits) >= 7


def test_mild_persistence_is_corrected_too():
    """Roots of 0.4 hardly move one test, but they nearly double the false links among 1,560."""
    noise = np.random.default_rng(0).normal(size=(340, 40))
    for root, stretch in ((0, 1), (0.4, 1 + 2 * 40 * 0.4**2 / (1 - 0.4**2) / 240)):
        table = rv.granger_table(rv.fit(lfilter([1], [1, -root], noise, axis=0)[100:], 1, model="ols"))
        small = table.pvalue < 0.05
        assert np.median(table.statistic[small] / f.isf(table.pvalue[small], 1, 198)) == pytest.approx(
            stretch, abs=0.04
        )


@pytest.mark.parametrize("alpha", [0.05, 0.01])
def test_a_table_draws_enough_to_show_one_link(alpha):
    y = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(200, 12)), axis=0)
    y[1:, 0] += y[:-1, 1]
    table = rv.granger_table(rv.fit(y, 2, model="ols"), alpha=alpha)
    assert table.significant[0, 1]
    assert table.pvalue[0, 1] == 1 / (132 * round(10 / alpha) + 1)


def test_an_envelope_is_explained(y):
    fit = rv.fit(y, 2, rank=2, envelope_dim=3)
    report, outside = rv.explain_envelope(fit), np.eye(5) - fit.basis @ fit.basis.T
    assert_allclose(report.loading, 1 - np.diag(outside))
    assert_allclose(report.noise_left_out, np.trace(outside @ fit.sigma) / np.trace(fit.sigma))
    assert (report.n_coefficients, report.n_coefficients_ols) == (2 * (10 + 3 - 2), 50)
    assert np.median(report.gain) > np.median(report.gain_from_rank) > 1
    with pytest.raises(ValueError, match="no envelope"):
        rv.explain_envelope(rv.fit(y, 2, model="ols"))
