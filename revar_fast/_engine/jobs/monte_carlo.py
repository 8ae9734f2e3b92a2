"""A Monte Carlo study as a job: simulate, fit each model, and measure the fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._math import asymptotics, recursions
from ..._math.arrays import lag_matrix
from ..._math.estimator import Refusal, Spec, Status
from ..._math.selection.rule import Request, choose
from ..._system.types import Array
from .. import batches
from ..protocols import Outputs
from .simulation import Simulator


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
    selection: str = "paper"  # its rule

    @property
    def _spec(self) -> Spec:
        return next(iter(self.specs.values()))

    @property
    def _needs_errors(self) -> bool:
        return "coverage" in self.keep or "se_ratios" in self.keep

    @property
    def bytes_per_replicate(self) -> int:
        spec = self._spec
        size = batches.chunk_bytes(spec, len(self.simulator.drift)) + len(self.specs) * spec.record.itemsize
        if self._needs_errors:
            size += 8 * spec.n_series**3 // 2 + 24 * spec.n_columns**2
            size += (
                32
                * min(asymptotics.BLOCK_ELEMENTS, self.nobs * spec.n_series * spec.n_columns)
                * (self.kind != "normal")
            )
        return size

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        beta, q = self.simulator.beta.shape, self._spec.n_series
        optional = {"estimates": beta, "se_ratios": (3,), "coverage": (), "forecast_errors": (self.steps, q)}
        each = {"estimation_error": ()} | {name: shape for name, shape in optional.items() if name in self.keep}
        shapes = {f"{name}/{model}": shape for name, shape in each.items() for model in self.specs}
        return shapes | {"unconverged": ()} | ({"dimensions": (3,)} if self.widest else {})

    def _standard_errors(self, spec: Spec, records: Array, moments: Array, y: Array, rows: Array) -> Array:
        records, y = records[rows], y[rows]
        lagged, slopes, _ = asymptotics.partial_out(spec, moments[rows])
        beta, sigma, frame, scale = (records[name] for name in ("beta", "sigma", "frame", "scale"))
        linear = asymptotics.linearise(beta, sigma, frame, scale, lagged, spec.rank, spec.envelope_dim)
        if self.kind == "normal":
            return np.sqrt(linear.variances() / self.nobs)
        x, terms = lag_matrix(y, spec.lags), self.simulator.terms[spec.lags : spec.lags + self.nobs]
        errors = y[:, spec.lags :] - x @ records["beta"].mT
        errors -= recursions.drift(records["intercept"], records["term_coefs"], terms)
        fixed = np.hstack([np.ones((self.nobs, int(spec.constant))), terms])
        influence = linear.influence(errors, x - fixed @ slopes)
        return np.sqrt(asymptotics.sandwich_variances(influence, self.kind, self.nobs) / self.nobs)

    def __call__(self, start: int, stop: int) -> Outputs:
        series, n_rows = self.simulator(start, stop), self._spec.lags + self.nobs
        y, terms = np.ascontiguousarray(series[:, :n_rows]), self.simulator.terms[:n_rows]
        moments = batches.moments_of_series(self._spec, y, terms)
        outputs: Outputs = {"unconverged": np.zeros(stop - start, dtype=bool)}
        errors = {}
        for model, spec in self.specs.items():
            records = batches.estimate([spec], moments, self.nobs)
            usable = records["status"] == Status.OK
            miss = records["beta"] - self.simulator.beta
            outputs["unconverged"] |= usable & (records["converged"] == 0)
            outputs[f"estimation_error/{model}"] = np.where(usable, np.sqrt(np.sum(miss**2, axis=(1, 2))), np.nan)
            if "estimates" in self.keep:
                outputs[f"estimates/{model}"] = records["beta"]
            if self.steps:
                drift = recursions.drift(records["intercept"], records["term_coefs"], self.simulator.terms[n_rows:])
                with np.errstate(over="ignore", invalid="ignore"):
                    paths = recursions.forecast_paths(records["beta"], y[:, self.nobs :], drift)
                    outputs[f"forecast_errors/{model}"] = series[:, n_rows:] - paths
            if self._needs_errors:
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
        if self.widest:
            outputs["dimensions"] = np.array([_chosen_dimensions(self.widest, self.selection, one, terms) for one in y])
        return outputs


def _chosen_dimensions(spec: Spec, rule: str, y: Array, terms: Array) -> Array:
    try:
        chosen = choose(spec, Request(None, None, None, has_rank=True, has_envelope=True, rule=rule), y, terms).spec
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
