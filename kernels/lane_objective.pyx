"""The objective of Proposition 1 and its gradient, for one subspace in each lane.

In the coordinates of landscape.pyx, with a basis E (u by q) and any d combinations Z = V E of its rows,

    F(E, V) = log|E E'| + log|E r^2 E'| - 2 log|E r E'| + log|Z M Z'| - log|Z Z'|.

Its minimum over V is the F of objective.pyx. Here V descends along with E, so an evaluation needs no eigenproblem.
A point is one long row: E, and then the mixture X for which V = X variates.
"""

from libc.math cimport log

from .lanes cimport (
    add_product,
    at,
    count_lanes,
    folded,
    multiply,
    multiply_entries,
    new_gram,
    new_lanes,
    new_product,
    new_whitener,
    one_row,
    product,
    repeated,
    turned,
)
from .matrix cimport DENSE, LOWER, SYMMETRIC, UPPER


cdef double SAFE_FACTOR = 1e100  # a running product saves logarithms, as long as it stays within this of 1


cdef Lanes new_residual_half(Arena* arena, const Landscape* landscape, Lanes rows) noexcept nogil:
    """H with H H' = rows M rows'. Going through the root keeps a small unexplained share accurate."""
    cdef Lanes half = new_lanes(arena, rows.rows, rows.cols)
    multiply(UPPER, turned(landscape.residual_root), turned(rows), turned(half))
    return half


cdef Lanes new_weighted(Arena* arena, const Landscape* landscape, Lanes rows) noexcept nogil:
    """rows r"""
    cdef Lanes out = new_lanes(arena, rows.rows, rows.cols)
    multiply_entries(rows, repeated(one_row(landscape.powers, 1), rows.rows), False, out)
    return out


cdef Lanes new_inverse(Arena* arena, Lanes a, Lanes* whitener) noexcept nogil:
    whitener[0] = new_whitener(arena, a)
    return new_product(arena, UPPER | SYMMETRIC, turned(whitener[0]), whitener[0])


cdef Lanes padded(const Setting* setting, Lanes a) noexcept nogil:
    """With ones on the diagonal beyond each lane's rank, where it is zero."""
    cdef Py_ssize_t lane, i
    for lane in range(count_lanes()):
        for i in range(setting.ranks[lane], setting.rank):
            at(a, i, i)[lane] = 1
    return a


# The determinant of a matrix is that of its whitener to the power -2.
cdef struct Whiteners:
    Lanes total, precision, metric, variate_residual, variate_total


cdef void sum_log_dets(const Whiteners* of, double* values) noexcept nogil:
    cdef double products[MAX_LANES]
    cdef Py_ssize_t width = count_lanes(), lane, i
    cdef const float* metric
    for lane in range(width):
        products[lane], values[lane] = 1, 0
    for i in range(of.total.rows):
        metric = at(of.metric, i, i)
        for lane in range(width):
            products[lane] *= at(of.total, i, i)[lane] / metric[lane] * (at(of.precision, i, i)[lane] / metric[lane])
        for lane in range(width if i < of.variate_total.rows else 0):
            products[lane] *= at(of.variate_residual, i, i)[lane] / at(of.variate_total, i, i)[lane]
        for lane in range(width):
            if i + 1 == of.total.rows or not 1 / SAFE_FACTOR < products[lane] < SAFE_FACTOR:
                values[lane] -= 2 * log(products[lane])
                products[lane] = 1


cdef bint has_full_rank(const Setting* setting) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(count_lanes()):
        if setting.ranks[lane] < setting.dim:
            return False
    return True


cdef Lanes evaluate_lanes(
    const Setting* setting, Lanes point, double* values, Lanes slope, Arena* arena
) noexcept nogil:
    """F in each lane, and half its gradient. F is not finite where rounding defeats it. Returns (E r E')^-1."""
    cdef const Landscape* landscape = setting.landscape
    cdef Py_ssize_t q = landscape.powers.cols, u = setting.dim, d = setting.rank
    cdef Lanes basis = folded(point, 0, u, q), basis_slope = folded(slope, 0, u, q)
    cdef Whiteners of

    # The two terms in r.
    cdef Lanes weighted = new_weighted(arena, landscape, basis)
    cdef Lanes metric_inverse = new_inverse(arena, new_product(arena, SYMMETRIC, weighted, turned(basis)), &of.metric)
    multiply(DENSE, new_inverse(arena, new_gram(arena, weighted), &of.precision), weighted, basis_slope)
    multiply_entries(basis_slope, repeated(one_row(landscape.powers, 1), u), False, basis_slope)
    add_product(-2, metric_inverse, weighted, basis_slope)

    cdef Lanes half, root, turned_half, turned_slope
    if has_full_rank(setting):  # Z is then E, and the first and last terms cancel. The mixture's slope stays zero.
        half = new_residual_half(arena, landscape, basis)
        multiply(DENSE, new_inverse(arena, new_gram(arena, half), &of.variate_residual), half, weighted)
        root, turned_half, turned_slope = landscape.residual_root, turned(weighted), turned(basis_slope)
        product(1, LOWER, &root, &turned_half, True, &turned_slope)
        of.total = of.variate_total = of.metric
        sum_log_dets(&of, values)
        return metric_inverse

    # log|Z M Z'|. Its slope in Z takes the place of Z, which takes that of the weighted basis.
    cdef Lanes combinations = new_product(arena, DENSE, folded(point, u * q, d, u), setting.variates)
    cdef Lanes variates = Lanes(weighted.data, d, q, weighted.row_stride, weighted.col_stride)
    multiply(DENSE, combinations, basis, variates)
    half = new_residual_half(arena, landscape, variates)
    multiply(DENSE, new_inverse(arena, padded(setting, new_gram(arena, half)), &of.variate_residual), half, variates)
    cdef Lanes pull = half
    multiply(LOWER, landscape.residual_root, turned(variates), turned(pull))
    add_product(1, turned(combinations), pull, basis_slope)

    # log|E E'| - log|Z Z'|, which need only matrices of order u.
    cdef Lanes total = new_gram(arena, basis), total_inverse = new_inverse(arena, total, &of.total)
    cdef Lanes cross = new_product(arena, DENSE, combinations, total)
    cdef Lanes inner = padded(setting, new_product(arena, SYMMETRIC, cross, turned(combinations)))
    cdef Lanes dual = new_product(arena, DENSE, new_inverse(arena, inner, &of.variate_total), combinations)
    add_product(-1, turned(combinations), dual, total_inverse)
    add_product(1, total_inverse, basis, basis_slope)

    cdef Lanes combination_slope = cross
    multiply(DENSE, pull, turned(basis), combination_slope)
    add_product(-1, dual, total, combination_slope)
    multiply(DENSE, combination_slope, turned(setting.variates), folded(slope, u * q, d, u))
    sum_log_dets(&of, values)
    return metric_inverse
