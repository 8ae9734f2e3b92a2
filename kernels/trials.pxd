from .landscape cimport Landscape
from .lane_descent cimport Trial
from .matrix cimport Arena, Matrix


cdef Trial new_trial(Arena* arena, Py_ssize_t n_series, Py_ssize_t rank, Py_ssize_t dim) noexcept nogil
cdef void start_at(const Landscape* landscape, Trial* trial, Matrix rows, Arena arena) noexcept nogil
cdef void start_in_span(const Landscape* landscape, Trial* trial, Matrix rows, Arena arena) noexcept nogil
cdef void frame_of(const Landscape* landscape, const Trial* trial, Matrix frame, Arena arena) noexcept nogil
cdef double exact_value(const Landscape* landscape, const Trial* trial, Arena arena) noexcept nogil
cdef void find_span(const Landscape* landscape, Matrix rows, Matrix span, Arena arena) noexcept nogil
cdef bint is_near(const Landscape* landscape, const Trial* trial, Matrix span, Arena arena) noexcept nogil
