"""The result of a bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._system.types import Array
from .confidence_bands import Band, WithBands, percents

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(WithBands, Summarised):
    """The bootstrap distribution of an array of estimates. Every array but `draws` has the shape of `estimate`.

    Attributes
    ----------
    estimate, mean, standard_error : ndarray
    lower, upper : ndarray
        The percentile interval, corrected if `bias_correction` is true. Of several levels it is the widest, and
        ``band(level)`` gives each.
    scheme : str
        The one that was used, which `describe()` puts in words.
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
    _inner: tuple[Band, ...] = ()
    _promise: str = ""

    @property
    def _bands(self) -> tuple[Band, ...]:
        return *self._inner, Band(self.confidence_level, self.lower, self.upper)

    def _mapped(self, change: Callable[[Array], Array]) -> Bootstrap:
        """With every array changed alike. The draws have one more axis, in front."""
        names = "estimate", "mean", "standard_error", "lower", "upper", "draws"
        arrays: dict[str, Any] = {name: change(array) for name in names if (array := getattr(self, name)) is not None}
        inner = tuple(Band(level, change(lower), change(upper)) for level, lower, upper in self._inner)
        return replace(self, **arrays, _inner=inner)

    def __repr__(self) -> str:
        return f"Bootstrap(scheme={self.scheme!r}, n_resamples={self.n_resamples}, n_failed={self.n_failed})"

    def to_frame(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("estimate", "mean", "standard_error")}
        return long_frame(self.axes, columns | self._band_columns())

    def describe(self) -> str:
        """How the intervals were made, and what they promise."""
        start = percents(self.confidence_levels)
        if self.scheme == "posterior":
            return f"{start} intervals from {self.n_resamples} draws; {self.n_failed} failed. {self._promise}"
        kind = "corrected percentile" if self.bias_correction else "percentile"
        blocks = "" if self.block_length is None else f" with block length {self.block_length:.3g}"
        return (
            f"{start} {kind} intervals from {self.n_resamples} replicates of the {self.scheme} bootstrap{blocks}; "
            f"{self.n_failed} failed, and {self.n_unconverged} did not converge. {self._promise}"
        ).strip()

    def summary(self) -> Summary:
        return summarise("Bootstrap", self.describe(), frame_grid(self.to_frame())._replace(has_units_by_row=True))
