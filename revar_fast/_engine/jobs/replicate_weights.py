"""Estimating the weights again in each bootstrap replicate."""

from __future__ import annotations

import numpy as np

from ..._math.estimator import SHORT, Status
from ..._math.outliers import distances, least_over_lags
from ..._math.recursions import residuals
from ..._math.reweighting import Reweighting
from ..._system.types import Array
from .. import batches

STEPS = 4  # each leaves about a third of the way; examples/constants_study.py tries others
HALVINGS = 6  # of the range of the t law's degrees of freedom, which finds them to 5%


def estimated_again(rule: Reweighting, series: Array, terms: Array, start: Array) -> Array:
    """(replicates, rows of y), from the weights that the replicates' errors had in the fit.

    The residuals are those of the fit's model without its envelope, which needs no search. A replicate that cannot be
    fitted keeps its weights, and fails later.
    """
    spec = rule.spec._replace(envelope_dim=rule.spec.n_series, effort=SHORT)
    lags, rows = spec.lags, np.flatnonzero(rule.present) + spec.lags

    def fitted(weights: Array) -> Array:
        return batches.estimate([spec], batches.moments_of_rows(spec, series, terms, rows[None], weights), len(rows))

    weights = start.copy()
    records = fitted(weights)
    if not (usable := records["status"] == Status.OK).all():
        if usable.any():
            weights[usable] = estimated_again(rule, series[usable], terms, start[usable])
        return weights

    remoteness = rule.remoteness(series, terms, start[:, lags:])
    caps = rule.caps(series, least_over_lags(np.where(rule.present, start[:, lags:], 1), lags))
    for step in range(STEPS):
        if step:
            latest = fitted(weights)
            records = np.where(latest["status"] == Status.OK, latest, records)
        resid = residuals(records["beta"], records["intercept"], records["term_coefs"], series, terms)
        distance = rule.studentised(distances(resid, records["sigma"]), remoteness, weights[:, lags:])
        weights[:, lags:] = rule.weights(distance, caps, HALVINGS)[0] * rule.present
    return weights
