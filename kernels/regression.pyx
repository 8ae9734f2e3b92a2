"""From moments to the least-squares regression that all four models start from."""

from libc.math cimport isfinite, sqrt

from .linalg cimport add_product, inverse_cholesky, invert, multiply, new_product
from .matrix cimport (
    add_at,
    block,
    copy,
    fill,
    get,
    new_copy,
    new_matrix,
    new_vector,
    put,
    row,
    row_range,
    symmetrise,
    transposed,
)
from .spec cimport NOT_FINITE, OK, SINGULAR_REGRESSORS, SINGULAR_RESIDUALS, n_lagged


cdef double MAX_INFLATION = 1e12  # of a variance by collinearity; beyond it fewer than four digits are left


cdef bint whiten(Matrix covariance, const double* variance, Matrix out, Arena arena) noexcept nogil:
    """inverse_cholesky, refused if the other columns explain any column's original variance almost exactly.

    Unlike a test of the pivots, this does not depend on the order of the columns.
    """
    cdef Py_ssize_t n = covariance.rows, i, j
    if not isfinite(inverse_cholesky(covariance, out, arena)):
        return False
    cdef Matrix precision = new_matrix(&arena, 1, n)
    fill(precision, 0)
    for i in range(n):
        for j in range(i + 1):
            add_at(precision, 0, j, get(out, i, j) * get(out, i, j))
    for j in range(n):
        if not get(precision, 0, j) * variance[j] < MAX_INFLATION:
            return False
    return True


cdef bint remove_terms(Matrix joint, const double* variance, Matrix slopes, Arena arena) noexcept nogil:
    """Partial the leading columns out of the others, in place, and keep the slopes."""
    cdef Py_ssize_t k = slopes.rows, n = slopes.cols
    cdef Matrix whitener = new_matrix(&arena, k, k)
    if not whiten(block(joint, 0, 0, k, k), variance, whitener, arena):
        return False
    cdef Matrix half = new_product(&arena, whitener, block(joint, 0, k, k, n))
    multiply(transposed(whitener), half, slopes)
    add_product(-1, transposed(half), half, block(joint, k, k, n, n))
    return True


cdef bint fit_each_series(Matrix lagged, Matrix cross, Matrix own, Arena arena) noexcept nogil:
    """The least-squares autoregression of each series on its own, as a matrix like beta."""
    cdef Py_ssize_t q = own.rows, p = own.cols // q, i
    cdef Matrix inverse = new_matrix(&arena, p, p), slopes = new_matrix(&arena, 1, p)
    fill(own, 0)
    for i in range(q):
        if not isfinite(invert(one_series(transposed(one_series(lagged, i, q)), i, q), inverse, arena)):
            return False
        copy(one_series(row(cross, i), i, q), slopes)
        copy(new_product(&arena, slopes, inverse), one_series(row(own, i), i, q))
    return True


cdef bint remove_own_lags(Matrix joint, Matrix own, Arena arena) noexcept nogil:
    """Fit each series on its own lags, and make the moments of [lags, y] those of [lags, y - own x]."""
    cdef Py_ssize_t q = own.rows, n = own.cols
    cdef Matrix lagged = block(joint, 0, 0, n, n), cross = block(joint, n, 0, q, n), total = block(joint, n, n, q, q)
    if not fit_each_series(lagged, cross, own, arena):
        return False
    add_product(-1, own, transposed(cross), total)
    add_product(-1, own, lagged, cross)
    add_product(-1, cross, transposed(own), total)
    symmetrise(total)
    return True


cdef inline Matrix one_series(Matrix a, Py_ssize_t series, Py_ssize_t n_series) noexcept nogil:
    """The columns of a that are lags of one series."""
    return Matrix(a.data + series * a.col_stride, a.rows, a.cols // n_series, a.row_stride, a.col_stride * n_series)


cdef Status net_of_terms(const Spec* spec, Matrix moments, NetMoments* out, Arena* arena) noexcept nogil:
    """Fill `out` from the arena."""
    cdef Py_ssize_t k = spec.n_terms, m = moments.cols, j
    cdef Matrix joint = new_copy(arena, row_range(moments, 0, m))
    cdef double* variance = new_vector(arena, m)
    if not spec.constant:
        add_product(1, transposed(row(moments, m)), row(moments, m), joint)
    for j in range(m):
        variance[j] = get(joint, j, j)
        if not isfinite(variance[j]):
            return NOT_FINITE

    out[0] = NetMoments(block(joint, k, k, m - k, m - k), variance + k, new_matrix(arena, k, m - k))
    for j in range(k):  # a term that never moves in these rows, as an event before it happens, gets no coefficient
        if variance[j] == 0:
            fill(row(joint, j), 0)
            fill(row(transposed(joint), j), 0)
            put(joint, j, j, 1)
    return OK if remove_terms(joint, variance, out.term_slopes, arena[0]) else SINGULAR_REGRESSORS


cdef Status regress(const Spec* spec, Matrix moments, Regression* out, Arena* arena) noexcept nogil:
    """Fill `out` from the arena."""
    cdef Py_ssize_t q = spec.n_series, n = n_lagged(spec), j
    cdef NetMoments net
    cdef Status status = net_of_terms(spec, moments, &net, arena)
    if status != OK:
        return status
    cdef Matrix joint = net.joint
    out.term_slopes = net.term_slopes
    out.own = new_matrix(arena, q if spec.own_lags else 0, n)
    out.whitener = new_matrix(arena, n, n)
    out.total, out.lagged = block(joint, n, n, q, q), block(joint, 0, 0, n, n)
    if spec.own_lags and not remove_own_lags(joint, out.own, arena[0]):
        return SINGULAR_REGRESSORS
    for j in range(n):  # a ridge on the standardised lags that grows with the square of the lag
        put(joint, j, j, get(joint, j, j) * (1 + spec.shrinkage * (1 + j // q) * (1 + j // q)))
    if not whiten(block(joint, 0, 0, n, n), net.variance, out.whitener, arena[0]):
        return SINGULAR_REGRESSORS
    out.loadings = new_product(arena, block(joint, n, 0, q, n), transposed(out.whitener))
    out.residual = new_copy(arena, out.total)
    add_product(-1, out.loadings, transposed(out.loadings), out.residual)

    cdef Arena scratch = arena[0]
    cdef Matrix unused = new_matrix(&scratch, q, q)
    return OK if whiten(out.residual, net.variance + n, unused, scratch) else SINGULAR_RESIDUALS


cdef void standardise(const Spec* spec, Regression* regression, double* scale) noexcept nogil:
    """Put the responses in the units in which the envelope is sought, and report those units."""
    cdef Py_ssize_t i, j
    for i in range(spec.n_series):
        scale[i] = sqrt(get(regression.total, i, i)) if spec.standardize else 1
    if not spec.standardize:
        return
    for i in range(spec.n_series):
        for j in range(spec.n_series):
            put(regression.total, i, j, get(regression.total, i, j) / (scale[i] * scale[j]))
            put(regression.residual, i, j, get(regression.residual, i, j) / (scale[i] * scale[j]))
        for j in range(regression.loadings.cols):
            put(regression.loadings, i, j, get(regression.loadings, i, j) / scale[i])


cdef Py_ssize_t first_near_identity(
    Matrix lagged, Matrix cross, Matrix total, double limit, Arena arena
) noexcept nogil:
    """The first series that the earlier ones and one lag of all predict almost exactly, or -1.

    That is, they leave less than `limit` of the variance that its own lag leaves.
    """
    cdef Py_ssize_t q = total.rows, j
    cdef Matrix joint = new_matrix(&arena, 2 * q, 2 * q), whitener = new_matrix(&arena, 2 * q, 2 * q)
    cdef double own_error
    copy(lagged, block(joint, 0, 0, q, q))
    copy(transposed(cross), block(joint, 0, q, q, q))
    copy(cross, block(joint, q, 0, q, q))
    copy(total, block(joint, q, q, q, q))
    for j in range(q if isfinite(inverse_cholesky(joint, whitener, arena)) else 0):
        own_error = get(total, j, j) - get(cross, j, j) * get(cross, j, j) / get(lagged, j, j)
        if limit * own_error * get(whitener, q + j, q + j) * get(whitener, q + j, q + j) > 1:
            return j
    return -1
