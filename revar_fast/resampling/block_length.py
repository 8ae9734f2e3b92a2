"""The block length of a block bootstrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.jobs.schemes import POSTERIOR, SCHEMES, Scheme
from .._input import checks
from .._input.sample import as_sample
from .._math.politis_white import politis_white_length
from .._system.types import Array, Table


def optimal_block_length(y: Table, *, scheme: str = "stationary") -> Array:
    """The automatic block length of Politis and White (2004), as corrected by Patton, Politis and White (2009).

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    scheme : {"stationary", "block"}
        "block" is the circular block bootstrap.

    Returns
    -------
    ndarray, shape (q,)
        One length for each series. The bootstrap uses their mean, and at least 1.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.optimal_block_length(rv.load_macrodata()).shape
    (9,)
    """
    stationary = checks.choice(scheme, "scheme", ("stationary", "block")) == "stationary"
    return np.array([politis_white_length(x / (np.abs(x).max() or 1), stationary) for x in as_sample(y).y.T])


def cube_root_length(n_rows: int) -> int:
    """For runs of errors: the rate that is best for estimating a variance (Hall, Horowitz and Jing 1995)."""
    return round(n_rows ** (1 / 3))


def resolve_block_length(block_length: Any, y: Array, scheme: Scheme) -> float | None:
    """None for a scheme without runs."""
    if scheme.runs is None:
        if block_length is not None:
            with_runs = checks.listing(name for name, one in SCHEMES.items() if one.runs)
            raise ValueError(f"block_length applies to the schemes {with_runs}, not to {scheme.name!r}")
        return None
    if block_length is None and scheme is POSTERIOR:
        return cube_root_length(len(y))
    if block_length is None and scheme.runs == "fixed":
        return round(max(1.0, float(optimal_block_length(y, scheme="block").mean())))
    if block_length is None:
        return max(1.0, float(optimal_block_length(y).mean()))
    check = checks.integer if scheme.runs == "fixed" else checks.number
    length = check(block_length, "block_length")
    if not 1 <= length <= len(y) / 2:
        raise ValueError(f"block_length must be between 1 and half the {len(y)} rows, not {block_length}")
    return length
