"""The command line's arguments."""

from __future__ import annotations

import argparse
import sys
from itertools import pairwise
from typing import Any, NoReturn

from .._engine.jobs.schemes import SCHEMES
from .._input.sample import MISSING
from .._math.asymptotics import ALL_KINDS
from .._math.estimator import METHODS
from .._math.selection.rule import RULES
from .._system.version import __version__
from ..estimates.options import MODELS, PRESETS, TRENDS
from ..files.frequencies import FREQUENCIES
from ..files.panel import HOWS
from ..forecasting.backtesting import BASELINES


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A bare --own-lags must not take the file's name, which may follow it, for its value."""
        words = list(sys.argv[1:] if args is None else args)
        for place, (word, following) in enumerate(pairwise(words)):
            has_value = following == "auto" or following.lstrip("-").isdecimal()
            if word.startswith("--o") and "--own-lags".startswith(word) and not has_value:
                words[place] = f"{word}=true"
        return super().parse_known_args(words, namespace)


def own_lags(text: str) -> bool | int | str:
    if text == "true":
        return True
    return text if text == "auto" else int(text)


def shrinkage(text: str) -> float | str:
    return text if text == "auto" else float(text)


def levels(text: str) -> float | list[float]:
    return [float(part) for part in text.split(",")] if "," in text else float(text)


def date_column(text: str) -> str | int:
    if text == "none":
        return False
    return int(text) if text.isdecimal() else text


def line_numbers(text: str) -> list[int]:
    spans = (part.split(":") for part in text.split(","))
    return [line for span in spans for line in range(int(span[0]), int(span[-1]) + 1)]


def window(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", help="text, a workbook, Parquet or Stata; FRED-QD and FRED-MD are transformed by their codes"
    )
    add = parser.add_argument_group("data").add_argument
    add("-c", "--columns", nargs="+", metavar="NAME", help="the series, separated by spaces or commas (default: all)")
    add("--start", metavar="DATE", help="such as 1960, 1960Q1 or 1960-03")
    add("--end", metavar="DATE")
    add(
        "--balance",
        choices=HOWS,
        help=(
            "trim ragged ends, drop incomplete series, close gaps, or keep what can be fitted (default: trim, "
            "and auto for a whole FRED file)"
        ),
    )
    add("--no-transform", action="store_true", help="leave a FRED file as it is")
    add("--log-levels", action="store_true", help="take 100 times a FRED file's logarithms, and difference nothing")
    add = parser.add_argument_group("reading, if the file is ambiguous").add_argument
    add("--sep", type=lambda text: text.replace("\\t", "\t"), metavar="CHAR")
    add("--decimal", choices=(".", ","), metavar="CHAR")
    add("--dayfirst", action=argparse.BooleanOptionalAction)
    add("--encoding")
    add("--header", type=int, metavar="LINE")
    add("--sheet")
    add("--date-column", type=date_column, metavar="NAME|PLACE|none")
    add("--skip-lines", type=line_numbers, action="extend", metavar="LINE[:LAST][,LINE]")
    add("--frequency", choices=FREQUENCIES, help="which to read of a file that mixes them")
    add("--na-values", nargs="+", metavar="TEXT")
    add("--names", nargs="+", metavar="NAME")
    add("--sentinels", action=argparse.BooleanOptionalAction, help="read codes such as -99.99 as missing")
    add("--max-bytes", type=float, metavar="N")


def _add_model(parser: argparse.ArgumentParser, whole: bool) -> None:
    add = parser.add_argument_group("model (by default the data choose it, and any missing dimension)").add_argument
    add("-p", "--lags", type=int)
    add("--effort", type=int, help="rounds of search (default: 1); 0 is quick, and misses the maximum")
    add("--standardize", action="store_true", default=None)
    add("--trend", choices=TRENDS)
    add("--n-jobs", type=int, metavar="N")
    add("--selection", choices=RULES, help="one BIC and a test (default), without the test, or the paper's two ways")
    add("--weights", metavar="t|volatility|equal|COLUMN", help="estimate the rows' weights, or take them from a column")
    add("--season", type=int, metavar="N", help="add dummies for N seasons")
    add("--exclude", nargs="+", metavar="DATE|FIRST:LAST", help="rows that are neither explained nor used as lags")
    if whole:
        add("--preset", choices=PRESETS, help="our best model for forecasts, or for responses and tests")
        add("--persistent", nargs="+", metavar="NAME|all|none", help="a preset's series in levels (default: found)")
        add("--alpha", type=float, help="the level of the rank tests of --selection paper (default: 0.01)")
        add("--prior-scale", type=float, metavar="X", help="loosen or tighten the prior of --preset analysis")
        add(
            "--missing",
            choices=MISSING,
            help="estimate: keep late and broken series (the default for a forecast, if some series has a gap)",
        )
        add("-d", "--rank", type=int)
        add("-u", "--envelope-dim", type=int)
        add("--model", choices=MODELS)
        add("--method", choices=METHODS)
        add(
            "--own-lags",
            nargs="?",
            const=True,
            type=own_lags,
            metavar="auto|ORDER",
            help="give each series its own autoregression; without a value, in one pass before the rest",
        )
        add(
            "--block-exogenous",
            nargs="+",
            metavar="NAME",
            help="series that the lags of the others do not move; the model is OLS, unless --preset analysis",
        )
        add("--shrinkage", type=shrinkage, metavar="auto|NUMBER")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="revar-fast", description="Reduced-rank envelope vector autoregression.")
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> Any:
        sub = subparsers.add_parser(name, help=purpose, description=purpose)
        sub.add_argument(
            "--format",
            choices=("table", "full", "csv", "json"),
            default="table",
            help="full: tables that are not cut to a screen",
        )
        if name != "demo":
            _add_data(sub)
            _add_model(sub, whole=name != "select")
            sub.add_argument("--plot", metavar="PATH", help="also save a picture, such as out.png or out.pdf")
        if name in ("fit", "forecast"):
            sub.add_argument("--scheme", choices=SCHEMES, help="of a bootstrap")
        if name in ("fit", "select", "backtest"):
            sub.add_argument("--exog", nargs="+", metavar="NAME", help="columns to use as exogenous series")
        return sub.add_argument

    command("demo", "fit the bundled US data")
    add = command("fit", "fit a model and print it")
    add(
        "--kind",
        choices=ALL_KINDS,
        default="auto",
        help="of the standard errors (default: a formula if it holds, or draws)",
    )
    add("--save", metavar="PATH", help="save the fit, for revar_fast.load")
    add = command("select", "print the tables for choosing the lags, rank and envelope dimension")
    add("--max-lags", type=int)
    add("--criterion", choices=("bic", "aic"), default="bic")
    add = command("forecast", "fit a model and forecast")
    add("--steps", type=int, default=4)
    add("--levels", action="store_true", help="undo a FRED file's transformations")
    add("--change-over", type=int, metavar="ROWS", help="give changes, such as yearly growth with --log-levels")
    add("--confidence-level", type=levels, default=0.95, metavar="LEVEL[,LEVEL]")
    add("--resamples", type=int, metavar="N", help="bootstrap the intervals")
    add("--seed", type=int, default=0)
    add = command("nowcast", "fit monthly series, and estimate quarterly ones that are not yet published")
    add("quarters", help="a file of quarterly series; FRED-QD is transformed like the monthly file")
    add("--targets", nargs="+", metavar="NAME", help="the quarterly series (default: all, or of FRED-QD, GDPC1)")
    add("--steps", type=int, default=0, help="more quarters, after that of the last month")
    add("--confidence-level", type=levels, default=0.95, metavar="LEVEL[,LEVEL]")
    add = command("backtest", "measure forecast errors on the last rows")
    add("--steps", type=int, default=4)
    add("--n-test", type=int, metavar="N", help="default: a quarter of the rows")
    add("--models", nargs="+", choices=(*MODELS, *BASELINES))
    add("--window", type=window, default="expanding", metavar="expanding|rolling|ROWS")
    add("--reselect", action="store_true", help="choose the dimensions again at every origin")
    return parser
