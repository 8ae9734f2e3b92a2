"""The fit of preset="forecast"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._input import checks, diagnosis, seasons
from .._input.sample import Sample
from .._math import stability
from .._math.estimator import packed_mask
from .._math.forecaster import Pace, Tuned, fit_forecaster, pace_of
from .._math.outliers import distances
from .._math.rows import Weighting
from .._math.seasonal_means import FEWEST_CYCLES, has_enough_cycles
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.options import Member, Options, check_regressors, persistent_series
from ..estimates.record import SearchReport
from ..estimates.regression import Regression
from ..estimates.selection_tables import NOTHING_SELECTED
from ..exceptions import CollinearityError
from .var_fit import VARFit

FEWEST_ROWS = 24
FEWEST_OBSERVATIONS = 16  # of a series with gaps: what the fewest rows leave after the most lags


def check_preset_rows(n_rows: int, what: str) -> None:
    if n_rows < FEWEST_ROWS:
        raise ValueError(f"too few rows: {what} has {n_rows}, and preset='forecast' needs at least {FEWEST_ROWS}")


def _term_coefs(beta: Array, seasonal: Array) -> Array:
    """The coefficients of the dummies in a linear VAR whose series have these seasonal means."""
    lags = beta.shape[1] // len(beta)
    drift = seasonal - np.hstack([np.roll(seasonal, lag, axis=0) for lag in range(1, lags + 1)]) @ beta.T
    return (drift[1:] - drift[0]).T


def _tuned(sample: Sample, pace: Pace, weights: Array, persistent: Array) -> tuple[Sample, Tuned]:
    """The sample gets the calendar's seasons only if some series has them."""
    candidate = sample.with_calendar_seasons()
    if candidate.season and not has_enough_cycles(candidate.phases, weights, candidate.season):
        if sample.season:
            raise ValueError(f"too few rows: season={sample.season} needs {FEWEST_CYCLES} rows of each season")
        candidate = sample
    found = fit_forecaster(sample.y, pace, weights, candidate.phases, candidate.season, persistent)
    if sample.season or np.any(found.guard.seasonal):
        return candidate, found
    return sample, found._replace(guard=found.guard._replace(seasonal=None))


def _refuse_constants(counted: Array, names: tuple[str, ...]) -> None:
    is_constant = np.nanmin(counted, axis=0) == np.nanmax(counted, axis=0)
    if is_constant.any():
        raise CollinearityError(f"constant over the rows used: {names[is_constant.argmax()]!r}. Drop it")


def _in_levels(sample: Sample, options: Options, lags: int | None, usual_lags: int) -> Array:
    """Their changes need a second lag, and enough rows of their own."""
    persistent, order = persistent_series(sample, options), lags or usual_lags + 1
    counts = sample.given_weighting.at(order)[1:, None] * ~np.isnan(np.diff(sample.y, axis=0)) > 0
    can = (counts.sum(axis=0) >= FEWEST_OBSERVATIONS) & (order > 1) & (sample.nobs(order) + order >= FEWEST_ROWS)
    if options.persistent is not None and (lacking := persistent & ~can).any():
        raise ValueError(
            f"{sample.names[lacking.argmax()]!r} cannot be persistent: preset='forecast' then needs 2 lags, and "
            f"{FEWEST_OBSERVATIONS} observed changes"
        )
    return persistent & can


def fit_forecast_preset(sample: Sample, options: Options, lags: int | None) -> VARFit:
    n_rows, q = int((~np.isnan(sample.y)).any(axis=1).sum()), len(sample.names)
    if len(sample.exog_names) > max(sample.season - 1, 0):
        raise ValueError("preset='forecast' cannot use exog; add it as a series, or for an event use exclude=")
    pace = pace_of(n_rows, seasons.rows_per_year(sample.index))
    if lags is not None:
        lags = checks.integer(lags, "lags, with this preset,", 1, max(n_rows // 3, 1))
    persistent = _in_levels(sample, options, lags, pace.lags)
    sample = replace(sample, in_levels=packed_mask(persistent))
    lags = lags or pace.lags + int(persistent.any())  # a change takes one more
    check_regressors(q, lags)
    check_preset_rows(sample.nobs(lags) + lags, "y")
    given = sample.given_weighting
    weights = given.at(lags)[lags:]
    diagnosis.check_gaps(sample, lags, FEWEST_OBSERVATIONS)
    _refuse_constants(sample.y[lags:][weights > 0], sample.names)
    with single_threaded_blas(), diagnosis.explained(sample, "c"):
        sample, found = _tuned(sample, pace._replace(lags=lags), given.at(lags), persistent)
        seasonal = found.guard.seasonal
        result = VARFit(
            options=options,
            sample=replace(
                sample, weighting=Weighting(np.concatenate([np.zeros(lags), found.weights]), given.excluded)
            ),
            lags=lags,
            rank=q,
            envelope_dim=q,
            beta=found.beta,
            intercept=found.intercept,
            term_coefs=np.empty((q, 0)) if seasonal is None else _term_coefs(found.beta, seasonal),
            sigma=found.sigma,
            frame=np.eye(q),
            scale=np.ones(q),
            llf=0.0,
            converged=True,
            is_stable=stability.dies_out(found.beta, found.sigma),
            search=SearchReport(0, 0, np.inf, 0),
            selection=NOTHING_SELECTED,
            init=None,
            members=(Member(found.shrinkage, q, q),),
            guard=found.guard,
        )
        if sample.gaps is not None:
            return replace(result, llf=Regression(result).cells.llf)
        errors = result.resid[weights > 0]
        llf = -(len(errors) * np.linalg.slogdet(2 * np.pi * found.sigma)[1] + distances(errors, found.sigma).sum()) / 2
    return replace(result, llf=float(llf))
