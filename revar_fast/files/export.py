"""Writing results as tables in which names stay text."""

import csv
import io
import json
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._input import checks, dates
from .._system.writing import replacing

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def plain_rows(result: Any) -> list[list[Any]]:
    """The header and rows of a result or data frame, as numbers, text and None."""
    frame = result.to_frame() if hasattr(result, "to_frame") else result

    def plain(value: Any) -> Any:
        if value is pd.NA or value is pd.NaT:
            return None
        if isinstance(value, np.number | np.bool_ | Decimal) and not isinstance(value, np.timedelta64):
            value = float(value) if isinstance(value, Decimal) else value.item()
        if isinstance(value, float):
            return value if math.isfinite(value) else None if math.isnan(value) else str(value)
        return value if isinstance(value, int | None) else dates.label(value)

    header = [*(name or "index" for name in frame.index.names), *frame.columns]
    labels = (label if frame.index.nlevels > 1 else (label,) for label in frame.index)
    rows = ([*label, *row] for label, row in zip(labels, frame.itertuples(index=False, name=None), strict=True))
    return [[str(name) for name in header], *([plain(value) for value in row] for row in rows)]


def as_csv(result: Any) -> str:
    """A spreadsheet would run text that starts like a formula, so that gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell for cell in row]
        for row in plain_rows(result)
    )
    return text.getvalue()


def as_records(result: Any) -> list[dict[str, Any]]:
    header, *rows = plain_rows(result)
    if len(set(header)) < len(header):
        raise ValueError(f"JSON needs distinct column names, and these are {checks.listing(header)}")
    return [dict(zip(header, row, strict=True)) for row in rows]


def _as_workbook(result: Any) -> bytes:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("writing xlsx needs openpyxl: pip install openpyxl") from None
    workbook = openpyxl.Workbook()
    for i, row in enumerate(plain_rows(result), start=1):
        for j, value in enumerate(row, start=1):
            if isinstance(value, str) and NOT_IN_XML.search(value):
                raise ValueError(
                    f"xlsx cannot hold the control character in {value!r}. Rename it, or write CSV or JSON"
                )
            cell = workbook.active.cell(i, j, value)
            if isinstance(value, str):
                cell.data_type = "s"
    workbook.save(file := io.BytesIO())
    return file.getvalue()


def write_table(result: Any, path: Any) -> None:
    """Write any result's `to_frame()`, or a data frame, as CSV, xlsx or JSON, by the path's ending.

    Unlike with pandas' own writers, a name such as ``=A1`` stays text in a spreadsheet. If the write fails, an earlier
    file is untouched.

    Parameters
    ----------
    result : a result or a DataFrame
    path : path

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit = rv.fit(rv.load_macrodata(), 1, model="ols")
    ...     rv.write_table(fit, path := pathlib.Path(folder, "coefficients.csv"))
    ...     path.read_text().splitlines()[0]
    'equation,regressor,coef,std_err,z,pvalue,lower,upper'
    """
    ending = checks.choice(Path(path).suffix.lower(), "the ending of path", (".csv", ".xlsx", ".json"))
    if ending == ".xlsx":
        contents = _as_workbook(result)
    else:
        contents = (as_csv(result) if ending == ".csv" else json.dumps(as_records(result))).encode()
    with replacing(path) as file:
        file.write(contents)
