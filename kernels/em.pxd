from .gaps cimport Gaps
from .matrix cimport Arena, Matrix
from .team cimport Team


cdef double estimate_with_gaps(
    const Gaps* gaps, Matrix moments, Matrix start, Matrix pull, double needed, bint is_rough, double* out,
    const Team* team, Arena arena,
) noexcept nogil
