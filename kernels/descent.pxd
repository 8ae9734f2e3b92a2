from .chart cimport Chart, Problem
from .matrix cimport Arena, Matrix, new_matrix


cdef enum Stop:
    CONVERGED
    TRAILING  # unlikely to get below the target, and given up
    STALLED  # out of iterations, or no step lowers F


cdef struct Descent:
    double value
    Stop stop


cdef enum:
    MEMORY = 8  # the most steps that L-BFGS remembers


# The last few steps and the changes of gradient along them, in a ring, with the preconditioner applied to each change.
cdef struct History:
    Matrix steps, changes, solved
    double scale  # of the preconditioner, so that it matches the last curvature
    double curvature[MEMORY]
    Py_ssize_t count


cdef struct Slope:
    Matrix gradient, solved


cdef inline History new_history(Arena* arena, Py_ssize_t size, Py_ssize_t memory) noexcept nogil:
    cdef History history
    history.steps, history.changes = new_matrix(arena, memory, size), new_matrix(arena, memory, size)
    history.solved, history.count, history.scale = new_matrix(arena, memory, size), 0, 1
    return history


cdef void quasi_newton_step(const History* history, Matrix gradient, Matrix solved, Matrix out) noexcept nogil
cdef void remember(History* history, double length, Matrix direction, Slope before, Slope after) noexcept nogil
cdef Descent descend(Problem* problem, Chart* chart, double tolerance, double target, Arena arena) noexcept nogil
