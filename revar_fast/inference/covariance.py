"""Standard errors and covariance matrices of a fit."""

from __future__ import annotations

import numpy as np

from .._input import checks
from .._system.types import Array
from ..model.result import VARFit, check_maximum_likelihood
from ..model.uncertainty import Inference


def checked_inference(fit: VARFit, kind: str) -> Inference:
    return Inference(check_maximum_likelihood(fit, "asymptotic standard errors and Wald tests"), kind)


def standard_errors(fit: VARFit, kind: str = "normal") -> Array:
    """Asymptotic standard errors of the lag coefficients.

    They take the lag order, rank and envelope dimension as given, and with ``standardize=True`` the scales too.
    They use the fit's `sigma`, whose divisor is T.

    Parameters
    ----------
    fit : VARFit
    kind : {"normal", "robust", "hac"}
        "normal" assumes Gaussian errors (Propositions 4 to 6). "robust" is the sandwich of Proposition 7, which
        also holds under conditional heteroskedasticity; for an envelope model, as long as the errors inside and
        outside the envelope stay conditionally uncorrelated. "hac" drops that condition, by Newey-West weights over
        sqrt(T) rows, and needs longer samples.

    Returns
    -------
    ndarray, shape (q, q p)
        Laid out like ``fit.beta``.

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)
    >>> rv.standard_errors(fit, kind="robust").shape
    (9, 18)
    """
    return checked_inference(fit, kind).standard_errors()[1]


def covariance(fit: VARFit, kind: str = "normal", *, parameters: str = "beta") -> Array:
    """The full asymptotic covariance matrix of the estimates. It is singular for the restricted models.

    Parameters
    ----------
    fit : VARFit
    kind : {"normal", "robust", "hac"}
        As in `standard_errors`.
    parameters : {"beta", "sigma", "all"}
        vec(beta), which is ``fit.beta.ravel(order="F")``; vech(sigma), the lower triangle by columns; or the first
        followed by the second.

    Returns
    -------
    ndarray, shape (n, n)
        n is q²p, q(q + 1)/2 or their sum.

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, rank=3, envelope_dim=5)
    >>> rv.covariance(fit, parameters="all").shape
    (126, 126)
    """
    checks.choice(parameters, "parameters", ("beta", "sigma", "all"))
    inference = checked_inference(fit, kind)
    regressors = np.arange(0 if parameters == "sigma" else fit.beta.shape[1])
    return inference.covariance(np.arange(fit.n_series), regressors, with_sigma=parameters != "beta")
