"""Calls to the compiled estimator, and the layout of its input and output (see kernels/spec.pxd)."""

from collections import namedtuple
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from enum import IntEnum
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._kernels import arguments, bindings
from .._system.blas import is_limited_per_thread, single_threaded_blas
from .._system.threads import crew
from .._system.types import Array

METHODS = ("search", "1d", "fg")
REPORT = ("status", "log_det", "converged", "n_evaluations", "n_starts", "n_agreeing", "runner_up_gap")
SEARCH = METHODS.index("search")
# Efforts below 1, as kernels/search.pxd has them. Only the first is for users.
QUICK = 0  # one start, and a few exchanges
SHORT = -1  # a descent from each start, and a few exchanges
ROUGH = -2  # a loose descent from each start
SHARED = -3  # one race among the starts and some fresh ones
BRIEF = -4  # a short race among the starts alone
MAX_REGRESSORS = 5000
SMALLEST_SHARED_SEARCH = 40  # with fewer series, starting threads costs what they save
SMALLEST_SHARED_SAMPLE = 8192  # rows, which the kernel splits in two
Crew = arguments.Crew
_UNGUARDED = nullcontext()
AVERAGED = ("intercept", "term_coefs", "beta", "sigma", "own_coefs")


class Status(IntEnum):
    OK = 0
    NOT_FINITE = 1
    SINGULAR_REGRESSORS = 2
    SINGULAR_RESIDUALS = 3
    NUMERICAL_FAILURE = 4
    TOO_MANY_GAPS = 5


BLANKS = [b"" if name in ("zeros", "in_levels") else 0 for name in bindings.SPEC_FIELDS]


class Spec(namedtuple("Spec", bindings.SPEC_FIELDS, defaults=BLANKS)):  # type: ignore[misc]
    """What to fit. Its fields are those of the struct in kernels/spec.pxd, and one that is left out is zero."""

    __slots__ = ()

    if TYPE_CHECKING:

        def __init__(self, *values: Any, **fields: Any) -> None: ...

        def _replace(self, **fields: Any) -> Self: ...

        def __getattr__(self, name: str) -> Any: ...

    @property
    def n_columns(self) -> int:
        """The width of a row [terms, lag 1, ..., lag p, y]."""
        return self.n_terms + self.n_series * (self.lags + 1)

    @property
    def packed(self) -> Array:
        """The bytes of the C struct. They point to this spec's `zeros` and `in_levels`, so it must outlive them."""
        return np.frombuffer(bindings.pack(self), dtype=np.int64)

    @property
    def record(self) -> np.dtype[Any]:
        return _record(self.n_series, self.lags, self.n_terms, self.own_order)

    @property
    def fixed(self) -> Array:
        """Shaped like beta, and true where a coefficient is fixed at zero."""
        return unpacked(self.zeros, (self.n_series * self.lags, self.n_series)).T

    @property
    def persistent(self) -> Array:
        """(q,): true for a series in levels."""
        return unpacked(self.in_levels, self.n_series)

    @property
    def n_fixed(self) -> int:
        return int(self.fixed.sum()) if self.zeros else 0

    def residual_df(self, nobs: int) -> int:
        """Of least squares: the rows less every regressor."""
        return nobs - (self.n_columns - self.n_series) - self.constant

    @property
    def rows_needed(self) -> int:
        """The presample, a row for each regressor, and enough left over for a nonsingular error covariance."""
        if self.shrinkage:
            unpenalised = self.lags * self.own_lags + self.own_order
        elif self.own_order:
            unpenalised = self.shared_lags * self.n_series + max(self.own_order - self.shared_lags, 0)
        else:
            unpenalised = self.lags * self.n_series
        return self.lags + self.n_terms + self.constant + unpenalised + self.n_series


def unpacked(marks: bytes, shape: Any) -> Array:
    if not marks:
        return np.zeros(shape, dtype=bool)
    return np.resize(np.frombuffer(marks, dtype=np.uint8) == ord("1"), shape)


def packed_mask(mask: Array) -> bytes:
    """As a spec holds its zeros, of one lag or of all, and its series in levels."""
    return (mask.T + np.uint8(ord("0"))).tobytes() if mask.any() else b""


class Refusal(ValueError):
    """The estimator cannot fit these moments. The layer that knows the series' names says why."""

    def __init__(self, status: float, spec: Spec | None = None, moments: Array | None = None) -> None:
        super().__init__(status, spec, moments)
        self.status, self.spec, self.moments = status, spec, moments


@lru_cache(maxsize=64)
def _record(q: int, lags: int, n_terms: int, own_order: int) -> np.dtype[Any]:
    """One estimate. The rows of its frame are the envelope's basis, then the complement's."""
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(REPORT, ())
    shapes |= {"intercept": (q,), "scale": (q,), "term_coefs": (q, n_terms), "beta": (q, q * lags)}
    shapes |= {"sigma": (q, q), "frame": (q, q)}
    if own_order:
        shapes["own_coefs"] = (own_order, q)
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


def blas_guard(spec: Spec) -> AbstractContextManager[None]:
    """Small problems never reach BLAS, and are spared the cost of limiting it."""
    return single_threaded_blas() if spec.n_columns > bindings.LARGEST_SMALL_ORDER else _UNGUARDED


def search_crew(spec: Spec, n_jobs: int, fewest_series: int = SMALLEST_SHARED_SEARCH) -> Crew:
    # The kernels' own threads cannot be reached by a limit that each thread must set for itself.
    escapes = spec.n_series > bindings.LARGEST_SMALL_ORDER and is_limited_per_thread()
    return crew(n_jobs if spec.n_series >= fewest_series and not escapes else 1, Crew)


def lagged_moments(spec: Spec, y: Array, terms: Array, n_jobs: int = 1, weights: Array | None = None) -> Array:
    """The covariance matrix of [terms, lag 1, ..., lag p, y], with their means as one more row."""
    with blas_guard(spec):
        if weights is not None:
            return bindings.weighted_moments(spec, y, terms, weights[None])
        return bindings.lagged_moments(spec, y, terms, crew(n_jobs if len(y) >= SMALLEST_SHARED_SAMPLE else 1, Crew))


def moments_of_fewer_lags(spec: Spec, moments: Array, lags: int) -> Array:
    """A copy, on the same rows."""
    kept, y = slice(spec.n_terms + lags * spec.n_series), slice(spec.n_columns - spec.n_series, None)
    return np.block([[moments[kept, kept], moments[kept, y]], [moments[y, kept], moments[y, y]]])


def estimate(specs: Sequence[Spec], moments: Array, nobs: int, start: Array | None = None, n_jobs: int = 1) -> Any:
    """One record, averaged over the specs. `start` holds basis vectors as rows."""
    with blas_guard(specs[0]):
        team = search_crew(specs[0], n_jobs)
        records = [np.frombuffer(bindings.estimate(spec, moments, nobs, start, team), spec.record) for spec in specs]
    return (records[0] if len(specs) == 1 else average(records))[0]


def estimate_or_refuse(spec: Spec, moments: Array, nobs: int, start: Array | None = None, n_jobs: int = 1) -> Any:
    record = estimate([spec], moments, nobs, start, n_jobs)
    if record["status"] != Status.OK:
        raise Refusal(record["status"], spec, moments)
    return record


def average(estimates: Iterable[Array]) -> Array:
    """Arrays of records as one, with the mean coefficients and Sigma; the rest is the first's. Changes the first."""
    total, count = next(remaining := iter(estimates)), 1
    averaged = [name for name in total.dtype.names or () if name in AVERAGED]
    for other in remaining:
        count += 1
        for name in averaged:
            total[name] += other[name]
        total["status"] = np.maximum(total["status"], other["status"])
        total["converged"] *= other["converged"]
    for name in averaged if count > 1 else ():
        total[name] /= count
    return total


def log_likelihood(log_det: Any, n_series: int, nobs: int) -> Any:
    """The Gaussian log-likelihood at a maximum whose error covariance has this log-determinant."""
    return -nobs / 2 * (n_series * 2.8378770664093453 + log_det)  # 1 + log(2 pi)


def count_parameters(n_series: int, lags: int, rank: Any, envelope_dim: Any) -> Any:
    """The paper's count, which leaves out the intercept and the other unrestricted terms."""
    return rank * (n_series * lags + envelope_dim - rank) + n_series * (n_series + 1) // 2


def count_coefficients(n_series: int, shared_lags: int, rank: int, envelope_dim: int, own_order: int) -> int:
    """The free entries of beta. Within the shared lags there cannot be more than in OLS."""
    shared = rank * (n_series * shared_lags + envelope_dim - rank)
    within = min(shared + n_series * min(own_order, shared_lags), n_series**2 * shared_lags)
    return within + n_series * max(own_order - shared_lags, 0)
