"""Which of a table's series are 100 times a logarithm, so that their changes are in percent."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.types import Array

LOG_RANGES = "log_ranges"  # in a table's attrs: the least and the greatest value of each such series


def in_percent(table: Any, names: tuple[str, ...], values: Array) -> tuple[bool, ...] | None:
    """None if none is. pandas keeps attrs through arithmetic, so a series that has left its range does not count."""
    attrs = getattr(table, "attrs", None)
    if not isinstance(attrs, dict) or not (ranges := attrs.get(LOG_RANGES)):
        return None
    low, high = np.transpose([ranges.get(name, (np.inf, np.inf)) for name in names])
    is_within = ~np.any((values < low) | (values > high), axis=0)
    return tuple(is_within.tolist()) if is_within.any() else None
