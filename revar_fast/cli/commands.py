"""What each command does."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._display.summary import Summary, in_shell
from .._input.frames import select_columns
from .._input.weights import EQUAL, ESTIMATED
from .._math.forecaster import MONTHLY
from .._math.selection.lag_criteria import best_order
from .._system.types import Array
from .._system.writing import replacing, writable
from ..datasets import load_macrodata
from ..estimates.options import OPTION_NAMES
from ..files.export import as_csv, as_records
from ..files.fred import apply_codes
from ..files.panel import Balanced, balance, ready_to_fit, select_dates, with_its_gaps
from ..files.storage import save
from ..files.table import read_table
from ..forecasting.backtesting import backtest
from ..forecasting.levels import to_levels
from ..forecasting.nowcasting import nowcast
from ..forecasting.prediction import forecast
from ..model.fitting import fit
from ..model.forecast_preset import FEWEST_OBSERVATIONS
from ..model.var_fit import VARFit
from ..plots.dynamics import plot_forecast
from ..plots.evaluation import plot_backtest
from ..plots.model import plot_coefficients, plot_dimensions
from ..plots.nowcasts import plot_nowcast
from ..reports.fit_summary import summarise_model
from ..selection.envelope import select_envelope
from ..selection.grid import select_dimensions
from ..selection.lags import select_lags
from ..selection.rank import select_rank
from .wording import with_flags

if TYPE_CHECKING:
    import pandas as pd

READ_OPTIONS = (
    "sep",
    "decimal",
    "dayfirst",
    "encoding",
    "header",
    "sheet",
    "date_column",
    "skip_lines",
    "frequency",
    "na_values",
    "names",
    "sentinels",
    "max_bytes",
)
MODEL_OPTIONS = (*OPTION_NAMES, "lags", "rank", "envelope_dim", "n_jobs")

GDP = "GDPC1"  # in FRED-QD
LARGEST_PANEL = 100  # a FRED file with more series is the whole database


class Data(NamedTuple):
    y: pd.DataFrame
    options: dict[str, Any]  # for fit
    levels: pd.DataFrame | None  # if y is transformed


class Output(NamedTuple):
    parts: Sequence[Summary | str]  # the text
    table: Any  # the CSV, and "table" in the JSON
    facts: dict[str, Any]  # the rest of the JSON
    draw: Callable[[], Any]


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _names(words: list[str] | None, table: pd.DataFrame) -> list[str]:
    """A comma separates names, unless it is part of one."""
    return [
        name.strip() for word in words or () for name in ([word] if word in table else word.split(",")) if name.strip()
    ]


def _excluded(word: str) -> Any:
    ends = [int(end) if end.isdecimal() else end or None for end in word.split(":", 1)]
    return ends[0] if len(ends) == 1 else slice(*ends)


def _panel(table: pd.DataFrame, how: str | None, keeps_gaps: bool, is_whole_database: bool) -> Balanced:
    if how and keeps_gaps:
        raise ValueError("--balance removes the gaps that --missing estimate would keep; give one of the two")
    if keeps_gaps:
        return with_its_gaps(table, FEWEST_OBSERVATIONS + MONTHLY.lags if is_whole_database else None)
    if is_whole_database and not how:  # for the forecast preset, which a near-identity does no harm
        return ready_to_fit(table, keeps_near_identities=True)
    return balance(table, how or "trim")


def _n_rows_with_data(table: pd.DataFrame) -> int:
    """Up to the last that has any."""
    return int(table.notna().any(axis=1)[::-1].cummax().sum())


def _exogenous_block(y: pd.DataFrame, block: list[str]) -> Array:
    inside = y.columns.isin(select_columns(y, block).columns)
    if inside.all():
        raise ValueError("--block-exogenous names every series, which restricts nothing")
    return inside[:, None] & ~inside


def _read(arguments: Namespace, note: Callable[[str], None]) -> Data:
    table = read_table(arguments.file, **_given(arguments, READ_OPTIONS))
    exog = _names(getattr(arguments, "exog", None), table)
    weights = [] if arguments.weights in (None, EQUAL, *ESTIMATED) else [arguments.weights]
    columns = _names(arguments.columns, table) or [name for name in table if name not in exog + weights]
    levels = select_columns(table, columns + exog)
    transforms = "transform_codes" in table.attrs and not arguments.no_transform
    if arguments.log_levels and not transforms:
        raise ValueError("--log-levels needs the codes of a FRED-QD or FRED-MD file, and cannot use --no-transform")
    if transforms:
        how = "in levels, or in 100 times their logarithm" if arguments.log_levels else "transformed by its code"
        note(f"FRED layout: each series is {how}")
    dated = apply_codes(levels, arguments.log_levels) if transforms else levels
    dated = select_dates(dated, arguments.start, arguments.end)
    is_whole_database = "transform_codes" in table.attrs and not arguments.columns and len(columns) > LARGEST_PANEL
    options = _given(arguments, MODEL_OPTIONS)
    if persistent := _names(options.get("persistent"), table):
        is_word = persistent in (["all"], ["none"]) and persistent[0] not in table
        options["persistent"] = persistent == ["all"] if is_word else persistent
    block = _names(getattr(arguments, "block_exogenous", None), table)
    shapes_the_model = (
        block or exog or weights or arguments.season or options.keys() - {"n_jobs", "missing", "persistent"}
    )
    if arguments.command == "nowcast" and not shapes_the_model:
        options["preset"] = "forecast"
        shapes_the_model = True
    falls_to_preset = is_whole_database and not shapes_the_model and arguments.command != "select"
    falls_to_preset = falls_to_preset and not getattr(arguments, "models", None)
    # The default fit can analyse the whole database if it has two rows for each series, as a monthly one does.
    falls_to_preset = falls_to_preset and (arguments.command != "fit" or len(dated) < 2 * len(columns))
    if falls_to_preset:
        options["preset"] = "forecast"
    if arguments.command in ("forecast", "nowcast") and not arguments.balance:
        keeps_all = is_whole_database and options.get("preset") == "forecast"
        if keeps_all or (dated.isna() & dated.notna().cummax())[: _n_rows_with_data(dated)].any(axis=None):
            options.setdefault("missing", "estimate")  # or a hole or an early end would cost the last rows
    panel = _panel(dated, arguments.balance, options.get("missing") == "estimate", is_whole_database)
    if panel.data.shape != dated.shape:
        note(panel.describe(limit=len(columns)))
    if falls_to_preset:
        note("the whole database is too wide for maximum likelihood, so this is --preset forecast")
    if weights:
        options["weights"] = select_columns(table, weights).loc[panel.data.index]
    if arguments.season is not None:
        options["season"] = arguments.season
    if arguments.exclude:
        options["exclude"] = [_excluded(word) for word in arguments.exclude]
    if exog:
        options["exog"] = select_columns(panel.data, exog)
    y = panel.data.drop(columns=exog)
    if block:
        options["zeros"] = _exogenous_block(y, block)
        if not (getattr(arguments, "models", None) or options.get("preset")):
            options.setdefault("model", "ols")
    return Data(y, options, levels if transforms else None)


def _facts(model: VARFit) -> dict[str, Any]:
    names = ("model", "lags", "rank", "envelope_dim", "shrinkage", "own_lags", "nobs", "llf", "converged", "is_stable")
    return {"preset": model.options.preset} | {
        name: getattr(model, name) for name in (*names, "shared_lags", "persistent", "followers", "reason")
    }


def _fit(arguments: Namespace, data: Data) -> Output:
    model, kind = fit(data.y, **data.options), getattr(arguments, "kind", "auto")
    if getattr(arguments, "save", None):
        save(model, arguments.save)
    # Only what is printed is computed: either may need a bootstrap.
    is_text = arguments.format in ("table", "full")
    errors: dict[str, Any] = {"kind": kind} | _given(arguments, ("scheme",))
    text, table = (model.summary(**errors), None) if is_text else ("", model.to_frame(**errors))
    facts = _facts(model)
    if arguments.format == "json" and (test := model._summary_test):
        facts["zeros_test"] = as_records(test)[0]
    return Output([text], table, facts, lambda: plot_coefficients(model))


def _select(arguments: Namespace, data: Data) -> Output:
    options = dict(data.options)
    terms = {name: options[name] for name in ("trend", "exog", "season", "weights", "exclude") if name in options}
    by_lags = select_lags(data.y, arguments.max_lags, criterion=arguments.criterion, **terms)
    lags = options.pop("lags", None)
    rule = options.pop("selection", "bic")
    is_paper = rule == "paper"
    if rule == "paper_bic":
        raise ValueError("select shows the paper's steps or our BIC. For --selection paper_bic, use the command fit")
    if lags is None and (is_paper or arguments.max_lags is not None or arguments.criterion != "bic"):
        lags = best_order(getattr(by_lags, by_lags.criterion))
    elif lags is None:
        automatic = fit(data.y, selection=rule, **options)
        lags, by_lags = automatic.lags, automatic.selection.lags or by_lags
    by_rank = select_rank(data.y, lags, asymptotic=is_paper, **terms)
    criterion = "bic_only" if arguments.criterion == "bic" and rule != "bic" else arguments.criterion
    grid = select_dimensions(data.y, lags, criterion=criterion, **options)
    rank = by_rank.rank if is_paper else grid.rank
    by_envelope = select_envelope(
        data.y, lags, rank, criterion=arguments.criterion, asymptotic=rule != "bic", **options
    )
    parts = [
        by_lags.summary(),
        f"The tables below are for lag order {lags}.",
        by_rank.summary(),
        by_envelope.summary(),
        grid.summary(),
    ]
    facts = {
        "lags": lags,
        "rank": rank,
        "envelope_dim": by_envelope.envelope_dim,
        "joint": {"rank": grid.rank, "envelope_dim": grid.envelope_dim},
        "lag_table": as_records(by_lags),
        "rank_table": as_records(by_rank),
        "envelope_table": as_records(by_envelope),
    }
    return Output(parts, grid, facts, lambda: plot_dimensions(grid))


def _forecast(arguments: Namespace, data: Data) -> Output:
    if arguments.levels and data.levels is None:
        raise ValueError("--levels undoes the transformations of a FRED-QD or FRED-MD file, and none were applied")
    if arguments.levels and arguments.change_over is not None:
        raise ValueError("--change-over gives changes, which have no --levels; for growth rates, use --log-levels")
    model = fit(data.y, **data.options)
    resampling = _given(arguments, ("scheme",))
    if arguments.scheme and not arguments.resamples:
        raise ValueError("--scheme is for a bootstrap; give --resamples")
    if arguments.resamples:
        resampling |= {"n_resamples": arguments.resamples, "rng": arguments.seed, "n_jobs": arguments.n_jobs}
        resampling["keep_draws"] = arguments.levels
    asked = _given(arguments, ("confidence_level", "change_over"))
    ahead = forecast(model, arguments.steps, **asked, **resampling)
    if arguments.levels:
        ahead = to_levels(ahead, data.levels)
    facts = _facts(model) | {"levels": arguments.levels} | asked
    return Output([summarise_model(model), ahead.summary()], ahead, facts, lambda: plot_forecast(ahead))


def _quarters(arguments: Namespace) -> pd.DataFrame:
    table = read_table(arguments.quarters)
    is_fred = "transform_codes" in table.attrs
    targets = _names(arguments.targets, table) or ([GDP] if is_fred and GDP in table else list(table))
    table = select_columns(table, targets)
    if is_fred and not arguments.no_transform:
        table = apply_codes(table, arguments.log_levels)
    return select_dates(table, None, arguments.end)


def _nowcast(arguments: Namespace, data: Data) -> Output:
    model = fit(data.y, **data.options)
    result = nowcast(model, _quarters(arguments), **_given(arguments, ("steps", "confidence_level")))
    facts = _facts(model) | {"last_month": str(result.last_month), "news": as_records(result.news())}
    return Output([summarise_model(model), result.summary()], result, facts, lambda: plot_nowcast(result))


def _backtest(arguments: Namespace, data: Data) -> Output:
    result = backtest(data.y, **_given(arguments, ("steps", "n_test", "models", "window", "reselect")), **data.options)
    facts = {"n_test": len(result.errors), "n_failed": result.n_failed, "n_unconverged": result.n_unconverged}
    return Output([result.summary()], result, facts, lambda: plot_backtest(result))


COMMANDS = {
    "demo": _fit,
    "fit": _fit,
    "select": _select,
    "forecast": _forecast,
    "nowcast": _nowcast,
    "backtest": _backtest,
}


def _as_text(part: Summary | str, is_full: bool) -> str:
    return in_shell(part.full() if is_full else part, with_flags) if isinstance(part, Summary) else part


def _check_the_outputs(arguments: Namespace) -> None:
    """Before any work is done."""
    taken = {f"the file {path}": Path(path).expanduser() for path in _given(arguments, ("file", "quarters")).values()}
    for flag, path in _given(arguments, ("save", "plot")).items():
        target = writable(path)
        for what, other in taken.items():
            if target == other or (target.exists() and other.exists() and target.samefile(other)):
                raise ValueError(f"--{flag} would replace {what}; give it another path")
        taken[f"that of --{flag}"] = target


def run(arguments: Namespace, note: Callable[[str], None]) -> str:
    _check_the_outputs(arguments)
    data = Data(load_macrodata(), {}, None) if arguments.command == "demo" else _read(arguments, note)
    output = COMMANDS[arguments.command](arguments, data)
    if getattr(arguments, "plot", None):
        with replacing(arguments.plot) as file:
            output.draw().savefig(file, format=Path(arguments.plot).suffix[1:] or "png", dpi=120)
    if arguments.format == "json":
        return json.dumps(output.facts | {"table": as_records(output.table)}, indent=1)
    if arguments.format == "csv":
        return as_csv(output.table).rstrip("\n")
    return "\n\n".join(_as_text(part, arguments.format == "full") for part in output.parts)
