"""The fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.long_frames import long_frame
from .._display.page import Note
from .._display.summary import Summary
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..reports.coefficients import ErrorOptions, coefficient_table
from ..reports.error_methods import draws_take_long
from ..reports.fit_summary import summarise_fit, summarise_model
from ..reports.outcome import HypothesisTest
from ..reports.zeros_test import likelihood_ratio_test
from ..resampling.completion import errors_of_filling

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class VARFit(Estimates):
    """A fitted VAR: ``y_t = intercept + beta x_t + e_t``, where x_t stacks the p lags of the q series.

    Everything is in the data's units, except that `basis`, `complement`, `omega` and `omega0` refer to ``y / scale``.

    Attributes
    ----------
    lags, rank, envelope_dim : int
        p, d and u. OLS and RRVAR have u = q; OLS and EVAR have d = u. With own lags, p is the order of the whole
        model, and d and u restrict its shared part.
    beta : ndarray, shape (q, q p)
    intercept : ndarray, shape (q,)
    term_coefs : ndarray, shape (q, k)
        The coefficients of the trend, if there is one, and of `exog`.
    sigma : ndarray, shape (q, q)
        The error covariance, with divisor T.
    frame : ndarray, shape (q, q)
        The columns of `basis` and then of `complement`, as rows.
    scale : ndarray, shape (q,)
        The series' standard deviations with ``standardize=True``, otherwise ones.
    llf : float
        The Gaussian log-likelihood, conditional on the first p rows. With gaps, that of the observed cells.
    converged, is_stable : bool
    search : SearchReport
    selection : Selection
        The tables behind any dimension that was chosen from the data.
    law : (df, memory) or None
        The degrees of freedom of ``weights="t"``, whose `sigma` is the scale matrix and `llf` the t likelihood; or
        the persistence of ``weights="volatility"``.
    guard : Guard or None
        For ``preset="forecast"``, the limits at which lags are clipped.
    members : tuple of (shrinkage, rank, envelope_dim)
        The models that ``shrinkage="auto"`` or the analysis preset averaged; otherwise just this one. An average is
        unrestricted, and reports d = u = q.
    own_coefs : ndarray, shape (own_lags, q), or None
        Each series' own lags, if they were estimated jointly. `beta` is their sum with `shared_beta`.
    own : (order, shared_lags, shrinkage, decay, error_shrinkage, ...) or None
        The two orders of such a fit, and the analysis preset's prior for its own lags and its levels.
    gap_shrinkage : float
        Zero, unless gaps left the likelihood without a maximum. Each missing cell's variance was then raised by this
        share of that of its series' one-step error, and a `GapWarning` said so.
    reason : str
        If the call left the model open, why it is the paper's or the analysis preset. Otherwise empty.
    """

    def __repr__(self) -> str:
        return (
            f"VARFit(model={self.model!r}, series={self.n_series}, lags={self.lags}, rank={self.rank}, "
            f"envelope_dim={self.envelope_dim}, nobs={self.nobs}, llf={self.llf:.2f})"
        )

    def _repr_html_(self) -> str:
        """Without the coefficients, whose standard errors can take time."""
        return summarise_model(self, Note("", "summary() has the coefficients.")).html

    def to_frame(
        self,
        *,
        kind: str = "auto",
        confidence_level: float | Sequence[float] = 0.95,
        n_resamples: int | None = None,
        rng: Any = None,
        scheme: str | None = None,
    ) -> pd.DataFrame:
        """Every coefficient, with its standard error, z value, p-value and interval.

        `kind`, `n_resamples`, `rng` and `scheme` are as in `standard_errors`. If the default would need
        minutes of draws, there are only the estimates, until you ask for ``kind="bootstrap"``.
        """
        table = coefficient_table(self, ErrorOptions(kind, n_resamples, rng, scheme), confidence_level)
        return long_frame({"equation": self.names, "regressor": table.regressors}, table.columns)

    def summary(
        self,
        *,
        kind: str = "auto",
        confidence_level: float | Sequence[float] = 0.95,
        equations: str | Sequence[str] | None = None,
        n_resamples: int | None = None,
        rng: Any = None,
        scheme: str | None = None,
    ) -> Summary:
        """The model, why it was chosen, and its coefficients: the strongest, or all those of `equations`.

        The options are those of `to_frame`. For a fit with zeros it also has `zeros_test`, with its defaults.
        """
        table = coefficient_table(self, ErrorOptions(kind, n_resamples, rng, scheme), confidence_level)
        return summarise_fit(self, table, equations, self._summary_test)

    def zeros_test(self, *, n_resamples: int | None = None, rng: Any = None) -> HypothesisTest:
        """The likelihood-ratio test that the coefficients which ``zeros=`` fixed are truly zero.

        The p-value is from a bootstrap of this fit, by default of 199 resamples with a fixed seed. The chi-squared
        limit would reject a true block among 45 series nearly every time.

        Examples
        --------
        >>> import numpy as np, revar_fast as rv
        >>> only_own = ~np.eye(9, dtype=bool)
        >>> rv.fit(rv.load_macrodata(), 1, model="ols", zeros=only_own).zeros_test(n_resamples=19).df
        72
        """
        if n_resamples is None and rng is None:
            return self._default_zeros_test
        return likelihood_ratio_test(self, n_resamples, rng)

    @cached_property
    def _filled_std(self) -> Array:
        known = self._conditional.std
        if self.sample.gaps is None or not self.lags:
            return known
        widened = np.maximum(errors_of_filling(self), known)
        if not kind_of(self).has_errors_out_of_sample:
            return widened
        # Its errors already hold that, but only for one step.
        return np.where(np.logical_and.accumulate(self.sample.gaps) & self.sample.persistent, widened, known)

    @property
    def filled_std(self) -> Array:
        """Shaped like y: the standard deviation of each missing cell around `filled`, and zero in the others.

        It allows for the error in the parameters.
        """
        return self._blanked(self._filled_std)

    @property
    def _summary_test(self) -> HypothesisTest | None:
        can_test = self.is_maximum_likelihood and (self.sample.gaps is None or not draws_take_long(self))
        return self._default_zeros_test if self.zeros is not None and can_test else None

    @cached_property
    def _default_zeros_test(self) -> HypothesisTest:
        return likelihood_ratio_test(self, None, None)


def check_fit(fit: Any) -> VARFit:
    if not isinstance(fit, VARFit):
        raise TypeError(f"fit must be the result of rv.fit, not {type(fit).__name__}")
    return fit
