"""Panels of FRED-QD and FRED-MD series, for the studies in this folder."""

import numpy as np
import pandas as pd

import revar_fast as rv

# The paper lists its columns in a supplement that we do not have. These follow its group names and sizes.
NIPA = ["GDPC1", "PCECC96", "PCDGx", "PCESVx", "PCNDx", "GPDIC1", "FPIx", "Y033RC1Q027SBEAx"]
PRODUCTION = [
    "INDPRO", "IPFINAL", "IPCONGD", "IPMAT", "IPDMAT", "IPNMAT", "IPDCONGD", "IPB51110SQ", "IPNCONGD", "IPBUSEQ",
    "IPB51220SQ",
]  # fmt: skip
PRICE_GROUPS = [
    "DGDS", "DDUR", "DSER", "DNDG", "DHCE", "DMOT", "DFDH", "DREQ", "DODG", "DFXA", "DCLO", "DGOE", "DONG", "DHUT",
    "DHLC",
]  # fmt: skip
PRICES = ["PCECTPI", "PCEPILFE", "GDPCTPI", "GPDICTPI", "IPDBS", *(f"{name}RG3Q086SBEA" for name in PRICE_GROUPS)]
MONEY = ["BOGMBASEREALx", "M1REAL", "M2REAL", "BUSLOANSx", "CONSUMERx", "NONREVSLx", "REALLNx", "TOTALSLx"]
PANELS = {
    "nipa": NIPA,
    "price": PRICES,
    "macro43": (NIPA + PRODUCTION + PRICES + MONEY)[:43],
    "ip": PRODUCTION,
    "money": MONEY,
}


def paper_panels(path: str) -> dict[str, pd.DataFrame]:
    """The five panels, transformed, to 2019Q4."""
    table = rv.read_fred(path, end="2019Q4")
    if missing := [name for name in (*PANELS["macro43"], *MONEY) if name not in table]:
        raise SystemExit(f"{path} is not a FRED-QD file with the paper's series: it lacks {missing[0]}")
    return {name: rv.balance(table[columns]).data for name, columns in PANELS.items()}


def complete_series(path: str) -> pd.DataFrame:
    """Every transformed series that has no gap from 1960 to mid-2019."""
    return rv.read_fred(path, start="1960-03", end="2019-06").dropna(axis=1)


def database_name(table: pd.DataFrame) -> str:
    """Of a table from `complete_series`, which has 238 quarters or 712 months."""
    return "FRED-MD" if len(table) > 400 else "FRED-QD"


def random_panel(table: pd.DataFrame, n_series: int, rng: np.random.Generator) -> pd.DataFrame:
    """Random columns, redrawn if they hold an identity, as a spread beside its two rates does."""
    while True:
        panel = table.iloc[:, rng.choice(table.shape[1], n_series, replace=False)]
        try:
            rv.select_lags(panel.iloc[: 2 * len(panel) // 3], 1)
        except rv.CollinearityError:
            continue
        return panel
