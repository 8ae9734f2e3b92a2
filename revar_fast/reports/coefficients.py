"""Every coefficient of a fit, with its standard error and interval."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._input import checks
from .._math.asymptotics import ALL_KINDS
from .._system.threads import is_worker
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import mean_own_root
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from ..exceptions import CoverageWarning, warn
from ..resampling.plan import Coefficients
from ..resampling.planning import (
    count_resamples,
    make_plan,
    refuse_resampling_options,
    seed_or_default,
    warn_about_coverage,
)
from ..resampling.rules import Interval
from .asymptotic_errors import AsymptoticDistribution

LEAST_COVERAGE = 0.93  # of asymptotic 95% intervals, below which they get a caution
# Series and regressors over rows, beyond which they cover less under reduced rank. docs/method.md measures that.
CROWDED = {"given": 0.05, "chosen": 0.005}
TOO_NARROW = "these asymptotic intervals are too narrow. Use kind='bootstrap'"


class CoefficientTable(NamedTuple):
    regressors: list[str]
    columns: dict[str, Array]  # each of shape (equation, regressor)
    note: str  # on where the standard errors come from
    doubt: str  # why they should not be trusted, if so


def _coverage_of_own_lags(fit: Estimates) -> float:
    """About what the asymptotic 95% intervals of OLS cover, for q independent series with the root r.

    With k regressors, the residual variance is too small by the factor (T - k) / T. An own lag has the bias
    -(1 + (q + 2) r) / T, which is the usual first-order formula, and the standard error sqrt((1 - r^2) / T).
    """
    from scipy.special import ndtr

    q = fit.n_series
    nobs = fit.nobs
    root = mean_own_root(fit)
    if abs(root) >= 1:
        return 0.0
    reach = checks.normal_quantile(0.95) * math.sqrt(max(1 - Regression(fit).degrees_used / nobs, 0))
    shift = (1 + (q + 2) * root) / math.sqrt(nobs * (1 - root**2))
    return float(ndtr(reach - shift) - ndtr(-reach - shift))


def doubt_about_errors(fit: Estimates, consequence: str = TOO_NARROW) -> str:
    """Why the asymptotic intervals cannot be trusted, or nothing if they can."""
    if not fit.lags:
        return ""
    cause = f"There are only {fit.nobs} rows for {fit.n_series} series"
    crowding = fit.n_series * (fit.lags + 1) / fit.nobs
    if fit.rank == fit.n_series:
        holds = _coverage_of_own_lags(fit) >= LEAST_COVERAGE
        cause += f", whose own lags sum to {mean_own_root(fit):.2f} on average"
    elif fit.selection.rank or fit.selection.envelope or fit.selection.joint:
        holds, cause = crowding <= CROWDED["chosen"], "The dimensions were chosen from the same data"
    else:
        holds = crowding <= CROWDED["given"]
    return "" if holds else f"{cause}, so {consequence}"


def warn_about_errors(fit: Estimates, consequence: str = TOO_NARROW) -> None:
    """For every function that gives asymptotic errors, or a test that rests on them. A study measures this itself."""
    if not is_worker() and (doubt := doubt_about_errors(fit, consequence)):
        warn(doubt[0].lower() + doubt[1:], CoverageWarning)


def _columns(estimate: Array, error: Array, interval: Interval, n_draws: int | None = None) -> dict[str, Array]:
    """If the errors are from n draws, p-values are from the t law, and no less than the 1 / (n + 1) that those show."""
    from scipy.special import ndtr, stdtr

    # A coefficient that the model fixes at zero has no z.
    z = np.divide(estimate - interval.bias, error, out=np.full(error.shape, np.nan), where=error > 0)
    pvalue = (
        2 * ndtr(-np.abs(z)) if n_draws is None else np.maximum(2 * stdtr(n_draws - 1, -np.abs(z)), 1 / (n_draws + 1))
    )
    columns = {"coef": estimate, "std_err": error, "z": z, "pvalue": pvalue}
    return columns | {"lower": interval.lower, "upper": interval.upper}


def _regressor_names(fit: Estimates) -> list[str]:
    deterministic = {"n": [], "c": ["const"], "ct": ["const", "trend"]}[fit.trend]
    taken = ("const", "trend", *fit.regressor_names)
    exog = [f"exog.{name}" if name in taken else name for name in fit.sample.exog_names]
    return [*deterministic, *exog, *fit.regressor_names]


def _by_bootstrap(
    fit: Estimates, estimate: Array, confidence_level: float, n_resamples: int | None, rng: Any, scheme: str | None
) -> tuple[dict[str, Array], str]:
    plan = make_plan(fit, count_resamples(n_resamples), seed_or_default(rng), scheme=scheme)
    warn_about_coverage(plan)
    collected = plan.run(Coefficients(estimate.shape), [confidence_level])
    interval = plan.coefficient_interval(collected, estimate)
    note = f"Standard errors and {100 * confidence_level:g}% intervals are from {plan.n_resamples} "
    note += "bootstrap replicates" if plan.sampler.refits else "draws"
    note += ", each of which chose its rank and envelope again." if plan.refit.request else "."
    note += plan.rule.note
    return _columns(estimate, collected.standard_deviation, interval, collected.n_used), note


def _why_no_formula(fit: Estimates) -> str:
    kind = kind_of(fit)
    if not kind.is_linear:
        return "These coefficients are shrunk for forecasting, and have no standard errors."
    if not kind.is_maximum_likelihood:
        return "Asymptotic standard errors do not hold after shrinkage, or a fit in two passes. Use kind='bootstrap'."
    if fit.sample.gaps is not None:
        return "Asymptotic standard errors would take the filled cells as observed. Use kind='bootstrap'."
    return ""


def coefficient_table(
    fit: Estimates, kind: str, confidence_level: float, n_resamples: int | None, rng: Any, scheme: str | None
) -> CoefficientTable:
    quantile = checks.normal_quantile(confidence_level)
    names = _regressor_names(fit)
    estimate = np.hstack([fit.intercept[:, None], fit.term_coefs, fit.beta])
    shown = slice(1 if fit.trend == "n" else 0, None)  # a model without a constant has no intercept to show
    if checks.choice(kind, "kind", ALL_KINDS) == "bootstrap":
        columns, note = _by_bootstrap(fit, estimate, confidence_level, n_resamples, rng, scheme)
        return CoefficientTable(names, {name: column[:, shown] for name, column in columns.items()}, note, "")

    refuse_resampling_options(n_resamples, rng, "pass kind='bootstrap'", scheme)
    estimate = estimate[:, shown]
    note = _why_no_formula(fit)
    if note:
        return CoefficientTable(names, {"coef": estimate}, note, "")
    error = np.hstack(AsymptoticDistribution(fit, kind).standard_errors())
    interval = Interval(estimate - quantile * error, estimate + quantile * error, np.zeros(error.shape))
    scales = " and the scales" if fit.options.standardize else ""
    note = (
        f"Standard errors are asymptotic ({kind}), with {100 * confidence_level:g}% intervals. They take the lag "
        f"order, rank and envelope dimension{scales} as given."
    )
    return CoefficientTable(names, _columns(estimate, error, interval), note, doubt_about_errors(fit))
