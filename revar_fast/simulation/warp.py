"""Warp speed: what a replicate keeps of its one resample (Giacomini, Politis and White 2013). pooling.py uses it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._engine.jobs.bootstrap import Statistic
from .._engine.jobs.monte_carlo import with_lags
from .._math import recursions
from .._math.asymptotics import Linearisation, linearise
from .._system.types import Array
from ..dynamics.bands import Responses, corrected
from ..dynamics.shocks import Shocks
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from ..exceptions import ReplicateError
from ..inference.wald import granger_test
from ..model.var_fit import VARFit
from ..resampling.corrections import next_pilot, pilot_biases
from ..resampling.plan import PILOT_RESAMPLES, Biases, Coefficients, Plan
from ..resampling.planning import make_plan
from ..resampling.samplers import FromTheFit, Purpose
from .process import Process

MOST_ENTRIES = 128  # of a statistic, whose coverage stands for all; the standard error allows for that
PILOT_SAMPLES = 25  # which share the resamples of one pilot
TRIED_TESTS = 3


def some_entries(is_free: Array) -> Array:
    """Flat places in (..., q, k q), with own effects, steps and lags each in their true proportion."""
    places = np.random.default_rng(0).permutation(np.flatnonzero(is_free))
    *steps, rows, columns = np.unravel_index(places, is_free.shape)
    q = is_free.shape[-2]
    places = places[np.lexsort([*steps, columns // q, rows == columns % q])]
    count = min(len(places), MOST_ENTRIES)
    return places[((np.arange(count) + 0.5) * len(places) / count).astype(int)]


def mostly_resamples(fits: Iterator[VARFit], options: dict[str, Any]) -> bool:
    """Whether the Granger tests of a full study would. A formula is far quicker than even a single resample."""
    tests = (granger_test(fit, **options, n_resamples=1) for fit in islice(fits, TRIED_TESTS))
    return 2 * sum(test._pair is not None for test in tests) > TRIED_TESTS


def true_responses(process: Process, steps: int) -> Array:
    return recursions.responses(process.beta, np.linalg.cholesky(process.sigma), steps + 1)


def _responses(fit: VARFit, steps: int) -> Responses:
    shocks = Shocks("cholesky", tuple(range(fit.n_series)), names=fit.names)
    return Responses(shocks, (steps + 1, fit.n_series, fit.n_series), False)


def _linearised(fit: VARFit) -> Linearisation | None:
    """The shared part of a maximum-likelihood fit. The spread of other fits depends little on the sample."""
    kind, beta = kind_of(fit), fit.shared_beta
    if not ((kind.is_maximum_likelihood or kind.has_orthogonal_residuals) and beta.size):
        return None
    lagged = Regression(fit).lag_covariance[: beta.shape[1], : beta.shape[1]]
    return linearise(beta, fit.sigma, fit.frame, fit.scale, lagged, fit.rank, fit.envelope_dim)


def _variances_of_responses(fit: VARFit, linear: Linearisation, responses: Array) -> Array:
    """Roughly, by the delta method: an error in beta acts at each step, on the last p responses, and is carried on."""
    (count, q), lags = responses.shape[:2], fit.shared_lags
    padded = np.concatenate([np.zeros((lags - 1, q, q)), responses])
    states = np.hstack([padded[step : step + lags][::-1].reshape(-1, q) for step in range(count - 1)])
    variances = np.sum(responses**2, axis=2, keepdims=True) * np.full(q, 0.5)  # from the error in Sigma
    for delay, carried in enumerate(recursions.responses(fit.beta, np.eye(q), count - 1), 1):
        seen = replace(linear, basis=carried @ linear.basis, complement=carried @ linear.complement)
        variances[delay:] += seen.variances(states[:, : (count - delay) * q]).reshape(q, -1, q).swapaxes(0, 1)
    return variances


class PooledPilot(NamedTuple):
    """A pilot of bands that was spread over several samples. The bias of beta is taken to be linear in beta."""

    intercept: Array
    slope: float  # the same for every coefficient
    factor: Array  # on the size of each shock, which hardly depends on the sample

    @classmethod
    def of(cls, pilots: list[Plan], sizes: Any) -> PooledPilot:
        biases, factors = map(np.array, zip(*(pilot_biases(pilot, sizes) for pilot in pilots), strict=True))
        betas = np.array([pilot.fit.beta for pilot in pilots])
        variances = betas.var(axis=0)
        products = np.mean((betas - betas.mean(axis=0)) * biases, axis=0)
        slope = float(np.mean(products[variances > 0] / variances[variances > 0])) if variances.any() else 0.0
        return cls(np.mean(biases - slope * betas, axis=0), slope, np.exp(np.log(factors).mean(axis=0)))

    def at(self, fit: Estimates) -> Biases:
        return Biases(self.intercept + self.slope * fit.beta, self.factor)


def _with_biases(plan: Plan, pilots: Iterable[PooledPilot]) -> Plan:
    return replace(plan, biases=tuple(pilot.at(plan.fit) for pilot in pilots))


def _pooled_pilots(plans: list[Plan], sizes: Any) -> tuple[PooledPilot, ...]:
    done: list[PooledPilot] = []
    while pilots := [pilot for plan in plans if (pilot := next_pilot(_with_biases(plan, done)))]:
        done.append(PooledPilot.of(pilots, sizes))
    return tuple(done)


@dataclass(frozen=True, eq=False)
class Target:
    """The entries of one statistic whose intervals are judged."""

    places: Array
    truth: Array  # there
    n_entries: int  # that they stand for
    rule: str

    @classmethod
    def of(cls, truth: Array, is_free: Array, rule: str) -> Target:
        places = some_entries(is_free)
        return cls(places, truth.ravel()[places], int(is_free.sum()), rule)

    def row(self, estimate: Array, plan: Plan, statistic: Statistic, centre: Array, variances: Array) -> Array:
        """(4, entries): the errors of the estimate, of its resample and of the truth behind that; and the variances."""
        draws = plan.draws(statistic)
        values = estimate, draws[0] if len(draws) else np.nan * estimate, centre
        return np.array([*(one.ravel()[self.places] - self.truth for one in values), variances.ravel()[self.places]])


@dataclass(frozen=True, eq=False)
class Warp:
    """For the intervals and bands of one model."""

    label: str
    scheme: str | None
    steps: int
    why_drawn: str  # of the first sample, which decides for all
    layout: tuple[int, str, str]  # the lags, the sampler and the rule, which all replicates must share
    targets: dict[str, Target]
    pilots: tuple[PooledPilot, ...] = ()

    @classmethod
    def prepared(
        cls, label: str, fits: Iterator[VARFit], process: Process, keep: Iterable[str], scheme: str | None, steps: int
    ) -> Warp:
        """From fits to the study's first samples, so that every part of it prepares the same."""
        count = PILOT_RESAMPLES // PILOT_SAMPLES
        targets = dict[str, Target]()
        fit = next(fits)
        first = make_plan(fit, count, 0, purpose="responses", scheme=scheme)
        layout = fit.lags, first.sampler.name, first.rule.name
        warp = cls(label, scheme, steps, first.why_drawn, layout, targets)
        if "coverage" in keep:
            truth = with_lags(process.beta, fit.beta.shape[1])
            targets["coverage"] = Target.of(truth, ~kind_of(fit).fixed, first.rule.pooled_as)
        if "band_coverage" in keep:
            if first.refit.request or (fit.rank < fit.n_series and isinstance(first.sampler, FromTheFit)):
                raise ValueError(
                    f"{label!r} has a reduced rank, or chooses one. Its bands then differ so much between samples that "
                    "n_resamples=1 would overstate their coverage. Leave n_resamples out, and run fewer replicates"
                )
            truth = true_responses(process, steps)
            is_later = np.indices(truth.shape)[0] > 0
            targets["band_coverage"] = Target.of(truth, is_later, "percentile")
            if next_pilot(first):
                others = (
                    warp._plan(one, "responses", seed, count)
                    for seed, one in zip(range(1, PILOT_SAMPLES), fits, strict=False)
                )
                return replace(warp, pilots=_pooled_pilots([first, *others], _responses(fit, steps).shocks.sizes))
        return warp

    def _plan(self, fit: VARFit, purpose: Purpose, number: int, count: int = 1) -> Plan:
        plan = make_plan(fit, count, number, purpose=purpose, scheme=self.scheme, why_drawn=self.why_drawn)
        if (fit.lags, plan.sampler.name, plan.rule.name) != self.layout:
            raise ReplicateError(
                f"{self.label!r} has other lags or another kind of bootstrap in replicate {number} than before, and "
                "n_resamples=1 pools only replicates that are alike. Give its lags, or more resamples"
            )
        return _with_biases(plan, self.pilots)

    def __call__(self, fit: VARFit, number: int) -> Iterator[tuple[str, Array]]:
        linear = _linearised(fit)
        target = self.targets.get("coverage")
        if target:
            plan = self._plan(fit, "coefficients", number)
            variances = with_lags(linear.variances(), fit.beta.shape[1]) if linear else 0 * fit.beta
            yield "coverage", target.row(fit.beta, plan, Coefficients(fit.beta.shape), plan.truth["beta"], variances)
        target = self.targets.get("band_coverage")
        if target:
            plan = self._plan(fit, "responses", number)
            plain = _responses(fit, self.steps)
            estimate = plain.at(vars(fit))
            variances = _variances_of_responses(fit, linear, estimate) if linear else 0 * estimate
            yield "band_coverage", target.row(estimate, *corrected(plan, plain), plain.at(plan.truth), variances)
