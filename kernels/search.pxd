from .chart cimport Problem, Subspace
from .matrix cimport Arena
from .spec cimport Report


cdef enum:
    MAX_STARTS = 9  # a cell of the grid and its neighbours
    # Efforts below 1, which need a start.
    SHORT = 0  # a descent from each start, and a few exchanges
    ROUGH = -1  # a loose descent from each start, which is left unpolished
    SHARED = -2  # one race among the starts and some fresh ones, also unpolished
    BRIEF = -3  # a short race among the starts alone


cdef double search(
    Problem* problem, Py_ssize_t effort, const Subspace* starts, Py_ssize_t n_starts, Subspace out, Report* report,
    Arena arena,
) noexcept nogil
