from .matrix cimport Arena, Matrix


cdef enum:
    MIXED_STEPS = 12


# The last few steps of a fixed-point iteration x -> g(x), as differences between one and the next.
cdef struct Mixer:
    Matrix images, residuals  # of g(x), and of the scaled g(x) - x; row k % MIXED_STEPS has step k
    Matrix products  # of those residuals
    Matrix last_image, last_residual
    Py_ssize_t count  # of the points that it has seen


cdef Mixer new_mixer(Arena* arena, Py_ssize_t size) noexcept nogil
cdef bint extrapolate(Mixer* mixer, Matrix residual, Matrix image, Arena arena) noexcept nogil
