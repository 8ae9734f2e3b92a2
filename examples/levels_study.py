"""The presets on series in levels (docs/levels.md).

python examples/levels_study.py FRED-QD.csv FRED-MD.csv [--other changes.csv ...] [--tables forecasts priors bands]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from bands_study import covers, table
from printing import show

import revar_fast as rv
from revar_fast._math import own_lag_prior, recursions
from revar_fast._math.stability import spectral_radius, with_roots_scaled
from revar_fast.estimates.regression import Regression

Array = np.ndarray
Forecaster = Callable[[Array, int], Array]  # from the rows so far, and the steps
Source = tuple[str, pd.DataFrame, int]  # its name, its series in levels, and its rows in a year
N_FITS, STEPS = 4, 12


def draw_panel(levels: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Up to 45 series, none of whose changes nearly follows from the others'."""
    while True:
        y = levels.to_numpy()[:, np.sort(rng.choice(levels.shape[1], min(45, levels.shape[1] - 4), replace=False))]
        if np.linalg.eigvalsh(np.corrcoef(np.diff(y[: len(y) // 2], axis=0).T))[0] > 1e-4:
            return y


def random_walk(y: Array) -> Forecaster:
    return lambda rows, steps: rows[-1] + np.outer(np.arange(1, steps + 1), np.diff(y, axis=0).mean(axis=0))


def in_levels(y: Array, **options: Any) -> Forecaster:
    fit = rv.fit(y, **options)
    return lambda rows, steps: Regression(fit).predictor.path(
        rows, np.empty((steps, 0))
    )  # rv.forecast also has intervals


def in_differences(y: Array, **options: Any) -> Forecaster:
    changes = in_levels(np.diff(y, axis=0), persistent=False, **options)
    return lambda rows, steps: rows[-1] + changes(np.diff(rows, axis=0), steps).cumsum(axis=0)


MODELS = {
    "analysis": partial(in_levels, preset="analysis"),
    "analysis, of differences": partial(in_differences, preset="analysis"),
    "analysis, `persistent=False`": partial(in_levels, preset="analysis", persistent=False),
    "forecast": partial(in_levels, preset="forecast"),
    "forecast, of differences": partial(in_differences, preset="forecast"),
}


def log_errors(model: Callable[[Array], Forecaster], y: Array, per_year: int, first: int) -> Array:
    """(3,): the mean log RMSFE after a step, a year and three years, from each quarter after the first origin."""
    horizons, errors = np.array([1, per_year, 3 * per_year]), []
    padded = np.pad(y, [(0, horizons[-1]), (0, 0)], constant_values=np.nan)
    for origins in np.array_split(range(first, len(y), per_year // 4), N_FITS):
        forecast = model(y[: origins[0]])
        errors += [padded[t + horizons - 1] - forecast(y[:t], horizons[-1])[horizons - 1] for t in origins]
    return np.log(np.nanmean(np.square(errors), axis=0)).mean(axis=1) / 2


def relative_errors(model: Callable[[Array], Forecaster], panels: list[Array], per_year: int, first: int) -> str:
    logs = [log_errors(model, y, per_year, first) - log_errors(random_walk, y, per_year, first) for y in panels]
    return ", ".join(f"{ratio:.2f}" for ratio in np.exp(np.mean(logs, axis=0)))


def periods(sources: list[Source]) -> Iterator[tuple[str, pd.DataFrame, int, int]]:
    """And the first origin of each."""
    for name, levels, per_year in sources:
        calm = levels.loc[:"2019"]
        yield (
            f"{name}, {calm.index[3 * len(calm) // 5].year} to {calm.index[-1].year}",
            calm,
            per_year,
            3 * len(calm) // 5,
        )
        if levels.index[-1].year > 2023:
            yield f"{name}, from 2021", levels, per_year, len(levels.loc[:"2020"])


def forecasts(sources: list[Source], count: int, rng: np.random.Generator) -> pd.DataFrame:
    rows = {}
    for label, levels, per_year, first in periods(sources):
        panels = [draw_panel(levels, rng) for _ in range(count)]
        rows[label] = {name: relative_errors(model, panels, per_year, first) for name, model in MODELS.items()}
    return pd.DataFrame(rows).T


def simulated(y: Array, rng: np.random.Generator, **options: Any) -> tuple[Array, Array]:
    """The responses of a VAR that is fitted to a panel, and a sample from it with the panel's trends."""
    fit = rv.fit(y, 3, preset="analysis", **options)
    beta, root = with_roots_scaled(fit.beta, min(1 / spectral_radius(fit.beta), 1)), np.linalg.cholesky(fit.sigma)
    sample = recursions.forecast_paths(beta, 0 * y[:3], rng.normal(size=y.shape) @ root.T)
    return recursions.responses(beta, root, STEPS + 1), sample + np.linspace(y[0], y[-1], len(y))


def priors(sources: list[Source], count: int, rng: np.random.Generator) -> pd.DataFrame:
    """With the shared ridge on the levels multiplied by a factor."""
    chosen = own_lag_prior.JOINT_LEVELS, own_lag_prior.SEPARATE_LEVELS
    cases = [(name, [draw_panel(levels.loc[:"2019"], rng) for _ in range(count)], n) for name, levels, n in sources[:2]]
    rows = {}
    for factor in (0.25, 0.5, 1, 2, 4, 1000):
        with mock.patch.multiple(own_lag_prior, JOINT_LEVELS=factor * chosen[0], SEPARATE_LEVELS=factor * chosen[1]):
            rows[factor] = {
                name: relative_errors(MODELS["analysis"], panels, per_year, 3 * len(panels[0]) // 5)
                for name, panels, per_year in cases
            }
    return pd.DataFrame(rows).T


def bands(sources: list[Source], count: int, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for name, levels, per_year in sources:
        for _ in range(count if per_year == 4 else 0):
            y = draw_panel(levels.loc[:"2019"], rng)
            inside = np.arange(y.shape[1]) < y.shape[1] // 3
            for label, options in ((name, {}), (f"{name}, with a block", {"zeros": inside[:, None] & ~inside})):
                truth, sample = simulated(y, rng, **options)
                result = rv.irf(rv.fit(sample, preset="analysis", **options), STEPS, n_resamples=199, rng=rng)
                covered, is_free = covers(result, truth), result.upper > result.lower
                own = np.diagonal(covered, axis1=1, axis2=2)
                found = {"all": covered[is_free].mean(), "own impacts": own[0].mean(), "own, later": own[1:].mean()}
                rows.append((label, found))
    return table(rows)


def sizes(sources: list[Source], count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Of 5% tests, among random walks with drift and autocorrelated changes, which no other series moves."""
    rows = []
    for q in (7, 20):
        for _ in range(50 * count):
            errors = rng.normal(size=(240, q)) + 0.7 * rng.normal(size=(240, 1))
            y = recursions.forecast_paths(0.4 * np.eye(q), np.zeros((1, q)), errors + 0.3).cumsum(axis=0)
            fit, few = rv.fit(y, 3, preset="analysis"), {"n_resamples": 19, "rng": rng}
            tests = {
                "Granger, one series": rv.granger_test(fit, causing=1, caused=0, **few),
                "Granger, half on half": rv.granger_test(fit, causing=range(q // 2), caused=range(q // 2, q), **few),
                "whiteness": rv.whiteness_test(fit, 6, **few),
            }
            found = {name: test.pvalue <= 0.05 for name, test in tests.items()}
            rows.append((f"{q} series", found | {"Granger table": np.nanmean(pairs(fit) <= 0.05)}))
    return table(rows)


def pairs(fit: rv.VARFit) -> Array:
    return rv.granger_table(fit).pvalue[~np.eye(fit.n_series, dtype=bool)]


TABLES = {one.__name__: one for one in (forecasts, priors, bands, sizes)}


def fred_levels(path: str) -> pd.DataFrame:
    """The complete series, but for nonborrowed reserves, which have no logarithm."""
    levels = rv.read_fred(path, "levels", start="1960", end="2025-03").drop(columns="NONBORRES")
    return levels.dropna(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs=2)
    parser.add_argument("--other", nargs="*", default=[], help="files of quarterly changes, which are summed")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--panels", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    sources = [("FRED-QD", fred_levels(arguments.files[0]), 4), ("FRED-MD", fred_levels(arguments.files[1]), 12)]
    sources += [(Path(path).stem, rv.read_table(path).cumsum(), 4) for path in arguments.other]
    for name in arguments.tables:
        show(name, TABLES[name](sources, arguments.panels, np.random.default_rng(arguments.seed)), 3)


if __name__ == "__main__":
    main()
