"""Rows that count for less."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._system.types import Array


class Weighting(NamedTuple):
    """An entry for each row of y."""

    weights: Array
    excluded: Array  # these are not used as lags either

    def spoilt(self, lags: int) -> Array:
        """The rows that are excluded, or have an excluded lag."""
        return np.convolve(self.excluded > 0, np.ones(lags + 1))[: len(self.weights)] > 0

    def at(self, lags: int) -> Array:
        """The weights of a fit with these lags: zero where a row is not explained, and of mean 1 elsewhere."""
        weights = np.where(self.spoilt(lags), 0, self.weights)
        weights[:lags] = 0
        return weights * (np.count_nonzero(weights) / weights.sum()) if weights.any() else weights

    def rows(self, which: Any) -> Weighting:
        return Weighting(self.weights[which], self.excluded[which])


def count_rows(n_rows: int, lags: int, weighting: Weighting | None) -> int:
    """How many are explained."""
    return n_rows - lags if weighting is None else int(np.count_nonzero(weighting.at(lags)))


def standardised(resid: Array, weights: Array | None) -> Array:
    """For residuals (..., rows - p, q), and weights (..., rows of y) whose zeros are in the same rows."""
    if weights is None:
        return resid
    weights = weights[..., weights.shape[-1] - resid.shape[-2] :]
    counts = weights.reshape(-1, weights.shape[-1])[0] > 0
    return resid[..., counts, :] * np.sqrt(weights[..., counts, None])
