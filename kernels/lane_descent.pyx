"""Rough descents of one dimension, side by side in the lanes of a vector.

They go in stages of a few steps. A stage chooses a basis for each subspace in which the Fisher information is nearly
diagonal, and then takes BFGS steps that remember only the last. Between stages the caller may drop or add descents.
"""

from libc.math cimport INFINITY, isfinite, sqrt

from . cimport linalg
from .lane_objective cimport Setting, evaluate_lanes, new_residual_half, new_weighted
from .lanes cimport (
    MAX_LANES,
    Lanes,
    at,
    begin_single_precision,
    count_lanes,
    diagonalise_pair,
    end_single_precision,
    folded,
    multiply,
    multiply_entries,
    new_gram,
    new_lanes,
    new_product,
    new_whitener,
    new_zeros,
    one_row,
    scale_rows,
    take_inverse_roots,
    turned,
)
from .matrix cimport DENSE, LOWER, SYMMETRIC, UPPER, new_copy, new_matrix, row_range
from .team cimport count_descent, run_pieces


cdef enum:
    RECENT_STEPS = 2  # over which a trial's gain is measured

cdef double ROUNDING_PER_ROW = 1e-6  # of F in single precision; errors of up to 1.3e-5 were seen at 10 rows
cdef double DAMPING = 0.05  # the information is singular where variances inside and outside coincide
cdef double MIXTURE_DAMPING = 0.1  # and where canonical correlations do
cdef double LONGEST_STEP = 0.8  # in the information's metric, so that it would change F by about its square
cdef double SUFFICIENT_DECREASE = 1e-4  # Armijo's share of the predicted gain
cdef double LEAST_CURVATURE = 1e-3  # relative to the slope; a flatter pair would make H nearly singular
cdef double STRETCH = 2.5  # where F does not curve upwards, the next step is this many times longer
cdef double FIRST_SCALE = 0.8  # away from an optimum, F curves more than the information says
cdef double LEAST_SCALE = 0.1, MOST_SCALE = 4  # one step says too little to rescale the preconditioner by more


cdef double rounding_of(Py_ssize_t dim) noexcept nogil:
    """By how much the lanes' values of F may be wrong."""
    return ROUNDING_PER_ROW * (dim + 4)


cdef void put_lane(Matrix source, Lanes out, Py_ssize_t lane, Py_ssize_t width) noexcept nogil:
    """Both are contiguous."""
    cdef Py_ssize_t i
    for i in range(source.rows * source.cols):
        out.data[i * width + lane] = source.data[i]


cdef void get_lane(Lanes source, Py_ssize_t lane, Matrix out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(out.rows * out.cols):
        out.data[i] = source.data[i * source.col_stride + lane]


cdef void choose_bases(
    const Setting* setting, Lanes given, Lanes guess, Lanes basis, Lanes predictability, Lanes variance, Arena arena
) noexcept nogil:
    """Bases of the given subspaces in which Omega is the identity, and E r^2 E' is diag(1 / variance).

    setting.variates gets their canonical variates, of which a share 1 / predictability is unexplained.
    """
    cdef Py_ssize_t u = setting.dim, width = count_lanes(), lane, i
    cdef Lanes variates = new_lanes(&arena, u, u), total = new_gram(&arena, given), weights = new_lanes(&arena, 1, u)
    cdef Arena scratch = arena
    multiply(DENSE, guess, given, basis)
    cdef Lanes residual = new_gram(&scratch, new_residual_half(&scratch, setting.landscape, basis))
    multiply(DENSE, diagonalise_pair(new_gram(&scratch, basis), residual, predictability, &scratch), guess, variates)

    # Omega = C' diag(unexplained) C for the variates' covariances C with the basis. Beyond the rank, that is 1.
    cdef Lanes cross = new_product(&arena, DENSE, variates, total), root = new_product(&arena, DENSE, variates, total)
    for i in range(u):
        for lane in range(width):
            at(weights, 0, i)[lane] = at(predictability, 0, i)[lane] if i < setting.ranks[lane] else 1
    take_inverse_roots(weights)
    scale_rows(weights, root)
    cdef Lanes precision = new_gram(&arena, new_weighted(&arena, setting.landscape, given))
    cdef Lanes change = diagonalise_pair(new_gram(&arena, turned(root)), precision, variance, &arena)
    multiply(DENSE, change, given, basis)

    # The same variates in the new basis, by regression on it.
    multiply(SYMMETRIC, new_product(&arena, DENSE, change, total), turned(change), total)
    cdef Lanes whitener = new_whitener(&arena, total)
    multiply(DENSE, change, turned(cross), root)
    multiply(LOWER, whitener, root, cross)
    multiply(UPPER, turned(whitener), cross, turned(setting.variates))


cdef void precondition(
    const Setting* setting, Lanes predictability, Lanes variance, Lanes metric_inverse, Lanes scale, Arena arena
) noexcept nogil:
    """One over the square root of each coordinate's information, or zero for one that is to stay.

    For entry (i, j) of the basis that is 1 - 2 g r_j + v r_j^2, with row i's variance v and its entry g on the
    diagonal of (E r E')^-1. For mixing variate k into variate i, it is their ratio of predictabilities, less 1.
    """
    cdef Py_ssize_t q = setting.landscape.powers.cols, u = setting.dim, d = setting.rank, width = count_lanes(), lane, i
    cdef Lanes terms = new_lanes(&arena, u, 3), inside = new_zeros(&arena, d, 2), outside = new_zeros(&arena, 2, u)
    cdef float deviation
    for i in range(u):
        for lane in range(width):
            deviation = sqrt(at(variance, 0, i)[lane])
            at(terms, i, 0)[lane] = 1
            at(terms, i, 1)[lane] = DAMPING * deviation - 2 * min(deviation, at(metric_inverse, i, i)[lane])
            at(terms, i, 2)[lane] = at(variance, 0, i)[lane]
            if i < setting.ranks[lane]:
                at(inside, i, 0)[lane], at(inside, i, 1)[lane] = at(predictability, 0, i)[lane], MIXTURE_DAMPING - 1
            else:
                at(outside, 0, i)[lane], at(outside, 1, i)[lane] = 1 / at(predictability, 0, i)[lane], 1
    multiply(DENSE, terms, setting.landscape.powers, folded(scale, 0, u, q))
    multiply(DENSE, inside, outside, folded(scale, u * q, d, u))
    take_inverse_roots(scale)


# The rows of a lane's memory. The last is also where the next move is left.
cdef enum:
    STEP, SLOPE, NEW_SLOPE


cdef struct Walk:
    double value, earlier  # F now, and before the recent steps
    double expected  # the gain of the last step, if F were linear
    double scale, length  # of the preconditioner, and the last step's share of its quasi-Newton step
    bint was_refused, is_over


cdef double plan_step(Walk* walk, Lanes dots, Lanes weights, Py_ssize_t lane) noexcept nogil:
    """The weights that turn the three rows of memory into the next step, the slope, and the move to be made.

    Returns the decrement: twice what the step would gain on a quadratic.
    """
    cdef double ss = at(dots, STEP, STEP)[lane], s_old = at(dots, STEP, SLOPE)[lane]
    cdef double s_new = at(dots, STEP, NEW_SLOPE)[lane], old_old = at(dots, SLOPE, SLOPE)[lane]
    cdef double old_new = at(dots, SLOPE, NEW_SLOPE)[lane], new_new = at(dots, NEW_SLOPE, NEW_SLOPE)[lane]
    # s is the last step, y the change of slope along it, and g the slope at the point that is kept.
    cdef double kept = not walk.was_refused, sy = s_new - s_old, yy = new_new - 2 * old_new + old_old
    cdef double sg = s_new if kept else s_old, gg = new_new if kept else old_old
    cdef double yg = new_new - old_new if kept else old_new - old_old
    cdef double on_s = 0, on_y = 0, length = 1
    if sy > -LEAST_CURVATURE * s_old and yy > 0:
        walk.scale = min(max(sy / yy, LEAST_SCALE), MOST_SCALE)
        on_y = walk.scale * sg / sy
        on_s = (walk.scale * yg - (1 + walk.scale * yy / sy) * sg) / sy
    elif ss > 0:
        length = STRETCH * walk.length
    cdef double on_g = -walk.scale, fall = -(on_g * gg + on_s * sg + on_y * yg)
    cdef double along_s = on_g * sg + on_s * ss + on_y * sy, along_y = on_g * yg + on_s * sy + on_y * yy
    cdef double square = on_s * along_s + on_y * along_y - on_g * fall
    cdef double longest = sqrt(ss) / 2 if walk.was_refused else LONGEST_STEP
    if length * length * square > longest * longest:
        length = longest / sqrt(square)

    at(weights, STEP, STEP)[lane] = length * on_s
    at(weights, STEP, SLOPE)[lane] = length * ((1 - kept) * on_g - on_y)
    at(weights, STEP, NEW_SLOPE)[lane] = length * (kept * on_g + on_y)
    at(weights, SLOPE, SLOPE)[lane], at(weights, SLOPE, NEW_SLOPE)[lane] = 1 - kept, kept
    at(weights, NEW_SLOPE, STEP)[lane] = at(weights, STEP, STEP)[lane] - (1 - kept)
    at(weights, NEW_SLOPE, SLOPE)[lane] = at(weights, STEP, SLOPE)[lane]
    at(weights, NEW_SLOPE, NEW_SLOPE)[lane] = at(weights, STEP, NEW_SLOPE)[lane]
    walk.length, walk.expected = length, 2 * length * fall
    return 2 * fall


cdef void hand_back(
    const Setting* setting, Lanes point, Lanes scale, Lanes step, Py_ssize_t lane, Walk* walk, Trial* trial, Arena arena
) noexcept nogil:
    """End a lane's stage. What the lane holds afterwards does not matter."""
    cdef Py_ssize_t u = setting.dim, i
    cdef Matrix mixture = new_matrix(&arena, trial.rank, u)
    walk.is_over = True
    trial.value, trial.gain = walk.value, walk.earlier - walk.value
    for i in range(point.cols if walk.was_refused else 0):
        at(point, 0, i)[lane] -= at(scale, 0, i)[lane] * at(step, 0, i)[lane]
    get_lane(point, lane, trial.basis)
    get_lane(setting.variates, lane, trial.variates)
    get_lane(folded(point, u * trial.basis.cols, trial.rank, u), lane, mixture)
    linalg.multiply(mixture, new_copy(&arena, trial.variates), row_range(trial.variates, 0, trial.rank))


cdef struct Stage:
    const Landscape* landscape
    Trial** trials
    Py_ssize_t count, n_steps
    double tolerance


cdef void run_batch(void* context, Py_ssize_t number, Arena arena) noexcept nogil:
    """One stage for as many trials as there are lanes."""
    cdef const Stage* stage = <Stage*> context
    cdef Py_ssize_t width = count_lanes(), count = min(stage.count - number * width, width), lane, i, step
    cdef Trial** trials = stage.trials + number * width
    cdef Py_ssize_t u = trials[0].basis.rows, q = trials[0].basis.cols, n_moving = count
    cdef Setting setting
    setting.landscape, setting.dim, setting.rank, setting.variates = stage.landscape, u, 0, new_lanes(&arena, u, u)
    for lane in range(width):
        setting.ranks[lane] = trials[min(lane, count - 1)].rank
        setting.rank = max(setting.rank, setting.ranks[lane])

    cdef unsigned mode = begin_single_precision()
    cdef Lanes point = new_zeros(&arena, 1, u * (q + setting.rank)), scale = new_lanes(&arena, 1, point.cols)
    cdef Lanes predictability = new_lanes(&arena, 1, u), variance = new_lanes(&arena, 1, u)
    cdef Arena scratch = arena
    cdef Lanes given = folded(scale, 0, u, q), guess = new_lanes(&scratch, u, u)
    for lane in range(width):
        put_lane(trials[min(lane, count - 1)].basis, given, lane, width)
        put_lane(trials[min(lane, count - 1)].variates, guess, lane, width)
        for i in range(setting.ranks[lane]):
            at(point, 0, u * (q + i) + i)[lane] = 1
    choose_bases(&setting, given, guess, folded(point, 0, u, q), predictability, variance, scratch)

    cdef Lanes memory = new_zeros(&arena, 3, point.cols), slope = one_row(memory, NEW_SLOPE), metric_inverse
    cdef Lanes dots = new_lanes(&arena, 3, 3), weights = new_zeros(&arena, 3, 3)
    cdef double values[MAX_LANES]
    cdef Walk walks[MAX_LANES]
    cdef Walk* walk
    for step in range(stage.n_steps + 1):
        scratch = arena
        metric_inverse = evaluate_lanes(&setting, point, values, slope, &scratch)
        if step == 0:
            precondition(&setting, predictability, variance, metric_inverse, scale, scratch)
        multiply_entries(slope, scale, False, slope)
        multiply(SYMMETRIC, memory, turned(memory), dots)
        for lane in range(count):
            walk = &walks[lane]
            if step == 0:
                walk[0] = Walk(INFINITY, INFINITY, 0, FIRST_SCALE, 1, False, False)
                if not isfinite(values[lane] + at(dots, NEW_SLOPE, NEW_SLOPE)[lane]):
                    walk.is_over, trials[lane].progress, trials[lane].value = True, LOST, INFINITY
                    n_moving -= 1
            if walk.is_over:
                continue
            walk.was_refused = not values[lane] <= walk.value - SUFFICIENT_DECREASE * walk.expected + rounding_of(u)
            if not walk.was_refused:
                walk.value = values[lane]
            if step <= stage.n_steps - RECENT_STEPS:
                walk.earlier = walk.value
            trials[lane].decrement = plan_step(walk, dots, weights, lane)
            if trials[lane].decrement < stage.tolerance and step > 0:
                trials[lane].progress = SETTLED
            if trials[lane].progress == SETTLED or step == stage.n_steps or not isfinite(walk.expected):
                hand_back(&setting, point, scale, one_row(memory, STEP), lane, walk, trials[lane], arena)
                n_moving -= 1
        if n_moving == 0:
            break
        multiply(DENSE, weights, memory, memory)
        multiply_entries(scale, slope, True, point)
    end_single_precision(mode)


cdef Py_ssize_t advance(
    const Landscape* landscape, Trial** trials, Py_ssize_t count, Py_ssize_t n_steps, double tolerance, Arena arena
) noexcept nogil:
    """Take trials of one dimension through a stage. One settles when its decrement is below the tolerance."""
    cdef Stage stage = Stage(landscape, trials, count, n_steps, tolerance)
    cdef Py_ssize_t width = count_lanes(), k
    for k in range(count):
        if trials[k].n_stages == 0:
            count_descent(landscape.problem.team)
        trials[k].n_stages += 1
    run_pieces(landscape.problem.team, run_batch, &stage, (count + width - 1) // width, arena)
    return count * (n_steps + 1)
