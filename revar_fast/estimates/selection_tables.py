"""The record of what was chosen: a table for each dimension."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._math.selection.cells import Cells
from .._math.selection.envelope_path import EnvelopePath
from .._math.selection.envelope_tests import envelope_pvalue, narrowed
from .._math.selection.lag_criteria import lag_criteria
from .._math.selection.least_squares import LeastSquares
from .._math.selection.rank_tests import DEFAULT_ALPHA, RankTests, first_not_rejected, rank_tests
from .._math.selection.rule import Chosen, Request
from .._math.selection.walk import Candidate, Walk
from .._system.types import Array
from ..exceptions import ConvergenceWarning, warn
from .options import Member

if TYPE_CHECKING:
    import pandas as pd

CRITERIA = ("aic", "bic", "hq", "fpe")


def narrowing(by_bic: int, chosen: int) -> str:
    """What the guard did to the envelope's dimension, if anything."""
    if chosen >= by_bic:
        return ""
    return f"BIC is least at envelope dimension {by_bic}, but a test against no envelope does not reject {chosen}."


@dataclass(frozen=True, eq=False, repr=False)
class LagSelection(Summarised):
    """Information criteria by lag order.

    Attributes
    ----------
    lags : int
        The order that `criterion` prefers, which may be 0.
    aic, bic, hq, fpe : ndarray, shape (max_lags + 1,)
        Per observation, as in statsmodels.
    preferred : dict
        The order that each criterion prefers.
    nobs : int
        The number of rows that every candidate explains.
    restricted : ndarray, shape (max_lags + 1,), or None
        In an automatic fit, the BIC that decided: that of the best rank and envelope found at each order.
    """

    lags: int
    criterion: str
    aic: Array
    bic: Array
    hq: Array
    fpe: Array
    preferred: dict[str, int]
    nobs: int
    restricted: Array | None = None

    @property
    def max_lags(self) -> int:
        return len(self.bic) - 1

    def __repr__(self) -> str:
        return f"LagSelection(lags={self.lags}, criterion={self.criterion!r}, max_lags={self.max_lags})"

    def to_frame(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in (*CRITERIA, "restricted")}
        return long_frame({"lags": range(self.max_lags + 1)}, columns)

    def summary(self) -> Summary:
        return summarise(
            f"Lag order: {self.lags}, by {self.criterion.upper()}"
            + ("" if self.restricted is None else " of the restricted model"),
            frame_grid(self.to_frame()),
            f"Every order explains the same {self.nobs} rows. Preferred for OLS: "
            + ", ".join(f"{lags} by {name.upper()}" for name, lags in self.preferred.items())
            + ".",
        )


@dataclass(frozen=True, eq=False, repr=False)
class RankSelection(Summarised):
    """Tests of each rank against a larger one.

    Attributes
    ----------
    rank : int
        The first rank that is not rejected at level `alpha`, or q. If there is a `bic`, the rank that minimises it.
    statistic, df, pvalue : ndarray, shape (q,)
        For the null ranks 0 to q - 1; empty without lags.
    df_denominator : ndarray, shape (q,), or None
        Of Rao's F; None for the chi-squared test.
    bic : ndarray, shape (q + 1,), or None
        In an automatic fit, the least BIC found at each rank from 0; infinite for one that was not allowed.
    is_weighted : bool
        Whether the tests weigh the rows against changing volatility. The rank is then no higher than they find.
    """

    rank: int
    alpha: float
    statistic: Array
    df: Array
    pvalue: Array
    df_denominator: Array | None = None
    bic: Array | None = None
    is_weighted: bool = False

    def __repr__(self) -> str:
        return f"RankSelection(rank={self.rank}, alpha={self.alpha})"

    def to_frame(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("statistic", "df", "df_denominator", "pvalue")}
        columns["bic"] = None if self.bic is None else self.bic[: len(self.df)]
        return long_frame({"rank": range(len(self.df))}, columns)

    def summary(self) -> Summary:
        how = f"the first not rejected at {self.alpha:g}" if self.bic is None else "by BIC"
        law = "chi-squared" if self.df_denominator is None else "Rao's F for Wilks' lambda"
        weighting = ", with the rows weighted against changing volatility" if self.is_weighted else ""
        return summarise(f"Rank: {self.rank}, {how}", frame_grid(self.to_frame()), f"The tests are {law}{weighting}.")


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeSelection(Summarised):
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
    is_guarded : bool
        Whether that test has its small-sample law, and narrows BIC's choice for as long as it does not reject.
        Otherwise it is the paper's chi-squared test.
    ruled_out : ndarray of bool
        In the table of an automatic fit, the dimensions that could not win. They got a short search or none, and
        their `llf` is only a lower bound. `select_envelope` searches every dimension in full.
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
    is_guarded: bool = False

    def __repr__(self) -> str:
        return f"EnvelopeSelection(envelope_dim={self.envelope_dim}, rank={self.rank}, criterion={self.criterion!r})"

    def to_frame(self) -> pd.DataFrame:
        names = ("llf", "n_params", "aic", "bic", "statistic", "df", "pvalue", "ruled_out")
        return long_frame({"envelope_dim": self.dims}, {name: getattr(self, name) for name in names})

    def summary(self) -> Summary:
        given = "" if self.rank is None else f" at rank {self.rank}"
        title = f"Envelope dimension: {self.envelope_dim}, by {self.criterion.upper()}{given}"
        guard = narrowing(int(self.dims[self.bic.argmin()]), self.envelope_dim) * (self.criterion == "bic")
        if not self.ruled_out.any():
            return summarise(title, frame_grid(self.to_frame().drop(columns="ruled_out")), guard)
        note = "Dimensions that were ruled out got a short search or none, so their likelihood is a lower bound."
        return summarise(title, frame_grid(self.to_frame()), guard, note)


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Summarised):
    """The candidates, best first.

    Attributes
    ----------
    shrinkage, rank, envelope_dim : ndarray
    score : ndarray
        The one-step RMSFE on the validation rows relative to that of a model of rank 0, averaged over the series.
        Infinite for a candidate that could not be fitted.
    n_used : int
        The fit averages this many of the first candidates.
    """

    lags: int
    shrinkage: Array
    rank: Array
    envelope_dim: Array
    score: Array
    n_used: int

    @property
    def members(self) -> tuple[Member, ...]:
        columns = (self.shrinkage, self.rank, self.envelope_dim)
        return tuple(map(Member, *(column[: self.n_used].tolist() for column in columns)))

    def __repr__(self) -> str:
        return f"Validation(lags={self.lags}, candidates={len(self.score)}, n_used={self.n_used})"

    def to_frame(self) -> pd.DataFrame:
        places = np.arange(1, len(self.score) + 1)
        columns = {name: getattr(self, name) for name in ("shrinkage", "rank", "envelope_dim", "score")}
        return long_frame({"place": places}, columns | {"used": places <= self.n_used})

    def summary(self) -> Summary:
        return summarise(f"Validation at lag order {self.lags}", frame_grid(self.to_frame()))


@dataclass(frozen=True, eq=False, repr=False)
class JointSelection(Summarised):
    """The models that a fit with own lags or with gaps compared: the chosen one, and then by BIC.

    All explain the same `nobs` rows.

    Attributes
    ----------
    own_lags, lags, rank, envelope_dim : ndarray
        `lags` is the order of the shared part.
    llf, bic : ndarray
        After a short search, so the returned fit may be a little better. A wide envelope has the surcharge of `fit`.
    """

    own_lags: Array
    lags: Array
    rank: Array
    envelope_dim: Array
    llf: Array
    bic: Array
    nobs: int
    chose_rank: bool = False
    chose_envelope: bool = False
    is_guarded: bool = False  # as in EnvelopeSelection

    def __repr__(self) -> str:
        return f"JointSelection(candidates={len(self.bic)}, own_lags={self.own_lags[0]}, lags={self.lags[0]})"

    def to_frame(self) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("own_lags", "lags", "rank", "envelope_dim", "llf", "bic")}
        return long_frame({"place": range(1, len(self.bic) + 1)}, columns)

    def summary(self) -> Summary:
        note = f"Every model explains the same {self.nobs} rows."
        title = "Own lags and the shared part" if self.own_lags.any() else "Lags, rank and envelope dimension"
        guard = narrowing(int(self.envelope_dim[self.bic.argmin()]), int(self.envelope_dim[0]))
        return summarise(f"{title}, by BIC", frame_grid(self.to_frame()), guard, note)


@dataclass(frozen=True, eq=False)
class Selection:
    """The tables behind the dimensions that `fit` chose; None for a dimension that was given."""

    lags: LagSelection | None = None
    rank: RankSelection | None = None
    envelope: EnvelopeSelection | None = None
    validation: Validation | None = None  # in place of the others, with shrinkage or own_lags=True
    joint: JointSelection | None = None  # in place of the others, with jointly estimated own lags, or with gaps

    @property
    def chose_rank(self) -> bool:
        """Whether BIC or tests chose it."""
        return bool(self.rank or (self.joint and self.joint.chose_rank))

    @property
    def chose_envelope(self) -> bool:
        return bool(self.envelope or (self.joint and self.joint.chose_envelope))

    @property
    def guarded_envelope(self) -> bool:
        """Whether tests could narrow it."""
        return any(table.is_guarded for table in (self.envelope, self.joint) if table)


NOTHING_SELECTED = Selection()


def lag_table(problem: LeastSquares, criterion: str) -> LagSelection:
    values = lag_criteria(problem)
    preferred = {name: int(value.argmin()) for name, value in values.items()}
    with np.errstate(over="ignore"):  # the choice above used its logarithm
        values["fpe"] = np.exp(values["fpe"])
    return LagSelection(
        lags=preferred[criterion], criterion=criterion, **values, preferred=preferred, nobs=problem.nobs
    )


def rank_table(tests: RankTests, alpha: float, is_weighted: bool) -> RankSelection:
    return RankSelection(
        rank=first_not_rejected(tests.pvalue, alpha), alpha=alpha, **tests._asdict(), is_weighted=is_weighted
    )


def envelope_table(
    path: EnvelopePath, rank: int | None, criterion: str, alpha: float, is_guarded: bool
) -> EnvelopeSelection:
    from scipy.special import chdtrc

    warn_about_cells(path.cells)
    llf, n_params, problem = path.llf, path.n_params, path.cells.problem
    aic, bic = 2 * n_params - 2 * llf, path.bic
    statistic, df = np.maximum(2 * (llf[-1] - llf), 0), n_params[-1] - n_params
    pvalue, tested, by_bic = np.ones(len(df)), df > 0, int(path.dims[bic.argmin()])
    if is_guarded:
        pvalue[tested] = envelope_pvalue(problem.spec, problem.nobs, statistic[tested], rank, path.dims[tested])
        by_bic = narrowed(by_bic, rank or 0, lambda dim: pvalue[dim - path.dims[0]] > alpha)
    else:
        pvalue[tested] = chdtrc(df[tested], statistic[tested])
    chosen = {"aic": path.dims[aic.argmin()], "bic": by_bic, "lrt": path.dims[first_not_rejected(pvalue, alpha)]}
    return EnvelopeSelection(
        envelope_dim=int(chosen[criterion]),
        rank=rank,
        criterion=criterion,
        dims=path.dims,
        llf=llf,
        n_params=n_params,
        aic=aic,
        bic=bic,
        statistic=statistic,
        df=df,
        pvalue=pvalue,
        ruled_out=path.ruled_out,
        is_guarded=is_guarded,
    )


def tables_of(chosen: Chosen, request: Request) -> Selection:
    """The evidence of an automatic fit."""
    spec, grid, path = chosen.spec, chosen.grid, chosen.path
    lags = rank = envelope = None
    if chosen.widest is not None:
        lags = lag_table(chosen.widest, "bic")
        if chosen.by_lags is not None:
            restricted = lags.bic[0] + chosen.by_lags / lags.nobs
            lags = replace(lags, lags=int(chosen.by_lags.argmin()), restricted=restricted)
    if request.needs_rank:
        rank = rank_table(rank_tests(chosen.evened or chosen.problem, grid is None), request.alpha, bool(chosen.evened))
        if grid is not None:
            rank = replace(rank, rank=spec.rank, bic=grid.no_model + grid.scores.min(axis=1))
    if request.needs_envelope:
        row = spec.rank if request.has_rank else None
        path = path if grid is None else grid.path(row)
        assert path is not None
        envelope = envelope_table(path, row, "bic", DEFAULT_ALPHA, request.guards_envelope)
        envelope = replace(envelope, envelope_dim=spec.envelope_dim)
    elif grid is not None:
        warn_about_cells(grid.cells)
    return Selection(lags=lags, rank=rank, envelope=envelope)


def joint_table(search: Walk, chosen: Candidate) -> JointSelection:
    best_first = sorted(filter(search.is_allowed, search.llf), key=lambda one: (one != chosen, search.criterion(one)))
    own_lags, lags, rank, envelope_dim = np.transpose(best_first)
    llf = np.array([search.llf[candidate] for candidate in best_first])
    bic = np.array([search.criterion(candidate) for candidate in best_first])
    asked = search.request.needs_rank, search.request.needs_envelope, search.request.guards_envelope
    return JointSelection(own_lags, lags, rank, envelope_dim, llf, bic, search.nobs, *asked)


def warn_about_cells(cells: Cells) -> None:
    if dims := cells.unconverged_dims:
        warn(
            f"the optimisation did not converge at envelope_dim {dims}, "
            "so their likelihoods may be too low. standardize=True usually helps",
            ConvergenceWarning,
        )
