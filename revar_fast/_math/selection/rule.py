"""The automatic choice of whatever dimensions are missing."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..._system.types import Array
from ..estimator import SEARCH, Spec
from .envelope import EnvelopePath, envelope_path
from .lags import best_order, default_max_lags, lag_criteria
from .least_squares import LeastSquares, regress_on_lags
from .rank import DEFAULT_ALPHA, RankTests, first_not_rejected, rank_tests


class Request(NamedTuple):
    """A dimension of None is to be chosen, if the model has it."""

    lags: int | None
    rank: int | None
    envelope_dim: int | None
    has_rank: bool
    has_envelope: bool

    @property
    def needs_rank(self) -> bool:
        return self.has_rank and self.rank is None

    @property
    def needs_envelope(self) -> bool:
        return self.has_envelope and self.envelope_dim is None

    @property
    def is_complete(self) -> bool:
        return not (self.lags is None or self.needs_rank or self.needs_envelope)


class Chosen(NamedTuple):
    """The spec to fit, and the evidence for each dimension that was not given."""

    spec: Spec
    start: Array | None  # basis rows that reach the likelihood in `path`
    widest: LeastSquares | None
    rank_tests: RankTests | None
    path: EnvelopePath | None


def model_dimensions(
    has_rank: bool, has_envelope: bool, n_series: int, lags: int, rank: Any, envelope_dim: Any
) -> tuple[int, int]:
    u = envelope_dim if has_envelope else n_series
    return (rank if has_rank else u if lags else 0), u


def widest_spec(spec: Spec, request: Request, n_rows: int) -> Spec:
    """With the most lags that the choice will try."""
    return spec._replace(lags=default_max_lags(spec, n_rows, at_least=1) if request.lags is None else request.lags)


def choose(spec: Spec, request: Request, y: Array, terms: Array, n_jobs: int = 1) -> Chosen:
    """The paper's three steps. The dimensions in `spec` are ignored."""
    lags, rank, dim = request.lags, request.rank, request.envelope_dim
    widest = tests = path = start = None
    if lags is None:
        widest = regress_on_lags(spec, y, terms, widest_spec(spec, request, len(y)).lags)
        lags = best_order(lag_criteria(widest)["bic"])
    problem = regress_on_lags(spec, y, terms, lags)
    if request.needs_rank:
        tests = rank_tests(problem)
        rank = min(first_not_rejected(tests.pvalue, DEFAULT_ALPHA), spec.n_series if dim is None else dim)
    if request.needs_envelope:
        path = envelope_path(problem, rank, n_jobs, prune=spec.method == SEARCH)
        dim = int(path.dims[path.bic.argmin()])
        start = path.basis(dim) if spec.method == SEARCH else None
    rank, dim = model_dimensions(request.has_rank, request.has_envelope, spec.n_series, lags, rank, dim)
    spec = spec._replace(lags=lags, rank=rank, envelope_dim=dim)
    return Chosen(spec=spec, start=start, widest=widest, rank_tests=tests, path=path)
