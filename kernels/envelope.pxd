from .chart cimport Problem, Subspace
from .matrix cimport Arena
from .spec cimport Method, Report


cdef double find_envelope(
    Problem* problem, Method method, Py_ssize_t effort, const Subspace* starts, Py_ssize_t n_starts, Subspace out,
    Report* report, Arena arena,
) noexcept nogil
