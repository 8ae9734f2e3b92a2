import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._math.estimator import estimate
from revar_fast._math.own_lag_prior import DECAYS, OWN_DEVIATIONS, SHARED_DEVIATIONS, choose_prior
from revar_fast.estimates.regression import Regression

PROCESS = rv.random_process(12, 1, 2, 4, own_lags=2, rng=2)
Y = rv.simulate(PROCESS, 240, rng=0)


def analysed(y, *lags, **options):
    return rv.fit(y, *lags, preset="analysis", **options)


def test_its_full_rank_member_is_the_mode_of_the_stated_posterior():
    """Given its Sigma, that is one GLS regression on the Kronecker product, with the prior as a ridge."""
    fit, q = analysed(Y[:, :4], 2), 4
    regression = Regression(fit)
    spec = regression.specs[1]._replace(error_shrinkage=0)
    record = estimate([spec], regression.moments, fit.nobs)
    _, cross, gram, _ = oracle.moments(Y[:, :4] / record["scale"], 2)
    precision, lag = np.linalg.inv(record["sigma"] / np.outer(record["scale"], record["scale"])), np.repeat([1, 2], q)
    columns = np.hstack([np.eye(2 * q * q), np.eye(2 * q * q)[:, [q * j + j % q for j in range(2 * q)]]])
    information = columns.T @ np.kron(gram, precision) @ columns
    information[: 2 * q * q, : 2 * q * q] += np.kron(np.diag(spec.shrinkage * lag**2), precision)
    information[2 * q * q :, 2 * q * q :] += np.diag(spec.own_shrinkage * lag**spec.own_decay)
    mode = columns @ np.linalg.solve(information, columns.T @ oracle.vec(precision @ cross))
    assert_allclose(
        oracle.vec(record["beta"] * np.tile(record["scale"], 2) / record["scale"][:, None]), mode, atol=2e-3
    )


def test_the_prior_has_the_largest_marginal_likelihood_of_its_grid():
    fit = analysed(Y[:80, :4], 2)
    prior = choose_prior(Regression(fit).spec, Regression(fit).moments, 78)
    target, lagged = (part - part.mean(axis=0) for part in oracle.design(Y[:80, :4] / prior.scale, 2))

    def loss(y, x, variances):
        covariance = np.eye(78) + x * variances @ x.T
        return oracle.log_det(covariance) + 78 * np.log(y @ np.linalg.solve(covariance, y))

    def own_loss(pair):
        return sum(loss(target[:, i], lagged[:, i::4], pair[0] ** 2 / np.array([1, 2]) ** pair[1]) for i in range(4))

    def shared_loss(deviation):
        return sum(loss(y, lagged, deviation**2 / np.repeat([1, 4], 4)) for y in (target - lagged @ prior.own.T).T)

    deviation, decay = min(((one, other) for one in OWN_DEVIATIONS for other in DECAYS), key=own_loss)
    assert (fit.own.shrinkage, fit.own.decay) == pytest.approx((1 / (78 * deviation**2), decay))
    assert fit.shrinkage == pytest.approx(1 / (78 * min(SHARED_DEVIATIONS, key=shared_loss) ** 2))


def test_it_is_nearer_the_truth_than_ols_and_shrinks_noise_away():
    models = {"preset": {"preset": "analysis"}, "ols": {"model": "ols", "lags": 2}}
    errors = rv.monte_carlo(PROCESS, 240, 6, models=models, rng=0).estimation_error
    assert errors["preset"].mean() < 0.6 * errors["ols"].mean()
    noise = np.random.default_rng(0).normal(size=Y.shape)
    assert np.abs(analysed(noise).beta).max() < 0.1


def test_units_order_and_shifts_do_not_matter():
    units, order = np.geomspace(1e-3, 1e5, 12), np.random.default_rng(0).permutation(12)
    fit, other = analysed(Y), analysed(((Y + 9) * units)[:, order])
    assert_allclose(other.resid / units[order], fit.resid[:, order], atol=1e-3)


def test_a_pandemic_hardly_moves_it():
    shocks = np.zeros(Y.shape)
    shocks[200:203] = np.outer([-25, 18, 6], Y.std(axis=0) * np.random.default_rng(0).uniform(0, 1, 12))
    clean, hit = analysed(Y), analysed(Y + shocks)
    plain = [rv.fit(y, 2, model="ols", weights=np.ones(len(Y))) for y in (Y, Y + shocks)]
    assert clean.weights is None
    assert hit.weights[200:202].max() < 0.05
    assert np.linalg.norm(hit.beta - clean.beta) < 0.15 * np.linalg.norm(plain[1].beta - plain[0].beta)
    assert_allclose(np.diag(hit.sigma), np.diag(clean.sigma), rtol=0.2)


def test_excluded_rows_reach_nothing_and_terms_are_used():
    changed = Y.copy()
    changed[100:104] = np.nan
    assert_array_equal(*(analysed(y, exclude=slice(100, 104)).beta for y in (Y, changed)))
    seasons = np.outer(np.arange(len(Y)) % 4 == 0, np.full(12, 30.0)) + np.arange(len(Y))[:, None] / 7
    plain, seasonal = (analysed(y, season=4, trend="ct") for y in (Y, Y + seasons))
    assert_allclose(seasonal.beta, plain.beta, atol=1e-4)


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@pytest.mark.parametrize("shape", [(20, 1), (30, 2), (30, 12), (60, 40)])
def test_small_and_crowded_samples(shape):
    fit = analysed(np.random.default_rng(0).normal(size=shape))
    assert np.isfinite(rv.irf(fit, 2, n_resamples=5, rng=0).upper).all()


def test_gls_does_not_stake_everything_on_one_combination(reference_dir):
    table = rv.read_fred(reference_dir / "data" / "fredqd_2025Q2.csv", start="2000", end="2019")
    fit = analysed(rv.balance(table.dropna(axis=1).iloc[:, ::4], "auto").data.iloc[:, :45])
    assert fit.converged
    assert np.linalg.eigvalsh(fit.sigma / np.outer(fit.scale, fit.scale))[0] > 1e-5


def test_its_reports_show_both_parts():
    fit = analysed(Y)
    report, lagged = rv.explain_envelope(fit), oracle.design(Y, fit.lags)[1]
    assert report.loading.sum() == pytest.approx(fit.members[0].envelope_dim)
    assert fit.persistent == (fit.names[10],)  # that series is measured by its changes
    spread = np.where(np.arange(12) == 10, Y[fit.lags :] - lagged[:, :12], lagged[:, :12]).std(axis=0)
    assert_allclose(report.shared_part, (lagged @ fit.shared_beta.T).std(axis=0) / spread)
    assert all("own_part" in text and "shared_part" in text for text in (report.summary(), fit.summary()))
    history = rv.historical_decomposition(fit)
    assert_allclose(history.baseline + history.contributions.sum(axis=2), Y[fit.lags :], atol=1e-9)


@pytest.mark.parametrize("options", [{"rank": 2}, {"model": "ols"}, {"weights": "t"}, {"shrinkage": 1}, {"effort": 2}])
def test_it_refuses_what_it_chooses_itself(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        analysed(Y, **options)


@pytest.mark.parametrize("file", ["fredmd_2019M09.csv", "fredmd_2025M08.csv"])
def test_a_monetary_tightening_lowers_production(file, reference_dir):
    names = ["INDPRO", "UNRATE", "PAYEMS", "CUMFNS", "HOUST", "CPIAUCSL", "PCEPI", "PPICMM", "FEDFUNDS", "GS10", "M2SL"]
    fit = analysed(rv.read_fred(reference_dir / "data" / file, columns=names, start="1960", end="2007"))
    production, unemployment = rv.irf(fit, 24, shocks="FEDFUNDS", size=0.25, cumulative=True).responses[24, :2, 0]
    assert -0.005 < production < -0.0003
    assert unemployment > 0.01
