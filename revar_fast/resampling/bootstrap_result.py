"""The result of a bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._input.stored_labels import pack_labels, unpack_labels
from .._system.archive import Tree
from .._system.stored import from_stored, stored_as, stored_fields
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
    _inner: tuple[Band, ...] = stored_as("inner", ())
    _promise: str = stored_as("promise", "")

    @property
    def _bands(self) -> tuple[Band, ...]:
        return *self._inner, Band(self.confidence_level, self.lower, self.upper)

    def _mapped(self, change: Callable[[Array], Array]) -> Bootstrap:
        """With every array changed alike. The draws have one more axis, in front."""
        names = "estimate", "mean", "standard_error", "lower", "upper"
        arrays: dict[str, Any] = {name: change(getattr(self, name)) for name in names}
        arrays["draws"] = None if self.draws is None else change(self.draws)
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


def pack_bootstrap(result: Bootstrap, kept_draws: Array | None) -> Tree:
    """For a checkpoint, which has `kept_draws` already."""
    stored = stored_fields(result)
    for name in ("lower", "upper", "inner", "confidence_level"):
        del stored[name]
    stored["bands"] = {str(level): np.array([lower, upper]) for level, lower, upper in result._bands}
    stored["axes"] = {name: pack_labels(labels) for name, labels in result.axes.items()}
    if result.draws is not None and kept_draws is not None and np.array_equal(result.draws, kept_draws, equal_nan=True):
        del stored["draws"]
    return {name: np.asarray(value) if isinstance(value, np.generic) else value for name, value in stored.items()}


def finished_bootstrap(checkpoint: Tree) -> Bootstrap:
    stored = {"draws": checkpoint["state"].get("draws")} | checkpoint["about"]
    *inner, widest = sorted(Band(float(level), *ends) for level, ends in stored["bands"].items())
    stored["confidence_level"], stored["lower"], stored["upper"] = widest
    stored["axes"] = {name: unpack_labels(labels) for name, labels in stored["axes"].items()}
    return from_stored(Bootstrap, stored | {"inner": tuple(inner)})
