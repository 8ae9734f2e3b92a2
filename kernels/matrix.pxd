# Matrix views and the stack allocator behind them. Everything here is inlined.

from libc.string cimport memmove, memset


cdef extern from "Python.h" nogil:
    void Py_FatalError(const char* message)


cdef extern from "matrix.h" nogil:
    const bint REVAR_CHECKED
    const Py_ssize_t SMALL_ORDER
    const int DENSE, LOWER, UPPER, SYMMETRIC

    ctypedef struct Matrix:
        double* data
        Py_ssize_t rows, cols, row_stride, col_stride


# Passed by value, an arena releases whatever a function took from it when that function returns.
cdef struct Arena:
    double* next
    double* end


cdef inline void require(bint condition) noexcept nogil:
    if REVAR_CHECKED and not condition:
        Py_FatalError("revar_fast: index, shape or workspace out of bounds")


cdef inline double* new_vector(Arena* arena, Py_ssize_t size) noexcept nogil:
    cdef double* start = arena.next
    arena.next += size
    require(size >= 0 and arena.next <= arena.end)
    return start


cdef inline Py_ssize_t* new_indices(Arena* arena, Py_ssize_t size) noexcept nogil:
    return <Py_ssize_t*> new_vector(arena, size)


cdef inline Matrix view(const double* data, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil:
    return Matrix(<double*> data, rows, cols, cols, 1)


cdef inline Matrix new_matrix(Arena* arena, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil:
    return view(new_vector(arena, rows * cols), rows, cols)


cdef inline Matrix transposed(Matrix a) noexcept nogil:
    return Matrix(a.data, a.cols, a.rows, a.col_stride, a.row_stride)


cdef inline Matrix block(Matrix a, Py_ssize_t top, Py_ssize_t left, Py_ssize_t rows, Py_ssize_t cols) noexcept nogil:
    require(0 <= top <= top + rows <= a.rows and 0 <= left <= left + cols <= a.cols)
    return Matrix(a.data + top * a.row_stride + left * a.col_stride, rows, cols, a.row_stride, a.col_stride)


cdef inline Matrix row_range(Matrix a, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    return block(a, start, 0, stop - start, a.cols)


cdef inline Matrix col_range(Matrix a, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    return block(a, 0, start, a.rows, stop - start)


cdef inline Matrix row(Matrix a, Py_ssize_t i) noexcept nogil:
    return block(a, i, 0, 1, a.cols)


cdef inline double* entry(Matrix a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    require(0 <= i < a.rows and 0 <= j < a.cols)
    return a.data + i * a.row_stride + j * a.col_stride


cdef inline double get(Matrix a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return entry(a, i, j)[0]


cdef inline void put(Matrix a, Py_ssize_t i, Py_ssize_t j, double value) noexcept nogil:
    entry(a, i, j)[0] = value


cdef inline void add_at(Matrix a, Py_ssize_t i, Py_ssize_t j, double value) noexcept nogil:
    entry(a, i, j)[0] += value


cdef inline bint is_contiguous(Matrix a) noexcept nogil:
    return a.col_stride == 1 and a.row_stride == a.cols


cdef inline void fill(Matrix a, double value) noexcept nogil:
    cdef Py_ssize_t i, j
    if value == 0 and is_contiguous(a):
        memset(a.data, 0, a.rows * a.cols * sizeof(double))
        return
    for i in range(a.rows):
        for j in range(a.cols):
            put(a, i, j, value)


cdef inline void add_to_diagonal(Matrix a, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(a.rows):
        add_at(a, i, i, value)


cdef inline void set_identity(Matrix a) noexcept nogil:
    fill(a, 0)
    add_to_diagonal(a, 1)


cdef inline void copy_scaled(double factor, Matrix source, Matrix out) noexcept nogil:
    cdef Py_ssize_t i, j
    require(source.rows == out.rows and source.cols == out.cols)
    for i in range(out.rows):
        for j in range(out.cols):
            put(out, i, j, factor * get(source, i, j))


cdef inline void copy(Matrix source, Matrix out) noexcept nogil:
    require(source.rows == out.rows and source.cols == out.cols)
    if is_contiguous(source) and is_contiguous(out):
        memmove(out.data, source.data, out.rows * out.cols * sizeof(double))
    else:
        copy_scaled(1, source, out)


cdef inline Matrix new_copy(Arena* arena, Matrix source) noexcept nogil:
    cdef Matrix out = new_matrix(arena, source.rows, source.cols)
    copy(source, out)
    return out


cdef inline void add_scaled(double factor, Matrix source, Matrix out) noexcept nogil:
    cdef Py_ssize_t i, j
    require(source.rows == out.rows and source.cols == out.cols)
    for i in range(out.rows):
        for j in range(out.cols):
            add_at(out, i, j, factor * get(source, i, j))


cdef inline void swap_rows(Matrix a, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    cdef Py_ssize_t j
    cdef double held
    for j in range(a.cols):
        held = get(a, first, j)
        put(a, first, j, get(a, second, j))
        put(a, second, j, held)


cdef inline void symmetrise(Matrix a) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double mean
    for i in range(a.rows):
        for j in range(i):
            mean = (get(a, i, j) + get(a, j, i)) / 2
            put(a, i, j, mean)
            put(a, j, i, mean)
