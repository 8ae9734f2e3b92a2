"""One vintage of monthly data, and what a fit expects of the months that it lacks.

Wild cells are first cut to size, and the rest is Gaussian conditioning in the linear VAR. So whatever is computed from
the expected months is linear in the observed ones, and its change splits exactly among them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._input import checks, dates
from .._input.alignment import check_finite, columns_like
from .._input.frames import Columns, as_columns
from .._input.seasons import phases_of
from .._input.skipped_rows import with_skipped_rows
from .._math import recursions
from .._math.arrays import inverse, lag_matrix
from .._math.gaps import Incomplete
from .._math.outliers import MoveLimits, least_over_lags
from .._system.limits import check_memory
from .._system.types import Array, Table
from ..estimates.kinds import kind_of
from ..estimates.regression import Regression
from ..model.var_fit import VARFit
from .forecast_variance import variance_ratios
from .inputs import future_terms

# examples/nowcast_study.py tries other values of these two.
LONGEST_MOVE = 6  # robust deviations, beyond which one series' move is cut
CALM = 5  # when the median series moves over this many times as far as usual, as in 2020, that limit grows


def calendar_periods(labels: Any, frequency: str, name: str) -> Array:
    """The number of each row's month or quarter, counted from the start of 1970."""
    times, word = dates.times_of(labels), {"M": "month", "Q": "quarter"}[frequency]
    if times is None:
        raise ValueError(f"{name} must have dates, so that months and quarters can be matched; give a data frame")
    periods = dates.as_periods(times)
    if type(periods).__name__ != "PeriodIndex" or periods.freqstr[0] != frequency:
        raise ValueError(f"{name} must have one row for each {word}, and has {dates.span(times[:2])} as its first two")
    months = dates.moments(periods).astype("datetime64[M]").astype(int)
    if frequency == "Q" and (months % 3).any():
        raise ValueError(f"{name} has quarters that do not begin in January, April, July and October")
    return months if frequency == "M" else months // 3


class Expected(NamedTuple):
    """A run of months. Each array but the last has the shape (rows, q)."""

    first: int
    actual: Array  # NaN where a cell is not known
    tamed: Array  # the same, cut to size and without seasonal means; a missing cell has its mean
    offset: Array  # from that back to the data's own terms
    deviations: Array  # (missing cells, missing cells): their covariance is deviations' deviations


@dataclass(frozen=True, eq=False)
class Months:
    fit: VARFit
    values: Array  # (rows, q), ending in a row that has an observation
    first: int  # the number of its first month
    first_of_fit: int

    @classmethod
    def checked(cls, fit: VARFit, history: Table) -> Months:
        sample = fit.sample
        if names := sample.exog_names[: len(sample.exog_names) - max(sample.season - 1, 0)]:
            raise ValueError(f"a nowcast would need the future of {checks.listing(names)}; fit those as series instead")
        own = calendar_periods(sample.index, "M", "the fit's data")
        if history is None:
            table = Columns(sample.observed_values, fit.names, sample.index)
        else:
            table = columns_like(as_columns(history, "history"), fit.names, "history")
            check_finite(table._replace(values=np.where(np.isnan(table.values), 0, table.values)), "history")
        table = with_skipped_rows(table, "history")[0]
        months = cls(fit, table.values, int(calendar_periods(table.labels, "M", "history")[0]), int(own[0]))
        return months.before(months.last + 1)

    def before(self, month: int) -> Months:
        values = self.values[: max(month - self.first, 0)]
        count = np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=-1) + 1
        if count <= self.fit.lags:
            raise ValueError(f"history has {count} months, and the fit needs more than {self.fit.lags}")
        return Months(self.fit, values[:count], self.first, self.first_of_fit)

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    @cached_property
    def is_level(self) -> Array:
        return self.fit.sample.persistent if kind_of(self.fit).is_preset else kind_of(self.fit).persistent_in_posterior

    def _terms(self, first: int, count: int) -> Array:
        return future_terms(self.fit, None, None, count, first - self.first_of_fit)

    def _seasonal(self, first: int, count: int) -> Array | float:
        guard = self.fit.guard
        return 0.0 if guard is None else guard.seasonal_means(phases_of(self._terms(first, count)))

    @cached_property
    def _limits(self) -> MoveLimits:
        y = self.fit.sample.observed_values
        return MoveLimits.by_quartiles(y - self._seasonal(self.first_of_fit, len(y)), self.is_level)

    def _offset(self, rows: Array, first: int) -> Array:
        seasonal = self._seasonal(first, len(rows))
        return seasonal + self._limits.excess(rows - seasonal, LONGEST_MOVE, CALM)

    def of_the_fit(self) -> Array:
        """Its own rows, filled and tamed. An excluded one is NaN."""
        rows = self.fit.filled
        return rows - self._offset(rows, self.first_of_fit)

    def since_the_fit(self) -> Array:
        """The same for the months after those, as far as this vintage has them."""
        first = self.first_of_fit + len(self.fit.sample.y)
        if self.last < first:
            return self.values[:0]
        start = min(self.start_for(first), first)
        later = self.expected(start, self.last).tamed[first - start :]
        later[: max(self.first - first, 0)] = np.nan
        return later

    def start_for(self, month: int) -> int:
        """The latest month from which those from `month` on can be worked out: it begins p complete rows."""
        lags = self.fit.lags
        is_complete = least_over_lags(np.where(np.isnan(self.values).any(axis=1), 0, 1), max(lags - 1, 0))
        ends = np.flatnonzero(is_complete[: max(month - self.first, 0)])
        return self.first + max(int(ends.max(initial=0)) - lags + 1, 0)

    def expected(self, first: int, last: int) -> Expected:
        """From the month `first` to `last`, either of which may lie outside the data."""
        fit = self.fit
        actual = np.full((last - first + 1, fit.n_series), np.nan)
        known = self.values[max(first - self.first, 0) : last + 1 - self.first]
        actual[max(self.first - first, 0) :][: len(known)] = known
        n_missing = int(np.isnan(actual).sum())
        check_memory(16.0 * n_missing**2, "the missing cells of these months", "Drop the series that ended long ago")
        offset = self._offset(actual, first)
        data = Incomplete(actual - offset, self._terms(first, len(actual)), fit.sample.incomplete(fit.trend).prior)
        drift = recursions.drift(fit.intercept, fit.term_coefs, data.terms)
        cells = data.given(fit.beta, Regression(fit).predictor.filling_sigma, drift, np.eye(n_missing))
        return Expected(first, actual, cells.mean, offset, cells.deviations)

    def weights(self, expected: Expected, loadings: Array) -> Array:
        """(rows, q): how the expected sum of loadings × cells moves with each observed cell. Zero in the others.

        With Q the precision of all the cells, that is the loadings less Q times the missing cells' covariance with the
        sum. Q is applied as the VAR's residuals are: once forwards, and once backwards.
        """
        fit, gaps = self.fit, np.isnan(expected.actual)
        covariances = np.zeros(gaps.shape)
        covariances[gaps] = expected.deviations.T @ (expected.deviations @ loadings[gaps])
        errors = covariances[fit.lags :] - lag_matrix(covariances, fit.lags) @ fit.beta.T
        scores = errors @ inverse(Regression(fit).predictor.filling_sigma)
        weights = loadings.copy()
        weights[fit.lags :] -= scores
        for lag, coefs in enumerate(fit.coefs, start=1):
            weights[fit.lags - lag : -lag] += scores @ coefs
        return np.where(gaps, 0, weights)

    @cached_property
    def _variance_factors(self) -> Array:
        """(q,) or (1,): on the errors to come, for today's volatility and for the error in the VAR's coefficients."""
        fit, kind = self.fit, kind_of(self.fit)
        ratios = variance_ratios(fit, self.values, self._terms(self.last + 1, 1))[0]
        if kind.has_errors_out_of_sample:
            return ratios
        return ratios * (fit.nobs + kind.lost_degrees) / kind.residual_df

    def variance(self, expected: Expected, loadings: Array) -> float:
        """Of the sum of loadings × cells, from those that are missing."""
        scaled = (loadings * np.sqrt(self._variance_factors))[np.isnan(expected.actual)]
        return float(np.sum((expected.deviations @ scaled) ** 2))
