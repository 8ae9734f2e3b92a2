from .chart cimport Problem
from .matrix cimport Arena, Matrix
from .regression cimport Regression


# Optima for one rank and the envelope dimensions first, first + 1, ...; the frames are stacked.
cdef struct Path:
    Py_ssize_t rank, first, length
    double* values
    Matrix frames


cdef void residuals_by_lags(const Regression* regression, Matrix out, double* log_dets, Arena arena) noexcept nogil
cdef void share_along_path(Problem* problem, Path* path, Arena arena) noexcept nogil
