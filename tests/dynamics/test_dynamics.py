import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import revar_fast as rv


def test_ols_matches_statsmodels(y):
    fit, peer = rv.fit(y, 3, model="ols"), VAR(y).fit(3)
    expected, divisor = peer.irf(8), np.sqrt(peer.df_resid / peer.nobs)
    assert_allclose(rv.irf(fit, 8, df_correction=False).responses, expected.orth_irfs * divisor, atol=1e-10)
    assert_allclose(rv.irf(fit, 8, df_correction=False).long_run, expected.orth_lr_effects * divisor, atol=1e-10)
    with_earlier_shocks = np.sqrt(peer.df_resid / (peer.df_resid - np.arange(5)))
    assert_allclose(rv.irf(fit, 8).responses, expected.orth_irfs * with_earlier_shocks, atol=1e-10)
    assert_allclose(rv.irf(fit, 8, shock="unit").responses, expected.irfs, atol=1e-10)
    assert_allclose(rv.irf(fit, 8, shock="unit", cumulative=True).responses, expected.cum_effects, atol=1e-10)
    assert_allclose(rv.fevd(fit, 8, bias_correction=False).shares, peer.fevd(8).decomp, atol=1e-10)


@pytest.mark.parametrize("shock", ["cholesky", "long_run"])
def test_labels_follow_the_columns_under_any_order(macro, shock):
    data, order = macro[["tbill", "gdp", "money", "income"]], ["money", "tbill", "income", "gdp"]
    fit, reordered = rv.fit(data, 2, model="rrvar", rank=2), rv.fit(data[order], 2, model="rrvar", rank=2)
    # The truths that corrected bands of shares draw are the same in law, but not draw by draw.
    for function, corrects in ((rv.irf, True), (rv.fevd, False)):
        options = {"shock": shock, "n_resamples": 30, "rng": 0, "bias_correction": corrects}
        ours = function(fit, 4, order=order, **options).to_frame()
        expected = function(reordered, 4, **options).to_frame()
        assert_allclose(ours, expected.loc[ours.index], atol=1e-9)


def test_generalised_shocks_are_each_ordered_first(y, model):
    fit = rv.fit(y, 2, **model)
    responses, shares = (
        rv.irf(fit, 5, shock="generalized").responses,
        rv.fevd(fit, 5, shock="generalized", normalize=False, bias_correction=False).shares,
    )
    for j in range(5):
        order = np.roll(range(5), -j)
        assert_allclose(responses[..., j], rv.irf(fit, 5, order=order).responses[..., j], atol=1e-12)
        assert_allclose(shares[..., j], rv.fevd(fit, 5, order=order, bias_correction=False).shares[..., j], atol=1e-12)
    assert_allclose(rv.fevd(fit, 5, shock="generalized").shares.sum(axis=2), 1)


def test_long_run_shocks(y, model):
    fit = rv.fit(y, 2, **model)
    result = rv.irf(fit, 200, shock="long_run", df_correction=False)
    assert_allclose(result.responses[0] @ result.responses[0].T, fit.sigma, atol=1e-10)
    assert_allclose(result.responses.sum(axis=0), np.linalg.cholesky(result.long_run @ result.long_run.T), atol=1e-9)


@pytest.mark.parametrize("shock", ["cholesky", "unit", "long_run"])
def test_the_historical_decomposition_sums_to_the_data(y, exog, model, shock):
    fit = rv.fit(y, 2, trend="ct", exog=exog, **model)
    parts = rv.historical_decomposition(fit, shock=shock)
    assert_allclose(parts.to_frame().sum(axis=1), y[2:].ravel(), atol=1e-10)
    assert_allclose(
        parts.contributions[9], np.sum(rv.irf(fit, 9, shock=shock).responses * parts.shocks[9::-1, None], axis=0)
    )


def test_a_seed_does_not_collapse_the_bands(y):
    result = rv.irf(rv.fit(y, 2, model="ols"), 4, n_resamples=50, rng=0, keep_draws=True)
    assert len(np.unique(result.bootstrap.draws[:, 1, 0, 0])) == 50
    assert (result.upper[1:] > result.lower[1:]).all()


def test_bad_requests(y):
    fit = rv.fit(y, 1, model="ols")
    with pytest.raises(ValueError, match="none twice"):
        rv.irf(fit, order=[0, 1, 1])
    with pytest.raises(ValueError, match="does not depend on an order"):
        rv.irf(fit, shock="unit", order=range(5))
    with pytest.warns(rv.UnstableWarning):
        explosive = rv.fit(y + np.outer(1.04 ** np.arange(302), [1, 0, 0, 0, 0]), 1, model="ols")
    assert rv.irf(explosive).long_run is None
    for function in (rv.irf, rv.forecast):
        with pytest.raises(ValueError, match="overflowed"):
            function(explosive, 20_000)


def test_plain_bands_are_centred_on_the_fits_sigma_when_the_envelope_is_wrong():
    y = rv.simulate(rv.random_process(4, 1, 3, 4, rng=0), 3000, rng=0)
    result = rv.irf(rv.fit(y, 1, rank=1, envelope_dim=1), 1, n_resamples=200, rng=0, bias_correction=False)
    assert (np.abs(result.bootstrap.mean - result.responses) <= 0.5 * result.bootstrap.standard_error + 1e-12).all()


def test_the_summary_sums_the_responses_once(y):
    fit = rv.fit(y, 2, model="ols")
    assert rv.irf(fit, 4, cumulative=True).summary() == rv.irf(fit, 4).summary()
