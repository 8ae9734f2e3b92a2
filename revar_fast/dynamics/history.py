"""The historical decomposition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import largest_grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summarised, Summary, summarise
from .._math import recursions
from .._system.limits import check_memory
from .._system.stored import stored_as
from .._system.types import Array
from ..estimates.refusals import require_linear
from ..estimates.regression import Regression
from ..model.var_fit import VARFit, check_fit
from .identification.signs import SignDraws, SignRule, Signs
from .shocks import ORTHOGONAL, Shocks, check_separate

if TYPE_CHECKING:
    import pandas as pd

OTHERS = "other shocks"
CENTRAL = (
    "These are the shocks at the centre of the identified set. Others obey the signs too, and have other histories."
)


@dataclass(frozen=True, eq=False, repr=False)
class HistoricalDecomposition(Summarised):
    """The data after the presample, as ``baseline + contributions.sum(axis=2)``.

    Attributes
    ----------
    contributions : ndarray, shape (nobs, response, shock)
        With fewer shocks than series, one more entry holds all the others together.
    baseline : ndarray, shape (nobs, q)
        The path without shocks, from the presample, constant, trend and exogenous series. After excluded rows, in
        which it is NaN, it also holds what they left behind.
    shocks : ndarray, shape (nobs, shocks)
        In units of the shocks of `irf`.
        NaN in a row that is excluded, or has an excluded lag.
    """

    contributions: Array
    baseline: Array
    shocks: Array
    names: tuple[str, ...]
    dates: Any
    labels: tuple[str, ...]
    identification: Any = None
    in_percent: tuple[bool, ...] | None = None
    _how: str = stored_as("how", "")  # the order or the restrictions

    @property
    def shock_names(self) -> tuple[str, ...]:
        """Along the last axis of `contributions`."""
        return self.labels

    def __repr__(self) -> str:
        return f"HistoricalDecomposition(nobs={len(self.baseline)}, series={len(self.names)})"

    def to_frame(self) -> pd.DataFrame:
        """A row for each date and series, and a column for each shock and for the baseline."""
        import pandas as pd

        axes = {"date": range(len(self.baseline)) if self.dates is None else self.dates, "series": self.names}
        shocks = long_frame(axes, dict(zip(self.shock_names, np.moveaxis(self.contributions, 2, 0), strict=True)))
        return pd.concat([shocks, long_frame(axes, {"baseline": self.baseline})], axis=1)

    def summary(self) -> Summary:
        grid = largest_grid(self.names, self.shock_names, self.contributions.std(axis=0), "shock", True)
        text = "Each entry is the standard deviation over time of a shock's contribution to a series."
        text += " It is in percent for series in logarithms." if self.in_percent else ""
        return summarise(
            "Historical decomposition",
            grid,
            Note(text, "to_frame() has them by date."),
            self._how,
            CENTRAL
            if isinstance(self.identification, SignDraws)
            else self.identification and self.identification.describe(),
        )


def historical_decomposition(
    fit: VARFit,
    *,
    shock: Any = "cholesky",
    shocks: Any = None,
    order: Any = None,
    rng: Any = None,
    n_jobs: int | None = None,
) -> HistoricalDecomposition:
    """Split every observation into the accumulated effects of each shock, and a baseline.

    With gaps, every part is its expectation given the observed cells, and the parts add up to ``fit.filled``.

    Parameters
    ----------
    fit : VARFit
    shock : {"cholesky", "unit", "long_run"}, Instrument, Signs, ShortRun, array (q, k) or function
    shocks, order, rng, n_jobs : optional
        As in `irf`.

    Returns
    -------
    HistoricalDecomposition

    Raises
    ------
    ValueError
        As in `irf`, and for the forecast preset.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.historical_decomposition(rv.fit(rv.load_macrodata())).contributions.shape
    (200, 9, 9)
    """
    require_linear(check_fit(fit), "historical decompositions")
    if (rng is not None or n_jobs is not None) and not isinstance(shock, Signs):
        raise ValueError("rng and n_jobs apply only to sign restrictions")
    chosen = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "unit"), {"rng": rng, "n_jobs": n_jobs}, shocks)
    if isinstance(chosen.rule, SignRule) and not chosen.rule.is_central:
        raise ValueError(
            "these signs do not tell the shocks apart, so the seed would decide their history. Give each shock a "
            "sign that the others have the other way"
        )
    check_separate(chosen, fit.sigma, uncorrelated=False)
    check_memory(
        16 * len(fit.resid) * fit.n_series * (len(chosen.names) + 1), "the decomposition", "Ask for fewer shocks"
    )
    impact, root = chosen.every_impact(fit.beta, fit.sigma), np.linalg.cholesky(fit.sigma)
    resid, y = Regression(fit).resid, fit.sample.y if fit.sample.gaps is None else Regression(fit).cells.mean
    rotation, triangle = np.linalg.qr(np.linalg.solve(root, impact))
    sizes = chosen.among(np.linalg.solve(triangle, rotation.T @ np.linalg.solve(root, resid.T)).T)
    inputs, labels = chosen.among(impact) * sizes[:, None, :], chosen.names
    if len(labels) < fit.n_series:
        inputs, labels = np.dstack([inputs, resid - inputs.sum(axis=2)]), (*labels, OTHERS)
    drift = recursions.drift(fit.intercept, fit.term_coefs, fit.sample.terms(fit.trend)[fit.lags :])
    with np.errstate(over="ignore", invalid="ignore"):
        contributions = recursions.propagate(fit.beta, inputs)
        baseline = recursions.forecast_paths(fit.beta, y[: fit.lags], drift)
    recursions.check_overflow(contributions, "decomposition")
    if (weighting := fit.sample.weighting) is not None and weighting.excluded.any():
        baseline = y[fit.lags :] - contributions.sum(axis=2)
        baseline[weighting.excluded[fit.lags :] > 0], sizes[weighting.spoilt(fit.lags)[fit.lags :]] = np.nan, np.nan
    return HistoricalDecomposition(
        contributions=contributions,
        baseline=baseline,
        shocks=sizes / chosen.size_factors(fit),
        names=fit.names,
        dates=fit.dates,
        labels=labels,
        identification=chosen.report,
        in_percent=fit.sample.in_percent,
        _how=chosen.describe(fit.names),
    )
