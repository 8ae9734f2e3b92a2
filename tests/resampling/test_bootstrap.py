import numpy as np
import oracle
import pytest
from arch.bootstrap import optimal_block_length
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._engine import batches
from revar_fast._engine.collectors import Distribution
from revar_fast._engine.runner import stream_key
from revar_fast._math.arrays import lag_matrix
from revar_fast.resampling.data_generating_process import fitted_process

SCHEMES = ["residual", "wild", "block", "stationary"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_errors_agree_with_the_asymptotic_ones_in_a_long_sample(scheme):
    y = rv.simulate(rv.random_process(4, 1, 1, 2, rng=0), 4000, rng=0)
    fit = rv.fit(y, 1, rank=1, envelope_dim=2)
    result = rv.bootstrap(fit, 500, scheme=scheme, keep_draws=True, rng=0)
    assert_allclose(result.standard_error, rv.standard_errors(fit), rtol=0.2)
    assert_allclose(result.standard_error, result.draws.std(axis=0, ddof=1))
    assert_allclose([result.lower, result.upper], np.quantile(result.draws, [0.025, 0.975], axis=0), atol=1e-14)
    assert result.to_frame().loc[("y2", "L1.y3"), "upper"] == result.upper[1, 2]


def test_a_replicate_runs_the_fits_own_estimator(y, exog):
    options = {"rank": 2, "envelope_dim": 3, "method": "1d", "standardize": True, "trend": "ct", "exog": exog}
    fit = rv.fit(y, 2, **options)
    rows = batches.resample_rows(stream_key(4), 0, 3, fit.nobs, fit.nobs)
    sample = rv.simulate(fit, fit.nobs, innovations=fitted_process(fit).errors[rows[2]])
    assert_allclose(rv.bootstrap(fit, 3, keep_draws=True, rng=4).draws[2], rv.fit(sample, 2, **options).beta, atol=1e-9)


@pytest.mark.parametrize("scheme", ["block", "stationary"])
def test_blocks_keep_each_row_with_its_lags(y, exog, scheme):
    result = rv.bootstrap(
        rv.fit(y, 2, model="ols", exog=exog), 2, scheme=scheme, block_length=7, keep_draws=True, rng=0
    )
    rows = batches.resample_rows(stream_key(0), 0, 400, 300, 300, 7, scheme == "stationary")
    regressors = np.column_stack([lag_matrix(y, 2), exog[2:], np.ones(300)])
    assert_allclose(result.draws[1], np.linalg.lstsq(regressors[rows[1]], y[2:][rows[1]])[0][:10].T, atol=1e-10)
    assert np.mean(np.diff(rows) % 300 != 1) == pytest.approx(1 / 7, abs=0.005)


@pytest.mark.parametrize(("scheme", "column"), [("stationary", "stationary"), ("block", "circular")])
def test_block_length_matches_arch(macro, scheme, column):
    # arch normalises autocorrelations a little differently, which shows only when one lies on the threshold.
    for data in (macro, macro.cumsum()):
        assert_allclose(rv.optimal_block_length(data, scheme=scheme), optimal_block_length(data)[column], rtol=1e-8)


def test_warm_starts_understate_the_variability():
    fit = rv.fit(rv.simulate(rv.random_process(12, 1, 3, 6, rng=0), 160, rng=0), 1, rank=3, envelope_dim=6)
    cold, warm = (rv.bootstrap(fit, 200, warm_start=warm, rng=0).standard_error.mean() for warm in (False, True))
    assert 0.3 * cold < warm < cold


@given(st.integers(2, 30_000), st.sampled_from([0.1, 0.68, 0.9, 0.99]), st.integers(1, 40), st.booleans())
def test_streamed_quantiles_are_exact(count, level, n_chunks, tied):
    draws = np.random.default_rng(count).exponential(size=(min(count, 8000 if level < 0.9 else count), 3))
    draws = draws.round(1) if tied else draws
    collected = Distribution(len(draws), (3,), [level], keep_draws=False)
    for chunk in np.array_split(draws, n_chunks):
        collected.add(
            0, {"draws": chunk, "failed": np.zeros(len(chunk), bool), "unconverged": np.zeros(len(chunk), bool)}
        )
    assert_allclose(collected.interval(), np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0), atol=1e-12)


def test_streamed_quantiles_stay_close_at_a_million():
    draws, none = np.random.default_rng(0).random((10**6, 10)), np.zeros(10**6, bool)
    collected = Distribution(len(draws), (10,), [0.95], keep_draws=False)
    collected.add(0, {"draws": draws, "failed": none, "unconverged": none})
    monte_carlo_error = np.sqrt(0.025 * 0.975 / 1e6)
    misses = collected.interval() - np.quantile(draws, [0.025, 0.975], axis=0)
    assert np.sqrt(np.mean(misses**2)) < 1.5 * monte_carlo_error


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_singular_resamples_are_counted(y):
    fit = rv.fit(y[:18], 1, model="ols")
    with pytest.warns(rv.ReplicateWarning):
        result = rv.bootstrap(fit, 200, scheme="block", block_length=1, keep_draws=True, rng=0)
    assert_array_equal(np.isnan(result.draws).all(axis=(1, 2)).sum(), result.n_failed)
    assert_allclose(result.mean, np.nanmean(result.draws, axis=0))


def test_bad_requests(y):
    fit = rv.fit(y, 1, model="ols")
    for options, message in [
        ({"block_length": 4}, "applies to the schemes"),
        ({"scheme": "block", "block_length": 200}, "half the"),
        ({"warm_start": True}, "envelope model"),
        ({"n_resamples": 10**11, "keep_draws": True}, "GB"),
        ({"executor": 4}, "executor must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            rv.bootstrap(fit, **options)


@pytest.mark.parametrize("scheme", ["residual", "wild"])
@pytest.mark.parametrize("options", [{"standardize": True}, {"shrinkage": "auto"}])
def test_the_bootstrap_of_a_standardised_fit_ignores_units(y, scheme, options):
    units = np.array([1, 100, 0.01, 5, 1000])
    plain, scaled = (
        rv.bootstrap(rv.fit(data, 1, rank=2, envelope_dim=3, **options), 20, scheme=scheme, keep_draws=True, rng=0)
        for data in (y, y * units)
    )
    assert_allclose(scaled.draws * units / units[:, None], plain.draws, atol=1e-5)


@pytest.mark.parametrize("options", [{"shrinkage": 0.5, "rank": 2, "envelope_dim": 3}, {"model": "ols"}])
def test_a_residual_replicate_against_a_plain_loop(y, options):
    y = y[:80] * [1, 100, 0.01, 5, 1000]
    fit = rv.fit(y, 1, standardize=True, **options)
    # The errors nearest to the residuals that have the fitted covariance, with OLS's degrees of freedom restored.
    root = np.linalg.cholesky(fit.sigma)
    whitened = fit.resid @ np.linalg.inv(root).T
    errors = whitened @ oracle.power(whitened.T @ whitened / 79, -0.5) @ root.T
    errors *= 1 if fit.shrinkage else np.sqrt(79 / (79 - 6))
    sample = y.copy()
    for t, row in enumerate(batches.resample_rows(stream_key(0), 1, 2, 79, 79)[0], start=1):
        sample[t] = fit.intercept + fit.beta @ sample[t - 1] + errors[row]
    expected = rv.fit(sample, 1, standardize=True, **options).beta
    assert_allclose(rv.bootstrap(fit, 2, keep_draws=True, rng=0, bias_correction=False).draws[1], expected, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"model": "evar"}, {"rank": 2}, {"envelope_dim": 4}, {"standardize": True}])
@pytest.mark.parametrize("scheme", ["residual", "wild"])
def test_replicates_walk_to_the_dimensions_that_a_fit_of_their_sample_chooses(options, scheme):
    fit = rv.fit(rv.simulate(rv.random_process(12, 1, 2, 4, rng=1), 200, rng=1), 1, **options)

    def shortfall(replicate):
        again = rv.fit(replicate.sample.y, 1, selection="bic_only", **options)
        return [
            abs(again.llf - replicate.llf),
            (again.rank, again.envelope_dim) != (replicate.rank, replicate.envelope_dim),
        ]

    draws = rv.bootstrap(fit, 20, statistic=shortfall, scheme=scheme, rng=0, keep_draws=True).draws
    assert np.mean(draws[:, 0] < 0.01) >= 0.9
    assert draws[:, 1].mean() <= 0.1
