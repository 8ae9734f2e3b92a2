from .chart cimport Chart, Problem
from .matrix cimport Arena


cdef enum Stop:
    CONVERGED
    TRAILING  # unlikely to get below the target, and given up
    STALLED  # out of iterations, or no step lowers F


cdef struct Descent:
    double value
    Stop stop


cdef Descent descend(
    Problem* problem, Chart* chart, double tolerance, double target, double slack, Arena arena
) noexcept nogil
