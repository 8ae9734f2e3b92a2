"""Shocks identified by the signs of their responses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from ..._engine import batches
from ..._engine.jobs.bootstrap import Replicates
from ..._input import checks
from ..._math import cones, recursions
from ..._system.limits import check_memory
from ..._system.threads import thread_map
from ..._system.types import Array
from ...exceptions import IdentificationWarning, warn
from ...model.var_fit import VARFit

BLOCK = 2**17  # candidates from one random stream
WALK_BELOW = 1e-4  # a smaller share of one shock's candidates takes longer than a random walk
MEDIAN_STEPS = 25  # fixed, so that responses, shares and history describe the same draw
REPLICATE_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Signs:
    """Sign restrictions on the responses to one or several shocks.

    Parameters
    ----------
    restrictions : dict of dicts
        For each shock's name, the series that it raises (1), lowers (-1) or leaves unmoved on impact (0).
    steps : int, (first, last) or range
        The steps at which the signs hold; a number means 0 to that step, inclusive.
    cumulative : list of series, optional
        Those whose signs apply to the summed response, as for a growth rate.
    n_draws, max_tries : int
        The admissible draws to keep, and the candidates after which to stop.

    References
    ----------
    Uhlig, H. (2005), What are the effects of monetary policy on output? Journal of Monetary Economics 52, 381-419.
    Fry, R. and Pagan, A. (2011), Sign restrictions in structural vector autoregressions. Journal of Economic
    Literature 49, 938-960.

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, model="ols")
    >>> result = rv.irf(fit, 8, shock=rv.Signs({"demand": {"gdp": 1, "tbill": 1}}, steps=1), rng=0)
    >>> result.responses.shape, bool((result.lower <= result.responses).all())
    ((9, 9, 1), True)
    """

    restrictions: Mapping[Any, Mapping[Any, int]]
    steps: int | tuple[int, int] | range = 0
    _: KW_ONLY
    cumulative: Any = None
    n_draws: int = 1000
    max_tries: int = 20_000_000


@dataclass(frozen=True, eq=False)
class SignDraws:
    """The admissible draws.

    Attributes
    ----------
    impacts : ndarray, shape (draws, q, shocks)
        Uniform over the admissible rotations. Each can be passed to `irf` as ``shock=``.
    share_accepted : float
        The share of all rotations that are admissible, from `n_tried` candidates, each tried with either sign.
    walked : bool
        Whether so few passed that the draws come from random walks inside the set instead.
    """

    impacts: Array = field(repr=False)
    share_accepted: float
    n_tried: int
    walked: bool

    def describe(self) -> str:
        source = ", so the draws are from random walks inside the set" if self.walked else ""
        return (
            f"{100 * self.share_accepted:.3g}% of rotations are admissible, by {self.n_tried:,} "
            f"candidates{source}. The estimate is "
            f"the one of {len(self.impacts)} nearest their median, and the bands hold the identified set."
        )


def _restricted_steps(steps: Any) -> tuple[int, ...]:
    if isinstance(steps, tuple | list) and len(steps) == 2:
        first = checks.integer(steps[0], "the first of steps")
        steps = range(first, checks.integer(steps[1], "the last of steps", first, 1000) + 1)
    elif not isinstance(steps, range):
        steps = range(checks.integer(steps, "steps, unless (first, last) or a range,", 0, 1000) + 1)
    if not 0 < len(steps) <= 1001 or min(steps) < 0 or max(steps) > 1000:
        raise ValueError(f"steps must be some of 0 to 1000, not {steps}")
    return tuple(steps)


def _table(restrictions: Any, names: tuple[str, ...]) -> Array:
    """(shocks, q), with NaN where a response is free."""
    if not isinstance(restrictions, Mapping) or not all(isinstance(one, Mapping) for one in restrictions.values()):
        raise TypeError("sign restrictions are a dict of shocks, such as {'demand': {'gdp': 1, 'prices': 1}}")
    if not 0 < len(restrictions) <= len(names):
        raise ValueError(f"there can be 1 to {len(names)} shocks, not {len(restrictions)}")
    table = np.full((len(restrictions), len(names)), np.nan)
    for row, (name, signs) in zip(table, restrictions.items(), strict=True):
        is_valid = all(not isinstance(sign, str | bool) and sign in (1, -1, 0) for sign in signs.values())
        if not is_valid or not any(signs.values()):
            raise ValueError(f"the shock {name!r} needs signs of 1, -1 or 0, and one at least that is not 0")
        row[checks.positions(list(signs), names, f"the shock {name!r}")] = list(signs.values())
    if (np.sort((table == 0).sum(axis=1))[::-1] >= len(names) - np.arange(len(table))).any():
        raise ValueError("there are too many zeros: the j-th most restricted of q shocks can have at most q - j")
    return table


@dataclass(frozen=True, eq=False)
class SignRule:
    names: tuple[str, ...]
    table: Array
    steps: tuple[int, ...]
    summed: tuple[int, ...]
    max_tries: int
    key: Array
    chosen: Any = None
    report: Any = None

    @classmethod
    def checked(cls, signs: Signs, fit: VARFit, key: Array, n_jobs: int) -> SignRule:
        table, count = _table(signs.restrictions, fit.names), checks.integer(signs.n_draws, "n_draws", 1)
        check_memory(32 * count * table.size * MEDIAN_STEPS, "the admissible draws", "Ask for fewer n_draws")
        summed = () if signs.cumulative is None else tuple(checks.positions(signs.cumulative, fit.names, "cumulative"))
        names, tries = tuple(map(str, signs.restrictions)), checks.integer(signs.max_tries, "max_tries", 1)
        rule = cls(names, table, _restricted_steps(signs.steps), summed, tries, key)
        sets = rule.admissible(fit.beta, fit.sigma)
        for name, cone in zip(names, sets, strict=True):
            if not len(cone.rows):
                raise ValueError(f"the responses that {name!r} restricts are zero in this fit, of rank {fit.rank}")
            if cones.centre(cone) is None:
                raise ValueError(
                    f"the identified set is empty: no shock has the signs of {name!r} in this fit, of rank {fit.rank}. "
                    "Restrict fewer series or steps" + (", or raise the rank" if fit.rank < fit.n_series else "")
                )
        report = rule.draw(sets, fit.sigma, count, 0, n_jobs)
        if not len(report.impacts):
            raise ValueError(
                f"none of {report.n_tried:,} rotations met all the restrictions together, so the identified "
                "set is empty "
                "or nearly so. Restrict fewer shocks, series or steps, or raise max_tries"
            )
        if len(report.impacts) < count:
            warn(
                f"only {len(report.impacts)} of {count} admissible draws were found; raise max_tries",
                IdentificationWarning,
            )
        return replace(rule, chosen=_nearest_the_median(report.impacts, fit), report=report)

    def admissible(self, beta: Array, sigma: Array) -> list[cones.Cone]:
        root = np.linalg.cholesky(sigma)
        paths = recursions.accumulated(recursions.responses(beta, root, max(self.steps) + 1), self.summed)
        paths = paths / np.sqrt(np.diag(sigma))[:, None]
        restricted = paths[list(self.steps)]
        return [
            cones.make_cone((restricted * row[:, None])[:, np.abs(row) == 1].reshape(-1, len(root)), paths[0, row == 0])
            for row in self.table
        ]

    def draw(self, sets: list[cones.Cone], sigma: Array, count: int, stream: int, n_jobs: int = 1) -> SignDraws:
        """Blocks are taken in order, so the number of threads changes nothing."""
        order = np.argsort([len(cone.basis) for cone in sets], kind="stable")  # those with most zeros first
        packed = cones.padded([sets[j] for j in order])
        key = self.key + np.uint64(stream)
        n_blocks = math.ceil(self.max_tries / BLOCK)

        def block(number: int) -> tuple[Array, int]:
            return batches.draw_rotations(key, number, packed, min(BLOCK, self.max_tries - number * BLOCK), count)

        rounds = chain([range(1)], (range(b, min(b + 2 * n_jobs, n_blocks)) for b in range(1, n_blocks, 2 * n_jobs)))
        found, accepted, tried, walked = [], 0, 0, False
        for vectors, tries in chain.from_iterable(thread_map(block, numbers, n_jobs) for numbers in rounds):
            found.append(vectors)
            accepted, tried = accepted + len(vectors), tried + tries
            walked = len(sets) == 1 and accepted < min(count, WALK_BELOW * tried)
            if walked or accepted >= count:
                break
        vectors = np.concatenate(found)[:count, np.argsort(order)]
        if walked and (start := cones.centre(sets[0])) is not None:
            vectors = cones.walk(sets[0], start, count, np.random.default_rng(key))[:, None]
        impacts = np.linalg.cholesky(sigma) @ vectors.mT
        return SignDraws(np.where(self.table.T == 0, 0, impacts), accepted / tried / 2 ** len(sets), tried, walked)

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        return self.chosen


def _nearest_the_median(impacts: Array, fit: VARFit) -> Array:
    """Fry and Pagan's (2011) median target: the draw with the least sum of ((response - median) / deviation)^2.

    The median and deviation are over the draws, and the sum is over the steps, series and shocks. One shock's set is
    convex, so there the draws' mean direction competes too; that is ours.
    """
    if impacts.shape[2] == 1:
        mean = impacts.mean(axis=0)
        impacts = np.concatenate([impacts, [mean / np.sqrt(mean.T @ np.linalg.solve(fit.sigma, mean))]])
    paths = recursions.responses_to_each(fit.beta, impacts, MEDIAN_STEPS if fit.is_stable else 2)
    spread = np.maximum(paths.std(axis=0), 1e-9 * np.sqrt(np.diag(fit.sigma))[:, None])
    distance = np.sum(((paths - np.median(paths, axis=0)) / spread) ** 2, axis=(1, 2, 3))
    return impacts[distance.argmin()]
