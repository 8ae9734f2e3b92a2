"""Results at, below and above each constant that is not derived, at sizes other than 40 by 240 (docs/method.md)."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from printing import show, with_error

import revar_fast as rv
from revar_fast.reports.error_methods import CROWDED

Row = tuple[str, str, list[str]]  # the constant and what is measured, the design, and a cell for each value tried


def covers(result: Any, truth: np.ndarray) -> float:
    return np.mean((result.lower <= truth) & (truth <= result.upper))


class Study:
    def __init__(self, scale: float, seed: int) -> None:
        self.scale, self.rng = scale, np.random.default_rng(seed)

    def samples(self, q: int, rows: int, count: int, root: float | None = None, **options: Any) -> list[Any]:
        """Of the paper's design, or of independent series with that root."""
        processes = [
            rv.random_process(q, 1, q // 4, q // 2, rng=self.rng)
            if root is None
            else rv.Process(root * np.eye(q), np.eye(q))
            for _ in range(max(round(count * self.scale), 2))
        ]
        return [(one, rv.simulate(one, rows, burn_in=50, rng=self.rng, **options)) for one in processes]

    def varied(self, module: str, settings: list[dict], samples: list[Any], measure: Callable[..., float]) -> list[str]:
        cells = []
        for setting in settings:
            with mock.patch.multiple(f"revar_fast.{module}", **setting):
                cells.append(with_error([measure(*sample) for sample in samples]))
        return cells

    def surcharge(self) -> Iterator[Row]:
        def error(process: rv.Process, y: np.ndarray) -> float:
            return np.linalg.norm(rv.fit(y, 1, model="revar").beta - process.beta) / np.linalg.norm(process.beta)

        settings = [{"ROWS_PER_SERIES": rows, "MAX_SURCHARGE": most} for rows, most in ((5, 2), (7, 3), (10, 4))]
        for q, rows in ((20, 100), (30, 150)):
            cells = self.varied("_math.selection.least_squares", settings, self.samples(q, rows, 30), error)
            yield "the envelope's surcharge (5, 7, 10 rows a series, up to 2, 3, 4): error in β", f"{q} × {rows}", cells

    def extra_ranks(self) -> Iterator[Row]:
        def coverage(process: rv.Process, y: np.ndarray) -> float:
            return covers(rv.bootstrap(rv.fit(y, 1, model="revar"), 39, rng=0), process.beta)

        settings = [{"LEAST_EXTRA_RANKS": count, "SERIES_PER_EXTRA_RANK": 24 / count} for count in (1, 2, 4)]
        for q, rows in ((12, 120), (20, 400)):
            cells = self.varied("resampling.data_generating_process", settings, self.samples(q, rows, 20), coverage)
            yield "extra ranks after selection (1, 2, 4): coverage of β", f"{q} × {rows}", cells

    def crowding(self) -> Iterator[Row]:
        def coverage(process: rv.Process, y: np.ndarray, is_given: bool) -> float:
            fit = rv.fit(
                y,
                1,
                **({"rank": process.rank, "envelope_dim": process.envelope_dim} if is_given else {"model": "revar"}),
            )
            return np.mean(np.abs(fit.beta - process.beta) <= 1.96 * rv.standard_errors(fit, "normal"))

        for how, limit in CROWDED.items():
            for q in (8, 20):
                groups = (self.samples(q, round(2 * q / (limit * factor)), 40) for factor in (0.5, 1, 2))
                cells = [with_error([coverage(*sample, how == "given") for sample in group]) for group in groups]
                label = f"(q + qp) / T for a caution, {how} dimensions ({limit / 2}, {limit}, {2 * limit})"
                yield f"{label}: asymptotic coverage", f"{q} series", cells

    def restrictions(self) -> Iterator[Row]:
        def size(process: rv.Process, fit: rv.VARFit, count: int) -> float:
            q, rejected = fit.n_series, []
            for _ in range(10):  # single coefficients in different rows and columns, while there are such
                rows, columns = (np.resize(self.rng.permutation(q), count) for _ in range(2))
                places = np.unique(rows + q * ((columns + np.arange(count) // q) % q))
                test = rv.wald_test(fit, np.eye(q * q)[places], process.beta.ravel(order="F")[places])
                rejected.append(test.pvalue <= 0.05)
            return np.mean(rejected)

        for q, rows in ((12, 120), (20, 400)):
            fits = [(p, rv.fit(y, 1, rank=q // 4, envelope_dim=q // 2)) for p, y in self.samples(q, rows, 40)]
            with mock.patch("revar_fast.inference.wald.MAX_RESTRICTED", 16):
                cells = [with_error([size(*one, count) for one in fits]) for count in (4, 8, 16)]
            yield "restrictions tested in the REVAR itself (4, 8, 16): size", f"{q} × {rows}", cells

    def noise_carried(self) -> Iterator[Row]:
        def coverage(_: rv.Process, y: np.ndarray) -> float:
            ahead = rv.forecast(rv.fit(y[:-4], 2, model="ols"), 4)
            return np.mean((ahead.lower[-1] <= y[-1]) & (y[-1] <= ahead.upper[-1]))

        settings = [{"NOISE_CARRIED": share} for share in (0.5, 0.5**0.5, 1)]
        for q, rows in ((12, 80), (30, 400)):
            cells = self.varied("estimates.coefficient_covariance", settings, self.samples(q, rows, 200, 0.5), coverage)
            yield "noise carried in a forecast (0.5, 0.71, 1): coverage at step 4", f"{q} × {rows}", cells

    def reweighting(self) -> Iterator[Row]:
        def coverage(process: rv.Process, y: np.ndarray) -> float:
            return covers(rv.bootstrap(rv.fit(y, 1, model="ols", weights="t"), 79, rng=0), process.beta)

        for q, rows, count in ((4, 100, 40), (20, 120, 10)):
            samples, settings = self.samples(q, rows, count, 0.3, errors="t"), [{"STEPS": n} for n in (2, 4, 8)]
            cells = self.varied("_engine.jobs.replicate_weights", settings, samples, coverage)
            yield "steps of a replicate's weights (2, 4, 8): coverage of β", f"{q} × {rows}", cells

    def blocks(self) -> Iterator[Row]:
        def coverage(process: rv.Process, y: np.ndarray, length: int) -> float:
            errors = y[1:] - y[:-1] @ process.beta.T
            instrument = rv.Instrument(errors[:, 0] + np.random.default_rng(0).normal(size=len(errors)), 0)
            options = {"n_resamples": 79, "rng": 0, "block_length": length}
            truth = np.array([0.5**step * np.eye(len(y.T))[:, :1] for step in range(3)])
            return covers(rv.irf(rv.fit(y, 1, model="ols"), 2, shock=instrument, **options), truth)

        for q, rows in ((4, 120), (10, 400)):
            samples, lengths = self.samples(q, rows, 100, 0.5, errors="garch"), (1, rows ** (1 / 3), 5.03 * rows**0.25)
            cells = [with_error([coverage(*sample, round(length)) for sample in samples]) for length in lengths]
            yield "an instrument's blocks (1, T^⅓, 5.03 T^¼): coverage under GARCH", f"{q} × {rows}", cells


def main() -> None:
    parts = ("surcharge", "extra_ranks", "crowding", "restrictions", "noise_carried", "reweighting", "blocks")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--scale", type=float, default=1, help="times the usual number of samples")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    rows = [row for part in arguments.parts for row in getattr(Study(arguments.scale, arguments.seed), part)()]
    table = pd.DataFrame([[design, *cells] for _, design, cells in rows], [label for label, *_ in rows])
    show("Constants", table.set_axis(["design", "below", "ours", "above"], axis=1).rename_axis("percent"))


if __name__ == "__main__":
    main()
