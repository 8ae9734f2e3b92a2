"""The summary of a fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._display.grids import Grid
from .._display.page import Note
from .._display.summary import Block, Summary, summarise
from .._input import checks, dates
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import describe_gap_shrinkage, describe_misfit
from ..estimates.parts import variances_before_and_after
from ..estimates.record import Estimates
from ..estimates.selection_tables import Selection
from .coefficients import CoefficientTable
from .kind_wording import columns_by_series, wording_of
from .outcome import HypothesisTest

NO_LAGS = " (BIC preferred 0 lags, which leaves no model)"
SHOW_ALL_UP_TO = 80
N_STRONGEST = 20


def _overview(fit: Estimates) -> str:
    span = f", {dates.span(fit.dates)}" if dates.is_dated(fit.dates) else ""
    scaled = ", standardised" if fit.options.standardize else ""
    return f"{fit.n_series} series{scaled}; {fit.sample.n_observed(fit.lags)} observations{span}."


def _why_this_model(fit: Estimates) -> Block:
    if not fit.reason:
        return ""
    if kind_of(fit).is_preset:
        text = f"This is the analysis preset and not the paper's model, because {fit.reason}."
        return Note(text, "model='revar' gives the paper's.", "--model revar gives the paper's.")
    return f"This is the paper's model, because {fit.reason}."


def _reasons_by_bic(fit: Estimates) -> list[str]:
    chosen, reasons = fit.selection, []
    tables = {"lag order": chosen.lags, "rank": chosen.rank, "envelope dimension": chosen.envelope}
    names = [name for name, table in tables.items() if table]
    if names:
        reasons.append(f"the {', '.join(names)}, by the BIC of this model")
    if chosen.lags:
        reasons.append(f"1 to {chosen.lags.max_lags} lags were tried{NO_LAGS if chosen.lags.lags == 0 else ''}")
    return reasons


def _reasons_by_steps(fit: Estimates) -> list[str]:
    chosen, reasons = fit.selection, []
    if chosen.lags:
        no_lags = NO_LAGS if chosen.lags.lags == 0 else ""
        reasons.append(f"the lag order by BIC, from 1 to {chosen.lags.max_lags}{no_lags}")
    if chosen.rank:
        reasons.append(f"the rank by chi-squared tests at level {chosen.rank.alpha:g}")
        if chosen.rank.rank > fit.rank:
            reasons[-1] += f" (they gave {chosen.rank.rank}, which exceeds the envelope dimension)"
    if chosen.envelope:
        reasons.append("the envelope dimension by BIC")
    return reasons


def _reasons(fit: Estimates) -> Block:
    validation = fit.selection.validation
    if validation:
        reasons = [f"the best {validation.n_used} of {len(validation.score)} candidates, by validation"]
    elif joint := fit.selection.joint:
        reasons = [f"the orders and dimensions that were not given, by the BIC of {len(joint.bic)} candidates"]
    elif fit.options.selection == "paper":
        reasons = _reasons_by_steps(fit)
    elif fit.options.selection == "paper_bic":
        reasons = _reasons_by_steps(replace(fit, selection=Selection(lags=fit.selection.lags)))
        if fit.selection.rank or fit.selection.envelope:
            reasons.append("the dimensions that were not given, by the paper's plain BIC")
    else:
        reasons = _reasons_by_bic(fit)
    if fit.selection.rank and fit.selection.rank.is_weighted:
        reasons.append("the rank is no higher than tests find that allow for the changing volatility")
    if fit.selection.guarded_envelope and fit.rank:
        reasons.append("the envelope is no wider than a test at 1% asks for")
    return Note(f"Chosen from the data: {'; '.join(reasons)}.", "The tables are in fit.selection.") if reasons else ""


def _row(fit: Estimates, row: int) -> str:
    return f"row {row}" if dates.times_of(fit.sample.index) is None else dates.label(fit.sample.index[row])


def _lowest_weights(fit: Estimates, lowered: Array, weights: Array) -> str:
    lowest = lowered[np.argsort(weights[lowered])[:3]]
    return f"The least weight goes to {', '.join(f'{_row(fit, i)} ({weights[i]:.2g})' for i in lowest)}."


def _episodes(fit: Estimates, lowered: Array, weights: Array) -> str:
    """A study may be about those very rows."""
    named = []
    for run in np.split(lowered, np.flatnonzero(np.diff(lowered) > 1) + 1):
        end = f" to {_row(fit, run[-1])}" if len(run) > 1 else ""
        named.append(f"{_row(fit, run[0])}{end} ({weights[run].min():.2g})")
    return f"These episodes are discounted, each with its least weight: {'; '.join(named)}."


def _weights(fit: Estimates) -> Block:
    weights = fit.weights
    if weights is None:
        return ""
    rows = np.arange(fit.lags, len(weights))
    counted, notes = rows[weights[rows] > 0], []
    if fit.law and fit.law.df:
        notes.append(f"The errors are t, with {fit.law.df:.3g} degrees of freedom.")
    elif fit.law:
        notes.append(f"The errors have a common volatility, of persistence {fit.law.memory:g}.")
    if len(counted) < len(rows):
        notes.append(f"{len(rows) - len(counted)} rows do not count.")
    lowered = counted[weights[counted] < weights[counted].max() - 1e-9]
    if len(lowered):
        is_episodic = kind_of(fit).is_preset and 3 * len(lowered) < len(counted)  # unlike weights of the user's
        notes.append((_episodes if is_episodic else _lowest_weights)(fit, lowered, weights))
    return Note(" ".join(notes), "fit.weights has all.") if notes else ""


def _gaps(fit: Estimates) -> Block:
    gaps = fit.sample.gaps
    if gaps is None:
        return ""
    late = np.count_nonzero(gaps[-1])
    edge = f", and {late} of those in the last row" if late else ""
    return Note(
        f"{gaps.sum()} cells ({gaps.mean():.1%}) are missing, in {gaps.any(axis=0).sum()} series{edge}. The fit uses "
        "the observed ones.",
        "fit.filled and fit.filled_std estimate the others.",
    )


def _test_of_zeros(test: HypothesisTest) -> str:
    return (
        f"Test of the zeros: the likelihood ratio is {test.statistic:.1f} on {test.df} restrictions, with a p-value of "
        f"{test.pvalue:.3g}. That is from {test.method}."
    )


def _with_advice(message: str) -> Note:
    """A message that also serves as a warning ends in a sentence "Use ...", which names options."""
    text, use, options = message.rpartition(" Use ")
    return Note(text, f"Use {options}", f"Use {options}") if use else Note(message, "")


def _coefficient_blocks(fit: Estimates, table: CoefficientTable, equations: Any) -> list[Block]:
    names, columns = table.regressors, table.columns
    shown = range(fit.n_series) if equations is None else checks.positions(equations, fit.names, "equations")
    n_fixed = len(names) - fit.beta.shape[1]
    has_lags = fit.beta.any()
    cells = [(i, j) for i in shown for j in range(len(names) if has_lags else n_fixed)]
    fixed = kind_of(fit).fixed
    cells = [(i, j) for i, j in cells if j < n_fixed or not fixed[i, j - n_fixed]]
    caption = "Coefficients:" if has_lags else "The lag coefficients are all zero. The others:"
    advice: Block = None
    if equations is None and len(cells) > SHOW_ALL_UP_TO:
        measure = "|z|"
        strength = columns.get("z")
        if strength is None:
            deviation = fit.sample.deviations
            if fit.persistent:
                deviation = np.where(fit.sample.persistent, np.sqrt(variances_before_and_after(fit)[0]), deviation)
            units = np.concatenate([np.ones(n_fixed), np.tile(deviation, fit.lags)]) / deviation[:, None]
            measure, strength = "standardised size", columns["coef"] * units
        # The own lags would fill the table, and are summed up above it.
        is_own = {(i, n_fixed + j) for i in shown for j in range(i, fit.beta.shape[1], fit.n_series) if fit.own_order}
        lag_cells = [(i, j) for i, j in cells if j >= n_fixed and columns["coef"][i, j]]
        shared = [cell for cell in lag_cells if cell not in is_own]
        candidates = shared or lag_cells or cells
        kind = "lag " if has_lags else ""
        if shared and is_own:
            kind = "cross-lag "
        strongest = sorted(candidates, key=lambda cell: -abs(strength[cell]))[:N_STRONGEST]
        caption = f"The {len(strongest)} {kind}coefficients with the largest {measure}:"
        advice = Note(
            "",
            f"summary(equations=[...]) shows whole equations, and to_frame() all {len(cells)} coefficients.",
            f"--format csv has all {len(cells)} coefficients.",
        )
        cells = sorted(strongest)
    rows = [[fit.names[i], names[j], *(column[i, j] for column in columns.values())] for i, j in cells]
    return [
        caption,
        Grid(["equation", "regressor", *columns], rows, 2),
        advice,
        _with_advice(table.note),
    ]


def summarise_model(fit: Estimates, *more: Block) -> Summary:
    wording = wording_of(fit)
    misfit = describe_misfit(fit)
    shrunk = describe_gap_shrinkage(fit)
    return summarise(
        wording.title,
        _overview(fit),
        _why_this_model(fit),
        Grid(list(wording.sizes), [[getattr(fit, name) for name in wording.sizes]], 0),
        _reasons(fit),
        _gaps(fit),
        _weights(fit),
        *wording.notes,
        shrunk and f"Caution: {shrunk}.",
        misfit and _with_advice(f"Caution: {misfit}."),
        "" if fit.converged else "The optimisation did NOT converge.",
        "The fitted VAR is NOT stable." if kind_of(fit).explodes else "",
        *more,
    )


def summarise_fit(
    fit: Estimates, table: CoefficientTable, equations: Any, test: HypothesisTest | None = None
) -> Summary:
    variance, left = variances_before_and_after(fit)
    explained = np.round(1 - left / variance, 3) + 0.0
    columns = {"std": np.sqrt(variance), "error_std": np.sqrt(np.diag(fit.sigma)), "r_squared": explained}
    own_columns, note = columns_by_series(fit, left)
    columns |= own_columns
    by_series = Grid(["series", *columns], zip(fit.names, *columns.values(), strict=True))
    in_levels = (
        "For a persistent series, the std, R squared and parts are those of its changes." if fit.persistent else ""
    )
    coefficients = _coefficient_blocks(fit, table, equations)
    summary = summarise_model(fit, _test_of_zeros(test) if test else "", by_series, note, in_levels, *coefficients)
    return summary if equations is None else summary.full()
