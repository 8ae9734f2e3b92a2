from .chart cimport Problem
from .matrix cimport Arena, Matrix


cdef bint one_direction_frame(
    const Problem* problem, Matrix frame, Py_ssize_t dim, bint* converged, Arena arena
) noexcept nogil
