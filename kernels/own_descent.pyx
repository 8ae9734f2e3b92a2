"""A descent over own lags, in y = D x + A x + e. Each lag's block of D is diagonal, and A is a REVAR's.

For a given D, the best A and Sigma are the REVAR of y - D x. What is left to minimise over the diagonals d is

    f(d) = log|Sigma(d)| + sum of ridge d^2.

A(d) is P times the least-squares slopes, for a projection P of rank `rank`. Write C and G for the covariances of
y - D x with x and of x, and C~ and G~ for the same net of the shared lags. The gradient of log|Sigma| is then the
own entries of -2 Sigma^-1 ((I - P) C + P C~). With P and Sigma held fixed, its Hessian is that of a GLS regression,
2 (Sigma^-1 (I - P) * G + Sigma^-1 P * G~) entry by entry, which preconditions L-BFGS.
"""

from libc.math cimport INFINITY, NAN, isfinite

from .descent cimport MEMORY, History, Slope, new_history, quasi_newton_step, remember
from .linalg cimport add_entrywise, axpy, dot, inverse_cholesky, invert, new_product, new_sum
from .matrix cimport (
    add_at,
    add_scaled,
    block,
    col_range,
    copy,
    entry,
    fill,
    new_copy,
    new_matrix,
    require,
    row,
    row_range,
    set_identity,
    symmetrise,
    transposed,
)
from .regression cimport NetMoments, Regression, net_of_terms
from .restriction cimport impose_structure
from .spec cimport FOLLOWING, FULL_GRASSMANN, OK, n_lagged
from .team cimport is_stopped


cdef enum:
    STEPS_PER_ROUND = 20  # then the preconditioner is renewed
    MAX_ROUNDS = 25  # a descent that needs more has stalled
    MAX_BACKTRACKS = 25

cdef double FLAT_ENOUGH = 1e-7  # a line search may fail on so small a gain, which is no stall
cdef double ROUGH_ENOUGH = 3e-6  # ten times the error in f of an envelope that only follows
cdef double DAMPING = 1e-3  # of the Hessian, which is singular where the shared part can imitate own lags
cdef double SUFFICIENT_DECREASE = 1e-4  # Armijo's share of the predicted gain
cdef double HOPE = 20  # times the predicted gain, since a descent often crawls before it falls
cdef double NEARLY_INFINITE = 1e3
cdef double LONGEST_STEP = 0.5  # of any one coefficient


cdef Point new_point(Arena* arena, Py_ssize_t q, Py_ssize_t size) noexcept nogil:
    cdef Point point
    point.own, point.gradient = new_matrix(arena, 1, size), new_matrix(arena, 1, size)
    point.precision, point.fit.beta = new_matrix(arena, q, q), new_matrix(arena, q, q)
    point.fit.sigma, point.fit.frame = new_matrix(arena, q, q), new_matrix(arena, q, q)
    point.value = INFINITY
    return point


cdef Blocks less_own_lags(const Blocks* blocks, const double* own, Arena* arena) noexcept nogil:
    """The same covariances with y - D x in place of y."""
    cdef Py_ssize_t q = blocks.total.rows, size = blocks.lagged.rows, i, lag
    cdef Blocks out = Blocks(new_copy(arena, blocks.total), new_copy(arena, blocks.cross), blocks.lagged)
    for i in range(q):
        for lag in range(size // q):
            axpy(-own[lag * q + i], entry(blocks.lagged, lag * q + i, 0), entry(out.cross, i, 0), size)
        # The result is symmetric, so only the sum of entries (i, j) and (j, i) need be right.
        for lag in range(size // q):
            add_entrywise(-1, own + lag * q, entry(blocks.cross, i, lag * q), entry(out.total, i, 0), q)
            add_entrywise(-1, own + lag * q, entry(out.cross, i, lag * q), entry(out.total, i, 0), q)
    symmetrise(out.total)
    return out


cdef inline void add_weighted(double factor, Matrix weights, Matrix source, Matrix out) noexcept nogil:
    """For single rows: add to each lag of out that of source, times factor and the weight of each series."""
    cdef Py_ssize_t q = weights.cols, lag
    require(source.cols == out.cols and weights.col_stride == source.col_stride == out.col_stride == 1)
    for lag in range(source.cols // q):
        add_entrywise(factor, weights.data, source.data + lag * q, out.data + lag * q, q)


cdef void own_entries(double factor, Matrix weight, Matrix cross, Matrix out) noexcept nogil:
    """Add factor times the own entries of weight cross, for a symmetric weight."""
    cdef Py_ssize_t q = weight.rows, i
    for i in range(q):
        add_weighted(factor, row(weight, i), row(cross, i), out)


cdef void add_to_blocks(double factor, Matrix weight, Matrix lagged, Matrix out) noexcept nogil:
    """Add factor times each block of lagged, multiplied by weight entry by entry."""
    cdef Py_ssize_t i
    for i in range(lagged.rows):
        add_weighted(factor, row(weight, i % weight.rows), row(lagged, i), row(out, i))


cdef Matrix shared_precision(const Point* point, Arena* arena) noexcept nogil:
    """Sigma^-1 P, which is symmetric."""
    cdef Matrix weight = new_product(arena, point.precision, point.fit.beta)
    symmetrise(weight)
    return weight


cdef bint evaluate(const Spec* spec, const Model* model, Matrix start, Point* point, Arena arena) noexcept nogil:
    """Fill the point for its own coefficients, finding the envelope as the spec says. False leaves f infinite."""
    cdef Py_ssize_t q = spec.n_series, j
    cdef Blocks net = less_own_lags(&model.net, point.own.data, &arena)
    cdef Blocks raw = net  # at full rank P = I, and the raw covariances cancel
    if spec.rank < q:
        raw = less_own_lags(&model.raw, point.own.data, &arena)
    cdef Regression regression
    regression.total, regression.residual = raw.total, net.total
    regression.loadings = regression.whitener = new_matrix(&arena, q, q)
    set_identity(regression.loadings)  # for slopes of I, the restricted ones are P itself
    point.value, point.report = INFINITY, Report(<int> OK, NAN, 1, 0, 0, 0, INFINITY)
    if spec.envelope_dim == 0:  # own lags alone
        fill(point.fit.beta, 0)
        copy(raw.total, point.fit.sigma)
        set_identity(point.fit.frame)
    elif not impose_structure(spec, &regression, model.nobs, start, &point.report, &point.fit, model.team, arena):
        return False
    model.n_evaluations[0] += point.report.n_evaluations
    cdef double value = invert(point.fit.sigma, point.precision, arena)
    if not isfinite(value):
        return False

    for j in range(point.own.cols):
        value += model.ridge[j] * point.own.data[j] * point.own.data[j]
        point.gradient.data[j] = 2 * model.ridge[j] * point.own.data[j]
    cdef Matrix shared = shared_precision(point, &arena)
    own_entries(-2, point.precision, raw.cross, point.gradient)
    own_entries(2, shared, raw.cross, point.gradient)
    own_entries(-2, shared, net.cross, point.gradient)
    point.value = value
    return True


cdef bint factor_hessian(const Model* model, const Point* point, Matrix whitener, Arena arena) noexcept nogil:
    cdef Matrix hessian = new_matrix(&arena, whitener.rows, whitener.rows), shared = shared_precision(point, &arena)
    cdef Py_ssize_t j
    fill(hessian, 0)
    add_to_blocks(2 * (1 - DAMPING), shared, model.net.lagged, hessian)
    add_scaled(-1 / (1 - DAMPING), point.precision, shared)
    add_to_blocks(-2 * (1 - DAMPING), shared, model.raw.lagged, hessian)
    for j in range(hessian.rows):
        add_at(hessian, j, j, 2 * model.ridge[j])
    return isfinite(inverse_cholesky(hessian, whitener, arena))


cdef Slope slope_at(const Point* point, Matrix whitener, Matrix solved) noexcept nogil:
    """whitener' whitener gradient, in one pass over a triangle that is too large for the cache."""
    cdef Py_ssize_t i
    fill(solved, 0)
    for i in range(whitener.rows):
        axpy(dot(entry(whitener, i, 0), point.gradient.data, i + 1), entry(whitener, i, 0), solved.data, i + 1)
    return Slope(point.gradient, solved)


cdef bint descend(
    const Spec* given, const Model* model, double tolerance, double target, Point* point, Point* trial, Arena arena
) noexcept nogil:
    """Minimise f from an evaluated point, following its envelope. Returns whether that converged.

    It is given up once the target is out of reach. The two points trade their storage as it goes.
    """
    cdef Py_ssize_t size = point.own.cols, _round, step, _attempt, j
    cdef Matrix whitener = new_matrix(&arena, size, size), direction = new_matrix(&arena, 1, size)
    cdef Matrix solved = new_matrix(&arena, 1, size), next_solved = new_matrix(&arena, 1, size)
    cdef History history = new_history(&arena, size, MEMORY)
    cdef Slope slope, next_slope
    cdef double decrement, length
    cdef Spec spec = given[0]
    spec.method = FOLLOWING if tolerance > ROUGH_ENOUGH else FULL_GRASSMANN
    for _round in range(MAX_ROUNDS):
        if not factor_hessian(model, point, whitener, arena):
            return False
        history.count, history.scale = 0, 1
        slope = slope_at(point, whitener, solved)
        for step in range(STEPS_PER_ROUND):
            quasi_newton_step(&history, slope.gradient, slope.solved, direction)
            decrement = -dot(slope.gradient.data, direction.data, size)
            if decrement < tolerance or is_stopped(model.team):
                return decrement < tolerance
            if step > 1 and point.value - HOPE * decrement > target:
                return False
            length = 1
            for j in range(size):
                length = min(length, LONGEST_STEP / max(direction.data[j], -direction.data[j], LONGEST_STEP))
            for _attempt in range(MAX_BACKTRACKS):
                copy(point.own, trial.own)
                axpy(length, direction.data, trial.own.data, size)
                evaluate(&spec, model, row_range(point.fit.frame, 0, spec.envelope_dim), trial, arena)
                if trial.value <= point.value - SUFFICIENT_DECREASE * length * decrement:
                    break
                if decrement < FLAT_ENOUGH and length < 0.1:
                    return True
                length /= 3
            else:
                if step == 0:
                    return False
                break
            next_slope = slope_at(trial, whitener, next_solved)
            remember(&history, length, direction, slope, next_slope)
            point[0], trial[0] = trial[0], point[0]
            slope, solved, next_solved = next_slope, next_solved, solved
    return False


cdef double gain_from_own_lags(const Spec* spec, Matrix moments, Matrix beta, Matrix sigma, Arena arena) noexcept nogil:
    """The least by which one own lag would lower log|Sigma|: g' H^-1 g, from one GLS step.

    Sigma and the columns of beta are held fixed, and its rows are fitted again. H then has the weight Sigma^-1 (I - P),
    which (Sigma + t beta G beta')^-1 approaches from above as t grows.
    """
    cdef Py_ssize_t q = spec.n_series, n = n_lagged(spec)
    cdef NetMoments net
    cdef Matrix weight = new_matrix(&arena, q, q), hessian = new_matrix(&arena, q, q)
    cdef Matrix whitener = new_matrix(&arena, q, q), gradient = new_matrix(&arena, 1, q)
    if net_of_terms(spec, moments, &net, &arena) != OK:
        return NAN
    cdef Matrix fitted = new_product(&arena, beta, block(net.joint, 0, 0, n, n))
    cdef Matrix cross = new_copy(&arena, block(net.joint, n, 0, q, q))
    add_scaled(-1, col_range(fitted, 0, q), cross)
    if not isfinite(invert(new_sum(&arena, sigma, NEARLY_INFINITE, fitted, transposed(beta)), weight, arena)):
        return NAN
    fill(gradient, 0)
    fill(hessian, 0)
    own_entries(1, weight, cross, gradient)
    add_to_blocks(1, weight, block(net.joint, 0, 0, q, q), hessian)
    if not isfinite(inverse_cholesky(hessian, whitener, arena)):
        return NAN
    cdef Matrix whitened = new_product(&arena, gradient, transposed(whitener))
    return dot(whitened.data, whitened.data, q)
