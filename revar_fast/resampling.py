"""The bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._core import checks, recursions
from ._core.estimator import METHODS
from ._core.tables import long_frame
from ._core.text import Summary, frame_grid, summarise
from ._core.threads import single_threaded_blas
from ._core.types import Array
from ._engine.collectors import Distribution, report_trouble
from ._engine.resampler import SCHEMES, Resampler, Statistic
from ._engine.runner import Engine
from .blocks import resolve_block_length
from .results import VARFit, check_fit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The bootstrap distribution of an array of estimates. Every array but `draws` has the shape of `estimate`.

    Attributes
    ----------
    estimate, mean, standard_error : ndarray
    lower, upper : ndarray
        The percentile interval.
    draws : ndarray, shape (n_resamples, ...), or None
        NaN for a replicate that failed.
    n_resamples, n_failed, n_unconverged : int
    block_length : float or None
    """

    estimate: Array
    mean: Array
    standard_error: Array
    lower: Array
    upper: Array
    draws: Array | None
    confidence_level: float
    scheme: str
    block_length: float | None
    n_resamples: int
    n_failed: int
    n_unconverged: int
    axes: dict[str, Any]  # the labels along each axis of `estimate`

    def __repr__(self) -> str:
        return f"Bootstrap(scheme={self.scheme!r}, n_resamples={self.n_resamples}, n_failed={self.n_failed})"

    def to_frame(self) -> pd.DataFrame:
        names = ("estimate", "mean", "standard_error", "lower", "upper")
        return long_frame(self.axes, {name: getattr(self, name) for name in names})

    def describe(self) -> str:
        blocks = "" if self.block_length is None else f" with block length {self.block_length:.3g}"
        return (
            f"{100 * self.confidence_level:g}% percentile intervals from {self.n_resamples} replicates of the "
            f"{self.scheme} bootstrap{blocks}; {self.n_failed} failed, and {self.n_unconverged} did not converge. "
            "The model's dimensions are held fixed."
        )

    def summary(self) -> Summary:
        return summarise("Bootstrap", self.describe(), frame_grid(self.to_frame()))


@dataclass(frozen=True)
class _Coefficients:
    shape: tuple[int, ...]

    def __call__(self, records: Array, future_errors: Callable[[int], Array]) -> Array:
        return records["beta"]


def _resampled_errors(fit: VARFit) -> Array:
    """The residuals, centred, and moved as little as possible to have the covariance of the fitted model.

    An envelope's sigma is not the residuals' own covariance, and bands would otherwise be centred elsewhere.
    """
    root = np.linalg.cholesky(fit.sigma)
    whitened = np.linalg.solve(root, (fit.resid - fit.resid.mean(axis=0)).T).T
    left, _, right = np.linalg.svd(whitened, full_matrices=False)
    # A refit loses the degrees of freedom of its coefficients once more. A penalised sigma already allows for that.
    used = (fit.n_params - fit.n_series * (fit.n_series + 1) / 2) / fit.n_series + fit._spec.n_terms + 1
    inflation = fit.nobs / max(fit.nobs - used, 1) if fit.is_maximum_likelihood else 1
    return left @ right @ root.T * np.sqrt(fit.nobs * inflation)


def resample(
    fit: VARFit,
    statistic: Statistic,
    estimate: Array,
    axes: dict[str, Any],
    n_resamples: int,
    confidence_level: float,
    *,
    scheme: str = "residual",
    block_length: float | None = None,
    keep_draws: bool = False,
    warm_start: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    checkpoint: Any = None,
    **unknown: Any,
) -> Bootstrap:
    """The bootstrap of any statistic of the estimates; the keywords are those of `bootstrap`."""
    if unknown:
        raise TypeError(f"unknown options: {checks.listing(unknown)}")
    engine = Engine(n_jobs, executor, progress, chunk_size, checkpoint)
    n_resamples = checks.integer(n_resamples, "n_resamples", 2)
    block_length = resolve_block_length(block_length, fit.sample.y, checks.choice(scheme, "scheme", SCHEMES))
    level = checks.probability(confidence_level, "confidence_level")
    collected = Distribution(n_resamples, statistic.shape, level, checks.flag(keep_draws, "keep_draws"))
    specs, start = fit._specs, fit.init
    if checks.flag(warm_start, "warm_start"):
        if not fit.options.has_envelope or len(specs) > 1:
            raise ValueError("warm_start applies to a single envelope model, and this fit is not one")
        specs, start = (specs[0]._replace(method=METHODS.index("fg")),), np.ascontiguousarray(fit.basis.T)

    terms = fit.sample.terms(fit.trend)
    drift = recursions.drift(fit.intercept, fit.term_coefs, terms[fit.lags :])
    with single_threaded_blas():
        errors = _resampled_errors(fit)
        immaterial = errors / fit.scale @ fit.complement @ fit.complement.T * fit.scale
    job = Resampler(
        specs, fit.sample.y, terms, fit.beta, drift, errors, immaterial, scheme, block_length or 1, start,
        engine.key(rng), statistic, level,
    )  # fmt: skip
    engine.run(job, collected, n_resamples, job.key, "Bootstrap")
    n_used, n_failed, n_unconverged = collected.counts.tolist()
    if n_used < 2:
        raise ValueError(
            f"{n_failed} of {n_resamples} replicates failed, on singular or overflowing samples, which leaves no "
            "distribution. Block schemes need about 60% more rows than the fit does; try scheme='residual'"
        )
    report_trouble(n_failed, n_unconverged, n_resamples, "bootstrap replicates")
    return Bootstrap(
        estimate, collected.mean.reshape(statistic.shape), collected.standard_deviation, *collected.interval(),
        collected.draws, level, scheme, block_length, n_resamples, n_failed, n_unconverged, axes,
    )  # fmt: skip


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


def bands(
    fit: VARFit,
    statistic: Statistic,
    estimate: Array,
    axes: dict[str, Any],
    n_resamples: int | None,
    confidence_level: float,
    options: dict[str, Any],
) -> Bootstrap | None:
    """`resample` if it was asked for. Its options are an error otherwise, since they would do nothing."""
    checks.probability(confidence_level, "confidence_level")
    if n_resamples:
        return resample(fit, statistic, estimate, axes, n_resamples, confidence_level, **options)
    if options:
        raise TypeError(f"{checks.listing(options)} is not an option here, unless for a bootstrap: give n_resamples")
    return None
