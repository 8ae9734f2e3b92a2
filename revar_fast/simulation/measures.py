"""What a study measures one sample at a time: models that choose, the user's functions, tests and bands."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.functions import UserFunction
from .._engine.jobs.monte_carlo import Chunk, estimation_error, with_lags
from .._engine.protocols import Outputs
from .._input import checks
from .._input.sample import Sample
from .._math import asymptotics, recursions
from .._math.arrays import lag_matrix
from .._math.recursions import build_terms
from .._math.rows import Weighting
from .._system.types import Array
from ..dynamics.responses import irf
from ..exceptions import ReplicateError
from ..forecasting.paths import point_forecast
from ..inference.bootstrapping import bootstrap
from ..inference.covariance import standard_errors
from ..inference.residuals import arch_test, normality_test, whiteness_test
from ..inference.wald import granger_test
from ..model.assembly import Stack
from ..model.dimensions import Dimensions
from ..model.recipe import Recipe
from ..model.var_fit import VARFit
from ..resampling.plan import DEFAULT_RESAMPLES
from .process import Process
from .result import TESTS


@dataclass(frozen=True, eq=False)
class Entry:
    """A model of a study. It is compiled if it has a choice, and otherwise a recipe or the user's function."""

    recipe: Recipe | None
    function: UserFunction | None = None
    choice: Dimensions | None = field(default=None, compare=False)
    n_columns: int = 0  # the most that its beta can have
    gives_fit: bool = True
    statistic: UserFunction | None = None
    weighting: Weighting | None = None


def as_beta(result: Any, function: UserFunction, q: int, number: int) -> Array:
    """What the user's estimator returned, as (q, q p)."""
    beta = replace(function, shape=None).checked(result.beta if isinstance(result, VARFit) else result, number)
    if beta.ndim == 3 and beta.shape[1:] == (q, q):
        beta = beta.swapaxes(0, 1).reshape(q, -1)
    if beta.ndim != 2 or len(beta) != q or beta.shape[1] % q:
        raise ReplicateError(
            f"{function.label} must return a VARFit, or beta of shape ({q}, {q} p) or (p, {q}, {q}), "
            f"not shape {beta.shape}, in replicate {number}"
        )
    return beta if isinstance(result, VARFit) else function.checked(beta, number)


def _forecast(beta: Array, fit: VARFit | None, y: Array, future_exog: Array) -> Array:
    """Bare coefficients get the intercept that leaves their residuals a mean of zero."""
    lags = beta.shape[1] // len(beta)
    if fit is not None:
        terms = build_terms(fit.trend, future_exog[:, : len(fit.sample.exog_names)], len(y))
        return point_forecast(fit, y, terms)
    drift = np.tile((y[lags:] - lag_matrix(y, lags) @ beta.T).mean(axis=0), (len(future_exog), 1))
    return recursions.forecast_paths(beta, y[len(y) - lags :], drift)


@dataclass(frozen=True, eq=False)
class Measures:
    entries: dict[str, Entry]
    layout: Sample = field(compare=False)
    future_exog: Array = field(compare=False)
    process: Process = field(compare=False)
    keep: tuple[str, ...]  # for every model; the job itself has the estimates and forecasts of compiled ones
    kind: str
    confidence_level: float
    steps: int
    n_resamples: int | None
    granger: dict[str, Any]
    resampling: str = "residual"  # the scheme of intervals and bands, or "default" for each fit's own

    @property
    def _bootstrap_options(self) -> dict[str, Any]:
        return {
            "n_resamples": self.n_resamples or DEFAULT_RESAMPLES,
            "confidence_level": self.confidence_level,
            "scheme": None if self.resampling == "default" else self.resampling,
        }

    def _shapes_of(self, entry: Entry) -> dict[str, tuple[int, ...]]:
        q, keep = self.process.n_series, self.keep
        shapes: dict[str, tuple[int, ...]] = {}
        if entry.choice is None:
            shapes = {"estimation_error": ()} | ({"estimates": (q, entry.n_columns)} if "estimates" in keep else {})
            shapes |= {"forecast_errors": (self.steps, q)} if "forecast_errors" in keep else {}
        if entry.gives_fit:
            shapes |= {name: () for name in ("coverage", "band_coverage", *TESTS) if name in keep}
            shapes |= {"se_ratios": (3,)} if "se_ratios" in keep else {}
        return shapes | ({"statistics": entry.statistic.shape or ()} if entry.statistic else {})

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            f"{name}/{label}": shape
            for label, entry in self.entries.items()
            for name, shape in self._shapes_of(entry).items()
        }

    @cached_property
    def _true_responses(self) -> Array:
        return recursions.responses(self.process.beta, np.linalg.cholesky(self.process.sigma), self.steps + 1)

    def _interval(self, fit: VARFit, number: int) -> tuple[Array, Array, Array]:
        if self.kind == "bootstrap":
            result = bootstrap(fit, rng=number, **self._bootstrap_options)
            return result.standard_error, result.lower, result.upper
        errors = standard_errors(fit, self.kind)
        half_width = checks.normal_quantile(self.confidence_level) * errors
        return errors, fit.beta - half_width, fit.beta + half_width

    def _of_fit(self, fit: VARFit, number: int) -> Iterator[tuple[str, Any]]:
        keep = self.keep
        if "coverage" in keep or "se_ratios" in keep:
            errors, lower, upper = self._interval(fit, number)
            truth = with_lags(self.process.beta, fit.beta.shape[1])
            yield "standard_errors", errors
            yield "coverage", np.mean((lower <= truth) & (truth <= upper), where=~fit.kind.fixed)
        if "band_coverage" in keep:
            bands = irf(fit, self.steps, rng=number, **self._bootstrap_options)
            yield (
                "band_coverage",
                np.mean(((bands.lower <= self._true_responses) & (self._true_responses <= bands.upper))[1:]),
            )
        if "granger" in keep:
            yield "granger", granger_test(fit, kind=self.kind, n_resamples=self.n_resamples, **self.granger).pvalue
        for name, test in (("whiteness", whiteness_test), ("normality", normality_test), ("arch", arch_test)):
            if name in keep:
                yield name, test(fit, n_resamples=self.n_resamples).pvalue

    def _measure(self, entry: Entry, fit: VARFit | None, series: Array, n_rows: int, number: int) -> dict[str, Any]:
        """`fit` is that of a compiled model, if it did not fail."""
        y, values = series[:n_rows], dict[str, Any]()
        if entry.choice is None:
            if not np.isfinite(y).all():
                return values
            if entry.function:
                result = entry.function.call(y.copy(), number)
                beta = as_beta(result, entry.function, y.shape[1], number)
                fit = result if isinstance(result, VARFit) else None
            elif entry.recipe and (fit := entry.recipe.try_fit(replace(self.layout, y=y, weighting=entry.weighting))):
                beta = fit.beta
            else:
                return values
            values = {
                "estimation_error": estimation_error(beta, self.process.beta),
                "unconverged": bool(fit and not fit.converged),
            }
            if "estimates" in self.keep:
                if beta.shape[1] > entry.n_columns:
                    raise ReplicateError(f"a fit has more lags in replicate {number} than estimates has room for")
                values["estimates"] = with_lags(beta, entry.n_columns)
            if "forecast_errors" in self.keep:
                values["forecast_errors"] = series[n_rows:] - _forecast(beta, fit, y, self.future_exog)
        if fit is not None:
            try:
                values.update(self._of_fit(fit, number))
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
            sample, errors = self.layout.with_series(series[: chunk.n_rows]), {}
            for label, entry in self.entries.items():
                fit = stacks[label].fit(i, sample) if label in stacks and stacks[label].usable[i] else None
                values = self._measure(entry, fit, series, chunk.n_rows, chunk.start + i)
                outputs["unconverged"][i] |= values.pop("unconverged", False)
                errors[label] = values.pop("standard_errors", None)
                for name, value in values.items():
                    if (key := f"{name}/{label}") in outputs:
                        outputs[key][i] = value
            for label, own in errors.items() if "se_ratios" in self.keep and errors["revar"] is not None else ():
                if own is not None and own.shape == errors["revar"].shape and errors["revar"].any():
                    free = errors["revar"] > 0  # beyond the shared lags, only own coefficients are
                    outputs[f"se_ratios/{label}"][i] = asymptotics.ratio_range(
                        own[free][None], errors["revar"][free][None]
                    )
        return outputs
