"""The lag order, by information criteria."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core import checks
from .._core.estimator import Spec
from .._core.likelihoods import least_squares
from .._core.options import MAX_REGRESSORS, Options
from .._core.sample import Sample, as_sample
from .._core.tables import long_frame
from .._core.text import Summary, frame_grid, summarise
from .._core.types import Array, Table, Trend

if TYPE_CHECKING:
    import pandas as pd

CRITERIA = ("aic", "bic", "hq", "fpe")


@dataclass(frozen=True, eq=False, repr=False)
class LagSelection:
    """Information criteria by lag order.

    Attributes
    ----------
    lags : int
        The order that `criterion` prefers, which may be 0.
    aic, bic, hq, fpe : ndarray, shape (max_lags + 1,)
        Per observation, as in statsmodels.
    preferred : dict
        The order that each criterion prefers.
    nobs : int
        The number of rows that every candidate explains.
    """

    lags: int
    criterion: str
    aic: Array
    bic: Array
    hq: Array
    fpe: Array
    preferred: dict[str, int]
    nobs: int

    @property
    def max_lags(self) -> int:
        return len(self.bic) - 1

    def __repr__(self) -> str:
        return f"LagSelection(lags={self.lags}, criterion={self.criterion!r}, max_lags={self.max_lags})"

    def to_frame(self) -> pd.DataFrame:
        return long_frame({"lags": range(self.max_lags + 1)}, {name: getattr(self, name) for name in CRITERIA})

    def summary(self) -> Summary:
        return summarise(
            f"Lag order: {self.lags}, by {self.criterion.upper()}",
            frame_grid(self.to_frame()),
            f"Every order explains the same {self.nobs} rows. Preferred: "
            + ", ".join(f"{lags} by {name.upper()}" for name, lags in self.preferred.items())
            + ".",
        )


def default_max_lags(spec: Spec, n_rows: int, at_least: int) -> int:
    """Schwert's rule, cut so that the lags use at most half the spare rows; beyond that every criterion overfits."""
    q = spec.n_series
    spare = n_rows - q - spec.n_terms - spec.constant
    limit = min(round(12 * (n_rows / 100) ** 0.25), spare // (2 * q + 1), MAX_REGRESSORS // q)
    return max(limit, int(spare > q), at_least)


def lag_table(sample: Sample, options: Options, max_lags: int, criterion: str) -> LagSelection:
    problem = least_squares(sample, options, max_lags)
    q, nobs = problem.spec.n_series, problem.nobs
    per_equation = q * np.arange(max_lags + 1) + problem.spec.n_terms + problem.spec.constant
    penalties = {
        "aic": 2 * q * per_equation / nobs,
        "bic": np.log(nobs) * q * per_equation / nobs,
        "hq": 2 * np.log(np.log(max(nobs, 3))) * q * per_equation / nobs,
        "fpe": q * np.log((nobs + per_equation) / (nobs - per_equation)),
    }
    values = {name: problem.log_dets + penalty for name, penalty in penalties.items()}
    preferred = {name: int(value.argmin()) for name, value in values.items()}
    with np.errstate(over="ignore"):  # the choice above used its logarithm
        values["fpe"] = np.exp(values["fpe"])
    return LagSelection(preferred[criterion], criterion, **values, preferred=preferred, nobs=nobs)


def automatic_order(table: LagSelection) -> int:
    """The best order from 1 up, if the table has one: 0 lags leave no model."""
    return 1 + int(getattr(table, table.criterion)[1:].argmin()) if table.max_lags else 0


def select_lags(
    y: Table, max_lags: int | None = None, *, criterion: str = "bic", trend: Trend = "c", exog: Table = None
) -> LagSelection:
    """Choose the lag order of the unrestricted VAR. Every candidate explains the same rows.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    max_lags : int, optional
        By default ``12 (rows / 100)^(1/4)``, cut to what the rows can support.
    criterion : {"bic", "aic", "hq", "fpe"}
    trend, exog
        As in `fit`.

    Returns
    -------
    LagSelection

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.select_lags(rv.load_macrodata(), max_lags=4).lags
    1
    """
    criterion = checks.choice("hq" if criterion == "hqic" else criterion, "criterion", CRITERIA)
    options, sample = Options(trend=trend), as_sample(y, exog)
    if max_lags is None:
        max_lags = default_max_lags(options.spec(sample, 0), len(sample.y), at_least=0)
    return lag_table(sample, options, checks.integer(max_lags, "max_lags"), criterion)
