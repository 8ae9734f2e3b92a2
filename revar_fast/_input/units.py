"""Whether a table's series are still as `read_fred` made them, so that their units are known.

pandas keeps a table's attrs through arithmetic and renaming, so a note there proves nothing. The attrs hold a short
hash of each value, by which the series is recognised in any selection of its rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._math.transforms import transformation
from .._system.types import Array

MARKS = "value_hashes"  # by series, as text, which pandas copies at no cost and can save


def _hashes(values: Array) -> Array:
    """Of 16 bits. A zero is left out, since it is one in any unit."""
    bits = values[np.isfinite(values) & (values != 0)].astype("<f8").view("<u8")
    return (bits * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(48)).astype("<u2")  # Fibonacci hashing


def mark_of(values: Array) -> str:
    return _hashes(values).tobytes().hex()


def is_as_read(attrs: dict[str, Any], name: str, values: Array) -> bool:
    """Most values must be, so some holes may have been filled, or some outliers clipped."""
    is_known = np.isin(_hashes(values), np.frombuffer(bytes.fromhex(attrs.get(MARKS, {}).get(name, "")), "<u2"))
    return bool(2 * is_known.sum() > len(is_known))


def in_percent(table: Any, names: tuple[str, ...], values: Array) -> tuple[bool, ...] | None:
    """Which series are 100 times a logarithm. None if none is."""
    attrs = getattr(table, "attrs", None)
    if not isinstance(attrs, dict) or attrs.get("transformed") != "levels":
        return None
    found = tuple(
        is_as_read(attrs, name, column) and transformation(attrs["transform_codes"], name)[0] == "log"
        for name, column in zip(names, values.T, strict=True)
    )
    return found if any(found) else None
