# What to fit, and what comes back. Python reads the fields of Spec from here, by name.

from libc.stdint cimport int64_t


cdef enum Method:
    SEARCH
    ONE_DIRECTION
    FULL_GRASSMANN


cdef enum Status:
    OK
    NOT_FINITE
    SINGULAR_REGRESSORS
    SINGULAR_RESIDUALS
    NUMERICAL_FAILURE


cdef struct Spec:
    int64_t n_series, lags
    int64_t n_terms  # trend and exogenous columns
    int64_t constant
    int64_t rank, envelope_dim
    int64_t method, effort, standardize, own_lags
    double shrinkage


cdef struct Report:
    double status
    double log_det  # of Sigma
    double converged, n_evaluations, n_starts, n_agreeing, runner_up_gap


cdef inline Py_ssize_t n_lagged(const Spec* spec) noexcept nogil:
    return spec.n_series * spec.lags


cdef inline Py_ssize_t n_columns(const Spec* spec) noexcept nogil:
    """The width of a row [terms, lag 1, ..., lag p, y]."""
    return spec.n_terms + n_lagged(spec) + spec.n_series
