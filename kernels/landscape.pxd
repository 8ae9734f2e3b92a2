from .chart cimport Problem
from .lanes cimport Lanes
from .matrix cimport Arena, Matrix


cdef enum:
    N_RANKINGS = 4  # the eigenvectors of S and of M, by the share and by the amount that the lags explain


# A problem in the coordinates in which the lanes descend, which serve every rank, dimension and start.
cdef struct Landscape:
    Problem* problem
    Matrix to_scores, from_scores  # a basis D in the series' units is E = D to_scores here
    double* precision  # r, ascending, and relative to the middle of its range
    double* metric  # its square root, which turns angles here into angles in the series' units
    Matrix canonical  # the canonical variates of all the series, as rows, the most predictable last
    double* unexplained  # the share of each
    Matrix rankings[N_RANKINGS]
    Lanes powers  # three rows: 1, r and r^2
    Lanes residual_root  # lower triangular


cdef bint lay_landscape(Problem* problem, Landscape* out, Arena* arena) noexcept nogil
cdef void rank_directions(
    const Problem* problem, Matrix directions, bint by_share, Matrix out, Arena arena
) noexcept nogil
