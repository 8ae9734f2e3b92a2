"""From the least-squares regression to beta and Sigma of a given rank and envelope dimension (Proposition 3)."""

from libc.math cimport fabs, isfinite

from .chart cimport Problem, Subspace, complete_frame, diagonalise, pose_problem
from .envelope cimport find_envelope
from .linalg cimport add_product, multiply, new_product
from .material cimport Material, align_basis, regress_material
from .matrix cimport copy, copy_scaled, get, new_matrix, new_vector, row, row_range, set_identity, transposed
from .one_direction cimport one_direction_frame
from .search cimport SHORT
from .spec cimport FOLLOWING, ONE_DIRECTION, SEARCH, Method


cdef bint locate(
    const Spec* spec, Problem* problem, Matrix start, Matrix frame, Report* report, Arena arena
) noexcept nogil:
    """Find the envelope. A given start replaces the 1D result for one descent, and adds to a search's own."""
    cdef Py_ssize_t q = spec.n_series, u = spec.envelope_dim, n_starts = 0
    cdef Subspace starts[2]
    cdef bint converged = True
    cdef bint needs_1d = spec.effort <= SHORT if spec.method == SEARCH else start.rows == 0
    if spec.rank > 0 and u < q:
        if needs_1d:
            starts[0], n_starts = Subspace(new_matrix(&arena, q, q), u), 1
            if not one_direction_frame(problem, starts[0].frame, u, &converged, arena):
                return False
        if start.rows > 0:
            starts[n_starts] = Subspace(new_matrix(&arena, q, q), u)
            complete_frame(start, starts[n_starts].frame, arena)
            n_starts += 1
    if spec.method == ONE_DIRECTION:
        report.converged = converged
    return isfinite(
        find_envelope(problem, <Method> spec.method, spec.effort, starts, n_starts, Subspace(frame, u), report, arena)
    )


cdef void fix_signs(Matrix frame) noexcept nogil:
    """Make the largest entry of each row positive."""
    cdef Py_ssize_t i, j, largest
    for i in range(frame.rows):
        largest = 0
        for j in range(frame.cols):
            if fabs(get(frame, i, j)) > fabs(get(frame, i, largest)):
                largest = j
        if get(frame, i, largest) < 0:
            copy_scaled(-1, row(frame, i), row(frame, i))


cdef bint restrict(
    const Spec* spec, const Problem* problem, const Regression* regression, const Estimate* out, Arena arena
) noexcept nogil:
    """beta and Sigma for the envelope in out.frame, whose rows become eigenvectors of Sigma unless u is 0 or q."""
    cdef Py_ssize_t q = spec.n_series, u = spec.envelope_dim
    cdef Matrix basis = row_range(out.frame, 0, u), complement = row_range(out.frame, u, q)
    cdef Material material
    if not regress_material(problem, basis, &material, &arena):
        return False

    # beta = D' (D S W') W beta_ols, for the canonical variates W
    cdef Matrix coordinates = new_product(
        &arena, new_product(&arena, basis, regression.total), transposed(material.variates)
    )
    cdef Matrix indices = new_product(
        &arena, new_product(&arena, material.variates, regression.loadings), regression.whitener
    )
    multiply(new_product(&arena, transposed(basis), coordinates), indices, out.beta)

    cdef Matrix inside = new_product(&arena, transposed(basis), material.omega_root)
    cdef Matrix outside = new_product(
        &arena, transposed(complement), new_product(&arena, complement, problem.total_root)
    )
    multiply(inside, transposed(inside), out.sigma)
    add_product(1, outside, transposed(outside), out.sigma)
    if not 0 < u < q:
        return True
    if not align_basis(basis, &material, arena):
        return False
    if spec.method == FOLLOWING:  # the descent leaves the complement nearly along its eigenvectors
        return True
    if not diagonalise(complement, problem.total_root, new_vector(&arena, q), arena):
        return False
    fix_signs(out.frame)
    return True


cdef bint impose_structure(
    const Spec* spec, const Regression* regression, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil:
    """Fill out.beta, out.sigma and out.frame. Returns False on numerical failure."""
    cdef Problem problem
    if spec.rank == spec.n_series:
        multiply(regression.loadings, regression.whitener, out.beta)
        copy(regression.residual, out.sigma)
        set_identity(out.frame)
        return True
    problem.rank, problem.nobs = spec.rank, nobs
    return (
        pose_problem(&problem, regression.total, regression.residual, team, &arena)
        and locate(spec, &problem, start, out.frame, report, arena)
        and restrict(spec, &problem, regression, out, arena)
    )
