"""A race of rough descents in the lanes, for a likelihood with many optima far apart.

After each stage, the descents that cannot catch the leader are dropped, and moves of the leader take their lanes.
The race is won when the leader has outlasted all of its own moves.
"""

from .chart cimport Chart, new_chart
from .exchange cimport rank_exchanges
from .lane_descent cimport LOST, MOVING, SETTLED, advance, rounding_of
from .linalg cimport multiply
from .matrix cimport copy, fill, new_indices, new_matrix, row_range, swap_rows
from .starts cimport KICK_SIZE, exchange_at_random
from .team cimport is_stopped
from .trials cimport exact_value, find_span, frame_of, is_near, new_trial, start_at


cdef enum:
    STEPS_PER_STAGE = 5
    LONGEST_RUN = 40  # stages; a descent that still trails after them is crawling
    STAGES_PER_SERIES = 20  # a race takes about one; this ends any in which rounding keeps changing the leader

cdef double TOLERANCE = 0.002  # in units of log-likelihood
# A descent is dropped if it would still trail after this many times its recent gain and this many decrements.
# As in descent.pyx, one that has survived its first steps may be crossing a saddle, and gets more hope.
cdef double EARLY_GAINS = 0.75, EARLY_DECREMENTS = 2.25, LATE_GAINS = 3, LATE_DECREMENTS = 4.5


cdef void begin_race(
    Race* race, const Landscape* landscape, Py_ssize_t dim, Course course, uint64_t seed, Arena* arena
) noexcept nogil:
    """At the rank of the landscape's problem, with nobody entered yet."""
    cdef Py_ssize_t q = landscape.canonical.rows, k
    race.landscape, race.problem, race.state = landscape, landscape.problem, seed
    race.course = Course(min(course.n_exchanges, dim * (q - dim)), course.n_kicks)
    race.leader, race.leader_span = new_trial(arena, q, race.problem.rank, dim), new_matrix(arena, dim, q)
    for k in range(FIELD):
        race.runners[k] = new_trial(arena, q, race.problem.rank, dim)
    race.parent_frame, race.parent_span = new_matrix(arena, q, q), new_matrix(arena, dim, q)
    race.exchanges, race.n_runners = new_indices(arena, race.course.n_exchanges), 0
    fill(race.leader_span, 0)
    fill(race.parent_span, 0)


cdef Trial* enter(Race* race) noexcept nogil:
    """The next free trial, for the caller to start."""
    race.n_runners += 1
    return &race.runners[race.n_runners - 1]


cdef void rank_moves(Race* race, Arena arena) noexcept nogil:
    cdef Chart chart = new_chart(&arena, race.parent_frame.rows, race.parent_span.rows)
    frame_of(race.landscape, &race.leader, chart.frame, arena)
    race.n_ranked = rank_exchanges(race.problem, &chart, race.course.n_exchanges, False, race.exchanges, arena)
    race.n_entered = 0
    multiply(chart.frame, race.landscape.to_scores, race.parent_frame)
    copy(race.leader_span, race.parent_span)


cdef void enter_moves(Race* race, Arena arena) noexcept nogil:
    """Fill the free lanes with the leader's next exchanges, and when those run out, with random kicks."""
    cdef Py_ssize_t u = race.parent_span.rows, q = race.parent_span.cols, move
    cdef Py_ssize_t room = FIELD - (race.leader.progress == MOVING)
    cdef Matrix frame = new_matrix(&arena, q, q)
    if race.n_runners >= room:
        return
    if not is_near(race.landscape, &race.leader, race.parent_span, arena):
        rank_moves(race, arena)
    while race.n_runners < room and race.n_entered < race.n_ranked + race.course.n_kicks:
        copy(race.parent_frame, frame)
        if race.n_entered < race.n_ranked:
            move = race.exchanges[race.n_entered]
            swap_rows(frame, move // (q - u), u + move % (q - u))
        else:
            exchange_at_random(&race.state, frame, u, KICK_SIZE)
        race.n_entered += 1
        start_at(race.landscape, enter(race), row_range(frame, 0, u), arena)


cdef inline void swap(Trial* first, Trial* second) noexcept nogil:
    cdef Trial held = first[0]
    first[0] = second[0]
    second[0] = held


cdef bint overtakes(const Race* race, const Trial* runner, double rounding, Arena arena) noexcept nogil:
    """Where single precision cannot tell, a runner that has settled somewhere else is judged in double."""
    if runner.value < race.leader.value - rounding:
        return True
    return (
        runner.progress == SETTLED
        and runner.value < race.leader.value + rounding
        and not is_near(race.landscape, runner, race.leader_span, arena)
        and exact_value(race.landscape, runner, arena) < exact_value(race.landscape, &race.leader, arena)
    )


cdef bint may_overtake(const Race* race, const Trial* runner, double rounding, Arena arena) noexcept nogil:
    cdef double hope
    if runner.progress != MOVING or runner.n_stages >= LONGEST_RUN:
        return False
    if runner.n_stages == 1:
        hope = EARLY_GAINS * runner.gain + EARLY_DECREMENTS * runner.decrement
    else:
        hope = LATE_GAINS * runner.gain + LATE_DECREMENTS * runner.decrement
    if not runner.value - hope < race.leader.value + rounding:
        return False
    return not is_near(race.landscape, runner, race.leader_span, arena)


cdef void judge(Race* race, Arena arena) noexcept nogil:
    """Find the leader, and drop the runners that cannot overtake it."""
    cdef Py_ssize_t n_kept = 0, k
    cdef double rounding = 2 * rounding_of(race.leader_span.rows)
    for k in range(race.n_runners):
        if overtakes(race, &race.runners[k], rounding, arena):
            swap(&race.leader, &race.runners[k])
    if race.leader.progress != LOST:
        find_span(race.landscape, race.leader.basis, race.leader_span, arena)
        for k in range(race.n_runners):
            if may_overtake(race, &race.runners[k], rounding, arena):
                swap(&race.runners[n_kept], &race.runners[k])
                n_kept += 1
    race.n_runners = n_kept


cdef void run_race(Race* race, Matrix known_span, Arena arena) noexcept nogil:
    """Until the leader has won, or has come to the known optimum, if that has any rows. It is LOST if all were."""
    cdef Trial* moving[FIELD + 1]
    cdef Py_ssize_t count, k, _stage
    cdef double tolerance = 2 * TOLERANCE / race.problem.nobs
    for _stage in range(STAGES_PER_SERIES * race.parent_frame.rows):
        if race.n_runners == 0 or is_stopped(race.problem.team):
            return
        for k in range(race.n_runners):
            moving[k] = &race.runners[k]
        moving[race.n_runners] = &race.leader
        count = race.n_runners + (race.leader.progress == MOVING)
        race.problem.n_evaluations += advance(race.landscape, moving, count, STEPS_PER_STAGE, tolerance, arena)
        judge(race, arena)
        if race.leader.progress == LOST:
            return
        if known_span.rows and is_near(race.landscape, &race.leader, known_span, arena):
            return
        enter_moves(race, arena)
