"""Five published structural VARs.

    python examples/structural_studies.py FOLDER

The folder holds GK2015_Data.xlsx, Uhlig2005_Data.xlsx and BQ1989_Data.xlsx from Cesa-Bianchi's VAR Toolbox, and
dy2012.csv and kilian2009.csv, the data of those two papers. The papers use the textbook's formulas, which
`bias_correction=False` and `df_correction=False` ask for.
"""

import sys
from pathlib import Path

import numpy as np

import revar_fast as rv

Figures = dict[str, float]


def gertler_karadi(folder: Path, preset: str | None = None) -> Figures:
    data = rv.read_table(folder / "GK2015_Data.xlsx", header=2)
    fit = rv.fit(data[["gs1", "logcpi", "logip", "ebp"]], 12, **({"preset": preset} if preset else {"model": "ols"}))
    result = rv.irf(fit, 48, shock=rv.Instrument(data["ff4_tc"].loc["1991-01":], "gs1"), size=0.2)
    return {
        "first-stage F": result.identification.f,
        "robust F": result.identification.robust_f,
        "ebp on impact": result.responses[0, 3, 0],
        "production in month 25, %": 100 * result.responses[25, 2, 0],
    }


def gertler_karadi_by_the_preset(folder: Path) -> Figures:
    return gertler_karadi(folder, "analysis")


def uhlig(folder: Path) -> Figures:
    data = rv.read_table(folder / "Uhlig2005_Data.xlsx", header=2)
    fit = rv.fit(data, 12, model="ols", trend="n")
    tightening = rv.Signs({"tightening": {"pi": -1, "comm": -1, "nbres": -1, "ff": 1}}, steps=5)
    result, output = rv.irf(fit, 60, shock=tightening, rng=0), fit.names.index("y")
    return {
        "percent accepted": 100 * result.identification.share_accepted,
        "highest lower bound of output": result.lower[:, output].max(),
        "lowest upper bound of output": result.upper[:, output].min(),
    }


def uhlig_with_his_bands(folder: Path) -> Figures:
    """He reports a rise of about 0.2 points, commodity prices 1.5% lower after a year, and output within 0.2%."""
    data = rv.read_table(folder / "Uhlig2005_Data.xlsx", header=2)
    fit = rv.fit(data, 12, model="ols", trend="n")
    tightening = rv.Signs({"tightening": {"pi": -1, "comm": -1, "nbres": -1, "ff": 1}}, steps=5, prior="uniform")
    result = rv.irf(fit, 60, shock=tightening, n_resamples=999, confidence_level=0.68, rng=0)
    frame = result.to_frame().droplevel("shock").unstack("response")
    to_percent = 100 if data["y"].max() < 20 else 1
    return {
        "the funds rate on impact": frame["value", "ff"].iloc[0],
        "commodity prices after a year, %": to_percent * frame["value", "comm"].iloc[12],
        "lowest end of the band of output, %": to_percent * frame["lower", "y"].min(),
        "highest end, %": to_percent * frame["upper", "y"].max(),
        "months in which that band excludes zero": float(np.sum(frame["lower", "y"] * frame["upper", "y"] > 0)),
    }


def diebold_yilmaz(folder: Path) -> Figures:
    fit = rv.fit(rv.read_table(folder / "dy2012.csv"), 4, model="ols")
    return {"total connectedness": rv.connectedness(fit, 10, bias_correction=False).total}


def blanchard_quah(folder: Path) -> Figures:
    fit = rv.fit(rv.read_table(folder / "BQ1989_Data.xlsx", header=2), 8, model="ols")
    output = rv.irf(fit, 39, shock="long_run", cumulative=["y"], df_correction=False).responses[:, 0]
    variance = (output**2).cumsum(axis=0)
    return {f"demand's share at {h} quarters": 100 * variance[h - 1, 1] / variance[h - 1].sum() for h in (1, 8, 40)}


def kilian(folder: Path) -> Figures:
    fit = rv.fit(rv.read_table(folder / "kilian2009.csv"), 24, model="ols")
    shares = 100 * rv.fevd(fit, 600, bias_correction=False).shares[fit.names.index("real_price_oil"), -1]
    return {f"share of {name}": share for name, share in zip(fit.names, shares, strict=True)}


if __name__ == "__main__":
    of_policy = gertler_karadi, gertler_karadi_by_the_preset, uhlig, uhlig_with_his_bands
    for study in (*of_policy, diebold_yilmaz, blanchard_quah, kilian):
        print(study.__name__, *(f"  {name}: {value:.3f}" for name, value in study(Path(sys.argv[1])).items()), sep="\n")
