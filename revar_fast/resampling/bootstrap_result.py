"""The result of a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._system.types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
    """The bootstrap distribution of an array of estimates. Every array but `draws` has the shape of `estimate`.

    Attributes
    ----------
    estimate, mean, standard_error : ndarray
    lower, upper : ndarray
        The percentile interval, corrected if `bias_correction` is true.
    draws : ndarray, shape (n_resamples, ...), or None
        NaN for a replicate that failed.
    n_resamples, n_failed, n_unconverged : int
    block_length : float or None
    reselected : bool
        Whether each replicate chose its rank and envelope dimension again.
    drawn_truths : bool
        Whether each replicate had a truth of its own, as for a fit with own lags. A draw is then the estimate less
        that replicate's error, and `standard_error` is the spread of those errors.
    """

    estimate: Array
    mean: Array
    standard_error: Array
    lower: Array
    upper: Array
    draws: Array | None
    confidence_level: float
    scheme: str
    block_length: float | None
    n_resamples: int
    n_failed: int
    n_unconverged: int
    axes: dict[str, Any]  # the labels along each axis of `estimate`
    bias_correction: bool = False
    reselected: bool = False
    drawn_truths: bool = False

    def __repr__(self) -> str:
        return f"Bootstrap(scheme={self.scheme!r}, n_resamples={self.n_resamples}, n_failed={self.n_failed})"

    def to_frame(self) -> pd.DataFrame:
        names = ("estimate", "mean", "standard_error", "lower", "upper")
        return long_frame(self.axes, {name: getattr(self, name) for name in names})

    def describe(self) -> str:
        kind = "corrected percentile" if self.bias_correction else "percentile"
        blocks = "" if self.block_length is None else f" with block length {self.block_length:.3g}"
        dimensions = "The model's dimensions are held fixed."
        if self.reselected:
            dimensions = "Each chose its rank and envelope again."
        if self.drawn_truths:
            dimensions = "Each drew its truth from a VAR of full rank, so the level holds on average over the entries."
        return (
            f"{100 * self.confidence_level:g}% {kind} intervals from {self.n_resamples} replicates of the "
            f"{self.scheme} bootstrap{blocks}; {self.n_failed} failed, and {self.n_unconverged} did not converge. "
            f"{dimensions}"
        )

    def summary(self) -> Summary:
        return summarise("Bootstrap", self.describe(), frame_grid(self.to_frame())._replace(has_units_by_row=True))
