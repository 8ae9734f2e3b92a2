from libc.stdint cimport int64_t

from .matrix cimport Arena, Matrix
from .spec cimport Spec


# A sample with missing cells, which are numbered row by row.
cdef struct Gaps:
    const Spec* spec
    Matrix y, terms  # y is a copy, whose missing cells hold their means
    # Each series' mean and variance, for its missing cells in rows that are not explained, and the variance that its
    # own lag leaves. Then the mean and variance of its changes, which are zero unless it is in levels.
    Matrix prior
    double* weights  # by row; zero where it is not explained, and of mean 1 elsewhere
    bint is_weighted
    Matrix sharpness  # like y, one over the factor on each error's deviation; or without rows, if there are none
    int64_t* explained
    Py_ssize_t nobs, count
    Py_ssize_t* row
    Py_ssize_t* series
    # Two cells meet in an equation only if they are at most p rows apart. A band holds, from offset[a], the entries
    # of cell a with itself and with each later cell that it meets.
    Py_ssize_t* offset
    double* factor  # a band: the columns of the Cholesky factor of the cells' precision
    double* state  # the cells' means, and then the band of their covariances


cdef inline Py_ssize_t band_width(const Gaps* gaps, Py_ssize_t cell) noexcept nogil:
    return gaps.offset[cell + 1] - gaps.offset[cell]


cdef inline Py_ssize_t state_size(const Gaps* gaps) noexcept nogil:
    return gaps.count + gaps.offset[gaps.count]


cdef inline double* covariances(const Gaps* gaps, Py_ssize_t cell) noexcept nogil:
    return gaps.state + gaps.count + gaps.offset[cell]


cdef Gaps find_gaps(
    const Spec* spec, Matrix y, Matrix terms, Matrix prior, const double* weights, Arena* arena
) noexcept nogil
cdef double condition(const Gaps* gaps, Matrix beta, Matrix sigma, Matrix drift, Arena arena) noexcept nogil
cdef void to_deviations(const Gaps* gaps, double* noise, Py_ssize_t size) noexcept nogil
cdef void expected_moments(const Gaps* gaps, Matrix out, Arena arena) noexcept nogil
cdef bint leaves_enough_rows(const Gaps* gaps, Matrix beta, Matrix sigma, double needed, Arena arena) noexcept nogil
