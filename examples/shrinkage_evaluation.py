"""Out-of-sample accuracy of shrinkage="auto" with own lags, against the usual benchmarks (docs/shrinkage.md)."""

import argparse

import numpy as np
import pandas as pd
from panels import complete_series, database_name, paper_panels, random_panel
from printing import show

import revar_fast as rv

STEPS = 4
HORIZONS = [f"h={step + 1}" for step in range(STEPS)]
OURS = {"auto": {"shrinkage": "auto", "own_lags": True}}


def evaluate(y: pd.DataFrame, n_test: int, reselect: bool) -> rv.Backtest:
    return rv.backtest(y, STEPS, n_test, lags=1, models=OURS, baselines=["ar1", "minnesota"], reselect=reselect)


def show_paper_panels(path: str, reselect: bool) -> None:
    results = {name: evaluate(y, 60, reselect) for name, y in paper_panels(path).items()}
    for rival in ("ar1", "minnesota"):
        rows = {}
        for name, result in results.items():
            pvalues = result.diebold_mariano(rival, relative=True).pvalue
            rows[name] = [f"{r:.3f} ({p:.2f})" for r, p in zip(result.relative_rmsfe(rival), pvalues, strict=True)]
        rows["mean"] = list(np.mean([result.relative_rmsfe(rival) for result in results.values()], axis=0))
        when = "at every origin" if reselect else "once"
        table = pd.DataFrame.from_dict(rows, orient="index", columns=HORIZONS).rename_axis("panel")
        show(f"RMSFE relative to {rival} (Diebold-Mariano p-value), tuned {when}", table, 4)


def show_random_panels(paths: list[str], n_panels: int, seed: int) -> None:
    rng, averages, counts = np.random.default_rng(seed), [], []
    for path in paths:
        table = complete_series(path)
        source = database_name(table)
        n_test = {"FRED-MD": 180, "FRED-QD": 60}[source]
        panels = (random_panel(table, int(rng.integers(10, 51)), rng) for _ in range(n_panels))
        results = [evaluate(y, n_test, reselect=False) for y in panels]
        for rival in ("ar1", "minnesota"):
            ratios = np.array([result.relative_rmsfe(rival) for result in results])
            tests = [result.diebold_mariano(rival, relative=True) for result in results]
            signs = [np.sign(test.statistic[0]) for test in tests if test.pvalue[0] < 0.05]
            labels = {"source": source, "against": rival}
            for name, average in {"mean": np.mean, "median": np.median}.items():
                averages.append(labels | {"over panels": name} | dict(zip(HORIZONS, average(ratios, 0), strict=True)))
            outcomes = {"wins": int(np.sum(ratios[:, 0] < 1)), "worst": ratios[:, 0].max()}
            counts.append(
                labels | outcomes | {"significant wins": signs.count(-1), "significant losses": signs.count(1)}
            )
    show(f"Relative RMSFE on {n_panels} random panels each", pd.DataFrame(averages).set_index(["source", "against"]))
    show("One step ahead, with tests at 5%", pd.DataFrame(counts).set_index(["source", "against"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fredqd", help="an official FRED-QD file that reaches 2019Q4")
    parser.add_argument("fredmd", nargs="?", help="an official FRED-MD file, for more random panels")
    parser.add_argument("--panels", type=int, default=50, help="random panels from each file")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    for reselect in (False, True):
        show_paper_panels(arguments.fredqd, reselect)
    show_random_panels(list(filter(None, [arguments.fredqd, arguments.fredmd])), arguments.panels, arguments.seed)


if __name__ == "__main__":
    main()
