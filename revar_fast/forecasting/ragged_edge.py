"""A forecast's history, where its last rows have missing cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input import checks
from .._input.frames import Columns
from .._input.seasons import phases_of
from .._math.gaps import Conditional, Incomplete
from .._system.limits import check_memory
from .._system.types import Array
from ..estimates.regression import Regression
from ..model.var_fit import VARFit
from .inputs import future_terms


class LastRows(NamedTuple):
    """Those from which a forecast starts. Estimates may give them leading axes."""

    mean: Array  # (rows, q)
    loadings: Array  # (rows, q, k): of their errors, on k independent standard shocks


@dataclass(frozen=True, eq=False)
class RaggedEdge:
    data: Incomplete
    gaps: Array  # in the last rows: the p lags, or as far back as some series has been missing, or a change reaches
    rows: Array  # those, as the history has them; `data` has no excluded ones

    @property
    def noise(self) -> Array:
        return np.eye(int(self.gaps.sum()))

    def last_rows(self, cells: Conditional) -> LastRows:
        loadings = np.zeros((*self.gaps.shape, len(cells.deviations)))
        loadings[self.gaps] = cells.deviations.T
        filled = cells.mean[len(cells.mean) - len(self.gaps) :]
        return LastRows(np.where(np.isnan(self.rows), filled, self.rows), loadings)

    def under(self, records: Any) -> LastRows:
        """For each replicate's estimates."""
        mean = np.empty((len(records), *self.gaps.shape))
        loadings = np.empty((*mean.shape, len(self.noise)))
        for i, record in enumerate(records):
            cells = self.data.given(record["beta"], record["sigma"], self.data.drift(record), self.noise)
            mean[i], loadings[i] = self.last_rows(cells)
        return LastRows(mean, loadings)


class History(NamedTuple):
    """The rows that a forecast continues. The other fields are None unless some cells were filled."""

    rows: Array
    std: Array | None = None
    edge: RaggedEdge | None = None
    last: LastRows | None = None

    def ending_in(self, rows: Array, std: Array) -> tuple[Array, Array | None]:
        """Copies of the rows and their deviations, with these in place of the last ones."""
        kept = len(self.rows) - len(rows)
        rows = np.where(np.isnan(self.rows[kept:]), np.nan, rows)  # excluded ones stay hidden
        return np.vstack([self.rows[:kept], rows]), None if self.std is None else np.vstack([self.std[:kept], std])


def _incomplete_history(fit: VARFit, history: Columns, end: int) -> tuple[Incomplete, Array]:
    """And the season of each of its rows. `end` counts the rows from the fit's first to its last."""
    sample, count = fit.sample, len(history.values)
    if names := sample.exog_names[: len(sample.exog_names) - max(sample.season - 1, 0)]:
        raise ValueError(
            f"the last rows of history have missing cells, and filling them needs the past of {checks.listing(names)}. "
            "Fit these rows with missing='estimate', and forecast from that fit"
        )
    terms = future_terms(fit, None, history.labels, count, end - count)
    data = Incomplete(history.values, terms, sample.incomplete(fit.trend).prior)
    return data, phases_of(terms[:, int(fit.trend == "ct") :])


def fill_history(fit: VARFit, history: Columns, end: int, is_own: bool, change_over: int = 0) -> History:
    """Any gaps of the fit's own data are filled, and those of other data if its last rows have some."""
    if is_own and fit.sample.gaps is not None:
        data, phases = fit.sample.incomplete(fit.trend), fit.sample.phases
    elif not is_own and np.isnan(history.values[-max(fit.lags, change_over, 1) :]).any():
        data, phases = _incomplete_history(fit, history, end)
    else:
        return History(history.values)
    gaps = np.isnan(data.y)
    n_late = np.logical_and.accumulate(gaps[::-1]).sum(axis=0).max()
    last = slice(max(len(gaps) - max(fit.lags, n_late + change_over), 0), None)
    edge = RaggedEdge(data, gaps[last], history.values[last])
    size = 32.0 * edge.gaps.size * np.count_nonzero(edge.gaps)
    check_memory(size, "the missing cells of the last rows", "Drop the series that ended long ago")
    cells = Regression(fit).predictor.cells(data, phases, edge.noise)
    rows = np.where(gaps, cells.mean, history.values)  # which keeps excluded rows as the history has them
    return History(rows, cells.std, edge, edge.last_rows(cells))
