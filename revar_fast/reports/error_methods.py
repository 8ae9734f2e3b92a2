"""Where the default standard errors of a fit come from: a formula where one holds, and otherwise draws."""

from __future__ import annotations

import math

import numpy as np

from .._input import checks
from .._math.cost import seconds_of_a_fit
from .._math.volatility import has_fat_tails
from ..estimates.kinds import kind_of
from ..estimates.misfit import mean_own_root, why_blind_to_its_errors
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from ..estimates.volatility import studentised_errors, volatility_changes
from ..resampling.planning import DEFAULT_RESAMPLES

LEAST_COVERAGE = 0.93  # of asymptotic 95% intervals, below which they do not hold
# Series and regressors over rows, beyond which they cover less under reduced rank. See examples/constants_study.py.
CROWDED = {"given": 0.05, "chosen": 0.005}
PATIENCE = 20  # seconds of one core, as roughly estimated, for draws that nobody asked for by name


def _coverage_of_own_lags(fit: Estimates) -> float:
    """About what the asymptotic 95% intervals of OLS cover, on average over q independent series with roots r.

    With k regressors, the residual variance is too small by the factor (T - k) / T. An own lag has the bias
    -(1 + (q + 2) r) / T, which is the usual first-order formula, and the standard error sqrt((1 - r^2) / T).
    """
    from scipy.special import ndtr

    roots = np.clip(fit.coefs.sum(axis=0).diagonal(), -1 + 1e-9, 1 - 1e-9)
    reach = checks.normal_quantile(0.95) * math.sqrt(max(1 - Regression(fit).degrees_used / fit.nobs, 0))
    shifts = (1 + (fit.n_series + 2) * roots) / np.sqrt(fit.nobs * (1 - roots**2))
    return float(np.mean(ndtr(reach - shifts) - ndtr(-reach - shifts)))


def _crowding(fit: Estimates) -> float:
    return fit.n_series * (fit.lags + 1) / fit.nobs


def why_no_formula_exists(fit: Estimates) -> str:
    if not kind_of(fit).is_maximum_likelihood:
        return "the fit is not one of maximum likelihood"
    return "" if fit.sample.gaps is None else "it would take the filled cells as observed"


def why_no_formula_holds(fit: Estimates) -> str:
    """Of any kind. Nothing if the sample is large enough for them."""
    cause = why_no_formula_exists(fit)
    if cause or not fit.lags:
        return cause
    too_few_rows = f"there are only {fit.nobs} rows for {fit.n_series} series"
    if fit.rank == fit.n_series:
        if _coverage_of_own_lags(fit) < LEAST_COVERAGE:
            return f"{too_few_rows}, whose own lags sum to {mean_own_root(fit):.2f} on average"
    elif fit.selection.rank or fit.selection.envelope or fit.selection.joint:
        if _crowding(fit) > CROWDED["chosen"]:
            return "the dimensions were chosen from the same data"
    elif _crowding(fit) > CROWDED["given"]:
        return too_few_rows
    return why_blind_to_its_errors(fit)


def default_kind(fit: Estimates) -> tuple[str, str]:
    """The kind of errors that holds its level; and if that is not "normal", why."""
    cause = why_no_formula_holds(fit)
    if cause:
        return "bootstrap", cause
    if volatility_changes(fit):
        cause = "the volatility changes"
    elif 0 < fit.rank <= fit.envelope_dim < fit.n_series and has_fat_tails(studentised_errors(fit)):
        cause = "the errors have fat tails, which make an envelope less precise"
    else:
        return "normal", ""
    # A sandwich estimates fourth moments, and needs as long a sample as a choice of dimensions does.
    return "robust" if _crowding(fit) <= CROWDED["chosen"] else "bootstrap", cause


def draws_take_long(fit: Estimates) -> bool:
    """Judged by the sizes alone, so that a table has the same columns on every machine."""
    if kind_of(fit).is_preset:  # nothing is refitted
        return False
    has_gaps = fit.sample.gaps is not None
    n_searches = sum(0 < member.rank <= member.envelope_dim < fit.n_series for member in fit.members)
    n_searches = max(n_searches, fit.selection.chose_envelope) * max(fit.options.effort, 1)
    return DEFAULT_RESAMPLES * seconds_of_a_fit(fit.nobs, fit.n_series, fit.lags, n_searches, has_gaps) > PATIENCE
