from .landscape cimport Landscape
from .lanes cimport MAX_LANES, Lanes
from .matrix cimport Arena


# What stays fixed while the lanes move. A lane of lower rank than the others has rows of zeros in its mixture.
cdef struct Setting:
    const Landscape* landscape
    Py_ssize_t dim, rank  # the highest
    Py_ssize_t ranks[MAX_LANES]
    Lanes variates  # dim by dim: the canonical variates at the outset, as combinations of the basis


cdef Lanes new_residual_half(Arena* arena, const Landscape* landscape, Lanes rows) noexcept nogil
cdef Lanes new_weighted(Arena* arena, const Landscape* landscape, Lanes rows) noexcept nogil
cdef Lanes evaluate_lanes(const Setting* setting, Lanes point, double* values, Lanes slope, Arena* arena) noexcept nogil
