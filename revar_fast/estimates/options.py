"""What the user asked to fit, checked against the model and the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from .._input import checks
from .._input.diagnosis import check_gaps
from .._input.frames import transposed_hint
from .._input.sample import MISSING, Sample
from .._input.weights import EQUAL, ESTIMATED
from .._math.estimator import MAX_REGRESSORS, METHODS, QUICK, Spec, unpacked
from .._math.selection.rank_tests import DEFAULT_ALPHA
from .._math.selection.rule import RULES, RULES_OF_THE_PAPER, Request, model_dimensions
from .._system.types import Array, Method, Model, Rule, Trend

MODELS: tuple[Model, ...] = ("ols", "rrvar", "evar", "revar")
PRESETS = ("forecast", "analysis")
ANALYSIS_CHOICES = {"standardize": True, "method": "fg"}
TRENDS = ("c", "n", "ct")
ADVICE = " Use fewer series, fewer lags, shrinkage or a preset ('analysis' or 'forecast')."
KNOWN: Any = "known"  # the method of a fit whose basis was given
MAX_EFFORT = 10_000
MAX_SHRINKAGE = 1e15
MAX_PRIOR_SCALE = 100


class _Default(str):
    """A default that can be told from the same word given on purpose."""


DEFAULT_METHOD: Any = _Default("search")


class Member(NamedTuple):
    """One of the models that a fit averages; most fits have just one."""

    shrinkage: float
    rank: int
    envelope_dim: int


OWN_FIELDS = (  # of a spec, in the order of `OwnLags`
    "own_order", "shared_lags", "own_shrinkage", "own_decay", "error_shrinkage",
    "in_levels", "own_level_shrinkage", "shared_level_shrinkage", "joint_level_shrinkage",
)  # fmt: skip


class OwnLags(NamedTuple):
    """Own lags that are estimated jointly with the shared part."""

    order: int
    shared_lags: int
    shrinkage: float = 0.0  # the ridge on own lag l is shrinkage l^decay
    decay: float = 0.0
    error_shrinkage: float = 0.0  # added to the variance of each standardised error while they are estimated
    in_levels: bytes = b""  # these four are as a spec holds them
    own_level_shrinkage: float = 0.0
    shared_level_shrinkage: float = 0.0
    joint_level_shrinkage: float = 0.0

    @classmethod
    def of(cls, spec: Spec) -> OwnLags:
        return cls(*(getattr(spec, name) for name in OWN_FIELDS))


@dataclass(frozen=True)
class Options:
    """Everything about an estimator but its dimensions.

    An option is declared here, and everything else finds it by name: `fit`, backtests, saved fits, the command line
    and, if the struct in kernels/spec.pxd has a field of that name, the kernels.
    """

    model: Model = "revar"
    method: Method = DEFAULT_METHOD
    effort: int = 1
    standardize: bool = False
    trend: Trend = "c"
    own_lags: bool | int | Literal["auto"] = False
    shrinkage: float | Literal["auto"] = 0.0
    selection: Rule = "bic"
    weights: str | None = None  # how to estimate them; those that are given belong to the sample
    preset: str | None = None
    missing: str = "raise"
    zeros: bytes = field(default=b"", repr=False)  # as a spec holds them; `Recipe` packs the user's mask
    persistent: bool | bytes | None = None  # bytes likewise; None leaves a preset to find those series
    prior_scale: float = 1.0
    alpha: float | None = None

    def __post_init__(self) -> None:
        checks.choice(self.model, "model", MODELS)
        if self.method != KNOWN:
            checks.choice(self.method, "method", METHODS)
        checks.choice(self.trend, "trend", TRENDS)
        checks.choice(self.missing, "missing", MISSING)
        object.__setattr__(self, "effort", checks.integer(self.effort, "effort", 0, MAX_EFFORT))
        object.__setattr__(self, "standardize", checks.flag(self.standardize, "standardize"))
        object.__setattr__(self, "own_lags", _checked_own_lags(self.own_lags))
        searches_own_lags = self.has_rank and self.is_joint
        if not self.has_envelope and (self.method != "search" or (self.effort != 1 and not searches_own_lags)):
            option = "method" if self.method != "search" else "effort"
            raise ValueError(f"model={self.model!r} has a closed form and cannot use {option}; leave it out")
        if self.method != "search" and self.effort != 1:
            raise ValueError(f"effort applies to method='search', not to method={self.method!r}")
        if self.weights is not None:
            checks.choice(self.weights, "weights, unless one number for each row,", (*ESTIMATED, EQUAL))
        if self.weights == EQUAL and self.preset is None:  # as they are anyway
            object.__setattr__(self, "weights", None)
        self._check_prior_scale()
        if self.preset is not None:
            self._check_preset()
        elif self.persistent is not None:
            raise ValueError("persistent applies to a preset; add preset='analysis' or preset='forecast'")
        self._check_shrinkage()
        object.__setattr__(self, "method", str(self.method))  # no longer the default's own type
        if checks.choice(self.selection, "selection", RULES) != "bic" and not self.is_maximum_likelihood:
            raise ValueError("with shrinkage or own_lags the dimensions are chosen by validation; leave selection out")
        if self.alpha is not None:
            if self.selection != "paper":
                raise ValueError("alpha is the level of the rank tests of selection='paper'; give that too")
            object.__setattr__(self, "alpha", checks.probability(self.alpha, "alpha"))
        if not isinstance(self.own_lags, bool):
            self._check_joint_own_lags()
        if self.zeros:
            self.check_takes_zeros()

    def __eq__(self, other: object) -> bool:
        """Unlike Python, this tells own_lags=True from own_lags=1."""
        return isinstance(other, Options) and vars(self) == vars(other) and self.is_joint == other.is_joint

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """From those of a function's arguments that are options."""
        given = {name: arguments[name] for name in OPTION_NAMES if arguments.get(name) is not None}
        if not isinstance(given.get("weights"), str):
            given.pop("weights", None)
        if not isinstance(given.get("zeros"), bytes):
            given.pop("zeros", None)
        if not isinstance(given.get("persistent"), bool | bytes):
            given.pop("persistent", None)
        try:
            return _known_options(**given)
        except TypeError:  # something unhashable, which the checks will name
            return cls(**given)

    def _check_prior_scale(self) -> None:
        scale = checks.number(self.prior_scale, "prior_scale")
        if not 1 / MAX_PRIOR_SCALE <= scale <= MAX_PRIOR_SCALE:
            raise ValueError(f"prior_scale must be from {1 / MAX_PRIOR_SCALE:g} to {MAX_PRIOR_SCALE:g}, not {scale:g}")
        if scale != 1 and self.preset is None:
            raise ValueError("prior_scale applies to the prior of the analysis preset; add preset='analysis'")
        object.__setattr__(self, "prior_scale", scale)

    def _check_preset(self) -> None:
        checks.choice(self.preset, "preset", PRESETS)
        choices = ANALYSIS_CHOICES if self.preset == "analysis" else {}
        allowed = {"preset": self.preset, "missing": self.missing, "persistent": self.persistent, **choices}
        if self.preset == "analysis":
            allowed |= {"trend": self.trend, "zeros": self.zeros, "prior_scale": self.prior_scale, "weights": EQUAL}
        changed = [name for name, value in vars(self).items() if value != getattr(Options, name)]
        changed = [name for name in changed if name not in allowed or getattr(self, name) != allowed[name]]
        if changed:
            raise ValueError(f"preset={self.preset!r} makes its own choices, and cannot use {checks.listing(changed)}")
        for name, value in choices.items():
            object.__setattr__(self, name, value)

    def require_maximum(self, function: str) -> None:
        if self.effort == QUICK:
            raise ValueError(
                f"{function} compares likelihoods, and effort=0 can leave each a hundred or more short of its "
                "maximum. Leave effort out"
            )

    def check_takes_zeros(self) -> None:
        if self.preset == "analysis":
            return
        if self.preset or self.shrinkage:
            raise ValueError("zeros cannot be used with shrinkage or preset='forecast'; use preset='analysis'")
        if self.model != "ols":
            raise ValueError(
                f"zeros need model='ols', not {self.model!r}: a rank or an envelope ties the coefficients together, "
                "so single ones cannot be set to zero"
            )
        if self.own_lags:
            raise ValueError("zeros cannot be used with own_lags; leave those lags free on the diagonal of the mask")

    def _check_joint_own_lags(self) -> None:
        given = f"own_lags={self.own_lags!r}"
        if self.shrinkage:
            raise ValueError(f"{given} is maximum likelihood, and cannot use shrinkage; preset='analysis' has both")
        if self.method == "1d":
            raise ValueError(f"{given} cannot use method='1d', which does not maximise the likelihood")
        if self.selection in RULES_OF_THE_PAPER:
            raise ValueError(f"{given} is not in the paper, and cannot use selection={self.selection!r}")

    def _check_shrinkage(self) -> None:
        if not isinstance(self.shrinkage, str):
            penalty = 0.0 if self.shrinkage is None else checks.number(self.shrinkage, "shrinkage")
            if not 0 <= penalty <= MAX_SHRINKAGE:
                raise ValueError(f"shrinkage must be 'auto' or a number from 0 to {MAX_SHRINKAGE:g}, not {penalty}")
            object.__setattr__(self, "shrinkage", penalty)
            return
        checks.choice(self.shrinkage, "shrinkage, unless a number,", ("auto",))
        if self.effort != 1:
            raise ValueError("shrinkage='auto' fits each candidate by one descent, and cannot use effort")
        object.__setattr__(self, "standardize", True)
        if self.has_envelope and isinstance(self.method, _Default):
            object.__setattr__(self, "method", "fg")

    @property
    def is_maximum_likelihood(self) -> bool:
        return not (self.own_lags is True or self.shrinkage or self.preset)

    @property
    def is_joint(self) -> bool:
        """Whether own lags are estimated jointly with the shared part."""
        return not isinstance(self.own_lags, bool) or self.preset == "analysis"

    @property
    def has_envelope(self) -> bool:
        return self.model in ("evar", "revar")

    @property
    def has_rank(self) -> bool:
        return self.model in ("rrvar", "revar")

    def for_model(self, model: Model) -> Options:
        """These options for another model, less those that it cannot use."""
        if model in ("evar", "revar"):
            return replace(self, model=model)
        return replace(self, model=model, method="search", effort=1)

    def dimensions(self, n_series: int, lags: int, rank: Any, envelope_dim: Any) -> tuple[int, int]:
        """The (d, u) of this model, from those of the two that it leaves free."""
        return model_dimensions(self.has_rank, self.has_envelope, n_series, lags, rank, envelope_dim)

    def spec(self, sample: Sample, lags: int, rank: int = 0, envelope_dim: int = 0, shrinkage: float = 0.0) -> Spec:
        return _spec(self, len(sample.names), len(sample.exog_names), lags, rank, envelope_dim, shrinkage)

    def request(self, lags: int | None, rank: int | None, envelope_dim: int | None) -> Request:
        order: Any = 0 if isinstance(self.own_lags, bool) else self.own_lags
        order = None if order == "auto" else order
        alpha = self.alpha or DEFAULT_ALPHA
        return Request(lags, rank, envelope_dim, self.has_rank, self.has_envelope, self.selection, order, alpha=alpha)

    def member_spec(self, sample: Sample, lags: int, member: Member, own: OwnLags | None = None) -> Spec:
        spec = self.spec(sample, lags, member.rank, member.envelope_dim, member.shrinkage)
        return spec if own is None else spec._replace(**dict(zip(OWN_FIELDS, own, strict=True)))


OPTION_NAMES = tuple(option.name for option in fields(Options))
KERNEL_OPTIONS = tuple(name for name in OPTION_NAMES if name in Spec._fields)


# Checking options and building a spec would otherwise be a tenth of the time of a small fit.
_known_options = lru_cache(maxsize=64, typed=True)(Options)


@lru_cache(maxsize=256)
def _spec(options: Options, q: int, n_exog: int, lags: int, rank: int, envelope_dim: int, shrinkage: float) -> Spec:
    settings = {name: getattr(options, name) for name in KERNEL_OPTIONS} | {
        "n_series": q,
        "lags": lags,
        "n_terms": n_exog + (options.trend == "ct"),
        "constant": options.trend != "n",
        "rank": rank,
        "envelope_dim": envelope_dim,
        "method": METHODS.index("1d" if options.method == KNOWN else options.method),  # which keeps a given start
        "own_lags": options.own_lags is True,
        "shrinkage": float(shrinkage),
    }
    return Spec(**settings)


def _checked_own_lags(value: Any) -> bool | int | str:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return checks.choice(value, "own_lags, unless a number or True,", ("auto",))
    return checks.integer(value, "own_lags, unless 'auto' or True,", 0, MAX_REGRESSORS) or False


def check_dimensions(
    options: Options, n_series: int, lags: Any, rank: Any, envelope_dim: Any
) -> tuple[int | None, int | None, int | None]:
    """Each may be None, for one that is yet to be chosen or that the model fixes."""
    if rank is not None and not options.has_rank:
        raise ValueError(f"model={options.model!r} cannot use rank; leave it out, or use 'rrvar' or 'revar'")
    if envelope_dim is not None and not options.has_envelope:
        raise ValueError(f"model={options.model!r} cannot use envelope_dim; leave it out, or use 'evar' or 'revar'")
    lags = None if lags is None else checks.integer(lags, "lags")
    rank = None if rank is None else checks.integer(rank, "rank", 0, n_series)
    envelope_dim = None if envelope_dim is None else checks.integer(envelope_dim, "envelope_dim", 0, n_series)
    if rank is not None and envelope_dim is not None and rank > envelope_dim:
        raise ValueError(f"rank ({rank}) cannot exceed envelope_dim ({envelope_dim})")
    if lags == 0 and (rank or (options.model == "evar" and envelope_dim)):
        raise ValueError(f"with lags=0 there are no coefficients, so {'rank' if rank else 'envelope_dim'} must be 0")
    return lags, rank, envelope_dim


def persistent_series(sample: Sample, options: Options) -> Array:
    """(q,): true for those that the user named, or else for those that look like levels."""
    q = len(sample.names)
    if isinstance(options.persistent, bytes):
        return unpacked(options.persistent, q)
    if options.persistent is not None:
        return np.full(q, options.persistent)
    return sample.looks_persistent(options.trend)


def check_regressors(q: int, lags: int) -> None:
    if q * lags > MAX_REGRESSORS:
        raise ValueError(f"series × lags is {q} × {lags} = {q * lags}, and the limit is {MAX_REGRESSORS}")


def check_sample(spec: Spec, sample: Sample, what: str = "y") -> None:
    """It needs enough rows, and as many observations of each series."""
    check_size(spec, sample.nobs(spec.lags) + spec.lags, what)
    check_gaps(sample, spec.lags, spec.rows_needed - spec.lags, ", or use fewer lags or preset='forecast'")


def check_size(spec: Spec, n_rows: int, what: str = "y") -> None:
    q, lags = spec.n_series, spec.lags
    check_regressors(q, lags)
    orders = f"{spec.shared_lags} shared and {spec.own_order} own" if spec.own_order else lags
    if n_rows < spec.rows_needed:
        advice = " Use fewer series, or more rows." if spec.shrinkage else ADVICE
        raise ValueError(
            f"too few rows: {what} has {n_rows}, and {q} series with {orders} lags need at least {spec.rows_needed}."
            f"{transposed_hint(n_rows, q) or advice}"
        )
