"""Between the subspaces of the problem and the trials that the lanes take."""

from libc.math cimport INFINITY, isfinite, sqrt

from .chart cimport complete_frame, diagonalise
from .lane_descent cimport LOST, MOVING
from .linalg cimport dot, inverse_cholesky, multiply, new_gram, new_product, sort_indices, square_of_row
from .material cimport value_of_basis
from .matrix cimport (
    copy_scaled,
    entry,
    fill,
    new_copy,
    new_indices,
    new_matrix,
    new_vector,
    row,
    set_identity,
    transposed,
)


cdef double SAME_BASIN = 0.2  # in squared sines, summed; one exchange makes that 1


cdef Trial new_trial(Arena* arena, Py_ssize_t n_series, Py_ssize_t rank, Py_ssize_t dim) noexcept nogil:
    return Trial(new_matrix(arena, dim, n_series), new_matrix(arena, dim, dim), rank, INFINITY, 0, 0, LOST, 0)


cdef void start_at(const Landscape* landscape, Trial* trial, Matrix rows, Arena arena) noexcept nogil:
    """Begin a descent at rows in the landscape's coordinates, each of which is near eigenvectors of like variance."""
    cdef Py_ssize_t u = rows.rows, q = rows.cols, i, j
    cdef double* squares = new_vector(&arena, u)
    cdef double* precisions = new_vector(&arena, u)
    cdef double* weighted = new_vector(&arena, q)
    cdef Py_ssize_t* order = new_indices(&arena, u)
    cdef const double* x
    for i in range(u):
        x = entry(rows, i, 0)
        for j in range(q):
            weighted[j] = x[j] * landscape.precision[j]
        squares[i] = dot(x, x, q)
        precisions[i] = dot(weighted, weighted, q) / squares[i]
    sort_indices(precisions, u, u, order)
    for i in range(u):
        copy_scaled(1 / sqrt(squares[order[i]]), row(rows, order[i]), row(trial.basis, i))
    set_identity(trial.variates)
    trial.value, trial.progress, trial.n_stages = INFINITY, MOVING, 0


cdef void start_in_span(const Landscape* landscape, Trial* trial, Matrix rows, Arena arena) noexcept nogil:
    """Begin a descent at any orthonormal rows, in the series' units."""
    cdef Matrix aligned = new_copy(&arena, rows)
    diagonalise(aligned, landscape.problem.total_root, new_vector(&arena, rows.rows), arena)
    start_at(landscape, trial, new_product(&arena, aligned, landscape.to_scores), arena)


cdef void frame_of(const Landscape* landscape, const Trial* trial, Matrix frame, Arena arena) noexcept nogil:
    """An orthogonal frame in the series' units, whose leading rows span the trial's subspace."""
    complete_frame(new_product(&arena, trial.basis, landscape.from_scores), frame, arena)


cdef double exact_value(const Landscape* landscape, const Trial* trial, Arena arena) noexcept nogil:
    """F in double precision."""
    cdef Matrix basis = new_product(&arena, trial.basis, landscape.from_scores)
    return value_of_basis(landscape.problem, basis, trial.rank, arena)


cdef Matrix in_series_metric(const Landscape* landscape, Matrix rows, Arena* arena) noexcept nogil:
    """Among the scores, two optima can look alike and differ only in a small part along a series of tiny variance."""
    cdef Matrix out = new_matrix(arena, rows.rows, rows.cols)
    cdef Py_ssize_t i, j
    cdef const double* source
    cdef double* target
    for i in range(rows.rows):
        source, target = entry(rows, i, 0), entry(out, i, 0)
        for j in range(rows.cols):
            target[j] = source[j] * landscape.metric[j]
    return out


cdef void find_span(const Landscape* landscape, Matrix rows, Matrix span, Arena arena) noexcept nogil:
    """The subspace of rows in the landscape's coordinates, in the form that is_near takes."""
    cdef Matrix scaled = in_series_metric(landscape, rows, &arena), whitener = new_matrix(&arena, rows.rows, rows.rows)
    if isfinite(inverse_cholesky(new_gram(&arena, scaled), whitener, arena)):
        multiply(whitener, scaled, span)
    else:
        fill(span, 0)  # which nothing is near


cdef bint is_near(const Landscape* landscape, const Trial* trial, Matrix span, Arena arena) noexcept nogil:
    """Whether the trial is so close to a subspace that it would end at the same optimum."""
    cdef Matrix rows = in_series_metric(landscape, trial.basis, &arena)
    cdef Matrix inside = new_product(&arena, rows, transposed(span))
    cdef Py_ssize_t i
    cdef double sines = 0
    for i in range(rows.rows):
        sines += 1 - square_of_row(inside, i) / square_of_row(rows, i)
    return sines < SAME_BASIN
