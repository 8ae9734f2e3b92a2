from .chart cimport Chart, Problem
from .material cimport Material
from .matrix cimport Arena


cdef enum:
    SKIPPED = -1  # in a list of exchanges


cdef bint align_chart(const Problem* problem, Chart* chart, Material* material, Arena* arena) noexcept nogil
cdef Py_ssize_t rank_exchanges(
    const Problem* problem, Chart* chart, Py_ssize_t n_wanted, bint may_skip, Py_ssize_t* order, Arena arena
) noexcept nogil
cdef bint resize(const Problem* problem, Chart* chart, Py_ssize_t dim, Arena arena) noexcept nogil
