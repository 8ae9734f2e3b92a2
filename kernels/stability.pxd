from .matrix cimport Arena, Matrix


cdef enum Verdict:
    UNSTABLE
    STABLE
    UNKNOWN


cdef void raise_companion(Matrix beta, Py_ssize_t squarings, Matrix power, Arena arena) noexcept nogil
cdef Verdict judge_stability(Matrix beta, Matrix sigma, Arena arena) noexcept nogil
