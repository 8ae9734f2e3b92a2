"""The calls whose results were recorded from release 9360c20: the earlier ones at its defaults, and what it added."""

import calls_0043efd as earlier
import numpy as np
from calls_0043efd import BETA, GIVEN, SIGMA

import revar_fast as rv

SIGNS = {"demand": {0: 1, 1: 1}}


def fits(y):
    dated = rv.load_macrodata().iloc[:80, :4]
    return {
        "automatic": rv.fit(y),
        "own_lags": rv.fit(y, 2, own_lags=True, **GIVEN),
        "weighted": rv.fit(y, 1, weights="t", exclude=slice(40, 44), **GIVEN),
        "volatile": rv.fit(y, 1, model="ols", weights="volatility"),
        "seasonal": rv.fit(dated, 1, season=4, trend="ct", standardize=True),
        "preset": rv.fit(dated, preset="forecast"),
    }


def instrument(fit):
    return rv.Instrument(fit.resid[:, 0] + np.cos(np.arange(len(fit.resid)) ** 2) / 2, 0)


def short_run(q):
    pattern = np.eye(q)
    pattern[1:, 0] = np.nan
    return rv.ShortRun(pattern)


def seeded(y, old=lambda fit: {}):
    made, ols, given = fits(y), rv.fit(y, 2, model="ols"), rv.fit(y, 2, **GIVEN)
    bands = {"n_resamples": 20, "rng": 5}
    results = earlier.seeded(y, lambda name: {"asymptotic": True} if name == "test" else {})
    for name, fit in made.items():
        ahead = rv.forecast(fit, 3)
        results[f"beta_{name}"], results[f"llf_{name}"] = fit.beta, fit.llf
        results[f"forecast_{name}"] = [ahead.mean, ahead.upper]
    for name in ("automatic", "weighted", "seasonal"):
        results[f"errors_{name}"] = [rv.standard_errors(made[name], kind) for kind in ("normal", "robust", "hac")]
        results[f"bands_{name}"] = rv.irf(made[name], 2, **bands | old(made[name])).upper
        results[f"pairs_{name}"] = [rv.granger_table(made[name], kind=kind).pvalue for kind in ("normal", "robust")]
        results[f"normality_{name}"] = rv.normality_test(made[name], **bands).pvalue
    for name, shock in {"instrument": instrument(ols), "signs": rv.Signs(SIGNS), "short_run": short_run(5)}.items():
        responses = rv.irf(ols, 2, shock=shock, **bands)
        results[f"shock_{name}"] = [responses.responses, responses.lower, responses.upper]
    results["whiteness_ols"] = rv.whiteness_test(ols, **bands).pvalue
    results["block_test"] = [rv.granger_test(fit, causing=4, **bands).pvalue for fit in (ols, given)]
    results["wald_test"] = [rv.wald_test(fit, np.eye(50)[3], **bands).pvalue for fit in (ols, given)]
    results["arch_test"] = rv.arch_test(given, **bands).pvalue
    results["table"] = ols.to_frame(kind="bootstrap", **bands)
    results["connectedness"] = rv.connectedness(ols, 3, **bands).upper.table
    results["gain"] = rv.explain_envelope(given).gain
    results["rolling"] = rv.rolling(y, 140, lags=1, **GIVEN).values
    results["baselines"] = rv.backtest(y, 2, 4, models=["bvar", "minnesota"]).to_frame()
    return {name: np.asarray(value, dtype=float) for name, value in results.items()}


def studies(y):
    process, models = rv.Process(BETA, SIGMA), {"chosen": {"lags": 1}, "own": {"lags": 1, "own_lags": True, "rank": 1}}
    return earlier.studies(y) | {
        "weighted": lambda **engine: rv.bootstrap(fits(y)["weighted"], 30, rng=1, **engine).upper,
        "models": lambda **engine: rv.monte_carlo(process, 60, 30, models=models, rng=1, **engine).to_frame()["mean"],
        "rolling": lambda **engine: rv.rolling(y, 120, lags=1, **GIVEN, **engine).values,
    }


def results(y):
    made, ols = fits(y[:60]), rv.fit(y[:60], 1, model="ols")
    shocks = [instrument(ols), rv.Signs(SIGNS, n_draws=10), short_run(5)]
    responses = [rv.irf(ols, 2, shock=shock) for shock in shocks]
    return [
        *earlier.results(y), *made.values(), rv.forecast(made["preset"], 2), *shocks, *responses,
        *(one.identification for one in responses), rv.connectedness(ols, 2, n_resamples=9, rng=0),
        rv.granger_table(ols), rv.explain_envelope(made["weighted"]), rv.rolling(y[:60], 55, lags=1, model="ols"),
        rv.fit_many(np.stack([y[:40], y[40:80]]), 1, model="ols"),
    ]  # fmt: skip
