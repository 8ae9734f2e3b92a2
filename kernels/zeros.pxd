from .matrix cimport Arena
from .regression cimport Regression
from .restriction cimport Estimate
from .spec cimport Report, Spec
from .team cimport Team


cdef Py_ssize_t room_for_zeros(const Spec* spec) noexcept nogil
cdef bint impose_zeros(
    const Spec* spec, const Regression* regression, Report* report, const Estimate* out, const Team* team, Arena arena
) noexcept nogil
