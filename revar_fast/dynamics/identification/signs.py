"""Shocks identified by the signs of their responses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import chain, compress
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
from .extremes import projection

BLOCK = 2**17  # candidates from one random stream
WALK_BELOW = 1e-4  # a smaller share of one shock's candidates takes longer than a random walk
REPLICATE_DRAWS = 200
MOST_REPAIRS = 500
DISTINCT = 4  # standard errors, by which the shocks' mean directions must be linearly independent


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
    prior : None or "uniform"
        By default a result gives the whole identified set, and bands around it. With "uniform" every admissible
        rotation is equally likely, as most papers assume. A result then gives the pointwise median, and bands of that
        prior. They are much narrower, and need not hold the true shock.
    n_draws, max_tries : int
        The admissible draws to keep, and the candidates after which to stop.

    References
    ----------
    Uhlig, H. (2005), What are the effects of monetary policy on output? Journal of Monetary Economics 52, 381-419.
    Baumeister, C. and Hamilton, J. D. (2015), Sign restrictions, structural vector autoregressions, and useful prior
    information. Econometrica 83, 1963-1999.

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
    prior: str | None = None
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
    prior : None or "uniform"
    """

    impacts: Array = field(repr=False)
    share_accepted: float
    n_tried: int
    walked: bool
    prior: str | None = None

    def describe(self) -> str:
        source = ", so the draws are from random walks inside the set" if self.walked else ""
        found = f"{100 * self.share_accepted:.3g}% of rotations are admissible, by {self.n_tried:,} candidates{source}."
        if self.prior:
            return (
                f"{found} The estimate is their median, and any bands are those of a uniform prior on them. The data "
                "say nothing of that prior, so the bands need not hold the true shock."
            )
        return (
            f"{found} The estimate is a shock at the centre of the identified set, and the bands hold that whole set."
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
    prior: str | None
    chosen: Any = None
    is_central: bool = True  # or else `chosen` is just one of the draws
    report: Any = None

    @classmethod
    def checked(cls, signs: Signs, fit: VARFit, key: Array, n_jobs: int) -> SignRule:
        table, count = _table(signs.restrictions, fit.names), checks.integer(signs.n_draws, "n_draws", 1)
        check_memory(32 * count * table.size, "the admissible draws", "Ask for fewer n_draws")
        summed = () if signs.cumulative is None else tuple(checks.positions(signs.cumulative, fit.names, "cumulative"))
        names, tries = tuple(map(str, signs.restrictions)), checks.integer(signs.max_tries, "max_tries", 1)
        prior = signs.prior and checks.choice(signs.prior, "prior, unless None,", ("uniform",))
        rule = cls(names, table, _restricted_steps(signs.steps), summed, tries, key, prior)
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
        root = np.linalg.cholesky(fit.sigma)
        central = _central(sets, np.linalg.solve(root, report.impacts))
        chosen = report.impacts[0] if central is None else np.where(table.T == 0, 0, root @ central)
        return replace(rule, chosen=chosen, is_central=central is not None, report=report)

    def describe(self, names: tuple[str, ...]) -> str:
        def of_shock(name: str, signs: Array) -> str:
            verbs = {"raises": 1, "lowers": -1, "on impact does not move": 0}
            moved = {verb: list(compress(names, signs == sign)) for verb, sign in verbs.items()}
            parts = (f"{verb} {', '.join(some)}" for verb, some in moved.items() if some)
            return f"{name} {' and '.join(parts)}"

        is_run = self.steps == tuple(range(self.steps[0], self.steps[-1] + 1))
        when = f"{self.steps[0]} to {self.steps[-1]}" if is_run else ", ".join(map(str, self.steps))
        when = f"at step {self.steps[0]}" if len(self.steps) == 1 else f"at steps {when}"
        summed = f" For {', '.join(names[i] for i in self.summed)} that is of the summed response." * bool(self.summed)
        return f"The signs hold {when}: {'; '.join(map(of_shock, self.names, self.table))}.{summed}"

    def admissible(self, beta: Array, sigma: Array) -> list[cones.Cone]:
        return self.cones_of(recursions.responses(beta, np.linalg.cholesky(sigma), max(self.steps) + 1))

    def cones_of(self, paths: Array) -> list[cones.Cone]:
        """From the responses (steps, q, q) to a root of Sigma."""
        paths = recursions.accumulated(paths[: max(self.steps) + 1], self.summed)
        paths = paths / np.linalg.norm(paths[0], axis=1, keepdims=True)
        restricted = paths[list(self.steps)]
        return [
            cones.make_cone((restricted * row[:, None])[:, np.abs(row) == 1].reshape(-1, len(row)), paths[0, row == 0])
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
        return SignDraws(
            np.where(self.table.T == 0, 0, impacts), accepted / tried / 2 ** len(sets), tried, walked, self.prior
        )

    def members(self, sets: list[cones.Cone], count: int, number: int) -> Array:
        """Unit vectors (at most count, q, shocks) for a replicate, which tries fewer candidates than the fit."""
        rule = replace(self, max_tries=-(-self.max_tries // 10), table=np.ones(self.table.shape))
        return rule.draw(sets, np.eye(self.table.shape[1]), count, number + 1).impacts

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        """The central shocks; or in each replicate random ones, and NaN if there are none."""
        if replicates is None or self.prior is None:
            return self.chosen
        roots = np.linalg.cholesky(sigma)
        impacts = np.full((len(roots), *self.chosen.shape), np.nan)
        for i, paths in enumerate(recursions.responses(beta, roots, max(self.steps) + 1)):
            sets = self.cones_of(paths) if np.isfinite(paths).all() else []
            if sets and all(cones.centre(cone) is not None for cone in sets):
                for drawn in self.members(sets, 1, int(replicates.numbers[i])):
                    impacts[i] = np.where(self.table.T == 0, 0, roots[i] @ drawn)
        return impacts


def _orthonormal(vectors: Array) -> Array:
    """The nearest such columns."""
    left, _, right = np.linalg.svd(vectors, full_matrices=False)
    return left @ right


def _central(sets: list[cones.Cone], draws: Array) -> Array | None:
    """(q, shocks): admissible unit vectors as near as they can be to the mean of the draws (draws, q, shocks).

    This is ours. Among many series any one draw is mostly noise, even Fry and Pagan's (2011) nearest to the median.
    By symmetry the mean lies in the span of the restrictions, so the rest of it is noise too, and is left out.
    None if the means do not tell the shocks apart.
    """
    q = draws.shape[1]
    spans = [cone.rows @ cone.basis for cone in sets] + [np.eye(q) - cone.basis.T @ cone.basis for cone in sets]
    _, sizes, directions = np.linalg.svd(np.vstack(spans), full_matrices=False)
    span = directions[sizes > cones.NEGLIGIBLE]
    vectors = span.T @ span @ draws.mean(axis=0)
    noise = np.sqrt(len(span) / q / len(draws))
    if len(sets) > 1 and np.linalg.svd(vectors, compute_uv=False)[-1] < DISTINCT * noise:
        return None
    for _ in range(MOST_REPAIRS):  # which alternate between uncorrelated shocks and admissible ones
        uncorrelated = _orthonormal(vectors)
        vectors = np.column_stack(
            [projection(cone, one[None])[0] for cone, one in zip(sets, uncorrelated.T, strict=True)]
        )
        if np.abs(vectors - uncorrelated).max() < 1e-10:
            return vectors
    return None
