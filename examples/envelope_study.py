"""The choice of the envelope, the quick search, and what an envelope gains on real panels (docs/search.md).

python examples/envelope_study.py FRED-QD.csv FRED-MD.csv [OTHER.csv ...] [--tables guard quick gain] [--scale 1]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from panels import complete_series, database_name, random_panel
from printing import show, with_error

import revar_fast as rv

Panels = dict[str, list[pd.DataFrame]]


def factors(q: int, root: float, noise: float, rng: np.random.Generator, among: int | None = None) -> rv.Process:
    """Three persistent combinations of the first series, among noise of equal variances."""
    basis = np.zeros((q, 3))
    basis[:among] = np.linalg.qr(rng.normal(size=(among or q, 3)))[0]
    inside = basis @ basis.T
    return rv.Process(root * inside, inside + noise * (np.eye(q) - inside))


def guard(_: Panels, scale: float, rng: np.random.Generator) -> pd.DataFrame:
    designs: dict[str, Callable[[], rv.Process]] = {
        "strong factors, more noise outside": lambda: factors(40, 0.8, 5, rng),
        "strong factors, as much noise outside": lambda: factors(40, 0.95, 1, rng),
        "weak factors": lambda: factors(40, 0.6, 0.3, rng),
        "the paper's design, with u = 6": lambda: rv.random_process(40, 1, 3, 6, rng=rng),
    }
    rows = {}
    for label, draw in designs.items():
        found = []
        for _sample in range(max(int(100 * scale), 2)):
            process = draw()
            y, dim = rv.simulate(process, 480, burn_in=50, rng=rng), process.envelope_dim
            fits = [rv.fit(y, 1, rank=3, **one) for one in ({}, {"selection": "bic_only"}, {"envelope_dim": dim})]
            table = rv.select_envelope(y, 1, 3)
            errors = [np.linalg.norm(fit.beta - process.beta) for fit in fits]
            is_right = [fit.envelope_dim == dim for fit in fits[:2]]
            found.append([*is_right, *errors, table.pvalue[dim - 3] < 0.05, table.envelope_dim == fits[0].envelope_dim])
        right, right_alone, error, error_alone, known, size, agrees = np.mean(found, axis=0)
        rows[label] = {
            "finds u": f"{right:.0%} ({right_alone:.0%})",
            "error over that at the true u": f"{error / known:.2f} ({error_alone / known:.2f})",
            "the 5% test rejects the true u": f"{size:.0%}",
            "select_envelope agrees": f"{agrees:.0%}",
        }
    return pd.DataFrame(rows).T


def log_error(y: pd.DataFrame, **options: Any) -> float:
    """Of one-step forecasts of the last quarter of the rows, averaged over the series, with six fits."""
    errors = rv.backtest(y, 1, len(y) // 4, baselines=None, refit_every=len(y) // 24 + 1, **options).errors
    return float(np.log(np.mean(errors**2, axis=0)).mean() / 2)


def quick(panels: Panels, scale: float, rng: np.random.Generator) -> pd.DataFrame:
    wide, narrow = (rv.random_process(40, 1, rank, dim, rng=rng) for rank, dim in ((10, 20), (3, 6)))
    unlinked, real = factors(40, 0.85, 3, rng, among=20), [y for some in panels.values() for y in some]
    warp = {"kind": "bootstrap", "n_resamples": 1}
    studies: dict[str, tuple[rv.Process, str, dict[str, Any]]] = {
        "error in β, d = 10 and u = 20": (wide, "estimation_error", {}),
        "error in β, d = 3 and u = 6": (narrow, "estimation_error", {}),
        "coverage of 95% intervals, d = 10": (wide, "coverage", warp | {"keep": "coverage"}),
        "coverage of 95% bands, d = 10": (wide, "band_coverage", {"keep": "band_coverage"}),
        "the true rank of three factors is chosen": (unlinked, "correct_rank", {"keep": "dimensions"}),
        "their true envelope is chosen": (unlinked, "correct_envelope_dim", {"keep": "dimensions"}),
        "size of a 5% Granger test": (unlinked, "granger_rejects", {"keep": "granger", "caused": 0, "n_resamples": 1}),
        "size of a 5% whiteness test": (wide, "whiteness_rejects", {"keep": "whiteness", "n_resamples": 1}),
    }
    columns = {}
    for effort in (0, 1):
        column = columns[f"effort={effort}"] = {}
        for label, (process, measure, options) in studies.items():
            count = max(int(1000 * scale), 40)
            if measure == "band_coverage":  # with a full bootstrap in each replicate
                count //= 10
            table = rv.monte_carlo(process, 240, count, models="revar", effort=effort, rng=1, **options).to_frame()
            column[label] = "{mean:.3f} ± {std_err:.3f}".format(**table.loc[measure, "revar"])
        for label, options in (("given", {"rank": 5, "envelope_dim": 10}), ("chosen", {})):
            options |= {"lags": 1, "standardize": True}
            began = time.process_time()
            bics = [rv.fit(y, effort=effort, n_jobs=1, **options).bic for y in real]
            column[f"real panels, dimensions {label}: seconds"] = f"{time.process_time() - began:.2f}"
            excess = np.subtract(bics, [rv.fit(y, **options).bic for y in real])
            column[f"real panels, {label}: BIC above the default's"] = f"{np.median(excess):.0f}, to {excess.max():.0f}"
            changes = [log_error(y, effort=effort, **options) - log_error(y, **options) for y in real]
            column[f"real panels, {label}: percent more forecast error"] = with_error(changes)
    return pd.DataFrame(columns)


def gain(panels: Panels, *_: Any) -> pd.DataFrame:
    """The rank is the one that the RRVAR chooses on the first window, and the envelope is chosen there too."""
    rows: dict[str, dict[str, Any]] = {}
    for source, some in panels.items():
        rows[source] = {"panels": len(some)}
        for label, own_lags in (("the paper's model", False), ("with two own lags", 2)):
            shared, changes = {"lags": 1, "standardize": True, "own_lags": own_lags}, []
            for y in some:
                rank = max(rv.fit(y[: len(y) - len(y) // 4], model="rrvar", **shared).rank, 1)
                changes.append(log_error(y, rank=rank, **shared) - log_error(y, model="rrvar", rank=rank, **shared))
            rows[source][label] = f"{with_error(changes)}; better in {np.sum(np.less(changes, 0))}"
    return pd.DataFrame(rows).T


def real_panels(files: list[str], count: int, rng: np.random.Generator) -> Panels:
    """Random ones from the two FRED files. Any other file is one stationary panel."""
    panels: Panels = {}
    for table in map(complete_series, files[:2]):
        panels[database_name(table)] = [random_panel(table, int(rng.integers(40, 51)), rng) for _ in range(count)]
    return panels | {Path(file).stem: [rv.balance(rv.read_table(file).loc[:"2019"], "auto").data] for file in files[2:]}


TABLES = {one.__name__: one for one in (guard, quick, gain)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    panels = real_panels(arguments.files, max(int(20 * arguments.scale), 2), np.random.default_rng(arguments.seed))
    for name in arguments.tables:
        show(name, TABLES[name](panels, arguments.scale, np.random.default_rng(arguments.seed)))


if __name__ == "__main__":
    main()
