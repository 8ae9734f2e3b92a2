"""The calls whose results were recorded from release 0043efd. They use only what that release had."""

import numpy as np

import revar_fast as rv

GIVEN = {"rank": 2, "envelope_dim": 3}
BETA = np.array([[0.5, 0.2, 0.0], [0.0, 0.3, 0.1], [0.25, 0.1, 0.0]])
SIGMA = np.array([[1.0, 0.25, 0.0], [0.25, 2.0, 0.5], [0.0, 0.5, 1.5]])


def fits(y, **old):
    """`old` holds the options of `fit` that restore the release's defaults."""
    dated = rv.load_macrodata().iloc[:80, :4]
    return {
        "given": rv.fit(y, 2, **GIVEN),
        "automatic": rv.fit(y, **old),
        "dated": rv.fit(dated, trend="ct", exog=rv.load_macrodata()["tbill"][:80], standardize=True, **old),
        "shrunken": rv.fit(y, 1, shrinkage="auto", own_lags=True),
    }


def seeded(y, old=lambda name: {}):
    """Arrays by name. `old(function name)` gives the options that restore that function's defaults."""
    fit, ols = rv.fit(y, 2, **GIVEN), rv.fit(y, 2, model="ols")
    process, automatic = rv.random_process(5, 2, 2, 3, rng=0), rv.fit(y, **old("fit"))
    keep = ["coverage", "se_ratios", "forecast_errors", "dimensions"]
    study = rv.monte_carlo(process, 120, 12, keep=keep, rng=1, **old("monte_carlo"))
    tests = [
        rv.granger_test(fit, causing=0, **old("test")),
        rv.granger_test(ols, causing=[0, 1], kind="robust", **old("test")),
        rv.wald_test(fit, np.eye(50)[3], **old("test")),
        *(test(fit, **old("test")) for test in (rv.whiteness_test, rv.normality_test, rv.arch_test)),
    ]
    results = {
        "process": np.hstack([process.beta, process.sigma]),
        "automatic": automatic.beta,
        "lag_table": automatic.selection.lags.bic,
        "rank_table": rv.select_rank(y, 2, **old("test")).pvalue,
        "envelope_table": automatic.selection.envelope.llf,
        "grid": rv.select_dimensions(y, 2, prune=False).llf,
        "shrunken": rv.fit(y, shrinkage="auto", own_lags=True).beta,
        "tests": [[test.statistic, test.df, test.pvalue] for test in tests],
        "forecast_mean": rv.forecast(fit, 4).mean,
        "forecast_upper": rv.forecast(fit, 4, **old("forecast")).upper,
        "forecast_bands": rv.forecast(fit, 2, n_resamples=30, rng=2, **old("bootstrap")).upper,
        "responses": rv.irf(fit, 4).responses,
        "response_bands": rv.irf(ols, 2, n_resamples=30, rng=2, **old("bootstrap")).upper,
        "share_bands": rv.fevd(ols, 2, n_resamples=30, rng=2, **old("bootstrap")).upper,
        "history": rv.historical_decomposition(fit).contributions[-1],
        "monte_carlo": [study.estimation_error["revar"], study.coverage["evar"], *study.dimensions.T],
        "backtest": rv.backtest(y, 2, 6, reselect=True, **old("fit")).errors,
    }
    for law in ("normal", "uniform", "t", "chi2", "sv", "garch"):
        results[f"simulate_{law}"] = rv.simulate(process, 6, errors=law, burn_in=3, rng=3, replicate=2)
    for model, dimensions in {"ols": {}, "rrvar": {"rank": 2}, "evar": {"envelope_dim": 3}, "revar": GIVEN}.items():
        one = rv.fit(y, 2, model=model, **dimensions)
        results[f"fit_{model}"] = np.hstack([one.beta, one.sigma, rv.standard_errors(one)])
    for scheme in ("residual", "wild", "block", "stationary"):
        results[f"bootstrap_{scheme}"] = rv.bootstrap(fit, 30, scheme=scheme, rng=4, **old("bootstrap")).upper
    return {name: np.asarray(value, dtype=float) for name, value in results.items()}


def studies(y, **old):
    """Calls that take the engine's options and return an array. Only the automatic fit is given `old`."""
    process = rv.Process(BETA, SIGMA)

    def monte_carlo(**engine):
        study = rv.monte_carlo(process, 60, 30, keep="dimensions", rng=1, **engine)
        return np.column_stack([study.estimation_error["revar"], study.dimensions])

    return {
        "monte_carlo": monte_carlo,
        "bootstrap": lambda **engine: rv.bootstrap(rv.fit(y, 2, **GIVEN), 30, rng=1, **engine).upper,
        "automatic": lambda **engine: rv.bootstrap(rv.fit(y, **old), 30, rng=1, **engine).upper,
        "irf": lambda **engine: rv.irf(rv.fit(y, 1, model="ols"), 2, n_resamples=30, rng=1, **engine).upper,
        "forecast": lambda **engine: rv.forecast(rv.fit(y, 2, **GIVEN), 2, n_resamples=30, rng=1, **engine).upper,
        "backtest": lambda **engine: rv.backtest(y, 1, 30, reselect=True, **engine).errors,
    }


def results(y):
    made = fits(y)
    fit, backtest = made["given"], rv.backtest(y, 2, 20, lags=1, model="ols")
    process = rv.random_process(5, 2, 2, 3, rng=0)
    return [
        fit, made["automatic"], made["shrunken"], fit.search, fit.summary(), made["automatic"].selection,
        made["shrunken"].selection.validation, rv.select_lags(y), rv.select_rank(y, 2), rv.select_envelope(y, 2, 2),
        rv.select_dimensions(y, 2), rv.compare(y, 2, **GIVEN), rv.granger_test(fit, causing=0),
        rv.forecast(fit, 2), rv.irf(fit, 2, n_resamples=9, rng=0), rv.fevd(fit, 2), rv.bootstrap(fit, 9, rng=0),
        rv.historical_decomposition(rv.fit(y[:30, :2], 1, model="ols")), backtest, backtest.diebold_mariano(), process,
        rv.monte_carlo(process, 60, 4, rng=0), rv.balance(rv.load_macrodata().iloc[:5, :2].diff()),
    ]  # fmt: skip
