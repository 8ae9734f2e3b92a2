"""The simulation section of a paper at 40 and 50 series: error, selection, coverage and power (docs/studies.md).

    python examples/simulation_section.py FOLDER [--replicates 400]

Two separate processes each run half of the replicates, as two jobs of an array would. Their parts are then combined
into section.tex, coverage.png and power.png. A job that was interrupted resumes.
"""

import argparse
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import revar_fast as rv

N_JOBS, SERIES, LINKS = 2, (40, 50), (0, 0.05, 0.1, 0.15, 0.2)


def with_link(q: int, link: float) -> rv.Process:
    """Three persistent series among noise. The last series moves the first by `link`."""
    roots = np.r_[[0.85] * 3, np.zeros(q - 3)]
    return rv.Process(np.diag(roots) + link * np.eye(q, k=q - 1), np.diag(np.where(roots > 0, 1.0, 2.0)))


def rival(y: np.ndarray) -> np.ndarray:
    """Least squares, cut to the rank at which the singular values of its fitted values fall most."""
    lagged, now = y[:-1] - y[:-1].mean(axis=0), y[1:] - y[1:].mean(axis=0)
    products = lagged.T @ now
    beta = np.linalg.solve(lagged.T @ lagged, products).T
    values, vectors = np.linalg.eigh(beta @ products)
    largest = values[::-1][:10]
    kept = vectors[:, -1 - np.argmax(largest[:-1] / largest[1:]) :]
    return kept @ kept.T @ beta


paper = {f"{q} series": rv.random_process(q, 1, 3, 6, rng=q) for q in SERIES}
accuracy = {"models": ["ols", "rrvar", "evar", "revar", rival], "keep": ["coverage", "dimensions"], "kind": "bootstrap"}
granger = {"models": ["ols", "revar"], "keep": "granger", "caused": 0}
GRIDS = {
    "accuracy": partial(rv.monte_carlo_grid, paper, [240, 720], **accuracy),
    **{
        f"power{q}": partial(rv.monte_carlo_grid, {link: with_link(q, link) for link in LINKS}, 240, **granger)
        for q in SERIES
    },
}


def run_part(folder: Path, job: int, count: int) -> None:
    for name, grid in GRIDS.items():
        began, stem = time.perf_counter(), f"{folder / name}-{job}"
        options = {"n_resamples": 1, "rng": 0, "n_jobs": 1, "checkpoint": f"{stem}.checkpoint"}
        rv.save(grid(count, first_replicate=job * count, **options), f"{stem}.revar")
        print(f"job {job}, {name}: {time.perf_counter() - began:.0f} s for {count} replicates")


def publish(folder: Path) -> None:
    whole = {name: rv.combine(rv.load(folder / f"{name}-{job}.revar") for job in range(N_JOBS)) for name in GRIDS}
    table = whole["accuracy"].summary(["estimation_error", "correct_rank", "coverage"])
    print(table)
    (folder / "section.tex").write_text(table.to_latex("tab:simulations"), encoding="utf-8")
    rv.plot_monte_carlo(whole["accuracy"], measure="coverage").savefig(folder / "coverage.png")

    figure, axes = pyplot.subplots(1, len(SERIES), figsize=(7, 2.8), sharey=True, layout="constrained")
    for q, ax in zip(SERIES, axes, strict=True):
        rv.plot_monte_carlo(whole[f"power{q}"], measure="granger_rejects", x="process", ax=ax)
        ax.set(title=f"{q} series", xlabel="strength of the link")
    axes[0].set_ylabel("rejections at 5%")
    figure.savefig(folder / "power.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--job", type=int, help="run only this part")
    arguments = parser.parse_args()
    if arguments.job is not None:
        return run_part(arguments.folder, arguments.job, arguments.replicates // N_JOBS)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    jobs = [subprocess.Popen([sys.executable, __file__, *sys.argv[1:], "--job", str(job)]) for job in range(N_JOBS)]
    if {job.wait() for job in jobs} != {0}:
        sys.exit("a job failed")
    return publish(arguments.folder)


if __name__ == "__main__":
    main()
