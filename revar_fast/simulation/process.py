"""Processes to simulate from: the paper's design, your own matrices, or a fit."""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._input import checks
from .._input.alignment import check_both_axes, lag_order, rows_by_series, without_foreign_labels
from .._input.frames import MAX_SERIES
from .._math.laws import decaying_correlation
from .._math.priors import on_diagonal
from .._math.stability import is_stable
from .._system.types import Array, Trend
from ..estimates.options import Options, check_dimensions, check_regressors
from ..estimates.regression import Regression
from ..model.var_fit import VARFit
from .population import exact_fit, lag_covariance

MAX_REDRAWS = 1000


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
        given[name] = rows_by_series(without_foreign_labels(value, "index", names, name), names, name)
    columns = list(map(str, getattr(given["beta"], "columns", ())))
    if sorted(columns) == sorted(names) or f"L1.{names[0]}" in columns:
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
    _shared_lags: int | None = None
    names: tuple[str, ...] = ()  # if the fit or the matrices had any
    season: int = 0  # the last season - 1 columns of exog are its dummies
    zeros: Array | None = None
    _own_coefs: Array | None = None  # (own_lags, q)
    _scale: Array | None = None  # of the series to which `basis` refers

    def __init__(self, beta: Any, sigma: Any, intercept: Any = None) -> None:
        names, (beta, sigma, intercept) = _by_labels(beta, sigma, intercept)
        sigma = _covariance(sigma, "sigma", None)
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
        if fit.kind.is_maximum_likelihood:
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
        return exact_fit(self, nobs, model)

    def _lag_covariance(self) -> Array:
        return lag_covariance(self)

    def __repr__(self) -> str:
        lags = f"lags={self.shared_lags}, own_lags={self.own_lags}" if self.own_lags else f"lags={self.lags}"
        return f"Process(series={self.n_series}, {lags}, rank={self.rank}, envelope_dim={self.envelope_dim})"


def as_process(process: Any) -> Process:
    if isinstance(process, VARFit):
        return Process.from_fit(process)
    if not isinstance(process, Process):
        raise TypeError(f"process must be a Process or the result of rv.fit, not {type(process).__name__}")
    return process


def _covariance(value: Any, name: str, size: int | None) -> Array:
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


def _random_own_lags(q: int, order: int, generator: np.random.Generator) -> Array:
    """(q, order): stable autoregressions, from their partial autocorrelations by the Durbin-Levinson recursion."""
    coefs = np.empty((q, 0))
    for lag in range(1, order + 1):
        low, high = (-0.4, 0.9) if lag == 1 else (-0.6 / lag, 0.6 / lag)
        partial = generator.uniform(low, high, (q, 1))
        coefs = np.hstack([coefs - partial * coefs[:, ::-1], partial])
    return coefs


def random_process(
    n_series: int,
    lags: int,
    rank: int,
    envelope_dim: int,
    *,
    own_lags: int = 0,
    omega: Any = None,
    omega0: Any = None,
    rng: Any = None,
) -> Process:
    """Draw a stable REVAR from the design of the paper's section 6.

    ``beta = basis @ nu @ B`` is scaled to Frobenius norm 1. The basis is orthonormalised from uniform draws on (0, 1),
    B is uniform too, and nu is standard normal. They are redrawn until the process is stable.

    Parameters
    ----------
    n_series, lags, rank, envelope_dim : int
        q, p, d and u.
    own_lags : int
        Beyond the paper: add to beta an autoregression of this order for each series. Its first partial
        autocorrelation is uniform on (-0.4, 0.9), and that at a later lag l on ±0.6 / l.
    omega, omega0 : array, shapes (u, u) and (q - u, q - u), optional
        The error covariance inside and outside the envelope; by default ``(-0.9)^|i - j|`` and ``5 (-0.5)^|i - j|``.
    rng : int, Generator or None

    Returns
    -------
    Process

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.random_process(7, 1, 3, 4, rng=0)
    Process(series=7, lags=1, rank=3, envelope_dim=4)
    """
    q, lags = checks.integer(n_series, "n_series", 1, MAX_SERIES), checks.integer(lags, "lags")
    d, u = checks.integer(rank, "rank"), checks.integer(envelope_dim, "envelope_dim")
    check_dimensions(Options(), q, lags, d, u)
    own_lags = checks.integer(own_lags, "own_lags")
    check_regressors(q, max(lags, own_lags))
    inside = decaying_correlation(u, -0.9) if omega is None else _covariance(omega, "omega", u)
    outside = 5 * decaying_correlation(q - u, -0.5) if omega0 is None else _covariance(omega0, "omega0", q - u)
    generator = np.random.default_rng(rng)
    for _ in range(MAX_REDRAWS):
        basis, complement = np.hsplit(np.linalg.qr(generator.random((q, q)))[0], [u])
        beta = basis @ generator.standard_normal((u, d)) @ generator.random((d, q * lags))
        beta /= np.linalg.norm(beta) or 1
        own = _random_own_lags(q, own_lags, generator)
        if own_lags:
            beta = np.pad(beta, [(0, 0), (0, q * max(own_lags - lags, 0))])
            beta[:, : q * own_lags] += on_diagonal(own)
        process = Process(beta, basis @ inside @ basis.T + complement @ outside @ complement.T)
        if process.is_stable:
            process = process._with(own_lags=own_lags, _shared_lags=lags, _own_coefs=own.T if own_lags else None)
            return process._with(rank=d, basis=basis, presample_noise=np.ones(q))
    raise ValueError(
        f"none of {MAX_REDRAWS} draws with {q} series and {lags} lags was stable; build a Process yourself"
    )
