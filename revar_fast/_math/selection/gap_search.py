"""The orders and dimensions of a model for a sample with gaps, by the BIC of the observed cells.

Expected moments favour the model that filled the gaps. So the usual search, on the expected moments of a pilot, only
proposes a model. It is then estimated by the EM algorithm, as are its neighbours, for as long as one is better.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._system.types import Array
from ..estimator import METHODS, SHORT, Spec, moments_of_fewer_lags
from ..gaps import Incomplete
from ..rows import Weighting
from .joint_search import JointSearch
from .lag_criteria import best_order
from .least_squares import least_squares
from .long_lags import regress_on_useful_lags
from .rule import Request, choose_structure, restricted_bic
from .walk import Candidate, Walk


class GapSearch(Walk):
    def __init__(self, widest: Spec, data: Incomplete, request: Request, n_jobs: int) -> None:
        given = data.weighting or Weighting(np.ones(len(data.y)), np.zeros(len(data.y), dtype=np.int8))
        weights = given.at(widest.lags)
        self.data = data._replace(weighting=Weighting(weights, np.zeros(len(weights), dtype=np.int8)))
        nobs, q = int(np.count_nonzero(weights)), widest.n_series

        # The pilot is OLS with one lag. It takes no side on the rank, the envelope or own lags.
        lags = min(widest.shared_lags if widest.own_order else widest.lags, 1)
        pilot = widest._replace(lags=lags, rank=q * lags, envelope_dim=q, own_order=0, shared_lags=0, zeros=b"")
        self.pilot = self.data.estimate([pilot], nobs, is_rough=True).record
        if request.lags is None and not widest.own_order:  # in a long sample, most of the allowed lags are idle
            y = self.data.given(self.pilot["beta"], self.pilot["sigma"], data.drift(self.pilot)).mean
            widest = regress_on_useful_lags(widest, y, data.terms, n_jobs, self.data.weighting).spec
        super().__init__(widest, nobs, request, n_jobs)
        self.n_observed = int(np.count_nonzero(weights * ~np.isnan(data.y).all(axis=1)))
        self.records: dict[Candidate, Any] = {}

    def _propose(self) -> tuple[Candidate, Array | None]:
        """And the rows from which its estimate may start."""
        widest, request = self.widest, self.request
        moments = self.data.moments(widest, self.pilot)
        if widest.own_order:
            search = JointSearch(widest, moments, self.nobs, request, self.n_jobs)
            own_coefs, frame = search.fitted[best := search.best()]
            return best, np.vstack([frame[: best.envelope_dim], own_coefs])
        problem = least_squares(widest, moments, self.nobs)
        if request.lags is None:
            lags = best_order(restricted_bic(problem, request, self.n_jobs)[0])
            problem = least_squares(widest._replace(lags=lags), moments_of_fewer_lags(widest, moments, lags), self.nobs)
        spec, _, start, *_ = choose_structure(problem, request, self.n_jobs)
        return Candidate(0, spec.lags if spec.rank else self.shared_orders[0], spec.rank, spec.envelope_dim), start

    def start_from(self, candidate: Candidate, guess: Candidate) -> Array:
        """The leading directions of the guess, and as many of its own lags as the candidate has."""
        record, own = self.records[guess], np.zeros((candidate.own_order, self.widest.n_series))
        if guess.own_order:
            own[: guess.own_order] = record["own_coefs"][: candidate.own_order]
        return np.vstack([record["frame"][: candidate.envelope_dim], own])

    def _fit(self, candidate: Candidate, guess: Candidate) -> float:
        spec = self._spec(candidate)
        if spec.own_order:  # a full search over own lags is left to the winner
            spec = spec._replace(effort=SHORT)
        is_descent = METHODS[spec.method] == "fg" and not spec.own_order  # which the paper starts from the 1D result
        start = None if is_descent else self.start_from(candidate, guess)
        record, llf, *_ = self.data.iterate(spec, self.records[guess], start, True, self.n_jobs)
        if self._record(candidate, llf):
            self.records[candidate] = record
        return self.criterion(candidate) if candidate in self.llf else math.inf

    def best(self) -> Candidate:
        candidate, start = self._propose()
        spec = self._spec(candidate)._replace(effort=SHORT)
        found = self.data.estimate([spec], self.nobs, self.pilot, start, is_rough=True)
        # Likelihoods compare only if the gaps are shrunk alike. Without that, a neighbour with no maximum drops out.
        self.widest = self.widest._replace(gap_shrinkage=found.gap_shrinkage)
        self.llf[candidate], self.records[candidate] = found.llf, found.record
        return self._narrowed(self._walk())
