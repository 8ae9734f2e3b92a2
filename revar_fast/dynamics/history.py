"""The historical decomposition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.frames import long_frame
from .._display.summary import Grid, Summary, summarise
from .._math import recursions
from .._system.limits import check_memory
from .._system.types import Array
from ..model.estimates import refuse_preset
from ..model.result import VARFit, check_fit
from .shocks import ORTHOGONAL, Shocks

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class HistoricalDecomposition:
    """The data after the presample, as ``baseline + contributions.sum(axis=2)``.

    Attributes
    ----------
    contributions : ndarray, shape (nobs, response, shock)
    baseline : ndarray, shape (nobs, q)
        The path without shocks, from the presample, constant, trend and exogenous series.
    shocks : ndarray, shape (nobs, q)
    """

    contributions: Array
    baseline: Array
    shocks: Array
    names: tuple[str, ...]
    dates: Any

    def __repr__(self) -> str:
        return f"HistoricalDecomposition(nobs={len(self.baseline)}, series={len(self.names)})"

    def to_frame(self) -> pd.DataFrame:
        """A row for each date and series, and a column for each shock and for the baseline."""
        import pandas as pd

        axes = {"date": range(len(self.baseline)) if self.dates is None else self.dates, "series": self.names}
        shocks = long_frame(axes, dict(zip(self.names, np.moveaxis(self.contributions, 2, 0), strict=True)))
        return pd.concat([shocks, long_frame(axes, {"baseline": self.baseline})], axis=1)

    def summary(self) -> Summary:
        rows = [[name, *row] for name, row in zip(self.names, self.contributions.std(axis=0), strict=True)]
        note = "The standard deviation over time of each contribution. Rows are series, and columns shocks."
        return summarise("Historical decomposition", Grid(["", *self.names], rows), note)


def historical_decomposition(fit: VARFit, *, shock: str = "cholesky", order: Any = None) -> HistoricalDecomposition:
    """Split every observation into the accumulated effects of each shock, and a baseline.

    Parameters
    ----------
    fit : VARFit
    shock : {"cholesky", "unit", "long_run"}
    order : list of names or positions, optional
        As in `irf`.

    Returns
    -------
    HistoricalDecomposition

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.historical_decomposition(rv.fit(rv.load_macrodata())).contributions.shape
    (200, 9, 9)
    """
    refuse_preset(check_fit(fit), "historical decompositions")
    impact = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "unit")).impact(fit.beta, fit.sigma)
    check_memory(16 * fit.nobs * fit.n_series**2, "the decomposition", "Fit fewer rows")
    shocks = np.linalg.solve(impact, fit.resid.T).T
    drift = recursions.drift(fit.intercept, fit.term_coefs, fit.sample.terms(fit.trend)[fit.lags :])
    with np.errstate(over="ignore", invalid="ignore"):
        contributions = recursions.propagate(fit.beta, impact * shocks[:, None, :])
        baseline = recursions.forecast_paths(fit.beta, fit.sample.y[: fit.lags], drift)
    recursions.check_overflow(contributions, "decomposition")
    return HistoricalDecomposition(
        contributions=contributions, baseline=baseline, shocks=shocks, names=fit.names, dates=fit.dates
    )
