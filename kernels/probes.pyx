"""Single kernels exposed for the tests and benchmarks. `repeat` keeps Python's overhead out of a timing."""

import numpy as np

from . cimport linalg
from .arguments cimport Workspace, as_matrix, pose, workspace_for
from .chart cimport Chart, Problem, centre_chart, new_chart
from .landscape cimport Landscape, lay_landscape
from .lane_descent cimport MOVING, Trial, advance
from .lanes cimport MAX_LANES
from .matrix cimport Arena, Matrix, copy, transposed, view
from .objective cimport evaluate
from .trials cimport exact_value, new_trial, start_in_span


cdef Matrix any_layout(object array) except *:
    rows, cols = array.shape
    return as_matrix(array, rows, cols) if array.flags.c_contiguous else transposed(as_matrix(array.T, cols, rows))


def multiply(a, b, Py_ssize_t repeat=1):
    cdef Matrix left = any_layout(a), right = any_layout(b)
    if left.cols != right.rows:
        raise ValueError("the shapes do not match")
    result = np.empty((left.rows, right.cols))
    cdef Matrix out = any_layout(result)
    for _ in range(repeat):
        linalg.multiply(left, right, out)
    return result


def inverse_cholesky(a, Py_ssize_t repeat=1):
    cdef Py_ssize_t n = len(a)
    cdef Workspace work = workspace_for(n, 0)
    result = np.empty((n, n))
    cdef Matrix given = as_matrix(a, n, n), out = as_matrix(result, n, n)
    cdef double log_det = 0
    for _ in range(repeat):
        log_det = linalg.inverse_cholesky(given, out, work.arena)
    return result, log_det


def symmetric_eigen(a, Py_ssize_t repeat=1):
    cdef Py_ssize_t n = len(a)
    cdef Workspace work = workspace_for(n, 0)
    values, vectors = np.empty((1, n)), np.empty((n, n))
    cdef Matrix given = as_matrix(a, n, n), spectrum = as_matrix(values, 1, n), out = as_matrix(vectors, n, n)
    for _ in range(repeat):
        if not linalg.symmetric_eigen(given, spectrum.data, out, work.arena):
            raise ValueError("the eigenproblem failed")
    return values[0], vectors


def objective(total, residual, Py_ssize_t rank, frame, step, Py_ssize_t repeat=1):
    cdef Py_ssize_t q = len(total), u = len(step)
    if not 0 <= rank <= u < q:
        raise ValueError("impossible dimensions")
    cdef Workspace work = workspace_for(q, 0)
    cdef Arena arena = work.arena
    cdef Problem problem
    pose(&problem, total, residual, 1, work, &arena)
    problem.rank = rank
    cdef Chart chart = new_chart(&arena, q, u)
    gradient, centred = np.empty((u, q - u)), np.empty((q, q))
    cdef Matrix point = as_matrix(step, u, q - u), out = as_matrix(gradient, u, q - u)
    cdef double value = 0
    copy(as_matrix(frame, q, q), chart.frame)
    centre_chart(&problem, &chart, arena)
    copy(chart.frame, as_matrix(centred, q, q))
    for _ in range(repeat):
        value = evaluate(&problem, &chart, point, out, view(NULL, 0, 0), arena)
    return value, gradient, centred


def rough_descents(total, residual, ranks, bases, Py_ssize_t n_stages, Py_ssize_t n_steps, double tolerance):
    """For each rank and orthonormal basis: F as the lanes see it, F there in double precision, and the stages taken."""
    cdef Py_ssize_t q = len(total), count = len(ranks), u = len(bases[0]), n_moving, k
    if not 0 < min(ranks) <= max(ranks) <= u < q or count > MAX_LANES:
        raise ValueError("impossible dimensions")
    cdef Workspace work = workspace_for(q, 0, None, u)
    cdef Arena arena = work.arena
    cdef Problem problem
    cdef Landscape landscape
    cdef Trial trials[MAX_LANES]
    cdef Trial* moving[MAX_LANES]
    pose(&problem, total, residual, 1, work, &arena)
    if not lay_landscape(&problem, &landscape, &arena):
        raise ValueError("the eigenproblem failed")
    for k in range(count):
        trials[k] = new_trial(&arena, q, ranks[k], u)
        start_in_span(&landscape, &trials[k], as_matrix(bases[k], u, q), arena)
    for _ in range(n_stages):
        n_moving = 0
        for k in range(count):
            if trials[k].progress == MOVING:
                moving[n_moving] = &trials[k]
                n_moving += 1
        advance(&landscape, moving, n_moving, n_steps, tolerance, arena)
    exact = [exact_value(&landscape, &trials[k], arena) for k in range(count)]
    return np.array([[trials[k].value for k in range(count)], exact, [trials[k].n_stages for k in range(count)]])
