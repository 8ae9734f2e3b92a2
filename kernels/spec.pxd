# What to fit, and what comes back. Python reads the fields of Spec from here, by name.

from libc.stdint cimport int64_t


cdef enum Method:
    SEARCH
    ONE_DIRECTION
    FULL_GRASSMANN
    FOLLOWING  # the same, to fewer digits, for an envelope that follows the own lags as they move


cdef enum Status:
    OK
    NOT_FINITE
    SINGULAR_REGRESSORS
    SINGULAR_RESIDUALS
    NUMERICAL_FAILURE
    TOO_MANY_GAPS


cdef struct Spec:
    int64_t n_series, lags
    int64_t n_terms  # trend and exogenous columns
    int64_t constant
    int64_t rank, envelope_dim
    int64_t method, effort, standardize
    int64_t own_lags  # whether to take out each series' own autoregression first, in one pass
    double shrinkage
    # With own lags that are estimated jointly: their order and that of the shared part, of which `lags` is the larger.
    int64_t own_order, shared_lags
    double own_shrinkage, own_decay  # the ridge on own lag l is own_shrinkage l^own_decay
    double error_shrinkage  # added to the variance of each standardised error while they are estimated
    double gap_shrinkage  # added to the variance of each missing cell, in units of its series' one-step error
    # "1" for each coefficient that is fixed at zero and "0" for the others, column by column of beta. It is repeated
    # as far as the lags go, and is empty without restrictions. The Python spec owns the bytes.
    # With own lags they must be those of one lag, and make one block of series exogenous.
    const char* zeros
    # Likewise "1" for each series whose priors are on its error-correction form. They need p own and p shared lags.
    const char* in_levels
    # The ridges on a level are these times its variance, in units of its error's.
    double own_level_shrinkage, shared_level_shrinkage
    double joint_level_shrinkage  # the shared ridge also has this times the levels' covariance matrix


cdef struct Report:
    double status
    double log_det  # of Sigma
    double converged, n_evaluations, n_starts, n_agreeing, runner_up_gap


cdef inline Py_ssize_t n_lagged(const Spec* spec) noexcept nogil:
    return spec.n_series * spec.lags


cdef inline Py_ssize_t n_columns(const Spec* spec) noexcept nogil:
    """The width of a row [terms, lag 1, ..., lag p, y]."""
    return spec.n_terms + n_lagged(spec) + spec.n_series


cdef inline Py_ssize_t position(const Spec* spec, Py_ssize_t lag) noexcept nogil:
    """The first column of a lag in such a row; lag 0 is y itself."""
    return spec.n_terms + (n_lagged(spec) if lag == 0 else (lag - 1) * spec.n_series)
