"""The dimensions of a fit: given, chosen by the selection rule, or validated."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .._engine.functions import UserFunction
from .._input import checks, diagnosis
from .._input.checks import count_jobs
from .._input.sample import Sample
from .._math.cost import seconds_of_a_fit
from .._math.estimator import Spec, blas_guard
from .._math.level_pull import Pull
from .._math.selection.gap_search import GapSearch
from .._math.selection.joint_search import JointSearch, widest_joint_spec
from .._math.selection.least_squares import LeastSquares, regress_on_lags
from .._math.selection.rule import Chosen, Request, choose, widest_spec
from .._system.threads import Result, stoppable
from .._system.types import Array
from ..estimates.options import Member, Options, OwnLags, check_sample, check_size
from ..estimates.record import Estimates
from ..estimates.selection_tables import NOTHING_SELECTED, Selection, joint_table, tables_of
from .validation import validate

LONG_FIT = 0.1  # seconds
TYPICAL_MAX_LAGS = 8


class Dimensions(NamedTuple):
    """The dimensions to fit, and how they came about."""

    lags: int
    members: tuple[Member, ...]
    selection: Selection = NOTHING_SELECTED
    start: Array | None = None  # basis rows for the search to try too; with gaps, own lags may follow them
    chosen: Chosen | None = None  # what the selection rule found, which need not be found again
    own: OwnLags | None = None  # then `lags` is the larger of its two orders
    guess: Any = None  # for a sample with gaps, the record of a similar model, which fills them first
    pull: Pull | None = None  # of the levels, which is held as it is
    estimator: UserFunction | None = None  # the user's, if that gives beta

    @classmethod
    def of(cls, fit: Estimates) -> Dimensions:
        return cls(fit.lags, fit.members, own=fit.own, pull=fit.pull, estimator=fit.estimator)

    def specs(self, options: Options, sample: Sample) -> tuple[Spec, ...]:
        return tuple([options.member_spec(sample, self.lags, member, self.own) for member in self.members])


def checked_least_squares(sample: Sample, options: Options, lags: int) -> LeastSquares:
    spec = options.spec(sample, lags)
    check_size(spec, sample.nobs(lags) + lags)
    diagnosis.refuse_idle_terms(sample, options.trend, lags)
    with diagnosis.explained(sample, options.trend):
        return regress_on_lags(spec, sample.y, sample.terms(options.trend), lags, 1, sample.weighting)


def given_dimensions(options: Options, request: Request, n_series: int) -> Dimensions | None:
    """If nothing is left to choose."""
    if request.lags is None or not request.is_complete or isinstance(options.shrinkage, str):
        return None
    rank, dim = options.dimensions(n_series, request.lags, request.rank, request.envelope_dim)
    return _single_model(request.own_order or 0, request.lags, Member(options.shrinkage, rank, dim))


def _single_model(own_order: int, shared_lags: int, member: Member) -> Dimensions:
    own = OwnLags(own_order, shared_lags) if own_order else None
    return Dimensions(max(own_order, shared_lags), (member,), own=own)


def _choose_with_own_lags(sample: Sample, options: Options, request: Request, n_jobs: int) -> Dimensions:
    widest = widest_joint_spec(options.spec(sample, 0), request, sample.nobs(1) + 1)
    nobs = sample.nobs(widest.lags)
    check_size(widest, nobs + widest.lags)
    with diagnosis.explained(sample, options.trend), blas_guard(widest):
        search = JointSearch(widest, sample.moments(widest, options.trend, n_jobs), nobs, request, n_jobs)
        own_order, shared_lags, rank, dim = best = search.best()
    dimensions = _single_model(own_order, shared_lags, Member(0.0, rank, dim))
    return dimensions._replace(selection=Selection(joint=joint_table(search, best)))


def _choose_with_gaps(sample: Sample, options: Options, request: Request, n_jobs: int) -> Dimensions:
    """The shortest series decides how many lags can be tried."""
    spec, n_rows = options.spec(sample, 0), diagnosis.fewest_observations(sample, 1) + 1
    widest = (widest_joint_spec if options.is_joint else widest_spec)(spec, request, n_rows)
    check_sample(widest, sample)
    with diagnosis.explained(sample, options.trend), blas_guard(widest):
        search = GapSearch(widest, sample.incomplete(options.trend), request, n_jobs)
        own_order, shared_lags, rank, dim = best = search.best()
    dimensions = _single_model(own_order, shared_lags, Member(0.0, rank, dim))
    selection = Selection(joint=joint_table(search, best))
    return dimensions._replace(selection=selection, start=search.start_from(best, best), guess=search.records[best])


def choose_dimensions(sample: Sample, options: Options, request: Request, n_jobs: int | None) -> Dimensions:
    """Fill in whatever is missing."""
    lags, rank, envelope_dim = request.lags, request.rank, request.envelope_dim
    if given := given_dimensions(options, request, len(sample.names)):
        return given
    if not options.is_maximum_likelihood:
        validation = validate(sample, options, lags, rank, envelope_dim, count_jobs(n_jobs))
        return Dimensions(validation.lags, validation.members, Selection(validation=validation))
    if sample.gaps is not None:
        return _choose_with_gaps(sample, options, request, count_jobs(n_jobs))
    if options.is_joint:
        return _choose_with_own_lags(sample, options, request, count_jobs(n_jobs))

    spec = widest_spec(options.spec(sample, 0), request, sample.nobs(1) + 1)
    check_size(spec, sample.nobs(spec.lags) + spec.lags)
    with diagnosis.explained(sample, options.trend):
        chosen = choose(spec, request, sample.y, sample.terms(options.trend), count_jobs(n_jobs), sample.weighting)
        tables = tables_of(chosen, request)
    return Dimensions(
        chosen.spec.lags, (Member(0.0, chosen.spec.rank, chosen.spec.envelope_dim),), tables, chosen=chosen
    )


def watched(
    work: Callable[[], Result], sample: Sample, options: Options, request: Request, progress: bool | None
) -> Result:
    """Do the work of a fit, so that Ctrl-C can stop it if a single step could take long."""
    n_rows, q = sample.y.shape
    lags = TYPICAL_MAX_LAGS if request.lags is None else request.lags
    lags = max(lags, request.own_order or 0)
    n_searches = 1 if request.is_complete and not request.own_order else 4
    n_searches *= max(options.effort, 1) * options.has_envelope
    is_long = seconds_of_a_fit(n_rows, q, lags, n_searches, sample.gaps is not None) > LONG_FIT
    if (progress is not None and checks.flag(progress, "progress")) or is_long:
        return stoppable(work, progress, "Fit")
    return work()
