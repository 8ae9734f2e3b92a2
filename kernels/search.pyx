"""The search for the global optimum: descents from several starts, each followed by exchanges."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport uint64_t

from .chart cimport Chart, centre_chart, copy_chart, new_chart, swap_directions
from .descent cimport TRAILING, Descent, descend
from .exchange cimport rank_exchanges, resize
from .matrix cimport copy, new_indices, new_matrix, row_range
from .starts cimport canonical_frame, exchange_at_random, ranked_eigenframe, shuffle_rows


cdef enum:
    FIRST_WIDTH = 2  # exchanges tried after every start
    WIDTH_PER_SERIES = 2  # exchanges tried at the best optimum, per series and round
    STARTS_PER_ROUND = 2  # of each random kind
    KICK_SIZE = 4  # random exchanges that turn the best optimum into a new start

# In units of log-likelihood.
cdef double ROUGH_TOLERANCE = 0.002  # descents stop here; only the winner is polished
cdef double SAME_OPTIMUM = 0.02

# The canonical start rarely wins unless it is this many times more predictable, but then it can win by hundreds.
cdef double CANONICAL_ADVANTAGE = 1.25


cdef inline double in_units_of_f(const Search* search, double log_likelihood) noexcept nogil:
    return 2 * log_likelihood / search.problem.nobs


cdef inline bint same_optimum(const Search* search, double first, double second) noexcept nogil:
    return fabs(first - second) < in_units_of_f(search, SAME_OPTIMUM)


cdef void begin_search(Search* search, Problem* problem, Matrix frame, Py_ssize_t dim) noexcept nogil:
    """Start an empty search, which keeps its best result in `frame`."""
    search.problem, search.frame, search.dim = problem, frame, dim
    search.value = INFINITY
    search.n_starts = search.n_optima = 0


cdef Optimum* record(Search* search, double value, Matrix frame) noexcept nogil:
    """Keep the frame if it is the best so far, and return the optimum's entry."""
    cdef Py_ssize_t i
    if value < search.value:
        search.value = value
        copy(frame, search.frame)
    for i in range(search.n_optima):
        if same_optimum(search, value, search.optima[i].value):
            return &search.optima[i]
    cdef Optimum* optimum = &search.optima[search.n_optima]
    optimum[0] = Optimum(value, 0, 0, NULL)
    search.n_optima = min(search.n_optima + 1, MAX_OPTIMA)
    return optimum


cdef double better_exchange(
    Search* search, Chart* chart, double value, Py_ssize_t first, Py_ssize_t last, Arena arena
) noexcept nogil:
    """Descend from the exchanges ranked first to last, and move the frame to the first that beats `value`."""
    cdef Py_ssize_t q = chart.frame.rows, u = chart.dim, k
    cdef Py_ssize_t* order = new_indices(&arena, last)
    cdef Chart trial = new_chart(&arena, q, u)
    cdef double target = value - in_units_of_f(search, SAME_OPTIMUM)
    cdef Descent descent
    for k in range(first, rank_exchanges(search.problem, chart, last, order, arena)):
        copy_chart(chart, &trial)
        swap_directions(&trial, order[k] // (q - u), u + order[k] % (q - u))
        descent = descend(search.problem, &trial, in_units_of_f(search, ROUGH_TOLERANCE), target, arena)
        if descent.stop != TRAILING and descent.value < target:
            copy(trial.frame, chart.frame)
            return descent.value
    return value


cdef void climb(Search* search, Chart* chart, double value, Py_ssize_t width, Arena arena) noexcept nogil:
    """From a local optimum, take exchanges until none of the best `width` helps, or the way on is known."""
    cdef Optimum* optimum = record(search, value, chart.frame)
    cdef Optimum* onward
    cdef double better
    width = min(width, chart.dim * (chart.frame.rows - chart.dim))
    while optimum.leads_to == NULL and optimum.n_tried < width:
        better = better_exchange(search, chart, value, optimum.n_tried, width, arena)
        if better == value:
            optimum.n_tried = width
            return
        value = better
        onward = record(search, value, chart.frame)
        if onward.value < optimum.value and onward != &search.optima[MAX_OPTIMA]:
            optimum.leads_to = onward
        optimum = onward


cdef void search_from(Search* search, Matrix frame, Py_ssize_t dim, Arena arena) noexcept nogil:
    """Descend and climb from the first `dim` rows of a frame, which may be more or fewer than the search's."""
    cdef Chart chart = new_chart(&arena, frame.rows, dim)
    copy(frame, chart.frame)
    if not (resize(search.problem, &chart, search.dim, arena) and centre_chart(search.problem, &chart, arena)):
        return
    cdef double value = descend(search.problem, &chart, in_units_of_f(search, ROUGH_TOLERANCE), INFINITY, arena).value
    if isfinite(value):
        search.n_starts += 1
        record(search, value, chart.frame).n_starts += 1
        climb(search, &chart, value, FIRST_WIDTH, arena)


cdef void climb_from_best(Search* search, Py_ssize_t width, Arena arena) noexcept nogil:
    cdef Chart chart = new_chart(&arena, search.frame.rows, search.dim)
    copy(search.frame, chart.frame)
    climb(search, &chart, search.value, width, arena)


cdef void search_widely(Search* search, Py_ssize_t effort, Arena arena) noexcept nogil:
    """Try more starts and more exchanges, in rounds. More effort adds rounds, so it cannot end worse."""
    cdef Problem* problem = search.problem
    cdef Py_ssize_t q = search.frame.rows, u = search.dim, level, _start
    cdef Matrix frame = new_matrix(&arena, q, q), root
    cdef uint64_t state = 1
    cdef bint canonical_tried = False
    cdef double advantage
    for level in range(1, effort + 1):
        # Rounds 1 to 4 use up the four rankings of eigenvectors. From round 2, subsets are also drawn at random.
        root = problem.total_root if level % 2 else problem.residual_root
        if ranked_eigenframe(problem, root, level <= 2, frame, arena):
            if level <= 4:
                search_from(search, frame, u, arena)
            for _start in range(STARTS_PER_ROUND if level > 1 else 0):
                shuffle_rows(&state, frame)
                search_from(search, frame, u, arena)
        if not isfinite(search.value):
            continue
        if not canonical_tried:
            advantage = canonical_frame(problem, row_range(search.frame, 0, u), frame, arena)
            canonical_tried = advantage > (CANONICAL_ADVANTAGE if level == 1 else 0)
            if canonical_tried:
                search_from(search, frame, problem.rank, arena)
        for _start in range(STARTS_PER_ROUND):
            copy(search.frame, frame)
            exchange_at_random(&state, frame, u, KICK_SIZE)
            search_from(search, frame, u, arena)
        climb_from_best(search, WIDTH_PER_SERIES * q * level, arena)


cdef Py_ssize_t count_agreeing(Search* search) noexcept nogil:
    """How many starts led to the best optimum."""
    cdef Py_ssize_t i, count = 0
    cdef Optimum* end
    for i in range(search.n_optima):
        end = &search.optima[i]
        while end.leads_to != NULL:
            end = end.leads_to
        if same_optimum(search, end.value, search.value):
            count += search.optima[i].n_starts
    return count


cdef double runner_up_gap(const Search* search) noexcept nogil:
    """Log-likelihood between the best optimum and the next one seen; infinite if there was no other."""
    cdef Py_ssize_t i
    cdef double gap = INFINITY
    for i in range(search.n_optima):
        if not same_optimum(search, search.optima[i].value, search.value):
            gap = min(gap, search.optima[i].value - search.value)
    return gap * search.problem.nobs / 2
