"""A process in the place of a fit, for the functions that need only its parameters."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

from .._system.types import Array
from .var_fit import VARFit

ENDLESS = 10**9  # rows, so that a test of restrictions rejects exactly those that are false


@runtime_checkable
class Truth(Protocol):
    """A `Process`."""

    def _as_fit(self, nobs: int, model: str | None) -> VARFit:
        """That model's fit to so many rows, if it found the true parameters. Its data are blank."""

    def _lag_covariance(self) -> Array: ...


def fit_or_truth(fit: Any, needs_data: dict[str, Any]) -> VARFit:
    """`needs_data` holds, by name, whether each option that a process cannot use was given."""
    if not isinstance(fit, Truth):
        return fit
    if given := [name for name, is_given in needs_data.items() if is_given]:
        raise ValueError(
            f"{given[0]} needs data, and a Process has none. Leave it out, or fit rv.simulate(process, ...)"
        )
    return fit._as_fit(ENDLESS, "ols")
