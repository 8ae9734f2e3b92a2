"""The FRED-QD and FRED-MD files of McCracken and Ng, and their transformation codes."""

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from .._input import checks
from .._input.frames import select_columns
from .._input.spelled_dates import DayOrMonthError
from .._input.units import MARKS, mark_of
from .._math.transforms import LOG_FACTORS, in_log_levels, transformation, transformed
from ..exceptions import ReadWarning, warn
from .panel import check_no_skipped_dates, select_dates
from .table import read_table


def apply_codes(levels: pd.DataFrame, keeps_levels: bool = False) -> pd.DataFrame:
    check_no_skipped_dates(levels.index, "differences across them would be wrong, so add the missing rows")
    columns: dict[str, Any] = {}
    undefined, marks = [], {}
    for name, column in pd.DataFrame(levels).items():  # without attrs, which pandas would copy for every column
        if column.dtype.kind != "f":  # remarks stay as they are
            columns[name] = column
            continue
        kind, order = transformation(levels.attrs["transform_codes"], name)
        if keeps_levels:
            kind, order = in_log_levels(kind)
        values = column.to_numpy()
        columns[name] = transformed(values, kind, order)
        marks[str(name)] = mark_of(columns[name])
        if (kind in LOG_FACTORS and (values <= 0).any()) or (kind == "growth" and (values[:-1] == 0).any()):
            undefined.append(name)
    if undefined:
        warn(
            f"{checks.listing(undefined)} has values for which its logarithm or growth rate is undefined; they are NaN",
            ReadWarning,
        )
    table = pd.DataFrame(columns, index=levels.index)
    table.attrs = levels.attrs | {"transformed": "levels" if keeps_levels else True, MARKS: marks}
    return table


def read_fred(
    path: Any,
    transform: bool | Literal["levels"] = True,
    *,
    columns: Sequence[str] | None = None,
    start: Any = None,
    end: Any = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Read an official FRED-QD or FRED-MD file.

    Parameters
    ----------
    path : path
    transform : bool or "levels"
        Apply each series' code: 1 none; 2 and 3 first and second differences; 4 logarithm; 5 and 6 its first and
        second differences; 7 the difference of the growth rate. Every row is kept, so the first two hold NaN.
        "levels" differences nothing: it gives 100 times the logarithm for codes 4 to 6, and the others as they are.
        A fit of that table knows which responses are in percent, unless you rescale it.
    columns : list of str, optional
    start, end : str or date, optional
        Such as "1960Q1" or "2019-12"; both are included. Rows are cut after transforming.
    **read_options
        Those of `read_table`.

    Returns
    -------
    DataFrame
        Dated as in the file, where a quarter has its last month. ``attrs["transform_codes"]`` has the codes.

    Raises
    ------
    ValueError
        As in `read_table`, or for an unknown column.

    References
    ----------
    McCracken, M. W. and Ng, S. (2016), FRED-MD: a monthly database for macroeconomic research. Journal of Business
    and Economic Statistics 34, 574-589.

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "current.csv")
    ...     _ = path.write_text("sasdate,UNRATE\\ntransform,2\\n9/1/1959,5.5\\n12/1/1959,6\\n3/1/1960,5\\n,\\n")
    ...     rv.read_fred(path, start="1959Q4")["UNRATE"].tolist()
    [0.5, -1.0]
    """
    keeps_levels = isinstance(transform, str) and transform == "levels"
    transforms = keeps_levels or checks.flag(transform, "transform, unless 'levels',")
    try:
        table = read_table(path, **read_options)
    except DayOrMonthError:  # too few rows to tell, and FRED is American
        read_options["dayfirst"] = False
        table = read_table(path, **read_options)
    table, codes = select_columns(table, columns), table.attrs.get("transform_codes")
    if codes is not None:
        table.attrs["transform_codes"] = {name: codes[name] for name in table.columns if name in codes}
    elif transform:
        raise ValueError(f"{path} has no 'transform' row, so it is not a FRED-QD or FRED-MD file; use read_table")
    return select_dates(apply_codes(table, keeps_levels) if transforms else table, start, end)
