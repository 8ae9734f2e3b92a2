"""Fitting the four models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._input import checks, diagnosis
from .._input.checks import count_jobs
from .._input.sample import Sample, as_sample
from .._math import estimator
from .._math.arrays import inverse
from .._math.estimator import Refusal
from .._system.types import Array, Method, Model, Rule, Table, Trend
from ..exceptions import ConvergenceWarning, UnstableWarning, warn
from .cautions import warn_about_scales
from .choice import Choice, make_choice, watched
from .estimates import SearchReport
from .options import Options, check_dimensions, check_size
from .result import VARFit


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
    own_lags: bool = False,
    shrinkage: float | Literal["auto"] = 0.0,
    selection: Rule = "bic",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> VARFit:
    """Fit a reduced-rank envelope VAR, or one of its three relatives, by maximum likelihood.

    The model is ``y_t = a + beta x_t + e_t``, where x_t stacks p lags. beta has rank d, and its columns lie in a
    subspace of dimension u, the envelope, which is spanned by eigenvectors of the error covariance.

    Parameters
    ----------
    y : array, nested lists, or pandas or polars frame, shape (rows, q)
        Rows are time, oldest first. Names and dates are kept; a column of dates becomes the index.
    lags, rank, envelope_dim : int, optional
        p, d and u. A missing one is chosen by `selection`, p from 1 up. The tables are in ``fit.selection``.
    model : {"revar", "evar", "rrvar", "ols"}
        EVAR takes no rank (d = u), RRVAR no envelope (u = q), and OLS neither.
    method : {"search", "1d", "fg"}
        "search" looks for the global maximum, deterministically. "1d" is the paper's one-direction algorithm, and
        "fg" is one full Grassmann descent from its result, or from `init`.
    effort : int
        Rounds of search. More never gives a lower likelihood, and the time grows about in proportion. A few more
        are taken unasked while the starts end far apart.
    init : array, shape (q, u), optional
        The starting basis for "fg".
    standardize : bool
        Seek the envelope of the series divided by their standard deviations. Results are still in the data's units.
    trend : {"c", "n", "ct"}
        A constant, nothing, or a constant and a linear trend.
    exog : array or data frame, shape (rows, k), optional
        Further regressors, with unrestricted coefficients.
    own_lags : bool
        Beyond the paper: fit each series' own autoregression first, and the model to what is left.
    shrinkage : float or "auto"
        Beyond the paper: a ridge on the standardised lags, times the square of the lag. With it, series × lags may
        exceed the rows. "auto" standardises, validates penalties and dimensions in time order, and averages the best.
        With either of these two options, missing dimensions are chosen by that validation.
    selection : {"bic", "paper"}
        "bic" minimises one BIC, which counts the restricted model's parameters. Rank 0 is a fair answer: nothing is
        predictable enough to pay for its coefficients. "paper" takes three steps: p by the BIC of OLS, d by
        chi-squared tests at level 0.01, and u by BIC. With many series those tests find structure in noise.
    n_jobs : int, optional
        Threads, for a fit large enough to gain; by default all usable cores. The result does not depend on it.
    progress : bool, optional
        Show a running count of descents; by default only at a terminal, in a fit that takes over a second.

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
    options = Options.among(locals())
    sample = as_sample(y, exog)
    lags, rank, envelope_dim = check_dimensions(options, len(sample.names), lags, rank, envelope_dim)
    init = check_init(init, options, len(sample.names), envelope_dim)
    request, n_jobs = options.request(lags, rank, envelope_dim), count_jobs(n_jobs)

    def work() -> VARFit:
        return estimate(sample, options, make_choice(sample, options, request, n_jobs), init, n_jobs)

    result = watched(work, sample, options, request, progress)
    warn_about(result)
    return result


def check_init(init: Any, options: Options, n_series: int, envelope_dim: int | None) -> Array | None:
    """Orthonormal rows."""
    if init is None:
        return None
    if options.method != "fg" or envelope_dim is None:
        raise ValueError("init is the start of method='fg' in an envelope model, and needs envelope_dim")
    basis = checks.finite_array(init, "init", (n_series, envelope_dim))
    _, lengths, rows = np.linalg.svd(basis.T, full_matrices=False)
    if envelope_dim and lengths[-1] <= n_series * np.finfo(float).eps * lengths[0]:  # as matrix_rank has it
        raise ValueError("the columns of init must be linearly independent")
    return np.ascontiguousarray(rows)


def estimate(sample: Sample, options: Options, choice: Choice, init: Array | None = None, n_jobs: int = 1) -> VARFit:
    """The fit for checked arguments, without warnings."""
    lags, members, q = choice.lags, choice.members, len(sample.names)
    specs = [options.member_spec(sample, lags, member) for member in members]
    check_size(specs[0], len(sample.y))
    nobs = len(sample.y) - lags
    if choice.chosen is None or init is not None:
        moments = estimator.lagged_moments(specs[0], sample.y, sample.terms(options.trend), n_jobs)
        record = estimator.estimate(specs, moments, nobs, choice.start if init is None else init, n_jobs)
    else:
        moments, record = choice.chosen.problem.moments, choice.chosen.estimate(n_jobs)
    status, log_det, converged, n_evaluations, n_starts, n_agreeing, gap, *arrays = record.item()
    if status != estimator.Status.OK:
        raise diagnosis.explain(Refusal(status, specs[0], moments), sample, options.trend)
    intercept, scale, term_coefs, beta, sigma, frame = arrays
    rank, envelope_dim, frame = (*members[0][1:], frame) if len(members) == 1 else (q, q, np.eye(q))
    result = VARFit(
        options=options,
        sample=sample,
        lags=lags,
        rank=rank,
        envelope_dim=envelope_dim,
        beta=beta,
        intercept=intercept,
        term_coefs=term_coefs,
        sigma=sigma,
        frame=frame,
        scale=scale,
        llf=estimator.log_likelihood(log_det, q, nobs),
        converged=bool(converged),
        is_stable=estimator.is_stable(beta, sigma),
        search=SearchReport(
            n_starts=int(n_starts), n_agreeing=int(n_agreeing), runner_up_gap=gap, n_evaluations=int(n_evaluations)
        ),
        selection=choice.selection,
        init=init,
        members=members,
        _known_moments=moments,
    )
    if not options.is_maximum_likelihood:
        result = replace(result, llf=_log_likelihood_of_residuals(result))
    return result


def _log_likelihood_of_residuals(result: VARFit) -> float:
    """Away from a maximum, the likelihood depends on more than log|Sigma|."""
    distance = np.sum(inverse(result.sigma) * (result.resid.T @ result.resid))
    return float(-(result.nobs * np.linalg.slogdet(2 * np.pi * result.sigma)[1] + distance) / 2)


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
