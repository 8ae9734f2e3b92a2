"""The warnings that a fit or a table can raise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._math.selection.cells import Cells
from .._system.types import Array
from ..exceptions import ConvergenceWarning, ScaleWarning, warn

LARGEST_SCALE_RATIO = 300


def warn_about_scales(variances: Array, names: Sequence[str]) -> None:
    listed = variances.tolist()
    if max(listed) > LARGEST_SCALE_RATIO**2 * min(listed):
        largest, smallest = int(variances.argmax()), int(variances.argmin())
        warn(
            f"the standard deviation of {names[largest]!r} is {np.sqrt(variances[largest] / variances[smallest]):.3g} "
            f"times that of {names[smallest]!r}, and an envelope depends on the units. Consider standardize=True",
            ScaleWarning,
        )


def warn_about_cells(cells: Cells) -> None:
    if dims := cells.unconverged_dims:
        warn(
            f"the optimisation did not converge at envelope_dim {dims}, "
            "so their likelihoods may be too low. standardize=True usually helps",
            ConvergenceWarning,
        )
