"""Reading an envelope: who is in it, what it leaves out, and what that gains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summary, summarise
from .._system.types import Array
from ..estimates.options import Member, Options
from ..model.assembly import estimate, unrestricted
from ..model.dimensions import Dimensions
from ..model.var_fit import VARFit, check_maximum_likelihood
from .covariance import standard_errors

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeReport:
    """What a fit's envelope holds and gains.

    Attributes
    ----------
    loading : ndarray, shape (q,)
        The share of each series' own direction that lies in the envelope, from 0 to 1. They sum to its dimension.
    noise_left_out : float
        The share of the error variance outside the envelope, which does not disturb the coefficients.
    gain, gain_from_rank : ndarray, shape (q,)
        For each equation, the root of the ratio of OLS's asymptotic variances to this fit's, summed over the
        standardised coefficients; and the same for reduced rank alone. Both take the dimensions as true.
    n_coefficients, n_coefficients_ols : int
    """

    loading: Array
    noise_left_out: float
    gain: Array
    gain_from_rank: Array
    n_coefficients: int
    n_coefficients_ols: int
    names: tuple[str, ...]

    def __repr__(self) -> str:
        return f"EnvelopeReport(noise_left_out={self.noise_left_out:.2f}, median_gain={np.median(self.gain):.2f})"

    def to_frame(self) -> pd.DataFrame:
        return long_frame(
            {"series": self.names}, {name: getattr(self, name) for name in ("loading", "gain", "gain_from_rank")}
        )

    def summary(self) -> Summary:
        return summarise(
            f"Envelope of dimension {self.loading.sum():.0f} among {len(self.names)} series",
            f"It leaves out {self.noise_left_out:.0%} of the error variance. The fit has "
            f"{self.n_coefficients} free lag coefficients where OLS has {self.n_coefficients_ols}. "
            "In the median equation, OLS's standard errors are "
            f"{np.median(self.gain):.2f} times this fit's, and {np.median(self.gain_from_rank):.2f} times those of "
            "reduced rank alone. These gains are asymptotic and assume that the dimensions are right; a backtest shows "
            "what remains of them out of sample.",
            "A loading is 1 for a series that lies inside the envelope, and 0 for one that the past does not move.",
            frame_grid(self.to_frame().sort_values("loading", ascending=False).round(2)),
        )


def explain_envelope(fit: VARFit) -> EnvelopeReport:
    """Which series load on the envelope, what share of the noise it leaves out, and what it gained over OLS.

    Parameters
    ----------
    fit : VARFit
        A maximum-likelihood fit with an envelope and a rank above 0.

    Returns
    -------
    EnvelopeReport

    Raises
    ------
    ValueError
        If the fit has no envelope to read.

    Examples
    --------
    >>> import revar_fast as rv
    >>> report = rv.explain_envelope(rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5))
    >>> round(float(report.loading.sum()))
    5
    """
    check_maximum_likelihood(fit, "the gains of an envelope")
    if not fit.options.has_envelope or not fit.rank:
        raise ValueError(f"a {fit.model.upper()} fit of rank {fit.rank} has no envelope that the past moves")
    q, n = fit.beta.shape
    reduced = estimate(
        fit.sample, Options(model="rrvar", trend=fit.trend), Dimensions(fit.lags, (Member(0.0, fit.rank, q),))
    )
    units = np.tile(fit.sample.y.std(axis=0), fit.lags)
    own, by_rank, by_ols = (
        np.linalg.norm(standard_errors(one) * units, axis=1) for one in (fit, reduced, unrestricted(fit))
    )
    return EnvelopeReport(
        loading=np.sum(fit.basis**2, axis=1),
        noise_left_out=fit.noise_left_out,
        gain=by_ols / own,
        gain_from_rank=by_ols / by_rank,
        n_coefficients=fit.n_params - q * (q + 1) // 2 - (fit.options.weights == "t"),
        n_coefficients_ols=q * n,
        names=fit.names,
    )
