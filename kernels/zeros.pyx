"""Maximum likelihood with some coefficients fixed at zero, by iterated GLS (Lütkepohl 2005, section 5.2).

Write B and M for the least-squares estimates, and G for the covariance of the lags. Given beta, Sigma is
M + (B - beta) G (B - beta)'. Given Sigma, GLS solves for the smaller of two sets of unknowns:

    the free coefficients   Sigma^-1 beta G = Sigma^-1 B G  at those entries
    multipliers L           Sigma L G^-1 = B                at the zeros, and then beta = B - Sigma L G^-1

Both have the form `across X along = target` on a pattern of entries, which conjugate gradients solve without forming a
Kronecker product. They are preconditioned by the exact solution for each group of equations with the same pattern, so
one step is enough for an exogenous block.
"""

from libc.math cimport NAN, isfinite
from libc.string cimport memcmp, strlen

from .linalg cimport add_entrywise, axpy, dot, invert, multiply, new_gram, new_product, new_sum
from .matrix cimport (
    Matrix,
    add_scaled,
    copy,
    copy_scaled,
    entry,
    fill,
    get,
    new_copy,
    new_indices,
    new_matrix,
    new_vector,
    put,
    symmetrise,
    transposed,
)
from .spec cimport n_lagged
from .team cimport is_stopped


cdef enum:
    MAX_ROUNDS = 5000  # of GLS
    MAX_STEPS = 1000  # of conjugate gradients in one round
    GROUP_SIZE = 16  # doubles that hold a Group

# Squared distances, in the metric of the likelihood.
cdef double TOLERANCE = 1e-19
cdef double ROUNDING = 1e-12  # below it, a change that has stopped falling is taken for rounding
cdef double ACCURACY = 1e-5  # of one round, relative to the last change, since Sigma will move again


# Equations that have the same pattern.
cdef struct Group:
    Py_ssize_t* equations
    Py_ssize_t* regressors
    Matrix across, along  # the inverses of their blocks of the system's


cdef struct System:
    Matrix pattern  # like beta: 1 at the unknowns, and otherwise 0
    Matrix across, along
    Group* groups
    Py_ssize_t n_groups


cdef inline bint is_fixed(const Spec* spec, Py_ssize_t length, Py_ssize_t equation, Py_ssize_t column) noexcept nogil:
    return spec.zeros[(column * spec.n_series + equation) % length] == c"1"


cdef bint has_fewer_free(const Spec* spec, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t size = spec.n_series * n_lagged(spec), n_fixed = 0, k
    for k in range(size):
        n_fixed += spec.zeros[k % length] == c"1"
    return 2 * n_fixed > size


cdef Py_ssize_t room_for_zeros(const Spec* spec) noexcept nogil:
    """The doubles for the groups, if no two equations are alike, and for the matrices that are shaped like beta."""
    cdef Py_ssize_t length = strlen(spec.zeros), q = spec.n_series, n = n_lagged(spec), total = 0, count, i, j
    cdef bint by_free = length > 0 and has_fewer_free(spec, length)
    for i in range(q if length else 0):
        count = 0
        for j in range(n):
            count += is_fixed(spec, length, i, j) != by_free
        total += count * count + 20 * n + 3 * q + GROUP_SIZE
    return total


cdef void gather(Matrix a, const Py_ssize_t* rows, const Py_ssize_t* columns, Matrix out) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(out.rows):
        for j in range(out.cols):
            put(out, i, j, get(a, rows[i], columns[j]))


cdef bint find_groups(System* system, Arena* arena) noexcept nogil:
    """Returns False on numerical failure."""
    cdef Py_ssize_t q = system.pattern.rows, n = system.pattern.cols, n_equations, n_regressors, i, j
    cdef double* is_placed = new_vector(arena, q)
    cdef Group group
    system.groups, system.n_groups = <Group*> new_vector(arena, q * GROUP_SIZE), 0
    for i in range(q):
        is_placed[i] = dot(entry(system.pattern, i, 0), entry(system.pattern, i, 0), n) == 0
    for i in range(q):
        if is_placed[i]:
            continue
        group.equations, group.regressors = new_indices(arena, q), new_indices(arena, n)
        n_equations = n_regressors = 0
        for j in range(i, q):
            if memcmp(entry(system.pattern, i, 0), entry(system.pattern, j, 0), n * sizeof(double)) == 0:
                group.equations[n_equations], is_placed[j] = j, True
                n_equations += 1
        for j in range(n):
            if get(system.pattern, i, j):
                group.regressors[n_regressors] = j
                n_regressors += 1
        group.across = new_matrix(arena, n_equations, n_equations)
        group.along = new_matrix(arena, n_regressors, n_regressors)
        gather(system.along, group.regressors, group.regressors, group.along)
        if not isfinite(invert(group.along, group.along, arena[0])):
            return False
        system.groups[system.n_groups] = group
        system.n_groups += 1
    return True


cdef void precondition(const System* system, Matrix residual, Matrix out, Arena arena) noexcept nogil:
    cdef Py_ssize_t g, i, j
    cdef const Group* group
    cdef Arena scratch
    cdef Matrix part
    fill(out, 0)
    for g in range(system.n_groups):
        group, scratch = system.groups + g, arena
        part = new_matrix(&scratch, group.across.rows, group.along.rows)
        gather(residual, group.equations, group.regressors, part)
        part = new_product(&scratch, group.across, new_product(&scratch, part, group.along))
        for i in range(part.rows):
            for j in range(part.cols):
                put(out, group.equations[i], group.regressors[j], get(part, i, j))


cdef inline double inner(Matrix a, Matrix b) noexcept nogil:
    return dot(a.data, b.data, a.rows * a.cols)


cdef inline void add_at_unknowns(double factor, const System* system, Matrix source, Matrix out) noexcept nogil:
    add_entrywise(factor, system.pattern.data, source.data, out.data, out.rows * out.cols)


cdef Matrix new_image(const System* system, Matrix x, Arena* arena) noexcept nogil:
    return new_product(arena, new_product(arena, system.across, x), system.along)


cdef double solve(const System* system, Matrix target, Matrix x, double tolerance, Arena arena) noexcept nogil:
    """Improve x. Returns its squared distance from the solution before, roughly, or NaN on numerical failure."""
    cdef Py_ssize_t q = x.rows, n = x.cols, g, _step
    cdef Matrix residual = new_matrix(&arena, q, n), solved = new_matrix(&arena, q, n), image
    cdef Arena scratch = arena
    cdef double length, last
    for g in range(system.n_groups):
        gather(system.across, system.groups[g].equations, system.groups[g].equations, system.groups[g].across)
        if not isfinite(invert(system.groups[g].across, system.groups[g].across, arena)):
            return NAN
    fill(residual, 0)
    add_at_unknowns(1, system, target, residual)
    add_at_unknowns(-1, system, new_image(system, x, &scratch), residual)
    precondition(system, residual, solved, arena)
    cdef Matrix direction = new_copy(&arena, solved)
    cdef double first = inner(residual, solved), distance = first
    for _step in range(MAX_STEPS):
        if not distance > tolerance:
            break
        scratch = arena
        image = new_image(system, direction, &scratch)
        length = distance / inner(direction, image)
        axpy(length, direction.data, x.data, q * n)
        add_at_unknowns(-length, system, image, residual)
        precondition(system, residual, solved, scratch)
        last, distance = distance, inner(residual, solved)
        copy_scaled(distance / last, direction, direction)
        add_scaled(1, solved, direction)
    return first


# How far beta has moved from least squares.
cdef struct Shift:
    Matrix beta, cross  # B - beta, and that times G


cdef double solve_for_free(
    const System* system, Matrix ols, Shift* shift, double tolerance, Arena arena
) noexcept nogil:
    """From the last beta, or at first from B with the zeros put in."""
    cdef Matrix beta = new_matrix(&arena, ols.rows, ols.cols)
    fill(beta, 0)
    add_at_unknowns(1, system, ols, beta)
    add_at_unknowns(-1, system, shift.beta, beta)
    cdef double distance = solve(system, new_image(system, ols, &arena), beta, tolerance, arena)
    copy(ols, shift.beta)
    add_scaled(-1, beta, shift.beta)
    multiply(shift.beta, system.along, shift.cross)
    return distance


cdef double solve_for_fixed(
    const System* system, Matrix ols, Matrix precision, Shift* shift, double tolerance, Arena arena
) noexcept nogil:
    """From the multipliers that leave beta where it is, as far as their pattern allows."""
    cdef Matrix multipliers = new_matrix(&arena, ols.rows, ols.cols)
    fill(multipliers, 0)
    add_at_unknowns(1, system, new_product(&arena, precision, shift.cross), multipliers)
    cdef double distance = solve(system, ols, multipliers, tolerance, arena)
    multiply(system.across, multipliers, shift.cross)
    multiply(shift.cross, system.along, shift.beta)
    return distance


cdef bint impose_zeros(
    const Spec* spec, const Regression* regression, Report* report, const Estimate* out, const Team* team, Arena arena
) noexcept nogil:
    """From the least-squares estimates in `out` to the restricted ones. Returns False on numerical failure."""
    cdef Py_ssize_t length = strlen(spec.zeros), q = spec.n_series, n = n_lagged(spec), _round, i, j
    cdef bint by_free = has_fewer_free(spec, length)
    cdef Matrix precision = new_matrix(&arena, q, q)
    cdef Shift shift = Shift(new_matrix(&arena, q, n), new_matrix(&arena, q, n)), step
    cdef double change = 1, last
    cdef Arena scratch
    cdef System system
    system.pattern, system.across = new_matrix(&arena, q, n), precision if by_free else out.sigma
    system.along = regression.lagged if by_free else new_gram(&arena, transposed(regression.whitener))
    for i in range(q):
        for j in range(n):
            put(system.pattern, i, j, is_fixed(spec, length, i, j) != by_free)
    if not (find_groups(&system, &arena) and isfinite(invert(out.sigma, precision, arena))):
        return False

    fill(shift.beta, 0)
    fill(shift.cross, 0)
    for _round in range(MAX_ROUNDS):
        scratch, last = arena, change
        step = Shift(new_copy(&scratch, shift.beta), new_copy(&scratch, shift.cross))
        if by_free:
            change = solve_for_free(&system, out.beta, &shift, ACCURACY * min(last, 1), scratch)
        else:
            change = solve_for_fixed(&system, out.beta, precision, &shift, ACCURACY * min(last, 1), scratch)
        copy(new_sum(&scratch, regression.residual, 1, shift.beta, transposed(shift.cross)), out.sigma)
        symmetrise(out.sigma)
        if not isfinite(change + invert(out.sigma, precision, scratch)):
            return False
        add_scaled(-1, shift.beta, step.beta)
        add_scaled(-1, shift.cross, step.cross)
        change += inner(new_product(&scratch, precision, step.beta), step.cross)
        report.converged = change < TOLERANCE or last < change < ROUNDING
        if report.converged or is_stopped(team):
            break

    for i in range(q):
        for j in range(n):
            put(out.beta, i, j, 0 if is_fixed(spec, length, i, j) else get(out.beta, i, j) - get(shift.beta, i, j))
    return True
