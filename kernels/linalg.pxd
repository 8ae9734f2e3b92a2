from .matrix cimport DENSE, LOWER, SYMMETRIC, UPPER, Arena, Matrix, entry, new_matrix, require, transposed


cdef Matrix new_transpose(Arena* arena, Matrix a) noexcept nogil
cdef void gemm(
    double factor, int form, const Matrix* a, const Matrix* b, const Matrix* base, const Matrix* out
) noexcept nogil
cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil
cdef void axpy(double factor, const double* x, double* y, Py_ssize_t n) noexcept nogil
cdef void add_entrywise(double factor, const double* x, const double* y, double* z, Py_ssize_t n) noexcept nogil
cdef double inverse_cholesky(Matrix a, Matrix out, Arena arena) noexcept nogil
cdef double invert(Matrix a, Matrix out, Arena arena) noexcept nogil
cdef bint smallest_eigen(Matrix a, double accuracy, double* values, Matrix vectors, Arena arena) noexcept nogil
cdef void bring_forward(Matrix frame, double* weights, Arena arena) noexcept nogil
cdef void sort_indices(const double* keys, Py_ssize_t n, Py_ssize_t n_wanted, Py_ssize_t* order) noexcept nogil

cdef Matrix new_batch(Arena* arena, Py_ssize_t order, Py_ssize_t count) noexcept nogil
cdef void factor_batch(Matrix a, Matrix b, Matrix weights, double shift, double floor, Matrix batch) noexcept nogil
cdef void solve_batch(Matrix batch, Matrix x, Arena arena) noexcept nogil


cdef inline double square_of_row(Matrix a, Py_ssize_t i) noexcept nogil:
    return dot(entry(a, i, 0), entry(a, i, 0), a.cols)


cdef inline void multiply(Matrix a, Matrix b, Matrix out) noexcept nogil:
    """out = a b"""
    require(a.cols == b.rows and out.rows == a.rows and out.cols == b.cols)
    cdef Matrix nothing = Matrix(NULL, 0, 0, 0, 0)
    gemm(1, DENSE, &a, &b, &nothing, &out)


cdef inline void add_product(double factor, Matrix a, Matrix b, Matrix out) noexcept nogil:
    """out += factor a b"""
    require(a.cols == b.rows and out.rows == a.rows and out.cols == b.cols)
    gemm(factor, DENSE, &a, &b, &out, &out)


cdef inline Matrix new_product(Arena* arena, Matrix a, Matrix b) noexcept nogil:
    """a b"""
    cdef Matrix out = new_matrix(arena, a.rows, b.cols)
    multiply(a, b, out)
    return out


cdef inline Matrix new_sum(Arena* arena, Matrix base, double factor, Matrix a, Matrix b) noexcept nogil:
    """base + factor a b"""
    cdef Matrix out = new_matrix(arena, a.rows, b.cols)
    require(a.cols == b.rows and base.rows == a.rows and base.cols == b.cols)
    gemm(factor, DENSE, &a, &b, &base, &out)
    return out


cdef inline bint symmetric_eigen(Matrix a, double* values, Matrix vectors, Arena arena) noexcept nogil:
    """vectors a vectors' = diag(values), descending, for semidefinite a. Returns False on failure."""
    return smallest_eigen(a, 0, values, vectors, arena)


cdef inline void multiply_shaped(int form, Matrix a, Matrix b, Matrix out) noexcept nogil:
    """out = a b. The form says that a is LOWER or UPPER triangular, or out SYMMETRIC, or both."""
    cdef Matrix nothing = Matrix(NULL, 0, 0, 0, 0)
    require(a.cols == b.rows and out.rows == a.rows and out.cols == b.cols)
    gemm(1, form, &a, &b, &nothing, &out)


cdef inline Matrix new_gram(Arena* arena, Matrix a) noexcept nogil:
    """a a'"""
    cdef Matrix out = new_matrix(arena, a.rows, a.rows)
    multiply_shaped(SYMMETRIC, a, transposed(a), out)
    return out


cdef inline void add_gram(Matrix a, Matrix out) noexcept nogil:
    """out += a a', for a symmetric out."""
    cdef Matrix turned = transposed(a)
    require(out.rows == out.cols == a.rows)
    gemm(1, SYMMETRIC, &a, &turned, &out, &out)


cdef inline Matrix new_symmetric_sum(Arena* arena, Matrix base, double factor, Matrix a, Matrix b) noexcept nogil:
    """base + factor a b, where that is known to be symmetric."""
    cdef Matrix out = new_matrix(arena, a.rows, a.rows)
    require(a.cols == b.rows and base.rows == base.cols == a.rows == b.cols)
    gemm(factor, SYMMETRIC, &a, &b, &base, &out)
    return out


cdef inline Matrix new_whitened(Arena* arena, Matrix whitener, Matrix b) noexcept nogil:
    """whitener b, for the result of inverse_cholesky."""
    cdef Matrix out = new_matrix(arena, b.rows, b.cols)
    multiply_shaped(LOWER, whitener, b, out)
    return out


cdef inline void add_unwhitened(double factor, Matrix whitener, Matrix b, Matrix out) noexcept nogil:
    """out += factor whitener' b"""
    cdef Matrix upper = transposed(whitener)
    require(upper.cols == b.rows == out.rows and out.cols == b.cols)
    gemm(factor, UPPER, &upper, &b, &out, &out)
