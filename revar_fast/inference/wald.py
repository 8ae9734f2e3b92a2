"""Wald tests on the lag coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._input import checks
from .._input.alignment import check_both_axes, lag_order, rows_by_series
from .._math import asymptotics
from .._math.arrays import inverse
from .._math.asymptotics import ALL_KINDS
from .._math.exclusion import Block, Linear
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import follows_own_past
from ..estimates.refusals import require_likelihood, require_linear, require_tests
from ..estimates.volatility import volatility_changes, with_even_volatility
from ..model.var_fit import VARFit, check_fit
from ..reports.asymptotic_errors import ASYMPTOTIC, AsymptoticDistribution
from ..reports.outcome import HypothesisTest, calibrated, chi_squared_test
from ..resampling.plan import Coefficients
from ..resampling.planning import plan_for_test, refuse_resampling_options
from .ols_tests import completed_under, least_squares_test, weighting_of

# A test of at most this many coefficients uses the REVAR's own estimates, with bootstrap errors. That has more power
# than the F test of OLS. examples/constants_study.py has its size with fewer and more.
MAX_RESTRICTED = 8
_last_draws: WeakKeyDictionary[VARFit, tuple[str, Array]] = WeakKeyDictionary()  # tests of one fit share a bootstrap


def _is_singular(covariance: Array) -> bool:
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0))
    return not deviation.all() or np.linalg.eigvalsh(covariance / np.outer(deviation, deviation))[0] < 1e-11


def _test(difference: Array, covariance: Array, fit: VARFit, null: str) -> HypothesisTest:
    if _is_singular(covariance):
        cause = f"more than a model of rank {fit.rank} on {fit.nobs} rows leaves free. Test fewer, or use model='ols'"
        if kind_of(fit).fixed.any():
            cause = "among the fit's zeros. Leave out asymptotic=True, to test them in the unrestricted fit"
        raise ValueError(
            f"the covariance of these {len(difference)} restrictions is singular. Either they are redundant, or they "
            f"are {cause}"
        )
    return chi_squared_test(float(difference @ inverse(covariance) @ difference), len(difference), null)


class _Setting(NamedTuple):
    fit: VARFit  # with weights against its volatility, if the kind allows for that
    kind: str  # any but "auto"
    distribution: AsymptoticDistribution | None  # the fit's own, if the test uses it


def _checked(fit: VARFit, kind: str, asymptotic: bool, n_resamples: int | None, rng: Any) -> _Setting:
    checks.choice(kind, "kind", ALL_KINDS)
    if kind != "bootstrap":
        require_tests(fit, ASYMPTOTIC)
    if checks.flag(asymptotic, "asymptotic"):
        require_likelihood(fit, ASYMPTOTIC)
        refuse_resampling_options(n_resamples, rng, "leave out asymptotic=True")
        kind = checks.choice("normal" if kind == "auto" else kind, "kind, with asymptotic=True,", asymptotics.KINDS)
        return _Setting(fit, kind, AsymptoticDistribution(fit, kind))
    is_restricted = kind_of(fit).asserts_restrictions and not follows_own_past(fit)
    if kind in ("auto", "bootstrap") and volatility_changes(fit):
        kind = "robust"
    elif kind == "auto":
        kind = "normal"
    if kind in ("robust", "hac"):
        fit = with_even_volatility(fit)
    if not is_restricted:
        return _Setting(fit, kind, None)
    return _Setting(fit, kind, AsymptoticDistribution(fit, "normal" if kind == "bootstrap" else kind))


def _resampled(
    test: HypothesisTest, fit: VARFit, weights: Array, covariance: Array, kind: str, n_resamples: int | None, rng: Any
) -> HypothesisTest:
    """The Wald statistic, with its p-value from a bootstrap of the fit.

    For restrictions R with covariance V, a replicate's statistic is d' V^-1 d, where d = R (beta* - beta).
    """
    scheme = {"robust": "wild", "hac": "stationary"}.get(kind, "residual")
    is_default = n_resamples is None and rng is None
    known, draws = _last_draws.get(fit, ("", fit.beta))
    if known != scheme or not is_default:
        draws = plan_for_test(fit, n_resamples, rng, scheme=scheme).draws(Coefficients(fit.beta.shape))
        if is_default:
            _last_draws[fit] = scheme, draws
    differences = np.tensordot(draws - fit.beta, weights, axes=([1, 2], [1, 2]))
    statistics = np.sum(differences @ inverse(covariance) * differences, axis=1)
    return calibrated(test, statistics, f"{scheme} resamples of the Wald statistic in this model{weighting_of(kind)}")


def _check_not_redundant(matrix: Array) -> None:
    if _is_singular(matrix @ matrix.T):
        raise ValueError(f"these {len(matrix)} restrictions are redundant, so their covariance is singular. Test fewer")


def _as_block(weights: Array, target: Array, equations: Array, regressors: Array, matrix: Array) -> Block | Linear:
    if len(matrix) < matrix.shape[1]:
        return Linear(weights, target)
    values = np.linalg.solve(matrix, target).reshape(len(regressors), len(equations)).T
    return Block(equations.tolist(), regressors.tolist(), values)


def _like_beta(restriction: Any, fit: VARFit) -> Any:
    """A data frame has its rows matched to the series, and its columns to the regressors."""
    for axis, names in (("index", fit.names), ("columns", (*fit.names, *fit.regressor_names))):
        if hasattr(restriction, "iloc") and set(map(str, getattr(restriction, axis))) & set(names):
            check_both_axes(restriction, fit.names, "restrictions")
            matched = rows_by_series(restriction, fit.names, "restrictions")
            return checks.as_floats(matched.iloc[:, lag_order(matched.columns, fit.names, "restrictions")])
    return restriction


def wald_test(
    fit: VARFit,
    restrictions: Any,
    values: Any = 0.0,
    *,
    kind: str = "auto",
    asymptotic: bool = False,
    n_resamples: int | None = None,
    rng: Any = None,
) -> HypothesisTest:
    """Test linear restrictions on the lag coefficients.

    Under reduced rank some sets of restrictions have a singular covariance, in the sample or in the limit. Those are
    refused; `granger_test` handles the usual case with fewer degrees of freedom.

    Parameters
    ----------
    fit : VARFit
    restrictions : array, shape (r, q, q p) or (r, q² p)
        Restriction i says that ``(restrictions[i] * fit.beta).sum()`` equals ``values[i]``. The flat form acts on
        ``fit.beta.ravel(order="F")``. In a list of data frames, labels are matched to the series and regressors.
    values : float or array, shape (r,)
    kind, asymptotic, n_resamples, rng
        As in `granger_test`.

    Returns
    -------
    HypothesisTest

    Raises
    ------
    ValueError
        If the restrictions are redundant, or their covariance is singular.

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

    Examples
    --------
    >>> import numpy as np, revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, rank=3, envelope_dim=5)
    >>> equal = np.zeros((1, 9, 9))
    >>> equal[0, 0, 1], equal[0, 0, 2] = 1, -1
    >>> rv.wald_test(fit, equal).df
    1
    """
    require_linear(check_fit(fit), "tests of the coefficients")
    q, n = fit.beta.shape
    if isinstance(restrictions, list | tuple) and any(hasattr(one, "columns") for one in restrictions):
        restrictions = [_like_beta(one, fit) for one in restrictions]
    if np.ndim(restrictions) == 3:
        weights = checks.finite_array(restrictions, "restrictions", (None, q, n)).mT
    else:
        flat = checks.finite_array(np.atleast_2d(restrictions), "restrictions", (None, q * n))
        weights = flat.reshape(len(flat), n, q)
    if not weights.size or not weights.any(axis=(1, 2)).all():
        raise ValueError("restrictions must hold at least one restriction, and none that is all zeros")
    target = checks.finite_array(
        np.full(len(weights), values) if np.ndim(values) == 0 else values, "values", (len(weights),)
    )

    regressors, equations = np.flatnonzero(weights.any(axis=(0, 2))), np.flatnonzero(weights.any(axis=(0, 1)))
    matrix = weights[:, regressors][:, :, equations].reshape(len(weights), -1)
    if fit.sample.gaps is not None:
        _check_not_redundant(matrix)
        completed, note = completed_under(_as_block(weights.mT, target, equations, regressors, matrix), fit)
        settings: dict[str, Any] = {"kind": kind, "asymptotic": asymptotic, "n_resamples": n_resamples, "rng": rng}
        return wald_test(completed, weights.mT, target, **settings)._noting(note)

    fit, kind, inference = _checked(fit, kind, asymptotic, n_resamples, rng)
    null = "the linear restrictions hold"
    if inference is not None:
        # Zeros in more equations than the rank make a factor of beta vanish, and the covariance with it, in the limit.
        zeros = matrix[target == 0]
        if len(zeros) and 0 < kind_of(fit).likelihood_rank < q and not _is_singular(zeros @ zeros.T):
            known_span = inference.linear.known_span_covariance(equations, regressors)
            if _is_singular(zeros @ known_span @ zeros.T):
                raise ValueError(
                    f"these restrictions set more coefficients of a regressor to zero than the rank, {fit.rank}, "
                    "so their covariance is singular under the null. Use granger_test, fewer equations or model='ols'"
                )
        difference = matrix @ fit.beta[np.ix_(equations, regressors)].ravel(order="F") - target
        covariance = matrix @ inference.covariance(equations, regressors) @ matrix.T
        test = _test(difference, covariance, fit, null)
        if asymptotic:
            return test
        if test.df <= MAX_RESTRICTED:
            return _resampled(test, fit, weights.mT, covariance, kind, n_resamples, rng)
    _check_not_redundant(matrix)
    hypothesis = _as_block(weights.mT, target, equations, regressors, matrix)
    return least_squares_test(fit, hypothesis, null, kind, n_resamples, rng, least_lags=regressors[-1] // q + 1)


def granger_test(
    fit: VARFit,
    *,
    causing: str | int | Sequence[str | int],
    caused: str | int | Sequence[str | int] | None = None,
    kind: str = "auto",
    asymptotic: bool = False,
    n_resamples: int | None = None,
    rng: Any = None,
) -> HypothesisTest:
    """Test that the lags of some series do not help to predict some others.

    The result's `method` says which of these gave the p-value:

    - For a few coefficients of a reduced-rank model whose dimensions you gave, that model's Wald statistic, referred
      to a bootstrap. Tests of one fit share the bootstrap.
    - Otherwise Wilks' lambda in the OLS fit, which holds whether or not the restrictions do. With more caused series
      than the rank d, most of the level goes to their d most predictable combinations, which gains power. Its law is
      Rao's F, or a bootstrap under the null where the series are too persistent for that, or the weights are
      estimated.

    For a fit with own lags it is always the second. That OLS fit has the shared lags, or for the analysis preset as
    many as the rows allow, and each caused series' later own lags. A fit's `zeros` are not imposed in it.

    Parameters
    ----------
    fit : VARFit
    causing, caused : name or position, or a list of them
        By default `caused` is every other series.
    kind : {"auto", "normal", "robust", "hac", "bootstrap"}
        "normal" takes the errors' variance as constant. "robust" and "hac" weigh the rows against the volatility that
        the series share, and resample by signs. "auto" is "robust" if the size of the residuals changes over time, and
        otherwise "normal". "bootstrap" is the same, but always resamples.
    asymptotic : bool
        Refer the model's Wald statistic to chi-squared with ``min(len(caused), d) * len(causing) * lags`` degrees of
        freedom. With many series that rejects a true null most of the time.
    n_resamples, rng : optional
        For the resampling, which giving either turns on. The defaults are 199 and a fixed seed.

    Returns
    -------
    HypothesisTest

    Raises
    ------
    ValueError
        If a series is unknown, the fit has no lags, or the null contradicts its rank.

    References
    ----------
    Lütkepohl, H. (2005), New Introduction to Multiple Time Series Analysis. Springer.

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)
    >>> rv.granger_test(fit, causing="tbill").df
    6
    """
    require_linear(check_fit(fit), "tests of the coefficients")
    q, n = fit.beta.shape
    sources = checks.positions(causing, fit.names, "causing")
    others = [name for i, name in enumerate(fit.names) if i not in sources]
    equations = checks.positions(others if caused is None else caused, fit.names, "caused")
    if not fit.lags or (asymptotic and not (fit.rank and fit.shared_lags)):
        raise ValueError(f"a model {'of rank 0' if fit.lags else 'without lags'} has no lag coefficients to test")
    if asymptotic and fit.own_order:  # one series moves another only through the shared lags
        if set(sources) & set(equations):
            raise ValueError("with own lags, asymptotic=True cannot test a series on itself; leave it out")
        n = q * fit.shared_lags
    regressors = [lag * q + source for lag in range(n // q) for source in sources]
    if fit.sample.gaps is not None:
        completed, note = completed_under(Block(equations, regressors), fit)
        settings: dict[str, Any] = {"kind": kind, "asymptotic": asymptotic, "n_resamples": n_resamples, "rng": rng}
        return granger_test(completed, causing=sources, caused=equations, **settings)._noting(note)

    fit, kind, inference = _checked(fit, kind, asymptotic, n_resamples, rng)
    source_names, target_names = (checks.listing(fit.names[i] for i in group) for group in (sources, equations))
    null = f"no Granger causality from {source_names} to {target_names}"
    n_free = min(len(equations), fit.rank)
    if inference and fit.rank < q and n - len(regressors) < n_free:
        raise ValueError(
            f"without those series only {n - len(regressors)} regressors remain, so the null contradicts the fit's "
            f"rank of {fit.rank} and has no chi-squared test. Name fewer series, or use model='ols'"
        )

    is_small = n_free == len(equations) and n_free * len(regressors) <= MAX_RESTRICTED
    if inference is None or not (asymptotic or is_small):
        block = Block(equations, regressors)
        return least_squares_test(fit, block, null, kind, n_resamples, rng, kind_of(fit).likelihood_rank)

    combine = np.eye(len(equations))
    if n_free < len(equations):  # test the combinations of equations that span their coefficients
        deviation = np.sqrt(np.diag(fit.sigma))[equations]
        span = (inference.linear.basis @ inference.linear.left)[equations] / deviation[:, None]
        combine = np.linalg.qr(span)[0].T / deviation
    matrix = np.kron(np.eye(len(regressors)), combine)
    difference = matrix @ fit.beta[np.ix_(equations, regressors)].ravel(order="F")
    covariance = matrix @ inference.covariance(equations, regressors) @ matrix.T
    test = _test(difference, covariance, fit, null)
    if asymptotic:
        return test
    weights = np.zeros((test.df, q, n))
    weights[np.arange(test.df), np.tile(equations, len(regressors)), np.repeat(regressors, len(equations))] = 1
    return _resampled(test, fit, weights, covariance, kind, n_resamples, rng)
