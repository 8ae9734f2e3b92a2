"""The simulations of the paper's section 6: error curves, standard error ratios and Table 3 (docs/paper.md)."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from printing import show

import revar_fast as rv

Design = tuple[int, int, int, int]  # (d, u, p, q)

DESIGNS = [
    (2, 6, 1, 7), (5, 6, 1, 7), (3, 4, 1, 7), (3, 4, 2, 7),
    (5, 10, 1, 20), (5, 10, 2, 20), (10, 20, 1, 40), (10, 20, 2, 40),
]  # fmt: skip
SIZES = (160, 270, 450, 740, 1200, 2000)
LAWS = ("normal", "uniform", "t", "chi2", "mds", "sv", "garch")
RIVALS = ("ols", "rrvar", "evar")
SELECTION_DESIGNS = [(3, 5, 1, 7), (2, 4, 2, 8)]
SELECTION_SIZES = (240, 450, 700, 950, 1200)
PARAMETER_DRAWS = 10


def draw(design: Design, seed: int = 0) -> rv.Process:
    d, u, p, q = design
    return rv.random_process(q, p, d, u, rng=[*design, seed])


def simulate_all(n_replicates: int, folder: Path) -> pd.DataFrame:
    processes, checkpoint = {str(design): draw(design) for design in DESIGNS}, folder / f"grid_{n_replicates}.npz"
    return rv.monte_carlo_grid(
        processes, SIZES, n_replicates, errors=LAWS, keep="se_ratios", rng=0, checkpoint=checkpoint
    )


def plot_curves(grid: pd.DataFrame, folder: Path) -> None:
    for law, measure in product(LAWS, ("estimation_error", "r_min", "r_max")):
        curves = grid[grid["errors"] == law].assign(process=lambda rows: "(d, u, p, q) = " + rows["process"])
        figure = rv.plot_monte_carlo(curves, measure=measure, n_columns=4)
        figure.suptitle(f"{figure.get_suptitle()}, {law} errors")
        figure.savefig(folder / f"{measure}_{law}.png", dpi=80)
        pyplot.close(figure)


def show_claims(grid: pd.DataFrame) -> None:
    named = grid.rename(columns={"process": "design", "errors": "law", "nobs": "T"})
    means = named.pivot_table("mean", ["design", "law", "T"], ["measure", "model"], sort=False)
    error = means["estimation_error"]
    show("Mean estimation error, normal errors, T = 450", error.xs(("normal", 450), level=("law", "T")))
    lowest = (error.idxmin(axis=1) == "revar").groupby(["design", "T"], sort=False).sum()
    show(
        f"Of the {len(LAWS)} error laws, those under which REVAR has the lowest mean error", lowest.unstack(sort=False)
    )
    relative = error[list(RIVALS)].rdiv(error["revar"], axis=0)
    show(
        "REVAR's mean error over a rival's, averaged over designs and sizes", relative.groupby("law", sort=False).mean()
    )
    ratios = {f"{r} {m}": means[r, m] for r in ("r_min", "r_max") for m in RIVALS}
    show(
        "Standard error ratios, normal errors, T = 450", pd.DataFrame(ratios).xs(("normal", 450), level=("law", "T")), 2
    )
    above = (means["r_min"][list(RIVALS)] > 1).sum()
    print(f"\nOf {len(means)} cells, the mean r_min exceeds 1 in: {above.to_dict()}")


def show_search_against_1d(n_replicates: int) -> None:
    table = pd.DataFrame(index=pd.Index(map(str, DESIGNS), name="design"), columns=SIZES, dtype=object)
    for design, nobs in product(DESIGNS, SIZES):
        one_direction, search = (
            rv.monte_carlo(draw(design), nobs, n_replicates, models=["revar"], method=method, rng=0).estimation_error[
                "revar"
            ]
            for method in ("1d", "search")
        )
        change = (search - one_direction) / one_direction.mean()
        table.loc[str(design), nobs] = f"{100 * change.mean():+.1f} ({100 * change.std() / np.sqrt(n_replicates):.1f})"
    show("Percent change in REVAR's mean error from '1d' to the search, with its standard error", table)


def show_selection(n_replicates: int) -> None:
    rows = []
    for design, nobs in product(SELECTION_DESIGNS, SELECTION_SIZES):
        d, u, p, _ = design
        studies = (
            rv.monte_carlo(
                draw(design, seed),
                nobs,
                n_replicates,
                models=["ols"],
                keep="dimensions",
                selection="paper",
                alpha=0.05,
                rng=[seed, nobs],
            )
            for seed in range(PARAMETER_DRAWS)
        )
        correct = np.array([100 * np.mean(study.dimensions == (p, d, u), axis=0) for study in studies])
        ranges = (f"{np.median(share):.0f} ({share.min():.0f} to {share.max():.0f})" for share in correct.T)
        rows.append({"design": str(design), "T": nobs, **dict(zip("pdu", ranges, strict=True))})
    title = f"Table 3: percent correct, as the median and range over {PARAMETER_DRAWS} parameter draws"
    show(title, pd.DataFrame(rows).set_index(["design", "T"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--output", type=Path, default=Path("results"), help="the folder for the pictures")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    grid = simulate_all(arguments.replicates, arguments.output)
    plot_curves(grid, arguments.output)
    show_claims(grid)
    show_search_against_1d(arguments.replicates)
    show_selection(arguments.replicates)
    print(f"\nThe pictures are in {arguments.output}.")


if __name__ == "__main__":
    main()
