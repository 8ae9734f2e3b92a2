"""The penalty and the dimensions of a shrunken fit, by time-ordered validation. docs/method.md has the rule."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._input import diagnosis
from .._input.sample import Sample
from .._math import estimator
from .._math.arrays import lag_matrix
from .._math.estimator import MAX_REGRESSORS, Refusal, Spec
from .._system.threads import thread_map
from .._system.types import Array
from ..estimates.options import Member, Options, check_size
from ..estimates.selection_tables import Validation

PENALTIES = (0.003, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
RANKS = (1, 2, 3, 5, 8, 12)
MAX_LAGS = 4
N_FOLDS = 6
AVERAGED_SHARE = 0.25


def _penalties(options: Options) -> Sequence[float]:
    return PENALTIES if isinstance(options.shrinkage, str) else [options.shrinkage]


def _candidates(options: Options, q: int, lags: int, rank: int | None, envelope_dim: int | None) -> list[Member]:
    highest = q if envelope_dim is None else envelope_dim
    if rank is not None:
        ranks = [rank]
    elif lags:
        ranks = sorted({0, highest, *(d for d in RANKS if d < highest)})
    else:
        ranks = [0]
    pairs = set()
    for d in ranks:
        if envelope_dim is not None:
            dims = [envelope_dim]
        elif options.has_rank and d:
            dims = [d, min(q, 2 * d + 1), q]
        else:
            dims = [d]
        pairs |= {options.dimensions(q, lags, d, u) for u in dims}
    penalties = _penalties(options)
    # At rank 0 there is nothing to penalise, so one candidate stands for every penalty.
    return [Member(penalty, d, u) for d, u in sorted(pairs) for penalty in (penalties if d else penalties[-1:])]


class _Folds:
    """The later half of the sample in blocks, each forecast one step ahead from a fit to all rows before it."""

    def __init__(self, sample: Sample, options: Options, widest: Spec, n_jobs: int) -> None:
        n_rows = len(sample.y)
        check_size(widest, n_rows)
        first = max(n_rows // 2, widest.rows_needed + 2)
        if n_rows < first + N_FOLDS:
            raise ValueError(
                f"too few rows to validate: y has {n_rows}, and at least {first + N_FOLDS} are needed. "
                "Give the shrinkage and the dimensions"
            )
        self.sample, self.options, self.n_jobs, self.most_lags = sample, options, n_jobs, max(widest.lags, 1)
        self.blocks = list(pairwise(np.linspace(first, n_rows, N_FOLDS + 1).round().astype(int).tolist()))
        self.reference = self._squared_errors(1 if widest.lags else 0, [Member(widest.shrinkage, 0, 0)])[0]

    def _squared_errors(self, lags: int, members: Sequence[Member]) -> Array:
        y, terms = self.sample.y, self.sample.terms(self.options.trend)
        specs = [self.options.member_spec(self.sample, lags, member) for member in members]

        weights = np.ones(len(y)) if self.sample.weighting is None else self.sample.weighting.at(self.most_lags)

        def one_block(block: tuple[int, int]) -> Array:
            start, stop = block
            before = self.sample.rows(0, start)
            check_size(specs[0], before.nobs(lags) + lags, f"the first {start} rows, which validation fits,")
            moments = before.moments(specs[0], self.options.trend)
            lagged, squares = lag_matrix(y[start - lags : stop], lags), np.empty((len(specs), y.shape[1]))
            failures = []
            for spec, out in zip(specs, squares, strict=True):
                record = estimator.estimate([spec], moments, before.nobs(lags))
                fitted = record["intercept"] + terms[start:stop] @ record["term_coefs"].T + lagged @ record["beta"].T
                out[:] = np.sum(weights[start:stop, None] * (y[start:stop] - fitted) ** 2, axis=0)
                failures += [record["status"]] if record["status"] else []
            if len(failures) == len(specs):
                error = diagnosis.explain(Refusal(failures[0], specs[0], moments), self.sample, self.options.trend)
                raise type(error)(f"in the first {start} rows, which validation fits: {error}")
            return squares

        with estimator.blas_guard(specs[0]):
            return np.sum(thread_map(one_block, self.blocks, self.n_jobs), axis=0)

    def scores(self, lags: int, members: Sequence[Member]) -> Array:
        return np.nan_to_num(np.sqrt(self._squared_errors(lags, members) / self.reference).mean(axis=1), nan=np.inf)


def validate(
    sample: Sample, options: Options, lags: int | None, rank: int | None, envelope_dim: int | None, n_jobs: int
) -> Validation:
    q, penalties = len(sample.names), _penalties(options)

    def spec(order: int) -> Spec:
        return options.member_spec(sample, order, Member(penalties[-1], 0, 0))

    orders = [1] if lags is None else [lags]
    if lags is None:
        longer = range(2, min(MAX_LAGS, MAX_REGRESSORS // q) + 1)
        orders += [order for order in longer if spec(order).rows_needed < len(sample.y) // 2]
    folds = _Folds(sample, options, spec(orders[-1]), n_jobs)
    full_rank = [Member(penalty, q, q) for penalty in penalties]
    order = orders[0] if len(orders) == 1 else min(orders, key=lambda order: folds.scores(order, full_rank).min())

    candidates = _candidates(options, q, order, rank, envelope_dim)
    scores = folds.scores(order, candidates)
    places = np.argsort(scores, kind="stable")
    # An average has no rank or envelope, so dimensions that the user gave rule it out.
    averages = options.shrinkage == "auto" and rank is None and envelope_dim is None
    n_used = max(1, math.ceil(AVERAGED_SHARE * np.isfinite(scores).sum())) if averages else 1
    shrinkage, ranks, dims = (np.array(column)[places] for column in zip(*candidates, strict=True))
    return Validation(
        lags=order, shrinkage=shrinkage, rank=ranks, envelope_dim=dims, score=scores[places], n_used=n_used
    )
