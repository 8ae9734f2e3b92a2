"""The bootstrap of the coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._system.types import Array
from ..model.result import VARFit, check_fit
from .procedure import resample
from .result import Bootstrap

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class _Coefficients:
    shape: tuple[int, ...]

    def __call__(self, records: Array, future_errors: Callable[[int], Array]) -> Array:
        return records["beta"]


def bootstrap(
    fit: VARFit,
    n_resamples: int = 999,
    *,
    scheme: str = "residual",
    block_length: float | None = None,
    confidence_level: float = 0.95,
    keep_draws: bool = False,
    warm_start: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    checkpoint: Any = None,
) -> Bootstrap:
    """Bootstrap standard errors and percentile intervals for ``fit.beta``.

    Every replicate runs the fit's own estimator with its options and dimensions.

    Parameters
    ----------
    fit : VARFit
    n_resamples : int
    scheme : {"residual", "wild", "block", "stationary"}
        "residual" rebuilds the series from resampled residuals, and "wild" from residuals with random signs, one
        inside the envelope and one outside. "block" (circular) and "stationary" (Politis and Romano) resample runs
        of rows, each row with its own lags.
    block_length : number, optional
        The length, or mean length, of a run; by default the mean of `optimal_block_length`.
    confidence_level : float
    keep_draws : bool
        Return every replicate. Otherwise memory does not grow with `n_resamples`.
    warm_start : bool
        Descend once from the fit's envelope and do not search. Much faster, but it understates the variability.
    rng : int, Generator or None
    n_jobs, executor, progress, chunk_size, checkpoint
        As in `monte_carlo`.

    Returns
    -------
    Bootstrap

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, rank=3, envelope_dim=5)
    >>> rv.bootstrap(fit, 199, scheme="wild", rng=0).standard_error.shape
    (9, 9)
    """
    axes = {"equation": check_fit(fit).names, "regressor": fit.regressor_names}
    return resample(
        fit, _Coefficients(fit.beta.shape), fit.beta, axes, n_resamples, confidence_level, scheme=scheme,
        block_length=block_length, keep_draws=keep_draws, warm_start=warm_start, rng=rng, n_jobs=n_jobs,
        executor=executor, progress=progress, chunk_size=chunk_size, checkpoint=checkpoint,
    )  # fmt: skip
