/* The symmetric eigenproblem, in the vocabulary of vectors.h.
 *
 * After the reduction to tridiagonal form, QR is a chain of square roots that no vector can shorten. So eigenvalues
 * that stand apart are found side by side instead, one in each lane, and QR is kept for clusters and graded matrices.
 */

/* Householder reduction to tridiagonal form. Row k of `a` is left holding the k-th reflection, I - v v'. */
INLINE void NAME(tridiagonalise)(double *a, const Tridiagonal t, ptrdiff_t stride, double *image) {
    static const double lanes[PADDING] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (ptrdiff_t k = 0; k < t.n; k++) {
        double *v = a + k * stride;
        const ptrdiff_t first = k + 1, start = first & -(ptrdiff_t)WIDTH;
        const double lead = first < t.n ? v[first] : 0;
        t.diagonal[k] = v[k];
        t.off[k] = lead;
        if (first + 1 >= t.n) continue;
        const Vector place = add(load(lanes), splat((double)(start - first)));
        const Vector head = if_less(place, splat(0), splat(0), load(v + start));
        Vector squares = times(head, head), overlap = splat(0);
        for (ptrdiff_t j = start + WIDTH; j < stride; j += WIDTH) squares = plus_product(squares, load(v + j), load(v + j));
        const double norm = copysign(sqrt(NAME(sum)(squares)), lead), weight = norm * (norm + lead);
        const Vector unit = splat(weight > DBL_MIN ? sqrt(weight) * (1 / weight) : 0);
        t.off[k] = -norm;
        store(v + start, times(unit, if_less(times(place, place), splat(0.5), splat(lead + norm), head)));
        for (ptrdiff_t j = start + WIDTH; j < stride; j += WIDTH) store(v + j, times(unit, load(v + j)));

        NAME(combine)(v + first, 1, t.n - first, a + first * stride + start, stride, stride - start, image + start);
        for (ptrdiff_t j = start; j < stride; j += WIDTH) overlap = plus_product(overlap, load(v + j), load(image + j));
        const Vector half = splat(NAME(sum)(overlap) / 2);
        for (ptrdiff_t j = start; j < stride; j += WIDTH) store(image + j, minus_product(load(image + j), half, load(v + j)));
        for (ptrdiff_t j = start; j < stride; j += WIDTH) {
            const Vector vj = load(v + j), wj = load(image + j);
            for (ptrdiff_t i = first; i < t.n; i++) {
                double *x = a + i * stride + j;
                store(x, minus_product(minus_product(load(x), splat(v[i]), wj), splat(image[i]), vj));
            }
        }
    }
}

/* Apply the k-th reflection to the columns of z, which has `width` of them. */
INLINE void NAME(reflect)(const double *a, ptrdiff_t stride, ptrdiff_t n, ptrdiff_t k, double *z, ptrdiff_t width,
                          double *image) {
    const double *v = a + k * stride;
    NAME(combine)(v + k + 1, 1, n - k - 1, z + (k + 1) * width, width, width, image);
    for (ptrdiff_t j = 0; j < width; j += WIDTH) {
        const Vector wj = load(image + j);
        for (ptrdiff_t i = k + 1; i < n; i++) store(z + i * width + j, minus_product(load(z + i * width + j), splat(v[i]), wj));
    }
}

/* Move each lane's x by `step` towards eigenvalue number `index`, by the signs in its Sturm sequence. */
INLINE void NAME(bisect)(const int vectors, const Tridiagonal t, const double *index, double step, double *x) {
    Vector last[GROUP], now[GROUP], below[GROUP];
    EACH(v, vectors) last[v] = below[v] = splat(0), now[v] = splat(1);
    for (ptrdiff_t i = 0; i < t.n; i++) EACH(v, vectors) {
        const Vector gap = subtract(splat(t.diagonal[i]), load(x + v * WIDTH));
        const Vector next = plus_product(times(splat(t.coupling[i]), last[v]), gap, now[v]);
        below[v] = if_less(times(next, now[v]), splat(0), add(below[v], splat(1)), below[v]);
        last[v] = now[v], now[v] = next;
    }
    EACH(v, vectors)
        store(x + v * WIDTH, add(load(x + v * WIDTH), if_less(load(index + v * WIDTH), below[v], splat(-step), splat(step))));
}

/* One step of Newton's method on the characteristic polynomial. */
INLINE void NAME(newton)(const int vectors, const Tridiagonal t, double *x) {
    Vector last[GROUP], now[GROUP], last_slope[GROUP], slope[GROUP];
    EACH(v, vectors) last[v] = last_slope[v] = slope[v] = splat(0), now[v] = splat(1);
    for (ptrdiff_t i = 0; i < t.n; i++) EACH(v, vectors) {
        const Vector gap = subtract(splat(t.diagonal[i]), load(x + v * WIDTH)), coupling = splat(t.coupling[i]);
        const Vector next = plus_product(times(coupling, last[v]), gap, now[v]);
        const Vector next_slope = plus_product(plus_product(now[v], coupling, last_slope[v]), gap, slope[v]);
        last[v] = now[v], now[v] = next, last_slope[v] = slope[v], slope[v] = next_slope;
    }
    EACH(v, vectors) store(x + v * WIDTH, add(load(x + v * WIDTH), divide(now[v], slope[v])));
}

/* The eigenvectors for one vector of eigenvalues x, into columns of z. The three-term recurrence is run from both ends
 * and joined where the vector is largest, as in a twisted factorisation. `misfit` gets the squared residuals. */
INLINE void NAME(twist)(const Tridiagonal t, const double *inverse, Vector x, double *z, ptrdiff_t width,
                        double *upward, double *misfit) {
    const ptrdiff_t n = t.n;
    Vector down = splat(1), up = splat(1), last_down = splat(0), last_up = splat(0);
    for (ptrdiff_t i = 0, k = n - 1;; i++, k--) {
        store(z + i * width, down);
        store(upward + k * WIDTH, up);
        if (k == 0) break;
        const Vector pull_down = times(splat(i ? -t.off[i - 1] * inverse[i] : 0), last_down);
        const Vector pull_up = times(splat(-t.off[k] * inverse[k - 1]), last_up);
        last_down = down, last_up = up;
        down = plus_product(pull_down, times(subtract(x, splat(t.diagonal[i])), splat(inverse[i])), down);
        up = plus_product(pull_up, times(subtract(x, splat(t.diagonal[k])), splat(inverse[k - 1])), up);
    }
    Vector largest = splat(-1), join = splat(0), at_down = splat(1), at_up = splat(1);
    for (ptrdiff_t i = 0; i < n; i++) {
        const Vector product = times(load(z + i * width), load(upward + i * WIDTH)), size = times(product, product);
        join = if_less(largest, size, splat((double)i), join);
        at_down = if_less(largest, size, load(z + i * width), at_down);
        at_up = if_less(largest, size, load(upward + i * WIDTH), at_up);
        largest = if_less(largest, size, size, largest);
    }
    const Vector unit_down = divide(splat(1), at_down), unit_up = divide(splat(1), at_up);
    Vector squares = splat(0), errors = splat(0), before = splat(0);
    for (ptrdiff_t i = 0; i < n; i++) {
        const Vector from_up = times(unit_up, load(upward + i * WIDTH)), from_down = times(unit_down, load(z + i * width));
        const Vector entry = if_less(join, splat((double)i), from_up, from_down);
        store(z + i * width, entry);
        squares = plus_product(squares, entry, entry);
    }
    const Vector unit = divide(splat(1), square_root(squares));
    for (ptrdiff_t i = 0; i < n; i++) {
        const Vector entry = load(z + i * width), after = i + 1 < n ? load(z + (i + 1) * width) : splat(0);
        Vector error = plus_product(before, subtract(splat(t.diagonal[i]), x), entry);
        error = plus_product(error, splat(t.off[i]), after);
        errors = plus_product(errors, error, error);
        before = times(splat(t.off[i]), entry);
        store(z + i * width, times(unit, entry));
    }
    store(misfit, divide(errors, squares));
}

/* The `count` smallest eigenvalues into x, ascending, and their vectors into the columns of z. Returns 0 unless they
 * stand apart and each pair passes the test of its residual. `work` holds 3 width + WIDTH n doubles. */
INLINE int NAME(by_lanes)(const Tridiagonal t, ptrdiff_t count, double accuracy, double *x, double *z, ptrdiff_t width,
                          double *inverse, double *work) {
    /* One more is bracketed, to know that it stands apart from the last. */
    const ptrdiff_t bracketed = LEAST(count + 1, t.n);
    double *index = work, *misfit = index + width, *upward = misfit + width, low = INFINITY, high = -INFINITY, gap = 0;
    for (ptrdiff_t i = 0; i < t.n; i++) {
        const double radius = fabs(t.off[i]) + (i ? fabs(t.off[i - 1]) : 0);
        low = LEAST(low, t.diagonal[i] - radius);
        high = -LEAST(-high, -t.diagonal[i] - radius);
        t.coupling[i] = i ? -t.off[i - 1] * t.off[i - 1] : 0;
        if (i + 1 < t.n && !(fabs(t.off[i]) > LEAST_COUPLING)) return 0;
        inverse[i] = i + 1 < t.n ? 1 / t.off[i] : 0;
    }
    for (ptrdiff_t j = 0; j < width; j++) index[j] = (double)LEAST(j, bracketed - 1), x[j] = (low + high) / 2;

    double reach = (high - low) / 2;
    for (int round = 0; gap < ISOLATION * reach; round++) {
        if (round == MAX_BISECTIONS) return 0;
        reach /= 2;
        for (ptrdiff_t j = 0; j < width; j += GROUP * WIDTH)
            WITH_CONSTANT(vectors, LEAST((width - j) / WIDTH, GROUP), GROUP, NAME(bisect)(vectors, t, index + j, reach, x + j));
        if (round < MIN_BISECTIONS) continue;
        gap = high - low;
        for (ptrdiff_t j = 1; j < bracketed; j++) gap = LEAST(gap, x[j] - x[j - 1]);
    }
    const double allowed = accuracy * gap + ROUNDING_ALLOWANCE * (fabs(low) + fabs(high));
    for (int round = 0;; round++) {
        double moved = 0;
        memcpy(misfit, x, width * sizeof(double));
        for (ptrdiff_t j = 0; j < count; j += GROUP * WIDTH)
            WITH_CONSTANT(vectors, LEAST(NAME(whole)(count - j) / WIDTH, GROUP), GROUP, NAME(newton)(vectors, t, x + j));
        for (ptrdiff_t j = 0; j < count; j++) moved += fabs(x[j] - misfit[j]);
        if (round == MAX_NEWTON_STEPS || !(moved < 2 * count * reach)) return 0;
        if (ISOLATION * moved * moved < allowed * gap) break; /* the next step would be about moved^2 / gap */
    }
    for (ptrdiff_t j = 0; j < width; j += WIDTH) NAME(twist)(t, inverse, load(x + j), z + j, width, upward, misfit + j);
    for (ptrdiff_t j = 0; j < count; j++)
        if (!(misfit[j] < allowed * allowed) || (j + 1 < bracketed && !(x[j + 1] - x[j] > gap / 4))) return 0;
    return 1;
}

/* One implicit QR step with Wilkinson's shift on the block [low, high], applied to the rows of z too. */
INLINE void NAME(chase_bulge)(double *diagonal, double *off, ptrdiff_t low, ptrdiff_t high, double *z, ptrdiff_t stride) {
    const double half_gap = (diagonal[high - 1] - diagonal[high]) / 2, corner = off[high - 1] * off[high - 1];
    const double shift = diagonal[high] - corner / (half_gap + copysign(sqrt(half_gap * half_gap + corner), half_gap));
    /* Written as the explicit recurrence, one rotation waits only for the last one's square root. */
    double pivot = diagonal[low] - shift, c = 1, s = 0, gamma = pivot;
    for (ptrdiff_t k = low; k < high; k++) {
        const double below = off[k], square = pivot * pivot + below * below, next = diagonal[k + 1] - shift;
        const double radius = sqrt(square), inverse = radius * (1 / square);
        const double unscaled = pivot * next - c * below * below, last_gamma = gamma;
        if (k > low) off[k - 1] = s * radius;
        c = pivot * inverse;
        s = below * inverse;
        pivot = unscaled * inverse;
        gamma = c * pivot;
        diagonal[k] = last_gamma + (diagonal[k + 1] - gamma);
        for (double *x = z + k * stride, *stop = x + stride; x < stop; x += WIDTH) {
            const Vector upper = load(x), lower = load(x + stride);
            store(x, plus_product(times(splat(c), upper), splat(s), lower));
            store(x + stride, minus_product(times(splat(c), lower), splat(s), upper));
        }
    }
    off[high - 1] = s * pivot;
    diagonal[high] = gamma + shift;
}

/* Diagonalise t, rotating the rows of z along. A coupling below `accuracy`, relative to its neighbours, is zero. */
INLINE int NAME(by_rotations)(const Tridiagonal t, double accuracy, double *z, ptrdiff_t stride) {
    for (ptrdiff_t high = t.n - 1, steps = 0; high > 0;) {
        ptrdiff_t low = high;
        while (low > 0 && !(fabs(t.off[low - 1]) <= accuracy * (fabs(t.diagonal[low - 1]) + fabs(t.diagonal[low])) + NO_COUPLING))
            low--;
        if (low == high) high--;
        else if (++steps > MAX_QR_STEPS * t.n) return 0;
        else NAME(chase_bulge)(t.diagonal, t.off, low, high, z, stride);
    }
    for (ptrdiff_t i = 0; i < t.n; i++)
        if (!isfinite(t.diagonal[i])) return 0;
    return 1;
}

/* The vectors->rows smallest eigenvalues, descending, and their eigenvectors as rows, to that relative accuracy.
 * Returns FAILED, ORTHOGONAL or NEARLY_ORTHOGONAL. `work` holds (2 n + 20) padded(n) doubles. */
ROUTINE int NAME(eigen)(const Matrix *matrix, double accuracy, double *values, const Matrix *vectors, double *work) {
    const ptrdiff_t n = matrix->rows, count = vectors->rows, stride = NAME(whole)(n);
    double *a = aligned(work), *z = a + n * stride, *image = z + n * stride, *x = image + stride, *inverse = x + stride;
    const Tridiagonal t = {n, inverse + stride, inverse + 2 * stride, inverse + 3 * stride};
    double size = DBL_MIN * TYPICAL_ENTRY * n, smallest = INFINITY;
    NAME(pack)(*matrix, a, stride);
    for (ptrdiff_t i = 0; i < n; i++) size += fabs(a[i * stride + i]), smallest = LEAST(smallest, a[i * stride + i]);
    size /= TYPICAL_ENTRY * n; /* the matrices here are semidefinite, so the diagonal gives their size */
    for (ptrdiff_t j = 0; j < n * stride; j += WIDTH) store(a + j, times(load(a + j), splat(1 / size)));
    NAME(tridiagonalise)(a, t, stride, image);

    const ptrdiff_t width = NAME(whole)(LEAST(count + 1, n));
    const int suits_lanes = (n > LARGEST_FOR_ROTATIONS || count < n) && n > 2 && smallest > MOST_GRADED * size;
    if (suits_lanes && NAME(by_lanes)(t, count, accuracy, x, z, width, inverse, inverse + 4 * stride)) {
        for (ptrdiff_t k = n - 3; k >= 0; k--) NAME(reflect)(a, stride, n, k, z, width, image);
        for (ptrdiff_t j = 0; j < count; j++) values[count - 1 - j] = x[j] * size;
        NAME(gather)((Matrix){z, count, n, 1, width}, n, &ENTRY(*vectors, count - 1, 0), -vectors->row_stride);
        return NEARLY_ORTHOGONAL;
    }

    memset(z, 0, n * stride * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++) z[i * stride + i] = 1;
    for (ptrdiff_t k = 0; k + 2 < n; k++) NAME(reflect)(a, stride, n, k, z, stride, image);
    if (!NAME(by_rotations)(t, accuracy, z, stride)) return FAILED;
    for (ptrdiff_t i = 0; i < n; i++) {
        ptrdiff_t place = count - n;
        for (ptrdiff_t j = 0; j < i; j++) place += t.diagonal[j] >= t.diagonal[i];
        for (ptrdiff_t j = i + 1; j < n; j++) place += t.diagonal[j] > t.diagonal[i];
        if (place < 0) continue;
        values[place] = t.diagonal[i] * size;
        memcpy(&ENTRY(*vectors, place, 0), z + i * stride, n * sizeof(double));
    }
    return ORTHOGONAL;
}

static const Routines NAME(routines) = {
    NAME(dot), NAME(axpy), NAME(add_entrywise), NAME(transpose), NAME(multiply), NAME(inverse_cholesky),
    NAME(batch_cholesky), NAME(batch_solve), NAME(eigen),
};
