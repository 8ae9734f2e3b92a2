"""Python objects as kernel arguments, checked so that no kernel reads out of bounds.

Typed memoryviews would do the same, but their support code takes over ten seconds to compile in each module.
"""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.pythread cimport PyThread_allocate_lock, PyThread_free_lock
from libc.stdint cimport int64_t
from libc.string cimport memset, strcmp, strlen

from .chart cimport pose_problem
from .estimator cimport workspace_size
from .matrix cimport view
from .team cimport dismiss


cdef Spec blank_spec() noexcept:
    cdef Spec spec
    memset(&spec, 0, sizeof(Spec))
    spec.zeros = spec.in_levels = b""
    return spec


cdef tuple field_names():
    """Cython turns a struct into a dict in the order of its declaration."""
    return tuple(<dict> blank_spec())


FIELD_NAMES = field_names()

# A small fit passes one tuple to several kernels, and converting it is a part of its time worth saving.
cdef object last_fields = object()
cdef Spec last_spec


cdef class Crew:
    """So many threads for one kernel call after another, with an array of two signals or None.

    The others start when they are first needed, and stay until they are dismissed or this object goes.
    """

    def __cinit__(self, Py_ssize_t size, signals=None):
        if size < 1:
            raise ValueError("a crew needs a thread")
        self.team.size, self.signals = size, signals
        if signals is not None:
            self.team.signals = as_integers(signals, 2)
        if size > 1:
            self.team.lock = PyThread_allocate_lock()
            if self.team.lock == NULL:
                raise MemoryError("cannot allocate a lock")

    def dismiss(self):
        dismiss(&self.team)

    def __dealloc__(self):
        dismiss(&self.team)
        if self.team.lock != NULL:
            PyThread_free_lock(self.team.lock)


cdef class Workspace:
    """Scratch memory for each thread of a crew, or for this one alone. Pages that no kernel touches cost nothing."""

    def __cinit__(self, Py_ssize_t size, Crew crew=None):
        cdef Py_ssize_t n_threads = 1 if crew is None else crew.team.size
        self.memory = np.empty((n_threads, size))  # NumPy asks for huge pages, which are quicker to touch
        self.arena.next = as_matrix(self.memory, n_threads, size).data
        self.arena.end, self.crew = self.arena.next + size, crew
        if crew is not None:
            self.team = &crew.team
            self.team.spare = Arena(self.arena.end, self.arena.next + n_threads * size)


cdef Workspace workspace_for(Py_ssize_t n_series, Py_ssize_t lags, object crew=None, Py_ssize_t dim=0):
    """`dim` is that of the envelope, if one is to be searched for in full."""
    cdef Spec spec = blank_spec()
    spec.n_series, spec.lags, spec.envelope_dim = n_series, lags, dim
    return Workspace(workspace_size(&spec), crew)


cdef Matrix as_matrix(object array, Py_ssize_t rows, Py_ssize_t cols) except *:
    """A view of a C-contiguous float64 array, which the caller keeps alive."""
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint fits = buffer.ndim == 2 and buffer.shape[0] == rows and buffer.shape[1] == cols
    fits = fits and strcmp(buffer.format, "d") == 0
    cdef Matrix matrix = view(<double*> buffer.buf, rows, cols)
    PyBuffer_Release(&buffer)
    if not fits:
        raise ValueError(f"expected a float64 array of shape ({rows}, {cols})")
    return matrix


cdef Stack as_stack(object array) except *:
    """A view of a float64 array of three axes, with any strides."""
    cdef Py_buffer buffer
    cdef Stack stack
    cdef Py_ssize_t size = sizeof(double)
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES | PyBUF_FORMAT)
    cdef bint fits = buffer.ndim == 3 and strcmp(buffer.format, "d") == 0
    if fits:
        stack.first = view(<double*> buffer.buf, buffer.shape[1], buffer.shape[2])
        stack.first.row_stride, stack.first.col_stride = buffer.strides[1] // size, buffer.strides[2] // size
        stack.count, stack.step = buffer.shape[0], buffer.strides[0] // size
    PyBuffer_Release(&buffer)
    if not fits:
        raise ValueError("expected a float64 array of three axes")
    return stack


cdef int64_t* as_integers(object array, Py_ssize_t size) except? NULL:
    """The data of a contiguous int64 vector."""
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint fits = buffer.ndim == 1 and buffer.shape[0] == size and buffer.itemsize == sizeof(int64_t)
    fits = fits and buffer.format[0] in b"lq"
    cdef int64_t* data = <int64_t*> buffer.buf
    PyBuffer_Release(&buffer)
    if not fits:
        raise ValueError(f"expected {size} 64-bit integers")
    return data


cdef Spec as_spec(object fields) except *:
    global last_fields, last_spec
    if fields is last_fields:
        return last_spec
    cdef Spec spec = dict(zip(FIELD_NAMES, fields, strict=True))
    if not (spec.n_series > 0 and spec.lags >= 0 and spec.n_terms >= 0):
        raise ValueError(f"impossible sizes in {fields}")
    if not 0 <= spec.rank <= spec.envelope_dim <= spec.n_series:
        raise ValueError(f"impossible dimensions in {fields}")
    if spec.own_order and not (0 < spec.own_order <= spec.lags and 0 <= spec.shared_lags <= spec.lags):
        raise ValueError(f"impossible orders in {fields}")
    if spec.own_order and spec.zeros[0]:
        if len(spec.zeros) != spec.n_series * spec.n_series or b"1" not in spec.zeros:
            raise ValueError(f"impossible exogenous block in {fields}")
    cdef Py_ssize_t n_marks = strlen(spec.in_levels)
    if n_marks and (n_marks != spec.n_series or spec.own_order not in (0, spec.lags) or spec.lags == 0):
        raise ValueError(f"impossible series in levels in {fields}")
    if isinstance(fields, tuple):
        last_spec = spec
        last_fields = fields
    return spec


cdef void pose(Problem* problem, object total, object residual, double nobs, Workspace work, Arena* arena) except *:
    q = len(total)
    problem.nobs = nobs
    if not pose_problem(problem, as_matrix(total, q, q), as_matrix(residual, q, q), work.team, arena):
        raise ValueError("S and M must be positive definite")
