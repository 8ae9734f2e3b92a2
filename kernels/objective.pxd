from .chart cimport Chart, Problem
from .matrix cimport Arena, Matrix


cdef double canonical_analysis(
    Matrix total, Matrix residual, double accuracy, double* unexplained, Matrix variates, Arena arena
) noexcept nogil
cdef double evaluate(
    Problem* problem, const Chart* chart, Matrix step, Matrix gradient, Matrix omega_inverse, Arena arena
) noexcept nogil
cdef double value_at_centre(Problem* problem, const Chart* chart, Arena arena) noexcept nogil
