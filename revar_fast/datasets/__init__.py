"""The bundled example data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def load_macrodata() -> pd.DataFrame:
    """Nine quarterly US series, 1959Q3 to 2009Q3, made stationary.

    ``gdp``, ``consumption``, ``investment``, ``government`` and ``income`` (all real) and ``money`` (M1) are growth
    rates, 100 times the change in the logarithm. ``inflation``, ``tbill`` and ``unemployment`` are changes, in
    percentage points, of quarterly CPI inflation, the 3-month Treasury bill rate and the unemployment rate.

    Returns
    -------
    DataFrame, shape (201, 9)

    Notes
    -----
    The source is the public-domain ``macrodata`` set of statsmodels, compiled by Skipper Seabold from the Federal
    Reserve Bank of St. Louis (FRED) and the US Bureau of Labor Statistics. Its real interest rate is left out, being
    the bill rate less inflation, and so is its population series.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.load_macrodata().shape
    (201, 9)
    """
    import pandas as pd

    table = pd.read_csv(Path(__file__).with_name("macrodata.csv"), index_col="quarter")
    table.index = pd.PeriodIndex(table.index, freq="Q")
    return table
