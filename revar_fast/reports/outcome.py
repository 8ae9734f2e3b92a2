"""The result of a test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import Grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._system.stored import stored_as
from .._system.types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class HypothesisTest(Summarised):
    """A test of the `null` hypothesis.

    Attributes
    ----------
    statistic, pvalue : float
        A p-value from n resamples is at least 1 / (n + 1); raise `n_resamples` to see a smaller one.
    df : int
        The statistic's degrees of freedom; for an F, those of its numerator.
    method : str
        Where the p-value comes from.
    df_denominator : float or None
        Of an F statistic.
    """

    statistic: float
    df: int
    pvalue: float
    null: str
    method: str = "the chi-squared limit"
    df_denominator: float | None = None
    # The resampled statistic in the data and in the first resample, for a study that pools them.
    _pair: tuple[float, float] | None = stored_as("pair", None)

    def _noting(self, note: str) -> HypothesisTest:
        return replace(self, method=self.method + note)

    def to_frame(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("statistic", "df", "df_denominator", "pvalue")}
        return long_frame({"null": [self.null]}, columns)

    def summary(self) -> Summary:
        names = [name for name in ("statistic", "df", "df_denominator", "pvalue") if getattr(self, name) is not None]
        grid = Grid(names, [[getattr(self, name) for name in names]], 0)
        return summarise("Hypothesis test", f"Null: {self.null}.", grid, f"The p-value is from {self.method}.")


def chi_squared_test(statistic: float, df: int, null: str) -> HypothesisTest:
    from scipy.special import chdtrc

    return HypothesisTest(float(statistic), int(df), float(chdtrc(df, max(statistic, 0))), null)


def pvalue_from_count(n_as_large: Any, n_draws: int) -> Any:
    """The observed statistic counts as one more draw, so the p-value is never below 1 / (n_draws + 1)."""
    return (n_as_large + 1) / (n_draws + 1)


def resampled_pvalue(observed: float, draws: Array) -> float:
    return pvalue_from_count(int(np.sum(draws >= observed)), len(draws))


def calibrated(test: HypothesisTest, draws: Array, source: str, observed: float | None = None) -> HypothesisTest:
    """With the p-value from draws of its statistic under the null, or of another whose value is `observed`."""
    observed = test.statistic if observed is None else observed
    limit = ", and is the least that so many can show" if observed > draws.max(initial=-np.inf) else ""
    pair = observed, float(draws[0]) if len(draws) else np.nan
    return replace(test, pvalue=resampled_pvalue(observed, draws), method=f"{len(draws)} {source}{limit}", _pair=pair)
