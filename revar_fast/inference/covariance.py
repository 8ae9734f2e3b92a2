"""Standard errors and covariance matrices of a fit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._core import asymptotics, checks
from .._core.memory import check_memory
from .._core.types import Array
from ..results import VARFit, check_maximum_likelihood


class Inference:
    """The large-sample distribution of one fit, under one kind of errors."""

    def __init__(self, fit: VARFit, kind: str) -> None:
        self.fit = check_maximum_likelihood(fit, "asymptotic standard errors and Wald tests")
        self.kind = checks.choice(kind, "kind", asymptotics.KINDS)
        lagged, self.term_slopes, self.term_precision = asymptotics.partial_out(fit._spec, fit._moments)
        self.linear = asymptotics.linearise(
            fit.beta, fit.sigma, fit.frame, fit.scale, lagged, fit.rank, fit.envelope_dim
        )

    def _influence(self, with_sigma: bool = False) -> Iterator[Array]:
        """Each row's effect on [beta, Sigma if asked for, the coefficients of the constant and terms], in blocks."""
        fit, size = self.fit, 2048
        terms = fit.sample.terms(fit.trend)[fit.lags :]
        for start in range(0, fit.nobs, size):
            errors = fit.resid[start : start + size]
            fixed = np.hstack([np.ones((len(errors), int(fit.trend != "n"))), terms[start : start + size]])
            lagged = asymptotics.lag_matrix(fit.sample.y[start : start + size + fit.lags], fit.lags)
            done = 0
            for block in self.linear.influence(errors, lagged - fixed @ self.term_slopes, with_sigma):
                rows = slice(done, done + len(block))
                direct = asymptotics.outer(errors[rows], fixed[rows] @ self.term_precision)
                yield np.dstack([block, direct - block[..., : lagged.shape[1]] @ self.term_slopes.T])
                done = rows.stop

    def standard_errors(self) -> tuple[Array, Array]:
        """Of the coefficients of [constant, trend, exog], and of beta."""
        fit = self.fit
        if self.kind == "normal":
            terms = np.outer(np.diag(fit.sigma), np.diag(self.term_precision))
            terms, beta = terms + self.linear.variances(self.term_slopes.T), self.linear.variances()
        else:
            variances = asymptotics.sandwich_variances(self._influence(), self.kind, fit.nobs)
            beta, terms = np.hsplit(variances, [fit.beta.shape[1]])
        return np.sqrt(terms / fit.nobs), np.sqrt(beta / fit.nobs)

    def covariance(self, equations: Any, regressors: Any, with_sigma: bool = False) -> Array:
        """Of that block of beta by columns, followed by vech Sigma if asked for."""
        fit = self.fit
        first, second = np.triu_indices(fit.n_series if with_sigma else 0)
        size = len(equations) * len(regressors) + len(first)
        check_memory(24 * size**2, f"a covariance matrix of order {size}", "standard_errors gives its diagonal")
        if self.kind == "normal":
            return self.linear.covariance(equations, regressors, with_sigma) / fit.nobs
        rows = np.concatenate([np.tile(equations, len(regressors)), first])
        columns = np.concatenate([np.repeat(regressors, len(equations)), fit.beta.shape[1] + second])
        blocks, total = (
            asymptotics.sandwich_rows(self._influence(with_sigma), self.kind, fit.nobs),
            np.zeros((size, size)),
        )
        while several := [block[:, rows, columns] for block in islice(blocks, 32)]:  # thin products would be slow
            scores = np.vstack(several)
            total += scores.T @ scores
        return total / fit.nobs**2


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
    return Inference(fit, kind).standard_errors()[1]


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
    inference = Inference(fit, kind)
    regressors = np.arange(0 if parameters == "sigma" else fit.beta.shape[1])
    return inference.covariance(np.arange(fit.n_series), regressors, with_sigma=parameters != "beta")
