"""Climbing in double precision: descents from starts, each followed by exchanges for as long as one helps."""

from libc.math cimport INFINITY, fabs, isfinite

from .chart cimport Chart, centre_chart, copy_chart, is_called_off, new_chart, swap_directions
from .descent cimport TRAILING, Descent, descend
from .exchange cimport SKIPPED, rank_exchanges, resize
from .matrix cimport copy, new_indices, new_matrix, row_range
from .team cimport lock, run_pieces, unlock


cdef enum:
    MANY_SERIES = 50  # beyond them, skipping exchanges saves a quarter of the time for 0.3 of log-likelihood

# In units of log-likelihood.
cdef double ROUGH_TOLERANCE = 0.002  # descents stop here; only the winner is polished
cdef double SAME_OPTIMUM = 0.02


cdef inline double in_units_of_f(const Pool* pool, double log_likelihood) noexcept nogil:
    return 2 * log_likelihood / pool.problem.nobs


cdef inline bint same_optimum(const Pool* pool, double first, double second) noexcept nogil:
    return fabs(first - second) < in_units_of_f(pool, SAME_OPTIMUM)


cdef void begin_pool(Pool* pool, Problem* problem, Matrix frame, Py_ssize_t dim) noexcept nogil:
    """Start an empty pool, which keeps its best result in `frame`."""
    pool.problem, pool.frame, pool.dim = problem, frame, dim
    pool.value, pool.tolerance = INFINITY, ROUGH_TOLERANCE
    pool.n_starts = pool.n_optima = 0


cdef const Optimum* end_of(const Optimum* optimum) noexcept nogil:
    while optimum.leads_to != NULL:
        optimum = optimum.leads_to
    return optimum


cdef Optimum* record(Pool* pool, double value, Matrix frame) noexcept nogil:
    """Keep the frame if it is the best so far, and return the optimum's entry."""
    cdef Py_ssize_t i
    if value < pool.value:
        pool.value = value
        copy(frame, pool.frame)
    for i in range(pool.n_optima):
        if same_optimum(pool, value, pool.optima[i].value):
            return &pool.optima[i]
    cdef Optimum* optimum = &pool.optima[pool.n_optima]
    optimum[0] = Optimum(value, 0, 0, NULL)
    pool.n_optima = min(pool.n_optima + 1, MAX_OPTIMA)
    return optimum


# Exchanges are tried side by side, and the earliest that succeeds is taken, as if they ran in turn.
cdef struct Moves:
    const Pool* pool
    const Chart* chart
    const Py_ssize_t* order
    Py_ssize_t* n_evaluations
    double target, value
    Py_ssize_t winner
    Matrix frame


cdef void try_exchange(void* context, Py_ssize_t k, Arena arena) noexcept nogil:
    cdef Moves* moves = <Moves*> context
    cdef Py_ssize_t q = moves.frame.rows, u = moves.pool.dim
    cdef Problem problem = moves.pool.problem[0]
    problem.winner, problem.place = &moves.winner, k
    moves.n_evaluations[k] = problem.n_evaluations = 0
    if moves.order[k] == SKIPPED or is_called_off(&problem):
        return
    cdef Chart trial = new_chart(&arena, q, u)
    copy_chart(moves.chart, &trial)
    swap_directions(&trial, moves.order[k] // (q - u), u + moves.order[k] % (q - u))
    cdef double tolerance = in_units_of_f(moves.pool, moves.pool.tolerance)
    cdef Descent descent = descend(&problem, &trial, tolerance, moves.target, arena)
    moves.n_evaluations[k] = problem.n_evaluations
    if descent.stop != TRAILING and descent.value < moves.target:
        lock(problem.team)
        if k < moves.winner:
            moves.winner, moves.value = k, descent.value
            copy(trial.frame, moves.frame)
        unlock(problem.team)


cdef double better_exchange(
    Pool* pool, Chart* chart, double value, Py_ssize_t first, Py_ssize_t last, Arena arena
) noexcept nogil:
    """Try the exchanges ranked first to last, and move the frame to the end of the first that beats `value`.

    Returns F there, or `value` if none does.
    """
    cdef Py_ssize_t* order = new_indices(&arena, last)
    cdef bint may_skip = chart.frame.rows > MANY_SERIES
    cdef Py_ssize_t count = max(rank_exchanges(pool.problem, chart, last, may_skip, order, arena) - first, 0), k
    cdef Py_ssize_t* n_evaluations = new_indices(&arena, count)
    cdef Matrix frame = new_matrix(&arena, chart.frame.rows, chart.frame.rows)
    cdef double target = value - in_units_of_f(pool, SAME_OPTIMUM)
    cdef Moves moves = Moves(pool, chart, order + first, n_evaluations, target, value, count, frame)
    run_pieces(pool.problem.team, try_exchange, &moves, count, arena)
    for k in range(min(moves.winner + 1, count)):
        pool.problem.n_evaluations += n_evaluations[k]
    if moves.winner < count:
        copy(frame, chart.frame)
    return moves.value


cdef void climb(Pool* pool, Chart* chart, double value, Py_ssize_t width, Arena arena) noexcept nogil:
    """From a local optimum, take exchanges until none of the best `width` helps, or the way on is known."""
    cdef Optimum* optimum = record(pool, value, chart.frame)
    cdef Optimum* onward
    cdef double better
    width = min(width, chart.dim * (chart.frame.rows - chart.dim))
    while optimum.leads_to == NULL and optimum.n_tried < width:
        better = better_exchange(pool, chart, value, optimum.n_tried, width, arena)
        if better == value:
            optimum.n_tried = width
            return
        value = better
        onward = record(pool, value, chart.frame)
        if onward.value < optimum.value and onward != &pool.optima[MAX_OPTIMA]:
            optimum.leads_to = onward
        optimum = onward


cdef void descend_from(Pool* pool, Subspace start, Py_ssize_t width, Arena arena) noexcept nogil:
    """Descend from a start, which may have another dimension, and climb on."""
    cdef Chart chart = new_chart(&arena, start.frame.rows, start.dim)
    cdef double value = INFINITY
    copy(start.frame, chart.frame)
    if resize(pool.problem, &chart, pool.dim, arena) and centre_chart(pool.problem, &chart, arena):
        value = descend(pool.problem, &chart, in_units_of_f(pool, pool.tolerance), INFINITY, arena).value
    if isfinite(value):
        pool.n_starts += 1
        record(pool, value, chart.frame).n_starts += 1
        climb(pool, &chart, value, width, arena)


cdef struct Climbs:
    Problem problems[SIDE_BY_SIDE]
    Pool pools[SIDE_BY_SIDE]
    Matrix starts
    Py_ssize_t width


cdef void climb_alone(void* context, Py_ssize_t k, Arena arena) noexcept nogil:
    cdef Climbs* climbs = <Climbs*> context
    cdef Py_ssize_t q = climbs.starts.cols
    cdef Subspace start = Subspace(row_range(climbs.starts, k * q, (k + 1) * q), climbs.pools[k].dim)
    descend_from(&climbs.pools[k], start, climbs.width, arena)


cdef void descend_from_each(Pool* pool, Matrix frames, Py_ssize_t width, Arena arena) noexcept nogil:
    """As descend_from, for SIDE_BY_SIDE stacked frames. Each has a pool of its own, so the threads change nothing."""
    cdef Py_ssize_t q = frames.cols, k
    cdef Climbs climbs
    cdef Optimum* optimum
    climbs.starts, climbs.width = frames, width
    for k in range(SIDE_BY_SIDE):
        climbs.problems[k] = pool.problem[0]
        climbs.problems[k].n_evaluations = 0
        begin_pool(&climbs.pools[k], &climbs.problems[k], new_matrix(&arena, q, q), pool.dim)
    run_pieces(pool.problem.team, climb_alone, &climbs, SIDE_BY_SIDE, arena)
    for k in range(SIDE_BY_SIDE):
        pool.problem.n_evaluations += climbs.problems[k].n_evaluations
        if isfinite(climbs.pools[k].value):
            optimum = record(pool, climbs.pools[k].value, climbs.pools[k].frame)
            optimum.n_starts, optimum.n_tried = optimum.n_starts + 1, max(optimum.n_tried, width)
            pool.n_starts += 1


cdef void climb_from_best(Pool* pool, Py_ssize_t width, Arena arena) noexcept nogil:
    cdef Chart chart = new_chart(&arena, pool.frame.rows, pool.dim)
    if isfinite(pool.value):
        copy(pool.frame, chart.frame)
        climb(pool, &chart, pool.value, width, arena)


cdef Py_ssize_t count_agreeing(Pool* pool) noexcept nogil:
    """How many starts led to the best optimum."""
    cdef Py_ssize_t i, count = 0
    for i in range(pool.n_optima):
        if same_optimum(pool, end_of(&pool.optima[i]).value, pool.value):
            count += pool.optima[i].n_starts
    return count


cdef double runner_up_gap(const Pool* pool) noexcept nogil:
    """Log-likelihood between the best optimum and the next one seen; infinite if there was no other."""
    cdef Py_ssize_t i
    cdef double gap = INFINITY
    for i in range(pool.n_optima):
        if not same_optimum(pool, pool.optima[i].value, pool.value):
            gap = min(gap, pool.optima[i].value - pool.value)
    return gap * pool.problem.nobs / 2
