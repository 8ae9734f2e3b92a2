"""Moves between local optima: trade an eigen-direction of the envelope for one of its complement.

With the fitted predictors held fixed, the residual covariance is a fixed matrix X, and
log|D X D'| + log|D S^-1 D'| bounds F from above and touches it at the current subspace. Adding, dropping or
exchanging one direction multiplies each determinant by a number in closed form, so every move is scored at once.
"""

from libc.math cimport INFINITY, isfinite, sqrt

from .chart cimport centre_chart
from .linalg cimport add_product, invert, multiply, new_product, sort_indices
from .material cimport align_basis, regress_material
from .matrix cimport (
    Matrix,
    block,
    copy,
    copy_scaled,
    fill,
    get,
    new_indices,
    new_matrix,
    new_vector,
    put,
    row,
    row_range,
    swap_rows,
    transposed,
)
from .team cimport is_stopped


cdef enum:
    CHEAPEST = 6

cdef double LEAST_EXPLAINED = 1e-9  # a variate that the lags do not explain has no predictor to standardise


# Factors on the determinant of a matrix's leading block, for dropping direction i or adding direction j.
# Exchanging them gives drop[i] add[j] + slope[i, j]^2.
cdef struct Pivots:
    double* drop
    double* add
    Matrix slope


cdef bint find_pivots(Matrix x, Py_ssize_t u, Pivots* out, Arena* arena) noexcept nogil:
    cdef Py_ssize_t m = x.rows - u, i, j
    cdef Matrix inverse = new_matrix(arena, u, u)
    if not isfinite(invert(block(x, 0, 0, u, u), inverse, arena[0])):
        return False
    out.slope = new_product(arena, inverse, block(x, 0, u, u, m))
    out.drop, out.add = new_vector(arena, u), new_vector(arena, m)
    for j in range(m):
        out.add[j] = get(x, u + j, u + j)
    for i in range(u):
        out.drop[i] = get(inverse, i, i)
        for j in range(m):
            out.add[j] -= get(x, i, u + j) * get(out.slope, i, j)
    return True


cdef bint align_chart(const Problem* problem, Chart* chart, Material* material, Arena* arena) noexcept nogil:
    """Centre the chart on eigen-directions. The regression inside it goes to `material`, from the arena."""
    cdef Matrix basis = row_range(chart.frame, 0, chart.dim)
    return (
        regress_material(problem, basis, material, arena)
        and align_basis(basis, material, arena[0])
        and centre_chart(problem, chart, arena[0])
    )


cdef bint prepare_moves(
    const Problem* problem, Chart* chart, bint full_rank, Pivots* residual, Pivots* precision, Arena* arena
) noexcept nogil:
    """Align the chart, and find the pivots of X (of M, if full_rank) and of S^-1."""
    cdef Py_ssize_t q = chart.frame.rows, i
    cdef Matrix held = new_matrix(arena, q, q)
    cdef Arena scratch = arena[0]
    cdef Material material
    if not align_chart(problem, chart, &material, &scratch):
        return False

    # X = S - L'L, where L holds the covariances of the standardised predictors with y.
    cdef Matrix variates = new_product(&scratch, material.variates, transposed(chart.frame))
    cdef Matrix loadings = new_matrix(&scratch, variates.rows, q)
    multiply(variates, chart.total, loadings)
    add_product(-1, variates, chart.residual, loadings)
    for i in range(variates.rows):
        copy_scaled(1 / sqrt(max(1 - material.unexplained[i], LEAST_EXPLAINED)), row(loadings, i), row(loadings, i))
    copy(chart.residual if full_rank else chart.total, held)
    if not full_rank:
        add_product(-1, transposed(loadings), loadings, held)
    return find_pivots(held, chart.dim, residual, arena) and find_pivots(chart.precision, chart.dim, precision, arena)


cdef inline double exchange_factor(const Pivots* pivots, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return pivots.drop[i] * pivots.add[j] + get(pivots.slope, i, j) * get(pivots.slope, i, j)


cdef Py_ssize_t mark_row_minima(Matrix scores, Matrix marks) noexcept nogil:
    """Copy the least finite score of each row to marks. Returns how many marks are new."""
    cdef Py_ssize_t i, j, best, n_marked = 0
    for i in range(scores.rows):
        best = 0
        for j in range(1, scores.cols):
            if get(scores, i, j) < get(scores, i, best):
                best = j
        if get(scores, i, best) < get(marks, i, best):
            put(marks, i, best, get(scores, i, best))
            n_marked += 1
    return n_marked


cdef Py_ssize_t rank_exchanges(
    const Problem* problem, Chart* chart, Py_ssize_t n_wanted, bint may_skip, Py_ssize_t* order, Arena arena
) noexcept nogil:
    """Centre the chart and list up to n_wanted exchanges, that of directions i and dim + j as i (q - dim) + j.

    By score alone, the list would repeat a few cheap directions and miss moves that pay only after a descent.
    So it goes in tiers, each with the best remaining partner of every direction. After its cheapest few, a tier goes
    from the dearest down: those change the predictors most, which the score leaves out. Returns the list's length.

    A dear exchange takes much the same course with any partner. So with `may_skip`, most of the dearer half of each
    later tier is SKIPPED.
    """
    cdef Py_ssize_t u = chart.dim, m = chart.frame.rows - u, n_listed = 0, n_tier, n_cheap, i, j, k
    cdef Py_ssize_t* by_score = new_indices(&arena, u + m)
    cdef Matrix scores = new_matrix(&arena, u, m), tier = new_matrix(&arena, u, m)
    cdef Pivots residual, precision
    cdef bint is_first_tier = True
    if not prepare_moves(problem, chart, False, &residual, &precision, &arena):
        return 0
    for i in range(u):
        for j in range(m):
            put(scores, i, j, exchange_factor(&residual, i, j) * exchange_factor(&precision, i, j))
    while n_listed < n_wanted:
        fill(tier, INFINITY)
        n_tier = mark_row_minima(scores, tier)
        n_tier += mark_row_minima(transposed(scores), transposed(tier))
        if n_tier == 0:
            break
        sort_indices(tier.data, u * m, n_tier, by_score)
        n_cheap = min(n_tier, <Py_ssize_t> CHEAPEST)
        for k in range(min(n_tier, n_wanted - n_listed)):
            order[n_listed] = by_score[k if k < n_cheap else n_tier - 1 + n_cheap - k]
            scores.data[order[n_listed]] = INFINITY
            if may_skip and not is_first_tier and 2 * CHEAPEST <= k < n_tier // 2 + CHEAPEST:
                order[n_listed] = SKIPPED
            n_listed += 1
        is_first_tier = False
    return n_listed


cdef Py_ssize_t least_product(const double* first, const double* second, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, best = 0
    cdef double least = INFINITY
    for i in range(n):
        if first[i] * second[i] < least:
            least, best = first[i] * second[i], i
    return best


cdef bint resize(const Problem* problem, Chart* chart, Py_ssize_t dim, Arena arena) noexcept nogil:
    """Add or drop the best eigen-direction until the frame leads with `dim` rows. Adding never raises F."""
    cdef Pivots residual, precision
    cdef Arena scratch
    cdef Py_ssize_t u
    while chart.dim != dim:
        if is_stopped(problem.team):
            return False
        scratch, u = arena, chart.dim
        if not prepare_moves(problem, chart, problem.rank > u, &residual, &precision, &scratch):
            return False
        if dim > u:
            swap_rows(chart.frame, u, u + least_product(residual.add, precision.add, chart.frame.rows - u))
            chart.dim += 1
        else:
            swap_rows(chart.frame, u - 1, least_product(residual.drop, precision.drop, u))
            chart.dim -= 1
    return True
