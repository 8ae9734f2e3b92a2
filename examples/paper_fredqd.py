"""The paper's Tables 4 to 6 and its two other panels, from an official FRED-QD file (docs/paper.md)."""

import argparse
import warnings

import pandas as pd
from panels import paper_panels
from printing import show

import revar_fast as rv

MODELS = ["ols", "evar", "rrvar", "revar"]
N_TEST = 60  # 2005Q1 to 2019Q4
STEPS = 4


def study(name: str, y: pd.DataFrame, n_resamples: int) -> None:
    # As in the paper, the dimensions are chosen on the whole sample.
    comparison = rv.compare(y, selection="paper")
    revar = comparison.fits["revar"]
    dimensions = {"lags": revar.lags, "rank": revar.rank, "envelope_dim": revar.envelope_dim}
    result = rv.backtest(y, STEPS, N_TEST, models=MODELS, n_resamples=n_resamples, rng=0, **dimensions)
    scores = result.to_frame()

    def by_step(column: str) -> pd.DataFrame:
        return scores[column].unstack().add_prefix("h=").reindex(result.models)

    title = (
        f"{name}: (d, u, p, q) = {revar.rank, revar.envelope_dim, revar.lags, revar.n_series}, block length "
        f"{result.block_length:.1f}, {result.n_failed} fits failed and {result.n_unconverged} did not converge"
    )
    table = comparison.to_frame()[["n_params", "r_avg"]].join(by_step("resampled_rmsfe")).loc[MODELS]
    show(f"{title}. Mean RMSFE over {n_resamples} bootstrap samples:", table, 4)
    plain = by_step("rmsfe").assign(**{"relative to AR(1), h=1": by_step("relative_to_ar1")["h=1"]})
    show(f"{name}: RMSFE on the data itself", plain, 4)
    tests = {rival: result["revar"].diebold_mariano(rival) for rival in ("ols", "ar1")}
    for rival, test in tests.items():
        print(f"REVAR against {rival}, one step: Diebold-Mariano {test.statistic[0]:.2f}, p = {test.pvalue[0]:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="an official FRED-QD file that reaches 2019Q4")
    parser.add_argument("--resamples", type=int, default=100)
    parser.add_argument("--panels", nargs="+", help="by default all five")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.ScaleWarning)  # the paper does not standardise
    panels = paper_panels(arguments.file)
    for name in arguments.panels or panels:
        study(name, panels[name], arguments.resamples)


if __name__ == "__main__":
    main()
