"""Processes to simulate from: your own matrices, or a fit."""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._input import checks
from .._input.alignment import check_both_axes, default_names, lag_order, rows_by_series
from .._input.frames import MAX_SERIES
from .._input.sample import Sample
from .._math.estimator import packed_mask
from .._math.stability import companion, is_stable
from .._system.stored import stored_as
from .._system.types import Array, Trend
from ..estimates.kinds import kind_of
from ..estimates.options import MODELS, Member, Options, OwnLags, check_regressors
from ..estimates.record import SearchReport
from ..estimates.regression import Regression
from ..estimates.selection_tables import Selection
from ..model.var_fit import VARFit


def _by_labels(beta: Any, sigma: Any, intercept: Any) -> tuple[tuple[str, ...], list[Any]]:
    """The names of the series, from the first matrix that has any; and the three in their order."""
    given = {"beta": beta, "sigma": sigma, "intercept": intercept}
    axes = [getattr(sigma, "columns", ()), *(one.index for one in (sigma, beta) if hasattr(one, "iloc"))]
    labels = [tuple(map(str, axis)) for axis in axes if len(axis)]
    names = next((one for one in labels if one != tuple(map(str, range(len(one))))), ())
    if not names:
        return tuple(map(str, axes[0])), list(given.values())
    for name, value in given.items():
        check_both_axes(value, names, name)
        given[name] = rows_by_series(value, names, name)
    columns = list(map(str, getattr(given["beta"], "columns", ())))
    if columns:
        given["beta"] = given["beta"].iloc[:, lag_order(columns, names, "beta")]
    return names, list(given.values())


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Process:
    """A VAR with known parameters.

    `irf`, `fevd`, `standard_errors` and `covariance` take it in place of a fit, and give their values at the truth.

    Parameters
    ----------
    beta : array, shape (q, q p) or (p, q, q)
    sigma : array, shape (q, q)
    intercept : array, shape (q,), optional
        If `sigma` is a data frame, labelled rows of all three are matched to its columns.

    Attributes
    ----------
    rank, envelope_dim : int
        The rank of beta, and the dimension of the smallest subspace that holds its columns and reduces sigma.
    basis : ndarray, shape (q, envelope_dim)
    own_lags, shared_lags : int
        The orders of the two parts, in a process that was drawn or fitted with own lags. The rank and the envelope
        are then those of the shared part.
    zeros : ndarray or None
        Those of the fit that it was made from.
    presample, presample_noise : ndarray, shapes (p, q) and (q,)
        A simulation starts at `presample` plus normal noise of that standard deviation: the mean and the errors'
        standard deviation here, 0 and 1 for `random_process`, and the first rows of the data for a fit.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.Process([[0.5, 0.2], [0.0, 0.0]], [[1.0, 0.0], [0.0, 3.0]])
    Process(series=2, lags=1, rank=1, envelope_dim=1)
    """

    beta: Array
    sigma: Array
    intercept: Array
    rank: int
    basis: Array
    presample: Array
    presample_noise: Array
    trend: Trend
    term_coefs: Array
    exog: Array
    exog_names: tuple[str, ...]
    standardize: bool  # whether `basis` refers to standardised series
    own_lags: int = 0
    _shared_lags: int | None = stored_as("shared_lags", None)
    names: tuple[str, ...] = ()  # if the fit or the matrices had any
    season: int = 0  # the last season - 1 columns of exog are its dummies
    zeros: Array | None = None
    _own_coefs: Array | None = stored_as("own_coefs", None)  # (own_lags, q)
    _scale: Array | None = stored_as("scale", None)  # of the series to which `basis` refers

    def __init__(self, beta: Any, sigma: Any, intercept: Any = None) -> None:
        names, (beta, sigma, intercept) = _by_labels(beta, sigma, intercept)
        sigma = checked_covariance(sigma, "sigma", None)
        q = checks.integer(len(sigma), "the number of series", 1, MAX_SERIES)
        if np.ndim(beta) == 3:
            beta = checks.finite_array(beta, "beta", (None, q, q)).swapaxes(0, 1).reshape(q, -1)
        beta = checks.finite_array(beta, "beta", (q, None))
        lags, extra = divmod(beta.shape[1], q)
        if extra:
            raise ValueError(f"beta must have a multiple of {q} columns, one block for each lag, not {beta.shape[1]}")
        check_regressors(q, lags)
        intercept = np.zeros(q) if intercept is None else checks.finite_array(intercept, "intercept", (q,))
        mean = np.zeros(q)
        if intercept.any() and is_stable(beta, sigma):
            mean = np.linalg.solve(np.eye(q) - beta.reshape(q, lags, q).sum(axis=1), intercept)
        deviation = np.sqrt(np.diag(sigma))
        span = _column_space(beta / deviation[:, None] * np.tile(deviation, lags)) * deviation[:, None]
        basis = _envelope(np.linalg.qr(span)[0], sigma)
        self._assign(
            beta=beta, sigma=sigma, intercept=intercept, rank=span.shape[1], basis=basis,
            presample=np.tile(mean, (lags, 1)), presample_noise=deviation, trend="c", term_coefs=np.empty((q, 0)),
            exog=np.empty((0, 0)), exog_names=(), standardize=False, names=names,
        )  # fmt: skip

    def _assign(self, **values: Any) -> None:
        """For constructors only, as a frozen dataclass's own __init__ does it."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _with(self, **changes: Any) -> Process:
        other = object.__new__(type(self))
        other._assign(**{field.name: getattr(self, field.name) for field in fields(self)} | changes)
        return other

    @classmethod
    def from_fit(cls, fit: VARFit) -> Process:
        """The fitted model, with its trend and exogenous terms."""
        process = cls(fit.beta, fit.sigma, fit.intercept)._with(
            presample=Regression(fit).cells.mean[: fit.lags].copy(), presample_noise=np.zeros(fit.n_series),
            trend=fit.trend, names=fit.names, season=fit.sample.season,
            term_coefs=fit.term_coefs.copy(), exog=fit.sample.exog.copy(), exog_names=fit.sample.exog_names,
        )  # fmt: skip
        if kind_of(fit).is_maximum_likelihood:
            process = process._with(own_lags=int(fit.own_lags), _shared_lags=fit.shared_lags, zeros=fit.zeros)
            process = process._with(_own_coefs=copy.copy(fit.own_coefs), _scale=fit.scale.copy())
            return process._with(rank=fit.rank, basis=fit.basis.copy(), standardize=fit.options.standardize)
        return process

    @property
    def n_series(self) -> int:
        return len(self.sigma)

    @property
    def lags(self) -> int:
        return len(self.presample)

    @property
    def shared_lags(self) -> int:
        return self.lags if self._shared_lags is None else self._shared_lags

    @property
    def envelope_dim(self) -> int:
        return self.basis.shape[1]

    @property
    def coefs(self) -> Array:
        return self.beta.reshape(self.n_series, self.lags, self.n_series).swapaxes(0, 1)

    @property
    def is_stable(self) -> bool:
        return is_stable(self.beta, self.sigma)

    def _as_fit(self, nobs: int, model: str | None) -> VARFit:
        return _exact_fit(self, nobs, model)

    def _lag_covariance(self) -> Array:
        return _lag_covariance(self)

    def __repr__(self) -> str:
        lags = f"lags={self.shared_lags}, own_lags={self.own_lags}" if self.own_lags else f"lags={self.lags}"
        return f"Process(series={self.n_series}, {lags}, rank={self.rank}, envelope_dim={self.envelope_dim})"


def as_process(process: Any) -> Process:
    if isinstance(process, VARFit):
        return Process.from_fit(process)
    if not isinstance(process, Process):
        raise TypeError(f"process must be a Process or the result of rv.fit, not {type(process).__name__}")
    return process


def checked_covariance(value: Any, name: str, size: int | None) -> Array:
    matrix = checks.finite_array(value, name, (size, size))
    try:
        units = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
        if len(matrix) != matrix.shape[1] or (np.abs(matrix - matrix.T) > 1e-8 * units).any():
            raise np.linalg.LinAlgError
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be a symmetric, positive definite matrix") from None
    return (matrix + matrix.T) / 2


def _column_space(matrix: Array, floor: float | None = None) -> Array:
    if not matrix.size:
        return matrix[:, :0]
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, values > (1e-10 * values[0] if floor is None else floor)]


def _envelope(span: Array, sigma: Array) -> Array:
    """The sum of the projections of an orthonormal span on the eigenspaces of sigma."""
    values, vectors = np.linalg.eigh(sigma)
    spaces = np.split(vectors, 1 + np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values[1:])), axis=1)
    return np.hstack([space @ _column_space(space.T @ span, floor=1e-8) for space in reversed(spaces)])


def _lag_covariance(process: Process) -> Array:
    """G = F G F' + Sigma, for the companion matrix F. A trend and seasons take their own part out of the lags."""
    from scipy.linalg import solve_discrete_lyapunov

    if not process.is_stable:
        raise ValueError("asymptotic standard errors need a stable process")
    if len(process.exog_names) > max(process.season - 1, 0):
        raise ValueError("the lags of this process move with its exog, and have no fixed covariance. Use monte_carlo")
    if not process.lags:
        return np.empty((0, 0))
    q, deviation = process.n_series, np.tile(np.sqrt(np.diag(process.sigma)), process.lags)  # for unequal units
    shocks = np.pad(process.sigma, (0, len(deviation) - q)) / np.outer(deviation, deviation)
    scaled = solve_discrete_lyapunov(companion(process.beta) / deviation[:, None] * deviation, shocks)
    return (scaled + scaled.T) / 2 * np.outer(deviation, deviation)


def _frame(basis: Array, sigma: Array) -> Array:
    """As rows: the basis, and then the eigenvectors of sigma outside it."""
    outside = np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
    return np.hstack([basis, outside @ np.linalg.eigh(outside.T @ sigma @ outside)[1]]).T


def _exact_fit(process: Process, nobs: int, model: str | None) -> VARFit:
    """The model has the process's dimensions, as in a list of `monte_carlo`. By default it has every restriction."""
    q, lags = process.n_series, process.lags
    name = checks.choice(model or ("revar" if process.zeros is None else "ols"), "model", MODELS)
    own = OwnLags(process.own_lags, process.shared_lags) if process.own_lags and name != "ols" else None
    zeros = packed_mask(process.zeros) if process.zeros is not None and name == "ols" else b""
    options = Options(model=name, own_lags=own.order if own else False, zeros=zeros)
    dim = process.envelope_dim if options.has_envelope else q
    rank = process.rank if options.has_rank else dim
    scale = np.ones(q)
    if dim < q and process._scale is not None:
        scale = checks.finite_array(process._scale, "the scales of this process", (q,))
    blank = np.broadcast_to(0.0, (lags + nobs, q))
    return VARFit(
        options=options,
        sample=Sample(blank, process.names or default_names("y", q), None, blank[:, :0], ()),
        lags=lags,
        rank=rank,
        envelope_dim=dim,
        beta=process.beta,
        intercept=process.intercept,
        term_coefs=np.empty((q, 0)),
        sigma=process.sigma,
        frame=_frame(process.basis, process.sigma / np.outer(scale, scale)) if dim < q else np.eye(q),
        scale=scale,
        llf=np.nan,
        converged=True,
        is_stable=process.is_stable,
        search=SearchReport(0, 0, np.nan, 0),
        selection=Selection(),
        init=None,
        members=(Member(0.0, rank, dim),),
        _is_exact=True,
        own=own,
        own_coefs=own and checks.finite_array(process._own_coefs, "the own lags of this process", (own.order, q)),
    )
