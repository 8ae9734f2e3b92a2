"""The envelope of given dimensions, by any of the three methods."""

from libc.math cimport INFINITY, NAN, isfinite

from .chart cimport Chart, centre_chart, eigenframe, new_chart
from .descent cimport CONVERGED, Descent, descend
from .material cimport unrestricted_value
from .matrix cimport copy, set_identity
from .objective cimport value_at_centre
from .search cimport Search, begin_search, count_agreeing, runner_up_gap, search_from, search_widely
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

    ONE_DIRECTION keeps the first start, and FULL_GRASSMANN descends from it. SEARCH begins with it, and takes the
    others last, so that they can only improve on the result without them. At effort 0 it makes one descent and
    a few exchanges, and below 0 it also leaves the result unpolished.
    """
    cdef Chart chart = new_chart(&arena, out.frame.rows, out.dim)
    cdef Search search
    cdef Descent descent
    cdef double tolerance = FOLLOWING_TOLERANCE if method == FOLLOWING else FINAL_TOLERANCE
    cdef Py_ssize_t i
    if problem.rank == 0 or out.dim == out.frame.rows:
        return closed_form(problem, out, arena)

    copy(starts[0].frame, chart.frame)
    report.n_starts = report.n_agreeing = 1
    if method == SEARCH:
        begin_search(&search, problem, chart.frame, out.dim)
        search_widely(&search, starts[0].frame, starts[0].dim, effort, arena)
        for i in range(1, n_starts):
            search_from(&search, starts[i].frame, starts[i].dim, arena)
        if not isfinite(search.value):
            return NAN
        report.n_starts, report.n_agreeing = search.n_starts, count_agreeing(&search)
        report.runner_up_gap = runner_up_gap(&search)
        if effort < 0:
            copy(chart.frame, out.frame)
            return search.value

    if not centre_chart(problem, &chart, arena):
        return NAN
    if method == ONE_DIRECTION:
        descent.value = value_at_centre(problem, &chart, arena)
    else:
        descent = descend(problem, &chart, tolerance, INFINITY, 0, arena)
        report.converged = descent.stop == CONVERGED
    copy(chart.frame, out.frame)
    report.n_evaluations = problem.n_evaluations
    return descent.value if isfinite(descent.value) else NAN
