"""The reduced-rank regression inside a given subspace (Lemma 1)."""

from libc.math cimport NAN, isfinite, log, sqrt

from .chart cimport project
from .linalg cimport inverse_cholesky, multiply, new_product, symmetric_eigen
from .matrix cimport copy_scaled, new_copy, new_matrix, new_vector, row, row_range, set_identity, transposed
from .objective cimport canonical_analysis


cdef bint regress_material(const Problem* problem, Matrix basis, Material* out, Arena* arena) noexcept nogil:
    """Fill `out`, from the arena, for the orthonormal rows `basis`. Returns False on numerical failure."""
    cdef Py_ssize_t u = basis.rows, n_null = u - min(problem.rank, u), i
    cdef double* unexplained = new_vector(arena, u)
    out.unexplained = unexplained + n_null
    out.omega_root = new_matrix(arena, u, u)
    out.variates = new_matrix(arena, u - n_null, basis.cols)

    cdef Arena scratch = arena[0]
    cdef Matrix total = new_matrix(&scratch, u, u), residual = new_matrix(&scratch, u, u)
    cdef Matrix variates = new_matrix(&scratch, u, u)
    project(basis, problem.total_root, total, scratch)
    project(basis, problem.residual_root, residual, scratch)
    if not isfinite(canonical_analysis(total, residual, 0, unexplained, variates, scratch)):
        return False
    multiply(row_range(variates, n_null, u), basis, out.variates)
    # Omega = V^-1 diag(1, lambda) V^-T with V^-1 = total V', which avoids subtracting the fitted part from total.
    for i in range(n_null, u):
        if not unexplained[i] > 0:
            return False
        copy_scaled(sqrt(unexplained[i]), row(variates, i), row(variates, i))
    multiply(total, transposed(variates), out.omega_root)
    return True


cdef double unrestricted_value(const Problem* problem, Arena arena) noexcept nogil:
    """F at u = q, which is the reduced-rank VAR's; NaN on numerical failure."""
    cdef Matrix frame = new_matrix(&arena, problem.total_root.rows, problem.total_root.rows)
    cdef Material material
    cdef double value = 0
    cdef Py_ssize_t i
    set_identity(frame)
    if not regress_material(problem, frame, &material, &arena):
        return NAN
    for i in range(problem.rank):
        value += log(material.unexplained[i])
    return value


cdef double value_of_basis(const Problem* problem, Matrix basis, Py_ssize_t rank, Arena arena) noexcept nogil:
    """F for rows that need not be orthonormal; NaN on numerical failure."""
    cdef Py_ssize_t u = basis.rows, i
    cdef Matrix total = new_matrix(&arena, u, u), other = new_matrix(&arena, u, u), unused = new_matrix(&arena, u, u)
    cdef double* unexplained = new_vector(&arena, rank)
    project(basis, problem.total_root, total, arena)
    project(basis, problem.residual_root, other, arena)
    cdef double value = canonical_analysis(total, other, 0, unexplained, row_range(unused, 0, rank), arena)
    for i in range(rank if isfinite(value) else 0):
        value += log(unexplained[i])
    project(basis, problem.precision_root, other, arena)
    value += inverse_cholesky(other, unused, arena)
    multiply(basis, transposed(basis), other)
    return value - 2 * inverse_cholesky(other, unused, arena)


cdef bint align_basis(Matrix basis, const Material* material, Arena arena) noexcept nogil:
    """Rotate the basis to the eigenvectors of Omega, largest variance first."""
    cdef Matrix omega = new_product(&arena, material.omega_root, transposed(material.omega_root))
    cdef Matrix rotation = new_matrix(&arena, basis.rows, basis.rows)
    if not symmetric_eigen(omega, new_vector(&arena, basis.rows), rotation, arena):
        return False
    multiply(rotation, new_copy(&arena, basis), basis)
    return True
