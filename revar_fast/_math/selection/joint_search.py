"""The orders and dimensions of a model with own lags, by one BIC.

Each candidate needs its own iteration, so the grid cannot be solved as a whole. The search has three steps:

1. Find the best model without an envelope, which is cheap, and whose own lags are a good guess.
2. Hold the own lags fixed. What they leave is a plain REVAR, whose whole grid is scanned as usual.
3. Fit the scan's best cell jointly, and move to a better neighbour for as long as there is one.

Steps 2 and 3 are repeated if the walk ends at other orders or another rank.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._system.types import Array
from .. import estimator
from ..estimator import METHODS, SHORT, Spec, moments_of_fewer_lags
from ..priors import on_diagonal
from .lag_criteria import cube_root_lags
from .least_squares import LeastSquares, least_squares
from .rule import Request, allowed_grid, widest_spec
from .walk import Candidate, Walk


class Fitted(NamedTuple):
    own_coefs: Array  # (own_order, q)
    frame: Array


def widest_joint_spec(spec: Spec, request: Request, n_rows: int) -> Spec:
    """With the most own and shared lags that the search will try.

    Own lags are tried only as far as OLS could go. Beyond that the likelihood is unbounded, since some combination of
    the series can be fitted exactly.
    """
    shared_lags, own_order = widest_spec(spec, request, n_rows).lags, request.own_order
    if own_order is None:
        orders = range(2, cube_root_lags(n_rows, spec.n_series) + 1)
        own_order = max((k for k in orders if spec._replace(lags=k).rows_needed <= n_rows), default=1)
    return spec._replace(lags=max(shared_lags, own_order), shared_lags=shared_lags, own_order=own_order)


class JointSearch(Walk):
    def __init__(self, widest: Spec, moments: Array, nobs: int, request: Request, n_jobs: int) -> None:
        super().__init__(widest, nobs, request, n_jobs)
        self.fitted: dict[Candidate, Fitted] = {}

        # Standardise once, since the scales must not move when a guess at the own lags is taken out of y.
        self.plain = widest._replace(own_order=0, shared_lags=0, standardize=False)
        self.moments = moments
        self.scale = np.ones(widest.n_series)
        if widest.standardize:
            no_lags = self.plain._replace(lags=0, standardize=True)
            self.scale = estimator.estimate_or_refuse(no_lags, moments_of_fewer_lags(widest, moments, 0), nobs)["scale"]
            units = np.r_[np.ones(widest.n_terms), np.tile(self.scale, widest.lags + 1)]
            self.moments = moments / np.outer(np.r_[units, 1], units)

    def _moments_left_by(self, own_coefs: Array, lags: int) -> Array:
        """Of [terms, lag 1, ..., that lag, y - D x]."""
        order, q = own_coefs.shape
        spec = self.plain._replace(lags=max(lags, order))
        moments = moments_of_fewer_lags(self.widest, self.moments, spec.lags)
        own, x, y = on_diagonal(own_coefs.T), slice(spec.n_terms, spec.n_terms + q * order), slice(-q - 1, -1)
        moments[:, -q:] -= moments[:, x] @ own.T
        moments[y] -= own @ moments[x]
        return moments if lags == spec.lags else moments_of_fewer_lags(spec, moments, lags)

    def _problem_left_by(self, own_coefs: Array, lags: int) -> LeastSquares:
        return least_squares(self.plain._replace(lags=lags), self._moments_left_by(own_coefs, lags), self.nobs)

    def _fit(self, candidate: Candidate, guess: Candidate | None, start: Array | None = None) -> float:
        """Give it a short search from the estimate of a similar model. Returns its best criterion so far."""
        own_order, _, rank, dim = candidate
        own_coefs = np.zeros((own_order, self.widest.n_series))
        if guess is not None:
            known = self.fitted[guess]
            own_coefs[: guess.own_order] = known.own_coefs[:own_order]
            if start is None and guess[2:] == (rank, dim):
                start = known.frame[:dim]
        spec = self._spec(candidate)._replace(standardize=False, effort=SHORT)
        if start is not None:  # then one descent is enough
            spec = spec._replace(method=METHODS.index("fg"))
        moments = self._moments_left_by(own_coefs, spec.lags)
        record = estimator.estimate_or_refuse(spec, moments, self.nobs, start, self.n_jobs)
        llf = estimator.log_likelihood(record["log_det"] + 2 * np.log(self.scale).sum(), spec.n_series, self.nobs)
        if self._record(candidate, llf):
            self.fitted[candidate] = Fitted(own_coefs + (record["own_coefs"] if own_order else 0), record["frame"])
        return self.criterion(candidate)

    def _best_along(self, path: Iterable[Candidate], guess: Candidate | None, patience: int) -> Candidate:
        """Each starts from the one before. The path is given up after `patience` steps without a new best."""
        tried: list[Candidate] = []
        for candidate in path:
            self._fit(candidate, tried[-1] if tried else guess)
            tried.append(candidate)
            best = min(tried, key=self.criterion)
            if len(tried) - 1 - tried.index(best) >= patience:
                break
        return best

    def _without_envelope(self) -> Candidate:
        q, request = self.widest.n_series, self.request
        orders = [order for order in self.own_orders if order]
        alone = self._best_along((Candidate(order, self.shared_orders[0], 0, 0) for order in orders), None, len(orders))
        if request.lags == 0 or request.rank == 0 or request.envelope_dim == 0:
            return alone
        if request.has_rank:
            ranks = range(1, (request.envelope_dim or q) + 1) if request.rank is None else [request.rank]
        else:
            ranks = range(1, q + 1) if request.needs_envelope else [request.envelope_dim or q]

        def best_at(lags: int) -> Candidate:
            # Each rank gains less than the one before, so the first that does not pay ends the path.
            return self._best_along((Candidate(alone.own_order, lags, rank, q) for rank in ranks), alone, 1)

        return self._best_along(map(best_at, self.shared_orders), None, 2)

    def _scan(self, guess: Candidate) -> Candidate:
        """The best cell of the grid while the own lags of `guess` are held fixed, fitted jointly."""
        problem = self._problem_left_by(self.fitted[guess].own_coefs, guess.shared_lags)
        grid = allowed_grid(problem, self.request, self.n_jobs)
        grid.scan()
        rank, dim = grid.leader
        candidate, frame = guess._replace(rank=rank, envelope_dim=dim), grid.cells.frames.get((rank, dim))
        self._fit(candidate, guess, None if frame is None else frame[:dim])
        return candidate

    def best(self) -> Candidate:
        guess, scanned = self._without_envelope(), set()
        while guess[:3] not in scanned:
            scanned |= {guess[:3], self._scan(guess)[:3]}
            guess = self._walk()
        return self._narrowed(guess)
