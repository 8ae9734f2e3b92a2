"""A test of stability that is much cheaper than the companion matrix's eigenvalues."""

from libc.math cimport sqrt

from .linalg cimport dot, multiply
from .matrix cimport block, fill, get, new_matrix, new_vector, put, set_identity


cdef enum:
    MAX_SQUARINGS = 20  # the millionth power; a root closer to 1 than that resolves is left to the eigenvalues

cdef double CONTRACTING = 0.99  # a squared norm that is below 1 beyond any rounding
cdef double HOPELESS = 1e30  # stop well before the squares overflow


cdef bint proves_stable(Matrix beta, Matrix sigma, Arena arena) noexcept nogil:
    """True if some power of the companion matrix has norm below 1. False proves nothing."""
    cdef Py_ssize_t q = beta.rows, n = beta.cols, i, j, lag, _squaring
    cdef Matrix power = new_matrix(&arena, n, n), square = new_matrix(&arena, n, n)
    cdef double* unit = new_vector(&arena, q)
    cdef double norm
    if n == 0:
        return True
    # Units change the norms but not the eigenvalues, so use comparable ones.
    for i in range(q):
        unit[i] = sqrt(get(sigma, i, i))
    fill(power, 0)
    set_identity(block(power, q, 0, n - q, n - q))
    for i in range(q):
        for lag in range(n // q):
            for j in range(q):
                put(power, i, lag * q + j, get(beta, i, lag * q + j) * unit[j] / unit[i])
    for _squaring in range(MAX_SQUARINGS):
        norm = dot(power.data, power.data, n * n)
        if not CONTRACTING < norm < HOPELESS:
            return norm <= CONTRACTING
        multiply(power, power, square)
        power, square = square, power
    return False
