"""Every coefficient of a fit, with its standard error and interval."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._input import checks
from .._math.asymptotics import ALL_KINDS
from .._system.types import Array
from .estimates import Estimates
from .intervals import Interval, coefficient_interval
from .replication import Coefficients, make_plan, refuse_resampling_options, seed_or_default
from .uncertainty import Inference

# Series and regressors over rows, beyond which asymptotic 95% intervals cover less than about 92% in simulation.
CROWDED = {"unrestricted": 0.2, "given": 0.08, "chosen": 0.01}


class CoefficientTable(NamedTuple):
    regressors: list[str]
    columns: dict[str, Array]  # each of shape (equation, regressor)
    note: str  # on where the standard errors come from
    doubt: str  # why they should not be trusted, if so


def _doubt(fit: Estimates) -> str:
    is_chosen = fit.selection.rank or fit.selection.envelope
    case = "unrestricted" if fit.rank == fit.n_series else "chosen" if is_chosen else "given"
    if not fit.lags or fit.n_series * (fit.lags + 1) <= CROWDED[case] * fit.nobs:
        return ""
    cause = (
        "The dimensions were chosen from the same data"
        if case == "chosen"
        else f"There are only {fit.nobs} rows for {fit.n_series} series"
    )
    return f"{cause}, so these asymptotic intervals are too narrow. Use kind='bootstrap'"


def _columns(estimate: Array, error: Array, interval: Interval) -> dict[str, Array]:
    from scipy.special import ndtr

    # Rank 0 fixes beta at zero, which leaves no z.
    z = np.divide(estimate - interval.bias, error, out=np.full(error.shape, np.nan), where=error > 0)
    columns = {"coef": estimate, "std_err": error, "z": z, "pvalue": 2 * ndtr(-np.abs(z))}
    return columns | {"lower": interval.lower, "upper": interval.upper}


def coefficient_table(
    fit: Estimates, kind: str, confidence_level: float, n_resamples: int | None, rng: Any
) -> CoefficientTable:
    quantile, percent = checks.normal_quantile(confidence_level), f"{100 * confidence_level:g}%"
    constant = [] if fit.trend == "n" else ["const"]
    terms = [
        f"exog.{name}" if name in ("const", "trend", *fit.regressor_names) else name for name in fit.sample.exog_names
    ]
    names = [*constant, *(["trend"] if fit.trend == "ct" else []), *terms, *fit.regressor_names]
    estimate, shown = np.hstack([fit.intercept[:, None], fit.term_coefs, fit.beta]), slice(1 - len(constant), None)
    if checks.choice(kind, "kind", ALL_KINDS) == "bootstrap":
        plan = make_plan(fit, n_resamples, seed_or_default(rng))
        collected = plan.run(Coefficients(estimate.shape), confidence_level)
        interval = coefficient_interval(plan, collected, estimate, confidence_level)
        columns = _columns(estimate, collected.standard_deviation, interval)
        note = f"Standard errors and {percent} intervals are from {plan.n_resamples} bootstrap replicates"
        note += ", each of which chose its rank and envelope again." if plan.request else "."
        note += " z is net of any evident bias." if plan.corrects_coefficients else ""
        return CoefficientTable(names, {name: column[:, shown] for name, column in columns.items()}, note, "")

    refuse_resampling_options(n_resamples, rng, "pass kind='bootstrap'")
    estimate = estimate[:, shown]
    if not fit.is_maximum_likelihood:
        note = "Asymptotic standard errors do not hold with shrinkage or own lags; use kind='bootstrap'."
        note = "These coefficients are shrunk for forecasting, and have no standard errors." if fit.guard else note
        return CoefficientTable(names, {"coef": estimate}, note, "")
    error = np.hstack(Inference(fit, kind).standard_errors())
    interval = Interval(estimate - quantile * error, estimate + quantile * error, np.zeros(error.shape))
    note = (
        f"Standard errors are asymptotic ({kind}), with {percent} intervals. They take the lag "
        f"order, rank and envelope dimension{' and the scales' if fit.options.standardize else ''} as given."
    )
    return CoefficientTable(names, _columns(estimate, error, interval), note, _doubt(fit))
