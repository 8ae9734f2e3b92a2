"""Fitting the four models."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

from .._input import diagnosis
from .._input.checks import count_jobs
from .._input.sample import as_sample
from .._system.types import Method, Model, Rule, Table, Trend
from .default_fit import as_default, is_left_open
from .dimensions import watched
from .fit_warnings import require_convergence, warn_about
from .recipe import Recipe
from .var_fit import VARFit


def fit(
    y: Table,
    lags: int | None = None,
    *,
    model: Model | None = None,
    rank: int | None = None,
    envelope_dim: int | None = None,
    method: Method | None = None,
    effort: int | None = None,
    init: Any = None,
    basis: Any = None,
    standardize: bool | None = None,
    trend: Trend = "c",
    exog: Table = None,
    season: int | None = None,
    own_lags: bool | int | Literal["auto"] | None = None,
    zeros: Any = None,
    shrinkage: float | Literal["auto"] | None = None,
    selection: Rule | None = None,
    alpha: float | None = None,
    weights: Any = None,
    exclude: Any = None,
    missing: Literal["raise", "estimate"] = "raise",
    preset: Literal["forecast", "analysis"] | None = None,
    persistent: Any = None,
    prior_scale: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> VARFit:
    """Fit a reduced-rank envelope VAR, or the relative of it that suits the data.

    The paper's model is ``y_t = a + beta x_t + e_t``, where x_t stacks p lags. beta has rank d, and its columns lie in
    a subspace of dimension u, the envelope, which is spanned by eigenvectors of the error covariance.

    A call with no options but `lags`, `trend`, `exog`, `season`, `exclude` and `missing` fits that model, by maximum
    likelihood, if the data bear it out. If the series follow their own past, are in levels, have very unequal scales
    or are dominated by a few rows, it fits the analysis preset. The summary says which, and why. With any other option,
    or ``model="revar"``, you get the model that you ask for.

    Parameters
    ----------
    y : array, nested lists, or pandas or polars frame, shape (rows, q)
        Rows are time, oldest first. Names and dates are kept; a column of dates becomes the index.
    lags, rank, envelope_dim : int, optional
        p, d and u. A missing one is chosen by `selection`, p from 1 up. The tables are in ``fit.selection``.
    model : {"revar", "evar", "rrvar", "ols"}, optional
        EVAR takes no rank (d = u), RRVAR no envelope (u = q), and OLS neither.
    method : {"search", "1d", "fg"}
        "search", the default, looks for the global maximum, deterministically. "1d" is the paper's one-direction
        algorithm, and "fg" is one full Grassmann descent from its result, or from `init`.
    effort : int
        Rounds of search, by default 1. More never gives a lower likelihood, and the time grows about in proportion. 0
        is a quick search for large studies, from one start, and often ends short of the maximum.
    init : array, shape (q, u), optional
        The starting basis for "fg".
    basis : array or data frame, shape (q, u), optional
        Columns that span a known envelope, as in the paper's Lemma 1. It needs `lags` and `rank`. Errors and resamples
        hold it fixed. With `standardize` it refers to the standardised series.
    standardize : bool
        Seek the envelope of the series divided by their standard deviations. Results are still in the data's units.
    trend : {"c", "n", "ct"}
        A constant, nothing, or a constant and a linear trend.
    exog : array or data frame, shape (rows, k), optional
        Further regressors, with unrestricted coefficients.
    season : int, optional
        Add centred dummies for this many seasons, after `exog`. Forecasts and backtests continue them. Quarters,
        months and days of the week follow the dates, and otherwise the seasons count rows.
    own_lags : int, "auto" or True
        Beyond the paper: each series also has an autoregression of this order, estimated jointly with the rest by
        maximum likelihood. "auto" chooses the order by BIC. `lags`, `rank` and `envelope_dim` then describe the shared
        part, and ``fit.beta`` is the sum of the two. True fits `lags` own lags first, in one pass, which gains little.
    zeros : boolean array or data frame, shape (q, q) or (q, q lags), optional
        For ``model="ols"``: True where a coefficient is fixed at zero. Rows are equations. The columns are those of
        beta, or the series, for the same pattern at every lag; labels are matched. The estimate is maximum likelihood,
        by iterated GLS, and ``fit.zeros_test()`` tests the restrictions.
    shrinkage : float or "auto"
        Beyond the paper: a ridge on the standardised lags, times the square of the lag. With it, series × lags may
        exceed the rows. "auto" standardises, validates penalties and dimensions in time order, and averages the best.
        With this or ``own_lags=True``, missing dimensions are chosen by that validation.
    selection : {"bic", "bic_only", "paper", "paper_bic"}
        "bic", the default, minimises one BIC, which counts the restricted model's parameters, and charges more for a
        wide envelope when there are under seven rows for each series. It then narrows the envelope for as long as a
        test at level 0.01 does not reject that. If the volatility changes, it also keeps the rank within that of
        `select_rank`. "bic_only" does neither. Rank 0 is a fair answer: nothing is predictable enough
        to pay for its coefficients. "paper" takes three steps: p by the BIC of OLS, d by chi-squared tests at level
        `alpha`, and u by BIC. With many series those tests find structure in noise. "paper_bic" has the same p, and
        then the paper's plain BIC over d and u together.
    alpha : float, optional
        The level of those tests; by default 0.01, as in the paper's data analysis. Its Table 3 has 0.05.
    weights : array of shape (rows,), "t", "volatility" or "equal", optional
        Beyond the paper: row t has the error covariance ``sigma / weights[t]``, and a weight of zero leaves it
        unexplained. "t" is for t errors, whose degrees of freedom are estimated, and "volatility" for a common variance
        that changes smoothly over time. Both use studentised residuals, and cap the weight of a row with outlying lags.
        "equal" keeps the analysis preset from discounting extreme rows.
    exclude : date, row number, slice, mask or list of them, optional
        Rows that are neither explained nor used as lags, such as ``slice("2020-03", "2020-12")``. They may be NaN.
    missing : {"raise", "estimate"}
        "estimate" takes NaN in y as a value that was not observed, and maximises the likelihood of the others by the
        EM algorithm. ``fit.filled`` and ``fit.filled_std`` then have each such cell's mean and deviation. A gap in the
        first `lags` rows is taken to be normal, with its series' mean and variance. Dates that y skips are missing
        rows.
    preset : "analysis" or "forecast", optional
        Beyond the paper, with nothing to tune. "analysis" is our best estimate of the dynamics of a real panel, for
        responses and tests: own lags, a shrunken shared part, and less weight for outliers. "forecast" is our best
        forecaster. Both take `lags`, `season`, `exclude`, `missing` and given `weights`; "analysis" also `trend`,
        `exog`, and `zeros` that make one block of series exogenous.
    persistent : list of names or positions, or bool, optional
        For a preset: the series in levels, whose priors are put on their changes and their last level. By default it
        finds them, and ``fit.persistent`` names them. True is all, and False none.
    prior_scale : float, optional
        For the analysis preset: a factor on the prior deviations of the shared part, and of the pull of other series'
        levels. The data choose those, and 0.5 and 2 show whether a result depends on that choice.
    n_jobs : int, optional
        Threads, for a fit large enough to gain; by default all usable cores. The result does not depend on it.
    progress : bool, optional
        Show a running count of descents; by default only at a terminal, in a fit that takes over a second.

    Returns
    -------
    VARFit

    Raises
    ------
    ValueError
        For missing values by default, too few rows or observations, collinear series (`CollinearityError`), an
        optimisation that does not converge (`ConvergenceError`), or an option that does not apply.

    Warns
    -----
    UnstableWarning, ScaleWarning, SkippedDatesWarning, OutlierWarning, MisfitWarning,
    CollinearityWarning, GapWarning

    References
    ----------
    Samadi, S. Y. and Herath, H. M. W. B., Reduced-rank envelope vector autoregressive models. Journal of Business
    and Economic Statistics. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.fit(rv.load_macrodata().cumsum()).reason
    '8 of the 9 series are in levels'
    >>> fit = rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)
    >>> fit.coefs.shape, fit.basis.shape, fit.n_params
    ((2, 9, 9), (9, 5), 105)
    >>> joint = rv.fit(rv.load_macrodata(), 1, rank=1, envelope_dim=3, own_lags=3)
    >>> joint.coefs.shape, joint.own_coefs.shape, joint.shared_beta.shape
    ((3, 9, 9), (3, 9), (9, 9))
    """
    arguments = dict(locals())
    sample = as_sample(y, exog, lags, weights, exclude, season, missing)
    recipe = Recipe.among(len(sample.names), arguments, sample.names)
    if is_left_open(arguments):
        recipe = as_default(recipe)
    diagnosis.refuse_idle_terms(sample, recipe.options.trend, recipe.request.lags or 0)
    result = watched(partial(recipe.fit, sample, count_jobs(n_jobs)), sample, recipe.options, recipe.request, progress)
    require_convergence(result)
    warn_about(result)
    return result
