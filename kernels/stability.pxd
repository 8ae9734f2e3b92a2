from .matrix cimport Arena, Matrix


cdef bint proves_stable(Matrix beta, Matrix sigma, Arena arena) noexcept nogil
