from .matrix cimport Arena, Matrix
from .team cimport Team, is_stopped


# The envelope problem for S = cov(y) and the residual covariance M. A root is a matrix with root root' = X.
cdef struct Problem:
    Matrix total_root, residual_root, precision_root
    double log_det_total
    double least_unexplained  # no combination of the series has a smaller share of its variance left by the lags
    double nobs
    double accuracy  # that evaluations need of their eigenvectors; 0 is full precision
    Py_ssize_t rank
    Py_ssize_t n_evaluations
    const Team* team
    # While exchanges run side by side: the earliest that has succeeded, or NULL, and the place of this one.
    volatile Py_ssize_t* winner
    Py_ssize_t place


cdef inline bint is_called_off(const Problem* problem) noexcept nogil:
    return is_stopped(problem.team) or (problem.winner != NULL and problem.winner[0] < problem.place)


# The first `dim` rows of an orthogonal frame.
cdef struct Subspace:
    Matrix frame
    Py_ssize_t dim


# Coordinates around one subspace: the first `dim` rows of the orthogonal frame span it, and a step A
# (dim by q - dim) stands for the row space of [I, A] frame. S, M and S^-1 are kept in these coordinates.
cdef struct Chart:
    Matrix frame, total, residual, precision
    Py_ssize_t dim


cdef bint pose_problem(Problem* problem, Matrix total, Matrix residual, const Team* team, Arena* arena) noexcept nogil
cdef void project(Matrix rows, Matrix root, Matrix out, Arena arena) noexcept nogil
cdef bint diagonalise(Matrix rows, Matrix root, double* values, Arena arena) noexcept nogil
cdef bint eigenframe(Matrix root, Matrix frame, Arena arena) noexcept nogil
cdef void complete_frame(Matrix basis, Matrix frame, Arena arena) noexcept nogil

cdef Chart new_chart(Arena* arena, Py_ssize_t n_series, Py_ssize_t dim) noexcept nogil
cdef void copy_chart(const Chart* source, Chart* out) noexcept nogil
cdef void swap_directions(Chart* chart, Py_ssize_t first, Py_ssize_t second) noexcept nogil
cdef bint centre_chart(const Problem* problem, Chart* chart, Arena arena) noexcept nogil
cdef bint move_frame(Chart* chart, Matrix step, Arena arena) noexcept nogil
