from .matrix cimport Arena, Matrix
from .spec cimport Spec, Status


# The moments of [lags, y], net of the constant, trend and exogenous terms.
cdef struct NetMoments:
    Matrix joint
    double* variance  # of each column, before the terms were taken out
    Matrix term_slopes


# The unrestricted regression of y on its lags, net of the constant, trend and exogenous terms.
cdef struct Regression:
    Matrix total, residual  # S and M
    Matrix lagged  # G, with any ridge
    Matrix loadings, whitener  # beta_ols = loadings whitener, with whitener G whitener' = I
    Matrix own  # with own_lags: each series' autoregression, which y is then net of; otherwise no rows
    Matrix term_slopes  # of [lags, y] on the terms


cdef bint whiten(Matrix covariance, const double* variance, Matrix out, Arena arena) noexcept nogil
cdef bint fit_each_series(Matrix lagged, Matrix cross, Matrix own, Arena arena) noexcept nogil
cdef Status net_of_terms(const Spec* spec, Matrix moments, NetMoments* out, Arena* arena) noexcept nogil
cdef Status regress(const Spec* spec, Matrix moments, Regression* out, Arena* arena) noexcept nogil
cdef void standardise(const Spec* spec, Regression* regression, double* scale) noexcept nogil
cdef Py_ssize_t first_near_identity(Matrix lagged, Matrix cross, Matrix total, double limit, Arena arena) noexcept nogil
