"""The search for the global optimum: descents from several starts, each followed by exchanges."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport uint64_t

from .chart cimport Chart, centre_chart, copy_chart, is_called_off, new_chart, swap_directions
from .descent cimport TRAILING, Descent, descend
from .difficulty cimport is_graded, misfits
from .exchange cimport align_chart, rank_exchanges, resize
from .material cimport Material, unrestricted_value
from .matrix cimport copy, new_indices, new_matrix, row_range, swap_rows
from .starts cimport canonical_frame, exchange_at_random, ranked_eigenframe, shuffle_rows
from .team cimport Piece, is_stopped, lock, run_pieces, unlock


cdef enum:
    FIRST_WIDTH = 2  # exchanges tried after every start
    ENOUGH_AGREEING = 4  # starts in round 1, and one more in each later round; the best is then rarely beaten
    DOUBTFUL_ROUNDS = 3  # the most that are taken, whatever the effort, while starts end far apart
    GRADED_ROUNDS = 5  # the same where the variances are graded
    STARTS_PER_ROUND = 2  # of each random kind
    FEW_EXCHANGES = 12  # with no more possible, two starts that agree need no random company
    KICK_SIZE = 4  # random exchanges that turn the best optimum into a new start

# In units of log-likelihood.
cdef double ROUGH_TOLERANCE = 0.002  # descents stop here; only the winner is polished
cdef double SAME_OPTIMUM = 0.02
# The mean shortfall of the starts, below which whatever they missed is likely to be close too. Noise alone
# spreads them in proportion to the series.
cdef double FAR_APART = 8, FAR_APART_PER_SERIES = 0.2
cdef double GRADED_SLACK = 10  # there a descent often crawls before it falls

# The canonical start rarely wins unless it is this many times more predictable, but then it can win by hundreds.
cdef double CANONICAL_ADVANTAGE = 1.25


cdef inline double in_units_of_f(const Search* search, double log_likelihood) noexcept nogil:
    return 2 * log_likelihood / search.problem.nobs


cdef inline bint same_optimum(const Search* search, double first, double second) noexcept nogil:
    return fabs(first - second) < in_units_of_f(search, SAME_OPTIMUM)


cdef void begin_search(Search* search, Problem* problem, Matrix frame, Py_ssize_t dim) noexcept nogil:
    """Start an empty search, which keeps its best result in `frame`."""
    search.problem, search.frame, search.dim = problem, frame, dim
    search.value, search.slack = INFINITY, 0
    search.n_starts = search.n_optima = 0


cdef const Optimum* end_of(const Optimum* optimum) noexcept nogil:
    while optimum.leads_to != NULL:
        optimum = optimum.leads_to
    return optimum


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


# Moves are tried side by side, and the earliest that succeeds is taken, as if they ran in turn.
cdef struct Moves:
    const Search* search
    const Chart* chart
    const Py_ssize_t* order  # of exchanges
    Py_ssize_t* n_evaluations
    double target, value
    Py_ssize_t winner
    Matrix frame


cdef bint begin_move(Moves* moves, Py_ssize_t k, Problem* problem) noexcept nogil:
    """Give move k its own copy of the problem. Returns False if an earlier move has already won."""
    problem[0] = moves.search.problem[0]
    problem.winner, problem.place = &moves.winner, k
    moves.n_evaluations[k] = problem.n_evaluations = 0
    return not is_called_off(problem)


cdef void finish_move(Moves* moves, Problem* problem, Chart* trial, double slack, Arena arena) noexcept nogil:
    cdef double tolerance = in_units_of_f(moves.search, ROUGH_TOLERANCE)
    cdef Descent descent = descend(problem, trial, tolerance, moves.target, slack, arena)
    moves.n_evaluations[problem.place] = problem.n_evaluations
    if descent.stop != TRAILING and descent.value < moves.target:
        lock(problem.team)
        if problem.place < moves.winner:
            moves.winner, moves.value = problem.place, descent.value
            copy(trial.frame, moves.frame)
        unlock(problem.team)


cdef void try_exchange(void* context, Py_ssize_t k, Arena arena) noexcept nogil:
    cdef Moves* moves = <Moves*> context
    cdef Py_ssize_t q = moves.frame.rows, u = moves.search.dim
    cdef Chart trial = new_chart(&arena, q, u)
    cdef Problem problem
    if begin_move(moves, k, &problem):
        copy_chart(moves.chart, &trial)
        swap_directions(&trial, moves.order[k] // (q - u), u + moves.order[k] % (q - u))
        finish_move(moves, &problem, &trial, moves.search.slack, arena)


cdef void try_drop(void* context, Py_ssize_t k, Arena arena) noexcept nogil:
    """Drops are few and start far from any optimum, so each is followed however much it trails."""
    cdef Moves* moves = <Moves*> context
    cdef Chart trial = new_chart(&arena, moves.frame.rows, moves.search.dim)
    cdef Problem problem
    if begin_move(moves, k, &problem):
        copy(moves.chart.frame, trial.frame)
        swap_rows(trial.frame, k, trial.dim)
        if centre_chart(&problem, &trial, arena):
            finish_move(moves, &problem, &trial, INFINITY, arena)


cdef double first_success(
    Search* search, Chart* chart, double value, Piece move, const Py_ssize_t* order, Py_ssize_t count, Arena arena
) noexcept nogil:
    """Move the frame to the end of the first move that beats `value`, and return F there; or `value` if none does."""
    cdef Py_ssize_t* n_evaluations = new_indices(&arena, count)
    cdef Matrix frame = new_matrix(&arena, chart.frame.rows, chart.frame.rows)
    cdef double target = value - in_units_of_f(search, SAME_OPTIMUM)
    cdef Moves moves = Moves(search, chart, order, n_evaluations, target, value, count, frame)
    cdef Py_ssize_t k
    run_pieces(search.problem.team, move, &moves, count, arena)
    for k in range(min(moves.winner + 1, count)):
        search.problem.n_evaluations += n_evaluations[k]
    if moves.winner < count:
        copy(frame, chart.frame)
    return moves.value


cdef double better_exchange(
    Search* search, Chart* chart, double value, Py_ssize_t first, Py_ssize_t last, Arena arena
) noexcept nogil:
    """Among the exchanges ranked first to last."""
    cdef Py_ssize_t* order = new_indices(&arena, last)
    cdef Py_ssize_t count = max(rank_exchanges(search.problem, chart, last, order, arena) - first, 0)
    return first_success(search, chart, value, try_exchange, order + first, count, arena)


cdef double better_drop(Search* search, Chart* chart, Arena arena) noexcept nogil:
    """From a chart with one direction too many, among the drops of each eigen-direction."""
    cdef Material material
    if not align_chart(search.problem, chart, &material, &arena):
        return search.value
    return first_success(search, chart, search.value, try_drop, NULL, chart.dim, arena)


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


# Starts descend side by side, each in its own chart, and then climb in turn.
cdef struct Starts:
    const Search* search
    Py_ssize_t count
    Chart charts[STARTS_PER_ROUND]
    double values[STARTS_PER_ROUND]
    Py_ssize_t n_evaluations[STARTS_PER_ROUND]


cdef Matrix add_start(Starts* starts, Matrix frame, Py_ssize_t dim, Arena* arena) noexcept nogil:
    """The first `dim` rows of a frame, which may be more or fewer than the search's. Returns the start's copy."""
    starts.charts[starts.count] = new_chart(arena, frame.rows, dim)
    copy(frame, starts.charts[starts.count].frame)
    starts.count += 1
    return starts.charts[starts.count - 1].frame


cdef void descend_from_start(void* context, Py_ssize_t k, Arena arena) noexcept nogil:
    cdef Starts* starts = <Starts*> context
    cdef Problem problem = starts.search.problem[0]
    cdef Chart* chart = &starts.charts[k]
    cdef double tolerance = in_units_of_f(starts.search, ROUGH_TOLERANCE)
    problem.n_evaluations, starts.values[k] = 0, INFINITY
    if resize(&problem, chart, starts.search.dim, arena) and centre_chart(&problem, chart, arena):
        starts.values[k] = descend(&problem, chart, tolerance, INFINITY, 0, arena).value
    starts.n_evaluations[k] = problem.n_evaluations


cdef void search_from_starts(Search* search, Starts* starts, Arena arena) noexcept nogil:
    cdef Py_ssize_t k
    starts.search = search
    run_pieces(search.problem.team, descend_from_start, starts, starts.count, arena)
    for k in range(starts.count):
        search.problem.n_evaluations += starts.n_evaluations[k]
        if isfinite(starts.values[k]):
            search.n_starts += 1
            record(search, starts.values[k], starts.charts[k].frame).n_starts += 1
            climb(search, &starts.charts[k], starts.values[k], FIRST_WIDTH, arena)


cdef void search_from(Search* search, Matrix frame, Py_ssize_t dim, Arena arena) noexcept nogil:
    cdef Starts starts
    starts.count = 0
    add_start(&starts, frame, dim, &arena)
    search_from_starts(search, &starts, arena)


cdef void search_at_random(Search* search, Matrix frame, uint64_t* state, bint nearby, Arena arena) noexcept nogil:
    """From copies of a frame with a few directions exchanged, or with all of them shuffled."""
    cdef Starts starts
    starts.count = 0
    while starts.count < STARTS_PER_ROUND:
        if nearby:
            exchange_at_random(state, add_start(&starts, frame, search.dim, &arena), search.dim, KICK_SIZE)
        else:
            shuffle_rows(state, add_start(&starts, frame, search.dim, &arena))
    search_from_starts(search, &starts, arena)


cdef void climb_from_best(Search* search, Py_ssize_t width, Arena arena) noexcept nogil:
    cdef Chart chart = new_chart(&arena, search.frame.rows, search.dim)
    copy(search.frame, chart.frame)
    climb(search, &chart, search.value, width, arena)


cdef bint detour(Search* search, Matrix start, Py_ssize_t dim, uint64_t* state, Arena arena) noexcept nogil:
    """Search with one direction more, which makes room for both ends of a move, and drop one. Did that help?"""
    cdef Py_ssize_t q = search.frame.rows, u = search.dim
    cdef Chart chart = new_chart(&arena, q, u + 1)
    cdef Search wider
    begin_search(&wider, search.problem, chart.frame, u + 1)
    wider.slack = search.slack
    search_from(&wider, start, dim, arena)
    if not isfinite(wider.value):
        return False
    search_at_random(&wider, wider.frame, state, True, arena)
    climb_from_best(&wider, q // 2, arena)
    cdef double value = better_drop(search, &chart, arena)
    if value == search.value:
        return False
    chart.dim = u
    search.n_starts += 1
    record(search, value, chart.frame).n_starts += 1
    climb(search, &chart, value, q, arena)
    return True


cdef bint is_in_doubt(Search* search, Py_ssize_t n_rounds) noexcept nogil:
    """Whether to take another round beyond `effort`."""
    cdef double shortfall = 0, far = max(FAR_APART, FAR_APART_PER_SERIES * search.frame.rows)
    cdef Py_ssize_t i
    if n_rounds == 1 and is_graded(search.problem):  # the first round's starts can all agree behind the same wall
        return True
    if count_agreeing(search) >= ENOUGH_AGREEING + n_rounds - 1:
        return False
    if is_graded(search.problem):
        return n_rounds < GRADED_ROUNDS
    for i in range(search.n_optima):
        shortfall += search.optima[i].n_starts * (end_of(&search.optima[i]).value - search.value)
    return n_rounds < DOUBTFUL_ROUNDS and shortfall > search.n_starts * in_units_of_f(search, far)


cdef void search_widely(Search* search, Matrix first, Py_ssize_t dim, Py_ssize_t effort, Arena arena) noexcept nogil:
    """From the first `dim` rows of a frame, then from more starts and exchanges, in rounds.

    More effort adds rounds, so it cannot end worse.
    """
    cdef Problem* problem = search.problem
    cdef Py_ssize_t q = search.frame.rows, u = search.dim, level, n_agreeing, beyond
    cdef Matrix frame = new_matrix(&arena, q, q), root
    cdef uint64_t state = 1
    cdef bint canonical_tried = False, has_moved = False, is_ranked
    cdef double advantage, unrestricted
    cdef Starts starts
    cdef Arena scratch
    if effort < 1:
        search_from(search, first, dim, arena)
        return
    unrestricted = unrestricted_value(problem, arena)
    if is_graded(problem):
        search.slack = in_units_of_f(search, GRADED_SLACK)
    for level in range(1, max(effort, <Py_ssize_t> GRADED_ROUNDS) + 1):
        if is_stopped(problem.team) or (level > effort and not (has_moved or is_in_doubt(search, level - 1))):
            return
        # Rounds 1 to 4 use up the four rankings of eigenvectors. From round 2, subsets are also drawn at random.
        root = problem.total_root if level % 2 else problem.residual_root
        is_ranked = ranked_eigenframe(problem, root, level <= 2, frame, arena)
        scratch, starts.count = arena, 0
        if level == 1:
            add_start(&starts, first, dim, &scratch)
        if is_ranked and level <= 4:
            add_start(&starts, frame, u, &scratch)
        search_from_starts(search, &starts, scratch)
        if is_ranked and level > 1:
            search_at_random(search, frame, &state, False, arena)
        if not isfinite(search.value):
            continue
        if not canonical_tried:
            advantage = canonical_frame(problem, row_range(search.frame, 0, u), frame, arena)
            canonical_tried = advantage > (CANONICAL_ADVANTAGE if level == 1 else 0)
            if canonical_tried:
                search_from(search, frame, problem.rank, arena)
        if level > 1 or u * (q - u) > FEW_EXCHANGES or count_agreeing(search) < search.n_starts:
            search_at_random(search, search.frame, &state, True, arena)
        # A tier has about q exchanges. The fewer starts agree, the further into the next one it pays to go.
        n_agreeing = count_agreeing(search)
        beyond = q if n_agreeing == 1 else q // 2 if n_agreeing < search.n_starts else 0
        climb_from_best(search, q * level + beyond, arena)
        has_moved = (
            u + 1 < q
            and (is_graded(problem) or misfits(problem, u, search.value - unrestricted))
            and detour(search, first if level % 2 else search.frame, dim if level % 2 else u, &state, arena)
        )


cdef Py_ssize_t count_agreeing(Search* search) noexcept nogil:
    """How many starts led to the best optimum."""
    cdef Py_ssize_t i, count = 0
    for i in range(search.n_optima):
        if same_optimum(search, end_of(&search.optima[i]).value, search.value):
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
