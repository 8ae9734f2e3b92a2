"""missing="estimate" at 45 series: nowcasts, the error in beta, coverage and the constants (docs/missing.md).

python examples/missing_study.py FRED-MD.csv nowcasts accuracy coverage constants
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from panels import random_panel
from printing import show, with_error

import revar_fast as rv
from revar_fast._engine.jobs.monte_carlo import estimation_error
from revar_fast._math import forecaster, gaps, preset_gaps

N_SERIES, N_ROWS, N_MONTHS, SHARE = 45, 240, 24, 0.05
MODELS: dict[str, dict[str, Any]] = {
    'preset="forecast"': {"preset": "forecast"},
    'preset="analysis"': {"preset": "analysis"},
    'own_lags="auto"': {"own_lags": "auto", "standardize": True},
    "all chosen": {"standardize": True},
    "OLS, 1 lag": {"lags": 1, "model": "ols"},
}


def with_holes(y: np.ndarray, rng: np.random.Generator, share: float = SHARE) -> np.ndarray:
    return np.where(rng.random(y.shape) < share, np.nan, y)


def windows(table: pd.DataFrame, count: int, n_rows: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Random panels that end in a random month since 2005. Their last two years avoid the year from March 2020."""
    months = table.index.to_period("M")
    ends = np.flatnonzero((months >= "2005-01") & ((months < "2020-03") | (months > "2023-02")))
    for end in rng.choice(ends, count):
        yield random_panel(table.iloc[max(end + 1 - n_rows, 0) : end + 1], N_SERIES, rng).to_numpy()


def monthly(y: np.ndarray) -> pd.DataFrame:
    """The forecast preset takes its lags from the frequency."""
    return pd.DataFrame(y, pd.period_range("1960-01", periods=len(y), freq="M"))


def nowcast_scores(
    y: np.ndarray, options: dict[str, Any], holes: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A third of the series are a month late. The fit is made once, before the last `N_MONTHS`, which are nowcast.

    Returns the RMSE of a series over that of a plain forecast, averaged over them, and how often 90% intervals cover.
    """
    late, holed = rng.choice(N_SERIES, N_SERIES // 3, replace=False), with_holes(y, rng, holes)
    holed[-N_MONTHS:] = y[-N_MONTHS:]
    fit, scores = rv.fit(monthly(holed[:-N_MONTHS]), missing="estimate", **options), []
    for end in range(len(y) - N_MONTHS + 1, len(y) + 1):
        ragged = monthly(holed[:end].copy())
        ragged.iloc[-1, late] = np.nan
        nowcast, plain = rv.forecast(fit, 1, history=ragged), rv.forecast(fit, 1, history=ragged[:-1])
        scores.append([nowcast.history[-1] - y[end - 1], plain.mean[0] - y[end - 1], nowcast.history_std[-1]])
    filled, forecast, std = np.array(scores).swapaxes(0, 1)[..., late]
    ratios = np.linalg.norm(filled, axis=0) / np.linalg.norm(forecast, axis=0)
    return ratios.mean(), np.mean(np.abs(filled) <= 1.645 * std)


def nowcast_row(panels: list[np.ndarray], options: dict[str, Any], holes: float, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    ratios, covered = np.transpose([nowcast_scores(y, options, holes, rng) for y in panels])
    return {"RMSE, in % of a forecast's": with_error(ratios), "90% intervals cover": with_error(covered)}


def nowcasts(table: pd.DataFrame, count: int, seed: int) -> None:
    for n_rows in (N_ROWS, len(table)):
        panels = list(windows(table, count // 2, n_rows + N_MONTHS, np.random.default_rng(seed)))
        rows = {label: nowcast_row(panels, options, 0, seed) for label, options in MODELS.items()}
        show(f"Nowcasts from up to {n_rows} rows", pd.DataFrame(rows).T.rename_axis("fit"))


def processes(table: pd.DataFrame, count: int, seed: int) -> Iterator[tuple[str, rv.Process]]:
    """The paper's design, and the analysis preset's fit to a standardised real panel."""
    rng = np.random.default_rng(seed)
    for y in windows(table.loc[:"2019"], count, len(table), rng):
        fit = rv.fit(y / y.std(axis=0), 1, preset="analysis")
        yield "the paper's design", rv.random_process(N_SERIES, 1, 3, 6, rng=rng)
        yield "fitted to FRED-MD", rv.Process(fit.beta, fit.sigma)


def error_ratios(table: pd.DataFrame, count: int, seed: int, n_rows: int = N_ROWS) -> pd.DataFrame:
    models = {"OLS": {"model": "ols"}, "rank 3, envelope 6": {"rank": 3, "envelope_dim": 6}}
    models |= {"rank and envelope chosen": {"model": "revar"}, 'preset="analysis"': {"preset": "analysis"}}
    rng, records = np.random.default_rng(seed), []
    for name, process in processes(table, count, seed):
        y = rv.simulate(process, n_rows, rng=rng)
        holed = with_holes(y, rng)
        for label, options in models.items():
            complete, fit = rv.fit(y, 1, **options), rv.fit(holed, 1, missing="estimate", **options)
            errors = [estimation_error(one.beta, process.beta) for one in (complete, fit)]
            records.append((name, label, *errors, fit.gap_shrinkage > 0))
    columns = ["process", "fit", "complete", "gaps", "penalised"]
    means = pd.DataFrame(records, columns=columns).groupby(columns[:2], sort=False).mean()
    return pd.DataFrame(
        {"error over that with complete data": means["gaps"] / means["complete"], "share penalised": means["penalised"]}
    )


def accuracy(table: pd.DataFrame, count: int, seed: int) -> None:
    for n_rows, share in ((N_ROWS, 2), (10 * N_ROWS, 8)):
        show(f"5% missing, {n_rows} rows", error_ratios(table, count // share, seed, n_rows), 2)


def penalty(_: pd.DataFrame, count: int, seed: int) -> None:
    """The error in beta on the paper's design, over that with complete data, for other sizes of the penalty."""
    rng, records = np.random.default_rng(seed), []
    for _number in range(count // 2):
        process = rv.random_process(N_SERIES, 1, 3, 6, rng=rng)
        y = rv.simulate(process, N_ROWS, rng=rng)
        holed, fits = with_holes(y, rng), {"complete": rv.fit(y, 1, rank=3, envelope_dim=6)}
        for factor in (0.1, 0.3, 1.0, 3.0):
            with mock.patch.object(gaps, "GAP_SHRINKAGE", factor):
                fits[f"{factor} q / T"] = rv.fit(holed, 1, rank=3, envelope_dim=6, missing="estimate")
        records.append({label: estimation_error(fit.beta, process.beta) for label, fit in fits.items()})
    means = pd.DataFrame(records).mean()
    show("Rank 3, envelope 6", (means / means["complete"]).rename_axis("penalty").to_frame("error"), 2)


def coverage(table: pd.DataFrame, count: int, seed: int) -> None:
    """Of 95% intervals, with the gaps and, on the same samples, without them."""
    rng, records = np.random.default_rng(seed), []
    for name, process in processes(table, count // 12, seed):
        whole = rv.simulate(process, N_ROWS + 1, rng=rng)
        holed = with_holes(whole[:-1], rng)
        holed[-1, : N_SERIES // 3] = np.nan
        options = {"rank": 3, "envelope_dim": 6} if "paper" in name else {"preset": "analysis"}
        for label, y in (("complete", whole[:-1]), ("with gaps", holed)):
            for model, own in (("OLS", {"model": "ols"}), ("its own model", options)):
                fit = rv.fit(y, 1, missing="estimate", **own)
                draws, ahead = rv.bootstrap(fit, 79, rng=rng), rv.forecast(fit, 1)
                pairs = (draws, process.beta), (ahead, whole[-1])
                records.append((name, model, label, *(np.mean((a.lower <= b) & (b <= a.upper)) for a, b in pairs)))
    columns = ["process", "fit", "sample", "bootstrap intervals", "forecast intervals"]
    show("Coverage", pd.DataFrame(records, columns=columns).groupby(columns[:3]).agg(with_error))


def constants(table: pd.DataFrame, count: int, seed: int) -> None:
    panels = list(windows(table, count // 4, N_ROWS + N_MONTHS, np.random.default_rng(seed)))
    rows: dict[float, Any] = {}
    for passes in (1, 2, 4):
        with mock.patch.object(forecaster, "FILLING_PASSES", passes):
            rows[passes] = nowcast_row(panels, {"preset": "forecast"}, SHARE, seed)
    show("Nowcasts with 5% of holes too", pd.DataFrame(rows).T.rename_axis("passes"))
    rows = {}
    for weight in (0, 0.5, 1, 2):
        with mock.patch.object(preset_gaps, "FILLING_SHRINKAGE", weight):
            rows[weight] = nowcast_row(panels, {"preset": "forecast"}, 0, seed)
    show("Nowcasts, with Sigma shrunk by k q / (k q + T)", pd.DataFrame(rows).T.rename_axis("k"))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (nowcasts, accuracy, coverage, penalty, constants)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--count", type=int, default=72, help="of panels")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    series = rv.read_fred(arguments.path, start="1960-03", end="2025-06").dropna(axis=1)
    series = series.drop(columns=[name for name in series if name.endswith("FFM")])  # spreads of other columns
    for name in arguments.studies:
        studies[name](series, arguments.count, arguments.seed)
