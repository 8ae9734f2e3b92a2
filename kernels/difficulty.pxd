from .chart cimport Problem
from .matrix cimport Arena


cdef bint is_graded(const Problem* problem) noexcept nogil
cdef bint misfits(const Problem* problem, Py_ssize_t dim, double value, Arena arena) noexcept nogil
cdef bint is_merely_too_wide(const Problem* problem, Py_ssize_t dim, double value, Arena arena) noexcept nogil
