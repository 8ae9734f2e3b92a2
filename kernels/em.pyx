"""Maximum likelihood on the observed cells, by the EM algorithm.

The estimator takes expected moments as it takes any others. Its estimates give the missing cells a new state, their
means and covariances, and so new expected moments. Each step descends from the last envelope and own lags, and the
states are extrapolated. A search for a better envelope comes first, and again whenever the steps have settled.

With gaps the likelihood can grow without bound, as the filled cells come to fit one combination of the errors exactly.
On the way there, ever less of that combination is observed. So the steps are given up once some combination has fewer
rows' worth of observations than the model needs rows.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from .estimator cimport estimate, estimate_size, lay_out
from .gaps cimport band_width, condition, covariances, expected_moments, leaves_enough_rows, state_size
from .linalg cimport add_product, dot
from .matrix cimport add_scaled, col_range, copy, new_copy, new_matrix, new_vector, row, row_range, transposed, view
from .mixing cimport Mixer, extrapolate, new_mixer
from .restriction cimport Estimate
from .search cimport SHORT
from .spec cimport FULL_GRASSMANN, NUMERICAL_FAILURE, OK, ONE_DIRECTION, SEARCH, TOO_MANY_GAPS, Report, Spec
from .team cimport is_stopped


cdef enum:
    MAX_STEPS = 3000  # a series that lacks most of its rows can need over a thousand
    MAX_ROUGH_STEPS = 40
    STEPS_IN_TURN = 100  # extrapolated ones, and then plain ones
    PILOT_STEPS = 5
    STEPS_PER_CHECK = 3
    MAX_SEARCHES = 10  # each of which must beat the last

# On the largest change of a missing cell's mean or variance, in units of its own deviation.
cdef double FINAL_TOLERANCE = 1e-5
cdef double ROUGH_TOLERANCE = 0.02  # where only the likelihood is wanted, which is then within about 0.1
cdef double SAME_OPTIMUM = 0.02  # in units of log-likelihood
cdef double ROUNDING = 1e-11  # of the log-likelihood, relative to its size


cdef struct Iteration:
    const Gaps* gaps
    const Team* team
    Matrix moments, drift
    Matrix start  # the envelope's basis, and then any own lags
    Matrix pull  # a known part of the first lag's coefficients; it has no rows if there is none
    double* record
    double needed  # rows; zero if the gaps are shrunk
    double llf


cdef void remember_start(const Spec* spec, Iteration* work) noexcept nogil:
    cdef Estimate fit = lay_out(spec, work.record)
    work.start.rows = spec.envelope_dim + spec.own_order
    copy(row_range(fit.frame, 0, spec.envelope_dim), row_range(work.start, 0, spec.envelope_dim))
    copy(fit.own, row_range(work.start, spec.envelope_dim, work.start.rows))


cdef Matrix less_pull(const Spec* spec, Matrix moments, Matrix pull, Arena* arena) noexcept nogil:
    """The moments when y loses that part. Their order is the terms, the lags, y, and then a row of means."""
    cdef Matrix net = new_copy(arena, moments)
    cdef Py_ssize_t lag = spec.n_terms, q = spec.n_series, y = moments.cols - q
    add_product(-1, col_range(moments, lag, lag + q), transposed(pull), col_range(net, y, y + q))
    add_product(-1, pull, row_range(net, lag, lag + q), row_range(net, y, y + q))
    return net


cdef bint maximise(const Spec* spec, const Iteration* work, double* record, Arena arena) noexcept nogil:
    """The M step. The 1D algorithm takes no start."""
    cdef Matrix start = row_range(work.start, 0, 0) if spec.method == ONE_DIRECTION else work.start
    cdef Matrix moments = less_pull(spec, work.moments, work.pull, &arena) if work.pull.rows else work.moments
    estimate(spec, moments, work.gaps.nobs, start, record, work.team, arena)
    if work.pull.rows:
        add_scaled(1, work.pull, col_range(lay_out(spec, record).beta, 0, spec.n_series))
    return (<Report*> record).status == <int> OK


cdef double expect(const Spec* spec, const Iteration* work, Arena arena) noexcept nogil:
    """The E step. Returns the log-likelihood, or NaN."""
    cdef Estimate fit = lay_out(spec, work.record)
    cdef Py_ssize_t t
    for t in range(work.drift.rows):
        copy(fit.intercept, row(work.drift, t))
    add_product(1, work.gaps.terms, transposed(fit.term_coefs), work.drift)
    return condition(work.gaps, fit.beta, fit.sigma, work.drift, arena)


cdef double largest_change(const Gaps* gaps, const double* before) noexcept nogil:
    cdef Py_ssize_t cell
    cdef double largest = 0, variance
    for cell in range(gaps.count):
        variance = covariances(gaps, cell)[0]
        largest = max(largest, fabs(gaps.state[cell] - before[cell]) / sqrt(variance))
        largest = max(largest, fabs(1 - before[gaps.count + gaps.offset[cell]] / variance))
    return largest


cdef void inverse_units(const Gaps* gaps, double* out) noexcept nogil:
    """For each entry of the state, from the cells' deviations."""
    cdef Py_ssize_t cell, k
    for cell in range(gaps.count):
        out[cell] = 1 / sqrt(covariances(gaps, cell)[0])
    for cell in range(gaps.count):
        for k in range(band_width(gaps, cell)):
            out[gaps.count + gaps.offset[cell] + k] = out[cell] * out[cell + k]


cdef bint has_enough_rows(const Spec* spec, const Iteration* work, Arena arena) noexcept nogil:
    cdef Estimate fit = lay_out(spec, work.record)
    return work.needed == 0 or leaves_enough_rows(work.gaps, fit.beta, fit.sigma, work.needed, arena)


cdef bint settle(const Spec* given, Iteration* work, double tolerance, Py_ssize_t n_steps, Arena arena) noexcept nogil:
    """Iterate from the estimate in work.record. Returns whether that converged; a failure leaves work.llf NaN."""
    cdef const Gaps* gaps = work.gaps
    cdef Py_ssize_t size = state_size(gaps), step = 0, k
    cdef Matrix state = view(gaps.state, 1, size), before = new_matrix(&arena, 1, size)
    cdef Matrix residual = new_matrix(&arena, 1, size)
    cdef double* units = new_vector(&arena, size)
    cdef Mixer mixer = new_mixer(&arena, size)
    cdef Spec spec = given[0]
    if spec.method == SEARCH:
        spec.method = FULL_GRASSMANN
    # Otherwise the steps have a fixed point, but need not raise the likelihood on their way to it.
    cdef bint must_rise = not (spec.standardize or spec.shrinkage or spec.own_lags or spec.gap_shrinkage)
    must_rise = must_rise and spec.method != ONE_DIRECTION
    cdef bint is_extrapolated = False, has_fallen, has_settled, is_last
    cdef double llf, distance = INFINITY, last_distance = INFINITY

    work.llf = expect(&spec, work, arena)
    if not isfinite(work.llf):
        return False
    inverse_units(gaps, units)
    remember_start(&spec, work)
    while True:
        step += 1
        copy(state, before)
        expected_moments(gaps, work.moments, arena)
        llf = expect(&spec, work, arena) if maximise(&spec, work, work.record, arena) else NAN
        for k in range(size):
            residual.data[k] = (gaps.state[k] - before.data[k]) * units[k]
        distance = dot(residual.data, residual.data, size)
        has_fallen = llf < work.llf - ROUNDING * fabs(work.llf) and (must_rise or distance > last_distance)
        if is_extrapolated and (has_fallen or not isfinite(llf)):  # take the plain step instead
            copy(mixer.last_image, state)
            mixer.count, is_extrapolated = 1, False
            continue
        work.llf, last_distance = llf, distance
        if not isfinite(llf):
            return False
        remember_start(&spec, work)
        has_settled = largest_change(gaps, before.data) < tolerance
        is_last = has_settled or step >= n_steps or is_stopped(work.team)
        if (is_last or step % STEPS_PER_CHECK == 0) and not has_enough_rows(&spec, work, arena):
            (<Report*> work.record).status, work.llf = <int> TOO_MANY_GAPS, NAN
            return False
        if is_last:
            return has_settled
        # With no likelihood to guard it, extrapolation can keep returning to a point that plain steps leave slowly.
        if not must_rise and step // STEPS_IN_TURN % 2:
            mixer.count, is_extrapolated = 0, False
        else:
            is_extrapolated = extrapolate(&mixer, residual, state, arena)


cdef void fill_without_envelope(const Spec* spec, Iteration* work, Arena arena) noexcept nogil:
    """Make the moments fit for a search. A crude fill distorts the small variances, on which an envelope depends.

    Unless the gaps are shrunk, only a few steps are safe: this model may have no maximum where the envelope has one.
    """
    cdef Spec plain = spec[0]
    plain.envelope_dim, plain.effort = spec.n_series, SHORT
    if maximise(&plain, work, work.record, arena):
        settle(&plain, work, ROUGH_TOLERANCE, MAX_ROUGH_STEPS if spec.gap_shrinkage else PILOT_STEPS, arena)
    work.start.rows = 0


cdef double estimate_with_gaps(
    const Gaps* gaps, Matrix moments, Matrix start, Matrix pull, double needed, bint is_rough, double* out,
    const Team* team, Arena arena,
) noexcept nogil:
    """Fill one record, and return its log-likelihood; on failure that is NaN, and the record has a status.

    `moments` are those of a first guess at the cells, and are left as the last step had them. A rough estimate has
    one search, and a loose tolerance.
    """
    cdef const Spec* spec = gaps.spec
    cdef Py_ssize_t q = spec.n_series, size = estimate_size(spec), _search
    cdef Py_ssize_t n_steps = MAX_ROUGH_STEPS if is_rough else MAX_STEPS
    cdef double tolerance = ROUGH_TOLERANCE if is_rough else FINAL_TOLERANCE
    cdef Matrix drift = new_matrix(&arena, gaps.y.rows, q), rows = new_matrix(&arena, q + spec.own_order, q)
    cdef Iteration work = Iteration(gaps, team, moments, drift, rows, pull, out, needed, NAN)
    cdef double* rival = new_vector(&arena, size)
    cdef Report* report = <Report*> out
    cdef Report searched
    cdef bint has_settled = False, has_optima = 0 < spec.rank < q and (spec.envelope_dim < q or spec.own_order > 0)
    work.start.rows = start.rows
    copy(start, work.start)
    if 0 < spec.rank and spec.envelope_dim < q and start.rows == 0 and not is_rough:
        fill_without_envelope(spec, &work, arena)
    if not maximise(spec, &work, out, arena):
        return NAN

    for _search in range(MAX_SEARCHES):
        searched, has_settled = report[0], settle(spec, &work, tolerance, n_steps, arena)
        if is_rough or not (has_settled and has_optima and spec.method == SEARCH):
            break
        if _search + 1 == MAX_SEARCHES or not maximise(spec, &work, rival, arena):
            break
        searched = (<Report*> rival)[0]
        if (report.log_det - searched.log_det) * gaps.nobs / 2 < SAME_OPTIMUM:
            break
        copy(view(rival, 1, size), view(out, 1, size))

    if not isfinite(work.llf) and report.status == <int> OK:
        report.status = <int> NUMERICAL_FAILURE
    report.converged = report.converged and has_settled
    report.n_starts, report.n_agreeing = searched.n_starts, searched.n_agreeing
    report.runner_up_gap, report.n_evaluations = searched.runner_up_gap, searched.n_evaluations
    return work.llf
