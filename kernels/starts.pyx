"""Starting subspaces for the search. Most local optima lie near subsets of the eigenvectors of S and of M."""

from .chart cimport complete_frame
from .landscape cimport N_RANKINGS
from .linalg cimport new_product
from .matrix cimport copy, new_copy, new_matrix, row, row_range, swap_rows
from .trials cimport start_at, start_in_span


# Knuth's 64-bit linear congruential generator. Its low bits have short periods, and are dropped.
cdef uint64_t MULTIPLIER = 6364136223846793005ULL, INCREMENT = 1442695040888963407ULL
cdef int WEAK_BITS = 33


cdef Py_ssize_t random_index(uint64_t* state, Py_ssize_t n) noexcept nogil:
    """The next of a fixed sequence of indices below n, from a linear congruential generator."""
    state[0] = state[0] * MULTIPLIER + INCREMENT
    return (state[0] >> WEAK_BITS) % n


cdef void exchange_at_random(uint64_t* state, Matrix frame, Py_ssize_t dim, Py_ssize_t count) noexcept nogil:
    """Exchange one of the first `dim` rows with one of the others, `count` times."""
    cdef Py_ssize_t inside, _exchange
    for _exchange in range(count):
        inside = random_index(state, dim)
        swap_rows(frame, inside, dim + random_index(state, frame.rows - dim))


cdef void start_near_ranking(
    const Landscape* landscape, Trial* trial, Py_ssize_t ranking, Py_ssize_t n_exchanges, uint64_t* state, Arena arena
) noexcept nogil:
    """At the leading eigenvectors of a ranking, after some random exchanges."""
    cdef Matrix frame = new_copy(&arena, landscape.rankings[ranking % N_RANKINGS])
    exchange_at_random(state, frame, trial.basis.rows, n_exchanges)
    start_at(landscape, trial, row_range(frame, 0, trial.basis.rows), arena)


cdef void start_with_variates(
    const Landscape* landscape, Trial* trial, Py_ssize_t ranking, Py_ssize_t n_variates, Arena arena
) noexcept nogil:
    """At the most predictable combinations of the series, and the leading eigenvectors of a ranking for the rest.

    A nearly exact relation between series can lie far from every eigenvector.
    """
    cdef Py_ssize_t u = trial.basis.rows, q = trial.basis.cols, i
    cdef Matrix scores = new_matrix(&arena, u, q), frame = new_matrix(&arena, q, q)
    for i in range(n_variates):
        copy(row(landscape.canonical, q - 1 - i), row(scores, i))
    copy(row_range(landscape.rankings[ranking % N_RANKINGS], 0, u - n_variates), row_range(scores, n_variates, u))
    complete_frame(new_product(&arena, scores, landscape.from_scores), frame, arena)
    start_in_span(landscape, trial, row_range(frame, 0, u), arena)
