"""How often 95% bands cover the truth, in processes fitted to real panels (docs/own-lags.md).

python examples/bands_study.py FRED-QD.csv FRED-MD.csv [--other panel.csv ...] [--tables preset refits persistent]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from own_lags_study import PROCESSES, STEPS, draw_panel, responses, standardised
from printing import show

import revar_fast as rv
from revar_fast._math import recursions

Array = np.ndarray
Draw = Callable[..., pd.DataFrame]
BURN_IN = 100


def normal(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.normal(size=shape)


def student(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.standard_t(5, shape) * np.sqrt(3 / 5)


def garch(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    shocks, variance = rng.normal(size=shape), np.ones(shape[1])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.1 + 0.1 * row**2 + 0.8 * variance
    return shocks


def simulated(process: rv.Process, nobs: int, law: Any, rng: np.random.Generator) -> tuple[Array, Array]:
    """A sample and its Cholesky shocks."""
    q, n = process.beta.shape
    shocks = law(rng, (BURN_IN + nobs, q))
    y = recursions.forecast_paths(process.beta, np.zeros((n // q, q)), shocks @ np.linalg.cholesky(process.sigma).T)
    return y[BURN_IN:], shocks[BURN_IN:]


def covers(result: Any, truth: Array) -> Array:
    return (result.lower <= truth) & (truth <= result.upper)


def of_responses(fit: rv.VARFit, truth: Array, **options: Any) -> dict[str, float]:
    bands = rv.irf(fit, STEPS, confidence_level=[0.9, 0.95], **options)
    inside, (lower, upper) = covers(bands, truth), bands.band(0.9)
    own, large = np.diagonal(inside, axis1=1, axis2=2), np.abs(truth[1:]) > 0.1
    return {
        "all": inside[1:].mean(),
        "own": own[1:].mean(),
        "over 0.1": inside[1:][large].mean() if large.any() else np.nan,
        "own impacts": own[0].mean(),
        "width": np.mean(bands.upper[1:] - bands.lower[1:]),
        "estimate in the 90% band": np.mean((lower <= bands.responses) & (bands.responses <= upper)),
    }


def of_the_rest(fit: rv.VARFit, truth: Array, shocks: Array, **options: Any) -> dict[str, float]:
    """The instrument is the first shock plus noise of the same size."""
    squares = np.cumsum(truth[:STEPS] ** 2, axis=0).swapaxes(0, 1)
    shares = covers(rv.fevd(fit, STEPS, **options), squares / squares.sum(axis=-1, keepdims=True))
    instrument = rv.Instrument(shocks[:, 0] + options["rng"].normal(size=len(shocks)), 0)
    return {
        "own shares": np.diagonal(shares[:, -1]).mean(),
        "with an instrument": covers(rv.irf(fit, STEPS, shock=instrument, **options), truth[..., :1]).mean(),
    }


def processes(draw: Draw, count: int) -> Iterator[rv.Process]:
    return (make(standardised(draw())) for _ in range(count) for make in PROCESSES.values())


def table(rows: list[tuple[str, dict[str, float]]]) -> pd.DataFrame:
    return pd.DataFrame([row for _, row in rows], [label for label, _ in rows]).groupby(level=0, sort=False).mean()


def preset(draw: Draw, others: dict[str, Draw], count: int, rng: np.random.Generator) -> pd.DataFrame:
    cases = [
        ("45 series, 240 rows", partial(draw, q=45), 240, normal, count),
        ("the same, with t errors", partial(draw, q=45), 240, student, count),
        ("the same, with GARCH errors", partial(draw, q=45), 240, garch, count),
        ("20 series, 100 rows", partial(draw, q=20), 100, normal, 2 * count),
        ("7 series, 240 rows", partial(draw, q=7), 240, normal, 6 * count),
        *((name, other, 240, normal, count) for name, other in others.items()),
    ]
    rows, options = [], {"n_resamples": 199, "rng": rng}
    for label, panel, nobs, law, repeats in cases:
        for process in processes(panel, repeats):
            truth, (y, shocks) = responses(process.beta, process.sigma), simulated(process, nobs, law, rng)
            fit = rv.fit(y, preset="analysis")
            rows.append((label, of_responses(fit, truth, **options) | of_the_rest(fit, truth, shocks, **options)))
    return table(rows)


def refits(draw: Draw, others: dict[str, Draw], count: int, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for process in processes(partial(draw, q=45), count):
        truth, (y, _) = responses(process.beta, process.sigma), simulated(process, 240, normal, rng)
        fits = {"the preset": rv.fit(y, preset="analysis"), "own lags": rv.fit(y, own_lags="auto", standardize=True)}
        for label, fit in fits.items():
            for scheme in ("posterior", "residual"):
                rows.append((f"{label}, {scheme}", of_responses(fit, truth, n_resamples=39, scheme=scheme, rng=rng)))
    return table(rows)


def persistent(draw: Draw, others: dict[str, Draw], count: int, rng: np.random.Generator) -> pd.DataFrame:
    """OLS with 40 roots of 0.9."""
    rows, process = [], rv.Process(0.9 * np.eye(40), 0.7 * np.eye(40) + 0.3)
    for _ in range(2 * count):
        fit = rv.fit(simulated(process, 240, normal, rng)[0], 1, model="ols")
        for scheme in ("posterior", "residual"):
            found = of_responses(fit, responses(process.beta, process.sigma), n_resamples=99, scheme=scheme, rng=rng)
            rows.append((scheme, found))
    return table(rows)


def automatic(draw: Draw, others: dict[str, Draw], count: int, rng: np.random.Generator) -> pd.DataFrame:
    """The paper's design, with and without the shortcuts for a fit that chose its dimensions."""
    rows = []
    for q, rank, envelope_dim, repeats in ((40, 3, 6, 1), (7, 3, 4, 8)):
        for _ in range(count * repeats):
            process = rv.random_process(q, 1, rank, envelope_dim, rng=rng)
            fit = rv.fit(simulated(process, 240, normal, rng)[0], 1, model="revar")
            for label, scheme in (("default", None), ("residual", "residual")):
                found = of_responses(fit, responses(process.beta, process.sigma), n_resamples=39, scheme=scheme, rng=0)
                rows.append((f"{q} series, {label}", found))
    return table(rows)


TABLES = {one.__name__: one for one in (preset, refits, persistent, automatic)}


def some_columns(panel: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return draw_panel([panel], rng, min(panel.shape[1] - 4, 45))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs=2)
    parser.add_argument("--other", nargs="*", default=[], help="files of stationary panels")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--panels", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    tables = [rv.read_fred(path, start="1960-03", end="2019").dropna(axis=1) for path in arguments.files]
    for name in arguments.tables:
        rng = np.random.default_rng(arguments.seed)
        others = {Path(path).stem: partial(some_columns, rv.read_table(path), rng) for path in arguments.other}
        show(name, TABLES[name](partial(draw_panel, tables, rng), others, arguments.panels, rng), 3)


if __name__ == "__main__":
    main()
