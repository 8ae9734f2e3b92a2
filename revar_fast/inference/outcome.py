"""The result of a test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import Grid
from .._display.long_frames import long_frame
from .._display.summary import Summary, summarise
from .._system.types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class HypothesisTest:
    """A test of the `null` hypothesis.

    Attributes
    ----------
    statistic, pvalue : float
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


def resampled_pvalue(observed: float, draws: Array) -> float:
    """(k + 1/2) / (n + 1), where k of the n draws of a positive statistic are at least as large as the observed one.

    Beyond all the draws, it is the tail of the gamma law with their mean and variance, if that is less. This is ours.
    """
    from scipy.special import gammaincc

    pvalue = (np.sum(draws >= observed) + 0.5) / (len(draws) + 1)
    if observed > draws.max() and draws.var() > 0:
        rate = draws.mean() / draws.var()
        pvalue = min(pvalue, gammaincc(rate * draws.mean(), rate * observed))
    return float(pvalue)


def calibrated(test: HypothesisTest, draws: Array, source: str) -> HypothesisTest:
    beyond = ", extrapolated beyond the largest" if test.statistic > draws.max() else ""
    return replace(test, pvalue=resampled_pvalue(test.statistic, draws), method=f"{len(draws)} {source}{beyond}")
