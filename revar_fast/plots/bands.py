"""Shading the bands of a result."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.types import Array
from ..dynamics.results import ImpulseResponses, VarianceShares
from ..resampling.confidence_bands import percents

UNBOUNDED = "\nWhere the shading fills a panel, nothing bounds the response"


def shade(ax: Any, steps: Any, bands: list[tuple[Array, Array]], colour: str = "C0", opacity: float = 0.4) -> None:
    """Each lies over the wider ones, so the narrowest is darkest. An infinite end reaches the edge of the axes."""
    style = {"color": colour, "alpha": min(0.625, 1 / max(len(bands), 1)) * opacity, "lw": 0}
    for lower, upper in bands:
        if np.isfinite([lower, upper]).all():
            ax.fill_between(steps, lower, upper, **style)
            continue
        ends = np.r_[lower, upper]
        ax.update_datalim([(steps[0], end) for end in ends[np.isfinite(ends)]])
        far = 1e4 * max(np.abs(np.r_[ends[np.isfinite(ends)], ax.dataLim.intervaly]).max(), 1e-300)
        limits = ax.dataLim.frozen()
        ax.fill_between(steps, np.maximum(lower, -far), np.minimum(upper, far), **style)
        ax.dataLim.set(limits)


def ends_of(result: ImpulseResponses | VarianceShares) -> list[tuple[Array, Array]]:
    """Of each band, or without any of the identified set."""
    if result.bootstrap or result.identified_set is None:
        return [result.band(level) for level in result.confidence_levels]
    return [(result.identified_set[0], result.identified_set[1])]


def shading(result: ImpulseResponses | VarianceShares) -> str:
    """For a title."""
    parts = ["the identified set"] * (result.identified_set is not None)
    if result.bootstrap:
        of_prior = " of a uniform prior" * bool(getattr(result.identification, "prior", None))
        parts.append(f"{percents(result.confidence_levels)} bands{of_prior}")
    is_endless = np.isinf(ends_of(result)).any()
    return f", with {' and '.join(parts)}{UNBOUNDED * bool(is_endless)}" if parts else ""
