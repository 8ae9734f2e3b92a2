from .landscape cimport Landscape
from .matrix cimport Arena, Matrix


cdef enum Progress:
    MOVING
    SETTLED
    LOST  # to rounding, at its start


# One descent, between its stages.
cdef struct Trial:
    Matrix basis  # in the landscape's coordinates, with the largest variance first
    Matrix variates  # the canonical variates as combinations of those rows, or a guess at them
    Py_ssize_t rank
    double value
    double gain  # of its last two steps
    double decrement  # twice what the next would gain on a quadratic
    Progress progress
    Py_ssize_t n_stages


cdef Py_ssize_t advance(
    const Landscape* landscape, Trial** trials, Py_ssize_t count, Py_ssize_t n_steps, double tolerance, Arena arena
) noexcept nogil
cdef double rounding_of(Py_ssize_t dim) noexcept nogil
