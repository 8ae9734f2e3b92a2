"""Anderson's acceleration of a fixed-point iteration, as in Walker and Ni (2011).

The next point is the combination of the last few images g(x) whose residuals g(x) - x combine to the least.
"""

from libc.math cimport isfinite

from .linalg cimport axpy, dot, invert, new_product
from .matrix cimport add_scaled, block, copy, entry, get, new_copy, new_matrix, put, row


cdef double RIDGE = 1e-10  # of each step's own square, since late steps are nearly collinear


cdef Mixer new_mixer(Arena* arena, Py_ssize_t size) noexcept nogil:
    cdef Mixer mixer
    mixer.images, mixer.residuals = new_matrix(arena, MIXED_STEPS, size), new_matrix(arena, MIXED_STEPS, size)
    mixer.products = new_matrix(arena, MIXED_STEPS, MIXED_STEPS)
    mixer.last_image, mixer.last_residual, mixer.count = new_matrix(arena, 1, size), new_matrix(arena, 1, size), 0
    return mixer


cdef void remember(Mixer* mixer, Matrix residual, Matrix image) noexcept nogil:
    cdef Py_ssize_t newest, k
    cdef double product
    if mixer.count:
        newest = (mixer.count - 1) % MIXED_STEPS
        copy(image, row(mixer.images, newest))
        add_scaled(-1, mixer.last_image, row(mixer.images, newest))
        copy(residual, row(mixer.residuals, newest))
        add_scaled(-1, mixer.last_residual, row(mixer.residuals, newest))
        for k in range(min(mixer.count, <Py_ssize_t> MIXED_STEPS)):
            product = dot(entry(mixer.residuals, k, 0), entry(mixer.residuals, newest, 0), image.cols)
            put(mixer.products, k, newest, product)
            put(mixer.products, newest, k, product * (1 + RIDGE * (k == newest)))
    copy(image, mixer.last_image)
    copy(residual, mixer.last_residual)
    mixer.count += 1


cdef bint extrapolate(Mixer* mixer, Matrix residual, Matrix image, Arena arena) noexcept nogil:
    """Replace the image, a single row, by the next point. Returns False if it had to be left as it is."""
    remember(mixer, residual, image)
    cdef Py_ssize_t n_steps = min(mixer.count - 1, <Py_ssize_t> MIXED_STEPS), k
    cdef Matrix inverse = new_copy(&arena, block(mixer.products, 0, 0, n_steps, n_steps))
    cdef Matrix overlaps = new_matrix(&arena, 1, n_steps)
    if n_steps == 0 or not isfinite(invert(inverse, inverse, arena)):
        mixer.count = 1
        return False
    for k in range(n_steps):
        put(overlaps, 0, k, dot(entry(mixer.residuals, k, 0), residual.data, image.cols))
    cdef Matrix shares = new_product(&arena, overlaps, inverse)
    for k in range(n_steps):
        axpy(-get(shares, 0, k), entry(mixer.images, k, 0), image.data, image.cols)
    return True
