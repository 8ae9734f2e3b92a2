"""Whether the paper's model suits a sample. Each function gives the reason why not, or nothing.

These decide what a fit without options is. A fit that names its model is warned about them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._input import dates
from .._input.sample import Sample
from .._system.types import Array

LARGEST_SCALE_RATIO = 300
# A row dominates if it holds this share of the variance, and its mean square in standard deviations is beyond chance.
DOMINANT_SHARE, CHANCE_SIZE, CHANCE_SIZE_OF_ONE = 0.08, 10, 60


def series_in_levels(sample: Sample, trend: str) -> str:
    count = int(sample.has_unit_root(trend).sum())
    if not count:
        return ""
    return f"{count} of the {len(sample.names)} series {'is' if count == 1 else 'are'} in levels"


def unequal_scales(variances: Array, names: Sequence[str]) -> str:
    largest, smallest = int(variances.argmax()), int(variances.argmin())
    if not variances[largest] > LARGEST_SCALE_RATIO**2 * variances[smallest] > 0:
        return ""
    return (
        f"the standard deviation of {names[largest]!r} is {np.sqrt(variances[largest] / variances[smallest]):.3g} "
        f"times that of {names[smallest]!r}, and an envelope depends on the units"
    )


def dominant_size(sample: Sample) -> float:
    """Of a row, as its mean square in standard deviations."""
    return max(DOMINANT_SHARE * len(sample.y), CHANCE_SIZE + CHANCE_SIZE_OF_ONE / len(sample.names))


def dominant_rows(sample: Sample) -> str:
    deviations = sample.without_excluded - np.nanmean(sample.without_excluded, axis=0)
    squares = np.nan_to_num(deviations**2)
    sizes = np.mean(squares / np.maximum(squares.mean(axis=0), 1e-300), axis=1)
    if sizes.max() <= dominant_size(sample):
        return ""
    rows = np.flatnonzero(sizes > dominant_size(sample) / 2)
    is_dated = dates.times_of(sample.index) is not None
    named = ", ".join(dates.label(sample.index[i]) if is_dated else f"row {i}" for i in rows[:6])
    return f"a few rows dominate: {named} hold {sizes[rows].sum() / len(sizes):.0%} of the average series' variance"
