"""The missing cells of a VAR's sample, given its parameters and every observed cell.

With A = [I, -beta], the error of row t is e_t = A [y_t, x_t] - drift_t, and -2 log density is the sum of
w_t e_t' Sigma^-1 e_t. That is quadratic in the missing cells, so they are Gaussian, and their precision Q is banded
(Chan, Poon and Zhu 2023). One Cholesky factor of Q gives their means, the likelihood of the observed cells, and, by
Takahashi's recursion, their covariances within the band. Time and memory are linear in the rows.
"""

from libc.math cimport M_PI, NAN, isfinite, isnan, log, sqrt

from .linalg cimport add_product, axpy, dot, inverse_cholesky, multiply, new_gram, new_product, new_sum, new_transpose
from .matrix cimport (
    add_at,
    add_scaled,
    block,
    col_range,
    copy,
    copy_scaled,
    entry,
    fill,
    get,
    new_copy,
    new_indices,
    new_matrix,
    new_vector,
    put,
    row,
    row_range,
    set_identity,
    transposed,
    view,
)
from .moments cimport BLOCK_ROWS, lagged_moments, row_moments
from .spec cimport position


cdef Gaps find_gaps(
    const Spec* spec, Matrix y, Matrix terms, Matrix prior, const double* weights, Arena* arena
) noexcept nogil:
    """The cells of y that are NaN. They start at their prior means. `weights` is by row, or NULL."""
    cdef Py_ssize_t t, j, cell, stop = 0
    cdef Gaps gaps
    gaps.spec, gaps.y, gaps.terms, gaps.prior = spec, new_copy(arena, y), terms, prior
    gaps.weights, gaps.explained = new_vector(arena, y.rows), <int64_t*> new_vector(arena, y.rows)
    gaps.sharpness = row_range(gaps.y, 0, 0)
    gaps.is_weighted, gaps.nobs, gaps.count = weights != NULL, 0, 0
    for t in range(y.rows):
        gaps.weights[t] = 0 if t < spec.lags else 1 if weights == NULL else weights[t]
        if gaps.weights[t] > 0:
            gaps.explained[gaps.nobs] = t
            gaps.nobs += 1
        for j in range(y.cols):
            gaps.count += isnan(get(y, t, j)) != 0

    gaps.row, gaps.series, cell = new_indices(arena, gaps.count), new_indices(arena, gaps.count), 0
    for t in range(y.rows):
        for j in range(y.cols):
            if isnan(get(y, t, j)):
                gaps.row[cell], gaps.series[cell] = t, j
                put(gaps.y, t, j, get(prior, 0, j))
                cell += 1

    gaps.offset = new_indices(arena, gaps.count + 1)
    gaps.offset[0] = 0
    for cell in range(gaps.count):
        while stop < gaps.count and gaps.row[stop] <= gaps.row[cell] + spec.lags:
            stop += 1
        gaps.offset[cell + 1] = gaps.offset[cell] + stop - cell
    gaps.factor, gaps.state = new_vector(arena, gaps.offset[gaps.count]), new_vector(arena, state_size(&gaps))
    return gaps


cdef inline Py_ssize_t after_last_use(const Gaps* gaps, Py_ssize_t cell) noexcept nogil:
    """The row after the last one that has this cell among its lags."""
    return min(gaps.row[cell] + gaps.spec.lags + 1, gaps.y.rows)


cdef inline Py_ssize_t column_of_a(const Gaps* gaps, Py_ssize_t cell, Py_ssize_t t) noexcept nogil:
    """The one that multiplies this cell in the error of row t."""
    return (t - gaps.row[cell]) * gaps.y.cols + gaps.series[cell]


cdef inline void sharpen(const Gaps* gaps, Py_ssize_t t, double* errors) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(gaps.y.cols):
        errors[j] *= get(gaps.sharpness, t, j)


cdef void whiten_errors(
    const Gaps* gaps, Matrix beta, Matrix whitener, Matrix drift, Matrix out, Arena arena
) noexcept nogil:
    """W e_t in each row after the presample, for the whitener W of Sigma."""
    cdef Py_ssize_t q = gaps.y.cols, p = gaps.spec.lags, start = p, stop, lag, t
    cdef Matrix buffer = new_matrix(&arena, BLOCK_ROWS, q), errors, lagged
    cdef Matrix slopes = new_transpose(&arena, beta), turned = new_transpose(&arena, whitener)
    while start < out.rows:
        stop = min(start + BLOCK_ROWS, out.rows)
        errors = row_range(buffer, 0, stop - start)
        copy(row_range(gaps.y, start, stop), errors)
        axpy(-1, entry(drift, start, 0), errors.data, errors.rows * q)
        for lag in range(p):
            lagged = row_range(gaps.y, start - lag - 1, stop - lag - 1)
            add_product(-1, lagged, row_range(slopes, lag * q, (lag + 1) * q), errors)
        for t in range(start, stop if gaps.sharpness.rows else start):
            sharpen(gaps, t, entry(errors, t - start, 0))
        multiply(errors, turned, row_range(out, start, stop))
        start = stop


cdef void pose_prior(const Gaps* gaps, double* gradient) noexcept nogil:
    """Start Q, in gaps.factor, and half the gradient of -2 log density at the current cells."""
    cdef Py_ssize_t cell, k
    cdef double precision, pull
    fill(view(gaps.factor, 1, gaps.offset[gaps.count]), 0)
    fill(view(gradient, 1, gaps.count), 0)
    for cell in range(gaps.count):
        if gaps.weights[gaps.row[cell]] > 0:
            continue
        precision = 1 / prior_variance(gaps, cell)
        pull = precision * from_prior(gaps, cell)
        gaps.factor[gaps.offset[cell]] += precision
        gradient[cell] += pull
        for k in range(1, band_width(gaps, cell) if is_tied(gaps, cell) else 0):
            if gaps.series[cell + k] == gaps.series[cell] and gaps.row[cell + k] == gaps.row[cell] + 1:
                gaps.factor[gaps.offset[cell] + k] -= precision
                gaps.factor[gaps.offset[cell + k]] += precision
                gradient[cell + k] -= pull


cdef void pose_rows(
    const Gaps* gaps, Matrix columns, Matrix whitener, Matrix errors, double* gradient, Arena arena
) noexcept nogil:
    """Add the rows' parts to both. `columns` is A', and `errors` has W e_t."""
    cdef Matrix loadings = new_product(&arena, columns, transposed(whitener))
    cdef Matrix products = new_gram(&arena, loadings)  # A' Sigma^-1 A
    cdef Py_ssize_t cell, t, k, own
    cdef double* column
    for cell in range(gaps.count):
        column = gaps.factor + gaps.offset[cell]
        for t in range(max(gaps.row[cell], gaps.spec.lags), after_last_use(gaps, cell)):
            own = column_of_a(gaps, cell, t)
            gradient[cell] += gaps.weights[t] * dot(entry(loadings, own, 0), entry(errors, t, 0), errors.cols)
            for k in range(band_width(gaps, cell)):
                if gaps.row[cell + k] > t:
                    break
                column[k] += gaps.weights[t] * get(products, own, column_of_a(gaps, cell + k, t))


cdef void pose_sharpened_rows(
    const Gaps* gaps, Matrix columns, Matrix whitener, Matrix errors, double* gradient, Arena arena
) noexcept nogil:
    """The same where each row has a covariance of its own, so that the rows share no products."""
    cdef Py_ssize_t first = 0, stop = 0, t, k
    cdef Matrix loadings, products
    cdef Arena scratch
    for t in range(gaps.spec.lags, gaps.y.rows):
        while stop < gaps.count and gaps.row[stop] <= t:
            stop += 1
        while first < stop and gaps.row[first] < t - gaps.spec.lags:
            first += 1
        scratch = arena
        loadings = new_matrix(&scratch, stop - first, errors.cols)
        for k in range(loadings.rows):
            copy(row(columns, column_of_a(gaps, first + k, t)), row(loadings, k))
            sharpen(gaps, t, entry(loadings, k, 0))
        loadings = new_product(&scratch, loadings, transposed(whitener))
        products = new_gram(&scratch, loadings)
        for k in range(loadings.rows):
            gradient[first + k] += gaps.weights[t] * dot(entry(loadings, k, 0), entry(errors, t, 0), errors.cols)
            axpy(gaps.weights[t], entry(products, k, k), gaps.factor + gaps.offset[first + k], loadings.rows - k)


cdef inline bint is_tied(const Gaps* gaps, Py_ssize_t cell) noexcept nogil:
    """Among rows that the model does not explain, a series in levels is a random walk back from the last of them."""
    cdef Py_ssize_t following = gaps.row[cell] + 1
    return get(gaps.prior, 4, gaps.series[cell]) > 0 and following < gaps.y.rows and gaps.weights[following] == 0


cdef inline double prior_variance(const Gaps* gaps, Py_ssize_t cell) noexcept nogil:
    return get(gaps.prior, 4 if is_tied(gaps, cell) else 1, gaps.series[cell])


cdef inline double from_prior(const Gaps* gaps, Py_ssize_t cell) noexcept nogil:
    cdef Py_ssize_t t = gaps.row[cell], j = gaps.series[cell]
    if is_tied(gaps, cell):
        return get(gaps.y, t, j) + get(gaps.prior, 3, j) - get(gaps.y, t + 1, j)
    return get(gaps.y, t, j) - get(gaps.prior, 0, j)


cdef double factorise(const Gaps* gaps) noexcept nogil:
    """Turn Q into its Cholesky factor L. Returns log|Q|, or NaN unless Q is positive definite."""
    cdef Py_ssize_t cell, k, width
    cdef double log_det = 0, scale
    cdef double* column
    for cell in range(gaps.count):
        column, width = gaps.factor + gaps.offset[cell], band_width(gaps, cell)
        if not column[0] > 0:
            return NAN
        log_det += log(column[0])
        scale = 1 / sqrt(column[0])
        for k in range(width):
            column[k] *= scale
        for k in range(1, width):
            axpy(-column[k], column + k, gaps.factor + gaps.offset[cell + k], width - k)
    return log_det


cdef void solve_forward(const Gaps* gaps, double* x) noexcept nogil:
    """x = L^-1 x"""
    cdef Py_ssize_t cell
    cdef const double* column
    for cell in range(gaps.count):
        column = gaps.factor + gaps.offset[cell]
        x[cell] /= column[0]
        axpy(-x[cell], column + 1, x + cell + 1, band_width(gaps, cell) - 1)


cdef void to_deviations(const Gaps* gaps, double* noise, Py_ssize_t size) noexcept nogil:
    """Apply L'^-1 for the last `size` cells. It turns white noise into their deviations from their means."""
    cdef Py_ssize_t first = gaps.count - size, k
    cdef const double* column
    for k in range(size - 1, -1, -1):
        column = gaps.factor + gaps.offset[first + k]
        noise[k] = (noise[k] - dot(column + 1, noise + k + 1, band_width(gaps, first + k) - 1)) / column[0]


cdef void invert_within_band(const Gaps* gaps) noexcept nogil:
    """The band of Z = Q^-1, from the last cell back, since L' Z is lower triangular with the diagonal 1 / L."""
    cdef Py_ssize_t cell, k, width
    cdef const double* column
    cdef double* out
    cdef const double* later
    for cell in range(gaps.count - 1, -1, -1):
        column, out, width = gaps.factor + gaps.offset[cell], covariances(gaps, cell), band_width(gaps, cell)
        for k in range(width):
            out[k] = 0
        for k in range(1, width):  # the later cells' covariance times the column; only its upper half is stored
            later = covariances(gaps, cell + k)
            out[k] += dot(later, column + k, width - k)
            axpy(column[k], later + 1, out + k + 1, width - k - 1)
        for k in range(1, width):
            out[k] /= -column[0]
        out[0] = (1 / column[0] - dot(column + 1, out + 1, width - 1)) / column[0]


cdef double deviance_at_current_cells(const Gaps* gaps, Matrix errors, double log_det) noexcept nogil:
    """-2 log density of all the cells, less the terms in 2 pi of the missing ones."""
    cdef Py_ssize_t q = errors.cols, i, j, t, cell
    cdef double total = gaps.nobs * (q * log(2 * M_PI) + log_det) - gaps.count * log(2 * M_PI), variance
    for i in range(gaps.nobs):
        t = gaps.explained[i]
        total += gaps.weights[t] * dot(entry(errors, t, 0), entry(errors, t, 0), q)
        if gaps.is_weighted:
            total -= q * log(gaps.weights[t])
        for j in range(q if gaps.sharpness.rows else 0):
            total -= 2 * log(get(gaps.sharpness, t, j))
    for cell in range(gaps.count):
        if gaps.weights[gaps.row[cell]] == 0:
            variance = prior_variance(gaps, cell)
            total += log(2 * M_PI * variance) + from_prior(gaps, cell) * from_prior(gaps, cell) / variance
    return total


cdef double condition(const Gaps* gaps, Matrix beta, Matrix sigma, Matrix drift, Arena arena) noexcept nogil:
    """Set gaps.y, the factor and the state. Returns the log-likelihood of the observed cells, or NaN on failure.

    `drift` has a row for each row of y: what the constant and terms add to it.
    """
    cdef Py_ssize_t q = sigma.rows, cell
    cdef Matrix whitener = new_matrix(&arena, q, q), columns = new_matrix(&arena, q + beta.cols, q)
    cdef Matrix errors = new_matrix(&arena, gaps.y.rows, q)
    cdef double* step = new_vector(&arena, gaps.count)
    cdef double log_det = inverse_cholesky(sigma, whitener, arena)
    if not isfinite(log_det):
        return NAN
    set_identity(row_range(columns, 0, q))
    copy_scaled(-1, transposed(beta), row_range(columns, q, columns.rows))
    whiten_errors(gaps, beta, whitener, drift, errors, arena)
    pose_prior(gaps, step)
    if gaps.sharpness.rows:
        pose_sharpened_rows(gaps, columns, whitener, errors, step, arena)
    else:
        pose_rows(gaps, columns, whitener, errors, step, arena)

    # One Newton step from the current cells reaches their means.
    cdef double deviance = deviance_at_current_cells(gaps, errors, log_det) + factorise(gaps)
    if not isfinite(deviance):
        return NAN
    solve_forward(gaps, step)
    deviance -= dot(step, step, gaps.count)
    to_deviations(gaps, step, gaps.count)
    for cell in range(gaps.count):
        add_at(gaps.y, gaps.row[cell], gaps.series[cell], -step[cell])
        gaps.state[cell] = get(gaps.y, gaps.row[cell], gaps.series[cell])
    invert_within_band(gaps)
    return -deviance / 2


cdef void add_covariances(const Gaps* gaps, double shrinkage, Matrix out) noexcept nogil:
    """Add what filling leaves out of the moments: the mean covariance of the rows [terms, lags, y]."""
    cdef const Spec* spec = gaps.spec
    cdef Py_ssize_t cell, t, k, own, other
    cdef double share, value, variance
    for cell in range(gaps.count):
        variance = covariances(gaps, cell)[0] + shrinkage * get(gaps.prior, 2, gaps.series[cell])
        for t in range(gaps.row[cell], after_last_use(gaps, cell)):
            share, own = gaps.weights[t] / gaps.nobs, position(spec, t - gaps.row[cell]) + gaps.series[cell]
            add_at(out, own, own, share * variance)
            for k in range(1, band_width(gaps, cell)):
                if gaps.row[cell + k] > t:
                    break
                other = position(spec, t - gaps.row[cell + k]) + gaps.series[cell + k]
                value = share * covariances(gaps, cell)[k]
                add_at(out, own, other, value)
                add_at(out, other, own, value)


cdef void expected_moments(const Gaps* gaps, Matrix out, Arena arena) noexcept nogil:
    """For the cells' state, with the spec's gap_shrinkage."""
    cdef Py_ssize_t cell
    for cell in range(gaps.count):
        put(gaps.y, gaps.row[cell], gaps.series[cell], gaps.state[cell])
    if gaps.is_weighted:
        row_moments(gaps.spec, gaps.y, gaps.terms, gaps.explained, gaps.nobs, gaps.weights, out, arena)
    else:
        lagged_moments(gaps.spec, gaps.y, gaps.terms, out, NULL, arena)
    add_covariances(gaps, gaps.spec.gap_shrinkage, out)


cdef bint leaves_enough_rows(const Gaps* gaps, Matrix beta, Matrix sigma, double needed, Arena arena) noexcept nogil:
    """Whether every combination v of the errors is observed for that many rows' worth.

    With C the mean covariance of the errors given the observed cells, v is observed for T (1 - v' C v / v' Sigma v).
    """
    cdef Py_ssize_t q = sigma.rows, k = gaps.spec.n_terms, n = beta.cols, m = k + n + q
    cdef Matrix hidden = new_matrix(&arena, m, m), room = new_matrix(&arena, q, q), unused = new_matrix(&arena, q, q)
    fill(hidden, 0)
    add_covariances(gaps, 0, hidden)
    hidden = block(hidden, k, k, n + q, n + q)
    cdef Matrix with_errors = new_sum(&arena, row_range(hidden, n, n + q), -1, beta, row_range(hidden, 0, n))
    copy_scaled(1 - needed / gaps.nobs, sigma, room)
    add_scaled(-1, col_range(with_errors, n, n + q), room)
    add_product(1, col_range(with_errors, 0, n), transposed(beta), room)
    return isfinite(inverse_cholesky(room, unused, arena))
