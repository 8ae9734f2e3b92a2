# Views of several matrices side by side, one in each lane of a vector, and their algebra.

from .matrix cimport DENSE, SYMMETRIC, Arena, require


cdef extern from "matrix.h" nogil:
    ctypedef struct Lanes:
        float* data
        Py_ssize_t rows, cols, row_stride, col_stride


cdef enum:
    MAX_LANES = 16


cdef Py_ssize_t count_lanes() noexcept nogil
cdef Lanes new_lanes(Arena* arena, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil
cdef Lanes new_zeros(Arena* arena, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil
cdef void product(float factor, int form, const Lanes* a, const Lanes* b, bint adds, const Lanes* out) noexcept nogil
cdef void multiply_entries(Lanes a, Lanes b, bint adds, Lanes out) noexcept nogil
cdef void take_inverse_roots(Lanes a) noexcept nogil
cdef Lanes new_whitener(Arena* arena, Lanes a) noexcept nogil
cdef Lanes diagonalise_pair(Lanes first, Lanes second, Lanes ratios, Arena* arena) noexcept nogil
cdef unsigned begin_single_precision() noexcept nogil
cdef void end_single_precision(unsigned before) noexcept nogil


cdef inline float* at(Lanes a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """The lanes of one entry."""
    require(0 <= i < a.rows and 0 <= j < a.cols)
    return a.data + i * a.row_stride + j * a.col_stride


cdef inline Lanes turned(Lanes a) noexcept nogil:
    return Lanes(a.data, a.cols, a.rows, a.col_stride, a.row_stride)


cdef inline Lanes one_row(Lanes a, Py_ssize_t i) noexcept nogil:
    return Lanes(at(a, i, 0), 1, a.cols, a.row_stride, a.col_stride)


cdef inline Lanes folded(Lanes row, Py_ssize_t start, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil:
    """Entries of a row, from `start` on, as a matrix."""
    require(start + rows * cols <= row.cols)
    return Lanes(at(row, 0, start), rows, cols, cols * row.col_stride, row.col_stride)


cdef inline Lanes repeated(Lanes row, Py_ssize_t count) noexcept nogil:
    return Lanes(row.data, count, row.cols, 0, row.col_stride)


cdef inline void multiply(int form, Lanes a, Lanes b, Lanes out) noexcept nogil:
    """out = a b. The form is DENSE, or says that a is LOWER or UPPER triangular, or out SYMMETRIC, or both."""
    product(1, form, &a, &b, False, &out)


cdef inline void add_product(float factor, Lanes a, Lanes b, Lanes out) noexcept nogil:
    """out += factor a b"""
    product(factor, DENSE, &a, &b, True, &out)


cdef inline Lanes new_product(Arena* arena, int form, Lanes a, Lanes b) noexcept nogil:
    cdef Lanes out = new_lanes(arena, a.rows, b.cols)
    multiply(form, a, b, out)
    return out


cdef inline Lanes new_gram(Arena* arena, Lanes a) noexcept nogil:
    """a a'"""
    return new_product(arena, SYMMETRIC, a, turned(a))


cdef inline void scale_rows(Lanes factors, Lanes a) noexcept nogil:
    """Row i is multiplied by entry i of the single row `factors`."""
    multiply_entries(turned(repeated(factors, a.cols)), a, False, a)
