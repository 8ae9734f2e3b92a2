from .chart cimport Problem, Subspace
from .matrix cimport Arena, Matrix


cdef enum:
    MAX_OPTIMA = 256  # a default search meets about ten
    SIDE_BY_SIDE = 2  # starts


# A local optimum, recognised by its value.
cdef struct Optimum:
    double value
    Py_ssize_t n_tried  # how many of its exchanges have failed
    Py_ssize_t n_starts  # how many starts first arrived here
    Optimum* leads_to  # the better optimum that one of its exchanges reached, or NULL


# The optima that a search has met, and the best of them.
cdef struct Pool:
    Problem* problem
    Py_ssize_t dim
    Matrix frame  # of the best subspace so far
    double value
    double tolerance  # of its descents, in units of log-likelihood
    Py_ssize_t n_starts, n_optima
    Optimum optima[MAX_OPTIMA + 1]  # the last is for optima that find the list full


cdef void begin_pool(Pool* pool, Problem* problem, Matrix frame, Py_ssize_t dim) noexcept nogil
cdef void descend_from(Pool* pool, Subspace start, Py_ssize_t width, Arena arena) noexcept nogil
cdef void descend_from_each(Pool* pool, Matrix frames, Py_ssize_t width, Arena arena) noexcept nogil
cdef void climb_from_best(Pool* pool, Py_ssize_t width, Arena arena) noexcept nogil
cdef Py_ssize_t count_agreeing(Pool* pool) noexcept nogil
cdef double runner_up_gap(const Pool* pool) noexcept nogil
