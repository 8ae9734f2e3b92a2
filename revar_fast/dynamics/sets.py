"""The identified set of sign restrictions, and bands around it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import cones, recursions
from .._system.types import Array
from ..model.var_fit import VARFit
from ..resampling.procedure import Target
from .bands import Responses
from .identification.signs import REPLICATE_DRAWS, SignRule
from .shares import Shares, explained


@dataclass(frozen=True)
class SetBounds:
    """The lower and the upper bound of responses or shares, stacked."""

    of: Responses | Shares

    @property
    def shape(self) -> tuple[int, ...]:
        return (2, *self.of.shape)

    @property
    def rule(self) -> SignRule:
        assert isinstance(self.of.shocks.rule, SignRule)
        return self.of.shocks.rule

    def _responses(self, statistic: Responses, beta: Array, sigma: Array, impacts: Callable[[], Array]) -> Array:
        """Exact for one shock. With several, each is bounded by its own restrictions, which can only widen the set.

        The range of the draws would not do: in 40 dimensions it covers about half of the set.
        """
        steps, q, _ = statistic.shape
        paths = recursions.responses(beta, np.linalg.cholesky(sigma), steps)
        paths = recursions.accumulated(paths, statistic.cumulative).reshape(-1, q)
        sets, bounds = self.rule.admissible(beta, sigma), np.full(self.shape, np.nan)
        if not np.isfinite(paths).all() or any(cones.centre(cone) is None for cone in sets):
            return bounds
        for place, j in enumerate(statistic.shocks.among(np.arange(len(sets)))):
            reach = np.stack([cones.largest(sets[j], sign * paths) for sign in (-1, 1)])
            reach[reach < cones.NEGLIGIBLE * np.linalg.norm(paths, axis=1)] = 0
            if cones.is_pointed(sets[j]) and len(drawn := impacts()):  # the set may then lie on one side of zero
                values = paths @ np.linalg.solve(np.linalg.cholesky(sigma), drawn[..., j].T)
                reach = np.where(reach > 0, reach, np.minimum([-values.min(axis=1), values.max(axis=1)], 0))
            bounds[..., place] = (reach * [[-1], [1]] + 0.0).reshape(2, steps, q)
        return np.sort(bounds * statistic.scale * (statistic.shocks.size or 1), axis=0)

    def _shares(self, beta: Array, sigma: Array, impacts: Array) -> Array:
        """The range of the draws."""
        if not len(impacts):
            return np.full(self.shape, np.nan)
        parts = np.cumsum(recursions.responses_to_each(beta, self.of.shocks.among(impacts), self.shape[2]) ** 2, axis=1)
        whole = explained(beta, np.linalg.cholesky(sigma), self.shape[2]).sum(axis=-1, keepdims=True)
        return (np.stack([parts.min(axis=0), parts.max(axis=0)]) / whole).swapaxes(1, 2)

    def at(self, beta: Array, sigma: Array, impacts: Callable[[], Array]) -> Array:
        if isinstance(self.of, Responses):
            return self._responses(self.of, beta, sigma, impacts)
        return self._shares(beta, sigma, impacts())

    def of_the_fit(self, fit: VARFit, estimate: Array) -> Array:
        lower, upper = self.at(fit.beta, fit.sigma, lambda: self.rule.report.impacts)
        return np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)])

    def _draw(self, beta: Array, sigma: Array, number: int) -> Array:
        rule = replace(self.rule, max_tries=-(-self.rule.max_tries // 10))
        return rule.draw(rule.admissible(beta, sigma), sigma, REPLICATE_DRAWS, number + 1).impacts

    def __call__(self, replicates: Replicates) -> Array:
        records = replicates.records
        betas = self.of.coefficients(records) if isinstance(self.of, Responses) else records["beta"]
        fits = zip(betas, records["sigma"], replicates.numbers.tolist(), strict=True)
        bounds = [self.at(beta, sigma, cache(partial(self._draw, beta, sigma, number))) for beta, sigma, number in fits]
        return np.reshape(bounds, (-1, *self.shape))


def of_the_set(target: Target, bounds: SetBounds, identified: Array) -> Target:
    """Both bounds in place of the estimate. A replicate whose set is empty counts as failed."""
    return Target(bounds, identified, {"bound": ("lower", "upper"), **target.axes}, target.arguments)
