"""Signs that high walls part the optima, so that starts which agree prove little."""

from libc.math cimport sqrt

from .linalg cimport dot
from .material cimport unrestricted_value


cdef double GRADED = 1000  # the mean eigenvalue of S over their harmonic mean
cdef double PLAIN_REJECTION = 2.5  # standard deviations of the likelihood ratio statistic


cdef bint is_graded(const Problem* problem) noexcept nogil:
    """Whether the variances span many orders of magnitude."""
    cdef Py_ssize_t n = problem.total_root.rows * problem.total_root.cols
    cdef double total = dot(problem.total_root.data, problem.total_root.data, n)
    return total * dot(problem.precision_root.data, problem.precision_root.data, n) > GRADED * n


cdef bint misfits(const Problem* problem, Py_ssize_t dim, double value, Arena arena) noexcept nogil:
    """Whether an envelope with this F is rejected against none, so that strong directions compete for its room.

    With T - q for T, the statistic of a true envelope stays near its degrees of freedom among many series.
    An EVAR is tested against OLS, since its rank may be higher than the truth. A reduced-rank VAR would spend the
    spare ranks on the largest noise, and reject a true envelope.
    """
    cdef Problem rival = problem[0]
    cdef Py_ssize_t q = problem.total_root.rows
    if problem.rank == dim:
        rival.rank = q
    cdef double df = rival.rank * (q - dim)
    cdef double statistic = (value - unrestricted_value(&rival, arena)) * (problem.nobs - q)
    return not statistic <= df + PLAIN_REJECTION * sqrt(2 * df)
