"""Fitting the four models."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._core import checks, diagnosis, estimator
from ._core.likelihoods import least_squares, warn_about_scales
from ._core.options import Options, check_dimensions, check_size
from ._core.sample import Sample, as_sample
from ._core.threads import count_jobs
from ._core.types import Array, Method, Model, Table, Trend
from .exceptions import ConvergenceWarning, UnstableWarning, warn
from .results import SearchReport, VARFit
from .selection import Selection
from .selection.envelope import envelope_table
from .selection.lags import default_max_lags, lag_table
from .selection.rank import DEFAULT_ALPHA, rank_table

NOTHING_SELECTED = Selection()


def fit(
    y: Table,
    lags: int | None = None,
    *,
    model: Model = "revar",
    rank: int | None = None,
    envelope_dim: int | None = None,
    method: Method = "search",
    effort: int = 1,
    init: Any = None,
    standardize: bool = False,
    trend: Trend = "c",
    exog: Table = None,
    n_jobs: int | None = None,
) -> VARFit:
    """Fit a reduced-rank envelope VAR, or one of its three relatives, by maximum likelihood.

    The model is ``y_t = a + beta x_t + e_t``, where x_t stacks p lags. beta has rank d, and its columns lie in a
    subspace of dimension u, the envelope, which is spanned by eigenvectors of the error covariance.

    Parameters
    ----------
    y : array, nested lists, or pandas or polars frame, shape (rows, q)
        Rows are time, oldest first. Names and dates are kept; a column of dates becomes the index.
    lags, rank, envelope_dim : int, optional
        p, d and u. A missing one is chosen as in the paper: p by BIC, from 1 up; d by the rank test at level 0.01;
        u by BIC. The tables are in ``fit.selection``.
    model : {"revar", "evar", "rrvar", "ols"}
        EVAR takes no rank (d = u), RRVAR no envelope (u = q), and OLS neither.
    method : {"search", "1d", "fg"}
        "search" looks for the global maximum, deterministically. "1d" is the paper's one-direction algorithm, and
        "fg" is one full Grassmann descent from its result, or from `init`.
    effort : int
        Rounds of search. More never gives a lower likelihood, and the time grows about in proportion.
    init : array, shape (q, u), optional
        The starting basis for "fg".
    standardize : bool
        Seek the envelope of the series divided by their standard deviations. Results are still in the data's units.
    trend : {"c", "n", "ct"}
        A constant, nothing, or a constant and a linear trend.
    exog : array or data frame, shape (rows, k), optional
        Further regressors, with unrestricted coefficients.
    n_jobs : int, optional
        Threads for choosing u; by default all usable cores. The result does not depend on it.

    Returns
    -------
    VARFit

    Warns
    -----
    UnstableWarning, ConvergenceWarning, ScaleWarning, SkippedDatesWarning

    References
    ----------
    Samadi, S. Y. and Herath, H. M. W. B., Reduced-rank envelope vector autoregressive models. Journal of Business
    and Economic Statistics. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)
    >>> fit.coefs.shape, fit.basis.shape, fit.n_params
    ((2, 9, 9), (9, 5), 105)
    """
    options = Options(model, method, effort, standardize, trend)
    sample = as_sample(y, exog)
    lags, rank, envelope_dim = check_dimensions(options, len(sample.names), lags, rank, envelope_dim)
    if init is not None:
        init = _check_init(init, options, len(sample.names), envelope_dim)
    result = fit_sample(sample, options, lags, rank, envelope_dim, init, n_jobs)
    warn_about(result)
    return result


def _check_init(init: Any, options: Options, n_series: int, envelope_dim: int | None) -> Array:
    if options.method != "fg" or envelope_dim is None:
        raise ValueError("init is the start of method='fg' in an envelope model, and needs envelope_dim")
    basis = checks.finite_array(init, "init", (n_series, envelope_dim))
    if envelope_dim and np.linalg.matrix_rank(basis) < envelope_dim:
        raise ValueError("the columns of init must be linearly independent")
    return np.ascontiguousarray(np.linalg.qr(basis)[0].T)


def fit_sample(
    sample: Sample,
    options: Options,
    lags: int | None,
    rank: int | None,
    envelope_dim: int | None,
    init: Array | None = None,
    n_jobs: int | None = 1,
) -> VARFit:
    """`fit` for checked arguments, without its warnings."""
    if n_jobs is not None:
        count_jobs(n_jobs)
    lag_choice = rank_choice = envelope_choice = None
    start = init
    if lags is None:
        max_lags = default_max_lags(options.spec(sample, 0), len(sample.y), at_least=1)
        lag_choice = lag_table(sample, options, max_lags, "bic")
        lags = 1 + int(lag_choice.bic[1:].argmin())
    needs_rank, needs_envelope = options.has_rank and rank is None, options.has_envelope and envelope_dim is None
    if needs_rank or needs_envelope:
        problem = least_squares(sample, options, lags)
        if needs_rank:
            rank_choice = rank_table(problem, DEFAULT_ALPHA)
            rank = rank_choice.rank if envelope_dim is None else min(rank_choice.rank, envelope_dim)
        if needs_envelope:
            envelope_choice, basis = envelope_table(problem, rank, "bic", DEFAULT_ALPHA, count_jobs(n_jobs))
            envelope_dim, start = envelope_choice.envelope_dim, basis
    chosen = lag_choice or rank_choice or envelope_choice
    selection = Selection(lag_choice, rank_choice, envelope_choice) if chosen else NOTHING_SELECTED
    dimensions = options.dimensions(len(sample.names), lags, rank, envelope_dim)
    return estimate(sample, options, lags, *dimensions, start, selection, init)


def estimate(
    sample: Sample,
    options: Options,
    lags: int,
    rank: int,
    envelope_dim: int,
    start: Array | None = None,
    selection: Selection = NOTHING_SELECTED,
    init: Array | None = None,
) -> VARFit:
    """The fit for known (p, d, u). A search takes the rows of `start` as one more starting basis."""
    spec = options.spec(sample, lags, rank, envelope_dim)
    check_size(spec, len(sample.y))
    nobs = len(sample.y) - lags
    moments = estimator.lagged_moments(spec, sample.y, sample.terms(options.trend))
    record = estimator.estimate(spec, moments, nobs, start if options.method != "1d" else None)
    status, log_det, converged, n_evaluations, n_starts, n_agreeing, gap, *arrays = record.item()
    if status != estimator.Status.OK:
        raise diagnosis.explain(status, spec, moments, sample, options.trend)
    intercept, scale, term_coefs, beta, sigma, frame = arrays
    result = VARFit(
        options, sample, lags, rank, envelope_dim, beta, intercept, term_coefs, sigma, frame, scale,
        llf=estimator.log_likelihood(log_det, spec.n_series, nobs),
        converged=bool(converged),
        is_stable=estimator.is_stable(beta, sigma),
        search=SearchReport(int(n_starts), int(n_agreeing), gap, int(n_evaluations)),
        selection=selection,
        init=init,
    )  # fmt: skip
    vars(result)["_moments"] = moments  # spares inference a second pass over the data
    return result


def warn_about_convergence(result: VARFit) -> None:
    if not result.converged:
        warn(
            "the envelope optimisation did not converge, so this may not be a maximum. standardize=True usually helps",
            ConvergenceWarning,
        )


def warn_about(result: VARFit) -> None:
    if not result.is_stable:
        warn(
            f"the fitted VAR is not stable: its largest root is {estimator.spectral_radius(result.beta):.4f}. "
            "Forecasts may explode and the standard errors do not hold; consider differencing the series",
            UnstableWarning,
        )
    warn_about_convergence(result)
    restricts = result.rank > 0 and result.envelope_dim < result.n_series
    if (restricts or result.selection.envelope) and not result.options.standardize:
        warn_about_scales(result._moments.diagonal()[-result.n_series :], result.names)
