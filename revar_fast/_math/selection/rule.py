"""The automatic choice of whatever dimensions are missing."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._system.types import Array
from .. import estimator
from ..estimator import METHODS, SEARCH, Spec, moments_of_fewer_lags
from ..rows import Weighting, count_rows
from .cell_grid import CellGrid, feasible_cells
from .cells import Frames
from .envelope_path import EnvelopePath, envelope_path
from .lag_criteria import best_order, default_max_lags, lag_criteria
from .least_squares import LeastSquares, bic_weight, envelope_surcharge, regress_on_lags, with_fewer_lags
from .long_lags import regress_on_useful_lags
from .rank_tests import DEFAULT_ALPHA, evened_problem, first_not_rejected, rank_tests

RULES = ("bic", "bic_only", "paper", "paper_bic")
RULES_OF_THE_PAPER = ("paper", "paper_bic")
SPARE_FOR_TWO_LAGS = 1 / 3  # of the rows, after the regressors and series have taken theirs


class Request(NamedTuple):
    """A dimension of None is to be chosen, if the model has it."""

    lags: int | None
    rank: int | None
    envelope_dim: int | None
    has_rank: bool
    has_envelope: bool
    rule: str
    own_order: int | None = 0  # of own lags that are estimated jointly
    highest_rank: int | None = None  # that may be chosen
    alpha: float = DEFAULT_ALPHA  # of the paper's tests of the rank

    @property
    def needs_rank(self) -> bool:
        return self.has_rank and self.rank is None

    @property
    def needs_envelope(self) -> bool:
        return self.has_envelope and self.envelope_dim is None

    @property
    def is_by_steps(self) -> bool:
        """The other rules have one criterion for the rank and the envelope."""
        return self.rule == "paper"

    @property
    def is_of_the_paper(self) -> bool:
        """Then the lag order is that of OLS, and BIC has its textbook price."""
        return self.rule in RULES_OF_THE_PAPER

    @property
    def guards_envelope(self) -> bool:
        return self.rule == "bic" and self.needs_envelope

    @property
    def is_complete(self) -> bool:
        return not (self.lags is None or self.own_order is None or self.needs_rank or self.needs_envelope)


class Chosen(NamedTuple):
    """The spec to fit, and the evidence for each dimension that was not given."""

    spec: Spec
    problem: LeastSquares
    start: Array | None = None  # basis rows that reach the likelihood on which it was chosen
    report: dict[str, float] | None = None  # of the search that found them, which need not be repeated
    widest: LeastSquares | None = None  # with the most lags that were tried
    by_lags: Array | None = None  # the restricted model's BIC, for 0 lags and up
    grid: CellGrid | None = None
    path: EnvelopePath | None = None
    evened: LeastSquares | None = None  # with weights against changing volatility, if its tests limited the rank

    def estimate(self, n_jobs: int = 1) -> Any:
        """One record."""
        spec = self.spec if self.report is None else self.spec._replace(method=METHODS.index("fg"))
        record = estimator.estimate([spec], self.problem.moments, self.problem.nobs, self.start, n_jobs)
        if self.report:
            for name in ("n_starts", "n_agreeing", "runner_up_gap", "n_evaluations"):
                record[name] = self.report[name]
        return record


def model_dimensions(
    has_rank: bool, has_envelope: bool, n_series: int, lags: int, rank: Any, envelope_dim: Any
) -> tuple[int, int]:
    """The (d, u) of a model, from those of the two that it leaves free."""
    if not has_envelope:  # OLS and RRVAR
        envelope_dim = n_series
    if has_rank:
        return rank, envelope_dim
    if lags:  # OLS and EVAR use every direction of the envelope
        return envelope_dim, envelope_dim
    return 0, envelope_dim


def widest_spec(spec: Spec, request: Request, n_rows: int) -> Spec:
    """With the most lags that the choice will try."""
    if request.lags is not None:
        return spec._replace(lags=request.lags)
    # A restricted model pays little for a second lag, so it is offered one even where OLS could not afford it.
    is_restricted = not request.is_of_the_paper and (request.has_rank or request.has_envelope or spec.zeros)
    has_room = n_rows - spec._replace(lags=2).rows_needed >= SPARE_FOR_TWO_LAGS * n_rows
    return spec._replace(lags=default_max_lags(spec, n_rows, at_least=2 if is_restricted and has_room else 1))


def allowed_grid(problem: LeastSquares, request: Request, n_jobs: int, guesses: Frames | None = None) -> CellGrid:
    """The cells that the model and the given dimensions allow."""
    q, lags = problem.spec.n_series, problem.spec.lags
    rank, dim = np.ogrid[: q + 1, : q + 1]
    feasible = feasible_cells(q, lags) if request.needs_envelope else (rank <= dim) & ((rank == 0) | (lags > 0))
    if not request.needs_envelope:
        feasible &= dim == (request.envelope_dim if request.has_envelope else q)
    if not request.needs_rank:
        feasible &= rank == (request.rank if request.has_rank else dim * (lags > 0))
    if request.highest_rank is not None:
        feasible &= rank <= request.highest_rank
    if request.is_of_the_paper:
        return CellGrid(problem, feasible, math.log(problem.nobs), 1, n_jobs, guesses, False)
    surcharge = envelope_surcharge(problem.spec, problem.nobs) if request.needs_envelope else 1
    weight = bic_weight(problem.spec, problem.nobs)
    return CellGrid(problem, feasible, weight, surcharge, n_jobs, guesses, request.guards_envelope)


def _bic_with_zeros(widest: LeastSquares, lags: int) -> float:
    q, nobs = widest.spec.n_series, widest.nobs
    spec = widest.spec._replace(lags=lags, rank=q if lags else 0, envelope_dim=q)
    record = estimator.estimate_or_refuse(spec, moments_of_fewer_lags(widest.spec, widest.moments, lags), nobs)
    return nobs * (record["log_det"] - widest.log_dets[0]) + bic_weight(spec, nobs) * (q * q * lags - spec.n_fixed)


def restricted_bic(widest: LeastSquares, request: Request, n_jobs: int) -> tuple[Array, list[Frames]]:
    """For 0 to p lags on the same rows, the least criterion found over the allowed cells, relative to no model.

    Also the envelopes that were found, for 1 lag and up.
    """
    if widest.spec.zeros:
        return np.array([_bic_with_zeros(widest, lags) for lags in range(widest.spec.lags + 1)]), []
    grids = [allowed_grid(with_fewer_lags(widest, lags), request, n_jobs) for lags in range(1, widest.spec.lags + 1)]
    best = np.array([grid.scores.min() for grid in grids])
    least = np.array([grid.bounds().min() for grid in grids])
    for place in np.argsort(least, kind="stable"):
        others = np.arange(len(grids)) != place
        if least[place] < best.min() and (best[place] > least[others].min(initial=np.inf) or np.isinf(best[place])):
            grids[place].cells.frames.update(grids[best.argmin()].cells.frames)  # as guesses
            grids[place].scan(ceiling=best.min())
            least[place] = best[place] = grids[place].scores.min()
    # An order that was ruled out unsolved, as can happen with a given envelope, shows its bound.
    criteria = np.where(np.isfinite(best), best, [grid.bounds().min() for grid in grids])
    return np.concatenate([[0.0], criteria]), [grid.cells.frames for grid in grids]


def _best_of(grid: CellGrid) -> Chosen:
    problem, (rank, dim) = grid.problem, (cell := grid.best)
    spec = problem.spec._replace(rank=rank, envelope_dim=dim)
    if grid.is_exact[cell] or spec.method != SEARCH:
        return Chosen(spec=spec, problem=problem, grid=grid)
    start, report = grid.cells.frames[cell][:dim], grid.cells.reports[cell]
    return Chosen(spec=spec, problem=problem, start=start, report=report, grid=grid)


def _by_bic(problem: LeastSquares, request: Request, n_jobs: int, guesses: Frames | None) -> Chosen:
    grid = allowed_grid(problem, request, n_jobs, guesses)
    grid.scan()
    grid.refine()
    return _best_of(grid)


def _by_steps(problem: LeastSquares, request: Request, n_jobs: int) -> Chosen:
    spec, rank, dim, path, start = problem.spec, request.rank, request.envelope_dim, None, None
    if request.needs_rank:
        rank = first_not_rejected(rank_tests(problem, asymptotic=True).pvalue, request.alpha)
        rank = rank if dim is None else min(rank, dim)
    if request.needs_envelope:
        path = envelope_path(problem, rank, n_jobs, prune=spec.method == SEARCH)
        dim = int(path.dims[path.bic.argmin()])
        start = path.basis(dim) if spec.method == SEARCH else None
    rank, dim = model_dimensions(request.has_rank, request.has_envelope, spec.n_series, spec.lags, rank, dim)
    return Chosen(spec=spec._replace(rank=rank, envelope_dim=dim), problem=problem, start=start, path=path)


def choose_structure(problem: LeastSquares, request: Request, n_jobs: int = 1, guesses: Frames | None = None) -> Chosen:
    """The rank and the envelope dimension, at the problem's lags. `guesses` are the envelopes of a like problem."""
    with estimator.blas_guard(problem.spec):
        if not request.is_by_steps and (request.needs_rank or request.needs_envelope):
            return _by_bic(problem, request, n_jobs, guesses)
        return _by_steps(problem, request, n_jobs)


def choose_near(problem: LeastSquares, request: Request, guesses: Frames, only_walks: bool = False) -> Chosen:
    """As choose_structure, for a resample: by a walk from the cells of the fit and of the process that drew it."""
    if not guesses or request.is_by_steps or problem.spec.method != SEARCH:
        return choose_structure(problem, request)
    with estimator.blas_guard(problem.spec):
        grid = allowed_grid(problem, request, 1, guesses)
        grid.explore(list(guesses), only_walks)
    return _best_of(grid)


def with_rank_guarded(
    request: Request, problem: LeastSquares, y: Array, terms: Array, weighting: Weighting | None
) -> tuple[Request, LeastSquares | None]:
    """BIC takes a volatile spell for structure. So the rank may not exceed that of tests which allow for it."""
    evened = evened_problem(problem, y, terms, weighting) if request.rule == "bic" and request.needs_rank else None
    if evened is None:
        return request, None
    highest = first_not_rejected(rank_tests(evened, asymptotic=False).pvalue, DEFAULT_ALPHA)
    return request._replace(highest_rank=highest), evened


def choose(
    spec: Spec, request: Request, y: Array, terms: Array, n_jobs: int = 1, weighting: Weighting | None = None
) -> Chosen:
    """The dimensions in `spec` are ignored."""
    if request.lags is not None:
        problem = regress_on_lags(spec, y, terms, request.lags, n_jobs, weighting)
        request, evened = with_rank_guarded(request, problem, y, terms, weighting)
        return choose_structure(problem, request, n_jobs)._replace(evened=evened)
    allowed = widest_spec(spec, request, count_rows(len(y), 1, weighting) + 1)
    widest = regress_on_useful_lags(allowed, y, terms, n_jobs, weighting)
    with estimator.blas_guard(widest.spec):
        by_lags, frames = (None, []) if request.is_of_the_paper else restricted_bic(widest, request, n_jobs)
    lags = best_order(lag_criteria(widest)["bic"] if by_lags is None else by_lags)
    problem = widest if lags == allowed.lags else regress_on_lags(spec, y, terms, lags, n_jobs, weighting)
    request, evened = with_rank_guarded(request, problem, y, terms, weighting)
    chosen = choose_structure(problem, request, n_jobs, frames[lags - 1] if frames else None)
    return chosen._replace(widest=widest, by_lags=by_lags, evened=evened)
