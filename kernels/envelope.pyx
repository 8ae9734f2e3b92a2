"""The envelope of given dimensions, by any of the three methods."""

from libc.math cimport INFINITY, NAN, isfinite

from .chart cimport Chart, centre_chart, eigenframe, new_chart
from .descent cimport CONVERGED, Descent, descend
from .material cimport unrestricted_value
from .matrix cimport copy, set_identity
from .objective cimport value_at_centre
from .search cimport SHORT, search
from .spec cimport FOLLOWING, ONE_DIRECTION, SEARCH


cdef double FINAL_TOLERANCE = 1e-14  # on F, which leaves the basis accurate to about 1e-7
cdef double FOLLOWING_TOLERANCE = 3e-7


cdef double closed_form(const Problem* problem, Subspace out, Arena arena) noexcept nogil:
    """With u = q there is no subspace to find, and with rank 0 any eigenvectors of S are optimal."""
    set_identity(out.frame)
    if problem.rank == 0:
        return NAN if 0 < out.dim < out.frame.rows and not eigenframe(problem.total_root, out.frame, arena) else 0
    return unrestricted_value(problem, arena)


cdef double find_envelope(
    Problem* problem, Method method, Py_ssize_t effort, const Subspace* starts, Py_ssize_t n_starts, Subspace out,
    Report* report, Arena arena,
) noexcept nogil:
    """Fill out.frame and return F there, or NaN on numerical failure.

    ONE_DIRECTION keeps the first start, and FULL_GRASSMANN descends from it. A SEARCH polishes its best optimum by the
    same descent, unless its effort is below SHORT.
    """
    cdef Chart chart = new_chart(&arena, out.frame.rows, out.dim)
    cdef Descent descent
    cdef double value, tolerance = FOLLOWING_TOLERANCE if method == FOLLOWING else FINAL_TOLERANCE
    if problem.rank == 0 or out.dim == out.frame.rows:
        return closed_form(problem, out, arena)

    if method != SEARCH:
        copy(starts[0].frame, chart.frame)
    report.n_starts = report.n_agreeing = 1
    if method == SEARCH:
        value = search(problem, effort, starts, n_starts, Subspace(chart.frame, out.dim), report, arena)
        if not isfinite(value):
            return NAN
        if effort < SHORT:
            copy(chart.frame, out.frame)
            return value

    if not centre_chart(problem, &chart, arena):
        return NAN
    if method == ONE_DIRECTION:
        descent.value = value_at_centre(problem, &chart, arena)
    else:
        descent = descend(problem, &chart, tolerance, INFINITY, arena)
        report.converged = descent.stop == CONVERGED
    copy(chart.frame, out.frame)
    report.n_evaluations = problem.n_evaluations
    return descent.value if isfinite(descent.value) else NAN
