"""What a study measures one sample at a time: models that choose, the user's functions, tests and bands."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._engine.jobs.monte_carlo import Chunk, estimation_error, with_lags
from .._engine.protocols import Outputs
from .._input import checks
from .._input.sample import Sample
from .._math import asymptotics
from .._math.recursions import build_terms
from .._system.types import Array
from ..dynamics.responses import irf
from ..estimates.kinds import kind_of
from ..estimates.regression import Regression
from ..exceptions import ReplicateError
from ..inference.bootstrapping import bootstrap
from ..inference.covariance import standard_errors
from ..inference.residuals import arch_test, normality_test, whiteness_test
from ..inference.wald import granger_test
from ..model.assembly import Stack
from ..model.var_fit import VARFit
from ..reports.error_methods import default_kind
from ..resampling.planning import DEFAULT_RESAMPLES
from .description import Pools
from .entries import Entry
from .process import Process
from .result import TESTS
from .warp import true_responses


def _forecast(fit: VARFit, y: Array, future_exog: Array) -> Array:
    terms = build_terms(fit.trend, future_exog[:, : len(fit.sample.exog_names)], len(y))
    return Regression(fit).predictor.path(y, terms)


def needs_formulas(kind: str) -> tuple[str, ...]:
    """The measures that say nothing of a bare beta. Tests of the coefficients would be those of OLS."""
    intervals = () if kind in ("auto", "bootstrap") else ("coverage", "se_ratios")
    return ("granger", "whiteness", *intervals)


@dataclass(frozen=True, eq=False)
class Measures:
    entries: dict[str, Entry]
    layout: Sample
    future_exog: Array
    process: Process
    keep: tuple[str, ...]  # for every model; the job itself has the estimates and forecasts of compiled ones
    kind: str
    confidence_level: float
    steps: int
    n_resamples: int | None
    granger: dict[str, Any]
    scheme: str | None  # of intervals and bands

    @property
    def _bootstrap_options(self) -> dict[str, Any]:
        return {
            "n_resamples": self.n_resamples or DEFAULT_RESAMPLES,
            "confidence_level": self.confidence_level,
            "scheme": self.scheme,
        }

    def _kept_of(self, entry: Entry) -> set[str]:
        return set(self.keep) - set(needs_formulas(self.kind) if entry.is_bare else ())

    def _pooled_tests(self, entry: Entry) -> list[str]:
        kept = [name for name in TESTS if name in self._kept_of(entry) and self.n_resamples == 1]
        return [name for name in kept if name != "granger" or entry.pools_granger]

    def _shapes_of(self, entry: Entry) -> dict[str, tuple[int, ...]]:
        q, keep = self.process.n_series, self._kept_of(entry)
        shapes: dict[str, tuple[int, ...]] = {}
        if entry.choice is None:
            shapes = {"estimation_error": ()} | ({"estimates": (q, entry.n_columns)} if "estimates" in keep else {})
            shapes |= {"forecast_errors": (self.steps, q)} if "forecast_errors" in keep else {}
        shapes |= {name: () for name in ("coverage", "band_coverage", *TESTS) if name in keep}
        shapes |= {"se_ratios": (3,)} if "se_ratios" in keep else {}
        shapes |= {"chosen_dimensions": (3,)} if entry.shows_dimensions else {}
        shapes |= dict.fromkeys(self._pooled_tests(entry), (2,))
        if entry.warp:
            shapes |= {name: (4, len(target.places)) for name, target in entry.warp.targets.items()}
        return shapes | ({"statistics": entry.statistic.shape or ()} if entry.statistic else {})

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            f"{name}/{label}": shape
            for label, entry in self.entries.items()
            for name, shape in self._shapes_of(entry).items()
        }

    @property
    def pools(self) -> Pools:
        """For each output that is to be pooled, the arguments of its `Pool` after the level."""
        pools: Pools = {}
        for label, entry in self.entries.items():
            pools |= {f"{name}/{label}": ("test", 0) for name in self._pooled_tests(entry)}
            for name, target in entry.warp.targets.items() if entry.warp else ():
                pools[f"{name}/{label}"] = target.rule, target.n_entries, True
        return pools

    @cached_property
    def _true_responses(self) -> Array:
        return true_responses(self.process, self.steps)

    def _interval(self, fit: VARFit, number: int) -> tuple[Array, Array, Array]:
        kind = default_kind(fit)[0] if self.kind == "auto" else self.kind
        if kind == "bootstrap":
            result = bootstrap(fit, rng=number, **self._bootstrap_options)
            return result.standard_error, result.lower, result.upper
        errors = standard_errors(fit, kind)
        half_width = checks.normal_quantile(self.confidence_level) * errors
        return errors, fit.beta - half_width, fit.beta + half_width

    def _tests(self, entry: Entry, fit: VARFit, number: int) -> Iterator[tuple[str, Any]]:
        """A p-value, or what is to be pooled: then each replicate needs random numbers of its own."""
        granger = partial(granger_test, **self.granger)
        tests: tuple[Any, ...] = granger, whiteness_test, normality_test, arch_test
        for name, test in zip(TESTS, tests, strict=True):
            if name in self._pooled_tests(entry):
                yield name, test(fit, n_resamples=1, rng=number)._pair
            elif name in self._kept_of(entry):
                yield name, test(fit, n_resamples=None if self.n_resamples == 1 else self.n_resamples).pvalue

    def _of_fit(self, entry: Entry, fit: VARFit, number: int) -> Iterator[tuple[str, Any]]:
        keep = self._kept_of(entry) - set(entry.warp.targets if entry.warp else ())
        if entry.shows_dimensions:
            model = Process(fit.beta, fit.sigma) if entry.is_bare else fit  # which finds those that beta has
            yield "chosen_dimensions", (model.lags, model.rank, model.envelope_dim)
        if entry.warp:
            yield from entry.warp(fit, number)
        if "coverage" in keep or "se_ratios" in keep:
            errors, lower, upper = self._interval(fit, number)
            truth = with_lags(self.process.beta, fit.beta.shape[1])
            yield "standard_errors", errors
            yield "coverage", np.mean((lower <= truth) & (truth <= upper), where=~kind_of(fit).fixed)
        if "band_coverage" in keep:
            bands = irf(fit, self.steps, rng=number, **self._bootstrap_options)
            yield (
                "band_coverage",
                np.mean(((bands.lower <= self._true_responses) & (self._true_responses <= bands.upper))[1:]),
            )
        yield from self._tests(entry, fit, number)

    def _measure(self, entry: Entry, fit: VARFit | None, series: Array, n_rows: int, number: int) -> dict[str, Any]:
        """`fit` is that of a compiled model, if it did not fail."""
        y = series[:n_rows]
        values = dict[str, Any]()
        if entry.choice is None:
            beta, fit = entry.estimate(self.layout, y, number)
            if beta is None:
                return values
            values = {
                "estimation_error": estimation_error(beta, self.process.beta),
                "unconverged": bool(fit and not fit.converged),
            }
            if "estimates" in self.keep:
                if beta.shape[1] > entry.n_columns:
                    raise ReplicateError(f"a fit has more lags in replicate {number} than estimates has room for")
                values["estimates"] = with_lags(beta, entry.n_columns)
            if "forecast_errors" in self.keep and fit is not None:
                values["forecast_errors"] = series[n_rows:] - _forecast(fit, y, self.future_exog)
        if fit is not None:
            try:
                values.update(self._of_fit(entry, fit, number))
            except np.linalg.LinAlgError:  # a singular sample, which is counted as failed
                values.pop("standard_errors", None)
            if entry.statistic:
                values["statistics"] = entry.statistic(fit, number)
        return values

    def __call__(self, chunk: Chunk) -> Outputs:
        count = len(chunk.series)
        outputs = {name: np.full((count, *shape), np.nan) for name, shape in self.shapes.items()}
        outputs["unconverged"] = np.zeros(count, dtype=bool)
        stacks = {
            label: Stack(entry.recipe.options, entry.choice, None, *chunk.fitted[label])
            for label, entry in self.entries.items()
            if entry.recipe and entry.choice and self._shapes_of(entry)
        }
        for i, series in enumerate(chunk.series):
            sample = self.layout.with_series(series[: chunk.n_rows])
            errors = {}
            for label, entry in self.entries.items():
                fit = stacks[label].fit(i, sample) if label in stacks and stacks[label].usable[i] else None
                values = self._measure(entry, fit, series, chunk.n_rows, chunk.start + i)
                outputs["unconverged"][i] |= values.pop("unconverged", False)
                errors[label] = values.pop("standard_errors", None)
                for name, value in values.items():
                    key = f"{name}/{label}"
                    if key in outputs:
                        outputs[key][i] = value
            for label, own in errors.items() if "se_ratios" in self.keep and errors["revar"] is not None else ():
                if own is not None and own.shape == errors["revar"].shape and errors["revar"].any():
                    free = errors["revar"] > 0  # beyond the shared lags, only own coefficients are
                    outputs[f"se_ratios/{label}"][i] = asymptotics.ratio_range(
                        own[free][None], errors["revar"][free][None]
                    )
        return outputs
