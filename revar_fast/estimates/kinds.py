"""The kinds of fit. Code that uses a fit asks ``fit.kind``, and does not work the kind out from the options."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._display.page import Note
from .._input import checks
from .._input.seasons import phases_of
from .._math import recursions
from .._math.arrays import lag_matrix
from .._math.asymptotics import Linearisation
from .._math.estimation_error import Part
from .._math.estimator import unpacked
from .._math.forecaster import pace_of
from .._math.gaps import Conditional, Incomplete
from .._math.guard import Guard
from .._math.joint_asymptotics import with_own_lags, with_zeros
from .._math.preset_gaps import Filler
from .._math.selection.lag_criteria import cube_root_lags, default_max_lags
from .._math.stability import dies_out, with_roots_scaled
from .._system.limits import check_memory
from .._system.threads import is_worker
from .._system.types import Array
from ..exceptions import RevarWarning, warn
from . import coefficient_error, misfit, parts, wording
from .options import Options
from .regression import Regression

if TYPE_CHECKING:
    from .record import Estimates

FEW_AGREEING = 3  # most starts of a search over own lags are wild guesses, so fewer than half need agree
MILDLY_EXPLOSIVE = 10  # the root of a series in levels may be up to 1 + this / T (docs/levels.md)
RECENT_ROWS = 60  # older errors have no weight left in the current volatility


class Plain:
    """The paper's four models, by maximum likelihood. Every other kind says how it differs."""

    is_maximum_likelihood = True
    is_preset = False
    can_misfit = True  # whether own lags or weak directions that it lacks are news to its user
    has_tests = True  # of its coefficients and of its residuals' autocorrelation
    has_truths_drawn = False  # it leaves out or shrinks on purpose, which replicates of the fit itself cannot show
    prefers_drawing = False  # whether its bands come from draws, unless its user asks for refits
    has_errors_out_of_sample = False  # then its sigma already holds the error in its coefficients
    has_corrected_null = True  # whether samples under the null of white residuals come from a corrected process
    uses_calendar = False  # whether the estimates depend on the dates
    sizes: tuple[str, ...] = ("lags", "rank", "envelope_dim", "n_params", "llf", "aic", "bic")  # for its summary
    file_version = 2  # the earliest format that has this kind
    without_reselection = "applies to a maximum-likelihood fit whose rank or envelope_dim was chosen"
    why_singular = "more than a model of rank {rank} on {nobs} rows leaves free. Test fewer, or use model='ols'"
    without_errors = ""  # why it has no asymptotic standard errors
    for_levels = "For series in levels, use preset='analysis'"

    def __init__(self, fit: Estimates) -> None:
        self.fit = fit

    @staticmethod
    def most_lags(n_rows: int, n_series: int) -> int:
        """The highest order that it may choose, if that can exceed a plain fit's."""
        return 0

    # What it refuses. Each of these asks more than the one before.

    def require_linear(self, what: str) -> None:
        pass

    def require_tests(self, what: str) -> None:
        if not self.has_tests:
            self.require_likelihood(what)

    def require_likelihood(self, what: str) -> None:
        pass

    def require_posterior(self) -> None:
        """The posterior is that of a VAR of full rank, and says nothing of a model that restricts it."""
        if not self.fit.lags or self.fit.rank < self.fit.n_series:
            raise ValueError(
                f"{wording.WITHOUT_POSTERIOR}, and not for a model of rank {self.fit.rank}. {wording.REFIT}"
            )

    @property
    def why_refitted(self) -> str:
        """What of its uncertainty a draw from the posterior cannot hold."""
        if self.fit.sample.gaps is not None:
            return "a posterior would take the filled cells as observed"
        return "" if self.fit.law is None else "a posterior would take the estimated weights as known"

    # Its coefficients and degrees of freedom.

    @property
    def fixed(self) -> Array:
        """Shaped like beta, and true where a coefficient is fixed at zero."""
        return Regression(self.fit).spec.fixed

    @property
    def exogenous_block(self) -> Array:
        """The positions of the series that it also fits by themselves."""
        return np.empty(0, dtype=int)

    @property
    def persistent(self) -> Array:
        """(q,): true for a series that it takes to be in levels."""
        return unpacked(self.fit.sample.in_levels, self.fit.n_series)

    @property
    def persistent_in_posterior(self) -> Array:
        return self.fit.sample.looks_persistent(self.fit.trend)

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
        return self.fit.rank

    @property
    def asserts_restrictions(self) -> bool:
        """Tests take dimensions that the user gave as true. Chosen ones leave out weak effects on purpose."""
        fit = self.fit
        return 0 < self.likelihood_rank < fit.n_series and not (fit.selection.rank or fit.selection.envelope)

    @property
    def n_free_lags(self) -> int:
        """The leading lags whose coefficients are those of least squares."""
        return self.fit.shared_lags * (self.fit.rank == self.fit.n_series)

    def tested_lags(self, n_equations: int) -> int:
        """The order of the OLS fit in which the coefficients of that many equations are tested."""
        return self.fit.shared_lags

    @property
    def lost_degrees(self) -> float:
        """The degrees of freedom by which sigma is too small."""
        return Regression(self.fit).degrees_used

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        """Those that resampled errors get back, in each equation."""
        return Regression(self.fit).degrees_by_equation

    @property
    def has_correctable_bias(self) -> bool:
        """Under reduced rank the replicates' bias is mostly that of directions fitted to noise, and is best left."""
        return self.fit.rank == self.fit.n_series

    # The covariance of its coefficients.

    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        """The first-order expansion of beta, from that of the shared part alone."""
        return shared

    def covariance_factors(self, lagged: Array) -> list[tuple[Array, Array]]:
        """Pairs of a root across equations and a matrix across lags, whose Kronecker products sum to T cov(beta)."""
        return coefficient_error.factors_of_likelihood(self.fit, lagged)

    def dynamics(self, lagged: Array) -> Array:
        """The coefficients that carry the error of a forecast forward."""
        return coefficient_error.with_less_noise(self.fit, lagged) if self.n_free_lags else self.fit.beta

    def error_parts(self, history: Array, terms: Array, errors: Array | None = None) -> tuple[Part, ...]:
        return coefficient_error.error_parts(self.fit, history, terms, errors)

    # How it predicts.

    @property
    def explodes(self) -> bool:
        return not (self.fit.is_stable or self.tolerates(self.fit.beta))

    def tolerates(self, beta: Array) -> bool:
        """Whether it has series in levels, and these coefficients have no root beyond what those may have."""
        damping = 1 / (1 + MILDLY_EXPLOSIVE / self.fit.nobs)
        return bool(self.fit.sample.in_levels) and dies_out(with_roots_scaled(beta, damping), self.fit.sigma)

    def cells(self, data: Incomplete, phases: Array, noise: Array) -> Conditional:
        """Those of any sample of the fit's series, given the observed ones."""
        return data.given(self.fit.beta, self.fit.sigma, data.drift(vars(self.fit)), noise)

    def fitted(self) -> Array:
        fit = self.fit
        y = fit.sample.without_excluded if fit.sample.gaps is None else Regression(fit).cells.mean
        fitted = fit.sample.terms(fit.trend)[fit.lags :] @ fit.term_coefs.T
        fitted += fit.intercept
        for lag, coefs in enumerate(fit.coefs, start=1):
            fitted += y[fit.lags - lag : len(y) - lag] @ coefs.T
        return fitted

    def path(self, history: Array, terms: Array) -> Array:
        """(steps, q), after these last p rows and with these future terms."""
        drift = recursions.drift(self.fit.intercept, self.fit.term_coefs, terms)
        return recursions.forecast_paths(self.fit.beta, history, drift)

    def known_errors(self, history: Array, terms: Array) -> Array | float:
        """What that path has at each step beyond the linear VAR."""
        return 0.0

    def variance_ratios(self, history: Array, terms: Array, std: Array | None) -> Array:
        """(steps, q) or (steps, 1): the expected error variance over the fit's. `std` is positive in filled cells."""
        return np.ones((len(terms), 1))

    def likeliest_place(self, history: Array) -> int | None:
        """A guess at where an undated history ends, counted from the fit's first row."""
        return None

    # What it says of itself. An empty text is nothing to say.

    @property
    def label(self) -> str:
        return self.fit.model.upper()

    @property
    def title(self) -> str:
        return f"{wording.TITLES[self.fit.model]} ({self.label})"

    def describe(self) -> list[str | Note]:
        fit = self.fit
        rank_zero = wording.RANK_ZERO if fit.lags and not fit.rank else ""
        return [wording.search(fit, least_agreeing=fit.search.n_starts / 2), wording.envelope(fit), rank_zero]

    def by_series(self, columns: dict[str, Array], left: Array) -> tuple[dict[str, Array], str]:
        """The summary's table with the kind's own columns, and a note on them. `left` is the residuals' variance."""
        return columns, ""

    def doubt_about_bootstrap(self) -> str:
        """Replicates that are drawn from the fit cannot show what the fit itself gets wrong."""
        cause = "" if is_worker() else misfit.describe_misfit(self.fit) or misfit.describe_weakness(self.fit)
        return cause and f"these intervals may cover far less than their level, because {cause}"

    def doubt_about_persistence(self, consequence: str) -> str:
        return misfit.describe_persistence(self.fit, consequence) if self.n_free_lags else ""

    def doubt_about_shocks(self, impact: Array | None) -> str:
        """`impact` has a structural shock for each series, if the identification gives that."""
        if impact is None or not self.fixed.any():
            return ""
        return misfit.describe_exogeneity(self.fit, self.fixed, impact)


class Zeros(Plain):
    title = "VAR with zero restrictions, by maximum likelihood"
    why_singular = "among the fit's zeros. Leave out asymptotic=True, to test them in the unrestricted fit"

    def require_posterior(self) -> None:
        raise ValueError(f"{wording.WITHOUT_POSTERIOR}, and cannot impose zeros. {wording.REFIT}")

    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        fit, fixed = self.fit, self.fixed
        size = 32 * min(fixed.sum(), (~fixed).sum()) * (fit.beta.size + fit.sigma.size)
        check_memory(size, "the standard errors of a fit with zeros", "Use kind='bootstrap'")
        return with_zeros(shared, fit.sigma, lagged, fixed)

    def covariance_factors(self, lagged: Array) -> list[tuple[Array, Array]]:
        return coefficient_error.factors_with_zeros(self.fit, self.fixed, lagged)

    def describe(self) -> list[str | Note]:
        text = f"{self.fixed.sum()} of the {self.fixed.size} lag coefficients are fixed at zero."
        untested = "" if self.fit.sample.gaps is None else "The test of the zeros cannot allow for missing cells."
        return [Note(text, "fit.zeros has which."), untested]


class NoOwnLagsChosen(Plain):
    """The paper's model, but intervals and tests allow for the own lags that the choice left out."""

    has_truths_drawn = True
    has_corrected_null = asserts_restrictions = can_misfit = False
    file_version = 3
    without_reselection = "does not apply with own lags, whose intervals already allow for what is left out"

    @staticmethod
    def most_lags(n_rows: int, n_series: int) -> int:
        return cube_root_lags(n_rows, n_series)

    def require_posterior(self) -> None:
        if not self.fit.lags:
            super().require_posterior()


class JointOwnLags(NoOwnLagsChosen):
    sizes: tuple[str, ...] = ("own_lags", "shared_lags", *Plain.sizes[1:])
    likelihood_rank = 0

    def linearised(self, shared: Linearisation, lagged: Array) -> Linearisation:
        fit = self.fit
        size = 32 * fit.own_lags * fit.n_series * (fit.beta.size + fit.sigma.size)
        check_memory(size, "the standard errors of own lags", "Use kind='bootstrap'")
        return with_own_lags(shared, fit.sigma, lagged, fit.own_lags)

    def covariance_factors(self, lagged: Array) -> list[tuple[Array, Array]]:
        return coefficient_error.factors_of_shared_part(self.fit, lagged)

    def dynamics(self, lagged: Array) -> Array:
        return self.fit.beta

    @property
    def title(self) -> str:
        return f"{super().title} with own lags"

    def describe(self) -> list[str | Note]:
        return [wording.search(self.fit, FEW_AGREEING), wording.envelope(self.fit), self._caution_about_levels()]

    def _caution_about_levels(self) -> str:
        levels = misfit.describe_levels(self.fit)
        return levels and f"Caution: {levels}. Their responses die out too soon. {self.for_levels}."

    def by_series(self, columns: dict[str, Array], left: Array) -> tuple[dict[str, Array], str]:
        assert self.fit.own_coefs is not None
        values = np.round([self.fit.own_coefs.sum(axis=0), *parts.part_deviations(self.fit)], 2) + 0.0
        return columns | dict(zip(("own_sum", "own_part", "shared_part"), values, strict=True)), wording.PARTS

    def doubt_about_persistence(self, consequence: str) -> str:
        if levels := misfit.describe_levels(self.fit):
            return f"{levels}, so {consequence}. {self.for_levels}"
        return super().doubt_about_persistence(consequence)


class Biased(Plain):
    is_maximum_likelihood = has_tests = can_misfit = False
    has_correctable_bias = True
    likelihood_rank = 0
    sizes: tuple[str, ...] = ("lags", "rank", "envelope_dim")
    estimator = "shrinkage or own_lags=True"
    without_errors = (
        "Asymptotic standard errors do not hold after shrinkage, or a fit in two passes. Use kind='bootstrap'."
    )

    def require_likelihood(self, what: str) -> None:
        self.require_linear(what)
        raise ValueError(f"{what} do not hold with {self.estimator}. Use kind='bootstrap' or rv.bootstrap(fit)")

    @property
    def n_own_coefficients(self) -> int:
        fit = self.fit
        return self.fit.own_order or fit.own_lags * fit.lags * (fit.rank < fit.n_series)

    def _estimation(self) -> str:
        return f"The shrinkage is {self.fit.shrinkage:g}."

    def describe(self) -> list[str | Note]:
        if self.fit.own_lags:
            return [f"Each series has its own autoregression. {self._estimation()}"]
        return [self._estimation(), wording.RANK_ZERO if self.fit.lags and not self.fit.rank else ""]

    def doubt_about_bootstrap(self) -> str:
        return (
            "shrinkage, and own_lags=True with reduced rank, bias the coefficients by more than a bootstrap can undo, "
            "so these intervals may cover far less than their level. For inference, use preset='analysis'"
        )


class OnePass(Biased):
    """At full rank it is least squares."""

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        return self.lost_degrees if is_corrected else 0

    def covariance_factors(self, lagged: Array) -> list[tuple[Array, Array]]:
        if self.fit.rank == self.fit.n_series:
            return super().covariance_factors(lagged)
        return coefficient_error.factors_of_shared_part(self.fit, lagged) if self.fit.rank else []

    def doubt_about_bootstrap(self) -> str:
        return super().doubt_about_bootstrap() if self.fit.rank < self.fit.n_series else ""


class Ridge(Biased):
    """With or without one pass of own lags. Its sigma includes the penalty, and so is not too small."""

    lost_degrees = n_free_lags = 0

    def restored_degrees(self, is_corrected: bool) -> Array | float:
        return 0

    def covariance_factors(self, lagged: Array) -> list[tuple[Array, Array]]:
        return coefficient_error.factors_of_posterior(self.fit, lagged, np.diag(lagged))


class ValidatedRidge(Ridge):
    def _estimation(self) -> str:
        (shrinkage, rank, envelope_dim), count = self.fit.members[0], len(self.fit.members)
        best = f"The best has shrinkage {shrinkage:g}, rank {rank} and envelope dimension {envelope_dim}."
        return super()._estimation() if count == 1 else f"The coefficients average {count} models. {best}"


class AnalysisPreset(JointOwnLags, Ridge):
    """Joint own lags, under a ridge."""

    is_preset = has_tests = prefers_drawing = True
    has_corrected_null = True  # it shrinks on purpose, so its null is any VAR of its order
    sizes = ("own_lags", "shared_lags")
    estimator = "preset='analysis', which shrinks"
    label, title = "Preset", "VAR with own lags and a shrunken shared part (preset)"
    for_levels = "Name any series in levels in persistent="

    @property
    def exogenous_block(self) -> Array:
        return np.flatnonzero(self.fixed.any(axis=1))

    @property
    def persistent_in_posterior(self) -> Array:
        return self.persistent

    def tested_lags(self, n_equations: int) -> int:
        """As many as use half the spare rows."""
        spec = Regression(self.fit).spec
        spec = spec._replace(n_terms=spec.n_terms + n_equations)
        return min(self.fit.shared_lags, default_max_lags(spec, self.fit.nobs, 1))

    def covariance_factors(self, lagged: Array) -> list[tuple[Array, Array]]:
        return coefficient_error.factors_of_preset(self.fit, lagged)

    def describe(self) -> list[str | Note]:
        shrinkage, rank, envelope_dim = self.fit.members[0]
        return [
            f"The mean of two fits with own lags: a REVAR of rank {rank} and envelope dimension {envelope_dim}, and "
            f"one of full rank. Marginal likelihood chose their shrinkage, {shrinkage:.2g}.",
            wording.persistent(self.fit),
            wording.exogenous_block(self.fit),
            self._caution_about_levels(),
        ]

    def by_series(self, columns: dict[str, Array], left: Array) -> tuple[dict[str, Array], str]:
        return super().by_series(columns | {"error_std": np.sqrt(left)}, left)  # sigma is not that of the residuals

    def doubt_about_bootstrap(self) -> str:
        return ""  # its bands allow for the shrinkage


class ForecastPreset(Ridge):
    """Not linear: its `Guard` clips the lags, takes out seasonal means, and moves the variance."""

    is_preset = uses_calendar = prefers_drawing = has_errors_out_of_sample = True
    why_refitted = ""
    explodes = False
    file_version = 3
    sizes = ("lags",)
    label, title = "Preset", "Forecasting VAR (preset)"
    without_errors = "These coefficients are shrunk for forecasting, and have no standard errors."

    @staticmethod
    def most_lags(n_rows: int, n_series: int) -> int:
        return pace_of(n_rows).lags

    @property
    def guard(self) -> Guard:
        assert self.fit.guard is not None
        return self.fit.guard

    @property
    def _filler(self) -> Filler:
        fit = self.fit
        return Filler.of(self.guard, fit.beta, fit.intercept, fit.sigma, fit.nobs)

    def require_linear(self, what: str) -> None:
        raise ValueError(
            f"{what} do not hold for preset='forecast', which clips its lags and shrinks its coefficients on purpose. "
            "Its forecasts have their own intervals; for inference, use preset='analysis'"
        )

    def require_posterior(self) -> None:
        pass

    def error_parts(self, history: Array, terms: Array, errors: Array | None = None) -> tuple[Part, ...]:
        return ()  # its sigma is that of errors out of the sample

    def doubt_about_shocks(self, impact: Array | None) -> str:
        return (
            "preset='forecast' shrinks the effects of one series on another too far to show what a shock does, and "
            "can give them the wrong sign. Use preset='analysis'"
        )

    def cells(self, data: Incomplete, phases: Array, noise: Array) -> Conditional:
        return self._filler.given(data, phases, noise)

    def fitted(self) -> Array:
        fit, phases = self.fit, self.fit.sample.phases
        y = self._filler.filtered(fit.sample.without_excluded, phases)
        return self.guard.fitted(fit.beta, fit.intercept, y, phases)

    def path(self, history: Array, terms: Array) -> Array:
        return self.guard.path(self.fit.beta, self.fit.intercept, history, len(terms), int(phases_of(terms[0])))

    def known_errors(self, history: Array, terms: Array) -> Array:
        fit, mean = self.fit, self.path(history, terms)
        drift = recursions.drift(fit.intercept, fit.term_coefs, terms)
        return mean - drift - lag_matrix(np.vstack([history, mean]), fit.lags) @ fit.beta.T

    def variance_ratios(self, history: Array, terms: Array, std: Array | None) -> Array:
        fit, recent = self.fit, history[-(self.fit.lags + RECENT_ROWS) :]
        phases = int(phases_of(terms[0])) + np.arange(-len(recent), 0)
        errors = recent[fit.lags :] - self.guard.fitted(fit.beta, fit.intercept, recent, phases)
        is_filled = np.zeros(errors.shape, dtype=bool) if std is None else std[len(std) - len(errors) :] > 0
        was_fitted = (np.isin(recent[fit.lags :], fit.sample.y) | is_filled).all(axis=1)
        errors[was_fitted] *= self.guard.optimism
        known = np.where(is_filled, np.nan, errors)[np.isfinite(errors).all(axis=1)]
        return self.guard.variance_ratios(known, np.diag(fit.sigma), len(terms))

    def likeliest_place(self, history: Array) -> int:
        """Where its seasonal means fit best. It may have found seasons that its user does not know of."""
        guard, sample = self.guard, self.fit.sample
        places = range(len(sample.y), len(sample.y) + sample.season)

        def misfit(place: int) -> float:
            phases = sample.phases[-1] + 1 + place - places[0] + np.arange(-len(history), 0)
            return float(np.nansum(np.abs(guard.scores(history - guard.seasonal_means(phases)))))

        warn(
            "the fit has seasons and history has no dates, so its season is taken to be the one that fits it best. "
            "Give it dates, or origin=",
            RevarWarning,
        )
        return min(places, key=misfit)

    def describe(self) -> list[str | Note]:
        means = self.guard.seasonal
        seasonal = [name for j, name in enumerate(self.fit.names) if means is not None and means[:, j].any()]
        return [
            wording.PRESET + (f" These series have seasonal means: {checks.listing(seasonal)}." if seasonal else ""),
            wording.persistent(self.fit),
        ]

    def by_series(self, columns: dict[str, Array], left: Array) -> tuple[dict[str, Array], str]:
        deviations = {"error_std": np.sqrt(left), "forecast_std": np.sqrt(np.diag(self.fit.sigma))}
        return columns | deviations, wording.PRESET_DEVIATIONS


def kind_for(options: Options, has_own_lags: bool = True) -> type[Plain]:
    """Its class attributes are known before any fit is made. A choice of own lags may find none."""
    if options.preset:
        return AnalysisPreset if options.preset == "analysis" else ForecastPreset
    if options.shrinkage:
        return ValidatedRidge if options.shrinkage == "auto" else Ridge
    if options.is_joint:
        return JointOwnLags if has_own_lags else NoOwnLagsChosen
    if options.own_lags:
        return OnePass
    return Zeros if options.zeros else Plain
