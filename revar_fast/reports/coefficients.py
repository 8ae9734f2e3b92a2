"""Every coefficient of a fit, with its standard error and interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._input import checks
from .._math.asymptotics import ALL_KINDS
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..resampling.confidence_bands import Band, band_columns, percents
from ..resampling.plan import Coefficients, Plan
from ..resampling.planning import count_resamples, make_plan, refuse_resampling_options, seed_or_default
from ..resampling.rules import Interval
from ..resampling.samplers import Purpose
from .asymptotic_errors import AsymptoticDistribution
from .error_methods import default_kind, draws_take_long, why_no_formula_exists, why_no_formula_holds

FOR_DRAWS = "Use kind='bootstrap'."


class ErrorOptions(NamedTuple):
    """The arguments that every function with standard errors takes."""

    kind: str
    n_resamples: int | None = None
    rng: Any = None
    scheme: str | None = None

    @property
    def shapes_the_draws(self) -> bool:
        return any(option is not None for option in self[1:])

    def kind_for(self, fit: Estimates) -> tuple[str, str]:
        """Any but "auto"; and the reason, if the data chose another than "normal"."""
        if checks.choice(self.kind, "kind", ALL_KINDS) == "auto":
            return ("bootstrap", "") if self.shapes_the_draws else default_kind(fit)
        if self.kind != "bootstrap":
            refuse_resampling_options(self.n_resamples, self.rng, "pass kind='bootstrap'", self.scheme)
        return self.kind, ""

    def plan_for(self, fit: Estimates, purpose: Purpose = "coefficients") -> Plan:
        count = count_resamples(self.n_resamples)
        return make_plan(fit, count, seed_or_default(self.rng), purpose=purpose, scheme=self.scheme)


class CoefficientTable(NamedTuple):
    regressors: list[str]
    columns: dict[str, Array]  # each of shape (equation, regressor)
    note: str  # on where the standard errors come from


# The default draws of a fit, by their confidence levels, so that its summary and its tables share them.
_DRAWN: WeakKeyDictionary[Estimates, dict[tuple[float, ...], CoefficientTable]] = WeakKeyDictionary()


def _regressor_names(fit: Estimates) -> list[str]:
    deterministic = {"n": [], "c": ["const"], "ct": ["const", "trend"]}[fit.trend]
    taken = ("const", "trend", *fit.regressor_names)
    exog = [f"exog.{name}" if name in taken else name for name in fit.sample.exog_names]
    return [*deterministic, *exog, *fit.regressor_names]


def _estimates(fit: Estimates) -> Array:
    return np.hstack([fit.intercept[:, None], fit.term_coefs, fit.beta])


def _table(fit: Estimates, columns: dict[str, Array], note: str) -> CoefficientTable:
    """A model without a constant has no intercept to show."""
    names = _regressor_names(fit)
    return CoefficientTable(names, {name: one[:, one.shape[1] - len(names) :] for name, one in columns.items()}, note)


def _z_values(estimate: Array, error: Array) -> Array:
    """A coefficient that the model fixes at zero has none."""
    return np.divide(estimate, error, out=np.full(error.shape, np.nan), where=error > 0)


def _by_formula(fit: Estimates, kind: str, levels: Sequence[float]) -> CoefficientTable:
    from scipy.special import ndtr

    error = np.hstack(AsymptoticDistribution(fit, kind).standard_errors())
    estimate = _estimates(fit)[:, int(fit.trend == "n") :]
    z = _z_values(estimate, error)
    half_widths = {level: checks.normal_quantile(level) * error for level in levels}
    bands = [Band(level, estimate - half_width, estimate + half_width) for level, half_width in half_widths.items()]
    scales = " and the scales" if fit.options.standardize else ""
    note = (
        f"Standard errors are asymptotic ({kind}), with {percents(levels)} intervals. They take the lag order, rank "
        f"and envelope dimension{scales} as given."
    )
    columns = {"coef": estimate, "std_err": error, "z": z, "pvalue": 2 * ndtr(-np.abs(z))}
    return _table(fit, columns | band_columns(bands), note)


def _pvalues(centre: Array, z: Array, interval: Interval, n_draws: int) -> Array:
    """From the t law. They are no less than the 1 / (n + 1) that n draws can show.

    Draws may be skewed, or a mixture. So z is cut until a test at 5% agrees with this 95% interval.
    """
    from scipy.special import stdtr, stdtrit

    towards_zero = np.where(centre > 0, centre - interval.lower, interval.upper - centre)
    by_interval = _z_values(np.abs(centre), towards_zero / stdtrit(n_draws - 1, 0.975))
    return np.maximum(2 * stdtr(n_draws - 1, -np.fmin(np.abs(z), by_interval)), 1 / (n_draws + 1))


def _by_draws(fit: Estimates, options: ErrorOptions, levels: Sequence[float]) -> CoefficientTable:
    plan = options.plan_for(fit)
    estimate = _estimates(fit)
    collected = plan.run(Coefficients(estimate.shape), sorted({*levels, 0.95}))
    intervals = {level: plan.coefficient_interval(collected.at(level), estimate) for level in (*levels, 0.95)}
    centre = estimate - intervals[0.95].bias
    z = _z_values(centre, collected.standard_deviation)
    pvalue = _pvalues(centre, z, intervals[0.95], collected.n_used)
    bands = [Band(level, intervals[level].lower, intervals[level].upper) for level in levels]
    source = f"replicates of the {plan.scheme.name} bootstrap" if plan.sampler.refits else "draws from a posterior"
    again = ", each of which chose its rank and envelope again" if plan.refit.request else ""
    note = f"Standard errors and {percents(levels)} intervals are from {plan.n_resamples} {source}{again}."
    columns = {"coef": estimate, "std_err": collected.standard_deviation, "z": z, "pvalue": pvalue}
    return _table(fit, columns | band_columns(bands), note + plan.rule.note)


def drawn_table(fit: Estimates, options: ErrorOptions, levels: tuple[float, ...] = (0.95,)) -> CoefficientTable:
    if options.shapes_the_draws:
        return _by_draws(fit, options, levels)
    known = _DRAWN.setdefault(fit, {})
    if levels not in known:
        known[levels] = _by_draws(fit, options, levels)
    return known[levels]._replace(columns={name: column.copy() for name, column in known[levels].columns.items()})


def _estimates_alone(fit: Estimates, note: str) -> CoefficientTable:
    return _table(fit, {"coef": _estimates(fit)}, note)


def coefficient_table(
    fit: Estimates, options: ErrorOptions, confidence_level: float | Sequence[float]
) -> CoefficientTable:
    levels = checks.confidence_levels(confidence_level)
    kind, cause = options.kind_for(fit)
    is_chosen = options.kind == "auto" and not options.shapes_the_draws
    if not kind_of(fit).is_linear and (is_chosen or kind != "bootstrap"):
        return _estimates_alone(fit, "These coefficients are shrunk for forecasting, and have no standard errors.")
    if kind == "bootstrap":
        if is_chosen and levels not in _DRAWN.get(fit, {}) and draws_take_long(fit):
            note = f"No formula gives standard errors, since {cause}, and draws would take long. {FOR_DRAWS}"
            return _estimates_alone(fit, note)
        table = drawn_table(fit, options, levels)
    elif why_no_formula_exists(fit):
        return _estimates_alone(
            fit, f"No formula gives standard errors, since {why_no_formula_exists(fit)}. {FOR_DRAWS}"
        )
    else:
        table = _by_formula(fit, kind, levels)
        if not is_chosen and why_no_formula_holds(fit):
            return table._replace(note=f"{table.note} Here they are too small, since {why_no_formula_holds(fit)}.")
    return table._replace(note=f"{table.note} The usual formula does not hold, since {cause}.") if cause else table
