"""The replicates of a Monte Carlo study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import frame_grid
from .._display.summary import Summarised, Summary, summarise
from .._engine.functions import Axes, entry_names
from .._system.types import Array
from .process import Process

if TYPE_CHECKING:
    import pandas as pd

BY_MODEL = ("estimates", "se_ratios", "coverage", "forecast_errors", "band_coverage")
TESTS = ("granger", "whiteness", "normality", "arch")


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Summarised):
    """The replicates of a study. Each dict is by model, and is None unless it was asked for. Failures are NaN.

    Attributes
    ----------
    estimation_error : dict of ndarray, shape (n,)
        The Frobenius norm of the error in beta.
    estimates : dict of ndarray, shape (n, q, q p)
        With each model's own lags; where those are chosen, padded with zeros to the most that it could choose.
    se_ratios : dict of ndarray, shape (n, 3)
        The minimum, average and maximum of the model's standard errors over the REVAR's.
    coverage : dict of ndarray, shape (n,)
        The share of the coefficients whose interval holds the true value.
    forecast_errors : dict of ndarray, shape (n, steps, q)
    dimensions : ndarray, shape (n, 3)
        The lags, rank and envelope dimension that an automatic fit chooses.
    failed : ndarray of bool, shape (n,)
        The replicates in which anything failed.
    statistics : dict of ndarray, shape (n, ...)
        Your `statistic`, of each model that gives a VARFit. `statistic_axes` has its labels, if it returns any.
    pvalues : dict of dict of ndarray, shape (n,)
        By test, and then by model. The table has the share at or below ``1 - confidence_level``.
    band_coverage : dict of ndarray, shape (n,)
        The share of the Cholesky responses, at steps 1 and up, whose band holds the true value.
    """

    process: Process
    nobs: int
    errors: str
    estimation_error: dict[str, Array]
    estimates: dict[str, Array] | None
    se_ratios: dict[str, Array] | None
    coverage: dict[str, Array] | None
    forecast_errors: dict[str, Array] | None
    dimensions: Array | None
    failed: Array
    n_unconverged: int
    statistics: dict[str, Array] | None = None
    pvalues: dict[str, dict[str, Array]] | None = None
    band_coverage: dict[str, Array] | None = None
    confidence_level: float = 0.95
    statistic_axes: dict[str, Axes] | None = None

    @property
    def n_replicates(self) -> int:
        return len(self.failed)

    @property
    def n_failed(self) -> int:
        return int(self.failed.sum())

    def __repr__(self) -> str:
        return f"MonteCarlo(nobs={self.nobs}, n_replicates={self.n_replicates}, n_failed={self.n_failed})"

    def _measures(self) -> dict[tuple[str, str], Array]:
        measures = {("estimation_error", model): values for model, values in self.estimation_error.items()}
        for k, name in enumerate(("r_min", "r_avg", "r_max")):
            measures |= {(name, model): values[:, k] for model, values in (self.se_ratios or {}).items()}
        measures |= {("coverage", model): values for model, values in (self.coverage or {}).items()}
        measures |= {("band_coverage", model): values for model, values in (self.band_coverage or {}).items()}
        for test, by_model in (self.pvalues or {}).items():
            for model, values in by_model.items():
                measures[f"{test}_rejects", model] = np.where(
                    np.isnan(values), np.nan, values <= round(1 - self.confidence_level, 12)
                )
        for model, values in (self.statistics or {}).items():
            for name, place in entry_names("statistic", values.shape[1:], (self.statistic_axes or {}).get(model)):
                measures[name, model] = np.moveaxis(values, 0, -1)[place]
        squares = {model: np.sum(values**2, axis=2).T for model, values in (self.forecast_errors or {}).items()}
        for step in range(max(map(len, squares.values()), default=0)):
            measures |= {(f"msfe_{step + 1}", model): values[step] for model, values in squares.items()}
        if self.dimensions is not None:
            for name, chosen in zip(("lags", "rank", "envelope_dim"), self.dimensions.T, strict=True):
                correct = np.where(np.isnan(chosen), np.nan, chosen == getattr(self.process, name))
                measures[f"correct_{name}", "revar"] = correct
        return measures

    def to_frame(self) -> pd.DataFrame:
        """The mean of each measure over the replicates that did not fail, with its Monte Carlo standard error."""
        import pandas as pd

        table = pd.DataFrame(self._measures())
        columns = {"mean": table.mean(), "std_err": table.sem(), "n_used": table.count()}
        return pd.DataFrame(columns).rename_axis(["measure", "model"])

    def summary(self) -> Summary:
        process = self.process
        return summarise(
            f"Monte Carlo: {self.n_replicates} replicates of {self.nobs} observations, {self.errors} errors",
            f"The process has {process.n_series} series, lag order {process.lags}, rank {process.rank} and envelope "
            f"dimension {process.envelope_dim}. {self.n_failed} replicates failed, "
            f"and {self.n_unconverged} did not converge.",
            frame_grid(self.to_frame()),
        )
