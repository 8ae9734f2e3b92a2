"""The kernels for missing cells as Python functions. NaN in y marks such a cell, and weights have shape (1, rows)."""

import numpy as np

from libc.math cimport sqrt

from . cimport em, estimator, gaps
from .arguments cimport Workspace, as_matrix, as_spec
from .matrix cimport Arena, Matrix, copy, entry, put, view
from .mixing cimport MIXED_STEPS
from .spec cimport Spec, n_columns


cdef enum:
    STATES = 2 * MIXED_STEPS + 10  # the arrays that are at most as long as the cells' state


def workspace_size(fields, y):
    """In doubles."""
    cdef Spec spec = as_spec(fields)
    by_row = np.count_nonzero(np.isnan(y), axis=1)
    within_reach = np.convolve(by_row, np.ones(spec.lags + 1))[spec.lags:]
    state = int(by_row.sum() + by_row @ within_reach) + 1
    by_series = 3 * y.size + 2 * len(y) + spec.n_series * (spec.n_series + spec.own_order)
    by_estimator = estimator.workspace_size(&spec) + estimator.estimate_size(&spec)
    net_moments = (n_columns(&spec) + 1) ** 2
    return STATES * state + by_series + net_moments + by_estimator


cdef gaps.Gaps checked_gaps(const Spec* spec, y, terms, prior, weights, Arena* arena) except *:
    cdef Py_ssize_t n_rows = y.shape[0], q = spec.n_series
    cdef const double* counts = NULL if weights is None else as_matrix(weights, 1, n_rows).data
    return gaps.find_gaps(
        spec, as_matrix(y, n_rows, q), as_matrix(terms, n_rows, spec.n_terms), as_matrix(prior, 5, q), counts, arena
    )


def condition(fields, y, terms, prior, weights, beta, sigma, drift, sharpness, noise, bint with_moments):
    """The log-likelihood, each cell's mean and deviation, and the expected moments if they are asked for.

    Each row of `noise`, which has a column for each of the last few missing cells, becomes their deviations.
    """
    cdef Spec spec = as_spec(fields)
    cdef Py_ssize_t n_rows = y.shape[0], q = spec.n_series, m = n_columns(&spec), cell, k
    cdef Workspace work = Workspace(workspace_size(fields, y))
    cdef Arena arena = work.arena
    cdef gaps.Gaps found = checked_gaps(&spec, y, terms, prior, weights, &arena)
    if sharpness is not None:
        found.sharpness = as_matrix(sharpness, n_rows, q)
    cdef Matrix coefs = as_matrix(beta, q, q * spec.lags), covariance = as_matrix(sigma, q, q)
    cdef Matrix added = as_matrix(drift, n_rows, q), draws = as_matrix(noise, noise.shape[0], noise.shape[1])
    if draws.cols > found.count or (with_moments and found.nobs == 0):
        raise ValueError("there is noise for more cells than are missing, or no row has a weight")
    mean, deviation, moments = np.empty((n_rows, q)), np.zeros((n_rows, q)), np.empty((m + 1, m) * with_moments)
    cdef Matrix mean_out = as_matrix(mean, n_rows, q), deviation_out = as_matrix(deviation, n_rows, q)
    cdef Matrix moments_out = as_matrix(moments, m + 1, m) if with_moments else view(NULL, 0, 0)
    cdef double llf
    with nogil:
        llf = gaps.condition(&found, coefs, covariance, added, arena)
        copy(found.y, mean_out)
        for cell in range(found.count):
            put(deviation_out, found.row[cell], found.series[cell], sqrt(gaps.covariances(&found, cell)[0]))
        for k in range(draws.rows if draws.cols else 0):
            gaps.to_deviations(&found, entry(draws, k, 0), draws.cols)
        if with_moments:
            gaps.expected_moments(&found, moments_out, arena)
    return llf, mean, deviation, moments if with_moments else None


def estimate(fields, y, terms, prior, weights, moments, start, pull, double needed, bint is_rough, crew=None):
    """The record and its log-likelihood. `moments` are overwritten. `start` has a basis, and may go on to own lags.

    `pull` is a known part of the first lag's coefficients, or has no rows. The record's beta holds it.
    It is given up if some combination of the errors is observed for fewer than `needed` rows' worth.
    """
    cdef Spec spec = as_spec(fields)
    cdef Py_ssize_t m = n_columns(&spec), size = estimator.estimate_size(&spec)
    cdef Workspace work = Workspace(workspace_size(fields, y), crew)
    cdef Arena arena = work.arena
    cdef gaps.Gaps found = checked_gaps(&spec, y, terms, prior, weights, &arena)
    cdef Matrix given = as_matrix(moments, m + 1, m), first = as_matrix(start, start.shape[0], spec.n_series)
    if first.rows not in (0, spec.envelope_dim, spec.envelope_dim + spec.own_order) or not (found.nobs and found.count):
        raise ValueError("the start does not match the dimensions, no row has a weight, or no cell is missing")
    cdef Matrix known = as_matrix(pull, spec.n_series if len(pull) and spec.lags else 0, spec.n_series)
    record = np.empty((1, size))
    cdef Matrix out = as_matrix(record, 1, size)
    cdef double llf
    with nogil:
        llf = em.estimate_with_gaps(&found, given, first, known, needed, is_rough, out.data, work.team, arena)
    return record, llf
