"""The kinds of fit: their degrees of freedom, and the covariance of their coefficients.

Code that uses a fit asks ``kind_of(fit)``, and does not work the kind out from the options.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._math.asymptotics import Linearisation
from .._math.estimator import Status, estimate
from .._math.forecaster import pace_of
from .._math.joint_asymptotics import with_own_lags, with_zeros
from .._math.selection.lag_criteria import cube_root_lags, default_max_lags
from .._math.stability import dies_out, with_roots_scaled
from .._system.limits import check_memory
from .._system.types import Array
from . import coefficient_covariance as covariance
from .coefficient_covariance import Factors
from .options import KNOWN, Options
from .record import Estimates
from .regression import Regression

MILDLY_EXPLOSIVE = 10  # the root of a series in levels may be up to 1 + this / T (docs/levels.md)


class Kind:
    """What holds of any fit, however it was estimated."""

    is_linear = True
    is_preset = False
    is_maximum_likelihood = False
    has_tests = False  # of its coefficients and of its residuals' autocorrelation
    can_misfit = False  # whether own lags or weak directions that it lacks are news to its user
    has_truths_drawn = False  # it leaves out or shrinks on purpose, which replicates of the fit itself cannot show
    has_errors_out_of_sample = False  # then its sigma already holds the error in its coefficients
    has_corrected_null = True  # whether samples under the null of white residuals come from a corrected process

    def __init__(self, fit: Estimates) -> None:
        self.fit = fit

    @staticmethod
    def most_lags(n_rows: int, n_series: int) -> int:
        """The highest order that it may choose, if that can exceed a plain fit's."""
        return 0

    # Its coefficients and degrees of freedom.

    @property
    def fixed(self) -> Array:
        """Shaped like beta, and true where a coefficient is fixed at zero."""
        return Regression(self.fit).spec.fixed

    @property
    def has_prior_of_full_rank(self) -> bool:
        """Whether its last member is the VAR of full rank under the prior that draws start from."""
        return False

    @property
    def exogenous_block(self) -> Array:
        """The positions of the series that it also fits by themselves."""
        return np.empty(0, dtype=int)

    @property
    def persistent_in_posterior(self) -> Array:
        return self.fit.sample.looks_persistent(self.fit.trend)

    @property
    def n_free_lags(self) -> int:
        """The leading lags whose coefficients are those of least squares."""
        return self.fit.shared_lags * (self.fit.rank == self.fit.n_series)

    @property
    def has_orthogonal_residuals(self) -> bool:
        """To every lag, as least squares leaves them."""
        return self.n_free_lags == self.fit.lags and not self.fixed.any()

    @property
    def n_own_coefficients(self) -> int:
        """In each equation, beside those of the shared part."""
        return self.fit.own_order

    @property
    def likelihood_rank(self) -> int:
        """The rank under which the whole of beta maximises the likelihood, or 0 if it does not."""
        return 0

    @property
    def asserts_restrictions(self) -> bool:
        """Tests take dimensions that the user gave as true. Chosen ones leave out weak effects on purpose."""
        chosen = self.fit.selection
        return 0 < self.likelihood_rank < self.fit.n_series and not (chosen.rank or chosen.envelope)

    def tested_lags(self, n_equations: int) -> int:
        """The order of the OLS fit in which the coefficients of that many equations are tested."""
        return self.fit.shared_lags

    @property
    def lost_degrees(self) -> float:
        """The degrees of freedom by which sigma is too small."""
        return Regression(self.fit).degrees_used

    @property
    def residual_df(self) -> float:
        """As if every cell were observed."""
        return float(max(self.fit.nobs - self.lost_degrees, 1))

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        """Those that resampled errors get back, in each equation."""
        return Regression(self.fit).degrees_by_equation

    @property
    def has_correctable_bias(self) -> bool:
        """Under reduced rank the replicates' bias is mostly that of directions fitted to noise, and is best left."""
        return self.fit.rank == self.fit.n_series or not self.is_maximum_likelihood

    # The covariance of its coefficients.

    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        """The first-order expansion of beta, from that of the shared part alone."""
        return shared

    def covariance_factors(self, lagged: Array) -> Factors:
        return covariance.of_likelihood(self.fit, lagged)

    def dynamics(self, lagged: Array) -> Array:
        """The coefficients that carry the error of a forecast forward."""
        if not self.n_free_lags or self.fit.own_order:
            return self.fit.beta
        return covariance.with_less_noise(self.fit, lagged, self.residual_df)

    # Its roots.

    @property
    def explodes(self) -> bool:
        return self.is_linear and not (self.tolerates(self.fit.beta) if self.fit.persistent else self.fit.is_stable)

    def tolerates(self, beta: Array) -> bool:
        """Whether it has series in levels, and these coefficients have no root beyond what those may have."""
        damping = 1 / (1 + MILDLY_EXPLOSIVE / self.fit.nobs)
        return bool(self.fit.persistent) and dies_out(with_roots_scaled(beta, damping), self.fit.sigma)


class Plain(Kind):
    """The paper's four models, by maximum likelihood."""

    is_maximum_likelihood = has_tests = can_misfit = True

    @property
    def likelihood_rank(self) -> int:
        return self.fit.rank


class Zeros(Plain):
    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        fit, fixed = self.fit, self.fixed
        size = 32 * min(fixed.sum(), (~fixed).sum()) * (fit.beta.size + fit.sigma.size)
        check_memory(size, "the standard errors of a fit with zeros", "Use kind='bootstrap'")
        return with_zeros(shared, fit.sigma, lagged, fixed)

    def covariance_factors(self, lagged: Array) -> Factors:
        return covariance.with_zeros(self.fit, self.fixed, lagged)


class KnownEnvelope(Plain):
    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        return replace(shared, rotation_variance=np.zeros_like(shared.rotation_variance))


class NoOwnLagsChosen(Plain):
    """The paper's model, but intervals and tests allow for the own lags that the choice left out."""

    has_truths_drawn = True
    has_corrected_null = asserts_restrictions = can_misfit = False
    most_lags = staticmethod(cube_root_lags)


class JointOwnLags(NoOwnLagsChosen):
    likelihood_rank = 0

    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        fit = self.fit
        size = 32 * fit.own_lags * fit.n_series * (fit.beta.size + fit.sigma.size)
        check_memory(size, "the standard errors of own lags", "Use kind='bootstrap'")
        return with_own_lags(shared, fit.sigma, lagged, fit.own_lags)

    def covariance_factors(self, lagged: Array) -> Factors:
        return covariance.of_shared_part(self.fit, lagged)


class OnePass(Kind):
    """Own lags first, and then the rest. At full rank it is least squares."""

    @property
    def n_own_coefficients(self) -> int:
        fit = self.fit
        return fit.own_lags * fit.lags * (fit.rank < fit.n_series)

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        return self.lost_degrees if is_corrected else 0

    def covariance_factors(self, lagged: Array) -> Factors:
        if self.fit.rank == self.fit.n_series:
            return covariance.of_likelihood(self.fit, lagged)
        return covariance.of_shared_part(self.fit, lagged) if self.fit.rank else []


class Ridge(OnePass):
    """With or without one pass of own lags. Its sigma includes the penalty, and so is not too small."""

    lost_degrees = n_free_lags = 0

    def covariance_factors(self, lagged: Array) -> Factors:
        return covariance.of_ridge(self.fit, lagged)


class AnalysisPreset(Kind):
    """Joint own lags, under a ridge. It shrinks on purpose, so its null of white residuals is any VAR of its order."""

    is_preset = has_tests = has_truths_drawn = True
    lost_degrees = n_free_lags = 0
    most_lags = staticmethod(cube_root_lags)

    @property
    def has_prior_of_full_rank(self) -> bool:
        return len(self.fit.members) > 1 and not self.fit.options.zeros

    @property
    def exogenous_block(self) -> Array:
        return np.flatnonzero(self.fixed.any(axis=1))

    @property
    def persistent_in_posterior(self) -> Array:
        return self.fit.sample.persistent

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        return 0

    def tested_lags(self, n_equations: int) -> int:
        """As many as use half the spare rows."""
        spec = Regression(self.fit).spec
        spec = spec._replace(n_terms=spec.n_terms + n_equations)
        return min(self.fit.shared_lags, default_max_lags(spec, self.fit.nobs, 1))

    def covariance_factors(self, lagged: Array) -> Factors:
        stands_alone = len(self.fit.members) == 1  # the REVAR, whose ridge is too slight to matter
        return (covariance.of_shared_part if stands_alone else covariance.of_preset)(self.fit, lagged)


class ForecastPreset(Kind):
    """Its `Guard` clips the lags, so it is no regression, and has neither a rank nor a covariance."""

    is_preset = has_errors_out_of_sample = True
    is_linear = False
    lost_degrees = n_free_lags = 0

    @staticmethod
    def most_lags(n_rows: int, n_series: int) -> int:
        return pace_of(n_rows).lags


class UsersEstimator(Kind):
    """Any function of the sample. All that is known of it is how its residuals compare with those of OLS."""

    @cached_property
    def _least_squares(self) -> Array | None:
        regression = Regression(self.fit)
        if regression.ols_residual_df < self.fit.n_series:
            return None
        record = estimate([regression.spec], regression.moments, self.fit.nobs)
        return record if record["status"] == Status.OK else None

    @property
    def n_free_lags(self) -> int:
        """Any other beta leaves each series a larger residual variance than least squares does."""
        ols = self._least_squares
        is_the_same = ols is not None and np.allclose(np.diag(self.fit.sigma), np.diag(ols["sigma"]), 1e-8, 0)
        return self.fit.lags * is_the_same

    @property
    def lost_degrees(self) -> float:
        """Those by which its residual variances fall short of the unbiased ones of OLS."""
        ols, nobs = self._least_squares, self.fit.nobs
        if ols is None:
            return 0.0
        ratio = np.mean(np.diag(self.fit.sigma) / np.diag(ols["sigma"]))
        return max(nobs - float(ratio) * (nobs - Regression(self.fit).degrees_used), 0.0)

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        return self.lost_degrees

    def covariance_factors(self, lagged: Array) -> Factors:
        """That of OLS, in the proportion in which it has used the degrees of freedom."""
        share = self.lost_degrees / Regression(self.fit).degrees_used
        return [(root, share * weight) for root, weight in covariance.of_likelihood(self.fit, lagged)] if share else []


def kind_for(options: Options, has_own_lags: bool = True) -> type[Kind]:
    """Its class attributes are known before any fit is made. A choice of own lags may find none."""
    if options.preset:
        return AnalysisPreset if options.preset == "analysis" else ForecastPreset
    if options.shrinkage:
        return Ridge
    if options.is_joint:
        return JointOwnLags if has_own_lags else NoOwnLagsChosen
    if options.own_lags:
        return OnePass
    if options.method == KNOWN:
        return KnownEnvelope
    return Zeros if options.zeros else Plain


def kind_of(fit: Estimates) -> Kind:
    if fit.estimator is not None:
        return UsersEstimator(fit)
    return kind_for(fit.options, fit.own is not None)(fit)
