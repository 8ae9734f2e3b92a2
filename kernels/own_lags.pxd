from .matrix cimport Arena, Matrix
from .regression cimport NetMoments
from .restriction cimport Estimate
from .spec cimport Report, Spec, Status
from .team cimport Team


cdef Status estimate_jointly(
    const Spec* spec, const NetMoments* net, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil
