"""The numbers in a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .._input.sample import Sample
from .._math import estimator, stability
from .._math.gaps import NO_NOISE, Conditional
from .._math.guard import Guard
from .._math.level_pull import Pull
from .._math.priors import on_diagonal
from .._math.rows import standardised
from .._system.stored import stored_as
from .._system.types import Array, Method, Model, Trend
from .options import KNOWN, Member, Options, OwnLags
from .predictors import Guarded, Linear, WaryOfOutliers
from .selection_tables import Selection


@dataclass(frozen=True)
class SearchReport:
    """How hard the envelope was to find. Raise `effort` when few of the starts agree.

    Attributes
    ----------
    n_starts, n_agreeing : int
        The starting points tried, and how many of them led to the returned optimum. Both are 0 for a closed form.
    runner_up_gap : float
        The log-likelihood between the returned optimum and the next best one that was reached; infinite if none was.
    n_evaluations : int
        Evaluations of the objective and its gradient.
    """

    n_starts: int
    n_agreeing: int
    runner_up_gap: float
    n_evaluations: int


class ErrorLaw(NamedTuple):
    """What `weights="t"` or `weights="volatility"` estimated besides the weights."""

    df: float | None = None
    memory: float | None = None  # the autocorrelation of the log variance


class Factorisation(NamedTuple):
    """The paper's factors of beta, of shapes (u, d) and (d, q p)."""

    nu: Array
    B: Array


class _Stability:
    """A field that may be given as None, and is then worked out when it is first read.

    With roots near one that takes longer than all the rest of a draw, and few statistics ask for it.
    """

    def __get__(self, fit: Estimates | None, owner: Any = None) -> bool:
        if fit is None:
            raise AttributeError("is_stable")  # which tells the dataclass that it has no default
        if vars(fit)["is_stable"] is None:
            vars(fit)["is_stable"] = stability.is_stable(fit.beta, fit.sigma)
        return vars(fit)["is_stable"]

    def __set__(self, fit: Estimates, value: bool | None) -> None:
        vars(fit)["is_stable"] = value


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """The fields of a `VARFit`, and what follows from them by arithmetic alone."""

    options: Options
    sample: Sample
    lags: int
    rank: int
    envelope_dim: int
    beta: Array
    intercept: Array
    term_coefs: Array
    sigma: Array
    frame: Array
    scale: Array
    llf: float
    converged: bool
    if TYPE_CHECKING:
        is_stable: Any
    else:
        is_stable: bool = _Stability()
    search: SearchReport
    selection: Selection
    init: Array | None
    members: tuple[Member, ...]
    _known_moments: Array | None = stored_as("known_moments", None)  # spares inference a second pass over the data
    law: ErrorLaw | None = None
    guard: Guard | None = None
    own: OwnLags | None = None
    own_coefs: Array | None = None
    pull: Pull | None = None  # of the levels, in the analysis preset; `beta` and `own_coefs` hold it too
    gap_shrinkage: float = 0.0
    reason: str = ""
    estimator: Any = None  # the user's function that gave beta, in a study; replicates call it again
    # Whether it holds true parameters, or a draw of them, so that nothing in it is noise to be corrected for.
    _is_exact: bool = stored_as("is_exact", False)

    @property
    def model(self) -> Model:
        return self.options.model

    @property
    def method(self) -> Method:
        return self.options.method

    @property
    def trend(self) -> Trend:
        return self.options.trend

    @property
    def shrinkage(self) -> float:
        """The penalty; of the best member, for an average."""
        return self.members[0].shrinkage

    @property
    def own_lags(self) -> bool | int:
        """The order of own lags that were estimated jointly; True for the single pass; otherwise False or 0."""
        return self.own_order if self.options.is_joint else bool(self.options.own_lags)

    @property
    def own_order(self) -> int:
        """The order of own lags that were estimated jointly, or 0."""
        return self.own.order if self.own else 0

    @property
    def shared_lags(self) -> int:
        """The order of the shared part. `lags` is the larger of this and `own_lags`."""
        return self.own.shared_lags if self.own else self.lags

    @property
    def zeros(self) -> Array | None:
        """Shaped like beta, and true where a coefficient is fixed at zero. None if none is."""
        return self._spec.fixed if self.options.zeros else None

    @property
    def persistent(self) -> tuple[str, ...]:
        """The series that a preset took to be in levels."""
        return tuple(name for name, is_one in zip(self.names, self.sample.persistent, strict=True) if is_one)

    @property
    def followers(self) -> tuple[str, ...]:
        """The series that the analysis preset found to follow the levels of others, at odds of 3 to 1."""
        return tuple(self.names[i] for i in np.flatnonzero(self.pull.chances > 0.75)) if self.pull else ()

    @property
    def is_maximum_likelihood(self) -> bool:
        """False with shrinkage, a preset or ``own_lags=True``. Asymptotic errors then do not hold."""
        return self.options.is_maximum_likelihood and self.estimator is None

    @property
    def names(self) -> tuple[str, ...]:
        return self.sample.names

    @property
    def dates(self) -> Any:
        """The index of the rows of `resid`, or None if the data had none."""
        return None if self.sample.index is None else self.sample.index[self.lags :]

    @property
    def n_series(self) -> int:
        return len(self.sigma)

    @property
    def nobs(self) -> int:
        """The rows that are explained. `resid` also has those of weight zero."""
        return self.sample.nobs(self.lags)

    @property
    def weights(self) -> Array | None:
        """Shape (rows of y,): zero where a row is not explained, and of mean 1 elsewhere. None if all count alike."""
        return self.sample.weighting and self.sample.weighting.at(self.lags)

    @property
    def standardised_resid(self) -> Array:
        """Shape (nobs, q): the residuals of the rows that count, each times the root of its weight."""
        refuse_gaps(self, "standardised_resid", "Use resid, which is NaN in those cells")
        return standardised(self.resid, self.weights)

    @property
    def coefs(self) -> Array:
        """Shape (p, q, q), indexed [lag - 1, equation, regressor]."""
        return self.beta.reshape(self.n_series, self.lags, self.n_series).swapaxes(0, 1)

    @property
    def shared_beta(self) -> Array:
        """Shape (q, q shared_lags): beta less `own_coefs`. The rank and the envelope restrict this part."""
        if self.own_coefs is None:
            return self.beta
        shared = self.beta.copy()
        own = on_diagonal(self.own_coefs.T)
        shared[:, : own.shape[1]] -= own
        return shared[:, : self.n_series * self.shared_lags]

    @property
    def roots(self) -> Array:
        """Shape (q p,): the eigenvalues of the companion matrix, largest first. statsmodels reports their inverses."""
        roots = stability.roots(self.beta)
        return roots[np.argsort(-np.abs(roots), kind="stable")]

    @property
    def trend_coefs(self) -> Array:
        """Shape (q,). The trend is 1 in the first row of the data."""
        return self.term_coefs[:, 0] if self.trend == "ct" else np.zeros(self.n_series)

    @property
    def exog_coefs(self) -> Array:
        """Shape (q, number of exogenous series)."""
        return self.term_coefs[:, int(self.trend == "ct") :]

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """The labels of the columns of `beta`."""
        return tuple(f"L{lag}.{name}" for lag in range(1, self.lags + 1) for name in self.names)

    @property
    def basis(self) -> Array:
        """Shape (q, u): eigenvectors of the error covariance by falling variance, each with its largest entry
        positive. The identity when u = q."""
        return self.frame[: self.envelope_dim].T

    @property
    def complement(self) -> Array:
        """Shape (q, q - u), under the same conventions as `basis`."""
        return self.frame[self.envelope_dim :].T

    @property
    def factors(self) -> Factorisation:
        """nu and B, with ``beta = basis @ nu @ B``. Any rotation would do: these have orthonormal columns of nu, each
        with its largest entry positive, and orthogonal rows of B by falling length.

        With own lags they give `shared_beta`, and with `standardize` each row of the product is yet to be multiplied
        by its series' `scale`.
        """
        coordinates = self.basis.T @ (self.shared_beta / self.scale[:, None])
        nu = np.linalg.svd(coordinates)[0][:, : self.rank]
        if nu.size:
            nu = nu * np.sign(nu[np.abs(nu).argmax(axis=0), np.arange(self.rank)])
        return Factorisation(nu, nu.T @ coordinates)

    @property
    def omega(self) -> Array:
        return self.basis.T @ (self.sigma / np.outer(self.scale, self.scale)) @ self.basis

    @property
    def omega0(self) -> Array:
        return self.complement.T @ (self.sigma / np.outer(self.scale, self.scale)) @ self.complement

    @property
    def noise_left_out(self) -> float:
        """The share of the error variance that lies outside the envelope."""
        return float(np.trace(self.omega0) / np.sum(np.diag(self.sigma) / self.scale**2))

    @property
    def n_params(self) -> int:
        """As the paper counts: beta, own lags included, and sigma, without the intercept, trend and exogenous terms."""
        q = self.n_series
        own_order = self.lags if self.own_lags is True else self.own_lags
        coefficients = estimator.count_coefficients(q, self.shared_lags, self.rank, self.envelope_dim, own_order)
        n_known = self.envelope_dim * (q - self.envelope_dim) if self.method == KNOWN else self._spec.n_fixed
        return coefficients - n_known + q * (q + 1) // 2 + (self.options.weights == "t")

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.llf

    @property
    def bic(self) -> float:
        return math.log(self.sample.n_observed(self.lags)) * self.n_params - 2 * self.llf

    @cached_property
    def _conditional(self) -> Conditional:
        if self.sample.gaps is None:
            return Conditional(self.llf, self.sample.without_excluded, np.zeros(self.sample.y.shape), NO_NOISE)
        return self._predictor.cells(self.sample.incomplete(self.trend), self.sample.phases)

    def _blanked(self, cells: Array) -> Array:
        return np.where(self.sample.given_weighting.excluded[:, None] > 0, np.nan, cells)

    @property
    def filled(self) -> Array:
        """Shaped like y: each missing cell's mean given all that was observed, and the others as they are.

        An excluded row is NaN.
        """
        return self._blanked(self._conditional.mean)

    @cached_property
    def fittedvalues(self) -> Array:
        """Shape (rows - p, q). NaN in a row that is excluded, or has an excluded lag. A missing lag is filled."""
        fitted = self._predictor.fitted(self._conditional.mean)
        if self.sample.weighting is not None:
            fitted[self.sample.weighting.spoilt(self.lags)[self.lags :]] = np.nan
        return fitted

    @cached_property
    def resid(self) -> Array:
        """Shape (rows - p, q), with NaN in the same rows, and in a missing cell."""
        return self.sample.y[self.lags :] - self.fittedvalues

    # The rest of the package reads these through `Regression`.
    @property
    def _predictor(self) -> Linear:
        model = self.sample, self.trend, self.beta, self.intercept, self.term_coefs, self.sigma
        if self.guard is not None:
            return Guarded(*model, self.guard)
        return (WaryOfOutliers if self.options.preset and not self.options.weights else Linear)(*model)

    @property
    def _spec(self) -> estimator.Spec:
        return self.options.member_spec(self.sample, self.lags, self.members[0], self.own)

    @cached_property
    def _moments(self) -> Array:
        if self._known_moments is not None:
            return self._known_moments
        if self.sample.gaps is not None:
            return self.sample.incomplete(self.trend).moments(self._spec, vars(self))
        return self.sample.moments(self._spec, self.trend)


Fit = TypeVar("Fit", bound=Estimates)


def refuse_gaps(fit: Estimates, what: str, remedy: str) -> None:
    if fit.sample.gaps is not None:
        raise ValueError(f"{what} cannot allow for missing cells, and would take the filled ones as observed. {remedy}")
