"""The result of a chi-squared test."""

from __future__ import annotations

from dataclasses import dataclass

from .._display.summary import Grid, Summary, summarise


@dataclass(frozen=True)
class HypothesisTest:
    """A statistic with `df` degrees of freedom under the `null` hypothesis, and its p-value."""

    statistic: float
    df: int
    pvalue: float
    null: str

    def summary(self) -> Summary:
        grid = Grid(["statistic", "df", "pvalue"], [[self.statistic, self.df, self.pvalue]], 0)
        return summarise("Chi-squared test", f"Null: {self.null}.", grid)


def chi_squared_test(statistic: float, df: int, null: str) -> HypothesisTest:
    from scipy.special import chdtrc

    return HypothesisTest(float(statistic), int(df), float(chdtrc(df, max(statistic, 0))), null)
