"""The one estimator behind OLS, RRVAR, EVAR and REVAR: from moments to the estimates of Proposition 3."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from .chart cimport Problem, complete_frame, diagonalise, pose_problem
from .envelope cimport Subspace, find_envelope
from .linalg cimport add_product, inverse_cholesky, multiply, new_product
from .material cimport Material, align_basis, regress_material
from .matrix cimport (
    add_scaled,
    block,
    col_range,
    copy,
    copy_scaled,
    fill,
    get,
    new_matrix,
    new_vector,
    put,
    row,
    row_range,
    set_identity,
    symmetrise,
    transposed,
    view,
)
from .moments cimport BLOCK_ROWS, MAX_PIECES
from .one_direction cimport one_direction_frame
from .regression cimport Regression, regress, standardise
from .spec cimport NUMERICAL_FAILURE, OK, ONE_DIRECTION, SEARCH, Method, Report, Status, n_columns, n_lagged


cdef enum:
    REPORT_SIZE = 7  # the doubles in a Report
    PADDING = 8  # rows are rounded up to whole vectors
    # The most matrices alive at once, of the order of the moments and of the series. .ci/sanitize checks them.
    LARGE_MATRICES = 6
    SMALL_MATRICES = 80
    CUBE_DIVISOR = 10  # the preconditioner has u^2 (q - u) / 2 entries, which is at most q^3 / 13.5


# Views of one output record, in the order in which they are stored after the report.
cdef struct Estimate:
    Matrix intercept, scale, term_coefs, beta, sigma, frame


cdef Py_ssize_t workspace_size(const Spec* spec) noexcept nogil:
    """Doubles that are enough for any kernel. The cubic term is the preconditioner's."""
    cdef Py_ssize_t m = n_columns(spec) + PADDING, q = spec.n_series + PADDING
    cdef Py_ssize_t rows = 2 * BLOCK_ROWS + MAX_PIECES * (q + spec.n_terms)
    return LARGE_MATRICES * m * m + rows * m + SMALL_MATRICES * q * q + q * q * q // CUBE_DIVISOR


cdef Py_ssize_t estimate_size(const Spec* spec) noexcept nogil:
    return REPORT_SIZE + spec.n_series * (2 + n_columns(spec) + spec.n_series)


cdef Estimate lay_out(const Spec* spec, double* record) noexcept nogil:
    cdef Py_ssize_t q = spec.n_series
    cdef Arena rest = Arena(record + REPORT_SIZE, record + estimate_size(spec))
    cdef Estimate out
    out.intercept = new_matrix(&rest, 1, q)
    out.scale = new_matrix(&rest, 1, q)
    out.term_coefs = new_matrix(&rest, q, spec.n_terms)
    out.beta = new_matrix(&rest, q, n_lagged(spec))
    out.sigma = new_matrix(&rest, q, q)
    out.frame = new_matrix(&rest, q, q)
    return out


cdef bint locate(
    const Spec* spec, Problem* problem, Matrix start, Matrix frame, Report* report, Arena arena
) noexcept nogil:
    """Find the envelope. A given start replaces the 1D result for one descent, and adds to it in a search."""
    cdef Py_ssize_t q = spec.n_series, u = spec.envelope_dim, n_starts = 0
    cdef Subspace starts[2]
    cdef bint converged = True
    if spec.rank > 0 and u < q:
        if start.rows == 0 or spec.method == SEARCH:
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
    const Problem* problem, const Regression* regression, Py_ssize_t u, const Estimate* out, Arena arena
) noexcept nogil:
    """beta and Sigma for the envelope in out.frame, whose rows become eigenvectors of Sigma unless u is 0 or q."""
    cdef Py_ssize_t q = out.frame.rows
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
    if 0 < u < q:
        if not (
            align_basis(basis, &material, arena)
            and diagonalise(complement, problem.total_root, new_vector(&arena, q), arena)
        ):
            return False
        fix_signs(out.frame)
    return True


cdef void restore_units(const Estimate* out) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(out.sigma.rows):
        copy_scaled(get(out.scale, 0, i), row(out.beta, i), row(out.beta, i))
        for j in range(out.sigma.cols):
            put(out.sigma, i, j, get(out.sigma, i, j) * get(out.scale, 0, i) * get(out.scale, 0, j))
    symmetrise(out.sigma)


cdef void recover_terms(const Spec* spec, Matrix means, Matrix term_slopes, const Estimate* out) noexcept nogil:
    """The unrestricted coefficients: those of y - beta x on the terms and the constant."""
    cdef Py_ssize_t k = spec.n_terms, n = n_lagged(spec), q = spec.n_series
    copy(transposed(col_range(term_slopes, n, n + q)), out.term_coefs)
    add_product(-1, out.beta, transposed(col_range(term_slopes, 0, n)), out.term_coefs)
    fill(out.intercept, 0)
    if spec.constant:
        copy(block(means, 0, k + n, 1, q), out.intercept)
        add_product(-1, block(means, 0, k, 1, n), transposed(out.beta), out.intercept)
        add_product(-1, block(means, 0, 0, 1, k), transposed(out.term_coefs), out.intercept)


cdef Status try_estimate(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil:
    cdef Py_ssize_t q = spec.n_series
    cdef Regression regression
    cdef Problem problem
    cdef Status status = regress(spec, moments, &regression, &arena)
    if status != OK:
        return status
    standardise(spec, &regression, out.scale.data)

    if spec.rank == q:
        multiply(regression.loadings, regression.whitener, out.beta)
        copy(regression.residual, out.sigma)
        set_identity(out.frame)
    else:
        problem.rank, problem.nobs = spec.rank, nobs
        if not (
            pose_problem(&problem, regression.total, regression.residual, team, &arena)
            and locate(spec, &problem, start, out.frame, report, arena)
            and restrict(&problem, &regression, spec.envelope_dim, out, arena)
        ):
            return NUMERICAL_FAILURE

    restore_units(out)
    if spec.own_lags:
        add_scaled(1, regression.own, out.beta)
    recover_terms(spec, row(moments, moments.cols), regression.term_slopes, out)
    cdef Matrix unused = new_matrix(&arena, q, q)
    report.log_det = inverse_cholesky(out.sigma, unused, arena)
    return OK if isfinite(report.log_det) else NUMERICAL_FAILURE


cdef void estimate(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Matrix start, double* out, const Team* team, Arena arena
) noexcept nogil:
    """Fill one record of estimate_size doubles: on failure, with its status and NaN. `start` has u rows, or none."""
    cdef Estimate views = lay_out(spec, out)
    cdef Report* report = <Report*> out
    report[0] = Report(<int> OK, NAN, 1, 0, 0, 0, INFINITY)
    cdef Status status = try_estimate(spec, moments, nobs, start, report, &views, team, arena)
    if status != OK:
        fill(view(out, 1, estimate_size(spec)), NAN)
        report.status, report.converged = <int> status, 0
