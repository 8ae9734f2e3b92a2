from libc.stdint cimport int64_t

from .chart cimport Problem
from .matrix cimport Arena, Matrix
from .spec cimport Spec
from .team cimport Team


# Matrices of one shape, `step` doubles apart.
cdef struct Stack:
    Matrix first
    Py_ssize_t count, step


cdef inline Matrix layer(Stack stack, Py_ssize_t i) noexcept nogil:
    stack.first.data += i * stack.step
    return stack.first


cdef class Crew:
    cdef Team team
    cdef object signals


cdef class Workspace:
    cdef Arena arena
    cdef Team* team
    cdef Crew crew
    cdef object memory


cdef Workspace workspace_for(Py_ssize_t n_series, Py_ssize_t lags, object crew=*, Py_ssize_t dim=*)
cdef Matrix as_matrix(object array, Py_ssize_t rows, Py_ssize_t cols) except *
cdef Stack as_stack(object array) except *
cdef int64_t* as_integers(object array, Py_ssize_t size) except? NULL
cdef Spec as_spec(object fields) except *
cdef void pose(Problem* problem, object total, object residual, double nobs, Workspace work, Arena* arena) except *
