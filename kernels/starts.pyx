"""Starting subspaces for the search. Most local optima lie near subsets of the eigenvectors of S and of M."""

from .chart cimport complete_frame, eigenframe
from .linalg cimport dot, new_product, sort_indices
from .material cimport Material, regress_material
from .matrix cimport copy, entry, new_indices, new_matrix, new_vector, row, set_identity, swap_rows


# Knuth's 64-bit linear congruential generator. Its low bits have short periods, and are dropped.
cdef uint64_t MULTIPLIER = 6364136223846793005ULL, INCREMENT = 1442695040888963407ULL
cdef int WEAK_BITS = 33


cdef bint ranked_eigenframe(
    const Problem* problem, Matrix root, bint standardised, Matrix frame, Arena arena
) noexcept nogil:
    """Eigenvectors v of root root' by falling explained variance v'(S - M)v, or by its share of v'Sv."""
    cdef Py_ssize_t q = frame.rows, i
    cdef Matrix vectors = new_matrix(&arena, q, q)
    if not eigenframe(root, vectors, arena):
        return False
    cdef Matrix total = new_product(&arena, vectors, problem.total_root)
    cdef Matrix residual = new_product(&arena, vectors, problem.residual_root)
    cdef double* keys = new_vector(&arena, q)
    cdef Py_ssize_t* order = new_indices(&arena, q)
    cdef double variance, left
    for i in range(q):
        variance = dot(entry(total, i, 0), entry(total, i, 0), q)
        left = dot(entry(residual, i, 0), entry(residual, i, 0), q)
        keys[i] = left / variance if standardised else left - variance
    sort_indices(keys, q, q, order)
    for i in range(q):
        copy(row(vectors, order[i]), row(frame, i))
    return True


cdef double canonical_frame(const Problem* problem, Matrix basis, Matrix frame, Arena arena) noexcept nogil:
    """A frame that leads with the `rank` most predictable combinations of the series, the canonical variates.

    Returns the largest factor by which their unexplained shares beat those inside `basis`, or 0 on failure.
    """
    cdef Material free, inside
    cdef double factor = 0
    cdef Py_ssize_t i
    set_identity(frame)
    if regress_material(problem, frame, &free, &arena) and regress_material(problem, basis, &inside, &arena):
        complete_frame(free.variates, frame, arena)
        for i in range(problem.rank):
            factor = max(factor, inside.unexplained[i] / free.unexplained[i])
    return factor


cdef Py_ssize_t random_index(uint64_t* state, Py_ssize_t n) noexcept nogil:
    """The next of a fixed sequence of indices below n, from a linear congruential generator."""
    state[0] = state[0] * MULTIPLIER + INCREMENT
    return (state[0] >> WEAK_BITS) % n


cdef void shuffle_rows(uint64_t* state, Matrix frame) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(1, frame.rows):
        swap_rows(frame, i, random_index(state, i + 1))


cdef void exchange_at_random(uint64_t* state, Matrix frame, Py_ssize_t dim, Py_ssize_t count) noexcept nogil:
    """Exchange one of the first `dim` rows with one of the others, `count` times."""
    cdef Py_ssize_t inside, _exchange
    for _exchange in range(count):
        inside = random_index(state, dim)
        swap_rows(frame, inside, dim + random_index(state, frame.rows - dim))
