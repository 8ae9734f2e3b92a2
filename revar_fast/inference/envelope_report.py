"""Reading an envelope: who is in it, what it leaves out, and what that gains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._math.estimator import count_coefficients
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.options import Member, Options
from ..estimates.parts import part_deviations
from ..estimates.refusals import require_tests
from ..model.assembly import estimate, with_its_envelope
from ..model.dimensions import Dimensions
from ..model.var_fit import VARFit, check_fit
from ..reports.asymptotic_errors import AsymptoticDistribution

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeReport(Summarised):
    """What a fit's envelope holds and gains.

    Attributes
    ----------
    loading : ndarray, shape (q,)
        The share of each series' own direction that lies in the envelope, from 0 to 1. They sum to its dimension.
    noise_left_out : float
        The share of the error variance outside the envelope, which does not disturb the coefficients.
    gain, gain_from_rank : ndarray, shape (q,)
        For each equation, the root of the ratio of OLS's asymptotic variances to this fit's, summed over the
        standardised coefficients; and the same for reduced rank alone. Both take the dimensions as true. With own
        lags, OLS has them too. None for the analysis preset and with gaps, where there are no asymptotic variances.
    n_coefficients, n_coefficients_ols : int
    own_part, shared_part : ndarray, shape (q,), or None
        With own lags, the standard deviation of each part of the fitted values, over that of the series.
    """

    loading: Array
    noise_left_out: float
    gain: Array | None
    gain_from_rank: Array | None
    n_coefficients: int
    n_coefficients_ols: int
    names: tuple[str, ...]
    own_part: Array | None = None
    shared_part: Array | None = None

    def __repr__(self) -> str:
        gain = "" if self.gain is None else f", median_gain={np.median(self.gain):.2f}"
        return f"EnvelopeReport(noise_left_out={self.noise_left_out:.2f}{gain})"

    def to_frame(self) -> pd.DataFrame:
        names = ("loading", "gain", "gain_from_rank", "own_part", "shared_part")
        return long_frame({"series": self.names}, {name: getattr(self, name) for name in names})

    def _gains(self) -> str:
        if self.gain is None or self.gain_from_rank is None:
            return (
                "Its gains are not known, since neither the analysis preset nor a fit with gaps has asymptotic "
                "variances. Of that preset, this is the REVAR, which usually makes up half of it."
            )
        return (
            f"The fit has {self.n_coefficients} free lag coefficients where OLS has {self.n_coefficients_ols}. "
            f"In the median equation, OLS's standard errors are {np.median(self.gain):.2f} times this fit's, and "
            f"{np.median(self.gain_from_rank):.2f} times those of reduced rank alone. These gains are asymptotic and "
            "assume that the dimensions are right; a backtest shows what remains of them out of sample."
        )

    def summary(self) -> Summary:
        reading = (
            "A loading is 1 for a series that lies inside the envelope, and 0 for one that the past does not move."
        )
        if self.own_part is not None:
            reading = (
                "A loading is 1 for a series that lies inside the envelope, and 0 for one that follows only its own "
                "lags. The own and the shared part are the standard deviations of those two parts of its fitted value, "
                "over its own."
            )
        return summarise(
            f"Envelope of dimension {self.loading.sum():.0f} among {len(self.names)} series",
            f"It leaves out {self.noise_left_out:.0%} of the error variance. {self._gains()}",
            reading,
            frame_grid(self.to_frame().sort_values("loading", ascending=False).round(2)),
        )


def _gains(fit: VARFit) -> tuple[Array, Array]:
    """Of the fit, and of reduced rank alone, over full rank."""
    q, options = fit.n_series, Options(model="rrvar", trend=fit.trend, own_lags=fit.own_lags)
    reduced, full = (
        estimate(fit.sample, options, Dimensions(fit.lags, (Member(0.0, rank, q),), own=fit.own))
        for rank in (fit.rank, q)
    )
    units = np.tile(fit.sample.deviations, fit.lags)
    by_fit, by_rank, by_ols = (
        np.linalg.norm(AsymptoticDistribution(one, "normal").standard_errors()[1] * units, axis=1)
        for one in (fit, reduced, full)
    )
    return by_ols / by_fit, by_ols / by_rank


def explain_envelope(fit: VARFit) -> EnvelopeReport:
    """Which series load on the envelope, what share of the noise it leaves out, and what it gained over OLS.

    Parameters
    ----------
    fit : VARFit
        A maximum-likelihood fit with an envelope and a rank above 0; or the analysis preset, whose REVAR is read.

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
    require_tests(check_fit(fit), "the gains of an envelope")
    if not fit.options.has_envelope or not fit.rank:
        raise ValueError(f"a fit with model={fit.model!r} and rank {fit.rank} has no envelope that the past moves")
    q, revar = fit.n_series, with_its_envelope(fit)
    gain, gain_from_rank = (
        _gains(fit) if kind_of(fit).is_maximum_likelihood and fit.sample.gaps is None else (None, None)
    )
    own_part, shared_part = part_deviations(fit) if fit.own_order else (None, None)
    return EnvelopeReport(
        loading=np.sum(revar.basis**2, axis=1),
        noise_left_out=revar.noise_left_out,
        gain=gain,
        gain_from_rank=gain_from_rank,
        n_coefficients=count_coefficients(q, fit.shared_lags, revar.rank, revar.envelope_dim, fit.own_lags),
        n_coefficients_ols=count_coefficients(q, fit.shared_lags, q, q, fit.own_lags),
        names=fit.names,
        own_part=own_part,
        shared_part=shared_part,
    )
