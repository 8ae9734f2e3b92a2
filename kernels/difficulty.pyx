"""Signs that high walls part the optima, so that starts which agree prove little."""

from libc.math cimport sqrt

from .linalg cimport dot
from .material cimport unrestricted_value


cdef double GRADED = 1000  # the mean eigenvalue of S over their harmonic mean
cdef double PLAIN_REJECTION = 2.5  # standard deviations of the likelihood ratio statistic
cdef double PLAIN_EXCESS = 0.25  # of its degrees of freedom; one climb leaves up to 0.2 in a true model of many series


cdef bint is_graded(const Problem* problem) noexcept nogil:
    """Whether the variances span many orders of magnitude."""
    cdef Py_ssize_t n = problem.total_root.rows * problem.total_root.cols
    cdef double total = dot(problem.total_root.data, problem.total_root.data, n)
    return total * dot(problem.precision_root.data, problem.precision_root.data, n) > GRADED * n


cdef bint misfits(const Problem* problem, Py_ssize_t dim, double value, Arena arena) noexcept nogil:
    """Whether an envelope with this F is rejected against none, so that strong directions compete for its room.

    With T - q for T, the statistic of a true envelope stays near its degrees of freedom among many series.
    """
    cdef Py_ssize_t q = problem.total_root.rows
    cdef double df = problem.rank * (q - dim)
    cdef double statistic = (value - unrestricted_value(problem, arena)) * (problem.nobs - q)
    return not statistic <= df + max(PLAIN_REJECTION * sqrt(2 * df), PLAIN_EXCESS * df)


cdef bint is_merely_too_wide(const Problem* problem, Py_ssize_t dim, double value, Arena arena) noexcept nogil:
    """Whether this is an EVAR that OLS does not reject, though a reduced-rank VAR may.

    If its rank is higher than the truth, that VAR spends the spare ranks on the largest noise, and so rejects any
    envelope.
    """
    cdef Problem full_rank = problem[0]
    full_rank.rank = problem.total_root.rows
    return problem.rank == dim and not misfits(&full_rank, dim, value, arena)
