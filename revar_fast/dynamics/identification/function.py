"""Shocks from the user's own function of a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._engine.functions import UserFunction, user_function
from ..._engine.jobs.bootstrap import Replicates
from ..._input.alignment import series_order
from ..._math.arrays import diagonal
from ..._system.types import Array
from ...model.replicate_fits import fits_of
from ...model.var_fit import VARFit
from .matrices import MatrixRule

THE_FIT_ITSELF = -1  # in place of a replicate's number
TOLERANCE = 1e-6


def _with(fit: VARFit, beta: Array, sigma: Array) -> VARFit:
    """The function must see these as they are, so that its columns go with this sigma."""
    return replace(fit, beta=beta, sigma=sigma, is_stable=None, _is_exact=True)


def _overlaps(first: Array, second: Array, sigma: Array) -> Array:
    """(..., k, k): the products of their columns, where the errors have the identity as their covariance."""
    return first.mT @ np.linalg.solve(sigma, second)


@dataclass(frozen=True, eq=False, kw_only=True)
class FunctionRule(MatrixRule):
    """`matrix` is its value at the fit."""

    function: UserFunction
    rows: Any  # of its result, in the order of the series
    fit: VARFit
    grows_with_sigma: bool = False
    are_uncorrelated: bool = False

    @classmethod
    def checked(cls, matrix: Any, fit: VARFit) -> FunctionRule:
        function = user_function(matrix, "shock")
        first = function.call(_with(fit, fit.beta, fit.sigma), THE_FIT_ITSELF)
        function, plain = function.probed_by(first, THE_FIT_ITSELF)[0], MatrixRule.checked(first, fit)
        rows = series_order(first.index, fit.names, "shock") if hasattr(first, "iloc") else slice(None)
        rule = cls(plain.matrix, plain.names, function=function, rows=np.arange(fit.n_series)[rows], fit=fit)
        doubled = rule._of(_with(fit, fit.beta, 4 * fit.sigma), THE_FIT_ITSELF)
        overlaps = _overlaps(plain.matrix, plain.matrix, fit.sigma)
        lengths = np.sqrt(np.diag(overlaps))
        return replace(
            rule,
            grows_with_sigma=bool(lengths.all() and np.allclose(doubled, 2 * plain.matrix, TOLERANCE, 0)),
            are_uncorrelated=bool(np.all(np.abs(np.triu(overlaps, 1)) <= TOLERANCE * np.outer(lengths, lengths))),
        )

    def _of(self, fit: VARFit, number: int) -> Array:
        return self.function(fit, number)[self.rows].reshape(self.matrix.shape)

    def _of_each(self, replicates: Replicates, beta: Array, *sigmas: Array) -> Array:
        """(sigmas, replicates, q, k)."""
        impacts = np.empty((len(sigmas), len(beta), *self.matrix.shape))
        for i, (number, fit) in enumerate(fits_of(replicates, self.fit)):
            impacts[:, i] = [self._of(_with(fit, beta[i], sigma[i]), number) for sigma in sigmas]
        return impacts

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        if replicates is not None:
            return self._of_each(replicates, beta, sigma)[0]
        if beta is self.fit.beta and sigma is self.fit.sigma:
            return self.matrix
        return self._of(_with(self.fit, beta, sigma), THE_FIT_ITSELF)

    def sizes(self, impact: Array) -> Array:
        """How far each column reaches along its estimate. For a Cholesky factor that is its diagonal, up to scale."""
        return np.abs(diagonal(_overlaps(self.matrix, impact, self.fit.sigma)))

    def reflected(self, beta: Array, estimate: Array, drawn: Array, replicates: Replicates) -> Array:
        """Columns that err from the estimate in the opposite way to those of the drawn Sigma.

        This is ours. With B at the estimate, and B* = B D + a remainder at the draw, they are B + (B - B*) inv(D).
        For a Cholesky factor that is B inv(B*) B, as for any other. It also keeps each entry that the function fixes.
        Correlated columns are taken one at a time.
        """
        at_estimate, at_draw = self._of_each(replicates, beta, np.broadcast_to(estimate, drawn.shape), drawn)
        is_known = np.isfinite(at_estimate + at_draw).all(axis=(1, 2), keepdims=True)
        at_estimate, at_draw = np.nan_to_num(at_estimate), np.nan_to_num(at_draw)
        squares = diagonal(_overlaps(at_estimate, at_estimate, estimate))[..., None]
        ratios = _overlaps(at_estimate, at_draw, estimate) / np.where(squares > 0, squares, 1)
        if not self.are_uncorrelated:
            ratios = ratios * np.eye(ratios.shape[-1])
        return np.where(is_known, at_estimate + (at_estimate - at_draw) @ np.linalg.pinv(ratios), np.nan)
