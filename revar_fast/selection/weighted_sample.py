"""The sample behind a table."""

from __future__ import annotations

from typing import Any

from .._input.sample import Sample, as_sample
from .._system.types import Table, Trend
from ..model.recipe import Recipe


def sample_for_tables(
    y: Table, exog: Table, lags: int, trend: Trend, weights: Any, exclude: Any, season: int | None
) -> Sample:
    """Weights that are to be estimated come from the OLS fit, so that every candidate has the same."""
    sample = as_sample(y, exog, lags, weights, exclude, season)
    if not isinstance(weights, str):
        return sample
    return (
        Recipe.among(len(sample.names), {"model": "ols", "lags": lags or 1, "trend": trend, "weights": weights})
        .fit(sample)
        .sample
    )
