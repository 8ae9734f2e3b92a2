"""The user's estimator of beta, completed to a record: the intercept, the terms and Sigma come from its residuals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._math.arrays import lag_matrix
from ..._math.design_matrix import with_constant
from ..._math.estimator import Spec, Status
from ..._system.types import Array
from ...exceptions import ReplicateError
from ..functions import UserFunction

LEAST_EIGENVALUE = 1e-12  # of the residuals' correlations; anything less is rounding


def as_beta(result: Any, function: UserFunction, q: int, number: int) -> Array:
    """What the user's estimator returned, as (q, q p)."""
    beta = replace(function, shape=None).checked(getattr(result, "beta", result), number)
    if beta.ndim == 3 and beta.shape[1:] == (q, q):
        beta = beta.swapaxes(0, 1).reshape(q, -1)
    if beta.ndim != 2 or len(beta) != q or beta.shape[1] % q:
        raise ReplicateError(
            f"{function.label} must return a VARFit, or beta of shape ({q}, {q} p) or (p, {q}, {q}), "
            f"not shape {beta.shape}, in replicate {number}"
        )
    return beta if hasattr(result, "beta") else function.checked(beta, number)


def completed_record(spec: Spec, beta: Array, y: Array, terms: Array) -> Array:
    """One record, which has failed if beta is not finite or leaves singular residuals."""
    q, record = spec.n_series, np.zeros((), spec.record)
    record["status"] = Status.SINGULAR_RESIDUALS
    with np.errstate(all="ignore"):
        rest = y[spec.lags :] - lag_matrix(y, spec.lags) @ beta.T
        if not np.isfinite(rest.T @ rest).all() or len(rest) < q:
            return record
    regressors = with_constant(terms[spec.lags :], spec.constant)
    coefs = np.linalg.lstsq(regressors, rest)[0].T
    resid = rest - regressors @ coefs.T
    sigma = resid.T @ resid / len(resid)
    deviations = np.sqrt(np.diag(sigma))
    if not deviations.all() or np.linalg.eigvalsh(sigma / np.outer(deviations, deviations))[0] < LEAST_EIGENVALUE:
        return record
    record["status"], record["converged"] = Status.OK, 1
    record["beta"] = beta
    record["intercept"] = coefs[:, 0] if spec.constant else 0
    record["term_coefs"] = coefs[:, int(spec.constant) :]
    record["sigma"] = sigma
    record["log_det"] = np.linalg.slogdet(sigma)[1]
    record["scale"], record["frame"] = 1, np.eye(q)
    return record


def estimated_by(function: UserFunction, spec: Spec, series: Array, terms: Array, start: int) -> Array:
    """A record for each sample in a stack, of which the first has the number `start`."""
    records = np.zeros(len(series), spec.record)
    records["status"] = Status.NOT_FINITE
    for i, y in enumerate(series):
        if np.isfinite(y).all():
            beta = as_beta(function.call(y.copy(), start + i), function, spec.n_series, start + i)
            records[i] = completed_record(spec, beta, y, terms)
    return records
