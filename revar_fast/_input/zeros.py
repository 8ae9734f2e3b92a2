"""The argument `zeros`, matched to the series and their lags."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._system.types import Array
from .alignment import check_both_axes, default_names, lag_order, rows_by_series


def checked_zeros(zeros: Any, n_series: int, names: tuple[str, ...]) -> Array:
    """A boolean mask of shape (q, q) or (q, q p)."""
    names = names or default_names("y", n_series)
    if np.ndim(zeros) != 2:
        raise ValueError(f"zeros must have shape (q, q) or that of beta, (q, q lags), not {np.shape(zeros)}")
    check_both_axes(zeros, names, "zeros")
    mask = np.asarray(rows_by_series(zeros, names, "zeros"))
    if hasattr(zeros, "columns"):
        mask = mask[:, lag_order(zeros.columns, names, "zeros")]
    if len(mask) != n_series or mask.shape[1] % n_series or not mask.size:
        raise ValueError(
            f"zeros must have shape ({n_series}, {n_series}) or ({n_series}, {n_series} lags), not {mask.shape}"
        )
    if not np.isin(mask, (0, 1)).all():
        raise ValueError("zeros must be True where a coefficient is fixed at zero, and False elsewhere")
    return mask.astype(bool)


def exogenous_block(mask: Array) -> Array:
    """The mask of one lag, if all that it does is keep the other series' lags out of one block's equations."""
    inside = mask.sum(axis=1) > 0
    block = inside[:, None] & ~inside
    if not np.array_equal(mask, np.tile(block, mask.shape[1] // len(mask))):
        raise ValueError(
            "with preset='analysis', zeros must make one block exogenous: in that block's equations, every lag of all "
            "the other series is zero, and nothing else is. Other patterns need model='ols'"
        )
    return block
