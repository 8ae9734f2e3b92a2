"""The envelope dimension for a given rank."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._input import checks, diagnosis
from .._input.checks import count_jobs
from .._math.selection.envelope_path import envelope_path
from .._math.selection.rank_tests import DEFAULT_ALPHA
from .._system.types import Method, Table, Trend
from ..estimates.options import Options, check_dimensions
from ..estimates.selection_tables import EnvelopeSelection, envelope_table
from ..model.dimensions import checked_least_squares, watched
from ..model.fit_warnings import warn_about_scales
from .weighted_sample import sample_for_tables


def select_envelope(
    y: Table,
    lags: int,
    rank: int | None,
    *,
    criterion: str = "bic",
    alpha: float = DEFAULT_ALPHA,
    asymptotic: bool = False,
    method: Method = "search",
    effort: int = 1,
    standardize: bool = False,
    trend: Trend = "c",
    exog: Table = None,
    season: int | None = None,
    weights: Any = None,
    exclude: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EnvelopeSelection:
    """Choose the envelope dimension, from `rank` to q.

    With the default method each dimension gets a full search and is then restarted from its neighbours, so the
    likelihood never falls along the table. The paper's two methods give no such guarantee.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    rank : int or None
        None selects for the EVAR, whose rank is its envelope dimension.
    criterion : {"bic", "aic", "lrt"}
        "bic" is the rule of `fit`: its BIC, and then a narrower envelope for as long as a likelihood-ratio test at
        level `alpha` does not reject that. "lrt" takes the first dimension that the test does not reject.
    asymptotic : bool
        Use the paper's plain BIC and chi-squared test. With many series both take too wide an envelope.
    method, effort, standardize, trend, exog, season, weights, exclude, n_jobs, progress
        As in `fit`.

    Returns
    -------
    EnvelopeSelection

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
    >>> rv.select_envelope(rv.load_macrodata(), 1, 3).dims
    array([3, 4, 5, 6, 7, 8, 9])
    """
    checks.choice(criterion, "criterion", ("aic", "bic", "lrt"))
    options = Options.among(locals() | {"alpha": None})  # this one is the level of the envelope's tests
    sample = sample_for_tables(y, exog, lags, trend, weights, exclude, season)
    options.require_maximum("select_envelope")
    _, rank, _ = check_dimensions(options, len(sample.names), lags, rank, None)
    lags, alpha, n_jobs = checks.integer(lags, "lags"), checks.probability(alpha, "alpha"), count_jobs(n_jobs)
    request, is_guarded = options.request(lags, rank, None), not checks.flag(asymptotic, "asymptotic")
    problem = watched(lambda: checked_least_squares(sample, options, lags), sample, Options("ols"), request, False)
    warn_about_scales(np.diag(problem.total), sample.names)
    with diagnosis.explained(sample, trend):
        work = partial(envelope_path, problem, rank, n_jobs, is_guarded=is_guarded)
        path = watched(work, sample, options, request, progress)
    return envelope_table(path, rank, criterion, alpha, is_guarded)
