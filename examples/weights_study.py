"""What weights="t" and weights="volatility" gain or cost at 40 series and 240 rows (docs/outliers.md)."""

import argparse
import warnings

import numpy as np
import pandas as pd
from printing import show

import revar_fast as rv

ROWS = 240


def scales(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Each row's standard deviation."""
    scale = np.ones(ROWS)
    if kind == "three rows of 15-fold shocks":
        scale[220:223] = 15
    if kind == "common stochastic volatility":  # the log variance is an AR(1) of root 0.95 and variance 1
        state = rng.normal()
        for t in range(ROWS):
            scale[t] = np.exp((state := 0.95 * state + np.sqrt(1 - 0.95**2) * rng.normal()) / 2)
    return scale


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    rng, rows = np.random.default_rng(arguments.seed), []
    for rank, dim in [(10, 20), (3, 6)] * arguments.samples:
        process = rv.random_process(40, 1, rank, dim, rng=rng)
        errors = rng.multivariate_normal(np.zeros(40), process.sigma, ROWS)
        for kind in ("normal", "common stochastic volatility", "three rows of 15-fold shocks"):
            y = rv.simulate(process, ROWS, innovations=errors * scales(kind, rng)[:, None])
            fits = {
                str(weights): rv.fit(y, 1, rank=rank, envelope_dim=dim, weights=weights)
                for weights in (None, "t", "volatility")
            }
            rows.append(
                {"(d, u)": str((rank, dim)), "errors": kind}
                | {name: np.linalg.norm(fit.beta - process.beta) for name, fit in fits.items()}
            )
    show("Mean error in β, by weights", pd.DataFrame(rows).groupby(["(d, u)", "errors"]).mean(), 2)


if __name__ == "__main__":
    main()
