from .matrix cimport Matrix
from .spec cimport Spec


cdef inline bint is_in_levels(const Spec* spec, Py_ssize_t series) noexcept nogil:
    return spec.in_levels[0] != 0 and spec.in_levels[series] == c"1"


cdef inline bint is_level(const Spec* spec, Py_ssize_t column) noexcept nogil:
    """Of a regressor in that form."""
    return column >= spec.n_series * (spec.lags - 1) and is_in_levels(spec, column % spec.n_series)


cdef void moments_to_changes(const Spec* spec, Matrix joint) noexcept nogil
cdef void coefficients_to_changes(const Spec* spec, Matrix coefs) noexcept nogil
cdef void coefficients_to_levels(const Spec* spec, Matrix coefs) noexcept nogil
cdef void add_unit_roots(const Spec* spec, double sign, double* own) noexcept nogil
