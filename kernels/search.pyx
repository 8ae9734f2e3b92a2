"""The search for the global optimum.

Where the model fits, the optima are close together, and climbing from one start and two kicks of it finds the best.
Real panels are not like that: their optima lie far apart, behind high walls. There, races are run until they agree.
"""

from libc.math cimport isfinite
from libc.stdint cimport uint64_t

from .chart cimport Chart, eigenframe, new_chart
from .climb cimport (
    SIDE_BY_SIDE,
    Pool,
    begin_pool,
    climb_from_best,
    count_agreeing,
    descend_from,
    descend_from_each,
    runner_up_gap,
)
from .difficulty cimport is_graded, is_merely_too_wide, misfits
from .exchange cimport resize
from .landscape cimport N_RANKINGS, Landscape, lay_landscape, rank_directions
from .lane_descent cimport LOST, rounding_of
from .linalg cimport new_product
from .material cimport value_of_basis
from .matrix cimport Matrix, copy, new_matrix, row_range, view
from .race cimport FIELD, Course, Race, begin_race, enter, run_race
from .starts cimport KICK_SIZE, exchange_at_random, random_index, start_near_ranking, start_with_variates
from .team cimport is_stopped
from .trials cimport find_span, frame_of, start_in_span


cdef enum:
    FEW_EXCHANGES = 2  # tried after every start
    TIERS_IN_A_CLIMB = 3  # of exchanges; a tier has about q
    TIERS_IN_A_RACE = 4
    KICKS_IN_A_RACE = 8
    VARIATE_STARTS = 2  # in each race
    FIRST_SCATTER = 2  # random exchanges in the starts of the first race,
    LATER_SCATTER = 6  # and of the others
    ENOUGH_AGREEING = 2  # races, and one more where the variances are graded
    RACES_PER_AGREEING = 2  # the most that are run, whatever the effort, while they disagree

# In units of log-likelihood.
cdef double ROUGH_PER_ANGLE = 0.002  # the tolerance of a ROUGH descent, for each of the u (q - u) angles
cdef double TABLE_TOLERANCE = 1e-6  # for a likelihood that is shown, though its estimates are not
cdef double WORTH_RESOLVING = 0.05


cdef void start_from_ranking(Pool* pool, Py_ssize_t width, Arena arena) noexcept nogil:
    """From the principal components that the lags explain best."""
    cdef Py_ssize_t q = pool.frame.rows
    cdef Matrix vectors = new_matrix(&arena, q, q), frame = new_matrix(&arena, q, q)
    if eigenframe(pool.problem.total_root, vectors, arena):
        rank_directions(pool.problem, vectors, True, frame, arena)
        descend_from(pool, Subspace(frame, pool.dim), width, arena)


cdef void kick_and_climb(Pool* pool, Arena arena) noexcept nogil:
    """A kick reaches optima that no single exchange does. If all end together, the last tier of exchanges is spared."""
    cdef Py_ssize_t q = pool.frame.rows, k
    cdef Matrix frames = new_matrix(&arena, SIDE_BY_SIDE * q, q)
    cdef uint64_t state = 1
    for k in range(SIDE_BY_SIDE):
        copy(pool.frame, row_range(frames, k * q, (k + 1) * q))
        exchange_at_random(&state, row_range(frames, k * q, (k + 1) * q), pool.dim, KICK_SIZE)
    descend_from_each(pool, frames, FEW_EXCHANGES, arena)
    climb_from_best(pool, q * (TIERS_IN_A_CLIMB - (count_agreeing(pool) == pool.n_starts)), arena)


cdef void fill_field(Race* race, Py_ssize_t number, Arena arena) noexcept nogil:
    """With fresh starts for the race of that number. The first has each ranking as it is, and all the variates."""
    cdef Py_ssize_t rank = race.problem.rank, n_variates, scatter, k
    for k in range(FIELD - race.n_runners):
        if N_RANKINGS <= k < N_RANKINGS + VARIATE_STARTS:
            n_variates = rank if number == 0 and k == N_RANKINGS else 1 + random_index(&race.state, rank)
            start_with_variates(race.landscape, enter(race), k + number, n_variates, arena)
        else:
            scatter = LATER_SCATTER if number else FIRST_SCATTER * (k >= N_RANKINGS)
            start_near_ranking(race.landscape, enter(race), k, scatter, &race.state, arena)


cdef void add_winner(Pool* pool, const Race* race, Arena arena) noexcept nogil:
    cdef Matrix frame = new_matrix(&arena, pool.frame.rows, pool.frame.rows)
    if race.leader.progress != LOST:
        frame_of(race.landscape, &race.leader, frame, arena)
        descend_from(pool, Subspace(frame, pool.dim), 0, arena)


cdef Course full_course(Py_ssize_t n_series) noexcept nogil:
    return Course(TIERS_IN_A_RACE * n_series, KICKS_IN_A_RACE)


cdef void race_afresh(Pool* pool, const Landscape* landscape, Py_ssize_t number, Arena arena) noexcept nogil:
    """The pool's best runs in the first race. A later one ends if it comes there, since its moves have been tried."""
    cdef Py_ssize_t q = pool.frame.rows, u = pool.dim
    cdef Matrix best = row_range(pool.frame, 0, u), known = view(NULL, 0, q)
    cdef Race race
    begin_race(&race, landscape, u, full_course(q), number + 1, &arena)
    if isfinite(pool.value) and number == 0:
        start_in_span(landscape, enter(&race), best, arena)
    elif isfinite(pool.value):
        known = new_matrix(&arena, u, q)
        find_span(landscape, new_product(&arena, best, landscape.to_scores), known, arena)
    fill_field(&race, number, arena)
    run_race(&race, known, arena)
    add_winner(pool, &race, arena)


cdef Py_ssize_t race_until_agreed(Pool* pool, const Landscape* landscape, Arena arena) noexcept nogil:
    """Returns the number of races."""
    cdef Py_ssize_t enough = ENOUGH_AGREEING + is_graded(pool.problem), n_races = 0
    if isfinite(pool.value) and is_merely_too_wide(pool.problem, pool.dim, pool.value, arena):
        enough = 1
    while n_races < RACES_PER_AGREEING * enough and min(count_agreeing(pool), n_races) < enough:
        race_afresh(pool, landscape, n_races, arena)
        n_races += 1
    if not isfinite(pool.value):  # single precision could not hold the problem
        start_from_ranking(pool, 0, arena)
    # In a long sample, it also cannot see differences that matter.
    if not (pool.n_starts >= n_races and rounding_of(pool.dim) * pool.problem.nobs / 2 < WORTH_RESOLVING):
        climb_from_best(pool, pool.frame.rows, arena)
    return n_races


cdef void search_in_full(Pool* pool, Py_ssize_t effort, Arena arena) noexcept nogil:
    """Each further unit of effort adds a race and a tier of exchanges, so it cannot end worse."""
    cdef Problem* problem = pool.problem
    cdef Landscape landscape
    cdef Py_ssize_t n_races = 0, level
    cdef bint is_rugged = is_graded(problem)
    if not is_rugged:
        start_from_ranking(pool, FEW_EXCHANGES, arena)
        is_rugged = misfits(problem, pool.dim, pool.value, arena)
    if not is_rugged:
        kick_and_climb(pool, arena)
    if not ((is_rugged or effort > 1) and lay_landscape(problem, &landscape, &arena)):
        return
    if is_rugged:
        n_races = race_until_agreed(pool, &landscape, arena)
    for level in range(1, effort):
        if is_stopped(problem.team):
            return
        race_afresh(pool, &landscape, n_races + level, arena)
        climb_from_best(pool, pool.frame.rows * (level + 1), arena)


cdef Course shared_course(const Problem* problem, Matrix basis, Arena arena) noexcept nogil:
    """For a race that starts from the optima of like problems, and from this basis. It can usually be shorter."""
    cdef Py_ssize_t q = basis.cols
    if is_graded(problem):
        return full_course(q)
    if misfits(problem, basis.rows, value_of_basis(problem, basis, problem.rank, arena), arena):
        return Course(2 * q, 0)
    return Course(q // 2, 0)


cdef void race_among(
    Pool* pool, const Subspace* starts, Py_ssize_t n_starts, bint is_brief, Arena arena
) noexcept nogil:
    """The first start has the pool's own dimension."""
    cdef Py_ssize_t q = pool.frame.rows, u = pool.dim, k
    cdef Chart chart = new_chart(&arena, q, u)
    cdef Landscape landscape
    cdef Race race
    if not lay_landscape(pool.problem, &landscape, &arena):
        return
    cdef Course course = Course(q, 0)
    if not is_brief:
        course = shared_course(pool.problem, row_range(starts[0].frame, 0, u), arena)
        pool.tolerance = TABLE_TOLERANCE
    begin_race(&race, &landscape, u, course, 1, &arena)
    for k in range(n_starts):
        chart.dim = starts[k].dim
        copy(starts[k].frame, chart.frame)
        if resize(pool.problem, &chart, u, arena):
            start_in_span(&landscape, enter(&race), row_range(chart.frame, 0, u), arena)
    if not is_brief:
        fill_field(&race, 0, arena)
    run_race(&race, view(NULL, 0, q), arena)
    add_winner(pool, &race, arena)


cdef double search(
    Problem* problem, Py_ssize_t effort, const Subspace* starts, Py_ssize_t n_starts, Subspace out, Report* report,
    Arena arena,
) noexcept nogil:
    """Fill out.frame with the best optimum, unpolished, and return F there. That is infinite if every descent failed.

    A full search takes the starts last, so that they can only improve on its result without them.
    """
    cdef Py_ssize_t k
    cdef Pool pool
    begin_pool(&pool, problem, out.frame, out.dim)
    if effort == SHARED or effort == BRIEF:
        race_among(&pool, starts, n_starts, effort == BRIEF, arena)
    else:
        if effort == ROUGH:
            pool.tolerance = max(pool.tolerance, ROUGH_PER_ANGLE * out.dim * (out.frame.rows - out.dim))
        if effort == QUICK or (effort == ROUGH and n_starts == 0):
            start_from_ranking(&pool, 0 if effort == ROUGH else FEW_EXCHANGES, arena)
        elif effort > QUICK:
            search_in_full(&pool, effort, arena)
        for k in range(n_starts):
            descend_from(&pool, starts[k], 0 if effort == ROUGH else FEW_EXCHANGES, arena)
    report.n_starts, report.n_agreeing = pool.n_starts, count_agreeing(&pool)
    report.runner_up_gap = runner_up_gap(&pool)
    return pool.value
