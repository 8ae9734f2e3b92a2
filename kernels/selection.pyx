"""The likelihoods that the choice of lags, rank and envelope dimension rests on."""

from libc.math cimport isfinite

from .envelope cimport find_envelope
from .linalg cimport add_product, inverse_cholesky
from .matrix cimport col_range, copy, new_copy, new_matrix, row_range, transposed
from .objective cimport canonical_analysis
from .spec cimport SEARCH


cdef void lag_log_dets(const Regression* regression, double* out, Arena arena) noexcept nogil:
    """log|Sigma| with 0, 1, ..., p lags on the same rows. The whitener is triangular, so lags drop out in turn."""
    cdef Py_ssize_t q = regression.total.rows, lag
    cdef Matrix sigma = new_copy(&arena, regression.residual), unused = new_matrix(&arena, q, q), loadings
    for lag in range(regression.loadings.cols // q, -1, -1):
        out[lag] = inverse_cholesky(sigma, unused, arena)
        if lag > 0:
            loadings = col_range(regression.loadings, (lag - 1) * q, lag * q)
            add_product(1, loadings, transposed(loadings), sigma)


cdef bint canonical_shares(const Regression* regression, double* unexplained, Arena arena) noexcept nogil:
    """One minus the squared canonical correlations of y with its lags, descending."""
    cdef Matrix unused = new_matrix(&arena, regression.total.rows, regression.total.rows)
    return isfinite(canonical_analysis(regression.total, regression.residual, 0, unexplained, unused, arena))


cdef double solve_cell(
    Problem* problem, Py_ssize_t rank, Method method, Py_ssize_t effort, Subspace start, Subspace out, Report* report,
    Arena arena,
) noexcept nogil:
    """F at the envelope of dimension out.dim. A rank above that is cut to it, which makes the model an EVAR."""
    problem.rank = min(rank, out.dim)
    report.converged = 1
    return find_envelope(problem, method, effort, &start, 1, out, report, arena)


cdef inline Subspace cell(const Path* path, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t q = path.frames.cols
    return Subspace(row_range(path.frames, k * q, (k + 1) * q), path.first + k)


cdef void try_neighbour(Problem* problem, Path* path, Py_ssize_t k, Py_ssize_t neighbour, Arena arena) noexcept nogil:
    cdef Subspace found = Subspace(new_matrix(&arena, path.frames.cols, path.frames.cols), path.first + k)
    cdef Report report
    cdef double value = solve_cell(problem, path.rank, SEARCH, 0, cell(path, neighbour), found, &report, arena)
    if value < path.values[k]:
        path.values[k] = value
        copy(found.frame, cell(path, k).frame)


cdef void share_along_path(Problem* problem, Path* path, Arena arena) noexcept nogil:
    """Restart each cell from its neighbours. The upward pass comes last, so that F cannot rise with u."""
    cdef Py_ssize_t k
    for k in range(path.length - 2, -1, -1):
        try_neighbour(problem, path, k, k + 1, arena)
    for k in range(1, path.length):
        try_neighbour(problem, path, k, k - 1, arena)
