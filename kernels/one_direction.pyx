"""The 1D envelope algorithm (Cook and Zhang 2016), with each direction found by coordinate descent."""

from libc.math cimport INFINITY, fabs, isfinite

from .chart cimport diagonalise, eigenframe, project
from .linalg cimport axpy, bring_forward, dot, invert, symmetric_eigen
from .matrix cimport entry, get, new_matrix, new_vector, row_range


cdef enum:
    MAX_SWEEPS = 20000  # coordinate descent crawls along a narrow valley, but a sweep is cheap
    MAX_HALVINGS = 30  # by then the move is below 1e-9 of the first

cdef double TOLERANCE = 1e-12  # relative gain of a whole sweep
cdef double NEGLIGIBLE_GAIN = 1e-3 * TOLERANCE  # of one coordinate; together they could not reach the tolerance
cdef double LEAST_BEND = 1e-6  # relative to that of w'w, so that a flat coordinate gives a finite move
cdef double LEAST_GROWTH = -0.75, MOST_GROWTH = 3  # of w'w: a move at most halves or doubles w, or digits cancel


cdef bint best_eigenvector(
    const double* spectrum, Matrix total, Matrix precision, double* w, Arena arena
) noexcept nogil:
    """The eigenvector of M = diag(spectrum) or of S with the least (w'Mw)(w'S^-1 w)."""
    cdef Py_ssize_t n = total.rows, i, j, best = 0
    cdef double* variances = new_vector(&arena, n)
    cdef Matrix vectors = new_matrix(&arena, n, n)
    cdef double value, least = INFINITY
    if not symmetric_eigen(total, variances, vectors, arena):
        return False
    for i in range(n):
        value = spectrum[i] * get(precision, i, i)
        if value < least:
            least, best = value, i
    for j in range(n):
        w[j] = j == best
    for i in range(n):
        value = 0
        for j in range(n):
            value += spectrum[j] * get(vectors, i, j) * get(vectors, i, j)
        if 0 < value / variances[i] < least:
            least = value / variances[i]
            for j in range(n):
                w[j] = get(vectors, i, j)
    return True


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
    cdef Py_ssize_t n = rest.rows
    cdef double* spectrum = new_vector(&arena, n)
    cdef double* w = new_vector(&arena, n)
    cdef Matrix total = new_matrix(&arena, n, n), precision = new_matrix(&arena, n, n)
    cdef Py_ssize_t j
    if not diagonalise(rest, problem.residual_root, spectrum, arena):
        return False
    project(rest, problem.residual_root, total, arena)
    for j in range(n):
        spectrum[j] = get(total, j, j)  # positive, which a tiny computed eigenvalue need not be
    project(rest, problem.total_root, total, arena)
    if not (isfinite(invert(total, precision, arena)) and best_eigenvector(spectrum, total, precision, w, arena)):
        return False
    if not coordinate_descent(spectrum, precision, w, arena):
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
