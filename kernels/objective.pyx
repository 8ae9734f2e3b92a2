"""The objective of Proposition 1 and its gradient, in a chart.

For the rows D = [I, A], which are not orthonormal,

    F(A) = log|D S D'| + log|D S^-1 D'| - 2 log|D D'| + sum of the `rank` smallest log(lambda),

where lambda solves (D M D') v = lambda (D S D') v.
"""

from libc.math cimport NAN, isfinite, log, sqrt

from .linalg cimport add_product, approximate_eigen, congruence, inverse_cholesky, invert, multiply, new_product
from .matrix cimport (
    add_scaled,
    add_to_diagonal,
    block,
    copy_scaled,
    fill,
    is_zero,
    new_copy,
    new_matrix,
    new_vector,
    row,
    row_range,
    symmetrise,
    transposed,
)


cdef double SMALLEST_PRODUCT = 1e-200  # a running product saves logarithms, until it nears underflow


# D X D', and the last q - u columns of D X, which are half its derivative.
cdef struct Projection:
    Matrix inner, cross


cdef inline Projection project_blocks(
    Matrix own, Matrix between, Matrix other, Matrix step, Matrix step_transposed, Arena* arena
) noexcept nogil:
    cdef Projection projection
    projection.inner = new_copy(arena, own)
    projection.cross = new_copy(arena, between)
    if is_zero(step):  # as at the start of every descent
        return projection
    add_product(1, step, other, projection.cross)
    cdef Arena scratch = arena[0]
    cdef Matrix both = new_copy(&scratch, between)
    add_scaled(1, projection.cross, both)
    add_product(1, both, step_transposed, projection.inner)
    symmetrise(projection.inner)
    return projection


cdef Projection project_inside(Matrix x, Matrix step, Matrix step_transposed, Arena* arena) noexcept nogil:
    """Project x on the rows [I, step]."""
    cdef Py_ssize_t u = step.rows, m = step.cols
    return project_blocks(
        block(x, 0, 0, u, u), block(x, 0, u, u, m), block(x, u, u, m, m), step, step_transposed, arena
    )


cdef Projection project_outside(Matrix x, Matrix step, Arena* arena) noexcept nogil:
    """Project x on the complement's rows [-step', I]."""
    cdef Py_ssize_t u = step.rows, m = step.cols
    cdef Matrix opposite = new_matrix(arena, u, m)
    copy_scaled(-1, step, opposite)
    return project_blocks(
        block(x, u, u, m, m), block(x, u, 0, m, u), block(x, 0, 0, u, u), transposed(opposite), opposite, arena
    )


cdef double canonical_analysis(
    Matrix total, Matrix residual, double accuracy, double* unexplained, Matrix variates, Arena arena
) noexcept nogil:
    """Rows V with V total V' = I and V residual V' = diag(unexplained), descending. Returns log|total| or NaN."""
    cdef Py_ssize_t u = total.rows
    cdef Matrix whitener = new_matrix(&arena, u, u), whitened = new_matrix(&arena, u, u)
    cdef Matrix rotation = new_matrix(&arena, u, u)
    cdef double log_det = inverse_cholesky(total, whitener, arena)
    if not isfinite(log_det):
        return NAN
    congruence(whitener, residual, whitened, arena)
    if not approximate_eigen(whitened, accuracy, unexplained, rotation, arena):
        return NAN
    multiply(rotation, whitener, variates)
    return log_det


cdef double material_term(
    const Problem* problem, const Chart* chart, Matrix step, Matrix step_transposed, Matrix gradient,
    Matrix omega_inverse, Arena arena,
) noexcept nogil:
    """log|Omega|, the residual covariance of the rank-d regression inside the subspace. Adds its gradient."""
    cdef Py_ssize_t u = step.rows, n_null = u - problem.rank, i
    cdef Projection residual = project_inside(chart.residual, step, step_transposed, &arena)
    cdef double value, product = 1
    if n_null == 0:
        value = invert(residual.inner, omega_inverse, arena)
        add_product(2, omega_inverse, residual.cross, gradient)
        return value

    cdef Projection total = project_inside(chart.total, step, step_transposed, &arena)
    cdef double* unexplained = new_vector(&arena, u)
    cdef Matrix variates = new_matrix(&arena, u, u), slopes = new_matrix(&arena, u, step.cols)
    value = canonical_analysis(total.inner, residual.inner, problem.accuracy, unexplained, variates, arena)
    if not isfinite(value):
        return NAN
    for i in range(n_null, u):
        product *= unexplained[i]
        if product < SMALLEST_PRODUCT:
            value += log(product)
            product = 1
        copy_scaled(1 / sqrt(unexplained[i]), row(variates, i), row(variates, i))
    multiply(row_range(variates, 0, n_null), total.cross, row_range(slopes, 0, n_null))
    multiply(row_range(variates, n_null, u), residual.cross, row_range(slopes, n_null, u))
    add_product(2, transposed(variates), slopes, gradient)
    if omega_inverse.data != NULL:
        multiply(transposed(variates), variates, omega_inverse)
    return value + log(product)


cdef double immaterial_term(
    const Problem* problem, const Chart* chart, Matrix step, Matrix step_transposed, Matrix gradient, Arena arena
) noexcept nogil:
    """log|D S^-1 D'| - 2 log|D D'|, computed on the smaller side of the split. Adds its gradient."""
    cdef Projection projection
    cdef Matrix gram
    cdef double value
    if step.rows <= step.cols:
        projection = project_inside(chart.precision, step, step_transposed, &arena)
        gram = new_product(&arena, step, step_transposed)
        add_to_diagonal(gram, 1)
        value = invert(projection.inner, projection.inner, arena) - 2 * invert(gram, gram, arena)
        add_product(2, projection.inner, projection.cross, gradient)
        add_product(-4, gram, step, gradient)
        return value
    # |D S^-1 D'| = |D0 S D0'| / |S| and |D D'| = |D0 D0'| for the complement D0 = [-A', I].
    projection = project_outside(chart.total, step, &arena)
    gram = new_product(&arena, step_transposed, step)
    add_to_diagonal(gram, 1)
    value = invert(projection.inner, projection.inner, arena) - 2 * invert(gram, gram, arena)
    add_product(-2, transposed(projection.cross), projection.inner, gradient)
    add_product(-4, step, gram, gradient)
    return value - problem.log_det_total


cdef double evaluate(
    Problem* problem, const Chart* chart, Matrix step, Matrix gradient, Matrix omega_inverse, Arena arena
) noexcept nogil:
    """F and its gradient at a step, and Omega^-1 unless that matrix has no data. NaN where rounding defeats it."""
    cdef Matrix step_transposed = new_copy(&arena, transposed(step))
    if omega_inverse.data == NULL and problem.rank == chart.dim:
        omega_inverse = new_matrix(&arena, chart.dim, chart.dim)
    problem.n_evaluations += 1
    fill(gradient, 0)
    return (
        material_term(problem, chart, step, step_transposed, gradient, omega_inverse, arena)
        + immaterial_term(problem, chart, step, step_transposed, gradient, arena)
    )


cdef double value_at_centre(Problem* problem, const Chart* chart, Arena arena) noexcept nogil:
    """F of the chart's own subspace."""
    cdef Py_ssize_t u = chart.dim, m = chart.frame.rows - u
    cdef Matrix step = new_matrix(&arena, u, m), gradient = new_matrix(&arena, u, m)
    cdef Matrix omega_inverse = new_matrix(&arena, u, u)
    fill(step, 0)
    return evaluate(problem, chart, step, gradient, omega_inverse, arena)
