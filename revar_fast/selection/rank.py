"""The rank, by a sequence of tests."""

from __future__ import annotations

from typing import Any

from .._input import checks
from .._math.selection.rank_tests import DEFAULT_ALPHA, evened_problem, rank_tests
from .._system.types import Table, Trend
from ..estimates.options import Options
from ..estimates.selection_tables import RankSelection, rank_table
from ..model.dimensions import checked_least_squares, watched
from .weighted_sample import sample_for_tables


def select_rank(
    y: Table,
    lags: int,
    *,
    alpha: float = DEFAULT_ALPHA,
    trend: Trend = "c",
    exog: Table = None,
    season: int | None = None,
    weights: Any = None,
    exclude: Any = None,
    asymptotic: bool = False,
    progress: bool | None = None,
) -> RankSelection:
    """Choose the rank of the coefficient matrix by testing 0, 1, ... until one is not rejected.

    The test of rank d is Rao's F for Wilks' lambda, ``prod_{j > d} (1 - r_j^2)``, in the canonical correlations r of
    y with its lags. If the volatility that the series share changes over time, the rows are weighted against it.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    alpha : float
        The level of each test.
    trend, exog, season, weights, exclude, progress
        As in `fit`.
    asymptotic : bool
        Use the paper's statistic, ``(T - qp - 1) sum_{j > d} r_j^2 / (1 - r_j^2)``, as chi-squared with
        ``(qp - d)(q - d)`` degrees of freedom. With many series it rejects far too often.

    Returns
    -------
    RankSelection

    Raises
    ------
    ValueError
        As in `fit`.

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.select_rank(rv.load_macrodata(), 1).rank
    4
    """
    options = Options(model="ols", trend=trend)
    sample = sample_for_tables(y, exog, lags, trend, weights, exclude, season)
    lags = checks.integer(lags, "lags")
    request = options.request(lags, None, None)
    problem = watched(lambda: checked_least_squares(sample, options, lags), sample, options, request, progress)
    evened = None
    if not checks.flag(asymptotic, "asymptotic"):
        evened = evened_problem(problem, sample.without_excluded, sample.terms(trend), sample.weighting)
    return rank_table(rank_tests(evened or problem, asymptotic), checks.probability(alpha, "alpha"), bool(evened))
