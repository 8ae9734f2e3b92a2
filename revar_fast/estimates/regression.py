"""The regression behind a fit, which is all that tests and intervals need to know of the kernels' input."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._math import asymptotics
from .._math.arrays import inverse
from .._math.design_matrix import design_matrix
from .._math.estimator import Spec, count_coefficients
from .._math.gaps import Conditional
from .._math.rows import Weighting
from .._system.types import Array
from .predictors import Linear
from .record import Estimates


def degrees_used(spec: Spec) -> float:
    """The coefficients that each equation estimates, on average.

    The lags have d (q p + u - d) free coefficients among q equations. Residuals are centred even without a constant,
    which costs one more.
    """
    if spec.own_order:
        count = count_coefficients(spec.n_series, spec.shared_lags, spec.rank, spec.envelope_dim, spec.own_order)
        return count / spec.n_series + spec.n_terms + 1
    n_lagged = spec.n_series * spec.lags
    shared = spec.rank * (n_lagged + spec.envelope_dim - spec.rank) / spec.n_series
    own = spec.own_lags * spec.lags
    return min(shared + own, n_lagged) - spec.n_fixed / spec.n_series + spec.n_terms + 1


class Regression:
    """A fit's regression of y on the constant, the terms (trend and exog) and the lags x."""

    def __init__(self, fit: Estimates) -> None:
        self._fit = fit

    @property
    def specs(self) -> tuple[Spec, ...]:
        """One for each model that the fit averages."""
        fit = self._fit
        specs = (fit.options.member_spec(fit.sample, fit.lags, member, fit.own) for member in fit.members)
        return tuple(spec._replace(gap_shrinkage=fit.gap_shrinkage) for spec in specs)

    @property
    def spec(self) -> Spec:
        return self._fit._spec

    @property
    def moments(self) -> Array:
        """The covariance matrix of [terms, x, y], with their means as one more row. With gaps, its expectation."""
        return self._fit._moments

    @property
    def moments_without_empty_rows(self) -> Array:
        """Such a row is filled by the fit itself, and would pass for evidence in its favour."""
        fit, sample = self._fit, self._fit.sample
        if sample.n_observed(fit.lags) == fit.nobs:
            return self.moments
        weights, excluded = sample.given_weighting
        weighting = Weighting(weights * ~np.isnan(sample.y).all(axis=1), excluded)
        return sample.incomplete(fit.trend)._replace(weighting=weighting).moments(self.spec, vars(fit))

    @cached_property
    def _partialled_out(self) -> tuple[Array, Array, Array]:
        return asymptotics.partial_out(self.spec, self.moments)

    @property
    def lag_covariance(self) -> Array:
        """G, the covariance of x net of the constant and terms."""
        return self._partialled_out[0]

    @property
    def lag_precision(self) -> Array:
        return inverse(self.lag_covariance)

    @property
    def term_slopes(self) -> Array:
        """Of x on [constant, terms]."""
        return self._partialled_out[1]

    @property
    def term_precision(self) -> Array:
        """The inverse second moment of [constant, terms]."""
        return self._partialled_out[2]

    @property
    def degrees_used(self) -> float:
        return degrees_used(self.spec)

    @property
    def degrees_by_equation(self) -> Array | float:
        """The same for each equation, where zeros make them differ."""
        zeros = self._fit.zeros
        if zeros is None:
            return self.degrees_used
        return self.degrees_used + zeros.sum() / len(zeros) - zeros.sum(axis=1)

    @property
    def observations(self) -> Array:
        """(q,): of each series, in the rows that are explained."""
        fit = self._fit
        return np.full(fit.n_series, fit.nobs) if fit.sample.gaps is None else fit.sample.observed(fit.lags).sum(axis=0)

    @property
    def ols_residual_df(self) -> int:
        return self.spec.residual_df(self._fit.nobs)

    @property
    def terms(self) -> Array:
        """The trend and exog, with a row for each row of y."""
        return self._fit.sample.terms(self._fit.trend)

    @property
    def predictor(self) -> Linear:
        return self._fit._predictor

    @property
    def cells(self) -> Conditional:
        """Those of y, given all that were observed. An excluded row holds the series' means."""
        return self._fit._conditional

    @cached_property
    def completed(self) -> Array:
        """y, with one draw of its missing cells. Unlike their means, that leaves residuals of the right size."""
        sample = self._fit.sample
        return sample.y if sample.gaps is None else self.predictor.completed(np.random.default_rng(0))

    @property
    def resid(self) -> Array:
        """The fit's, with zeros in the rows that an exclusion leaves without one. With gaps, their expectation."""
        fit = self._fit
        resid = fit.resid if fit.sample.gaps is None else self.cells.mean[fit.lags :] - fit.fittedvalues
        return resid if fit.sample.weighting is None else np.nan_to_num(resid)

    def record(self) -> Array:
        """The fit as an array of one record of the kernels."""
        fit = self._fit
        record = np.zeros(1, self.spec.record)
        for name in record.dtype.names or ():
            record[name] = getattr(fit, name, getattr(fit.search, name, 0))
        record["log_det"] = np.linalg.slogdet(fit.sigma)[1]
        return record

    def design_matrix(self) -> Array:
        return design_matrix(self._fit.sample.y, self.terms, self.spec.lags, self.spec.constant)
