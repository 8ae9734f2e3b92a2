"""Intervals and tests of fits with own lags, whose replicates each have a truth of their own."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from record import BreaksAfter
from statsmodels.api import OLS
from statsmodels.tsa.vector_ar.var_model import ma_rep

import revar_fast as rv
from revar_fast._math.own_lag_prior import choose_prior
from revar_fast._math.posterior import posterior_under
from revar_fast.estimates.regression import Regression

FITS = {
    "joint": {"lags": 1, "rank": 1, "envelope_dim": 2, "own_lags": 2, "method": "fg"},
    "preset": {"preset": "analysis"},
}
# The likelihood of about one replicate in a hundred rises without end along a ridge.
pytestmark = pytest.mark.filterwarnings("ignore:[123] of .* did not converge")
each_fit = pytest.mark.parametrize("options", FITS.values(), ids=FITS)


def dense_process(q, rng, spread=0.08):
    """Own lags, and many weak links that no low rank holds."""
    first = np.diag(rng.uniform(0, 0.6, q)) + rng.normal(0, spread, (q, q))
    loadings = rng.normal(0, 0.6, (q, 2))
    return rv.Process([first, np.diag(rng.uniform(-0.2, 0.1, q))], np.eye(q) + loadings @ loadings.T)


Y = rv.simulate(dense_process(8, np.random.default_rng(0)), 200, rng=0)


def test_the_draws_have_the_covariance_of_the_dense_posterior():
    fit, q, n = rv.fit(Y[:, :3], 2, preset="analysis"), 3, 6
    prior = choose_prior(Regression(fit).spec, Regression(fit).moments, fit.nobs)
    prior = prior._replace(spec=prior.spec._replace(error_shrinkage=0))
    shared = prior.shared
    posterior, lag = posterior_under(prior, fit.nobs), np.repeat([1, 2], q)
    variances, ridges = (
        posterior.deviation[:, 0] ** 2 / posterior.gain[:, 0] * fit.nobs,
        1 / posterior.gain[:, 0] - shared.variances[0],
    )
    components = posterior.components
    _, cross, gram, _ = oracle.moments(Y[:, :3] / prior.scale, 2)
    own = np.eye(q * n)[:, [q * j + j % q for j in range(n)]]
    before = np.kron(np.diag(lag**-2.0), components * (variances / ridges) @ components.T)
    before += own / (prior.spec.own_shrinkage * lag**prior.spec.own_decay) @ own.T
    precision = components / variances @ components.T
    after = np.linalg.inv(np.linalg.inv(before) + np.kron(gram, precision))
    assert_allclose(oracle.vec(posterior.mean / posterior.units), after @ oracle.vec(precision @ cross), atol=1e-8)

    rng = np.random.default_rng(0)
    draws = [oracle.vec(draw / posterior.units) for draw in posterior.in_single_precision().draws(rng, 4000)]
    deviation = np.sqrt(np.diag(after))
    assert_allclose((np.cov(np.transpose(draws)) * fit.nobs - after) / np.outer(deviation, deviation), 0, atol=0.08)


@each_fit
@pytest.mark.parametrize("scheme", ["residual", "posterior"])
def test_bands_cover_what_the_model_leaves_out_and_a_plain_bootstrap_does_not(options, scheme):
    rng, rates = np.random.default_rng(1), []
    for _ in range(8):
        process = dense_process(8, rng)
        truth = (ma_rep(process.coefs, 3) @ np.linalg.cholesky(process.sigma))[1:]
        fit = rv.fit(rv.simulate(process, 200, burn_in=20, rng=rng), **options)
        both = (
            rv.irf(fit, 3, n_resamples=39, rng=rng, **how) for how in ({"scheme": scheme}, {"bias_correction": False})
        )
        rates.append([np.mean((bands.lower[1:] <= truth) & (truth <= bands.upper[1:])) for bands in both])
    corrected, plain = np.mean(rates, axis=0)
    assert 0.92 < corrected < 0.99
    assert plain < 0.9


@each_fit
@pytest.mark.parametrize("scheme", ["residual", "posterior"])
def test_threads_and_resuming_change_nothing(options, scheme, tmp_path):
    fit = rv.fit(Y, **options)

    def bands(**engine):
        return rv.irf(fit, 2, n_resamples=20, rng=0, scheme=scheme, confidence_level=[0.5, 0.8], **engine).band(0.5)

    expected = bands(n_jobs=1)
    assert_array_equal(bands(n_jobs=2, chunk_size=5), expected)
    with pytest.raises(ConnectionError):
        bands(executor=BreaksAfter(2), chunk_size=3, checkpoint=tmp_path / "c")
    assert_array_equal(bands(checkpoint=tmp_path / "c"), expected)


@each_fit
@pytest.mark.parametrize("more", [{}, {"trend": "n"}, {"trend": "ct", "season": 4, "exclude": slice(50, 53)}], ids=str)
@pytest.mark.parametrize("scheme", ["residual", "posterior"])
def test_everything_with_bands_works(options, more, scheme):
    fit, bands = rv.fit(Y, **options, **more), {"n_resamples": 19, "rng": 0, "scheme": scheme}
    surprise = rv.Instrument(fit.resid[:, 0] + np.cos(np.arange(len(fit.resid))), 0)
    results = [rv.irf(fit, 2, shock=shock, **bands) for shock in (surprise, rv.Signs({"s": {0: 1}}, n_draws=20))]
    results += [
        rv.irf(fit, 2, **bands | {"scheme": "stationary"}),
        rv.fevd(fit, 2, **bands),
        rv.forecast(fit, 2, **bands),
    ]
    for result in results:
        assert (result.lower <= result.upper).all()
        assert (result.lower < result.upper).mean() > 0.7
    impact = results[0].responses[0]
    assert np.mean((results[0].lower[0] < impact) & (impact < results[0].upper[0])) > 0.7
    assert rv.connectedness(fit, **bands).upper.total > 0
    own, plain = (rv.bootstrap(fit, statistic=f, **bands) for f in (lambda fit: fit.beta, None))
    assert_allclose(own.upper, plain.upper)
    table = fit.to_frame(kind="bootstrap", **bands)
    assert_allclose(table["upper"].to_numpy().reshape(8, -1)[:, -fit.beta.shape[1] :], plain.upper)
    with pytest.raises(ValueError, match="reselect"):
        rv.bootstrap(fit, reselect=True)


@each_fit
def test_resampled_forecast_intervals_agree_with_the_normal_ones(options):
    fit = rv.fit(Y, **options)
    normal, resampled = rv.forecast(fit, 2), rv.forecast(fit, 2, n_resamples=150, rng=0)
    assert np.mean(resampled.standard_error / normal.standard_error) == pytest.approx(1, abs=0.07)
    assert np.abs((resampled.bootstrap.mean - normal.mean) / normal.standard_error).max() < 0.6


def test_a_granger_test_is_an_f_test_given_the_later_own_lags():
    fit = rv.fit(Y, **FITS["joint"])
    regressors = np.column_stack([Y[1:-1], Y[:-2, 3], np.ones(200)])
    expected = OLS(Y[2:, 3], regressors).fit().f_test(np.eye(10)[[5]])
    test = rv.granger_test(fit, causing=5, caused=3)
    assert test.statistic == pytest.approx(expected.fvalue)
    assert test.pvalue == pytest.approx(expected.pvalue, abs=0.08)
    restriction = np.zeros((1, 8, 16))
    restriction[0, 3, 13] = 1
    assert rv.wald_test(fit, restriction).statistic == pytest.approx(
        rv.wald_test(rv.fit(Y, 2, model="ols"), restriction).statistic
    )


def test_tests_hold_their_size_where_ols_cannot_afford_the_order():
    rng = np.random.default_rng(0)
    loadings = rng.normal(0, 0.7, (14, 2))
    own = [np.diag(np.full(14, value)) for value in (0.4, 0, 0, 0.4)]
    process, pvalues = rv.Process(own, np.eye(14) + loadings @ loadings.T), []
    for _ in range(25):
        fit = rv.fit(rv.simulate(process, 90, burn_in=30, rng=rng), preset="analysis")
        test = rv.granger_test(fit, causing=range(7), n_resamples=19, rng=rng)
        pvalues.append(test.pvalue)
    assert "later own lags" in test.method
    assert 0.3 < np.mean(pvalues) < 0.7
    table = rv.granger_table(fit)
    assert not table.significant.any()
    assert 0.35 < np.nanmean(table.pvalue) < 0.65


@each_fit
def test_the_whiteness_test_finds_a_lag_beyond_the_model(options):
    coefs = np.zeros((9, 8, 8))
    coefs[8] = 0.5 * np.eye(8)
    seasonal = rv.simulate(rv.Process(coefs, np.eye(8)), 200, rng=0)
    white, coloured = (
        rv.whiteness_test(rv.fit(y, **options), n_resamples=19)
        for y in (np.random.default_rng(0).normal(size=Y.shape), seasonal)
    )
    assert coloured.pvalue == 1 / 20 < white.pvalue


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@each_fit
def test_the_summary_says_that_series_are_in_levels(options):
    fit = rv.fit(Y.cumsum(axis=0), **options, **({"persistent": False} if "preset" in options else {}))
    assert "near a unit root" in " ".join(fit.summary().split())
