"""The coverage of intervals and bands, and the size of tests, in simulation (docs/inference.md)."""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from printing import show

import revar_fast as rv

DIMENSIONS = {"rank": 3, "envelope_dim": 4}
MODELS = {"ols": {}, "rrvar": {"rank": 3}, "evar": {"envelope_dim": 4}, "revar": DIMENSIONS}
SIZES = (160, 450, 10_000)
KINDS = [("normal", "normal"), ("t", "robust"), ("garch", "robust"), ("garch", "normal")]
PROCESSES = [rv.random_process(7, 1, 3, 4, rng=seed) for seed in range(5)]


def show_coefficient_coverage(n_replicates: int) -> None:
    rows = []
    for (errors, kind), nobs in product(KINDS, SIZES):
        studies = [
            rv.monte_carlo(
                process, nobs, n_replicates // len(PROCESSES), errors=errors, keep="coverage", kind=kind, rng=i
            )
            for i, process in enumerate(PROCESSES)
        ]
        means = {model: 100 * np.mean([study.coverage[model] for study in studies]) for model in MODELS}
        rows.append({"errors": errors, "kind": kind, "T": nobs, **means})
    show("Coverage of 95% intervals for the coefficients", pd.DataFrame(rows).set_index(["errors", "kind", "T"]), 1)


def null_pvalues(process: rv.Process, nobs: int, model: str, replicate: int) -> dict[str, float]:
    """Every null hypothesis here is true: the first series has no effect on any other."""
    beta = process.beta * (np.arange(7) > 0)
    first_entry = (np.arange(49) == 7)[None]

    def fitted(errors: str) -> rv.VARFit:
        y = rv.simulate(rv.Process(beta, process.sigma), nobs, errors=errors, rng=nobs, replicate=replicate)
        return rv.fit(y, 1, model=model, **MODELS[model])

    fit = fitted("normal")
    tests = {
        "Wald": rv.wald_test(fit, first_entry, beta[0, 1]),
        "Granger": rv.granger_test(fit, causing=0),
        "Granger, robust, GARCH errors": rv.granger_test(fitted("garch"), causing=0, kind="robust"),
        "whiteness": rv.whiteness_test(fit, adjusted=True),
        "normality": rv.normality_test(fit),
        "ARCH": rv.arch_test(fit),
    }
    return {name: test.pvalue for name, test in tests.items()} | {"rank": rv.select_rank(fit.sample.y, 1).pvalue[3]}


def show_test_sizes(n_replicates: int) -> None:
    columns = {}
    for model, nobs in product(("ols", "revar"), SIZES):
        pvalues = pd.DataFrame(null_pvalues(PROCESSES[i % len(PROCESSES)], nobs, model, i) for i in range(n_replicates))
        columns[f"{model}, T = {nobs}"] = 100 * (pvalues < 0.05).mean()
    show("Percent rejected at the 5% level, under the null", pd.DataFrame(columns).rename_axis("test"), 1)


def band_coverage(process: rv.Process, nobs: int, model: str, replicate: int) -> dict[str, float]:
    y = rv.simulate(process, nobs + 4, rng=nobs, replicate=replicate)
    fit, resampling = rv.fit(y[:-4], 1, model=model, **MODELS[model]), {"n_resamples": 199, "rng": replicate}
    impact = np.linalg.cholesky(process.sigma)
    responses = np.array([np.linalg.matrix_power(process.beta, step) @ impact for step in range(5)])
    results = {
        "coefficients, residual bootstrap": (rv.bootstrap(fit, **resampling), process.beta, slice(None)),
        "Cholesky responses, steps 1 to 4": (rv.irf(fit, 4, **resampling), responses, slice(1, None)),
        "forecasts, Gaussian": (rv.forecast(fit, 4), y[-4:], slice(None)),
        "forecasts, bootstrap": (rv.forecast(fit, 4, **resampling), y[-4:], slice(None)),
    }
    return {
        name: np.mean(((result.lower <= truth) & (truth <= result.upper))[steps])
        for name, (result, truth, steps) in results.items()
    }


def show_band_coverage(n_replicates: int) -> None:
    columns = {}
    for model, nobs in product(("ols", "revar"), (160, 450, 2000)):
        covered = pd.DataFrame(
            band_coverage(PROCESSES[i % len(PROCESSES)], nobs, model, i) for i in range(n_replicates)
        )
        columns[f"{model}, T = {nobs}"] = 100 * covered.mean()
    show("Coverage of 95% bootstrap bands and forecast intervals", pd.DataFrame(columns).rename_axis("interval"), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000, help="the bootstrap table uses a fifth as many")
    count = parser.parse_args().replicates
    warnings.simplefilter("ignore", rv.UnstableWarning)
    show_coefficient_coverage(count)
    show_test_sizes(count)
    show_band_coverage(count // 5)


if __name__ == "__main__":
    main()
