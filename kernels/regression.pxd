from .matrix cimport Arena, Matrix
from .spec cimport Spec, Status


# The unrestricted regression of y on its lags, net of the constant, trend and exogenous terms.
cdef struct Regression:
    Matrix total, residual  # S and M
    Matrix loadings, whitener  # beta_ols = loadings whitener, with whitener G whitener' = I
    Matrix own  # with own_lags: each series' autoregression, which y is then net of; otherwise no rows
    Matrix term_slopes  # of [lags, y] on the terms


cdef Status regress(const Spec* spec, Matrix moments, Regression* out, Arena* arena) noexcept nogil
cdef void standardise(const Spec* spec, Regression* regression, double* scale) noexcept nogil
