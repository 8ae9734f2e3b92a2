"""Exact moments of the lag matrix, which is never built."""

from libc.math cimport fabs, sqrt

from .linalg cimport add_gram, add_product
from .matrix cimport (
    add_at,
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
    transposed,
)
from .spec cimport n_columns, position
from .team cimport is_stopped, run_pieces


cdef double CONSTANT_SHARE = 1e-13  # a variance this far below the mean square is rounding in a constant column


cdef inline Matrix lag_columns(const Spec* spec, Matrix a, Py_ssize_t lag) noexcept nogil:
    return block(a, 0, position(spec, lag), a.rows, spec.n_series)


cdef inline Matrix lag_block(const Spec* spec, Matrix a, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    return block(a, position(spec, first), position(spec, second), spec.n_series, spec.n_series)


cdef inline void subtract_row(Matrix data, Matrix origin, Matrix out) noexcept nogil:
    cdef Py_ssize_t t, j
    for t in range(data.rows):
        for j in range(data.cols):
            put(out, t, j, get(data, t, j) - get(origin, 0, j))


cdef inline void add_rows(double sign, Matrix data, Matrix sums) noexcept nogil:
    cdef Py_ssize_t t, j
    for t in range(data.rows):
        for j in range(data.cols):
            add_at(sums, 0, j, sign * get(data, t, j))


cdef void column_means(Matrix data, Matrix out) noexcept nogil:
    """Summed as differences from the first row, so that a constant column gets exactly its value.

    Of a long sample, evenly spaced rows are enough.
    """
    cdef Py_ssize_t step = max(data.rows // PIECE_ROWS, 1), t, j
    data.rows, data.row_stride = data.rows // step, data.row_stride * step
    fill(out, 0)
    for t in range(data.rows):
        for j in range(data.cols):
            add_at(out, 0, j, get(data, t, j) - get(data, 0, j))
    for j in range(data.cols):
        put(out, 0, j, get(data, 0, j) + get(out, 0, j) / data.rows)


cdef Matrix find_origin(const Spec* spec, Matrix y, Matrix terms, Arena* arena) noexcept nogil:
    """A row near the means. Products are taken about it, so that large levels lose no digits."""
    cdef Matrix origin = new_matrix(arena, 1, n_columns(spec))
    cdef Py_ssize_t lag
    column_means(terms, col_range(origin, 0, spec.n_terms))
    column_means(y, lag_columns(spec, origin, 0))
    for lag in range(1, spec.lags + 1):
        copy(lag_columns(spec, origin, 0), lag_columns(spec, origin, lag))
    return origin


cdef void finish(Matrix moments, Matrix origin, double n_rows) noexcept nogil:
    """Turn products and sums about the origin into covariances and means."""
    cdef Py_ssize_t m = moments.cols, i, j
    cdef double square, share = 1.0 / n_rows
    for j in range(m):
        put(moments, m, j, get(moments, m, j) * share)
    for i in range(m):
        square = get(moments, i, i) * share
        for j in range(m):
            put(moments, i, j, get(moments, i, j) * share - get(moments, m, i) * get(moments, m, j))
        if get(moments, i, i) < CONSTANT_SHARE * square:
            put(moments, i, i, 0)
    add_rows(1, origin, row(moments, m))
    for j in range(m):
        if get(moments, j, j) == 0 and fabs(get(moments, m, j)) < CONSTANT_SHARE * fabs(get(origin, 0, j)):
            put(moments, m, j, 0)


# A piece of the sample adds up the rows of the moments that belong to the terms, to y, and to the sums.
cdef struct Products:
    const Spec* spec
    const Team* team
    Matrix y, terms, origin, partial
    Py_ssize_t n_pieces


cdef inline Matrix partial_products(const Products* work, Py_ssize_t index) noexcept nogil:
    cdef Py_ssize_t height = work.partial.rows // work.n_pieces
    return row_range(work.partial, index * height, (index + 1) * height)


cdef void add_up_piece(void* context, Py_ssize_t index, Arena arena) noexcept nogil:
    cdef const Products* work = <const Products*> context
    cdef const Spec* spec = work.spec
    cdef Py_ssize_t q = spec.n_series, p = spec.lags, k = spec.n_terms, nobs = work.y.rows - p, size, lag
    cdef Py_ssize_t start = p + nobs * index // work.n_pieces, stop = p + nobs * (index + 1) // work.n_pieces
    cdef Matrix out = partial_products(work, index), sums = row(out, k + q), now, before, extra
    cdef Matrix series = new_matrix(&arena, BLOCK_ROWS + p, q), shifted_terms = new_matrix(&arena, BLOCK_ROWS, k)
    fill(out, 0)
    while start < stop and not is_stopped(work.team):
        size = min(<Py_ssize_t> BLOCK_ROWS, stop - start)
        now, extra = row_range(series, p, p + size), row_range(shifted_terms, 0, size)
        subtract_row(row_range(work.y, start - p, start + size), lag_columns(spec, work.origin, 0), series)
        subtract_row(row_range(work.terms, start, start + size), work.origin, extra)
        add_rows(1, now, lag_columns(spec, sums, 0))
        add_rows(1, extra, sums)
        add_product(1, transposed(extra), extra, block(out, 0, 0, k, k))
        for lag in range(p + 1):
            before = row_range(series, p - lag, p - lag + size)
            add_product(1, transposed(now), before, lag_columns(spec, row_range(out, k, k + q), lag))
            add_product(1, transposed(extra), before, lag_columns(spec, row_range(out, 0, k), lag))
        start += size


cdef void lagged_moments(
    const Spec* spec, Matrix y, Matrix terms, Matrix out, const Team* team, Arena arena
) noexcept nogil:
    """Moments of all rows that have their lags, from p + 1 lagged cross-products and corrections at the ends."""
    cdef Py_ssize_t q = spec.n_series, p = spec.lags, k = spec.n_terms, m = out.cols, i, j
    cdef Py_ssize_t n_pieces = min(max(y.rows // PIECE_ROWS, 1), <Py_ssize_t> MAX_PIECES)
    cdef Matrix origin = find_origin(spec, y, terms, &arena), sums = row(out, m)
    cdef Matrix y_origin = lag_columns(spec, origin, 0), partial = new_matrix(&arena, n_pieces * (k + q + 1), m)
    cdef Products work = Products(spec, team, y, terms, origin, partial, n_pieces)
    run_pieces(team, add_up_piece, &work, n_pieces, arena)
    fill(out, 0)
    for i in range(n_pieces):
        add_scaled(1, row_range(partial_products(&work, i), 0, k), row_range(out, 0, k))
        add_scaled(1, row_range(partial_products(&work, i), k, k + q + 1), row_range(out, m - q, m + 1))

    # Lagging a pair of blocks once more gains one row at the head of the sample and loses one at its tail.
    cdef Matrix head = new_matrix(&arena, p, q), tail = new_matrix(&arena, p, q), pair
    subtract_row(row_range(y, 0, p), y_origin, head)
    subtract_row(row_range(y, y.rows - p, y.rows), y_origin, tail)
    for i in range(1, p + 1):
        copy(lag_columns(spec, sums, i - 1), lag_columns(spec, sums, i))
        add_rows(1, row(head, p - i), lag_columns(spec, sums, i))
        add_rows(-1, row(tail, p - i), lag_columns(spec, sums, i))
        for j in range(i, p + 1):
            pair = lag_block(spec, out, i, j)
            copy(lag_block(spec, out, i - 1, j - 1), pair)
            add_product(1, transposed(row(head, p - i)), row(head, p - j), pair)
            add_product(-1, transposed(row(tail, p - i)), row(tail, p - j), pair)
    for i in range(p + 1):
        for j in range(i + 1, p + 1):
            copy(transposed(lag_block(spec, out, i, j)), lag_block(spec, out, j, i))
    copy(transposed(block(out, 0, k, k, m - k)), block(out, k, 0, m - k, k))
    finish(out, origin, y.rows - p)


cdef void row_moments(
    const Spec* spec, Matrix y, Matrix terms, const int64_t* rows, Py_ssize_t n_rows, const double* weights,
    Matrix out, Arena arena,
) noexcept nogil:
    """Moments of the listed rows of y, each with its own lags. Rows may repeat. `weights` is by row of y, or NULL."""
    cdef Py_ssize_t m = out.cols, start = 0, size, i, lag
    cdef Matrix origin = find_origin(spec, y, terms, &arena), buffer = new_matrix(&arena, BLOCK_ROWS, m), gathered
    cdef Matrix y_origin = lag_columns(spec, origin, 0), roots = new_matrix(&arena, 1, BLOCK_ROWS)
    cdef double total = 0
    if weights != NULL:  # a row that counts for nothing may be wild, and must not move the origin
        weighted_means(y, rows, n_rows, weights, y_origin)
        for lag in range(1, spec.lags + 1):
            copy(y_origin, lag_columns(spec, origin, lag))
    fill(out, 0)
    while start < n_rows:
        size = min(<Py_ssize_t> BLOCK_ROWS, n_rows - start)
        gathered = row_range(buffer, 0, size)
        for i in range(size):
            subtract_row(row(terms, rows[start + i]), origin, row(gathered, i))
            for lag in range(spec.lags + 1):
                subtract_row(row(y, rows[start + i] - lag), y_origin, lag_columns(spec, row(gathered, i), lag))
            put(roots, 0, i, 1 if weights == NULL else sqrt(weights[rows[start + i]]))
            total += get(roots, 0, i) * get(roots, 0, i)
            if weights != NULL:
                copy_scaled(get(roots, 0, i), row(gathered, i), row(gathered, i))
        add_product(1, col_range(roots, 0, size), gathered, row(out, m))
        add_gram(transposed(gathered), row_range(out, 0, m))
        start += size
    finish(out, origin, total)


cdef void weighted_means(
    Matrix y, const int64_t* rows, Py_ssize_t n_rows, const double* weights, Matrix out
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    fill(out, 0)
    for i in range(n_rows):
        add_rows(weights[rows[i]], row(y, rows[i]), out)
        total += weights[rows[i]]
    copy_scaled(1 / total, out, out)


cdef double largest_row(
    Matrix y, const double* means, const double* variances, double* out, Arena arena
) noexcept nogil:
    """Fill `out` with each row's mean square in standard deviations, and return the largest."""
    cdef double* precision = new_vector(&arena, y.cols)
    cdef double largest = 0, deviation, total
    cdef Py_ssize_t t, j
    for j in range(y.cols):
        precision[j] = 1 / (variances[j] * y.cols)
    for t in range(y.rows):
        total = 0
        for j in range(y.cols):
            deviation = get(y, t, j) - means[j]
            total += deviation * deviation * precision[j]
        out[t], largest = total, max(largest, total)
    return largest
