"""An exogenous block of 15 among 45 series, with 2 lags and 240 rows: coverage and size (docs/zeros.md).

python examples/zeros_study.py FRED-QD.csv FRED-MD.csv
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from panels import complete_series, random_panel
from printing import show, with_error
from scipy import stats

import revar_fast as rv
from revar_fast._math.stability import spectral_radius, with_roots_scaled

N_SERIES, N_EXOGENOUS, LAGS, N_ROWS, LARGEST_ROOT = 45, 15, 2, 240, 0.98
SAMPLES_OF_A_PROCESS = 4  # for the size of the test
BLOCK = (np.arange(N_SERIES)[:, None] < N_EXOGENOUS) & (np.arange(N_SERIES) >= N_EXOGENOUS)


def with_a_true_block(beta: np.ndarray, sigma: np.ndarray) -> rv.Process:
    beta = beta * ~np.tile(BLOCK, LAGS)
    return rv.Process(with_roots_scaled(beta, min(1, LARGEST_ROOT / spectral_radius(beta))), sigma)


def processes(tables: list[pd.DataFrame], rng: np.random.Generator) -> Iterator[tuple[str, rv.Process]]:
    panel = random_panel(tables[rng.integers(len(tables))], N_SERIES, rng)
    fit = rv.fit(panel / panel.std(), LAGS, preset="analysis")
    yield "fitted to a FRED panel", with_a_true_block(fit.beta, fit.sigma)
    drawn = rv.random_process(N_SERIES, LAGS, 3, 6, own_lags=LAGS, rng=rng)
    yield "the paper's design, with own lags", with_a_true_block(drawn.beta, drawn.sigma)


def measures(process: rv.Process, rng: np.random.Generator) -> dict[str, float]:
    y = rv.simulate(process, N_ROWS + 1, burn_in=200, rng=rng)
    fit = rv.fit(y[:-1], LAGS, model="ols", zeros=BLOCK)
    draws, test, ahead = rv.bootstrap(fit, 199, rng=rng), fit.zeros_test(n_resamples=99, rng=rng), rv.forecast(fit, 1)
    covered, inside = (
        (draws.lower <= process.beta) & (process.beta <= draws.upper),
        (ahead.lower <= y[-1]) & (y[-1] <= ahead.upper),
    )
    return {
        "bootstrap intervals cover": covered[~fit.zeros].mean(),
        "those of own lags": covered[np.tile(np.eye(N_SERIES, dtype=bool), LAGS)].mean(),
        "asymptotic intervals cover": np.mean(
            (np.abs(fit.beta - process.beta) <= 1.96 * rv.standard_errors(fit, "normal"))[~fit.zeros]
        ),
        "forecast intervals cover": inside.mean(),
        "the test rejects": test.pvalue <= 0.05,
        "its chi-squared limit rejects": stats.chi2.sf(test.statistic, test.df) <= 0.05,
    }


def rejects(process: rv.Process, rng: np.random.Generator) -> bool:
    """A size needs many samples. With 39 resamples a test at 5% keeps its level, and loses only power."""
    fit = rv.fit(rv.simulate(process, N_ROWS, burn_in=200, rng=rng), LAGS, model="ols", zeros=BLOCK)
    return fit.zeros_test(n_resamples=39, rng=rng).pvalue <= 0.05


def coverage(tables: list[pd.DataFrame], count: int, rng: np.random.Generator) -> pd.DataFrame:
    drawn = (pair for _ in range(count) for pair in processes(tables, rng))
    return pd.DataFrame([{"process": name, **measures(process, rng)} for name, process in drawn])


def size(tables: list[pd.DataFrame], count: int, rng: np.random.Generator) -> pd.DataFrame:
    drawn = (pair for _ in range(count) for pair in processes(tables, rng))
    records = [(name, rejects(process, rng)) for name, process in drawn for _ in range(SAMPLES_OF_A_PROCESS)]
    return pd.DataFrame(records, columns=["process", "the test rejects"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--count", type=int, default=120, help="of processes of each kind")
    parser.add_argument("--tables", nargs="+", choices=["coverage", "size"], default=["coverage", "size"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    tables = [complete_series(path) for path in arguments.paths]
    for number, study in enumerate((coverage, size)):
        if study.__name__ in arguments.tables:
            records = study(tables, arguments.count, np.random.default_rng(arguments.seed + number))
            show("In percent, at levels of 95 and 5", records.groupby("process").agg(with_error).T.rename_axis(""))
