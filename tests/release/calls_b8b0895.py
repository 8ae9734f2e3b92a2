"""The calls whose results were recorded from release b8b0895: the earlier ones at its defaults, and what it added."""

import calls_9360c20 as earlier
import numpy as np
from calls_0043efd import BETA, GIVEN, SIGMA
from calls_9360c20 import SIGNS, instrument

import revar_fast as rv

BLOCK = np.array([[False] * 2 + [True] * 3] * 2 + [[False] * 5] * 3)
JOINT = {"rank": 1, "envelope_dim": 2, "own_lags": 2}
BANDS = {"n_resamples": 20, "rng": 5}


def with_gaps(y):
    y = y.copy()
    y[:12, 0] = y[-2:, 1] = y[[30, 31, 50], 3] = np.nan
    return y


def new_fits(y):
    gaps = {"y": with_gaps(y), "missing": "estimate"}
    return {
        "joint": rv.fit(y, 1, **JOINT),
        "joint_chosen": rv.fit(y, own_lags="auto"),
        "analysis": rv.fit(y, 2, preset="analysis"),
        "ridge": rv.fit(y, 2, shrinkage=0.1, **GIVEN),
        "zeros": rv.fit(y, 2, model="ols", zeros=BLOCK),
        "gaps": rv.fit(**gaps, lags=2, **GIVEN),
        "gaps_chosen": rv.fit(**gaps),
        "gaps_zeros": rv.fit(**gaps, lags=1, model="ols", zeros=BLOCK),
        "gaps_analysis": rv.fit(**gaps, lags=2, preset="analysis"),
        "gaps_preset": rv.fit(**gaps, preset="forecast"),
    }


def fits(y):
    return earlier.fits(y) | new_fits(y)


def seeded(y, old=lambda fit: {}):
    """Arrays by name. `old(fit)` gives the options that restore the default bootstrap of that fit."""
    made, results = new_fits(y), earlier.seeded(y, old)
    for name, fit in made.items():
        ahead, bands = rv.forecast(fit, 3), BANDS | old(fit)
        results[f"beta_{name}"], results[f"llf_{name}"] = fit.beta, fit.llf
        results[f"forecast_{name}"] = [ahead.mean, ahead.upper]
        if name == "gaps_preset":
            continue
        results[f"bands_{name}"] = rv.irf(fit, 2, **bands).upper
        results[f"shares_{name}"] = rv.fevd(fit, 2, **bands).upper
        results[f"coefficients_{name}"] = rv.bootstrap(fit, **bands).upper
        results[f"paths_{name}"] = rv.forecast(fit, 2, **bands).upper
    for name in ("joint", "analysis", "zeros"):
        fit, bands = made[name], BANDS | old(made[name])
        results[f"instrument_{name}"] = rv.irf(fit, 2, shock=instrument(fit), **bands).upper
        results[f"signs_{name}"] = rv.irf(fit, 2, shock=rv.Signs(SIGNS, n_draws=20), **bands).upper
        results[f"connectedness_{name}"] = rv.connectedness(fit, 3, **bands).upper.table
        results[f"statistic_{name}"] = rv.bootstrap(fit, statistic=lambda one: one.sigma[0], **bands).upper
        results[f"table_{name}"] = fit.to_frame(kind="bootstrap", **bands)["upper"]
        results[f"deviations_{name}"] = rv.standard_errors(fit, "bootstrap", **bands)
        tests = rv.granger_test(fit, causing=4, **BANDS), rv.whiteness_test(fit, **BANDS)
        results[f"tests_{name}"] = [[test.statistic, test.pvalue] for test in tests]
    results["test_of_zeros"] = made["zeros"].zeros_test(**BANDS).pvalue
    results["filled"] = [made["gaps"].filled, made["gaps"].filled_std]
    results["levels"] = rv.irf(
        made["joint"], 3, levels=dict(zip(made["joint"].names, range(2, 7), strict=True))
    ).responses
    return {name: np.asarray(value, dtype=float) for name, value in results.items()}


def studies(y):
    process, bands = rv.Process(BETA, SIGMA), {"n_resamples": 30, "rng": 1}

    def analysis():
        return rv.fit(y, 2, preset="analysis")

    def instrumented(**engine):
        surprise = rv.Instrument(y[:, 0].round(), 0)  # residuals would differ in their last bits between processors
        return rv.irf(analysis(), 2, shock=surprise, **bands, **engine).upper

    def coverage(**engine):
        settings = {"models": {"preset": {"lags": 1, "preset": "analysis"}}, "kind": "bootstrap", "n_resamples": 9}
        study = rv.monte_carlo(process, 60, 20, keep=["coverage", "band_coverage"], rng=1, **settings, **engine)
        return np.array([study.coverage["preset"], study.band_coverage["preset"]])

    return earlier.studies(y) | {
        "analysis_bands": lambda **engine: rv.irf(analysis(), 2, **bands, **engine).upper,
        "analysis_shares": lambda **engine: rv.fevd(analysis(), 2, **bands, **engine).upper,
        "analysis_forecast": lambda **engine: rv.forecast(analysis(), 2, **bands, **engine).upper,
        "analysis_instrument": instrumented,
        "analysis_coverage": coverage,
        "automatic_bands": lambda **engine: rv.irf(rv.fit(y), 2, **bands, **engine).upper,
        "gaps": lambda **engine: rv.bootstrap(new_fits(y)["gaps"], **bands, **engine).upper,
        "zeros": lambda **engine: rv.irf(rv.fit(y, 2, model="ols", zeros=BLOCK), 2, **bands, **engine).upper,
    }


def results(y):
    made, few = new_fits(y[:70]), {"n_resamples": 5, "rng": 0}
    *others, many = earlier.results(y)
    return [
        *others, *made.values(), made["joint_chosen"].selection.joint, rv.forecast(made["gaps"], 2),
        rv.irf(made["analysis"], 2, **few), rv.fevd(made["analysis"], 2, **few), made["zeros"].zeros_test(**few),
        rv.forecast(made["analysis"], 2, keep_draws=True, **few), rv.forecast(made["gaps_preset"], 2),
        rv.explain_envelope(made["analysis"]), rv.Process.from_fit(made["joint"]), many,
    ]  # fmt: skip
