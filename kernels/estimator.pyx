"""The one estimator behind OLS, RRVAR, EVAR and REVAR: from moments to the estimates of Proposition 3."""

from libc.math cimport INFINITY, NAN, isfinite

from .error_correction cimport add_unit_roots, coefficients_to_changes, coefficients_to_levels, moments_to_changes
from .exogeneity cimport Block, exogenous_block, join_block
from .linalg cimport add_product, inverse_cholesky
from .matrix cimport (
    add_at,
    add_scaled,
    block,
    col_range,
    copy,
    copy_scaled,
    fill,
    get,
    new_copy,
    new_matrix,
    new_vector,
    put,
    row,
    symmetrise,
    transposed,
    view,
)
from .moments cimport BLOCK_ROWS, MAX_PIECES
from .own_lags cimport estimate_jointly
from .regression cimport NetMoments, Regression, net_of_terms, regress, standardise
from .restriction cimport impose_structure
from .spec cimport NUMERICAL_FAILURE, OK, Report, Status, n_columns, n_lagged
from .zeros cimport impose_zeros, room_for_zeros


cdef enum:
    REPORT_SIZE = 7  # the doubles in a Report
    PADDING = 8  # rows are rounded up to whole vectors
    # The most matrices alive at once, of the order of the moments and of the series. .ci/sanitize checks them.
    LARGE_MATRICES = 7
    SMALL_MATRICES = 80
    LARGE_FOR_OWN_LAGS = 4
    SMALL_FOR_OWN_LAGS = 16
    LARGE_FOR_A_BLOCK = 4
    # What a race adds, in matrices of q by q, u by q and u by u. One in the lanes counts for eight.
    RACE_SQUARES = 32
    RACE_BASES = 96
    RACE_INNER = 232
    CUBE_DIVISOR = 10  # the preconditioner has u^2 (q - u) / 2 entries, which is at most q^3 / 13.5


cdef Py_ssize_t workspace_size(const Spec* spec) noexcept nogil:
    """Doubles that are enough for any kernel. The cubic term is the preconditioner's."""
    cdef Py_ssize_t m = n_columns(spec) + PADDING, q = spec.n_series + PADDING
    cdef Py_ssize_t rows = 2 * BLOCK_ROWS + MAX_PIECES * (q + spec.n_terms)
    cdef Py_ssize_t own = LARGE_FOR_OWN_LAGS * m * m + SMALL_FOR_OWN_LAGS * q * q if spec.own_order else 0
    cdef Py_ssize_t u = spec.envelope_dim + 2, race = 0
    if 0 < spec.envelope_dim < spec.n_series:
        race = RACE_SQUARES * q * q + RACE_BASES * u * q + RACE_INNER * u * u
    cdef Py_ssize_t options = own + race + room_for_zeros(spec)
    if spec.own_order and spec.zeros[0]:
        options = own + race + LARGE_FOR_A_BLOCK * m * m
    return LARGE_MATRICES * m * m + rows * m + SMALL_MATRICES * q * q + q * q * q // CUBE_DIVISOR + options


cdef Py_ssize_t estimate_size(const Spec* spec) noexcept nogil:
    return REPORT_SIZE + spec.n_series * (2 + n_columns(spec) + spec.n_series + spec.own_order)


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
    out.own = new_matrix(&rest, spec.own_order, q)
    return out


cdef void restore_units(const Estimate* out) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(out.sigma.rows):
        copy_scaled(get(out.scale, 0, i), row(out.beta, i), row(out.beta, i))
        for j in range(out.sigma.cols):
            put(out.sigma, i, j, get(out.sigma, i, j) * get(out.scale, 0, i) * get(out.scale, 0, j))
    symmetrise(out.sigma)


cdef void add_own_lags(const Estimate* out) noexcept nogil:
    cdef Py_ssize_t q = out.own.cols, j
    for j in range(out.own.rows * q):
        add_at(out.beta, j % q, j, out.own.data[j])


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


cdef Status estimate_in_changes(
    const Spec* spec, const NetMoments* net, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil:
    """As estimate_jointly. The start and the estimates are those of the levels."""
    cdef Py_ssize_t n = n_lagged(spec)
    cdef Matrix first = new_copy(&arena, start)
    moments_to_changes(spec, net.joint)
    if start.rows > spec.envelope_dim:
        add_unit_roots(spec, -1, row(first, spec.envelope_dim).data)
        coefficients_to_changes(spec, view(row(first, spec.envelope_dim).data, 1, n))
    cdef Status status = estimate_jointly(spec, net, nobs, first, report, out, team, arena)
    if status == OK:
        coefficients_to_levels(spec, out.beta)
        coefficients_to_levels(spec, view(out.own.data, 1, n))
        add_unit_roots(spec, 1, out.own.data)
    return status


cdef Status impose_exogeneity(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Report* report, const Estimate* out, const Team* team,
    Arena arena,
) noexcept nogil:
    """On the estimates of all the series."""
    cdef Block part = exogenous_block(spec, moments, &arena)
    cdef Estimate alone = lay_out(&part.spec, new_vector(&arena, estimate_size(&part.spec)))
    cdef Matrix no_start = new_matrix(&arena, 0, part.spec.n_series)
    cdef Report its_report = report[0]
    cdef Status status = try_estimate(&part.spec, part.moments, nobs, no_start, &its_report, &alone, team, arena)
    report.converged = report.converged and its_report.converged
    return NUMERICAL_FAILURE if status == OK and not join_block(&part, &alone, out, arena) else status


cdef Status try_estimate(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil:
    cdef Py_ssize_t q = spec.n_series
    cdef Regression regression
    cdef bint has_zeros = spec.zeros[0] != 0 and spec.lags > 0 and spec.rank == q
    cdef NetMoments net
    cdef Status status
    if spec.own_order:
        status = net_of_terms(spec, moments, &net, &arena)
        if status == OK and spec.in_levels[0]:
            status = estimate_in_changes(spec, &net, nobs, start, report, out, team, arena)
        elif status == OK:
            status = estimate_jointly(spec, &net, nobs, start, report, out, team, arena)
        if status != OK:
            return status
        regression.term_slopes = net.term_slopes
    else:
        status = regress(spec, moments, &regression, &arena)
        if status != OK:
            return status
        standardise(spec, &regression, out.scale.data)
        if not impose_structure(spec, &regression, nobs, start, report, out, team, arena):
            return NUMERICAL_FAILURE
        if has_zeros and not impose_zeros(spec, &regression, report, out, team, arena):
            return NUMERICAL_FAILURE

    restore_units(out)
    if spec.own_order:
        add_own_lags(out)
        if spec.zeros[0]:
            status = impose_exogeneity(spec, moments, nobs, report, out, team, arena)
            if status != OK:
                return status
    elif spec.own_lags:
        add_scaled(1, regression.own, out.beta)
    recover_terms(spec, row(moments, moments.cols), regression.term_slopes, out)
    cdef Matrix unused = new_matrix(&arena, q, q)
    report.log_det = inverse_cholesky(out.sigma, unused, arena)
    return OK if isfinite(report.log_det) else NUMERICAL_FAILURE


cdef void estimate(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Matrix start, double* out, const Team* team, Arena arena
) noexcept nogil:
    """Fill one record of estimate_size doubles: on failure, with its status and NaN.

    `start` has no rows, or the u of a basis, or those and then a row for each own lag.
    """
    cdef Estimate views = lay_out(spec, out)
    cdef Report* report = <Report*> out
    report[0] = Report(<int> OK, NAN, 1, 0, 0, 0, INFINITY)
    cdef Status status = try_estimate(spec, moments, nobs, start, report, &views, team, arena)
    if status != OK:
        fill(view(out, 1, estimate_size(spec)), NAN)
        report.status, report.converged = <int> status, 0
