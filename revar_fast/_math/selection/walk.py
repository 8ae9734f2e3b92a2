"""A walk from one model to better neighbours by BIC, for models that each need an iteration of their own."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ..estimator import Spec
from .cell_grid import SLACK
from .envelope_tests import largest_loss, narrowed
from .least_squares import bic_weight, envelope_surcharge, shared_penalty
from .rule import Request, model_dimensions

SAME_OPTIMUM = 0.02  # in units of log-likelihood
# From a candidate to its neighbours. A further rank often needs a wider envelope.
STEPS = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0, 1), (0, 0, 1, 0), (0, 0, 1, 1), (0, 0, 1, 2))
MOVES = tuple(tuple(sign * size for size in step) for step in STEPS for sign in (1, -1))


class Candidate(NamedTuple):
    own_order: int
    shared_lags: int
    rank: int
    envelope_dim: int


class Walk(ABC):
    """All candidates explain the same rows, those of the widest spec."""

    def __init__(self, widest: Spec, nobs: int, request: Request, n_jobs: int) -> None:
        self.widest, self.nobs, self.request, self.n_jobs = widest, nobs, request, n_jobs
        self.n_observed = nobs  # the rows that are not empty, by which parameters are priced
        most_shared = widest.shared_lags if widest.own_order else widest.lags
        self.own_orders = range(widest.own_order + 1) if request.own_order is None else [request.own_order]
        self.shared_orders = range(1, most_shared + 1) if request.lags is None else [request.lags]
        self.llf: dict[Candidate, float] = {}
        self.hopeless: set[tuple[Candidate, tuple[int, ...]]] = set()

    @abstractmethod
    def _fit(self, candidate: Candidate, guess: Candidate) -> float:
        """Estimate it from a similar model's estimate, and record its likelihood. Returns its best criterion so far."""

    def _spec(self, candidate: Candidate) -> Spec:
        own_order, lags, rank, dim = candidate
        spec = self.widest._replace(lags=max(own_order, lags), rank=rank, envelope_dim=dim)
        return spec._replace(own_order=own_order, shared_lags=lags if own_order else 0)

    def _record(self, candidate: Candidate, llf: float) -> bool:
        """Whether that is a new optimum for it."""
        is_new = llf > self.llf.get(candidate, -math.inf) + SAME_OPTIMUM
        if is_new:
            self.llf[candidate] = llf
        return is_new

    def criterion(self, candidate: Candidate) -> float:
        """BIC, with the guards of a plain automatic fit on the shared part."""
        own_order, lags, rank, dim = candidate
        q, sizes = self.widest.n_series, (self.widest._replace(lags=lags), self.n_observed)
        surcharge = envelope_surcharge(*sizes) if self.request.needs_envelope and self.is_allowed(candidate) else 1
        shared = shared_penalty(sizes[0], rank, dim, bic_weight(*sizes), surcharge)
        shared -= bic_weight(*sizes) * sizes[0].n_fixed
        return shared + math.log(self.n_observed) * (q * own_order + q * (q + 1) / 2) - 2 * self.llf[candidate]

    def is_allowed(self, candidate: Candidate) -> bool:
        own_order, lags, rank, dim = candidate
        request, q = self.request, self.widest.n_series
        if own_order not in self.own_orders or lags not in self.shared_orders or not 0 <= rank <= dim <= q:
            return False
        if request.rank not in (None, rank) or request.envelope_dim not in (None, dim) or (rank and not lags):
            return False
        if request.needs_envelope and rank == 0 and dim > 0:  # the same model as at dimension 0
            return False
        if rank == 0 and lags != self.shared_orders[0]:  # and as with the fewest shared lags
            return False
        return (rank, dim) == model_dimensions(request.has_rank, request.has_envelope, q, lags, rank, dim)

    def _leader(self) -> Candidate:
        return min(filter(self.is_allowed, self.llf), key=self.criterion)

    def _walk(self) -> Candidate:
        """From the leader to better neighbours, for as long as there are any."""
        explored = None
        while (best := self._leader()) != explored:
            row = best._replace(envelope_dim=0)
            for move in MOVES:
                changes_orders_or_rank = any(move[:-1])
                neighbour = Candidate(*(size + step for size, step in zip(best, move, strict=True)))
                if not self.is_allowed(neighbour) or neighbour == explored or (row, move) in self.hopeless:
                    continue
                # A move that loses by far will still lose when only the envelope has grown or shrunk.
                if self._fit(neighbour, best) > self.criterion(best) + SLACK and changes_orders_or_rank:
                    self.hopeless.add((row, move))
            explored = best
        return best

    def _narrowed(self, best: Candidate) -> Candidate:
        """By the guard of a plain automatic fit. If the model without an envelope has no maximum, there is no test."""
        if not (self.request.guards_envelope and best.envelope_dim > best.rank > 0):
            return best
        whole = best._replace(envelope_dim=self.widest.n_series)
        spec, nobs = self.widest._replace(lags=best.shared_lags), self.n_observed
        spec = spec._replace(n_terms=spec.n_terms + best.own_order)  # own lags cost degrees of freedom too

        def passes(dim: int, llf: float) -> bool:
            return 2 * (self.llf[whole] - llf) < largest_loss(spec, nobs, best.rank, dim)

        def is_enough(dim: int) -> bool:
            wider, candidate = (best._replace(envelope_dim=size) for size in (dim + 1, dim))
            if not passes(dim, self.llf[wider]):  # which is the most that it could reach
                return False
            return self._fit(candidate, wider) < math.inf and passes(dim, self.llf[candidate])

        if whole not in self.llf and self._fit(whole, best) == math.inf:
            return best
        return best._replace(envelope_dim=narrowed(best.envelope_dim, best.rank, is_enough))
