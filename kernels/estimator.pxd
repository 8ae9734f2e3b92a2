from .matrix cimport Arena, Matrix
from .restriction cimport Estimate
from .spec cimport Spec
from .team cimport Team


cdef Py_ssize_t workspace_size(const Spec* spec) noexcept nogil
cdef Py_ssize_t estimate_size(const Spec* spec) noexcept nogil
cdef Estimate lay_out(const Spec* spec, double* record) noexcept nogil
cdef void estimate(
    const Spec* spec, Matrix moments, Py_ssize_t nobs, Matrix start, double* out, const Team* team, Arena arena
) noexcept nogil
