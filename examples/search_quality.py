"""How close the search comes to a far longer one, on random simulated and real problems (docs/search.md)."""

import argparse
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from panels import complete_series, database_name, random_panel
from printing import show

import revar_fast as rv

REACHED = 0.05  # in log-likelihood
LONG_EFFORT = 30
RANDOM_STARTS = 10
Case = tuple[str, np.ndarray, dict[str, Any]]


def draw_case(source: str, table: pd.DataFrame | None, rng: np.random.Generator) -> Case:
    """Half the simulated cases are fitted with wrong dimensions, and half of all cases are standardised."""
    q = int(rng.integers(5, 61))
    lags = int(rng.integers(1, 4 if q <= 20 else 3))

    def dimensions() -> tuple[int, int]:
        dim = int(rng.integers(1, q))
        return int(rng.integers(1, dim + 1)), dim

    rank, dim = dimensions()
    if table is None:
        process = rv.random_process(q, lags, *(dimensions() if rng.random() < 0.5 else (rank, dim)), rng=rng)
        nobs = int(rng.choice([n for n in (160, 270, 450, 1200) if n > q * (lags + 2)]))
        y = rv.simulate(process, nobs, errors=str(rng.choice(["normal", "t", "garch"])), rng=rng)
    else:
        y = random_panel(table, q, rng).to_numpy()
    return source, y, {"lags": lags, "rank": rank, "envelope_dim": dim, "standardize": rng.random() < 0.5}


def draw_hardest_case(rng: np.random.Generator) -> Case:
    """The paper's design, with many series."""
    q = int(rng.integers(40, 51))
    y = rv.simulate(rv.random_process(q, 1, q // 4, q // 2, rng=rng), int(rng.choice([240, 720])), rng=rng)
    return "simulated", y, {"lags": 1, "rank": q // 4, "envelope_dim": q // 2, "standardize": False}


def measure(case: Case) -> dict[str, Any]:
    source, y, options = case
    fits, seconds = {}, {}
    settings = {name: {"method": name} for name in ("1d", "fg")} | {str(n): {"effort": n} for n in (0, 1, 10)}
    for name, setting in settings.items():
        began = time.perf_counter()
        fits[name] = rv.fit(y, **options, **setting, n_jobs=1)
        seconds[name] = time.perf_counter() - began
    starts = np.random.default_rng(0).normal(size=(RANDOM_STARTS, y.shape[1], options["envelope_dim"]))
    # The random starts share nothing with the search's moves, so they can find what those moves never reach.
    best = rv.fit(y, **options, effort=LONG_EFFORT).llf
    for start in starts:
        with suppress(ValueError):  # a dense start can defeat floating point on series of very different scales
            other = rv.fit(y, **options, method="fg", init=start)
            best = max(best, other.llf) if other.converged else best
    report = fits["1"].search
    return {f"gap {name}": best - fit.llf for name, fit in fits.items()} | {
        "source": f"{source}, {'standardised' if options['standardize'] else 'raw'}",
        "q": y.shape[1],
        "cost": seconds["10"] / seconds["1"],
        "agreeing": report.n_agreeing,
        "converged": fits["1"].converged and fits["10"].converged,
    }


def gaps(results: pd.DataFrame, name: str) -> dict[str, Any]:
    gap = results[f"gap {name}"].clip(lower=0)
    return {"cases": len(gap), "reached": f"{(gap <= REACHED).mean():.1%}", "mean gap": gap.mean(), "worst": gap.max()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="official FRED-QD and FRED-MD files to draw panels from")
    parser.add_argument("--cases", type=int, default=100, help="for the simulated source, and for each file")
    parser.add_argument("--hardest", action="store_true", help="simulate only 40 to 50 series, with 240 or 720 rows")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--csv", help="save every case's figures here")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)  # failures to converge are counted below
    rng, tables = np.random.default_rng(arguments.seed), [complete_series(path) for path in arguments.files]
    sources = [("simulated", None), *((database_name(table), table) for table in tables)]
    cases = [
        draw_hardest_case(rng) if arguments.hardest and table is None else draw_case(source, table, rng)
        for source, table in sources
        for _ in range(arguments.cases)
    ]
    with ThreadPoolExecutor(arguments.threads) as pool:
        results = pd.DataFrame(pool.map(measure, cases))
    if arguments.csv:
        results.to_csv(arguments.csv)

    methods = {"1d": '`"1d"`', "fg": '`"fg"`', "0": "`effort=0`", "1": "default", "10": "`effort=10`"}
    table = pd.DataFrame([{"method": label, **gaps(results, name)} for name, label in methods.items()])
    show("Log-likelihood below the best known", table.set_index("method"), 2)
    for key, names in (("source", ("1", "10")), ("agreeing", ("1",))):
        for name in names:
            rows = [{key: value, **gaps(group, name)} for value, group in results.groupby(key)]
            show(f"Effort {name}, by {key}", pd.DataFrame(rows).set_index(key), 2)
    cost = results["cost"]
    print(f"\nEffort 10 takes {cost.median():.1f} times as long (median; 90th percentile {cost.quantile(0.9):.1f}).")
    print(f"{(~results['converged']).sum()} cases did not converge.")


if __name__ == "__main__":
    main()
