"""Dense linear algebra on matrix views: vector loops for small orders, BLAS and LAPACK above them."""

import os

from scipy.linalg import cython_blas, cython_lapack

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, copysign, isfinite, sqrt

from .matrix cimport SMALL_ORDER, add_to_diagonal, block, copy, fill, new_copy, new_vector, row, view


cdef extern from "small_dense.h" nogil:
    const int FAILED, NEARLY_ORTHOGONAL

    ctypedef struct Mixtures:
        Matrix a, b
        const double* weights
        double shift, floor

    ctypedef struct Routines:
        double (*dot)(const double* x, const double* y, Py_ssize_t n) noexcept nogil
        void (*axpy)(double factor, const double* x, double* y, Py_ssize_t n) noexcept nogil
        void (*add_entrywise)(double, const double* x, const double* y, double* z, Py_ssize_t n) noexcept nogil
        void (*transpose)(const Matrix* b, const Matrix* out) noexcept nogil
        void (*multiply)(double, int, const Matrix*, const Matrix*, const Matrix*, const Matrix*) noexcept nogil
        double (*inverse_cholesky)(const Matrix* a, const Matrix* out, double* work) noexcept nogil
        void (*batch_cholesky)(const Mixtures* mixtures, double* packed, Py_ssize_t count) noexcept nogil
        void (*batch_solve)(const double* packed, Py_ssize_t count, const Matrix* x, double* work) noexcept nogil
        int (*eigen)(const Matrix* a, double accuracy, double* values, const Matrix* out, double* work) noexcept nogil

    Py_ssize_t padded(Py_ssize_t n)
    double* aligned(double* x)
    int widest_set()
    Routines routines_for(int instructions)


ctypedef void (*Dgemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil
ctypedef void (*Dsyevd)(char*, char*, int*, double*, int*, double*, double*, int*, int*, int*, int*) noexcept nogil


cdef void* from_scipy(object module, str name) except NULL:
    """A routine of SciPy's BLAS or LAPACK. A cimport does the same, but would make the build install SciPy first."""
    capsule = module.__pyx_capi__[name]
    cdef const char* signature = PyCapsule_GetName(capsule)
    if b", int *," not in <bytes> signature:
        raise ImportError(f"revar_fast needs a SciPy whose {name} takes 32-bit integers")
    return PyCapsule_GetPointer(capsule, signature)


cdef Dgemm dgemm = <Dgemm> from_scipy(cython_blas, "dgemm")
cdef Dsyevd dsyevd = <Dsyevd> from_scipy(cython_lapack, "dsyevd")


# REVAR_INSTRUCTIONS names the widest set to use, so that one machine can test and time them all.
SETS = ("portable", "avx2", "avx512")
WIDEST_ALLOWED = os.environ.get("REVAR_INSTRUCTIONS", SETS[2])
if WIDEST_ALLOWED not in SETS:
    raise ImportError(f"REVAR_INSTRUCTIONS must be one of {SETS}, not {WIDEST_ALLOWED!r}")
INSTRUCTIONS = SETS[min(SETS.index(WIDEST_ALLOWED), widest_set())]
cdef Routines small = routines_for(SETS.index(INSTRUCTIONS))
cdef Routines tiny = routines_for(min(SETS.index(INSTRUCTIONS), 1))


cdef enum:
    TRIANGLE_ROWS = 96  # a large triangle is multiplied in strips, which skip most of its zeros or repeats
    TINY_ORDER = 4  # rows this short would leave half of a wider vector empty


cdef inline const Routines* routines(Py_ssize_t order) noexcept nogil:
    return &tiny if order <= TINY_ORDER else &small


cdef Matrix new_transpose(Arena* arena, Matrix a) noexcept nogil:
    """a', with contiguous rows."""
    cdef Matrix source = transposed(a), out = new_matrix(arena, a.cols, a.rows)
    small.transpose(&source, &out)
    return out


cdef void gemm(
    double factor, int form, const Matrix* a, const Matrix* b, const Matrix* base, const Matrix* out
) noexcept nogil:
    """out = base + factor a b. base may be out, or have no data; the rows of both are contiguous."""
    require(out.col_stride == 1 and (base.data == NULL or base.col_stride == 1))
    if out.rows == 0 or out.cols == 0:
        return
    if a.cols > 0 and max(out.rows, out.cols, a.cols) <= SMALL_ORDER:
        routines(out.cols).multiply(factor, form, a, b, base, out)
        return
    if a.cols == 0 and base.data == NULL:
        fill(out[0], 0)
    elif base.data != NULL and base.data != out.data:
        copy(base[0], out[0])
    cdef Py_ssize_t height = a.rows if form == DENSE else TRIANGLE_ROWS, top = 0, bottom, first, stop, width
    cdef Matrix strip, mirror
    while top < a.rows and a.cols > 0:
        bottom = min(top + height, a.rows)
        first, stop = top if form & UPPER else 0, bottom if form & LOWER else a.cols
        width = bottom if form & SYMMETRIC else out.cols
        library_gemm(
            factor, block(a[0], top, first, bottom - top, stop - first), block(b[0], first, 0, stop - first, width),
            base.data != NULL, block(out[0], top, 0, bottom - top, width),
        )
        if form & SYMMETRIC:
            strip = transposed(block(out[0], top, 0, bottom - top, top))
            mirror = block(out[0], 0, top, top, bottom - top)
            small.transpose(&strip, &mirror)
        top = bottom


cdef void library_gemm(double factor, Matrix a, Matrix b, double keep, Matrix out) noexcept nogil:
    # Fortran sees every matrix transposed, so it is asked for out' = b'a'.
    cdef bint a_by_rows = a.col_stride == 1 and a.row_stride >= a.cols
    cdef bint b_by_rows = b.col_stride == 1 and b.row_stride >= b.cols
    cdef char a_form = c"N" if a_by_rows else c"T", b_form = c"N" if b_by_rows else c"T"
    cdef int lda = a.row_stride if a_by_rows else a.col_stride, ldb = b.row_stride if b_by_rows else b.col_stride
    cdef int m = out.cols, n = out.rows, k = a.cols, ldc = out.row_stride
    dgemm(&b_form, &a_form, &m, &n, &k, &factor, b.data, &ldb, a.data, &lda, &keep, out.data, &ldc)


cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    """x'y"""
    return routines(n).dot(x, y, n)


cdef void axpy(double factor, const double* x, double* y, Py_ssize_t n) noexcept nogil:
    """y += factor x"""
    routines(n).axpy(factor, x, y, n)


cdef void add_entrywise(double factor, const double* x, const double* y, double* z, Py_ssize_t n) noexcept nogil:
    """z += factor x y, entry by entry"""
    routines(n).add_entrywise(factor, x, y, z, n)


cdef double inverse_cholesky(Matrix a, Matrix out, Arena arena) noexcept nogil:
    """Lower triangular out with out a out' = I. Returns log|a|, or NaN unless a is positive definite."""
    cdef Py_ssize_t n = a.rows
    require(a.cols == n and out.rows == n and out.cols == n and out.col_stride == 1)
    if n == 0:
        return 0
    if n <= SMALL_ORDER:
        return routines(n).inverse_cholesky(&a, &out, new_vector(&arena, (2 * n + 4) * padded(n)))
    return inverse_cholesky_by_halves(a, out, arena)


cdef double inverse_cholesky_by_halves(Matrix a, Matrix out, Arena arena) noexcept nogil:
    """All its large steps are products, which makes it faster than LAPACK's dpotrf and dtrtri."""
    cdef Py_ssize_t k = padded(a.rows // 2), m = a.rows - k
    cdef Matrix first = block(out, 0, 0, k, k), second = block(out, k, k, m, m), below = block(out, k, 0, m, k)
    cdef double log_det = inverse_cholesky(block(a, 0, 0, k, k), first, arena)
    if not isfinite(log_det):
        return NAN
    cdef Matrix factor = new_whitened(&arena, first, block(a, 0, k, k, m))  # the Cholesky factor's own block, turned
    cdef Arena scratch = arena
    cdef Matrix rest = new_sum(&scratch, block(a, k, k, m, m), -1, transposed(factor), factor)
    log_det += inverse_cholesky(rest, second, scratch)
    if not isfinite(log_det):
        return NAN
    fill(block(out, 0, k, k, m), 0)
    fill(below, 0)
    add_product(-1, new_whitened(&arena, second, transposed(factor)), first, below)
    return log_det


cdef double invert(Matrix a, Matrix out, Arena arena) noexcept nogil:
    """out = a^-1, which may overwrite a. Returns log|a|, or NaN unless a is positive definite."""
    cdef Matrix whitener = new_matrix(&arena, a.rows, a.rows)
    cdef double log_det = inverse_cholesky(a, whitener, arena)
    multiply_shaped(UPPER | SYMMETRIC, transposed(whitener), whitener, out)
    return log_det


cdef void orthogonalise(Matrix rows, Arena arena) noexcept nogil:
    """One Newton-Schulz step, which squares the error of rows that are nearly orthonormal."""
    cdef Matrix gram = new_gram(&arena, rows), before = new_copy(&arena, rows)
    add_to_diagonal(gram, -1)
    add_product(-0.5, gram, before, rows)


cdef bint smallest_eigen(Matrix a, double accuracy, double* values, Matrix vectors, Arena arena) noexcept nogil:
    """symmetric_eigen for the smallest eigenvalues, as many as `vectors` has rows, to that relative accuracy."""
    cdef int n = a.rows, n_work = 1 + 6 * n + 2 * n * n, n_integers = 3 + 5 * n, info
    cdef Py_ssize_t count = vectors.rows, i
    cdef Arena scratch = arena
    require(a.cols == n and count <= n and vectors.cols == n and vectors.col_stride == 1)
    if count == 0:
        return True
    if n <= SMALL_ORDER:
        info = routines(n).eigen(
            &a, max(accuracy, DBL_EPSILON), values, &vectors, new_vector(&scratch, (2 * n + 20) * padded(n))
        )
        if info == NEARLY_ORTHOGONAL and accuracy == 0:
            orthogonalise(vectors, arena)
        return info != FAILED
    cdef Matrix ascending = new_copy(&arena, a)
    cdef double* spectrum = new_vector(&arena, n)
    cdef double* work = new_vector(&arena, n_work)
    cdef int* integers = <int*> new_vector(&arena, n_integers)
    if not isfinite(dot(ascending.data, ascending.data, n * n)):
        return False
    dsyevd("V", "L", &n, ascending.data, &n, spectrum, work, &n_work, integers, &n_integers, &info)
    for i in range(count):
        values[i] = spectrum[count - 1 - i]
        copy(row(ascending, count - 1 - i), row(vectors, i))
    return info == 0


cdef void bring_forward(Matrix frame, double* weights, Arena arena) noexcept nogil:
    """Reflect the orthonormal rows of frame so that the first lies along weights'frame. Overwrites weights."""
    cdef Py_ssize_t n = frame.rows
    cdef double norm = copysign(sqrt(dot(weights, weights, n)), weights[0])
    if norm == 0:
        return
    weights[0] += norm
    cdef Matrix normal = view(weights, 1, n)
    add_product(-1 / (norm * weights[0]), transposed(normal), new_product(&arena, normal, frame), frame)


cdef void sort_indices(const double* keys, Py_ssize_t n, Py_ssize_t n_wanted, Py_ssize_t* order) noexcept nogil:
    """order[:n_wanted] indexes the smallest keys, ascending; ties keep their order."""
    cdef Py_ssize_t i, place
    for i in range(n):
        place = min(i, n_wanted)
        while place > 0 and keys[i] < keys[order[place - 1]]:
            if place < n_wanted:
                order[place] = order[place - 1]
            place -= 1
        if place < n_wanted:
            order[place] = i


cdef Matrix new_batch(Arena* arena, Py_ssize_t order, Py_ssize_t count) noexcept nogil:
    """Room for `count` symmetric matrices: column l holds the lower triangle of matrix l, row by row."""
    cdef Py_ssize_t rows = order * (order + 1) // 2, lanes = TINY_ORDER if count <= TINY_ORDER else padded(count)
    return view(aligned(new_vector(arena, rows * lanes + padded(1))), rows, lanes)


cdef void factor_batch(Matrix a, Matrix b, Matrix weights, double shift, double floor, Matrix batch) noexcept nogil:
    """Matrix l becomes the Cholesky factor of weights[0, l] a + weights[1, l] b + shift I, with pivots above floor."""
    require(weights.rows == 2 and weights.cols == weights.row_stride == batch.cols and a.rows == b.rows)
    cdef Mixtures mixtures = Mixtures(a, b, weights.data, shift, floor)
    routines(batch.cols).batch_cholesky(&mixtures, batch.data, batch.cols)


cdef void solve_batch(Matrix batch, Matrix x, Arena arena) noexcept nogil:
    """x[:, l] = (matrix l)^-1 x[:, l], for a factored batch."""
    routines(batch.cols).batch_solve(batch.data, batch.cols, &x, new_vector(&arena, (x.rows + 2) * batch.cols))
