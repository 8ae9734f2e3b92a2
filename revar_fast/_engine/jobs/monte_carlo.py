"""A Monte Carlo study as a job: simulate, fit each model, and measure the fits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..._math import asymptotics, recursions
from ..._math.arrays import lag_matrix
from ..._math.design_matrix import with_constant
from ..._math.estimator import Refusal, Spec, Status
from ..._math.recursions import build_terms
from ..._math.selection.rule import Request, choose
from ..._system.types import Array
from .. import batches
from ..protocols import Outputs
from .simulator import Simulator


class Chunk(NamedTuple):
    start: int
    series: Array  # (replicates, rows and then steps to forecast, q)
    n_rows: int
    fitted: dict[str, tuple[Array, Array]]  # the records and moments of each compiled model


class Extras(Protocol):
    """Whatever needs a fit of each sample, or the user's functions."""

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]: ...

    def __call__(self, chunk: Chunk) -> Outputs: ...


def with_lags(beta: Array, n_columns: int) -> Array:
    """Cut, or padded with zeros."""
    missing = n_columns - beta.shape[-1]
    return beta[..., :n_columns] if missing <= 0 else np.pad(beta, [(0, 0)] * (beta.ndim - 1) + [(0, missing)])


def estimation_error(beta: Array, truth: Array) -> Array:
    """In the Frobenius norm, with the lags that either lacks at zero."""
    width = max(beta.shape[-1], truth.shape[-1])
    return np.sqrt(np.sum((with_lags(beta, width) - with_lags(truth, width)) ** 2, axis=(-2, -1)))


@dataclass(frozen=True, eq=False)
class Study:
    simulator: Simulator
    specs: dict[str, Spec]
    nobs: int
    keep: tuple[str, ...]
    steps: int  # rows simulated after the sample, to be forecast
    kind: str
    quantile: float  # of the normal, for the intervals
    widest: Spec | None  # the most lags that selection tries
    request: Request  # its rule
    extras: Extras | None
    first_replicate: int

    @property
    def _n_rows(self) -> int:
        return len(self.simulator.presample) + self.nobs

    @property
    def _needs_errors(self) -> bool:
        return "coverage" in self.keep or "se_ratios" in self.keep

    @property
    def bytes_per_replicate(self) -> int:
        q = len(self.simulator.beta)
        spec = max(self.specs.values(), key=lambda spec: spec.n_columns, default=Spec(n_series=q))
        size = batches.chunk_bytes(spec, len(self.simulator.drift)) + len(self.specs) * spec.record.itemsize
        if self._needs_errors:
            size += 8 * q**3 // 2 + 24 * spec.n_columns**2
            size += 32 * min(asymptotics.BLOCK_ELEMENTS, self.nobs * q * spec.n_columns) * (self.kind != "normal")
        return size + 8 * sum(map(math.prod, self.extras.shapes.values() if self.extras else ()))

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        q, shapes = len(self.simulator.beta), dict[str, tuple[int, ...]]()
        for model, spec in self.specs.items():
            optional = {
                "estimates": (q, q * spec.lags),
                "se_ratios": (3,),
                "coverage": (),
                "forecast_errors": (self.steps, q),
            }
            each = {"estimation_error": ()} | {name: shape for name, shape in optional.items() if name in self.keep}
            shapes |= {f"{name}/{model}": shape for name, shape in each.items()}
        shapes |= self.extras.shapes if self.extras else {}
        return shapes | {"unconverged": ()} | ({"dimensions": (3,)} if self.widest else {})

    def _terms(self, spec: Spec) -> Array:
        """A model has the process's exogenous series, and a trend or none of its own."""
        terms, has_trend = self.simulator.terms, self.simulator.has_trend
        exog = terms[:, int(has_trend) :]
        return np.ascontiguousarray(build_terms("ct" if spec.n_terms > exog.shape[1] else "c", exog, first_row=0))

    def _standard_errors(self, spec: Spec, records: Array, moments: Array, y: Array, rows: Array) -> Array:
        records, y, nobs = records[rows], y[rows], self._n_rows - spec.lags
        lagged, slopes, _ = asymptotics.partial_out(spec, moments[rows])
        beta, sigma, frame, scale = (records[name] for name in ("beta", "sigma", "frame", "scale"))
        linear = asymptotics.linearise(beta, sigma, frame, scale, lagged, spec.rank, spec.envelope_dim)
        if self.kind == "normal":
            return np.sqrt(linear.variances() / nobs)
        x, terms = lag_matrix(y, spec.lags), self._terms(spec)[spec.lags : self._n_rows]
        errors = y[:, spec.lags :] - x @ records["beta"].mT
        errors -= recursions.drift(records["intercept"], records["term_coefs"], terms)
        fixed = with_constant(terms, spec.constant)
        influence = linear.influence(errors, x - fixed @ slopes)
        return np.sqrt(asymptotics.sandwich_variances(influence, self.kind, nobs) / nobs)

    def __call__(self, start: int, stop: int) -> Outputs:
        start, stop = self.first_replicate + start, self.first_replicate + stop
        series, n_rows, truth = self.simulator(start, stop), self._n_rows, self.simulator.beta
        y = np.ascontiguousarray(series[:, :n_rows])
        outputs: Outputs = {"unconverged": np.zeros(stop - start, dtype=bool)}
        errors, fitted, shared = {}, {}, dict[tuple[int, int], Array]()
        for model, spec in self.specs.items():
            terms = self._terms(spec)
            if (regressors := (spec.lags, spec.n_terms)) not in shared:
                shared[regressors] = batches.moments_of_series(spec, y, terms[:n_rows])
            moments = shared[regressors]
            records = batches.estimate([spec], moments, n_rows - spec.lags)
            fitted[model], usable = (records, moments), records["status"] == Status.OK
            outputs["unconverged"] |= usable & (records["converged"] == 0)
            outputs[f"estimation_error/{model}"] = np.where(usable, estimation_error(records["beta"], truth), np.nan)
            if "estimates" in self.keep:
                outputs[f"estimates/{model}"] = records["beta"]
            if self.steps:
                drift = recursions.drift(records["intercept"], records["term_coefs"], terms[n_rows:])
                with np.errstate(over="ignore", invalid="ignore"):
                    paths = recursions.forecast_paths(records["beta"], y[:, n_rows - spec.lags :], drift)
                    outputs[f"forecast_errors/{model}"] = series[:, n_rows:] - paths
            if self._needs_errors:
                miss = records["beta"] - with_lags(truth, spec.n_series * spec.lags)
                errors[model] = np.full(miss.shape, np.nan)
                compute = partial(self._standard_errors, spec, records, moments, y)
                _fill_where_possible(errors[model], np.flatnonzero(usable), compute)
            if "coverage" in self.keep:
                covered = np.mean(np.abs(miss) <= self.quantile * errors[model], axis=(1, 2))
                outputs[f"coverage/{model}"] = np.where(np.isnan(errors[model]).any(axis=(1, 2)), np.nan, covered)
        if "se_ratios" in self.keep:
            outputs |= {
                f"se_ratios/{model}": asymptotics.ratio_range(errors[model], errors["revar"]) for model in errors
            }
        if self.extras:
            more = self.extras(Chunk(start, series, n_rows, fitted))
            outputs |= more | {"unconverged": outputs["unconverged"] | more["unconverged"]}
        if self.widest:
            terms = self._terms(self.widest)[:n_rows]
            outputs["dimensions"] = np.array([_chosen_dimensions(self.widest, self.request, one, terms) for one in y])
        return outputs


@dataclass(frozen=True, eq=False)
class Studies:
    """Several studies of the same length, one after another, as one job."""

    studies: tuple[Study, ...]
    part_length: int

    @property
    def bytes_per_replicate(self) -> int:
        return max(study.bytes_per_replicate for study in self.studies)

    def __call__(self, start: int, stop: int) -> Outputs:
        part, first = divmod(start, self.part_length)
        return self.studies[part](first, first + stop - start)


def _chosen_dimensions(spec: Spec, request: Request, y: Array, terms: Array) -> Array:
    try:
        chosen = choose(spec, request, y, terms).spec
    except Refusal:
        return np.full(3, np.nan)
    return np.array([chosen.lags, chosen.rank, chosen.envelope_dim], dtype=float)


def _fill_where_possible(out: Array, rows: Array, compute: Callable[[Array], Array]) -> None:
    """NumPy refuses a whole stack for one singular matrix, so a refused stack is split until that one is alone."""
    if not len(rows):
        return
    try:
        with np.errstate(all="ignore"):
            out[rows] = compute(rows)
    except np.linalg.LinAlgError:
        for half in np.array_split(rows, 2) if len(rows) > 1 else ():
            _fill_where_possible(out, half, compute)
