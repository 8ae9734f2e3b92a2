from .chart cimport Problem
from .matrix cimport Arena, Matrix
from .spec cimport Spec
from .team cimport Team


cdef class Workspace:
    cdef Arena arena
    cdef Team team
    cdef object signals


cdef Workspace workspace_for(Py_ssize_t n_series, Py_ssize_t lags, object crew=*)
cdef Matrix as_matrix(object array, Py_ssize_t rows, Py_ssize_t cols) except *
cdef Spec as_spec(object fields) except *
cdef void pose(Problem* problem, object total, object residual, double nobs, Workspace work, Arena* arena) except *
