"""The kernels as C functions of plain pointers, which the Numba loops link to by name.

The caller provides `work`, with room for workspace_size doubles. Nothing is checked here.
"""

from libc.stdint cimport int64_t

from . cimport estimator, moments
from .matrix cimport Arena, Matrix, view
from .spec cimport Spec, n_columns


cdef inline Arena arena_of(const Spec* spec, double* work) noexcept nogil:
    return Arena(work, work + estimator.workspace_size(spec))


cdef inline Matrix moments_view(const Spec* spec, double* data) noexcept nogil:
    return view(data, n_columns(spec) + 1, n_columns(spec))


cdef api void lagged_moments(
    void* packed, double* y, double* terms, Py_ssize_t n_rows, double* out, double* work
) noexcept nogil:
    cdef const Spec* spec = <const Spec*> packed
    cdef Matrix series = view(y, n_rows, spec.n_series), extra = view(terms, n_rows, spec.n_terms)
    moments.lagged_moments(spec, series, extra, moments_view(spec, out), NULL, arena_of(spec, work))


cdef api void row_moments(
    void* packed, double* y, double* terms, Py_ssize_t n_rows, void* rows, Py_ssize_t count, double* weights,
    Py_ssize_t n_weights, double* out, double* work,
) noexcept nogil:
    """`rows` lists `count` of the rows. There is a weight for each row of y, or none."""
    cdef const Spec* spec = <const Spec*> packed
    cdef Matrix series = view(y, n_rows, spec.n_series), extra = view(terms, n_rows, spec.n_terms)
    moments.row_moments(
        spec, series, extra, <int64_t*> rows, count, weights if n_weights else NULL, moments_view(spec, out),
        arena_of(spec, work),
    )


cdef api void estimate(
    void* packed, double* joint, Py_ssize_t nobs, double* start, Py_ssize_t start_rows, double* out, double* work
) noexcept nogil:
    cdef const Spec* spec = <const Spec*> packed
    cdef Matrix basis = view(start, start_rows, spec.n_series)
    estimator.estimate(spec, moments_view(spec, joint), nobs, basis, out, NULL, arena_of(spec, work))
