from libc.stdint cimport uint64_t

from .chart cimport Problem
from .landscape cimport Landscape
from .lane_descent cimport Trial
from .matrix cimport Arena, Matrix


cdef enum:
    FIELD = 16  # descents at a time. It does not follow the processor, so that every one runs the same race.


# Which moves of the leader are tried before it has won.
cdef struct Course:
    Py_ssize_t n_exchanges, n_kicks


cdef struct Race:
    const Landscape* landscape
    Problem* problem
    Course course
    uint64_t state  # of the random numbers
    Trial leader
    Matrix leader_span
    Trial runners[FIELD]
    Py_ssize_t n_runners
    # The leader as it was when its exchanges were ranked, and how many of its moves have been entered.
    Matrix parent_frame, parent_span
    Py_ssize_t* exchanges
    Py_ssize_t n_ranked, n_entered


cdef void begin_race(
    Race* race, const Landscape* landscape, Py_ssize_t dim, Course course, uint64_t seed, Arena* arena
) noexcept nogil
cdef Trial* enter(Race* race) noexcept nogil
cdef void run_race(Race* race, Matrix known_span, Arena arena) noexcept nogil
