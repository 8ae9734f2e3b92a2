"""The bootstrap of any statistic of the estimates."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.collectors import Distribution, report_trouble
from .._engine.jobs.bootstrap import SCHEMES, Resampler, Statistic
from .._engine.runner import Engine
from .._input import checks
from .._math import recursions
from .._math.estimator import METHODS
from .._system.threads import single_threaded_blas
from .._system.types import Array
from ..model.result import VARFit
from .blocks import resolve_block_length
from .result import Bootstrap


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
        specs=specs,
        y=fit.sample.y,
        terms=terms,
        beta=fit.beta,
        drift=drift,
        errors=errors,
        immaterial=immaterial,
        scheme=scheme,
        block_length=block_length or 1,
        start=start,
        key=engine.key(rng),
        statistic=statistic,
        confidence_level=level,
    )
    engine.run(job, collected, n_resamples, job.key, "Bootstrap")
    n_used, n_failed, n_unconverged = collected.counts.tolist()
    if n_used < 2:
        raise ValueError(
            f"{n_failed} of {n_resamples} replicates failed, on singular or overflowing samples, which leaves no "
            "distribution. Block schemes need about 60% more rows than the fit does; try scheme='residual'"
        )
    report_trouble(n_failed, n_unconverged, n_resamples, "bootstrap replicates")
    lower, upper = collected.interval()
    return Bootstrap(
        estimate=estimate,
        mean=collected.mean.reshape(statistic.shape),
        standard_error=collected.standard_deviation,
        lower=lower,
        upper=upper,
        draws=collected.draws,
        confidence_level=level,
        scheme=scheme,
        block_length=block_length,
        n_resamples=n_resamples,
        n_failed=n_failed,
        n_unconverged=n_unconverged,
        axes=axes,
    )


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
