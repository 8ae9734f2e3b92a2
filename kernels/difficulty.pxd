from .chart cimport Problem


cdef bint is_graded(const Problem* problem) noexcept nogil
cdef bint misfits(const Problem* problem, Py_ssize_t dim, double excess) noexcept nogil
