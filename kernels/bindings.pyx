"""The kernels as Python functions. Each checks shapes, takes a workspace and releases the GIL."""

import numpy as np

from .arguments import FIELD_NAMES

from libc.math cimport INFINITY, fabs, isfinite, log
from libc.stdint cimport int64_t

from . cimport error_correction, estimator, moments, own_descent, selection, stability
from .arguments cimport Stack, Workspace, as_integers, as_matrix, as_spec, as_stack, layer, pose, workspace_for
from .chart cimport Problem, Subspace
from .linalg cimport dot, multiply
from .matrix cimport (
    REVAR_CHECKED,
    SMALL_ORDER,
    Arena,
    Matrix,
    block,
    col_range,
    copy,
    entry,
    get,
    new_matrix,
    new_vector,
    view,
)
from .objective cimport canonical_analysis
from .one_direction cimport one_direction_frame
from .regression cimport Regression, first_near_identity as find_near_identity, regress, standardise
from .search cimport MAX_STARTS, QUICK, ROUGH
from .spec cimport OK, SEARCH, Method, Report, Spec, Status, n_columns


SPEC_FIELDS = FIELD_NAMES
BOUNDS_CHECKED = REVAR_CHECKED
LARGEST_SMALL_ORDER = SMALL_ORDER


def pack(fields):
    cdef Spec spec = as_spec(fields)
    return bytearray((<char*> &spec)[:sizeof(Spec)])


def workspace_size(fields):
    cdef Spec spec = as_spec(fields)
    return estimator.workspace_size(&spec)


def lagged_moments(fields, y, terms, crew=None):
    cdef Spec spec = as_spec(fields)
    cdef Py_ssize_t m = n_columns(&spec), n_rows = y.shape[0]
    if n_rows <= spec.lags:
        raise ValueError("no row has all its lags")
    cdef Matrix series = as_matrix(y, n_rows, spec.n_series), extra = as_matrix(terms, n_rows, spec.n_terms)
    cdef Workspace work = Workspace(estimator.workspace_size(&spec), crew)
    result = np.empty((m + 1, m))
    cdef Matrix out = as_matrix(result, m + 1, m)
    with nogil:
        moments.lagged_moments(&spec, series, extra, out, work.team, work.arena)
    return result


def weighted_moments(fields, y, terms, weights):
    """`weights` has shape (1, rows)."""
    cdef Spec spec = as_spec(fields)
    cdef Py_ssize_t m = n_columns(&spec), n_rows = y.shape[0]
    cdef Matrix series = as_matrix(y, n_rows, spec.n_series), extra = as_matrix(terms, n_rows, spec.n_terms)
    cdef Matrix counts = as_matrix(weights, 1, n_rows)
    counted = spec.lags + np.flatnonzero(weights[0, spec.lags:] > 0).astype(np.int64)
    cdef Py_ssize_t count = len(counted)
    cdef int64_t* rows = as_integers(counted, count)
    if count == 0:
        raise ValueError("no row has a weight")
    cdef Workspace work = Workspace(estimator.workspace_size(&spec))
    result = np.empty((m + 1, m))
    cdef Matrix out = as_matrix(result, m + 1, m)
    with nogil:
        moments.row_moments(&spec, series, extra, rows, count, counts.data, out, work.arena)
    return result


def row_sizes(y, joint, double limit):
    """Each row's mean square in standard deviations, or None if all are below the limit."""
    cdef Py_ssize_t n_rows = y.shape[0], q = y.shape[1], m = joint.shape[1], j
    cdef Matrix series = as_matrix(y, n_rows, q), given = as_matrix(joint, m + 1, m)
    if q > m:
        raise ValueError("the shapes do not match")
    cdef Workspace work = Workspace(n_rows + 2 * q)
    cdef Arena arena = work.arena
    cdef double* sizes = new_vector(&arena, n_rows)
    cdef double* variances = new_vector(&arena, q)
    cdef double largest
    for j in range(q):
        variances[j] = get(given, m - q + j, m - q + j)
    with nogil:
        largest = moments.largest_row(series, entry(given, m, m - q), variances, sizes, arena)
    return np.array([sizes[j] for j in range(n_rows)]) if largest > limit else None


def estimate(fields, joint, Py_ssize_t nobs, start=None, crew=None):
    cdef Spec spec = as_spec(fields)
    cdef Matrix given = as_matrix(joint, n_columns(&spec) + 1, n_columns(&spec)), basis = view(NULL, 0, 0)
    if start is not None:
        basis = as_matrix(start, spec.envelope_dim, spec.n_series)
    cdef Workspace work = Workspace(estimator.workspace_size(&spec), crew)
    result = np.empty((1, estimator.estimate_size(&spec)))
    cdef Matrix out = as_matrix(result, 1, estimator.estimate_size(&spec))
    with nogil:
        estimator.estimate(&spec, given, nobs, basis, out.data, work.team, work.arena)
    return result


def gain_from_own_lags(fields, joint, beta, sigma):
    cdef Spec spec = as_spec(fields)
    cdef Py_ssize_t q = spec.n_series, m = n_columns(&spec)
    if spec.lags == 0:
        raise ValueError("a model without lags has no moments of them")
    cdef Matrix given = as_matrix(joint, m + 1, m)
    cdef Matrix coefs = as_matrix(beta, q, q * spec.lags), covariance = as_matrix(sigma, q, q)
    cdef Workspace work = Workspace(estimator.workspace_size(&spec))
    cdef double gain
    with nogil:
        gain = own_descent.gain_from_own_lags(&spec, given, coefs, covariance, work.arena)
    return gain


def moments_of_changes(fields, joint):
    """The covariance of [lags, y], in the error-correction form."""
    cdef Spec spec = as_spec(fields)
    result = np.array(joint, order="C")
    cdef Py_ssize_t m = spec.n_series * (spec.lags + 1)
    error_correction.moments_to_changes(&spec, as_matrix(result, m, m))
    return result


def converted_coefficients(fields, coefs, bint to_levels):
    """Rows of them, from that form or into it. The unit roots are not included."""
    cdef Spec spec = as_spec(fields)
    result = np.array(coefs, dtype=float, order="C")
    flat = result.reshape(-1, result.shape[result.ndim - 1])
    cdef Matrix rows = as_matrix(flat, len(flat), spec.n_series * spec.lags)
    with nogil:
        if to_levels:
            error_correction.coefficients_to_levels(&spec, rows)
        else:
            error_correction.coefficients_to_changes(&spec, rows)
    return result


def judge_stability(beta, sigma):
    """True or False, or None if only the eigenvalues can tell."""
    cdef Py_ssize_t q = beta.shape[0], lags = beta.shape[1] // max(q, 1)
    cdef Matrix coefs = as_matrix(beta, q, q * lags), covariance = as_matrix(sigma, q, q)
    cdef Workspace work = workspace_for(q, lags)
    cdef stability.Verdict verdict
    with nogil:
        verdict = stability.judge_stability(coefs, covariance, work.arena)
    return None if verdict == stability.UNKNOWN else verdict == stability.STABLE


def companion_power(beta, Py_ssize_t squarings):
    """The companion matrix to the power p 2^squarings."""
    cdef Py_ssize_t q = beta.shape[0], lags = beta.shape[1] // max(q, 1)
    cdef Matrix coefs = as_matrix(beta, q, q * lags)
    result = np.empty((q * lags, q * lags))
    cdef Matrix power = as_matrix(result, q * lags, q * lags)
    cdef Workspace work = workspace_for(q, lags)
    if lags:
        with nogil:
            stability.raise_companion(coefs, squarings, power, work.arena)
    return result


def fill_responses(betas, paths):
    """Each path stacks its steps newest first, so that the lags of a step are one block. Its last is the impact."""
    cdef Stack coefs = as_stack(betas), out = as_stack(paths)
    cdef Py_ssize_t q = coefs.first.rows, n = coefs.first.cols, rows = out.first.rows, width = out.first.cols
    cdef Py_ssize_t i, step, top, known, row
    cdef Matrix beta, lags, now
    if coefs.count != out.count or not (q and n and width) or rows % q:
        raise ValueError("the paths do not match the coefficients")
    if not (betas.flags.c_contiguous and paths.flags.c_contiguous):
        raise ValueError("the paths and the coefficients must be contiguous")
    with nogil:
        for i in range(coefs.count):
            for step in range(1, rows // q):
                top, known = rows - step * q, min(step * q, n)
                beta = col_range(view(layer(coefs, i).data, q, n), 0, known)
                lags = view(layer(out, i).data + top * width, known, width)
                now = view(layer(out, i).data + (top - q) * width, q, width)
                if width == 1:  # a product would use one entry of each vector register
                    for row in range(q):
                        now.data[row] = dot(beta.data + row * n, lags.data, known)
                else:
                    multiply(beta, lags, now)


def least_squares(fields, joint):
    """The status, S, and M and log|M| with 0 to p lags. Only the matrices are standardised, if the spec says so."""
    cdef Spec spec = as_spec(fields)
    cdef Py_ssize_t q = spec.n_series, n_orders = spec.lags + 1, j
    total, residuals, log_dets = np.empty((q, q)), np.empty((n_orders * q, q)), np.empty((1, n_orders))
    cdef Matrix given = as_matrix(joint, n_columns(&spec) + 1, n_columns(&spec))
    cdef Matrix total_out = as_matrix(total, q, q), residuals_out = as_matrix(residuals, n_orders * q, q)
    cdef Matrix log_dets_out = as_matrix(log_dets, 1, n_orders)
    cdef Workspace work = Workspace(estimator.workspace_size(&spec))
    cdef Arena arena = work.arena
    cdef Regression regression
    cdef double* scale = new_vector(&arena, q)
    cdef double log_scale = 0
    cdef Status status
    with nogil:
        status = regress(&spec, given, &regression, &arena)
        if status == OK:
            standardise(&spec, &regression, scale)
            copy(regression.total, total_out)
            selection.residuals_by_lags(&regression, residuals_out, log_dets_out.data, arena)
            for j in range(q):
                log_scale += log(scale[j])
    return <int> status, total, residuals.reshape(n_orders, q, q), log_dets[0] + 2 * log_scale


def canonical_shares(total, residual):
    """One minus the squared canonical correlations of y with its lags, descending; None on numerical failure."""
    cdef Py_ssize_t q = len(total)
    cdef Workspace work = workspace_for(q, 0)
    cdef Arena arena = work.arena
    shares = np.empty((1, q))
    cdef Matrix first = as_matrix(total, q, q), second = as_matrix(residual, q, q), out = as_matrix(shares, 1, q)
    cdef Matrix unused = new_matrix(&arena, q, q)
    cdef double log_det
    with nogil:
        log_det = canonical_analysis(first, second, 0, out.data, unused, arena)
    return shares[0] if isfinite(log_det) else None


def first_near_identity(joint, Py_ssize_t n_terms, Py_ssize_t n_series, double limit):
    """For moments with at least one lag."""
    cdef Py_ssize_t m = joint.shape[1], q = n_series, first
    if not (n_terms >= 0 and q > 0 and n_terms + 2 * q <= m):
        raise ValueError("the shapes do not match")
    cdef Matrix given = as_matrix(joint, m + 1, m)
    cdef Matrix lagged = block(given, n_terms, n_terms, q, q), cross = block(given, m - q, n_terms, q, q)
    cdef Workspace work = workspace_for(q, 1)
    with nogil:
        first = find_near_identity(lagged, cross, block(given, m - q, m - q, q, q), limit, work.arena)
    return first


def one_direction(total, residual, Py_ssize_t dim, crew=None):
    cdef Py_ssize_t q = len(total)
    if not 0 <= dim <= q:
        raise ValueError("impossible dimensions")
    cdef Workspace work = workspace_for(q, 0, crew)
    cdef Arena arena = work.arena
    cdef Problem problem
    cdef bint succeeded, converged
    pose(&problem, total, residual, 1, work, &arena)
    frame = np.empty((q, q))
    cdef Matrix out = as_matrix(frame, q, q)
    with nogil:
        succeeded = one_direction_frame(&problem, out, dim, &converged, arena)
    if not succeeded:
        raise ValueError("the 1D algorithm failed in floating point; rescale the series, or pass standardize=True")
    return frame, converged


cdef void read_task(selection.Task* task, Py_ssize_t q, int method, object given, object frame) except *:
    cdef Py_ssize_t rank, dim, effort, k
    rank, dim, effort, starts = given
    cdef bint needs_start = method != SEARCH or (effort < QUICK and effort != ROUGH)
    if not (rank >= 0 and 0 <= dim <= q and needs_start <= len(starts) <= MAX_STARTS):
        raise ValueError("impossible dimensions, or number of starts")
    task.rank, task.effort, task.n_starts, task.method = min(rank, dim), effort, len(starts), <Method> method
    task.out, task.report = Subspace(as_matrix(frame, q, q), dim), Report(<int> OK, 0, 1, 0, 0, 0, INFINITY)
    for k in range(task.n_starts):
        task.starts[k] = Subspace(as_matrix(starts[k][0], q, q), starts[k][1])
        if not (0 <= task.starts[k].dim <= q and (task.starts[k].dim == dim or method == SEARCH)):
            raise ValueError("impossible dimensions")


def solve_cells(total, residual, double nobs, int method, list cells, crew=None):
    """F, the frame and the report for each (rank, dim, effort, starts), where a start is a frame and its dimension.

    A rank above `dim` is cut to it, which makes the model an EVAR.
    """
    cdef Py_ssize_t q = len(total), count = len(cells), widest = 0, k
    cdef Workspace room = Workspace(count * (sizeof(selection.Task) // sizeof(double) + 1))
    cdef selection.Task* tasks = <selection.Task*> room.arena.next
    frames = [np.empty((q, q)) for _ in cells]
    for k in range(count):
        read_task(&tasks[k], q, method, cells[k], frames[k])
        widest = max(widest, min(tasks[k].out.dim, q - 1))
    cdef Workspace work = workspace_for(q, 0, crew, widest)
    cdef Arena arena = work.arena
    cdef Problem problem
    pose(&problem, total, residual, nobs, work, &arena)
    with nogil:
        selection.solve_tasks(&problem, tasks, count, arena)
    return [(tasks[k].value, frames[k], tasks[k].report) for k in range(count)]


def share_along_path(total, residual, double nobs, Py_ssize_t rank, Py_ssize_t first, values, frames, crew=None):
    cdef Py_ssize_t q = len(total), length = values.shape[1]
    if not (rank >= 0 and 0 <= first and first + length <= q + 1):
        raise ValueError("impossible dimensions")
    cdef Workspace work = workspace_for(q, 0, crew)
    cdef Arena arena = work.arena
    cdef Problem problem
    pose(&problem, total, residual, nobs, work, &arena)
    cdef selection.Path path = selection.Path(
        rank, first, length, as_matrix(values, 1, length).data, as_matrix(frames, length * q, q)
    )
    with nogil:
        selection.share_along_path(&problem, &path, arena)


def all_below(values, double limit):
    """In magnitude, and not NaN."""
    cdef Matrix a = as_matrix(values, values.shape[0], values.shape[1])
    cdef Py_ssize_t n = a.rows * a.cols, i
    cdef bint holds = True
    with nogil:
        if not dot(a.data, a.data, n) < limit * limit:  # the sum of squares nearly always settles it, and faster
            for i in range(n):
                holds &= fabs(a.data[i]) < limit
    return holds


def constant_column(values):
    """The position of the first, or -1."""
    cdef Matrix a = as_matrix(values, values.shape[0], values.shape[1])
    cdef Py_ssize_t t, j
    for j in range(a.cols):
        for t in range(1, a.rows):
            if get(a, t, j) != get(a, 0, j):
                break
        else:
            return j
    return -1


def prove_each_stable(betas, sigmas):
    cdef Stack coefs = as_stack(betas), covariances = as_stack(sigmas)
    cdef Py_ssize_t q = coefs.first.rows, n = coefs.first.cols, i
    if not (sigmas.shape == (coefs.count, q, q) and q > 0 and n % q == 0):
        raise ValueError("the shapes do not match")
    result = np.full(coefs.count, stability.STABLE, dtype=np.int64)
    cdef int64_t* verdicts = as_integers(result, coefs.count)
    cdef Workspace work = workspace_for(q, n // q)
    with nogil:
        for i in range(coefs.count if n else 0):
            verdicts[i] = stability.judge_stability(layer(coefs, i), layer(covariances, i), work.arena)
    return result == stability.STABLE
