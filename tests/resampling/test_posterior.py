"""Bands that are drawn from a posterior, and several levels from one run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.var_model import ma_rep

import revar_fast as rv

PROCESS = rv.random_process(10, 1, 2, 4, own_lags=1, rng=1)
Y = rv.simulate(PROCESS, 240, rng=0)
FEW = {"n_resamples": 39, "rng": 0}


@pytest.fixture(scope="module")
def fit():
    return rv.fit(Y, 2, preset="analysis")


def test_it_is_the_presets_default_and_says_so(fit):
    drawn = rv.irf(fit, 2, **FEW)
    assert_array_equal(drawn.upper, rv.irf(fit, 2, scheme="posterior", **FEW).upper)
    assert "nothing was refitted" in drawn.bootstrap.describe()
    assert rv.irf(fit, 2, scheme="residual", **FEW).bootstrap.scheme == "residual"


def test_with_a_long_sample_the_draws_have_the_spread_of_least_squares():
    dense = rv.Process(np.array([[0.5, 0.3, 0], [-0.2, 0.4, 0.3], [0.3, 0, 0.2]]), np.eye(3) + 0.4)
    ols = rv.fit(rv.simulate(dense, 4000, rng=0), 1, model="ols")
    drawn = rv.bootstrap(ols, 600, scheme="posterior", rng=0)
    assert_allclose(drawn.standard_error, rv.standard_errors(ols), rtol=0.12)
    assert np.abs((drawn.mean - ols.beta) / drawn.standard_error).max() < 0.4
    variance = rv.bootstrap(ols, 600, statistic=lambda one: np.diag(one.sigma), scheme="posterior", rng=0)
    assert_allclose(variance.standard_error, np.diag(ols.sigma) * np.sqrt(2 / ols.nobs), rtol=0.2)


@pytest.mark.parametrize("law", ["normal", "t"])
def test_the_last_shocks_get_back_their_degrees_of_freedom(law):
    """At 30 series and 120 rows they come out an eighth too small, which is twice their standard error."""
    rng, covered = np.random.default_rng(0), []
    root = np.linalg.cholesky(np.eye(30) + 0.5)
    for _ in range(12):
        shocks = rng.normal(size=(120, 30)) if law == "normal" else rng.standard_t(8, (120, 30)) * 0.75**0.5
        bands = rv.irf(rv.fit(shocks @ root.T, 1, preset="analysis"), 0, n_resamples=79, rng=rng)
        covered.append(np.diag((bands.lower[0] < root) & (root < bands.upper[0]))[15:])
    assert 0.87 < np.mean(covered) < 0.995


def test_an_instruments_own_error_counts(fit):
    noise = np.random.default_rng(0).normal(size=fit.nobs) * fit.resid[:, 0].std()
    widths = []
    for size in (0.1, 2):
        bands = rv.irf(fit, 0, shock=rv.Instrument(fit.resid[:, 0] + size * noise, 0), size=1, **FEW)
        widths.append(np.mean(bands.upper - bands.lower))
    assert widths[1] == pytest.approx(np.sqrt(5) * widths[0], rel=0.3)


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@pytest.mark.parametrize("scheme", ["posterior", None])
def test_bands_of_many_persistent_series_cover(scheme):
    """Replicates that are drawn from the OLS fit itself cover a third of these responses."""
    process, rng, rates = rv.Process(0.97 * np.eye(40), 0.7 * np.eye(40) + 0.3), np.random.default_rng(0), []
    truth = ma_rep(process.coefs, 4) @ np.linalg.cholesky(process.sigma)
    for _ in range(3):
        ols = rv.fit(rv.simulate(process, 240, burn_in=50, rng=rng), 1, model="ols")
        bands = rv.irf(ols, 4, scheme=scheme, n_resamples=79, rng=rng)
        rates.append(np.diagonal((bands.lower < truth) & (truth < bands.upper), axis1=1, axis2=2)[1:].mean())
    assert np.mean(rates) > 0.75


def test_what_a_draw_cannot_hold_is_refitted_and_named():
    with pytest.warns(rv.RevarWarning, match="estimated weights"):
        weighted = rv.irf(rv.fit(Y, 1, model="ols", weights="t"), 1, n_resamples=3, rng=0, scheme="posterior")
    assert weighted.bootstrap.scheme == "residual"


def test_refusals(fit):
    with pytest.raises(ValueError, match="rank 2"):
        rv.irf(rv.fit(Y, 1, rank=2, envelope_dim=4), scheme="posterior", **FEW)
    with pytest.raises(ValueError, match="bias_correction=False"):
        rv.irf(fit, scheme="posterior", bias_correction=False, **FEW)
    with pytest.raises(ValueError, match=r"0\.8"):
        rv.irf(fit, confidence_level=[0.68, 0.9], **FEW).band(0.8)


@pytest.mark.parametrize("function", [rv.irf, rv.fevd, rv.forecast])
@pytest.mark.parametrize("options", [{"preset": "analysis"}, {"model": "ols"}], ids=str)
def test_each_of_several_levels_is_what_it_would_be_alone(function, options):
    fit = rv.fit(Y[:, :4], 1, **options)
    both = function(fit, 2, confidence_level=[0.9, 0.68], **FEW)
    for level in (0.68, 0.9):
        alone = function(fit, 2, confidence_level=level, **FEW)
        assert_allclose(both.band(level), [alone.lower, alone.upper])
    assert_array_equal([both.lower, both.upper], both.band(0.9))
    assert_array_equal(both.to_frame()["upper_68"], both.band(0.68)[1].ravel())


def test_plots_shade_every_level(fit):
    levels = {"confidence_level": [0.5, 0.68, 0.9]}
    for figure in (rv.plot_irf(rv.irf(fit, 3, **levels, **FEW)), rv.plot_forecast(rv.forecast(fit, 3, **levels))):
        assert len(figure.axes[0].collections) == 3


def test_the_forecast_presets_paths_have_the_law_of_its_intervals():
    fit = rv.fit(Y, preset="forecast")
    normal = rv.forecast(fit, 3)
    paths = rv.forecast(fit, 3, n_resamples=1500, rng=0, keep_draws=True).bootstrap.draws
    assert_allclose(paths.std(axis=0), normal.standard_error, rtol=0.1)
    assert np.abs((paths.mean(axis=0) - normal.mean) / normal.standard_error).max() < 0.12
    assert_allclose(np.corrcoef(paths[:, 0].T), fit.sigma / np.outer(*[np.sqrt(np.diag(fit.sigma))] * 2), atol=0.1)


def test_a_corrected_interval_and_its_z_are_net_of_the_bias():
    """An AR(1) with a mean is biased by -(1 + 3 r) / T (Kendall 1954)."""
    ols = rv.fit(rv.simulate(rv.Process([[0.7]], [[1.0]]), 60, rng=3), 1, model="ols")
    root, many = ols.beta.item(), {"n_resamples": 4000, "rng": 0}
    bias = -(1 + 3 * root) / ols.nobs
    corrected, plain = (rv.bootstrap(ols, bias_correction=flag, **many) for flag in (True, False))
    assert corrected.upper - plain.upper == pytest.approx(-2 * bias, rel=0.2)
    row = ols.to_frame(kind="bootstrap", **many).iloc[-1]
    assert row["z"] * row["std_err"] - root == pytest.approx(-bias, rel=0.2)
