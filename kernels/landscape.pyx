"""The envelope problem in principal components of unit variance.

There S is the identity, the series' own metric is a diagonal matrix r of inverse variances, and M has eigenvalues
between 0 and 1. So all that depends on the series' units is in r, where single precision can hold it.
"""

from libc.math cimport isfinite, sqrt

from .chart cimport eigenframe
from .lanes cimport at, count_lanes, new_lanes
from .linalg cimport inverse_cholesky, new_product, new_transpose, sort_indices, square_of_row, symmetric_eigen
from .matrix cimport copy, copy_scaled, get, new_indices, new_matrix, new_vector, row, transposed


# An identity that holds up to rounding leaves a share of 1e-7 unexplained, and makes F a needle. The lanes see it
# blunted to this, at which single precision still has three digits. The final descent sees it as it is.
cdef double LEAST_UNEXPLAINED = 1e-4


cdef inline void put_in_all(float* lanes, Py_ssize_t width, float value) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(width):
        lanes[lane] = value


cdef void choose_coordinates(Landscape* out, Matrix eigenvectors, Arena* arena) noexcept nogil:
    cdef Py_ssize_t q = eigenvectors.rows, width = count_lanes(), i
    cdef Matrix half = new_product(arena, eigenvectors, out.problem.total_root)
    cdef double deviation, middle = sqrt(square_of_row(half, 0)) * sqrt(square_of_row(half, q - 1))
    out.from_scores, out.powers = new_matrix(arena, q, q), new_lanes(arena, 3, q)
    out.precision, out.metric = new_vector(arena, q), new_vector(arena, q)
    for i in range(q):
        out.precision[i] = middle / square_of_row(half, i)
        out.metric[i] = sqrt(out.precision[i])
        put_in_all(at(out.powers, 0, i), width, 1)
        put_in_all(at(out.powers, 1, i), width, out.precision[i])
        put_in_all(at(out.powers, 2, i), width, out.precision[i] * out.precision[i])
    for i in range(q):
        deviation = sqrt(square_of_row(half, i))
        copy_scaled(deviation, row(eigenvectors, i), row(half, i))
        copy_scaled(1 / deviation, row(eigenvectors, i), row(out.from_scores, i))
    out.to_scores = new_transpose(arena, half)


cdef bint factor_residual(Landscape* out, Arena* arena) noexcept nogil:
    """The eigenvectors of M, which here are the canonical variates, and its Cholesky factor in every lane."""
    cdef Py_ssize_t q = out.from_scores.rows, width = count_lanes(), i, j
    out.canonical, out.unexplained = new_matrix(arena, q, q), new_vector(arena, q)
    out.residual_root = new_lanes(arena, q, q)
    cdef Arena scratch = arena[0]
    cdef Matrix half = new_product(&scratch, out.from_scores, out.problem.residual_root)
    if not symmetric_eigen(new_product(&scratch, half, transposed(half)), out.unexplained, out.canonical, scratch):
        return False
    for i in range(q):
        out.unexplained[i] = max(out.unexplained[i], LEAST_UNEXPLAINED)
        copy_scaled(sqrt(out.unexplained[i]), row(out.canonical, i), row(half, i))
    cdef Matrix residual = new_product(&scratch, transposed(half), half), whitener = new_matrix(&scratch, q, q)
    if not isfinite(inverse_cholesky(residual, whitener, scratch)):
        return False
    cdef Matrix root = new_product(&scratch, residual, transposed(whitener))
    for i in range(q):
        for j in range(q):
            put_in_all(at(out.residual_root, i, j), width, get(root, i, j) if j <= i else 0)
    return True


cdef void rank_directions(
    const Problem* problem, Matrix directions, bint by_share, Matrix out, Arena arena
) noexcept nogil:
    """Unit vectors v by falling explained variance v'(S - M)v, or by its share of v'Sv."""
    cdef Py_ssize_t q = directions.rows, i
    cdef Matrix total = new_product(&arena, directions, problem.total_root)
    cdef Matrix residual = new_product(&arena, directions, problem.residual_root)
    cdef double* keys = new_vector(&arena, q)
    cdef Py_ssize_t* order = new_indices(&arena, q)
    cdef double variance, left
    for i in range(q):
        variance, left = square_of_row(total, i), square_of_row(residual, i)
        keys[i] = left / variance if by_share else left - variance
    sort_indices(keys, q, q, order)
    for i in range(q):
        copy(row(directions, order[i]), row(out, i))


cdef void add_rankings(const Landscape* landscape, Matrix directions, Matrix* rankings, Arena* arena) noexcept nogil:
    cdef Matrix ranked = new_matrix(arena, directions.rows, directions.rows)
    cdef Py_ssize_t kind
    for kind in range(2):
        rank_directions(landscape.problem, directions, kind == 0, ranked, arena[0])
        rankings[kind] = new_product(arena, ranked, landscape.to_scores)


cdef bint lay_landscape(Problem* problem, Landscape* out, Arena* arena) noexcept nogil:
    """Fill `out` from the arena. Returns False on numerical failure."""
    cdef Matrix eigenvectors = new_matrix(arena, problem.total_root.rows, problem.total_root.rows)
    out.problem = problem
    if not eigenframe(problem.total_root, eigenvectors, arena[0]):
        return False
    choose_coordinates(out, eigenvectors, arena)
    add_rankings(out, eigenvectors, &out.rankings[0], arena)
    if not eigenframe(problem.residual_root, eigenvectors, arena[0]):
        return False
    add_rankings(out, eigenvectors, &out.rankings[2], arena)
    return factor_residual(out, arena)
