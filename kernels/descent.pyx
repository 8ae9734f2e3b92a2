"""Full Grassmann descent: L-BFGS in a chart, preconditioned by the Fisher information."""

from libc.math cimport INFINITY, fabs, isfinite

from .chart cimport centre_chart, is_called_off, move_frame
from .linalg cimport axpy, dot, factor_batch, new_batch, solve_batch
from .matrix cimport block, copy, copy_scaled, entry, fill, get, new_matrix, put, view
from .objective cimport evaluate
from .team cimport count_descent


cdef enum:
    SHORT_MEMORY = 3  # with so good a preconditioner, more would save under 1% of the steps
    STEPS_PER_CHART = 24  # then the preconditioner is renewed
    MAX_CHARTS = 250  # a descent that needs more has stalled
    MAX_BACKTRACKS = 25  # by then the step is below 1e-7 of the first

cdef double ROUNDING = 1e-11  # changes of F below this are not trusted
cdef double DAMPING = 0.02  # the information is singular where variances inside and outside coincide
cdef double LONGEST_STEP = 0.7  # this and the radius are tangents of angles
cdef double CHART_RADIUS = 0.6
cdef double WIDEST_CHART = 2
cdef double FLAT_ENOUGH = 1e4 * ROUNDING  # a line search may fail on so small a gain, which is no stall
cdef double SUFFICIENT_DECREASE = 1e-4  # Armijo's share of the predicted gain
cdef double LEAST_SHRINK = 0.5, MOST_SHRINK = 0.1  # bounds on a backtrack, since the parabola can mislead
cdef double LEAST_CURVATURE = 1e-3  # relative to the slope; a flatter pair would make H nearly singular
cdef double STRAIGHT = 0.999  # F does not curve upwards if this much of the slope is left after a step
cdef double STRETCH = 2.5  # the next step is then this many times longer
cdef double WIDEST_SCALE = 4  # one step says too little to rescale the preconditioner by more

# A quadratic would yield half the decrement, but F is far from one after an exchange. A descent is given up if it
# misses its target even with this many decrements and this many times its last gain. Most are given up in their
# first two steps, where little hope is needed; one that is still near its target later may be crossing a saddle.
# On the paper's design at 40 to 50 series, more hope finds less than the same time spent on more exchanges.
cdef double EARLY_DECREMENTS = 1.3, LATE_DECREMENTS = 3, GAINS = 0.6


cdef void factor_fisher(const Chart* chart, Matrix omega_inverse, Matrix batch, Arena arena) noexcept nogil:
    """Factor the block 2 (w Omega^-1 + D S D' / w - 2 I) of each complement direction, whose variance is w."""
    cdef Py_ssize_t u = chart.dim, m = chart.frame.rows - u, j
    cdef Matrix weights = new_matrix(&arena, 2, batch.cols)
    cdef double variance
    for j in range(batch.cols):
        variance = get(chart.total, u + min(j, m - 1), u + min(j, m - 1))
        put(weights, 0, j, 2 * variance)
        put(weights, 1, j, 2 / variance)
    factor_batch(omega_inverse, block(chart.total, 0, 0, u, u), weights, DAMPING - 4, DAMPING, batch)


cdef void quasi_newton_step(const History* history, Matrix gradient, Matrix solved, Matrix out) noexcept nogil:
    """out = -H gradient, by the two-loop recursion. `solved` is the preconditioned gradient."""
    cdef Py_ssize_t n = out.rows * out.cols, memory = history.steps.rows
    cdef Py_ssize_t oldest = max(history.count - memory, 0), age, slot
    cdef double weights[MEMORY]
    cdef double correction
    copy_scaled(-1, gradient, out)
    for age in range(history.count - 1, oldest - 1, -1):
        slot = age % memory
        weights[slot] = dot(entry(history.steps, slot, 0), out.data, n) / history.curvature[slot]
        axpy(-weights[slot], entry(history.changes, slot, 0), out.data, n)
    copy_scaled(-history.scale, solved, out)
    for age in range(oldest, history.count):
        axpy(-history.scale * weights[age % memory], entry(history.solved, age % memory, 0), out.data, n)
    for age in range(oldest, history.count):
        slot = age % memory
        correction = dot(entry(history.changes, slot, 0), out.data, n) / history.curvature[slot]
        axpy(weights[slot] - correction, entry(history.steps, slot, 0), out.data, n)


cdef void remember(History* history, double length, Matrix direction, Slope before, Slope after) noexcept nogil:
    cdef Py_ssize_t n = history.steps.cols, slot = history.count % history.steps.rows, i
    cdef double slope = dot(direction.data, before.gradient.data, n)
    cdef double curvature = length * (dot(direction.data, after.gradient.data, n) - slope)
    cdef double* step = entry(history.steps, slot, 0)
    cdef double* change = entry(history.changes, slot, 0)
    cdef double* solved = entry(history.solved, slot, 0)
    if not curvature > -LEAST_CURVATURE * length * slope:  # H must stay positive definite
        return
    for i in range(n):
        step[i] = length * direction.data[i]
    for i in range(n):
        change[i] = after.gradient.data[i] - before.gradient.data[i]
    for i in range(n):
        solved[i] = after.solved.data[i] - before.solved.data[i]
    history.curvature[slot] = curvature
    history.scale = min(max(curvature / dot(change, solved, n), 1 / WIDEST_SCALE), WIDEST_SCALE)
    history.count += 1


cdef inline void precondition(Matrix fisher, Slope slope, Arena arena) noexcept nogil:
    copy(slope.gradient, slope.solved)
    solve_batch(fisher, slope.solved, arena)


cdef double largest_entry(Matrix a) noexcept nogil:
    """In four interleaved parts, so that no comparison waits for the last."""
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef Py_ssize_t n = a.rows * a.cols, quarter = (n + 3) // 4, i
    for i in range(quarter):
        first, second = max(first, fabs(a.data[i])), max(second, fabs(a.data[n // 4 + i]))
        third, fourth = max(third, fabs(a.data[n // 2 + i])), max(fourth, fabs(a.data[n - quarter + i]))
    return max(max(first, second), max(third, fourth))


cdef bint descend_in_chart(
    Problem* problem, const Chart* chart, Matrix step, double tolerance, double target, bint is_first,
    Descent* result, Arena arena,
) noexcept nogil:
    """Improve `step` from zero. Returns True when the descent is over, False when it needs a new chart."""
    cdef Py_ssize_t u = step.rows, m = step.cols, n = u * m, iteration, _attempt
    cdef Matrix direction = new_matrix(&arena, u, m), trial = new_matrix(&arena, u, m)
    cdef Slope slope = Slope(new_matrix(&arena, u, m), new_matrix(&arena, u, m))
    cdef Slope next_slope = Slope(new_matrix(&arena, u, m), new_matrix(&arena, u, m))
    cdef Matrix omega_inverse = new_matrix(&arena, u, u), fisher = new_batch(&arena, u, m)
    cdef History history = new_history(&arena, n, SHORT_MEMORY)
    cdef double decrement, hope, length, shrink, trial_value, last_gain = 0, stretch = 1

    fill(step, 0)
    result.value = evaluate(problem, chart, view(NULL, u, m), slope.gradient, omega_inverse, arena)
    result.stop = STALLED
    if not isfinite(result.value):
        result.value = INFINITY
        return True
    factor_fisher(chart, omega_inverse, fisher, arena)
    precondition(fisher, slope, arena)

    for iteration in range(STEPS_PER_CHART):
        if is_called_off(problem):
            result.value = INFINITY
            return True
        quasi_newton_step(&history, slope.gradient, slope.solved, direction)
        decrement = -dot(slope.gradient.data, direction.data, n)
        if decrement < tolerance:
            result.stop = CONVERGED
            return True
        hope = (LATE_DECREMENTS if iteration > 1 else EARLY_DECREMENTS) * decrement + GAINS * last_gain
        if result.value - hope > target and (is_first or iteration > 1):
            result.stop = TRAILING
            return True

        length = min(stretch, LONGEST_STEP / largest_entry(direction))
        for _attempt in range(MAX_BACKTRACKS):
            copy(step, trial)
            axpy(length, direction.data, trial.data, n)
            trial_value = evaluate(problem, chart, trial, next_slope.gradient, view(NULL, 0, 0), arena)
            if trial_value <= result.value - SUFFICIENT_DECREASE * length * decrement + ROUNDING:
                break
            # The minimum of the parabola through both values and the slope.
            shrink = length * decrement / (trial_value - result.value + length * decrement) / 2
            length *= max(MOST_SHRINK, min(LEAST_SHRINK, shrink))
        else:
            if decrement < FLAT_ENOUGH:
                result.stop = CONVERGED
            return iteration == 0 or result.stop == CONVERGED

        # Where F does not curve upwards there is nothing to learn, and only longer steps get anywhere.
        stretch = STRETCH * length if -dot(next_slope.gradient.data, direction.data, n) > STRAIGHT * decrement else 1
        precondition(fisher, next_slope, arena)
        remember(&history, length, direction, slope, next_slope)
        last_gain, result.value = result.value - trial_value, trial_value
        copy(trial, step)
        slope, next_slope = next_slope, slope
        # A new chart costs several steps, which a descent that may yet be given up does not pay so soon.
        if largest_entry(step) > (CHART_RADIUS if result.value < target else WIDEST_CHART):
            break
    return False


cdef Descent descend(Problem* problem, Chart* chart, double tolerance, double target, Arena arena) noexcept nogil:
    """Descend from a centred chart until the predicted gain in F is below tolerance, or target seems out of reach.

    Unless the descent is TRAILING, the frame ends at the result, and the rest of the chart is stale.
    """
    cdef Matrix step = new_matrix(&arena, chart.dim, chart.frame.rows - chart.dim)
    cdef Descent result
    cdef bint finished
    cdef Py_ssize_t number
    problem.accuracy = tolerance * problem.least_unexplained  # F takes the logarithm of the smallest eigenvalue
    count_descent(problem.team)
    for number in range(MAX_CHARTS):
        finished = descend_in_chart(problem, chart, step, tolerance, target, number == 0, &result, arena)
        if result.stop == TRAILING or is_called_off(problem):
            break
        if not move_frame(chart, step, arena) or not (finished or centre_chart(problem, chart, arena)):
            return Descent(INFINITY, STALLED)
        if finished:
            break
    return result
