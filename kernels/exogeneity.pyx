"""A fit with own lags in which one block of series x is not moved by the lags of the others.

The likelihood is that of x on its own past, times that of the others given x and the whole past. The second factor is
unrestricted, so it is taken from the fit of all the series. With B the slopes of all errors on those of x,

    beta = beta_all + B (beta_x - the rows of x in beta_all),   Sigma = Sigma_all + B (Sigma_x - its block there) B'.
"""

from libc.math cimport isfinite
from libc.string cimport memchr

from .linalg cimport add_product, invert, new_product
from .matrix cimport add_at, fill, get, new_indices, new_matrix, new_vector, put, row, symmetrise, transposed
from .spec cimport n_columns, n_lagged


cdef inline Py_ssize_t place_in_whole(const Block* block, Py_ssize_t q, Py_ssize_t column) noexcept nogil:
    """Of one of the block's lags, or of its y."""
    return column // block.spec.n_series * q + block.series[column % block.spec.n_series]


cdef Block exogenous_block(const Spec* spec, Matrix moments, Arena* arena) noexcept nogil:
    """Its series are those whose equations have zeros."""
    cdef Py_ssize_t q = spec.n_series, k = spec.n_terms, size = 0, i, j
    cdef Block block
    cdef char* in_levels = <char*> new_vector(arena, q + 1)
    block.series = new_indices(arena, q)
    for i in range(q):
        for j in range(q):
            if spec.zeros[j * q + i] == c"1":
                block.series[size], in_levels[size] = i, spec.in_levels[i] if spec.in_levels[0] else 0
                size += 1
                break
    in_levels[size] = 0
    block.spec = spec[0]
    block.spec.n_series, block.spec.zeros, block.spec.in_levels = size, b"", in_levels
    if memchr(in_levels, c"1", size) == NULL:
        in_levels[0] = 0
    block.spec.rank, block.spec.envelope_dim = min(spec.rank, size), min(spec.envelope_dim, size)

    cdef Py_ssize_t width = n_columns(&block.spec)
    cdef Py_ssize_t* columns = new_indices(arena, width + 1)
    for j in range(width):
        columns[j] = j if j < k else k + place_in_whole(&block, q, j - k)
    columns[width] = moments.cols  # the row of the means
    block.moments = new_matrix(arena, width + 1, width)
    for i in range(width + 1):
        for j in range(width):
            put(block.moments, i, j, get(moments, columns[i], columns[j]))
    return block


cdef bint join_block(const Block* block, const Estimate* alone, const Estimate* out, Arena arena) noexcept nogil:
    """Put the block's estimates into those of all the series. Returns False on numerical failure."""
    cdef Py_ssize_t q = out.sigma.rows, size = block.spec.n_series, i, j
    cdef Matrix covariance = new_matrix(&arena, q, size), inner = new_matrix(&arena, size, size)
    cdef Matrix precision = new_matrix(&arena, size, size), change = new_matrix(&arena, size, out.beta.cols)
    for j in range(size):
        for i in range(q):
            put(covariance, i, j, get(out.sigma, i, block.series[j]))
        for i in range(size):
            put(inner, i, j, get(covariance, block.series[i], j))
    if not isfinite(invert(inner, precision, arena)):
        return False
    cdef Matrix slopes = new_product(&arena, covariance, precision)

    for i in range(size):
        for j in range(out.beta.cols):
            put(change, i, j, -get(out.beta, block.series[i], j))
        for j in range(n_lagged(&block.spec)):
            add_at(change, i, place_in_whole(block, q, j), get(alone.beta, i, j))
        for j in range(size):
            put(inner, i, j, get(alone.sigma, i, j) - get(out.sigma, block.series[i], block.series[j]))
    add_product(1, slopes, change, out.beta)
    add_product(1, new_product(&arena, slopes, inner), transposed(slopes), out.sigma)
    symmetrise(out.sigma)

    for i in range(size):  # without rounding, so that the zeros are exact
        fill(row(out.beta, block.series[i]), 0)
        for j in range(n_lagged(&block.spec)):
            put(out.beta, block.series[i], place_in_whole(block, q, j), get(alone.beta, i, j))
        for j in range(out.own.rows):
            put(out.own, j, block.series[i], get(alone.own, j, i))
    return True
