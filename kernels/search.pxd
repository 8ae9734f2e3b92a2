from .chart cimport Problem, Subspace
from .matrix cimport Arena
from .spec cimport Report


cdef enum:
    MAX_STARTS = 9  # a cell of the grid and its neighbours
    QUICK = 0  # as an effort: one start of the search's own, and a few exchanges
    # Lower efforts, for a caller who has starts.
    SHORT = -1  # a descent from each start, and a few exchanges
    ROUGH = -2  # a loose descent from each start, or without any from its own, left unpolished
    SHARED = -3  # one race among the starts and some fresh ones, also unpolished
    BRIEF = -4  # a short race among the starts alone


cdef double search(
    Problem* problem, Py_ssize_t effort, const Subspace* starts, Py_ssize_t n_starts, Subspace out, Report* report,
    Arena arena,
) noexcept nogil
