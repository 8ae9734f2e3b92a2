"""The calls whose results were recorded from release c993651: the earlier ones at its defaults, and what it added."""

import calls_b8b0895 as earlier
import numpy as np
import pandas as pd
from calls_0043efd import BETA, GIVEN, SIGMA
from calls_9360c20 import SIGNS

import revar_fast as rv

BANDS = {"n_resamples": 30, "rng": 1}


def in_levels(y):
    """The first three series are summed, and the first is known to be in percent."""
    frame = pd.DataFrame(np.hstack([y[:, :3].cumsum(axis=0), y[:, 3:]]), columns=list("abcde"))
    frame.index = pd.period_range("1980Q1", periods=len(y), freq="Q")
    frame.attrs["log_ranges"] = {"a": (frame["a"].min(), frame["a"].max())}
    return frame


def new_fits(y):
    levels = in_levels(y)
    return {
        "levels_analysis": rv.fit(levels, 3, preset="analysis"),
        "levels_block": rv.fit(levels, 2, preset="analysis", persistent=["a", "b"], zeros=earlier.BLOCK),
        "levels_preset": rv.fit(levels, preset="forecast"),
        "quick": rv.fit(y, effort=0),
        "bic_only": rv.fit(y, selection="bic_only"),
    }


def fits(y):
    return earlier.fits(y) | new_fits(y)


def seeded(y):
    results = earlier.seeded(y)
    for name, fit in new_fits(y).items():
        ahead = rv.forecast(fit, 3)
        results[f"beta_{name}"], results[f"llf_{name}"] = fit.beta, fit.llf
        results[f"forecast_{name}"] = [ahead.mean, ahead.upper]
        results[f"paths_{name}"] = rv.forecast(fit, 2, **BANDS).upper
    return {name: np.asarray(value, dtype=float) for name, value in results.items()}


def own_variances(fit):
    return pd.Series(np.diag(fit.sigma), fit.names)


def grid(count=15, **options):
    processes = {"small": rv.Process(BETA, SIGMA), "own": rv.random_process(3, 1, 1, 2, own_lags=1, rng=0)}
    return rv.monte_carlo_grid(processes, 60, count, models=["ols"], statistic=own_variances, rng=1, **options)


def warp(count=40, **options):
    settings = {"keep": ["coverage", "granger"], "kind": "bootstrap", "n_resamples": 1}
    return rv.monte_carlo(rv.Process(BETA, SIGMA), 60, count, models=["ols"], rng=1, **settings, **options)


def saved_studies():
    return {"grid": grid(), "warp": warp(), "warp_rest": warp(first_replicate=40)}


def studies(y):
    samples = np.stack([y[start : start + 60] for start in range(30)])

    def ols():
        return rv.fit(y, 1, model="ols")

    def scenario(**engine):
        fit = rv.fit(in_levels(y), 3, preset="analysis")
        return rv.forecast(fit, 3, given={"a": [1.0]}, shocks="a", keep_draws=True, **BANDS, **engine).upper

    return earlier.studies(y) | {
        "two_levels": lambda **engine: rv.irf(ols(), 2, confidence_level=[0.5, 0.8], **BANDS, **engine).band(0.5)[1],
        "signs": lambda **engine: rv.irf(ols(), 1, shock=rv.Signs(SIGNS, n_draws=20), **BANDS, **engine).upper,
        "scalar": lambda **engine: rv.bootstrap(ols(), statistic=lambda fit: fit.llf, **BANDS, **engine).upper,
        "scenario": scenario,
        "many": lambda **engine: [fit.beta for fit in rv.fit_many(samples, 2, trend="ct", **GIVEN, **engine)],
        "grid": lambda **engine: grid(**engine)["mean"],
        "warp": lambda **engine: warp(**engine).to_frame()["mean"],
    }


def results(y):
    made, few = new_fits(y[:70]), {"n_resamples": 5, "rng": 0, "confidence_level": [0.5, 0.8]}
    levels = made["levels_analysis"]
    *others, many = earlier.results(y)
    return [
        *others, *made.values(), rv.irf(levels, 2, **few), rv.forecast(levels, 3, confidence_level=[0.5, 0.8]),
        rv.forecast(levels, 3, given={"a": [1.0]}, shocks="a", change_over=4), grid(3), warp(), warp().summary(),
        rv.fit_many([y[:40], y[40:90]], model="rrvar"), many,
    ]  # fmt: skip
