from .matrix cimport Arena, Matrix


cdef void raise_companion(Matrix beta, Py_ssize_t squarings, Matrix power, Arena arena) noexcept nogil
cdef bint proves_stable(Matrix beta, Matrix sigma, Arena arena) noexcept nogil
