"""The likelihoods that the choice of lags, rank and envelope dimension rests on."""

from libc.math cimport INFINITY, isfinite, log

from .chart cimport pose_problem
from .envelope cimport find_envelope
from .linalg cimport add_product, inverse_cholesky
from .matrix cimport col_range, copy, get, new_copy, new_matrix, new_vector, row_range, transposed
from .moments cimport lagged_moments
from .objective cimport canonical_analysis
from .one_direction cimport one_direction_frame
from .regression cimport regress, standardise
from .spec cimport NUMERICAL_FAILURE, OK, SEARCH, n_columns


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


cdef bint fill_path(
    Problem* problem, Path* path, Py_ssize_t count, Method method, Py_ssize_t effort, Matrix nested, Arena arena
) noexcept nogil:
    """Solve the first `count` cells from the 1D frame. Returns False on numerical failure."""
    cdef Py_ssize_t k
    cdef Report report
    for k in range(count):
        path.values[k] = solve_cell(
            problem, path.rank, method, effort, Subspace(nested, path.first + k), cell(path, k), &report, arena
        )
        if not isfinite(path.values[k]):
            return False
    return True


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


cdef Status regress_series(const Spec* spec, Matrix y, Matrix terms, Regression* out, Arena* arena) noexcept nogil:
    cdef Matrix moments = new_matrix(arena, n_columns(spec) + 1, n_columns(spec))
    lagged_moments(spec, y, terms, moments, arena[0])
    cdef Status status = regress(spec, moments, out, arena)
    if status == OK:
        standardise(spec, out, new_vector(arena, spec.n_series))
    return status


cdef Py_ssize_t least_bic(const double* log_dets, Py_ssize_t n, double parameters_per_step, double nobs) noexcept nogil:
    cdef Py_ssize_t k, best = 0
    cdef double bic, least = INFINITY
    for k in range(n):
        bic = nobs * log_dets[k] + k * parameters_per_step * log(nobs)
        if bic < least:
            least, best = bic, k
    return best


cdef Status choose_dimensions(
    const Spec* widest, Matrix y, Matrix terms, Matrix critical, double* chosen, Arena arena
) noexcept nogil:
    """The (p, d, u) that an automatic REVAR fit picks, without its tables, for the replicate loops.

    critical[p, d] is the rank test's critical value. The arena needs (q + 1) q^2 doubles beyond workspace_size.
    """
    cdef Spec spec = widest[0]
    cdef Py_ssize_t q = spec.n_series, rank = q, k
    cdef double* values = new_vector(&arena, max(spec.lags, q) + 1)
    cdef Arena scratch = arena
    cdef Regression regression
    cdef Status status = regress_series(&spec, y, terms, &regression, &scratch)
    if status != OK:
        return status
    lag_log_dets(&regression, values, scratch)
    spec.lags = 1 + least_bic(values + 1, spec.lags, q * q, y.rows - spec.lags)

    cdef Problem problem
    cdef double statistic = 0
    problem.nobs = y.rows - spec.lags
    status = regress_series(&spec, y, terms, &regression, &arena)
    if status != OK:
        return status
    if not canonical_shares(&regression, values, arena):
        return NUMERICAL_FAILURE
    for k in range(q):  # the null rank is q - 1 - k, and the smallest that stands is chosen
        statistic += (problem.nobs - (n_columns(&spec) - q) - spec.constant) * (1 / values[k] - 1)
        if statistic < get(critical, spec.lags, q - 1 - k):
            rank = q - 1 - k

    cdef Path path = Path(rank, rank, q - rank + 1, values, new_matrix(&arena, (q - rank + 1) * q, q))
    cdef Matrix nested = new_matrix(&arena, q, q)
    cdef double room
    cdef bint converged
    if not (
        pose_problem(&problem, regression.total, regression.residual, &arena)
        and one_direction_frame(&problem, nested, q - 1, &converged, arena)
    ):
        return NUMERICAL_FAILURE
    if not fill_path(&problem, &path, path.length, <Method> spec.method, 0, nested, arena):
        return NUMERICAL_FAILURE
    if spec.method == SEARCH:
        # Only the dimensions that could win with the likelihood of the last, the RRVAR, get the full search.
        k = least_bic(values, path.length, rank, problem.nobs)
        room = problem.nobs * max(values[k] - values[path.length - 1], 0) / (max(rank, 1) * log(problem.nobs))
        k = <Py_ssize_t> min(k + room + 1, path.length)
        if not fill_path(&problem, &path, k, SEARCH, spec.effort, nested, arena):
            return NUMERICAL_FAILURE
        share_along_path(&problem, &path, arena)
    chosen[0], chosen[1], chosen[2] = spec.lags, rank, rank + least_bic(values, path.length, rank, problem.nobs)
    return OK
