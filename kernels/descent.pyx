"""Full Grassmann descent: L-BFGS in a chart, preconditioned by the Fisher information."""

from libc.math cimport INFINITY, fabs, isfinite

from .chart cimport centre_chart, move_frame
from .linalg cimport axpy, dot, factor_batch, new_batch, solve_batch
from .matrix cimport Matrix, copy, copy_scaled, entry, fill, get, new_matrix, new_vector, put, view
from .objective cimport evaluate


cdef enum:
    MEMORY = 8  # steps that L-BFGS remembers; most descents are shorter
    STEPS_PER_CHART = 30  # then the preconditioner is renewed
    MAX_CHARTS = 200  # a descent that needs more has stalled
    MAX_BACKTRACKS = 25  # by then the step is below 1e-7 of the first

cdef double ROUNDING = 1e-11  # changes of F below this are not trusted
cdef double DAMPING = 0.02  # the information is singular where variances inside and outside coincide
cdef double LONGEST_STEP = 0.7  # this and the radius are tangents of angles
cdef double CHART_RADIUS = 2
cdef double FLAT_ENOUGH = 1e4 * ROUNDING  # a line search may fail on so small a gain, which is no stall
cdef double SUFFICIENT_DECREASE = 1e-4  # Armijo's share of the predicted gain
cdef double LEAST_SHRINK = 0.5, MOST_SHRINK = 0.1  # bounds on a backtrack, since the parabola can mislead
cdef double LEAST_CURVATURE = 1e-3  # relative to the slope; a flatter pair would make H nearly singular
cdef double STRAIGHT = 0.999  # F does not curve upwards if this much of the slope is left after a step
cdef double STRETCH = 2.5  # the next step is then this many times longer
cdef double EIGEN_MARGIN = 10  # eigenvectors are this much more accurate than the descent, so they do not stop it

# A quadratic would yield half the decrement, but F is far from one after an exchange. A descent is given up only if
# it misses its target even with this many decrements, and this many times its last gain (at first, as many decrements).
cdef double HOPED_DECREMENTS = 3, HOPED_GAINS = 2


# The last few steps and the changes of gradient along them, in a ring.
cdef struct History:
    Matrix steps, changes
    double curvature[MEMORY]
    Py_ssize_t count


cdef void factor_fisher(const Chart* chart, Matrix omega_inverse, Matrix batch, Arena arena) noexcept nogil:
    """Factor the block 2 (w Omega^-1 + D S D' / w - 2 I) of each complement direction, whose variance is w."""
    cdef Py_ssize_t u = chart.dim, m = chart.frame.rows - u, i, k, j, position = 0
    cdef double* variance = new_vector(&arena, batch.cols)
    cdef double* precision = new_vector(&arena, batch.cols)
    cdef double inverse, total, shift
    for j in range(batch.cols):
        variance[j] = get(chart.total, u + min(j, m - 1), u + min(j, m - 1))
        precision[j] = 1 / variance[j]
    for i in range(u):
        for k in range(i + 1):
            inverse, total = 2 * get(omega_inverse, i, k), 2 * get(chart.total, i, k)
            shift = DAMPING - 4 if i == k else 0
            for j in range(batch.cols):
                put(batch, position, j, variance[j] * inverse + precision[j] * total + shift)
            position += 1
    factor_batch(batch, u, DAMPING)


cdef void quasi_newton_step(
    const History* history, Matrix fisher, Matrix gradient, Matrix out, Arena arena
) noexcept nogil:
    """out = -H gradient, by the two-loop recursion."""
    cdef Py_ssize_t n = out.rows * out.cols, oldest = max(history.count - MEMORY, 0), age, slot
    cdef double weights[MEMORY]
    cdef double correction
    copy_scaled(-1, gradient, out)
    for age in range(history.count - 1, oldest - 1, -1):
        slot = age % MEMORY
        weights[slot] = dot(entry(history.steps, slot, 0), out.data, n) / history.curvature[slot]
        axpy(-weights[slot], entry(history.changes, slot, 0), out.data, n)
    solve_batch(fisher, out, arena)
    for age in range(oldest, history.count):
        slot = age % MEMORY
        correction = dot(entry(history.changes, slot, 0), out.data, n) / history.curvature[slot]
        axpy(weights[slot] - correction, entry(history.steps, slot, 0), out.data, n)


cdef void remember(History* history, double length, Matrix direction, Matrix before, Matrix after) noexcept nogil:
    cdef Py_ssize_t n = history.steps.cols, slot = history.count % MEMORY, i
    cdef double slope = dot(direction.data, before.data, n)
    cdef double curvature = length * (dot(direction.data, after.data, n) - slope)
    if not curvature > -LEAST_CURVATURE * length * slope:  # H must stay positive definite
        return
    for i in range(n):
        put(history.steps, slot, i, length * direction.data[i])
        put(history.changes, slot, i, after.data[i] - before.data[i])
    history.curvature[slot] = curvature
    history.count += 1


cdef double largest_entry(Matrix a) noexcept nogil:
    cdef double largest = 0
    cdef Py_ssize_t i
    for i in range(a.rows * a.cols):
        largest = max(largest, fabs(a.data[i]))
    return largest


cdef bint descend_in_chart(
    Problem* problem, const Chart* chart, Matrix step, double tolerance, double target, Descent* result, Arena arena
) noexcept nogil:
    """Improve `step` from zero. Returns True when the descent is over, False when it needs a new chart."""
    cdef Py_ssize_t u = step.rows, m = step.cols, n = u * m, iteration, _attempt
    cdef Matrix gradient = new_matrix(&arena, u, m), direction = new_matrix(&arena, u, m)
    cdef Matrix trial = new_matrix(&arena, u, m), trial_gradient = new_matrix(&arena, u, m)
    cdef Matrix omega_inverse = new_matrix(&arena, u, u), fisher = new_batch(&arena, u, m)
    cdef History history
    cdef double decrement, hope, length, shrink, trial_value, last_gain = INFINITY, stretch = 1
    history.steps, history.changes = new_matrix(&arena, MEMORY, n), new_matrix(&arena, MEMORY, n)
    history.count = 0

    fill(step, 0)
    result.value, result.stop = evaluate(problem, chart, step, gradient, omega_inverse, arena), STALLED
    if not isfinite(result.value):
        result.value = INFINITY
        return True
    factor_fisher(chart, omega_inverse, fisher, arena)

    for iteration in range(STEPS_PER_CHART):
        quasi_newton_step(&history, fisher, gradient, direction, arena)
        decrement = -dot(gradient.data, direction.data, n)
        if decrement < tolerance:
            result.stop = CONVERGED
            return True
        hope = HOPED_DECREMENTS * decrement + (HOPED_GAINS * last_gain if iteration else HOPED_DECREMENTS * decrement)
        if result.value - hope > target:
            result.stop = TRAILING
            return True

        length = min(stretch, LONGEST_STEP / largest_entry(direction))
        for _attempt in range(MAX_BACKTRACKS):
            copy(step, trial)
            axpy(length, direction.data, trial.data, n)
            trial_value = evaluate(problem, chart, trial, trial_gradient, view(NULL, 0, 0), arena)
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
        stretch = STRETCH * length if -dot(trial_gradient.data, direction.data, n) > STRAIGHT * decrement else 1
        remember(&history, length, direction, gradient, trial_gradient)
        last_gain, result.value = result.value - trial_value, trial_value
        copy(trial, step)
        copy(trial_gradient, gradient)
        if largest_entry(step) > CHART_RADIUS:
            break
    return False


cdef Descent descend(Problem* problem, Chart* chart, double tolerance, double target, Arena arena) noexcept nogil:
    """Descend from a centred chart until the predicted gain in F is below tolerance, or target seems out of reach.

    Unless the descent is TRAILING, the frame ends at the result, and the rest of the chart is stale.
    """
    cdef Matrix step = new_matrix(&arena, chart.dim, chart.frame.rows - chart.dim)
    cdef Descent result
    cdef bint finished
    cdef Py_ssize_t _chart
    problem.accuracy = tolerance / EIGEN_MARGIN
    for _chart in range(MAX_CHARTS):
        finished = descend_in_chart(problem, chart, step, tolerance, target, &result, arena)
        if result.stop == TRAILING:
            break
        if not move_frame(chart, step, arena) or not (finished or centre_chart(problem, chart, arena)):
            return Descent(INFINITY, STALLED)
        if finished:
            break
    return result
