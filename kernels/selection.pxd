from .chart cimport Problem
from .envelope cimport Subspace
from .matrix cimport Arena, Matrix
from .regression cimport Regression
from .spec cimport Method, Report


# Optima for one rank and the envelope dimensions first, first + 1, ...; the frames are stacked.
cdef struct Path:
    Py_ssize_t rank, first, length
    double* values
    Matrix frames


cdef void lag_log_dets(const Regression* regression, double* out, Arena arena) noexcept nogil
cdef bint canonical_shares(const Regression* regression, double* unexplained, Arena arena) noexcept nogil
cdef double solve_cell(
    Problem* problem, Py_ssize_t rank, Method method, Py_ssize_t effort, Subspace start, Subspace out, Report* report,
    Arena arena,
) noexcept nogil
cdef void share_along_path(Problem* problem, Path* path, Arena arena) noexcept nogil
