from .chart cimport Problem
from .matrix cimport Arena, Matrix


# The rank-d regression of the material part of y on its lags.
cdef struct Material:
    Matrix omega_root  # u by u
    Matrix variates  # d by q: the most predictable combinations of y inside the subspace, each of unit variance
    double* unexplained  # d: the share of each variate's variance that the lags leave


cdef bint regress_material(const Problem* problem, Matrix basis, Material* out, Arena* arena) noexcept nogil
cdef double unrestricted_value(const Problem* problem, Arena arena) noexcept nogil
cdef bint align_basis(Matrix basis, const Material* material, Arena arena) noexcept nogil
cdef double value_of_basis(const Problem* problem, Matrix basis, Py_ssize_t rank, Arena arena) noexcept nogil
