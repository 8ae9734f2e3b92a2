"""A fit, as a file holds it. docs/architecture.md describes the format."""

from typing import Any

import numpy as np

from .._input import checks
from .._input.sample import Sample, gaps_in
from .._input.stored_labels import pack_labels, unpack_labels
from .._math.estimator import packed_mask
from .._math.guard import Guard, Levels
from .._math.level_pull import Pull
from .._math.rows import Weighting
from .._system.archive import Tree
from .._system.stored import from_stored, stored_fields
from .._system.types import Array
from ..estimates.options import Member, Options, OwnLags, check_sample
from ..estimates.record import ErrorLaw, SearchReport
from ..estimates.selection_tables import (
    EnvelopeSelection,
    JointSelection,
    LagSelection,
    RankSelection,
    Selection,
    Validation,
)
from ..model.var_fit import VARFit

SCALARS = ("lags", "rank", "envelope_dim", "llf", "converged", "is_stable")
ESTIMATES = ("beta", "intercept", "term_coefs", "sigma", "frame", "scale")
MASKS = ("zeros", "persistent")  # the options that may be bytes
TABLES: dict[str, Any] = {
    "lags": LagSelection,
    "rank": RankSelection,
    "envelope": EnvelopeSelection,
    "validation": Validation,
    "joint": JointSelection,
}


def _pack_sample(sample: Sample) -> Tree:
    stored = {
        "y": sample.y,
        "names": sample.names,
        "index": pack_labels(sample.index),
        "exog": sample.exog,
        "exog_names": sample.exog_names,
        "season": sample.season,
        "in_percent": sample.in_percent,
        "persistent": sample.persistent.tolist(),
    }
    if sample.weighting is not None:
        stored["weights"], stored["excluded"] = sample.weighting
    return stored


def _unpack_sample(stored: Tree, options: Options) -> Sample:
    q = len(stored["names"])
    y = np.asarray(stored["y"], dtype=float)
    gaps = gaps_in(y) if options.missing == "estimate" else None
    checks.finite_array(y if gaps is None else np.where(gaps, 0, y), "y", (None, q))
    y = np.ascontiguousarray(y)
    exog = checks.finite_array(stored["exog"], "exog", (len(y), len(stored["exog_names"])))
    y.flags.writeable = exog.flags.writeable = False
    weighting = None
    if "weights" in stored:
        weights, excluded = (checks.finite_array(stored[name], name, (len(y),)) for name in ("weights", "excluded"))
        weighting = Weighting(np.abs(weights), excluded.astype(np.int8))
    return Sample(
        y=y,
        names=tuple(stored["names"]),
        index=unpack_labels(stored["index"]),
        exog=exog,
        exog_names=tuple(stored["exog_names"]),
        weighting=weighting,
        season=checks.integer(stored["season"], "season", 0, exog.shape[1] + 1),
        gaps=gaps,
        in_percent=stored["in_percent"] and tuple((_by_series(stored, "in_percent", q) > 0).tolist()),
        in_levels=packed_mask(_by_series(stored, "persistent", q) > 0),
    )


def _by_series(stored: Tree, name: str, n_series: int) -> Array:
    return checks.finite_array(stored[name], name, (n_series,))


def _pack_guard(guard: Guard) -> Tree:
    return guard._asdict() | {"levels": guard.levels and {"centre": guard.levels.centre, "scale": guard.levels.scale}}


def _unpack_guard(stored: Tree, sample: Sample, lags: int) -> Guard:
    q = len(sample.names)
    levels = None
    if sample.persistent.any():
        checks.integer(lags, "lags, with series in levels,", 2)
        levels = Levels(sample.persistent, *(_by_series(stored["levels"], name, q) for name in ("centre", "scale")))
    return Guard(
        centre=_by_series(stored, "centre", q),
        scale=_by_series(stored, "scale", q),
        memory=checks.probability(stored["memory"], "memory"),
        anchor=checks.number(stored["anchor"], "anchor"),
        optimism=checks.number(stored["optimism"], "optimism"),
        follows_shifts=checks.flag(stored["follows_shifts"], "follows_shifts"),
        seasonal=checks.finite_array(stored["seasonal"], "seasonal", (sample.season, q)) if sample.season else None,
        levels=levels,
    )


def _pack_own_lags(own: OwnLags) -> Tree:
    return {
        "order": own.order,
        "shared_lags": own.shared_lags,
        "prior": [own.shrinkage, own.decay, own.error_shrinkage],
        "level_prior": [own.own_level_shrinkage, own.shared_level_shrinkage, own.joint_level_shrinkage],
    }


def _unpack_own_lags(stored: Tree, sample: Sample, lags: int) -> OwnLags:
    order = checks.integer(stored["order"], "own_lags", 1, lags)
    shared_lags = checks.integer(stored["shared_lags"], "shared_lags", 0, lags)
    prior = checks.finite_array(stored["prior"], "the prior of the own lags", (3,)).tolist()
    level_prior = checks.finite_array(stored["level_prior"], "the prior of the levels", (3,)).tolist()
    return OwnLags._make([order, shared_lags, *prior, sample.in_levels, *level_prior])


def pack_fit(fit: VARFit) -> Tree:
    if fit.estimator is not None:
        raise ValueError("a file cannot hold the function that made this fit. Keep its beta, as a study's statistic")
    options = stored_fields(fit.options)
    options |= {name: options[name].decode() for name in MASKS if isinstance(options[name], bytes)}
    as_they_are = (*SCALARS, *ESTIMATES, "init", "own_coefs", "members", "law", "gap_shrinkage", "reason")
    return {
        **_pack_sample(fit.sample),
        **{name: getattr(fit, name) for name in as_they_are},
        "options": options,
        "search": stored_fields(fit.search),
        "selection": {kind: stored_fields(table) for kind, table in vars(fit.selection).items() if table},
        "own": fit.own and _pack_own_lags(fit.own),
        "pull": fit.pull and fit.pull._asdict(),
        "guard": fit.guard and _pack_guard(fit.guard),
    }


def unpack_fit(stored: Tree) -> VARFit:
    """The compiled loops trust a fit's shapes, so each one is checked."""
    masks = {name: stored["options"][name].encode() for name in MASKS if isinstance(stored["options"][name], str)}
    options = Options(**stored["options"] | masks)
    sample = _unpack_sample(stored, options)
    q = len(sample.names)
    lags = checks.integer(stored["lags"], "lags")
    if len(options.zeros) not in (0, q * q, q * q * (1 if options.preset else lags)) or options.zeros.strip(b"01"):
        raise ValueError("its zeros do not match its coefficients")
    guard = _unpack_guard(stored["guard"], sample, lags) if options.preset == "forecast" else None
    own = own_coefs = pull = init = None
    if stored["own"]:
        own = _unpack_own_lags(stored["own"], sample, lags)
        own_coefs = checks.finite_array(stored["own_coefs"], "own_coefs", (own.order, q))
    if own and stored["pull"]:
        pull = Pull(
            checks.finite_array(stored["pull"]["coefs"], "pull", (q, q)), _by_series(stored["pull"], "chances", q)
        )
    members = tuple(Member(*member) for member in stored["members"])
    for shrinkage, rank, dim in (*members, (members[0].shrinkage, stored["rank"], stored["envelope_dim"])):
        checks.integer(rank, "rank", 0, checks.integer(dim, "envelope_dim", 0, q))
        spec = options.member_spec(sample, lags, Member(checks.number(shrinkage, "shrinkage"), 0, 0), own)
        if guard is None:  # the forecast preset never reaches the loops
            check_sample(spec, sample)
    if stored["init"] is not None:
        init = checks.finite_array(stored["init"], "init", (members[0].envelope_dim, q))
    shapes = [(q, q * lags), (q,), (q, len(sample.term_names(options.trend))), (q, q), (q, q), (q,)]
    numbers = {name: stored[name] for name in SCALARS}
    for name, shape in zip(ESTIMATES, shapes, strict=True):
        numbers[name] = checks.finite_array(stored[name], name, shape)
    return VARFit(
        **numbers,
        options=options,
        sample=sample,
        search=from_stored(SearchReport, stored["search"]),
        selection=Selection(**{kind: from_stored(TABLES[kind], table) for kind, table in stored["selection"].items()}),
        init=init,
        members=members,
        guard=guard,
        own=own,
        own_coefs=own_coefs,
        pull=pull,
        gap_shrinkage=abs(checks.number(stored["gap_shrinkage"], "gap_shrinkage")),
        reason=str(stored["reason"]),
        law=stored["law"] and ErrorLaw(*stored["law"]),
    )
