from .chart cimport Problem
from .matrix cimport Arena, Matrix
from .spec cimport Method, Report


# The first `dim` rows of an orthogonal frame.
cdef struct Subspace:
    Matrix frame
    Py_ssize_t dim


cdef double find_envelope(
    Problem* problem, Method method, Py_ssize_t effort, const Subspace* starts, Py_ssize_t n_starts, Subspace out,
    Report* report, Arena arena,
) noexcept nogil
