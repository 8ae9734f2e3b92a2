from .chart cimport Problem
from .matrix cimport Arena, Matrix


cdef enum:
    MAX_OPTIMA = 256  # a default search meets about ten


# A local optimum, recognised by its value.
cdef struct Optimum:
    double value
    Py_ssize_t n_tried  # how many of its exchanges have failed
    Py_ssize_t n_starts  # how many starts first arrived here
    Optimum* leads_to  # the better optimum that one of its exchanges reached, or NULL


cdef struct Search:
    Problem* problem
    Py_ssize_t dim
    Matrix frame  # of the best subspace so far
    double value
    double slack  # by which an exchange may seem to trail and still be followed
    Py_ssize_t n_starts, n_optima
    Optimum optima[MAX_OPTIMA + 1]  # the last is for optima that find the list full


cdef void begin_search(Search* search, Problem* problem, Matrix frame, Py_ssize_t dim) noexcept nogil
cdef void search_from(Search* search, Matrix frame, Py_ssize_t dim, Arena arena) noexcept nogil
cdef void search_widely(Search* search, Matrix first, Py_ssize_t dim, Py_ssize_t effort, Arena arena) noexcept nogil
cdef Py_ssize_t count_agreeing(Search* search) noexcept nogil
cdef double runner_up_gap(const Search* search) noexcept nogil
