"""Simulating chunks of replicates."""

from dataclasses import dataclass, field

from ..._system.types import Array
from .. import batches


@dataclass(frozen=True, eq=False)
class Simulator:
    """Replicate i of a process, from stream i of the key."""

    beta: Array
    presample: Array
    presample_noise: Array
    drift: Array  # (burn_in + nobs, q)
    terms: Array  # (lags + nobs, k)
    burn_in: int
    law: int
    root: Array
    correction: Array
    key: Array
    has_trend: bool = field(default=False, compare=False)  # as the first of the terms

    def run(self, inputs: Array) -> Array:
        """From standard normal presample rows followed by errors, which are overwritten."""
        lags = len(self.presample)
        inputs[:, :lags] = self.presample + self.presample_noise * inputs[:, :lags]
        inputs[:, lags:] += self.drift
        return batches.run_forward(self.beta, inputs)[:, self.burn_in :]

    def __call__(self, start: int, stop: int) -> Array:
        lags = len(self.presample)
        shape = (stop - start, lags + len(self.drift), len(self.beta))
        return self.run(batches.draw_errors(self.key, start, self.law, self.root, self.correction, lags, shape))
