"""The warnings that a fit or a table can raise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._input import dates, diagnosis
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
    CollinearityWarning,
    ConvergenceWarning,
    GapWarning,
    MisfitWarning,
    OutlierWarning,
    ScaleWarning,
    UnstableWarning,
    warn,
)

LARGEST_SCALE_RATIO = 300
# A row dominates if it holds this share of the variance, and its mean square in standard deviations is beyond chance.
DOMINANT_SHARE, CHANCE_SIZE, CHANCE_SIZE_OF_ONE = 0.08, 10, 60


def warn_about_scales(variances: Array, names: Sequence[str]) -> None:
    listed = variances.tolist()
    if max(listed) > LARGEST_SCALE_RATIO**2 * min(listed):
        largest, smallest = int(variances.argmax()), int(variances.argmin())
        warn(
            f"the standard deviation of {names[largest]!r} is {np.sqrt(variances[largest] / variances[smallest]):.3g} "
            f"times that of {names[smallest]!r}, and an envelope depends on the units. Consider standardize=True",
            ScaleWarning,
        )


def warn_about_convergence(result: Estimates) -> None:
    if result.converged:
        return
    remedy = "standardize=True usually helps"
    if result.own and result.rank:
        remedy = "With own lags that happens when the shared part can imitate them; try a lower rank"
    if result.sample.gaps is not None:
        remedy = "With gaps that happens when much is missing; drop the emptiest series, or use a preset"
    if result.law is not None:
        remedy += f". Or weights={result.options.weights!r} did not settle, which happens with few rows or series"
    warn(f"the optimisation did not converge, so this may not be a maximum. {remedy}", ConvergenceWarning)


def warn_about(result: Estimates) -> None:
    if kind_of(result).explodes:
        warn(
            f"the fitted VAR is not stable: its largest root is {stability.spectral_radius(result.beta):.4f}. "
            f"Forecasts may explode and the standard errors do not hold. "
            f"{advice_for_levels(result)}, or difference them",
            UnstableWarning,
        )
    warn_about_convergence(result)
    warn_about_the_data(result)


def warn_about_the_data(result: Estimates) -> None:
    """A function that makes many fits counts those that fail or explode, and passes its first one here."""
    warn_about_terms(result)
    if (shrunk := describe_gap_shrinkage(result)) and not result.options.preset:
        warn(shrunk + diagnosis.describe_identity_among_gaps(result.sample), GapWarning)
    warn_about_units(result)
    warn_about_outliers(result)
    warn_about_identities(result)
    if not is_worker() and (misfit := describe_misfit(result)):
        warn(misfit, MisfitWarning)


def warn_about_terms(result: Estimates) -> None:
    sample, lags = result.sample, result.lags
    if not sample.exog_names or (sample.gaps is None and sample.weighting is None) or not kind_of(result).is_linear:
        return
    has_constant = result.trend != "n"
    terms = with_constant(sample.terms(result.trend)[sample.given_weighting.at(lags) > 0], has_constant)
    names = ("",) * has_constant + sample.term_names(result.trend)
    if unseen := describe_unseen_terms(terms, names, sample.observed(lags), result.names):
        warn(unseen, CollinearityWarning if sample.gaps is None else GapWarning)


def warn_about_outliers(result: Estimates) -> None:
    sample, count = result.sample, len(result.sample.y)
    if sample.weighting is not None or result.options.preset:
        return
    limit = max(DOMINANT_SHARE * count, CHANCE_SIZE + CHANCE_SIZE_OF_ONE / result.n_series)
    y = sample.y if sample.gaps is None else Regression(result).cells.mean
    if (sizes := bindings.row_sizes(y, Regression(result).moments, limit)) is None:
        return
    rows = np.flatnonzero(sizes > limit / 2)
    is_dated = dates.times_of(sample.index) is not None
    remedy = "weights='t' or exclude=" if sample.gaps is None else "exclude="
    named = ", ".join(dates.label(sample.index[i]) if is_dated else f"row {i}" for i in rows[:6])
    warn(
        f"a few rows dominate this fit: {named} hold {min(sizes[rows].sum() / count, 1):.0%} of the average "
        "series' variance. "
        f"Use {remedy}, or a preset ('analysis' or 'forecast')",
        OutlierWarning,
    )


def warn_about_identities(result: Estimates) -> None:
    if result.options.preset:  # their shrinkage keeps an identity from ruling the fit
        return
    regression = Regression(result)
    if identity := diagnosis.describe_near_identity(regression.spec, regression.moments, result.sample):
        warn(identity, CollinearityWarning)


def warn_about_units(result: Estimates) -> None:
    if result.options.preset:
        return
    restricts = result.rank > 0 and result.envelope_dim < result.n_series
    if (
        restricts or result.selection.envelope or (result.selection.joint and result.options.has_envelope)
    ) and not result.options.standardize:
        warn_about_scales(Regression(result).moments.diagonal()[-result.n_series :], result.names)
