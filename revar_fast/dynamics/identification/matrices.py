"""Shocks from the user's own impact matrix, or from short-run restrictions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._engine.jobs.bootstrap import Replicates
from ..._input import checks
from ..._input.alignment import check_both_axes, default_names, rows_by_series
from ..._math import short_run
from ..._math.arrays import diagonal
from ..._system.types import Array
from ...exceptions import IdentificationWarning, warn
from ...model.var_fit import VARFit
from .overidentification import LIMIT, pvalue_of_restrictions

N_STARTS = 8
MOST_LISTED = 12


def _by_series(
    matrix: Any, names: tuple[str, ...], what: str, advice: str = ""
) -> tuple[Array, tuple[str, ...] | None]:
    """With its rows in the order of the series, and the names of its columns if it has any."""
    check_both_axes(matrix, names, what)
    matrix = rows_by_series(matrix, names, what)
    try:
        values = checks.as_floats(matrix)
    except (TypeError, ValueError):
        raise TypeError(f"{what} must be an array of numbers{advice}, not {type(matrix).__name__}") from None
    if not hasattr(matrix, "iloc"):
        return values, None
    frame = matrix.to_frame() if matrix.ndim == 1 else matrix
    values, columns = values.reshape(frame.shape), tuple(map(str, frame.columns))
    return values, None if columns == tuple(map(str, range(len(columns)))) else columns


@dataclass(frozen=True, eq=False)
class MatrixRule:
    matrix: Array
    names: tuple[str, ...]
    report: None = None
    grows_with_sigma = False

    @classmethod
    def checked(cls, matrix: Any, fit: VARFit) -> MatrixRule:
        values, names = _by_series(
            matrix, fit.names, "shock, unless a name, an Instrument, Signs, ShortRun or a function,"
        )
        values = checks.finite_array(
            values[:, None] if values.ndim == 1 else values, "the impact matrix", (fit.n_series, None)
        )
        if not values.size or (names and len(set(names)) < len(names)):
            raise ValueError("the impact matrix needs at least one column, and no name twice")
        is_square = values.shape[1] == fit.n_series
        return cls(values, names or (fit.names if is_square else default_names("shock", values.shape[1])))

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        return np.broadcast_to(self.matrix, (*sigma.shape[:-1], self.matrix.shape[1]))


@dataclass(frozen=True, eq=False, repr=False)
class ShortRun:
    """Short-run restrictions ``A u = B e``, from errors u to uncorrelated shocks e of variance 1.

    Parameters
    ----------
    A, B : array or data frame, shape (q, q), optional
        NaN marks an entry to estimate. One that is left out is the identity, except that B is then a free diagonal if
        A has a fixed one. Each shock is signed to raise its own series.

    References
    ----------
    Amisano, G. and Giannini, C. (1997), Topics in Structural VAR Econometrics. Springer.

    Examples
    --------
    >>> import numpy as np, revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata().iloc[:, :3], 2, model="ols")
    >>> A = [[1, 0, 0], [np.nan, 1, 0], [0, np.nan, 1]]
    >>> rv.irf(fit, 8, shock=rv.ShortRun(A)).identification.df
    1
    """

    A: Any = None
    B: Any = None

    def __repr__(self) -> str:
        return "ShortRun(A, B)"


@dataclass(frozen=True, eq=False)
class ShortRunFit:
    """The estimated A and B, and the likelihood-ratio test of the `df` restrictions beyond those needed.

    Its p-value is from the chi-squared limit only in a long sample with normal errors, and otherwise from resampling.
    """

    A: Array = field(repr=False)
    B: Array = field(repr=False)
    statistic: float
    df: int
    pvalue: float
    method: str = LIMIT

    def describe(self) -> str:
        if not self.df:
            return "A and B are just identified."
        test = f"LR {self.statistic:.2f}, p-value {self.pvalue:.3g} from {self.method}"
        return f"{self.df} over-identifying restrictions: {test}."


def _pattern(matrix: Any, names: tuple[str, ...], what: str) -> Array:
    if matrix is None:
        return np.eye(len(names))
    values, columns = _by_series(matrix, names, what, ", with NaN (and not 'E') for each free entry")
    if values.shape != (len(names),) * 2 or np.isinf(values).any():
        raise ValueError(f"{what} must be {len(names)} by {len(names)}, with NaN for each free entry")
    if columns and sorted(columns) != sorted(names):
        raise ValueError(f"the columns of {what} must be the series {checks.listing(names)}")
    return values[:, [columns.index(name) for name in names]] if columns else values


def _starts(pattern: Array, sigma: Array) -> Iterator[Array]:
    """Random ones that widen, in the units of the series."""
    generator, deviation, eye = np.random.default_rng(0), np.sqrt(np.diag(sigma)), np.eye(len(sigma))
    fixed = np.nan_to_num(pattern)
    from_a, from_b = np.abs(fixed[0] * deviation).max(axis=1), np.abs(fixed[1]).max(axis=1)
    rows = np.where(from_a > 0, from_a, np.where(from_b > 0, from_b, 1))[:, None]
    for spread in np.geomspace(0.3, 3, N_STARTS) / np.sqrt(len(sigma)):
        a, b = (eye + spread * generator.standard_normal(pattern.shape)) * rows
        yield np.where(np.isnan(pattern), np.stack([a / deviation, b]), fixed)


@dataclass(frozen=True, eq=False)
class ShortRunRule:
    pattern: Array  # (2, q, q)
    report: ShortRunFit

    @classmethod
    def checked(cls, restrictions: ShortRun, fit: VARFit) -> ShortRunRule:
        pattern = np.stack([_pattern(restrictions.A, fit.names, "A"), _pattern(restrictions.B, fit.names, "B")])
        if restrictions.B is None and not np.isnan(np.diag(pattern[0])).any():
            np.fill_diagonal(pattern[1], np.nan)
        free, q = np.isnan(pattern), fit.n_series
        starts = list(_starts(pattern, fit.sigma))
        if (df := q * (q + 1) // 2 - int(free.sum())) < 0:
            raise ValueError(f"A and B are not identified: they need at least {-df} more restrictions")
        if any(np.linalg.slogdet(matrix)[0] == 0 for matrix in starts[1]):
            raise ValueError("A or B is singular whatever its free entries are")
        if lacking := min(short_run.n_unidentified(start, free) for start in starts[2:4]):
            raise ValueError(
                f"A and B are not identified: they have enough restrictions, but {lacking} combinations of the free "
                "entries leave the error covariance unchanged. Move some of the restrictions"
            )
        solutions: list[short_run.Solution] = []
        for start in starts:
            if (solution := short_run.maximise(start, free, fit.sigma)).converged:
                solutions.append(solution)
                if solution.discrepancy < 1e-10:
                    break
        if not solutions:
            raise ValueError(f"the likelihood of A and B did not converge from any of {N_STARTS} starts")
        (a, b), discrepancy, _ = min(solutions, key=lambda one: one.discrepancy)
        statistic = max(fit.nobs * discrepancy, 0)
        if not df and discrepancy > 1e-8:
            warn("no A and B were found that give this fit's error covariance", IdentificationWarning)
        # A shock that lowers its own series is turned, by a column of B or else a row of A, if the pattern allows.
        is_turned, is_open = np.diag(np.linalg.solve(a, b)) < 0, free | (pattern == 0)
        by_b = is_turned & is_open[1].all(axis=0)
        by_a = is_turned & ~by_b & is_open[0].all(axis=1) & ((b != 0).sum(axis=0) == 1) & ((b != 0).sum(axis=1) == 1)
        a, b = np.where(by_a[:, None], 0 - a, a), np.where(by_b, 0 - b, b)
        return cls(
            pattern,
            ShortRunFit(a, b, statistic, df, *pvalue_of_restrictions(fit, np.stack([a, b]), free, statistic, df)),
        )

    def describe(self, names: tuple[str, ...]) -> str:
        parts = []
        for letter, pattern in zip("AB", self.pattern, strict=True):
            free = [
                f"({names[i]}, {names[j]})" for i, j in np.argwhere(np.isnan(pattern) & ~np.eye(len(names), dtype=bool))
            ]
            listed = ", ".join(free[:MOST_LISTED]) + (
                f" and {len(free) - MOST_LISTED} more" if len(free) > MOST_LISTED else ""
            )
            parts.append(f"in {letter} {listed or 'none'}")
        return f"In A u = B e, the free entries off the diagonal are: {'; '.join(parts)}."

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        start, impacts = np.stack([self.report.A, self.report.B]), np.full(sigma.shape, np.nan)
        for place in np.ndindex(sigma.shape[:-2]):
            if (solution := short_run.maximise(start, np.isnan(self.pattern), sigma[place])).converged:
                impacts[place] = np.linalg.solve(*solution.pair)
        return impacts * np.where(diagonal(impacts) * np.diag(np.linalg.solve(*start)) < 0, -1, 1)[..., None, :]
