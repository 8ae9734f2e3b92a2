"""The warnings that a fit or a table can raise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._math import estimator
from .._system.types import Array
from ..exceptions import ConvergenceWarning, ScaleWarning, UnstableWarning, warn
from .estimates import Estimates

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


def warn_about_convergence(result: Estimates) -> None:
    if not result.converged:
        warn(
            "the envelope optimisation did not converge, so this may not be a maximum. standardize=True usually helps",
            ConvergenceWarning,
        )


def warn_about(result: Estimates) -> None:
    if not result.is_stable:
        warn(
            f"the fitted VAR is not stable: its largest root is {estimator.spectral_radius(result.beta):.4f}. "
            "Forecasts may explode and the standard errors do not hold; consider differencing the series",
            UnstableWarning,
        )
    warn_about_convergence(result)
    warn_about_units(result)


def warn_about_units(result: Estimates) -> None:
    restricts = result.rank > 0 and result.envelope_dim < result.n_series
    if (restricts or result.selection.envelope) and not result.options.standardize:
        warn_about_scales(result._moments.diagonal()[-result.n_series :], result.names)
