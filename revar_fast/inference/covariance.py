"""Standard errors and covariance matrices of a fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core import asymptotics, checks
from .._core.memory import check_memory
from .._core.types import Array
from ..results import VARFit, check_fit

KINDS = ("normal", "robust")


class Inference:
    """The large-sample distribution of one fit, under one kind of errors."""

    def __init__(self, fit: VARFit, kind: str) -> None:
        self.fit, self.kind = check_fit(fit), checks.choice(kind, "kind", KINDS)
        lagged, self.term_slopes, self.term_precision = asymptotics.partial_out(fit._spec, fit._moments)
        self.linear = asymptotics.linearise(
            fit.beta, fit.sigma, fit.frame, fit.scale, lagged, fit.rank, fit.envelope_dim
        )

    def _rows(self, with_sigma: bool = False) -> Any:
        """Each row's influence on the unrestricted coefficients, beta and Sigma, a block of rows at a time."""
        fit, block = self.fit, 2048
        terms = fit.sample.terms(fit.trend)[fit.lags :]
        for start in range(0, fit.nobs, block):
            errors = fit.resid[start : start + block]
            fixed = np.hstack([np.ones((len(errors), int(fit.trend != "n"))), terms[start : start + block]])
            lagged = asymptotics.lag_matrix(fit.sample.y[start : start + block + fit.lags], fit.lags)
            done = 0
            for beta, sigma in self.linear.influence(errors, lagged - fixed @ self.term_slopes, with_sigma):
                rows = slice(done, done + len(beta))
                direct = asymptotics.outer(errors[rows], fixed[rows] @ self.term_precision)
                yield direct - beta @ self.term_slopes.T, beta, sigma
                done = rows.stop

    def standard_errors(self) -> tuple[Array, Array]:
        """Of the coefficients of [constant, trend, exog], and of beta."""
        if self.kind == "normal":
            terms = np.outer(np.diag(self.fit.sigma), np.diag(self.term_precision))
            terms, beta = terms + self.linear.variances(self.term_slopes.T), self.linear.variances()
        else:
            terms, beta = np.zeros((self.fit.n_series, len(self.term_slopes))), np.zeros(self.fit.beta.shape)
            for on_terms, on_beta, _ in self._rows():
                terms += np.sum(on_terms**2, axis=0) / self.fit.nobs
                beta += np.sum(on_beta**2, axis=0) / self.fit.nobs
        return np.sqrt(terms / self.fit.nobs), np.sqrt(beta / self.fit.nobs)

    def covariance(self, equations: Any, regressors: Any, with_sigma: bool = False) -> Array:
        """Of that block of beta by columns, followed by vech Sigma if asked for."""
        first, second = np.triu_indices(self.fit.n_series if with_sigma else 0)
        size = len(equations) * len(regressors) + len(first)
        check_memory(24 * size**2, f"a covariance matrix of order {size}", "standard_errors gives its diagonal")
        if self.kind == "normal":
            return self.linear.covariance(equations, regressors, with_sigma) / self.fit.nobs
        total, pending = np.zeros((size, size)), []
        for _, beta, sigma in self._rows(with_sigma):
            scores = beta[:, equations][:, :, regressors].mT.reshape(len(beta), size - len(first))
            pending.append(np.hstack([scores, sigma[:, first, second]]) if with_sigma else scores)
            if sum(map(len, pending)) >= 512:  # thin products would rewrite a large total too often
                total, pending = total + np.vstack(pending).T @ np.vstack(pending), []
        if pending:
            total += np.vstack(pending).T @ np.vstack(pending)
        return total / self.fit.nobs**2


def standard_errors(fit: VARFit, kind: str = "normal") -> Array:
    """Asymptotic standard errors of the lag coefficients.

    They take the lag order, rank and envelope dimension as given, and with ``standardize=True`` the scales too.
    They use the fit's `sigma`, whose divisor is T.

    Parameters
    ----------
    fit : VARFit
    kind : {"normal", "robust"}
        "normal" assumes Gaussian errors (Propositions 4 to 6). "robust" is the sandwich of Proposition 7, which
        also holds under conditional heteroskedasticity.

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
    return Inference(fit, kind).standard_errors()[1]


def covariance(fit: VARFit, kind: str = "normal", *, parameters: str = "beta") -> Array:
    """The full asymptotic covariance matrix of the estimates. It is singular for the restricted models.

    Parameters
    ----------
    fit : VARFit
    kind : {"normal", "robust"}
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
    inference = Inference(fit, kind)
    regressors = np.arange(0 if parameters == "sigma" else fit.beta.shape[1])
    return inference.covariance(np.arange(fit.n_series), regressors, with_sigma=parameters != "beta")
