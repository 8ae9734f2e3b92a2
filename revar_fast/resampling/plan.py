"""Running a bootstrap of a fit, for every function that has one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._engine.collectors import Distribution, report_trouble
from .._engine.identity import Run
from .._engine.jobs.bootstrap import Replicates, Resampler, Statistic
from .._engine.jobs.replicate_gaps import SameGaps
from .._engine.jobs.schemes import MOVING_BLOCK, POSTERIOR, WILD, Scheme
from .._engine.runner import Engine
from .._math import recursions
from .._math.estimator import METHODS, Spec
from .._math.level_pull import Pull
from .._math.reweighting import Reweighting
from .._math.selection.rule import Request
from .._system.types import Array
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from ..estimates.volatility import leverage_factors, volatility_changes
from .data_generating_process import DataGeneratingProcess, unrestricted_process, with_coefficients
from .rules import Interval, Rule
from .samplers import Sampler

PILOT_RESAMPLES = 200  # their noise then costs about a fifth of a point of coverage


class Refit(NamedTuple):
    """How a replicate is estimated."""

    specs: tuple[Spec, ...]
    start: Array | None
    request: Request | None  # what it chooses again
    reweighting: Reweighting | None  # if it estimates its weights again
    pull: Pull | None  # of the levels, which it holds as the fit has it
    only_walks: bool = False  # among the dimensions


class Biases(NamedTuple):
    of_beta: Array
    of_sizes: Array  # the factor by which each shock comes out too large


@dataclass(frozen=True)
class Coefficients:
    """beta, after the intercept and the terms' coefficients if the shape has room for them."""

    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        records = replicates.records
        if self.shape == records["beta"].shape[1:]:
            return records["beta"]
        return np.concatenate([records["intercept"][..., None], records["term_coefs"], records["beta"]], axis=-1)


@dataclass(frozen=True)
class _Pilot:
    """beta, and then any other statistic."""

    other: Statistic | None
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        beta = replicates.records["beta"]
        flat = beta.reshape(len(beta), math.prod(beta.shape[1:]))
        return flat if self.other is None else np.column_stack([flat, self.other(replicates)])


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything about a bootstrap but its statistic."""

    fit: Estimates
    sampler: Sampler
    rule: Rule
    scheme: Scheme
    block_length: float | None
    process: DataGeneratingProcess
    refit: Refit
    n_resamples: int
    engine: Engine
    key: Array
    keep_draws: bool = False
    why_refitted: str = ""  # if draws from the posterior were wanted
    why_drawn: str = ""  # if the replicates have truths of their own, though the kind of fit needs none
    biases: tuple[Biases, ...] = ()  # of the first pilots for responses, if they were measured elsewhere

    @property
    def truth(self) -> dict[str, Array]:
        """The beta and sigma that the replicates estimate."""
        source = self.fit if self.scheme.draws == "rows" else self.process
        return {"beta": source.beta, "sigma": source.sigma}

    @property
    def searches_more_quickly(self) -> bool:
        """Than the fit did."""
        spec = self.refit.specs[0]
        searches = METHODS[spec.method] == "search" and 0 < spec.envelope_dim < spec.n_series
        return self.sampler.refits and searches and spec.effort < self.fit.options.effort

    def with_coefficients(self, beta: Array) -> Plan:
        """Drawing from these, with the same errors."""
        return replace(self, process=with_coefficients(self.fit, self.process, beta))

    def under_null(self, beta: Array) -> Plan:
        """Drawing from these coefficients and their own residuals."""
        return replace(self, process=unrestricted_process(self.fit, beta))

    def in_blocks(self, length: int) -> Plan:
        """With the errors drawn, or reweighted, in runs."""
        return replace(self, scheme=POSTERIOR if self.scheme is POSTERIOR else MOVING_BLOCK, block_length=length)

    def pilot_means(self, stage: int, other: Statistic | None = None, count: int | None = None) -> tuple[Array, Array]:
        """The means of beta and of another statistic, in a short run with other streams.

        It is repeated on resuming, so it needs no checkpoint.
        """
        beta = self.fit.beta
        pilot = replace(
            self,
            n_resamples=count or min(self.n_resamples, PILOT_RESAMPLES),
            engine=replace(self.engine, chunk_size=None, checkpoint=None),
            key=np.roll(self.key, stage),
            keep_draws=False,
        )
        size = beta.size + (math.prod(other.shape) if other else 0)
        mean = pilot.run(_Pilot(other, (size,))).mean
        return mean[: beta.size].reshape(beta.shape), mean[beta.size :]

    def job(self, statistic: Statistic) -> Resampler:
        fit, process = self.fit, self.process
        terms = fit.sample.terms(fit.trend)
        # Signs leave each error in its row, and volatile rows pull the fit towards them. The square is HC3.
        factors = leverage_factors(fit) ** 2 if self.scheme is WILD and volatility_changes(fit) else 1.0
        refits = Resampler(
            **self.refit._asdict(),
            y=np.vstack([fit.sample.without_excluded[: fit.lags], fit.sample.y[fit.lags :]]),  # replicates start there
            terms=terms,
            beta=process.beta,
            drift=recursions.drift(process.coefs[:, 0], process.coefs[:, 1:], terms[fit.lags :]),
            errors=process.errors * factors,
            immaterial=process.immaterial * factors,
            scheme=self.scheme,
            block_length=self.block_length or 1,
            key=self.key,
            statistic=statistic,
            weights=fit.weights,
            guesses=process.envelopes,
            gaps=self._gaps(),
            estimator=fit.estimator,
        )
        return self.sampler.job(fit, process, refits)

    def _gaps(self) -> SameGaps | None:
        sample = self.fit.sample
        if sample.gaps is None or not self.sampler.refits:
            return None
        regression = Regression(self.fit)
        presample = regression.cells.mean[: self.fit.lags]
        return SameGaps(sample.gaps, sample.weighting, presample, regression.record()[0], self.fit.pull)

    def run(self, statistic: Statistic, levels: Sequence[float] = (0.95,), record: Run | None = None) -> Distribution:
        may_extend = self.engine.checkpoint is not None
        collected = Distribution(
            self.n_resamples, statistic.shape, levels, self.keep_draws, may_extend, self.rule.corrects
        )
        self.engine.run(self.job(statistic), collected, self.n_resamples, self.key, "Bootstrap", record)
        n_used, n_failed, n_unconverged = collected.counts.tolist()
        is_users = hasattr(statistic, "function")
        if n_used < 2 and is_users:
            raise ValueError(f"in {n_failed} of {self.n_resamples} replicates the statistic or the fit was not finite")
        if n_used < 2:
            raise ValueError(
                f"{n_failed} of {self.n_resamples} replicates failed, on singular or overflowing samples, which leaves "
                "no distribution. Block schemes need about 60% more rows than the fit does; try scheme='residual'"
            )
        report_trouble(n_failed, n_unconverged, self.n_resamples, "bootstrap replicates", is_users)
        return collected

    def draws(self, statistic: Statistic) -> Array:
        """Of the replicates that did not fail."""
        if self.n_resamples == 1:
            draws = self.job(statistic)(0, 1)["draws"]
        else:
            draws = np.asarray(replace(self, keep_draws=True).run(statistic).draws)
        return draws[~np.isnan(draws.reshape(len(draws), -1)).any(axis=1)]

    def coefficient_interval(self, collected: Distribution, estimate: Array) -> Interval:
        """For a statistic whose last columns are beta."""
        return self.rule.interval(collected, estimate, self.truth["beta"])
