from .matrix cimport Arena, Matrix
from .restriction cimport Estimate
from .spec cimport Report, Spec
from .team cimport Team


# Covariances of y, of y with the lags that have own coefficients, and of those lags.
cdef struct Blocks:
    Matrix total, cross, lagged


cdef struct Model:
    Blocks raw, net  # the second are net of the shared lags
    double* ridge
    Py_ssize_t nobs
    double* n_evaluations  # of the envelope's objective, so far
    const Team* team


# Own coefficients, and the REVAR of what they leave. Its `beta` is the projection P.
cdef struct Point:
    Matrix own, gradient, precision
    Estimate fit
    Report report
    double value


cdef Point new_point(Arena* arena, Py_ssize_t q, Py_ssize_t size) noexcept nogil
cdef Blocks less_own_lags(const Blocks* blocks, const double* own, Arena* arena) noexcept nogil
cdef bint evaluate(const Spec* spec, const Model* model, Matrix start, Point* point, Arena arena) noexcept nogil
cdef bint descend(
    const Spec* given, const Model* model, double tolerance, double target, Point* point, Point* trial, Arena arena
) noexcept nogil
cdef double gain_from_own_lags(const Spec* spec, Matrix moments, Matrix beta, Matrix sigma, Arena arena) noexcept nogil
