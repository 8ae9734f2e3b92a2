"""Local coordinates on the Grassmann manifold, in which a subspace is an unconstrained matrix."""

from libc.math cimport isfinite

from .linalg cimport (
    add_product,
    bring_forward,
    dot,
    inverse_cholesky,
    multiply,
    multiply_shaped,
    new_gram,
    new_product,
    sort_indices,
    square_of_row,
    symmetric_eigen,
)
from .matrix cimport (
    LOWER,
    SYMMETRIC,
    copy,
    entry,
    fill,
    new_copy,
    new_indices,
    new_matrix,
    new_vector,
    put,
    row,
    row_range,
    set_identity,
    swap_rows,
    transposed,
)


cdef bint pose_problem(Problem* problem, Matrix total, Matrix residual, const Team* team, Arena* arena) noexcept nogil:
    """Factor S and M, leaving the roots in the arena. Returns False unless both are positive definite."""
    cdef Py_ssize_t q = total.rows
    cdef Matrix whitener = new_matrix(arena, q, q)
    if not isfinite(inverse_cholesky(residual, whitener, arena[0])):
        return False
    problem.residual_root = new_product(arena, residual, transposed(whitener))
    cdef Arena scratch = arena[0]
    problem.least_unexplained = 1 / dot(new_product(&scratch, whitener, total).data, whitener.data, q * q)
    problem.log_det_total = inverse_cholesky(total, whitener, arena[0])
    problem.precision_root = new_copy(arena, transposed(whitener))
    problem.total_root = new_product(arena, total, problem.precision_root)
    problem.accuracy, problem.n_evaluations, problem.team, problem.winner = 0, 0, team, NULL
    return isfinite(problem.log_det_total)


cdef void project(Matrix rows, Matrix root, Matrix out, Arena arena) noexcept nogil:
    """out = rows X rows'. Going through the root keeps small variances accurate beside huge ones."""
    cdef Matrix half = new_product(&arena, rows, root)
    multiply_shaped(SYMMETRIC, half, transposed(half), out)


cdef bint diagonalise(Matrix rows, Matrix root, double* values, Arena arena) noexcept nogil:
    """Rotate the rows within their span so that rows X rows' = diag(values), descending."""
    cdef Matrix projected = new_matrix(&arena, rows.rows, rows.rows)
    cdef Matrix rotation = new_matrix(&arena, rows.rows, rows.rows)
    project(rows, root, projected, arena)
    if not symmetric_eigen(projected, values, rotation, arena):
        return False
    multiply(rotation, new_copy(&arena, rows), rows)
    return True


cdef bint eigenframe(Matrix root, Matrix frame, Arena arena) noexcept nogil:
    """The eigenvectors of X as rows. Largest variances go first, the order in which the solver is most accurate."""
    cdef Py_ssize_t q = root.rows, i
    cdef double* keys = new_vector(&arena, q)
    cdef Py_ssize_t* order = new_indices(&arena, q)
    for i in range(q):
        keys[i] = -square_of_row(root, i)
    sort_indices(keys, q, q, order)
    fill(frame, 0)
    for i in range(q):
        put(frame, i, order[i], 1)
    return diagonalise(frame, root, keys, arena)


cdef void complete_frame(Matrix basis, Matrix frame, Arena arena) noexcept nogil:
    """An orthogonal frame whose leading rows span the rows of basis."""
    cdef Py_ssize_t q = frame.rows, k
    cdef Matrix weights = new_matrix(&arena, q, 1)
    set_identity(frame)
    for k in range(basis.rows):
        multiply(row_range(frame, k, q), transposed(row(basis, k)), row_range(weights, k, q))
        bring_forward(row_range(frame, k, q), entry(weights, k, 0), arena)


cdef Chart new_chart(Arena* arena, Py_ssize_t n_series, Py_ssize_t dim) noexcept nogil:
    cdef Chart chart
    chart.frame = new_matrix(arena, n_series, n_series)
    chart.total = new_matrix(arena, n_series, n_series)
    chart.residual = new_matrix(arena, n_series, n_series)
    chart.precision = new_matrix(arena, n_series, n_series)
    chart.dim = dim
    return chart


cdef void copy_chart(const Chart* source, Chart* out) noexcept nogil:
    copy(source.frame, out.frame)
    copy(source.total, out.total)
    copy(source.residual, out.residual)
    copy(source.precision, out.precision)
    out.dim = source.dim


cdef inline void swap_symmetric(Matrix a, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    swap_rows(a, first, second)
    swap_rows(transposed(a), first, second)


cdef void swap_directions(Chart* chart, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    swap_rows(chart.frame, first, second)
    swap_symmetric(chart.total, first, second)
    swap_symmetric(chart.residual, first, second)
    swap_symmetric(chart.precision, first, second)


cdef bint centre_chart(const Problem* problem, Chart* chart, Arena arena) noexcept nogil:
    """Build the chart of a frame, with the complement along the eigenvectors of Omega0."""
    cdef Py_ssize_t q = chart.frame.rows
    if not diagonalise(row_range(chart.frame, chart.dim, q), problem.total_root, new_vector(&arena, q), arena):
        return False
    project(chart.frame, problem.total_root, chart.total, arena)
    project(chart.frame, problem.residual_root, chart.residual, arena)
    project(chart.frame, problem.precision_root, chart.precision, arena)
    return True


cdef bint tilt(Matrix own, double sign, Matrix step, Matrix other, Matrix out, Arena arena) noexcept nogil:
    """out = the orthonormalised rows of own + sign step other."""
    cdef Matrix tilted = new_copy(&arena, own)
    cdef Matrix whitener = new_matrix(&arena, own.rows, own.rows)
    add_product(sign, step, other, tilted)
    if not isfinite(inverse_cholesky(new_gram(&arena, tilted), whitener, arena)):
        return False
    multiply_shaped(LOWER, whitener, tilted, out)
    return True


cdef bint move_frame(Chart* chart, Matrix step, Arena arena) noexcept nogil:
    """Turn the frame to the subspace [I, step]. The rest of the chart is stale until it is centred again."""
    cdef Py_ssize_t q = chart.frame.rows, u = chart.dim
    cdef Matrix old = new_copy(&arena, chart.frame)
    cdef Matrix inside = row_range(old, 0, u), outside = row_range(old, u, q)
    return (
        tilt(inside, 1, step, outside, row_range(chart.frame, 0, u), arena)
        and tilt(outside, -1, transposed(step), inside, row_range(chart.frame, u, q), arena)
    )
