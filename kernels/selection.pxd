from .chart cimport Problem, Subspace
from .matrix cimport Arena, Matrix
from .regression cimport Regression
from .search cimport MAX_STARTS
from .spec cimport Method, Report


# The search of one cell of the grid, and what it found.
cdef struct Task:
    Py_ssize_t rank, effort, n_starts
    Method method
    Subspace starts[MAX_STARTS]
    Subspace out
    double value
    Report report


# Optima for one rank and the envelope dimensions first, first + 1, ...; the frames are stacked.
cdef struct Path:
    Py_ssize_t rank, first, length
    double* values
    Matrix frames


cdef void residuals_by_lags(const Regression* regression, Matrix out, double* log_dets, Arena arena) noexcept nogil
cdef void solve_tasks(const Problem* problem, Task* tasks, Py_ssize_t count, Arena arena) noexcept nogil
cdef void share_along_path(Problem* problem, Path* path, Arena arena) noexcept nogil
