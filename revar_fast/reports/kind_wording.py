"""What each kind of fit says of itself in a summary. An empty text is nothing to say."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._display.page import Note
from .._input import checks
from .._system.types import Array
from ..estimates import kinds
from ..estimates.misfit import advice_for_levels, describe_levels
from ..estimates.parts import part_deviations
from ..estimates.record import Estimates

FEW_AGREEING = 3  # most starts of a search over own lags are wild guesses, so fewer than half need agree
DIMENSIONS = ("lags", "rank", "envelope_dim")
LIKELIHOOD = ("n_params", "llf", "aic", "bic")
TITLES = {
    "ols": "VAR by least squares",
    "rrvar": "Reduced-rank VAR",
    "evar": "Envelope VAR",
    "revar": "Reduced-rank envelope VAR",
}
QUICK_SEARCH = "With effort=0 the search stops early, so an envelope is often not the maximum of the likelihood."
RANK_ZERO = Note(
    "Rank 0 means that the lags are left out: forecasts come from the constant and other terms, and a shock lasts one "
    "period. If it was chosen, no combination of the series is predictable enough to pay for its coefficients, though "
    "weaker effects may exist.",
    "granger_test and whiteness_test look for them, and own_lags='auto' keeps each series' own.",
    "--own-lags auto keeps each series' own.",
)
PRESET = (
    "Own lags with an average of reduced-rank regressions on the rest, shrunk, with the lags clipped at 4 deviations."
)
PARTS = (
    "The own sum adds up a series' own coefficients. The own and the shared part are the standard deviations of those "
    "two parts of its fitted value, over its own."
)
PRESET_DEVIATIONS = (
    "The first three columns weigh the rows as the fit does, so volatile rows count for little. The last is the usual "
    "size of a one-step error out of the sample, in calm and volatile times together, and can exceed the first."
)


def _search(fit: Estimates, least_agreeing: float) -> str:
    found = fit.search
    if found.n_starts and fit.options.effort == 0:
        return QUICK_SEARCH
    if found.n_starts <= 1:
        return f"Method {fit.method!r} does not look for the global maximum." if found.n_starts else ""
    runner_up = f"; the next optimum is {found.runner_up_gap:.2f} lower" if found.runner_up_gap < np.inf else ""
    advice = " A larger effort may find a better one." if found.n_agreeing < least_agreeing else ""
    return f"Search: {found.n_agreeing} of {found.n_starts} starts reached this optimum{runner_up}.{advice}"


def _envelope(fit: Estimates) -> Note | str:
    if not 0 < fit.rank <= fit.envelope_dim < fit.n_series:
        return ""
    leading = ", ".join(fit.names[i] for i in np.argsort(-np.sum(fit.basis**2, axis=1))[:3])
    return Note(
        f"The envelope leaves out {fit.noise_left_out:.0%} of the error variance, and {leading} load on it most.",
        "See explain_envelope(fit).",
    )


def _persistent(fit: Estimates) -> str:
    """It names the smaller group."""
    levels, q = fit.persistent, fit.n_series
    others = [name for name in fit.names if name not in levels]
    if not levels:
        return ""
    which = f"{len(levels)} of the {q} series: {checks.listing(levels, q)}"
    if len(others) < len(levels):
        which = f"all {q} series" + (f" but {checks.listing(others, q)}" if others else "")
    return f"Taken as persistent, with the prior on their changes and their last level: {which}."


def _caution_about_levels(fit: Estimates) -> str:
    levels = describe_levels(fit)
    return levels and f"Caution: {levels}. Their responses die out too soon. {advice_for_levels(fit)}."


def _rank_zero(fit: Estimates) -> Note | str:
    return RANK_ZERO if fit.lags and not fit.rank else ""


class Wording(NamedTuple):
    title: str
    sizes: tuple[str, ...]  # the attributes of the fit in its first table
    notes: list[str | Note]


def label_of(fit: Estimates) -> str:
    if fit.estimator is not None:
        return "Own estimator"
    return "Preset" if kinds.kind_of(fit).is_preset else fit.model.upper()


def _title(fit: Estimates) -> str:
    return f"{TITLES[fit.model]} ({label_of(fit)})"


def _plain(fit: Estimates) -> Wording:
    notes = [_search(fit, least_agreeing=fit.search.n_starts / 2), _envelope(fit), _rank_zero(fit)]
    return Wording(_title(fit), (*DIMENSIONS, *LIKELIHOOD), notes)


def _known_envelope(fit: Estimates) -> Wording:
    return Wording(f"{_title(fit)} with a known envelope", (*DIMENSIONS, *LIKELIHOOD), [_envelope(fit)])


def _zeros(fit: Estimates) -> Wording:
    fixed = kinds.kind_of(fit).fixed
    count = Note(f"{fixed.sum()} of the {fixed.size} lag coefficients are fixed at zero.", "fit.zeros has which.")
    untested = "" if fit.sample.gaps is None else "The test of the zeros cannot allow for missing cells."
    return Wording("VAR with zero restrictions, by maximum likelihood", (*DIMENSIONS, *LIKELIHOOD), [count, untested])


def _own_lags(fit: Estimates) -> Wording:
    notes = [_search(fit, FEW_AGREEING), _envelope(fit), _caution_about_levels(fit)]
    return Wording(f"{_title(fit)} with own lags", ("own_lags", "shared_lags", *DIMENSIONS[1:], *LIKELIHOOD), notes)


def _shrunken(fit: Estimates) -> Wording:
    shrinkage, rank, envelope_dim = fit.members[0]
    estimation = f"The shrinkage is {shrinkage:g}."
    if len(fit.members) > 1:
        estimation = (
            f"The coefficients average {len(fit.members)} models. The best has shrinkage {shrinkage:g}, rank {rank} "
            f"and envelope dimension {envelope_dim}."
        )
    if fit.own_lags is True:
        return Wording(_title(fit), DIMENSIONS, [f"Each series has its own autoregression. {estimation}"])
    return Wording(_title(fit), DIMENSIONS, [estimation, _rank_zero(fit)])


def _analysis_preset(fit: Estimates) -> Wording:
    shrinkage, rank, envelope_dim = fit.members[0]
    block = checks.listing(fit.names[i] for i in kinds.kind_of(fit).exogenous_block)
    revar = f"REVAR of rank {rank} and envelope dimension {envelope_dim}"
    method = f"The mean of two fits with own lags: a {revar}, and one of full rank."
    if len(fit.members) == 1:
        method = f"A {revar}, with own lags. It is far likelier than a fit of full rank, so it stands alone."
    scale = fit.options.prior_scale
    scaled = "" if scale == 1 else f", after the prior deviations were multiplied by {scale:g}"
    followers = checks.listing(fit.followers, fit.n_series)
    notes: list[str | Note] = [
        f"{method} Marginal likelihood chose the shrinkage, which is {shrinkage:.2g}{scaled}.",
        _persistent(fit),
        followers and f"Found to follow the levels of other series: {followers}.",
        "No row is discounted, however extreme." if fit.options.weights else "",
        block and f"Exogenous, and so not moved by the lags of the others: {block}.",
        _caution_about_levels(fit),
    ]
    return Wording("VAR with own lags and a shrunken shared part (preset)", ("own_lags", "shared_lags"), notes)


def _forecast_preset(fit: Estimates) -> Wording:
    assert fit.guard is not None
    means = fit.guard.seasonal
    seasonal = checks.listing(name for j, name in enumerate(fit.names) if means is not None and means[:, j].any())
    method = f"{PRESET} These series have seasonal means: {seasonal}." if seasonal else PRESET
    return Wording("Forecasting VAR (preset)", ("lags",), [method, _persistent(fit)])


def _users_estimator(fit: Estimates) -> Wording:
    note = "Your function gave the lag coefficients, and the rest comes from their residuals."
    return Wording("VAR by your own estimator", ("lags",), [note])


WORDINGS = {
    kinds.UsersEstimator: _users_estimator,
    kinds.Plain: _plain,
    kinds.NoOwnLagsChosen: _plain,
    kinds.KnownEnvelope: _known_envelope,
    kinds.Zeros: _zeros,
    kinds.JointOwnLags: _own_lags,
    kinds.OnePass: _shrunken,
    kinds.Ridge: _shrunken,
    kinds.AnalysisPreset: _analysis_preset,
    kinds.ForecastPreset: _forecast_preset,
}


def wording_of(fit: Estimates) -> Wording:
    return WORDINGS[type(kinds.kind_of(fit))](fit)


def columns_by_series(fit: Estimates, residual_variances: Array) -> tuple[dict[str, Array], str]:
    """What the kind adds to the summary's table of series, or changes in it; and a note on that."""
    kind = kinds.kind_of(fit)
    columns = {}
    if kind.is_preset:  # its sigma is not that of the residuals
        columns["error_std"] = np.sqrt(residual_variances)
    if kind.has_errors_out_of_sample:
        return columns | {"forecast_std": np.sqrt(np.diag(fit.sigma))}, PRESET_DEVIATIONS
    if fit.own_coefs is None:
        return columns, ""
    values = np.round([fit.own_coefs.sum(axis=0), *part_deviations(fit)], 2) + 0.0
    return columns | dict(zip(("own_sum", "own_part", "shared_part"), values, strict=True)), PARTS
