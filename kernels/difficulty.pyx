"""Signs that high walls part the optima, so that starts which agree prove little."""

from libc.math cimport log, sqrt

from .linalg cimport dot
from .material cimport Material, regress_material
from .matrix cimport Matrix, new_matrix, set_identity


cdef double GRADED = 1000  # the mean eigenvalue of S over their harmonic mean
cdef double PLAIN_REJECTION = 4  # standard deviations of the likelihood ratio statistic


cdef bint is_graded(const Problem* problem) noexcept nogil:
    """Whether the variances span many orders of magnitude."""
    cdef Py_ssize_t n = problem.total_root.rows * problem.total_root.cols
    cdef double total = dot(problem.total_root.data, problem.total_root.data, n)
    return total * dot(problem.precision_root.data, problem.precision_root.data, n) > GRADED * n


cdef bint misfits(const Problem* problem, Py_ssize_t dim, double value, Arena arena) noexcept nogil:
    """Whether an envelope with F = value is rejected against none, so that strong directions compete for its room."""
    cdef Py_ssize_t q = problem.total_root.rows, i
    cdef double df = problem.rank * (q - dim)
    cdef Matrix frame = new_matrix(&arena, q, q)
    cdef Material free
    set_identity(frame)
    if not regress_material(problem, frame, &free, &arena):
        return False
    for i in range(problem.rank):
        value -= log(free.unexplained[i])
    return value * problem.nobs > df + PLAIN_REJECTION * sqrt(2 * df)
