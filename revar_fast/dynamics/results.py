"""The results of `irf` and `fevd`, and their tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import largest_grid, matrix_grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Block, Summarised, Summary, summarise
from .._input import checks
from .._math.recursions import level_map
from .._math.stability import is_stable
from .._system.stored import stored_as
from .._system.types import Array
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band, WithBands
from .identification.instrument import FirstStage
from .identification.matrices import ShortRunFit
from .identification.signs import SignDraws

if TYPE_CHECKING:
    import pandas as pd

FEW_SHOCKS = 3  # the most whose tables by step go on a screen
KINDS = {"instrument": "instrumented", "signs": "sign-restricted", "short_run": "short-run", "long_run": "long-run"}


@dataclass(frozen=True, eq=False, repr=False)
class _WithBands(WithBands, Summarised):
    names: tuple[str, ...]
    shock: str
    bootstrap: Bootstrap | None
    _: KW_ONLY
    labels: tuple[str, ...]
    identification: FirstStage | SignDraws | ShortRunFit | None = None
    identified_set: Array | None = None
    period: str = "step"  # or "month", "quarter" and so on
    _how: str = stored_as("how", "")  # the order or the restrictions

    @property
    def shock_names(self) -> tuple[str, ...]:
        return self.labels

    @property
    def _bands(self) -> Sequence[Band]:
        bands = self.bootstrap._bands if self.bootstrap else ()
        if self.identified_set is None:
            return bands
        least, most = self.identified_set
        return [Band(level, np.minimum(lower[0], least), np.maximum(upper[1], most)) for level, lower, upper in bands]

    def _band_columns(self) -> dict[str, Array]:
        if self.bootstrap is None and self.identified_set is not None:
            return dict(zip(("lower", "upper"), self.identified_set, strict=True))
        return super()._band_columns()

    @property
    def lower(self) -> Array | None:
        return self._band_columns().get("lower")

    @property
    def upper(self) -> Array | None:
        return self._band_columns().get("upper")

    @property
    def shock_kind(self) -> str:
        return KINDS.get(self.shock, self.shock)

    def _cause(self, shocks: Sequence[int]) -> str:
        kind = self.shock_kind.replace("cholesky", "Cholesky")
        return f"the {kind} shock {self.shock_names[shocks[0]]}" if len(shocks) == 1 else f"{kind} shocks"

    def _chosen(self, responses: Any, shocks: Any, steps: Any, first: int, last: int) -> tuple[list[int], ...]:
        """The positions of the responses and of the shocks, and the steps to show."""
        rows, columns = (
            list(range(len(names))) if given is None else checks.positions(given, names, argument)
            for given, names, argument in ((responses, self.names, "responses"), (shocks, self.shock_names, "shocks"))
        )
        if steps is None:
            n_halvings = 3 if self.lower is None else 2  # bands need wider columns
            return rows, columns, sorted({first, *(max(round(last / 2**k), first) for k in range(n_halvings + 1))})
        return rows, columns, [checks.integer(step, "each of steps", first, last) for step in np.ravel(steps).tolist()]

    def _by_step(
        self,
        values: Array,
        groups: Mapping[str, list[int]],
        shocks: list[int],
        steps: Mapping[int, int],
        has_units: bool,
    ) -> Iterator[Block]:
        """A table for each shock and group of responses. `values` is (estimate and bands, step, response, shock)."""
        for j in shocks:
            for group, rows in groups.items():
                parts = values[..., j][:, list(steps.values())][..., rows].mT
                heading = ", ".join(filter(None, [f"Shock {self.shock_names[j]}" * (len(shocks) > 1), group]))
                yield heading and f"{heading[0].upper()}{heading[1:]}:"
                bands = parts[1:] if len(parts) > 1 else None
                yield matrix_grid([self.names[i] for i in rows], list(steps), parts[0], bands, has_units)

    def _notes(self, columns: str) -> list[Block]:
        bands = "" if self.lower is None else " " + self._in_brackets("The bands")
        described = (part.describe() for part in (self.identification, self.bootstrap) if part)
        return [Note(f"Columns are {columns}.{bands}", "to_frame() has every step."), self._how, *described]

    def _stacked(self, estimate: Array) -> Array:
        """And then both ends of each band, narrowest first."""
        ends = [end for band in self._bands for end in band[1:]] or self._band_columns().values()
        return np.array([estimate, *ends])

    def _overview(self, title: str, grid: Block, note: str, printed: Sequence[Block]) -> Summary:
        """For many shocks. It has no room for bands, so if there are any, a paper gets the tables by step."""
        advice = f"summary(shocks=...) shows the steps{'' if self.lower is None else ' and the bands'}."
        described = self.identification.describe() if self.identification else None
        return summarise(
            title, grid, Note(note, advice), self._how, described, printed=() if self.lower is None else printed
        )


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(_WithBands):
    """Responses to shocks. Both follow the order of the data's columns, whatever the Cholesky order.

    Attributes
    ----------
    responses : ndarray, shape (steps + 1, response, shock)
    lower, upper : ndarray or None
        Pointwise bootstrap bands, of the same shape. With `Signs`, the identified set, or bands around it.
        An end is infinite where nothing bounds the response. Of several levels they are the widest, and
        ``band(level)`` gives each.
    identified_set : ndarray, shape (2, steps + 1, response, shock), or None
    identification : FirstStage, SignDraws, ShortRunFit or None
    shock_names : tuple of str
    long_run : ndarray, shape (response, shock), or None
        The responses summed over all horizons; None if the fit is not stable, and for responses in levels.
    in_percent : tuple of bool, or None
        For responses in levels, which are in percent. The others are in the units of their series.
    """

    responses: Array
    cumulative: bool | tuple[str, ...]
    in_percent: tuple[bool, ...] | None = None
    _model: tuple[Array, Array] | None = None  # beta and Sigma, unless the responses are in levels

    @cached_property
    def long_run(self) -> Array | None:
        # Near a unit root, stability takes longer to decide than bands take to draw.
        if self._model is None or not is_stable(*self._model):
            return None
        return np.linalg.solve(level_map(self._model[0]), self.responses[0])

    @property
    def units(self) -> tuple[str, ...]:
        """Of each series' responses, in words."""
        if self.in_percent is not None:
            return tuple("percent" if in_percent else "own units" for in_percent in self.in_percent)
        summed = self.names if self.cumulative is True else self.cumulative or ()
        return tuple("own units, summed" if name in summed else "own units" for name in self.names)

    def __repr__(self) -> str:
        return f"ImpulseResponses(steps={len(self.responses) - 1}, shock={self.shock!r}, cumulative={self.cumulative})"

    def to_frame(self) -> pd.DataFrame:
        axes = {"step": range(len(self.responses)), "response": self.names, "shock": self.shock_names}
        return long_frame(axes, {"value": self.responses} | self._band_columns())

    def summary(self, *, responses: Any = None, shocks: Any = None, steps: Any = None) -> Summary:
        """The responses at a few steps, with their bands. The arguments choose among the series, shocks and steps."""
        last, units = len(self.responses) - 1, self.units
        is_whole = responses is None and shocks is None and steps is None
        rows, columns, steps = self._chosen(responses, shocks, steps, 0, last)
        groups = {f"in {unit}": [i for i in rows if units[i] == unit] for unit in dict.fromkeys(units[i] for i in rows)}
        start = "Responses" if self.in_percent is None else "Responses in levels"
        tables = self._by_step(self._stacked(self.responses), groups, columns, {step: step for step in steps}, True)
        title, blocks = f"{start} to {self._cause(columns)}", [*tables, *self._notes(f"{self.period}s after the shock")]
        if len(columns) <= FEW_SHOCKS or not is_whole:
            return summarise(title, *blocks)
        total, when = self.responses[-1], f"at step {last}"
        note = "Rows are responses, and columns shocks."
        if self.in_percent is None:
            is_summed = [unit.endswith("summed") for unit in units]
            total = np.where(np.c_[is_summed], total, self.responses.sum(axis=0))
            when = f"summed over steps 0 to {last}"
        else:
            note += " Series in logarithms respond in percent, and the others in their own units."
        grid = matrix_grid(self.names, self.shock_names, total)
        return self._overview(f"{title}, {when}", grid, note, [title, *blocks])


@dataclass(frozen=True, eq=False, repr=False)
class VarianceShares(_WithBands):
    """The share of each forecast error variance that each shock accounts for.

    Attributes
    ----------
    shares : ndarray, shape (response, steps, shock)
    lower, upper : ndarray or None
        Pointwise bootstrap bands, of the same shape. With `Signs`, the identified set, or bands around it.
    bias_correction : bool
        Whether the shares are net of what noise alone gives each shock.
    """

    shares: Array
    bias_correction: bool = False

    def __repr__(self) -> str:
        return f"VarianceShares(steps={self.shares.shape[1]}, shock={self.shock!r})"

    def to_frame(self) -> pd.DataFrame:
        axes = {"response": self.names, "step": range(1, self.shares.shape[1] + 1), "shock": self.shock_names}
        return long_frame(axes, {"share": self.shares} | self._band_columns())

    def summary(self, *, responses: Any = None, shocks: Any = None, steps: Any = None) -> Summary:
        """The shares at a few steps, with their bands. The arguments choose among the series, shocks and steps."""
        last, is_whole = self.shares.shape[1], responses is None and shocks is None and steps is None
        rows, columns, steps = self._chosen(responses, shocks, steps, 1, last)
        values = self._stacked(self.shares).swapaxes(1, 2).round(3)
        tables = self._by_step(values, {"": rows}, columns, {step: step - 1 for step in steps}, False)
        title = f"Variance shares of {self._cause(columns)}"
        net = "The shares are net of what noise alone would give." if self.bias_correction else ""
        blocks = [*tables, *self._notes(f"{self.period}s ahead"), net]
        if len(columns) <= FEW_SHOCKS or not is_whole:
            return summarise(title, *blocks)
        grid = largest_grid(self.names, self.shock_names, values[0, -1], "shock", False)
        return self._overview(
            f"{title}, {last} steps ahead", grid, f"Rows are responses. {net}".strip(), [title, *blocks]
        )
