"""preset="forecast" on panels of 45 FRED series: accuracy, coverage, and what its parts add (docs/forecasting.md).

python examples/forecast_study.py FRED-QD.csv FRED-MD.csv
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from printing import show

import revar_fast as rv
from revar_fast._math import estimator, forecaster, priors

WINDOWS = (("2005-01", "2019-12"), ("2021-07", "2025-06"))


def with_envelopes(joint: np.ndarray, spec: estimator.Spec, rows: int) -> np.ndarray:
    specs = [spec._replace(rank=rank, envelope_dim=2 * rank + 1, method=1) for rank in forecaster.RANKS]
    return estimator.estimate([*specs, spec._replace(rank=spec.n_series, envelope_dim=spec.n_series)], joint, rows)


def jointly(
    own: forecaster.Autoregressions, errors: np.ndarray, discount: np.ndarray, prior: np.ndarray, _: float
) -> tuple:
    """The own lags by GLS across the equations, as in the analysis preset, and not series by series."""
    q, rows = errors.shape
    deviation = np.quantile(np.abs(errors), 0.9, axis=1, keepdims=True) / 1.645
    kept = np.clip(errors, -3 * deviation, 3 * deviation)
    weights = discount / (0.5 + 0.5 * np.mean((errors / deviation) ** 2, axis=0))
    sigma = kept * weights @ kept.T / weights.sum()
    precision = np.linalg.inv(sigma + q / rows * np.diag(np.diag(sigma)))
    tamed = np.concatenate([columns for _, columns in own._groups()])
    tamed[..., -1] -= errors - kept
    columns, means = priors.centred(tamed, weights)
    lagged, target = np.hstack(list(columns[..., :-1])), columns[..., -1].T
    series = np.repeat(np.arange(q), len(prior))
    information = precision[np.ix_(series, series)] * (lagged.T @ lagged) + np.diag(np.tile(1 / prior, q))
    coefs = np.linalg.solve(information, np.sum(lagged * (target @ precision)[:, series], axis=0)).reshape(q, -1)
    return coefs, means[:, -1] - np.sum(means[:, :-1] * coefs, axis=1), np.zeros(errors.shape)


VARIANTS = {
    "own lags by GLS": {"_refined": jointly},
    "no reduced rank": {"RANKS": (), "LOOSENING": 1.0},
    "with envelopes": {"averaged_over_ranks": with_envelopes},
}


def relative(result: rv.Backtest) -> np.ndarray:
    return np.exp(np.log(result.rmsfe_by_series / result["ar1"].rmsfe_by_series).mean(axis=1))[[0, -1]]


def measures(y: pd.DataFrame, n_test: int, with_variants: bool) -> Iterator[tuple[str, Any]]:
    result = rv.backtest(y, 4, n_test, preset="forecast", baselines=["ar1", "bvar"])
    yield "the preset", relative(result)
    yield '`"bvar"`', relative(result["bvar"])
    yield "coverage of the preset's 90% intervals", result.coverage(0.9)[[0, -1]]
    for label, changes in VARIANTS.items() if with_variants else ():
        with mock.patch.multiple(forecaster, **changes):
            yield f"the preset, {label}", relative(rv.backtest(y, 4, n_test, preset="forecast"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    rng, table = np.random.default_rng(arguments.seed), {}
    for path in arguments.files:
        data = rv.balance(rv.read_fred(path, start="1960-01", end="2025-06").dropna(axis=1), "auto").data
        data, is_quarterly = data.drop(columns="NONBORRES", errors="ignore"), len(data) < 400
        for first, last in WINDOWS:
            panels = [data.loc[:last].sample(45, axis=1, random_state=rng) for _ in range(3 if is_quarterly else 1)]
            found = [dict(measures(y, len(y.loc[first:]), is_quarterly)) for y in panels]
            table[f"{'quarterly' if is_quarterly else 'monthly'}, {first[:4]} to {last[:4]}"] = {
                label: "{:.3f}, {:.3f}".format(*np.mean([one[label] for one in found], axis=0)) for label in found[0]
            }
    show("Forecasts", pd.DataFrame(table).rename_axis("at 1 and 4 steps"))


if __name__ == "__main__":
    main()
