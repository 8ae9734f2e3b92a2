import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.api import WLS

import revar_fast as rv
from revar_fast.cli import main

WEIGHTS = np.random.default_rng(0).gamma(2, size=302) * (np.arange(302) % 17 > 0)


def test_weighted_ols_is_a_weighted_regression(y, exog):
    fit = rv.fit(y, 2, model="ols", exog=exog, trend="ct", weights=WEIGHTS)
    (target, lagged), used = oracle.design(y, 2), WEIGHTS[2:] > 0
    design = np.column_stack([np.ones(300), np.arange(3, 303), exog[2:], lagged])
    peer = WLS(target[used, 1], design[used], WEIGHTS[2:][used])
    assert_allclose(fit.to_frame().loc["y2", "coef"], peer.fit().params, atol=1e-10)
    assert_allclose(fit.to_frame(kind="robust").loc["y2", "std_err"], peer.fit(cov_type="HC0").bse, rtol=1e-8)
    assert_allclose(fit.to_frame().loc["y2", "std_err"], peer.fit().bse * np.sqrt(1 - 14 / used.sum()), rtol=1e-8)
    densities = [
        stats.multivariate_normal.logpdf(e, cov=fit.sigma / w)
        for e, w in zip(fit.resid[used], fit.weights[2:][used], strict=True)
    ]
    assert fit.llf == pytest.approx(sum(densities))


@pytest.mark.parametrize("option", [{"weights": np.arange(302) < 250}, {"exclude": slice(250, None)}])
def test_zero_weights_at_the_end_cut_the_sample(y, model, option):
    for arguments in ({"lags": 2, **model}, {"model": model["model"]}):
        weighted, cut = rv.fit(y, **arguments, **option), rv.fit(y[:250], **arguments)
        assert (weighted.members, weighted.nobs, weighted.bic) == (cut.members, cut.nobs, pytest.approx(cut.bic))
        assert_allclose(weighted.beta, cut.beta, atol=1e-6)
        assert_allclose(rv.standard_errors(weighted, "robust"), rv.standard_errors(cut, "robust"), atol=1e-6)
        assert rv.whiteness_test(weighted, asymptotic=True).pvalue == pytest.approx(
            rv.whiteness_test(cut, asymptotic=True).pvalue, abs=1e-4
        )
    for scheme in ("residual", "wild", "block"):
        options = {"scheme": scheme, "rng": 0, "reselect": False, "block_length": 5 if scheme == "block" else None}
        assert_allclose(rv.bootstrap(weighted, 5, **options).mean, rv.bootstrap(cut, 5, **options).mean, atol=1e-5)


@pytest.mark.parametrize(
    "exclude", ["1980", slice("1980-03", "1980-12"), ["1980Q1", slice("1980Q2", "1980Q4")], slice(82, 86)]
)
def test_an_excluded_row_is_neither_explained_nor_a_lag(macro, exclude):
    spoilt = macro.copy()
    spoilt.loc["1980Q1":"1980Q4"] = [1e9, np.nan, 0] * 3
    fit = rv.fit(spoilt, 2, model="ols", exclude=exclude)
    target, lagged = (np.delete(part, range(80, 86), axis=0) for part in oracle.design(macro.to_numpy(), 2))
    assert_allclose(fit.beta, np.linalg.lstsq(np.column_stack([lagged, np.ones(193)]), target)[0][:-1].T, atol=1e-9)
    assert (len(fit.dates), fit.nobs, str(rv.forecast(fit, 1).dates[0])) == (199, 193, "2009Q4")


def test_t_weights_maximise_the_t_likelihood():
    rng, process = np.random.default_rng(0), rv.random_process(4, 1, 1, 2, rng=0)
    errors = stats.multivariate_t.rvs(shape=process.sigma, df=5, size=2000, random_state=rng)
    fit = rv.fit(rv.simulate(process, 2000, innovations=errors), 1, rank=1, envelope_dim=2, weights="t")

    def likelihood(scale=1, df=fit.law.df, slope=1):
        resid = fit.resid + (1 - slope) * fit.sample.y[:-1] @ fit.beta.T
        return stats.multivariate_t.logpdf(resid, shape=scale * fit.sigma, df=df).sum()

    assert fit.llf == pytest.approx(likelihood())
    assert fit.law.df == pytest.approx(5, rel=0.2)
    assert all(
        likelihood(**{name: value * step}) < fit.llf
        for name, value in [("scale", 1), ("df", fit.law.df), ("slope", 1)]
        for step in (0.99, 1.01)
    )


def test_volatility_weights_follow_the_volatility():
    process, volatility = rv.random_process(8, 1, 2, 3, rng=0), np.exp(np.sin(np.arange(400) / 20))
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(8), process.sigma, 400) * volatility[:, None]
    y = rv.simulate(process, 400, innovations=errors)
    fit = rv.fit(y, weights="volatility")
    assert np.corrcoef(np.log(fit.weights[fit.lags :]), np.log(volatility[fit.lags - 1 :]))[0, 1] < -0.97
    calm, wild = (
        rv.forecast(rv.fit(y[:end], 1, model="ols", weights="volatility"), 1).standard_error for end in (346, 283)
    )
    assert (wild > 3 * calm).all()


def test_outliers_cannot_hide_as_regressors_and_a_plain_fit_warns():
    process, rng = rv.random_process(40, 1, 3, 6, rng=0), np.random.default_rng(0)
    errors, options = rng.multivariate_normal(np.zeros(40), process.sigma, 240), {"rank": 3, "envelope_dim": 6}
    clean = rv.fit(rv.simulate(process, 240, innovations=errors), 1, **options)
    errors[200:203] *= 15
    y = pd.DataFrame(rv.simulate(process, 240, innovations=errors), pd.period_range("1970Q1", periods=241, freq="Q"))
    with pytest.warns(rv.OutlierWarning, match="2020Q2, 2020Q3, 2020Q4.*weights='t'"):
        rv.fit(y, 1, model="ols")
    robust = rv.fit(y, 1, weights="t", **options)
    assert np.linalg.norm(robust.beta - process.beta) < 1.4 * np.linalg.norm(clean.beta - process.beta)
    assert "2020Q" in robust.summary()


@pytest.mark.parametrize(
    "option", [{"weights": "t"}, {"weights": WEIGHTS}, {"exclude": [100, 101]}, {"preset": "forecast"}]
)
def test_they_work_everywhere(y, option, tmp_path):
    options = option if "preset" in option else {"lags": 1, "rank": 2, "envelope_dim": 3, **option}
    rv.save(fit := rv.fit(y, **options), tmp_path / "fit")
    loaded = rv.load(tmp_path / "fit")
    assert loaded.summary() == fit.summary()
    assert_array_equal(rv.forecast(loaded, 3).upper, rv.forecast(fit, 3).upper)
    assert_array_equal(rv.fit_many([y], **options)[0].beta, fit.beta)
    assert_array_equal(rv.rolling(y, 302, statistic=lambda one: one.beta, **options).values[0], fit.beta)
    process = rv.random_process(5, 2, 2, 3, rng=0)
    study = rv.monte_carlo(process, 300, 1, models={"a": options}, statistic=lambda one: one.llf, rng=0)
    assert study.statistics["a"][0] == rv.fit(rv.simulate(process, 300, rng=0), **options).llf
    shorter = options | ({"weights": WEIGHTS[:-1]} if option.get("weights") is WEIGHTS else {})
    ahead, result = rv.forecast(rv.fit(y[:-1], **shorter), 1), rv.backtest(y, 1, 1, **options)
    assert_allclose(result.errors[0], y[-1] - ahead.mean, atol=1e-12)
    assert result.log_score[0] == pytest.approx(stats.norm.logpdf(y[-1], ahead.mean, ahead.standard_error).mean())
    assert result.coverage(0.5)[0] == np.mean(np.abs(result.errors[0]) <= stats.norm.ppf(0.75) * ahead.standard_error)
    if "preset" not in option:
        assert rv.select_rank(y, 2, **option).rank == rv.select_dimensions(y, 2, **option).rank == 2
        assert_allclose(rv.bootstrap(fit, 200, rng=0).standard_error.mean(), rv.standard_errors(fit).mean(), rtol=0.35)
        assert rv.granger_test(fit, causing=[0, 1]).pvalue < 0.01
        assert 0 < rv.normality_test(fit).pvalue <= 1


def test_the_command_line(macro, tmp_path):
    macro.assign(w=np.arange(201.0)).to_csv(path := str(tmp_path / "macro.csv"))
    main(
        [
            "fit",
            path,
            "-p",
            "1",
            "--model",
            "ols",
            "--weights",
            "w",
            "--exclude",
            "1980Q1:1980Q4",
            "--save",
            f"{path}.fit",
        ]
    )
    assert_allclose(
        rv.load(f"{path}.fit").beta,
        rv.fit(macro, 1, model="ols", weights=np.arange(201), exclude="1980").beta,
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": -WEIGHTS}, "negative"),
        ({"weights": WEIGHTS[1:]}, "301 rows"),
        ({"weights": "huber"}, "one of 't'"),
        ({"exclude": "2020"}, "no dates"),
        ({"exclude": slice(5, None)}, "too few rows"),
        ({"preset": "forecast", "rank": 2}, "own choices"),
        ({"preset": "forecast", "trend": "ct"}, "own choices"),
    ],
)
def test_bad_requests(y, options, message):
    with pytest.raises(ValueError, match=message):
        rv.fit(y, 1, **options)
