"""Instruments, sign restrictions, impact matrices and short-run restrictions, against independent calculations."""

import importlib.util
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.stats import ortho_group
from statsmodels.tsa.api import VAR

import revar_fast as rv

NAN = np.nan


@pytest.fixture
def fit(y):
    return rv.fit(pd.DataFrame(y, pd.period_range("1990-01", periods=len(y), freq="M"), list("abcde")), 2, model="ols")


@pytest.fixture
def proxy(fit):
    return pd.Series(
        fit.resid[:, 1] / fit.resid[:, 1].std() + np.random.default_rng(0).normal(size=fit.nobs), fit.dates
    )


@pytest.mark.filterwarnings("ignore::revar_fast.ReadWarning", "ignore::revar_fast.UnstableWarning")
@pytest.mark.filterwarnings("ignore:the instrument may be weak")  # Gertler and Karadi's robust F is 17.6
@pytest.mark.parametrize(
    ("study", "published", "tolerance"),
    [
        ("gertler_karadi", [21.55, 17.64, 0.116, -0.426], [5e-3, 5e-3, 5e-4, 5e-4]),
        ("diebold_yilmaz", [12.59], 5e-3),
        ("blanchard_quah", [99.4, 82.5, 43.3], 0.05),
        ("kilian", [1.6, 71.4, 27.0], 0.05),
        ("uhlig", [2.6], 0.25),  # three standard errors of the draws
        ("uhlig_with_his_bands", [0.2, -1.5, -0.2, 0.2, 0], [0.05, 0.5, 0.15, 0.15, 0.5]),  # he gives them roundly
    ],
)
def test_published_results(reference_dir, study, published, tolerance):
    spec = importlib.util.spec_from_file_location(
        "studies", Path(__file__).parents[2] / "examples/structural_studies.py"
    )
    spec.loader.exec_module(studies := importlib.util.module_from_spec(spec))
    found = list(getattr(studies, study)(reference_dir / "data" / "structural").values())
    assert (np.abs(np.subtract(found[: len(published)], published)) < tolerance).all(), found
    assert study != "uhlig" or found[1] < 0 < found[2]


def test_an_instrument_with_gaps_is_two_stage_least_squares(fit, proxy):
    short = proxy[40:].drop(proxy.index[100:120])
    result = rv.irf(fit, 3, shock=rv.Instrument(short, "b"), size=0.2)
    resid = pd.DataFrame(fit.resid, fit.dates).loc[short.index]
    first = sm.OLS(resid[1], sm.add_constant(short)).fit()
    slopes = sm.OLS(resid.to_numpy(), sm.add_constant(first.fittedvalues.to_numpy())).fit().params[1]
    assert_allclose(result.responses[0, :, 0], 0.2 * slopes)
    stage = result.identification
    assert_allclose([stage.f, stage.robust_f], [first.fvalue, first.get_robustcov_results("HC0").fvalue])
    column = rv.irf(fit, 0, shock=rv.Instrument(short, "b"), df_correction=False).responses[0, :, 0]
    assert_allclose(column @ np.linalg.solve(fit.sigma, column), 1)


def test_instruments_that_cannot_work(fit, proxy):
    with pytest.warns(rv.IdentificationWarning, match="weak"):
        rv.irf(fit, shock=rv.Instrument(np.random.default_rng(3).normal(size=fit.nobs), "b"))
    for series, match in ((proxy[:5], "5 values"), (proxy * 0, "not all alike"), (proxy.to_numpy()[9:], "pad it")):
        with pytest.raises(ValueError, match=match):
            rv.irf(fit, shock=rv.Instrument(series, "b"))
    with pytest.raises(ValueError, match="not valid here"):
        rv.irf(fit, shock=rv.Instrument(proxy, "b"), n_resamples=9, scheme="wild")


def test_instrument_bands_have_the_spread_of_two_stage_least_squares(fit, proxy):
    result = rv.irf(fit, 0, shock=rv.Instrument(proxy, "b"), size=1, n_resamples=400, rng=0)
    z, u = (proxy - proxy.mean()).to_numpy(), fit.resid
    left = u - np.outer(u[:, 1], result.responses[0, :, 0])
    assert_allclose(result.bootstrap.standard_error[0, :, 0], np.sqrt(z**2 @ left**2) / (z @ u[:, 1]), 0.25, 1e-12)
    assert result.bootstrap.scheme == "moving block"


@pytest.mark.parametrize("several", [False, True])
def test_sign_draws_match_a_loop_over_rotations(fit, several):
    signs = {"up": {"a": 1, "b": -1}} | ({"down": {"c": -1, "d": 1}} if several else {})
    result = rv.irf(fit, 3, shock=rv.Signs(signs, n_draws=4000), rng=1)
    impacts = np.linalg.cholesky(fit.sigma) @ ortho_group.rvs(5, 30_000, random_state=0)[..., : len(signs)]
    passes = (impacts[:, 0, 0] > 0) & (impacts[:, 1, 0] < 0)
    passes &= (impacts[:, 2, -1] < 0) & (impacts[:, 3, -1] > 0) if several else True
    draws, units = result.identification.impacts, np.sqrt(np.diag(fit.sigma))[:, None]
    assert_allclose(result.identification.share_accepted, passes.mean(), rtol=0.12)
    assert_allclose(draws.mean(axis=0) / units, impacts[passes].mean(axis=0) / units, atol=0.05)
    assert_allclose(draws.mT @ np.linalg.solve(fit.sigma, draws) - np.eye(len(signs)), 0, atol=1e-10)


def test_the_identified_set_is_the_constrained_optimum(fit):
    result = rv.irf(fit, 4, shock=rv.Signs({"s": {"a": 1, "b": -1, "c": 0}}, steps=1), df_correction=False)
    paths = rv.irf(fit, 4, df_correction=False).responses
    constraints = [
        {"type": "ineq", "fun": lambda x: np.r_[paths[:2, 0] @ x, -paths[:2, 1] @ x, 1 - x @ x]},
        {"type": "eq", "fun": lambda x: paths[0, 2] @ x},
    ]
    for step, series, sign in np.ndindex(5, 5, 2):
        c = paths[step, series] * (1 - 2 * sign)
        best = minimize(lambda x, c=c: -c @ x, np.zeros(5), constraints=constraints, tol=1e-12)
        found = (result.upper, -result.lower)[sign][step, series, 0]
        assert found <= 1e-9 if -best.fun < 1e-6 else abs(found + best.fun) < 1e-5
    assert result.responses[0, 2, 0] == 0
    assert (result.responses[:2, 0] > 0).all()
    assert (result.responses[:2, 1] < 0).all()


def test_zeros_hold_for_every_shock_and_threads_change_nothing(fit):
    signs = rv.Signs({"p": {"a": 1, "e": 0}, "q": {"b": 1, "a": 0, "c": 0}, "r": {"d": -1}}, steps=1, n_draws=20_000)
    one, two = (rv.irf(fit, 2, shock=signs, rng=5, n_jobs=n).identification.impacts for n in (1, 2))
    assert_array_equal(one, two)
    assert_allclose(one.mT @ np.linalg.solve(fit.sigma, one) - np.eye(3), 0, atol=1e-9)
    assert (one[:, [0, 1, 3], [0, 1, 2]] * [1, 1, -1] > 0).all()


def test_a_thin_set_is_walked_and_an_empty_one_is_refused(y):
    wide = rv.fit(np.random.default_rng(0).normal(size=(240, 40)), 1, model="ols")
    result = rv.irf(wide, 3, shock=rv.Signs({"s": dict.fromkeys(range(24), 1)}, n_draws=200))
    assert result.identification.walked
    draws = result.identification.impacts[:, :24]
    assert draws.min() > 0
    assert_allclose(draws.mean(), np.sqrt(2 / np.pi / 40), rtol=0.15)  # half-normal, for errors that are nearly white
    low = rv.fit(y, 1, model="rrvar", rank=1)
    opposed = {0: 1, 1: -int(np.sign(low.beta[0, 0] * low.beta[1, 0]))}
    with pytest.raises(ValueError, match="set is empty"):
        rv.irf(low, shock=rv.Signs({"s": opposed}, steps=1))
    with pytest.raises(ValueError, match="too many zeros"):
        rv.irf(low, shock=rv.Signs({name: {0: 1, 1: 0, 2: 0, 3: 0, 4: 0} for name in "ab"}))


@pytest.mark.parametrize("units", [1, [1e-4, 1, 50, 1e3, 3]])
def test_recursive_patterns_give_cholesky(y, units):
    fit, lower = rv.fit(y * units, 1, model="ols"), np.tril(np.full((5, 5), NAN))
    for shock in (rv.ShortRun(B=lower), rv.ShortRun(lower), rv.ShortRun(np.tril(lower, -1) + np.eye(5))):
        plain = rv.irf(fit, 0, shock=shock, df_correction=False)
        assert_allclose(plain.responses[0], np.linalg.cholesky(fit.sigma), 1e-6, 1e-12)
        assert_allclose(rv.irf(fit, 0, shock=shock).responses, rv.irf(fit, 0).responses, 1e-6, 1e-12)


def test_an_overidentified_recursive_model_is_a_set_of_regressions(fit):
    pattern = np.eye(5)
    pattern[[1, 2, 4], [0, 0, 3]] = NAN
    found, s = rv.irf(fit, shock=rv.ShortRun(pattern)).identification, fit.sigma
    assert_allclose(found.A[[1, 2, 4], [0, 0, 3]], [-s[1, 0] / s[0, 0], -s[2, 0] / s[0, 0], -s[4, 3] / s[3, 3]], 1e-6)
    assert_allclose(found.statistic, fit.nobs * (2 * np.log(np.diag(found.B)).sum() - np.linalg.slogdet(s)[1]))
    assert found.df == 7
    pattern[0, 1] = pattern[3, 4] = NAN
    with pytest.raises(ValueError, match="enough restrictions, but"):
        rv.irf(fit, shock=rv.ShortRun(pattern))
    with pytest.raises(ValueError, match="10 more restrictions"):
        rv.irf(fit, shock=rv.ShortRun(B=np.full((5, 5), NAN)))


@pytest.mark.parametrize("kind", ["instrument", "signs", "short_run", "given"])
def test_every_kind_works_everywhere(y, model, kind):
    fit = rv.fit(y, 2, **model, exclude=[50])
    shock = {
        "instrument": rv.Instrument(fit.resid[:, 0] + np.random.default_rng(0).normal(0, 0.3, len(fit.resid)), 0),
        "signs": rv.Signs({"s": {0: 1, 1: 1}}, n_draws=50),
        "short_run": rv.ShortRun(B=np.triu(np.full((5, 5), NAN))),
        "given": np.linalg.cholesky(fit.sigma)[:, 1:3],
    }[kind]
    responses, shares = (f(fit, 3, shock=shock, n_resamples=19, rng=0) for f in (rv.irf, rv.fevd))
    parts, whole = (
        np.cumsum(rv.irf(fit, 2, shock=one, df_correction=False, **seed).responses ** 2, axis=0)
        for one, seed in ((shock, {"rng": 0} if kind == "signs" else {}), ("cholesky", {}))
    )
    plain = rv.fevd(fit, 3, shock=shock, bias_correction=False).shares
    assert_allclose(plain.swapaxes(0, 1), parts / whole.sum(axis=2, keepdims=True), atol=1e-9)
    assert_allclose(shares.shares, plain, atol=0.05)
    history = rv.historical_decomposition(fit, shock=shock)
    kept = np.where(np.arange(len(y))[:, None] == 50, np.nan, y)
    assert_allclose(history.baseline + history.contributions.sum(axis=2), kept[2:], atol=1e-8)
    assert_allclose(history.contributions[0, :, 0], responses.responses[0, :, 0] * history.shocks[0, 0], atol=1e-12)
    for result in (responses, shares):
        assert (result.lower <= result.upper).all()
        assert pickle.loads(pickle.dumps(result)).to_frame().equals(result.to_frame())
        assert result.shock_names[0] in result.summary()


def test_size_cumulative_few_shocks_and_degrees_of_freedom(fit, y):
    every = rv.irf(fit, 6, n_resamples=29, rng=0)
    some = rv.irf(fit, 6, shocks=["d", "b"], n_resamples=29, rng=0)
    assert_allclose([some.responses, some.lower], np.array([every.responses, every.lower])[..., [3, 1]], atol=1e-10)
    sized = rv.irf(fit, 6, shocks="b", size=0.25, cumulative=["c"]).responses[..., 0]
    expected = every.responses[..., 1] * 0.25 / every.responses[0, 1, 1]
    expected[:, 2] = expected[:, 2].cumsum()
    assert_allclose(sized, expected)
    assert_allclose(rv.irf(fit, 6, df_correction=True).responses, VAR(y).fit(2).irf(6).orth_irfs, atol=1e-10)
    labelled = pd.DataFrame({"mine": every.responses[0, :, 1]}, fit.names)[::-1]
    assert_allclose(rv.irf(fit, 6, shock=labelled).responses[..., 0], every.responses[..., 1])
    with pytest.raises(ValueError, match="does not move 'a'"):
        rv.irf(fit, shocks="b", size={"a": 1})
    assert_allclose(np.abs(fit.roots), 1 / np.abs(VAR(y).fit(2).roots)[::-1])


def test_a_checkpoint_knows_the_size_of_the_shocks(fit, tmp_path):
    options = {"n_resamples": 9, "bias_correction": False, "rng": 0, "checkpoint": tmp_path / "bands.npz"}
    rv.irf(fit, 2, **options)
    with pytest.raises(ValueError, match="checkpoint"):
        rv.irf(fit, 2, df_correction=True, **options)


def test_connectedness_is_the_generalised_decomposition(fit, y):
    theirs, result = VAR(y).fit(2), rv.connectedness(fit, 10, n_resamples=99, rng=0)
    parts = np.sum((theirs.ma_rep(9) @ theirs.sigma_u) ** 2, axis=0) / np.diag(theirs.sigma_u)
    table = 100 * parts / parts.sum(axis=1, keepdims=True)
    plain = rv.connectedness(fit, 10, bias_correction=False)
    assert_allclose(plain.table, table)
    assert_allclose([*plain.net, plain.total], [*(table.sum(axis=0) - 100), 100 - np.trace(table) / 5])
    assert result.lower.total < result.total < result.upper.total


def test_an_instrument_is_resampled_in_blocks():
    """Its product with the second error keeps its sign for long spells, which single rows would hide."""
    rng, nobs, length = np.random.default_rng(0), 1728, 12
    y = rng.normal(size=(nobs + 1, 2))
    fit = rv.fit(y, 1, model="ols")
    spells = np.repeat(np.tile([2.0, -2.0], 18), nobs // 36)
    surprise = 2 * fit.resid[:, 0] + spells * fit.resid[:, 1]
    bands = rv.irf(fit, 0, shock=rv.Instrument(surprise, 0), size=1, n_resamples=300, rng=0).bootstrap

    starts = rng.integers(nobs - length + 1, size=(2000, nobs // length, 1))
    rows = (starts + np.arange(length)).reshape(2000, nobs)
    covariances = (surprise[:, None] * fit.resid)[rows].mean(axis=1)
    assert bands.block_length == length
    assert bands.standard_error[0, 1, 0] == pytest.approx(np.std(covariances[:, 1] / covariances[:, 0]), rel=0.15)
