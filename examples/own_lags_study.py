"""Own lags and preset="analysis" on FRED panels, beside OLS and a Minnesota prior (docs/own-lags.md).

python examples/own_lags_study.py FRED-QD.csv FRED-MD.csv [--tables accuracy outliers]

A real panel has no known truth. So each of two processes is fitted to one, and samples are drawn from those.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from panels import random_panel
from printing import show

import revar_fast as rv
from revar_fast._math import bvar, recursions
from revar_fast._math.arrays import lag_matrix
from revar_fast._math.stability import spectral_radius, with_roots_scaled

Array = np.ndarray
STEPS, LONGEST = 4, 12
FITS: dict[str, dict[str, Any]] = {
    "the analysis preset": {"preset": "analysis"},
    '`own_lags="auto"`': {"own_lags": "auto", "standardize": True},
    "the paper's model": {"standardize": True},
    "OLS, 1 lag": {"model": "ols", "lags": 1},
}


def standardised(panel: pd.DataFrame) -> Array:
    y = bvar.winsorised(panel.to_numpy())
    return (y - y.mean(axis=0)) / y.std(axis=0)


def stable_process(beta: Array, sigma: Array) -> rv.Process:
    return rv.Process(with_roots_scaled(beta, min(0.97 / spectral_radius(beta), 1)), sigma)


def many_links(y: Array) -> rv.Process:
    """A Minnesota BVAR of full rank."""
    beta, intercept, _ = bvar.fit_bvar(y, 3)
    return stable_process(beta, np.cov(recursions.residuals(beta, intercept, y[:0].T, y, y[:, :0]).T))


def few_links(y: Array) -> rv.Process:
    """Each series on two lags of its own, and one of the first principal components."""
    q = y.shape[1]
    components = np.linalg.svd(y, full_matrices=False)[2][: max(q // 10, 1)]
    beta, lagged = np.zeros((q, 2 * q)), lag_matrix(y, 2)
    for i, row in enumerate(beta):
        coefs = np.linalg.lstsq(np.hstack([lagged[:, i::q], lagged[:, :q] @ components.T]), y[2:, i])[0]
        row[:q] = coefs[2:] @ components
        row[i::q] += coefs[:2]
    return stable_process(beta, np.cov((y[2:] - lagged @ beta.T).T))


PROCESSES = {"many links": many_links, "few links": few_links}


def estimates(y: Array) -> Iterator[tuple[str, Array, Array, Array]]:
    """beta, the intercept and sigma of each model."""
    for label, options in FITS.items():
        fit = rv.fit(y, **options)
        yield label, fit.beta, fit.intercept, fit.sigma
    beta, intercept, _ = bvar.fit_bvar(y, 4)
    yield "a Minnesota BVAR", beta, intercept, np.cov(recursions.residuals(beta, intercept, y[:0].T, y, y[:, :0]).T)


def responses(beta: Array, sigma: Array) -> Array:
    return recursions.responses(beta, np.linalg.cholesky(sigma), STEPS + 1)


def one_step_errors(beta: Array, intercept: Array, y: Array) -> Array:
    """Of the rows after the first LONGEST."""
    return y[LONGEST:] - intercept - lag_matrix(y, LONGEST)[:, : beta.shape[1]] @ beta.T


def accuracy(draw: Callable[..., pd.DataFrame], count: int, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for _ in range(count):
        for kind, make in PROCESSES.items():
            process = make(standardised(draw()))
            truth = responses(process.beta, process.sigma)
            for label, beta, _, sigma in estimates(rv.simulate(process, 240, burn_in=100, rng=rng)):
                error = np.linalg.norm(responses(beta, sigma)[1:] - truth[1:]) / np.linalg.norm(truth[1:])
                rows.append((label, f"responses, {kind}", error))
        for place, name in enumerate(("quarterly", "monthly")):
            y = standardised(draw(place=place))
            past, future = y[:-40], y[-40 - LONGEST :]
            alone = rv.fit(past, 1, model="rrvar", rank=0, own_lags=True)
            baseline = np.mean(one_step_errors(alone.beta, alone.intercept, future) ** 2, axis=0)
            for label, beta, intercept, _ in estimates(past):
                ratios = np.mean(one_step_errors(beta, intercept, future) ** 2, axis=0) / baseline
                rows.append((label, f"real forecasts, {name}", np.exp(np.log(ratios).mean() / 2)))
    frame = pd.DataFrame(rows, columns=["model", "measure", "value"])
    return frame.pivot_table("value", "model", "measure", sort=False)


def outliers(draw: Callable[..., pd.DataFrame], count: int, rng: np.random.Generator) -> pd.DataFrame:
    """How far adding 2020 and 2021 moves the responses, by the limit from which rows count for less."""
    changes = []
    for _ in range(count):
        panel, row = draw(last="2021"), {}
        for limit in (1, 2, 3, 5, np.inf):
            with mock.patch("revar_fast._math.outliers.FAT_TAILS", limit):
                before, after = (rv.fit(y, preset="analysis") for y in (panel.loc[:"2019"], panel))
            old, new = (responses(fit.beta, fit.sigma)[1:] / before.scale[:, None] for fit in (before, after))
            n_weighted = 0 if after.sample.weighting is None else np.sum(after.sample.weighting.weights < 1)
            row |= {("change of the responses", limit): np.linalg.norm(new - old) / np.linalg.norm(old)}
            row |= {("rows that count for less", limit): n_weighted}
        changes.append(row)
    means = pd.DataFrame(changes).mean()
    return means.set_axis(pd.MultiIndex.from_tuples(means.index)).unstack().rename_axis("times the normal limit")


TABLES = {table.__name__: table for table in (accuracy, outliers)}


def draw_panel(
    tables: list[pd.DataFrame], rng: np.random.Generator, q: int, place: int | None = None, last: str = "2019"
) -> pd.DataFrame:
    table = tables[rng.integers(len(tables)) if place is None else place]
    return random_panel(table.loc[:last].iloc[-280:], q, rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs=2)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--panels", type=int, default=8)
    parser.add_argument("--series", type=int, default=45, help="in the tables of accuracy and outliers")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    tables = [rv.read_fred(path, start="1960-03", end="2021").dropna(axis=1) for path in arguments.files]
    tables = [rv.balance(table, "auto").data for table in tables]
    for name in arguments.tables:
        rng = np.random.default_rng(arguments.seed)
        show(name, TABLES[name](partial(draw_panel, tables, rng, q=arguments.series), arguments.panels, rng), 2)


if __name__ == "__main__":
    main()
