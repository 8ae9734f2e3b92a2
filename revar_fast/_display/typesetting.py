"""The numbers and headings of a table as a journal prints them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from .page import Cells, Error, Span

HEADINGS = {
    "adjusted_pvalue": "adjusted p-value",
    "aic": "AIC",
    "bic": "BIC",
    "coef": "estimate",
    "df": "d.f.",
    "df_denominator": "denominator d.f.",
    "envelope_dim": "envelope",
    "error_std": "error s.d.",
    "forecast_std": "forecast s.d.",
    "fpe": "FPE",
    "hq": "HQ",
    "llf": "log-likelihood",
    "n_params": "parameters",
    "n_used": "replicates",
    "pvalue": "p-value",
    "r_avg": "mean ratio",
    "r_max": "largest ratio",
    "r_min": "least ratio",
    "r_squared": "R²",
    "std": "s.d.",
    "std_err": "std. error",
    "standard_error": "std. error",
}
LABELS = {  # under these headings
    "model": {
        "ar1": "AR(1)",
        "random_walk": "random walk",
        **{model: model.upper() for model in ("ols", "rrvar", "evar", "revar", "bvar")},
    },
    "measure": {"estimation_error": "estimation error", "forecast_error": "forecast error"},
}
SYMBOLS = ("z", "p-value", "d.f.", "s.d.")  # which keep their small letters
DIGITS, MOST_DECIMALS = 3, 4


def heading(name: str) -> str:
    words = HEADINGS.get(name, name.replace("_", " "))
    return words if words in SYMBOLS or "=" in words else words[:1].upper() + words[1:]


def _sizes(values: Iterable[Any]) -> list[float]:
    numbers = (part for value in values for part in (value if isinstance(value, Span) else [value]))
    return [abs(number) for number in numbers if isinstance(number, float) and 0 < abs(number) < math.inf]


def _decimals(size: float) -> int:
    """That show a number of this size to three digits."""
    return max(DIGITS - 1 - math.floor(math.log10(size)), 0)


def _fixed(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "--" if math.isnan(value) else r"$\infty$" if value > 0 else r"$-\infty$"
    text = f"{abs(value):,.{decimals}f}" if abs(value) >= 1e4 else f"{abs(value):.{decimals}f}"
    return f"$-${text}" if value < 0 and text.strip("0.") else text


def _alone(value: float) -> str:
    """For a number whose neighbours are of other sizes."""
    if not 0 < abs(value) < math.inf:
        return _fixed(value, 0)
    if 1e-4 <= abs(value) < 1e9:
        return _fixed(value, _decimals(abs(value)))
    digits, power = f"{value:.{DIGITS - 1}e}".split("e")
    return rf"{_fixed(float(digits), DIGITS - 1)}$\times10^{{{int(power)}}}$"


def _pvalue(value: float) -> str:
    return "$<$0.001" if value < 0.001 else _fixed(value, 3)


def _column_format(name: str, values: list[Any]) -> Callable[[float], str]:
    """The same decimals all the way down, unless the numbers differ too much in size for that."""
    sizes = _sizes(values)
    if name.endswith("pvalue"):
        return _pvalue
    if not sizes:
        return lambda value: _fixed(value, 0)
    typical = float(np.median(sizes))
    decimals = max(_decimals(typical), 1)
    if 1 <= typical < 100:
        decimals = 2
    for rounded_to in (3, 2):  # a digit that was rounded away must not come back as a zero
        if all(round(size, rounded_to) == size for size in sizes):
            decimals = rounded_to
    is_alike = decimals <= MOST_DECIMALS + 1 and max(sizes) < min(300 * typical, 1e9)
    if name == "mean" or any(isinstance(value, Error) for value in values):  # a small mean must not look like none
        is_alike &= min(sizes) >= 10.0**-decimals
    return (lambda value: _fixed(value, decimals)) if is_alike else _alone


def _row_format(estimates: list[Any], bands: list[Span]) -> tuple[Callable[[float], str], int]:
    """The same decimals all the way across, and the power of ten that is taken out of the row."""
    values = [*estimates, *bands]
    largest = max(_sizes(values), default=1.0)
    scale = max([*_sizes(estimates), largest / 10])
    power = 0 if 0.01 <= scale < 1e7 else 3 * math.floor(math.log10(10 * scale) / 3)
    decimals = min(_decimals(largest / 10**power), MOST_DECIMALS - 1 if bands else MOST_DECIMALS)
    spread = np.ptp(_sizes(values) or [0]) / 10**power
    if 0 < spread < largest / 10**power / 10:  # levels, whose changes would be lost
        decimals = min(_decimals(spread) - 1, MOST_DECIMALS) if spread < 100 else 0
    return lambda value: _fixed(value / 10**power, decimals), power


def _entry(value: Any, written: str, number: Callable[[float], str], text: Callable[[str], str]) -> str:
    if isinstance(value, Span):  # one of no width belongs to a number that was assumed
        return "" if value.lower == value.upper else rf"{{\scriptsize[{number(value.lower)}, {number(value.upper)}]}}"
    if isinstance(value, Error):  # to two digits
        decimals = max(_decimals(value.size) - 1, 0) if 0 < value.size < math.inf else 0
        return "" if math.isnan(value.size) else rf"{{\scriptsize({_fixed(value.size, decimals)})}}"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float) else text(written)


def is_band(row: Sequence[Any]) -> bool:
    return any(isinstance(value, Span) for value in row)


def typeset(table: Cells, text: Callable[[str], str]) -> list[list[str]]:
    """The header and the rows in LaTeX. `text` escapes whatever is not a number."""
    (names, *written), body = table.rows, list(table.values or table.rows)[1:]
    header = [
        text(name if table.has_names_on_top and j >= table.n_labels else heading(name)) for j, name in enumerate(names)
    ]
    formats = [_column_format(name, [row[j] for row in body]) for j, name in enumerate(names)]
    rows = []
    for i, (values, texts) in enumerate(zip(body, written, strict=True)):
        power = 0
        if table.has_units_by_row and not is_band(values):  # rows of bands share the format of the row above them
            below = [value for row in takewhile(is_band, body[i + 1 :]) for value in row if isinstance(value, Span)]
            number, power = _row_format(list(values), below)
            formats = [number] * len(names)
        texts = [LABELS.get(name, {}).get(label, label) for name, label in zip(names, texts, strict=True)]
        rows.append([_entry(*cell, text) for cell in zip(values, texts, formats, strict=True)])
        if power:
            rows[-1][table.n_labels - 1] += rf" ($\times10^{{{power}}}$)"
    return [header, *rows]
