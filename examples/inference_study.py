"""The levels of the default tests and intervals (docs/inference.md).

The section "random" draws its designs. The others are at 240 rows, and compare the defaults with the paper's versions.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import random_designs
from printing import show, with_error

import revar_fast as rv

ROWS = 240
RESAMPLES = 99  # for intervals and bands
ROOTS = (0.5, 0.9)
TEST_RESAMPLES = 39  # for the tests of residuals; a test's size does not depend on it
Line = tuple[str, Any, Any]  # what is measured, its values by default, and those in the paper's version


class Study:
    def __init__(self, q: int, scale: float, seed: int) -> None:
        self.q, self.scale, self.rng = q, scale, np.random.default_rng([seed, q])
        self.half, self.rest = list(range(q // 2)), list(range(q // 2, q))
        self.dimensions = {"rank": max(q // 4, 3), "envelope_dim": max(q // 2, 4)}

    def samples(self, draw: Callable[[], rv.Process], count: int, extra: int = 0) -> Iterator[Any]:
        for _ in range(max(round(count * self.scale), 2)):
            process = draw()
            yield process, rv.simulate(process, ROWS + extra, burn_in=50, rng=self.rng)

    def independent(self, root: float) -> Callable[[], rv.Process]:
        return lambda: rv.Process(root * np.eye(self.q), np.eye(self.q))

    def paper(self) -> rv.Process:
        return rv.random_process(self.q, 1, *self.dimensions.values(), rng=self.rng)

    def factors(self, root: float) -> Callable[[], rv.Process]:
        """Three persistent combinations of the first half of the series; the rest is noise."""

        def draw() -> rv.Process:
            basis = np.zeros((self.q, 3))
            basis[self.half] = np.linalg.qr(self.rng.normal(size=(len(self.half), 3)))[0]
            return rv.Process(root * basis @ basis.T, 3 * np.eye(self.q) - 2 * basis @ basis.T)

        return draw

    def selection(self) -> Iterator[Line]:
        def both(draw: Callable[[], rv.Process], count: int, measure: Callable[[Any, Any], float]) -> Any:
            pairs = [
                [measure(p, rv.fit(y, 1, selection=rule)) for rule in ("bic", "paper")]
                for p, y in self.samples(draw, count)
            ]
            return np.transpose(pairs)

        yield "noise: a rank above 0", *both(self.independent(0), 20, lambda _, fit: fit.rank > 0)
        for root in (0.85, 0.7):
            yield f"three factors of root {root}: rank 3", *both(self.factors(root), 20, lambda _, fit: fit.rank == 3)
        yield (
            "the paper's design: error over that of β = 0",
            *both(self.paper, 20, lambda p, fit: np.linalg.norm(fit.beta - p.beta)),
        )

    def _rejections(self, label: str, test: Callable[..., Any], fits: list[rv.VARFit], **default: Any) -> Line:
        options = (default, {"asymptotic": True})
        return label, *([test(fit, **one).pvalue <= 0.05 for fit in fits] for one in options)

    def _granger(self, causing: Any, caused: Any) -> Callable[..., Any]:
        return lambda fit, **options: rv.granger_test(fit, causing=causing, caused=caused, **options)

    def size(self) -> Iterator[Line]:
        few = {"n_resamples": TEST_RESAMPLES, "rng": self.rng}
        for root in ROOTS:
            fits = [rv.fit(y, 1, model="ols") for _, y in self.samples(self.independent(root), 100)]
            yield self._rejections(f"OLS Granger, half to half, root {root}", self._granger(self.rest, self.half), fits)
            yield self._rejections(f"OLS whiteness, root {root}", rv.whiteness_test, fits, **few)
        yield self._rejections("normality", rv.normality_test, fits, **few)
        pairs = list(self.samples(self.factors(0.85), 100))
        fits = [rv.fit(y, 1, rank=3, envelope_dim=3) for _, y in pairs]
        yield self._rejections("REVAR Granger, half to half", self._granger(self.rest, self.half), fits)
        yield (
            "rank 3 against more",
            *([rv.select_rank(y, 1, asymptotic=a).pvalue[3] < 0.05 for _, y in pairs] for a in (False, True)),
        )

    def power(self) -> Iterator[Line]:
        ys = [y for _, y in self.samples(self.factors(0.85), 20)]
        for name, options in (("OLS", {"model": "ols"}), ("REVAR", {"rank": 3, "envelope_dim": 3})):
            fits = [rv.fit(y, 1, **options) for y in ys]
            lines = [self._rejections("", self._granger(j, j + 1), fits)[1:] for j in self.half[:-1:4]]
            yield f"{name} Granger, a pair, three factors", *np.mean(lines, axis=0)

    def _intervals(self) -> Iterator[tuple[str, Any, Any, Any]]:
        """A label, the interval by default and in the paper's version, and the truth."""
        plain = {"bias_correction": False}
        unscaled = plain | {"df_correction": False}
        resample = {"n_resamples": RESAMPLES, "rng": self.rng}

        def ends(result: Any, part: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Any:
            return part(result.lower), part(result.upper)

        def own(array: np.ndarray) -> np.ndarray:
            return np.diagonal(array, axis1=-2, axis2=-1)

        def asymptotic(fit: rv.VARFit) -> Any:
            return fit.beta + np.multiply.outer([-1.96, 1.96], rv.standard_errors(fit, "normal"))

        for process, y in self.samples(self.paper, 20):
            for how, options in (("true", self.dimensions), ("chosen", {"model": "revar"})):
                fit = rv.fit(y, 1, **options)
                intervals = ends(rv.bootstrap(fit, **resample)), asymptotic(fit)
                yield f"β, the paper's design, {how} dimensions", *intervals, process.beta
        for root in ROOTS:
            for _, y in self.samples(self.independent(root), 20):
                fit, truth = rv.fit(y, 1, model="ols"), root ** np.arange(5)[:, None] * np.ones(self.q)
                intervals = ends(rv.bootstrap(fit, **resample), own), own(asymptotic(fit))
                yield f"OLS own lags, root {root}", *intervals, truth[1]
                bands = [ends(rv.irf(fit, 4, **resample, **options), own) for options in ({}, unscaled)]
                yield f"OLS own responses, steps 0 to 4, root {root}", *bands, truth
                if root == min(ROOTS):  # the shares of the more persistent series are refused
                    shares = [ends(rv.fevd(fit, 4, **resample, **one), lambda a: own(a[:, -1])) for one in ({}, plain)]
                    yield f"OLS own variance shares at step 4, root {root}", *shares, truth[0]
            for _, y in self.samples(self.independent(root), 60, extra=4):
                fit = rv.fit(y[:-4], 1, model="ols")
                forecasts = [ends(rv.forecast(fit, 4, asymptotic=flag)) for flag in (False, True)]
                yield f"OLS forecasts, steps 1 to 4, root {root}", *forecasts, y[-4:]

    def coverage(self) -> Iterator[Line]:
        found: dict[str, list[Any]] = {}
        for label, *intervals, truth in self._intervals():
            covered = [np.mean((lower <= truth) & (truth <= upper)) for lower, upper in intervals]
            found.setdefault(label, []).append(covered)
        for label, rows in found.items():
            yield label, *np.transpose(rows)


def main() -> None:
    sections = ("random", "selection", "size", "power", "coverage")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=sections, default=sections)
    parser.add_argument("--designs", type=int, default=1000, help="how many to draw")
    parser.add_argument("--jobs", type=int, default=1, help="processes for the drawn designs")
    parser.add_argument("--series", type=int, nargs="+", default=[40], help="in the other sections")
    parser.add_argument("--scale", type=float, default=1, help="times the usual number of samples")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    for section in arguments.sections:
        if section == "random":
            count = max(round(arguments.designs * arguments.scale), 2)
            show(
                f"{count} random designs",
                random_designs.table(random_designs.run(count, arguments.seed, arguments.jobs)),
            )
            continue
        for q in arguments.series:
            lines = getattr(Study(q, arguments.scale, arguments.seed), section)()
            rows = {label: [len(default), with_error(default), with_error(paper)] for label, default, paper in lines}
            table = pd.DataFrame(rows, ["samples", "default", "the paper's"]).T
            show(f"{section.capitalize()} at {q} series", table.rename_axis("percent"))


if __name__ == "__main__":
    main()
