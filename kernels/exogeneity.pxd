from .matrix cimport Arena, Matrix
from .restriction cimport Estimate
from .spec cimport Spec


cdef struct Block:
    Spec spec  # of the exogenous series alone
    Py_ssize_t* series
    Matrix moments


cdef Block exogenous_block(const Spec* spec, Matrix moments, Arena* arena) noexcept nogil
cdef bint join_block(const Block* block, const Estimate* alone, const Estimate* out, Arena arena) noexcept nogil
