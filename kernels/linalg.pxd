from .matrix cimport Arena, Matrix, new_matrix, require, transposed


cdef void gemm(double factor, const Matrix* a, const Matrix* b, bint accumulate, const Matrix* out) noexcept nogil
cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil
cdef void axpy(double factor, const double* x, double* y, Py_ssize_t n) noexcept nogil
cdef double inverse_cholesky(Matrix a, Matrix out, Arena arena) noexcept nogil
cdef double invert(Matrix a, Matrix out, Arena arena) noexcept nogil
cdef bint approximate_eigen(Matrix a, double accuracy, double* values, Matrix vectors, Arena arena) noexcept nogil
cdef void bring_forward(Matrix frame, double* weights, Arena arena) noexcept nogil
cdef void sort_indices(const double* keys, Py_ssize_t n, Py_ssize_t n_wanted, Py_ssize_t* order) noexcept nogil

cdef Matrix new_batch(Arena* arena, Py_ssize_t order, Py_ssize_t count) noexcept nogil
cdef void factor_batch(Matrix batch, Py_ssize_t order, double floor) noexcept nogil
cdef void solve_batch(Matrix batch, Matrix x, Arena arena) noexcept nogil


cdef inline void multiply(Matrix a, Matrix b, Matrix out) noexcept nogil:
    """out = a b"""
    require(a.cols == b.rows and out.rows == a.rows and out.cols == b.cols)
    gemm(1, &a, &b, False, &out)


cdef inline void add_product(double factor, Matrix a, Matrix b, Matrix out) noexcept nogil:
    """out += factor a b"""
    require(a.cols == b.rows and out.rows == a.rows and out.cols == b.cols)
    gemm(factor, &a, &b, True, &out)


cdef inline Matrix new_product(Arena* arena, Matrix a, Matrix b) noexcept nogil:
    """a b"""
    cdef Matrix out = new_matrix(arena, a.rows, b.cols)
    multiply(a, b, out)
    return out


cdef inline bint symmetric_eigen(Matrix a, double* values, Matrix vectors, Arena arena) noexcept nogil:
    """vectors a vectors' = diag(values), descending, for semidefinite a. Returns False on failure."""
    return approximate_eigen(a, 0, values, vectors, arena)


cdef inline void congruence(Matrix a, Matrix x, Matrix out, Arena arena) noexcept nogil:
    """out = a x a'"""
    multiply(new_product(&arena, a, x), transposed(a), out)
