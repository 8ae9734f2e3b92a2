"""The warnings that a fit or a table can raise."""

from __future__ import annotations

from collections.abc import Sequence

from .._input import diagnosis
from .._input.observations import describe_unseen_terms
from .._kernels import bindings
from .._math import stability
from .._math.design_matrix import with_constant
from .._system.threads import is_worker
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import advice_for_levels, describe_gap_shrinkage, describe_misfit
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from ..exceptions import (
    CollinearityError,
    CollinearityWarning,
    ConvergenceError,
    GapWarning,
    MisfitWarning,
    OutlierWarning,
    ScaleWarning,
    UnstableWarning,
    warn,
)
from . import suitability


def warn_about_scales(variances: Array, names: Sequence[str]) -> None:
    listed = variances.tolist()  # quicker than NumPy, for a small fit
    if max(listed) > suitability.LARGEST_SCALE_RATIO**2 * min(listed):
        warn(f"{suitability.unequal_scales(variances, names)}. Consider standardize=True", ScaleWarning)


def require_convergence(result: Estimates) -> None:
    if result.converged:
        return
    refuse_unseen_terms(result)
    remedy = "standardize=True usually helps"
    if result.own and result.rank:
        remedy = "With own lags that happens when the shared part can imitate them; try a lower rank"
    if result.sample.gaps is not None:
        remedy = "With gaps that happens when much is missing; drop the emptiest series, or use a preset"
    if result.law is not None:
        remedy += f". Or weights={result.options.weights!r} did not settle, which happens with few rows or series"
    raise ConvergenceError(f"the optimisation did not converge, so its result is no maximum. {remedy}")


def warn_about(result: Estimates) -> None:
    if kind_of(result).explodes:
        warn(
            f"the fitted VAR is not stable: its largest root is {stability.spectral_radius(result.beta):.4f}, so its "
            f"forecasts and responses grow without end. {advice_for_levels(result)}, or difference them",
            UnstableWarning,
        )
    warn_about_the_data(result)


def warn_about_the_data(result: Estimates) -> None:
    """A function that makes many fits counts those that fail or explode, and passes its first one here."""
    refuse_unseen_terms(result)
    if (shrunk := describe_gap_shrinkage(result)) and not result.options.preset:
        warn(shrunk + diagnosis.describe_identity_among_gaps(result.sample), GapWarning)
    warn_about_units(result)
    warn_about_outliers(result)
    warn_about_identities(result)
    if not is_worker() and (misfit := describe_misfit(result)):
        warn(misfit, MisfitWarning)


def refuse_unseen_terms(result: Estimates) -> None:
    sample, lags = result.sample, result.lags
    if not sample.exog_names or (sample.gaps is None and sample.weighting is None) or not kind_of(result).is_linear:
        return
    has_constant = result.trend != "n"
    terms = with_constant(sample.terms(result.trend)[sample.given_weighting.at(lags) > 0], has_constant)
    names = ("",) * has_constant + sample.term_names(result.trend)
    unseen = describe_unseen_terms(terms, names, sample.observed(lags), result.names)
    if unseen:
        raise CollinearityError(unseen)


def warn_about_outliers(result: Estimates) -> None:
    sample = result.sample
    if sample.weighting is not None or result.options.preset:
        return
    regression = Regression(result)
    y = sample.y if sample.gaps is None else regression.cells.mean
    if bindings.row_sizes(y, regression.moments, suitability.dominant_size(sample)) is None:  # a quick first look
        return
    cause = suitability.dominant_rows(sample)
    if cause:
        remedy = "weights='t' or exclude=" if sample.gaps is None else "exclude="
        warn(f"{cause}. Use {remedy}, or a preset ('analysis' or 'forecast')", OutlierWarning)


def near_identity(result: Estimates) -> str:
    regression = Regression(result)
    return diagnosis.describe_near_identity(regression.spec, regression.moments, result.sample) or ""


def warn_about_identities(result: Estimates) -> None:
    identity = "" if result.options.preset else near_identity(result)  # shrinkage keeps it from ruling a preset
    if identity:
        warn(identity, CollinearityWarning)


def warn_about_units(result: Estimates) -> None:
    if result.options.preset:
        return
    restricts = result.rank > 0 and result.envelope_dim < result.n_series
    if (
        restricts or result.selection.envelope or (result.selection.joint and result.options.has_envelope)
    ) and not result.options.standardize:
        warn_about_scales(Regression(result).moments.diagonal()[-result.n_series :], result.names)
