"""A forecast, and its tables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import MATRIX_UP_TO, MAX_ROWS, Grid, cell, frame_grid, matrix_grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summarised, Summary, summarise
from .._input.seasons import period_name
from .._math.estimation_error import Part
from .._system.stored import stored_as
from .._system.types import Array
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.confidence_bands import Band, WithBands, percents

if TYPE_CHECKING:
    import pandas as pd

IN_LOGS = Note(
    "Series in logarithms are 100 times those, so a change is in percent.",
    "to_levels undoes that.",
    "--levels undoes that.",
)
CHANGES_OF_LOGS = "The changes of series in logarithms are in percent."


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(WithBands, Summarised):
    """Forecasts with intervals.

    Attributes
    ----------
    mean, lower, upper, standard_error : ndarray, shape (steps, q)
        Of several levels these are the widest intervals, and ``band(level)`` gives each.
    dates : pandas Index or None
        Of the steps, if the data's index can be continued.
    history : ndarray, shape (rows, q)
        The rows that the forecast continues, with their `history_dates`. Missing cells hold their means.
    history_std : ndarray, shape (rows, q), or None
        If there were such cells, their standard deviations; zero in the others.
    bootstrap : Bootstrap or None
        Without it the intervals take the errors to be normal. With ``keep_draws=True``, ``bootstrap.draws`` has the
        paths, of shape (n_resamples, steps, q).
    df : float or None
        Of the t law of those intervals; None if they take the parameters as known. With gaps each series has its own,
        and this is the least.
    in_percent : tuple of bool, or None
        Which series are 100 times a logarithm, if `read_fred` made them so.
    imposed : ndarray of bool, shape (steps, q), or None
        Where a value of the fitted series was given.
    shocks : ndarray, shape (steps, k), or None
        In a scenario, those that deliver the given values, in standard deviations. They have their `shock_names`, and
        an `identification` as in `irf`.
    change_over : int or None
        If it was asked for, every array holds changes over so many rows, the history too.
    """

    mean: Array
    lower: Array
    upper: Array
    standard_error: Array
    confidence_level: float
    names: tuple[str, ...]
    dates: Any
    history: Array
    history_dates: Any
    bootstrap: Bootstrap | None
    # The errors' loadings on the shocks of each step, and on the part of those shocks that given values reveal.
    _loadings: tuple[Array, Array] | None = stored_as("loadings")
    df: float | None = None
    _parts: tuple[Part, ...] = stored_as("parts", ())  # of the error in the coefficients
    _volatility: Array | float = stored_as("volatility", 1.0)  # the factor on the standard deviations
    history_std: Array | None = None
    # Of a ragged edge, whose rows then come first in `revealed` too: the loadings on its cells, and their draws.
    _carried: Array | None = stored_as("carried", None)
    _late_draws: Array | None = stored_as("late_draws", None)
    _inner: tuple[Band, ...] = stored_as("inner", ())
    in_percent: tuple[bool, ...] | None = None
    imposed: Array | None = None
    shocks: Array | None = None
    shock_names: tuple[str, ...] = ()
    identification: Any = None
    change_over: int | None = None
    _df_by_series: Array | None = stored_as("df_by_series", None)
    _conditions: str = stored_as("conditions", "")
    _added: Array | None = stored_as("added", None)  # the loadings of the error that a scenario adds

    @property
    def _kind(self) -> str:
        if self.imposed is None:
            return "Forecast"
        return "Conditional forecast" if self.shocks is None else "Scenario"

    @property
    def _title(self) -> str:
        if self.change_over:
            plural = "s" if self.change_over > 1 else ""
            return f"{self._kind} of the change over {self.change_over} {period_name(self.history_dates)}{plural}"
        if self._is_in_levels:
            return f"{self._kind} in levels"
        return self._kind

    @property
    def _is_in_levels(self) -> bool:
        """Whether `to_levels` made it."""
        return self._loadings is None

    @property
    def _bands(self) -> tuple[Band, ...]:
        return *self._inner, Band(self.confidence_level, self.lower, self.upper)

    def __repr__(self) -> str:
        return f"Forecast(steps={len(self.mean)}, series={len(self.names)}, confidence_level={self.confidence_level})"

    def _frame(self, **others: Any) -> pd.DataFrame:
        columns = {name: np.broadcast_to(values, self.mean.shape) for name, values in others.items()}
        axes = axes_of(self.dates, len(self.mean), self.names)
        return long_frame(axes, {"mean": self.mean} | self._band_columns() | columns)

    def to_frame(self) -> pd.DataFrame:
        """A row for each step and series; ``to_frame()["mean"].unstack()`` has a column for each series.

        If the last row has gaps, `nowcast` repeats it at each step, and `nowcast_std` is zero where it was observed.
        With given values, `imposed` is 1 at those, and a scenario has a column for each of its shocks.
        """
        others: dict[str, Any] = {}
        if self.history_std is not None and self.history_std[-1].any():
            others |= {"nowcast": self.history[-1], "nowcast_std": self.history_std[-1]}
        if self.imposed is not None:
            others["imposed"] = self.imposed.astype(int)
        if self.shocks is not None:
            others |= {f"shock_{name}": self.shocks[:, [k]] for k, name in enumerate(self.shock_names)}
        return self._frame(**others)

    def _labels(self, steps: list[int]) -> list[str]:
        labels = step_labels(self.dates, len(self.mean))
        return [labels[h] for h in steps]

    def _by_step(self) -> Grid:
        """For a paper: the first and last steps, and two between them."""
        steps = sorted({max(round(len(self.mean) * share) - 1, 0) for share in (0, 0.25, 0.5, 1)})
        steps = list(range(len(self.mean))) if len(self.mean) <= 4 else steps
        parts = np.array([self.mean, *(end for band in self._bands for end in band[1:])])[:, steps].mT
        return matrix_grid(self.names, self._labels(steps), parts[0], parts[1:])

    def _both_ends(self) -> tuple[Note, Grid]:
        """A row for each series, so that a screen shows them all."""
        ends = sorted({0, len(self.mean) - 1})
        bands = self._band_columns()
        header = [text for label in self._labels(ends) for text in (label, *bands)]
        values = np.column_stack([part[h] for h in ends for part in (self.mean, *bands.values())])
        return Note("These are the first and last steps.", "to_frame() has all.", "--format csv has all."), matrix_grid(
            self.names, header, values
        )

    def _nowcasts(self) -> list[str | Grid]:
        """The last cell of each series that lacks it."""
        if self.history_std is None or not (late := np.flatnonzero(self.history_std[-1])).size:
            return []
        when = "the last row" if self.history_dates is None else cell(self.history_dates[-1])
        values = np.column_stack([self.history[-1, late], self.history_std[-1, late]])
        grid = Grid(["series", "estimate", "std"], [[self.names[j], *row] for j, row in zip(late, values, strict=True)])
        return [f"Not observed in {when}, and estimated from the other cells:", grid]

    def _delivery(self) -> list[Any]:
        """What was imposed, and by which shocks."""
        if self.shocks is None:
            return [self._conditions and f"{self._conditions} Every shock may move to deliver that."]
        sizes = np.abs(self.shocks)
        steps = list(range(np.flatnonzero(sizes.any(axis=1)).max(initial=0) + 1))
        text = f"{self._conditions} Only these shocks deliver that, in standard deviations:"
        grid = matrix_grid(self._labels(steps), self.shock_names, self.shocks[steps].round(2) + 0.0)
        if len(self.shock_names) > MATRIX_UP_TO:
            text = text.replace("deviations:", "deviations, at their largest:")
            largest = self.shocks[sizes.argmax(axis=0), range(sizes.shape[1])]
            grid = matrix_grid(self.shock_names, ["shock"], largest[:, None].round(2) + 0.0)
        return [text, grid, self.identification and self.identification.describe()]

    def _promise(self) -> str:
        if self.bootstrap:
            return self.bootstrap.describe()
        how = "take the parameters as known" if self.df is None else "allow for the error in the parameters"
        held = "" if self.shocks is None else " They take the impact of the scenario's shocks as known."
        return f"{percents(self.confidence_levels)} intervals for normal errors, which {how}.{held}"

    def summary(self) -> Summary:
        is_wide = len(self.names) > MATRIX_UP_TO and self.mean.size > MAX_ROWS
        title = f"{self._title}, {len(self.mean)} steps ahead"
        tables = self._both_ends() if is_wide else [frame_grid(self._frame(), max_rows=400)]
        units = (CHANGES_OF_LOGS if self.change_over else IN_LOGS) if self.in_percent else ""
        rest = *self._delivery(), *self._nowcasts(), self._promise(), units
        return summarise(title, *tables, *rest, printed=[title, self._by_step(), self._in_brackets("Intervals"), *rest])


def step_labels(future: Any, steps: int) -> list[str]:
    return [f"step {h + 1}" for h in range(steps)] if future is None else [cell(date) for date in future]


def axes_of(future: Any, steps: int, names: tuple[str, ...]) -> dict[str, Any]:
    return ({"step": range(1, steps + 1)} if future is None else {"date": future}) | {"series": names}
