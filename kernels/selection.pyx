"""The likelihoods that the choice of lags, rank and envelope dimension rests on."""

from .envelope cimport find_envelope
from .linalg cimport add_product, inverse_cholesky
from .matrix cimport col_range, copy, new_copy, new_matrix, row_range, transposed
from .search cimport SHORT
from .spec cimport SEARCH
from .team cimport run_pieces


cdef void residuals_by_lags(const Regression* regression, Matrix out, double* log_dets, Arena arena) noexcept nogil:
    """M with 0, 1, ..., p lags on the same rows, stacked, and log|M|.

    The whitener is triangular, so lags drop out in turn.
    """
    cdef Py_ssize_t q = regression.total.rows, lag
    cdef Matrix sigma = new_copy(&arena, regression.residual), unused = new_matrix(&arena, q, q), loadings
    for lag in range(regression.loadings.cols // q, -1, -1):
        copy(sigma, row_range(out, lag * q, (lag + 1) * q))
        log_dets[lag] = inverse_cholesky(sigma, unused, arena)
        if lag > 0:
            loadings = col_range(regression.loadings, (lag - 1) * q, lag * q)
            add_product(1, loadings, transposed(loadings), sigma)


cdef struct Batch:
    const Problem* problem
    Task* tasks


cdef void solve_task(void* context, Py_ssize_t k, Arena arena) noexcept nogil:
    cdef Batch* batch = <Batch*> context
    cdef Task* task = &batch.tasks[k]
    cdef Problem problem = batch.problem[0]
    problem.rank = task.rank
    task.value = find_envelope(
        &problem, task.method, task.effort, task.starts, task.n_starts, task.out, &task.report, arena
    )


cdef void solve_tasks(const Problem* problem, Task* tasks, Py_ssize_t count, Arena arena) noexcept nogil:
    """Several go to a thread each, and a single one has the whole team."""
    cdef Batch batch = Batch(problem, tasks)
    run_pieces(problem.team, solve_task, &batch, count, arena)


cdef inline Subspace cell(const Path* path, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t q = path.frames.cols
    return Subspace(row_range(path.frames, k * q, (k + 1) * q), path.first + k)


cdef void try_neighbour(Problem* problem, Path* path, Py_ssize_t k, Py_ssize_t neighbour, Arena arena) noexcept nogil:
    cdef Subspace found = Subspace(new_matrix(&arena, path.frames.cols, path.frames.cols), path.first + k)
    cdef Report report
    cdef Subspace start = cell(path, neighbour)
    problem.rank = min(path.rank, found.dim)
    cdef double value = find_envelope(problem, SEARCH, SHORT, &start, 1, found, &report, arena)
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
