"""Replicates that refit nothing: beta is drawn from its posterior, and Sigma from reweighted errors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._math.posterior import CoefficientLaw
from ..._system.types import Array
from .bootstrap import Replicates, Resampler, Reweighted


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithoutRefitting(Resampler):
    record: Array  # the one that the draws vary around
    moments: Array  # the fit's

    @property
    def bytes_per_replicate(self) -> int:
        return 2 * self.record.itemsize + 24 * math.prod(self.statistic.shape)

    def _generators(self, start: int, stop: int) -> list[np.random.Generator]:
        return [np.random.default_rng([*self.key.tolist(), number]) for number in range(start, stop)]

    def _as_replicates(self, start: int, records: Array) -> Replicates:
        moments = np.broadcast_to(self.moments, (len(records), *self.moments.shape))
        return self._usable(start, start + len(records), records, moments, None, None, self.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictiveDraws(_WithoutRefitting):
    """The fit as it is, with normal errors to come. For a fit whose Sigma is that of errors out of the sample."""

    def _future_errors(self, start: int, stop: int, steps: int) -> Array:
        root = np.linalg.cholesky(self.record["sigma"][0])
        return np.array([one.standard_normal((steps, len(root))) @ root.T for one in self._generators(start, stop)])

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

    def _row_weights(self, generator: np.random.Generator) -> Array:
        """Rubin's (1981) Bayesian bootstrap, which unlike drawing rows cannot leave Sigma singular.

        A run of rows shares one weight, so that clusters of volatility count. Its variance is T over the residuals'
        degrees of freedom.
        """
        nobs = len(self.errors)
        length = int(self.block_length)
        runs = generator.gamma(max(1 - self.posterior.degrees_used / nobs, 0.5), size=math.ceil(nobs / length))
        weights = np.roll(np.repeat(runs, length)[:nobs], generator.integers(nobs))
        return weights / weights.sum()

    def _draw(self, record: Any, generator: np.random.Generator, root: Array) -> Array:
        """Change the record into a draw, and return the weights of its rows."""
        record["beta"] = self.posterior.draw(generator)
        noise = root @ generator.standard_normal((len(root), len(self.term_root))) @ self.term_root.T
        change = (self.beta - record["beta"]) @ self.term_slopes.T + noise  # the first part keeps the series' means
        record["intercept"] += change[:, 0]
        record["term_coefs"] += change[:, 1:]
        weights = self._row_weights(generator)
        weighted = self.errors * np.sqrt(weights)[:, None]
        record["sigma"] = weighted.T @ weighted
        return weights

    def _evaluate(self, start: int, stop: int) -> tuple[Replicates, Array]:
        records = np.repeat(self.record, stop - start)
        sigma = self.record["sigma"][0]
        root = np.linalg.cholesky(sigma)
        weights = [self._draw(*pair, root) for pair in zip(records, self._generators(start, stop), strict=True)]
        reweighted = Reweighted(self.errors, sigma, np.array(weights), records["sigma"].copy())
        replicates = replace(self._as_replicates(start, records), reweighted=reweighted, are_exact=True)
        values = self.statistic(replicates)
        if not self.reflection:
            return replicates, values
        records = records.copy()
        records["sigma"] = sigma
        at_the_estimate = self.statistic(replace(replicates, records=records))
        return replicates, at_the_estimate - self.reflection * (values - at_the_estimate)
