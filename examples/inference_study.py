"""Selection, size, power and coverage at 240 rows, by default and in the paper's versions (docs/inference.md)."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from printing import show

import revar_fast as rv

ROWS = 240
RESAMPLES = 99  # for intervals and bands
TEST_RESAMPLES = 39  # for the tests of residuals; a test's size does not depend on it
Line = tuple[str, Any, Any]  # what is measured, its values by default, and those in the paper's version


class Study:
    def __init__(self, q: int, scale: float, seed: int) -> None:
        self.q, self.scale, self.rng = q, scale, np.random.default_rng([seed, q])
        self.half, self.rest = list(range(q // 2)), list(range(q // 2, q))
        self.dimensions = {"rank": max(q // 4, 3), "envelope_dim": max(q // 2, 4)}

    def samples(
        self, draw: Callable[[], rv.Process], count: int, errors: str = "normal", extra: int = 0
    ) -> Iterator[Any]:
        for _ in range(max(round(count * self.scale), 1)):
            process = draw()
            yield process, rv.simulate(process, ROWS + extra, errors=errors, burn_in=50, rng=self.rng)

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

    def cases(self) -> Iterator[tuple[str, float, int, str]]:
        """A label, each series' root, the lags fitted, and the errors."""
        yield "root 0.5", 0.5, 1, "normal"
        yield "t errors", 0.5, 1, "t"
        yield "GARCH errors", 0.5, 1, "garch"
        yield "two lags", 0.5, 2, "normal"
        yield "root 0.9", 0.9, 1, "normal"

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
        return label, *([test(fit, **one).pvalue < 0.05 for fit in fits] for one in options)

    def _granger(self, causing: Any, caused: Any, kind: str = "normal") -> Callable[..., Any]:
        return lambda fit, **options: rv.granger_test(fit, causing=causing, caused=caused, kind=kind, **options)

    def size(self) -> Iterator[Line]:
        few = {"n_resamples": TEST_RESAMPLES, "rng": self.rng}
        for label, root, lags, errors in self.cases():
            fits = [rv.fit(y, lags, model="ols") for _, y in self.samples(self.independent(root), 100, errors)]
            kind = "robust" if errors == "garch" else "normal"
            yield self._rejections(f"OLS Granger, a pair, {label}", self._granger(0, 1, kind), fits)
            test = self._granger(self.rest, self.half, kind)
            if kind == "normal":
                yield self._rejections(f"OLS Granger, half to half, {label}", test, fits)
            else:  # the sandwich of more restrictions than rows is singular
                yield f"OLS Granger, half to half, {label}", [test(fit).pvalue < 0.05 for fit in fits], None
            yield self._rejections(f"OLS whiteness, {label}", rv.whiteness_test, fits, **few)
            if label == "root 0.5":
                yield self._rejections("normality", rv.normality_test, fits, **few)
            if label == "t errors":
                yield self._rejections("ARCH, t errors", rv.arch_test, fits, **few)
        pairs = list(self.samples(self.factors(0.85), 100))
        fits = [rv.fit(y, 1, rank=3, envelope_dim=3) for _, y in pairs]
        yield self._rejections("REVAR Granger, half to half", self._granger(self.rest, self.half), fits)
        yield (
            "rank 3 against more",
            *([rv.select_rank(y, 1, asymptotic=a).pvalue[3] < 0.05 for _, y in pairs] for a in (False, True)),
        )
        rejected = []
        for process, y in self.samples(self.paper, 8):
            fit, units = rv.fit(y, 1, **self.dimensions), np.eye(self.q**2)[self.rng.choice(self.q**2, 40)]
            tests = [(unit, unit @ process.beta.ravel(order="F")) for unit in units]
            rejected += [
                [rv.wald_test(fit, *test, asymptotic=a).pvalue < 0.05 for a in (False, True)] for test in tests
            ]
        yield "REVAR Wald, one coefficient, the paper's design", *np.transpose(rejected)

    def power(self) -> Iterator[Line]:
        ys = [y for _, y in self.samples(self.factors(0.85), 12)]
        for name, options in (("OLS", {"model": "ols"}), ("REVAR", {"rank": 3, "envelope_dim": 3})):
            fits = [rv.fit(y, 1, **options) for y in ys]
            lines = [self._rejections("", self._granger(j, j + 1), fits)[1:] for j in self.half[:-1:4]]
            yield f"{name} Granger, a pair, three factors", *np.hstack(lines)
        fits = [rv.fit(y, 0) for _, y in self.samples(self.independent(0.1), 30)]
        yield self._rejections("whiteness, a root of 0.1 left out", rv.whiteness_test, fits, n_resamples=TEST_RESAMPLES)

    def _intervals(self) -> Iterator[tuple[str, Any, Any, Any]]:
        """A label, the interval by default and in the paper's version, and the truth."""
        plain = {"bias_correction": False}
        resample = {"n_resamples": RESAMPLES, "rng": self.rng}

        def ends(result: Any, part: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Any:
            return part(result.lower), part(result.upper)

        def own(array: np.ndarray) -> np.ndarray:
            return np.diagonal(array, axis1=-2, axis2=-1)

        def asymptotic(fit: rv.VARFit) -> Any:
            return fit.beta + np.multiply.outer([-1.96, 1.96], rv.standard_errors(fit))

        repeats = 4 if self.q < 20 else 1
        for name, draw in (("the paper's design", self.paper), ("three factors", self.factors(0.85))):
            for process, y in self.samples(draw, 5 * repeats):
                for how, options in (
                    ("true", {"rank": process.rank, "envelope_dim": process.envelope_dim}),
                    ("chosen", {}),
                ):
                    fit = rv.fit(y, 1, **options)
                    yield (
                        f"β, {name}, {how} dimensions",
                        ends(rv.bootstrap(fit, **resample)),
                        asymptotic(fit),
                        process.beta,
                    )
        for label, root, lags, errors in self.cases():
            for _, y in self.samples(self.independent(root), 8 * repeats, errors):
                fit, truth = rv.fit(y, lags, model="ols"), root ** np.arange(5)[:, None] * np.ones(self.q)
                bands = [ends(rv.irf(fit, 4, **resample, **options), own) for options in ({}, plain)]
                yield f"OLS own responses, steps 0 to 4, {label}", *bands, truth
                if label.startswith("root"):
                    yield (
                        f"OLS own lag coefficients, {label}",
                        ends(rv.bootstrap(fit, **resample), own),
                        own(asymptotic(fit)),
                        truth[1],
                    )
                    shares = [
                        ends(rv.fevd(fit, 4, **resample, **options), lambda a: own(a[:, -1])) for options in ({}, plain)
                    ]
                    yield f"OLS own variance shares at step 4, {label}", *shares, truth[0]
            for _, y in self.samples(self.independent(root), 30 * repeats, errors, extra=4):
                fit = rv.fit(y[:-4], lags, model="ols")
                yield (
                    f"OLS forecasts, steps 1 to 4, {label}",
                    ends(rv.forecast(fit, 4)),
                    ends(rv.forecast(fit, 4, asymptotic=True)),
                    y[-4:],
                )
        for process, y in self.samples(self.paper, 5 * repeats):
            truth = np.array([np.linalg.matrix_power(process.beta, h) for h in range(1, 5)]) @ np.linalg.cholesky(
                process.sigma
            )
            fit = rv.fit(y, 1, **self.dimensions)
            yield (
                "REVAR responses, steps 1 to 4",
                *(ends(rv.irf(fit, 4, **resample, **o), lambda a: a[1:]) for o in ({}, plain)),
                truth,
            )
        for _, y in self.samples(self.paper, 30, extra=4):
            fit = rv.fit(y[:-4], 1)
            yield (
                "automatic forecasts, steps 1 to 4",
                ends(rv.forecast(fit, 4)),
                ends(rv.forecast(fit, 4, asymptotic=True)),
                y[-4:],
            )

    def coverage(self) -> Iterator[tuple[str, Any, Any, float]]:
        found: dict[str, list[Any]] = {}
        for label, *intervals, truth in self._intervals():
            covered = [np.mean((lower <= truth) & (truth <= upper)) for lower, upper in intervals]
            found.setdefault(label, []).append([*covered, *(np.mean(upper - lower) for lower, upper in intervals)])
        for label, rows in found.items():
            default, paper, width, paper_width = np.mean(rows, axis=0)
            yield label, default, paper, width / paper_width if paper_width else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[7, 20, 40, 50])
    parser.add_argument("--scale", type=float, default=1, help="times the usual number of samples")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    for section in ("selection", "size", "power", "coverage"):
        table: dict[str, dict[str, str]] = {}
        for q in arguments.series:
            for label, default, paper, *width in getattr(Study(q, arguments.scale, arguments.seed), section)():
                cell = f"{100 * np.mean(default):.0f}" + ("" if paper is None else f" ({100 * np.mean(paper):.0f})")
                table.setdefault(label, {})[f"{q} series"] = cell + "".join(f" ×{ratio:.1f}" for ratio in width)
        show(section.capitalize(), pd.DataFrame(table).T.rename_axis("percent"))


if __name__ == "__main__":
    main()
