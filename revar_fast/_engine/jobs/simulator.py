"""Simulating chunks of replicates."""

from dataclasses import dataclass

import numpy as np

from ..._system.types import Array
from .. import batches
from ..functions import UserFunction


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
    has_trend: bool = False  # as the first of the terms
    draw: UserFunction | None = None  # the user's law, in place of `law`: from a generator to draws of variance 1

    def generator(self, number: int) -> np.random.Generator:
        return np.random.default_rng([*self.key.tolist(), number])

    def run(self, inputs: Array) -> Array:
        """From standard normal presample rows followed by errors, which are overwritten."""
        lags = len(self.presample)
        inputs[:, :lags] = self.presample + self.presample_noise * inputs[:, :lags]
        inputs[:, lags:] += self.drift
        return batches.run_forward(self.beta, inputs)[:, self.burn_in :]

    def __call__(self, start: int, stop: int) -> Array:
        lags = len(self.presample)
        shape = (stop - start, lags + len(self.drift), len(self.beta))
        inputs = batches.draw_errors(self.key, start, self.law, self.root, self.correction, lags, shape)
        if self.draw is not None:
            for number, rows in enumerate(inputs, start):
                rows[lags:] = self.draw(self.generator(number), number) @ self.root
        return self.run(inputs)
