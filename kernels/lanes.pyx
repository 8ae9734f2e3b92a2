"""Linear algebra on several small matrices at once, in single precision. No lane affects another."""

from libc.stdint cimport uintptr_t
from libc.string cimport memcpy, memset

from .linalg import INSTRUCTIONS, SETS

from .matrix cimport LOWER, SYMMETRIC, new_vector


cdef extern from "lane_dense.h" nogil:
    ctypedef struct LaneRoutines:
        Py_ssize_t width
        void (*multiply)(float, int, const Lanes*, const Lanes*, int, const Lanes*) noexcept nogil
        void (*multiply_entries)(const Lanes* a, const Lanes* b, int adds, const Lanes* out) noexcept nogil
        void (*inverse_root)(const Lanes* a) noexcept nogil
        void (*inverse_cholesky)(const Lanes* a, const Lanes* out, float* work) noexcept nogil
        void (*orthogonalise)(const Lanes* a, float accuracy, float* squares) noexcept nogil

    LaneRoutines lane_routines_for(int instructions)
    unsigned flush_denormals()
    void restore_denormals(unsigned before)


cdef LaneRoutines routines = lane_routines_for(SETS.index(INSTRUCTIONS))

cdef enum:
    CACHE_LINE = 8  # doubles

cdef float NEARLY_DIAGONAL = 0.03  # a correlation; the result only preconditions, or starts, a descent


cdef Py_ssize_t count_lanes() noexcept nogil:
    return routines.width


cdef Lanes new_lanes(Arena* arena, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil:
    new_vector(arena, (0 - <uintptr_t> arena.next // sizeof(double)) % CACHE_LINE)
    cdef float* data = <float*> new_vector(arena, (rows * cols * routines.width + 1) // 2)
    return Lanes(data, rows, cols, cols * routines.width, routines.width)


cdef Lanes new_zeros(Arena* arena, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil:
    cdef Lanes out = new_lanes(arena, rows, cols)
    memset(out.data, 0, rows * out.row_stride * sizeof(float))
    return out


cdef void product(float factor, int form, const Lanes* a, const Lanes* b, bint adds, const Lanes* out) noexcept nogil:
    """out = factor a b, or that is added to it. If a has at most four rows, out may be b."""
    require(a.cols == b.rows and out.rows == a.rows and out.cols == b.cols)
    routines.multiply(factor, form, a, b, adds, out)


cdef void multiply_entries(Lanes a, Lanes b, bint adds, Lanes out) noexcept nogil:
    """out = a times b entry by entry, or that is added to it."""
    require(a.rows == b.rows == out.rows and a.cols == b.cols == out.cols)
    routines.multiply_entries(&a, &b, adds, &out)


cdef void take_inverse_roots(Lanes a) noexcept nogil:
    """Each positive entry becomes 1 / its square root, and any other 0."""
    routines.inverse_root(&a)


cdef Lanes new_whitener(Arena* arena, Lanes a) noexcept nogil:
    """Lower triangular L with L a L' = I. Its last entry is not finite unless a is positive definite."""
    require(a.rows == a.cols and a.col_stride == routines.width)
    cdef Lanes out = new_lanes(arena, a.rows, a.rows)
    cdef Arena scratch = arena[0]
    routines.inverse_cholesky(&a, &out, new_lanes(&scratch, 1, a.rows).data)
    return out


cdef Lanes diagonalise_pair(Lanes first, Lanes second, Lanes ratios, Arena* arena) noexcept nogil:
    """R with R first R' nearly the identity, and R second R' nearly diag(1 / ratios). The ratios descend.

    If their order is about right to begin with, they may span thirty orders of magnitude.
    """
    cdef Lanes out = new_lanes(arena, first.rows, first.rows)
    cdef Arena scratch = arena[0]
    cdef Lanes whitener = new_whitener(&scratch, first), half = new_product(&scratch, LOWER, whitener, second)
    multiply(LOWER | SYMMETRIC, whitener, turned(half), out)
    # These rows make `second` the identity, and still do when they are rotated.
    cdef Lanes rows = new_whitener(&scratch, out)
    routines.orthogonalise(&rows, NEARLY_DIAGONAL, ratios.data)
    multiply(DENSE, rows, whitener, out)
    cdef Lanes units = new_lanes(&scratch, 1, first.rows)
    memcpy(units.data, ratios.data, units.row_stride * sizeof(float))
    take_inverse_roots(units)
    scale_rows(units, out)
    return out


cdef unsigned begin_single_precision() noexcept nogil:
    """Set this thread to treat numbers below 1e-38 as zero. Returns what end_single_precision restores."""
    return flush_denormals()


cdef void end_single_precision(unsigned before) noexcept nogil:
    restore_denormals(before)
