from libc.stdint cimport uint64_t

from .landscape cimport Landscape
from .lane_descent cimport Trial
from .matrix cimport Arena, Matrix


cdef enum:
    KICK_SIZE = 3  # random exchanges in a move that no ranking would suggest


cdef Py_ssize_t random_index(uint64_t* state, Py_ssize_t n) noexcept nogil
cdef void exchange_at_random(uint64_t* state, Matrix frame, Py_ssize_t dim, Py_ssize_t count) noexcept nogil
cdef void start_near_ranking(
    const Landscape* landscape, Trial* trial, Py_ssize_t ranking, Py_ssize_t n_exchanges, uint64_t* state, Arena arena
) noexcept nogil
cdef void start_with_variates(
    const Landscape* landscape, Trial* trial, Py_ssize_t ranking, Py_ssize_t n_variates, Arena arena
) noexcept nogil
