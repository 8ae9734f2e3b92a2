"""Own lags by joint maximum likelihood, against the likelihood written out."""

import warnings

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from statsmodels.tsa.api import VAR

import revar_fast as rv
from revar_fast.cli import main

PROCESS = rv.random_process(5, 1, 1, 2, own_lags=2, rng=1)
Y = rv.simulate(PROCESS, 400, rng=0)
GIVEN = {"lags": 1, "rank": 1, "envelope_dim": 2, "own_lags": 2}


def literal_maximum(y, own_order, lags, rank, dim, starts):
    """The log-likelihood and beta, by BFGS over the own lags, a turn of the envelope and both factors."""
    target, lagged = (part - part.mean(axis=0) for part in oracle.design(y, max(own_order, lags)))
    q = y.shape[1]
    ends = np.cumsum([q * own_order, (q - dim) * dim, dim * rank, rank * q * lags])

    def model(theta, origin):
        own, turn, left, right, _ = np.split(theta, ends)
        frame = origin @ np.linalg.qr(np.vstack([np.eye(dim), turn.reshape(q - dim, dim)]), mode="complete")[0]
        beta = np.zeros((q, lagged.shape[1]))
        beta[:, : q * lags] = frame[:, :dim] @ left.reshape(dim, rank) @ right.reshape(rank, q * lags)
        beta[:, : q * own_order] += np.hstack([np.diag(one) for one in own.reshape(own_order, q)])
        resid = target - lagged @ beta.T
        turned = np.cov((resid @ frame).T, bias=True)
        turned[:dim, dim:] = turned[dim:, :dim] = 0
        return oracle.log_likelihood(resid, frame @ turned @ frame.T), beta

    def climb(origin, rng):
        start = rng.normal(0, 0.2, ends[-1])
        found = minimize(lambda theta: -model(theta, origin)[0] / len(y), start, tol=1e-6, options={"maxiter": 200})
        return model(found.x, origin)

    return max((climb(origin, np.random.default_rng(0)) for origin in starts), key=lambda found: found[0])


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@pytest.mark.parametrize(
    ("own_order", "lags", "options"),
    [
        (2, 1, {"rank": 1, "envelope_dim": 2}),
        (1, 2, {"model": "rrvar", "rank": 1}),
        (1, 1, {"model": "evar", "envelope_dim": 1}),
        (2, 1, {"model": "rrvar", "rank": 0}),
    ],
)
def test_the_estimate_is_the_maximum_of_the_literal_likelihood(own_order, lags, options):
    y = rv.simulate(rv.random_process(3, lags, 1, 2, own_lags=own_order, rng=0), 200, rng=0)
    fit = rv.fit(y, lags, own_lags=own_order, **options)
    eigenvectors = np.linalg.eigh(np.cov(y.T))[1]
    starts = [np.roll(eigenvectors, shift, axis=1) for shift in range(3 if fit.rank else 1)]
    llf, beta = literal_maximum(y, own_order, lags, fit.rank, fit.envelope_dim, starts)
    assert fit.llf == pytest.approx(llf, abs=1e-5)
    assert_allclose(fit.beta, beta, atol=1e-3)
    assert fit.llf == pytest.approx(oracle.log_likelihood(fit.resid, fit.sigma))


def test_beta_is_the_sum_of_its_two_parts():
    fit = rv.fit(Y, **GIVEN)
    assert (fit.lags, fit.shared_lags, fit.own_lags, fit.nobs) == (2, 1, 2, 400)
    assert_allclose(fit.coefs[0], np.diag(fit.own_coefs[0]) + fit.shared_beta)
    assert_array_equal(fit.coefs[1], np.diag(fit.own_coefs[1]))
    assert np.linalg.matrix_rank(fit.shared_beta, 1e-9) == 1
    assert_allclose(fit.complement.T @ np.hstack([fit.shared_beta, fit.sigma @ fit.basis]), 0, atol=1e-9)
    assert fit.n_params == 10 + 6 + 15
    assert fit.bic == pytest.approx(31 * np.log(400) - 2 * fit.llf)


def test_it_nests_the_plain_fit_and_the_single_pass_and_is_nested_in_ols():
    given = {"rank": 2, "envelope_dim": 3}
    plain, single, joint = (rv.fit(Y, 1, own_lags=own, **given) for own in (0, True, 1))
    assert max(plain.llf, single.llf) + 1 < joint.llf < VAR(Y).fit(1).llf
    assert_array_equal(plain.beta, rv.fit(Y, 1, **given).beta)
    assert_allclose(rv.fit(Y, 2, model="ols", own_lags=2).coefs, VAR(Y).fit(2).coefs, atol=1e-8)


def test_order_shifts_terms_and_with_standardize_units_do_not_matter():
    exog, units, order = np.cos(np.arange(len(Y))), np.array([1e-3, 1, 50, 1e4, 2]), [3, 0, 4, 1, 2]
    options = GIVEN | {"standardize": True, "trend": "ct", "exog": exog}
    fit = rv.fit(Y, **options)
    other = rv.fit(((Y + 7) * units)[:, order], **options)
    assert_allclose(other.resid, (fit.resid * units)[:, order], rtol=1e-4, atol=1e-4 * units.max())
    assert_allclose(other.own_coefs, fit.own_coefs[:, order], atol=1e-5)
    assert_allclose(fit.resid.T @ np.column_stack([exog, np.arange(len(Y))])[2:], 0, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_sample_gives_back_every_dimension(seed):
    own_order, lags, rank, dim = [(2, 1, 1, 2), (1, 2, 2, 3), (3, 1, 2, 4), (0, 1, 2, 3)][seed]
    y = rv.simulate(rv.random_process(7, lags, rank, dim, own_lags=own_order, rng=seed), 5000, rng=seed)
    fit = rv.fit(y, own_lags="auto")
    assert (fit.own_lags, fit.shared_lags, fit.rank, fit.envelope_dim) == (own_order, lags, rank, dim)
    assert fit.selection.joint.to_frame().iloc[0, :4].tolist() == [own_order, lags, rank, dim]
    assert_array_equal(fit.beta, rv.fit(y, lags, rank=rank, envelope_dim=dim, own_lags=own_order).beta)


@pytest.mark.filterwarnings("ignore::revar_fast.ConvergenceWarning")
@pytest.mark.parametrize("own_lags", [2, "auto"])
@pytest.mark.parametrize(
    "given",
    [
        {"lags": 0}, {"lags": 2}, {"rank": 0}, {"rank": 2}, {"rank": 5}, {"envelope_dim": 0}, {"envelope_dim": 3},
        {"model": "evar"}, {"model": "evar", "envelope_dim": 2}, {"model": "rrvar", "effort": 2}, {"model": "ols"},
        {"model": "ols", "lags": 0}, {"model": "evar", "lags": 0}, {"method": "fg"}, {"trend": "n", "effort": 2},
        {"weights": "volatility"}, {"exclude": slice(50, 60), "season": 4},
    ],
    ids=str,
)  # fmt: skip
def test_what_is_given_is_kept_and_the_rest_is_chosen(own_lags, given):
    fit = rv.fit(Y[:150], own_lags=own_lags, **given)
    found = {"lags": fit.shared_lags, "rank": fit.rank, "envelope_dim": fit.envelope_dim, "own_lags": fit.own_lags}
    assert all(
        found.get(name, value) == value for name, value in (given | {"own_lags": own_lags}).items() if value != "auto"
    )
    assert fit.beta.shape == (5, 5 * max(fit.own_lags, fit.shared_lags))
    assert np.isfinite(rv.standard_errors(fit, "robust")).all()
    assert np.isfinite(rv.forecast(fit, 3).upper).all()
    assert "own_lags" in fit.summary() or not fit.own_lags


def test_covariances_are_those_of_the_dense_information_matrix():
    fit = rv.fit(Y, **GIVEN)
    gram = oracle.moments(Y, 2)[2]
    shared = oracle.jacobian(fit.shared_beta, fit.sigma, fit.basis, 1)
    own = np.eye(65)[:, [5 * j + j % 5 for j in range(10)]]
    gradient = np.hstack([np.insert(shared, [25] * 25, 0, axis=0), own])
    information = oracle.information(gram, fit.sigma)
    normal = gradient @ np.linalg.pinv(gradient.T @ information @ gradient, rcond=1e-11) @ gradient.T
    assert_allclose(rv.covariance(fit, parameters="all") * 400, normal, atol=1e-6)
    assert_allclose(oracle.vec(rv.standard_errors(fit)) ** 2 * 400, np.diag(normal)[:50], atol=1e-7)

    lagged = oracle.design(Y, 2)[1]
    rows = [
        np.r_[oracle.vec(np.outer(e, np.linalg.solve(gram, x))), oracle.vech(np.outer(e, e) - fit.sigma)]
        for e, x in zip(fit.resid, lagged - lagged.mean(axis=0), strict=True)
    ]
    influences = rows @ information @ normal
    assert_allclose(rv.covariance(fit, "robust", parameters="all") * 400, influences.T @ influences / 400, atol=1e-5)


@pytest.mark.slow
def test_asymptotic_intervals_cover_in_a_long_sample():
    free = np.hstack([np.ones((5, 5)), np.eye(5)]) > 0

    def covered(fit):
        return np.mean((np.abs(fit.beta - PROCESS.beta) < 1.96 * rv.standard_errors(fit))[free])

    study = rv.monte_carlo(PROCESS, 5000, 120, models=["revar", "ols"], statistic=covered, rng=0)
    assert 0.93 < study.statistics["revar"].mean() < 0.97
    assert study.estimation_error["revar"].mean() < 0.6 * study.estimation_error["ols"].mean()


def test_stacks_of_samples_give_the_fits_of_single_ones():
    windows = np.array([Y[i : i + 397] for i in range(6)])
    expected = [rv.fit(y, **GIVEN) for y in windows]
    assert_array_equal([fit.own_coefs for fit in rv.fit_many(windows, **GIVEN)], [fit.own_coefs for fit in expected])
    assert_array_equal(rv.rolling(Y, 397, **GIVEN).values, [fit.beta for fit in expected])
    errors = rv.backtest(Y[:398], 1, 1, **GIVEN).errors[0]
    assert_allclose(errors, Y[397] - rv.forecast(expected[0], 1).mean, atol=1e-5)
    study = rv.monte_carlo(PROCESS, 200, 2, keep=["estimates", "coverage", "se_ratios"], rng=3)
    assert_array_equal(study.estimates["revar"][1], rv.fit(rv.simulate(PROCESS, 200, rng=3, replicate=1), **GIVEN).beta)
    assert not study.n_failed


def test_a_checkpoint_tells_one_own_lag_from_the_single_pass(tmp_path):
    def study(own_lags):
        models = {"mine": {"own_lags": own_lags, "lags": 1}}
        return rv.monte_carlo(PROCESS, 100, 2, models=models, rng=0, checkpoint=tmp_path / "c")

    study(True)
    with pytest.raises(ValueError, match="different settings"):
        study(1)


@pytest.mark.parametrize("options", [{"own_lags": "auto"}, {"preset": "analysis"}], ids=str)
def test_a_saved_fit_is_whole(options, tmp_path):
    fit = rv.fit(Y, **options)
    rv.save(fit, tmp_path / "fit")
    loaded = rv.load(tmp_path / "fit")
    assert (loaded.options, loaded.own, loaded.summary()) == (fit.options, fit.own, fit.summary())
    assert_array_equal(*(rv.irf(one, 2, n_resamples=5, rng=0).upper for one in (fit, loaded)))


def test_the_command_line(tmp_path, capsys):
    rv.write_table(rv.load_macrodata(), path := str(tmp_path / "macro.csv"))
    for words, expected in [
        ([path, "--own-lags", "2"], '"own_lags": 2'),
        (["--own-lags", "auto", path], f'"own_lags": {rv.fit(rv.load_macrodata(), own_lags="auto").own_lags},'),
        (["--own-lags", path, "-p", "1", "-d", "1", "-u", "2"], '"own_lags": true'),
        ([path, "--preset", "analysis"], '"own_lags": 6'),
    ]:
        assert main(["forecast", *words, "--format", "json"]) == 0
        assert expected in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"own_lags": -1}, "own_lags"),
        ({"own_lags": 1.5}, "own_lags"),
        ({"own_lags": "best"}, "own_lags"),
        ({"own_lags": 2, "shrinkage": 0.1}, "preset='analysis' has both"),
        ({"own_lags": 2, "method": "1d"}, "method='1d'"),
        ({"own_lags": "auto", "selection": "paper"}, "selection='paper'"),
        ({"own_lags": 250, "lags": 1}, "too few rows"),
        ({"own_lags": 1, "preset": "analysis"}, "own_lags"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rv.fit(Y, **options)


@pytest.mark.parametrize("options", [GIVEN, {"own_lags": "auto", "standardize": True}, {"preset": "analysis"}], ids=str)
def test_collinear_series_are_named(options):
    with pytest.raises(rv.CollinearityError, match="'y1', 'y2', 'y6'"):
        rv.fit(np.column_stack([Y, Y[:, 0] - Y[:, 1]]), **options)
    with pytest.raises(rv.CollinearityError, match="'y6'"):
        rv.fit(np.column_stack([Y, np.arange(len(Y))]), **options)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_is_not_beaten_by_single_descents(seed):
    rng = np.random.default_rng(seed)
    y = rv.simulate(rv.random_process(4, 1, 1, 2, own_lags=2, rng=rng), 150, rng=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.RevarWarning)
        best = max(rv.fit(y, **GIVEN, method="fg", init=rng.normal(size=(4, 2))).llf for _ in range(15))
    assert rv.fit(y, **GIVEN).llf > best - 1e-3
