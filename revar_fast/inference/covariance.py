"""Standard errors and covariance matrices of a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._input import checks
from .._math.asymptotics import ALL_KINDS
from .._system.limits import check_memory
from .._system.types import Array, Model
from ..estimates.refusals import require_likelihood
from ..model.truth import Truth
from ..model.var_fit import VARFit, check_fit
from ..reports.asymptotic_errors import ASYMPTOTIC, AsymptoticDistribution
from ..reports.coefficients import ErrorOptions, drawn_table
from ..resampling.planning import refuse_resampling_options


def _at_the_truth(process: Truth, options: ErrorOptions, nobs: int | None, model: str | None) -> AsymptoticDistribution:
    if checks.choice(options.kind, "kind", ALL_KINDS) not in ("auto", "normal"):
        raise ValueError(f"kind={options.kind!r} needs data, and a Process has none. Fit a long sample of rv.simulate")
    refuse_resampling_options(options.n_resamples, options.rng, "a Process has no data", options.scheme)
    if nobs is None:
        raise ValueError("for a Process, give the number of observations as nobs=")
    fit, lagged = process._as_fit(checks.integer(nobs, "nobs", 1), model), process._lag_covariance()
    try:
        return AsymptoticDistribution(fit, "normal", lagged)
    except np.linalg.LinAlgError:
        raise ValueError("the envelope of this process is not unique, so it has no asymptotic errors") from None


def _formula(fit: VARFit | Truth, options: ErrorOptions, nobs: Any, model: Any) -> AsymptoticDistribution | None:
    """None if the errors come from draws."""
    if isinstance(fit, Truth):
        return _at_the_truth(fit, options, nobs, model)
    if nobs is not None or model is not None:
        raise ValueError("nobs and model are for a Process. A fit has its own")
    kind, _ = options.kind_for(check_fit(fit))
    if kind == "bootstrap":
        return None
    require_likelihood(fit, ASYMPTOTIC)
    return AsymptoticDistribution(fit, kind)


@dataclass(frozen=True)
class _Parameters:
    """The last entries of vec(beta), or of that followed by vech(sigma)."""

    shape: tuple[int, ...]
    with_sigma: bool

    def __call__(self, replicates: Replicates) -> Array:
        beta, sigma = replicates.records["beta"], replicates.records["sigma"]
        first, second = np.triu_indices(sigma.shape[-1] * self.with_sigma)
        stacked = np.hstack([beta.mT.reshape(len(beta), math.prod(beta.shape[1:])), sigma[:, first, second]])
        return stacked[:, stacked.shape[1] - self.shape[0] :]


def standard_errors(
    fit: VARFit | Truth,
    kind: str = "auto",
    *,
    n_resamples: int | None = None,
    rng: Any = None,
    scheme: str | None = None,
    nobs: int | None = None,
    model: Model | None = None,
) -> Array:
    """Standard errors of the lag coefficients.

    By default they come from a formula where one holds, and otherwise from seeded draws, which are made once for a fit.
    The formulas take the lag order, rank and envelope dimension as given, and with ``standardize=True`` the scales too.
    They use the fit's `sigma`, whose divisor is T.

    Parameters
    ----------
    fit : VARFit or Process
    kind : {"auto", "normal", "robust", "hac", "bootstrap"}
        "normal" is the paper's, for Gaussian errors (Propositions 4 to 6), and is too small in a large model.
        "robust" is the sandwich of Proposition 7, which
        also holds under conditional heteroskedasticity; for an envelope model, as long as the errors inside and
        outside the envelope stay conditionally uncorrelated. "hac" drops that condition, by Newey-West weights over
        sqrt(T) rows, and needs longer samples. "bootstrap" is that of `bootstrap`, and allows for selection.
    n_resamples, rng, scheme : optional
        Any of these asks for draws. The defaults are 199, a fixed seed, and the scheme that `bootstrap` would take.
    nobs, model : optional
        For a Process, whose errors are those of the propositions at its true parameters: the number of observations,
        and the estimator. That has the process's dimensions, and is by default the REVAR, or OLS if there are zeros.

    Returns
    -------
    ndarray, shape (q, q p)
        Laid out like ``fit.beta``.

    Raises
    ------
    ValueError
        For the forecast preset, and for a formula that the fit does not have.

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)
    >>> rv.standard_errors(fit).shape
    (9, 18)
    >>> rv.standard_errors(rv.random_process(7, 1, 3, 4, rng=0), nobs=240, model="ols").shape
    (7, 7)
    """
    options = ErrorOptions(kind, n_resamples, rng, scheme)
    formula = _formula(fit, options, nobs, model)
    if formula:
        return formula.standard_errors()[1]
    fit = check_fit(fit)
    errors = drawn_table(fit, options).columns["std_err"]
    return np.ascontiguousarray(errors[:, errors.shape[1] - fit.beta.shape[1] :])


def covariance(
    fit: VARFit | Truth,
    kind: str = "auto",
    *,
    parameters: str = "beta",
    n_resamples: int | None = None,
    rng: Any = None,
    scheme: str | None = None,
    nobs: int | None = None,
    model: Model | None = None,
) -> Array:
    """The full covariance matrix of the estimates. It is singular for the restricted models.

    Parameters
    ----------
    fit : VARFit or Process
    kind : {"auto", "normal", "robust", "hac", "bootstrap"}
        As in `standard_errors`.
    parameters : {"beta", "sigma", "all"}
        vec(beta), which is ``fit.beta.ravel(order="F")``; vech(sigma), the lower triangle by columns; or the first
        followed by the second.
    n_resamples, rng, scheme, nobs, model : optional
        As in `standard_errors`.

    Returns
    -------
    ndarray, shape (n, n)
        n is q²p, q(q + 1)/2 or their sum.

    Raises
    ------
    ValueError
        For the forecast preset, and for a formula that the fit does not have.

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> y = rv.simulate(rv.random_process(9, 1, 3, 5, rng=0), 1000, rng=0)
    >>> fit = rv.fit(y, 1, rank=3, envelope_dim=5)
    >>> rv.covariance(fit, parameters="all").shape
    (126, 126)
    """
    checks.choice(parameters, "parameters", ("beta", "sigma", "all"))
    options = ErrorOptions(kind, n_resamples, rng, scheme)
    formula = _formula(fit, options, nobs, model)
    if formula:
        q, n = formula.fit.beta.shape
        return formula.covariance(np.arange(q), np.arange(0 if parameters == "sigma" else n), parameters != "beta")
    fit = check_fit(fit)
    size = fit.beta.size * (parameters != "sigma") + math.comb(fit.n_series + 1, 2) * (parameters != "beta")
    check_memory(16 * size**2, f"a covariance matrix of order {size}", "standard_errors gives its diagonal")
    plan = options.plan_for(fit, "coefficients" if parameters == "beta" else "responses")  # which also vary Sigma
    return np.atleast_2d(np.cov(plan.draws(_Parameters((size,), parameters != "beta")).T))
