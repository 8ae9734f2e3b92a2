"""A nowcast, and what moved it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from ..forecasting.nowcasting import Nowcast
from ..resampling.confidence_bands import percents
from .canvas import Canvas, short, tidy_time_axis, time_axis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_BARS = 10


def _draw_quarters(ax: Any, nowcast: Nowcast, position: int, n_history: int) -> None:
    import pandas as pd

    series = nowcast._vintage.series[position]
    published = np.arange(series.last + 1 - n_history, series.last + 1)
    is_ahead = nowcast.dates.asi8 > series.last
    past = time_axis(pd.PeriodIndex.from_ordinals(published, freq="Q"), 0, 0)
    ahead = time_axis(nowcast.dates[is_ahead], 0, 0)
    mean = nowcast.mean[is_ahead, position]
    ax.plot(past, series.published(published), color="0.2", lw=1, marker=".")
    ax.plot(np.r_[past[-1], ahead], np.r_[series.values[-1], mean], color="C0", ls=":", lw=1)
    for level in nowcast.confidence_levels:
        lower, upper = (end[is_ahead, position] for end in nowcast.band(level))
        ax.vlines(ahead, lower, upper, color="C0", lw=7, alpha=0.3)
    ax.plot(ahead, mean, "o", color="C0")
    ax.set_title(
        f"Published quarters, and the nowcast\nwith {percents(nowcast.confidence_levels)} intervals", fontsize=10
    )
    tidy_time_axis(ax, past)


def _draw_news(ax: Any, news: pd.DataFrame, since: str) -> None:
    impacts = news["impact"].groupby("series").sum()
    impacts = impacts.iloc[np.argsort(-impacts.abs().to_numpy(), kind="stable")]
    labels, values = [short(name) for name in impacts.index[:MOST_BARS]], impacts.tolist()[:MOST_BARS]
    if len(impacts) > MOST_BARS:
        labels.append(f"{len(impacts) - MOST_BARS} others")
        values.append(impacts.iloc[MOST_BARS:].sum())
    ax.barh(range(len(values)), values, color=np.where(np.array(values) < 0, "C3", "C0"))
    ax.set_yticks(range(len(values)), labels)
    ax.invert_yaxis()
    ax.axvline(0, color="0.2", lw=0.8)
    ax.locator_params(axis="x", nbins=5)
    ax.set_title(f"What moved {news.columns.name}\n{since}, by {impacts.sum():+.3g} in all", fontsize=10)


def plot_nowcast(
    nowcast: Nowcast, *, earlier: Nowcast | None = None, series: Any = None, n_history: int = 12, ax: Any = None
) -> Figure:
    """One quarterly series, by default the first, with its nowcast; and beside it the news of each monthly series.

    The news is that since the `earlier` nowcast, or by default that of the last month. `ax` is two axes of your own.

    Examples
    --------
    >>> import numpy as np, pandas as pd, revar_fast as rv
    >>> dates = pd.period_range("2000-01", "2025-08", freq="M")
    >>> months = pd.DataFrame(np.random.default_rng(0).normal(size=(len(dates), 2)), dates, ["sales", "jobs"])
    >>> gdp = months["sales"][:"2025-06"].groupby(dates[:-2].asfreq("Q")).sum().rename("gdp")
    >>> figure = rv.plot_nowcast(rv.nowcast(rv.fit(months, preset="forecast"), gdp))
    """
    if not isinstance(nowcast, Nowcast):
        raise TypeError(f"nowcast must be the result of rv.nowcast, not {type(nowcast).__name__}")
    position = nowcast._position(series)
    n_history = checks.integer(n_history, "n_history", 1)
    news = nowcast.news(earlier, series=position)
    canvas = Canvas(ax)
    left, right = canvas.panels(2, 2, (4.2, 3.2))
    _draw_quarters(left, nowcast, position, n_history)
    _draw_news(right, news, f"with {nowcast.last_month}" if earlier is None else "since the earlier nowcast")
    return canvas.finish(f"Nowcast of {short(nowcast.names[position])} from the months up to {nowcast.last_month}")
