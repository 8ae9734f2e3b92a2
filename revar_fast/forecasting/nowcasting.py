"""Nowcasts of quarterly series from a monthly fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import Grid
from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summarised, Summary, summarise
from .._input import checks
from .._input.alignment import check_finite, default_names
from .._input.frames import as_columns
from .._system.blas import single_threaded_blas
from .._system.types import Array, Table
from ..model.var_fit import VARFit, check_fit
from ..resampling.confidence_bands import Band, WithBands, percents
from .months import Months, calendar_periods
from .news import Vintage, news_between
from .prediction import interval_quantile
from .quarters import Past, Quarterly

if TYPE_CHECKING:
    import pandas as pd

MOST_QUARTERS = 40


def _periods(numbers: Any, frequency: str, name: str | None = None) -> pd.PeriodIndex:
    import pandas as pd

    return pd.PeriodIndex.from_ordinals(np.asarray(numbers), freq=frequency, name=name)


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(WithBands, Summarised):
    """Quarterly series in the quarters that are not yet published.

    Attributes
    ----------
    mean, lower, upper, standard_error : ndarray, shape (quarters, series)
        Of several levels these are the widest intervals, and ``band(level)`` gives each. Where some series are already
        published in the first quarters, those cells hold their values.
    dates : pandas PeriodIndex
        Of those quarters.
    names : tuple of str
    last_month : pandas Period
        The last in which any monthly series is known.
    """

    mean: Array
    lower: Array
    upper: Array
    standard_error: Array
    confidence_level: float
    names: tuple[str, ...]
    dates: Any
    last_month: Any
    _inner: tuple[Band, ...]
    _vintage: Vintage

    @property
    def _bands(self) -> tuple[Band, ...]:
        return *self._inner, Band(self.confidence_level, self.lower, self.upper)

    def __repr__(self) -> str:
        return f"Nowcast(quarters={len(self.mean)}, series={len(self.names)}, last_month={self.last_month})"

    @cached_property
    def _changes(self) -> Array | None:
        """From the quarter before, for the series in levels; None if there are none."""
        series = self._vintage.series
        if not any(one.is_level for one in series):
            return None
        before = [one.published(self.dates.asi8[:1] - 1)[0] for one in series]
        return np.where([one.is_level for one in series], np.diff(self.mean, axis=0, prepend=[before]), np.nan)

    def to_frame(self) -> pd.DataFrame:
        """A row for each quarter and series. For a series in levels, `change` is that from the quarter before."""
        columns = {"mean": self.mean} | self._band_columns() | {"change": self._changes}
        return long_frame({"date": self.dates, "series": self.names}, columns)

    def _position(self, series: Any) -> int:
        positions = [0] if series is None else checks.positions(series, self.names, "series")
        if len(positions) != 1:
            raise ValueError("series must be one of the nowcast's series")
        return positions[0]

    def news(self, earlier: Nowcast | None = None, *, series: Any = None, quarter: Any = None) -> pd.DataFrame:
        """Split the change from an earlier nowcast among the releases and revisions.

        Parameters
        ----------
        earlier : Nowcast, optional
            By default, this one as it was before its last month.
        series : name or position, optional
            By default the first.
        quarter : str or pandas Period, optional
            By default the first in which that series is not published.

        Returns
        -------
        DataFrame
            A row for each cell that is new or revised, by its date and series. `expected` is what the earlier nowcast
            took it to be, and `impact` is `weight` times `actual` less that. The impacts add up to the change. If the
            estimates differ too, as after a new fit, a last row has their impact.

        Raises
        ------
        ValueError
            If the two nowcasts have other monthly series, or the earlier lacks that quarter.

        References
        ----------
        Bańbura, M. and Modugno, M. (2014), Maximum likelihood estimation of factor models on datasets with arbitrary
        pattern of missing data. Journal of Applied Econometrics 29, 133-160.
        """
        import pandas as pd

        position = self._position(series)
        name, own = self.names[position], self._vintage.series[position]
        number = min(own.last + 1, self.dates[-1].ordinal) if quarter is None else pd.Period(quarter, "Q").ordinal
        wanted = _periods([number], "Q")[0]
        if earlier is not None and not isinstance(earlier, Nowcast):
            raise TypeError(f"earlier must be the result of rv.nowcast, not {type(earlier).__name__}")
        for which, one in (("this", self), ("the earlier", earlier or self)):
            if name not in one.names or wanted not in one.dates:
                raise ValueError(f"{which} nowcast lacks {name!r} in {wanted}; steps= adds later quarters")
        before = self._vintage.before_its_last_month() if earlier is None else earlier._vintage
        with single_threaded_blas():
            rows = news_between(before, self._vintage, name, number)
        index = pd.MultiIndex.from_arrays(
            [[row.date for row in rows], [row.series for row in rows]], names=["date", "series"]
        )
        columns = pd.Index(["expected", "actual", "weight", "impact"], name=f"{name} in {wanted}")
        return pd.DataFrame([row[2:] for row in rows], index, columns, dtype=float)

    def summary(self) -> Summary:
        frame = self.to_frame()[self.standard_error.ravel() > 0]
        rows = [[*row[0], *row[1:]] for row in frame.itertuples(name=None)]
        months = self._vintage.months
        n_known = np.count_nonzero(~np.isnan(months.values[-1]))
        return summarise(
            f"Nowcast from the months up to {self.last_month}",
            Grid(["date", "series", *frame.columns], rows, 2),
            f"{n_known} of the {months.fit.n_series} monthly series are known in that month. The "
            f"{percents(self.confidence_levels)} intervals allow for the unknown months, for the coefficients and for "
            "the error of each quarterly equation.",
            Note("", "news() says what moved it.", "--plot shows what moved it."),
        )


def _checked_series(quarters: Table, months: Months) -> tuple[Quarterly, ...]:
    table = as_columns(quarters, "quarters")
    check_finite(table._replace(values=np.where(np.isnan(table.values), 0, table.values)), "quarters")
    numbers = calendar_periods(table.labels, "Q", "quarters")
    values = np.full((numbers[-1] - numbers[0] + 1, table.values.shape[1]), np.nan)
    values[numbers - numbers[0]] = table.values
    past = Past.of(months)
    found = []
    for name, column in zip(table.names or default_names("y", values.shape[1]), values.T, strict=True):
        one = Quarterly(name, column[: np.flatnonzero(~np.isnan(column)).max(initial=0) + 1], int(numbers[0]), past)
        one.bridge  # noqa: B018  # which refuses a series that is too short
        last = _periods([one.last], "Q")[0]
        if 3 * one.last + 2 > months.last:
            raise ValueError(
                f"{name!r} has a value for {last}, and the months end in {_periods([months.last], 'M')[0]}. Cut the "
                "quarters to those that were published by then, or give newer months as history"
            )
        if months.last // 3 - one.last > MOST_QUARTERS:
            raise ValueError(f"{name!r} ends in {last}, over {MOST_QUARTERS} quarters before the months do; drop it")
        found.append(one)
    return tuple(found)


def nowcast(
    fit: VARFit,
    quarters: Table,
    *,
    history: Table = None,
    steps: int = 0,
    confidence_level: float | Sequence[float] = 0.95,
) -> Nowcast:
    """Estimate quarterly series, such as GDP, in the quarters that are not yet published.

    The monthly fit gives the months that are not yet known. Each quarterly series then has one shrunken regression on
    what the monthly series did in its quarter. That is estimated on the quarters inside the fit's sample.

    Parameters
    ----------
    fit : VARFit
        Of dated monthly series, best with ``preset="forecast"`` and ``missing="estimate"``.
    quarters : data frame or series, shape (rows, series)
        Dated by quarter, as growth rates or in log levels. Each series ends with its last published quarter.
    history : data frame, shape (rows, q), optional
        Other months than the fit's, such as a newer file. It may have gaps and a ragged edge.
    steps : int
        More quarters, after that of the last month.
    confidence_level : float or list of float

    Returns
    -------
    Nowcast

    Raises
    ------
    ValueError
        If the dates are not months and quarters, the fit has exogenous series, or a quarter is given that ends after
        the last month.

    References
    ----------
    Mariano, R. S. and Murasawa, Y. (2003), A new coincident index of business cycles based on monthly and quarterly
    series. Journal of Applied Econometrics 18, 427-443.

    Examples
    --------
    >>> import numpy as np, pandas as pd, revar_fast as rv
    >>> dates = pd.period_range("2000-01", "2025-08", freq="M")
    >>> months = pd.DataFrame(np.random.default_rng(0).normal(size=(len(dates), 2)), dates, ["sales", "jobs"])
    >>> gdp = months["sales"][:"2025-06"].groupby(dates[:-2].asfreq("Q")).sum().rename("gdp")
    >>> result = rv.nowcast(rv.fit(months, preset="forecast"), gdp)
    >>> str(result.dates[0]), result.news()["impact"].abs().idxmax()
    ('2025Q3', ('2025-08', 'sales'))
    """
    steps = checks.integer(steps, "steps", 0, MOST_QUARTERS)
    levels = checks.confidence_levels(confidence_level)
    with single_threaded_blas():
        months = Months.checked(check_fit(fit), history)
        vintage = Vintage(months, _checked_series(quarters, months))
        first = min(one.last for one in vintage.series) + 1
        numbers = np.arange(first, max(months.last // 3, max(one.last for one in vintage.series) + 1) + steps + 1)
        expected = months.expected(vintage.first_month, 3 * int(numbers[-1]) + 2)
        mean, variance = np.empty((2, len(numbers), len(vintage.series)))
        for place in np.ndindex(mean.shape):
            found = vintage.series[place[1]].estimate(int(numbers[place[0]]), expected, months.is_level)
            mean[place] = found.mean
            variance[place] = found.variance + months.variance(expected, found.loadings)
    deviation = np.sqrt(variance)
    df = np.array([one.bridge.df for one in vintage.series])
    reaches = [interval_quantile(level, df) * deviation for level in levels]
    *inner, widest = (Band(level, mean - reach, mean + reach) for level, reach in zip(levels, reaches, strict=True))
    return Nowcast(
        mean=mean,
        lower=widest.lower,
        upper=widest.upper,
        standard_error=deviation,
        confidence_level=widest.level,
        names=tuple(one.name for one in vintage.series),
        dates=_periods(numbers, "Q", "date"),
        last_month=_periods([months.last], "M")[0],
        _inner=tuple(inner),
        _vintage=vintage,
    )
