from .matrix cimport Arena, Matrix
from .regression cimport Regression
from .spec cimport Report, Spec
from .team cimport Team


# Views of one output record, in the order in which they are stored after the report.
cdef struct Estimate:
    Matrix intercept, scale, term_coefs, beta, sigma, frame
    Matrix own  # own_order by q


cdef bint impose_structure(
    const Spec* spec, const Regression* regression, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil
