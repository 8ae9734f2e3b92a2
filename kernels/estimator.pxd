from .matrix cimport Arena, Matrix
from .spec cimport Spec
from .team cimport Team


cdef Py_ssize_t workspace_size(const Spec* spec) noexcept nogil
cdef Py_ssize_t estimate_size(const Spec* spec) noexcept nogil
cdef void estimate(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Matrix start, double* out, const Team* team, Arena arena
) noexcept nogil
