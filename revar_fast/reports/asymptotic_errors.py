"""The large-sample distribution of a fit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from .._input import checks
from .._math import asymptotics
from .._math.arrays import lag_matrix, outer
from .._math.design_matrix import with_constant
from .._system.limits import check_memory
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates, refuse_gaps
from ..estimates.regression import Regression
from ..estimates.weights import information_share

ASYMPTOTIC = "asymptotic standard errors and Wald tests"  # as a refusal names them


class AsymptoticDistribution:
    """The large-sample distribution of one fit, under one kind of errors."""

    def __init__(self, fit: Estimates, kind: str, lagged: Array | None = None) -> None:
        """`lagged` is the true covariance of the lags, for a fit that holds a truth and has no data."""
        refuse_gaps(fit, "asymptotic standard errors", "Use kind='bootstrap' or rv.bootstrap(fit)")
        self.fit = fit
        self.kind = checks.choice(kind, "kind", asymptotics.KINDS)
        if lagged is None:
            regression = Regression(fit)
            lagged, slopes, precision = regression.lag_covariance, regression.term_slopes, regression.term_precision
        else:
            slopes, precision = np.empty((0, len(lagged))), np.empty((0, 0))
        self.term_slopes, self.term_precision, beta = slopes, precision, fit.shared_beta
        shared = lagged[: beta.shape[1], : beta.shape[1]]
        linear = asymptotics.linearise(beta, fit.sigma, fit.frame, fit.scale, shared, fit.rank, fit.envelope_dim)
        self.linear, self.is_free = kind_of(fit).linearised(linear, lagged), ~kind_of(fit).fixed

    @cached_property
    def information(self) -> float:
        """The rows' worth of information, which is less than their number if their weights are estimated."""
        return self.fit.nobs * (information_share(self.fit) if self.kind == "normal" else 1)

    def _influence(self, with_sigma: bool = False) -> Iterator[Array]:
        """Each row's effect on [beta, Sigma if asked for, the coefficients of the constant and terms], in blocks."""
        fit, size, resid = self.fit, 2048, Regression(self.fit).resid
        terms = fit.sample.terms(fit.trend)[fit.lags :]
        roots = np.ones((len(terms), 1)) if fit.weights is None else np.sqrt(fit.weights[fit.lags :, None])
        for start in range(0, len(terms), size):
            root = roots[start : start + size]
            errors = resid[start : start + size] * root
            fixed = with_constant(terms[start : start + size], fit.trend != "n") * root
            lagged = lag_matrix(fit.sample.y[start : start + size + fit.lags], fit.lags) * root
            done = 0
            for block in self.linear.influence(errors, lagged - fixed @ self.term_slopes, with_sigma):
                rows = slice(done, done + len(block))
                direct = outer(errors[rows], fixed[rows] @ self.term_precision)
                yield np.dstack([block, direct - block[..., : lagged.shape[1]] @ self.term_slopes.T])
                done = rows.stop

    def standard_errors(self) -> tuple[Array, Array]:
        """Of the coefficients of [constant, trend, exog], and of beta."""
        fit = self.fit
        if self.kind == "normal":
            terms = np.outer(np.diag(fit.sigma), np.diag(self.term_precision))
            terms += self.linear.variances(self.term_slopes.T)
            beta = self.linear.variances()
        else:
            variances = asymptotics.sandwich_variances(self._influence(), self.kind, fit.nobs)
            beta, terms = np.hsplit(variances, [fit.beta.shape[1]])
        return np.sqrt(terms / self.information), np.sqrt(np.where(self.is_free, beta, 0) / self.information)

    def covariance(self, equations: Any, regressors: Any, with_sigma: bool = False) -> Array:
        """Of that block of beta by columns, followed by vech Sigma if asked for."""
        fit = self.fit
        rows, columns = asymptotics.block_entries(fit.beta.shape, equations, regressors, with_sigma)
        size = len(rows)
        check_memory(24 * size**2, f"a covariance matrix of order {size}", "standard_errors gives its diagonal")
        varies = np.hstack([self.is_free, np.ones(fit.sigma.shape)])[rows, columns]  # a zero has not even rounding
        if self.kind == "normal":
            return (
                self.linear.covariance(equations, regressors, with_sigma) * np.outer(varies, varies) / self.information
            )
        blocks = asymptotics.sandwich_rows(self._influence(with_sigma), self.kind, fit.nobs)
        total = np.zeros((size, size))
        while several := [block[:, rows, columns] for block in islice(blocks, 32)]:  # thin products would be slow
            scores = np.vstack(several)
            total += scores.T @ scores
        return total * np.outer(varies, varies) / fit.nobs**2
