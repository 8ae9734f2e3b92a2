"""Intervals at several confidence levels, as every result that has them shows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._input import checks


class Band(NamedTuple):
    level: float
    lower: Any
    upper: Any


def percents(levels: Sequence[float]) -> str:
    """Such as "68% and 90%"."""
    *first, last = (f"{100 * level:g}%" for level in levels)
    return f"{', '.join(first)} and {last}" if first else last


def column_suffix(band: Band, widest: Band) -> str:
    return "" if band is widest else f"_{100 * band.level:g}"


def band_columns(bands: Sequence[Band]) -> dict[str, Any]:
    """For a table: "lower" and "upper" of the last and widest band, and then such as "lower_68" for the others."""
    return {
        name + column_suffix(band, bands[-1]): getattr(band, name)
        for band in bands[::-1]
        for name in ("lower", "upper")
    }


class WithBands:
    """A result whose `lower` and `upper` are the widest of its bands."""

    @property
    def _bands(self) -> Sequence[Band]:
        """Narrowest first."""
        raise NotImplementedError

    @property
    def confidence_levels(self) -> tuple[float, ...]:
        """Those that `band` has, in rising order."""
        return tuple(band.level for band in self._bands)

    def band(self, confidence_level: float) -> tuple[Any, Any]:
        """The lower and upper ends at one of the levels that were asked for."""
        wanted = checks.probability(confidence_level, "confidence_level")
        for level, lower, upper in self._bands:
            if abs(level - wanted) < 1e-12:
                return lower, upper
        if not self._bands:
            raise ValueError("this result has no bands; ask for them with n_resamples")
        raise ValueError(
            f"this result has bands of {percents(self.confidence_levels)} only; ask for "
            f"confidence_level={sorted([*self.confidence_levels, wanted])}"
        )

    def _band_columns(self) -> dict[str, Any]:
        return band_columns(self._bands)

    def _in_brackets(self, what: str) -> str:
        levels = self.confidence_levels
        return f"{what} are in brackets{f', {percents(levels)} in that order' if len(levels) > 1 else ''}."
