"""Why a nowcast changed.

The later nowcast is linear in the cells that it knows. Put in their place what the earlier one expected them to be, and
by the law of iterated expectations it becomes the earlier one. So the change is the sum, over the cells, of each one's
weight times its surprise, whatever their order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._input import checks
from .._math.bridge import N_MONTHS
from .months import Expected, Months
from .quarters import Quarterly

ESTIMATES = "the estimates"
ROUNDING = 1e-9  # of the equation's error


class Vintage(NamedTuple):
    """All that a nowcast knows."""

    months: Months
    series: tuple[Quarterly, ...]

    @property
    def first_month(self) -> int:
        """That any unpublished quarter depends on."""
        return min(self._first_needed, self.months.start_for(self._first_needed))

    @property
    def _first_needed(self) -> int:
        return 3 * (min(one.last for one in self.series) + 2) - N_MONTHS

    def named(self, name: str) -> Quarterly:
        return next(one for one in self.series if one.name == name)

    def before_its_last_month(self) -> Vintage:
        """With the same quarters and equations."""
        return self._replace(months=self.months.before(self.months.last))


class Release(NamedTuple):
    date: str
    series: str
    expected: float
    actual: float
    weight: float
    impact: float


def _month(number: int) -> str:
    return str(np.datetime64(number, "M"))


def _quarter(number: int) -> str:
    return f"{1970 + number // 4}Q{number % 4 + 1}"


def _in_order_of(names: tuple[str, ...], expected: Expected, own: tuple[str, ...]) -> Expected:
    if set(own) != set(names):
        raise ValueError(
            f"only one of the two nowcasts uses the monthly series {checks.listing(set(own) ^ set(names))}"
        )
    order = [own.index(name) for name in names]
    return expected._replace(
        actual=expected.actual[:, order], tamed=expected.tamed[:, order], offset=expected.offset[:, order]
    )


def _of_months(before: Expected, after: Expected, weights: np.ndarray, names: tuple[str, ...]) -> list[Release]:
    """A wild cell has its impact as it was cut, and so a smaller weight."""
    expected = np.where(np.isnan(before.actual), before.tamed + before.offset, before.actual)
    impacts = weights * (after.tamed - before.tamed)
    rows = []
    for t, j in np.argwhere(~np.isnan(after.actual) & (after.actual != before.actual)):
        surprise = after.actual[t, j] - expected[t, j]
        is_cut = after.offset[t, j] != before.offset[t, j] and surprise
        weight = impacts[t, j] / surprise if is_cut else weights[t, j]
        rows.append(
            Release(_month(after.first + int(t)), names[j], expected[t, j], after.actual[t, j], weight, impacts[t, j])
        )
    return rows


def news_between(earlier: Vintage, later: Vintage, name: str, quarter: int) -> list[Release]:
    old, new = earlier.named(name), later.named(name)
    first = min(earlier.first_month, later.first_month)
    last = max(3 * quarter + 2, earlier.months.last, later.months.last)
    before, after = earlier.months.expected(first, last), later.months.expected(first, last)
    names = later.months.fit.names
    alike = _in_order_of(names, before, earlier.months.fit.names)
    estimate = new.estimate(quarter, after, later.months.is_level, alike)
    weights = later.months.weights(after, estimate.loadings)
    rows = _of_months(alike, after, weights, names)

    for number, weight in sorted(estimate.on_published.items()):
        expected = old.estimate(number, before, earlier.months.is_level).mean
        actual = float(new.published(np.array([number]))[0])
        if np.isfinite(actual - expected) and actual != expected:
            rows.append(Release(_quarter(number), name, expected, actual, weight, weight * (actual - expected)))

    change = estimate.mean - old.estimate(quarter, before, earlier.months.is_level).mean
    left = change - sum(row.impact for row in rows)
    if abs(left) > ROUNDING * (np.sqrt(new.variance) + 1e-3 * abs(estimate.mean)):
        rows.append(Release("", ESTIMATES, np.nan, np.nan, np.nan, left))
    return rows
