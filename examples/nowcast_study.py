"""rv.nowcast on random panels of 42 FRED-MD series, beside statsmodels' DynamicFactorMQ (docs/nowcasting.md).

    python examples/nowcast_study.py FRED-MD.csv FRED-QD.csv [--tables accuracy constants]

The data are revised ones. Each quarter is nowcast with one, two and three of its months known.
"""

import argparse
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandas as pd
from printing import show
from statsmodels.tsa.api import DynamicFactorMQ

import revar_fast as rv
from revar_fast._math import bridge
from revar_fast._system.types import Array
from revar_fast.forecasting import months as of_months, quarters as of_quarters

TARGETS = ["GDPC1", "PCECC96", "GPDIC1", "GDPCTPI"]
# Each is nowcast from a fit of the rows before it.
SPANS = {"2000 to 2019": [("2000Q1", "2009Q4"), ("2010Q1", "2019Q4")], "from 2021": [("2021Q3", "2025Q1")]}
CONSTANTS = {
    "LONGEST_MOVE": ([of_months, of_quarters], [4, 10]),
    "CALM": ([of_months, of_quarters], [3, 10]),
    "POOLING": ([bridge], [0.1, 0.5]),
    "PASSES": ([bridge], [1, 8]),
    "HALF_LIFE": ([bridge], [24, 96]),
    "VOLATILITY_HALF_LIFE": ([bridge], [8, 32]),
}
Nowcaster = Callable[[pd.DataFrame, pd.DataFrame], Array]  # (3, targets): the mean and its 90% interval


def ours(months: pd.DataFrame, quarters: pd.DataFrame) -> Nowcaster:
    fit = rv.fit(months, preset="forecast")

    def nowcast(months: pd.DataFrame, quarters: pd.DataFrame) -> Array:
        result = rv.nowcast(fit, quarters, history=months, confidence_level=0.9)
        return np.array([result.mean[0], result.lower[0], result.upper[0]])

    return nowcast


def factor_model(months: pd.DataFrame, quarters: pd.DataFrame) -> Nowcaster:
    """Four factors. Its data are clipped at five times the distance between their quartiles, or 2020 would ruin it."""

    def clipper(table: pd.DataFrame) -> Callable[[pd.DataFrame], pd.DataFrame]:
        reach = 5 * (table.quantile(0.75) - table.quantile(0.25)).replace(0, np.inf)
        return lambda rows: rows.clip(table.median() - reach, table.median() + reach, axis=1)

    by_month, by_quarter = clipper(months), clipper(quarters)
    settings = {"factor_multiplicities": 4, "factor_orders": 2, "idiosyncratic_ar1": False}
    fitted = DynamicFactorMQ(by_month(months), endog_quarterly=by_quarter(quarters), **settings).fit(maxiter=40, disp=0)

    def nowcast(months: pd.DataFrame, quarters: pd.DataFrame) -> Array:
        span = pd.period_range(end=quarters.index[-1] + 1, periods=9)
        recent = by_month(months).reindex(pd.period_range(end=span[-1].asfreq("M"), periods=27))
        applied = fitted.apply(recent, endog_quarterly=by_quarter(quarters).reindex(span), retain_standardization=True)
        return np.tile(applied.predict(information_set="smoothed").iloc[-1][TARGETS], (3, 1))

    return nowcast


def errors(
    method: Callable[..., Nowcaster], months: pd.DataFrame, quarters: pd.DataFrame, span: str, delays: Array | None
) -> Array:
    """(nowcasts, 3, targets). `delays` has the number of last months that each series lacks."""
    found = []
    for first, last in SPANS[span]:
        start = pd.Period(first)
        nowcast = method(months[: (start - 1).asfreq("M")], quarters[: start - 1])
        for quarter in pd.period_range(first, last, freq="Q"):
            for month in pd.period_range(end=quarter.asfreq("M"), periods=3):
                known = months[:month]
                if delays is not None:
                    known = known.mask(np.arange(len(known))[::-1, None] < delays)
                found.append(nowcast(known, quarters[: quarter - 1]) - quarters.loc[quarter].to_numpy())
    return np.array(found)


def measures(found: Array, rival: Array) -> dict[str, float]:
    ratios = np.sqrt(np.mean(found[..., 0, :] ** 2, axis=1) / np.mean(rival[..., 0, :] ** 2, axis=1))
    covered = (found[..., 1, :] <= 0) & (found[..., 2, :] >= 0)
    return {
        "GDP, error": ratios[:, 0].mean(),
        "all four, error": ratios.mean(),
        "GDP, covered": covered[..., 0].mean(),
        "all four, covered": covered.mean(),
    }


def read(path: str, transform: bool | str, frequency: str) -> pd.DataFrame:
    return rv.read_fred(path, transform, start="1960", end="2025-03").to_period(frequency).dropna(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs=2)
    parser.add_argument("--tables", nargs="+", choices=["accuracy", "constants"], default=["accuracy", "constants"])
    parser.add_argument("--panels", type=int, default=3)
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(arguments.seed)
    months, in_levels = (read(arguments.files[0], how, "M") for how in (True, "levels"))
    quarters, quarters_in_levels = (read(arguments.files[1], how, "Q")[TARGETS] for how in (True, "levels"))
    usable = [name for name in months if name in in_levels and not name.endswith(("FFM", "FFx"))]  # no identities
    panels = [rng.choice(usable, 42, replace=False) for _ in range(arguments.panels)]
    ragged = rng.integers(3, size=42)

    def of_all(method: Callable[..., Nowcaster], span: str, delays: Array | None = None) -> Array:
        return np.array([errors(method, months[panel], quarters, span, delays) for panel in panels])

    if "accuracy" in arguments.tables:
        rows = {}
        for span in SPANS:
            rival = of_all(factor_model, span)
            rows[span] = measures(of_all(ours, span), rival)
            rows[f"{span}, with a ragged edge"] = measures(
                of_all(ours, span, ragged), of_all(factor_model, span, ragged)
            )
            levels = [errors(ours, in_levels[panel], quarters_in_levels, span, None) / 100 for panel in panels]
            rows[f"{span}, in log levels"] = measures(np.array(levels), rival)
        show("accuracy", pd.DataFrame(rows).T)
    if "constants" in arguments.tables:
        usual = of_all(ours, "2000 to 2019")
        rows = {}
        for name, (modules, values) in CONSTANTS.items():
            for value in values:
                with ExitStack() as stack:
                    for module in modules:
                        stack.enter_context(patch.object(module, name, value))
                    rows[f"{name} = {value}"] = measures(of_all(ours, "2000 to 2019"), usual)
        show("constants, over the error with ours", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
