from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t

from .matrix cimport Arena


ctypedef void (*Piece)(void* context, Py_ssize_t index, Arena arena) noexcept nogil


cdef enum:
    MAX_HELPERS = 15  # no step has pieces enough for more


cdef struct Helper:
    void* team
    Py_ssize_t number
    PyThread_type_lock go, done  # each is released to say so
    int makers_core


# The threads that a call may use, and its line to the caller. A null team is the calling thread alone.
cdef struct Team:
    Py_ssize_t size, n_started
    Helper helpers[MAX_HELPERS]
    Arena spare  # shared out equally among the other threads
    PyThread_type_lock lock
    volatile int64_t* signals  # the caller sets [0] to stop the call, and reads [1], a count of descents; or NULL
    # The work in hand. No piece tells the helpers to leave.
    Piece piece
    void* context
    Py_ssize_t next, count
    bint is_busy


cdef void run_pieces(const Team* team, Piece piece, void* context, Py_ssize_t count, Arena arena) noexcept nogil
cdef void dismiss(Team* team) noexcept nogil
cdef void lock(const Team* team) noexcept nogil
cdef void unlock(const Team* team) noexcept nogil


cdef inline bint is_stopped(const Team* team) noexcept nogil:
    return team != NULL and team.signals != NULL and team.signals[0] != 0


cdef inline void count_descent(const Team* team) noexcept nogil:
    """Threads may lose each other's counts, which only a progress bar reads."""
    if team != NULL and team.signals != NULL:
        team.signals[1] += 1
