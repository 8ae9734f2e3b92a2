from libc.stdint cimport uint64_t

from .chart cimport Problem
from .matrix cimport Arena, Matrix


cdef bint ranked_eigenframe(
    const Problem* problem, Matrix root, bint standardised, Matrix frame, Arena arena
) noexcept nogil
cdef double canonical_frame(const Problem* problem, Matrix basis, Matrix frame, Arena arena) noexcept nogil
cdef void shuffle_rows(uint64_t* state, Matrix frame) noexcept nogil
cdef void exchange_at_random(uint64_t* state, Matrix frame, Py_ssize_t dim, Py_ssize_t count) noexcept nogil
cdef Py_ssize_t random_index(uint64_t* state, Py_ssize_t n) noexcept nogil
