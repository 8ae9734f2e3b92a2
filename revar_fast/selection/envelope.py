"""The envelope dimension for a given rank."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from .._core import checks
from .._core.estimator import blas_guard, count_parameters
from .._core.likelihoods import Cells, LeastSquares, least_squares, warn_about_scales
from .._core.memory import check_memory
from .._core.options import Options, check_dimensions
from .._core.sample import as_sample
from .._core.tables import long_frame
from .._core.text import Summary, frame_grid, summarise
from .._core.threads import count_jobs
from .._core.types import Array, Method, Table, Trend
from .rank import DEFAULT_ALPHA, first_not_rejected

if TYPE_CHECKING:
    import pandas as pd

ROUNDING = 1e-3  # at u = q the bound is the criterion itself, which must not rule itself out


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeSelection:
    """Likelihoods and criteria by envelope dimension.

    Attributes
    ----------
    envelope_dim : int
    rank : int or None
        None for the EVAR, whose rank is its envelope dimension.
    dims : ndarray
        The candidates, rank to q. The other arrays follow it.
    llf, n_params, aic, bic : ndarray
    statistic, df, pvalue : ndarray
        The likelihood-ratio test of each dimension against q.
    ruled_out : ndarray of bool
        In the table of an automatic fit, the dimensions that could not win even with the RRVAR's likelihood. They got
        only a short search. `select_envelope` searches every dimension in full.
    """

    envelope_dim: int
    rank: int | None
    criterion: str
    dims: Array
    llf: Array
    n_params: Array
    aic: Array
    bic: Array
    statistic: Array
    df: Array
    pvalue: Array
    ruled_out: Array

    def __repr__(self) -> str:
        return f"EnvelopeSelection(envelope_dim={self.envelope_dim}, rank={self.rank}, criterion={self.criterion!r})"

    def to_frame(self) -> pd.DataFrame:
        names = ("llf", "n_params", "aic", "bic", "statistic", "df", "pvalue", "ruled_out")
        return long_frame({"envelope_dim": self.dims}, {name: getattr(self, name) for name in names})

    def summary(self) -> Summary:
        given = "" if self.rank is None else f" at rank {self.rank}"
        title = f"Envelope dimension: {self.envelope_dim}, by {self.criterion.upper()}{given}"
        if not self.ruled_out.any():
            return summarise(title, frame_grid(self.to_frame().drop(columns="ruled_out")))
        note = "Dimensions that the RRVAR's likelihood rules out got only a short search."
        return summarise(title, frame_grid(self.to_frame()), note)


def envelope_table(
    problem: LeastSquares, rank: int | None, criterion: str, alpha: float, n_jobs: int, prune: bool = False
) -> tuple[EnvelopeSelection, Array]:
    """The table, and the chosen envelope's basis as rows. `prune` goes by BIC."""
    from scipy.special import chdtrc

    spec, q = problem.spec, problem.spec.n_series
    row = rank if rank is not None else q if spec.lags else 0
    dims = range(rank or 0, q + 1)
    check_memory(16 * len(dims) * q * q, "the table of envelopes", "Give envelope_dim")
    cells, ruled_out = Cells(problem, n_jobs), np.zeros(len(dims), dtype=bool)
    n_params = count_parameters(q, spec.lags, np.minimum(row, dims), np.array(dims))
    penalty = np.log(problem.nobs) * n_params

    def likelihoods() -> Array:
        return problem.llf(np.array([cells.objective[row, u] for u in dims]))

    with blas_guard(spec):
        if prune:
            cells.each(lambda u: cells.solve((row, u), 0), dims)
            bound = problem.llf(problem.reduced_rank_objective[np.minimum(row, dims)])
            ruled_out = penalty - 2 * bound > np.min(penalty - 2 * likelihoods()) + ROUNDING
        cells.each(lambda u: cells.solve((row, u), spec.effort), compress(dims, ~ruled_out))
        cells.share(row, dims)
    cells.report_convergence()

    llf = likelihoods()
    aic, bic = 2 * n_params - 2 * llf, penalty - 2 * llf
    statistic, df = np.maximum(2 * (llf[-1] - llf), 0), n_params[-1] - n_params
    pvalue = np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), 1.0)
    chosen = dims[{"aic": aic.argmin(), "bic": bic.argmin(), "lrt": first_not_rejected(pvalue, alpha)}[criterion]]
    columns = np.array(dims), llf, n_params, aic, bic, statistic, df, pvalue, ruled_out
    table = EnvelopeSelection(chosen, rank, criterion, *columns)
    return table, cells.frames[row, chosen][:chosen]


def select_envelope(
    y: Table,
    lags: int,
    rank: int | None,
    *,
    criterion: str = "bic",
    alpha: float = DEFAULT_ALPHA,
    method: Method = "search",
    effort: int = 1,
    standardize: bool = False,
    trend: Trend = "c",
    exog: Table = None,
    n_jobs: int | None = None,
) -> EnvelopeSelection:
    """Choose the envelope dimension, from `rank` to q.

    With the default method each dimension gets a full search and is then restarted from its neighbours, so the
    likelihood never falls along the table. The paper's two methods give no such guarantee.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags : int
    rank : int or None
        None selects for the EVAR, whose rank is its envelope dimension.
    criterion : {"bic", "aic", "lrt"}
        "lrt" takes the first dimension that a likelihood-ratio test at level `alpha` does not reject.
    method, effort, standardize, trend, exog, n_jobs
        As in `fit`.

    Returns
    -------
    EnvelopeSelection

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.select_envelope(rv.load_macrodata(), 1, 3).dims
    array([3, 4, 5, 6, 7, 8, 9])
    """
    checks.choice(criterion, "criterion", ("aic", "bic", "lrt"))
    options, sample = Options("revar", method, effort, standardize, trend), as_sample(y, exog)
    _, rank, _ = check_dimensions(options, len(sample.names), lags, rank, None)
    problem = least_squares(sample, options, checks.integer(lags, "lags"))
    warn_about_scales(np.diag(problem.total), sample.names)
    return envelope_table(problem, rank, criterion, checks.probability(alpha, "alpha"), count_jobs(n_jobs))[0]
