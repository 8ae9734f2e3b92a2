"""Replicates that refit nothing: beta is drawn from its posterior, and Sigma from reweighted errors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._math.posterior import CoefficientLaw
from ..._system.types import Array
from ..protocols import Outputs
from .bootstrap import Replicates, Resampler, Reweighted

TOGETHER = 8  # draws are made in fixed batches, so that neither they nor their rounding depend on the chunks


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithoutRefitting(Resampler):
    record: Array  # the one that the draws vary around
    moments: Array  # the fit's

    @property
    def bytes_per_replicate(self) -> int:
        return 2 * self.record.itemsize + 24 * math.prod(self.statistic.shape)

    def _generator(self, number: int) -> np.random.Generator:
        return np.random.default_rng([*self.key.tolist(), number])

    def _as_replicates(self, start: int, records: Array) -> Replicates:
        moments = np.broadcast_to(self.moments, (len(records), *self.moments.shape))
        return self._usable(start, start + len(records), records, moments, None, None, self.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictiveDraws(_WithoutRefitting):
    """The fit as it is, with normal errors to come. For a fit whose Sigma is that of errors out of the sample."""

    def _future_errors(self, start: int, stop: int, steps: int) -> Array:
        root = np.linalg.cholesky(self.record["sigma"][0])
        generators = map(self._generator, range(start, stop))
        return np.array([one.standard_normal((steps, len(root))) @ root.T for one in generators])

    def _evaluate(self, start: int, stop: int) -> tuple[Replicates, Array]:
        replicates = self._as_replicates(start, np.repeat(self.record, stop - start))
        return replicates, self.statistic(replicates)


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorDraws(_WithoutRefitting):
    """A draw's Sigma errs from the estimate as the estimate errs from the truth, fat tails and all.

    A statistic that is far from linear in Sigma would so have its bias twice. With a `reflection` r, its draw is

        its value at the estimate of Sigma - r × (its value at the drawn Sigma - its value at the estimate).
    """

    posterior: CoefficientLaw
    term_slopes: Array  # (1 + k, n): of the lags on the constant and terms
    term_root: Array  # root root' is the inverse of their cross-products
    reflection: float

    def natural_stop(self, stop: int) -> int:
        return stop + -stop % TOGETHER

    def _row_weights(self, generator: np.random.Generator) -> Array:
        """(TOGETHER, nobs): Rubin's (1981) Bayesian bootstrap, which unlike drawing rows cannot leave Sigma singular.

        A run of rows shares one weight, so that clusters of volatility count. Its variance is T over the residuals'
        degrees of freedom.
        """
        nobs = len(self.errors)
        length = int(self.block_length)
        shape = max(1 - self.posterior.degrees_used / nobs, 0.5)
        runs = generator.gamma(shape, size=(TOGETHER, math.ceil(nobs / length)))
        places = (np.arange(nobs) + generator.integers(nobs, size=(TOGETHER, 1))) % nobs
        weights = np.take_along_axis(runs, places // length, axis=1)
        return weights / weights.sum(axis=1, keepdims=True)

    def _draw(self, records: Array, generator: np.random.Generator) -> Array:
        """Change a batch of records into draws, and return the weights of their rows."""
        beta = self.posterior.draws(generator, TOGETHER)
        root = np.linalg.cholesky(self.record["sigma"][0])
        noise = root @ generator.standard_normal((TOGETHER, len(root), len(self.term_root))) @ self.term_root.T
        change = self.beta @ self.term_slopes.T - beta @ self.term_slopes.T + noise  # which keeps the series' means
        records["beta"] = beta
        records["intercept"] += change[..., 0]
        records["term_coefs"] += change[..., 1:]
        weights = self._row_weights(generator)
        for record, roots in zip(records, np.sqrt(weights), strict=True):
            weighted = self.errors * roots[:, None]
            record["sigma"] = weighted.T @ weighted
        return weights

    def _evaluate(self, start: int, stop: int) -> tuple[Replicates, Array]:
        batches = range(start // TOGETHER, math.ceil(stop / TOGETHER))
        drawn = np.repeat(self.record, TOGETHER * len(batches)).reshape(-1, TOGETHER)
        weights = [self._draw(batch, self._generator(number)) for number, batch in zip(batches, drawn, strict=True)]
        wanted = slice(start % TOGETHER, start % TOGETHER + stop - start)
        records = drawn.ravel()[wanted]
        sigma = self.record["sigma"][0]
        reweighted = Reweighted(self.errors, sigma, np.concatenate(weights)[wanted], records["sigma"].copy())
        replicates = replace(self._as_replicates(start, records), reweighted=reweighted, are_exact=True)
        values = self.statistic(replicates)
        if not self.reflection:
            return replicates, values
        records = records.copy()
        records["sigma"] = sigma
        at_the_estimate = self.statistic(replace(replicates, records=records))
        return replicates, at_the_estimate - self.reflection * (values - at_the_estimate)


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedDraws(Resampler):
    """For a sample with gaps. Each way of completing it has its own posterior, and the batches take those in turn."""

    parts: tuple[PosteriorDraws, ...]

    @property
    def bytes_per_replicate(self) -> int:
        return self.parts[0].bytes_per_replicate

    def natural_stop(self, stop: int) -> int:
        return self.parts[0].natural_stop(stop)

    def __call__(self, start: int, stop: int) -> Outputs:
        outputs = []
        for batch in range(start // TOGETHER, math.ceil(stop / TOGETHER)):
            part = self.parts[batch % len(self.parts)]
            outputs.append(part(max(start, batch * TOGETHER), min(stop, (batch + 1) * TOGETHER)))
        return {name: np.concatenate([one[name] for one in outputs]) for name in outputs[0]}
