"""Own lags beside the envelope: from moments to the best of several descents."""

from libc.math cimport INFINITY, pow, sqrt
from libc.stdint cimport uint64_t

from .error_correction cimport is_level
from .linalg cimport add_product, axpy, multiply, multiply_shaped, new_product, new_sum, new_transpose, new_whitened
from .matrix cimport (
    SYMMETRIC,
    UPPER,
    add_at,
    add_to_diagonal,
    block,
    col_range,
    copy,
    copy_scaled,
    entry,
    fill,
    get,
    new_copy,
    new_matrix,
    new_vector,
    put,
    row,
    row_range,
    transposed,
    view,
)
from .own_descent cimport Blocks, Model, Point, descend, evaluate, less_own_lags, new_point
from .regression cimport fit_each_series, whiten
from .search cimport SHORT
from .spec cimport (
    FOLLOWING,
    FULL_GRASSMANN,
    NUMERICAL_FAILURE,
    OK,
    SEARCH,
    SINGULAR_REGRESSORS,
    SINGULAR_RESIDUALS,
    n_lagged,
)
from .starts cimport exchange_at_random, random_index
from .team cimport is_stopped


cdef enum:
    START_BUDGET = 3000  # for each round of effort, this gives 62 starts at 5 series and 3 at 45
    MAX_SEARCHES = 10  # each of which must beat the last

cdef double FINAL_TOLERANCE = 1e-12  # on f, which leaves d accurate to about 1e-6
cdef double ROUGH_TOLERANCE = 0.02  # in units of log-likelihood, where only the value of f is wanted
cdef double SHRUNKEN_TOLERANCE = 1e-3  # the same for a posterior mode, which is then within 0.05 of its deviation


# The best optimum so far, a start that may beat it, and room for the steps of a descent.
cdef struct Points:
    Point best, other, trial
    Py_ssize_t n_starts, n_agreeing
    double runner_up


cdef inline double same_optimum(const Model* model) noexcept nogil:
    return 2 * ROUGH_TOLERANCE / model.nobs


cdef void keep_if_better(const Spec* spec, const Model* model, Points* points, Arena arena) noexcept nogil:
    """Descend from points.other, which has been evaluated."""
    cdef double same = same_optimum(model)
    descend(spec, model, same / 4, points.best.value, &points.other, &points.trial, arena)
    points.n_starts += 1
    if points.other.value < points.best.value - same:
        points.runner_up, points.n_agreeing = points.best.value, 1
        points.best, points.other = points.other, points.best
    elif points.other.value < points.best.value + same:
        points.n_agreeing += 1
    else:
        points.runner_up = min(points.runner_up, points.other.value)


cdef void search_envelopes(const Spec* spec, const Model* model, Points* points, Arena arena) noexcept nogil:
    """The full search for the envelope at the best own lags, for as long as it finds a better one."""
    cdef Py_ssize_t _search
    cdef Point* other = &points.other
    for _search in range(MAX_SEARCHES if spec.envelope_dim < spec.n_series else 0):
        copy(points.best.own, other.own)
        evaluate(spec, model, row_range(points.best.fit.frame, 0, spec.envelope_dim), other, arena)
        if not other.value < points.best.value - same_optimum(model):
            return
        keep_if_better(spec, model, points, arena)


cdef void search(const Spec* spec, const Model* model, Matrix start, Points* points, Arena arena) noexcept nogil:
    """Look for a better optimum than points.best, in which the own lags went first.

    Either part can explain what the other would, so the shared part gets a turn at going first. Then come random
    starts, in which a few series get other own lags and some directions leave the envelope. A small model gets
    more of them: they cost little there, and each series' own lags matter more to its envelope.
    """
    cdef Py_ssize_t q = spec.n_series, u = spec.envelope_dim, size = points.best.own.cols, number, j
    cdef Spec short_search = spec[0], one_descent = spec[0]
    cdef Matrix frame = new_matrix(&arena, q, q), separate = new_copy(&arena, points.best.own)
    cdef uint64_t state = 1
    cdef double before
    short_search.effort, one_descent.method = SHORT, FOLLOWING
    fill(points.other.own, 0)
    if evaluate(&short_search, model, start, &points.other, arena):
        keep_if_better(&short_search, model, points, arena)
    search_envelopes(spec, model, points, arena)

    before = points.best.value
    for number in range(spec.effort * (2 + START_BUDGET // (q * q + 25))):
        if is_stopped(model.team):
            return
        copy(separate if number % 2 else points.best.own, points.other.own)
        for j in range(q if number % 3 else 0):
            if random_index(&state, q) < 2:
                fill(col_range(view(points.other.own.data, size // q, q), j, j + 1), 0)
                points.other.own.data[j] = (random_index(&state, 21) - 10) / 10.0  # from -1 to 1
        copy(points.best.fit.frame, frame)
        if u < q:
            exchange_at_random(&state, frame, u, 1 + number % 4)
        if evaluate(&one_descent, model, row_range(frame, 0, u), &points.other, arena):
            keep_if_better(&one_descent, model, points, arena)
    if points.best.value < before:
        search_envelopes(spec, model, points, arena)


cdef bint maximise(
    const Spec* spec, const Model* model, Matrix start, Points* points, Report* report, Arena arena
) noexcept nogil:
    """From each series' own autoregression in points.best, to the estimate. Returns False on numerical failure.

    Own lags in `start`, after its basis, replace those autoregressions. Without them, a SHORT search
    starts from d = 0, for a caller who has taken a guess out of y. A QUICK one is a single descent.
    """
    cdef double rough = same_optimum(model), tolerance = FINAL_TOLERANCE
    cdef bint is_restricted = 0 < spec.rank < spec.n_series
    cdef Point* best = &points.best
    cdef Spec alone = spec[0], short_search = spec[0], polish = spec[0]
    polish.method = FULL_GRASSMANN
    alone.rank, alone.envelope_dim, short_search.effort = 0, 0, SHORT
    if spec.effort <= SHORT:
        tolerance = rough
    elif spec.shrinkage:
        tolerance = 2 * SHRUNKEN_TOLERANCE / model.nobs
    if start.rows > spec.envelope_dim:
        copy(row_range(start, spec.envelope_dim, start.rows), view(best.own.data, spec.own_order, spec.n_series))
        start.rows = spec.envelope_dim
    elif spec.effort <= SHORT:
        fill(best.own, 0)
    elif is_restricted and not spec.shrinkage and evaluate(&alone, model, start, best, arena):
        descend(&alone, model, rough, INFINITY, best, &points.trial, arena)
    if not evaluate(&short_search, model, start, best, arena):
        return False

    report.n_starts = report.n_agreeing = best.report.n_starts > 0
    if is_restricted and spec.method == SEARCH and spec.effort >= 1:
        descend(spec, model, rough / 4, INFINITY, best, &points.trial, arena)
        points.n_starts, points.n_agreeing, points.runner_up = 1, 1, INFINITY
        search(spec, model, start, points, arena)
        report.n_starts, report.n_agreeing = points.n_starts, points.n_agreeing
        report.runner_up_gap = (points.runner_up - best.value) * model.nobs / 2
    report.converged = descend(spec, model, tolerance, INFINITY, best, &points.trial, arena)
    if spec.effort > SHORT and is_restricted:  # the envelope to full precision, with its frame in the usual order
        copy(best.own, points.other.own)
        if not evaluate(&polish, model, row_range(best.fit.frame, 0, spec.envelope_dim), &points.other, arena):
            return False
        points.best, points.other = points.other, points.best
        report.converged = report.converged and best.report.converged
    report.n_evaluations = model.n_evaluations[0]
    return True


cdef bint choose_start_and_scale(
    const Spec* spec, Model* model, Matrix own, double* scale, Arena arena
) noexcept nogil:
    """Each series' own autoregression, and its units: under a ridge, the deviation of that one's errors."""
    cdef Py_ssize_t q = spec.n_series, size = own.cols, j
    cdef Matrix separate = new_matrix(&arena, q, size)
    if not fit_each_series(model.raw.lagged, model.raw.cross, separate, arena):
        return False
    for j in range(q):
        scale[j] = get(model.raw.total, j, j) if spec.standardize else 1
    for j in range(size):
        own.data[j] = get(separate, j % q, j)
        if spec.standardize and spec.shrinkage:
            scale[j % q] -= own.data[j] * get(model.raw.cross, j % q, j)
    for j in range(q):
        if not scale[j] > 0:
            return False
        scale[j] = sqrt(scale[j])
    return True


cdef void fill_ridges(const Spec* spec, Matrix joint, double* own, double* shared) noexcept nogil:
    """One for each lag, from standardised moments. A shared one grows with the square of the lag."""
    cdef Py_ssize_t j, lag
    cdef double variance
    for j in range(n_lagged(spec)):
        lag, variance = 1 + j // spec.n_series, get(joint, j, j)
        if is_level(spec, j):
            own[j], shared[j] = spec.own_level_shrinkage * variance, spec.shared_level_shrinkage * variance
        else:
            own[j], shared[j] = spec.own_shrinkage * pow(lag, spec.own_decay), spec.shrinkage * lag * lag


cdef void add_g_prior(const Spec* spec, Matrix lagged, Matrix out) noexcept nogil:
    """The levels' penalty also holds a multiple of their own covariance, as in Zellner's prior. `out` is q by q."""
    cdef Py_ssize_t q = spec.n_series, first = lagged.rows - q, i, j
    for i in range(q):
        for j in range(q):
            if is_level(spec, first + i) and is_level(spec, first + j):
                add_at(out, i, j, spec.joint_level_shrinkage * get(lagged, first + i, first + j))


cdef void times_ridge(const Spec* spec, const double* ridge, Matrix lagged, Matrix rows, Arena arena) noexcept nogil:
    """rows becomes R rows, for the whole shared ridge R."""
    cdef Py_ssize_t q = spec.n_series, first = rows.rows - q, i
    cdef Matrix of_levels = new_matrix(&arena, q, q), last = new_copy(&arena, row_range(rows, first, rows.rows))
    for i in range(rows.rows):
        copy_scaled(ridge[i], row(rows, i), row(rows, i))
    if spec.in_levels[0]:
        fill(of_levels, 0)
        add_g_prior(spec, lagged, of_levels)
        add_product(1, of_levels, last, row_range(rows, first, rows.rows))


cdef void own_lags_net_of_shared(
    const Spec* spec, const double* ridge, Matrix own, Matrix between, Matrix whitener, Matrix out, Arena arena
) noexcept nogil:
    """The covariance of the own lags, less what the ridge regression on the shared lags explains of it.

    Where all are shared lags too, G - G (G + R)^-1 G = R - R (G + R)^-1 R for a ridge R, at a fifth of the cost.
    """
    cdef Py_ssize_t n = own.rows
    cdef Matrix part
    if n > whitener.rows:
        part = new_whitened(&arena, whitener, between)
        copy(own, out)
        add_product(-1, transposed(part), part, out)
        return
    multiply_shaped(UPPER | SYMMETRIC, transposed(col_range(whitener, 0, n)), col_range(whitener, 0, n), out)
    times_ridge(spec, ridge, own, out, arena)
    part = new_transpose(&arena, out)
    copy_scaled(-1, part, out)
    add_to_diagonal(out, 1)
    times_ridge(spec, ridge, own, out, arena)


cdef Status estimate_jointly(
    const Spec* spec, const NetMoments* net, Py_ssize_t nobs, Matrix start, Report* report, const Estimate* out,
    const Team* team, Arena arena,
) noexcept nogil:
    """Fill out.scale and out.own, and out.beta (the shared part), out.sigma and out.frame for y / scale.

    The moments are overwritten.
    """
    cdef Py_ssize_t q = spec.n_series, n = n_lagged(spec), size = q * spec.own_order, n_shared = q * spec.shared_lags
    cdef Py_ssize_t i, j
    cdef Matrix joint = net.joint
    cdef double* scale = out.scale.data
    cdef Model model
    model.raw = Blocks(block(joint, n, n, q, q), block(joint, n, 0, q, size), block(joint, 0, 0, size, size))
    model.ridge, model.nobs, model.team = new_vector(&arena, n), nobs, team
    model.n_evaluations = new_vector(&arena, 1)
    model.n_evaluations[0] = 0
    cdef Points points
    points.best, points.other = new_point(&arena, q, size), new_point(&arena, q, size)
    points.trial = new_point(&arena, q, size)
    cdef Point* best = &points.best
    if not choose_start_and_scale(spec, &model, best.own, scale, arena):
        return SINGULAR_REGRESSORS
    cdef double* unit = new_vector(&arena, n + q)
    for j in range(n + q):
        unit[j] = 1 / scale[j % q]
        net.variance[j] *= unit[j] * unit[j]
    for i in range(n + q):
        for j in range(n + q):
            put(joint, i, j, get(joint, i, j) * unit[i] * unit[j])
    cdef double* shared_ridge = new_vector(&arena, n)
    fill_ridges(spec, joint, model.ridge, shared_ridge)

    # Take the shared lags out of y and of the own lags, once for all D.
    cdef Matrix whitener = new_matrix(&arena, n_shared, n_shared)
    cdef Arena scratch = arena
    cdef Matrix penalised = new_copy(&scratch, block(joint, 0, 0, n_shared, n_shared))
    if n_shared and spec.in_levels[0]:
        add_g_prior(spec, penalised, block(penalised, n_shared - q, n_shared - q, q, q))
    for j in range(n_shared):
        add_at(penalised, j, j, shared_ridge[j])
    if not whiten(penalised, net.variance, whitener, scratch):
        return SINGULAR_REGRESSORS
    cdef Matrix shared_cross = new_copy(&arena, block(joint, n, 0, q, n_shared))
    cdef Matrix loadings = new_product(&arena, shared_cross, transposed(whitener))
    cdef Matrix slopes = new_product(&arena, loadings, whitener), between = block(joint, 0, 0, n_shared, size)
    model.net.total = new_sum(&arena, model.raw.total, -1, loadings, transposed(loadings))
    model.net.cross = new_sum(&arena, model.raw.cross, -1, slopes, between)
    model.net.lagged = new_matrix(&arena, size, size)
    own_lags_net_of_shared(spec, shared_ridge, model.raw.lagged, between, whitener, model.net.lagged, arena)
    cdef Matrix unused = new_matrix(&arena, q, q)
    if not whiten(model.net.total, net.variance + n, unused, arena):
        return SINGULAR_RESIDUALS

    add_to_diagonal(model.raw.total, spec.error_shrinkage)
    add_to_diagonal(model.net.total, spec.error_shrinkage)
    if not maximise(spec, &model, start, &points, report, arena):
        return NUMERICAL_FAILURE
    add_to_diagonal(model.net.total, -spec.error_shrinkage)
    add_to_diagonal(best.fit.sigma, -spec.error_shrinkage)
    cdef Blocks left = less_own_lags(&model.net, best.own.data, &arena)
    if not whiten(left.total, net.variance + n, unused, arena):
        return SINGULAR_RESIDUALS
    copy(view(best.own.data, spec.own_order, q), out.own)
    copy(best.fit.sigma, out.sigma)
    copy(best.fit.frame, out.frame)
    for j in range(size if n_shared else 0):
        axpy(-best.own.data[j], entry(joint, j, 0), entry(shared_cross, j % q, 0), n_shared)
    multiply(shared_cross, transposed(whitener), loadings)
    fill(out.beta, 0)
    multiply(new_product(&arena, best.fit.beta, loadings), whitener, col_range(out.beta, 0, n_shared))
    for i in range(q):
        for j in range(n_shared):
            put(out.beta, i, j, get(out.beta, i, j) * unit[j])
    return OK
