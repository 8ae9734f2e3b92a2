/* Products, Cholesky factors and Jacobi rotations of one matrix in each lane, in the vocabulary of lane_vectors.h. */

#define AT(a, i, j) (&ENTRY(a, i, j))

/* One tile of the product, held in registers. */
INLINE void NAME(lane_tile)(const int rows, const int cols, const LaneProduct *p, ptrdiff_t top, ptrdiff_t left) {
    Vector tile[TILE_ROWS][TILE_COLS], across[TILE_COLS];
    const ptrdiff_t first = p->form & UPPER ? top : 0, stop = p->form & LOWER ? top + rows : p->a.cols;
    const ptrdiff_t a_row = p->a.row_stride, a_col = p->a.col_stride, b_row = p->b.row_stride, b_col = p->b.col_stride;
    const float *a = AT(p->a, top, first), *b = AT(p->b, first, left);
    EACH(i, rows) EACH(j, cols) tile[i][j] = splat(0);
    for (ptrdiff_t k = stop - first; k > 0; k--, a += a_col, b += b_row) {
        EACH(j, cols) across[j] = load(b + j * b_col);
        EACH(i, rows) {
            const Vector weight = load(a + i * a_row);
            EACH(j, cols) tile[i][j] = plus_product(tile[i][j], weight, across[j]);
        }
    }
    const Vector factor = splat(p->factor);
    const ptrdiff_t out_row = p->out.row_stride, out_col = p->out.col_stride;
    float *out = AT(p->out, top, left);
    if (p->adds) {
        EACH(i, rows) EACH(j, cols)
            store(out + i * out_row + j * out_col, plus_product(load(out + i * out_row + j * out_col), factor, tile[i][j]));
    } else {
        EACH(i, rows) EACH(j, cols) store(out + i * out_row + j * out_col, times(factor, tile[i][j]));
    }
}

INLINE void NAME(lane_strip)(const int rows, const LaneProduct *p, ptrdiff_t top) {
    const ptrdiff_t stop = p->form & SYMMETRIC ? top + rows : p->out.cols;
    ptrdiff_t left = 0;
    for (; left + TILE_COLS <= stop; left += TILE_COLS) NAME(lane_tile)(rows, TILE_COLS, p, top, left);
    WITH_CONSTANT(cols, stop - left, TILE_COLS - 1, NAME(lane_tile)(rows, cols, p, top, left));
}

/* out = factor a b, or that is added to it. If a has at most four rows, out may be b. */
ROUTINE void NAME(lane_multiply)(float factor, int form, const Lanes *a, const Lanes *b, int adds, const Lanes *out) {
    const LaneProduct p = {factor, form, adds, *a, *b, *out};
    ptrdiff_t top = 0;
    for (; top + TILE_ROWS <= p.out.rows; top += TILE_ROWS) NAME(lane_strip)(TILE_ROWS, &p, top);
    WITH_CONSTANT(rows, p.out.rows - top, TILE_ROWS - 1, NAME(lane_strip)(rows, &p, top));
    if (form & SYMMETRIC)
        for (ptrdiff_t i = 1; i < p.out.rows; i++)
            for (ptrdiff_t j = 0; j < i; j++) store(AT(p.out, j, i), load(AT(p.out, i, j)));
}

/* out = a times b entry by entry, or that is added to it. */
ROUTINE void NAME(lane_multiply_entries)(const Lanes *first, const Lanes *second, int adds, const Lanes *result) {
    const Lanes a = *first, b = *second, out = *result;
    for (ptrdiff_t i = 0; i < out.rows; i++)
        for (ptrdiff_t j = 0; j < out.cols; j++)
            store(AT(out, i, j), plus_product(adds ? load(AT(out, i, j)) : splat(0), load(AT(a, i, j)), load(AT(b, i, j))));
}

/* Each positive entry becomes 1 / its square root, and any other 0. */
ROUTINE void NAME(lane_inverse_root)(const Lanes *given) {
    const Lanes a = *given;
    for (ptrdiff_t i = 0; i < a.rows; i++)
        for (ptrdiff_t j = 0; j < a.cols; j++) {
            const Vector x = load(AT(a, i, j));
            store(AT(a, i, j), if_less(splat(0), x, divide(splat(1), square_root(x)), splat(0)));
        }
}

INLINE Vector NAME(lane_dot)(const float *x, const float *y, ptrdiff_t n) {
    Vector even = splat(0), odd = splat(0);
    for (; n > 1; n -= 2, x += 2 * WIDTH, y += 2 * WIDTH) {
        even = plus_product(even, load(x), load(y));
        odd = plus_product(odd, load(x + WIDTH), load(y + WIDTH));
    }
    return n ? plus_product(add(even, odd), load(x), load(y)) : add(even, odd);
}

/* out = a x, for the first n rows and columns of a triangular a. */
INLINE void NAME(lane_apply)(int form, const Lanes a, ptrdiff_t n, float *x, float *out) {
    const LaneProduct p = {1, form, 0, {a.data, n, n, a.row_stride, a.col_stride}, {x, n, 1, WIDTH, 0}, {out, n, 1, WIDTH, 0}};
    ptrdiff_t top = 0;
    for (; top + TILE_ROWS <= n; top += TILE_ROWS) NAME(lane_tile)(TILE_ROWS, 1, &p, top, 0);
    WITH_CONSTANT(rows, n - top, TILE_ROWS - 1, NAME(lane_tile)(rows, 1, &p, top, 0));
}

/* Lower triangular `out` with out a out' = I, a row at a time. Its last entry is not finite unless a is positive
 * definite. Both have contiguous rows, and `work` holds one more. */
ROUTINE void NAME(lane_inverse_cholesky)(const Lanes *given, const Lanes *result, float *work) {
    const Lanes a = *given, out = *result, turned = {out.data, out.rows, out.cols, out.col_stride, out.row_stride};
    for (ptrdiff_t k = 0; k < a.rows; k++) {
        float *row = AT(out, k, 0);
        NAME(lane_apply)(LOWER, out, k, AT(a, k, 0), work); /* row k of the factor itself */
        const Vector unit = divide(splat(1), square_root(subtract(load(AT(a, k, k)), NAME(lane_dot)(work, work, k))));
        NAME(lane_apply)(UPPER, turned, k, work, row);
        for (ptrdiff_t j = 0; j < k; j++) store(row + j * WIDTH, minus_product(splat(0), unit, load(row + j * WIDTH)));
        store(row + k * WIDTH, unit);
        for (ptrdiff_t j = k + 1; j < a.rows; j++) store(row + j * WIDTH, splat(0));
    }
}

/* Rotate rows x and y to be orthogonal, with the longer one first, given their squared lengths.
 * A lane in which they already are is left exactly as it is. Returns whether any lane moved. */
INLINE int NAME(lane_rotate)(float *x, float *y, ptrdiff_t n, float accuracy, float *x_square, float *y_square) {
    const Vector zero = splat(0), one = splat(1), xx = load(x_square), yy = load(y_square);
    const Vector unit = divide(one, add(xx, yy)), overlap = NAME(lane_dot)(x, y, n), xy = times(unit, overlap);
    const Vector allowed = times(splat(accuracy * accuracy), times(times(unit, xx), times(unit, yy)));
    const Vector coupling = if_less(allowed, times(xy, xy), xy, zero), squared = times(coupling, coupling);
    if (!any_less(zero, squared) && !any_less(xx, yy)) return 0;

    /* The smaller of the two angles keeps the rows' order, so they are swapped as well where that is wrong. */
    const Vector longer = if_less(xx, yy, yy, xx), shorter = if_less(xx, yy, xx, yy);
    const Vector half_gap = times(times(splat(0.5f), unit), subtract(longer, shorter));
    const Vector below = add(half_gap, square_root(plus_product(squared, half_gap, half_gap)));
    const Vector tangent = if_less(zero, squared, divide(coupling, below), zero);
    const Vector cosine = divide(one, square_root(plus_product(one, tangent, tangent))), sine = times(tangent, cosine);
    const Vector c = if_less(xx, yy, sine, cosine), s = if_less(xx, yy, cosine, sine);
    Vector new_xx = zero, new_yy = zero;
    for (ptrdiff_t j = 0; j < n; j++, x += WIDTH, y += WIDTH) {
        const Vector first = plus_product(times(c, load(x)), s, load(y)), second = minus_product(times(c, load(y)), s, load(x));
        store(x, first);
        store(y, second);
        new_xx = plus_product(new_xx, first, first), new_yy = plus_product(new_yy, second, second);
    }
    store(x_square, if_less(zero, squared, new_xx, longer));
    store(y_square, if_less(zero, squared, new_yy, shorter));
    return 1;
}

/* One-sided Jacobi: rotate the contiguous rows until no cosine between two exceeds `accuracy`, and the longest is
 * first. `squares` gets their squared lengths. */
ROUTINE void NAME(lane_orthogonalise)(const Lanes *given, float accuracy, float *squares) {
    const Lanes a = *given;
    for (ptrdiff_t i = 0; i < a.rows; i++) store(squares + i * WIDTH, NAME(lane_dot)(AT(a, i, 0), AT(a, i, 0), a.cols));
    for (int sweep = 0, moved = 1; moved && sweep < MAX_SWEEPS; sweep++) {
        moved = 0;
        /* Pairs with the same sum share no row, so none waits for the last. */
        for (ptrdiff_t sum = 1; sum < 2 * a.rows - 2; sum++)
            for (ptrdiff_t j = LEAST(sum, a.rows - 1), i = sum - j; i < j; i++, j--)
                moved |= NAME(lane_rotate)(AT(a, i, 0), AT(a, j, 0), a.cols, accuracy, squares + i * WIDTH, squares + j * WIDTH);
    }
}

static const LaneRoutines NAME(lane_routines) = {
    WIDTH, NAME(lane_multiply), NAME(lane_multiply_entries), NAME(lane_inverse_root), NAME(lane_inverse_cholesky),
    NAME(lane_orthogonalise),
};
#undef AT
