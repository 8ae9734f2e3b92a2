"""Python objects as kernel arguments, checked so that no kernel reads out of bounds."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.string cimport memset, strcmp

from .chart cimport pose_problem
from .estimator cimport workspace_size
from .matrix cimport view


cdef tuple field_names():
    """Cython turns a struct into a dict in the order of its declaration."""
    cdef Spec spec
    memset(&spec, 0, sizeof(Spec))
    return tuple(<dict> spec)


FIELD_NAMES = field_names()


cdef class Workspace:
    """Scratch memory that lives as long as this object. Pages that no kernel touches cost nothing."""

    def __cinit__(self, Py_ssize_t size):
        self.arena.next = <double*> PyMem_RawMalloc(size * sizeof(double))
        if self.arena.next == NULL:
            raise MemoryError(f"cannot allocate a workspace of {size * sizeof(double) / 1e9:.1f} GB")
        self.arena.end = self.arena.next + size

    def __dealloc__(self):
        PyMem_RawFree(self.arena.next)


cdef Workspace workspace_for(Py_ssize_t n_series, Py_ssize_t lags):
    cdef Spec spec
    spec.n_series, spec.lags, spec.n_terms = n_series, lags, 0
    return Workspace(workspace_size(&spec))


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


cdef Spec as_spec(object fields) except *:
    cdef Spec spec = dict(zip(FIELD_NAMES, fields, strict=True))
    if not (spec.n_series > 0 and spec.lags >= 0 and spec.n_terms >= 0):
        raise ValueError(f"impossible sizes in {fields}")
    if not 0 <= spec.rank <= spec.envelope_dim <= spec.n_series:
        raise ValueError(f"impossible dimensions in {fields}")
    return spec


cdef void pose(Problem* problem, object total, object residual, double nobs, Arena* arena) except *:
    q = len(total)
    problem.nobs = nobs
    if not pose_problem(problem, as_matrix(total, q, q), as_matrix(residual, q, q), arena):
        raise ValueError("S and M must be positive definite")
