"""The argument `zeros`, matched to the series and their lags."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from .._system.types import Array
from . import checks
from .alignment import default_names, rows_by_series


def _columns_in_order(labels: list[str], names: tuple[str, ...]) -> list[int]:
    """Where the series are among these labels, or else the regressors L1.name, L2.name and so on."""
    if sorted(labels) == sorted(names):
        return [labels.index(name) for name in names]
    if labels == [str(j) for j in range(len(labels))]:  # a frame made from an array
        return list(range(len(labels)))
    lags = max(round(len(labels) / len(names)), 1)
    regressors = [f"L{lag}.{name}" for lag in range(1, lags + 1) for name in names]
    wanted = regressors if set(labels) & set(regressors) else list(names)
    if sorted(labels) != sorted(wanted):
        absent, extra = Counter(wanted) - Counter(labels), Counter(labels) - Counter(wanted)
        trouble = f"it lacks {checks.listing(absent)}" if absent else f"it also has {checks.listing(extra)}"
        raise ValueError(f"the columns of zeros must be the series, or their lags such as {regressors[0]!r}; {trouble}")
    return [labels.index(label) for label in wanted]


def checked_zeros(zeros: Any, n_series: int, names: tuple[str, ...]) -> Array:
    """A boolean mask of shape (q, q) or (q, q p)."""
    names = names or default_names("y", n_series)
    if np.ndim(zeros) != 2:
        raise ValueError(f"zeros must have shape (q, q) or that of beta, (q, q lags), not {np.shape(zeros)}")
    mask = np.asarray(rows_by_series(zeros, names, "zeros"))
    if hasattr(zeros, "columns"):
        mask = mask[:, _columns_in_order([str(label) for label in zeros.columns], names)]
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
