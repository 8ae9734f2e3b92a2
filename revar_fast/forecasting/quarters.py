"""A quarterly series beside the months: its bridge equation, and its unpublished quarters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._math.bridge import N_MONTHS, Bridge, aggregation, fit_bridge
from .._math.outliers import MoveLimits, moves_of, weights_beside
from .._math.persistence import find_persistent
from .._system.types import Array
from .months import CALM, LONGEST_MOVE, Expected, Months

FEWEST_QUARTERS = 20


def _by_quarter(rows: Array, first: int, quarters: Array, is_level: Array) -> Array:
    """(quarters, q): each series' change in those, from the months that begin with `first`. NaN if any is absent."""
    places = 3 * quarters[:, None] + np.arange(3 - N_MONTHS, 3) - first
    changes = np.sum(rows[np.clip(places, 0, len(rows) - 1)] * aggregation(is_level), axis=1)
    return np.where(((places < 0) | (places >= len(rows))).any(axis=1, keepdims=True), np.nan, changes)


def _seasons(quarters: Array) -> Array:
    return np.eye(4)[quarters % 4]


class Past(NamedTuple):
    """The quarters that have ended."""

    quarters: Array
    changes: Array  # (quarters, q): of the monthly series, cut to size
    is_in_fit: Array  # (quarters,)
    limits: MoveLimits

    @classmethod
    def of(cls, months: Months) -> Past:
        own, first = months.of_the_fit(), months.first_of_fit
        rows = np.vstack([own, months.since_the_fit()])
        quarters = np.arange(first // 3, (first + len(rows)) // 3)
        changes = _by_quarter(rows, first, quarters, months.is_level)
        is_whole = ~np.isnan(changes).any(axis=1)
        quarters, changes = quarters[is_whole], changes[is_whole]
        is_in_fit = quarters < (first + len(own)) // 3
        if is_in_fit.sum() < FEWEST_QUARTERS:
            raise ValueError(f"the fit's sample has {is_in_fit.sum()} quarters, and a nowcast needs {FEWEST_QUARTERS}")
        limits = MoveLimits.by_quartiles(changes[is_in_fit], np.zeros(changes.shape[1], dtype=bool))
        return cls(quarters, changes - limits.excess(changes, LONGEST_MOVE, CALM), is_in_fit, limits)

    def cut(self, changes: Array) -> Array:
        """Months that are each within their limits can still add up to a wild quarter."""
        return changes - self.limits.excess(changes, LONGEST_MOVE, CALM)

    def slopes(self, changes: Array, earlier: Array) -> Array:
        """How much of the way from the earlier changes to these is left after cutting both."""
        moved = changes - earlier
        lost = self.limits.excess(changes, LONGEST_MOVE, CALM) - self.limits.excess(earlier, LONGEST_MOVE, CALM)
        return np.clip(1 - np.divide(lost, moved, out=np.zeros(moved.shape), where=moved != 0), 0, 1)

    def precisions(self, changes: Array) -> Array:
        """Of any quarters: 1, or less if the monthly series were far out, as in 2020."""
        return weights_beside(self.changes[self.is_in_fit], changes)


class Estimate(NamedTuple):
    """Of one quarter. It is linear in the tamed months, and in the last two published quarters."""

    mean: float
    loadings: Array  # (rows, q): on the expected months
    on_published: dict[int, float]  # by quarter
    variance: float  # from the equation's errors and its coefficients


@dataclass(frozen=True, eq=False)
class Quarterly:
    name: str
    values: Array  # up to its last published quarter
    first: int  # the number of its first quarter
    past: Past

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    def _at(self, values: Array, quarters: Array) -> Array:
        places = quarters - self.first
        return np.where((places >= 0) & (places < len(values)), values[np.clip(places, 0, len(values) - 1)], np.nan)

    def published(self, quarters: Array) -> Array:
        return self._at(self.values, quarters)

    @cached_property
    def _limits(self) -> MoveLimits:
        own = self.past.quarters[self.past.is_in_fit]
        inside = self.published(np.arange(own[0], own[-1] + 1))[:, None]
        count = np.count_nonzero(~np.isnan(np.diff(inside, axis=0)))
        if count < FEWEST_QUARTERS or not np.nanstd(np.diff(inside, axis=0)):
            raise ValueError(
                f"{self.name!r} has {count} quarters inside the fit's sample, and needs {FEWEST_QUARTERS} that differ"
            )
        return MoveLimits.of(inside, find_persistent(inside, np.empty((len(inside), 0))))

    @property
    def is_level(self) -> bool:
        return bool(self._limits.is_level[0])

    @cached_property
    def _moves(self) -> tuple[Array, Array]:
        """What the equation explains: the series, or in levels its change. Then the same, cut to size."""
        moves = moves_of(self.values[:, None], self._limits.is_level)[:, 0]
        centre, reach = self._limits.centre[0], LONGEST_MOVE * self._limits.scale[0]
        return moves, np.clip(moves, centre - reach, centre + reach)

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """For each past quarter: the regressors, the move, and its precision.

        The regressors are the monthly series' changes, the seasons, and last its own move before.
        """
        quarters, tamed = self.past.quarters, self._moves[1]
        x = np.column_stack([self.past.changes, _seasons(quarters), self._at(tamed, quarters - 1)])
        y = np.where(np.isnan(x[:, -1]), np.nan, self._at(tamed, quarters))
        precisions = self.past.precisions(self.past.changes)
        return x, y, np.minimum(precisions, np.r_[1, precisions[:-1]])  # its lag is as far out

    @cached_property
    def bridge(self) -> Bridge:
        x, y, precisions = self._regression
        used = ~np.isnan(y) & self.past.is_in_fit
        quarters = self.past.quarters[used]
        return fit_bridge(x[used], y[used], quarters[-1] - quarters, precisions[used])

    @cached_property
    def variance(self) -> float:
        """Of its equation's error in an ordinary quarter."""
        x, y, precisions = self._regression
        is_later = ~np.isnan(y) & ~self.past.is_in_fit
        return self.bridge.variance(x[is_later], y[is_later], precisions[is_later])

    def estimate(self, quarter: int, expected: Expected, is_level: Array, since: Expected | None = None) -> Estimate:
        """`is_level` marks the monthly series in levels. The loadings hold on the way from `since`, if given."""
        loadings = np.zeros(expected.tamed.shape)
        if quarter <= self.last:
            return Estimate(float(self.published(np.array([quarter]))[0]), loadings, {quarter: 1.0}, 0.0)
        bridge, quarters = self.bridge, np.arange(self.last + 1, quarter + 1)
        uncut, earlier = (
            _by_quarter(one.tamed, one.first, quarters, is_level) for one in (expected, since or expected)
        )
        changes = self.past.cut(uncut)
        last_move, move = (one[-1] for one in self._moves)
        is_linear = last_move == move
        if np.isnan(move):
            move = bridge.means[-1]

        offsets, moves = [], []
        for row in np.column_stack([changes, _seasons(quarters)]):
            offsets.append(np.append(row, move) - bridge.means)
            move = bridge.mean + offsets[-1] @ bridge.coefs
            moves.append(move)
        # What a unit of each quarter's move adds to the last, or in levels to their sum.
        effects = bridge.coefs[-1] ** np.arange(len(quarters))
        effects = (effects.cumsum() if self.is_level else effects)[::-1]
        for one, effect in zip(quarters, effects[:, None] * self.past.slopes(uncut, earlier), strict=True):
            end = 3 * one + 3 - expected.first
            loadings[end - N_MONTHS : end] += effect * aggregation(is_level) * bridge.coefs[: len(is_level)]

        by_errors = self.variance * np.sum(effects**2 / self.past.precisions(changes))
        variance = by_errors + bridge.error_of(effects @ np.array(offsets), effects.sum())
        on_move = effects[0] * bridge.coefs[-1] * is_linear
        if self.is_level:
            return Estimate(
                self.values[-1] + sum(moves), loadings, {self.last: 1 + on_move, self.last - 1: -on_move}, variance
            )
        return Estimate(move, loadings, {self.last: on_move}, variance)
