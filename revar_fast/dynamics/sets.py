"""The identified set of sign restrictions, and bands around it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import cones, recursions
from .._system.limits import check_memory
from .._system.types import Array
from ..model.var_fit import VARFit
from ..resampling.procedure import Target
from .bands import Responses, responses_in
from .identification import extremes
from .identification.signs import REPLICATE_DRAWS, SignRule
from .shares import Shares, explained

Members = Callable[[], Array]  # some of the set, as unit vectors (draws, q, shocks)


def _of_responses(cone: cones.Cone, paths: Array, members: Callable[[], Array]) -> Array:
    """The range of random members would not do: in 40 dimensions it covers about half of the set."""
    reach = extremes.reach(cone, paths)
    if cones.is_pointed(cone) and len(drawn := members()):  # the set may then lie on one side of zero
        values = paths @ drawn.T
        reach = np.where(reach > 0, reach, np.minimum([-values.min(axis=1), values.max(axis=1)], 0))
    return reach * [[-1], [1]] + 0.0


def _of_ratios(cone: cones.Cone, paths: Array, anchor: Array, inside: Array) -> Array:
    """Of the responses to the anchor's."""
    sign = np.sign(anchor @ inside)
    lower, upper = (end * extremes.largest_ratios(cone, end * sign * paths, sign * anchor, inside) for end in (-1, 1))
    return np.array([lower, upper])


def _of_shares(cone: cones.Cone, paths: Array, inside: Array, members: Callable[[], Array]) -> Array:
    """`paths` is (q, steps, q)."""
    whole = np.sum(paths**2, axis=-1).cumsum(axis=1)
    candidates = np.vstack([inside, members()]) if cones.is_pointed(cone) else inside[None]
    shares = np.cumsum((paths @ candidates.T) ** 2, axis=1) / whole[..., None]
    least = extremes.least_squares(cone, paths, whole, candidates[shares.argmin(axis=-1)])
    most = np.maximum(extremes.largest_squares(cone, paths, whole), shares.max(axis=-1))
    return np.array([least, np.minimum(most, 1)])


@dataclass(frozen=True)
class SetBounds:
    """The lower and the upper bound of responses or shares, stacked.

    They are exact for one shock. With several, each is bounded by its own restrictions, which can only widen the set.
    """

    of: Responses | Shares

    @property
    def shape(self) -> tuple[int, ...]:
        return (2, *self.of.shape)

    @property
    def rule(self) -> SignRule:
        assert isinstance(self.of.shocks.rule, SignRule)
        return self.of.shocks.rule

    @property
    def _count(self) -> int:
        """Of the steps that the bounds and the restrictions need."""
        return max(self.of.shape[isinstance(self.of, Shares)], max(self.rule.steps) + 1)

    def _of_one_shock(self, cone: cones.Cone, paths: Array, inside: Array, members: Members, place: int) -> Array:
        if isinstance(self.of, Shares):
            return _of_shares(cone, paths[: self.of.shape[1]].swapaxes(0, 1), inside, members)
        shocks, (steps, q, _) = self.of.shocks, self.of.shape
        # A series' neighbouring steps have nearly the same active restrictions.
        directions = recursions.accumulated(paths[:steps], self.of.cumulative).swapaxes(0, 1).reshape(-1, q)
        if shocks.anchors is None:
            bounds = _of_responses(cone, directions, members) * np.broadcast_to(self.of.scale, self.shape[-1])[place]
        else:
            bounds = _of_ratios(cone, directions, paths[0, shocks.anchors[place]], inside) * shocks.size
        return np.sort(bounds, axis=0).reshape(2, q, steps).mT

    def _at(self, paths: Array, members: Callable[[list[cones.Cone]], Array]) -> Array:
        """`paths` (steps, q, q) are the responses to a root of Sigma."""
        bounds = np.full(self.shape, np.nan)
        if not np.isfinite(paths).all():
            return bounds
        sets = self.rule.cones_of(paths)
        centres = [cones.centre(cone) for cone in sets]
        if any(centre is None for centre in centres):
            return bounds
        drawn = cache(partial(members, sets))
        for place, j in enumerate(self.of.shocks.among(np.arange(len(sets)))):
            inside = centres[j] @ sets[j].basis
            bounds[..., place] = self._of_one_shock(sets[j], paths, inside, lambda j=j: drawn()[..., j], place)  # type: ignore[misc]
        return bounds

    def of_the_fit(self, fit: VARFit, estimate: Array) -> Array:
        root = np.linalg.cholesky(fit.sigma)
        paths = recursions.responses(fit.beta, root, self._count)
        lower, upper = self._at(paths, lambda _: np.linalg.solve(root, self.rule.report.impacts))
        return np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)])

    def __call__(self, replicates: Replicates) -> Array:
        records = replicates.records
        betas = self.of.coefficients(records) if isinstance(self.of, Responses) else records["beta"]
        paths = responses_in(replicates, betas, np.linalg.cholesky(records["sigma"]), self._count)
        members = (partial(self.rule.members, count=REPLICATE_DRAWS, number=n) for n in replicates.numbers.tolist())
        return np.reshape(list(map(self._at, paths, members)), (-1, *self.shape))


def of_the_set(target: Target, bounds: SetBounds, identified: Array) -> Target:
    """Both bounds in place of the estimate. A replicate whose set is empty counts as failed."""
    return Target(bounds, identified, {"bound": ("lower", "upper"), **target.axes}, target.arguments)


def _medians(statistic: Responses | Shares, fit: VARFit, impacts: Array) -> Array:
    """Over the admissible draws (draws, q, shocks)."""
    if isinstance(statistic, Shares):
        steps = statistic.shape[1]
        parts = np.cumsum(recursions.responses_to_each(fit.beta, statistic.shocks.among(impacts), steps) ** 2, axis=1)
        whole = explained(fit.beta, np.linalg.cholesky(fit.sigma), steps).sum(axis=-1, keepdims=True)
        return np.ascontiguousarray((np.median(parts, axis=0) / whole).swapaxes(0, 1))
    impacts = statistic.shocks.resized(statistic.shocks.among(impacts)) * statistic.scale
    paths = recursions.responses_to_each(fit.beta, impacts, statistic.shape[0])
    return np.median(recursions.accumulated(paths, statistic.cumulative), axis=0)


def under_signs(statistic: Responses | Shares, fit: VARFit, central: Array) -> tuple[Array, Array | None]:
    """The estimate and the identified set; or under a prior on the rotations, the median and no set."""
    rule = statistic.shocks.rule
    if not isinstance(rule, SignRule):
        return central, None
    if rule.prior is None:
        return central, SetBounds(statistic).of_the_fit(fit, central)
    check_memory(24.0 * central.size * len(rule.report.impacts), "the responses of the draws", "Ask for fewer n_draws")
    return _medians(statistic, fit, rule.report.impacts), None
