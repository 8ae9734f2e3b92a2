"""High powers of a companion matrix C, and a test of stability that is much cheaper than its eigenvalues.

Each block row of a power of C is the one below it times C. So only the last needs a full product, and a square costs
4 q n^2 operations in place of 2 n^3. Each such square can lose a digit, so a proof takes full ones.
"""

from libc.math cimport fabs, sqrt

from .linalg cimport dot, multiply
from .matrix cimport add_scaled, col_range, copy, get, new_matrix, new_vector, put, row_range


cdef enum:
    MAX_SQUARINGS = 20  # the millionth power; a root closer to 1 than that resolves is left to the eigenvalues

cdef double CONTRACTING = 0.99  # a squared norm that is below 1 beyond any rounding
cdef double ROUNDING = 1e-12  # a trace that is so small beside the norm may be nothing else
cdef double HOPELESS = 1e30  # stop well before the squares overflow


cdef void complete_upwards(Matrix beta, Matrix power) noexcept nogil:
    """From its last block row."""
    cdef Py_ssize_t q = beta.rows, n = beta.cols, lag
    cdef Matrix below, above
    for lag in range(n // q - 1, 0, -1):
        below, above = row_range(power, lag * q, (lag + 1) * q), row_range(power, (lag - 1) * q, lag * q)
        multiply(col_range(below, 0, q), beta, above)
        add_scaled(1, col_range(below, q, n), col_range(above, 0, n - q))


cdef void raise_companion(Matrix beta, Py_ssize_t squarings, Matrix power, Arena arena) noexcept nogil:
    """C to the power p 2^squarings."""
    cdef Py_ssize_t _squaring
    cdef Matrix last = row_range(power, beta.cols - beta.rows, beta.cols)
    cdef Matrix product = new_matrix(&arena, beta.rows, beta.cols)
    copy(beta, last)
    complete_upwards(beta, power)
    for _squaring in range(squarings):
        multiply(last, power, product)
        copy(product, last)
        complete_upwards(beta, power)


cdef Verdict judge_stability(Matrix beta, Matrix sigma, Arena arena) noexcept nogil:
    """A power of C with norm below 1 proves it stable, and one with a trace beyond n proves it unstable."""
    cdef Py_ssize_t q = beta.rows, n = beta.cols, i, j, _squaring
    cdef Matrix power = new_matrix(&arena, n, n), square = new_matrix(&arena, n, n), scaled = new_matrix(&arena, q, n)
    cdef double* unit = new_vector(&arena, n)
    cdef double norm, trace
    if n == 0:
        return STABLE
    # Units change the norms but not the eigenvalues, so use comparable ones.
    for j in range(n):
        unit[j] = sqrt(get(sigma, j % q, j % q))
    for i in range(q):
        for j in range(n):
            put(scaled, i, j, get(beta, i, j) * unit[j] / unit[i])
    raise_companion(scaled, 0, power, arena)
    for _squaring in range(MAX_SQUARINGS):
        norm, trace = dot(power.data, power.data, n * n), 0
        for j in range(n):
            trace += get(power, j, j)
        if not norm < HOPELESS:
            return UNKNOWN
        if norm <= CONTRACTING:
            return STABLE
        if fabs(trace) > 2 * n and trace * trace > ROUNDING * norm:
            return UNSTABLE
        multiply(power, power, square)
        power, square = square, power
    return UNKNOWN
