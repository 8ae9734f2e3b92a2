"""The 1D envelope algorithm (Cook and Zhang 2016), with each direction found by coordinate descent."""

from libc.math cimport INFINITY, fabs, isfinite

from .chart cimport diagonalise, eigenframe, project
from .linalg cimport axpy, bring_forward, dot, invert, new_product, square_of_row
from .matrix cimport copy, entry, get, new_matrix, new_vector, row_range
from .team cimport is_stopped, run_pieces


cdef enum:
    MAX_SWEEPS = 20000  # coordinate descent crawls along a narrow valley, but a sweep is cheap
    SMALLEST_SHARED = 16  # a smaller eigenproblem takes no longer than handing it over
    MAX_HALVINGS = 30  # by then the move is below 1e-9 of the first

cdef double TOLERANCE = 1e-12  # relative gain of a whole sweep
cdef double NEGLIGIBLE_GAIN = 1e-3 * TOLERANCE  # of one coordinate; together they could not reach the tolerance
cdef double LEAST_BEND = 1e-6  # relative to that of w'w, so that a flat coordinate gives a finite move
cdef double LEAST_GROWTH = -0.75, MOST_GROWTH = 3  # of w'w: a move at most halves or doubles w, or digits cancel


# The eigenvectors of M and of S within a span, as rows, and the variances of both matrices along each.
cdef struct Candidates:
    const Problem* problem
    Matrix rest
    Matrix vectors[2]
    double* residual[2]
    double* total
    Matrix covariance, precision  # S and its inverse, along the eigenvectors of M
    bint succeeded[2]


cdef void variances_along(Matrix rows, Matrix root, double* out, Arena arena) noexcept nogil:
    """Positive, which a tiny computed eigenvalue need not be."""
    cdef Matrix half = new_product(&arena, rows, root)
    cdef Py_ssize_t i
    for i in range(rows.rows):
        out[i] = square_of_row(half, i)


cdef void find_candidates(void* context, Py_ssize_t of_total, Arena arena) noexcept nogil:
    cdef Candidates* found = <Candidates*> context
    cdef Matrix rows = found.vectors[of_total]
    cdef Matrix root = found.problem.total_root if of_total else found.problem.residual_root
    copy(found.rest, rows)
    found.succeeded[of_total] = diagonalise(rows, root, new_vector(&arena, rows.rows), arena)
    variances_along(rows, found.problem.residual_root, found.residual[of_total], arena)
    if of_total:
        variances_along(rows, root, found.total, arena)
    else:
        project(rows, found.problem.total_root, found.covariance, arena)
        found.succeeded[0] &= isfinite(invert(found.covariance, found.precision, arena)) != 0


cdef void best_eigenvector(const Candidates* found, double* w) noexcept nogil:
    """The candidate with the least (w'Mw)(w'S^-1 w), along the eigenvectors of M."""
    cdef Py_ssize_t n = found.rest.rows, i, best = 0
    cdef double value, least = INFINITY
    for i in range(2 * n):
        if i < n:
            value = found.residual[0][i] * get(found.precision, i, i)
        else:
            value = found.residual[1][i - n] / found.total[i - n]
        if value < least:
            least, best = value, i
    for i in range(n):
        if best < n:
            w[i] = i == best
        else:
            w[i] = dot(entry(found.vectors[0], i, 0), entry(found.vectors[1], best - n, 0), found.rest.cols)


cdef bint coordinate_descent(const double* spectrum, Matrix precision, double* w, Arena arena) noexcept nogil:
    """Minimise a b / c^2, for a = w'diag(spectrum)w, b = w'(precision)w and c = w'w. Returns whether it converged."""
    cdef Py_ssize_t n = precision.rows, j, _sweep, _halving
    cdef double* image = new_vector(&arena, n)
    cdef double a = 0, b, c = dot(w, w, n), move, gain
    cdef double slope_a, slope_b, slope_c, bend_a, bend_b, bend_c, bend, change_a, change_b, change_c, change
    for j in range(n):
        a += spectrum[j] * w[j] * w[j]
        image[j] = dot(entry(precision, j, 0), w, n)
    b = dot(image, w, n)

    for _sweep in range(MAX_SWEEPS):
        gain = 0
        for j in range(n):
            # Along coordinate j, each form is multiplied by 1 + 2 slope move + bend move^2.
            bend_a, bend_b, bend_c = spectrum[j] / a, get(precision, j, j) / b, 1 / c
            slope_a, slope_b, slope_c = bend_a * w[j], image[j] / b, bend_c * w[j]
            bend = bend_a + bend_b - 2 * bend_c - 2 * (slope_a * slope_a + slope_b * slope_b - 2 * slope_c * slope_c)
            move = (2 * slope_c - slope_a - slope_b) / max(fabs(bend), LEAST_BEND * bend_c)
            if not move * move * fabs(bend) > NEGLIGIBLE_GAIN:
                continue
            for _halving in range(MAX_HALVINGS):
                change_a = move * (2 * slope_a + move * bend_a)
                change_b = move * (2 * slope_b + move * bend_b)
                change_c = move * (2 * slope_c + move * bend_c)
                change = change_a + change_b + change_a * change_b - change_c * (2 + change_c)
                if change < 0 and LEAST_GROWTH < change_c < MOST_GROWTH:
                    a, b, c = a * (1 + change_a), b * (1 + change_b), c * (1 + change_c)
                    w[j] += move
                    axpy(move, entry(precision, j, 0), image, n)
                    gain -= change
                    break
                move /= 2
        if gain < TOLERANCE:
            return True
    return False


cdef bint next_direction(const Problem* problem, Matrix rest, bint* converged, Arena arena) noexcept nogil:
    """Turn the orthonormal rows `rest` so that the first is the best single direction in their span."""
    cdef Py_ssize_t n = rest.rows, i
    cdef double* w = new_vector(&arena, n)
    cdef Candidates found
    found.problem, found.rest, found.total = problem, rest, new_vector(&arena, n)
    found.covariance, found.precision = new_matrix(&arena, n, n), new_matrix(&arena, n, n)
    for i in range(2):
        found.vectors[i], found.residual[i] = new_matrix(&arena, n, rest.cols), new_vector(&arena, n)
    run_pieces(problem.team if n >= SMALLEST_SHARED else NULL, find_candidates, &found, 2, arena)
    if is_stopped(problem.team) or not (found.succeeded[0] and found.succeeded[1]):
        return False
    best_eigenvector(&found, w)
    copy(found.vectors[0], rest)
    if not coordinate_descent(found.residual[0], found.precision, w, arena):
        converged[0] = False
    bring_forward(rest, w, arena)
    return True


cdef bint one_direction_frame(
    const Problem* problem, Matrix frame, Py_ssize_t dim, bint* converged, Arena arena
) noexcept nogil:
    """A frame whose first `dim` rows are the 1D directions, in order. Returns False on numerical failure."""
    cdef Py_ssize_t k
    converged[0] = True
    if not eigenframe(problem.residual_root, frame, arena):
        return False
    for k in range(dim):
        if not next_direction(problem, row_range(frame, k, frame.rows), converged, arena):
            return False
    return True
