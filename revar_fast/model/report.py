"""A fit as a table of coefficients and as a summary."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.frames import long_frame
from .._display.summary import Grid, Summary, summarise
from .._input import checks, dates
from .._system.types import Array
from .estimates import Estimates
from .uncertainty import Inference

if TYPE_CHECKING:
    import pandas as pd

TITLES = {
    "ols": "VAR by least squares",
    "rrvar": "Reduced-rank VAR",
    "evar": "Envelope VAR",
    "revar": "Reduced-rank envelope VAR",
}
SHOW_ALL_UP_TO = 80
N_STRONGEST = 20


def _coefficients(fit: Estimates, kind: str, confidence_level: float) -> tuple[list[str], dict[str, Array]]:
    """The regressors' names, and columns of shape (equation, regressor)."""
    from scipy.special import ndtr

    quantile = checks.normal_quantile(confidence_level)
    constant = [] if fit.trend == "n" else ["const"]
    terms = [
        f"exog.{name}" if name in ("const", "trend", *fit.regressor_names) else name for name in fit.sample.exog_names
    ]
    names = [*constant, *(["trend"] if fit.trend == "ct" else []), *terms, *fit.regressor_names]
    estimate = np.hstack([fit.intercept[:, None][:, : len(constant)], fit.term_coefs, fit.beta])
    if not fit.is_maximum_likelihood:
        return names, {"coef": estimate}
    error = np.hstack(Inference(fit, kind).standard_errors())
    z = np.divide(estimate, error, out=np.full(error.shape, np.nan), where=error > 0)  # rank 0 fixes beta at zero
    columns = {"coef": estimate, "std_err": error, "z": z, "pvalue": 2 * ndtr(-np.abs(z))}
    return names, columns | {"lower": estimate - quantile * error, "upper": estimate + quantile * error}


def coefficient_frame(fit: Estimates, kind: str, confidence_level: float) -> pd.DataFrame:
    names, columns = _coefficients(fit, kind, confidence_level)
    return long_frame({"equation": fit.names, "regressor": names}, columns)


def _overview(fit: Estimates) -> str:
    span = f", {dates.span(fit.dates)}" if dates.is_dated(fit.dates) else ""
    scaled = ", standardised" if fit.options.standardize else ""
    return f"{fit.n_series} series{scaled}; {fit.nobs} observations{span}."


def _reasons(fit: Estimates) -> str:
    chosen, reasons = fit.selection, []
    if chosen.lags:
        reasons.append(f"the lag order by BIC, from 1 to {chosen.lags.max_lags}")
        if chosen.lags.lags == 0:
            reasons[-1] += " (BIC preferred 0 lags, which leaves no model)"
    if chosen.rank:
        reasons.append(f"the rank by chi-squared tests at level {chosen.rank.alpha:g}")
        if chosen.rank.rank > fit.rank:
            reasons[-1] += f" (they gave {chosen.rank.rank}, which exceeds the envelope dimension)"
    if chosen.validation:
        reasons.append(
            f"the best {chosen.validation.n_used} of {len(chosen.validation.score)} candidates, by validation"
        )
    if chosen.envelope:
        reasons.append("the envelope dimension by BIC")
    return f"Chosen from the data: {'; '.join(reasons)}. The tables are in fit.selection." if reasons else ""


def _extension(fit: Estimates) -> str:
    own = "Each series has its own autoregression. " if fit.own_lags else ""
    if len(fit.members) == 1:
        return f"{own}The shrinkage is {fit.shrinkage:g}."
    shrinkage, rank, envelope_dim = fit.members[0]
    return (
        f"{own}The coefficients average {len(fit.members)} models, listed in fit.members. The best has shrinkage "
        f"{shrinkage:g}, rank {rank} and envelope dimension {envelope_dim}."
    )


def _optimisation(fit: Estimates) -> str:
    search, notes = fit.search, []
    if not fit.is_maximum_likelihood:
        return _extension(fit)
    if search.n_starts > 1:
        runner_up = f"; the next optimum is {search.runner_up_gap:.2f} lower" if search.runner_up_gap < np.inf else ""
        notes.append(f"Search: {search.n_agreeing} of {search.n_starts} starts reached this optimum{runner_up}.")
        if 2 * search.n_agreeing < search.n_starts:
            notes.append("A larger effort may find a better one.")
    elif search.n_starts:
        notes.append(f"Method {fit.method!r} does not look for the global maximum.")
    return " ".join(notes)


def _coefficient_blocks(fit: Estimates, kind: str, confidence_level: float, equations: Any) -> list[str | Grid]:
    names, columns = _coefficients(fit, kind, confidence_level)
    shown = range(fit.n_series) if equations is None else checks.positions(equations, fit.names, "equations")
    n_fixed = len(names) - fit.beta.shape[1]
    has_lags = fit.beta.any()
    cells = [(i, j) for i in shown for j in range(len(names) if has_lags else n_fixed)]
    caption = "Coefficients:" if has_lags else "At rank 0 the lag coefficients are all zero."
    if equations is None and len(cells) > SHOW_ALL_UP_TO:
        measure, strength = "|z|", columns.get("z")
        if strength is None:
            deviation = fit.sample.y.std(axis=0)
            units = np.concatenate([np.ones(n_fixed), np.tile(deviation, fit.lags)]) / deviation[:, None]
            measure, strength = "standardised size", columns["coef"] * units
        candidates = [(i, j) for i, j in cells if j >= n_fixed or not has_lags]
        strongest = sorted(candidates, key=lambda cell: -abs(strength[cell]))[:N_STRONGEST]
        caption = (
            f"The {len(strongest)} {'lag ' if has_lags else ''}coefficients with the largest {measure}. "
            f"summary(equations=[...]) shows whole equations, and to_frame() all {len(cells)} coefficients."
        )
        cells = sorted(strongest)
    rows = [[fit.names[i], names[j], *(column[i, j] for column in columns.values())] for i, j in cells]
    note = "Asymptotic standard errors do not hold with shrinkage or own lags; use rv.bootstrap(fit)."
    if fit.is_maximum_likelihood:
        note = (
            f"Standard errors are asymptotic ({kind}), with {100 * confidence_level:g}% intervals. They take the lag "
            f"order, rank and envelope dimension{' and the scales' if fit.options.standardize else ''} as given."
        )
    return [caption, Grid(["equation", "regressor", *columns], rows, 2), note]


def summarise_model(fit: Estimates, *more: str | Grid) -> Summary:
    header = ["lags", "rank", "envelope_dim"]
    if fit.is_maximum_likelihood:
        header += ["n_params", "llf", "aic", "bic"]
    return summarise(
        f"{TITLES[fit.model]} ({fit.model.upper()})",
        _overview(fit),
        Grid(header, [[getattr(fit, name) for name in header]], 0),
        _reasons(fit),
        _optimisation(fit),
        "" if fit.converged else "The optimisation did NOT converge.",
        "" if fit.is_stable else "The fitted VAR is NOT stable.",
        *more,
    )


def summarise_fit(fit: Estimates, kind: str, confidence_level: float, equations: Any) -> Summary:
    variance = fit.sample.y[fit.lags :].var(axis=0)
    explained = np.round(1 - fit.resid.var(axis=0) / variance, 3) + 0.0
    rows = zip(fit.names, np.sqrt(variance), np.sqrt(np.diag(fit.sigma)), explained, strict=True)
    by_series = Grid(["series", "std", "error_std", "r_squared"], rows)
    return summarise_model(fit, by_series, *_coefficient_blocks(fit, kind, confidence_level, equations))
