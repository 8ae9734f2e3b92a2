/* Dense routines for matrices that fit in cache, where a BLAS or LAPACK call is mostly overhead.
 *
 * Each is compiled for the baseline instruction set and for AVX with FMA, and the loader picks one.
 * benchmarks/kernels.py times them against the library.
 */
#ifndef REVAR_SMALL_DENSE_H
#define REVAR_SMALL_DENSE_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "matrix.h"

#if defined(__GNUC__) && defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
#define DISPATCHED __attribute__((target_clones("fma", "default"))) static
#else
#define DISPATCHED static
#endif

#define WIDTH 4

/* Length n rounded up to whole vectors. */
static inline ptrdiff_t padded(ptrdiff_t n) { return (n + WIDTH - 1) & -(ptrdiff_t)WIDTH; }

/* x'y, summed in a fixed order that vectorises. */
DISPATCHED double small_dot(const double *x, const double *y, ptrdiff_t n) {
    double sums[2 * WIDTH] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH)
        for (int l = 0; l < 2 * WIDTH; l++) sums[l] += x[i + l] * y[i + l];
    for (; i < n; i++) total += x[i] * y[i];
    return total + ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
}

/* y += factor x */
DISPATCHED void small_axpy(double factor, const double *x, double *y, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += factor * x[i];
}

/* Many positive definite systems of order n at once, one in each of `count` lanes (whole vectors).
 * Entry (i, j <= i) of system l is at [(i (i + 1) / 2 + j) count + l]. */
#define PACKED(i, j) (packed + ((i) * ((i) + 1) / 2 + (j)) * count + lane)
#define EACH_LANE for (int l = 0; l < WIDTH; l++)

/* Cholesky factors in place, with the diagonal inverted. A pivot below `floor` is raised to it. */
DISPATCHED void batch_cholesky(double *packed, ptrdiff_t n, ptrdiff_t count, double floor) {
    for (ptrdiff_t j = 0; j < n; j++)
        for (ptrdiff_t i = j; i < n; i++)
            for (ptrdiff_t lane = 0; lane < count; lane += WIDTH) {
                const double *left = PACKED(i, 0), *right = PACKED(j, 0);
                double rest[WIDTH];
                EACH_LANE rest[l] = PACKED(i, j)[l];
                for (ptrdiff_t k = 0; k < j; k++, left += count, right += count)
                    EACH_LANE rest[l] -= left[l] * right[l];
                if (i == j) EACH_LANE rest[l] = 1 / sqrt(rest[l] > floor ? rest[l] : floor);
                else EACH_LANE rest[l] *= right[l];
                EACH_LANE PACKED(i, j)[l] = rest[l];
            }
}

/* Solve in place; column l of x (n by count) belongs to system l. */
DISPATCHED void batch_solve(const double *packed, double *x, ptrdiff_t n, ptrdiff_t count) {
    double rest[WIDTH];
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t lane = 0; lane < count; lane += WIDTH) {
            EACH_LANE rest[l] = x[i * count + lane + l];
            for (ptrdiff_t k = 0; k < i; k++) EACH_LANE rest[l] -= PACKED(i, k)[l] * x[k * count + lane + l];
            EACH_LANE rest[l] *= PACKED(i, i)[l];
            EACH_LANE x[i * count + lane + l] = rest[l];
        }
    for (ptrdiff_t i = n - 1; i >= 0; i--)
        for (ptrdiff_t lane = 0; lane < count; lane += WIDTH) {
            EACH_LANE rest[l] = x[i * count + lane + l];
            for (ptrdiff_t k = n - 1; k > i; k--) EACH_LANE rest[l] -= PACKED(k, i)[l] * x[k * count + lane + l];
            EACH_LANE rest[l] *= PACKED(i, i)[l];
            EACH_LANE x[i * count + lane + l] = rest[l];
        }
}

#if SMALL_ORDER

typedef double Vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#define VECTOR(pointer) (*(Vector *)(pointer))
#define INLINE static inline __attribute__((always_inline))
#define SUM(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define TILE_ROWS 4
#define TILE_VECTORS 3

/* Copy `cols` columns of b, from `left`, into rows of `stride` doubles, zero past the end. */
INLINE void pack(const Matrix *b, ptrdiff_t left, ptrdiff_t cols, double *out, ptrdiff_t stride) {
    const ptrdiff_t step = b->col_stride, rows = b->rows, row_stride = b->row_stride;
    for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
        const double *x = &ENTRY(*b, 0, left + j);
        const ptrdiff_t rest = cols - j;
        if (rest >= WIDTH && step == 1)
            for (ptrdiff_t i = 0; i < rows; i++, x += row_stride) VECTOR(out + i * stride + j) = VECTOR(x);
        else
            for (ptrdiff_t i = 0; i < rows; i++, x += row_stride)
                VECTOR(out + i * stride + j) =
                    (Vector){x[0], rest > 1 ? x[step] : 0, rest > 2 ? x[2 * step] : 0, rest > 3 ? x[3 * step] : 0};
    }
}

/* One strip of `vectors` vectors of the product, a tile of registers at a time. */
INLINE void multiply_strip(const int vectors, double factor, const Matrix a, const Matrix *b, int accumulate,
                           const Matrix out, ptrdiff_t left) {
    double strip[SMALL_ORDER * TILE_VECTORS * WIDTH] __attribute__((aligned(32)));
    const ptrdiff_t cols = out.cols - left;
    pack(b, left, cols, strip, vectors * WIDTH);
    for (ptrdiff_t top = 0; top < a.rows; top += TILE_ROWS) {
        Vector tile[TILE_ROWS][TILE_VECTORS];
        const double *source[TILE_ROWS];
        for (int i = 0; i < TILE_ROWS; i++) {
            source[i] = &ENTRY(a, top + i < a.rows ? top + i : top, 0);
            for (int v = 0; v < vectors; v++) tile[i][v] = (Vector){0};
        }
        for (ptrdiff_t k = 0; k < a.cols; k++)
            for (int i = 0; i < TILE_ROWS; i++)
                for (int v = 0; v < vectors; v++)
                    tile[i][v] += source[i][k * a.col_stride] * VECTOR(strip + (k * vectors + v) * WIDTH);
#pragma GCC unroll 4
        for (int i = 0; i < TILE_ROWS; i++) {
            if (top + i >= a.rows) break;
#pragma GCC unroll 4
            for (int v = 0; v < vectors; v++) {
                double *target = out.data + (top + i) * out.row_stride + left + v * WIDTH;
                const Vector value = factor * tile[i][v];
                const ptrdiff_t rest = cols - v * WIDTH;
                if (v + 1 < vectors || rest >= WIDTH) {
                    if (accumulate) VECTOR(target) += value;
                    else VECTOR(target) = value;
                } else {
                    target[0] = accumulate ? target[0] + value[0] : value[0];
                    if (rest > 1) target[1] = accumulate ? target[1] + value[1] : value[1];
                    if (rest > 2) target[2] = accumulate ? target[2] + value[2] : value[2];
                }
            }
        }
    }
}

/* out = factor a b, or out += factor a b. The rows of out are contiguous. */
DISPATCHED void small_multiply(double factor, const Matrix *a, const Matrix *b, int accumulate, const Matrix *out) {
    for (ptrdiff_t left = 0; left < out->cols; left += TILE_VECTORS * WIDTH) {
        const ptrdiff_t rest = out->cols - left;
        if (rest > 2 * WIDTH) multiply_strip(3, factor, *a, b, accumulate, *out, left);
        else if (rest > WIDTH) multiply_strip(2, factor, *a, b, accumulate, *out, left);
        else multiply_strip(1, factor, *a, b, accumulate, *out, left);
    }
}

INLINE void padded_identity(double *out, ptrdiff_t n, ptrdiff_t stride) {
    memset(out, 0, n * stride * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++) out[i * stride + i] = 1;
}

/* Lower triangular `out` with out a out' = I, by elimination on [a, I]. Returns log|a|, or NaN unless a is
 * positive definite. `work` holds 2 n padded(n) doubles. */
DISPATCHED double small_inverse_cholesky(const Matrix *a, const Matrix *out, double *work) {
    const ptrdiff_t n = a->rows, stride = padded(n);
    double *upper = work, *lower = work + n * stride, log_det = 0, product = 1;
    pack(a, 0, n, upper, stride);
    padded_identity(lower, n, stride);
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *pivot_upper = upper + k * stride, *pivot_lower = lower + k * stride;
        const double pivot = pivot_upper[k], inverse = 1 / pivot, root = sqrt(inverse);
        if (!(pivot > 0 && pivot < INFINITY)) return NAN;
        /* A running product saves n logarithms, as long as it stays in range. */
        if (pivot > 1e-100 && pivot < 1e100 && product > 1e-100 && product < 1e100) product *= pivot;
        else log_det += log(pivot);
        for (ptrdiff_t j = (k + 1) & -WIDTH; j < stride; j += WIDTH) {
            const Vector step = inverse * VECTOR(pivot_upper + j);
            const ptrdiff_t stop = j + WIDTH < n ? j + WIDTH : n;
            for (ptrdiff_t i = k + 1; i < stop; i++) VECTOR(upper + i * stride + j) -= pivot_upper[i] * step;
        }
        for (ptrdiff_t j = 0; j <= k; j += WIDTH) {
            const Vector step = inverse * VECTOR(pivot_lower + j);
            for (ptrdiff_t i = k + 1; i < n; i++) VECTOR(lower + i * stride + j) -= pivot_upper[i] * step;
        }
        double *target = out->data + k * out->row_stride;
        ptrdiff_t j = 0;
        for (; j + WIDTH <= n; j += WIDTH) VECTOR(target + j) = root * VECTOR(pivot_lower + j);
        for (; j < n; j++) target[j] = root * pivot_lower[j];
    }
    return log_det + log(product);
}

/* out = x'a over rows [first, n) and the vectors from `start`. */
INLINE void combine_rows(const double *x, const double *a, ptrdiff_t first, ptrdiff_t n, ptrdiff_t start,
                         ptrdiff_t stride, double *out) {
    for (ptrdiff_t j = start; j < stride; j += WIDTH) {
        Vector even = {0}, odd = {0};
        ptrdiff_t i = first;
        for (; i + 1 < n; i += 2) {
            even += x[i] * VECTOR(a + i * stride + j);
            odd += x[i + 1] * VECTOR(a + (i + 1) * stride + j);
        }
        if (i < n) even += x[i] * VECTOR(a + i * stride + j);
        VECTOR(out + j) = even + odd;
    }
}

INLINE double padded_dot(const double *x, const double *y, ptrdiff_t start, ptrdiff_t stride) {
    Vector sum = {0};
    for (ptrdiff_t j = start; j < stride; j += WIDTH) sum += VECTOR(x + j) * VECTOR(y + j);
    return SUM(sum);
}

/* Householder reduction z a z' = tridiagonal(diagonal, off). Destroys a; `work` holds `stride` doubles. */
INLINE void tridiagonalise(double *a, double *z, ptrdiff_t n, ptrdiff_t stride, double *diagonal, double *off,
                           double *work) {
    for (ptrdiff_t k = 0; k < n; k++) {
        double *v = a + k * stride;
        const ptrdiff_t first = k + 1, start = first & -WIDTH;
        diagonal[k] = v[k];
        off[k] = first < n ? v[first] : 0;
        if (first + 1 >= n) continue;
        for (ptrdiff_t j = start; j < first; j++) v[j] = 0;
        const double norm = copysign(sqrt(padded_dot(v, v, start, stride)), v[first]);
        const double weight = norm * (norm + v[first]);
        off[k] = -norm;
        v[first] += norm;
        const double unit = weight > DBL_MIN ? 1 / sqrt(weight) : 0; /* the reflection is I - v v' */
        for (ptrdiff_t j = start; j < stride; j += WIDTH) VECTOR(v + j) *= unit;
        combine_rows(v, a, first, n, start, stride, work);
        const double half = padded_dot(v, work, start, stride) / 2;
        for (ptrdiff_t j = start; j < stride; j += WIDTH) VECTOR(work + j) -= half * VECTOR(v + j);
        for (ptrdiff_t j = start; j < stride; j += WIDTH) {
            const Vector vj = VECTOR(v + j), wj = VECTOR(work + j);
            for (ptrdiff_t i = first; i < n; i++)
                VECTOR(a + i * stride + j) = VECTOR(a + i * stride + j) - v[i] * wj - work[i] * vj;
        }
    }
    padded_identity(z, n, stride);
    for (ptrdiff_t k = 0; k + 2 < n; k++) {
        const double *v = a + k * stride;
        combine_rows(v, z, k + 1, n, 0, stride, work);
        for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
            const Vector wj = VECTOR(work + j);
            for (ptrdiff_t i = k + 1; i < n; i++) VECTOR(z + i * stride + j) -= v[i] * wj;
        }
    }
}

/* One implicit QR step with Wilkinson's shift on the block [low, high], applied to the rows of z too. */
INLINE void chase_bulge(double *diagonal, double *off, ptrdiff_t low, ptrdiff_t high, double *z, ptrdiff_t stride) {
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
            const Vector upper = VECTOR(x), lower = VECTOR(x + stride);
            VECTOR(x) = c * upper + s * lower;
            VECTOR(x + stride) = c * lower - s * upper;
        }
    }
    off[high - 1] = s * pivot;
    diagonal[high] = gamma + shift;
}

/* Eigenvalues, descending, and eigenvectors, as rows. Returns 0 on failure.
 * A coupling below `accuracy`, relative to its diagonal neighbours, counts as zero.
 * `work` holds (2 n + 3) padded(n) doubles. */
DISPATCHED int small_eigen(const Matrix *matrix, double accuracy, double *values, const Matrix *vectors, double *work) {
    const ptrdiff_t n = matrix->rows, stride = padded(n);
    double *a = work, *z = a + n * stride, *diagonal = z + n * stride, *off = diagonal + stride, size = DBL_MIN;
    pack(matrix, 0, n, a, stride);
    for (ptrdiff_t i = 0; i < n; i++) size += fabs(a[i * stride + i]);
    const double unit = 1 / size; /* keeps squares in range; the matrices here are semidefinite */
    for (ptrdiff_t j = 0; j < n * stride; j += WIDTH) VECTOR(a + j) *= unit;
    tridiagonalise(a, z, n, stride, diagonal, off, off + stride);

    for (ptrdiff_t high = n - 1, steps = 0; high > 0;) {
        ptrdiff_t low = high;
        while (low > 0 && !(fabs(off[low - 1]) <= accuracy * (fabs(diagonal[low - 1]) + fabs(diagonal[low])) + 1e-70))
            low--;
        if (low == high) high--;
        else if (++steps > 60 * n) return 0;
        else chase_bulge(diagonal, off, low, high, z, stride);
    }
    for (ptrdiff_t i = 0; i < n; i++)
        if (!isfinite(diagonal[i])) return 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        ptrdiff_t place = 0;
        for (ptrdiff_t j = 0; j < i; j++) place += diagonal[j] >= diagonal[i];
        for (ptrdiff_t j = i + 1; j < n; j++) place += diagonal[j] > diagonal[i];
        values[place] = diagonal[i] * size;
        memcpy(vectors->data + place * vectors->row_stride, z + i * stride, n * sizeof(double));
    }
    return 1;
}

#else /* No vector extensions: SMALL_ORDER is 0 and these are never reached. */
#define small_multiply(factor, a, b, accumulate, out) ((void)0)
#define small_inverse_cholesky(a, out, work) NAN
#define small_eigen(matrix, accuracy, values, vectors, work) 0
#endif

#endif
