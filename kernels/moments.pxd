from libc.stdint cimport int64_t

from .matrix cimport Arena, Matrix
from .spec cimport Spec
from .team cimport Team


cdef enum:
    BLOCK_ROWS = 112  # the largest order that the small products take
    PIECE_ROWS = 4096  # the least that are worth a thread
    MAX_PIECES = 16


# Moments are an (m + 1) by m matrix: the covariance of [terms, lag 1, ..., lag p, y] with divisor T, then the means.
cdef void lagged_moments(
    const Spec* spec, Matrix y, Matrix terms, Matrix out, const Team* team, Arena arena
) noexcept nogil
cdef void row_moments(
    const Spec* spec, Matrix y, Matrix terms, const int64_t* rows, Py_ssize_t n_rows, const double* weights,
    Matrix out, Arena arena,
) noexcept nogil
cdef double largest_row(Matrix y, const double* means, const double* variances, double* out, Arena arena) noexcept nogil
