"""The checked series that every estimate starts from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._kernels import bindings
from .._math import estimator
from .._math.estimator import Spec, unpacked
from .._math.gaps import Incomplete, observed_means, prior_of
from .._math.level_pull import trust_in
from .._math.persistence import find_persistent, find_unit_roots
from .._math.recursions import build_terms
from .._math.rows import Weighting, count_rows
from .._math.seasonal_means import FEWEST_CYCLES
from .._system.types import Array, Table
from ..exceptions import SkippedDatesWarning, warn
from . import checks, dates, seasons
from .alignment import LARGEST_VALUE, check_finite, default_names, describe_column, have_like_labels, rows_like
from .frames import Columns, as_columns
from .observations import describe_lower_frequency
from .seasons import MAX_SEASONS, phases_of, with_seasons
from .skipped_rows import IF_NEIGHBOURS, describe_skips, with_skipped_rows
from .units import in_percent
from .weights import checked_weighting, excluded_rows, without_empty_start

MISSING = ("raise", "estimate")


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """A private copy of the user's data."""

    y: Array  # (rows, q)
    names: tuple[str, ...]
    index: Any  # a pandas Index, or None
    exog: Array  # (rows, k), possibly with no columns
    exog_names: tuple[str, ...]
    weighting: Weighting | None = None
    season: int = 0  # the last season - 1 columns of exog are its dummies
    gaps: Array | None = None  # true in the cells that are missing, and NaN in y; None if there are none
    in_percent: tuple[bool, ...] | None = None  # which series are known to be 100 times a logarithm, if any is
    in_levels: bytes = b""  # the series that a preset has taken as persistent, as a spec holds them

    def __repr__(self) -> str:
        return f"Sample({len(self.y)} rows, {len(self.names)} series)"

    def terms(self, trend: str) -> Array:
        return build_terms(trend, self.exog, first_row=0)

    def term_names(self, trend: str) -> tuple[str, ...]:
        return ("trend", *self.exog_names) if trend == "ct" else self.exog_names

    @property
    def given_weighting(self) -> Weighting:
        """The weighting, or without one, a weight of 1 for every row."""
        return self.weighting or Weighting(np.ones(len(self.y)), np.zeros(len(self.y), dtype=np.int8))

    @property
    def without_excluded(self) -> Array:
        """y with the mean of the other rows in each excluded one, for whatever must step through all the rows."""
        if self.weighting is None or not (excluded := self.weighting.excluded > 0).any() or excluded.all():
            return self.y
        y = np.where(excluded[:, None], observed_means(self.y[~excluded]), self.y)
        y.flags.writeable = False
        return y

    @property
    def deviations(self) -> Array:
        """The standard deviation of each series."""
        return np.nanstd(self.without_excluded, axis=0)

    @property
    def persistent(self) -> Array:
        """(q,): true for the series that a preset has taken to be in levels."""
        return unpacked(self.in_levels, len(self.names))

    @property
    def observed_values(self) -> Array:
        """y, with NaN in the excluded rows too."""
        return self.y if self.weighting is None else np.where(self.weighting.excluded[:, None] > 0, np.nan, self.y)

    def with_calendar_seasons(self) -> Sample:
        """With dummies for the quarters or months of its dates, if it has such dates and no seasons yet."""
        season = round(seasons.rows_per_year(self.index) or 0)
        phases = None if self.season or season < 2 else seasons.calendar_phases(self.index, season)
        if phases is None:
            return self
        exog = np.hstack([self.exog, seasons.dummies(phases, season)])
        return replace(self, exog=exog, exog_names=(*self.exog_names, *seasons.season_names(season)), season=season)

    def _marked_by(self, test: Callable[[Array, Array, bool], Array], trend: str) -> Array:
        """A strong season can hide a level, so the other series are tried again net of the calendar's."""
        y, seasonal = self.observed_values, self.with_calendar_seasons()
        found = test(y, self.terms(trend), trend == "ct")
        if seasonal is not self and not found.all() and len(y) > FEWEST_CYCLES * seasonal.season:
            found[~found] = test(y[:, ~found], seasonal.terms(trend), trend == "ct")
        return found

    def looks_persistent(self, trend: str) -> Array:
        """(q,): true for the series that look like levels."""
        return self._marked_by(find_persistent, trend)

    def has_unit_root(self, trend: str) -> Array:
        """(q,): true for those of them in which a unit root cannot be rejected."""
        return self._marked_by(find_unit_roots, trend)

    def trust(self, trend: str, lags: int) -> Array:
        """(q,): in what each series says of the long run."""
        return trust_in(self.observed_values, self.terms(trend), self.given_weighting.at(lags))

    def incomplete(self, trend: str) -> Incomplete:
        """As the kernels for missing cells take it."""
        known = self.y if self.weighting is None else self.y[self.weighting.excluded == 0]
        return Incomplete(self.without_excluded, self.terms(trend), prior_of(known, self.persistent), self.weighting)

    @property
    def phases(self) -> Array:
        """The season of each row, from 0."""
        return phases_of(self.exog[:, self.exog.shape[1] - max(self.season - 1, 0) :])

    def nobs(self, lags: int) -> int:
        return count_rows(len(self.y), lags, self.weighting)

    def observed(self, lags: int) -> Array:
        """(nobs, q): true in the observed cells of the rows that are explained."""
        is_seen = np.ones(self.y.shape, dtype=bool) if self.gaps is None else ~self.gaps
        return is_seen[self.given_weighting.at(lags) > 0]

    def n_observed(self, lags: int) -> int:
        """The rows that are explained, less those with nothing in them."""
        return self.nobs(lags) if self.gaps is None else int(self.observed(lags).any(axis=1).sum())

    def moments(self, spec: Spec, trend: str, n_jobs: int = 1) -> Array:
        assert self.gaps is None, "a sample with gaps has only expected moments"
        weights = None if self.weighting is None else self.weighting.at(spec.lags)
        return estimator.lagged_moments(spec, self.y, self.terms(trend), n_jobs, weights)

    def rows(self, start: int, stop: int) -> Sample:
        index = None if self.index is None else self.index[start:stop]
        y = self.y[start:stop]
        weighting = self.weighting and self.weighting.rows(slice(start, stop))
        gaps = None if self.gaps is None else gaps_in(y)
        return replace(self, y=y, index=index, exog=self.exog[start:stop], weighting=weighting, gaps=gaps)

    def with_series(self, y: Array) -> Sample:
        """They get its gaps."""
        y = y if self.gaps is None else np.where(self.gaps, np.nan, y)
        return replace(self, y=y)


def gaps_in(y: Array) -> Array | None:
    gaps = np.isnan(y)
    return gaps if gaps.any() else None


def _check_series(series: Columns, gaps: Array | None) -> None:
    values = series.values
    if gaps is not None:  # each gets its series' first value, which changes neither check
        is_seen = ~gaps.all(axis=0)
        if not is_seen.all():
            raise ValueError(f"{describe_column(series, int(is_seen.argmin()))} of y has no observations; drop it")
        values = np.where(gaps, values[gaps.argmin(axis=0), range(values.shape[1])], values)
    if not bindings.all_below(values, LARGEST_VALUE):
        check_finite(series._replace(values=values), "y", _advice_for_gaps(series))
    if len(values) > max(2, values.shape[1]):  # otherwise the real trouble is too few rows
        position = bindings.constant_column(values)
        if position >= 0:
            cause = "is constant" if gaps is None else "has too few observations, or is constant"
            raise ValueError(f"{describe_column(series, position)} of y {cause}; drop it")


def _with_every_row(series: Columns, exclude: Any, keeps_gaps: bool) -> tuple[Columns, Any]:
    """The rows that its labels skip become missing ones. `exclude` then becomes a mask of all the rows."""
    skips = describe_skips(series.labels)
    if not skips:
        return series, exclude
    whole, places = with_skipped_rows(series, "y")
    if not keeps_gaps:
        raise ValueError(
            f"in y {skips}, so some rows would get the wrong lags. Fit with missing='estimate', which takes the rows "
            f"between as missing. {IF_NEIGHBOURS}"
        )
    warn(f"in y {skips}; the {len(whole.values) - len(places)} rows between were added as missing", SkippedDatesWarning)
    if exclude is None:
        return whole, None
    mask = np.zeros(len(whole.values), dtype=bool)
    mask[places] = excluded_rows(exclude, series)
    return whole, mask


def _advice_for_gaps(series: Columns) -> str:
    """First what keeps the data. Then the longest run of complete rows, or if that is short, fewer series."""
    keeping = "Fit with missing='estimate', which keeps every observation"
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isnan(series.values).any(axis=1), False]))
    start, stop = max(edges.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    if 2 * (stop - start) < len(series.values):
        return f"{keeping}. Or let rv.balance(y, 'auto') drop the series that have gaps"
    is_dated = dates.times_of(series.labels) is not None
    span = dates.span(series.labels[start:stop]) if is_dated else f"{start} to {stop - 1}"
    return f"{keeping}. Or fit only the rows {span}, which are complete"


def _exog_for(series: Columns, exog: Table, presample: int, weighting: Weighting | None) -> Columns:
    extra = as_columns(exog, "exog")
    if len(extra.values) != len(series.values) and not have_like_labels(extra.labels, series.labels):
        raise ValueError(f"exog has {len(extra.values)} rows and y has {len(series.values)}; they must match")
    values, names, labels = rows_like(extra, series.labels, len(series.values), "exog", spare=presample)
    excluded = np.zeros(len(values), dtype=bool) if weighting is None else weighting.excluded > 0
    if excluded.any() and (is_known := ~excluded & np.isfinite(values).all(axis=1)).any():
        values = np.where(excluded[:, None], values[is_known].mean(axis=0), values)  # replicates step through them
    if presample < len(values):  # those rows only supply lags of y
        values[:presample] = np.where(
            np.isnan(values[:presample]), np.nan_to_num(values[presample]), values[:presample]
        )
    check_finite(Columns(values, names, labels), "exog")
    shared = set(series.names or ()) & set(names or ())
    if shared:
        if names != tuple(map(str, range(values.shape[1]))):  # the numbers of an unnamed frame are no names
            raise ValueError(f"y and exog have duplicate names: {checks.listing(sorted(shared))}")
        names = None
    return Columns(values, names, labels)


def as_sample(
    y: Table,
    exog: Table = None,
    lags: Any = 0,
    weights: Any = None,
    exclude: Any = None,
    season: Any = None,
    missing: Any = None,
) -> Sample:
    """`lags` is the argument of a fit, not yet checked. None stands for at least one."""
    series = as_columns(y, "y")
    if not series.values.size:
        raise ValueError(f"y is empty: it has {series.values.shape[0]} rows and {series.values.shape[1]} series")
    keeps_gaps = missing is not None and checks.choice(missing, "missing", MISSING) == "estimate"
    if series.labels is not None:
        series, exclude = _with_every_row(series, exclude, keeps_gaps)
    values = series.values
    presample = max(int(lags), 0) if isinstance(lags, int | np.integer) else int(lags is None)
    is_plain = exclude is None and (weights is None or isinstance(weights, str))
    weighting = None if is_plain else checked_weighting(series, weights, exclude, presample)
    names = series.names or default_names("y", values.shape[1])
    if coarse := describe_lower_frequency(values, names):
        raise ValueError(coarse)
    gaps = gaps_in(values) if keeps_gaps else None
    _check_series(series, gaps)
    if gaps is not None:
        weighting = without_empty_start(weighting, gaps, presample)
    values.flags.writeable = False  # so that results may share it
    extra = None if exog is None else _exog_for(series, exog, presample, weighting)
    if season is not None:
        season = checks.integer(season, "season", 2, MAX_SEASONS)
        extra = with_seasons(extra, series, season)
    if extra is None:
        extra = Columns(np.empty((len(values), 0)), (), None)
    extra.values.flags.writeable = False
    exog_names = extra.names or default_names("x", extra.values.shape[1])
    percent = in_percent(y, names, values)
    return Sample(values, names, series.labels, extra.values, exog_names, weighting, season or 0, gaps, percent)


@contextmanager
def naming(what: str) -> Iterator[None]:
    """Say which of several inputs an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise type(error)(f"{what}: {error}") from None


@dataclass(frozen=True, eq=False)
class _Stacked(Sequence[Sample]):
    first: Sample
    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, i: Any) -> Any:
        return self.first.with_series(self.values[i])


def as_samples(samples: Any, check: Callable[[Table], Sample], is_plain: bool) -> Sequence[Sample]:
    """`is_plain` says that `check` adds nothing to an array, so that a stack of them can be checked at once."""
    if isinstance(samples, str | Mapping) or not isinstance(samples, Iterable) or getattr(samples, "ndim", 3) != 3:
        raise TypeError("samples must be a list of samples, or an array of shape (samples, rows, series)")
    if is_plain and type(samples) is np.ndarray and samples.dtype.kind == "f" and samples.size:
        values = checks.as_floats(samples)
        values.flags.writeable = False
        if bindings.all_below(values.reshape(len(values), -1), LARGEST_VALUE):
            with naming("samples[0]"):
                return _Stacked(check(values[0]), values)
    checked: list[Sample] = []
    for i, y in enumerate(samples):
        try:
            checked.append(check(y))
        except (ValueError, TypeError):
            with naming(f"samples[{i}]"):
                raise
        if len(checked[i].names) != len(checked[0].names):
            raise ValueError(
                f"samples[{i}] has {len(checked[i].names)} series, and samples[0] has {len(checked[0].names)}"
            )
    if not checked:
        raise ValueError("samples is empty")
    return checked
