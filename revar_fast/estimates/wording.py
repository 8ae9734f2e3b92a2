"""What the kinds of fit say in a summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._display.page import Note
from .._input import checks

if TYPE_CHECKING:
    from .record import Estimates

TITLES = {
    "ols": "VAR by least squares",
    "rrvar": "Reduced-rank VAR",
    "evar": "Envelope VAR",
    "revar": "Reduced-rank envelope VAR",
}
WITHOUT_POSTERIOR = "scheme='posterior' is for OLS, own lags and the presets"
QUICK_SEARCH = "With effort=0 the search stops early, so an envelope is often not the maximum of the likelihood."
REFIT = "Use scheme='residual'"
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


def search(fit: Estimates, least_agreeing: float) -> str:
    found = fit.search
    if found.n_starts and fit.options.effort == 0:
        return QUICK_SEARCH
    if found.n_starts <= 1:
        return f"Method {fit.method!r} does not look for the global maximum." if found.n_starts else ""
    runner_up = f"; the next optimum is {found.runner_up_gap:.2f} lower" if found.runner_up_gap < np.inf else ""
    advice = " A larger effort may find a better one." if found.n_agreeing < least_agreeing else ""
    return f"Search: {found.n_agreeing} of {found.n_starts} starts reached this optimum{runner_up}.{advice}"


def envelope(fit: Estimates) -> Note | str:
    if not 0 < fit.rank <= fit.envelope_dim < fit.n_series:
        return ""
    leading = ", ".join(fit.names[i] for i in np.argsort(-np.sum(fit.basis**2, axis=1))[:3])
    return Note(
        f"The envelope leaves out {fit.noise_left_out:.0%} of the error variance, and {leading} load on it most.",
        "See explain_envelope(fit).",
    )


def persistent(fit: Estimates) -> str:
    """It names the smaller group."""
    levels, q = fit.persistent, fit.n_series
    others = [name for name in fit.names if name not in levels]
    if not levels:
        return ""
    which = f"{len(levels)} of the {q} series: {checks.listing(levels, q)}"
    if len(others) < len(levels):
        which = f"all {q} series" + (f" but {checks.listing(others, q)}" if others else "")
    return f"Taken as persistent, with the prior on their changes and their last level: {which}."


def exogenous_block(fit: Estimates) -> str:
    block = [fit.names[i] for i in fit.kind.exogenous_block]
    return f"Exogenous, and so not moved by the lags of the others: {checks.listing(block)}." if block else ""
