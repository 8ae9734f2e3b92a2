"""The fit of preset="forecast"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._input import checks, diagnosis
from .._input.sample import Sample
from .._kernels import bindings
from .._math import estimator
from .._math.forecaster import default_lags, fit_forecaster
from .._math.reweighting import distances
from .._math.rows import Weighting
from .._system.blas import single_threaded_blas
from ..estimates.options import Member, Options
from ..estimates.record import SearchReport
from ..estimates.selection_tables import NOTHING_SELECTED
from ..exceptions import CollinearityError
from .var_fit import VARFit

FEWEST_ROWS = 24


def check_preset_rows(n_rows: int, what: str) -> None:
    if n_rows < FEWEST_ROWS:
        raise ValueError(f"too few rows: {what} has {n_rows}, and preset='forecast' needs at least {FEWEST_ROWS}")


def fit_forecast_preset(sample: Sample, options: Options, lags: int | None) -> VARFit:
    n_rows, q = sample.y.shape
    if sample.exog_names:
        raise ValueError(
            "preset='forecast' cannot use exog or season; add a series, adjust for seasons first, or for an "
            "event use exclude="
        )
    if lags is None:
        lags = default_lags(n_rows)
    else:
        lags = checks.integer(lags, "lags, with this preset,", 1, max(n_rows // 3, 1))
    check_preset_rows(sample.nobs(lags) + lags, "y")
    given = sample.given_weighting
    weights = given.at(lags)[lags:]
    if (position := bindings.constant_column(sample.y[lags:][weights > 0])) >= 0:
        raise CollinearityError(f"constant over the rows used: {sample.names[position]!r}. Drop it")
    with single_threaded_blas(), diagnosis.explained(sample, "c"):
        found = fit_forecaster(sample.y, lags, weights)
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
            term_coefs=np.empty((q, 0)),
            sigma=found.sigma,
            frame=np.eye(q),
            scale=np.ones(q),
            llf=0.0,
            converged=True,
            is_stable=estimator.dies_out(found.beta, found.sigma),
            search=SearchReport(0, 0, np.inf, 0),
            selection=NOTHING_SELECTED,
            init=None,
            members=(Member(found.shrinkage, q, q),),
            guard=found.guard,
        )
        errors = result.resid[weights > 0]
        llf = -(len(errors) * np.linalg.slogdet(2 * np.pi * found.sigma)[1] + distances(errors, found.sigma).sum()) / 2
    return replace(result, llf=float(llf))
