"""The objective of Proposition 1 and its gradient, in a chart.

For the rows D = [I, A], which are not orthonormal,

    F(A) = log|D S D'| + log|D S^-1 D'| - 2 log|D D'| + sum of the `rank` smallest log(lambda),

where lambda solves (D M D') v = lambda (D S D') v.
"""

from libc.math cimport NAN, isfinite, log

from .linalg cimport (
    add_product,
    add_unwhitened,
    axpy,
    inverse_cholesky,
    invert,
    multiply,
    multiply_shaped,
    new_product,
    new_sum,
    new_symmetric_sum,
    new_transpose,
    new_whitened,
    smallest_eigen,
)
from .matrix cimport (
    LOWER,
    SYMMETRIC,
    UPPER,
    add_scaled,
    add_to_diagonal,
    block,
    col_range,
    copy_scaled,
    fill,
    new_matrix,
    new_vector,
    row,
    row_range,
    transposed,
    view,
)


cdef double SMALLEST_PRODUCT = 1e-200  # a running product saves logarithms, until it nears underflow


# D X D', and the last q - u columns of D X, which are half its derivative.
cdef struct Projection:
    Matrix inner, cross


# A step, and its transpose with contiguous rows. Every descent starts at zero, where nothing needs multiplying.
cdef struct Step:
    Matrix matrix, transpose
    bint is_zero


cdef inline Projection project_inside(Matrix x, const Step* step, Arena* arena) noexcept nogil:
    """Project x on the rows [I, step]."""
    cdef Py_ssize_t u = step.matrix.rows, q = x.rows
    cdef Matrix half = row_range(x, 0, u)
    if step.is_zero:
        return Projection(col_range(half, 0, u), col_range(half, u, q))
    half = new_sum(arena, half, 1, step.matrix, row_range(x, u, q))
    cdef Matrix cross = col_range(half, u, q)
    return Projection(new_symmetric_sum(arena, col_range(half, 0, u), 1, cross, step.transpose), cross)


cdef inline Projection project_outside(Matrix x, const Step* step, Arena* arena) noexcept nogil:
    """Project x on the complement's rows [-step', I]."""
    cdef Py_ssize_t u = step.matrix.rows, q = x.rows
    if step.is_zero:
        return Projection(block(x, u, u, q - u, q - u), block(x, u, 0, q - u, u))
    cdef Matrix half = new_sum(arena, row_range(x, u, q), -1, step.transpose, row_range(x, 0, u))
    cdef Matrix cross = col_range(half, 0, u)
    return Projection(new_symmetric_sum(arena, col_range(half, u, q), -1, cross, step.matrix), cross)


cdef inline double whitened_eigen(
    Matrix total, Matrix residual, double accuracy, double* unexplained, Matrix whitener, Matrix rotation, Arena arena
) noexcept nogil:
    """The smallest eigenpairs of residual, where the whitener makes total the identity. Returns log|total| or NaN."""
    cdef double log_det = inverse_cholesky(total, whitener, arena)
    if not isfinite(log_det):
        return NAN
    cdef Matrix whitened = new_matrix(&arena, total.rows, total.rows)
    multiply_shaped(LOWER | SYMMETRIC, whitener, transposed(new_whitened(&arena, whitener, residual)), whitened)
    return log_det if smallest_eigen(whitened, accuracy, unexplained, rotation, arena) else NAN


cdef double canonical_analysis(
    Matrix total, Matrix residual, double accuracy, double* unexplained, Matrix variates, Arena arena
) noexcept nogil:
    """Rows V with V total V' = I and V residual V' = diag(unexplained), descending, for the least unexplained.

    Returns log|total| or NaN.
    """
    cdef Matrix whitener = new_matrix(&arena, total.rows, total.rows)
    cdef Matrix rotation = new_matrix(&arena, variates.rows, total.rows)
    cdef double log_det = whitened_eigen(total, residual, accuracy, unexplained, whitener, rotation, arena)
    if isfinite(log_det):
        multiply(rotation, whitener, variates)
    return log_det


cdef double material_term(
    const Problem* problem, const Chart* chart, const Step* step, Matrix gradient, Matrix omega_inverse, Arena arena
) noexcept nogil:
    """log|Omega|, the residual covariance of the rank-d regression inside the subspace. Adds its gradient."""
    cdef Py_ssize_t u = chart.dim, d = problem.rank, i
    cdef Projection residual = project_inside(chart.residual, step, &arena)
    cdef double value, product = 1
    if d == u and omega_inverse.data == NULL:
        return add_log_det(residual.inner, 2, residual.cross, gradient, arena)
    if d == u:
        value = invert(residual.inner, omega_inverse, arena)
        add_product(2, omega_inverse, residual.cross, gradient)
        return value

    cdef Projection total = project_inside(chart.total, step, &arena)
    cdef double* unexplained = new_vector(&arena, d)
    cdef Matrix whitener = new_matrix(&arena, u, u), rotation = new_matrix(&arena, d, u)
    value = whitened_eigen(total.inner, residual.inner, problem.accuracy, unexplained, whitener, rotation, arena)
    if not isfinite(value):
        return NAN
    cdef Matrix variates = new_product(&arena, rotation, whitener), weighted = new_matrix(&arena, d, u)
    for i in range(d):
        product *= unexplained[i]
        if product < SMALLEST_PRODUCT:
            value += log(product)
            product = 1
        copy_scaled(1 / unexplained[i], row(variates, i), row(weighted, i))
    # The slopes are those of S, but along the d canonical variates those of M.
    cdef Matrix slopes = new_whitened(&arena, whitener, total.cross)
    cdef Matrix change = new_sum(&arena, new_product(&arena, weighted, residual.cross), -1, rotation, slopes)
    add_unwhitened(2, whitener, new_sum(&arena, slopes, 1, transposed(rotation), change), gradient)
    if omega_inverse.data != NULL:
        multiply_shaped(UPPER | SYMMETRIC, transposed(whitener), whitener, omega_inverse)
        add_scaled(-1, variates, weighted)
        add_product(1, transposed(variates), weighted, omega_inverse)
    return value + log(product)


cdef double add_log_det(Matrix inner, double factor, Matrix cross, Matrix gradient, Arena arena) noexcept nogil:
    """Returns log|inner|, and adds factor inner^-1 cross to the gradient."""
    cdef Matrix whitener = new_matrix(&arena, inner.rows, inner.rows)
    cdef double log_det = inverse_cholesky(inner, whitener, arena)
    if isfinite(log_det):
        add_unwhitened(factor, whitener, new_whitened(&arena, whitener, cross), gradient)
    return log_det


cdef double immaterial_term(
    const Problem* problem, const Chart* chart, const Step* step, Matrix gradient, Arena arena
) noexcept nogil:
    """log|D S^-1 D'| - 2 log|D D'|, computed on the smaller side of the split. Adds its gradient.

    |D S^-1 D'| = |D0 S D0'| / |S| and |D D'| = |D0 D0'| for the complement D0 = [-A', I].
    """
    cdef bint inside = step.matrix.rows <= step.matrix.cols
    cdef Projection projection
    if inside:
        projection = project_inside(chart.precision, step, &arena)
    else:
        projection = project_outside(chart.total, step, &arena)
    cdef Matrix near = step.matrix if inside else step.transpose, far = step.transpose if inside else step.matrix
    cdef Matrix slope = gradient if inside else new_matrix(&arena, gradient.cols, gradient.rows)
    if not inside:
        fill(slope, 0)
    cdef double value = add_log_det(projection.inner, 2 if inside else -2, projection.cross, slope, arena)
    cdef Matrix gram
    if not step.is_zero:
        gram = new_matrix(&arena, near.rows, near.rows)
        multiply_shaped(SYMMETRIC, near, far, gram)
        add_to_diagonal(gram, 1)
        value -= 2 * add_log_det(gram, -4, near, slope, arena)
    if inside:
        return value
    axpy(1, new_transpose(&arena, slope).data, gradient.data, gradient.rows * gradient.cols)
    return value - problem.log_det_total


cdef double evaluate(
    Problem* problem, const Chart* chart, Matrix step, Matrix gradient, Matrix omega_inverse, Arena arena
) noexcept nogil:
    """F and its gradient at a step, or at the centre if it has no data. NaN where rounding defeats it.

    Omega^-1 is filled too, unless it has no data.
    """
    cdef Step point = Step(step, step, step.data == NULL)
    if not point.is_zero:
        point.transpose = new_transpose(&arena, step)
    problem.n_evaluations += 1
    fill(gradient, 0)
    return (
        material_term(problem, chart, &point, gradient, omega_inverse, arena)
        + immaterial_term(problem, chart, &point, gradient, arena)
    )


cdef double value_at_centre(Problem* problem, const Chart* chart, Arena arena) noexcept nogil:
    """F of the chart's own subspace."""
    cdef Py_ssize_t u = chart.dim, m = chart.frame.rows - u
    cdef Matrix gradient = new_matrix(&arena, u, m)
    return evaluate(problem, chart, view(NULL, u, m), gradient, view(NULL, 0, 0), arena)
