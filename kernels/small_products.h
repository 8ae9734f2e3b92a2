/* Products, copies and Cholesky factors, in the vocabulary of vectors.h. */

/* Length n rounded up to whole vectors. */
INLINE ptrdiff_t NAME(whole)(ptrdiff_t n) { return (n + WIDTH - 1) & -(ptrdiff_t)WIDTH; }

/* x'y, summed in a fixed order. */
ROUTINE double NAME(dot)(const double *x, const double *y, ptrdiff_t n) {
    Vector even = splat(0), odd = splat(0);
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        even = plus_product(even, load(x + i), load(y + i));
        odd = plus_product(odd, load(x + i + WIDTH), load(y + i + WIDTH));
    }
    for (; i < n; i += WIDTH) {
        const ptrdiff_t part = LEAST(n - i, WIDTH);
        even = plus_product(even, NAME(load_part)(x + i, part), NAME(load_part)(y + i, part));
    }
    return NAME(sum)(add(even, odd));
}

/* y += factor x */
ROUTINE void NAME(axpy)(double factor, const double *x, double *y, ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) store(y + i, plus_product(load(y + i), splat(factor), load(x + i)));
    for (; i < n; i++) y[i] += factor * x[i];
}

/* z += factor x y, entry by entry */
ROUTINE void NAME(add_entrywise)(double factor, const double *x, const double *y, double *z, ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) store(z + i, plus_product(load(z + i), times(splat(factor), load(x + i)), load(y + i)));
    for (; i < n; i++) z[i] += factor * x[i] * y[i];
}

/* Copy a matrix into rows of `stride` doubles, zero past its end. */
INLINE void NAME(pack)(const Matrix a, double *out, ptrdiff_t stride) {
    for (ptrdiff_t i = 0; i < a.rows; i++, out += stride) {
        const double *x = &ENTRY(a, i, 0);
        for (ptrdiff_t j = 0; j < stride; j += WIDTH)
            store(out + j, a.col_stride == 1 && j < a.cols ? NAME(load_part)(x + j, LEAST(a.cols - j, WIDTH)) : splat(0));
        if (a.col_stride != 1)
            for (ptrdiff_t j = 0; j < a.cols; j++) out[j] = x[j * a.col_stride];
    }
}

/* Copy the first `cols` columns of a transposed matrix into rows of `stride` doubles, a square of four at a time. */
INLINE void NAME(gather)(const Matrix b, ptrdiff_t cols, double *out, ptrdiff_t stride) {
#if WIDTH >= 4
    if (b.row_stride == 1 && b.rows >= 4 && cols >= 4) {
        for (ptrdiff_t across = 0; across < cols; across += 4)
            for (ptrdiff_t down = 0; down < b.rows; down += 4) {
                const ptrdiff_t j = LEAST(across, cols - 4), k = LEAST(down, b.rows - 4); /* the last ones overlap */
                const double *x = b.data + j * b.col_stride + k;
                __m256d column[4], pair[4];
                EACH(i, 4) column[i] = _mm256_loadu_pd(x + i * b.col_stride);
                EACH(i, 2) pair[2 * i] = _mm256_unpacklo_pd(column[2 * i], column[2 * i + 1]);
                EACH(i, 2) pair[2 * i + 1] = _mm256_unpackhi_pd(column[2 * i], column[2 * i + 1]);
                EACH(i, 2) _mm256_storeu_pd(out + (k + i) * stride + j, _mm256_permute2f128_pd(pair[i], pair[i + 2], 0x20));
                EACH(i, 2) _mm256_storeu_pd(out + (k + i + 2) * stride + j, _mm256_permute2f128_pd(pair[i], pair[i + 2], 0x31));
            }
        return;
    }
#endif
    for (ptrdiff_t j = 0; j < cols; j++)
        for (ptrdiff_t k = 0; k < b.rows; k++) out[k * stride + j] = ENTRY(b, k, j);
}

/* out = b, which is transposed. */
ROUTINE void NAME(transpose)(const Matrix *b, const Matrix *out) { NAME(gather)(*b, b->cols, out->data, out->row_stride); }

/* Vector v of a row of `vectors`, the last of which has `part` entries. Where masks are slow, that one overlaps the
 * one before it instead. */
INLINE Vector NAME(load_across)(const int vectors, const int v, const double *x, ptrdiff_t part) {
    if (v + 1 < vectors) return load(x + v * WIDTH);
    return vectors > 1 && SET != AVX512 ? load(x + (v - 1) * WIDTH + part) : NAME(load_part)(x + v * WIDTH, part);
}

INLINE void NAME(store_across)(const int vectors, const int v, double *x, Vector value, ptrdiff_t part) {
    if (v + 1 < vectors) store(x + v * WIDTH, value);
    else if (vectors > 1 && SET != AVX512) store(x + (v - 1) * WIDTH + part, value);
    else NAME(store_part)(x + v * WIDTH, value, part);
}

/* One tile of the product, held in registers. */
INLINE void NAME(multiply_tile)(const int rows, const int vectors, const Product *p, ptrdiff_t top, ptrdiff_t part) {
    Vector tile[TILE_ROWS][TILE_VECTORS], across[TILE_VECTORS];
    const ptrdiff_t row_stride = p->a.row_stride, step = p->a.col_stride, b_stride = p->b.row_stride;
    const ptrdiff_t first = p->form & UPPER ? top : 0, stop = p->form & LOWER ? top + rows : p->a.cols;
    const double *a = p->a.data + top * row_stride + first * step, *b = p->b.data + first * b_stride;
    EACH(i, rows) EACH(v, vectors) tile[i][v] = splat(0);
    for (ptrdiff_t k = stop - first; k > 0; k--, a += step, b += b_stride) {
        EACH(v, vectors) across[v] = NAME(load_across)(vectors, v, b, part);
        EACH(i, rows) {
            const Vector weight = splat(a[i * row_stride]);
            EACH(v, vectors) tile[i][v] = plus_product(tile[i][v], weight, across[v]);
        }
    }
    const Vector factor = splat(p->factor);
    const ptrdiff_t base_stride = p->base.row_stride, out_stride = p->out.row_stride;
    double *out = p->out.data + top * out_stride;
    /* All loads come before any store, since base may be out and the last two vectors may overlap. */
    if (p->base.data) {
        const double *base = p->base.data + top * base_stride;
        EACH(i, rows) EACH(v, vectors)
            tile[i][v] = plus_product(NAME(load_across)(vectors, v, base + i * base_stride, part), factor, tile[i][v]);
    } else {
        EACH(i, rows) EACH(v, vectors) tile[i][v] = times(factor, tile[i][v]);
    }
    EACH(i, rows) EACH(v, vectors) NAME(store_across)(vectors, v, out + i * out_stride, tile[i][v], part);
}

INLINE void NAME(multiply_strip)(const int vectors, const Product *p, ptrdiff_t top, ptrdiff_t part) {
    for (; top + TILE_ROWS <= p->a.rows; top += TILE_ROWS) NAME(multiply_tile)(TILE_ROWS, vectors, p, top, part);
    WITH_CONSTANT(rows, p->a.rows - top, TILE_ROWS - 1, NAME(multiply_tile)(rows, vectors, p, top, part));
}

/* out = base + factor a b. base may be out, or have no data; the rows of both are contiguous. */
ROUTINE void NAME(multiply)(double factor, int form, const Matrix *a, const Matrix *b, const Matrix *base,
                            const Matrix *out) {
    double buffer[SMALL_ORDER * TILE_VECTORS * WIDTH + PADDING];
    Product p = {factor, form, *a, *b, *base, *out};
    for (ptrdiff_t left = 0, stride; left < out->cols; left += stride) {
        /* A strip of one vector would wait on its own sums, so the one before it leaves two. */
        const ptrdiff_t rest = NAME(whole)(out->cols - left);
        stride = rest == (TILE_VECTORS + 1) * WIDTH ? rest - 2 * WIDTH : LEAST(rest, TILE_VECTORS * WIDTH);
        const ptrdiff_t cols = LEAST(out->cols - left, stride);
        p.b = *b;
        p.b.data += left * b->col_stride;
        p.out.data = out->data + left;
        if (base->data) p.base.data = base->data + left;
        if (b->col_stride != 1) {
            NAME(gather)(p.b, cols, aligned(buffer), stride);
            p.b.data = aligned(buffer);
            p.b.row_stride = stride;
        }
        /* Above its diagonal block, the strip of a symmetric result mirrors the strips before it. */
        const ptrdiff_t top = form & SYMMETRIC ? left : 0;
        if (top) NAME(gather)((Matrix){&ENTRY(*out, left, 0), top, cols, 1, out->row_stride}, cols, p.out.data, out->row_stride);
        WITH_CONSTANT(vectors, stride / WIDTH, TILE_VECTORS, NAME(multiply_strip)(vectors, &p, top, cols - stride + WIDTH));
    }
}

INLINE void NAME(combine_group)(const int vectors, const double *x, ptrdiff_t step, ptrdiff_t count,
                                const double *rows, ptrdiff_t stride, double *out) {
    Vector even[GROUP], odd[GROUP];
    EACH(v, vectors) even[v] = odd[v] = splat(0);
    for (; count > 1; count -= 2, x += 2 * step, rows += 2 * stride) EACH(v, vectors) {
        even[v] = plus_product(even[v], splat(x[0]), load(rows + v * WIDTH));
        odd[v] = plus_product(odd[v], splat(x[step]), load(rows + stride + v * WIDTH));
    }
    if (count) EACH(v, vectors) even[v] = plus_product(even[v], splat(x[0]), load(rows + v * WIDTH));
    EACH(v, vectors) store(out + v * WIDTH, add(even[v], odd[v]));
}

/* out = the sum of x[j step] rows[j] for j < count, over `width` entries, which are whole vectors. */
INLINE void NAME(combine)(const double *x, ptrdiff_t step, ptrdiff_t count, const double *rows, ptrdiff_t stride,
                          ptrdiff_t width, double *out) {
    for (ptrdiff_t j = 0; j < width; j += GROUP * WIDTH)
        WITH_CONSTANT(vectors, LEAST((width - j) / WIDTH, GROUP), GROUP,
                      NAME(combine_group)(vectors, x, step, count, rows + j, stride, out + j));
}

/* Lower triangular `out` with out a out' = I, by elimination on [a, I], a row at a time. Returns log|a|, or NaN
 * unless a is positive definite. `work` holds (2 n + 4) padded(n) doubles. */
ROUTINE double NAME(inverse_cholesky)(const Matrix *a, const Matrix *out, double *work) {
    const ptrdiff_t n = a->rows, half = NAME(whole)(n), stride = 2 * half;
    double *taken = aligned(work), *rows = taken + stride, log_det = 0, product = 1;
    NAME(pack)(*a, rows, stride);
    for (ptrdiff_t k = 0; k < n; k++) rows[k * stride + half + k] = 1;
    for (ptrdiff_t k = 0; k < n; k++) {
        /* Only the columns from k of the first half, and up to k of the second, are ever needed. */
        const ptrdiff_t start = k & -(ptrdiff_t)WIDTH, stop = half + start + WIDTH;
        double *row = rows + k * stride;
        NAME(combine)(rows + k, stride, k, rows + start, stride, stop - start, taken + start);
        const double pivot = row[k] - taken[k];
        if (!(pivot > 0 && pivot < INFINITY)) return NAN;
        const Vector unit = splat(sqrt(pivot) * (1 / pivot));
        for (ptrdiff_t j = start; j < stop; j += WIDTH) store(row + j, times(unit, subtract(load(row + j), load(taken + j))));
        /* A running product saves n logarithms, as long as it stays in range. */
        if (pivot > 1 / SAFE_FACTOR && pivot < SAFE_FACTOR && product > 1 / SAFE_FACTOR && product < SAFE_FACTOR)
            product *= pivot;
        else log_det += log(pivot);
    }
    for (ptrdiff_t k = 0; k < n; k++)
        for (ptrdiff_t j = 0; j < n; j += WIDTH)
            NAME(store_part)(&ENTRY(*out, k, j), load(rows + k * stride + half + j), LEAST(n - j, WIDTH));
    return log_det + log(product);
}

/* Many positive definite systems of order n at once, one in each of `count` lanes (whole vectors).
 * Entry (i, j <= i) of system l is at [(i (i + 1) / 2 + j) count + l]. */
#define PACKED(i, j) (packed + ((i) * ((i) + 1) / 2 + (j)) * count)

INLINE void NAME(factor_group)(const int vectors, const Mixtures of, const double *weights, double *packed, ptrdiff_t count) {
    Vector rest[GROUP];
    for (ptrdiff_t i = 0; i < of.a.rows; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double *left = PACKED(i, 0), *right = PACKED(j, 0);
            const double a = ENTRY(of.a, i, j), b = ENTRY(of.b, i, j), shift = i == j ? of.shift : 0;
            EACH(v, vectors) rest[v] = plus_product(splat(shift), splat(a), load(weights + v * WIDTH));
            EACH(v, vectors) rest[v] = plus_product(rest[v], splat(b), load(weights + count + v * WIDTH));
            for (ptrdiff_t k = 0; k < j; k++, left += count, right += count)
                EACH(v, vectors) rest[v] = minus_product(rest[v], load(left + v * WIDTH), load(right + v * WIDTH));
            if (j < i) {
                EACH(v, vectors) store(left + v * WIDTH, times(rest[v], load(right + v * WIDTH)));
            } else {
                EACH(v, vectors) {
                    const Vector pivot = if_less(splat(of.floor), rest[v], rest[v], splat(of.floor));
                    store(left + v * WIDTH, divide(splat(1), square_root(pivot)));
                }
            }
        }
}

/* Their Cholesky factors, with the diagonal inverted. A pivot below the floor is raised to it. */
ROUTINE void NAME(batch_cholesky)(const Mixtures *of, double *packed, ptrdiff_t count) {
    for (ptrdiff_t lane = 0; lane < count; lane += GROUP * WIDTH)
        WITH_CONSTANT(vectors, LEAST((count - lane) / WIDTH, GROUP), GROUP,
                      NAME(factor_group)(vectors, *of, of->weights + lane, packed + lane, count));
}

INLINE void NAME(solve_group)(const int vectors, const double *packed, double *x, ptrdiff_t n, ptrdiff_t count) {
    Vector rest[GROUP];
    for (ptrdiff_t i = 0; i < n; i++) {
        EACH(v, vectors) rest[v] = load(x + i * count + v * WIDTH);
        for (ptrdiff_t k = 0; k < i; k++) EACH(v, vectors)
            rest[v] = minus_product(rest[v], load(PACKED(i, k) + v * WIDTH), load(x + k * count + v * WIDTH));
        EACH(v, vectors) store(x + i * count + v * WIDTH, times(rest[v], load(PACKED(i, i) + v * WIDTH)));
    }
    for (ptrdiff_t i = n - 1; i >= 0; i--) {
        EACH(v, vectors) rest[v] = load(x + i * count + v * WIDTH);
        for (ptrdiff_t k = n - 1; k > i; k--) EACH(v, vectors)
            rest[v] = minus_product(rest[v], load(PACKED(k, i) + v * WIDTH), load(x + k * count + v * WIDTH));
        EACH(v, vectors) store(x + i * count + v * WIDTH, times(rest[v], load(PACKED(i, i) + v * WIDTH)));
    }
}

/* Solve in place; column l of x belongs to system l. `work` holds (x.rows + 1) count doubles. */
ROUTINE void NAME(batch_solve)(const double *packed, ptrdiff_t count, const Matrix *x, double *work) {
    double *lanes = aligned(work);
    NAME(pack)(*x, lanes, count);
    for (ptrdiff_t lane = 0; lane < count; lane += GROUP * WIDTH)
        WITH_CONSTANT(vectors, LEAST((count - lane) / WIDTH, GROUP), GROUP,
                      NAME(solve_group)(vectors, packed + lane, lanes + lane, x->rows, count));
    for (ptrdiff_t i = 0; i < x->rows; i++)
        for (ptrdiff_t j = 0; j < x->cols; j += WIDTH)
            NAME(store_part)(&ENTRY(*x, i, j), load(lanes + i * count + j), LEAST(x->cols - j, WIDTH));
}
#undef PACKED
