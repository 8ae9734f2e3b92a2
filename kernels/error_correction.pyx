"""The error-correction form of the series that are in levels. Everything here works in place.

For such a series, y becomes its change. Lags 1 to p - 1 become the lagged changes, and the place of lag p holds the
last level. That is a linear map within each series, so own lags stay own lags.
"""

from .matrix cimport add_at, get, put, transposed


cdef void columns_to_changes(const Spec* spec, Matrix joint) noexcept nogil:
    cdef Py_ssize_t q = spec.n_series, n = q * spec.lags, i, series, lag
    cdef double level
    for i in range(joint.rows):
        for series in range(q):
            if is_in_levels(spec, series):
                level = get(joint, i, series)
                add_at(joint, i, n + series, -level)
                for lag in range(spec.lags - 1):
                    add_at(joint, i, lag * q + series, -get(joint, i, (lag + 1) * q + series))
                put(joint, i, n - q + series, level)


cdef void moments_to_changes(const Spec* spec, Matrix joint) noexcept nogil:
    """The covariance of [lags, y]."""
    columns_to_changes(spec, joint)
    columns_to_changes(spec, transposed(joint))


cdef void coefficients_to_changes(const Spec* spec, Matrix coefs) noexcept nogil:
    """Rows of coefficients on the lags. The level gets their sum, and a change minus that of the later ones."""
    cdef Py_ssize_t q = spec.n_series, last = q * (spec.lags - 1), i, series, lag
    cdef double later, own
    for i in range(coefs.rows):
        for series in range(q):
            if is_in_levels(spec, series):
                later = get(coefs, i, last + series)
                for lag in range(spec.lags - 2, -1, -1):
                    own = get(coefs, i, lag * q + series)
                    put(coefs, i, lag * q + series, -later)
                    later += own
                put(coefs, i, last + series, later)


cdef void coefficients_to_levels(const Spec* spec, Matrix coefs) noexcept nogil:
    """The inverse of that."""
    cdef Py_ssize_t q = spec.n_series, last = q * (spec.lags - 1), i, series, lag
    cdef double before, change
    for i in range(coefs.rows):
        for series in range(q):
            if is_in_levels(spec, series):
                before = -get(coefs, i, last + series)
                for lag in range(spec.lags - 1):
                    change = get(coefs, i, lag * q + series)
                    put(coefs, i, lag * q + series, change - before)
                    before = change
                put(coefs, i, last + series, -before)


cdef void add_unit_roots(const Spec* spec, double sign, double* own) noexcept nogil:
    """To the first own lags, since y is its change plus its last level."""
    cdef Py_ssize_t series
    for series in range(spec.n_series):
        own[series] += sign * is_in_levels(spec, series)
