"""How closely warp speed estimates a full study (docs/studies.md).

python examples/warp_study.py [--tables intervals tests] [--scale 1]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from printing import show

import revar_fast as rv


def own_roots(q: int, root: float, link: float = 0) -> rv.Process:
    """The last series moves the first by `link`."""
    return rv.Process(root * np.eye(q) + link * np.eye(q, k=q - 1), 0.7 * np.eye(q) + 0.3)


def compared(process: rv.Process, model: dict[str, Any], counts: tuple[int, int], **options: Any) -> dict[str, str]:
    found = {}
    for label, count, n_resamples in zip(("full", "warp"), counts, (199, 1), strict=True):
        study = rv.monte_carlo(process, 240, count, models={"": model}, n_resamples=n_resamples, **options)
        for (measure, _), row in study.to_frame().drop("estimation_error", level=0).iterrows():
            found[f"{measure}, {label}"] = f"{100 * row['mean']:.1f} ± {100 * row['std_err']:.1f}"
    return dict(sorted(found.items()))


def intervals(scale: float, seed: int) -> pd.DataFrame:
    small, paper, large = (rv.random_process(q, 1, 3, u, rng=seed) for q, u in ((7, 4), (20, 6), (40, 6)))
    with_own = rv.random_process(20, 1, 3, 6, own_lags=1, rng=seed)
    ols, given = {"lags": 1, "model": "ols"}, {"lags": 1, "rank": 3, "envelope_dim": 6}
    cases = {  # and the replicates of the full study
        "OLS, 40 series": (large, ols, 40),
        "OLS, 20 roots of 0.5": (own_roots(20, 0.5), ols, 100),
        "OLS, 20 roots of 0.9": (own_roots(20, 0.9), ols, 60),
        "REVAR, 20 series": (paper, given, 120),
        "REVAR, 40 series": (large, given, 60),
        "chosen dimensions, 7 series": (small, {"lags": 1}, 60),
        "chosen dimensions, 20 series": (paper, {"lags": 1}, 60),
        "chosen dimensions, 40 series": (large, {"lags": 1}, 20),
        "own lags, 20 series": (with_own, given | {"own_lags": 1}, 20),
        "the analysis preset, 20 series": (with_own, {"preset": "analysis", "lags": 2}, 40),
    }
    rows = {}
    for label, (process, model, count) in cases.items():
        keep = ["coverage"] if label.startswith(("REVAR", "chosen")) else ["coverage", "band_coverage"]
        counts = max(int(scale * count), 2), max(int(scale * 400), 39)
        rows[label] = compared(process, model, counts, keep=keep, kind="bootstrap", rng=seed)
    return pd.DataFrame(rows).T.fillna("refused")


def tests(scale: float, seed: int) -> pd.DataFrame:
    ols, revar = {"lags": 1, "model": "ols"}, {"lags": 1, "rank": 2, "envelope_dim": 3}
    factors = np.diag([0.6, 0.5, 0, 0, 0, 0, 0])
    cases = {
        "OLS, roots of 0.9, no link": (own_roots(7, 0.9), ols),
        "OLS, roots of 0.9, a link": (own_roots(7, 0.9, 0.07), ols),
        "REVAR, no link": (rv.Process(factors, np.eye(7)), revar),
        "REVAR, a link": (rv.Process(factors + 0.13 * np.eye(7, k=6), np.eye(7)), revar),
    }
    counts = max(int(scale * 600), 2), max(int(scale * 2000), 39)
    options = {"keep": ["granger", "whiteness"], "caused": 0, "rng": seed}
    return pd.DataFrame({label: compared(*case, counts, **options) for label, case in cases.items()}).T


TABLES = {one.__name__: one for one in (intervals, tests)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    for name in arguments.tables:
        show(name, TABLES[name](arguments.scale, arguments.seed), 3)


if __name__ == "__main__":
    main()
